"""How far points are from the centroids of their cells, and how fast that distance falls."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._grids.grid import Grid, cells_of
from .._grids.sequence import Sequence, voronoi_grid
from .._support.checks import real_number, warn
from .._support.late_imports import stats
from ._error_curves import checked_sequence, grids_at


def stationarity_defect(grid: Grid | Sequence, p: float = 1, *, weighted: bool = True) -> float:
    r"""Return the :math:`L^p` norm of the distance from each point to the centroid of its cell.

    For points :math:`a_i` whose cells have weights :math:`w_i` and centroids :math:`c_i`, it is

    .. math:: \Big(\sum_i w_i \|c_i - a_i\|^p\Big)^{1/p}.

    It is 0 for a grid that is stationary for r = 2. Distances follow the grid's transform.

    Parameters
    ----------
    grid : Grid or Sequence
        Points with Voronoi weights.
        A sequence stands for its grid at the present size.
    p : float, default 1
        The exponent, above 0.
    weighted : bool, default True
        If false, every point has the weight 1 / n.

    Returns
    -------
    float
        The defect.

    Raises
    ------
    ValueError
        If the weights are not the probabilities of the cells, or if d > 1 and the norm is not 2.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.3.
    """
    grid, p = voronoi_grid(grid), real_number(p, "p", 0, strict=True)
    if grid.norm != 2 and grid.dim > 1:
        raise ValueError(
            f"centroids are stationary only for norm 2, and this grid has norm {grid.norm:g}"
        )
    steps = (grid.centroids - grid.points).reshape(len(grid), -1)
    distances = cells_of(grid).distance.lengths(steps)
    return float(np.average(distances**p, weights=grid.weights if weighted else None) ** (1 / p))


def quasi_stationarity_ratio(grid: Grid | Sequence, rho: float, p: float = 1) -> float:
    r"""Return the `stationarity_defect` divided by :math:`e_{1+\rho}^{1+\rho}`.

    A sequence is :math:`\rho`-quasi-stationary if this ratio tends to 0. For a function whose
    gradient is :math:`\rho`-Hölder, it then has the same error bound as stationary grids, in the
    limit.

    Parameters
    ----------
    grid : Grid or Sequence
        Points with Voronoi weights, and with norm 2 if d > 1.
        A sequence stands for its grid at the present size.
    rho : float
        The exponent :math:`\rho`, at least 0.
    p : float, default 1
        The defect is measured in :math:`L^p`, with p above 0.

    Returns
    -------
    float
        The ratio.

    See Also
    --------
    largest_rho : The exponent up to which the ratio tends to 0.
    greedyq.bounds.holder_gradient_bound : The error bound in which both terms appear.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.3, which
    writes r for p.
    """
    grid, rho = voronoi_grid(grid), real_number(rho, "rho", 0)
    return stationarity_defect(grid, p) / grid.lp_error(1 + rho) ** (1 + rho)


def largest_rho(seq: Sequence, p: float = 1, sizes: ArrayLike | None = None) -> float:
    r"""Estimate the :math:`\rho` beyond which `quasi_stationarity_ratio` stops tending to 0.

    The ratio's denominator falls like :math:`n^{-(1+\rho)/d}`. So if the `stationarity_defect`
    falls like :math:`n^{-\alpha/d}`, the answer is :math:`\alpha - 1`. The exponent :math:`\alpha`
    is fitted by least squares, in logarithms. It describes only the sizes that were fitted: a
    logarithmic factor in the defect lowers it.

    Parameters
    ----------
    seq : Sequence
        The sequence to measure. Without `sizes` it needs at least 400 points.
    p : float, default 1
        The defect is measured in :math:`L^p`, with p above 0.
    sizes : array_like of int, optional
        Two or more sizes to fit, at none of which the grid is stationary. The defect swings
        severalfold within each doubling of n, so the default is to fit its averages over whole
        doublings, from the last size down to between 50 and 100.

    Returns
    -------
    float
        The estimate of :math:`\rho`.

    Warns
    -----
    AccuracyWarning
        If `sizes` is not given, and two standard errors of the estimate exceed 0.15.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.3, where it
    is called :math:`\rho_l`.
    """
    if sizes is not None:
        groups = np.reshape(sizes, (-1, 1))
    elif len(checked_sequence(seq)) < 400:
        raise ValueError(
            f"the sequence has {len(seq)} points; grow it to 400 or more, or give sizes"
        )
    else:
        doublings = np.arange(int(np.log2(len(seq) / 50)))[:, None]
        groups = np.rint(len(seq) * 0.5 ** (doublings + np.arange(12) / 12)).astype(int)
    rows = [
        np.mean([(len(g), stationarity_defect(g, p)) for g in grids_at(seq, group)], axis=0)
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
