"""The fast forms of optimal stopping on Gaussian factors, which take a run of dates at once.

On a small grid a step takes less time than Python does to set it up. Both forms give what the
engine gives date by date. The payoff must not depend on the time, so that one call of it serves
many dates, and on one factor it must have no jump or concave kink.
"""

from itertools import pairwise

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees.induction import SCRATCH_ROWS, go_back
from ..backward import Induction
from ..chain import BLOCK
from ..resolution import mesh_of
from ..stopping import Reward
from .gaussian_chain import GaussianChain, along_axes


def _on_one_factor(
    chain: GaussianChain, first: int, payoffs: Floats, discounts: Floats, held: Floats
) -> None:
    """Go back with one call of a kernel from each dividend to the one before it."""
    (axis,), dates = chain.axes(first), slice(first, first + len(payoffs))
    parts = chain.factors.decays[dates], chain.factors.noises[dates], discounts[:, None]
    scratch, steps = np.zeros((SCRATCH_ROWS, axis.table.shape[1])), np.concatenate(parts, axis=1)
    falls = [k - first for k in chain.falls if dates.start <= k < dates.stop]
    for end, begin in pairwise(sorted({0, *falls, len(payoffs)}, reverse=True)):
        own = payoffs[begin:end, 0], steps[begin:end], scratch, held[begin : end + 1, 0]
        go_back(axis.table, mesh_of(axis).masses, *own)
        if begin in falls:
            held[begin] = chain.before_fall(first + begin, held[begin])


def _on_equal_factors(
    chain: GaussianChain, first: int, payoffs: Floats, discounts: Floats, held: Floats
) -> None:
    """Go back on factors that all take the same steps.

    Each date then needs a single transition matrix, which is applied along every axis. The matrices
    of all the dates are built first, in one call of a kernel.
    """
    axis, dates = chain.axes(first)[0], slice(first, first + len(payoffs))
    means = (chain.factors.decays[dates, :1] * axis.points).reshape(-1, 1)
    stds = chain.factors.noises[dates, :1].repeat(len(axis), axis=0)
    matrices = axis.matrix(means, stds).reshape(-1, len(axis), len(axis))
    for k in range(len(payoffs) - 1, -1, -1):
        values = np.maximum(payoffs[k], held[k + 1], out=payoffs[k])
        np.multiply(along_axes([matrices[k]] * chain.factors.count, values), discounts[k], held[k])


def stop_on_dates(induction: Induction, payoff: Reward, k: int, later: Floats) -> Floats | None:
    """Return the continuations on the dates ``first`` to k - 1, or None if neither form can serve.

    ``first`` is as early as the steps are alike and the values of the run fit in two blocks.
    Each form fills ``held`` from its last row. Row i belongs to the date ``first`` + i, and row i
    of ``payoffs`` and of ``discounts`` to the step from there to the next date.
    """
    chain = induction.chain
    if not isinstance(chain, GaussianChain):
        return None
    first = max(chain.first_alike(k), k - 2 * BLOCK // later.size)
    is_single = chain.factors.count == 1
    if first == k or not (len(later) == 1 if is_single else chain.factors.is_isotropic):
        return None
    payoffs = payoff(0.0, chain.states_on(slice(first + 1, k + 1)))
    payoffs = payoffs.reshape(len(later), k - first, -1).transpose(1, 0, 2)
    held = np.empty((k - first + 1, *later.shape))
    held[-1] = later
    form = _on_one_factor if is_single else _on_equal_factors
    form(chain, first, payoffs, induction.discounts[first:k], held)
    return held[:-1]
