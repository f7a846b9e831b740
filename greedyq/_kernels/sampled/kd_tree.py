"""A weighted sample in a k-d tree, with each sample's nearest point so far.

Sample j has coordinates s_j, a weight w_j, and D_j, its *squared* distance to the nearest
point, which is its *owner*. The tree's inertia, the sum of w_j D_j^(r/2), is the error e_r^r.

Each run of `LEAF` samples is a leaf. Node i has the `FAN` children from ``FAN * i`` on, some of
which may be empty; the root is 0, and the leaves begin at ``leaves``. A node keeps its children's
boxes side by side, so that one vector tests them all. Those boxes, and the sketch of a leaf (see
`nearest.distance`), are relative to the parent's centre, and so keep their digits wherever it lies.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, helper, inline, raw, wide
from ..nearest.squared_distances import LEAF, Norm, Singles, single, sketched, squared_distance
from ..powers import power
from ..simd import Vector, largest, load, total

FAN = 16
ROOT = 0
NOTHING = np.float32(-np.inf)  # the D in a sketch or box that nothing can capture


class SampleTree(NamedTuple):
    """The last leaf is padded with samples of weight 0."""

    rows: Floats  # the coordinates, then the weight
    distance: Floats  # D
    cost: Floats  # w D^(r/2)
    owner: Ints
    sketch: Singles  # by leaf: a row for each coordinate, and then one for D
    box: Singles  # by parent: rows of lower ends, of upper ends, and one of the largest D
    frame: Floats  # by parent: its centre, and then the `margin` of squares relative to that
    inertia: Floats  # by node
    leaves: int  # of the full tree, a power of two; those past the last sample are not stored
    dim: int
    r: float
    p: Norm
    keep: float  # the share of D within which a later point must come
    span: Floats  # projects onto the subspace in which points must lie,
    is_confined: bool  # if there is one


@helper
def raw_tree(t: SampleTree) -> SampleTree:
    """Return the same tree with `raw` arrays, which all that follows expects."""
    return SampleTree(
        raw(t.rows), raw(t.distance), raw(t.cost), raw(t.owner), raw(t.sketch), raw(t.box),
        raw(t.frame), raw(t.inertia), t.leaves, t.dim, t.r, t.p, t.keep, raw(t.span), t.is_confined,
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
    """Return |x - s|^2, exactly."""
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
def sketch_row(tree: SampleTree, leaf: int, row: int) -> int:
    """Return the place of a row of a leaf's sketch; row ``dim`` holds D."""
    return ((leaf - tree.leaves) * (tree.dim + 1) + row) * LEAF


@inline
def box_row(tree: SampleTree, parent: int, row: int) -> int:
    """Return the place of a row of a parent's boxes."""
    return (parent * (2 * tree.dim + 1) + row) * FAN


@inline
def box_ends(tree: SampleTree, parent: int, k: int) -> tuple[Vector, Vector]:
    """Return where the children's boxes begin and end along axis k."""
    lower, upper = box_row(tree, parent, k), box_row(tree, parent, tree.dim + k)
    return load(tree.box, lower, FAN), load(tree.box, upper, FAN)


@inline
def farthest(tree: SampleTree, parent: int) -> Vector:
    """Return the largest D under each child."""
    return load(tree.box, box_row(tree, parent, 2 * tree.dim), FAN)


@inline
def margin_of(tree: SampleTree, parent: int) -> float:
    """Return what rounding may add to a square in a parent's frame."""
    return tree.frame[parent * (tree.dim + 1) + tree.dim]


@inline
def to_frame(tree: SampleTree, parent: int, x: Floats, i: int, out: Singles, j: int) -> None:
    """Write the point at ``x[i]`` to ``out[j]``, relative to a parent's centre."""
    for k in range(tree.dim):
        out[j + k] = sketched(x[i + k] - tree.frame[parent * (tree.dim + 1) + k])


@inline
def give(tree: SampleTree, sample: int, owner: int, square: float) -> None:
    """Give a sample to a point. Its leaf must then be refreshed."""
    tree.distance[sample], tree.owner[sample] = square, owner
    tree.cost[sample] = cost_at(tree, sample, square)
    row = sketch_row(tree, tree.leaves + sample // LEAF, tree.dim)
    tree.sketch[row + sample % LEAF] = single(square) if square > 0.0 else NOTHING


@helper
def refresh(tree: SampleTree, node: int) -> None:
    """Recompute the largest D and the inertia of a node, from its samples or its children."""
    if node == ROOT:  # it shares its children's row, in which it must count for nothing
        tree.inertia[ROOT] = 0.0
        tree.inertia[ROOT] = total(load(tree.inertia, FAN * node, FAN))
        return
    if node >= tree.leaves:
        most = largest(load(tree.sketch, sketch_row(tree, node, tree.dim), LEAF))
        tree.inertia[node] = total(load(tree.cost, first_sample(tree, node), LEAF))
    else:
        most = largest(farthest(tree, node))
        tree.inertia[node] = total(load(tree.inertia, FAN * node, FAN))
    tree.box[box_row(tree, node // FAN, 2 * tree.dim) + node % FAN] = most
