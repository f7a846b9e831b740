"""Order the rows of a sample into a k-d tree, one level at a time."""

from .jit import Floats, helper, kernel, raw, wide


@helper
def _select(keys: Floats, spare: Floats, lo: int, hi: int, rank: int) -> tuple[float, int]:
    """Return the value that sorting ``keys[lo:hi]`` puts at ``rank``, and its first place."""
    while True:
        span = hi - lo
        a, b, c = keys[lo + span // 7], keys[lo + span // 2], keys[hi - 1 - span // 5]
        pivot, below, above = max(min(a, b), min(max(a, b), c)), lo, hi - 1
        for i in range(lo, hi):  # written to both ends, so that nothing branches
            spare[below] = spare[above] = keys[i]
            below, above = below + (keys[i] < pivot), above - (keys[i] > pivot)
        if below <= rank <= above:
            return float(pivot), below
        lo, hi = (lo, below) if rank < below else (above + 1, hi)
        keys, spare = spare, keys


@kernel
def split_rows(source: Floats, target: Floats, span: int, scratch: Floats) -> None:
    """Copy each run of ``span`` rows, split in half across its widest axis.

    A row is a sample's coordinates followed by its weight. ``scratch`` holds two runs.
    """
    width, keys, spare = source.shape[1], raw(scratch), raw(scratch[len(scratch) // 2 :])
    for start in range(0, len(source), span):
        rows, out, size = raw(source[start:]), raw(target[start:]), min(span, len(source) - start)
        middle, axis, widest = min(span // 2, size - 1), 0, -1.0
        for k in range(width - 1):
            total = 0.0
            for i in range(32):
                one, other = size * i >> 5, size * (13 * i + 7 & 31) >> 5
                total += (rows[one * width + k] - rows[other * width + k]) ** 2
            if total > widest:
                axis, widest = k, total
        for i in range(size):
            keys[i] = rows[i * width + axis]
        bound, first = _select(keys, spare, wide(0), size, middle)
        left, right, ties = 0, middle, middle - first
        for i in range(size):
            small = rows[i * width + axis] < bound
            if rows[i * width + axis] == bound:
                small, ties = ties > 0, ties - 1
            to = (right + (left - right & -int(small))) * width
            for k in range(width):
                out[to + k] = rows[i * width + k]
            left, right = left + small, right + 1 - small
