"""The value of a contract with early exercise on one tree."""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._support.locks import cached_property
from ..._support.progress import Reporter, silent
from ..._trees.chain import Chain
from ..._trees.stopping import Induction, Reward
from . import tuning
from .model_trees import ModelTrees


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
        self, payoff: Reward, trees: ModelTrees, rate: float, times: Floats | None
    ) -> None:
        self.payoff, self.trees, self.rate, self._times = payoff, trees, rate, times
        self.is_american = times is None

    @cached_property
    def now(self) -> Floats:
        """The payoff at the spot."""
        return self.payoff(0.0, self.trees.spot[None].copy())[:, 0]

    @cached_property
    def corners(self) -> Floats:
        """How many deviations it is to a jump or a concave kink, on some lines through the spot.

        The value does not meet such a payoff smoothly, and Bermudans tend to it slowly.
        """
        spot, dim = self.trees.spot, len(self.trees.spot)
        directions = np.random.default_rng(dim).standard_normal((2 * dim - 1, 1, dim))
        directions /= np.abs(directions).max(axis=2, keepdims=True)
        moves = tuning.CORNER_REACH * np.linspace(-1, 1, 1024)
        prices = spot * np.exp(self.trees.deviation * moves[:, None] * directions)
        values = self.payoff(0.0, prices.reshape(-1, dim)).reshape(-1, *prices.shape[:2])
        bends = np.diff(values, 2)
        around = np.abs(bends[..., :-4]) + np.abs(bends[..., 4:])
        rounding = 1e-12 * (np.abs(values[..., 3:-3]) + np.abs(values).mean(2, keepdims=True))
        is_corner = -bends[..., 2:-2] > 4 * around + rounding
        return np.where(is_corner, np.abs(moves[3:-3]), np.inf).min(axis=(1, 2))

    def times(self, stage: int) -> Floats:
        """An American's dates crowd towards the start, where the grids are narrow."""
        if self._times is not None:
            return self._times
        return self.trees.horizon * np.linspace(0, 1, (4 << stage) + 1) ** 2

    def chain(self, size: int, stage: int, report: Reporter = silent) -> Chain:
        parts = 1 if self.is_american else 1 << max(stage - 1, 0)
        return self.trees.chain(self.times(stage), size, (1 << stage, parts), report=report)

    def value(
        self, size: int, stage: int, report: Reporter = silent, payoff: Reward | None = None
    ) -> Valuation:
        """Go back through one tree. ``report`` hears how many dates are done."""
        chain = self.chain(size, stage, lambda _: report(0))
        induction = self.trees.induction(chain, payoff or self.payoff, self.rate)
        means, start = induction.means(induction.last, None, report)
        means[0] = start[:, start.shape[1] // 2]
        path = np.array(means).T * np.exp(-self.rate * chain.times[:-1])
        return Valuation(path, start, chain)

    def tail_error(self, chain: Chain) -> Floats:
        """Return what the grids miss of the payoff beyond their reach.

        Nothing else would notice a payoff that is 0, or a parabola, on every grid so far. The last
        date has the most beyond its grid, unless the drift outruns the noise.
        """
        trees, errors = self.trees, []
        is_swept = np.abs(trees.carry).max() * trees.horizon > trees.least_deviation
        times = trees.horizon / 3.0 ** np.arange(5 if is_swept else 1)
        for k in set(np.searchsorted(chain.times, times).tolist()):
            z, weights = trees.tail(chain, k)
            if len(z):
                missed = self.payoff(0.0, chain.place(k, z)) - self.interpolated_payoff(chain, k, z)
                errors.append(np.abs(missed @ weights) * np.exp(-self.rate * chain.times[k]))
        return (1 + is_swept) * sum(errors, np.zeros(1))

    def european(self, t: float, later: float, prices: Floats) -> Floats:
        """Return rough values at t, with a column for each row of prices, of exercising later."""
        ratios, weights = self.trees.growth(t, later, prices)
        values = self.payoff(0.0, (prices[:, None] * ratios).reshape(-1, prices.shape[1]))
        values = values.reshape(len(values), -1, len(weights)) @ weights
        return values * np.exp(-self.rate * (later - t))

    def between_dates(self, stage: int, value: Floats) -> Floats | float:
        """Return what an American may earn at times that no stage has had.

        If the drift outruns the noise, the chance may be gone by the first date, or the best
        time may be nearly certain and lie near a date that all stages share.
        """
        if not self.is_american:
            return 0.0
        times, trees = self.times(stage), self.trees
        soon = [self.european(0.0, times[1] / 8**k, trees.spot[None])[:, 0] for k in range(1, 6)]
        missed = 3 * np.maximum(np.max(soon, axis=0) - np.maximum(value, self.now), 0.0)
        if trees.least_deviation > 4 * np.abs(trees.carry).max() * (times[-1] - times[-2]):
            return missed
        finer = self.times(stage + 4)
        forwards = trees.spot * np.exp(np.outer(finer, trees.carry))
        earned = self.payoff(0.0, forwards) * np.exp(-self.rate * finer)
        return missed + 2 * (earned.max(axis=1) - earned[:, ::16].max(axis=1))

    def interpolated_payoff(self, chain: Chain, k: int, z: Floats) -> Floats:
        """Return the payoff as a grid sees it, with a column for each row of coordinates."""
        return chain.interpolate(k, Induction(chain, self.payoff, 0.0).decide(k, None), z).T
