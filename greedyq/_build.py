"""The public functions `sequence`, `voronoi` and `optimal`.

Each checks its arguments and picks an engine: the scalar engine if the law is on the line and can
be integrated, and the sampled engine otherwise. The medoid engine is used only on request.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ._grids.grid import Grid
from ._grids.sequence import Sequence, check_target
from ._kernels.jit import Floats
from ._laws import resolve
from ._laws.base import Law
from ._laws.scalar import AtomicLaw, ScalarLaw
from ._laws.transforms import distance_for
from ._medoid.sequence import begin_medoids, observations_of
from ._sampled.cells import sampled_voronoi
from ._sampled.sampling import Sampling
from ._sampled.sequence import SampledSequence
from ._sampled.stationary import optimal_sampled
from ._scalar.cells import in_distance
from ._scalar.greedy import GreedyPoints
from ._scalar.sequence import ScalarSequence
from ._scalar.stationary import optimal_scalar
from ._support.checks import one_of, order_of, point_array, positive_integer, seed_from
from ._support.choices import METHODS, RULES
from ._support.frames import by_name
from ._voronoi import measure, sampling_for

Transform = ArrayLike | Literal["standardize", "whiten"] | None


def _points(value: Any, name: str, law: Law) -> Floats:
    """Return points of a law with shape (m, dim). A table's columns are found by name."""
    return point_array(by_name(value, name, law.columns), name, law.dim)


def check_method(law: Law, method: str, rule: str) -> ScalarLaw | None:
    """Check that a method and a rule suit a law.

    Return the scalar law if the scalar engine is to be used, and None for the other engines.
    """
    one_of(rule, "rule", RULES)
    if one_of(method, "method", METHODS) in ("auto", "exact") and law.exact is not None:
        return law.exact
    if method == "exact":
        raise ValueError(
            f"method 'exact' needs a scalar law with a density or atoms, not {law.name}"
        )
    if method == "medoid":
        observations_of(law)
    if rule != "gain":
        raise ValueError(f"rule {rule!r} needs the exact scalar method; use rule='gain' here")
    return None


def begin(
    law: Any, r: float = 2, rule: str = "gain", method: str = "auto",
    start: ArrayLike | None = None, rng: Any = None, samples: int | None = None,
    norm: float = 2, transform: Any = None,
) -> Sequence:  # fmt: skip
    """Check the options of `sequence`, and return a sequence that has yet to be grown."""
    r = order_of(r)
    law = resolve(law)
    given = None if start is None else _points(start, "start", law)
    if given is not None and len(np.unique(given, axis=0)) < len(given):
        raise ValueError("start holds the same point twice")
    distance = distance_for(law, norm, transform)
    if (exact := check_method(law, method, rule)) is not None:
        if rng is not None and not isinstance(rng, np.random.Generator | np.random.BitGenerator):
            seed_from(rng)  # no seed is needed, but an invalid one is an error for every law
        greedy = GreedyPoints(exact, r, rule, None if given is None else given[:, 0])
        return ScalarSequence(greedy, distance)
    if method == "medoid":
        samples = None if samples is None else positive_integer(samples, "samples")
        return begin_medoids(law, r, distance, given, seed_from(rng), samples)
    sampling = sampling_for(law, r, rng, samples, distance)
    sampling.check_memory(1)
    given = np.empty((0, law.dim)) if given is None else given
    method = "lloyd" if method == "auto" else method
    return SampledSequence(sampling, method, given, sampling.unit())


def sequence(
    law: Any,
    n: int | None = None,
    *,
    error: float | None = None,
    r: float = 2,
    norm: float = 2,
    transform: Transform = None,
    rule: Literal["gain", "inertia"] = "gain",
    method: Literal["auto", "exact", "lloyd", "clvq", "medoid"] = "auto",
    start: ArrayLike | None = None,
    rng: Any = None,
    samples: int | None = None,
    progress: bool = False,
) -> Sequence:
    r"""Build the greedy quantization sequence of a probability distribution.

    The quantization error of order r of n points, for a random vector X, is

    .. math:: e_r = (E \min_i \|X - a_i\|^r)^{1/r}.

    Each new point lowers that error as far as possible while the earlier points stay fixed [1]_.

    Parameters
    ----------
    law : str, scipy distribution, list, Density, Empirical, Mixture or Sampler
        The probability distribution of X. Text uses scipy's names, as in ``"gamma(2)"``,
        ``"norm^3"`` or ``"norm * expon"``. A list holds the laws of independent coordinates.
    n : int, optional
        The number of points. Give `n`, `error` or both.
    error : float, optional
        Stop at the first size whose error is at most this. Then `n`, if given, is a cap.
    r : float, default 2
        The order of the error, at least 1e-6. The law needs a finite moment of that order.
    norm : float, default 2
        The p of the distance :math:`\|T(x - y)\|_p`, from 1 to ``np.inf``.
    transform : array_like of shape (k, d) or {"standardize", "whiten"}, optional
        The matrix T of that distance, by default the identity. ``"standardize"`` divides each
        coordinate by its standard deviation, and ``"whiten"`` gives the Mahalanobis distance.
        Points stay in the law's units, and errors are measured in the distance.
    rule : {"gain", "inertia"}, default "gain"
        Which gap between neighbouring points gets the next point. ``"gain"`` takes the gap
        where the error falls most, as the definition demands. ``"inertia"`` takes the gap that
        contributes most to the error, and needs the exact method.
    method : {"auto", "exact", "lloyd", "clvq", "medoid"}, default "auto"
        ``"exact"`` integrates a scalar law, and finds the globally best point. ``"lloyd"``
        (Lloyd's fixed-point iteration) and ``"clvq"`` (stochastic gradient descent) fit each
        point to a sample, and find a good local optimum. On data they give up as much as a fifth
        of a step's gain, to put the point in a cluster rather than between two. ``"auto"`` is exact
        where that is possible, and Lloyd's method elsewhere. ``"medoid"`` takes the best row of
        `Empirical` data, and gives its position in ``indices``; with ``r=1`` that is fast forward
        selection. Above 100,000 distinct rows, it takes the best of a sample of them.
    start : array_like of shape (m,) or (m, d), optional
        Distinct points with which the sequence begins, in this order. They count towards `n`.
        For medoids they must be rows of the data. A table is read as in `Grid.quantize`.
    rng : int or numpy.random.Generator, optional
        Seeds the samples, if any are drawn. Anything that ``numpy.random.default_rng`` takes
        will do. By default each call draws different samples.
    samples : int, optional
        The size of the sample that points are fitted to, and of the independent sample that
        gives errors and weights. By default both grow with `n`. Data is always measured on
        every row, but may be fitted on a subset of this size. The exact method ignores it.
        For medoids it is the number of rows drawn at each step in the search for candidates; if
        it is at least the number of rows, every row is a candidate.
    progress : bool, default False
        Whether to show a progress bar.

    Returns
    -------
    Sequence
        The points in the order in which they were added, with their weights and errors.

    Raises
    ------
    TypeError
        If neither `n` nor `error` is given.
    ValueError
        If the law has no moment of order `r`, the method or rule does not suit the law, a
        medoid's `start` is not a row, or the size or error asked for is out of reach.

    Warns
    -----
    AccuracyWarning
        If the sequence stops short of `n` (as it does once the error is 0) or of `error`, or
        if its errors may be inaccurate.

    See Also
    --------
    product : A much cheaper sequence for independent coordinates.
    optimal : A grid of one size whose points are all optimised together.

    References
    ----------
    .. [1] R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector
       quantization", sections 1 and 4.

    Examples
    --------
    >>> import greedyq as gq
    >>> seq = gq.sequence("uniform", 3)
    >>> seq.points.round(4), seq.weights.round(4)
    (array([0.5   , 0.1667, 0.8333]), array([0.3333, 0.3333, 0.3333]))
    >>> len(gq.sequence("norm", error=0.01))
    189
    >>> rows = gq.sequence(gq.Empirical([9, 1, 2, 3, 8]), 2, r=1, method="medoid")
    >>> rows.indices, rows.points, rows.weights
    (array([3, 0]), array([3., 9.]), array([0.6, 0.4]))
    """
    n, error = check_target(n, error)
    r, law = order_of(r), resolve(law)
    first = None if start is None else _points(start, "start", law)
    seq = begin(law, r, rule, method, first, rng, samples, norm, transform)
    given = 0 if first is None else len(first)
    if n is not None and given > n:
        raise ValueError(f"n = {n} is less than the {given} points in start")
    if given and error is not None:
        seq.grow(given)
    return seq.grow(n, error=error, progress=progress)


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
    r"""Return the grid on given points, with their Voronoi weights and quantization error.

    A point's weight is the probability of the region that is nearest to it. The result is exact
    for data and for a scalar law with a density or atoms. Otherwise it is measured on a sample.

    Parameters
    ----------
    points : array_like of shape (n,) or (n, d)
        The points, in any order. One that repeats an earlier point gets weight 0. A table is
        read as in `Grid.quantize`.
    law : str, scipy distribution, list, Density, Empirical, Mixture or Sampler
        The probability distribution of X. Text uses scipy's names, as in ``"gamma(2)"``,
        ``"norm^3"`` or ``"norm * expon"``. A list holds the laws of independent coordinates.
    r : float, default 2
        The order of the error, at least 1e-6. The law needs a finite moment of that order.
    norm : float, default 2
        The p of the distance :math:`\|T(x - y)\|_p`, from 1 to ``np.inf``.
    transform : array_like of shape (k, d) or {"standardize", "whiten"}, optional
        The matrix T of that distance, by default the identity. ``"standardize"`` divides each
        coordinate by its standard deviation, and ``"whiten"`` gives the Mahalanobis distance.
        Points stay in the law's units, and errors are measured in the distance.
    rng : int or numpy.random.Generator, optional
        Seeds the samples, if any are drawn. Anything that ``numpy.random.default_rng`` takes
        will do. By default each call draws different samples.
    samples : int, optional
        The size of the sample, if one is drawn. By default it grows with the number of points.

    Returns
    -------
    Grid
        The points in the order given, with their weights and error.

    Raises
    ------
    ValueError
        If the points do not have the law's dimension, or the law has no moment of order `r`.

    Warns
    -----
    AccuracyWarning
        If the error may be inaccurate, as when the sample is too small.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.voronoi([0.9, 0.3], "uniform").weights.round(4)
    array([0.4, 0.6])
    """
    r, law = order_of(r), resolve(law)
    given = _points(points, "points", law)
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
    r"""Return a grid of n points that are all optimised together.

    The grid is stationary: each point is the best one for its own cell, which for r = 2 in the
    Euclidean distance is the cell's mean. It shows what error is possible if grids need not be
    nested. For :math:`r \ge 1` it is the global optimum on scalar data, on any other scalar law of
    atoms, and on a log-concave scalar density. In general it is only a local one.

    Parameters
    ----------
    law : str, scipy distribution, list, Density, Empirical, Mixture or Sampler
        The probability distribution of X. Text uses scipy's names, as in ``"gamma(2)"``,
        ``"norm^3"`` or ``"norm * expon"``. A list holds the laws of independent coordinates.
    n : int
        The number of points.
    r : float, default 2
        The order of the error, at least 1e-6. The law needs a finite moment of that order.
    norm : float, default 2
        The p of the distance :math:`\|T(x - y)\|_p`, from 1 to ``np.inf``.
    transform : array_like of shape (k, d) or {"standardize", "whiten"}, optional
        The matrix T of that distance, by default the identity. ``"standardize"`` divides each
        coordinate by its standard deviation, and ``"whiten"`` gives the Mahalanobis distance.
        Points stay in the law's units, and errors are measured in the distance.
    rng : int or numpy.random.Generator, optional
        Seeds the samples, if any are drawn, and the search on data in several dimensions. Anything
        that ``numpy.random.default_rng`` takes will do. By default each call differs.
    samples : int, optional
        The size of the sample that points are fitted to, and of the independent sample that
        gives the error and weights, if they are drawn. By default both grow with `n`. Data is
        always measured on every row, and for r = 2 this only sets the subset on which the search
        begins.

    Returns
    -------
    Grid
        The points, with their Voronoi weights and error.

    Raises
    ------
    ValueError
        If the law has no moment of order `r`.

    Warns
    -----
    AccuracyWarning
        If the iteration has not converged, if the error may be inaccurate, or if fewer than `n`
        points bring the error to 0. In the last case the grid has only those points.

    See Also
    --------
    sequence : Nested grids of every size.

    Notes
    -----
    A scalar density takes damped Newton steps that each cost O(n). N scalar values take a few
    passes of dynamic programming, each of O(N log N) steps whatever n is; a step costs far more
    if r is neither 1 nor 2. In both cases the points come sorted.

    On data in several dimensions, with r = 2 and ``norm=2``, this is k-means. Several searches
    exchange points to escape poor local optima, and the best is iterated until no row changes
    cell. Everything else uses Lloyd's method, started from greedy points.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.optimal("norm", 2).points.round(6)
    array([-0.797885,  0.797885])
    >>> gq.optimal(gq.Empirical([-2, 8, 9, 10, 21, 22, 29, 31]), 4).points
    array([-2. ,  9. , 21.5, 30. ])
    """
    n, r, law = positive_integer(n, "n"), order_of(r), resolve(law)
    distance = distance_for(law, norm, transform)
    if law.exact is not None:
        return in_distance(optimal_scalar(law.exact, n, r), distance)
    sampling = sampling_for(law, r, rng, samples, distance)
    return _optimal_on_a_line(sampling, n) or optimal_sampled(sampling, n)


def _optimal_on_a_line(sampling: Sampling, n: int) -> Grid | None:
    """Return the global optimum for rows of data that have, or are mapped to, one coordinate.

    Return None for any other law, for r < 1, and if n points can bring the error to 0.
    """
    law, is_column = sampling.law, sampling.law.dim == 1
    if law.rows is None or sampling.r < 1 or not (is_column or sampling.dim == 1):
        return None
    values = law.rows[:, :1] if is_column else sampling.distance.images(law.rows[:, :-1])
    line = AtomicLaw(law.name, values[:, 0], law.rows[:, -1])
    if n >= len(line.atoms[0]):
        return None
    points = optimal_scalar(line, n, sampling.r).points[:, None].copy()
    return sampled_voronoi(points if is_column else sampling.distance.points(points), sampling)
