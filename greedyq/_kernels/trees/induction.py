"""Optimal stopping for one Gaussian factor and one payoff, over a run of dates.

On each date the value is the larger of the payoff and the continuation, resolved within the cells
as in `subcells.py`. The next continuation is its discounted expectation.

No row of the transition is formed. Let q be the parabola of the cell that holds the mean. At
each edge b the parabola changes by J0 + J1 (x - b) + J2 (x - b)^2. So with s the standard
deviation, u = |b - mean| / s and Q = 1 - Phi(u),

    E v(X) = E q(X) + sum over edges of  +-J0 Q + J1 s (phi - u Q) +- J2 s^2 (Q - u (phi - u Q)),

with + for an edge above the mean. That is one vectorised sum, and it equals `expect_rows`.
The axis is symmetric, so the same phi and Q serve the mirror image of a point and of v.
"""

from ..jit import Floats, inline, kernel, raw, reordered, wide
from .cell_polynomials import EDGE, LANES, POINT, RawAxis, entry, polynomial, raw_axis
from .normal_cdf import REACH, density_and_tail
from .subcells import STOPPING_ROWS, write_stopped

# The band, in deviations. Over a long step a price's exponential growth shifts the mass outwards.
_LEAST_BAND, _BAND_PER_NOISE = 5.6, 3.0
# The rows of the scratch, which is as wide as the axis's table. Changes take three: J0, J1, J2.
_CHANGES, _MIRRORED_CHANGES, _VALUES, _MIRRORED_VALUES, _STOPPING = 0, 3, 6, 7, 8
SCRATCH_ROWS = _STOPPING + STOPPING_ROWS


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
def _at_edge(axis: RawAxis, changes: Floats, j: int, moments: tuple[float, float, float]) -> float:
    total = changes[j] * moments[0] + changes[axis.stride + j] * moments[1]
    return total + changes[2 * axis.stride + j] * moments[2]


@reordered
def _across_edges(
    axis: RawAxis, changes: Floats, mirrored: Floats, first: int, stop: int, mean: float,
    deviation: float,
) -> tuple[float, float]:  # fmt: skip
    total, image, scale = 0.0, 0.0, 1.0 / deviation
    for k in range((stop - first + LANES - 1) & -LANES):  # the extra edges add next to nothing
        z = (entry(axis, wide(EDGE), first + k) - mean) * scale
        u, sign = min(abs(z), REACH), 1.0 if z >= 0.0 else -1.0
        density, tail = density_and_tail(u)
        excess = deviation * (density - u * tail)
        moments = sign * tail, excess, sign * deviation * (deviation * tail - u * excess)
        total += _at_edge(axis, changes, first + k, moments)
        image += _at_edge(axis, mirrored, first + k, moments)
    return total, image


@inline
def _in_own_cell(axis: RawAxis, values: Floats, j: int, mean: float, deviation: float) -> float:
    value, slope, quadratic = polynomial(axis, values, j)
    t = mean - entry(axis, wide(POINT), j)
    return value + t * slope + (t * t + deviation * deviation) * quadratic


@inline
def _advance(axis: RawAxis, j: int, x: float) -> int:
    """Return the cell of x, which is j or above."""
    while j < axis.size - 1 and entry(axis, wide(EDGE), j + 1) < x:
        j += 1
    return j


@kernel
def go_back(
    table: Floats, masses: Floats, payoffs: Floats, steps: Floats, scratch: Floats, held: Floats
) -> None:
    """From the continuation in ``held[-1]``, write those of the dates before it.

    Row k of ``payoffs`` belongs to ``held[k + 1]``, and row k of ``steps`` is the decay, the
    noise and the discount that lead there from ``held[k]``. The scratch must start as zeros.
    """
    axis, values, image = raw_axis(table), raw(scratch[_VALUES]), raw(scratch[_MIRRORED_VALUES])
    changes = raw(scratch[_CHANGES:_MIRRORED_CHANGES])
    mirrored = raw(scratch[_MIRRORED_CHANGES:_VALUES])
    for k in range(len(payoffs) - 1, -1, -1):
        payoff, later = raw(payoffs[k]), raw(held[k + 1])
        write_stopped(axis, raw(masses), payoff, later, scratch[_STOPPING:], values)
        for i in range(axis.size):
            image[i] = values[axis.size - 1 - i]
        _write_changes(axis, values, changes)
        _write_changes(axis, image, mirrored)
        decay, noise, discount = steps[k, 0], max(steps[k, 1], 1e-100), steps[k, 2]
        reach = noise * min(_LEAST_BAND + _BAND_PER_NOISE * noise, REACH)
        first = own = last = wide(0)
        for i in range((axis.size + 1) // 2):
            mean = decay * entry(axis, wide(POINT), i)
            first, own = _advance(axis, first, mean - reach), _advance(axis, own, mean)
            last = _advance(axis, last, mean + reach)
            sums = _across_edges(axis, changes, mirrored, first + 1, last + 1, mean, noise)
            held[k, i] = discount * (sums[0] + _in_own_cell(axis, values, own, mean, noise))
            held[k, -1 - i] = discount * (sums[1] + _in_own_cell(axis, image, own, mean, noise))
