"""The samples near a candidate point, and its gain on them.

Sample j has coordinates s_j, a weight w_j and a squared distance D_j to the points so far. The
cell of a new point x is the samples with |x - s_j|^2 < D_j, and x lowers e_r^r by the gain

    G(x) = sum over its cell of w_j (D_j^(r/2) - |x - s_j|^r).

The samples that x could capture after a short move are copied out of the tree once: that is
its *neighbourhood*, on which Lloyd's and CLVQ's steps then run.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, helper, inline, raw, wide
from ..nearest.norms import inverse_of_largest, quick_power, signed_power
from ..nearest.squared_distances import Norm
from ..powers import power
from ..simd import (
    Vector,
    filled,
    larger,
    load,
    magnitude,
    multiply_add,
    square_root,
    store,
    to_double,
    to_single,
    total,
    where,
)
from .kd_tree import SampleTree, coordinate, weight_of
from .nearest_neighbours import Search, list_hits

BLOCK = 16
# A block of the data has a row for each coordinate, and then these.
_SQUARED_DISTANCE, _WEIGHT, _COST, EXTRA_ROWS = range(4)
Sums = tuple[Vector, Vector, Vector]  # over a cell: the gain, sum w |x - s|^(r-2), sum w |x - s|^r


class Scratch(NamedTuple):
    """One thread's work space."""

    data: Floats  # room for a neighbourhood as large as the whole sample
    moment: Floats  # a block for each coordinate
    slopes: Floats  # likewise, and one more
    lanes: Floats  # one block
    origin: Floats  # this and the rest are points or steps
    trial: Floats
    step: Floats
    best_step: Floats


class Neighbourhood(NamedTuple):
    """``size`` samples in blocks of `BLOCK`; the last is padded with zeros."""

    data: Floats
    size: int
    dim: int
    r: float
    p: Norm
    slopes: Floats  # scratch for other norms
    span: Floats  # as in the tree
    is_confined: bool


@helper
def raw_scratch(s: Scratch) -> Scratch:
    """Return the same work space with `raw` arrays."""
    return Scratch(
        raw(s.data), raw(s.moment), raw(s.slopes), raw(s.lanes),
        raw(s.origin), raw(s.trial), raw(s.step), raw(s.best_step),
    )  # fmt: skip


@inline
def row_of(near: Neighbourhood, j: int, row: int) -> int:
    """Return the place in ``data`` of sample j's entry in a row; rows below dim are coordinates."""
    return (j & -BLOCK) * (near.dim + EXTRA_ROWS) + row * BLOCK + (j & BLOCK - 1)


@inline
def near_coordinate(near: Neighbourhood, j: int, k: int) -> float:
    """Return coordinate k of s_j."""
    return near.data[row_of(near, j, k)]


@inline
def near_squared_distance(near: Neighbourhood, j: int) -> float:
    """Return D_j."""
    return near.data[row_of(near, j, near.dim + _SQUARED_DISTANCE)]


@inline
def near_weight(near: Neighbourhood, j: int) -> float:
    """Return w_j."""
    return near.data[row_of(near, j, near.dim + _WEIGHT)]


@inline
def copy_point(source: Floats, target: Floats, dim: int) -> None:
    """Set one point to another."""
    for k in range(dim):
        target[k] = source[k]


@helper
def confine(near: Neighbourhood, x: Floats, spare: Floats) -> None:
    """Project a point onto the subspace that it must lie in, which other norms' steps can leave."""
    if near.is_confined:
        copy_point(x, spare, near.dim)
        for i in range(near.dim):
            x[i] = 0.0
            for k in range(near.dim):
                x[i] += near.span[i * near.dim + k] * spare[k]


@inline
def slack_for(radius: float, trust_share: float) -> float:
    """Return the slack that, with a stretch of 1 + trust_share, lets x move by ``trust_share * radius``.

    It may then capture the samples with |x - s| < sqrt(D) + trust_share * radius. Squared, with
    2 ab <= a^2 + b^2, that is a test with no root in it.
    """
    return radius * radius * trust_share * (1.0 + trust_share)


@helper
def gather(tree: SampleTree, query: int, search: Search, scratch: Scratch) -> Neighbourhood:
    """Copy the hits of a query. ``search.samples`` then holds their numbers in the tree."""
    size, dim, data = list_hits(tree, query, search), tree.dim, scratch.data
    near = Neighbourhood(
        data, size, dim, tree.r, tree.p, scratch.slopes, tree.span, tree.is_confined
    )
    for row in range(dim + EXTRA_ROWS):
        store(data, row_of(near, near.size & -BLOCK, row), filled(0.0, BLOCK))
    for j in range(near.size):
        sample, at = wide(search.samples[j]), row_of(near, j, wide(0))
        for k in range(dim):
            data[at + k * BLOCK] = coordinate(tree, sample, k)
        data[at + (dim + _SQUARED_DISTANCE) * BLOCK] = tree.squared_distance[sample]
        data[at + (dim + _WEIGHT) * BLOCK] = weight_of(tree, sample)
    for j in range(near.size if tree.r != 2.0 else 0):
        data[row_of(near, j, dim + _COST)] = tree.cost[search.samples[j]]
    return near


@inline
def block_row(near: Neighbourhood, first: int, row: int) -> Vector:
    """Return a row of the block that begins with sample ``first``."""
    return load(near.data, first * (near.dim + EXTRA_ROWS) + row * BLOCK, BLOCK)


@inline
def _block_norms(near: Neighbourhood, first: int, x: Floats, p: float) -> Vector:
    """Return a block's squared norms. Leave in ``slopes`` the gradient of half of each.

    That is the product of a row for each coordinate and one last row.
    """
    most = powers = filled(0.0, BLOCK)
    for k in range(near.dim):
        most = larger(magnitude(block_row(near, first, k) - x[k]), most)
    scale = inverse_of_largest(most)
    for k in range(near.dim):
        apart = block_row(near, first, k) - x[k]
        signed = signed_power(apart * scale, p)
        store(near.slopes, k * BLOCK, signed)
        powers = multiply_add(signed, apart, powers)
    if p == 1.0 or p == np.inf:
        squares = powers * powers if p == 1.0 else most * most
    else:
        squares = most * most * to_double(quick_power(to_single(powers * scale), 2.0 / p))
    store(near.slopes, near.dim * BLOCK, where(powers > 0.0, squares / powers, 0.0))
    return squares


@inline
def block_squares(near: Neighbourhood, first: int, x: Floats, p: Norm) -> tuple[Vector, Vector]:
    """Return |x - s|^2 and D for a block."""
    if p is not None:
        return _block_norms(near, first, x, p), block_row(near, first, near.dim + _SQUARED_DISTANCE)
    squares = filled(0.0, BLOCK)
    for k in range(near.dim):
        apart = block_row(near, first, k) - x[k]
        squares = multiply_add(apart, apart, squares)
    return squares, block_row(near, first, near.dim + _SQUARED_DISTANCE)


@helper
def _raise_to(lanes: Floats, exponent: float) -> None:
    for i in range(BLOCK):
        lanes[i] = power(lanes[i], exponent) if lanes[i] > 0.0 else 0.0


@inline
def no_sums() -> Sums:
    """Return the sums over an empty cell."""
    return filled(0.0, BLOCK), filled(0.0, BLOCK), filled(0.0, BLOCK)


@inline
def add_block(
    near: Neighbourhood, first: int, x: Floats, sums: Sums, lanes: Floats
) -> tuple[Sums, Vector]:
    """Add the block that begins with sample ``first`` to the sums over the cell of x.

    Also return, for each of its samples, w |x - s|^(r-2) or 0 outside the cell.
    """
    (gain, total_u, inertia), (squares, before) = sums, block_squares(near, first, x, near.p)
    inside = squares < before
    weights = where(inside, block_row(near, first, near.dim + _WEIGHT), 0.0)
    if near.r == 2.0:
        gain = multiply_add(weights, before - squares, gain)
        return (gain, total_u + weights, multiply_add(weights, squares, inertia)), weights
    if near.r == 1.0:
        costs = weights * square_root(squares)
    else:
        store(lanes, 0, where(inside, squares, 0.0))
        _raise_to(lanes, 0.5 * near.r)
        costs = weights * load(lanes, 0, BLOCK)
    gain = gain + where(inside, block_row(near, first, near.dim + _COST) - costs, 0.0)
    u = where(squares > 0.0, costs / squares, 0.0)
    return (gain, total_u + u, inertia + costs), u


@inline
def summed(sums: Sums) -> tuple[float, float, float]:
    """Return G(x), the total total_u, and a typical distance from x to the samples of its cell."""
    gain, total_u, inertia = total(sums[0]), total(sums[1]), total(sums[2])
    return gain, total_u, np.sqrt(inertia / total_u) if total_u > 0.0 else 0.0


@helper
def gain_and_radius(near: Neighbourhood, x: Floats, scratch: Scratch) -> tuple[float, float]:
    """Return G(x), and a typical distance from x to the samples of its cell."""
    sums = no_sums()
    for first in range(0, near.size, BLOCK):
        sums, _ = add_block(near, first, x, sums, scratch.lanes)
    gain, _, radius = summed(sums)
    return gain, radius
