"""The implied volatilities of many strikes, from a few solves that each price them all.

Each strike's volatility is interpolated as a function of its price, through the nearest of the
volatilities tried so far. That function is steep where the vega is small, so the price is first
changed into a *gauge* that is nearly linear in the volatility. Black's implied volatility is one.
It fails near the exercise boundary, where the square root of the time value is another. A strike in
the money takes the gauge with the smaller estimated error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from .search import ACCURACY, LEAST_RTOL

_NEAR = 0.015  # a relative distance from a volatility that has been tried
_MOST_NODES = 5  # of a polynomial
_SAFETY = 10.0  # times the change that a polynomial's last node makes, as its error
_CLEAR = 3.0  # a price is used only if its time value exceeds this many times its error
_SPACING = 0.01  # the least relative distance between two volatilities that are tried

# Takes a volatility, and returns the price of every strike and its error, or None if it cannot.
Solver = Callable[[float], tuple[Floats, Floats] | None]


class Estimates(NamedTuple):
    """A volatility for each strike, two parts of its error, and roughly the vega there."""

    vols: Floats
    truncation: Floats  # the part that a solve at that very volatility would remove
    noise: Floats  # the part that would remain, since the prices have errors
    vegas: Floats

    @property
    def is_found(self) -> np.ndarray:
        return self.truncation + self.noise < ACCURACY


def _unknown(guesses: Floats) -> Estimates:
    errors = np.full(len(guesses), np.inf)
    return Estimates(guesses, errors, errors, np.zeros(len(guesses)))


def _interpolated(vols: Floats, gauges: Floats, target: Floats, rounding: Floats) -> Estimates:
    """Interpolate the volatilities tried, at each strike's target, in one gauge.

    ``gauges[i]`` has two rows: the strikes' gauges at ``vols[i]``, and their errors. ``target`` has
    those two rows for the quoted prices, whose own errors are ``rounding``. NaN is left out.
    """
    offsets = gauges[:, 0] - target[0]
    order = np.argsort(np.abs(offsets), axis=0)[:_MOST_NODES]  # with NaN last
    x, errors = (np.take_along_axis(each, order, 0) for each in (offsets, gauges[:, 1]))
    y, weights = vols[order], np.ones(x.shape)
    best = _unknown(y[0] + 0 * x[0])
    last, change = best.vols, np.full(x.shape[1], np.inf)
    for n in range(1, len(x)):  # Lagrange's weights at the target, with one more node each time
        weights[:n] *= x[n] / (x[n] - x[:n])
        weights[n] = np.prod(x[:n] / (x[:n] - x[n]), axis=0)
        found, slope = (weights * y)[: n + 1].sum(axis=0), (y[1] - y[0]) / (x[1] - x[0])
        passed_on = slope * ((np.abs(weights) * errors)[: n + 1].sum(axis=0) - errors[0])
        # Far from every node, one change may be small by chance, so the one before it counts too.
        is_far = np.abs(found / y[0] - 1) > _NEAR
        earlier, change = np.where(is_far, change, 0.0), np.abs(found - last)
        error = np.maximum(_SAFETY * change, earlier) + np.maximum(passed_on, 0.0)
        is_beyond = is_far & (np.abs(np.sign(x[: n + 1]).sum(axis=0)) > n)  # far extrapolation
        error = np.maximum(error, is_beyond * np.abs(found - y[0]))
        noise, vegas = slope * (errors[0] + target[1]), rounding / (slope * target[1])
        own, last = (found, error, noise, vegas), found
        best = Estimates(*np.where((error < best.truncation) & (slope > 0), own, best))
    return best


def _next_vol(tried: Floats, aims: Floats) -> float | None:
    """Choose the next volatility among the *aims*, the present guesses of the strikes still open.

    The first is their median, and each later one is the aim farthest from all those tried.
    If that aim has been tried, return a neighbour of it, or None if those have been tried too.
    """
    if len(tried) == 0:
        return float(np.median(aims))
    aim = aims[np.abs(np.log(aims[:, None] / tried)).min(axis=1).argmax()]
    near = aim * (1 + 1.5 * _SPACING * np.arange(3))
    return next((vol for vol in near if np.abs(tried - vol).min() > _SPACING * vol), None)


def shared_search(
    solver: Solver, black: Callable[[Floats], Floats], targets: Floats, floors: Floats,
    guesses: Floats, rise: float, most: float, solves: int,
) -> Estimates | None:  # fmt: skip
    """Return estimates of the volatilities up to ``most`` at which the prices are the targets.

    ``black`` gives Black's implied volatilities of prices, and ``floors`` are the prices with no
    volatility. No volatility is tried for the sake of a strike whose guess is NaN. If an option
    is exercised at all those tried, the next is higher by the factor ``rise``. The result is None
    if the solver fails. It is called at most ``solves`` times.
    """

    in_the_money = np.where(floors > 0, floors, np.nan)

    def gauged(prices: Floats, errors: Floats) -> Floats:
        """Return an array with an axis for the two gauges, and one for the value and its error."""
        both = np.where(prices - floors > _CLEAR * errors, [prices, prices - errors], np.nan)
        found = np.array([list(map(black, both)), np.sqrt(both - in_the_money)])
        found[:, 1] = found[:, 0] - found[:, 1]
        return found

    vols, gauges, aims = np.empty(0), [], guesses
    best = _unknown(guesses)
    with np.errstate(all="ignore"):  # NaN marks what is not known
        wanted = gauged(targets, LEAST_RTOL * targets)
        is_sought = np.isfinite(guesses) & np.isfinite(wanted[:, 0]).any(axis=0)
        while len(vols) < solves:
            is_hopeless = best.noise > np.maximum(best.truncation, ACCURACY)
            is_open = is_sought & ~best.is_found & ~is_hopeless
            if not is_open.any() or (vol := _next_vol(vols, aims[is_open].clip(max=most))) is None:
                break
            if (solved := solver(vol)) is None:
                return None
            vols = np.append(vols, vol)
            gauges.append(gauged(*solved))
            pairs = zip(np.swapaxes(gauges, 0, 1), wanted, strict=True)
            one, other = (_interpolated(vols, *pair, LEAST_RTOL * targets) for pair in pairs)
            best = Estimates(*np.where(sum(one[1:3]) < sum(other[1:3]), one, other))
            # A strike with one usable price so far moves by the gap in Black's volatilities.
            step = vol + wanted[0, 0] - gauges[-1][0, 0]
            aims = np.where(best.truncation < np.inf, best.vols, step)
            higher = np.where(floors > 0, rise * vols.max(), guesses)
            aims = np.where(np.isnan(aims), higher, aims).clip(vols.min() / 2, 2 * vols.max())
    return Estimates(*np.where(is_sought, best, _unknown(guesses)))
