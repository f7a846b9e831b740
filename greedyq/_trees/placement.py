"""The greedy points of the law that one step from a grid leads to."""

import numpy as np
from scipy import special

from .._kernels.jit import Floats
from .._laws.scalar import AtomicLaw, ScalarLaw
from .._laws.states import HistogramLaw
from .._scalar.greedy import GreedyPoints
from .axis import Axis
from .step_law import Step, Stepper

_BINS_PER_POINT = 2  # of the histogram; more make the points a little better, and cost time
_BLUR = 0.6  # gaps over which a source is spread at least, or a short step would leave a comb
_REACHED = 1e-12  # the mass at an end of the support that earns it a point
_RESOLVED = 1e-13  # the narrowest bin, relative to its place


def next_law(
    sources: Floats, weights: Floats, step: Step, stepper: Stepper, size: int, name: str
) -> tuple[ScalarLaw, list[float]]:
    """Return the mixture as a fine histogram, and the ends of the support that it reaches."""
    weights, (means, deviations) = np.maximum(weights, 0.0), step
    lo, hi = stepper.lo, stepper.hi
    with np.errstate(over="ignore"):
        beyond = np.array([lo - means, means - hi]) / np.maximum(deviations, 1e-150)
    stopped = np.where(deviations > 0, special.ndtr(beyond), beyond >= 0).mean(axis=2) @ weights
    reached = (stopped > _REACHED) & ~np.array(stepper.is_open)
    ends = [end for end, is_reached in zip((lo, hi), reached, strict=True) if is_reached]

    if len(sources) > 1:
        room = np.maximum(np.minimum(means - lo, hi - means), 0.0)
        blur = np.minimum(_BLUR * np.gradient(sources)[:, None], room / 3)
        deviations = np.maximum(deviations, blur)
    bins = _BINS_PER_POINT * size + 32
    z = np.linspace(-7, 7, max(bins // len(sources), 8))
    mesh = np.unique(means.mean(axis=1)[:, None] + deviations.max(axis=1)[:, None] * z)
    mesh = np.append(mesh[: -1 : -(-len(mesh) // bins)], mesh[-1])
    mesh = mesh[np.diff(mesh, prepend=-np.inf) > _RESOLVED * np.abs(mesh)]
    mesh = mesh[(mesh > lo) & (mesh < hi)]
    if len(mesh) < 3:  # the step has no noise that floating point can resolve
        return AtomicLaw(name, np.clip(means[:, 0], lo, hi), weights), ends

    cells = Axis(mesh, 1)
    edges = np.concatenate([mesh[:1], 0.5 * (mesh[:-1] + mesh[1:]), mesh[-1:]])
    masses = cells.spread(means, deviations, weights[None])[0]
    for side, end in ((0, lo), (-1, hi)):
        if end in ends:
            atom = min(stopped[side], masses[side])
            masses[side], edges[side] = masses[side] - atom, end
            place = len(masses) if side else 0
            masses, edges = np.insert(masses, place, atom), np.insert(edges, place, end)
    return HistogramLaw(name, edges, masses), ends


def greedy_points(law: ScalarLaw, ends: list[float], size: int) -> Floats:
    """Return, in rising order, the ends that are reached and the law's greedy points after them."""
    start = np.array(ends[: size - 1]) if ends and size > 1 else None
    greedy = GreedyPoints(law, 2.0, start=start).extend(size)
    return np.unique(greedy.points(len(greedy)))
