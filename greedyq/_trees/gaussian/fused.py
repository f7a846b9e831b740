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
    chain: GaussianChain, first: int, payoffs: Floats, discounts: Floats, later: Floats | None
) -> Floats:
    """Go back with one call of a kernel from each dividend to the one before it."""
    (axis,), dates = chain.axes(first), slice(first, first + len(payoffs))
    parts = chain.factors.decays[dates], chain.factors.noises[dates], discounts[:, None]
    scratch, steps = np.zeros((SCRATCH_ROWS, axis.table.shape[1])), np.concatenate(parts, axis=1)
    held = np.empty((len(payoffs) + 1, 1, len(axis)))
    held[-1] = later
    falls = [k - first for k in chain.falls if dates.start <= k < dates.stop]
    for end, begin in pairwise(sorted({0, *falls, len(payoffs)}, reverse=True)):
        own = payoffs[begin:end, 0], steps[begin:end], scratch, held[begin : end + 1, 0]
        go_back(axis.table, mesh_of(axis).masses, *own)
        if begin in falls:
            held[begin] = chain.before_fall(first + begin, held[begin])
    return held[:-1]


def _on_equal_factors(
    chain: GaussianChain, first: int, payoffs: Floats, discounts: Floats, later: Floats | None
) -> Floats:
    """Go back on factors that all take the same steps.

    Each date then needs a single transition matrix, which is applied along every axis. The matrices
    of all the dates are built first, in one call of a kernel.
    """
    axis, dates = chain.axes(first)[0], slice(first, first + len(payoffs))
    means = (chain.factors.decays[dates, :1] * axis.points).reshape(-1, 1)
    stds = chain.factors.noises[dates, :1].repeat(len(axis), axis=0)
    matrices = axis.matrix(means, stds).reshape(-1, len(axis), len(axis))
    for k in range(len(payoffs) - 1, -1, -1):
        values = payoffs[k] if later is None else np.maximum(payoffs[k], later, out=payoffs[k])
        held = along_axes([matrices[k]] * chain.factors.count, values)
        later = np.multiply(held, discounts[k], out=payoffs[k])  # that payoff is no longer needed
    return payoffs


def stop_on_dates(
    induction: Induction, payoff: Reward, k: int, later: Floats | None
) -> Floats | None:
    """Return the continuations on the dates ``first`` to k - 1, or None if neither form can serve.

    ``first`` is as early as the steps are alike and the values of the run fit in two blocks.
    Row i of the result belongs to the date ``first`` + i, and row i of each form's ``payoffs``
    and ``discounts`` to the step from there to the next date.
    """
    chain = induction.chain
    if not isinstance(chain, GaussianChain):
        return None
    size, is_single = chain.size(k), chain.factors.count == 1
    first = max(chain.first_alike(k), k - 2 * BLOCK // (size if later is None else later.size))
    # On one factor the last date's kinks need the engine's own resolution of every cell.
    can_serve = later is not None and len(later) == 1 if is_single else chain.factors.is_isotropic
    if first == k or not can_serve:
        return None
    payoffs = payoff(0.0, chain.states_on(slice(first + 1, k + 1)))
    payoffs = payoffs.reshape(-1, k - first, size).transpose(1, 0, 2)
    form = _on_one_factor if is_single else _on_equal_factors
    return form(chain, first, payoffs, induction.discounts[first:k], later)
