"""A weighted sample in a k-d tree, with each sample's nearest point so far.

Sample j has coordinates s_j, a weight w_j, and D_j, its *squared* distance to the nearest
point, which is its *owner*. The tree's inertia, the sum of w_j D_j^(r/2), is the error e_r^r.

Samples are stored in blocks of `LEAF`, one block to a leaf. In a block each coordinate is a
row of its own, so that loops over a leaf vectorise. Nodes are in heap order: the root is 1,
and the children of node i are 2 i and 2 i + 1.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, helper, inline, raw, reordered, spliced
from ..powers import power

LEAF = 64
ROOT = 1
FARTHEST, INERTIA, BOX = range(3)  # columns of a node: its largest D, its inertia, its corners


class SampleTree(NamedTuple):
    """The last leaf is padded with samples of weight 0 and D = -1, which nothing captures."""

    coords: Floats  # (stored leaves, dim, LEAF)
    weight: Floats  # (stored leaves, LEAF), as are the next two
    distance: Floats  # D
    owner: Ints
    node: Floats  # a row each, ending in the lower and then the upper corner of its box
    leaves: int  # of the full tree, a power of two; those past the last sample are not stored
    dim: int
    r: float


@helper
def raw_tree(t: SampleTree) -> SampleTree:
    """Return the same tree with `raw` arrays, which all that follows expects."""
    return SampleTree(
        raw(t.coords), raw(t.weight), raw(t.distance), raw(t.owner), raw(t.node),
        t.leaves, t.dim, t.r,
    )  # fmt: skip


@inline
def in_blocks(j: int, row: int, rows: int) -> int:
    """Return the place of item j in a given row, among blocks of ``rows`` rows of `LEAF`."""
    return (j & -LEAF) * rows + row * LEAF + (j & LEAF - 1)


@inline
def coordinate(tree: SampleTree, sample: int, k: int) -> float:
    """Return coordinate k of a sample."""
    return tree.coords[in_blocks(sample, k, tree.dim)]


@inline
def first_sample(tree: SampleTree, leaf: int) -> int:
    """Return the first of the `LEAF` samples of a node that is a leaf."""
    return (leaf - tree.leaves) * LEAF


@inline
def _row(tree: SampleTree, node: int) -> int:
    return node * (BOX + 2 * tree.dim)


@inline
def farthest(tree: SampleTree, node: int) -> float:
    """Return the largest D under a node."""
    return tree.node[_row(tree, node) + FARTHEST]


@inline
def inertia_under(tree: SampleTree, node: int) -> float:
    """Return the sum of w D^(r/2) under a node."""
    return tree.node[_row(tree, node) + INERTIA]


@inline
def squared_distance_to_box(tree: SampleTree, node: int, x: Floats) -> float:
    """Return a lower bound on |x - s|^2 for the samples under a node."""
    lower, total = _row(tree, node) + BOX, 0.0
    for k in range(tree.dim):
        below, above = tree.node[lower + k] - x[k], x[k] - tree.node[lower + tree.dim + k]
        outside = below if below > above else above
        total += outside * outside if outside > 0.0 else 0.0
    return total


@reordered
def squared_distances(coords: Floats, start: int, dim: int, x: Floats, out: Floats) -> None:
    """Write |x - s|^2 for the block of samples whose coordinates begin at ``start``."""
    origin = x[0]
    for i in range(LEAF):
        out[i] = (coords[start + i] - origin) * (coords[start + i] - origin)
    for k in range(1, dim):
        row, origin = start + k * LEAF, x[k]
        for i in range(LEAF):
            out[i] += (coords[row + i] - origin) * (coords[row + i] - origin)


@reordered
def _weighted_sum(weight: Floats, values: Floats, start: int) -> float:
    total = 0.0
    for i in range(LEAF):
        total += weight[start + i] * values[i]
    return total


@spliced
def _largest(values: Floats) -> float:
    """Return the largest of `LEAF` values, by quarters so that it vectorises; scratch follows."""
    quarter, largest = LEAF // 4, 0.0
    for i in range(quarter):
        a, b = values[i], values[i + quarter]
        c, d = values[i + 2 * quarter], values[i + 3 * quarter]
        a, c = a if a > b else b, c if c > d else d
        values[LEAF + i] = a if a > c else c
    for i in range(quarter):
        largest = values[LEAF + i] if values[LEAF + i] > largest else largest
    return largest


@helper
def refresh(tree: SampleTree, leaf: int, root: int, scratch: Floats) -> None:
    """Recompute the largest D and the inertia of a leaf, and of its ancestors up to ``root``."""
    start, node = first_sample(tree, leaf), leaf
    for i in range(LEAF):
        scratch[i] = tree.distance[start + i] if tree.distance[start + i] > 0.0 else 0.0
    tree.node[_row(tree, node) + FARTHEST] = _largest(scratch)
    if tree.r != 2.0:
        for i in range(LEAF):
            scratch[i] = power(np.sqrt(scratch[i]), tree.r)
    tree.node[_row(tree, node) + INERTIA] = _weighted_sum(tree.weight, scratch, start)
    while node > root:
        node >>= 1
        a, b = farthest(tree, 2 * node), farthest(tree, 2 * node + 1)
        total = inertia_under(tree, 2 * node) + inertia_under(tree, 2 * node + 1)
        tree.node[_row(tree, node) + FARTHEST] = a if a > b else b
        tree.node[_row(tree, node) + INERTIA] = total
