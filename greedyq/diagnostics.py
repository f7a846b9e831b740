"""Measure how close a sequence is to optimal, stationary or evenly spread.

Where a grid is asked for, a sequence stands for its grid at the present size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ._build import optimal
from ._grids.grid import Grid, cells_of
from ._grids.sequence import Sequence, as_grid, voronoi_grid
from ._kernels import discrepancy
from ._kernels.jit import Floats, Longs
from ._laws import measure
from ._support.checks import finite_array, real_number, warn
from ._support.threads import slices

__all__ = [
    "Distances",
    "best_sizes",
    "empirical_distances",
    "is_unimodal",
    "largest_rho",
    "limit_weights",
    "mismatch_curve",
    "optimal_ratio",
    "quasi_stationarity_ratio",
    "scaled_errors",
    "star_discrepancy",
    "stationarity_defect",
]

_MOST_BOXES = 2 * 10**10


def _sequence(seq: Any) -> Sequence:
    if not isinstance(seq, Sequence):
        raise TypeError(f"seq must be a Sequence, not {type(seq).__name__}")
    return seq


def _grids(seq: Sequence, sizes: ArrayLike) -> list[Grid]:
    return [_sequence(seq).grid(n) for n in np.ravel(sizes).tolist()]


def _law(grid: Grid) -> Any:
    if grid.law is None:
        raise ValueError("the grid's law is not known: pass it with gq.load(path, law=...)")
    return grid.law


def scaled_errors(seq: Sequence) -> Floats:
    """Return n^(1/d) e_r after each step. It stays bounded if the rate is optimal."""
    return _sequence(seq).errors * seq.sizes ** (1 / seq.dim)


def optimal_ratio(seq: Sequence, sizes: ArrayLike, *, rng: Any = 0) -> Floats:
    """Return the error at each size over that of `greedyq.optimal`: the price of nesting."""
    options = {"r": _sequence(seq).r, "norm": seq.norm, "transform": seq.transform, "rng": rng}
    return np.array(
        [g.error / optimal(seq.law, len(g), **options).error for g in _grids(seq, sizes)]
    )


def mismatch_curve(seq: Sequence, s: float, sizes: ArrayLike) -> Floats:
    """Return n^(1/d) e_s at each size, for a sequence built for another order r.

    For a law with all moments it stays bounded when s < d + r.
    """
    return np.array([len(g) ** (1 / g.dim) * g.lp_error(s) for g in _grids(seq, sizes)])


def best_sizes(seq: Sequence, window: float = 1.25) -> Longs:
    """Return the sizes at which a sequence is nearly optimal.

    They are the n at which n^(1/d) e_r is lowest between n / window and n * window, and
    lower than at both neighbouring steps. Sizes too near the end to tell are left out.

    Examples
    --------
    >>> diagnostics.best_sizes(gq.sequence("norm", 400))
    array([  3,   7,  15,  31,  63, 127, 255])
    """
    window = real_number(window, "window", 1, strict=True)
    scaled, sizes = scaled_errors(seq), seq.sizes
    dips = 1 + np.flatnonzero((scaled[1:-1] < scaled[:-2]) & (scaled[1:-1] <= scaled[2:]))
    dips = dips[sizes[dips] * window <= sizes[-1]]
    lo, hi = (
        np.searchsorted(sizes, sizes[dips] / window),
        np.searchsorted(sizes, sizes[dips] * window, "right"),
    )
    return sizes[[i for i, a, b in zip(dips, lo, hi, strict=True) if a + scaled[a:b].argmin() == i]]


def is_unimodal(grid: Grid | Sequence, rtol: float = 1e-9) -> bool:
    """Tell whether the weights of scalar points, from left to right, rise and then fall."""
    grid = as_grid(grid)
    if grid.dim != 1:
        raise ValueError(f"unimodality needs scalar points, not dimension {grid.dim}")
    weights = grid.weights[np.argsort(grid.points.ravel())]
    hull = np.minimum(np.maximum.accumulate(weights), np.maximum.accumulate(weights[::-1])[::-1])
    return bool(np.all(hull - weights <= real_number(rtol, "rtol", 0) * np.abs(hull)))


def limit_weights(grid: Grid | Sequence) -> Floats:
    """Return the weights that optimal points at the same places would tend to.

    They are h^(r/(d+r)) times the integral of h^(d/(d+r)), over n, for the density h.
    """
    grid = as_grid(grid)
    law, r = _law(grid), grid.r
    cells_of(grid).distance.require_full_rank()
    return (
        measure.density(law, grid.points, r) ** (r / (grid.dim + r))
        * measure.density_power(law, r)
        / len(grid)
    )


class Distances(NamedTuple):
    """Kolmogorov distances of a grid's two empirical measures to their limits."""

    plain: float
    weighted: float


def empirical_distances(grid: Grid | Sequence) -> Distances:
    """Compare scalar points with the limits that hold for optimal quantizers.

    With equal weights, the limit has a density proportional to h^(1/(1+r)). With their
    own weights it is the law itself.
    """
    grid = as_grid(grid)
    law = _law(grid)
    if grid.dim != 1 or (axes := law.axes) is None:
        raise ValueError(f"empirical distances need a scalar law with a density, not {law.name}")
    plain, weighted = (
        np.clip(measure.distribution(axes[0], grid.points.ravel(), grid.r, power), 0, 1)
        for power in (1 / (1 + grid.r), 1.0)
    )
    return Distances(star_discrepancy(plain), star_discrepancy(weighted, grid.weights))


def stationarity_defect(grid: Grid | Sequence, p: float = 1, *, weighted: bool = True) -> float:
    """Return the L^p norm of the distance from each point to its cell's centroid.

    The norm is under the grid's weights, or under equal ones if not ``weighted``. Distances
    follow the grid's transform; other norms than 2 are refused.
    """
    grid, p = voronoi_grid(grid), real_number(p, "p", 0, strict=True)
    if grid.norm != 2 and grid.dim > 1:
        raise ValueError(
            f"centroids are stationary only for norm 2, and this grid has norm {grid.norm:g}"
        )
    distances = cells_of(grid).distance.lengths(
        (grid.centroids - grid.points).reshape(len(grid), -1)
    )
    return float(np.average(distances**p, weights=grid.weights if weighted else None) ** (1 / p))


def quasi_stationarity_ratio(grid: Grid | Sequence, rho: float, p: float = 1) -> float:
    """Return the L^p stationarity defect over e_(1+rho)^(1+rho).

    A sequence is rho-quasi-stationary if this tends to 0.
    """
    grid, rho = voronoi_grid(grid), real_number(rho, "rho", 0)
    return stationarity_defect(grid, p) / grid.lp_error(1 + rho) ** (1 + rho)


def largest_rho(seq: Sequence, p: float = 1, sizes: ArrayLike | None = None) -> float:
    """Estimate the rho beyond which `quasi_stationarity_ratio` stops tending to 0.

    The ratio's denominator falls like n^(-(1+rho)/d), so this is read off the slope of the
    defect against n, in logarithms. The defect swings severalfold within each doubling of
    n, so it is first averaged over whole doublings, from the last size down to about 50.
    There is a warning if those averages leave the slope uncertain by more than 0.15.
    With ``sizes``, the slope is fitted to the defects at just those sizes.

    It is the exponent over this range of n: a logarithmic factor in the defect lowers it.
    """
    if sizes is not None:
        groups = np.reshape(sizes, (-1, 1))
    elif len(_sequence(seq)) < 400:
        raise ValueError(
            f"the sequence has {len(seq)} points; grow it to 400 or more, or give sizes"
        )
    else:
        doublings = np.arange(int(np.log2(len(seq) / 50)))[:, None]
        groups = np.rint(len(seq) * 0.5 ** (doublings + np.arange(12) / 12)).astype(int)
    rows = [
        np.mean([(len(g), stationarity_defect(g, p)) for g in _grids(seq, group)], axis=0)
        for group in groups
    ]
    counts, defects = np.reshape(rows, (-1, 2)).T
    if len(set(counts)) < 2 or defects.min() <= 0:
        raise ValueError(
            "sizes must hold two or more sizes, at none of which the grid is stationary"
        )
    line = stats.linregress(np.log(counts), np.log(defects) * seq.dim)
    if sizes is None and 2 * line.stderr > 0.15:
        warn(f"rho is uncertain by about {2 * line.stderr:.2f}: grow the sequence")
    return float(-line.slope - 1)


def star_discrepancy(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    """Return the exact star discrepancy of points in the unit cube, for d = 1, 2 or 3.

    It is the largest gap between the weight and the volume of a box with a corner at 0.
    Weights are equal by default; given ones may have any sign, and must sum to 1.

    The cost is the product, over the axes, of the number of distinct coordinates. Beyond
    2e10, which is about 140,000 points for d = 2 and 2,700 for d = 3, it is refused.

    Examples
    --------
    >>> diagnostics.star_discrepancy([0.25, 0.75])
    0.25
    """
    x = finite_array(points, "points")
    if x.ndim not in (1, 2) or x.size == 0 or x[0].size > 3:
        raise ValueError(f"points must have shape (n,) or (n, d) with d at most 3, not {x.shape}")
    if x.min() < 0 or x.max() > 1:
        raise ValueError(f"points must lie in the unit cube, but range from {x.min()} to {x.max()}")
    n = len(x)
    masses = np.full(n, 1 / n) if weights is None else finite_array(weights, "weights")
    if masses.shape != (n,) or abs(masses.sum() - 1) > 1e-6:
        raise ValueError(f"weights must be {n} numbers that sum to 1")
    axes = [np.unique(np.append(column, 1.0), return_inverse=True) for column in x.reshape(n, -1).T]
    if len(axes) == 1:
        values, rank = axes[0]
        return discrepancy.on_the_line(
            values, np.bincount(rank[:n], masses, len(values)).astype(float)
        )
    if (boxes := math.prod(len(values) for values, _ in axes)) > _MOST_BOXES:
        raise ValueError(
            f"{n:,} points in dimension {len(axes)} make {boxes:.1e} boxes, "
            f"beyond the limit of {_MOST_BOXES:.0e}"
        )
    axes.sort(key=lambda axis: len(axis[0]))
    if len(axes) == 2:
        axes.insert(1, (np.ones(1), np.zeros(n + 1, np.int64)))
    elif (
        len(axes[1][0]) == 1
    ):  # all points lie on the far faces, where only the whole cube holds any
        return 1.0
    (first, rank), (y, _), (z, _) = axes
    order = np.argsort(rank[:n])
    starts = np.searchsorted(rank[order], np.arange(len(first) + 1))
    ranks, below = (
        np.stack([axes[1][1][order], axes[2][1][order]], axis=1),
        np.zeros((len(y) + 1, len(z) + 1)),
    )
    parts = slices(len(first), max(10**8 // below.size, 1))
    return max(
        discrepancy.sweep(first[part], y, z, starts[part.start :], ranks, masses[order], below)
        for part in parts
    )
