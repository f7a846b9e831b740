"""Nearest-neighbour search: find the samples that a new point takes from the earlier points.

Sample s_j has the weight w_j, and the distance D_j to the earlier points. A new point x *captures*
it, and so gains, as follows (`find_cell`):

    |s_j - x|^2 < tie_factor D_j^2,    G(x) = sum over those samples of w_j (D_j^r - |s_j - x|^r).

So a tie goes to the earlier point. The factor is 1, or 1 minus a tie tolerance of 1e-12 where
rounding could part equal distances: under a transform, and for p other than 1, 2 and infinity.
Section 4.1 of the paper observes, on the line, that a new point changes only the cells beside it.
This search, which finds the change in any dimension, is ours.

The k-d tree holds the samples, not the points. `find_hits` walks down it in float32, and finds the
*hits* of x: a set that includes every sample with D_j > 0 and

    |s_j - x|^2 < stretch D_j^2 + slack.

A stretch of 1 and a slack of 0 cover the samples that x captures; larger values allow for x to
move. A node is skipped if the test fails for the distance from x to its box and the largest D_j
under it. The right side is raised to cover rounding (see ``nearest/squared_distances.py``).

One walk serves a *group* of up to `GROUP` points, its *queries*, so that a leaf is fetched once for
them all. D_j only falls, so a query's hits still cover its cell after other points are placed.

A set of queries, of a node's children or of a leaf's samples is an integer with a bit for each
member. `bits` makes one from a comparison of vectors, and `_take_first` goes through it.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, inline, raw, spliced, wide
from ..nearest.norms import squared_norm_of
from ..nearest.squared_distances import LEAF, Norm, Singles, copy32_within, inflation, square32
from ..simd import Vector, bits, filled, larger, lowest_bit, multiply_add, prefetch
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
    leaf_squares,
    margin_of,
    refresh,
    square_to,
    to_frame,
)
from .tuning import HIGH_DIMENSION

GROUP = 16  # the most queries in one search
DEPTH = 8  # no tree has more levels
_CACHE_LINE = 16  # in float32 entries


class Search(NamedTuple):
    """One thread's work space for searches."""

    points: Floats  # by query: its coordinates
    slacks: Floats  # by query: its slack
    local: Singles  # by query: its coordinates in the frame of the node being visited
    found: Longs  # by query: the number of leaves in which it has hits
    hits: Longs  # pairs of a leaf and the set of its samples that are hits; see `_hits_at`
    pending: Longs  # a stack of pairs: a node to visit, and the set of queries that reach it
    reaching: Longs  # by child of the node being visited: the set of queries that reach it
    samples: Ints  # the hits of one query, or the samples that it captures
    squares: Floats  # the exact squared distances from that query to the samples it captures


@helper
def raw_search(s: Search) -> Search:
    """Return the work space with `raw` arrays."""
    return Search(
        raw(s.points), raw(s.slacks), raw(s.local), raw(s.found), raw(s.hits),
        raw(s.pending), raw(s.reaching), raw(s.samples), raw(s.squares),
    )  # fmt: skip


@inline
def enter(search: Search, query: int, x: Floats, dim: int, slack: float) -> None:
    """Make x the query with a given number in the group."""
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
def _take_first(members: int) -> tuple[int, int]:
    """Return the first member of a set that is not empty, and the set of the others."""
    return lowest_bit(members), members & members - 1


@spliced
def _set_below(count: int) -> int:
    """Return the set of 0, 1, ..., count - 1."""
    return (1 << count) - 1


@spliced
def _add_to_each(sets: Longs, children: int, query: int) -> None:
    """Add a query to ``sets[child]`` for each of a set of children, without a branch."""
    for child in range(FAN):
        sets[child] |= (children >> child & 1) << query


@spliced
def _hits_at(query: int, i: int) -> int:
    """Return the place in ``hits`` of the i-th leaf in which a query has hits."""
    return 2 * (i * GROUP + query)


@inline
def _slack(tree: SampleTree, parent: int, search: Search, query: int) -> np.float32:
    """Return a query's slack, raised to cover the rounding in a parent's frame."""
    return square32(inflation(tree.dim) * search.slacks[query] + margin_of(tree, parent))


@inline
def _scan_leaf(tree: SampleTree, leaf: int, queries: int, stretch: float, search: Search) -> int:
    """Record the hits in a leaf of each of a set of queries. Return the number of queries."""
    limits, start = leaf_squares(tree, leaf) * stretch, copy32_row(tree, leaf, wide(0))
    scans = 0
    while queries:
        query, queries = _take_first(queries)
        row, scans = query * tree.dim, scans + 1
        own_limits = limits + _slack(tree, leaf // FAN, search, query)
        hits = copy32_within(tree.copy32, start, search.local, row, tree.dim, tree.p, own_limits)
        at = _hits_at(query, search.found[query])
        search.hits[at], search.hits[at + 1] = leaf, hits
        search.found[query] += hits != 0  # an empty set is overwritten, which avoids a branch
    return scans


@inline
def _prefetch_children(tree: SampleTree, parent: int, children: int) -> None:
    """Start to fetch a set of children into the cache, since a search mostly waits for memory."""
    while children and tree.dim < HIGH_DIMENSION:
        child, children = _take_first(children)
        node = FAN * parent + child
        if node >= tree.leaves:
            for at in range(0, (tree.dim + 1) * LEAF, _CACHE_LINE):
                prefetch(tree.copy32, copy32_row(tree, node, wide(0)) + at)
        else:
            prefetch(tree.frame, node * (tree.dim + 1))
            for row in range(2 * tree.dim + 1):
                prefetch(tree.box, box_row(tree, node, row))


@helper
def find_hits(tree: SampleTree, count: int, stretch: float, search: Search) -> int:
    """Find the hits of the first ``count`` queries. Return the leaves scanned, summed over them."""
    pending, reaching, dim, scans = search.pending, search.reaching, tree.dim, 0
    stretch *= inflation(dim)
    for query in range(count):
        search.found[query] = 0
    pending[0], pending[1], top = ROOT, _set_below(count), 2
    while top:
        top -= 2
        parent, queries, reached = pending[top], pending[top + 1], 0
        limits = largest_squares(tree, parent) * stretch
        for child in range(FAN):
            reaching[child] = 0
        while queries:  # find the children that each query reaches
            query, queries = _take_first(queries)
            to_frame(tree, parent, search.points, query * dim, search.local, query * dim)
            squares = squares_to_boxes(tree, parent, search.local, query * dim, tree.p)
            children = bits(squares <= limits + _slack(tree, parent, search, query))
            reached |= children
            _add_to_each(reaching, children, query)
        _prefetch_children(tree, parent, reached)
        while reached:  # visit each child that some query reaches
            child, reached = _take_first(reached)
            node = FAN * parent + child
            if node >= tree.leaves:
                scans += _scan_leaf(tree, node, reaching[child], stretch, search)
            else:
                pending[top], pending[top + 1], top = node, reaching[child], top + 2
    return scans


@helper
def list_hits(tree: SampleTree, query: int, search: Search) -> int:
    """Write a query's hits to ``search.samples``, leaf by leaf, and return their number."""
    count = 0
    for i in range(search.found[query]):
        at = _hits_at(query, i)
        first, hits = first_sample(tree, search.hits[at]), search.hits[at + 1]
        while hits:
            place, hits = _take_first(hits)
            sample = first + place
            search.samples[count], count = sample, count + 1
            prefetch(tree.rows, sample * (tree.dim + 1))
            prefetch(tree.squared_distance, sample)
    return count


@helper
def find_cell(tree: SampleTree, query: int, x: Floats, search: Search) -> tuple[int, float]:
    """Return the number of samples that x captures, and its gain G(x).

    x is the point of ``query``, whose hits `find_hits` has found. The samples are left in
    ``search.samples``, and their squared distances to x in ``search.squares``.
    """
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
    """Give the ``count`` samples that `find_cell` listed to the point numbered ``index``.

    The inertia and the largest D^2 of every node above them are then computed again.
    """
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
