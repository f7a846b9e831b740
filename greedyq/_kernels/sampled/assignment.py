"""Give every sample to its nearest point at once, by *filtering* (Kanungo and others, 2002).

For the points a_i and each sample s_j, this computes the owner and the squared distance

    owner_j = argmin over i of |s_j - a_i|,    D_j^2 = |s_j - a_(owner_j)|^2,

with the rule for ties of ``nearest/search.py``. A padding sample gets D_j = 0. The cells are those
of the paper's section 4; the paper does not say how to search them.

Each node hands each child a list of points. No sample in the child's box B is farther from its
nearest point than

    bound = min over the node's list of the distance from a_i to the farthest corner of B,

so a point whose distance to B exceeds the bound is left off the child's list. The test is made in
float32, with the bound raised to cover rounding. ``nearest/search.py`` searches a leaf's list.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..nearest.norms import squared_norm_of
from ..nearest.search import Shortlist, confirm_nearest, rank_in_float32
from ..nearest.squared_distances import LEAF, Norm, Singles, inflation
from ..simd import Vector, bits, filled, larger, multiply_add, smaller, where
from .kd_tree import (
    FAN,
    ROOT,
    SampleTree,
    box_ends,
    copy32_row,
    first_sample,
    give,
    margin_of,
    raw_tree,
    refresh,
    to_frame,
    weight_of,
)
from .nearest_neighbours import squares_to_boxes

_UNCLIPPED = 1e29  # a squared distance below this involves no coordinate that float32 clipped


class Lists(NamedTuple):
    """One thread's work space: the lists of points on the path from the root to a leaf."""

    members: Ints  # the numbers of the points, with one list after another
    serves: Ints  # for each of those, a bit for each child whose list it stays on
    starts: Longs  # by level: where its list begins in ``members``
    local: Singles  # the points of the list last filtered, in the frame of its node
    own: Ints  # the numbers of the points on a leaf's list
    places: Ints  # where those points are in ``local``
    ranks: Singles  # the output of `rank_in_float32`


@squared_norm_of
@inline
def _norms_to_corners(source: Fields, k: int) -> Vector:
    tree, parent, x, at = source
    lower, upper = box_ends(tree, parent, k)
    return larger(x[at + k] - lower, upper - x[at + k])


@inline
def _squares_to_corners(tree: SampleTree, parent: int, x: Singles, at: int, p: Norm) -> Vector:
    """Return the squared distances from the point at ``x[at]`` to each child's farthest corner."""
    squares = filled(np.float32(0.0), FAN)
    if p is not None:
        return _norms_to_corners((tree, parent, x, at), tree.dim, p, False)
    for k in range(tree.dim):
        lower, upper = box_ends(tree, parent, k)
        to_corner = larger(x[at + k] - lower, upper - x[at + k])
        squares = multiply_add(to_corner, to_corner, squares)
    return squares


@helper
def _filter(
    tree: SampleTree, parent: int, points: Floats, members: Ints, size: int, local: Singles,
    serves: Ints,
) -> None:  # fmt: skip
    """Set in ``serves``, for each point on a node's list, the children whose lists it stays on."""
    dim, bound = tree.dim, filled(np.float32(np.inf), FAN)
    for j in range(size):
        to_frame(tree, parent, points, members[j] * dim, local, j * dim)
        bound = smaller(_squares_to_corners(tree, parent, local, j * dim, tree.p), bound)
    # Rounding counts twice: in the bound, and in the distances that are compared with it.
    rounding, factor = margin_of(tree, parent), inflation(dim)
    raised = ((bound + rounding) * factor) * factor + 2.0 * rounding
    bound = where(bound < _UNCLIPPED, raised, np.inf)
    for j in range(size):
        serves[j] = bits(squares_to_boxes(tree, parent, local, j * dim, tree.p) <= bound)


@helper
def _list_for_child(
    members: Ints, serves: Ints, size: int, child: int, sublist: Ints, places: Ints
) -> int:
    """Write a child's list, and each point's place on the parent's list. Return the length."""
    count = 0
    for j in range(size):  # a point that is left off is overwritten, which avoids a branch
        sublist[count], places[count] = members[j], j
        count += serves[j] >> child & 1
    return count


@helper
def _assign_leaf(tree: SampleTree, leaf: int, near: Shortlist, ranks: Singles) -> None:
    """Give each sample of a leaf to the nearest point on the leaf's list."""
    first, rounding = first_sample(tree, leaf), margin_of(tree, leaf // FAN)
    rank_in_float32(tree.copy32, copy32_row(tree, leaf, wide(0)), near, ranks)
    for i in range(LEAF):
        at = (first + i) * (tree.dim + 1)
        owner, square = confirm_nearest(tree.rows, at, near, ranks, i, rounding)
        give(tree, first + i, owner, square if weight_of(tree, first + i) > 0.0 else 0.0)
    refresh(tree, leaf)


@kernel
def assign_leaves(
    fields: Fields, points: Floats, first: int, stop: int, levels: int, room: Fields
) -> None:
    """Assign the samples of the leaves from ``first`` to ``stop - 1``, ``levels`` below the root.

    ``fields`` are those of a `SampleTree`, and ``room`` those of `Lists`. A node's list is filtered
    when its first leaf is reached. `refresh_parents` must be called once all leaves are assigned.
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
                size = _list_for_child(members, serves, size, child, own, places)
                near = Shortlist(
                    raw(points), local, own, places, size, tree.dim, tree.p, tree.tie_factor
                )
                _assign_leaf(tree, leaf, near, raw(work.ranks))
            elif leaf == first or leaf % (below // FAN) == 0:
                sublist = raw(work.members[starts[level + 1] :])
                size = _list_for_child(members, serves, size, child, sublist, places)
                starts[level + 2] = starts[level + 1] + size


@kernel
def refresh_parents(fields: Fields, stop: int) -> None:
    """Call `refresh` on all nodes above the leaves. The last leaf is node ``stop - 1``."""
    tree = raw_tree(SampleTree(*fields))
    first = tree.leaves
    while first != ROOT:
        first, stop = first // FAN, (stop - 1) // FAN + 1
        for node in range(first, stop):
            refresh(tree, node)
