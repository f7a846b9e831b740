"""The Voronoi weights, and how each insertion updates them.

The cell of a point reaches halfway to each of its neighbours, so its weight is the mass of
two half gaps. A new point x between a and b takes from them, and from no other point,

    p- = P((a + x) / 2 < X <= (a + b) / 2)    and    p+ = P((a + b) / 2 < X <= (x + b) / 2),

and the update is  w(a) -= p-,  w(b) -= p+,  w(x) = p- + p+;  the first point has weight 1.

Repeated subtraction would ruin small weights. So an insertion only records the masses of its
four half gaps, in ``Line.halves``, in O(1). The weights at any size n are read from those in
one O(n) pass, and so are p- and p+, which the recursive cubature needs.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, inline, kernel, raw, wide
from .linked_points import FIRST, LEFT_OF_B, LEFT_OF_X, RIGHT_OF_A, RIGHT_OF_X, Line, half

_LEFT, _RIGHT = range(2)  # the sides of a cell
_KEPT = np.array([1.0, 0.0])


@inline
def _unless_done(mass: float, done: int, side: int) -> float:
    """Return a mass, or 0 if bit ``side`` of ``done`` is set, with no branch to mispredict."""
    return mass * _KEPT[done >> side & 1]


@kernel
def write_weights(line: Line, flags: NDArray[np.uint8], weights: Floats) -> None:
    """Add up the weights of the first ``len(weights)`` entries; both arrays start as zeros.

    Each side of a cell was last measured by the latest insertion on that side. So the points
    are read backwards, and ``flags`` notes which sides of each cell are done.
    """
    left, right, halves = raw(line.left), raw(line.right), raw(line.halves)
    done, out, on_left, on_right = raw(flags), raw(weights), wide(_LEFT), wide(_RIGHT)
    for x in range(len(weights) - 1, FIRST - 1, -1):
        a, b = left[x], right[x]
        done_a, done_x, done_b = done[a], done[x], done[b]
        done[a], done[b] = done_a | 1 << _RIGHT, done_b | 1 << _LEFT
        own = _unless_done(halves[half(x, LEFT_OF_X)], done_x, on_left)
        out[x] += own + _unless_done(halves[half(x, RIGHT_OF_X)], done_x, on_right)
        out[a] += _unless_done(halves[half(x, RIGHT_OF_A)], done_a, on_right)
        out[b] += _unless_done(halves[half(x, LEFT_OF_B)], done_b, on_left)


@kernel
def write_transfers(line: Line, sides: Floats, taken: Floats) -> None:
    """Write p- and p+ for each point: what its neighbours' facing half cells lost.

    ``sides`` starts as zeros, and follows the mass on each side of every point.
    """
    for x in range(FIRST, len(taken)):
        a, b, halves = line.left[x], line.right[x], line.halves[x]
        taken[x, _LEFT] = sides[a, _RIGHT] - halves[RIGHT_OF_A]
        taken[x, _RIGHT] = sides[b, _LEFT] - halves[LEFT_OF_B]
        sides[a, _RIGHT], sides[x, _LEFT] = halves[RIGHT_OF_A], halves[LEFT_OF_X]
        sides[x, _RIGHT], sides[b, _LEFT] = halves[RIGHT_OF_X], halves[LEFT_OF_B]
