"""The time steps between a diffusion's dates, which are short where its coefficients change fast.

For dX = a dt + b dW, the *pace* is |a'| + b'^2, with derivatives in the state, averaged over the
grid. Its reciprocal is the time in which the motion of X changes a and b appreciably, and the
relative error due to steps of length dt is of the order of (pace * dt)^2.

The *fineness* scales the limits on a step: doubling it halves the steps.
"""

import math

import numpy as np

from ..._kernels.jit import Floats
from .step_law import Stepper, TimeRule
from .time_variation import TimeVariation, gauss_time_rule

# The limits at fineness 1. Tighter ones buy accuracy with more steps, or more calls of a and b.
_FEWEST_STEPS = 4  # up to the horizon
_MOST_PACE = 0.12  # the largest pace * dt
_MOST_VARIANCE = 0.35  # a step's largest share of the total variance; cuts up a volatile period
_MEAN_TOLERANCE = 1e-3  # the relative error of a coefficient's mean over the time of a step
# The limits that do not depend on the fineness.
_MOST_STIFFNESS = 0.5  # the largest |a'| dt anywhere on the grid, which keeps its tails stable
# The cap on b'^2 * horizon. For b = sqrt(x) it is unbounded near 0, where more steps do not help.
_MOST_VOL_PACE = 50.0
_MOST_STEPS = 200_000  # up to the next date or jump; a diffusion that needs more is refused


class Timeline:
    """The rule that chooses each time step of a diffusion, from the grid at which it starts.

    A step ends at every date, and wherever a coefficient jumps in time. There are at least
    ``parts`` steps between two dates.
    """

    def __init__(self, variation: TimeVariation, fineness: float, parts: int = 1) -> None:
        self._variation, self.fineness, self.parts = variation, fineness, parts
        self.horizon = variation.horizon

    def time_rule(self, begin: float, end: float) -> TimeRule:
        """Return the quadrature rule by which a step averages the coefficients over its time."""
        return self._variation.time_rule(begin, end, _MEAN_TOLERANCE / self.fineness**2)

    def next_time(
        self, t: float, dates: tuple[float, float], stepper: Stepper, x: Floats, weights: Floats
    ) -> tuple[float, int]:
        """Return the end of the step from t, and about how many steps are left to a date or jump.

        ``dates`` are the two dates around t, and ``x`` and ``weights`` are the grid at t.
        """
        slack, jumps = 1e-11 * self.horizon, self._variation.jump_times
        later = jumps[(jumps > t + slack) & (jumps < dates[1] - slack)]
        end = float(later[0]) if len(later) else dates[1]
        between_dates = (dates[1] - dates[0]) / self.parts
        longest = min(self.horizon / (_FEWEST_STEPS * self.fineness), between_dates)
        nodes = 1 if self._variation.is_constant else 3
        times = gauss_time_rule(t, min(t + longest, end), nodes).times
        instants = (TimeRule(np.array([u]), np.ones(1)) for u in times)
        paces = [self._pace(when, longest, stepper, x, weights) for when in instants]
        pace, stiffness = np.max(paces, axis=0)
        frequency = max(1 / longest, pace * self.fineness / _MOST_PACE, stiffness / _MOST_STIFFNESS)
        if not (end - t) * frequency < _MOST_STEPS:
            raise ValueError(
                f"the coefficients change so fast near t = {t:g} that the tree would need over "
                f"{_MOST_STEPS:,} steps: the diffusion is too stiff, or explodes"
            )
        count = math.ceil((end - t) * frequency * (1 - 1e-9))
        stop = t + (end - t) / count
        stop = stop if count > 1 and t < stop else end
        return self._variation.limit_variance(t, stop, _MOST_VARIANCE / self.fineness), count

    def _pace(
        self, when: TimeRule, dt: float, stepper: Stepper, x: Floats, weights: Floats
    ) -> tuple[float, float]:
        """Return the pace on the grid x, and the stiffness, which is the largest |a'| on it.

        The pace takes a coefficient's slope to be its standard deviation over that of x.
        """
        if len(x) <= 3:  # too few points for a slope: use those that a step of dt would reach
            middle = x[[weights.argmax()]]
            variance = dt * stepper.coefficients(when, middle)[1]
            lower, upper, _ = stepper.two_point_law(middle, variance)
            x, weights = np.unique(np.concatenate([lower, middle, upper])), np.ones(3)
        inside = (x > stepper.lo) & (x < stepper.hi)
        x, weights = x[inside], np.maximum(weights[: len(x)][inside], 1e-300)
        if len(x) < 2:
            return 0.0, 0.0
        drift, square = stepper.coefficients(when, x)
        rows, weights = np.array([x, drift, np.sqrt(square)]), weights / weights.sum()
        variances = (rows - (rows @ weights)[:, None]) ** 2 @ weights
        state_variance = max(variances[0], 1e-300)
        pace = np.sqrt(variances[1] / state_variance)
        pace += min(variances[2] / state_variance, _MOST_VOL_PACE / self.horizon)
        # A jump of the drift is not stiffness, so take the lesser of each two adjacent slopes.
        slopes = np.abs(np.diff(drift) / np.diff(x))
        return float(pace), float(np.minimum(slopes[1:], slopes[:-1]).max(initial=0.0))
