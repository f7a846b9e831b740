"""The exercise decision on one axis, with its kink resolved inside the cells.

The value V = max(payoff, continuation) has kinks, and a polynomial I[V] through its values at
the points misses each by O(h^2), with a sign that depends on where it falls in its cell. So the
residual R = V - I[V] is sampled at a few *subpoints* of every gap between two points. Each point
j takes the share of R that its hat function sees, as an addition to its value:

    v[j] += integral of hat_j R / integral of L_j,

where L_j is the interpolant of 1 at j and 0 elsewhere. That restores the mass and the first
moment of R, which is all that the next expectation feels of it.
"""

from ..jit import Floats, Longs, helper, kernel, raw, wide
from .cell_polynomials import POINT, RawAxis, entry, polynomial, raw_axis

SUBPOINTS = 8  # to a gap, at the middles of equal parts; the kink's error falls as their square


@helper
def write_decision(
    axis: RawAxis, masses: Floats, payoff: Floats, hold: Floats, is_last: bool, value: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Write the corrected V at the points, from the continuation ``hold`` there.

    ``payoff`` is at the points, then at the subpoints. ``masses`` are the integrals of L_j.
    On the last date there is no continuation. ``value`` is scratch.
    """
    for j in range(axis.size):
        out[j] = value[j] = payoff[j] if is_last else max(payoff[j], hold[j])
    for j in range(axis.size):
        own, rival = polynomial(axis, value, j), polynomial(axis, hold, j)
        for side in range(0 if j > 0 else 1, 2 if j < axis.size - 1 else 1):
            other = j - 1 + 2 * side
            gap = entry(axis, wide(POINT), other) - entry(axis, wide(POINT), j)
            nearest = axis.size + SUBPOINTS * j - 1 + side
            total = moment = 0.0
            for k in range(SUBPOINTS // 2):
                part = (k + 0.5) / SUBPOINTS
                t, best = part * gap, payoff[nearest + (2 * side - 1) * k]
                if not is_last:
                    best = max(best, rival[0] + t * (rival[1] + t * rival[2]))
                residual = best - (own[0] + t * (own[1] + t * own[2]))
                total, moment = total + residual, moment + residual * part
            width = abs(gap) / SUBPOINTS
            out[j] += width * (total - moment) / masses[j]
            out[other] += width * moment / masses[other]


@kernel
def exercise(
    table: Floats, masses: Floats, payoffs: Floats, held: Floats, is_last: bool, scratch: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Call `write_decision` for one date."""
    axis = raw_axis(table)
    write_decision(axis, raw(masses), raw(payoffs), raw(held), is_last, raw(scratch), raw(out))


@kernel
def find_steps(values: Floats, first: int, found: Longs) -> int:
    """List where ``values[i, first:]`` changes far more than on either side, and return the count.

    A row of ``found`` is i and the index before the step. Steps that do not fit are only counted.
    """
    count, length = 0, values.shape[1]
    for i in range(len(values)):
        row = raw(values[i])
        for j in range(first + 1, length - 2):
            around = abs(row[j] - row[j - 1]) + abs(row[j + 2] - row[j + 1])
            if abs(row[j + 1] - row[j]) > 2.0 * around + 1e-13 * abs(row[j]):
                if count < len(found):
                    found[count, 0], found[count, 1] = i, j
                count += 1
    return count
