"""The nearest point to each row of a leaf, exactly; a tie goes to the earlier point.

The sketch gives each row a winner and the distance of a runner-up. The winner is measured exactly,
and stands if the runner-up is farther than rounding can explain. Otherwise all are measured.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..simd import filled, larger, largest, load, magnitude, smaller, store, where
from .squared_distances import (
    LEAF,
    Norm,
    Singles,
    inflation,
    margin,
    sketch_squares,
    sketched,
    squared_distance,
    write_sketch,
)


class Shortlist(NamedTuple):
    """The points that may be nearest to some row, in ascending order."""

    points: Floats  # all of them, exactly
    sketched: Singles  # in the leaf's frame
    members: Ints  # their numbers in ``points``
    places: Ints  # and in ``sketched``
    size: int
    dim: int
    p: Norm
    keep: float  # a later point must come within this share of the squared distance


@helper
def rank(sketch: Singles, start: int, near: Shortlist, out: Singles) -> None:
    """Write each row's winner, as a place in the list, and after those the runners-up's squares."""
    winner = filled(np.float32(0.0), LEAF)
    best = second = filled(np.float32(np.inf), LEAF)
    for j in range(near.size):
        squares = sketch_squares(
            sketch, start, near.sketched, near.places[j] * near.dim, near.dim, near.p, False
        )
        winner = where(squares < best, j, winner)
        best, second = smaller(squares, best), smaller(larger(squares, best), second)
    store(out, 0, winner)
    store(out, LEAF, second)


@helper
def _measure_all(rows: Floats, at: int, near: Shortlist) -> tuple[int, float]:
    nearest, least = 0, np.inf
    for j in range(near.size):
        square = squared_distance(
            rows, at, near.points, near.members[j] * near.dim, near.dim, near.p
        )
        if square < least * near.keep:
            nearest, least = near.members[j], square
    return nearest, least


@inline
def settle(
    rows: Floats, at: int, near: Shortlist, ranks: Singles, i: int, slack: float
) -> tuple[int, float]:
    """Return the nearest point to row i of the leaf, at ``rows[at]``, and its squared distance."""
    winner = wide(near.members[min(int(ranks[i]), near.size - 1)])  # a vast list is counted roughly
    square = squared_distance(rows, at, near.points, winner * near.dim, near.dim, near.p)
    if ranks[LEAF + i] > inflation(near.dim) * square + slack:
        return winner, square
    return _measure_all(rows, at, near)


@kernel
def nearest_points(
    queries: Floats,
    points: Floats,
    p: Norm,
    keep: float,
    origin: Floats,
    numbers: Ints,
    room: Singles,
    out: Longs,
) -> bool:
    """Write the number of each query's nearest point; return False if a distance is not finite.

    ``numbers`` counts the points from 0. ``room`` holds a leaf, two more rows, and the points.
    """
    dim, is_finite = points.shape[1], True
    sketch, ranks, own = raw(room), raw(room[dim * LEAF :]), raw(room[(dim + 2) * LEAF :])
    for j in range(len(points)):
        for k in range(dim):
            own[j * dim + k] = sketched(points[j, k] - origin[k])
    near = Shortlist(raw(points), own, raw(numbers), raw(numbers), len(points), dim, p, keep)
    for first in range(0, len(queries), LEAF):
        rows, count = raw(queries[first:]), min(LEAF, len(queries) - first)
        write_sketch(rows, dim, count, raw(origin), dim, sketch)
        reach = filled(np.float32(0.0), LEAF)
        for k in range(dim):
            reach = larger(magnitude(load(sketch, k * LEAF, LEAF)), reach)
        slack = margin(np.float64(largest(reach)), dim, p)
        rank(sketch, wide(0), near, ranks)
        for i in range(count):
            out[first + i], square = settle(rows, i * dim, near, ranks, i, slack)
            is_finite &= square < np.inf
    return is_finite
