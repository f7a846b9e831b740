"""The dates of the Bermudan options whose limit is an American option.

Exercise may pay only for a short while: just before the maturity, at a cash dividend, or when a
rate or the volatility changes. Stages that had no date there would agree on a wrong price. So the
option's life is cut into *periods* at all such times. A period of length L with n dates has them at
L sin^2(pi k / 2n) from its start, so that they crowd at both ends. Each stage doubles every n.

If the drift soon outruns the noise, an option near the money is exercised early or never. The
start of its life is then cut into periods whose lengths grow geometrically. A tree for many
spots gets a short first period too. Some spot then lies near the exercise boundary, and its price
converges evenly only once the first dates are too close for the spot to reach the boundary.
"""

import numpy as np

from ..._kernels.jit import Floats
from . import tuning
from .models.model_trees import ModelTrees

_INSTANT = 1e-10  # how long before a dividend an option is exercised, relative to the time
_LEAST_PERIOD = 1e-7  # relative to the horizon; a change nearer than this to another joins it


def with_dividends(times: Floats, trees: ModelTrees) -> Floats:
    """Add to some times those of the cash dividends, and the instant before each."""
    if len(trees.dividends.times) == 0:
        return times
    merged, amounts = trees.dividends.among(times)
    return np.union1d(merged, merged[amounts > 0] * (1 - _INSTANT))


def period_ends(trees: ModelTrees, changes: Floats) -> Floats:
    """Return 0, the horizon, the times of the dividends, and those ``changes`` that are new."""
    ends = np.union1d([0.0, trees.horizon], trees.dividends.times)
    for t in changes:
        if np.abs(ends - t).min() > _LEAST_PERIOD * trees.horizon:
            ends = np.insert(ends, ends.searchsorted(t), t)
    return ends


class AmericanDates:
    """The dates of every stage, for the trees of one model."""

    def __init__(self, trees: ModelTrees, has_many_spots: bool = False) -> None:
        early = trees.drift_time * tuning.EARLY_PERIODS
        early = early[early < trees.horizon / 2]
        if has_many_spots:
            early = np.append(early, trees.horizon * tuning.SPOTS_PERIOD)
        self._trees, self._ends = trees, period_ends(trees, np.append(trees.changes(), early))
        # The gap at an end of a period is proportional to its length over n^2.
        counts = tuning.FIRST_DATES * np.sqrt(np.diff(self._ends) / trees.horizon)
        is_early = self._ends[:-1] < early.max(initial=0.0)
        self._counts = np.maximum(counts.round(), np.where(is_early, tuning.EARLY_DATES, 1))
        self._times: dict[int, Floats] = {}

    def times(self, stage: int) -> Floats:
        """Return 0 and the dates of a stage, among which are those of all earlier stages."""
        if stage not in self._times:
            inner = [self._ends]
            for begin, end, count in zip(self._ends, self._ends[1:], self._counts, strict=False):
                n = int(count) << stage
                inner.append(begin + (end - begin) * np.sin(np.arange(1, n) / n * np.pi / 2) ** 2)
            self._times[stage] = with_dividends(np.unique(np.concatenate(inner)), self._trees)
        return self._times[stage]
