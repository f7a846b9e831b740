"""Bounds for any given points, greedy or not: on the next point's gain, and on cubature errors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._grids.grid import Grid, cells_of
from .._grids.sequence import Sequence, as_grid, voronoi_grid
from .._kernels.jit import Floats
from .._laws import measure
from .._laws.base import Law
from .._support.checks import Integrand, evaluate, finite_array, point_array, real_number
from .._support.frames import by_name
from ..diagnostics import star_discrepancy, stationarity_defect

# The search of `micro_macro_bound`. More values give a sharper bound, and take longer.
_C_VALUES = np.arange(1, 25) / 50
_Y_COUNT = 48


def _trial_points(grid: Grid, law: Law) -> Floats:
    """Return points to try as y, picked from the law in proportion to their part in e_r^r."""
    x, mass = law.discretised(grid.r)
    steps = (x - grid.points[grid.quantize(x)]).reshape(len(x), -1)
    total = np.cumsum(mass * cells_of(grid).distance.lengths(steps) ** grid.r)
    return x[np.searchsorted(total, (np.arange(_Y_COUNT) + 0.5) / _Y_COUNT * total[-1])]


def micro_macro_bound(
    grid: Grid | Sequence, y: ArrayLike | None = None, c: float | None = None
) -> float:
    r"""Bound from below the gain of the next greedy point, by the micro-macro inequality.

    The gain of a new point y is the amount by which it lowers :math:`e_r^r`. If y is at the
    distance D from the grid, then for any :math:`0 < c < 1/2` its gain is at least

    .. math:: ((1 - c)^r - c^r) \, D^r \, P(\|X - y\| \le c D).

    The next greedy point gains at least as much as any y. The probability is exact for data and for
    a scalar law with a density or atoms, and is otherwise estimated from :math:`2^{18}` draws.

    Parameters
    ----------
    grid : Grid or Sequence
        The points so far, with their law, order r and distance.
        A sequence stands for its grid at the present size.
    y : array_like, shape (m, d), optional
        The points to try; scalar points may have shape (m,). By default 48 are picked from the
        law, in proportion to their part in the error.
    c : float, optional
        The ball's radius as a fraction of D. By default 0.02, 0.04, ..., 0.48 are tried.

    Returns
    -------
    float
        The largest of the bounds over `y` and `c`.

    Raises
    ------
    ValueError
        If the grid's law is not known, or its distance is not a norm (a product with r < 1).

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", step 1 in the proof
    of Proposition 2.1.

    Examples
    --------
    >>> import greedyq as gq
    >>> grid = gq.voronoi([0], "uniform(-1, 2)")
    >>> round(gq.bounds.micro_macro_bound(grid, y=0.8, c=0.25), 6)
    0.064
    """
    grid = as_grid(grid)
    law, distance, r = grid.law, cells_of(grid).distance, grid.r
    if law is None:
        raise ValueError("the grid's law is not known: pass it with gq.load(path, law=...)")
    if distance.p < 1:
        raise ValueError(f"this needs a norm, and the l^{distance.p:g} of a product is none")
    if c is not None and not 0 < real_number(c, "c") < 0.5:
        raise ValueError(f"c must lie strictly between 0 and 1/2, not {c}")
    cs, points = _C_VALUES if c is None else np.array([c]), grid.points.reshape(len(grid), -1)
    ys = point_array(
        _trial_points(grid, law) if y is None else by_name(y, "y", grid.columns), "y", grid.dim
    )
    to_grid = np.array([distance.lengths(points - row).min() for row in ys])
    masses = measure.ball_masses(law, ys, np.outer(to_grid, cs), distance, r)
    return float((((1 - cs) ** r - cs**r) * masses * to_grid[:, None] ** r).max())


def discrepancy_bound(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    r"""Bound the error of order 1 for the uniform law on [0, 1] by the star discrepancy.

    The bound :math:`e_1 \le D^*` is the Koksma-Hlawka inequality for the distance to the nearest
    point. That function vanishes at the points, so the bound holds whatever their weights.

    Parameters
    ----------
    points : array_like, shape (n,) or (n, 1)
        Points in [0, 1]. The bound holds on the line only.
    weights : array_like, shape (n,), optional
        Weights of any sign that sum to 1. By default they are equal.

    Returns
    -------
    float
        The star discrepancy :math:`D^*` of the weighted points.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.4, which
    has equal weights.
    """
    x = finite_array(points, "points")
    if x.ndim > 1 and x.shape[1:] != (1,):
        raise ValueError(f"e_1 <= D* holds on the line only, and points have shape {x.shape}")
    return star_discrepancy(x, weights)


def lipschitz_bound(grid: Grid | Sequence, lipschitz: float) -> float:
    r"""Bound a grid's cubature error for a Lipschitz function.

    For points :math:`a_i` with Voronoi weights :math:`p_i`, and f with Lipschitz constant L,

    .. math:: \Big|E f(X) - \sum_i p_i f(a_i)\Big| \le L \, e_1.

    Parameters
    ----------
    grid : Grid or Sequence
        Points with Voronoi weights.
        A sequence stands for its grid at the present size.
    lipschitz : float
        The constant L, at least 0, in the grid's distance.

    Returns
    -------
    float
        The bound.

    Raises
    ------
    ValueError
        If the weights are not the probabilities of the cells, as in a matched grid. Weights from
        a text file are trusted to be those probabilities, and are not checked.

    See Also
    --------
    holder_gradient_bound : A bound for smoother functions.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", the opening of
    section 4. It has :math:`e_r`, which is at least :math:`e_1` for :math:`r \ge 1`.

    Examples
    --------
    >>> import numpy as np
    >>> import greedyq as gq
    >>> grid = gq.voronoi([0.25, 0.75], "uniform")
    >>> round(gq.bounds.lipschitz_bound(grid, 1), 6)
    0.125
    >>> bool(abs(grid.integrate(np.cos) - np.sin(1)) < 0.125)
    True
    """
    return real_number(lipschitz, "lipschitz", 0) * voronoi_grid(grid).lp_error(1)


def holder_gradient_bound(
    grid: Grid | Sequence, gradient: Integrand, holder: float, rho: float = 1
) -> float:
    r"""Bound a grid's cubature error for a function whose gradient is Hölder continuous.

    Let :math:`\hat X` be the grid point nearest to X, and suppose that
    :math:`|\nabla f(x) - \nabla f(y)| \le H |x - y|^\rho` in the Euclidean norm. Then

    .. math::

        |E f(X) - E f(\hat X)| \le \|\nabla f(\hat X)\|_2 \, \|E[X \mid \hat X] - \hat X\|_2
        + \frac{H}{1 + \rho} e_{1+\rho}^{1+\rho}.

    The first term is a product of two :math:`L^2` norms under the grid's weights. It vanishes if
    each point is the centroid of its cell.

    Parameters
    ----------
    grid : Grid or Sequence
        Points with Voronoi weights, in the Euclidean distance.
        A sequence stands for its grid at the present size.
    gradient : callable
        Maps the grid's n points to the gradient of f at each, of shape (n, d), or (n,) if d = 1.
    holder : float
        The Hölder constant H, at least 0.
    rho : float, default 1
        The Hölder exponent :math:`\rho`, from 0 to 1.

    Returns
    -------
    float
        The bound.

    Raises
    ------
    ValueError
        If the grid has other weights, another norm or a transform.

    See Also
    --------
    greedyq.diagnostics.stationarity_defect : The norm of :math:`E[X \mid \hat X] - \hat X`.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.3.
    """
    grid = voronoi_grid(grid)
    if not cells_of(grid).distance.is_plain:
        raise ValueError("this bound is Euclidean, and the grid has another norm or a transform")
    if not 0 <= real_number(rho, "rho") <= 1:
        raise ValueError(f"rho must lie in [0, 1], not {rho}")
    gradients = evaluate(gradient, grid.points).reshape(len(grid), -1)
    if gradients.shape[1] != grid.dim:
        raise ValueError(
            f"gradient must return {grid.dim} values per point, not {gradients.shape[1]}"
        )
    linear = np.sqrt(grid.weights @ (gradients**2).sum(axis=1)) * stationarity_defect(grid, 2)
    remainder = real_number(holder, "holder", 0) / (1 + rho) * grid.lp_error(1 + rho) ** (1 + rho)
    return float(linear + remainder)


def koksma_hlawka_bound(
    points: ArrayLike, variation: float, weights: ArrayLike | None = None
) -> float:
    r"""Bound a rule's error on the unit cube for a function of bounded variation.

    With :math:`D^*` the star discrepancy of the points :math:`x_i` with weights :math:`w_i`,

    .. math:: \Big|\int_{[0,1]^d} f - \sum_i w_i f(x_i)\Big| \le V(f) \, D^*.

    Parameters
    ----------
    points : array_like, shape (n,) or (n, d)
        Points in the unit cube, with d at most 3.
    variation : float
        The variation :math:`V(f)` in the sense of Hardy and Krause, at least 0.
    weights : array_like, shape (n,), optional
        Weights of any sign that sum to 1. By default they are equal.

    Returns
    -------
    float
        The bound.

    See Also
    --------
    greedyq.diagnostics.star_discrepancy : The discrepancy, with its limits on n.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", the opening of
    section 4, which has equal weights.
    """
    return real_number(variation, "variation", 0) * star_discrepancy(points, weights)


def proinov_bound(points: ArrayLike, modulus: float | Callable[[float], float]) -> float:
    r"""Bound the error of equal weights on the unit cube for a continuous function.

    With :math:`D^*` the star discrepancy of the points :math:`x_i`, and :math:`\omega` the modulus
    of continuity of f in the maximum norm, Proinov's theorem gives

    .. math:: \Big|\int_{[0,1]^d} f - \frac1n \sum_i f(x_i)\Big| \le 4 \, \omega((D^*)^{1/d}).

    Parameters
    ----------
    points : array_like, shape (n,) or (n, d)
        Points in the unit cube, with d at most 3.
    modulus : callable or float
        The function :math:`\omega`, or a Lipschitz constant L of f in the maximum norm, which
        stands for :math:`\omega(t) = L t`.

    Returns
    -------
    float
        The bound.

    See Also
    --------
    greedyq.diagnostics.star_discrepancy : The discrepancy, with its limits on n.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 4.1, with 4
    for its constant :math:`C_d`.
    """
    radius = star_discrepancy(points) ** (1 / np.size(np.asarray(points)[0]))
    omega = modulus(radius) if callable(modulus) else real_number(modulus, "modulus", 0) * radius
    return 4 * float(omega)
