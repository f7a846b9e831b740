"""The gains of possible next points, exactly or as upper bounds.

Row s_j has the weight w_j, and the distance D_j to the points so far. A new point x captures it if
|s_j - x|^2 < tie_factor D_j^2, as in ``sampled/nearest_neighbours.py``, and gains

    G(x) = sum over the captured rows of w_j (D_j^r - |s_j - x|^r).

The first point captures every row, and its gain is taken to be minus its inertia:

    G(x) = -sum over all rows of w_j |s_j - x|^r.

The upper bound comes from the rows' float32 copy, which gives a lower bound of each squared
distance (see ``nearest/squared_distances.py``). It is computed in the form

    sum of w_j D_j^r (1 - q_j^(r/2)),    q_j <= |s_j - x|^2 / D_j^2,

in which nothing overflows float32, whatever r is. For the first point the 1 is dropped, and the
diameter of the data takes the place of D_j. Every rounding is allowed for upwards.

With the exact gain come the sums of Lloyd's step, which for r = 1 is Weiszfeld's:

    x + sum of u_j |s_j - x| g_j / sum of u_j (g_j . g_j),    u_j = w_j |s_j - x|^(r-2).

These sums are over the captured rows, and g_j is the gradient of the norm at s_j - x. In the
Euclidean norm g_j is a unit vector, and the step leads to the mean of the s_j with the weights u_j.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Longs, helper, inline, kernel, raw, wide
from ..nearest.norms import quick_power
from ..nearest.squared_distances import LEAF, Norm, Singles, copy32_squares, inflation, square32
from ..powers import power
from ..sampled.kd_tree import (
    FAN,
    SampleTree,
    coordinate,
    copy32_row,
    cost_at,
    first_sample,
    largest_squares,
    leaf_squares,
    margin_of,
    raw_tree,
    square_to,
    to_frame,
    weight_of,
)
from ..sampled.nearest_neighbours import squares_to_boxes
from ..simd import Vector, bits, filled, larger, load, lowest_bit, smaller, to_single, total, where
from .tuning import LOOSENESS

# A relative allowance that covers the error of `quick_power`, and the rounding of a leaf's sum.
_SLACK = 3e-5
_TINY = 1e-29  # below this, `quick_power` and float32 products have no relative accuracy
_LEAST_SQUARE = 1e-36  # the floor of D^2, whose reciprocal float32 must hold
_EVERY = -1  # the set of all the children of a node, or of all the rows of a leaf


class Work(NamedTuple):
    """The results and work space of one call. The sums must start at 0."""

    gains: Floats  # by point: G, or its bound
    pulls: Floats  # by point: the two sums of Lloyd's step; empty if they are not wanted
    local: Singles  # by point: its coordinates, less the centre of the tree's node being visited
    reached: Longs  # by point: the set of that node's leaves in which it may capture a row
    weights: Floats  # the weights of the present leaf


@inline
def _least_power(ratios: Vector, exponent: float) -> Vector:
    """Bound ratios ** exponent from below, for ratios of at most 1."""
    powers = ratios if exponent == 1.0 else quick_power(ratios, exponent)
    return where(ratios > _TINY, powers * (1.0 - _SLACK) - _TINY, 0.0)


@inline
def _add_pull(
    tree: SampleTree, row: int, x: Floats, square: float, u: float, p: Norm, pulls: Floats, at: int
) -> None:
    """Add a row's terms to the sums of Lloyd's step. Its squared distance to x is ``square``."""
    if p is None:
        for k in range(tree.dim):
            pulls[at + k] += u * (coordinate(tree, row, k) - x[k])
        pulls[at + tree.dim] += u
    else:
        length, squared_gradient = np.sqrt(square), 0.0
        for k in range(tree.dim):
            apart = coordinate(tree, row, k) - x[k]
            share = min(abs(apart) / length, 1.0)
            slope = np.sign(apart) * (np.floor(share) if p == np.inf else power(share, p - 1.0))
            pulls[at + k] += u * length * slope
            squared_gradient += slope * slope
        pulls[at + tree.dim] += u * squared_gradient


@helper
def _exact_gain(
    tree: SampleTree, leaf: int, rows: int, x: Floats, is_first: bool, pulls: Floats, at: int
) -> float:
    """Return what x gains from a set of a leaf's rows, which is an integer with a bit for each.

    Unless ``at`` is negative, the sums of Lloyd's step are added to ``pulls`` from there on.
    """
    gain = 0.0
    while rows:
        row, rows = first_sample(tree, leaf) + lowest_bit(rows), rows & rows - 1
        square = square_to(tree, row, x)
        if is_first or square < tree.squared_distance[row] * tree.tie_factor:
            cost = cost_at(tree, row, square)
            gain += -cost if is_first else tree.cost[row] - cost
            if at >= 0 and square > 0.0:
                _add_pull(tree, row, x, square, cost / square, tree.p, pulls, at)
    return gain


@inline
def _leaf_terms(
    tree: SampleTree, leaf: int, diameter: float, weights: Floats
) -> tuple[float, Vector, Vector]:
    """Return a leaf's sum of w_j D_j^r, each row's share of that sum, and each D_j^2.

    A positive ``diameter`` stands for every D_j.
    """
    first = first_sample(tree, leaf)
    if diameter > 0.0:
        for j in range(LEAF):
            weights[j] = weight_of(tree, first + j)
        terms, squares = load(weights, 0, LEAF), filled(square32(diameter * diameter), LEAF)
        factor = power(diameter, tree.r)
    else:
        terms, squares, factor = load(tree.cost, first, LEAF), leaf_squares(tree, leaf), 1.0
    added = total(terms)
    shares = to_single(terms / added) if added > 0.0 else to_single(terms)
    return added * factor, shares, larger(squares, _LEAST_SQUARE)


@kernel
def add_gains(
    fields: Fields, points: Floats, first: int, stop: int, diameter: float, exactly: bool,
    room: Fields,
) -> None:  # fmt: skip
    """Add up what each of ``points`` gains in the leaves from ``first`` to ``stop - 1``.

    ``fields`` are those of a `SampleTree`, and ``room`` those of `Work`. For the first point,
    ``diameter`` is a positive bound on the distance between rows; for later points it is 0.
    """
    tree, work, is_first = raw_tree(SampleTree(*fields)), Work(*room), diameter > 0.0
    gains, pulls, local = raw(work.gains), raw(work.pulls), raw(work.local)
    reached, dim, margin = raw(work.reached), tree.dim, np.float32(0.0)
    for leaf in range(first, stop):
        if leaf == first or leaf % FAN == 0:
            margin = square32(margin_of(tree, leaf // FAN))
            limits = largest_squares(tree, leaf // FAN) * inflation(dim) + margin
            for i in range(len(points)):
                to_frame(tree, leaf // FAN, raw(points), i * dim, local, i * dim)
                near = squares_to_boxes(tree, leaf // FAN, local, i * dim, tree.p) <= limits
                reached[i] = _EVERY if is_first else bits(near)
        wanted = 0
        for i in range(len(points)):
            wanted |= reached[i]
        if not wanted >> leaf % FAN & 1:
            continue
        inertia, shares, squares = _leaf_terms(tree, leaf, diameter, raw(work.weights))
        inverses = (1.0 - _SLACK) / inflation(dim) / squares
        is_loose = total(shares * smaller(inverses * margin, 1.0)) > LOOSENESS
        start = copy32_row(tree, leaf, wide(0))
        for i in range(len(points)):
            if not reached[i] >> leaf % FAN & 1:
                continue
            rough = copy32_squares(tree.copy32, start, local, i * dim, dim, tree.p, False)
            ratios = larger(rough - margin, 0.0) * inverses
            rows = wide(_EVERY) if is_first else bits(ratios < 1.0)
            if not rows:
                continue
            if exactly or is_loose:
                at = i * (dim + 1) if len(work.pulls) else -1
                gain = _exact_gain(tree, leaf, rows, raw(points[i]), is_first, pulls, at)
                gains[i] += gain if exactly else gain + _SLACK * abs(gain)
                continue
            powers = _least_power(smaller(ratios, 1.0), 0.5 * tree.r)
            falls = 0.0 - powers if is_first else where(ratios < 1.0, 1.0 + _SLACK - powers, 0.0)
            gains[i] += inertia * (np.float64(total(shares * falls)) + _TINY)
