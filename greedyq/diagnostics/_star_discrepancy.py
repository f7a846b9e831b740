"""The star discrepancy: checks the points, and ranks them for `_kernels/discrepancy.py`."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import discrepancy
from .._support.checks import finite_array
from .._support.threads import slices

_MOST_BOXES = 2 * 10**10  # the time is proportional to the number of boxes, so more are refused
_BOXES_PER_CALL = 10**8  # the kernel returns to Python this often, so that Ctrl-C works


def star_discrepancy(points: ArrayLike, weights: ArrayLike | None = None) -> float:
    r"""Return the exact star discrepancy of points in the unit cube, in dimension 1, 2 or 3.

    It is the largest difference between the weight and the volume of a box with a corner at 0:

    .. math:: D^* = \sup_{u \in [0,1]^d} \Big|\sum_{x_i \le u} w_i - u_1 \cdots u_d\Big|.

    Parameters
    ----------
    points : array_like, shape (n,) or (n, d)
        Points in the unit cube, with d at most 3.
    weights : array_like, shape (n,), optional
        Weights of any sign that sum to 1. By default they are equal.

    Returns
    -------
    float
        The star discrepancy.

    Raises
    ------
    ValueError
        If there are more than 2e10 boxes to examine. Their number is the product, over the axes,
        of the number of distinct coordinates. That allows about 140,000 points for d = 2, and
        2,700 for d = 3.

    See Also
    --------
    greedyq.bounds.koksma_hlawka_bound : The cubature error that the discrepancy bounds.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", sections 4 and 6.4,
    which have equal weights.

    Examples
    --------
    >>> from greedyq import diagnostics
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
    # For each axis: its distinct coordinates with 1 among them, and each point's index in those.
    axes = [np.unique(np.append(column, 1.0), return_inverse=True) for column in x.reshape(n, -1).T]
    if len(axes) == 1:
        values, rank = axes[0]
        totals = np.bincount(rank[:n], masses, len(values)).astype(float)
        return discrepancy.on_the_line(values, totals)
    if (boxes := math.prod(len(values) for values, _ in axes)) > _MOST_BOXES:
        raise ValueError(
            f"{n:,} points in dimension {len(axes)} make {boxes:.1e} boxes, "
            f"beyond the limit of {_MOST_BOXES:.0e}"
        )
    axes.sort(key=lambda axis: len(axis[0]))
    if len(axes) == 2:  # the sweep takes a plane as a space whose y axis has the single value 1
        axes.insert(1, (np.ones(1), np.zeros(n + 1, np.int64)))
    elif len(axes[1][0]) == 1:
        # Two coordinates of every point are 1. A box is then either empty, with a volume of up
        # to 1, or reaches 1 along both of those axes, which leaves a discrepancy on the line.
        values, rank = axes[2]
        return max(1.0, star_discrepancy(values[rank[:n]], masses))
    (first, rank), (y, _), (z, _) = axes
    order = np.argsort(rank[:n])
    starts = np.searchsorted(rank[order], np.arange(len(first) + 1))
    ranks = np.stack([axes[1][1][order], axes[2][1][order]], axis=1)
    below = np.zeros((len(y) + 1, len(z) + 1))
    parts = slices(len(first), max(_BOXES_PER_CALL // below.size, 1))
    return max(
        discrepancy.sweep(first[part], y, z, starts[part.start :], ranks, masses[order], below)
        for part in parts
    )
