"""How a diffusion's coefficients vary with time, found by sampling them on a fine mesh of times.

The samples tell where the coefficients jump, in which periods most of the variance accrues, and
how many quadrature nodes a step needs to average them. A single node would not do: in steps of one
week, it would meet a weekly cycle at the same phase every time.
"""

from functools import cache

import numpy as np

from ..._kernels.jit import Floats
from ..._support.late_imports import integrate, special
from ..jumps import jumps_in, narrowed
from ..process import ScalarDynamics
from .step_law import Stepper, TimeRule

# The mesh of times. A finer one sees shorter events, and costs more calls of the coefficients.
_SAMPLES_PER_UNIT = 8 * 366  # every three hours, if the unit of time is a year
_FEWEST_SAMPLES, _MOST_SAMPLES = 1024, 1 << 15


@cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    nodes, weights = special.roots_legendre(count)
    return 0.5 * (nodes + 1), 0.5 * weights


def gauss_time_rule(begin: float, end: float, count: int) -> TimeRule:
    """Return the Gauss-Legendre rule of ``count`` nodes for the mean from begin to end."""
    nodes, weights = _gauss(count)
    return TimeRule(begin + (end - begin) * nodes, weights)


class TimeVariation:
    """Samples of a diffusion's drift and volatility, at evenly spaced times up to a horizon.

    They are taken at three states: the start, and a point on each side of it, about one standard
    deviation of the final state away. ``jump_times`` are the times at which a coefficient jumps,
    and ``is_constant`` tells whether the samples are the same at all times.
    """

    def __init__(self, process: ScalarDynamics, horizon: float) -> None:
        self.horizon, self._process = horizon, process
        stepper, x = Stepper(process), np.array([process.start])
        square = stepper.coefficients(gauss_time_rule(0, horizon, 5), x)[1]
        self._x = np.concatenate([x, *stepper.two_point_law(x, horizon * square)[:2]])
        count = int(np.clip(_SAMPLES_PER_UNIT * horizon, _FEWEST_SAMPLES, _MOST_SAMPLES))
        # The first and last times are doubled, as `jumps_in` needs a sample on each side of a jump.
        times = horizon * (np.arange(-1, count + 2) / count).clip(1e-9, 1 - 1e-9)
        values = self._at(times).T.copy()
        self.jump_times = self._jumps(times, values)
        values[3:] **= 2  # steps average the squared volatility
        # The share of the total variance that has accrued by each time, at the starting state.
        variance = np.append(0.0, np.cumsum(values[3, np.clip(np.arange(2, count + 2), 2, count)]))
        self._variance, self._squares = variance * horizon / count, values[3:, 2:-2].copy()
        self._accrued = variance / variance[-1] if variance[-1] > 0 else times[1:-1] / horizon
        # Keep the rows that vary, each scaled by its mean size so that tolerances are relative.
        values = values[np.ptp(values, axis=1) > 0, 1:-1]
        self._times = times[1:-1]
        self._values = values / np.abs(values[:, 1:-1]).mean(1)[:, None].clip(1e-150)
        self.is_constant = len(values) == 0

    def _at(self, times: Floats) -> Floats:
        """Return a row for each time: the drift at the three states, then the volatility."""
        drift, vol, x = self._process.drift, self._process.vol, self._x
        return np.array([np.append(drift(t, x), vol(t, x)) for t in times.tolist()])

    def _jumps(self, times: Floats, values: Floats) -> Floats:
        """Return the times at which any row of ``values`` jumps, located by bisection."""
        rows, before = jumps_in(values)
        if len(rows) == 0:
            return times[:0]
        before, one_of_each = np.unique(before, return_index=True)
        rows, pairs = rows[one_of_each, None], before[:, None] + np.arange(2)

        def own_row(middles: Floats) -> Floats:
            return np.take_along_axis(self._at(middles[:, 0]), rows, axis=1)

        return narrowed(own_row, times[pairs], values[rows, pairs], 2, 32)[0]

    def variance_by(self, t: float) -> float:
        """Return the integral of the squared volatility up to a time, at the starting state."""
        return float(np.interp(t, self._times, self._variance))

    @property
    def least_variance_rate(self) -> float:
        """The least mean of the squared volatility from 0 to any time, at the starting state."""
        return float((self._variance[1:] / self._times[1:]).min())

    def gradual_changes(self, ratio: float) -> Floats:
        """Return each time by which the squared volatility has changed by a ratio without a jump.

        A change is counted from the last such time, or from the last jump.
        """
        times, found = self._times[1:-1], []
        least = 0.01 * self._squares.mean(axis=1, keepdims=True) + 1e-300  # less hardly counts
        levels = np.log(self._squares + least)
        jumps = times.searchsorted(self.jump_times)
        for first, stop in zip([0, *jumps], [*jumps, len(times)], strict=True):
            while first < stop:
                moves = np.abs(levels[:, first:stop] - levels[:, first, None]).max(axis=0)
                if moves.max() <= np.log(ratio):
                    break
                first += int((moves > np.log(ratio)).argmax())
                found.append(times[first])
        return np.array(found)

    def limit_variance(self, begin: float, end: float, share: float) -> float:
        """Return the end of a step, moved earlier if it holds over ``share`` of the total variance.

        Such a step is cut into parts of equal variance, and the end of the first is returned.
        """
        first, last = np.interp([begin, end], self._times, self._accrued)
        if (parts := np.ceil((last - first) / share)) <= 1:
            return end
        stop = float(np.interp(first + (last - first) / parts, self._accrued, self._times))
        return stop if begin < stop < end else end

    def time_rule(self, begin: float, end: float, tolerance: float) -> TimeRule:
        """Return a Gauss rule that averages the coefficients over a step, to a relative tolerance.

        The number of nodes is doubled until the rule reproduces the means of the samples, and so
        does the rule with one more node, which guards against agreement by chance.
        """
        first, stop = self._times.searchsorted([begin, end])
        inner = self._times[first:stop]
        if self.is_constant or len(inner) < 2:
            return gauss_time_rule(begin, end, 1 if self.is_constant else 2)
        # Rules are tested between the samples inside the step, clear of a jump at either end.
        values, count = self._values[:, first:stop], 1
        means = integrate.trapezoid(values, inner) / (inner[-1] - inner[0])

        def is_right(count: int) -> bool:
            rule = gauss_time_rule(inner[0], inner[-1], count)
            found = [np.interp(rule.times, inner, row) @ rule.weights for row in values]
            return bool(np.abs(found - means).max() <= tolerance)

        while count < len(inner) and not (is_right(count) and is_right(count + 1)):
            count *= 2
        return gauss_time_rule(begin, end, min(count, len(inner) + 2))
