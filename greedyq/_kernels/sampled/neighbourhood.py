"""The samples near a candidate point, and its gain on them.

Sample j has coordinates s_j, a weight w_j and a squared distance D_j to the points so far. The
cell of a new point x is the samples with |x - s_j|^2 < D_j, and x lowers e_r^r by the gain

    G(x) = sum over its cell of w_j (D_j^(r/2) - |x - s_j|^r).

The samples that x could capture after a short move are copied out of the tree once: that is
its *neighbourhood*, on which Lloyd's and CLVQ's steps then run.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Longs, helper, inline, raw, reordered, wide
from ..powers import power
from .nearest_neighbours import NO_LEAF, next_leaf
from .tree import LEAF, ROOT, SampleTree, coordinate, first_sample, in_blocks, squared_distances

# A block of the copy has a row for each coordinate, and then these.
_DISTANCE, _WEIGHT, _SAMPLE, EXTRA_ROWS = range(4)
Sums = tuple[float, float, float]  # over a cell: the gain, sum w |x - s|^(r-2), sum w |x - s|^r


class Scratch(NamedTuple):
    """One thread's work space."""

    copy: Floats  # room for a neighbourhood as large as the whole sample
    squares: Floats  # two blocks
    indices: Longs
    origin: Floats  # this and the rest are points or steps
    trial: Floats
    step: Floats
    best_step: Floats


class Neighbourhood(NamedTuple):
    """``size`` samples in blocks of `LEAF`; the last is padded with zeros."""

    data: Floats
    size: int
    dim: int
    r: float


@helper
def raw_scratch(s: Scratch) -> Scratch:
    """Return the same work space with `raw` arrays."""
    return Scratch(
        raw(s.copy), raw(s.squares), raw(s.indices),
        raw(s.origin), raw(s.trial), raw(s.step), raw(s.best_step),
    )  # fmt: skip


@inline
def row_of(near: Neighbourhood, j: int, row: int) -> int:
    """Return the place in ``data`` of sample j's entry in a row; rows below dim are coordinates."""
    return in_blocks(j, row, near.dim + EXTRA_ROWS)


@inline
def near_coordinate(near: Neighbourhood, j: int, k: int) -> float:
    """Return coordinate k of s_j."""
    return near.data[row_of(near, j, k)]


@inline
def near_distance(near: Neighbourhood, j: int) -> float:
    """Return D_j."""
    return near.data[row_of(near, j, near.dim + _DISTANCE)]


@inline
def near_weight(near: Neighbourhood, j: int) -> float:
    """Return w_j."""
    return near.data[row_of(near, j, near.dim + _WEIGHT)]


@inline
def near_sample(near: Neighbourhood, j: int) -> int:
    """Return the number that sample j has in the tree."""
    return int(near.data[row_of(near, j, near.dim + _SAMPLE)])


@inline
def copy_point(source: Floats, target: Floats, dim: int) -> None:
    """Set one point to another."""
    for k in range(dim):
        target[k] = source[k]


@helper
def gather(
    tree: SampleTree, x: Floats, radius: float, freedom: float, scratch: Scratch
) -> tuple[Neighbourhood, int]:
    """Copy the samples that a point within ``freedom * radius`` of x may capture.

    Those have |x - s| < sqrt(D) + freedom * radius. Squared, with 2 ab <= a^2 + b^2, that
    is a test with no root in it. Also return the number of samples scanned.
    """
    dim, copy, squares, picks = tree.dim, scratch.copy, scratch.squares, scratch.indices
    stretch, slack = 1.0 + freedom, radius * radius * freedom * (1.0 + freedom)
    count, scanned, rows = 0, 0, dim + EXTRA_ROWS
    leaf = next_leaf(tree, x, wide(NO_LEAF), wide(ROOT), stretch, slack)
    while leaf != NO_LEAF:
        start, found, hits = first_sample(tree, leaf), 0, 0
        squared_distances(tree.coords, start * dim, dim, x, squares)
        for i in range(LEAF):
            squares[i] -= stretch * tree.distance[start + i]
            hits += squares[i] < slack
        for i in range(LEAF if hits else 0):  # a miss is overwritten, so that nothing branches
            picks[found] = start + i
            found += squares[i] < slack
        for j in range(found):
            sample = picks[j]
            for k in range(dim):
                copy[in_blocks(count, k, rows)] = coordinate(tree, sample, k)
            copy[in_blocks(count, dim + _DISTANCE, rows)] = tree.distance[sample]
            copy[in_blocks(count, dim + _WEIGHT, rows)] = tree.weight[sample]
            copy[in_blocks(count, dim + _SAMPLE, rows)] = sample
            count += 1
        scanned += LEAF
        leaf = next_leaf(tree, x, leaf, wide(ROOT), stretch, slack)
    for j in range(count, (count + LEAF - 1) // LEAF * LEAF):
        for row in range(rows):
            copy[in_blocks(j, row, rows)] = 0.0
    return Neighbourhood(copy, count, dim, tree.r), scanned


@reordered
def _quadratic_sums(data: Floats, distances: int, weights: int, squares: Floats) -> Sums:
    gain = total_pull = inertia = 0.0
    for i in range(LEAF):
        d, before = squares[i], data[distances + i]
        weight = data[weights + i]
        weight = weight if d < before else 0.0
        gain, total_pull, inertia = (
            gain + weight * (before - d),
            total_pull + weight,
            inertia + weight * d,
        )
        squares[i] = weight
    return gain, total_pull, inertia


@inline
def add_block(near: Neighbourhood, first: int, x: Floats, sums: Sums, pulls: Floats) -> Sums:
    """Add the block that begins with sample ``first`` to the sums over the cell of x.

    ``pulls`` gets w |x - s|^(r-2) for each of its samples, or 0 for one outside the cell.
    """
    (gain, total_pull, inertia), data, r = sums, near.data, near.r
    distances = row_of(near, first, near.dim + _DISTANCE)
    weights = row_of(near, first, near.dim + _WEIGHT)
    squared_distances(data, row_of(near, first, wide(0)), near.dim, x, pulls)
    if r == 2.0:  # the same as below, in a loop that vectorises
        more_gain, more_pull, more_inertia = _quadratic_sums(data, distances, weights, pulls)
        return gain + more_gain, total_pull + more_pull, inertia + more_inertia
    for i in range(LEAF):
        square, pulls[i] = pulls[i], 0.0
        if square < data[distances + i]:
            weight, cost = data[weights + i], power(np.sqrt(square), r)
            gain += weight * (power(np.sqrt(data[distances + i]), r) - cost)
            pulls[i] = weight * cost / square if square > 0.0 else 0.0
            total_pull, inertia = total_pull + pulls[i], inertia + weight * cost
    return gain, total_pull, inertia


@helper
def gain_and_radius(near: Neighbourhood, x: Floats, scratch: Scratch) -> tuple[float, float]:
    """Return G(x), and a typical distance from x to the samples of its cell."""
    sums = (0.0, 0.0, 0.0)
    for first in range(0, near.size, LEAF):
        sums = add_block(near, first, x, sums, scratch.squares)
    gain, total_pull, inertia = sums
    return gain, np.sqrt(inertia / total_pull) if total_pull > 0.0 else 0.0
