"""Grow a scalar sequence in *batches*: runs of insertions that share one sort of the gaps.

A batch has three steps.

1. List the gaps with the highest keys, in the order of splitting (ranking.py).
2. Take the list in blocks. Evaluate the children of a block's gaps ahead (narrow_gaps.py), and
   then insert their points (insertion.py).
3. Write the errors (errors.py). For a symmetric law, reflect the new points (mirror.py).

The first batch holds the given points, and has no list. The others end at sizes that are fixed in
advance, or earlier if the list runs out, so no point depends on the size asked for.

All progress is kept in arrays. The loop can therefore return to Python after any block, to let it
see Ctrl-C or to ask it for memory or threads, and resume at the next call.
"""

import math
from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, kernel, raw, wide
from ..tables.table import Pieces, Table, pieces
from . import tuning
from .errors import write_errors
from .gap_evaluation import LOOKAHEAD
from .insertion import CURSOR, SIZE, WAITING, Batch, insert
from .linked_points import FIRST, LinkedPoints, raw_linked
from .mirror import WRITTEN, BothSides, raw_sides, reflect
from .narrow_gaps import evaluate_children
from .order import GapOrder
from .ranking import least_key, rank_gaps

# Indices in Progress.counts, after the three of Batch.counts, and their number:
#   START        the number of linked points, with -inf and +inf, when the present batch began
#   STOP         the number at which that batch must end. Between batches it equals START.
#   LISTED       the length of the batch's list
#   BLOCK, END   where in the list the present block begins and ends
#   SEARCHED     the end of the last block whose children the caller has evaluated
START, STOP, LISTED, BLOCK, END, SEARCHED, COUNTERS = range(WAITING + 1, WAITING + 8)
THRESHOLD, TIE = range(2)  # indices in Progress.limits
# Why `run_batches` returned. NEEDS_ROOM asks for a larger `Scratch`, and longer arrays of points.
# NEEDS_SEARCH asks for the children of the present block, from `search_children`.
PAUSED, EXHAUSTED, NEEDS_ROOM, NEEDS_SEARCH = range(4)


class Progress(NamedTuple):
    """How a sequence is grown, and how far it has come."""

    counts: Longs
    limits: Floats  # the ``threshold`` and the ``tie`` of the present `Batch`
    stops: Longs  # the numbers of linked points at which batches end
    maps: Floats  # from `linear_maps`
    by_inertia: bool  # whether a gap's key is its inertia, and not its gain
    is_mirrored: bool  # whether the linked points are the left half of a symmetric sequence
    # Whether the law has so many atoms that it pays to search gaps on several threads. The loop
    # then returns NEEDS_SEARCH for each block of a long batch, and Python runs those threads.
    has_threads: bool


class Scratch(NamedTuple):
    """The arrays of the present batch. The first four are those of its `Batch`."""

    gaps: Ints
    heap: Ints
    gains: Floats
    keys: Floats
    packed: Longs  # for `rank_gaps`
    counters: Ints  # for `rank_gaps`
    sample: Floats  # for `least_key`
    lanes: Floats  # for `evaluate_children`
    evaluations: Floats  # the children of the present block
    stack: Floats  # for `best_point`
    entries: int  # batches may end at up to this many entries


@helper
def _error(table: Pieces, scale: float, is_mirrored: bool, stored: float) -> float:
    """Return the error of the sequence, from what ``LinkedPoints.error`` holds for it."""
    return scale * (2.0 * stored) ** (1.0 / table.r) if is_mirrored else stored


@helper
def _tie_tolerance(r: float, extent: float, error: float, size: int) -> float:
    """Return the relative difference that rounding can make to equal keys among ``size`` gaps.

    A key is proportional to its gap's width to the power r + 1. Widths are a few times the present
    ``error``, and their ends are rounded at ``extent``, the typical magnitude of a point.
    """
    noise = tuning.ROUNDING_PER_WIDTH * (r + 1.0) * extent / error if 0.0 < error < np.inf else 0.0
    tie = tuning.WIDEST_TIE if noise > tuning.WIDEST_TIE else noise
    tie = tuning.TIE if tie < tuning.TIE else tie
    # The sort packs each gap's index into the low bits of its key, so keys that differ only in
    # those bits must count as tied.
    packed = math.ldexp(1.0, math.frexp(1.0 * size)[1] - 51)
    return packed if packed > tie else tie


@kernel
def run_batches(
    law: Fields, state: Fields, sides: Fields, plan: Fields, room: Fields, n: int, most_work: int
) -> int:
    """Run batches until n points are ready, or about ``most_work`` is done; say why it stopped.

    The first arguments are the fields of a `Table`, `LinkedPoints`, `BothSides`, `Progress` and
    `Scratch`. `BothSides` is used only for a symmetric law. The unit of work is one search for the
    best point of a gap, for r = 2.
    """
    whole, progress, scratch = Table(*law), Progress(*plan), Scratch(*room)
    table, scale, is_mirrored = pieces(whole), whole.scale, progress.is_mirrored
    linked, both = raw_linked(LinkedPoints(*state)), raw_sides(BothSides(*sides))
    counts, limits, stops = raw(progress.counts), raw(progress.limits), raw(progress.stops)
    gaps, gains, keys = raw(scratch.gaps), raw(scratch.gains), raw(scratch.keys)
    key, evaluations = linked.inertia if progress.by_inertia else linked.gain, scratch.evaluations
    work, cost = wide(0), wide(1 if table.r == 2.0 else tuning.COST_OF_GENERAL_ORDER)
    while work < most_work:
        start, size = counts[START], counts[SIZE]
        # 1. List the best gaps.
        if start == counts[STOP]:
            if (both.counts[WRITTEN] if is_mirrored else size - FIRST) >= n:
                break
            k = 0
            while FIRST + stops[k] <= size:
                k += 1
            wanted = FIRST + stops[k] - size
            if size + wanted > scratch.entries:
                return NEEDS_ROOM
            extent = abs(linked.point[FIRST]) * scale
            extent += _error(table, scale, is_mirrored, linked.error[FIRST])
            error = _error(table, scale, is_mirrored, linked.error[size - 1])
            tie = _tie_tolerance(table.r, extent, error, size)
            # Ties with the least key that is wanted are selected too, and so are ties with those.
            least = least_key(key, size, wanted, raw(scratch.sample)) * (1.0 - tie)
            ordered, selected = rank_gaps(
                GapOrder(key, linked.point, tie), size, least, wanted, scratch.packed,
                raw(scratch.counters), gaps,
            )  # fmt: skip
            listed = ordered if ordered < wanted else wanted
            if listed == 0:
                if is_mirrored:
                    reflect(linked, keys, listed, tie, table.r, scale, both)
                return EXHAUSTED
            has_all = least == 0.0 and listed == selected
            limits[THRESHOLD] = 0.0 if has_all else key[gaps[listed - 1]] * (1.0 - tie)
            limits[TIE], counts[STOP], counts[LISTED] = tie, size + wanted, listed
            counts[CURSOR] = counts[WAITING] = counts[BLOCK] = counts[SEARCHED] = 0
        # 2. Evaluate the children of a block of the list, and insert.
        listed, block = counts[LISTED], counts[BLOCK]
        counts[END] = end = block + LOOKAHEAD if block + LOOKAHEAD < listed else listed
        # ``evaluations`` will hold the children of gaps[ahead:end]: the whole block, or nothing.
        ahead = end
        if progress.has_threads and listed >= tuning.LEAST_FOR_THREADS:
            if counts[SEARCHED] != end:
                return NEEDS_SEARCH
            ahead = block
        elif not table.atomic and listed >= tuning.LEAST_FOR_LANES:
            ahead = block
            evaluate_children(
                table, linked, gaps, block, end, size > tuning.LEAST_FOR_PREFETCH,
                raw(progress.maps), raw(scratch.lanes), raw(evaluations),
            )  # fmt: skip
        batch = Batch(
            gaps, raw(scratch.heap), gains, keys, counts, limits[THRESHOLD], limits[TIE],
            start, counts[STOP], listed, progress.by_inertia, start == FIRST,
        )  # fmt: skip
        work += cost * insert(
            table, linked, batch, raw(evaluations), ahead, end,
            (most_work - work) // cost + 1, raw(scratch.stack),
        )  # fmt: skip
        work, size = work + (counts[SIZE] - size) // tuning.INSERTIONS_PER_SEARCH, counts[SIZE]
        if counts[CURSOR] == end and end < listed:
            counts[BLOCK] = end
        if size < batch.stop and (batch.is_given or counts[CURSOR] < listed or counts[WAITING]):
            continue
        # 3. Write the errors, as unit * inertia^(1 / r). For a symmetric law, `reflect` needs the
        # left side's inertia itself, so both r and the unit are then 1.
        if is_mirrored and batch.is_given:  # the gap on the right counts for nothing
            linked.gain[FIRST] = linked.inertia[FIRST] = 0.0
        r, unit = (1.0, 1.0) if is_mirrored else (table.r, scale)
        write_errors(linked.inertia, gains, start, size, r, unit, linked.error)
        if is_mirrored and batch.is_given:
            both.error[0] = _error(table, scale, is_mirrored, linked.error[FIRST])
            both.counts[WRITTEN] = 1
        elif is_mirrored:
            reflect(linked, keys, size - start, batch.tie, table.r, scale, both)
        counts[START] = counts[STOP] = size
        work += cost * table.size  # searches of wide gaps take long if there are many pieces
    return PAUSED
