"""The local maxima of a gap's gain G, for the searches of `best_point` and `concave`."""

import numpy as np

from ..jit import helper
from ..tables.moments import moments
from ..tables.table import REACH_HI, Pieces, column, locate
from .gap import Candidate, Gap, gain_at
from .tuning import ROOT_TOLERANCE, TIE_IN_GAP


@helper
def pull_on(table: Pieces, gap: Gap, x: float, z: float) -> float:
    """Return the pull on z of the cell of x. It has the sign of T(x) - z."""
    mass, pull, _ = moments(table, z, 0.5 * (gap.a + x), 0.5 * (x + gap.b), gap.first, gap.last)
    if table.r == 1.0 and abs(pull) < TIE_IN_GAP * mass and not table.atomic:
        # Equal masses on both sides of a hole make all its points medians: lean to the left.
        i = locate(table, z, gap.first, gap.last)
        if i < table.size and z < table.lo[i]:
            return -TIE_IN_GAP * mass
    return pull


@helper
def fixed_point(table: Pieces, gap: Gap, x0: float, x1: float) -> float:
    """Find where G' falls through zero in [x0, x1] by guarded secants; NaN if it does not."""
    x, previous = x1, x0
    pull, previous_pull = pull_on(table, gap, x1, x1), pull_on(table, gap, x0, x0)
    if previous_pull < 0.0 or pull > 0.0:
        return np.nan
    if previous_pull == 0.0:
        return x0
    tolerance, step, older = ROOT_TOLERANCE * (x1 - x0), np.inf, np.inf
    while pull != 0.0:
        trial = x - (x - previous) * (pull / (pull - previous_pull))
        if x0 <= trial <= x1 and abs(trial - x) <= tolerance:
            return trial
        if not (x0 < trial < x1 and abs(trial - x) < 0.5 * older):
            trial = 0.5 * (x0 + x1)
            if not (x0 < trial < x1 and x1 - x0 > 1e-4 * tolerance):
                break
        older, step = step, abs(trial - x)
        previous, previous_pull = x, pull
        x, pull = trial, pull_on(table, gap, trial, trial)
        if pull > 0.0:
            x0 = x
        else:
            x1 = x
    return x


@helper
def is_plain(table: Pieces, gap: Gap, u: float, v: float) -> bool:
    """Tell whether a cell's end meets no atom, and no break in the density, from u to v."""
    i, j = locate(table, u, gap.first, gap.last), locate(table, v, gap.first, gap.last)
    if i == j:
        return bool(i == table.size or not u < table.lo[i] < v)
    if j > i + 1 or table.atomic:
        return False
    return bool(table.lo[i] <= u and column(table, i, REACH_HI) > table.hi[i])


@helper
def better(table: Pieces, gap: Gap, x: float, best: Candidate) -> Candidate:
    """Return x with its gain if it beats ``best``, or ties with it from the left."""
    if gap.a < x < gap.b:
        gain = gain_at(table, gap, x)
        if gain > best[1] * (1.0 - TIE_IN_GAP if x < best[0] else 1.0 + TIE_IN_GAP):
            return x, gain
    return best
