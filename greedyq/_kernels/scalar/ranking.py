"""List the best gaps of a line in the `Order` in which they are to be split."""

import numpy as np

from ..jit import Floats, Ints, Longs, kernel, raw, spliced
from ..simd import bits, load, lowest_bit
from .order import Order

_LANES = 64
_LOPSIDED = 3  # a stretch so much shorter than the merged ones waits for the next pass
_BITS, _DIGITS = 11, 4  # sorted in one pass, whose counts fit the first-level cache; passes at most
_RADIX = 1 << _BITS
COUNTS = _DIGITS * _RADIX


@spliced
def _select(keys: Floats, least: float, shift: int, packed: Longs) -> int:
    """Pack the gaps whose key exceeds ``least``, so that sorting puts the best first.

    The keys are read as integers. Each loses its last ``shift`` bits to the
    gap's index.
    """
    value, key, count, top = raw(keys), raw(keys.view(np.int64)), 0, 0
    whole = len(keys) - len(keys) % _LANES
    for first in range(0, whole, _LANES):
        chosen = bits(load(value, first, _LANES) > least)
        while chosen:
            packed[count], chosen, count = (
                first + lowest_bit(chosen),
                chosen & chosen - 1,
                count + 1,
            )
    for i in range(whole, len(keys)):
        packed[count] = i
        count += value[i] > least
    for j in range(count):
        top = key[packed[j]] if key[packed[j]] > top else top
    for j in range(count):
        packed[j] |= (top - key[packed[j]]) >> shift << shift
    return count


@spliced
def _radix_sort(
    source: Longs, target: Longs, size: int, shift: int, counts: Ints, gaps: Ints
) -> None:
    """Sort what `_select` packed, lowest digit first, and write the indices to ``gaps``."""
    used = 0
    for k in range(COUNTS):
        counts[k] = 0
    for i in range(size):  # all digits at once: equal keys make each count wait for the last
        used |= source[i]
        for digit in range(_DIGITS):
            counts[digit * _RADIX + (source[i] >> shift >> digit * _BITS & _RADIX - 1)] += 1
    for digit in range(_DIGITS):
        first, low, total = digit * _RADIX, shift + digit * _BITS, 0
        if low > 62 or not used >> low:
            break
        for k in range(first, first + _RADIX):
            counts[k], total = total, total + counts[k]
        for i in range(size):
            k = first + (source[i] >> low & _RADIX - 1)
            target[counts[k]] = source[i]
            counts[k] += 1
        source, target = target, source
    for i in range(size):
        gaps[i] = source[i] & (1 << shift) - 1


@spliced
def _gather_run(order: Order, gap: Ints, start: int, size: int) -> int:
    """Move the best gap from ``start`` on, and all that tie with it, to the front."""
    top, beyond = order.key[gap[start]], start + 1
    reach = top * (1.0 - 2.0 * order.tie)  # the list is sorted to half a tie only
    while beyond < size and order.key[gap[beyond]] >= reach:
        top = order.key[gap[beyond]] if order.key[gap[beyond]] > top else top
        beyond += 1
    stop = start
    for i in range(start, beyond):
        if order.key[gap[i]] >= top * (1.0 - order.tie):
            gap[stop], gap[i] = gap[i], gap[stop]
            stop += 1
    return stop


@spliced
def _left_to_right(point: Floats, gap: Ints, start: int, stop: int, scratch: Longs) -> None:
    """Sort ``gap[start:stop]`` by position, merging the stretches that already ascend.

    Each generation of gaps makes a stretch as long as all before it, so one pass is usual.
    """
    groups = 2
    while groups > 1:
        groups, first, middle, stretches = 1, start, start, 0
        while middle < stop:
            end, previous = middle, -np.inf
            while end < stop and point[gap[end]] >= previous:
                end, previous = end + 1, point[gap[end]]
            if stretches > 1 and middle - first > _LOPSIDED * (end - middle + _LOPSIDED):
                groups, first, stretches = groups + 1, middle, 0
            for i in range(first, middle):
                scratch[i] = gap[i]
            i, j = first, middle
            while i < middle:
                if j < end and point[gap[j]] < point[scratch[i]]:
                    gap[i + j - middle], j = gap[j], j + 1
                else:
                    gap[i + j - middle], i = scratch[i], i + 1
            middle, stretches = end, stretches + 1


@kernel
def rank_gaps(
    keys: Floats, points: Floats, least: float, tie: float, shift: int, wanted: int, room: Longs,
    gaps: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Sort the gaps by falling key, and each run of tied ones from left to right.

    Stop once ``wanted`` are in order, or at a run that begins below ``least``. Return how many are
    in order, and how many were looked at. ``room`` holds two lists of the gaps, each with one
    more, and ``gaps`` is followed by scratch for `COUNTS`.
    """
    gap, order, start = raw(gaps), Order(raw(keys), raw(points), tie), 0
    counts, packed = raw(gaps[len(keys) :]), raw(room)
    count = _select(keys, least * (1.0 - tie), shift, packed)
    _radix_sort(packed, raw(room[count + 1 :]), count, shift, counts, gap)
    while start < wanted and start < count and order.key[gap[start]] >= least:
        stop = _gather_run(order, gap, start, count)
        if stop > start + 1:
            _left_to_right(order.point, gap, start, stop, packed)
        start = stop
    return start, count
