"""Bounds that hold for given points: on the next step's gain, and on cubature errors."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._grids.grid import Grid, cells_of
from .._grids.sequence import Sequence, as_grid, voronoi_grid
from .._kernels.jit import Floats
from .._laws import measure
from .._laws.base import Law
from .._support.checks import Integrand, evaluate, finite_array, point_array, real_number
from ..diagnostics import star_discrepancy, stationarity_defect

_SHARES = np.arange(1, 25) / 50  # the values of c that are tried
_TRIED = 48  # places for y


def _likely_places(grid: Grid, law: Law) -> Floats:
    """Return places spread over the law by its part in the error."""
    x, mass = law.discretised(grid.r)
    steps = (x - grid.points[grid.quantize(x)]).reshape(len(x), -1)
    total = np.cumsum(mass * cells_of(grid).distance.lengths(steps) ** grid.r)
    return x[np.searchsorted(total, (np.arange(_TRIED) + 0.5) / _TRIED * total[-1])]


def micro_macro_bound(
    grid: Grid | Sequence, y: ArrayLike | None = None, c: float | None = None
) -> float:
    """Bound from below what the next greedy point takes off e_r^r.

    For any y at a distance D from the grid and any c in (0, 1/2), the gain of y is at least
    ((1 - c)^r - c^r) D^r P(|X - y| <= c D). This returns the greatest value over the given points
    y, and over c; both are searched if left out. The probability is exact for a scalar law and for
    data, and otherwise comes from 2**18 draws.

    Examples
    --------
    >>> grid = gq.voronoi([0], "uniform(-1, 2)")
    >>> round(bounds.micro_macro_bound(grid, y=0.8, c=0.25), 6)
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
    shares, points = _SHARES if c is None else np.array([c]), grid.points.reshape(len(grid), -1)
    places = point_array(_likely_places(grid, law) if y is None else y, "y", grid.dim)
    reach = np.array([distance.lengths(points - place).min() for place in places])
    masses = measure.ball_masses(law, places, np.outer(reach, shares), distance, r)
    return float((((1 - shares) ** r - shares**r) * masses * reach[:, None] ** r).max())


def discrepancy_bound(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Bound e_1 of points for the uniform law on [0, 1] by their star discrepancy.

    It holds for any ``weights``, and on the line only.
    """
    x = finite_array(points, "points")
    if x.ndim > 1 and x.shape[1:] != (1,):
        raise ValueError(f"e_1 <= D* holds on the line only, and points have shape {x.shape}")
    return star_discrepancy(x, weights)


def lipschitz_bound(grid: Grid | Sequence, lipschitz: float) -> float:
    """Bound the cubature error of Voronoi weights by ``lipschitz`` * e_1, in the grid's norm."""
    return real_number(lipschitz, "lipschitz", 0) * voronoi_grid(grid).lp_error(1)


def holder_gradient_bound(
    grid: Grid | Sequence, gradient: Integrand, holder: float, rho: float = 1
) -> float:
    """Bound the cubature error for an f whose gradient is rho-Hölder with constant ``holder``.

    The bound is ||gradient||_2 * (stationarity defect) + holder / (1 + rho) * e_(1+rho)^(1+rho),
    with the norms taken on the grid. The first term vanishes on a stationary grid.
    """
    grid = voronoi_grid(grid)
    if not cells_of(grid).distance.is_plain:
        raise ValueError("this bound is Euclidean, and the grid has another norm or a transform")
    if not 0 <= real_number(rho, "rho") <= 1:
        raise ValueError(f"rho must lie in [0, 1], not {rho}")
    slopes = evaluate(gradient, grid.points).reshape(len(grid), -1)
    if slopes.shape[1] != grid.dim:
        raise ValueError(f"gradient must return {grid.dim} values per point, not {slopes.shape[1]}")
    linear = np.sqrt(grid.weights @ (slopes**2).sum(axis=1)) * stationarity_defect(grid, 2)
    return float(
        linear + real_number(holder, "holder", 0) / (1 + rho) * grid.lp_error(1 + rho) ** (1 + rho)
    )


def koksma_hlawka_bound(
    points: ArrayLike, variation: float, weights: ArrayLike | None = None
) -> float:
    """Bound a rule's error on the unit cube, for f of given Hardy-Krause variation."""
    return real_number(variation, "variation", 0) * star_discrepancy(points, weights)


def proinov_bound(points: ArrayLike, modulus: float | Callable[[float], float]) -> float:
    """Bound the error of equal weights on the unit cube by 4 * modulus(D*^(1/d)).

    ``modulus`` is the modulus of continuity of f in the maximum norm, or its Lipschitz
    constant in that norm.
    """
    radius = star_discrepancy(points) ** (1 / np.size(np.asarray(points)[0]))
    return 4 * float(
        modulus(radius) if callable(modulus) else real_number(modulus, "modulus", 0) * radius
    )
