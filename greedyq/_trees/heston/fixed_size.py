"""The chain that `tree` builds for Heston's model, with at most a given number of points."""

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import require_memory, warn
from ..axis import Axis
from ..backward import BYTES_PER_VALUE
from ..process import HestonDynamics
from .heston_chain import HestonChain
from .placement import Placement, normal_axes, variance_count
from .splitting import least_frequency, split

_SIZES = sorted({3} | {(odd << k) - 1 for odd in (1, 3, 5, 7) for k in range(1, 40)} - {1})
_ACCURATE_POINTS = 2000  # a tree of order 3 with so many is trusted, and judges those of order 1
_MOST_NEGATIVE = 0.1  # the sum of a grid's negative weights that passes without a warning
_MOST_BIAS = 0.1  # the relative error of the price's spread that passes without a warning


def _spread(chain: HestonChain) -> float:
    """Return the mean distance of the last date's price from the spot's forward."""
    last, process = len(chain.times) - 1, chain.process
    forward = process.start * np.exp(process.carry.over(0.0, chain.times[last]))
    values = np.abs(chain.states(last)[:, 0] - forward)[None]
    for k in range(last - 1, -1, -1):
        values = chain.expect(k, values)
    return float(values.item())


def _check_weights(chain: HestonChain) -> None:
    """Warn if the weights on the last date are far from being probabilities."""
    negative = -np.minimum(chain.joint_weights(len(chain.times) - 1), 0.0).sum()
    if negative > _MOST_NEGATIVE:
        warn(
            f"the grid at t = {chain.times[-1]:g} is too coarse for its law, and has negative "
            f"weights that add up to {-negative:.2g}: raise n"
        )


def heston_chain(
    process: HestonDynamics, times: Floats, n: int, order: int, fineness: float
) -> HestonChain:
    """Return the largest chain with at most n points. Its steps halve as ``fineness`` doubles."""
    if n < 9:
        raise ValueError("n must be at least 9 for Heston's model: 3 points on each of 2 axes")
    size = max(m for m in _SIZES if m * variance_count(m, process.rho) <= n)
    require_memory(2 * BYTES_PER_VALUE * min(n, size * size), f"a tree of n = {n:,} points")
    process = process._replace(is_scalar=False)
    steps = split(process, times, fineness * least_frequency(process, times[-1]), 1)
    placement, normals = Placement(process, times[-1]), normal_axes(size, process.rho)
    if order > 1:
        chain = HestonChain(process, times, steps, placement, normals)
        if n < _ACCURATE_POINTS:
            _check_weights(chain)
        return chain
    constant = Axis(normals[0].points, 1), Axis(normals[1].points, 1)
    chain = HestonChain(process, times, steps, placement, constant)
    right = _spread(heston_chain(process, times[[0, -1]], _ACCURATE_POINTS, 3, 2.0))
    if abs((own := _spread(chain)) - right) > _MOST_BIAS * right:
        warn(
            f"the steps are too short for cells of order 1: at t = {times[-1]:g} the price is on "
            f"average {own:.3g} from its forward instead of {right:.3g}; raise n, or use order 3"
        )
    return chain
