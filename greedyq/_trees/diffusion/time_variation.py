"""A diffusion's coefficients on a fine mesh of times, at the start and beside it.

The scan tells where they jump, where the variance crowds, and at how many instants a step must
read them. One instant would meet a weekly cycle at the same phase in every weekly step.
"""

from functools import cache

import numpy as np
from scipy import integrate, special

from ..._kernels.jit import Floats
from ..jumps import bisect, steps_in
from ..process import ScalarDynamics
from .step_law import Stepper, TimeRule

_SAMPLES_PER_UNIT, _FEWEST_SAMPLES, _MOST_SAMPLES = (
    8 * 366,
    1024,
    1 << 15,
)  # every three hours, if the unit is a year


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(count)
    return 0.5 * (nodes + 1), 0.5 * weights


def gauss_time_rule(begin: float, end: float, count: int) -> TimeRule:
    nodes, weights = _gauss(count)
    return TimeRule(begin + (end - begin) * nodes, weights)


class TimeVariation:
    """``breaks`` are the times of the jumps."""

    def __init__(self, process: ScalarDynamics, horizon: float) -> None:
        self.horizon, self._process = horizon, process
        stepper, x = Stepper(process), np.array([process.start])
        square = stepper.coefficients(gauss_time_rule(0, horizon, 5), x)[1]
        self._x = np.concatenate([x, *stepper.two_point_law(x, horizon * square)[:2]])
        count = int(np.clip(_SAMPLES_PER_UNIT * horizon, _FEWEST_SAMPLES, _MOST_SAMPLES))
        times = horizon * (np.arange(-1, count + 2) / count).clip(1e-9, 1 - 1e-9)
        values = self._at(times).T.copy()
        self.jump_times = self._jumps(times, values)
        values[3:] **= 2
        variance = np.append(0.0, np.cumsum(values[3, np.clip(np.arange(2, count + 2), 2, count)]))
        self._variance_so_far = (
            variance / variance[-1] if variance[-1] > 0 else times[1:-1] / horizon
        )
        values = values[np.ptp(values, axis=1) > 0, 1:-1]
        self._times, self._values = (
            times[1:-1],
            values / np.abs(values[:, 1:-1]).mean(1)[:, None].clip(1e-150),
        )
        self.is_constant = len(values) == 0

    def _at(self, times: Floats) -> Floats:
        drift, vol, x = self._process.drift, self._process.vol, self._x
        return np.array([np.append(drift(t, x), vol(t, x)) for t in times.tolist()])

    def _jumps(self, times: Floats, values: Floats) -> Floats:
        rows, before = steps_in(values)
        if len(rows) == 0:
            return times[:0]
        before, one_of_each = np.unique(before, return_index=True)
        rows, pair = rows[one_of_each], np.array([before, before + 1])
        places, _ = bisect(
            lambda t: self._at(t)[np.arange(len(t)), rows], times[pair], values[rows, pair], 32
        )
        return places

    def limit_variance(self, begin: float, end: float, share: float) -> float:
        """Return the end of a step, brought forward if it has over a share of all the variance."""
        first, last = np.interp([begin, end], self._times, self._variance_so_far)
        if (parts := np.ceil((last - first) / share)) <= 1:
            return end
        stop = float(np.interp(first + (last - first) / parts, self._variance_so_far, self._times))
        return stop if begin < stop < end else end

    def time_rule(self, begin: float, end: float, tolerance: float) -> TimeRule:
        """Return the shortest Gauss rule that gives the scan's means over a step."""
        first, stop = self._times.searchsorted([begin, end])
        inner = self._times[first:stop]
        if self.is_constant or len(inner) < 2:
            return gauss_time_rule(begin, end, 1 if self.is_constant else 2)
        # The scan's own times keep clear of a jump at either end of the step.
        values, count = self._values[:, first:stop], 1
        means = integrate.trapezoid(values, inner) / (inner[-1] - inner[0])

        def is_right(count: int) -> bool:
            rule = gauss_time_rule(inner[0], inner[-1], count)
            found = [np.interp(rule.times, inner, row) @ rule.weights for row in values]
            return bool(np.abs(found - means).max() <= tolerance)

        while count < len(inner) and not (is_right(count) and is_right(count + 1)):
            count *= 2
        return gauss_time_rule(begin, end, min(count, len(inner) + 2))
