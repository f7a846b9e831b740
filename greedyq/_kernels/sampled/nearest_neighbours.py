"""Nearest-neighbour search: tie_factor each sample with its nearest point as points are added.

A new point x *captures* the samples that are nearer to it than to any earlier point:

    |x - s_j|^2 < D_j.

So the tree holds the samples, not the points. A node can hold such a sample only if the squared
distance from x to its box is below the largest D under it, and the search skips all others.

A search takes a *group* of points, each in a *query*, so that a leaf is fetched once for them all.
It finds *hits*: the samples that the copy32 cannot rule out. D only falls, so they stay valid.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, inline, raw, wide
from ..nearest.norms import squared_norm_of
from ..nearest.squared_distances import LEAF, Norm, Singles, copy32_squares, inflation, square32
from ..simd import Vector, bits, filled, larger, load, lowest_bit, multiply_add, prefetch
from .kd_tree import (
    FAN,
    ROOT,
    SampleTree,
    box_ends,
    box_row,
    copy32_row,
    cost_at,
    first_sample,
    give,
    largest_squares,
    margin_of,
    refresh,
    square_to,
    to_frame,
)
from .tuning import HIGH_DIMENSION

GROUP = 16
DEPTH = 8  # of any tree
_LINE = 16  # entries of a copy32 in a cache line


class Search(NamedTuple):
    """One thread's work space."""

    points: Floats  # by query, as are the next three
    slacks: Floats
    local: Singles  # the points in the frame of the present node
    found: Longs  # the leaves with hits
    hits: Longs  # for each of those in turn and each query, the leaf and a bit for each sample
    pending: Longs  # pairs of a node and the queries that reach it
    reaching: Longs  # those queries, for each child of the present node
    samples: Ints  # of one query
    squares: Floats  # their exact squared distances


@helper
def raw_search(s: Search) -> Search:
    """Return the same work space with `raw` arrays."""
    return Search(
        raw(s.points), raw(s.slacks), raw(s.local), raw(s.found), raw(s.hits),
        raw(s.pending), raw(s.reaching), raw(s.samples), raw(s.squares),
    )  # fmt: skip


@inline
def enter(search: Search, query: int, x: Floats, dim: int, slack: float) -> None:
    """Put a point in a query."""
    search.slacks[query] = slack
    for k in range(dim):
        search.points[query * dim + k] = x[k]


@squared_norm_of
@inline
def _norms_to_boxes(source: Fields, k: int) -> Vector:
    tree, parent, x, at = source
    lower, upper = box_ends(tree, parent, k)
    return larger(larger(lower - x[at + k], x[at + k] - upper), 0.0)


@inline
def squares_to_boxes(tree: SampleTree, parent: int, x: Singles, at: int, p: Norm) -> Vector:
    """Return the squared distances from the point at ``x[at]`` to the children's boxes."""
    squares = filled(np.float32(0.0), FAN)
    if p is not None:
        return _norms_to_boxes((tree, parent, x, at), tree.dim, p, True)
    for k in range(tree.dim):
        lower, upper = box_ends(tree, parent, k)
        outside = larger(larger(lower - x[at + k], x[at + k] - upper), 0.0)
        squares = multiply_add(outside, outside, squares)
    return squares


@inline
def _slack(tree: SampleTree, parent: int, search: Search, query: int) -> np.float32:
    return square32(inflation(tree.dim) * search.slacks[query] + margin_of(tree, parent))


@inline
def _scan_leaf(tree: SampleTree, leaf: int, queries: int, stretch: float, search: Search) -> None:
    limits = load(tree.copy32, copy32_row(tree, leaf, tree.dim), LEAF) * stretch
    start = copy32_row(tree, leaf, wide(0))
    while queries:
        query, queries = lowest_bit(queries), queries & queries - 1
        squares = copy32_squares(
            tree.copy32, start, search.local, query * tree.dim, tree.dim, tree.p, True
        )
        hit = bits(squares <= limits + _slack(tree, leaf // FAN, search, query))
        at = 2 * (search.found[query] * GROUP + query)
        search.hits[at], search.hits[at + 1] = leaf, hit  # a miss is overwritten
        search.found[query] += hit != 0


@inline
def _prefetch_children(tree: SampleTree, parent: int, children: int) -> None:
    """Start fetching some children all at once, since the search mostly waits for memory."""
    while children and tree.dim < HIGH_DIMENSION:
        node, children = FAN * parent + lowest_bit(children), children & children - 1
        if node >= tree.leaves:
            for at in range(0, (tree.dim + 1) * LEAF, _LINE):
                prefetch(tree.copy32, copy32_row(tree, node, wide(0)) + at)
        else:
            prefetch(tree.frame, node * (tree.dim + 1))
            for row in range(2 * tree.dim + 1):
                prefetch(tree.box, box_row(tree, node, row))


@helper
def find_hits(tree: SampleTree, count: int, stretch: float, search: Search) -> int:
    """Find the samples with |x - s|^2 < stretch D + slack, for the first ``count`` queries.

    A stretch of 1 and a slack of 0 give the test for capture; more allows for x to move.
    Return the number of leaves visited.
    """
    pending, reaching, dim, visited = search.pending, search.reaching, tree.dim, 0
    stretch *= inflation(dim)
    for query in range(count):
        search.found[query] = 0
    pending[0], pending[1], top = ROOT, (1 << count) - 1, 2
    while top:
        top -= 2
        parent, queries, reached = pending[top], pending[top + 1], 0
        limits = largest_squares(tree, parent) * stretch
        for child in range(FAN):
            reaching[child] = 0
        while queries:
            query, queries = lowest_bit(queries), queries & queries - 1
            to_frame(tree, parent, search.points, query * dim, search.local, query * dim)
            squares = squares_to_boxes(tree, parent, search.local, query * dim, tree.p)
            children = bits(squares <= limits + _slack(tree, parent, search, query))
            reached |= children
            for child in range(FAN):
                reaching[child] |= (children >> child & 1) << query
        _prefetch_children(tree, parent, reached)
        while reached:
            child, reached = lowest_bit(reached), reached & reached - 1
            node = FAN * parent + child
            if node >= tree.leaves:
                _scan_leaf(tree, node, reaching[child], stretch, search)
                visited += 1
            else:
                pending[top], pending[top + 1], top = node, reaching[child], top + 2
    return visited


@helper
def list_hits(tree: SampleTree, query: int, search: Search) -> int:
    """Write a query's hits to ``samples``, leaf by leaf, and return their number."""
    count = 0
    for i in range(search.found[query]):
        at = 2 * (i * GROUP + query)
        first, hit = first_sample(tree, search.hits[at]), search.hits[at + 1]
        while hit:
            sample, hit = first + lowest_bit(hit), hit & hit - 1
            search.samples[count], count = sample, count + 1
            prefetch(tree.rows, sample * (tree.dim + 1))
            prefetch(tree.squared_distance, sample)
    return count


@helper
def find_cell(tree: SampleTree, query: int, x: Floats, search: Search) -> tuple[int, float]:
    """List the samples that x, the point of a query, captures. Return their number, and its gain."""
    count, gain = 0, 0.0
    for i in range(list_hits(tree, query, search)):
        sample = wide(search.samples[i])
        square = square_to(tree, sample, x)
        if square < tree.squared_distance[sample] * tree.tie_factor:
            search.samples[count], search.squares[count], count = sample, square, count + 1
            gain += tree.cost[sample] - cost_at(tree, sample, square)
    return count, gain


@helper
def capture(tree: SampleTree, count: int, index: int, search: Search) -> None:
    """Give the samples that `find_cell` listed to the point numbered ``index``."""
    for i in range(count):
        give(tree, wide(search.samples[i]), index, search.squares[i])
    for i in range(count):
        # A node's samples are listed together: refresh it after the last of them.
        node = tree.leaves + search.samples[i] // LEAF
        following = tree.leaves + search.samples[i + 1] // LEAF if i + 1 < count else ROOT
        while node != following:
            refresh(tree, node)
            node, following = node // FAN, following // FAN
    refresh(tree, wide(ROOT))
