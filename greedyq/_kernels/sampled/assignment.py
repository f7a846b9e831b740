"""Give every sample to its nearest point at once, by *filtering* (Kanungo and others, 2002).

Each node hands its children a list of points. No sample of a box is farther from its nearest point
than the least, over the points, of their distances to the box's farthest corner. A point whose
distance to the box exceeds that bound is left off its list.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..nearest.norms import squared_norm_of
from ..nearest.search import Shortlist, rank, settle
from ..nearest.squared_distances import LEAF, Norm, Singles, inflation
from ..simd import Vector, bits, filled, larger, multiply_add, smaller, where
from .kd_tree import (
    FAN,
    ROOT,
    SampleTree,
    box_ends,
    first_sample,
    give,
    margin_of,
    raw_tree,
    refresh,
    sketch_row,
    to_frame,
    weight_of,
)
from .nearest_neighbours import squares_to_boxes

_UNCLIPPED = 1e29  # a square below this has met no clipped coordinate


class Lists(NamedTuple):
    """One thread's work space. The first two have room for all points at each level."""

    members: Ints
    serves: Ints  # a bit for each child that keeps the point
    starts: Longs  # of each level's list
    local: Singles  # the last list's points, in its node's frame
    own: Ints  # a leaf's list,
    places: Ints  # and where those points are in ``local``
    ranks: Singles


@squared_norm_of
@inline
def _norms_to_corners(source: Fields, k: int) -> Vector:
    tree, parent, x, at = source
    lower, upper = box_ends(tree, parent, k)
    return larger(x[at + k] - lower, upper - x[at + k])


@inline
def _squares_to_corners(tree: SampleTree, parent: int, x: Singles, at: int, p: Norm) -> Vector:
    squares = filled(np.float32(0.0), FAN)
    if p is not None:
        return _norms_to_corners((tree, parent, x, at), tree.dim, p, False)
    for k in range(tree.dim):
        lower, upper = box_ends(tree, parent, k)
        reach = larger(x[at + k] - lower, upper - x[at + k])
        squares = multiply_add(reach, reach, squares)
    return squares


@helper
def _filter(
    tree: SampleTree, parent: int, points: Floats, members: Ints, size: int, local: Singles,
    serves: Ints,
) -> None:  # fmt: skip
    """Mark the children that each point of a node's list may serve."""
    dim, bound = tree.dim, filled(np.float32(np.inf), FAN)
    for j in range(size):
        to_frame(tree, parent, points, members[j] * dim, local, j * dim)
        bound = smaller(_squares_to_corners(tree, parent, local, j * dim, tree.p), bound)
    # Rounding counts twice: in the bound, and in the distances that are held against it.
    slack, factor = margin_of(tree, parent), inflation(dim)
    bound = where(bound < _UNCLIPPED, ((bound + slack) * factor) * factor + 2.0 * slack, np.inf)
    for j in range(size):
        serves[j] = bits(squares_to_boxes(tree, parent, local, j * dim, tree.p) <= bound)


@helper
def _keep(members: Ints, serves: Ints, size: int, child: int, kept: Ints, places: Ints) -> int:
    count = 0
    for j in range(size):  # a miss is overwritten, so that nothing branches
        kept[count], places[count] = members[j], j
        count += serves[j] >> child & 1
    return count


@helper
def _assign_leaf(tree: SampleTree, leaf: int, near: Shortlist, ranks: Singles) -> None:
    first, slack = first_sample(tree, leaf), margin_of(tree, leaf // FAN)
    rank(tree.sketch, sketch_row(tree, leaf, wide(0)), near, ranks)
    for i in range(LEAF):
        owner, square = settle(tree.rows, (first + i) * (tree.dim + 1), near, ranks, i, slack)
        give(tree, first + i, owner, square if weight_of(tree, first + i) > 0.0 else 0.0)
    refresh(tree, leaf)


@kernel
def assign_leaves(
    fields: Fields, points: Floats, first: int, stop: int, levels: int, room: Fields
) -> None:
    """Assign the samples of some leaves, which are ``levels`` below the root.

    The nodes above them are left to `refresh_parents`. A tie goes to the earlier point.
    """
    tree, work = raw_tree(SampleTree(*fields)), Lists(*room)
    starts, local, own, places = work.starts, raw(work.local), raw(work.own), raw(work.places)
    starts[0], starts[1] = 0, len(points)
    for j in range(len(points)):
        work.members[j] = j
    for leaf in range(first, stop):
        for level in range(levels):
            below = FAN ** (levels - level)  # leaves under this level's node
            node, size = leaf // below, starts[level + 1] - starts[level]
            members, serves = raw(work.members[starts[level] :]), raw(work.serves[starts[level] :])
            if leaf == first or leaf % below == 0:
                _filter(tree, node, raw(points), members, size, local, serves)
            child = leaf // (below // FAN) % FAN
            if level == levels - 1:
                size = _keep(members, serves, size, child, own, places)
                near = Shortlist(raw(points), local, own, places, size, tree.dim, tree.p, tree.keep)
                _assign_leaf(tree, leaf, near, raw(work.ranks))
            elif leaf == first or leaf % (below // FAN) == 0:
                kept = raw(work.members[starts[level + 1] :])
                size = _keep(members, serves, size, child, kept, places)
                starts[level + 2] = starts[level + 1] + size


@kernel
def refresh_parents(fields: Fields, stop: int) -> None:
    """Refresh all nodes above the leaves, which end at ``stop``."""
    tree = raw_tree(SampleTree(*fields))
    first = tree.leaves
    while first != ROOT:
        first, stop = first // FAN, (stop - 1) // FAN + 1
        for node in range(first, stop):
            refresh(tree, node)
