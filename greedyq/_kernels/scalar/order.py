"""The order in which gaps are split, and a binary heap in that order.

A gap's *key* is its gain, or its inertia under the inertia rule. The higher key goes first. Keys
that agree to a relative ``tie`` count as equal, and such gaps go from left to right: otherwise
rounding, and so the processor, would decide among them.
"""

from typing import NamedTuple

from ..jit import Floats, Ints, helper, wide


class GapOrder(NamedTuple):
    """What gaps are compared by: their keys, their left ends, and the tie tolerance."""

    key: Floats
    point: Floats
    tie: float


@helper
def precedes(order: GapOrder, i: int, j: int) -> bool:
    """Tell whether gap i is split before gap j."""
    mine, other = order.key[i], order.key[j]
    tied = abs(mine - other) <= order.tie * (mine if mine > other else other)
    return bool(order.point[i] < order.point[j] if tied else mine > other)


@helper
def push(heap: Ints, size: int, order: GapOrder, item: int) -> None:
    """Add an item to a heap that holds ``size`` items."""
    while size and precedes(order, item, wide(heap[(size - 1) >> 1])):
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@helper
def pop(heap: Ints, size: int, order: GapOrder) -> int:
    """Remove and return the top of a heap that holds ``size`` items."""
    top, item, slot = heap[0], wide(heap[size - 1]), 0
    while 2 * slot + 1 < size - 1:
        child = 2 * slot + 1
        if child + 1 < size - 1 and precedes(order, wide(heap[child + 1]), wide(heap[child])):
            child += 1
        if not precedes(order, wide(heap[child]), item):
            break
        heap[slot], slot = heap[child], child
    heap[slot] = item
    return int(top)
