"""Find and compare the local maxima, or *peaks*, of a gap's gain G.

These steps serve the searches of best_point.py and concave.py. T is Lloyd's map, which sends a
point to the L^r-median of the cell that it would take.
"""

import numpy as np

from ..jit import helper
from ..tables.moments import moments
from ..tables.table import VALID_HI, Pieces, column, locate
from .gap import Candidate, Gap, gain_at
from .tuning import ROOT_TOLERANCE, TIE_IN_GAP


@helper
def signed_moment(table: Pieces, gap: Gap, x: float, z: float) -> float:
    """Integrate sign(t - z) |t - z|^(r-1) over the cell that a new point x would take.

    For z = x this is G'(x) / r. For r >= 1 it has the sign of T(x) - z.
    """
    mass, signed, _ = moments(table, z, 0.5 * (gap.a + x), 0.5 * (x + gap.b), gap.first, gap.last)
    if table.r == 1.0 and abs(signed) < TIE_IN_GAP * mass and not table.atomic:
        # If z lies in an interval with no mass, and the masses on both sides are equal, then all
        # points of that interval are medians. A negative result steers the search to its left end.
        i = locate(table, z, gap.first, gap.last)
        if i < table.size and z < table.lo[i]:
            return -TIE_IN_GAP * mass
    return signed


@helper
def fixed_point(table: Pieces, gap: Gap, x0: float, x1: float) -> float:
    """Return the point where G' falls through zero in [x0, x1], or NaN if its ends show none.

    This is the secant method. It bisects when a step would leave the bracket or shrinks too slowly.
    """
    x, previous = x1, x0
    signed, previous_signed = signed_moment(table, gap, x1, x1), signed_moment(table, gap, x0, x0)
    if previous_signed < 0.0 or signed > 0.0:
        return np.nan
    if previous_signed == 0.0:
        return x0
    tolerance, step, older = ROOT_TOLERANCE * (x1 - x0), np.inf, np.inf
    while signed != 0.0:
        trial = x - (x - previous) * (signed / (signed - previous_signed))
        if x0 <= trial <= x1 and abs(trial - x) <= tolerance:
            return trial
        if not (x0 < trial < x1 and abs(trial - x) < 0.5 * older):
            trial = 0.5 * (x0 + x1)
            if not (x0 < trial < x1 and x1 - x0 > 1e-4 * tolerance):
                break
        older, step = step, abs(trial - x)
        previous, previous_signed = x, signed
        x, signed = trial, signed_moment(table, gap, trial, trial)
        if signed > 0.0:
            x0 = x
        else:
            x1 = x
    return x


@helper
def is_smooth_between(table: Pieces, gap: Gap, u: float, v: float) -> bool:
    """Tell whether there is no atom, and no break in the density, between u and v."""
    i, j = locate(table, u, gap.first, gap.last), locate(table, v, gap.first, gap.last)
    if i == j:
        return bool(i == table.size or not u < table.lo[i] < v)
    if j > i + 1 or table.atomic:
        return False
    return bool(table.lo[i] <= u and column(table, i, VALID_HI) > table.hi[i])


@helper
def better(table: Pieces, gap: Gap, x: float, best: Candidate) -> Candidate:
    """Return x and its gain if x beats ``best``, or ties with it from the left; else ``best``."""
    if gap.a < x < gap.b:
        gain = gain_at(table, gap, x)
        if gain > best[1] * (1.0 - TIE_IN_GAP if x < best[0] else 1.0 + TIE_IN_GAP):
            return x, gain
    return best
