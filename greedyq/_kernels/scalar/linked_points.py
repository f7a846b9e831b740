"""The state of a scalar sequence: its points, linked from left to right.

Points are stored in the order of insertion, and a point's index is called its *entry*. The first
two entries are -inf and +inf, so that every point has two neighbours. Gap i runs from point i to
the next point on its right. A *half gap* runs from one end of a gap to its middle.
"""

from typing import NamedTuple

from ..jit import Floats, Ints, helper, raw, spliced

LOW_END, HIGH_END, FIRST = range(3)  # the entries of -inf, of +inf and of the first point
# A new point x between a and b makes four half gaps, cut at (a + x) / 2 and (x + b) / 2.
# These are their columns in LinkedPoints.halves, and the number of columns.
RIGHT_OF_A, LEFT_OF_X, RIGHT_OF_X, LEFT_OF_B, HALVES = range(5)


class LinkedPoints(NamedTuple):
    """The points and gaps of a sequence, as arrays indexed by entry.

    The first six fields are set once for each point. The last four describe gap i, and change
    whenever it is split. All but ``error`` are in the units of the law's table.
    """

    point: Floats
    error: Floats  # e_r of the points up to and including this one; but see mirror.py
    left: Ints  # the entry of its left neighbour a at the time when it was inserted
    right: Ints  # the entry of its right neighbour b at that time
    halves: Floats  # a row with the masses of the four half gaps between a and b
    piece: Ints  # the first piece of the table that ends beyond the point
    following: Ints  # the entry of its present right neighbour
    best: Floats  # the point of gap i with the largest gain
    gain: Floats  # that gain, or 0 if the gap cannot be split
    inertia: Floats  # the gap's part of e_r^r, negated if the gap cannot be split


@helper
def raw_linked(a: LinkedPoints) -> LinkedPoints:
    """Return a view of the linked points whose arrays are `raw`."""
    return LinkedPoints(
        raw(a.point), raw(a.error), raw(a.left), raw(a.right), raw(a.halves),
        raw(a.piece), raw(a.following), raw(a.best), raw(a.gain), raw(a.inertia),
    )  # fmt: skip


@spliced
def half(j: int, which: int) -> int:
    """Return the index of ``halves[j, which]`` in the flat, `raw` view of that array."""
    return HALVES * j + which
