"""An American option as the limit of Bermudan options, by Richardson extrapolation.

With n dates a Bermudan falls short of the American by a / n + b / n^1.5 + ... If the payoff has a
jump or a concave kink where it is exercised, the shortfall is a / n^0.5 + b / n + ... instead. The
last three stages remove the two terms, and a fourth shows how far the result is still moving.
"""

from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._trees.step_function import discount
from ..._trees.stopping import Reward
from . import tuning
from .american_dates import AmericanDates
from .contracts import Exercise
from .many_strikes import ManyStrikes
from .models.model_trees import ModelTrees, TimeSteps
from .problem import Problem, TimeLimit


def _extrapolations(first: float, second: float) -> Floats:
    """Return the weights on three stages that remove one power of 1 / n, and those for two."""
    once = np.array([0, -1, 2**first]) / (2**first - 1)
    return np.array([once, once + (once - np.roll(once, -1)) / (2**second - 1)])


_USUAL, _SLOW = _extrapolations(1, 1.5), _extrapolations(0.5, 1)


def european(payoff: Reward, trees: ModelTrees, t: float, later: float, states: Floats) -> Floats:
    """Return rough values at time t of exercising at a later time, at each row of states."""
    points, weights = trees.later_prices(t, later, states)
    values = payoff(0.0, points.reshape(-1, len(trees.spot)))
    now, then = discount(trees.rate, [t, later])
    return values.reshape(len(values), -1, len(weights)) @ weights * (then / now)


class AmericanProblem(Problem):
    """The right to take a payoff at any time. Each stage also doubles the dates."""

    def __init__(
        self, contract: Exercise, trees: ModelTrees, strikes: ManyStrikes | None = None
    ) -> None:
        self.payoff, self._dates = contract.reward, AmericanDates(trees, strikes is not None)
        super().__init__(contract, trees, self._dates.times(0), strikes)
        self.first_stage, self.corners = tuning.FIRST_AMERICAN_STAGE, contract.corners
        self.now = self.payoff(0.0, trees.spot[None].copy())[:, 0]  # the payoff at the spot

    def times(self, stage: int) -> Floats:
        return self._dates.times(stage)

    def _time_steps(self, stage: int) -> TimeSteps:
        return TimeSteps(1 << stage, 1)

    def _european(self, later: float) -> Floats:
        return european(self.payoff, self.trees, 0.0, later, self.trees.spot[None])[:, 0]

    def limit_in_time(self, size: int, stage: int) -> TimeLimit:
        prices = np.array([found.path[:, 0] for found in self.stages(size, stage, 4)]).T
        rises = np.diff(prices)
        lags: Any = (rises[:, 1:] > 0) & (rises[:, :-1] < tuning.SLOW_RATIO * rises[:, 1:])
        # With a corner near the spot the slow series sets in late, so no prices rule it out.
        is_slow = lags.all(axis=1) & np.isfinite(self.corners)
        is_slow |= self.corners < tuning.NEAR_CORNER * self.trees.stds.max()
        once, twice = np.where(is_slow[:, None], _SLOW[:, None], _USUAL[:, None])
        movement = tuning.MOVEMENT_SAFETY * np.abs((twice * rises).sum(axis=1))
        error = np.maximum(movement, np.abs(((twice - once) * prices[:, 1:]).sum(axis=1)))
        # Stages that lag with no corner to explain it follow neither series yet.
        between = np.abs(prices[:, 1:] @ (_SLOW[1] - _USUAL[1]))
        error = np.maximum(error, between * (lags[:, -1] & ~is_slow))
        if self.trees.is_rough:
            error += self._step_error(size, stage)
        is_due = self._is_due(stage, prices[:, 1:])
        return TimeLimit(twice, error * ~is_due, is_due)

    def _is_due(self, stage: int, prices: Floats) -> Any:
        """Tell from the prices of the last three stages whether to exercise at once.

        Well inside the exercise region a Bermudan is exercised on its first date. It is then worth
        the European option of that date, and falls short of the payoff in proportion to the wait.
        """
        waits = np.array([self.times(each)[1] for each in range(stage - 2, stage + 1)])
        losses = (self.now[:, None] - prices) / waits
        is_due = np.ptp(losses, axis=1) < tuning.DUE_WITHIN * losses.min(axis=1)
        if is_due.any():
            excess = (prices[:, -1] - self._european(waits[-1])) / waits[-1]
            is_due &= excess < tuning.DUE_WITHIN * losses[:, -1]
        return is_due

    def missed_in_time(self, stage: int, value: Floats) -> Floats | float:
        """Return what the option may earn before the first date, or between two dates.

        If the drift outruns the noise, the chance may be gone by the first date. Or the best time
        may be nearly certain, and lie near a date that all stages share.
        """
        times, trees = self.times(stage), self.trees
        soon = [self._european(times[1] / 8**k) for k in range(1, 6)]
        missed = 3 * np.maximum(np.max(soon, axis=0) - np.maximum(value, self.now), 0.0)
        if trees.least_std > 4 * trees.most_carry * np.diff(times).max():
            return missed
        finer = self.times(stage + 4)
        earned = self.payoff(0.0, trees.forwards(0.0, trees.spot, finer))
        earned *= discount(trees.rate, finer)
        return missed + 2 * (earned.max(axis=1) - earned[:, finer.searchsorted(times)].max(axis=1))
