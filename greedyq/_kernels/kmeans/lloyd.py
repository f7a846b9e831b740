"""Lloyd's method for all points at once, with bounds on distances and with momentum.

A step gives each row to its nearest point, finds the mean m_k of each cell, and moves the point to

    a_k = m_k + beta (m_k - the mean one step before).

This is Nesterov's acceleration. beta grows from 0, and returns to 0 whenever the inertia about the
means has risen. When no row changes cell the means stand still, so the fixed points are Lloyd's.

Few rows are measured in a step (Hamerly, 2010). A row's *lead* is its distance to the second
nearest point, less that to the nearest. A step lowers it by at most the move of the row's own point
plus the largest move of another. Each cell's *clock* adds up those amounts, and a row is measured
again only when its lead may be used up. Only the rows that change cell alter the sums.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, helper, inline, kernel, raw, wide
from ..nearest.search import Shortlist, rank_in_float32
from ..nearest.squared_distances import (
    LEAF,
    Singles,
    coordinate32,
    inflation,
    margin,
    squared_distance,
)
from ..simd import filled, larger, largest, load, magnitude, prefetch
from .tuning import BRAKE, MOMENTUM

# The entries of Clustering.state:
#   INERTIA   the inertia of the cells about their means
#   EXCESS    what the points add to that, by lying off the means
#   STREAK    the steps since the momentum was last dropped, and LIMIT the most that beta may be
#   MEASURED  the rows that the latest step measured
#   IS_FRESH  1 if the points are the means, summed afresh, and no row has changed cell since
#   IS_DONE   1 once the iteration has met its tolerance
INERTIA, EXCESS, STREAK, LIMIT, MEASURED, IS_FRESH, IS_DONE, STATE = range(8)
_SAFETY = 1e-11  # leads are shortened and moves lengthened by this share, for rounding and ties
_LOST = 1e-6  # a sum that has fallen to this share of what it held is summed afresh


class Clustering(NamedTuple):
    """Rows, points, and the cell of each row."""

    rows: Floats
    owner: Ints  # the cell of each row
    expiry: Floats  # the time on its cell's clock at which a row must be measured again
    squares: Floats  # each row's squared distance to its point, when the sums were last made
    changes: Ints  # pairs of a row that has just changed cell, and its former cell
    points: Floats
    points32: Singles  # the points less ``origin``, in float32
    origin: Floats
    numbers: Ints  # 0, 1, ..., n - 1
    mass: Floats
    peak: Floats  # the largest mass of each cell since it was last summed afresh
    moment: Floats  # each cell's first moment about its point
    overshoot: Floats  # each point less the mean from which it last stepped
    moves: Floats  # the length of each point's last move
    clock: Floats
    state: Floats
    tie_factor: float  # as in ``nearest/search.py``


@helper
def _two_nearest(rows: Floats, at: int, near: Shortlist) -> tuple[int, float, float]:
    """Return the nearest point to the row at ``rows[at]``, and the two least squared distances."""
    nearest, least, second = 0, np.inf, np.inf
    for k in range(near.size):
        square = squared_distance(rows, at, near.points, k * near.dim, near.dim, None)
        if square < least * near.tie_factor:
            nearest, least, square = k, square, least
        second = min(second, square)
    return nearest, least, second


@kernel
def reassign(fields: Fields, first: int, stop: int, batch: Ints, room: Singles) -> tuple[int, int]:
    """Give each of the rows ``first..stop - 1`` to its nearest point.

    The changes are listed from pair number ``first`` on. Return where they end, and how many rows
    were measured.
    The work space is ``batch`` of 2 `LEAF` entries, and ``room`` of (dim + 2) `LEAF`.
    """
    c = Clustering(*fields)
    (n, dim), numbers, changed, measured = c.points.shape, raw(c.numbers), first, 0
    rows, owner, expiry, clock = raw(c.rows), raw(c.owner), raw(c.expiry), raw(c.clock)
    near = Shortlist(raw(c.points), raw(c.points32), numbers, numbers, n, dim, None, c.tie_factor)
    due, origin, copy32, ranks = raw(batch), raw(c.origin), raw(room), raw(room[dim * LEAF :])
    deflation, waiting = 1.0 / inflation(dim), 0
    while first < stop or waiting:
        # Rows are measured a leaf at a time, while those of the next leaf are fetched from memory.
        while waiting < 2 * LEAF and first < stop:
            due[waiting] = first
            waiting += not expiry[first] > clock[np.uint32(owner[first])]
            first += 1
        count = min(waiting, LEAF)
        measured, waiting = measured + count, waiting - count
        reach = filled(np.float32(0.0), LEAF)
        for k in range(dim):
            for b in range(count):
                copy32[k * LEAF + b] = coordinate32(rows[due[b] * (dim + 1) + k] - origin[k])
            reach = larger(magnitude(load(copy32, k * LEAF, LEAF)), reach)
        rounding = margin(np.float64(largest(reach)), dim, None)
        rank_in_float32(copy32, wide(0), near, ranks)
        for b in range(count):
            i, nearest = wide(due[b]), min(int(ranks[b]), n - 1)
            if b < waiting:
                due[b] = due[LEAF + b]
                prefetch(rows, due[b] * (dim + 1))
                prefetch(rows, due[b] * (dim + 1) + dim)
            least = squared_distance(rows, i * (dim + 1), near.points, nearest * dim, dim, None)
            second = (min(np.float64(ranks[LEAF + b]), 1e30) - rounding) * deflation
            if not second > least:
                nearest, least, second = _two_nearest(rows, i * (dim + 1), near)
            expiry[i] = (clock[nearest] + np.sqrt(second)) * (1.0 - _SAFETY) - np.sqrt(least)
            if nearest != owner[i]:
                c.changes[changed, 0], c.changes[changed, 1], owner[i] = i, owner[i], nearest
                changed += 1
    return changed, measured


@inline
def _add_row(c: Clustering, i: int, k: int, sign: float) -> float:
    """Add row i to the sums of cell k, or take it away. Return its squared distance to point k."""
    dim, rows, points, moment = c.points.shape[1], raw(c.rows), raw(c.points), raw(c.moment)
    weight, square = sign * rows[i * (dim + 1) + dim], 0.0
    for j in range(dim):
        apart = rows[i * (dim + 1) + j] - points[k * dim + j]
        moment[k * dim + j] += weight * apart
        square += apart * apart
    raw(c.mass)[k] += weight
    return square


@kernel
def sum_cells(fields: Fields) -> float:
    """Sum the mass and first moment of every cell afresh. Return the inertia about the points."""
    c = Clustering(*fields)
    (n, dim), inertia = c.points.shape, 0.0
    for k in range(n):
        c.mass[k] = 0.0
        for j in range(dim):
            c.moment[k, j] = 0.0
    for i in range(len(c.rows)):
        c.squares[i] = _add_row(c, i, wide(c.owner[i]), 1.0)
        inertia += c.rows[i, dim] * c.squares[i]
    for k in range(n):
        c.peak[k] = c.mass[k]
    return inertia


@helper
def _move_points(fields: Fields, beta: float) -> None:
    """Move each point to its mean and beyond, and advance the clocks."""
    c = Clustering(*fields)
    (n, dim), excess, longest, second = c.points.shape, 0.0, 0.0, 0.0
    for k in range(n):
        mass, square = c.mass[k], 0.0
        for j in range(dim):
            to_mean = c.moment[k, j] / mass if mass > 0.0 else 0.0
            moved = c.points[k, j] + (to_mean + beta * (to_mean + c.overshoot[k, j]))
            step = moved - c.points[k, j]
            c.points[k, j], c.points32[k, j] = moved, coordinate32(moved - c.origin[j])
            c.moment[k, j] -= mass * step
            c.overshoot[k, j] = step - to_mean
            excess += mass * (step - to_mean) ** 2
            square += step * step
        c.moves[k] = np.sqrt(square)
        longest, second = max(longest, c.moves[k]), max(second, min(longest, c.moves[k]))
    for k in range(n):
        other = second if c.moves[k] == longest else longest
        c.clock[k] += (c.moves[k] + other) * (1.0 + _SAFETY)
    c.state[EXCESS] = excess


@kernel
def finish_step(fields: Fields, changed: int, tolerance: float) -> None:
    """Account for the first ``changed`` of the changes, move the points, and test for the end.

    With a tolerance of 0, the end comes only when means that were summed afresh change no cell.
    """
    c = Clustering(*fields)
    (n, dim), state = c.points.shape, c.state
    if changed == 0 and state[IS_FRESH]:
        state[IS_DONE] = 1.0
        return
    inertia, is_stale = state[INERTIA] + state[EXCESS], changed == 0 or state[INERTIA] == np.inf
    for pair in range(0 if is_stale else changed):
        i, former = wide(c.changes[pair, 0]), wide(c.changes[pair, 1])
        k = wide(c.owner[i])
        inertia += c.rows[i, dim] * (_add_row(c, i, k, 1.0) - _add_row(c, i, former, -1.0))
        c.peak[k] = max(c.peak[k], c.mass[k])
    for k in range(n):
        is_stale |= c.mass[k] < _LOST * c.peak[k]
    if is_stale or not inertia > _LOST * state[INERTIA]:
        inertia = sum_cells(fields)
    for k in range(n):
        for j in range(dim if c.mass[k] > 0.0 else 0):
            inertia -= c.moment[k, j] * (c.moment[k, j] / c.mass[k])
    gain, state[INERTIA] = state[INERTIA] - inertia, inertia
    if gain < 0.0:
        state[LIMIT] *= BRAKE
    is_done = 0.0 <= gain < tolerance * inertia
    if gain < 0.0 or changed == 0 or is_done:
        state[STREAK] = 0.0
    _move_points(fields, min(state[STREAK] / (state[STREAK] + 3.0), MOMENTUM * state[LIMIT]))
    state[STREAK] += 1.0
    state[IS_FRESH], state[IS_DONE] = changed == 0, is_done


@kernel
def iterate(fields: Fields, tolerance: float, steps: int, batch: Ints, room: Singles) -> int:
    """Take up to ``steps`` steps on one thread, and return their number."""
    c = Clustering(*fields)
    for step in range(steps):
        changed, c.state[MEASURED] = reassign(fields, wide(0), len(c.rows), batch, room)
        finish_step(fields, changed, tolerance)
        if c.state[IS_DONE]:
            return step + 1
    return steps
