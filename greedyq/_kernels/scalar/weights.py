"""The Voronoi weights of the first n points, and the masses that each insertion moves.

The cell of a point reaches halfway to each neighbour, so its weight is the mass of two half gaps:

    w(i) = L(i) + R(i),    L(i) = P((i's left neighbour + i) / 2 < X <= i),
                           R(i) = P(i < X <= (i + i's right neighbour) / 2).

Inserting x between a and b gives new values to R(a), L(x), R(x) and L(b), and changes no other.
insertion.py integrates those four masses and records them in row x of ``LinkedPoints.halves``.
It does not keep weights up to date. Two O(n) passes over the records give, for any n:

`write_weights`    w(i) = L(i) + R(i), each from the last of the n insertions that recorded it.
`write_transfers`  p-(x) = R(a) before x - R(a) after x = P((a + x) / 2 < X <= (a + b) / 2),
                   p+(x) = L(b) before x - L(b) after x = P((a + b) / 2 < X <= (x + b) / 2).

Section 4.1 of the paper computes the three changed weights again at each insertion. Its recursive
cubature amounts to w(a) -= p-, w(b) -= p+ and w(x) = p- + p+. In floating point that repeated
subtraction would ruin small weights, so p- and p+ serve only the cubature.

An atom exactly halfway between two points counts for the one that was inserted first. For a
symmetric law, such as the normal, `mirrored_weights` in mirror.py replaces `write_weights`.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit import Floats, inline, kernel, raw
from .linked_points import FIRST, LEFT_OF_B, LEFT_OF_X, RIGHT_OF_A, RIGHT_OF_X, LinkedPoints, half

_LEFT, _RIGHT = range(2)  # the columns of L and R, and of p- and p+
_HAS_L, _HAS_R = 1, 2  # flags: a point's weight already includes L, or R
_ONE_IF_UNSET = np.array([1.0, 0.0, 0.0])


@inline
def _unless(flag: int, mass: float) -> float:
    """Return ``0.0 if flag else mass``, with no branch for the processor to mispredict."""
    return mass * _ONE_IF_UNSET[flag]


@kernel
def write_weights(linked: LinkedPoints, flags: NDArray[np.uint8], weights: Floats) -> None:
    """Write w for the first ``len(weights)`` entries. ``flags`` and ``weights`` start as zeros.

    The insertions are read from last to first, so the first record met of each L and R is the one
    that counts. ``flags`` notes for each point which of the two have been met.
    """
    left, right, halves = raw(linked.left), raw(linked.right), raw(linked.halves)
    met, w = raw(flags), raw(weights)
    for x in range(len(weights) - 1, FIRST - 1, -1):
        a, b = left[x], right[x]
        met_a, met_x, met_b = met[a], met[x], met[b]
        met[a], met[b] = met_a | _HAS_R, met_b | _HAS_L
        left_of_x = _unless(met_x & _HAS_L, halves[half(x, LEFT_OF_X)])
        right_of_x = _unless(met_x & _HAS_R, halves[half(x, RIGHT_OF_X)])
        w[x] += left_of_x + right_of_x
        w[a] += _unless(met_a & _HAS_R, halves[half(x, RIGHT_OF_A)])
        w[b] += _unless(met_b & _HAS_L, halves[half(x, LEFT_OF_B)])


@kernel
def write_transfers(linked: LinkedPoints, sides: Floats, taken: Floats) -> None:
    """Write p- and p+ to ``taken[x]``, for each point x among the first ``len(taken)`` entries.

    The insertions are replayed in order. ``sides`` starts as zeros, and holds L and R of every
    point as they change. The first point has no neighbour to take from, so it gets zeros.
    """
    for x in range(FIRST, len(taken)):
        a, b, halves = linked.left[x], linked.right[x], linked.halves[x]
        taken[x, _LEFT] = sides[a, _RIGHT] - halves[RIGHT_OF_A]
        taken[x, _RIGHT] = sides[b, _LEFT] - halves[LEFT_OF_B]
        sides[a, _RIGHT], sides[x, _LEFT] = halves[RIGHT_OF_A], halves[LEFT_OF_X]
        sides[x, _RIGHT], sides[b, _LEFT] = halves[RIGHT_OF_X], halves[LEFT_OF_B]
