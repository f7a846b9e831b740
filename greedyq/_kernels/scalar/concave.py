"""Branch and bound for r < 1: the best point of a gap, and the L^r-median of a cell.

Both maximise a function V of a point x. In a gap, V is the gain G of gap.py. In a fixed cell, V is
minus the cell's inertia about x. Either has a local maximum, or *peak*, at every atom and mode.

For r < 1, |t - x|^r is concave on each side of t. So what any t outside [x0, x1] adds to V is
convex on that interval, and greatest at an end. Only the mass inside can make a peak:

    V(x) <= the larger, for e = x0 and e = x1, of V(e) + the inertia of (x0, x1) about e.

An interval whose bound is below the best value so far is dropped. Others are cut at an edge of a
piece, so that each atom is tried, and then in half, until V has at most one peak on them. That peak
is a root of V'. The result is the best peak, unless a cut point that is no atom, a *probe*, beats
it, as it can at a pole of the density.

A gap is passed as a `Gap` with ``cell=None``, and a cell as a `Gap` with a `_Cell`. The two differ
in where they are cut, when cutting stops, how a root is found and what counts as a tie. Each of
those rules decides the last bits of a point, on which all later points of a sequence depend.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, helper, inline, kernel, raw, spliced, wide
from ..tables.moments import moments
from ..tables.table import Pieces, Table, is_atom, locate, pieces
from . import tuning
from .gap import Candidate, Gap, gain_at
from .peaks import fixed_point, is_smooth_between

_BISECTIONS = 64  # for a root in a cell: more than a float has bits


class _Cell(NamedTuple):
    """What the search of a cell needs beyond its ends."""

    edges: Pieces  # the distinct edges of the table's pieces, each as an atom
    floor: float  # a value that the maximum of V is known to exceed
    cap: float  # all values of V from this one up count as equal


class _Interval(NamedTuple):
    """An interval [x0, x1] that is yet to be searched, and the values of V at its ends."""

    x0: float
    v0: float
    x1: float
    v1: float
    halvings: float  # how often it has been cut elsewhere than at an edge


_FIELDS = 5  # of an interval


@inline
def _write(stack: Floats, k: int, interval: _Interval) -> None:
    """Make an interval number k on the stack."""
    for field in range(_FIELDS):
        stack[_FIELDS * k + field] = interval[field]


@inline
def _read(stack: Floats, k: int) -> _Interval:
    at = _FIELDS * k
    return _Interval(stack[at], stack[at + 1], stack[at + 2], stack[at + 3], stack[at + 4])


@spliced
def _value(table: Pieces, gap: Gap, cell: _Cell | None, x: float) -> float:
    """Return V(x)."""
    if cell is None:
        return gain_at(table, gap, x) if gap.a < x < gap.b else 0.0
    return -moments(table, x, gap.a, gap.b, gap.first, gap.last)[2]


@spliced
def _upper_bound(table: Pieces, gap: Gap, cell: _Cell | None, interval: _Interval) -> float:
    """Return the bound on V that is stated above."""
    a, b, first, last = gap
    x0, v0, x1, v1, _ = interval
    inner = np.nextafter(x1, -np.inf)
    about_x0 = moments(table, x0, x0, inner, first, last)[2]
    about_x1 = moments(table, x1, x0, inner, first, last)[2]
    if cell is None and b - a == np.inf:  # no mass gains more than its present inertia
        most = moments(table, a if b == np.inf else b, x0, inner, first, last)[2]
        about_x0, about_x1 = min(about_x0, most), min(about_x1, most)
    return max(v0 + about_x0, v1 + about_x1)


@spliced
def _edge_within(table: Pieces, gap: Gap, cell: _Cell | None, x0: float, x1: float) -> float:
    """Return the middle one of the edges of pieces in (x0, x1), or NaN if there is none."""
    edges, last = (table, gap.last) if cell is None else (cell.edges, cell.edges.size)
    i = locate(edges, x0, gap.first, last)
    j = locate(edges, np.nextafter(x1, -np.inf), gap.first, last)
    if i < j:
        return edges.hi[(i + j) // 2]
    return edges.lo[i] if i < edges.size and x0 < edges.lo[i] < x1 else np.nan


@spliced
def _has_one_peak(table: Pieces, gap: Gap, cell: _Cell | None, interval: _Interval) -> bool:
    """Tell whether an interval within one panel is short enough to have at most one peak."""
    if cell is not None:
        return interval.halvings == tuning.MEDIAN_HALVINGS
    a, b, x0, x1 = gap.a, gap.b, interval.x0, interval.x1
    width = min(b - a, 2.0 * min(x1 - a, b - x0))
    return x1 - x0 < tuning.FINEST_INTERVAL * width or (
        x1 - x0 <= width / tuning.ONE_PEAK_INTERVAL
        and is_smooth_between(table, gap, 0.5 * (a + x0), 0.5 * (a + x1))
        and is_smooth_between(table, gap, 0.5 * (x0 + b), 0.5 * (x1 + b))
    )


@spliced
def _peak(table: Pieces, gap: Gap, cell: _Cell | None, x0: float, x1: float) -> float:
    """Return the point where V' falls through zero in [x0, x1], or NaN if its ends show none."""
    if cell is None:
        return fixed_point(table, gap, x0, x1) if x0 < 0.5 * (x0 + x1) < x1 else np.nan
    a, b, first, last = gap  # V' is r times the signed moment
    rises_at_x0 = moments(table, x0, a, b, first, last)[1] >= 0
    if not (rises_at_x0 and moments(table, x1, a, b, first, last)[1] <= 0):
        return np.nan
    for _ in range(_BISECTIONS):
        x = 0.5 * (x0 + x1)
        x0, x1 = (x, x1) if moments(table, x, a, b, first, last)[1] > 0.0 else (x0, x)
    return x1


@inline
def _preferred(cell: _Cell | None, x: float, v: float, old: Candidate, tie: float) -> Candidate:
    """Return the better of (x, v) and ``old``, or the left one if they tie.

    In a gap, values tie within the relative tolerance ``tie``. In a cell they tie at its cap.
    """
    if cell is None:
        return (x, v) if v > old[1] * (1.0 - tie if x < old[0] else 1.0 + tie) else old
    v = min(v, cell.cap)
    return (x, v) if v > old[1] or (v == old[1] and x < old[0]) else old


@helper
def search_concave(
    table: Pieces, general: bool | None, gap: Gap, cell: _Cell | None, x0: float, x1: float,
    stack: Floats,
) -> Candidate:  # fmt: skip
    """Return the maximiser of V in [x0, x1], and its value. That interval holds all the mass.

    ``stack`` is scratch for `STACK_SIZE` numbers. ``general`` is explained in moments.py.
    """
    if general is None:
        return np.nan, 0.0
    # To be searched, an interval's bound must reach ``slack`` times the best value.
    if cell is None:
        nothing, slack, probe_margin = 0.0, 1.0 - 2 * tuning.TIE_IN_GAP, tuning.PROBE_MARGIN
    else:  # V is negative
        nothing, slack, probe_margin = cell.floor, 1.0 + tuning.TIE_IN_CELL, 0.0
    best = probe = (np.nan, nothing)
    v0, v1 = _value(table, gap, cell, x0), _value(table, gap, cell, x1)
    for x, v in (x0, v0), (x1, v1):
        probe = _preferred(cell, x, v, probe, 0.0)
        if is_atom(table, locate(table, x, gap.first, gap.last) - 1):
            best = _preferred(cell, x, v, best, tuning.TIE_IN_GAP)
    _write(stack, wide(0), _Interval(x0, v0, x1, v1, 0.0))
    waiting = wide(1)
    while waiting:
        waiting -= 1
        x0, v0, x1, v1, halvings = interval = _read(stack, waiting)
        bound = _upper_bound(table, gap, cell, interval)
        if bound < max(best[1], probe[1]) * slack:
            continue
        # Choose where to cut the interval, or else take its peak.
        x, is_final = _edge_within(table, gap, cell, x0, x1), False
        if np.isnan(x):
            if table.atomic:  # V is convex between atoms
                continue
            x, halvings = 0.5 * (x0 + x1), halvings + 1.0
            is_final = not x0 < x < x1 or waiting > tuning.MOST_WAITING
            is_final = is_final or _has_one_peak(table, gap, cell, interval)
        if cell is not None and not table.atomic:  # beside a pole, V is flat over many panels
            is_final = is_final or bound <= max(v0, v1) * (1.0 - tuning.TIE_IN_CELL)
        if is_final:
            x = _peak(table, gap, cell, x0, x1)
            if np.isnan(x):
                continue
        v, piece = _value(table, gap, cell, x), locate(table, x, gap.first, gap.last) - 1
        if is_final or (is_atom(table, piece) and table.lo[piece] == x):
            best = _preferred(cell, x, v, best, tuning.TIE_IN_GAP)
        if not is_final:
            probe = _preferred(cell, x, v, probe, 0.0)
            # The part with the higher outer end goes on top, to be searched first.
            _write(stack, waiting + (v0 > v1), _Interval(x0, v0, x, v, halvings))
            _write(stack, waiting + (v0 <= v1), _Interval(x, v, x1, v1, halvings))
            waiting += 2
    return probe if probe[1] > best[1] * (1.0 + probe_margin) else best


@kernel
def write_medians(
    law: Table, edges: Table, lo: Floats, hi: Floats, stack: Floats, out: Floats
) -> None:
    """Write the L^r-median of each cell ``(lo[j], hi[j]]``, which must have mass, to ``out[j]``.

    A few edges give a floor for V. A first search then finds the maximum. A second finds the
    leftmost peak within `TIE_IN_CELL` of it, or failing that the leftmost such probe. ``edges`` is
    as in `_Cell`.
    """
    table, cuts, zero = pieces(law), pieces(edges), wide(0)
    for j in range(len(out)):
        ends, value, cap = Gap(lo[j], hi[j], zero, table.size), -np.inf, np.inf
        first, stop = locate(cuts, lo[j], zero, cuts.size), locate(cuts, hi[j], zero, cuts.size)
        x0, x1 = cuts.lo[first], cuts.lo[stop - 1]
        for i in range(first, stop, 1 + (stop - first) // tuning.MEDIAN_SEEDS):
            value = max(value, -moments(table, cuts.lo[i], lo[j], hi[j], zero, table.size)[2])
        for _ in range(2):
            cell = _Cell(cuts, np.nextafter(value * (1.0 + tuning.TIE_IN_CELL), -np.inf), cap)
            out[j], value = search_concave(table, table.general, ends, cell, x0, x1, raw(stack))
            cap = value * (1.0 + tuning.TIE_IN_CELL)
