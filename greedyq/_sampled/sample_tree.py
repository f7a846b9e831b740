"""Build the k-d tree of a sample, and measure points against it."""

import numpy as np

from .._kernels.jit import Fields, Floats, Ints, Longs
from .._kernels.nearest.squared_distances import LEAF, Norm, Singles, coordinates32, margins
from .._kernels.sampled.assignment import Lists, assign_leaves, refresh_parents
from .._kernels.sampled.kd_tree import FAN, NOTHING, ROOT, SampleTree
from .._kernels.sampled.kd_tree_build import (
    PENDING,
    Sorting,
    copy_rows,
    order_rows,
    write_leaf_copies,
)
from .._kernels.sampled.nearest_neighbours import DEPTH, GROUP, Search
from .._kernels.sampled.tuning import BUCKETS
from .._support.arrays import aligned
from .._support.distance import Distance
from .._support.threads import in_parallel, slices

LEAST_INERTIA = 1e-305  # an inertia below this is losing digits to underflow
_RUNS = 16  # the first cuts divide a sample into this many runs, which threads then sort
_ENTRIES_PER_CALL = 1 << 19  # coordinates of samples that one call of a kernel handles
_PAIRS_PER_CALL = 1 << 23  # leaves times points times dim, in one call of `assign_leaves`
Owners = Ints | Longs | None  # the cell of each sample, or None if there is only one cell


def _tree_order(rows: Floats, leaves: int) -> Ints:
    """Return an order of the rows in which each run of `LEAF` is a leaf."""
    order, span = np.arange(len(rows), dtype=np.int32), leaves * LEAF

    def cut(part: Ints, span: int, least: int) -> None:
        work = Sorting(
            keys=np.empty(len(part)), buckets=np.empty_like(part), moved=np.empty_like(part),
            counts=np.empty(BUCKETS, np.int64), spreads=np.empty(rows.shape[1]),
            runs=np.empty(PENDING, np.int64), ranges=np.empty(PENDING, np.int64),
        )  # fmt: skip
        if span > least:
            order_rows(rows, part, span, least, tuple(work))

    run = max(span // _RUNS, min(span, FAN * LEAF))
    cut(order, span, run)
    in_parallel(lambda part: cut(order[part], run, LEAF), slices(len(rows), run))
    return order


def _leaves_per_call(dim: int) -> int:
    return max(_ENTRIES_PER_CALL // (dim * LEAF), 1)


def _boxes(lower: Floats, upper: Floats, leaves: int, p: Norm) -> tuple[Singles, Floats]:
    """Return a tree's ``box`` and ``frame``, from the corners of the boxes of its leaves."""
    dim, parents, first = lower.shape[1], max(2 * leaves // FAN, 1), leaves
    box, frame = aligned((parents, 2 * dim + 1, FAN), np.float32), np.zeros((parents, dim + 1))
    while first != ROOT:
        # An empty child repeats its neighbour's box. Its largest D^2 stays NOTHING.
        padding = (first % FAN, -(first + len(lower)) % FAN), (0, 0)
        lows, highs = (np.pad(a, padding, "edge").reshape(-1, FAN, dim) for a in (lower, upper))
        lower, upper, first = lows.min(axis=1), highs.max(axis=1), first // FAN
        centre, own = 0.5 * lower + 0.5 * upper, slice(first, first + len(lower))
        ends = np.concatenate([lows - centre[:, None], highs - centre[:, None]], axis=2)
        box[own, :-1], box[own, -1] = coordinates32(ends).transpose(0, 2, 1), NOTHING
        frame[own, :-1], frame[own, -1] = centre, margins(np.abs(ends).max(axis=(1, 2)), dim, p)
    return box, frame


def build_tree(rows: Floats, r: float, unit: float, distance: Distance) -> SampleTree:
    """Return the tree of a sample, in which each row is some coordinates followed by a weight.

    Coordinates are divided by ``unit``, a power of two, and weights by their sum. Rows of weight 0
    are dropped. Owners, distances and costs are not set until `assign` is called.
    """
    total = rows[:, -1].sum()
    if not rows[:, -1].min() / total > 0:
        rows = rows[rows[:, -1] / total > 0]
    return ordered_tree(rows, total, r, unit, distance)[0]


def ordered_tree(
    rows: Floats, total: float, r: float, unit: float, distance: Distance
) -> tuple[SampleTree, Ints]:
    """Return the tree of all the rows, whose weights sum to ``total``, and their order in it."""
    dim = rows.shape[1] - 1
    rows, used = np.require(rows, requirements=["C", "A", "W"]), -(-len(rows) // LEAF)
    leaves, size = 1 << (used - 1).bit_length(), used * LEAF
    order, factors = _tree_order(rows, leaves), np.append(np.full(dim, 1 / unit), 1 / total)
    own, lower = np.empty((size, dim + 1)), np.full((used, dim), np.inf)
    upper = -lower

    def copy(part: slice) -> None:
        span = slice(part.start * LEAF, part.stop * LEAF)
        copy_rows(rows, order[span], factors, own[span], lower[part], upper[part])

    parts = slices(used, _leaves_per_call(dim))
    in_parallel(copy, parts)
    own[len(rows) :] = np.append(own[len(rows) - 1, :-1], 0.0)
    (p, tie_factor), span = distance.for_kernels, distance.span
    tree = SampleTree(
        own, np.empty(size), aligned((size,)), np.empty(size, np.int32),
        aligned((size * (dim + 1),), np.float32), *_boxes(lower, upper, leaves, p),
        np.zeros(max(2 * leaves, FAN)), leaves, dim, float(r), p, tie_factor,
        np.zeros(1) if span is None else span.flatten(), span is not None,
    )  # fmt: skip
    in_parallel(lambda s: write_leaf_copies(tuple(tree), leaves + s.start, leaves + s.stop), parts)
    return tree, order


def new_search(tree: SampleTree) -> Fields:
    """Return the fields of a `Search` with room for every sample to be a hit."""
    size, dim = len(tree.rows), tree.dim
    return tuple(
        Search(
            aligned((GROUP * dim,)), aligned((GROUP,)), aligned((GROUP * dim,), np.float32),
            aligned((GROUP,), np.int64), np.empty(2 * GROUP * (size // LEAF + 1), np.int64),
            aligned((2 * DEPTH * FAN,), np.int64), aligned((FAN,), np.int64),
            np.empty(size, np.int32), np.empty(size),
        )
    )  # fmt: skip


def total_inertia(tree: SampleTree) -> float:
    """Return the r-th power of the error on the sample."""
    return tree.inertia[ROOT]


def has_underflowed(tree: SampleTree, points: Floats) -> bool:
    """Tell whether the inertia has underflowed, although some sample is not on its point."""
    if total_inertia(tree) > LEAST_INERTIA:
        return False
    counts = weights_of(tree) > 0  # coordinates are compared, since a square can underflow too
    return bool((tree.rows[counts, :-1] != points[tree.owner[counts]]).any())


def out_of_range(r: float) -> str:
    """Return the cause to give when an inertia overflows or underflows."""
    return f"distances span too wide a range for their powers of order {r:g}"


def assign(tree: SampleTree, points: Floats) -> None:
    """Give each sample to its nearest point."""
    points, (n, dim) = np.array(points, order="C"), points.shape
    used, levels = len(tree.rows) // LEAF, -(-tree.leaves.bit_length() // (FAN.bit_length() - 1))

    def run(part: slice) -> None:
        members, serves, own, places = np.empty((4, levels * n + 1), np.int32)
        starts, local = np.empty(levels + 1, np.int64), np.empty(n * dim, np.float32)
        work = Lists(members, serves, starts, local, own, places, aligned((2 * LEAF,), np.float32))
        first, stop = tree.leaves + part.start, tree.leaves + part.stop
        assign_leaves(tuple(tree), points, first, stop, levels, tuple(work))

    # Each call first filters the points at every level, so it needs many leaves to be worth it.
    step = min(max(_PAIRS_PER_CALL // (n * dim), FAN * FAN), _leaves_per_call(dim))
    in_parallel(run, slices(used, -(-step // FAN) * FAN))
    refresh_parents(tuple(tree), tree.leaves + used)


def weights_of(tree: SampleTree) -> Floats:
    """Return the weights of the samples."""
    return tree.rows[:, -1]


def cell_sums(values: Floats, owner: Owners, n: int) -> Floats:
    """Sum a value of each sample over each of n cells."""
    if owner is None:
        return values.sum(keepdims=True)
    return np.bincount(owner, values, n).astype(np.float64)


def by_cell(tree: SampleTree, values: Floats | float, n: int) -> Floats:
    """Sum weight times value over each of n cells."""
    return cell_sums(weights_of(tree) * values, tree.owner, n)
