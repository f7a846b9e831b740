"""The inverse of Black's formula.

With the forward F, the strike K and s = vol * sqrt(maturity), the undiscounted time value of a call
or a put is sqrt(F K) b(s), where x = -|log(F / K)| and

    b(s) = exp(x / 2) N(x / s + s / 2) - exp(-x / 2) N(x / s - s / 2),
    b'(s) = exp(-x^2 / (2 s^2) - s^2 / 8) / sqrt(2 pi).

b' is log-concave, and so is its integral b. Newton's method on log b therefore rises to the root
from any point below it, and needs no bracket.
"""

import numpy as np

from ..._kernels.jit import Floats
from ..._support.late_imports import special
from .._european.arguments import MOST_STD

_ROUNDING = 4e-16  # the relative error of a price, a forward or a discount factor
_MOST_STEPS = 100  # a start far below a large root gains only about 4 / s in a step


def log_slope(x: Floats, std: Floats) -> Floats:
    """Return log b'(s)."""
    return -0.5 * (x / std) ** 2 - std**2 / 8 - 0.5 * np.log(2 * np.pi)


def _value_over_slope(x: Floats, std: Floats) -> Floats:
    """Return b(s) / b'(s), a difference of two Mills ratios, which does not underflow."""
    near, far = (special.erfcx(-(x / std + half) / np.sqrt(2)) for half in (std / 2, -std / 2))
    return np.sqrt(np.pi / 2) * (near - far)


def _root(x: Floats, log_value: Floats) -> Floats:
    """Return the s at which log b is ``log_value``, or a value beyond `MOST_STD`."""
    # Both are below the root, since b(s) <= exp(-x^2 / (2 s^2)) and b(s) <= s / sqrt(2 pi).
    std = np.maximum(-x / np.sqrt(-2 * log_value), np.sqrt(2 * np.pi) * np.exp(log_value))
    std, is_rising = np.minimum(std, 2 * MOST_STD), std <= MOST_STD
    for _ in range(_MOST_STEPS):
        ratio = np.maximum(_value_over_slope(x, std), 1e-300)
        step = (log_value - log_slope(x, std) - np.log(ratio)) * ratio
        std = np.where(is_rising, std + np.maximum(step, 0.0), std)
        is_rising &= (step > 1e-15 * std + 1e-16) & (std <= MOST_STD)
        if not is_rising.any():
            break
    return std


def implied_stds(
    values: Floats, forward: float, strikes: Floats, is_put: bool
) -> tuple[Floats, Floats]:
    """Return the s of undiscounted prices, and how far the rounding of the inputs can move each.

    Both are NaN where a price is not strictly between its bounds, or needs an s over `MOST_STD`.
    """
    intrinsic = np.maximum(strikes - forward if is_put else forward - strikes, 0.0)
    stds, errors = np.full((2, len(values)), np.nan)
    time_values = values - intrinsic
    is_valid = (time_values > 0) & (time_values < np.minimum(forward, strikes) * (1 - _ROUNDING))
    strikes, values, is_in_the_money = strikes[is_valid], values[is_valid], intrinsic[is_valid] > 0
    x, log_scale = -np.abs(np.log(forward / strikes)), 0.5 * np.log(forward * strikes)
    log_values = np.minimum(np.log(time_values[is_valid]) - log_scale, x / 2 - 1e-16)
    found = _root(x, log_values)
    noise = _ROUNDING * np.where(is_in_the_money, np.maximum(forward, strikes), values)
    log_moves = np.log(np.maximum(noise, 5e-324)) - log_scale - log_slope(x, found)
    stds[is_valid], errors[is_valid] = found, np.exp(np.minimum(log_moves, 0.0)) + _ROUNDING
    return np.where(stds <= MOST_STD, stds, np.nan), np.where(stds <= MOST_STD, errors, np.nan)
