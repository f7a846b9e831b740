"""The state of a scalar sequence: its points, linked from left to right."""

from typing import NamedTuple

from ..jit import Floats, Ints, helper, raw, spliced

LOW_END, HIGH_END, FIRST = range(3)  # the entries of -inf, of +inf and of the first point
# A new point x between a and b makes four half gaps, cut at (a + x) / 2 and (x + b) / 2.
RIGHT_OF_A, LEFT_OF_X, RIGHT_OF_X, LEFT_OF_B, HALVES = range(5)


class Line(NamedTuple):
    """One entry per point, in insertion order. Gap i runs from point i to the next on its right."""

    point: Floats
    error: Floats  # the L^r error once the point was in
    left: Ints  # its neighbours a and b when it was inserted
    right: Ints
    halves: Floats  # the masses of the four half gaps between them, in a row of HALVES
    piece: Ints  # where it lies in the table
    following: Ints  # its present neighbour on the right
    best: Floats  # the point of gap i that gains most,
    gain: Floats  # its gain,
    inertia: Floats  # and the gap's share of the error; negated if the gap cannot be split


@helper
def raw_line(a: Line) -> Line:
    """Return the same line with `raw` arrays."""
    return Line(
        raw(a.point), raw(a.error), raw(a.left), raw(a.right), raw(a.halves),
        raw(a.piece), raw(a.following), raw(a.best), raw(a.gain), raw(a.inertia),
    )  # fmt: skip


@spliced
def half(j: int, which: int) -> int:
    """Return the place in raw ``halves`` of one of the half gaps that point j made."""
    return HALVES * j + which
