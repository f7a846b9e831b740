"""The search for the volatility at which a price that is known only approximately meets a target.

The price must rise with the volatility. Secant steps, kept inside a bracket, ask for each price to
a tolerance in proportion to the vega. A root is accepted only if the prices at `ACCURACY` below and
above it lie on either side of the target by more than their errors. So a vega that is too small,
as where an American option is exercised at once, gives NaN and not a wrong volatility.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

ACCURACY = 1e-4  # of the volatility
_TOLERANCE = 0.25 * ACCURACY  # of a price, in units of its vega; a larger one fails the last check
LEAST_RTOL = 2e-7  # of a price; a smaller one determines more volatilities, on far larger trees
_CLEAR_DIFFERENCE = 2.0  # two prices give a vega if they differ by this many times their errors
_NEAR = 10 * ACCURACY  # a secant step this short is expected to land on the root
_MOST_STEPS = 30

# Takes a volatility and an absolute tolerance, and returns the price and its error.
Pricer = Callable[[float, float], tuple[float, float]]


class _Trial(NamedTuple):
    vol: float
    excess: float  # of the price over the target
    error: float


def _secant(one: _Trial, other: _Trial, vega: float) -> float:
    """Return the vega between two trials. If their prices hardly differ, they only cap ``vega``."""
    if (run := other.vol - one.vol) == 0:
        return vega
    slope = (other.excess - one.excess) / run
    noise = _CLEAR_DIFFERENCE * (one.error + other.error) / abs(run)
    return max(slope if slope > noise else min(vega, abs(slope) + noise / 4), 1e-300)


def search(pricer: Pricer, target: float, vol: float, vega: float, most: float) -> float:
    """Return the volatility up to ``most`` at which the price is ``target``, or NaN.

    ``vol`` and ``vega`` are first guesses. The price with no volatility must be below the target.
    """

    def tolerance() -> float:
        return max(_TOLERANCE * vega, LEAST_RTOL * target)

    def trial(at: float) -> _Trial:
        value, error = pricer(at, tolerance())
        return _Trial(at, value - target, error)

    low, high, last = 0.0, np.inf, None
    for _ in range(_MOST_STEPS):
        asked, now = tolerance(), trial(vol)
        vega, last = vega if last is None else _secant(last, now, vega), now
        if abs(now.excess) > now.error:
            low, high = (vol, high) if now.excess < 0 else (low, vol)
        if low >= most:
            break
        step = -now.excess / vega
        if abs(now.excess) <= now.error or abs(step) < _NEAR or high - low < ACCURACY:
            root = min(max(vol + np.clip(step, -_NEAR, _NEAR), low), high, most)
            below, above = trial(max(root - ACCURACY, 0.0)), trial(root + ACCURACY)
            if below.excess < -below.error and above.excess > above.error:
                share = below.excess / (below.excess - above.excess)
                return below.vol + share * (above.vol - below.vol)
            vega, vol = _secant(below, above, vega), root
            is_finest = now.error > asked or tolerance() > 0.7 * asked
            if abs(now.excess) <= now.error and is_finest:
                break  # the prices cannot tell these volatilities apart, nor be made more accurate
        elif low < vol + step < min(high, 2 * vol):
            vol = min(vol + step, most)
        else:
            vol = min(0.5 * (low + high), 2 * vol, most)
    return np.nan
