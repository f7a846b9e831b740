"""A weighted sample in a k-d tree, with each sample's nearest point so far.

Sample j has coordinates s_j and a weight w_j. Its nearest point is its *owner*, at the distance
D_j. The tree stores the square D_j^2 and the *cost* w_j D_j^r. The inertia of a node is the sum of
the costs under it, so that of the root is e_r^r on the sample.

Each run of `LEAF` samples is a leaf. Node i has the `FAN` children from ``FAN * i`` on, some of
which may be empty. The root is node 0, and the first leaf is node ``leaves``. A parent stores the
bounding boxes of its children side by side, so that one vector operation tests them all.

Those boxes, and the float32 copy of each leaf (see ``nearest/squared_distances.py``), are in the
parent's *frame*: they are relative to its centre, so that they lose no digits far from the origin.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, helper, inline, raw, wide
from ..nearest.squared_distances import (
    LEAF,
    Norm,
    Singles,
    coordinate32,
    square32,
    squared_distance,
)
from ..powers import power
from ..simd import Vector, largest, load, total

FAN = 16
ROOT = 0
NOTHING = np.float32(-np.inf)  # stands for D^2 in float32 where no sample can be captured


class SampleTree(NamedTuple):
    """The arrays of a tree. The last leaf is padded with samples of weight 0."""

    rows: Floats  # by sample: the coordinates s_j, then the weight w_j
    squared_distance: Floats  # by sample: D_j^2
    cost: Floats  # by sample: w_j D_j^r
    owner: Ints  # by sample: the number of its nearest point
    copy32: Singles  # by leaf: its float32 copy, with a row for each coordinate and one for D^2
    box: Singles  # by parent: dim rows of lower ends, dim of upper ends, one of the largest D^2
    frame: Floats  # by parent: its centre, then the rounding `margin` of squares in its frame
    inertia: Floats  # by node
    leaves: int  # their number, rounded up to a power of two; empty leaves are not stored
    dim: int
    r: float
    p: Norm
    tie_factor: float  # a new point captures a sample if its squared distance is below this * D^2
    span: Floats  # the matrix that projects onto the subspace in which points must lie
    is_confined: bool  # whether there is such a subspace; if not, ``span`` is not read


@helper
def raw_tree(t: SampleTree) -> SampleTree:
    """Return the tree with `raw` arrays, which the helpers of this folder expect."""
    return SampleTree(
        raw(t.rows), raw(t.squared_distance), raw(t.cost), raw(t.owner), raw(t.copy32),
        raw(t.box), raw(t.frame), raw(t.inertia), t.leaves, t.dim, t.r, t.p, t.tie_factor,
        raw(t.span), t.is_confined,
    )  # fmt: skip


@inline
def coordinate(tree: SampleTree, sample: int, k: int) -> float:
    """Return coordinate k of a sample."""
    return tree.rows[sample * (tree.dim + 1) + k]


@inline
def weight_of(tree: SampleTree, sample: int) -> float:
    """Return the weight of a sample."""
    return tree.rows[sample * (tree.dim + 1) + tree.dim]


@inline
def square_to(tree: SampleTree, sample: int, x: Floats) -> float:
    """Return the squared distance from x to a sample, in double precision."""
    return squared_distance(tree.rows, sample * (tree.dim + 1), x, wide(0), tree.dim, tree.p)


@inline
def cost_at(tree: SampleTree, sample: int, square: float) -> float:
    """Return what a sample adds to the inertia at a given squared distance."""
    return weight_of(tree, sample) * (square if tree.r == 2.0 else power(square, 0.5 * tree.r))


@inline
def first_sample(tree: SampleTree, leaf: int) -> int:
    """Return the first of the `LEAF` samples of a node that is a leaf."""
    return (leaf - tree.leaves) * LEAF


@inline
def copy32_row(tree: SampleTree, leaf: int, row: int) -> int:
    """Return where a row of a leaf's float32 copy begins; row ``dim`` holds D^2."""
    return ((leaf - tree.leaves) * (tree.dim + 1) + row) * LEAF


@inline
def box_row(tree: SampleTree, parent: int, row: int) -> int:
    """Return where a row of a parent's boxes begins in ``tree.box``."""
    return (parent * (2 * tree.dim + 1) + row) * FAN


@inline
def box_ends(tree: SampleTree, parent: int, k: int) -> tuple[Vector, Vector]:
    """Return where the children's boxes begin and end along axis k."""
    lower, upper = box_row(tree, parent, k), box_row(tree, parent, tree.dim + k)
    return load(tree.box, lower, FAN), load(tree.box, upper, FAN)


@inline
def leaf_squares(tree: SampleTree, leaf: int) -> Vector:
    """Return D^2 for each sample of a leaf, in float32."""
    return load(tree.copy32, copy32_row(tree, leaf, tree.dim), LEAF)


@inline
def largest_squares(tree: SampleTree, parent: int) -> Vector:
    """Return the largest D^2 under each child of a parent."""
    return load(tree.box, box_row(tree, parent, 2 * tree.dim), FAN)


@inline
def margin_of(tree: SampleTree, parent: int) -> float:
    """Return what float32 rounding may add to a squared distance in a parent's frame."""
    return tree.frame[parent * (tree.dim + 1) + tree.dim]


@inline
def to_frame(tree: SampleTree, parent: int, x: Floats, i: int, out: Singles, j: int) -> None:
    """Write the point at ``x[i]`` to ``out[j]``, relative to a parent's centre."""
    for k in range(tree.dim):
        out[j + k] = coordinate32(x[i + k] - tree.frame[parent * (tree.dim + 1) + k])


@inline
def give(tree: SampleTree, sample: int, owner: int, square: float) -> None:
    """Set a sample's owner and squared distance. `refresh` must then be called on its leaf."""
    tree.squared_distance[sample], tree.owner[sample] = square, owner
    tree.cost[sample] = cost_at(tree, sample, square)
    row = copy32_row(tree, tree.leaves + sample // LEAF, tree.dim)
    tree.copy32[row + sample % LEAF] = square32(square) if square > 0.0 else NOTHING


@helper
def refresh(tree: SampleTree, node: int) -> None:
    """Recompute the largest D^2 and the inertia of a node, from its samples or its children."""
    if node == ROOT:  # the root is also its own child 0, which must add nothing to the sum
        tree.inertia[ROOT] = 0.0
        tree.inertia[ROOT] = total(load(tree.inertia, FAN * node, FAN))
        return
    if node >= tree.leaves:
        most = largest(leaf_squares(tree, node))
        tree.inertia[node] = total(load(tree.cost, first_sample(tree, node), LEAF))
    else:
        most = largest(largest_squares(tree, node))
        tree.inertia[node] = total(load(tree.inertia, FAN * node, FAN))
    tree.box[box_row(tree, node // FAN, 2 * tree.dim) + node % FAN] = most
