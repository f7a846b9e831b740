"""Sort the rows of a sample into the order of a k-d tree, and write the leaves' float32 copies.

A *run* of consecutive rows is cut across its widest axis into several equal *slabs* at once, by a
bucket sort, and each slab is then cut in turn. A few rows at each cut may fall on the wrong side.
That only makes two boxes overlap a little, since boxes are computed from the rows afterwards.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, kernel, raw, spliced, wide
from ..nearest.squared_distances import LEAF, write_copy32
from .kd_tree import FAN, SampleTree, copy32_row, first_sample
from .tuning import BUCKETS, MOST_HALVINGS, SHAPE_PAIRS, STRAYS_PER_SLAB

PENDING = 1 << 12  # the length of the two stacks in `Sorting`


class Sorting(NamedTuple):
    """One thread's work space for `order_rows`."""

    keys: Floats  # by row of the run: its coordinate along the axis of the cut
    buckets: Ints  # by row: its bucket
    moved: Ints  # the row numbers in their new order
    counts: Longs  # by bucket: its size, and later its next free place
    spreads: Floats  # by axis: the run's estimated width
    runs: Longs  # a stack of (start, span): the runs that are yet to be cut
    ranges: Longs  # a stack of (first, stop): the buckets that must be sorted more finely


@spliced
def _plan(rows: Floats, dim: int, order: Ints, size: int, span: int, spreads: Floats) -> Fields:
    """Return the widest axis of a run, and how many times to halve the run across it.

    Widths are estimated from a few pairs of rows. The count comes from a dry run that halves the
    widest axis until the parts are leaves.
    """
    for k in range(dim):
        spreads[k] = 0.0
    for i in range(SHAPE_PAIRS):
        partner = (13 * i + 7) % SHAPE_PAIRS  # any permutation that scatters will do
        one, other = order[size * i // SHAPE_PAIRS], order[size * partner // SHAPE_PAIRS]
        for k in range(dim):
            spreads[k] += abs(rows[one * (dim + 1) + k] - rows[other * (dim + 1) + k])
    axis, due = -1, 0
    while span > LEAF:
        widest = 0
        for k in range(dim):
            widest = k if spreads[k] > spreads[widest] else widest
        axis = widest if axis < 0 else axis
        spreads[widest] *= 0.5
        span, due = span // 2, due + (widest == axis)
    # Any halvings that are left out here are decided later, from each slab's own shape.
    return axis, min(due - (due > 3), MOST_HALVINGS)


@helper
def _cut(rows: Floats, axis: int, order: Ints, size: int, slab: int, work: Sorting) -> None:
    """Sort a run by one column, finely enough to be cut at the multiples of ``slab``."""
    keys, buckets, moved, counts = raw(work.keys), raw(work.buckets), raw(work.moved), work.counts
    entries, width = raw(rows), rows.shape[1]
    work.ranges[0], work.ranges[1], top = 0, size, 2
    while top:
        top -= 2
        first, stop, least, most = work.ranges[top], work.ranges[top + 1], np.inf, -np.inf
        for i in range(first, stop):
            keys[i] = key = entries[order[i] * width + axis]
            least, most = key if key < least else least, key if key > most else most
        count = min((stop - first) // 2, BUCKETS)
        scale = (count - 0.5) / (most - least)
        if not 0.0 < scale < np.inf:  # the keys are equal
            continue
        for b in range(count):
            counts[b] = 0
        for i in range(first, stop):
            buckets[i] = int((keys[i] - least) * scale)
        for i in range(first, stop):
            counts[np.uint32(buckets[i])] += 1
        start = first
        for b in range(count):
            counts[b], end = start, start + counts[b]
            # Sort a bucket again if it straddles a multiple of ``slab`` and holds many rows.
            is_cut = (start ^ end - 1) >= slab and end - start > 2 + slab // STRAYS_PER_SLAB
            if is_cut and top < PENDING:
                work.ranges[top], work.ranges[top + 1], top = start, end, top + 2
            start = end
        for i in range(first, stop):
            moved[counts[np.uint32(buckets[i])]] = order[i]
            counts[np.uint32(buckets[i])] += 1
        for i in range(first, stop):
            order[i] = moved[i]


@kernel
def order_rows(rows: Floats, order: Ints, span: int, least: int, room: Fields) -> None:
    """Permute the row numbers in ``order``, so that each run of ``least`` rows is a k-d cell.

    A row is a sample's coordinates followed by its weight. ``span`` is at least the length of
    ``order``, and both it and ``least`` are powers of two. ``room`` holds the fields of `Sorting`.
    """
    work, dim = Sorting(*room), rows.shape[1] - 1
    work.runs[0], work.runs[1], top = 0, span, 2
    while top:
        top -= 2
        start, span = work.runs[top], work.runs[top + 1]
        run, size = raw(order[start:]), min(span, len(order) - start)
        axis, halvings = _plan(raw(rows), dim, run, size, span, raw(work.spreads))
        slab = max(span >> halvings, least)
        _cut(rows, axis, run, size, slab, work)
        for first in range(start, start + size if slab > least else start, slab):
            work.runs[top], work.runs[top + 1], top = first, slab, top + 2


@kernel
def copy_rows(
    rows: Floats, order: Ints, factors: Floats, out: Floats, lower: Floats, upper: Floats
) -> None:
    """Copy rows to ``out`` in a given order, with each column multiplied by its factor.

    ``lower`` and ``upper`` hold the corners of each leaf's box, and are extended to hold its rows.
    """
    width, factor = rows.shape[1], raw(factors)
    for i in range(len(order)):
        row, own = raw(rows[order[i]]), raw(out[i])
        for k in range(width):
            own[k] = row[k] * factor[k]
    for leaf in range(len(lower)):
        low, high = raw(lower[leaf]), raw(upper[leaf])
        for i in range(leaf * LEAF, min((leaf + 1) * LEAF, len(order))):
            own = raw(out[i])
            for k in range(width - 1):
                low[k], high[k] = min(low[k], own[k]), max(high[k], own[k])


@kernel
def write_leaf_copies(fields: Fields, first: int, stop: int) -> None:
    """Write the coordinates in the float32 copies of the leaves from ``first`` to ``stop - 1``."""
    tree = SampleTree(*fields)
    for leaf in range(first, stop):
        rows, centre = raw(tree.rows[first_sample(tree, leaf) :]), raw(tree.frame[leaf // FAN])
        out = raw(tree.copy32[copy32_row(tree, leaf, wide(0)) :])
        write_copy32(rows, tree.dim + 1, wide(LEAF), centre, tree.dim, out)
