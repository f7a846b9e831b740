"""The value of a contract with early exercise on one tree."""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._support.progress import Report, silent
from .._trees.chain import Chain
from .._trees.stopping import Induction, Reward
from ._lattices import Lattices


class Valuation(NamedTuple):
    """What one tree gives. Each array has a row for each column of the payoff.

    ``path[:, k]`` is the present value of the right to exercise after date k, so that
    ``path[:, 0]`` is the price. Two trees may agree on the price by chance, but not on the path.
    """

    path: Floats
    start: Floats  # the values at and around the spot
    chain: Chain


class Contract:
    """A payoff, exercised at given dates or, if ``dates`` is None, at any time.

    Its trees have a *size*, the length of an axis, and a *stage*. Each stage halves the steps of a
    diffusion, and doubles the dates that stand for an American option.
    """

    def __init__(
        self, payoff: Reward, lattices: Lattices, rate: float, times: Floats | None
    ) -> None:
        self.payoff, self.lattices, self.rate, self._times = payoff, lattices, rate, times
        self.is_american = times is None

    def times(self, stage: int) -> Floats:
        """An American's dates crowd towards the start, where the grids are narrow."""
        if self._times is not None:
            return self._times
        return self.lattices.horizon * np.linspace(0, 1, (4 << stage) + 1) ** 2

    def induction(self, chain: Chain, payoff: Reward | None = None) -> Induction:
        return self.lattices.induction(chain, payoff or self.payoff, self.rate)

    def chain(self, size: int, stage: int, report: Report = silent) -> Chain:
        parts = 1 if self.is_american else 1 << max(stage - 1, 0)
        return self.lattices.chain(self.times(stage), size, (1 << stage, parts), report=report)

    def value(
        self, size: int, stage: int, report: Report = silent, payoff: Reward | None = None
    ) -> Valuation:
        """Go back through one tree. ``report`` hears how many dates are done."""
        chain = self.chain(size, stage, lambda _: report(0))
        means, start = self.induction(chain, payoff).means(len(chain.times) - 1, None, report)
        means[0] = start[:, start.shape[1] // 2]
        path = np.array(means).T * np.exp(-self.rate * chain.times[:-1])
        return Valuation(path, start, chain)

    def tail_error(self, chain: Chain) -> Floats:
        """Return what the last grid misses of the payoff beyond its reach.

        Nothing else would notice a payoff that is 0, or a parabola, on every grid so far.
        """
        last = len(chain.times) - 1
        z, weights = self.lattices.tail(chain)
        if len(z) == 0:
            return np.zeros(1)
        missed = self.payoff(0.0, chain.place(last, z)) - self.interpolated_payoff(chain, last, z)
        return np.abs(missed @ weights) * np.exp(-self.rate * chain.times[-1])

    def interpolated_payoff(self, chain: Chain, k: int, z: Floats) -> Floats:
        """Return the payoff as a grid sees it, with a column for each row of coordinates."""
        return chain.interpolate(k, Induction(chain, self.payoff, 0.0).decide(k, None), z).T
