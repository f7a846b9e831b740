"""Sorted insertion: split the best gap at its best point, and rate the two gaps that result.

    a_(n+1) = argmax over gaps (a, b) and x in (a, b) of the gain G(x),
    G(x) = integral from (a + x) / 2 to (x + b) / 2 of min(|t - a|, |t - b|)^r - |t - x|^r dP(t).

To *rate* a gap is to find its best x, that gain, its inertia and the masses of its halves. Gaps
are ranked by a *key*: the gain, or under the inertia rule the inertia. Of tied keys the leftmost
gap goes first. P is a *table*: a sorted list of *pieces*, each an atom or a polynomial density.

The points are a linked list from left to right, so an insertion moves none of them, and only
its own two gaps, its *children*, have to be rated.

Gaps do not interact, and a child never rates higher than its parent. So the sequence can grow
by *bands*: sort the best gaps once, rate their children ahead, and keep a heap only for the few
children that are good enough to belong to the same band.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, kernel, raw, spliced, wide
from ..tables.table import Pieces, Table, locate, pieces
from .gap import gain_at, gap_between, measure
from .gap_evaluation import RATED_AHEAD, Rating, place_of, rate, read_rating
from .linked_points import (
    FIRST,
    HIGH_END,
    LEFT_OF_B,
    LEFT_OF_X,
    LOW_END,
    RIGHT_OF_A,
    RIGHT_OF_X,
    Line,
    half,
    raw_line,
)
from .order import Order, pop, precedes, push
from .tuning import COST_OF_GENERAL_ORDER, LEAST_GAIN, SEARCHES_PER_CALL

SIZE, CURSOR, WAITING = range(3)  # entries of Band.counts
_NOT_RATED_AHEAD = -1
_SEARCHES_PER_GIVEN = 4  # what adopting a point costs: two measures, a rating and a gain


class Band(NamedTuple):
    """The insertions that take a line from ``start`` to at most ``stop`` entries."""

    gaps: Ints  # sorted, best first
    heap: Ints  # children that wait for their turn
    gains: Floats  # of each insertion, for the errors
    keys: Floats  # likewise; under the rule of gains, the same array
    counts: Longs  # entries of the line, gaps taken from the list, and children on the heap
    threshold: float  # children that rate higher go on the heap
    tie: float  # the relative difference up to which keys count as equal
    start: int
    stop: int
    by_inertia: bool  # whether a gap's key is its inertia, and not its gain
    is_given: bool  # whether the points are the user's: in place already, but not measured


@spliced
def _link(table: Pieces, line: Line, a: int, new: int) -> None:
    """Make the best point of gap a the entry ``new``, between a and its right neighbour."""
    b, x = line.following[a], line.best[a]
    line.point[new], line.left[new], line.right[new] = x, a, b
    line.piece[new] = locate(table, x, wide(line.piece[a]), wide(line.piece[b]))
    line.following[a], line.following[new] = new, b


@spliced
def _search(table: Pieces, line: Line, i: int, scratch: Floats) -> Rating:
    """Rate gap i."""
    j = wide(line.following[i])
    return rate(table, gap_between(line, i, j), i < j, scratch)


@spliced
def _keep(line: Line, i: int, rating: Rating) -> None:
    line.best[i], line.gain[i], line.inertia[i] = rating.best, rating.gain, rating.inertia


@spliced
def _adopt(table: Pieces, line: Line, x: int, scratch: Floats) -> float:
    """Measure the given point x against its neighbours at insertion; return its gain."""
    a, b, halves = wide(line.left[x]), wide(line.right[x]), line.halves
    _, halves[half(x, RIGHT_OF_A)], halves[half(x, LEFT_OF_X)] = measure(
        table, gap_between(line, a, x), a < x
    )
    _, halves[half(x, RIGHT_OF_X)], halves[half(x, LEFT_OF_B)] = measure(
        table, gap_between(line, x, b), x < b
    )
    is_first = x == FIRST  # it also rates the gap from -inf, which no other point owns
    for k in range(2 if is_first else 1):  # a loop, so that the search is compiled in once
        gap = LOW_END if k else x
        _keep(line, gap, _search(table, line, gap, scratch))
    return 0.0 if is_first else gain_at(table, gap_between(line, a, b), line.point[x])


@kernel
def insert(
    law: Fields, state: Fields, plan: Fields, ratings: Floats, end: int, room: Floats
) -> bool:
    """Carry a band on up to its gap ``end``; return False if the work ran out first.

    ``law``, ``state`` and ``plan`` are the fields of a `Table`, a `Line` and a `Band`.
    ``ratings`` is empty, or has the children of the block of gaps that stops at ``end``.
    """
    table, line, band = pieces(Table(*law)), raw_line(Line(*state)), Band(*plan)
    gaps, heap, gains, scratch = raw(band.gaps), raw(band.heap), raw(band.gains), raw(room)
    keys = raw(band.keys)
    order = Order(line.inertia if band.by_inertia else line.gain, line.point, band.tie)
    size, cursor, waiting = band.counts[SIZE], band.counts[CURSOR], band.counts[WAITING]
    # Gap ``block`` of the list is the first in ``ratings``; with none, ``rated_as`` is negative.
    block = (end - 1) // RATED_AHEAD * RATED_AHEAD if len(ratings) else end
    work, cost = 0, 1 if table.r == 2.0 else COST_OF_GENERAL_ORDER
    while size < band.stop and work < SEARCHES_PER_CALL:
        if band.is_given:
            gains[size - band.start] = _adopt(table, line, size, scratch)
            size, work = size + 1, work + _SEARCHES_PER_GIVEN * cost
            continue
        if cursor == end and (end < len(band.gaps) or waiting == 0):
            break
        # The best gap is at the top of the heap or of the list.
        if waiting and (cursor == end or precedes(order, wide(heap[0]), wide(gaps[cursor]))):
            a, rated_as, waiting = pop(heap, waiting, order), _NOT_RATED_AHEAD, waiting - 1
        else:
            a, rated_as, cursor = wide(gaps[cursor]), cursor - block, cursor + 1
        gains[size - band.start], keys[size - band.start] = line.gain[a], order.key[a]
        _link(table, line, a, size)
        for side in range(2):  # the children are gap a, now shorter, and the new point's
            child, rating = size if side else a, Rating(0.0, 0.0, 0.0, 0.0, 0.0)
            if rated_as >= 0:
                rating = read_rating(raw(ratings), place_of(rated_as, side))
            if not rating.gain > LEAST_GAIN:  # it was not rated ahead, or that gave up
                rating, work = _search(table, line, child, scratch), work + cost
            _keep(line, child, rating)
            line.halves[half(size, RIGHT_OF_X if side else RIGHT_OF_A)] = rating.mass_a
            line.halves[half(size, LEFT_OF_B if side else LEFT_OF_X)] = rating.mass_b
            if order.key[child] > band.threshold:
                push(heap, waiting, order, child)
                waiting += 1
        size += 1
    band.counts[SIZE], band.counts[CURSOR], band.counts[WAITING] = size, cursor, waiting
    return work < SEARCHES_PER_CALL


@kernel
def link_start(line: Line, order: Ints) -> None:
    """Find the neighbours at insertion of given points, whose sorted order is ``order``."""
    previous = LOW_END  # link them all, then take them out again, the latest first
    for j in order:
        line.left[j], line.right[previous], line.following[previous] = previous, j, j
        previous = j
    line.right[previous] = line.following[previous] = HIGH_END
    for j in range(len(order) + FIRST - 1, FIRST - 1, -1):
        line.right[line.left[j]], line.left[line.right[j]] = line.right[j], line.left[j]
