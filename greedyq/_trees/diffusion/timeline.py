"""The steps that join a diffusion's dates: short where its coefficients change fast.

The *pace* of a diffusion is |a'| + b'^2, the rate at which a step changes the drift a and the
volatility b, averaged over the grid. A step's relative error goes as (pace * dt)^2.
"""

import math

import numpy as np

from ..._kernels.jit import Floats
from .step_law import Stepper, TimeRule
from .time_variation import TimeVariation, gauss_time_rule

_FEWEST_STEPS, _MOST_PACE = (
    4,
    0.12,
)  # at fineness 1: the fewest steps in all, and the largest pace * dt
_MOST_VARIANCE = (
    0.35  # and the largest share of all the variance, so that a volatile spell is cut up too
)
_MOST_STIFFNESS = 0.5  # the largest |a'| dt anywhere on the grid, which keeps its tails stable
_MOST_VOL_PACE = 50.0  # per horizon; it is endless at the end of a square root, to no purpose
_MOST_STEPS = 200_000
_MEAN_TOLERANCE = 1e-3  # at fineness 1: the relative error of a coefficient's mean over a step


class Timeline:
    """Steps end where a coefficient jumps. ``parts`` is the fewest between two dates."""

    def __init__(self, variation: TimeVariation, fineness: float, parts: int = 1) -> None:
        self._variation, self.fineness, self.parts = variation, fineness, parts
        self.horizon, self.jump_times = variation.horizon, variation.jump_times

    def time_rule(self, begin: float, end: float) -> TimeRule:
        """Return the times at which a step reads the coefficients."""
        return self._variation.time_rule(begin, end, _MEAN_TOLERANCE / self.fineness**2)

    def next_time(
        self, t: float, dates: tuple[float, float], stepper: Stepper, x: Floats, weights: Floats
    ) -> tuple[float, int]:
        """Return the end of the step from t, and about how many are left to the next date."""
        slack = 1e-11 * self.horizon
        later = self.jump_times[
            (self.jump_times > t + slack) & (self.jump_times < dates[1] - slack)
        ]
        end = float(later[0]) if len(later) else dates[1]
        longest = min(
            self.horizon / (_FEWEST_STEPS * self.fineness), (dates[1] - dates[0]) / self.parts
        )
        times = gauss_time_rule(
            t, min(t + longest, end), 1 if self._variation.is_constant else 3
        ).times
        instants = (TimeRule(np.array([u]), np.ones(1)) for u in times)
        pace, stiffness = np.max(
            [self._pace(i, longest, stepper, x, weights) for i in instants], axis=0
        )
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
        """Return the pace, and the largest |a'|."""
        if len(x) <= 3:  # too few to tell: look where a step would lead
            middle = x[[weights.argmax()]]
            lower, upper, _ = stepper.two_point_law(
                middle, dt * stepper.coefficients(when, middle)[1]
            )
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
        # A jump of the drift is no stiffness, so each slope counts only as far as the next agrees.
        slopes = np.abs(np.diff(drift) / np.diff(x))
        return float(pace), float(np.minimum(slopes[1:], slopes[:-1]).max(initial=0.0))
