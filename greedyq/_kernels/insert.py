"""Insert points into a scalar sequence, best gap first.

Gaps do not interact, and a gap never rates higher than the gap it came from. So the
sequence is a binary tree of gaps read in order of rating, and it can grow by *bands*:
sort the best gaps once, rate their children in bulk, and keep a heap only for the few
children that are good enough to belong to the same band.
"""

from typing import NamedTuple

import numpy as np

from .heap import Order, pop, precedes, push
from .jit import Fields, Floats, Ints, Longs, helper, kernel, raw, spliced, wide
from .line import Line, raw_line
from .narrow import BEST, BLOCK, GAIN, INERTIA, MASS_A, MASS_B, PAIRS, rating_row
from .search import Gap, best_point, gain_at
from .table import Pieces, Table, is_atom, locate, moments, pieces

SIZE, CURSOR, WAITING = range(3)  # entries of Band.counts
Rating = tuple[float, float, float, float, float]  # best point, gain, inertia, half masses
_WORK = 1 << 15  # general searches per call, roughly, so that Ctrl-C is heard


class Band(NamedTuple):
    """The insertions that take a line from ``start`` to at most ``stop`` entries."""

    gaps: Ints  # sorted, best first
    heap: Ints
    gains: Floats
    counts: Longs
    threshold: float  # children that rate higher go on the heap
    tie: float  # the relative difference up to which keys count as equal
    start: int
    stop: int
    by_inertia: bool


@helper
def _gap(line: Line, i: int, j: int) -> Gap:
    return Gap(line.point[i], line.point[j], wide(line.piece[i]), wide(line.piece[j]))


@spliced
def _ends_in_atom(table: Pieces, gap: Gap, x: float) -> bool:
    return is_atom(table, locate(table, x, gap.first, gap.last) - 1)


@helper
def _measure(table: Pieces, gap: Gap, left_is_older: bool) -> tuple[float, float, float]:
    """Return a gap's inertia and half masses. An atom midway goes to the older point."""
    middle = 0.5 * (gap.a + gap.b)
    if not left_is_older and (table.atomic or _ends_in_atom(table, gap, middle)):
        middle = np.nextafter(middle, -np.inf)
    middle = max(gap.a, min(middle, np.nextafter(gap.b, -np.inf))) if middle < np.inf else middle
    left = moments(table, gap.a, gap.a, middle, gap.first, gap.last)
    right = moments(table, gap.b, middle, gap.b, gap.first, gap.last)
    return left[2] + right[2], left[0], right[0]


@helper
def _search(table: Pieces, gap: Gap, left_is_older: bool, scratch: Floats) -> Rating:
    """Rate a gap by the general search."""
    inertia, mass_a, mass_b = _measure(table, gap, left_is_older)
    x, gain = best_point(table, gap, scratch)
    # The point must stay distinct from its neighbours once loc and scale are applied.
    margin = 2.3e-16 * (table.offset + abs(x)) if table.offset else 0.0
    if not (gain > 1e-305 and x - gap.a > margin and gap.b - x > margin):
        gain, inertia = 0.0, -inertia
    return x, gain, inertia, mass_a, mass_b


@spliced
def _rate(table: Pieces, line: Line, i: int, scratch: Floats) -> tuple[float, float]:
    """Rate the gap to the right of point i, and return its half masses."""
    j = wide(line.following[i])
    rating = _search(table, _gap(line, i, j), i < j, scratch)
    line.best[i], line.gain[i], line.inertia[i] = rating[0], rating[1], rating[2]
    return rating[3], rating[4]


@kernel
def search_children(
    law: Fields, state: Fields, gaps: Ints, share: Longs, spare: Floats, ratings: Floats
) -> None:
    """Like `rate_children`, by the general search, for the places ``share`` of ``gaps``."""
    table, line = pieces(Table(*law)), raw_line(Line(*state))
    for j in share:
        whole, x = (
            _gap(line, wide(gaps[j]), wide(line.following[gaps[j]])),
            line.best[gaps[j]],
        )
        piece = locate(table, x, whole.first, whole.last)
        for side in range(2):
            gap = (
                Gap(x, whole.b, piece, whole.last) if side else Gap(whole.a, x, whole.first, piece)
            )
            rating = _search(table, gap, side == 0, raw(spare))
            for k in range(5):
                ratings[rating_row(j) + side * PAIRS + k * GAIN] = rating[k]


@spliced
def _adopt(table: Pieces, line: Line, j: int, scratch: Floats) -> float:
    """Measure the given point j against its neighbours at insertion; return its gain."""
    a, b = wide(line.left[j]), wide(line.right[j])
    _, line.halves[4 * j], line.halves[4 * j + 1] = _measure(table, _gap(line, a, j), a < j)
    _, line.halves[4 * j + 2], line.halves[4 * j + 3] = _measure(table, _gap(line, j, b), j < b)
    first = a == 0 and b == 1
    for k in range(1 + first):
        _rate(table, line, a if k else j, scratch)
    return 0.0 if first else gain_at(table, _gap(line, a, b), line.point[j])


@kernel
def insert(
    law: Fields, state: Fields, plan: Fields, ratings: Floats, end: int, spare: Floats
) -> bool:
    """Carry a band on up to its gap ``end``; return False if the work ran out first.

    ``ratings`` is what `rate_children` gave for the gaps just before ``end``, if anything.
    A band with a negative threshold adopts points that are in place already.
    """
    table, line, band = pieces(Table(*law)), raw_line(Line(*state)), Band(*plan)
    rated, scratch = raw(ratings), raw(spare)
    gaps, heap, gains = raw(band.gaps), raw(band.heap), raw(band.gains)
    key = line.inertia if band.by_inertia else line.gain
    order = Order(key, line.point, band.tie)
    size, cursor, waiting = band.counts[SIZE], band.counts[CURSOR], band.counts[WAITING]
    base, work = ((end - 1) & -BLOCK if len(ratings) else end), 0
    cost = 1 if table.r == 2.0 else 8
    while size < band.stop and work < _WORK:
        if band.threshold < 0.0:
            gains[size - band.start] = _adopt(table, line, size, scratch)
            size, work = size + 1, work + 4 * cost
            continue
        if cursor == end and (end < len(band.gaps) or waiting == 0):
            break
        if waiting and (cursor == end or precedes(order, wide(heap[0]), wide(gaps[cursor]))):
            a, row = pop(heap, waiting, order), -1
            waiting -= 1
        else:
            a, row = wide(gaps[cursor]), rating_row(cursor - base)
            cursor += 1
        b, x = line.following[a], line.best[a]
        line.point[size], line.left[size], line.right[size] = x, a, b
        line.piece[size] = locate(table, x, wide(line.piece[a]), wide(line.piece[b]))
        line.following[a], line.following[size] = size, b
        gains[size - band.start] = line.gain[a]
        for side in range(2):
            i, k = size if side else a, row + side * PAIRS
            if row >= 0 and rated[k + GAIN] > 1e-305:
                line.best[i], line.gain[i] = rated[k + BEST], rated[k + GAIN]
                line.inertia[i] = rated[k + INERTIA]
                masses = rated[k + MASS_A], rated[k + MASS_B]
            else:
                masses = _rate(table, line, i, scratch)
                work += cost
            line.halves[4 * size + 2 * side], line.halves[4 * size + 2 * side + 1] = masses
            if key[i] > band.threshold:
                push(heap, waiting, order, i)
                waiting += 1
        size += 1
    band.counts[SIZE], band.counts[CURSOR], band.counts[WAITING] = size, cursor, waiting
    return work < _WORK
