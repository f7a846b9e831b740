"""The nearest point to each row of a leaf, which is a run of `LEAF` samples or queries.

The result for a row s is that of going through the points a_i in order, in double precision, and
letting a_i replace the nearest so far, a, if

    |s - a_i|^2 < tie_factor |s - a|^2.

So a tie goes to the earlier point. The factor is 1, or 1 minus a tie tolerance of 1e-12 where
rounding could part equal distances: under a transform, and for p other than 1, 2 and infinity.

Most rows need only one exact distance. The leaf's float32 copy gives each row a winner a, and the
squared distance q of the runner-up. The winner stands if rounding cannot explain its lead:

    q > inflation |s - a|^2 + margin.

Otherwise all points are measured exactly. ``squared_distances.py`` defines inflation and margin.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..simd import filled, larger, largest, load, magnitude, smaller, store, where
from .squared_distances import (
    LEAF,
    Norm,
    Singles,
    coordinate32,
    copy32_squares,
    inflation,
    margin,
    squared_distance,
    write_copy32,
)


class Shortlist(NamedTuple):
    """The points that may be nearest to some row of a leaf, in the order of their numbers."""

    points: Floats  # all points, on the list or not
    points32: Singles  # points in float32, relative to the origin of the leaf's copy
    members: Ints  # for each point on the list, its row in ``points``
    places: Ints  # for each point on the list, its row in ``points32``
    size: int  # the length of the list
    dim: int
    p: Norm
    tie_factor: float


@helper
def rank_in_float32(copy32: Singles, start: int, near: Shortlist, out: Singles) -> None:
    """Find the winner and the runner-up for each row of the leaf at ``copy32[start]``.

    ``out`` gets each winner's place on the list, and then each runner-up's squared distance.
    """
    winner = filled(np.float32(0.0), LEAF)
    best = second = filled(np.float32(np.inf), LEAF)
    for j in range(near.size):
        at = near.places[j] * near.dim
        squares = copy32_squares(copy32, start, near.points32, at, near.dim, near.p, False)
        winner = where(squares < best, j, winner)
        best, second = smaller(squares, best), smaller(larger(squares, best), second)
    store(out, 0, winner)
    store(out, LEAF, second)


@helper
def _measure_all(rows: Floats, at: int, near: Shortlist) -> tuple[int, float]:
    """Return the nearest point to the row at ``rows[at]``, and its squared distance."""
    nearest, least, dim = 0, np.inf, near.dim
    for j in range(near.size):
        square = squared_distance(rows, at, near.points, near.members[j] * dim, dim, near.p)
        if square < least * near.tie_factor:
            nearest, least = near.members[j], square
    return nearest, least


@inline
def confirm_nearest(
    rows: Floats, at: int, near: Shortlist, ranks: Singles, i: int, rounding: float
) -> tuple[int, float]:
    """Return the nearest point to row i of the leaf, at ``rows[at]``, and its squared distance.

    ``ranks`` is the output of `rank_in_float32`, and ``rounding`` is the margin of the leaf's copy.
    """
    # A place above 2^24 is rounded in float32, perhaps to beyond the end of the list.
    winner = wide(near.members[min(int(ranks[i]), near.size - 1)])
    square = squared_distance(rows, at, near.points, winner * near.dim, near.dim, near.p)
    if ranks[LEAF + i] > inflation(near.dim) * square + rounding:
        return winner, square
    return _measure_all(rows, at, near)


@kernel
def nearest_points(
    queries: Floats,
    points: Floats,
    p: Norm,
    tie_factor: float,
    origin: Floats,
    numbers: Ints,
    room: Singles,
    out: Longs,
) -> bool:
    """Write the number of each query's nearest point; return False if a distance is not finite.

    The float32 copies are relative to ``origin``. ``numbers`` is 0, 1, ..., len(points) - 1.
    ``room`` is work space of (dim + 2) LEAF + dim len(points) entries.
    """
    dim, is_finite = points.shape[1], True
    copy32, ranks, points32 = raw(room), raw(room[dim * LEAF :]), raw(room[(dim + 2) * LEAF :])
    for j in range(len(points)):
        for k in range(dim):
            points32[j * dim + k] = coordinate32(points[j, k] - origin[k])
    members = raw(numbers)
    near = Shortlist(raw(points), points32, members, members, len(points), dim, p, tie_factor)
    for first in range(0, len(queries), LEAF):
        rows, count = raw(queries[first:]), min(LEAF, len(queries) - first)
        write_copy32(rows, dim, count, raw(origin), dim, copy32)
        reach = filled(np.float32(0.0), LEAF)
        for k in range(dim):
            reach = larger(magnitude(load(copy32, k * LEAF, LEAF)), reach)
        rounding = margin(np.float64(largest(reach)), dim, p)
        rank_in_float32(copy32, wide(0), near, ranks)
        for i in range(count):
            out[first + i], square = confirm_nearest(rows, i * dim, near, ranks, i, rounding)
            is_finite &= square < np.inf
    return is_finite
