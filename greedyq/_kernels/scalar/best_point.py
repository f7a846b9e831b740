"""The best point of a gap, for any law. Orders below 1 are left to concave.py.

A point x in the gap (a, b) takes the cell ((a + x) / 2, (x + b) / 2), and gains G(x), as defined
in gap.py. The derivative is r times the cell's *signed moment* about x:

    G'(x) = r * integral over the cell of sign(t - x) |t - x|^(r-1) dP(t).

So a best point is a fixed point of Lloyd's map T, which sends x to the L^r-median of its cell.
Both ends of the cell move with x, hence T never decreases: [x0, x1] holds no fixed point if
T(x0) > x1 or T(x1) < x0. Bisection with that test finds every local maximum, or *peak*, of G,
whatever the shape of the law. This is the *general search*; narrow_gaps.py has a faster one.
"""

import numpy as np

from ..jit import Floats, helper
from ..powers import power
from ..tables.moments import moments
from ..tables.table import HIGHEST, LOWEST, NONCONCAVE, Pieces, column, is_atom, locate
from . import tuning
from .atom_sweep import sweep_atoms
from .concave import search_concave
from .gap import Candidate, Gap
from .peaks import better, fixed_point, is_smooth_between, signed_moment


@helper
def _only_peak(
    table: Pieces, gap: Gap, x0: float, x1: float, i: int, j: int, best: Candidate
) -> Candidate:
    """Return the better of ``best`` and the peak of G in [x0, x1], where T is smooth.

    i and j are the pieces that `locate` gives for x0 and x1.
    """
    a, b, first, last = gap
    middle, margin = 0.5 * (x0 + x1), tuning.EXCLUSION_MARGIN * (x1 - x0)
    k = locate(table, 0.5 * (a + middle), first, last)
    if table.atomic and locate(table, 0.5 * (middle + b), first, last) == k + 1:
        x = table.lo[k]  # a cell with one atom: land on it exactly
    else:
        x = fixed_point(table, gap, x0, x1)
    # In a table with panels too, G can peak sharply at an atom, so try such atoms themselves.
    for k in range(i - 1, j + 1 if j - i <= 2 and not table.atomic else 0):
        if is_atom(table, k) and abs(table.lo[k] - middle) <= 0.5 * (x1 - x0) + margin:
            x = np.nan if abs(x - table.lo[k]) <= tuning.SNAP_TO_ATOM * (x1 - x0) else x
            if np.isnan(x) or table.r < 2.0:
                best = better(table, gap, table.lo[k], best)
    return better(table, gap, x, best)


@helper
def _bisect(
    table: Pieces, gap: Gap, x0: float, x1: float, best: Candidate, stack: Floats
) -> Candidate:
    """Return the best of ``best`` and all peaks of G in [x0, x1].

    ``stack`` is scratch for the ends of the intervals that are yet to be examined.
    """
    a, b, first, last = gap
    width = min(b - a, 2.0 * (x1 - x0))
    stack[0], stack[1], top = x0, x1, 2
    while top:
        top -= 2
        x0, x1 = stack[top], stack[top + 1]
        margin = tuning.EXCLUSION_MARGIN * (x1 - x0)
        if (
            signed_moment(table, gap, x0, x1 + margin) > 0.0
            or signed_moment(table, gap, x1, x0 - margin) < 0.0
        ):
            continue
        middle = 0.5 * (x0 + x1)
        is_finest = not x0 < middle < x1 or x1 - x0 < tuning.FINEST_INTERVAL * width
        i, j = locate(table, x0, first, last), locate(table, x1, first, last)
        is_short = x1 - x0 <= width / tuning.ONE_PEAK_INTERVAL and (table.r >= 2.0 or j - i <= 2)
        if table.atomic and table.r == 1.0:  # G is convex between atoms
            if is_finest or j - i <= 1:
                for k in range(max(i - 1, first), j):
                    best = better(table, gap, table.lo[k], best)
                continue
        elif is_finest or (
            (table.atomic or is_short)
            and is_smooth_between(table, gap, 0.5 * (a + x0), 0.5 * (a + x1))
            and is_smooth_between(table, gap, 0.5 * (x0 + b), 0.5 * (x1 + b))
        ):
            best = _only_peak(table, gap, x0, x1, i, j, best)
            continue
        stack[top], stack[top + 1] = middle, x1
        stack[top + 2], stack[top + 3] = x0, middle
        top += 4
    return best


@helper
def _has_one_peak(table: Pieces, gap: Gap, stop: int) -> bool:
    """Tell whether T contracts, because the density is log-concave or nearly flat on the gap.

    The gap's mass lies in the pieces ``gap.first..stop - 1``.
    """
    before = column(table, gap.first - 1, NONCONCAVE) if gap.first else 0.0
    if column(table, stop - 1, NONCONCAVE) == before:
        return True
    if stop - gap.first > tuning.MOST_PIECES_SCANNED:
        return False
    lowest, highest, covered = np.inf, 0.0, gap.a
    for i in range(gap.first, stop):
        if table.lo[i] > covered:
            return False
        lowest = min(lowest, column(table, i, LOWEST))
        highest = max(highest, column(table, i, HIGHEST))
        covered = table.hi[i]
    return bool(covered >= gap.b and highest < tuning.FLAT_RATIO * lowest)


@helper
def best_point(table: Pieces, gap: Gap, scratch: Floats) -> Candidate:
    """Return the point of the gap with the largest gain, and that gain (0 if none).

    ``scratch`` has room for a pair of numbers per atom, plus `STACK_SIZE` numbers.
    """
    a, b, first, last = gap
    best = (np.nan, 0.0)
    stop = min(last + 1, table.size)
    while stop > first and table.lo[stop - 1] >= b:
        stop -= 1
    if stop <= first:
        return best
    x0, x1 = max(a, table.lo[first]), min(b, table.hi[stop - 1])
    # An unbounded gap has one finite end. ``length`` is the L^r distance of its mass from that end.
    end, sign = (a, 1.0) if b == np.inf else (b, -1.0)
    length = inertia = np.inf
    if b - a == np.inf:
        mass, _, inertia = moments(table, end, a, b, first, last)
        length = power(inertia / mass, 1.0 / table.r)
    x = np.nan
    if x0 == x1:
        x = x0
    elif table.r < 1.0:
        return search_concave(table, table.general, gap, None, x0, x1, scratch)
    elif table.atomic and table.r == 2.0:
        return sweep_atoms(table, gap, stop, scratch)
    elif not table.atomic and _has_one_peak(table, gap, stop):
        reach = tuning.END_GAP_REACH * length
        x = fixed_point(table, gap, max(x0, end - reach), min(x1, end + reach))
    if not np.isnan(x):
        return better(table, gap, x, best)
    if b - a < np.inf:
        return _bisect(table, gap, x0, x1, best, scratch)
    # Search an unbounded gap outwards, in intervals that double. No point further out can gain
    # more than the inertia beyond its cell's inner end, so stop once that is below the best gain.
    near, limit = (x0, x1) if b == np.inf else (x1, x0)
    while inertia > best[1] and length > 0.0:
        length *= 2.0
        far = min(end + length, limit) if sign > 0.0 else max(end - length, limit)
        if sign * (far - near) > 0.0:
            best = _bisect(table, gap, min(near, far), max(near, far), best, scratch)
            if far == limit:
                break
            near = far
            inertia = moments(table, end, 0.5 * (a + near), 0.5 * (near + b), first, last)[2]
    return best
