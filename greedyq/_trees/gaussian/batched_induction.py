"""Backward induction on Gaussian factors, for a run of dates at a time.

On a small grid a step takes less time than Python does to set it up. Both classes give what
their bases give, for a reward that does not depend on the time.
"""

from functools import reduce

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees.induction import SCRATCH_ROWS, go_back
from ..._support.progress import Reporter
from ..chain import BLOCK
from ..resolved import ResolvedInduction, mesh_of
from ..stopping import Induction
from .gaussian_chain import GaussianChain, along_axes


class FusedInduction(ResolvedInduction):
    """For one factor. A run with one column and no jump takes one call of a kernel."""

    chain: GaussianChain

    def means(self, k: int, held: Floats | None, report: Reporter) -> tuple[list[Floats], Floats]:
        factors = self.chain.factors
        steps = np.column_stack([factors.decays, factors.noises, self._discounts])
        found: list[Floats] = []
        while k > 1:
            dates, axis, rewards, jumps = self.run_to(k)
            if jumps is not None or len(rewards) > 1:
                break
            first = max(dates.start, 2)  # time 0 has other points
            helds = np.zeros((k - first + 2, len(axis)))
            helds[-1] = 0.0 if held is None else held[0]
            payoffs = rewards[0, first - dates.start : k + 1 - dates.start]
            scratch, masses = np.zeros((SCRATCH_ROWS, axis.table.shape[1])), mesh_of(axis).masses
            go_back(axis.table, masses, payoffs, steps[first - 1 : k], held is None, scratch, helds)
            found[:0] = helds[:-1] @ axis.normal_weights[:, None]
            k, held = first - 1, helds[:1]
            report(self.last - k)
        earlier, start = super().means(k, held, report)
        return earlier + found, start


class BatchedInduction(Induction):
    """For several factors that share their axis and their step, as Brownian motions do."""

    chain: GaussianChain

    def means(self, k: int, held: Floats | None, report: Reporter) -> tuple[list[Floats], Floats]:
        chain, factors, size = self.chain, self.chain.factors, self.chain.size(k)
        if size > BLOCK:
            return super().means(k, held, report)
        axis, count = chain.axes(k)[0], factors.count
        weights, found = reduce(np.multiply.outer, chain.weights(k)).ravel(), []
        while k > 0:
            dates = slice(max(k - 2 * BLOCK // size, 0) + 1, k + 1)
            rewards = self.reward(0.0, chain.states_on(dates))
            rewards = rewards.reshape(-1, k + 1 - dates.start, size)
            steps = slice(dates.start - 1, k)
            means = (factors.decays[steps, :1] * axis.points).reshape(-1, 1)
            deviations = factors.noises[steps, :1].repeat(len(axis), axis=0)
            matrices = axis.matrix(means, deviations).reshape(-1, len(axis), len(axis))
            for j in range(len(matrices) - 1, -1, -1):
                k -= 1
                reward = rewards[:, j]
                values = reward if held is None else np.maximum(held, reward, out=held)
                if k == 0:  # which has other points
                    held = self.hold(0, values)
                    found.append(chain.mean(0, held))
                else:
                    held = along_axes([matrices[j]] * count, values)
                    held *= self._discounts[k]
                    found.append(held @ weights)
            report(self.last - k)
        assert held is not None
        return found[::-1], held
