"""The fast form of optimal stopping on one Gaussian factor: many dates in one call of a kernel.

On a small grid a step takes less time than Python does to set it up. The kernel gives what the
engine gives date by date, for a payoff that has one column and no jump or concave kink. The payoff
must not depend on the time, so that one call of it serves many dates.
"""

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees.induction import SCRATCH_ROWS, go_back
from ..backward import Induction
from ..chain import BLOCK
from ..resolution import mesh_of
from ..stopping import Reward
from .gaussian_chain import GaussianChain


def stop_on_dates(induction: Induction, payoff: Reward, k: int, later: Floats) -> Floats | None:
    """Return the continuations of some dates just before k, or None if the kernel cannot serve."""
    chain = induction.chain
    if not (len(later) == 1 and isinstance(chain, GaussianChain) and chain.factors.count == 1):
        return None
    (axis,), factors = chain.axes(k), chain.factors
    if (first := max(chain.first_alike(k), k - max(BLOCK // len(axis), 1))) == k:
        return None
    states = chain.place_on_dates(slice(first + 1, k + 1), axis.points)
    payoffs = payoff(0.0, states.reshape(-1, chain.dim)).reshape(k - first, -1)
    parts = factors.decays[first:k], factors.noises[first:k], induction.discounts[first:k, None]
    scratch, steps = np.zeros((SCRATCH_ROWS, axis.table.shape[1])), np.concatenate(parts, axis=1)
    held = np.empty((k - first + 1, len(axis)))
    held[-1] = later[0]
    go_back(axis.table, mesh_of(axis).masses, payoffs, steps, scratch, held)
    return held[:-1, None]
