"""Optimal stopping for one Gaussian factor and one payoff, over a run of dates.

On each date the value is the larger of the payoff and the continuation, resolved within the cells
as in `subcells.py`. The next continuation is its discounted expectation, by `edge_sums.py`.
The axis is symmetric, so the same factors at the edges serve the mirror image of a point and of
the values.
"""

from ..jit import Floats, kernel, raw, reordered, wide
from .cell_polynomials import LANES, POINT, RawAxis, entry, raw_axis
from .edge_sums import advance, at_edge, beyond_edge, in_own_cell, write_changes
from .normal_cdf import REACH
from .subcells import STOPPING_ROWS, write_stopped

# The band, in deviations. Over a long step a price's exponential growth shifts the mass outwards.
_LEAST_BAND, _BAND_PER_NOISE = 5.6, 3.0
# The rows of the scratch, which is as wide as the axis's table. Changes take three: J0, J1, J2.
_CHANGES, _MIRRORED_CHANGES, _VALUES, _MIRRORED_VALUES, _STOPPING = 0, 3, 6, 7, 8
SCRATCH_ROWS = _STOPPING + STOPPING_ROWS


@reordered
def _across_edges(
    axis: RawAxis, changes: Floats, mirrored: Floats, first: int, stop: int, mean: float, std: float
) -> tuple[float, float]:
    total, image, scale = 0.0, 0.0, 1.0 / std
    for k in range((stop - first + LANES - 1) & -LANES):  # the extra edges add next to nothing
        factors = beyond_edge(axis, first + k, mean, std, scale)
        total += at_edge(axis, changes, first + k, factors)
        image += at_edge(axis, mirrored, first + k, factors)
    return total, image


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
        write_changes(axis, values, changes)
        write_changes(axis, image, mirrored)
        decay, noise, discount = steps[k, 0], max(steps[k, 1], 1e-100), steps[k, 2]
        reach = noise * min(_LEAST_BAND + _BAND_PER_NOISE * noise, REACH)
        first = own = last = wide(0)
        for i in range((axis.size + 1) // 2):
            mean = decay * entry(axis, wide(POINT), i)
            first, own = advance(axis, first, mean - reach), advance(axis, own, mean)
            last = advance(axis, last, mean + reach)
            sums = _across_edges(axis, changes, mirrored, first + 1, last + 1, mean, noise)
            held[k, i] = discount * (sums[0] + in_own_cell(axis, values, own, mean, noise))
            held[k, -1 - i] = discount * (sums[1] + in_own_cell(axis, image, own, mean, noise))
