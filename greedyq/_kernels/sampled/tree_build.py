"""Order the rows of a sample into a k-d tree, one level at a time."""

from ..jit import Floats, helper, kernel, raw, spliced, wide

_PAIRS = 32  # of rows, from which a run's shape is judged


@helper
def _select(keys: Floats, scratch: Floats, lo: int, hi: int, rank: int) -> tuple[float, int]:
    """Return the value that sorting ``keys[lo:hi]`` puts at ``rank``, and its first place.

    This is quickselect, on the median of three keys.
    """
    while True:
        span = hi - lo
        a, b, c = keys[lo + span // 7], keys[lo + span // 2], keys[hi - 1 - span // 5]
        pivot, below, above = max(min(a, b), min(max(a, b), c)), lo, hi - 1
        for i in range(lo, hi):  # written to both ends, so that nothing branches
            scratch[below] = scratch[above] = keys[i]
            below, above = below + (keys[i] < pivot), above - (keys[i] > pivot)
        if below <= rank <= above:
            return float(pivot), below
        lo, hi = (lo, below) if rank < below else (above + 1, hi)
        keys, scratch = scratch, keys


@spliced
def _widest_axis(rows: Floats, size: int, width: int) -> int:
    """Return the axis along which a few pairs of rows lie farthest apart."""
    axis, widest = 0, -1.0
    for k in range(width - 1):
        total = 0.0
        for i in range(_PAIRS):
            partner = (13 * i + 7) % _PAIRS  # any permutation that scatters will do
            one, other = size * i // _PAIRS, size * partner // _PAIRS
            total += (rows[one * width + k] - rows[other * width + k]) ** 2
        if total > widest:
            axis, widest = k, total
    return axis


@kernel
def split_rows(source: Floats, target: Floats, span: int, room: Floats) -> None:
    """Copy each run of ``span`` rows, split in half across its widest axis.

    A row is a sample's coordinates followed by its weight. ``room`` holds two runs of keys.
    """
    width, keys, scratch = source.shape[1], raw(room), raw(room[len(room) // 2 :])
    for start in range(0, len(source), span):
        rows, out, size = raw(source[start:]), raw(target[start:]), min(span, len(source) - start)
        middle, axis = min(span // 2, size - 1), _widest_axis(rows, size, width)
        for i in range(size):
            keys[i] = rows[i * width + axis]
        median, first = _select(keys, scratch, wide(0), size, middle)
        left, right, ties = 0, middle, middle - first  # so many equal keys still go to the left
        for i in range(size):
            is_left = rows[i * width + axis] < median
            if rows[i * width + axis] == median:
                is_left, ties = ties > 0, ties - 1
            to = right + (left - right & -int(is_left))  # left or right, with no branch
            for k in range(width):
                out[to * width + k] = rows[i * width + k]
            left, right = left + is_left, right + 1 - is_left
