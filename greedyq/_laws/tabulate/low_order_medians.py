"""The L^r-medians of parts of a table for r < 1, where the error has many local minima.

It is the branch and bound of ``_kernels/scalar/concave.py``, for many cells at once.
"""

from typing import Any

import numpy as np

from ..._kernels.jit import Floats, Longs
from ..._kernels.tables.table import Table
from .tables import centre, moments

_HALVINGS = 4  # of a panel, after which the error has one minimum on it at most
_TIE = 1e-13


def _first_of_each(cell: Any, *keys: Any) -> Longs:
    order = np.lexsort((*keys[::-1], cell))
    return order[np.unique(cell[order], return_index=True)[1]]


def concave_medians(table: Table, lo: Floats, hi: Floats) -> Floats:
    """Return the best point for each cell ``(lo, hi]``, which has mass; of equals, the left one."""

    def error(x: Floats, cell: Any) -> Floats:
        return moments(table, x, lo[cell], hi[cell])[2]

    edges = np.unique(np.append(table.lo, table.hi))
    cell: Any = np.arange(len(lo))
    i, j = np.searchsorted(edges, lo, "right"), np.searchsorted(edges, hi, "right") - 1
    x0, x1 = edges[i], edges[j]
    e0, e1, depth = error(x0, cell), error(x1, cell), np.zeros(len(lo), int)
    tried, least, short = [(cell, x0, e0), (cell, x1, e1)], np.minimum(e0, e1), []
    while len(cell):
        inner = np.nextafter(x1, -np.inf)
        floor = np.minimum(*(e - moments(table, x, x0, inner)[2] for e, x in ((e0, x0), (e1, x1))))
        i, j = np.searchsorted(edges, x0, "right"), np.searchsorted(edges, x1)
        is_live = (floor <= least[cell] * (1 + _TIE)) & ((i < j) | (len(table.panel) > 0))
        # Beside a pole, many panels differ by less than rounding.
        is_flat = (floor >= np.minimum(e0, e1) * (1 - _TIE)) & (len(table.panel) > 0)
        is_short = is_live & (is_flat | (depth == _HALVINGS))
        short.append(np.stack([cell, x0, x1])[:, is_short])
        x = np.where(i < j, edges[np.minimum((i + j) // 2, len(edges) - 1)], 0.5 * x0 + 0.5 * x1)
        cell, x0, x1, e0, e1, x, depth = (
            a[is_live & ~is_short] for a in (cell, x0, x1, e0, e1, x, depth + (i >= j))
        )
        e = error(x, cell)
        np.minimum.at(least, cell, e)
        tried.append((cell, x, e))
        pairs = (cell, cell), (x0, x), (x, x1), (e0, e), (e, e1), (depth, depth)
        cell, x0, x1, e0, e1, depth = map(np.concatenate, pairs)
    owner, x0, x1 = np.concatenate(short, axis=1)
    cell = owner.astype(int)
    pull0, pull1 = (moments(table, x, lo[cell], hi[cell])[1] for x in (x0, x1))
    cell, x0, x1 = (a[(pull0 >= 0) & (pull1 <= 0)] for a in (cell, x0, x1))
    for _ in range(64 if len(cell) else 0):  # bisect on the pull, which falls through a minimum
        x = 0.5 * x0 + 0.5 * x1
        rises = moments(table, x, lo[cell], hi[cell])[1] > 0
        x0, x1 = np.where(rises, x, x0), np.where(rises, x1, x)
    roots = len(cell)
    cell, x, e = map(np.concatenate, zip((cell, x1, error(x1, cell)), *tried, strict=True))
    np.minimum.at(least, cell, e)
    # A probe beside a smooth minimum ties with it, and must yield to it.
    is_probe = (np.arange(len(x)) >= roots) & ~np.isin(x, table.lo[table.lo == table.hi])
    return x[_first_of_each(cell, e > least[cell] * (1 + _TIE), is_probe, x)]


def median(table: Table) -> float:
    """Return the L^r-median of a table, for any order."""
    if table.r >= 1:
        return centre(table)
    return float(concave_medians(table, np.array([-np.inf]), np.array([np.inf]))[0])
