"""The exercise policy of a contract, at any prices.

Within a tree's grid the payoff is compared with the continuation. Beyond it, and where
correlations of 1 rule the prices out, the payoff is compared with a lower bound: the best of a few
European options. That errs only by exercising a little early.
"""

from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.threads import slices
from .._trees.chain import BLOCK, Chain
from .._trees.stopping import Policy, worth_stopping
from . import _tuning as tuning
from ._refinement import Assessment
from ._valuation import Contract

_TIE = 1e-10  # a relative advantage this small is rounding
_OFF_THE_GRID = 1e-3  # in deviations at the horizon


class ExercisePolicy:
    """It has a wide tree of its own, with even dates if the option is American."""

    def __init__(self, contract: Contract, found: Assessment) -> None:
        self.contract, lattices = contract, contract.lattices
        self.times = contract.times(0)
        if contract.is_american:
            self.times = np.linspace(0, lattices.horizon, lattices.sizes.policy_dates + 1)
        size, fineness = max(found.size, lattices.sizes.policy), 1 << min(found.stage, 3)
        self._chain: Chain = lattices.chain(self.times, size, (fineness, 1), wide=True)
        self._policy = Policy(contract.induction(self._chain))

    def _beats_europeans(self, k: int, prices: Floats, payoffs: Floats) -> Any:
        contract, times, bound = self.contract, self.times, np.full(payoffs.shape, -np.inf)
        for later in {min(k + 4**power, len(times) - 1) for power in range(8)}:
            for part in slices(len(prices), BLOCK // 64):
                ratios, weights = contract.lattices.growth(times[k], times[later], prices[part])
                values = contract.payoff(
                    0.0, (prices[part, None] * ratios).reshape(-1, prices.shape[1])
                )
                values = values.reshape(len(values), -1, len(weights)) @ weights
                values *= np.exp(-contract.rate * (times[later] - times[k]))
                bound[:, part] = np.maximum(bound[:, part], values)
        return payoffs - bound > _TIE * np.abs(payoffs)

    def _zones(self, k: int, prices: Floats, z: Floats) -> tuple[Any, Any]:
        """Tell which prices the grid covers, and which lie in its core."""
        chain, covered, core = self._chain, np.ones(len(z), bool), np.ones(len(z), bool)
        for axis, weights, x in zip(chain.axes(k), chain.weights(k), z.T, strict=True):
            margin = 3 * (len(axis) > 60)  # the outer points of a long axis have one-sided errors
            covered &= (axis.points[margin] <= x) & (x <= axis.points[-1 - margin])
            ends = np.searchsorted(
                np.cumsum(np.abs(weights)), [tuning.CORE_TAIL, 1 - tuning.CORE_TAIL]
            )
            lowest, highest = axis.points[np.minimum(ends, len(axis) - 1)]
            core &= (lowest <= x) & (x <= highest)
        slack = _OFF_THE_GRID * self.contract.lattices.deviation * prices[covered]
        covered[covered] = np.all(np.abs(chain.place(k, z[covered]) - prices[covered]) <= slack, 1)
        return covered, covered & core

    def decide(self, k: int, prices: Floats, payoffs: Floats) -> Any:
        """Return, for each column of the payoff and row of prices, whether to exercise."""
        chain, contract = self._chain, self.contract
        z = chain.locate(k, prices)
        covered, core = self._zones(k, prices, z)
        advantage = np.ones(payoffs.shape)
        if covered.any():
            # Where a grid is coarse for its step, interpolation errs by more than is at stake.
            # It errs alike on the payoff, so that is interpolated too; one fine axis loses nothing.
            seen, alike = payoffs.copy(), covered & (~core | (contract.lattices.count == 1))
            if alike.any():
                seen[:, alike] = contract.interpolated_payoff(chain, k, z[alike])
            held = chain.interpolate(k, self._policy.continuation(k), z[covered]).T
            advantage[:, covered] = seen[:, covered] - held - _TIE * np.abs(held)
        decision = worth_stopping(advantage, payoffs, contract.payoff)
        if (doubtful := ~core & decision.any(axis=0)).any():
            decision[:, doubtful] &= self._beats_europeans(
                k, prices[doubtful], payoffs[:, doubtful]
            )
        return decision
