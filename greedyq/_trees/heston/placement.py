"""Where the axes of a Heston tree lie at each time.

Every axis is an increasing function of greedy points z of N(0, 1). The function gives the axis
about the density of points that suits its own law, and keeps its gaps smooth.

The square root of the variance is nearly a normal variable, cut off at 0. The axis of variances is
the squares of the points of that law.

The log-price x, and y = x - rho (v - E v) / xi, have tails that may be far heavier than a normal
law's. Their points are centre + scale (z + b z^3), with one b for each sign of z. The *reach* on a
side is where |z| = `_LEVEL` goes. It is a little beyond the quantile whose tail is as likely as a
normal law's beyond `_LEVEL`, as Chernoff's inequality bounds it.

With a strong correlation one tail is thin instead, and the density falls steeply on that side. The
centre is moved that way, so that the fall lies where the points are dense.
"""

import copy
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._support.late_imports import special
from ..axis import Axis, smooth_normal_axis
from ..process import HestonDynamics, forward_prices
from .moments import log_moments, reverted, total_variance

_STD = 1.05  # of the normal law of z; a little over 1, since payoffs grow in the tails
_LEVEL = 4.5
_MOST_REACH = 12.0  # payoffs are flat or linear in the price beyond this distance in logarithms
MARGIN = 1.15  # by which the tails reach farther; more makes the ends matter less, and gaps wider
_SPOTS_MARGIN = 2.5  # likewise for a range of spots, which must lie well within the shortest axis
_LEAST_STD = 1e-7
_LEAST_SHARE = 0.02  # of the scale of x that y has, even if the correlation is -1 or 1
# A law with heavy tails also has a sharp peak. If a tail reaches c times as far as a normal one,
# the scale is divided by c to this power, which puts more points in the centre.
_PEAK = 0.3
_TO_THIN_SIDE = 0.6  # the farthest that the centre moves from the mean, in standard deviations
_THIN_LEVEL = 2.5  # the least z at which a thin tail ends; a larger one makes the scale smaller
_TIMES = 3.0 ** np.arange(-9, 1)  # at which the tails are measured, relative to the last
# The exponents that are tried in Chernoff's bound, as multiples of the best one for a normal law.
_POWERS = 2.0 ** np.arange(-10, 5.1, 0.5)
# Dividends may exceed the price at an axis's centre. The centre is kept at this share of that price
# at least, and likewise below the axis's upper end.
_LEAST_NET = 0.03
_WIDE_SCALE, _WIDE_VOL = 0.8, 0.45  # the least spreads of x and of sqrt(v), if `is_wide` is set


class LogAxes(NamedTuple):
    """The axes of x or of y, with an entry for each of some times."""

    centres: Floats
    scales: Floats
    shapes: list[tuple[float, float]]  # b for z < 0 and for z > 0, rounded so that few differ


def variance_count(size: int, rho: float) -> int:
    """Return the odd number of variances that goes with ``size`` prices.

    The stronger the correlation, the more of the price's noise is that of the variance.
    """
    return max(2 * round((0.32 + 0.63 * abs(rho) ** 3) * (size + 1) / 2) - 1, 3)


def normal_axes(size: int, rho: float) -> tuple[Axis, Axis]:
    """Return the points z for the variances and for ``size`` prices."""
    return smooth_normal_axis(variance_count(size, rho), _STD), smooth_normal_axis(size, _STD)


def cubic(z: Floats, shape: tuple[float, float]) -> Floats:
    """Return z + b z^3."""
    return z + np.where(z < 0, *shape) * z**3


def _reaches(process: HestonDynamics, times: Floats, shear: float) -> Floats:
    """Return four rows that place an axis for x - shear (v - E v), with an entry for each time.

    They are the axis's scale, its reach below and above the centre, and the centre less the mean.
    """
    total = total_variance(process, times)[:, None]
    std = np.maximum(np.sqrt(total), _LEAST_STD)
    p = np.array([-1.0, 1.0])[:, None, None] * _LEVEL / std * _POWERS
    centred = log_moments(process, times[:, None], p, -shear * p) + 0.5 * total * p
    bounds = np.minimum(((centred + 0.5 * _LEVEL**2) / np.abs(p)).min(axis=2), _MOST_REACH)
    own = np.sqrt((np.abs(centred.sum(axis=0)) / p[1] ** 2)[:, 3])  # the standard deviation
    width = np.minimum(np.minimum(own, std[:, 0]), bounds.min(axis=0))
    width = np.maximum(width, _LEAST_SHARE * std[:, 0])
    shift = _TO_THIN_SIDE * width * (bounds[0] - bounds[1]) / bounds.sum(axis=0)
    scale = np.clip(bounds.min(axis=0) / _THIN_LEVEL, width / _THIN_LEVEL, width)
    scale *= np.minimum(_LEVEL * scale / bounds.max(axis=0), 1.0) ** _PEAK
    bounds = MARGIN * np.maximum(bounds + np.array([shift, -shift]), _LEVEL * scale)
    return np.array([scale, *bounds, shift])


class Placement:
    """The axes of all trees of one process up to a horizon.

    A ``lead``, here in years, widens the axes for an exercise policy. The axes at t then have the
    width that they otherwise have at t + lead, and that of y is stretched to hold every price on
    the axis of x together with any likely variance. If ``is_wide``, the axes reach far beyond the
    likely states.
    """

    def __init__(
        self, process: HestonDynamics, horizon: float, lead: float = 0.0, is_wide: bool = False
    ) -> None:
        self._process, self._lead, self._is_wide = process, lead, is_wide
        self._times = (horizon + lead) * _TIMES
        self._spots = 0.0, 0.0  # the scale and the reach of the log-price at time 0
        shear = process.rho / process.xi
        x, y = (_reaches(process, self._times, each) for each in (0.0, shear))
        if lead:  # even a thin tail is then as wide as a normal one
            least = np.maximum(self._std(self._times), _WIDE_SCALE * is_wide)
            x[:3] = np.maximum(x[:3], least * np.array([[0.5], [_LEVEL], [_LEVEL]]))
            middle, std = self._volatilities(self._times - lead)
            sheared = np.minimum(abs(shear) * 3 * std * (2 * middle + 3 * std), _MOST_REACH)
            y = x + sheared * np.array([[0.1], [1.0], [1.0], [0.0]])
        self._relative = np.array([x, y]) / self._std(self._times)

    def for_spots(self, reach: float, share: float) -> "Placement":
        """Return the axes of trees that start from all log-prices within ``reach`` of the spot's.

        Their scale at time 0 is that which x has once this share of its variance has built up.
        """
        other = copy.copy(self)
        scale = self._relative[0, 0, -1] * self._std(self._times[-1])
        other._spots = scale * share**0.5, _SPOTS_MARGIN * reach
        return other

    def _std(self, times: Floats) -> Floats:
        return np.maximum(np.sqrt(total_variance(self._process, times)), _LEAST_STD)

    def _volatilities(self, times: Floats) -> tuple[Floats, Floats]:
        """Return the mean and standard deviation of a normal law that approximates sqrt(v)."""
        process = self._process
        drift = max(process.kappa * process.theta - 0.25 * process.xi**2, 0.0)
        times = np.maximum(times, 0.0)
        middle = process.v0 * np.exp(-process.kappa * times) + drift * reverted(process, times)
        std = 0.5 * process.xi * np.sqrt(reverted(process, times + self._lead))
        return np.sqrt(middle), np.maximum(std, _WIDE_VOL * self._is_wide)

    def variances(self, times: Floats, z: Floats) -> Floats:
        """Return the points of the axis of variances, with a row for each of some positive times.

        A quantizer's points are spread as the cube root of the density, which for a normal law is
        one that is sqrt(3) times as wide. So sqrt(v) is put at the quantiles of that wider law, cut
        off at 0, whose probabilities are those of z under N(0, 3).
        """
        middle, std = (column[:, None] for column in self._volatilities(times))
        above = special.ndtr(middle / (3**0.5 * std)) * special.ndtr(-z / 3**0.5)
        return np.asarray((middle - 3**0.5 * std * special.ndtri(above)) ** 2)

    def logarithms(self, times: Floats) -> list[LogAxes]:
        """Return the axes of x and of y at some positive times, before any dividend due then."""
        process, later = self._process, times + self._lead
        grown = np.log(process.start) + process.carry.integral(times)[:, 0]
        centres, found = grown - 0.5 * total_variance(process, times), []
        paid = np.zeros(len(times))
        # ``paid`` is the dividends so far, grown at the carry. It is what they take off the forward
        # of a price so high that they cannot bring it to 0.
        if len(process.dividends.times):
            high = np.array([1e3 * (process.start + process.dividends.amounts.sum())])
            net = forward_prices(high, process.carry, process.dividends, 0.0, times * (1 - 1e-11))
            paid = np.maximum(np.exp(grown) * high / process.start - net[:, 0], 0.0)
        for rows in self._relative:
            relative = [np.interp(np.log(later), np.log(self._times), row) for row in rows]
            scales, below, above, shifts = relative * self._std(later)
            scales = np.hypot(scales, self._spots[0])
            below, above = np.maximum(np.add([below, above], sum(self._spots)), _LEVEL * scales)
            found.append(_log_axes(centres + shifts, scales, below, above, paid))
        return found


def _log_axes(
    centres: Floats, scales: Floats, below: Floats, above: Floats, paid: Floats
) -> LogAxes:
    """Return the axes of the log-prices, once the dividends ``paid`` so far are taken off."""
    if paid.any():
        low, middle, high = np.exp([centres - below, centres, centres + above])
        high = np.maximum(high - paid, 1e-10 * high)
        net = np.maximum(middle - paid, _LEAST_NET * np.minimum(high, middle))
        below = np.log(net / np.maximum(low - paid, net * np.exp(-_MOST_REACH)))
        centres, above = np.log(net), np.log(high / net)
        scales = np.minimum(scales * middle / net, np.minimum(below, above) / _LEVEL)
    b = (np.array([below, above]) / (_LEVEL * scales) - 1) / _LEVEL**2
    rounded = (2 ** (np.round(3 * np.log2(1 + _LEVEL**2 * b)) / 3) - 1) / _LEVEL**2
    return LogAxes(centres, scales, list(zip(*rounded.tolist(), strict=True)))
