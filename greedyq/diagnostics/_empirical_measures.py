"""The points and weights of a grid, compared with their limits for optimal grids."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._grids.grid import Grid, cells_of
from .._grids.sequence import Sequence, as_grid
from .._kernels.jit import Floats
from .._laws import measure
from .._support.checks import real_number


def _known_law(grid: Grid) -> Any:
    if grid.law is None:
        raise ValueError("the grid's law is not known: pass it with gq.load(path, law=...)")
    return grid.law


def is_unimodal(grid: Grid | Sequence, rtol: float = 1e-9) -> bool:
    """Tell whether the weights of scalar points, from left to right, rise and then fall.

    Parameters
    ----------
    grid : Grid or Sequence
        Points of dimension 1.
        A sequence stands for its grid at the present size.
    rtol : float, default 1e-9
        The relative depth up to which a dip in the weights is ignored.

    Returns
    -------
    bool
        Whether the weights have a single peak. Monotone and constant weights count as unimodal.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.1.
    """
    grid = as_grid(grid)
    if grid.dim != 1:
        raise ValueError(f"unimodality needs scalar points, not dimension {grid.dim}")
    weights = grid.weights[np.argsort(grid.points.ravel())]
    from_left, from_right = np.maximum.accumulate(weights), np.maximum.accumulate(weights[::-1])
    envelope = np.minimum(from_left, from_right[::-1])  # the least unimodal curve above the weights
    return bool(np.all(envelope - weights <= real_number(rtol, "rtol", 0) * np.abs(envelope)))


def limit_weights(grid: Grid | Sequence) -> Floats:
    r"""Return the weights that a large optimal grid would have at the places of given points.

    For n points and a law with density h in dimension d, the limit weight at a point a is

    .. math:: \frac1n \, h(a)^{r/(d+r)} \int h^{d/(d+r)}.

    Parameters
    ----------
    grid : Grid or Sequence
        The points, with their law and order r.
        A sequence stands for its grid at the present size.

    Returns
    -------
    ndarray, shape (n,)
        The limit weight of each point. They need not sum to exactly 1.

    Raises
    ------
    ValueError
        If the law has no known density, or the grid's transform is singular.

    See Also
    --------
    greedyq.plot.weights : Draws a grid's weights beside these.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.2.
    """
    grid = as_grid(grid)
    law, r = _known_law(grid), grid.r
    cells_of(grid).distance.require_full_rank()
    heights = measure.density(law, grid.points, r) ** (r / (grid.dim + r))
    return heights * measure.density_power(law, r) / len(grid)


class Distances(NamedTuple):
    """The Kolmogorov distances from a grid's two empirical measures to their limits.

    `empirical_distances` returns it. Each is the largest difference between two distribution
    functions.

    Attributes
    ----------
    plain : float
        From the points with equal weights to the law whose density is proportional to
        :math:`h^{1/(1+r)}`, where h is the density of the grid's law.
    weighted : float
        From the points with their own weights to the grid's law.
    """

    plain: float
    weighted: float


def empirical_distances(grid: Grid | Sequence) -> Distances:
    """Measure how far the empirical measures of scalar points are from those of optimal grids.

    Let the law have the density h. As optimal grids grow, their points with equal weights tend to
    the law whose density is proportional to :math:`h^{1/(1+r)}`. With their own weights they tend
    to the law itself.

    Parameters
    ----------
    grid : Grid or Sequence
        Points for a scalar law with a density.
        A sequence stands for its grid at the present size.

    Returns
    -------
    Distances
        The Kolmogorov distances ``plain`` and ``weighted`` to those two limits.

    Raises
    ------
    ValueError
        If the law is not scalar, or has no known density.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 6.1.
    """
    grid = as_grid(grid)
    law = _known_law(grid)
    if grid.dim != 1 or (axes := law.axes) is None:
        raise ValueError(f"empirical distances need a scalar law with a density, not {law.name}")
    order = np.argsort(grid.points.ravel())
    x, equal = grid.points.ravel()[order], np.full(len(grid), 1 / len(grid))
    limit = measure.cdf_of_density_power(axes[0], x, grid.r)
    return Distances(
        _kolmogorov_distance(equal, limit, limit),
        _kolmogorov_distance(grid.weights[order], *measure.cdf_limits(axes[0], x, grid.r)),
    )


def _kolmogorov_distance(weights: Floats, below: Floats, up_to: Floats) -> float:
    """Compare weights at sorted points with a law that has P(X < x) and P(X <= x) there."""
    cumulative = np.cumsum(weights)
    return float(max(np.abs(cumulative - weights - below).max(), np.abs(cumulative - up_to).max()))
