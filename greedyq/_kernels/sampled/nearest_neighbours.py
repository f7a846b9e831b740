"""Nearest-neighbour search: keep each sample with its nearest point as points are added.

A new point x *captures* the samples that are nearer to it than to any earlier point:

    |x - s_j|^2 < D_j.

So the tree holds the samples, not the points. A node can hold such a sample only if the squared
distance from x to its box is below the largest D under it, and the search skips all others.
"""

from ..jit import Floats, Longs, helper, inline, kernel, raw, wide
from .tree import (
    LEAF,
    SampleTree,
    coordinate,
    farthest,
    first_sample,
    raw_tree,
    refresh,
    squared_distance_to_box,
    squared_distances,
)

NO_LEAF = 0


@helper
def next_leaf(
    tree: SampleTree, x: Floats, previous: int, root: int, stretch: float, slack: float
) -> int:
    """Return the next leaf under ``root`` in which |x - s|^2 < stretch D + slack may hold.

    A stretch of 1 and a slack of 0 give the test for capture; more allows for x to move.
    ``previous`` is the leaf last returned. `NO_LEAF` begins the search, and marks its end.
    """
    skip = previous != NO_LEAF
    node = previous if skip else root
    while True:
        if skip:  # climb while this is a right child, then go to the sibling
            while node & 1 and node != root:
                node >>= 1
            if node == root:
                return NO_LEAF
            node += 1
        gap, largest = squared_distance_to_box(tree, node, x), farthest(tree, node)
        skip = not (largest > 0.0 and gap < stretch * largest + slack)
        if not skip:
            if node >= tree.leaves:
                return node
            node *= 2


@inline
def captured_sample(entry: int) -> int:
    """Return the sample in an entry of `capture`'s list."""
    return entry & 0xFFFFFFFF


@inline
def former_owner(entry: int) -> int:
    """Return the point that lost the sample in an entry of `capture`'s list."""
    return entry >> 32


@helper
def capture(
    tree: SampleTree, x: Floats, index: int, root: int, squares: Floats, captures: Longs
) -> int:
    """Give the point x, numbered ``index``, its samples under ``root``; return their number.

    ``captures`` gets an entry for each, and needs room for one more.
    ``squares`` is scratch for two leaves.
    """
    count, leaf = 0, next_leaf(tree, x, wide(NO_LEAF), root, 1.0, 0.0)
    while leaf != NO_LEAF:
        start, before = first_sample(tree, leaf), count
        squared_distances(tree.coords, start * tree.dim, tree.dim, x, squares)
        hits = 0
        for i in range(LEAF):  # this loop vectorises, and most often spares the next
            hits += squares[i] < tree.distance[start + i]
        for i in range(LEAF if hits else 0):  # a miss is overwritten, so that nothing branches
            captures[count] = start + i
            count += squares[i] < tree.distance[start + i]
        for j in range(before, count):
            sample = captures[j]
            captures[j] |= wide(tree.owner[sample]) << 32
            tree.distance[sample], tree.owner[sample] = squares[sample - start], index
        if count > before:
            refresh(tree, leaf, root, squares)
        leaf = next_leaf(tree, x, leaf, root, 1.0, 0.0)
    return count


@kernel
def assign_under(
    source: SampleTree, points: Floats, root: int, scratch: Floats, captures: Longs
) -> None:
    """Give every sample under ``root`` to its nearest point; a tie goes to the earlier one.

    Points may have moved. The distance to a sample's present owner is still an upper bound
    on its D, and a tight one, so the search prunes well from the first point on.
    """
    tree, squares = raw_tree(source), raw(scratch)
    first, stop = root, root + 1
    while first < tree.leaves:
        first, stop = 2 * first, 2 * stop
    for leaf in range(first, min(stop, tree.leaves + len(source.weight))):
        start = first_sample(tree, leaf)
        for sample in range(start, start + LEAF):
            total, owner = 0.0, raw(points[tree.owner[sample]])
            for k in range(tree.dim):
                d = coordinate(tree, sample, k) - owner[k]
                total += d * d
            # Slightly too far, so that `capture` measures it again with its own rounding.
            total = total * (1.0 + 1e-12) + 1e-300
            tree.distance[sample] = total if tree.weight[sample] > 0.0 else -1.0
        refresh(tree, leaf, root, squares)
    for index in range(len(points)):
        capture(tree, raw(points[index]), index, root, squares, raw(captures))
