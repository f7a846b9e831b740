"""A binary max-heap of gaps. Keys that differ only by rounding go from left to right."""

from .jit import Floats, Ints, helper


@helper
def _precedes(key: Floats, point: Floats, i: int, j: int) -> bool:
    tied = abs(key[i] - key[j]) <= 1e-12 * key[i]
    return bool(point[i] < point[j] if tied else key[i] > key[j])


@helper
def push(heap: Ints, size: int, key: Floats, point: Floats, item: int) -> None:
    """Add an item to a heap that holds ``size`` items."""
    while size and _precedes(key, point, item, heap[(size - 1) >> 1]):
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@helper
def pop(heap: Ints, size: int, key: Floats, point: Floats) -> int:
    """Remove and return the top of a heap that holds ``size`` items."""
    top, item, hole = heap[0], heap[size - 1], 0
    while 2 * hole + 1 < size - 1:
        child = 2 * hole + 1
        if child + 1 < size - 1 and _precedes(key, point, heap[child + 1], heap[child]):
            child += 1
        if not _precedes(key, point, heap[child], item):
            break
        heap[hole], hole = heap[child], child
    heap[hole] = item
    return int(top)
