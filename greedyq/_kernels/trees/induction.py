"""Backward induction for one Gaussian factor and one payoff, over a run of dates.

No row of the transition is formed. Let q be the parabola of the cell that holds the mean. At
each edge b the parabola changes by J0 + J1 (x - b) + J2 (x - b)^2, so with s the deviation,
u = |b - mean| / s and Q = 1 - Phi(u),

    E v(X) = E q(X) + sum over edges of  +-J0 Q + J1 s (phi - u Q) +- J2 s^2 (Q - u (phi - u Q)),

with + for an edge above the mean. That is one vectorised sum, and it equals `expect_rows`.
"""

from ..jit import Floats, inline, kernel, raw, reordered, wide
from .axis import EDGE, LANES, POINT, RawAxis, entry, polynomial, raw_axis
from .exercise import write_decision
from .normal import REACH, density_and_tail

# The band, in deviations. Over a long step a price's exponential growth shifts the mass outwards.
_LEAST_BAND, _BAND_PER_NOISE = 5.6, 3.0
SCRATCH_ROWS = 5  # as wide as the axis's table: J0, J1, J2, and two for `write_decision`


@inline
def _write_changes(axis: RawAxis, values: Floats, changes: Floats) -> None:
    left = polynomial(axis, values, wide(0))
    for j in range(1, axis.size):
        right, edge = polynomial(axis, values, j), entry(axis, wide(EDGE), j)
        t, u = edge - entry(axis, wide(POINT), j), edge - entry(axis, wide(POINT), j - 1)
        jump = t * (right[1] + t * right[2]) - u * (left[1] + u * left[2])
        changes[j] = (right[0] - left[0]) + jump
        changes[axis.stride + j] = right[1] - left[1] + 2.0 * (t * right[2] - u * left[2])
        changes[2 * axis.stride + j], left = right[2] - left[2], right


@reordered
def _across_edges(
    axis: RawAxis, changes: Floats, first: int, stop: int, mean: float, deviation: float
) -> float:
    total, scale = 0.0, 1.0 / deviation
    for k in range((stop - first + LANES - 1) & -LANES):  # the extra edges add next to nothing
        j = first + k
        z = (entry(axis, wide(EDGE), j) - mean) * scale
        u = min(abs(z), REACH)
        density, tail = density_and_tail(u)
        excess = deviation * (density - u * tail)
        square = deviation * (deviation * tail - u * excess)
        even = changes[j] * tail + changes[2 * axis.stride + j] * square
        total += changes[axis.stride + j] * excess + (even if z >= 0.0 else -even)
    return total


@inline
def _advance(axis: RawAxis, j: int, x: float) -> int:
    """Return the cell of x, which is j or above."""
    while j < axis.size - 1 and entry(axis, wide(EDGE), j + 1) < x:
        j += 1
    return j


@kernel
def go_back(
    table: Floats, masses: Floats, payoffs: Floats, steps: Floats, is_last: bool, scratch: Floats,
    held: Floats,
) -> None:  # fmt: skip
    """From the continuation in ``held[-1]``, write those of the dates before it.

    Row k of ``payoffs`` belongs to ``held[k + 1]``, and row k of ``steps`` is the decay, the
    noise and the discount that lead there from ``held[k]``. The scratch must start as zeros.
    """
    axis, changes, values = raw_axis(table), raw(scratch), raw(scratch[3])
    for k in range(len(payoffs) - 1, -1, -1):
        is_final = is_last and k == len(payoffs) - 1
        write_decision(
            axis, raw(masses), raw(payoffs[k]), raw(held[k + 1]), is_final, raw(scratch[4]), values
        )
        _write_changes(axis, values, changes)
        decay, noise, discount = steps[k, 0], steps[k, 1], steps[k, 2]
        reach = noise * min(_LEAST_BAND + _BAND_PER_NOISE * noise, REACH)
        first = own = last = wide(0)
        for i in range(axis.size):
            mean = decay * entry(axis, wide(POINT), i)
            first, own = _advance(axis, first, mean - reach), _advance(axis, own, mean)
            last = _advance(axis, last, mean + reach)
            value, slope, bend = polynomial(axis, values, own)
            t = mean - entry(axis, wide(POINT), own)
            value += t * slope + (t * t + noise * noise) * bend
            held[k, i] = discount * (
                value + _across_edges(axis, changes, first + 1, last + 1, mean, noise)
            )
