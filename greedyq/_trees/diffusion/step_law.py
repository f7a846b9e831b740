"""The law of a scalar diffusion after a short step, as a mixture of two equally likely normals.

For dX = a dt + b dW, the first three cumulants after a step of length dt from x follow from their
differential equations by the midpoint rule:

    mean = x + dt E[a],   variance = dt (E[b^2] + 2 Cov(X, a)),   third = 3 dt Cov(X, b^2).

Here a and b are evaluated at X, which has a two-point law with the mean and variance of half an
Euler step. The scheme is of weak order 2, and needs no derivative of a or b. Coefficients that
change with time are averaged over the step.

The two normals have the means ``mean +- d`` and the variances ``variance - d^2 +- c d^2``. Their
mixture has the third cumulant 3 c d^3, which fixes d, and no fourth cumulant if c = sqrt(2 / 3).

At an end of the support there is no noise, and the drift acts only if it points inwards. A normal
is *stopped* at an end: its mass beyond the end is put at the end. That alone would bias the mean,
so the normal is chosen to have the right mean and variance once it is stopped, as in Andersen's
truncated Gaussian scheme.
"""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees.normal_cdf import REACH
from ..._support.late_imports import special
from ..process import ScalarDynamics

_NO_KURTOSIS = np.sqrt(2 / 3)  # c in the formula above
_MOST_SHIFT = 0.6  # the largest |d|, in standard deviations; at 0.74 a variance would vanish
# A point may move at most this share of its distance to an open end (see `Stepper`). The shift d is
# at most this share of the mean's distance to the nearer end, open or not.
_MOST_APPROACH = 0.5


def _stopped_mean(ratio: Floats) -> Floats:
    """Return E max(ratio + Z, 0), for a standard normal Z."""
    return ratio * special.ndtr(ratio) + np.exp(-0.5 * ratio**2) / np.sqrt(2 * np.pi)


@cache
def _ratio_table() -> tuple[Floats, Floats]:
    """Return log(std / mean) of max(ratio + Z, 0), and the ratios. `Stepper` interpolates them."""
    ratios = np.linspace(REACH, -6.0, 8001)
    second_moments = ratios * _stopped_mean(ratios) + special.ndtr(ratios)
    return 0.5 * np.log(second_moments / _stopped_mean(ratios) ** 2 - 1), ratios


class StepLaw(NamedTuple):
    """The two normals that a step leads to from each of m points; both arrays are (m, 2)."""

    means: Floats
    stds: Floats


class TimeRule(NamedTuple):
    """A quadrature rule that averages over the time of a step; its weights add up to 1."""

    times: Floats
    weights: Floats


class Stepper:
    """The time-stepping scheme of one diffusion, whose support runs from ``lo`` to ``hi``.

    ``is_open`` tells, for each end, whether it is *open*: infinite, or such that the coefficients
    are not defined there. No grid has a point at an open end.
    """

    def __init__(self, process: ScalarDynamics) -> None:
        self.process, (self.lo, self.hi) = process, process.support
        self.is_open = [True, True]
        for side, end in enumerate(process.support):
            with suppress(ValueError), np.errstate(all="ignore"):
                if np.isfinite(end):
                    process.drift(0.0, np.array([end])), process.vol(0.0, np.array([end]))
                    self.is_open[side] = False

    def coefficients(self, when: TimeRule, x: Floats) -> tuple[Floats, Floats]:
        """Return the drift and the squared volatility at each x, averaged over time by ``when``."""
        drift = when.weights @ [self.process.drift(t, x) for t in when.times]
        square = when.weights @ [self.process.vol(t, x) ** 2 for t in when.times]
        drift = np.where(x > self.lo, drift, np.maximum(drift, 0.0))
        drift = np.where(x < self.hi, drift, np.minimum(drift, 0.0))
        return drift, np.where((x > self.lo) & (x < self.hi), square, 0.0)

    def _limits(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the lowest and the highest value to which each x may be moved."""
        lowest, highest = (
            x + _MOST_APPROACH * (end - x) if is_open else np.full(len(x), end)
            for end, is_open in zip(self.process.support, self.is_open, strict=True)
        )
        return lowest, highest

    def two_point_law(self, mean: Floats, variance: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the lower point, the upper point and the upper point's weight, for each mean.

        The law has the given mean, and the given variance as far as the support allows.
        """
        lowest, highest = self._limits(mean)
        down = np.minimum(np.sqrt(variance), mean - lowest)
        up = np.minimum(variance / np.maximum(down, 1e-150), highest - mean)
        down = np.minimum(variance / np.maximum(up, 1e-150), mean - lowest)
        weight = np.divide(down, down + up, out=np.full(len(mean), 0.5), where=down + up > 0)
        lower = np.where(down < mean - lowest, mean - down, lowest)  # an end is met exactly
        return lower, np.where(up < highest - mean, mean + up, highest), weight

    def step(self, when: TimeRule, dt: float, x: Floats) -> StepLaw:
        """Return the law after a step of length dt from each x."""
        drift, square = self.coefficients(when, x)
        middle = np.clip(x + 0.5 * dt * drift, *self._limits(x))
        # A point at an end has no noise until it leaves, so average b^2 with its midpoint value.
        square = 0.5 * (square + self.coefficients(when, middle)[1])
        lower, upper, weight = self.two_point_law(middle, 0.5 * dt * square)
        both = self.coefficients(when, np.append(lower, upper))
        (drift, drift_above), (square, square_above) = (np.split(pair, 2) for pair in both)
        # Cov(X, f(X)) = cov_per_rise * (f(upper) - f(lower)), for any f.
        cov_per_rise = weight * (1 - weight) * (upper - lower)
        mean = np.clip(x + dt * (drift + weight * (drift_above - drift)), *self._limits(x))
        mean_square = square + weight * (square_above - square)
        variance = mean_square + 2 * cov_per_rise * (drift_above - drift)
        third = 3 * dt * cov_per_rise * (square_above - square)
        return self._normals(mean, np.maximum(dt * variance, 0.0), third)

    def _normals(self, mean: Floats, variance: Floats, third: Floats) -> StepLaw:
        """Return the two normals whose mixture, stopped at the ends, has these cumulants."""
        room = np.minimum(mean - self.lo, self.hi - mean)
        most = np.minimum(_MOST_SHIFT * np.sqrt(variance), _MOST_APPROACH * room)
        shift = np.clip(np.cbrt(third / (3 * _NO_KURTOSIS)), -most, most)[:, None]
        means, signs = mean[:, None] + shift * [-1, 1], np.array([-1, 1])
        stds = np.sqrt(variance[:, None] - shift**2 * (1 - _NO_KURTOSIS * signs))
        is_lower = means - self.lo <= self.hi - means
        room = np.where(is_lower, means - self.lo, self.hi - means)
        stds[room == 0] = 0.0
        if (near := room < REACH * stds).any():  # these normals reach the nearer end
            ratio = np.interp(np.log(stds[near] / room[near]), *_ratio_table())
            stds[near] = room[near] / _stopped_mean(ratio)
            offset = ratio * stds[near]
            means[near] = np.where(is_lower[near], self.lo + offset, self.hi - offset)
        return StepLaw(means, stds)
