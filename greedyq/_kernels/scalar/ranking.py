"""List the best gaps in the order in which they are to be split, as order.py defines it.

The gaps whose keys exceed a bound are selected, and radix sorted by falling key. The sort packs
each gap's index into the low bits of its key, so keys that differ only in those bits may come out
in either order. That difference is kept below half the tie tolerance. Each run of tied
gaps is then sorted from left to right.
"""

import math

import numpy as np

from ..jit import Floats, Ints, Longs, bit_pattern, helper, raw, wide
from ..simd import bits, load, lowest_bit
from . import tuning
from .order import GapOrder

_LANES = 64  # keys that are compared with the bound at once
_LOPSIDED = 3  # a stretch this many times shorter than those merged so far waits for the next pass
_WELL_AHEAD = 40  # in units of the last bit that is sorted; over four times the tie tolerance
# The most bits of a radix digit: few enough for its counts to fit the first-level cache, and fewer
# still for up to _FEW gaps. Keys usually differ in at most 36 sorted bits, so three digits do.
_BITS, _SHORT_BITS, _FEW = 12, 8, 1500
COUNTS = 6 << _BITS  # the counters that the radix sort needs, for two passes over three digits
SAMPLE_SIZE = 2 * tuning.KEYS_SAMPLED  # the most keys that `least_key` samples


@helper
def _kth_smallest(values: Floats, size: int, k: int) -> float:
    """Return what would be ``values[k]`` if ``values[:size]`` were sorted, by Hoare's selection."""
    low, high = 0, size - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < k else low, j if k < i else high
    return values[k]


@helper
def least_key(keys: Floats, size: int, wanted: int, sample: Floats) -> float:
    """Estimate a key that a little over ``wanted`` of ``keys[:size]`` reach; 0 takes them all.

    ``sample`` is scratch for `SAMPLE_SIZE` numbers.
    """
    if size <= 2 * wanted or size <= tuning.KEYS_SAMPLED:
        return 0.0
    aim = tuning.KEYS_SAMPLED if size > 16 * tuning.KEYS_SAMPLED else tuning.FEW_KEYS_SAMPLED
    count = wide(0)
    # The stride is odd, so that it does not fall in step with gaps that come in pairs.
    for i in range(0, size, size // aim | 1):
        sample[count], count = keys[i], count + 1
    above = count * wanted // size
    rank = count - 1 - above - wide(tuning.SAMPLE_MARGIN * math.sqrt(above))
    least = _kth_smallest(sample, count, rank if rank > 0 else 0)
    return least if least > 0.0 else 0.0


@helper
def _select(keys: Floats, size: int, least: float, shift: int, gaps: Ints, packed: Longs) -> int:
    """Write an integer to ``packed`` for each gap whose key exceeds ``least``; return how many.

    Positive floats are ordered like their bit patterns. The integer is the pattern of the highest
    key minus that of the gap's key, so the best gap sorts first. Its last ``shift`` bits are
    replaced by the gap's index. ``gaps`` is scratch.
    """
    count, top = 0, 0
    whole = size - size % _LANES
    for first in range(0, whole, _LANES):
        chosen = bits(load(keys, first, _LANES) > least)
        while chosen:
            i = first + lowest_bit(chosen)
            gaps[count], packed[count], count = i, bit_pattern(keys[i]), count + 1
            chosen &= chosen - 1
    for i in range(whole, size):
        gaps[count], packed[count] = i, bit_pattern(keys[i])
        count += keys[i] > least
    for j in range(count):
        top = packed[j] if packed[j] > top else top
    for j in range(count):
        packed[j] = (top - packed[j]) >> shift << shift | gaps[j]
    return count


@helper
def _radix_sort(
    source: Longs, target: Longs, size: int, shift: int, counts: Ints, gaps: Ints
) -> bool:
    """Sort ``source[:size]``, as packed by `_select`, and write the gaps' indices to ``gaps``.

    The lowest digit goes first. ``target`` and ``counts`` are scratch. Tell whether the sorted
    integers have ended up in ``target``, and not in ``source``.
    """
    used, length = 0, 1
    for i in range(size):
        used |= source[i]
    while used >> shift >> length:
        length += 1
    # Divide the bits evenly among the fewest digits, since each value of a digit costs a counter.
    digits = 1 + (length - 1) // (_BITS if size > _FEW else _SHORT_BITS)
    width = 1 + (length - 1) // digits
    radix = 1 << width
    for k in range((digits + 2) // 3 * 3 * radix):
        counts[k] = 0
    # Equal keys make each increment of a counter wait for the one before. Counting three digits in
    # one pass lets those waits overlap.
    for digit in range(0, digits, 3):
        for i in range(size):
            rest = source[i] >> shift >> digit * width
            counts[digit * radix + (rest & radix - 1)] += 1
            counts[(digit + 1) * radix + (rest >> width & radix - 1)] += 1
            counts[(digit + 2) * radix + (rest >> 2 * width & radix - 1)] += 1
    for digit in range(digits):
        first, low, total = digit * radix, shift + digit * width, 0
        for k in range(first, first + radix):
            counts[k], total = total, total + counts[k]
        for i in range(size):
            item = source[i]
            k = first + (item >> low & radix - 1)
            place = counts[k]
            target[place], counts[k] = item, place + 1
        source, target = target, source
    for i in range(size):
        gaps[i] = source[i] & (1 << shift) - 1
    return digits % 2 == 1


@helper
def _gather_run(order: GapOrder, gap: Ints, start: int, size: int) -> int:
    """Move the best of ``gap[start:size]`` and its ties to ``start``; return where they end."""
    top, beyond = order.key[gap[start]], start + 1
    cutoff = top * (1.0 - 2.0 * order.tie)  # the sort may be off by half the tie tolerance
    while beyond < size and order.key[gap[beyond]] >= cutoff:
        top = order.key[gap[beyond]] if order.key[gap[beyond]] > top else top
        beyond += 1
    stop = start
    for i in range(start, beyond):
        if order.key[gap[i]] >= top * (1.0 - order.tie):
            gap[stop], gap[i] = gap[i], gap[stop]
            stop += 1
    return stop


@helper
def _left_to_right(point: Floats, gap: Ints, start: int, stop: int, scratch: Longs) -> None:
    """Sort ``gap[start:stop]`` by position, by merging the stretches that already ascend.

    Tied gaps are mostly created from left to right, in generations that double in size. Each
    stretch is then as long as all before it together, and one pass is enough.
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


@helper
def rank_gaps(
    order: GapOrder, size: int, least: float, wanted: int, room: Longs, counts: Ints, gap: Ints
) -> tuple[int, int]:
    """Write gaps to ``gap`` by falling key, with each run of tied ones from left to right.

    Stop once ``wanted`` are in order, or at a run whose first key is below ``least``. Return how
    many of the ``size`` gaps are in order, and how many were selected for sorting. ``room``, which
    is not `raw`, is scratch for 2 (size + 1) numbers, and ``counts`` for `COUNTS` numbers.
    """
    shift = math.frexp(order.tie)[1] + 50  # so many low bits are worth at most half of the tie
    packed, start = raw(room), wide(0)
    count = _select(order.key, size, least * (1.0 - order.tie), shift, gap, packed)
    other = raw(room[count + 1 :])
    ranks = other if _radix_sort(packed, other, count, shift, counts, gap) else packed
    while start < wanted and start < count:
        # A gap that is well ahead of the next has no tie, and its key is above ``least``. The
        # integers show this without a scattered read of the keys.
        if start + 1 < count and ranks[start + 1] - ranks[start] > _WELL_AHEAD << shift:
            start += 1
            continue
        if order.key[gap[start]] < least:
            break
        stop = _gather_run(order, gap, start, count)
        if stop > start + 1:
            _left_to_right(order.point, gap, start, stop, packed)
        start = stop
    return start, count
