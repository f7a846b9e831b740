"""The best point of a gap for r < 1, by branch and bound.

Then |t - x|^r is concave on each side of t, so what any t outside [x0, x1] adds to G(x) is convex
there, and greatest at an end. Only the mass inside can make a peak:

    G(x) <= the larger, for e = x0 and e = x1, of G(e) + the inertia of (x0, x1) about e.

An interval that cannot beat the best gain so far is dropped. Others are cut at an edge of a piece,
so that each atom is tried, and then in half, until G is smooth enough on them to have one peak.
"""

import numpy as np

from ..jit import Floats, helper, spliced
from ..tables.moments import moments
from ..tables.table import Pieces, is_atom, locate
from .gap import Candidate, Gap, gain_at
from .peaks import better, fixed_point, is_smooth_between
from .tuning import FINEST_INTERVAL, ONE_PEAK_INTERVAL, STACK_DEPTH, TIE_IN_GAP

_ROUNDING = 1e-9  # by which a mere probe must beat a peak


@spliced
def _ceiling(table: Pieces, gap: Gap, x0: float, x1: float, g0: float, g1: float) -> float:
    """Bound G on an interval, at whose ends it is g0 and g1."""
    a, b, first, last = gap
    inner = np.nextafter(x1, -np.inf)
    from_left = moments(table, x0, x0, inner, first, last)[2]
    from_right = moments(table, x1, x0, inner, first, last)[2]
    if b - a == np.inf:  # far out in a tail, no point gains more than the mass has to lose
        most = moments(table, a if b == np.inf else b, x0, inner, first, last)[2]
        from_left, from_right = min(from_left, most), min(from_right, most)
    return max(g0 + from_left, g1 + from_right)


@spliced
def _edge_within(table: Pieces, gap: Gap, x0: float, x1: float) -> float:
    """Return the middle one of the edges of pieces in (x0, x1), or NaN."""
    i = locate(table, x0, gap.first, gap.last)
    j = locate(table, np.nextafter(x1, -np.inf), gap.first, gap.last)
    if i < j:
        return table.hi[(i + j) // 2]
    return table.lo[i] if i < table.size and x0 < table.lo[i] < x1 else np.nan


@helper
def search_concave(
    table: Pieces, general: bool | None, gap: Gap, x0: float, x1: float, stack: Floats
) -> Candidate:
    """Return the best point in [x0, x1], which holds all the gap's mass, and its gain."""
    best = probe = (np.nan, 0.0)
    if general is None:
        return best
    a, b, first, last = gap
    stack[0], stack[2], top = x0, x1, 4  # each end of an interval is followed by its gain
    for end in range(0, 4, 2):
        stack[end + 1] = gain_at(table, gap, stack[end]) if a < stack[end] < b else 0.0
        if is_atom(table, locate(table, stack[end], first, last) - 1):
            best = better(table, gap, stack[end], best)
        probe = (stack[end], stack[end + 1]) if stack[end + 1] > probe[1] else probe
    while top:
        top -= 4
        x0, g0, x1, g1 = stack[top], stack[top + 1], stack[top + 2], stack[top + 3]
        if _ceiling(table, gap, x0, x1, g0, g1) < max(best[1], probe[1]) * (1.0 - 2 * TIE_IN_GAP):
            continue
        x = _edge_within(table, gap, x0, x1)
        if np.isnan(x):
            x, width = 0.5 * (x0 + x1), min(b - a, 2.0 * min(x1 - a, b - x0))
            if table.atomic or not x0 < x < x1:
                continue
            if (
                x1 - x0 < FINEST_INTERVAL * width
                or top > 2 * STACK_DEPTH - 16
                or (
                    x1 - x0 <= width / ONE_PEAK_INTERVAL
                    and is_smooth_between(table, gap, 0.5 * (a + x0), 0.5 * (a + x1))
                    and is_smooth_between(table, gap, 0.5 * (x0 + b), 0.5 * (x1 + b))
                )
            ):
                best = better(table, gap, fixed_point(table, gap, x0, x1), best)
                continue
        gain, piece = gain_at(table, gap, x), locate(table, x, first, last) - 1
        probe = (x, gain) if gain > probe[1] else probe
        if is_atom(table, piece) and table.lo[piece] == x and gain > best[1] * (1.0 - TIE_IN_GAP):
            best = better(table, gap, x, best)
        left, right = (top + 4, top) if g0 > g1 else (top, top + 4)  # the likelier half goes first
        stack[left], stack[left + 1], stack[left + 2], stack[left + 3] = x0, g0, x, gain
        stack[right], stack[right + 1], stack[right + 2], stack[right + 3] = x, gain, x1, g1
        top += 8
    return probe if probe[1] > best[1] * (1.0 + _ROUNDING) else best
