"""A scalar sequence's state, and what is read back from it: errors, weights, cubatures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Ints, helper, inline, kernel, raw

FIRST = 2  # entries 0 and 1 stand for -inf and +inf
_UNSEEN = np.array([1.0, 0.0])


class Line(NamedTuple):
    """One entry per point, in insertion order.

    ``left`` and ``right`` are the point's neighbours when it was inserted, and ``halves``
    the masses of the four half gaps between them, from left to right. ``following`` is
    its present right neighbour; ``best``, ``gain`` and ``inertia`` rate the gap up to it.
    The inertia of a gap that cannot be split is stored negated.
    """

    point: Floats
    error: Floats
    left: Ints
    right: Ints
    halves: Floats
    piece: Ints
    following: Ints
    best: Floats
    gain: Floats
    inertia: Floats


@helper
def raw_line(a: Line) -> Line:
    return Line(
        raw(a.point), raw(a.error), raw(a.left), raw(a.right), raw(a.halves),
        raw(a.piece), raw(a.following), raw(a.best), raw(a.gain), raw(a.inertia),
    )  # fmt: skip


@inline
def _total(inertia: Floats, stop: int) -> float:
    a = b = c = d = 0.0  # four sums, so that no addition waits for the one before
    for i in range(0, stop - 3, 4):
        a, b = a + abs(inertia[i]), b + abs(inertia[i + 1])
        c, d = c + abs(inertia[i + 2]), d + abs(inertia[i + 3])
    for i in range(stop - stop % 4, stop):
        a += abs(inertia[i])
    return (a + b) + (c + d)


@kernel
def write_errors(inertia: Floats, gains: Floats, r: float, scale: float, errors: Floats) -> None:
    """Set the last ``len(gains)`` errors, from the inertias after the last of those steps.

    The sum runs backwards, so it only ever adds.
    """
    total, start = _total(raw(inertia), len(errors)), len(errors) - len(gains)
    gain, out, ceiling = raw(gains), raw(errors[start:]), errors[start - 1]
    for j in range(len(gains) - 1, -1, -1):
        out[j] = total
        total += gain[j]
    if r == 2.0:
        for j in range(len(gains)):
            error = scale * np.sqrt(out[j])
            out[j] = error if error < ceiling else ceiling
    else:
        for j in range(len(gains)):
            out[j] = min(scale * out[j] ** (1.0 / r), ceiling)


@kernel
def write_weights(line: Line, flags: NDArray[np.uint8], weights: Floats) -> None:
    """Add up the Voronoi weights of the first ``len(weights)`` entries in zeroed arrays.

    Each side of a cell was last measured by the latest insertion on that side.
    """
    left, right, halves = raw(line.left), raw(line.right), raw(line.halves)
    seen, out = raw(flags), raw(weights)
    for j in range(len(weights) - 1, FIRST - 1, -1):
        a, b, own = left[j], right[j], seen[j]
        seen_a, seen_b = seen[a], seen[b]
        seen[a], seen[b] = seen_a | 2, seen_b | 1
        out[j] += halves[4 * j + 1] * _UNSEEN[own & 1] + halves[4 * j + 2] * _UNSEEN[own >> 1]
        out[a] += halves[4 * j] * _UNSEEN[seen_a >> 1]
        out[b] += halves[4 * j + 3] * _UNSEEN[seen_b & 1]


@kernel
def write_transfers(line: Line, sides: Floats, taken: Floats) -> None:
    """Write p- and p+, the masses that each new cell took from its two neighbours."""
    for j in range(FIRST, len(taken)):
        a, b = line.left[j], line.right[j]
        taken[j, 0] = sides[a, 1] - line.halves[j, 0]
        taken[j, 1] = sides[b, 0] - line.halves[j, 3]
        sides[a, 1], sides[j, 0] = line.halves[j, 0], line.halves[j, 1]
        sides[j, 1], sides[b, 0] = line.halves[j, 2], line.halves[j, 3]


@kernel
def link_start(line: Line, order: Ints) -> None:
    """Find the neighbours at insertion of given points, whose sorted order is ``order``."""
    previous = 0
    for j in order:
        line.left[j], line.right[previous], line.following[previous] = previous, j, j
        previous = j
    line.right[previous] = line.following[previous] = 1
    for j in range(len(order) + FIRST - 1, FIRST - 1, -1):
        line.right[line.left[j]], line.left[line.right[j]] = line.right[j], line.left[j]
