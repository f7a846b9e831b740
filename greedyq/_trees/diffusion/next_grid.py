"""The next grid of a diffusion: the greedy points of the law after one step from a grid.

That law is a mixture of normals, two for each *source*, or point of the present grid. It is
approximated by a histogram, on which the scalar engine places the points. The histogram serves
only to place them: their weights come from the mixture itself.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._laws.scalar import AtomicLaw, ScalarLaw
from ..._laws.tree_states import HistogramLaw
from ..._scalar.greedy import GreedyPoints
from ..._support.late_imports import special
from ..axis import Axis
from .step_law import StepLaw, Stepper

_BINS_PER_POINT = 2  # of the histogram; more make the points a little better, and cost time
# The least standard deviation of a source's normals, in gaps between sources. Without it, a short
# step would give a histogram with a separate spike at each source.
_LEAST_STD = 0.6
_LEAST_END_MASS = 1e-12  # an end of the support that receives more becomes a point of the grid
_MESH_BITS = 46  # of precision in the mesh, so that no bin is narrower than about a hundred ulps
# A bin is neglected if its share of the points is below `_LEAST_SHARE` of what a normal law gives
# to the same quantiles. Bins are stretched once the neglected ones have the mass `_MOST_NEGLECTED`.
_LEAST_SHARE, _MOST_NEGLECTED = 0.5, 0.01


class NextLaw(NamedTuple):
    """The law of the state after a step."""

    law: ScalarLaw
    ends: list[float]  # the ends of the support that hold mass
    bins: tuple[Floats, Floats] | None  # the histogram's edges and masses, or None for atoms


def next_law(
    sources: Floats, weights: Floats, step: StepLaw, stepper: Stepper, size: int, name: str
) -> NextLaw:
    """Return the law after a step from the weighted sources, as a histogram with atoms at the ends.

    ``size`` is the number of points that will be placed on it, and ``name`` is for messages.
    """
    weights, (means, stds) = np.maximum(weights, 0.0), step
    lo, hi = stepper.lo, stepper.hi
    with np.errstate(over="ignore"):
        beyond = np.array([lo - means, means - hi]) / np.maximum(stds, 1e-150)
    stopped = np.where(stds > 0, special.ndtr(beyond), beyond >= 0).mean(axis=2) @ weights
    reached = (stopped > _LEAST_END_MASS) & ~np.array(stepper.is_open)
    ends = [end for end, is_reached in zip((lo, hi), reached, strict=True) if is_reached]

    if len(sources) > 1:
        room = np.maximum(np.minimum(means - lo, hi - means), 0.0)
        least_std = np.minimum(_LEAST_STD * np.gradient(sources)[:, None], room / 3)
        stds = np.maximum(stds, least_std)
    # The mesh spans 7 standard deviations around each source, and is thinned to about `bins`.
    bins = _BINS_PER_POINT * size + 32
    z = np.linspace(-7, 7, max(bins // len(sources), 8))
    mesh = np.unique(means.mean(axis=1)[:, None] + stds.max(axis=1)[:, None] * z)
    mesh = np.append(mesh[: -1 : -(-len(mesh) // bins)], mesh[-1])
    fractions, exponents = np.frexp(mesh)
    mesh = np.unique(np.ldexp(np.round(np.ldexp(fractions, _MESH_BITS)), exponents - _MESH_BITS))
    mesh = mesh[(mesh > lo) & (mesh < hi)]
    if len(mesh) < 3:  # the step has no noise that floating point can resolve
        return NextLaw(AtomicLaw(name, np.clip(means[:, 0], lo, hi), weights), ends, None)

    cells = Axis(mesh, 1)
    edges = np.concatenate([mesh[:1], 0.5 * (mesh[:-1] + mesh[1:]), mesh[-1:]])
    masses = cells.push_forward(means, stds, weights[None])[0]
    for side, end in ((0, lo), (-1, hi)):
        if end in ends:  # split its atom off the outer bin, as a bin of width 0
            atom = min(stopped[side], masses[side])
            masses[side], edges[side] = masses[side] - atom, end
            place = len(masses) if side else 0
            masses, edges = np.insert(masses, place, atom), np.insert(edges, place, end)
    return NextLaw(HistogramLaw(name, edges, masses), ends, (edges, masses))


def _stretched(edges: Floats, masses: Floats) -> Floats | None:
    """Return the edges in a coordinate that widens the neglected bins, or None if none is needed.

    A bin's share of the greedy points is proportional to (mass * width^2)^(1/3). So a very skewed
    law spends its points on the long tail, and leaves most of its mass to one cell, over which no
    parabola is accurate. Widening a bin raises its share.
    """
    widths, masses = np.diff(edges), masses / masses.sum()
    tails = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1]) - 0.5 * masses
    probits = special.ndtri(np.maximum(tails, 1e-280))
    normal_widths = masses * np.exp(0.5 * probits**2) * (widths > 0)
    own, normal = (np.cbrt(masses) @ np.cbrt(w) ** 2 for w in (widths, normal_widths))
    least = normal_widths * (_LEAST_SHARE * own / max(normal, 1e-150)) ** 1.5
    if masses[least > widths].sum() < _MOST_NEGLECTED:
        return None
    return np.append(0.0, np.cumsum(np.maximum(widths, least)))


def greedy_points(after: NextLaw, size: int) -> Floats:
    """Return at most ``size`` sorted points: the ends that hold mass, and greedy points."""
    if after.bins is None or (places := _stretched(*after.bins)) is None:
        return _greedy(after.law, after.ends, size)
    edges, masses = after.bins
    ends = np.interp(after.ends, edges, places).tolist()
    found = _greedy(HistogramLaw(after.law.name, places, masses), ends, size)
    return np.unique(np.interp(found, places, edges))


def _greedy(law: ScalarLaw, ends: list[float], size: int) -> Floats:
    """Return, sorted, the greedy sequence of a law that starts from the given ends."""
    start = np.array(ends[: size - 1]) if ends and size > 1 else None
    greedy = GreedyPoints(law, 2.0, start=start).extend(size)
    return np.unique(greedy.points(len(greedy)))
