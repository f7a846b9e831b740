"""The builders of greedy sequences and grids: check the arguments, pick the engine."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._grids.grid import Grid
from ._grids.sequence import Sequence, check_target
from ._laws import resolve
from ._laws.base import Law
from ._laws.multivariate.composite import as_independent
from ._laws.scalar import ScalarLaw
from ._laws.transforms import distance_for
from ._product.box_muller import BoxMullerSequence
from ._product.sequence import ProductSequence, grow_to_shape
from ._sampled.sequence import SampledSequence
from ._sampled.stationary import optimal_sampled
from ._scalar.cells import in_distance
from ._scalar.greedy import GreedyPoints
from ._scalar.sequence import ScalarSequence
from ._scalar.stationary import optimal_scalar
from ._support.checks import (
    finite_array,
    one_of,
    order_of,
    point_array,
    positive_integer,
    seed_from,
)
from ._support.choices import METHODS, RULES
from ._voronoi import measure, sampling_for

Transform = ArrayLike | Literal["standardize", "whiten"] | None


def check_method(law: Law, method: str, rule: str) -> ScalarLaw | None:
    """Check that a method and rule suit a law; return the law if the exact engine serves them."""
    one_of(rule, "rule", RULES)
    if one_of(method, "method", METHODS) in ("auto", "exact") and law.exact is not None:
        return law.exact
    if method == "exact":
        raise ValueError(
            f"method 'exact' needs a scalar law with a density or atoms, not {law.name}"
        )
    if rule != "gain":
        raise ValueError(f"rule {rule!r} needs the exact scalar method; use rule='gain' here")
    return None


def begin(
    law: Any, *, r: float = 2, rule: str = "gain", method: str = "auto",
    start: ArrayLike | None = None, rng: Any = None, samples: int | None = None,
    norm: float = 2, transform: Any = None,
) -> Sequence:  # fmt: skip
    """Return a sequence that has yet to be grown."""
    r = order_of(r)
    law = resolve(law)
    given = None if start is None else point_array(start, "start", law.dim)
    if given is not None and len(np.unique(given, axis=0)) < len(given):
        raise ValueError("start holds the same point twice")
    distance = distance_for(law, norm, transform)
    if (exact := check_method(law, method, rule)) is not None:
        if rng is not None and not isinstance(rng, np.random.Generator | np.random.BitGenerator):
            seed_from(rng)  # unused, but a wrong one is an error whatever the law
        return ScalarSequence(
            GreedyPoints(exact, r, rule, None if given is None else given[:, 0]), distance
        )
    sampling = sampling_for(law, r, rng, samples, distance)
    sampling.check_memory(1)
    given = np.empty((0, law.dim)) if given is None else given
    return SampledSequence(
        sampling, "lloyd" if method == "auto" else method, given, sampling.unit()
    )


def sequence(
    law: Any,
    n: int | None = None,
    *,
    error: float | None = None,
    r: float = 2,
    norm: float = 2,
    transform: Transform = None,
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
        laws, a `Density`, a `Mixture`, an `Empirical` or a `Sampler`.
    n : int, optional
        The number of points. If fewer bring the error to 0, the sequence stops and warns.
    error : float, optional
        Stop at the first size whose e_r is at most this. Then n, if it is given, is a cap.
    r : float
        The order of the error, above 0. The law needs a finite moment of that order.
    norm : float
        The p, from 1 to ``np.inf``, of the distance |T (x - y)|_p.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T; or each coordinate over its deviation; or the Mahalanobis distance.
        Points stay in the law's units, and errors are in this distance.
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
    n, error = check_target(n, error)
    seq = begin(
        law,
        r=r,
        rule=rule,
        method=method,
        start=start,
        rng=rng,
        samples=samples,
        norm=norm,
        transform=transform,
    )
    given = 0 if start is None else np.size(start) // seq.dim
    if n is not None and given > n:
        raise ValueError(f"n = {n} is less than the {given} points in start")
    if given and error is not None:
        seq.grow(given)
    return seq.grow(n, error=error, progress=progress)


def begin_product(laws: Any, scales: ArrayLike | None = None, r: float = 2) -> ProductSequence:
    """Return the product sequence of one point."""
    given = resolve(laws)
    if (law := as_independent(given)) is None:
        raise ValueError(f"laws must be independent scalar laws, not {given.name}; use gq.sequence")
    factors = np.ones(law.dim) if scales is None else finite_array(scales, "scales")
    if factors.shape != (law.dim,) or factors.min() <= 0:
        raise ValueError(f"scales must be {law.dim} positive numbers, one per axis, not {scales!r}")
    return ProductSequence(law, law.axes, factors, order_of(r))


def product(
    laws: Any,
    n: int | None = None,
    *,
    shape: tuple[int, ...] | list[int] | None = None,
    scales: ArrayLike | None = None,
    r: float = 2,
) -> ProductSequence:
    """Build the greedy product sequence of independent scalar laws.

    Each step adds a point to the axis whose error falls most, and with it a slab of
    points to the grid. Near-ties go to the shorter axis, so identical axes take turns.
    The grid is listed only if ``points`` or ``weights`` is read.

    Parameters
    ----------
    laws
        A list of scalar laws, or text such as ``"norm^3"`` or ``"norm * expon"``.
    n : int, optional
        Stop at the last grid with at most n points.
    shape : tuple of int, optional
        Stop at exactly these axis lengths, instead.
    scales : array_like, optional
        Multiplies each axis's error when the axis to refine is chosen. The points and
        the reported errors are not scaled.
    r : float
        The order of the error. That is in the l^r norm, in which the axes' r-th powers add.

    Examples
    --------
    >>> seq = gq.product("norm^2", 10)
    >>> seq.shape, seq.sizes
    ((3, 3), array([1, 2, 4, 6, 9]))
    """
    if (n is None) == (shape is None):
        raise ValueError("give either n or shape, and not both")
    if shape is None:
        return begin_product(laws, scales, r).grow(positive_integer(n, "n"))
    seq = begin_product(laws, scales, r)
    if np.ndim(shape) != 1 or len(shape) != seq.dim:
        raise ValueError(f"shape must have {seq.dim} lengths, one per axis, not {shape!r}")
    lengths = tuple(positive_integer(length, "each length in shape") for length in shape)
    return grow_to_shape(seq, lengths)


def box_muller(d: int, n: int, *, circular: bool = False) -> ProductSequence:
    """Build the Box-Müller sequence for N(0, I_d): the last grid with at most n points.

    Each pair of coordinates is sqrt(2 E) (cos 2 pi U, sin 2 pi U), for greedy sequences
    of an exponential E and a uniform U. A step refines the axis that lowers the error of
    the vector of all 2 E and 2 pi U most; ``shape`` lists the axes as E, U, E, U, ...

    The weights are the products of the axes' weights, not the Voronoi weights of the
    mapped points, while ``errors`` are the true errors of those points. An odd d drops
    the last sine, so that points which differed only there coincide.

    With ``circular``, U is quantized on a circle and not on an interval: its points are 0, 1/2,
    1/4, 3/4, 1/8, ..., and the cell of 0 wraps around.

    Examples
    --------
    >>> seq = gq.box_muller(2, 100)
    >>> seq.shape, len(seq)
    ((11, 9), 99)
    """
    d, n = positive_integer(d, "d"), positive_integer(n, "n")
    if not isinstance(circular, bool | np.bool_):
        raise TypeError(f"circular must be True or False, not {circular!r}")
    return BoxMullerSequence(d, bool(circular)).grow(n)


def voronoi(
    points: ArrayLike,
    law: Any,
    *,
    r: float = 2,
    norm: float = 2,
    transform: Transform = None,
    rng: Any = None,
    samples: int | None = None,
) -> Grid:
    """Return the grid on any given points, with the law's Voronoi weights and error.

    The result is exact for a scalar law and for data, and measured on a sample otherwise.
    A point that repeats an earlier one gets weight 0. See `sequence` for the arguments.

    Examples
    --------
    >>> gq.voronoi([0.9, 0.1], "uniform").weights
    array([0.5, 0.5])
    """
    r, law = order_of(r), resolve(law)
    given = point_array(points, "points", law.dim)
    distance = distance_for(law, norm, transform)
    sampling = sampling_for(law, r, rng, samples, distance) if law.exact is None else None
    return measure(given, law, r, distance, sampling)


def optimal(
    law: Any,
    n: int,
    *,
    r: float = 2,
    norm: float = 2,
    transform: Transform = None,
    rng: Any = None,
    samples: int | None = None,
) -> Grid:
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
    n, r, law = positive_integer(n, "n"), order_of(r), resolve(law)
    distance = distance_for(law, norm, transform)
    if law.exact is not None:
        return in_distance(optimal_scalar(law.exact, n, r), distance)
    return optimal_sampled(sampling_for(law, r, rng, samples, distance), n)
