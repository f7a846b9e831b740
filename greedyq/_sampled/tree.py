"""Build the k-d tree of a sample, and measure points against it."""

from functools import partial

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.nearest_neighbours import assign_under
from .._kernels.sampled.tree import BOX, FARTHEST, INERTIA, LEAF, ROOT, SampleTree
from .._kernels.sampled.tree_build import split_rows
from .._support.threads import in_parallel, slices

_SUBTREE = 1 << 14  # samples that stay in cache while all points are tried on them


def _in_tree_order(rows: Floats, leaves: int) -> Floats:
    """Halve the rows again and again, until each run of `LEAF` is a leaf."""
    buffers, span = [rows, np.empty_like(rows)], leaves * LEAF

    def split(part: slice, levels: int) -> None:
        room = np.empty(2 * span)
        for level in range(levels):
            split_rows(buffers[level % 2][part], buffers[1 - level % 2][part], span >> level, room)

    while span > LEAF:
        # A run that fits in the cache is taken all the way down at once.
        levels = 1 if span > _SUBTREE else (span // LEAF).bit_length() - 1
        in_parallel(partial(split, levels=levels), slices(len(rows), max(span, 2 * _SUBTREE)))
        buffers, span = buffers[:: -1 if levels % 2 else 1], span >> levels
    return buffers[0]


def build_tree(rows: Floats, r: float) -> SampleTree:
    """Return the tree of rows of coordinates and a weight, with no point in it yet."""
    size, dim = len(rows), rows.shape[1] - 1
    used = -(-size // LEAF)
    leaves = 1 << (used - 1).bit_length()
    rows = _in_tree_order(rows, leaves)
    if size % LEAF:
        rows = np.concatenate([rows, np.tile(np.append(rows[-1, :-1], 0.0), (-size % LEAF, 1))])
    blocks = rows.reshape(used, LEAF, dim + 1)
    coords, weight = np.empty((used, dim, LEAF)), np.empty((used, LEAF))
    node = np.zeros((2 * leaves, BOX + 2 * dim))
    lower, upper = node[:, BOX : BOX + dim], node[:, BOX + dim :]
    lower[:], upper[:] = np.inf, -np.inf

    def transpose(part: slice) -> None:
        coords[part], weight[part] = blocks[part, :, :-1].transpose(0, 2, 1), blocks[part, :, -1]
        lower[leaves:][part] = coords[part].min(axis=2)
        upper[leaves:][part] = coords[part].max(axis=2)

    in_parallel(transpose, slices(used, 8 * _SUBTREE // LEAF))
    _fold(lower, leaves, np.minimum)
    _fold(upper, leaves, np.maximum)
    distance, owner = np.empty_like(weight), np.zeros(weight.shape, np.int32)
    return SampleTree(coords, weight, distance, owner, node, leaves, dim, float(r))


def total_inertia(tree: SampleTree) -> float:
    """Return the r-th power of the error on the sample."""
    return tree.node[ROOT, INERTIA]


def _fold(column: Floats, level: int, combine: np.ufunc) -> None:
    """Combine the nodes of one level pairwise, up to the root."""
    while level > 1:
        column[level // 2 : level] = combine(
            column[level : 2 * level : 2], column[level + 1 : 2 * level : 2]
        )
        level //= 2


def assign(tree: SampleTree, points: Floats) -> None:
    """Give each sample to its nearest point, a subtree at a time."""
    points = np.array(points, order="C")
    roots = max(tree.leaves * LEAF // _SUBTREE, 1)
    if len(points) * tree.dim > 1 << 16:  # keep each call short
        roots = min(4 * roots, tree.leaves)

    def run(root: int) -> None:
        assign_under(tree, points, root, np.empty(2 * LEAF), np.empty(_SUBTREE + 1, np.int64))

    in_parallel(run, range(roots, 2 * roots))
    _fold(tree.node[:, FARTHEST], roots, np.maximum)
    _fold(tree.node[:, INERTIA], roots, np.add)


def by_cell(tree: SampleTree, values: Floats | float, n: int) -> Floats:
    """Sum weight times value over each of n cells."""
    return np.bincount(tree.owner.ravel(), (tree.weight * values).ravel(), n).astype(np.float64)


def costs(tree: SampleTree, s: float) -> Floats:
    """Return each sample's distance to its point, to the power s."""
    return np.maximum(tree.distance, 0.0) ** (s / 2)
