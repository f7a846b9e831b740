"""The samples near a candidate point, and the sums over them that Lloyd's method and CLVQ need.

Sample j has coordinates s_j, a weight w_j and a distance D_j to the points so far. The cell of a
new point x is the samples with |s_j - x| < D_j. With sums over that cell, x has

    the gain    G(x) = sum of w_j (D_j^r - |s_j - x|^r),    by which it lowers e_r^r,
    the radius  R(x) = sqrt(sum of w_j |s_j - x|^r / sum of u_j),    u_j = w_j |s_j - x|^(r-2).

A sample at x itself has u_j = 0, unless r = 2. For r = 2, R is the root mean square distance.

The samples that x could capture after a short move are its *neighbourhood*. They are copied out of
the tree once, in blocks of `BLOCK`, and each function here handles a block as one vector.

These sums only guide a candidate: `find_cell` measures it again before it is placed. So they use no
tie tolerance, and for p other than 1, 2 and infinity they take the norm's powers in float32.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, helper, inline, raw, spliced, wide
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
# A block has a row for each coordinate, and then rows for D^2, w and w D^r (unused if r = 2).
_SQUARED_DISTANCE, _WEIGHT, _COST, EXTRA_ROWS = range(4)
# Partial sums over a cell, one in each lane: of the gain, of u_j, and of w_j |s_j - x|^r.
Sums = tuple[Vector, Vector, Vector]


class Scratch(NamedTuple):
    """One thread's work space for refining candidates."""

    data: Floats  # room for a neighbourhood as large as the whole sample
    moment: Floats  # dim rows of BLOCK: partial sums of u_j g(s_j - x); see `add_to_moment`
    slopes: Floats  # dim + 1 rows of BLOCK; see `_block_norms`
    lanes: Floats  # one row of BLOCK, in which powers are taken
    origin: Floats  # where the candidate was when the pass began
    trial: Floats  # the point that is being evaluated; CLVQ's mean of its iterates
    step: Floats  # Lloyd's step from ``trial``; CLVQ's iterate
    best_step: Floats  # Lloyd's step from the best trial; CLVQ's direction


class Neighbourhood(NamedTuple):
    """The ``size`` samples near a candidate. The last block is padded with zeros."""

    data: Floats  # the blocks
    size: int
    dim: int
    r: float
    p: Norm
    slopes: Floats  # `Scratch.slopes`
    span: Floats  # `SampleTree.span`
    is_confined: bool


@helper
def raw_scratch(s: Scratch) -> Scratch:
    """Return the work space with `raw` arrays."""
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
    """Return D_j^2."""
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
    """Project x onto the subspace in which points must lie, if there is one.

    The samples lie in it, so Euclidean steps do too, but steps in other norms can leave it.
    ``spare`` is work space of ``dim`` entries.
    """
    if near.is_confined:
        copy_point(x, spare, near.dim)
        for i in range(near.dim):
            x[i] = 0.0
            for k in range(near.dim):
                x[i] += near.span[i * near.dim + k] * spare[k]


@inline
def slack_for(radius: float, trust_share: float) -> float:
    """Return the slack with which `find_hits` finds a neighbourhood, at a stretch of 1 + t.

    Here t is ``trust_share``, and R is ``radius``. After a move of up to t R, x can capture only
    samples that had |s - x| < D + t R. Since 2 D R <= D^2 + R^2, they all pass the test
    |s - x|^2 < (1 + t) D^2 + t (1 + t) R^2, which needs no square root.
    """
    return radius * radius * trust_share * (1.0 + trust_share)


@helper
def gather(tree: SampleTree, query: int, search: Search, scratch: Scratch) -> Neighbourhood:
    """Copy a query's hits to a neighbourhood. ``search.samples`` gets their numbers in the tree."""
    size, dim = list_hits(tree, query, search), tree.dim
    data, slopes = scratch.data, scratch.slopes
    near = Neighbourhood(data, size, dim, tree.r, tree.p, slopes, tree.span, tree.is_confined)
    for row in range(dim + EXTRA_ROWS):
        store(data, row_of(near, near.size & -BLOCK, row), filled(0.0, BLOCK))
    for j in range(near.size):
        sample, at = wide(search.samples[j]), row_of(near, j, wide(0))
        for k in range(dim):  # one lane at a time, or the compiler would use slow scatter stores
            store(data, at + k * BLOCK, filled(coordinate(tree, sample, k), 1))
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
    """Return |s_j - x|^2 in the l^p norm for a block, and leave the gradients in ``near.slopes``.

    Coordinate k of g(s_j - x), the gradient of half the squared norm, is row k of ``slopes`` times
    row ``dim``. For p = inf, coordinates that tie for the largest share the gradient equally.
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
    """Return |s_j - x|^2 and D_j^2 for the block that begins with sample ``first``."""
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

    Return the new sums, and the block's u_j, which are 0 outside the cell.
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


@spliced
def clear_moment(moment: Floats, dim: int) -> None:
    """Set the partial sums of a first moment to 0."""
    for k in range(dim):
        store(moment, k * BLOCK, filled(0.0, BLOCK))


@inline
def add_to_moment(
    moment: Floats, u: Vector, near: Neighbourhood, first: int, x: Floats, p: Norm
) -> None:
    """Add u_j g(s_j - x) over a block, where g(z) is the gradient of |z|^2 / 2.

    `add_block` must have just been called for this block, since in norms other than the Euclidean
    one it leaves g in ``near.slopes``.
    """
    if p is not None:
        u = u * load(near.slopes, near.dim * BLOCK, BLOCK)
    for k in range(near.dim):
        g = block_row(near, first, k) - x[k] if p is None else load(near.slopes, k * BLOCK, BLOCK)
        store(moment, k * BLOCK, multiply_add(u, g, load(moment, k * BLOCK, BLOCK)))


@spliced
def moment_along(moment: Floats, k: int) -> float:
    """Return coordinate k of a first moment, from its partial sums."""
    return total(load(moment, k * BLOCK, BLOCK))


@inline
def summed(sums: Sums) -> tuple[float, float, float]:
    """Return the gain G(x), the sum of the u_j, and the radius R(x), from the partial sums."""
    gain, total_u, inertia = total(sums[0]), total(sums[1]), total(sums[2])
    return gain, total_u, np.sqrt(inertia / total_u) if total_u > 0.0 else 0.0


@helper
def gain_and_radius(near: Neighbourhood, x: Floats, scratch: Scratch) -> tuple[float, float]:
    """Return the gain G(x) and the radius R(x)."""
    sums = no_sums()
    for first in range(0, near.size, BLOCK):
        sums, _ = add_block(near, first, x, sums, scratch.lanes)
    gain, _, radius = summed(sums)
    return gain, radius


@spliced
def cell_cost(near: Neighbourhood, x: Floats) -> float:
    """Return the sum of w_j D_j^r over the cell of x, which is the most that a point could gain."""
    costs = filled(0.0, BLOCK)
    for first in range(0, near.size, BLOCK):
        squares, before = block_squares(near, first, x, near.p)
        weights = block_row(near, first, near.dim + _WEIGHT)
        own = weights * before if near.r == 2.0 else block_row(near, first, near.dim + _COST)
        costs = costs + where(squares < before, own, 0.0)
    return total(costs)
