"""The builders of greedy sequences and grids: check the arguments, pick the engine."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._checks import one_of, point_array, positive_integer, real_number
from ._laws import as_sampled, resolve
from ._laws.base import Law
from ._laws.scalar import ScalarLaw
from ._sequences.base import Sequence
from ._sequences.grid import Grid
from ._sequences.intervals import scalar_voronoi
from ._sequences.lloyd import optimal_sampled
from ._sequences.multivariate import SampledSequence
from ._sequences.samples import Sampling, sampled_voronoi
from ._sequences.scalar import ScalarSequence
from ._sequences.stationary import optimal_scalar

RULES = ("gain", "inertia")
METHODS = ("auto", "exact", "lloyd", "clvq")


def seed_from(rng: Any) -> int:
    """Draw the one integer from which all further randomness is derived."""
    try:
        return int(np.random.default_rng(rng).integers(1 << 62))
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must be None, a non-negative integer or a generator: {error}") from None


def _sampling(law: Law, r: float, rng: Any, samples: int | None) -> Sampling:
    samples = None if samples is None else positive_integer(samples, "samples")
    return Sampling(as_sampled(law), r, seed_from(rng), samples)


def begin(
    law: Any, *, r: float = 2, rule: str = "gain", method: str = "auto",
    start: ArrayLike | None = None, rng: Any = None, samples: int | None = None,
) -> Sequence:  # fmt: skip
    """Return a sequence that has yet to be grown."""
    r = real_number(r, "r", 1)
    one_of(rule, "rule", RULES)
    one_of(method, "method", METHODS)
    law = resolve(law)
    given = None if start is None else point_array(start, "start", law.dim)
    if given is not None and len(np.unique(given, axis=0)) < len(given):
        raise ValueError("start holds the same point twice")
    if isinstance(law, ScalarLaw) and method in ("auto", "exact"):
        if rng is not None:
            seed_from(rng if isinstance(rng, int | float | str) else 0)
        return ScalarSequence(law, r, rule, None if given is None else given[:, 0])
    if method == "exact":
        raise ValueError(f"method 'exact' needs a scalar law with a density or atoms, not {law.name}")
    if rule != "gain":
        raise ValueError(f"rule {rule!r} needs the exact scalar method; use rule='gain' here")
    sampling = _sampling(law, r, rng, samples)
    given = np.empty((0, law.dim)) if given is None else given
    return SampledSequence(sampling, "lloyd" if method == "auto" else method, given, sampling.unit())


def sequence(
    law: Any,
    n: int,
    *,
    r: float = 2,
    rule: Literal["gain", "inertia"] = "gain",
    method: Literal["auto", "exact", "lloyd", "clvq"] = "auto",
    start: ArrayLike | None = None,
    rng: Any = None,
    samples: int | None = None,
    progress: bool = False,
) -> Sequence:
    """Build the greedy quantization sequence of a law.

    Each point lowers the L^r quantization error as much as one point can, given those
    before it [1]_.

    Parameters
    ----------
    law
        A scipy law, text such as ``"gamma(2)"`` or ``"norm^3"``, a list of independent
        scalar laws, a `Density`, an `Empirical` or a `Sampler`.
    n : int
        The number of points. If fewer bring the error to 0, the sequence stops and warns.
    r : float
        The order of the error, at least 1. The law needs a finite moment of that order.
    rule : {"gain", "inertia"}
        Which gap gets the next point: the one that gains most, which is the definition,
        or the one with the largest inertia. The second is for the exact method only.
    method : {"auto", "exact", "lloyd", "clvq"}
        ``"exact"`` integrates a scalar law; the others fit points to a sample.
        ``"auto"`` is exact where that is possible, and Lloyd's method elsewhere.
    start : array_like, optional
        Distinct points to keep, in order, and continue from. They count towards n.
    rng : optional
        Anything that `numpy.random.default_rng` takes. The exact method needs none.
    samples : int, optional
        The size of the sample that points are fitted to, and of the independent one
        that gives errors and weights. By default both grow with n. Data and the exact
        method use no sample.
    progress : bool
        Show a progress bar.

    References
    ----------
    .. [1] R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector
       quantization".

    Examples
    --------
    >>> seq = gq.sequence("uniform", 3)
    >>> seq.points.round(4), seq.weights.round(4)
    (array([0.5   , 0.1667, 0.8333]), array([0.3333, 0.3333, 0.3333]))
    """
    n = positive_integer(n, "n")
    seq = begin(law, r=r, rule=rule, method=method, start=start, rng=rng, samples=samples)
    if start is not None and (given := np.size(start) // seq.dim) > n:
        raise ValueError(f"n = {n} is less than the {given} points in start")
    return seq.grow(n, progress=progress)


def voronoi(
    points: ArrayLike, law: Any, *, r: float = 2, rng: Any = None, samples: int | None = None
) -> Grid:
    """Return the grid on any given points, with the law's Voronoi weights and error.

    The result is exact for a scalar law and for data, and measured on a sample otherwise.
    A point that repeats an earlier one gets weight 0. See `sequence` for the arguments.

    Examples
    --------
    >>> gq.voronoi([0.9, 0.1], "uniform").weights
    array([0.5, 0.5])
    """
    r, law = real_number(r, "r", 1), resolve(law)
    given = point_array(points, "points", law.dim)
    if isinstance(law, ScalarLaw):
        return scalar_voronoi(given[:, 0], law, r)
    return sampled_voronoi(given, _sampling(law, r, rng, samples))


def optimal(law: Any, n: int, *, r: float = 2, rng: Any = None, samples: int | None = None) -> Grid:
    """Return a stationary n-point quantizer: what a grid achieves if it need not be nested.

    A scalar density is solved by damped Newton steps, each O(n), and its points come
    sorted. Other laws get Lloyd's method from the greedy start. The grid is the global
    optimum for a log-concave scalar density, and a local one in general. See `sequence`
    for the arguments.

    Examples
    --------
    >>> gq.optimal("norm", 2).points.round(6)
    array([-0.797885,  0.797885])
    """
    n, r, law = positive_integer(n, "n"), real_number(r, "r", 1), resolve(law)
    if isinstance(law, ScalarLaw):
        return optimal_scalar(law, n, r)
    return optimal_sampled(_sampling(law, r, rng, samples), n)
