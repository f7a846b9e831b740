"""List the best gaps of a line in the `Order` in which they are to be split."""

import numpy as np

from ..jit import Floats, Ints, Longs, kernel, raw, spliced
from .order import Order

_DIGIT = 11  # bits sorted in one pass; their counts fit the first-level cache
RADIX = 1 << _DIGIT


@kernel
def select(bits: Longs, threshold: int, shift: int, out: Longs) -> int:
    """Pack the gaps whose key reaches a threshold, so that sorting puts the best first.

    ``bits`` are the keys read as integers. Each loses its last ``shift`` bits to the
    gap's index.
    """
    count, top, key, packed = 0, 0, raw(bits), raw(out)
    for i in range(len(bits)):
        packed[count] = i
        count += key[i] >= threshold
        top = key[i] if key[i] > top else top
    for j in range(count):
        packed[j] |= (top - key[packed[j]]) >> shift << shift
    return count


@kernel
def radix_sort(packed: Longs, shift: int, scratch: Longs, counts: Longs, gaps: Ints) -> None:
    """Sort what `select` packed, lowest digit first, and write the indices to ``gaps``."""
    source, target, place, size = raw(packed), raw(scratch), raw(counts), len(packed)
    used, digit = 0, shift
    for i in range(size):
        used |= source[i]
    while digit < 63 and used >> digit:
        for k in range(RADIX):
            place[k] = 0
        for i in range(size):
            place[source[i] >> digit & RADIX - 1] += 1
        total = 0
        for k in range(RADIX):
            place[k], total = total, total + place[k]
        for i in range(size):
            k = source[i] >> digit & RADIX - 1
            target[place[k]] = source[i]
            place[k] += 1
        source, target, digit = target, source, digit + _DIGIT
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
    """Sort ``gap[start:stop]`` by position, merging the stretches that already ascend."""
    merges = 2
    while merges > 1:
        merges, first = 0, start
        while first < stop:
            middle, previous = first, -np.inf
            while middle < stop and point[gap[middle]] >= previous:
                scratch[middle], previous = gap[middle], point[gap[middle]]
                middle += 1
            end, previous = middle, -np.inf
            while end < stop and point[gap[end]] >= previous:
                end, previous = end + 1, point[gap[end]]
            i, j = first, middle
            while i < middle:
                if j < end and point[gap[j]] < point[scratch[i]]:
                    gap[i + j - middle], j = gap[j], j + 1
                else:
                    gap[i + j - middle], i = scratch[i], i + 1
            merges, first = merges + 1, end


@kernel
def order_ties(
    gaps: Ints, wanted: int, least: float, keys: Floats, points: Floats, tie: float, scratch: Longs
) -> int:
    """Put each run of tied gaps from left to right, in a list sorted by falling key.

    Stop once ``wanted`` gaps are in order, or at a run that begins below ``least``. Return
    how many are in order.
    """
    gap, order, start = raw(gaps), Order(raw(keys), raw(points), tie), 0
    while start < wanted and order.key[gap[start]] >= least:
        stop = _gather_run(order, gap, start, len(gaps))
        _left_to_right(order.point, gap, start, stop, raw(scratch))
        start = stop
    return start
