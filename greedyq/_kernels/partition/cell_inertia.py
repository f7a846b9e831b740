"""The inertia of a cell of atoms about its best point, for r >= 1:

    C(i, j) = min over c of I(c),    I(c) = sum over i <= k < j of m_k |x_k - c|^r.

For r = 2 the best point is the mean, and for r = 1 a median, and both come from `Runs`. For other
orders it is the root of the signed moment S = -I' / r, which is sought by the secant method inside
a bracket. On a cell of width L, I'' is at least r (r - 1) C / L^2. Therefore

    I(c) - C <= r / (r - 1) * (S(c) L)^2 / (2 C),

which tells when I(c) is C to rounding.
"""

import numpy as np

from ..jit import Fields, Floats, Longs, helper, kernel, raw, spliced, wide
from ..tables.moments import moments
from ..tables.table import Pieces, Table, pieces
from .runs import Runs, run_between, view_runs

# Where the search for a best point begins, and a guess of -S' / I there. For r = 1 the first number
# is the index of an atom. A search returns the hint for a cell like its own.
Hint = tuple[float, float]
ACCURACY = 1e-15  # the relative error at which a search for C may stop


@spliced
def _about_median(runs: Runs, i: int, j: int, hint: float) -> tuple[float, Hint]:
    """Return C(i, j) for r = 1. The search gallops from the hint until it can bisect."""
    lo, hi, stride = i, j - 1, 1
    k = min(max(int(hint), lo), hi)
    while True:
        left = run_between(runs, i, k) if k > i else (0.0, 0.0, 0.0, 0.0)
        right = run_between(runs, k, j)
        if lo < k and left[0] >= right[0]:
            hi, k = k - 1, k - stride
        elif k < hi and left[0] + 2.0 * runs.mass[k] < right[0]:
            lo, k = k + 1, k + stride
        else:
            return left[0] * left[2] + right[0] * right[1], (float(k), 0.0)
        stride = min(2 * stride, j - i)
        if not lo <= k <= hi:
            k = (lo + hi) // 2


@spliced
def _about_root(table: Pieces, i: int, j: int, hint: Hint, accuracy: float) -> tuple[float, Hint]:
    """Return C(i, j) for r > 1, to the given relative accuracy."""
    first, last = table.lo[i], table.lo[j - 1]
    if j - i == 1:
        return 0.0, (first, hint[1])
    # The bracket is open, and begins just outside the cell, since the best point may be an end.
    lo, hi = np.nextafter(first, -np.inf), np.nextafter(last, np.inf)
    below, small = lo, np.sqrt(accuracy * (table.r - 1.0) / table.r) / (last - first)
    c, slope = hint
    if not first <= c <= last:
        c = 0.5 * (first + last)
    least, best, before, signed_before = np.inf, c, np.nan, 0.0
    step = older_step = np.inf
    while True:
        _, signed, inertia = moments(table, np.float64(c), below, last, i, j)
        if inertia <= least * (1.0 + 8.0 * ACCURACY):  # within rounding, a later point is better
            least, best = inertia, c
        lo, hi = (c, hi) if signed > 0.0 else (lo, c)
        secant = (signed_before - signed) / (c - before) / inertia
        if secant > 0.0:
            slope = secant
        if not abs(signed) > inertia * max(small, accuracy / (table.r * (hi - lo))):
            break
        before, signed_before = c, signed
        c = before + signed / inertia / slope
        if c == before:
            c = np.nextafter(before, hi if signed > 0.0 else lo)
        if not (lo < c < hi and abs(c - before) < 0.5 * older_step):
            c = 0.5 * (lo + hi)
            if not lo < c < hi:
                break
        step, older_step = abs(c - before), step
    return least, (best, slope)


@helper
def cell_inertia(
    table: Pieces, general: bool | None, runs: Runs, i: int, j: int, hint: Hint, accuracy: float
) -> tuple[float, Hint]:
    """Return C(i, j), and the next hint. ``general`` is that field of the table."""
    if general is None:
        return run_between(runs, i, j)[3], hint
    if table.r == 1.0:
        return _about_median(runs, i, j, hint[0])
    return _about_root(table, i, j, hint, accuracy)


@kernel
def measure_cells(
    table: Table, fields: Fields, cuts: Longs, accuracy: float, inertias: Floats, points: Floats
) -> None:
    """Write the inertia and the best point of each cell between two consecutive ``cuts``."""
    view, runs, at = pieces(table), view_runs(fields), raw(cuts)
    for k in range(len(cuts) - 1):
        i, j = wide(at[k]), wide(at[k + 1])
        start = (0.5 * (i + j) if table.r == 1.0 else np.nan), 0.0
        inertias[k], (point, _) = cell_inertia(view, table.general, runs, i, j, start, accuracy)
        if table.r == 2.0:
            point = min(view.lo[i] + run_between(runs, i, j)[1], view.lo[j - 1])
        points[k] = view.lo[int(point)] if table.r == 1.0 else point
