"""Sorted insertion, the one-dimensional algorithm of the paper's section 4.1.

Every gap (a, b) between neighbouring points holds its `Evaluation`: its inertia, its best point
x = argmax G and the gain G(x), where P is the law and

    G(x) = integral from (a + x) / 2 to (x + b) / 2 of min(|t - a|, |t - b|)^r - |t - x|^r dP(t).

One insertion has three steps.

1. Choose the gap with the largest *key*. By default the key is the gain, which makes x the point
   that lowers e_r^r most. Under the inertia rule it is the inertia. Keys that agree to a relative
   tolerance are tied, and the leftmost of tied gaps goes first (order.py). A gap in which rounding
   leaves no room or no gain is never chosen. Record G(x) for errors.py.
2. Link x into the list of points, between a and b. No point moves in memory.
3. Evaluate the two *children* (a, x) and (x, b). No other gap has changed. Record the masses of
   the children's four halves for weights.py.

Section 4.1 has r = 2, and states steps 2 and 3. It does not say how the gap is chosen.

Step 1 does not scan the gaps. A child's key never exceeds its parent's, so insertions can go in
*batches*. batch_loop.py lists the best gaps in order, and may evaluate their children ahead.
A child whose key is high enough to be split in this batch waits on a heap. The next gap is
then at the head of the list or at the top of the heap.

The first point, and any others that the user gives, are not chosen here. `link_start` links them,
and `_adopt` records their gains and does step 3.
"""

from typing import NamedTuple

from ..jit import Floats, Ints, Longs, helper, kernel, spliced, wide
from ..tables.table import Pieces, locate
from .gap import gain_at, gap_between, inertia_and_masses
from .gap_evaluation import Evaluation, evaluate_gap, read_child
from .linked_points import (
    FIRST,
    HIGH_END,
    LEFT_OF_B,
    LEFT_OF_X,
    LOW_END,
    RIGHT_OF_A,
    RIGHT_OF_X,
    LinkedPoints,
    half,
)
from .order import GapOrder, pop, precedes, push
from .tuning import LEAST_GAIN

SIZE, CURSOR, WAITING = range(3)  # indices in Batch.counts
_NO_SLOT = -1  # a gap from the heap has no children among those evaluated ahead
_SEARCHES_PER_GIVEN = 4  # the work of `_adopt`: two inertias, an evaluation and a gain


class Batch(NamedTuple):
    """A run of insertions that takes the linked points from ``start`` to at most ``stop`` entries.

    Its `raw` arrays hold its progress, so that `insert` can resume it.
    """

    gaps: Ints  # the best gaps at the start, in the order of splitting
    heap: Ints  # children that wait for their turn
    gains: Floats  # the gain of each insertion
    keys: Floats  # the key of each gap that was split
    counts: Longs  # the entries in use, the gaps taken from the list, and the children on the heap
    threshold: float  # a child with a higher key goes on the heap
    tie: float  # the relative difference up to which keys count as equal
    start: int
    stop: int
    listed: int  # the length of the list ``gaps``
    by_inertia: bool  # whether a gap's key is its inertia, and not its gain
    is_given: bool  # whether the points were given: they are linked already, but not evaluated


@spliced
def _link(table: Pieces, linked: LinkedPoints, a: int, new: int) -> None:
    """Make the best point of gap a the entry ``new``, between a and its right neighbour."""
    b, x = linked.following[a], linked.best[a]
    linked.point[new], linked.left[new], linked.right[new] = x, a, b
    linked.piece[new] = locate(table, x, wide(linked.piece[a]), wide(linked.piece[b]))
    linked.following[a], linked.following[new] = new, b


@spliced
def _evaluate(table: Pieces, linked: LinkedPoints, i: int, scratch: Floats) -> Evaluation:
    """Evaluate gap i by the general search."""
    j = wide(linked.following[i])
    return evaluate_gap(table, gap_between(linked, i, j), i < j, scratch)


@spliced
def _store(linked: LinkedPoints, i: int, evaluation: Evaluation) -> None:
    """Store an evaluation as that of gap i."""
    linked.best[i], linked.gain[i] = evaluation.best, evaluation.gain
    linked.inertia[i] = evaluation.inertia


@spliced
def _record_halves(linked: LinkedPoints, x: int, side: int, child: Evaluation) -> None:
    """Record the half masses of the child on the left (side 0) or right (side 1) of entry x."""
    linked.halves[half(x, RIGHT_OF_X if side else RIGHT_OF_A)] = child.mass_a
    linked.halves[half(x, LEFT_OF_B if side else LEFT_OF_X)] = child.mass_b


@spliced
def _adopt(table: Pieces, linked: LinkedPoints, x: int, scratch: Floats) -> float:
    """Do step 3 for the given point of entry x, and return its gain (0 for the first point).

    The half masses and the gain refer to its neighbours among the earlier points. The gap that is
    evaluated reaches to its right neighbour among all the given points.
    """
    a, b, halves = wide(linked.left[x]), wide(linked.right[x]), linked.halves
    _, halves[half(x, RIGHT_OF_A)], halves[half(x, LEFT_OF_X)] = inertia_and_masses(
        table, gap_between(linked, a, x), a < x
    )
    _, halves[half(x, RIGHT_OF_X)], halves[half(x, LEFT_OF_B)] = inertia_and_masses(
        table, gap_between(linked, x, b), x < b
    )
    is_first = x == FIRST  # the first point also evaluates the gap that begins at -inf
    for k in range(2 if is_first else 1):  # a loop, so that the search is compiled in once
        gap = LOW_END if k else x
        _store(linked, gap, _evaluate(table, linked, gap, scratch))
    return 0.0 if is_first else gain_at(table, gap_between(linked, a, b), linked.point[x])


@helper
def insert(
    table: Pieces, linked: LinkedPoints, batch: Batch, ahead: Floats, block: int, end: int,
    most_searches: int, scratch: Floats,
) -> int:  # fmt: skip
    """Insert points until the batch is complete, or the first ``end`` gaps of its list are split.

    Return the number of gaps that took the general search. Pause once that is ``most_searches``;
    another call resumes. ``ahead`` holds the children of the gaps ``block..end - 1`` of the list.
    ``scratch`` is for `best_point`.
    """
    gaps, heap, gains, keys = batch.gaps, batch.heap, batch.gains, batch.keys
    order = GapOrder(linked.inertia if batch.by_inertia else linked.gain, linked.point, batch.tie)
    new, cursor, waiting = batch.counts[SIZE], batch.counts[CURSOR], batch.counts[WAITING]
    searches = 0
    while new < batch.stop and searches < most_searches:
        if batch.is_given:
            gains[new - batch.start] = _adopt(table, linked, new, scratch)
            new, searches = new + 1, searches + _SEARCHES_PER_GIVEN
            continue
        if cursor == end and (end < batch.listed or waiting == 0):
            break  # the next block is needed, or no gap is left
        # 1. Choose the gap a.
        if waiting and (cursor == end or precedes(order, wide(heap[0]), wide(gaps[cursor]))):
            a, slot, waiting = pop(heap, waiting, order), _NO_SLOT, waiting - 1
        else:
            a, slot, cursor = wide(gaps[cursor]), cursor - block, cursor + 1
        gains[new - batch.start], keys[new - batch.start] = linked.gain[a], order.key[a]
        # 2. Link its best point.
        _link(table, linked, a, new)
        # 3. Evaluate the children: gap a, which has become shorter, and the gap of the new point.
        for side in range(2):
            child, evaluation = new if side else a, read_child(ahead, slot, side)
            if not evaluation.gain > LEAST_GAIN:  # it was not evaluated ahead, or that gave up
                evaluation, searches = _evaluate(table, linked, child, scratch), searches + 1
            _store(linked, child, evaluation)
            _record_halves(linked, new, side, evaluation)
            if order.key[child] > batch.threshold:
                push(heap, waiting, order, child)
                waiting += 1
        new += 1
    batch.counts[SIZE], batch.counts[CURSOR], batch.counts[WAITING] = new, cursor, waiting
    return searches


@kernel
def link_start(linked: LinkedPoints, order: Ints) -> None:
    """Link given points, and find the neighbours that each has among the points before it.

    ``order`` lists their entries from left to right. All are linked first. They are then unlinked
    from ``left`` and ``right``, the latest first, which leaves each its neighbours at insertion.
    """
    previous = LOW_END
    for j in order:
        linked.left[j], linked.right[previous], linked.following[previous] = previous, j, j
        previous = j
    linked.right[previous] = linked.following[previous] = HIGH_END
    for j in range(len(order) + FIRST - 1, FIRST - 1, -1):
        linked.right[linked.left[j]], linked.left[linked.right[j]] = linked.right[j], linked.left[j]
