"""European calls and puts on a Black-Scholes asset that pays cash dividends.

The law of the price S is carried from one dividend to the next (`log_density.py`), once for all
strikes. With M(K) = E min(S, K) at the maturity, a put pays K - M(K) on average, and a call
E S - M(K). A dividend D lowers the mean price by M(D) of its own date. The number of samples of the
law is doubled until the prices agree.
"""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._cubature.estimate import Estimate
from ..._kernels.jit import Floats
from ..._trees.market_data import forward_rates, forward_vols, paid_dividends
from ..._trees.step_function import discount
from .._contracts import Basket
from .._models import BlackScholes
from .log_density import REACH, Samples, after_dividend, capped_mean, diffused

_FEWEST_SAMPLES, _MOST_SAMPLES = 128, 1 << 14
_ROUNDING = 1e-14  # the error that each period adds, relative to the forward
_LEAST_VARIANCE = 1e-24  # a logarithm with less is taken to be certain
_STRIKES_AT_ONCE = 256  # which bounds the memory


class _Period(NamedTuple):
    """The time up to a dividend, or from the last dividend to the maturity."""

    growth: float  # the logarithm of the factor by which the forward grows
    variance: float  # that the logarithm of the price gains
    variance_slope: float  # the derivative of that variance by a parallel shift of the quotes
    amount: float  # of the dividend at the end, which is 0 for the last period


def _periods(model: BlackScholes, maturity: float) -> list[_Period]:
    dividends, (vol,) = paid_dividends(model.cash_dividends).until(maturity), model.vol
    times, vols = np.concatenate([[0.0], dividends.times, [maturity]]), forward_vols(vol)
    rates, yields = forward_rates(model.rate), forward_rates(model.dividend[0])
    growths = np.diff(rates.integral(times) - yields.integral(times))
    variances = np.diff(vols.with_values(vols.values**2).integral(times)).clip(0)
    slopes = 2 * np.diff(forward_rates(vol).integral(times))
    return list(map(_Period, growths, variances, slopes, np.append(dividends.amounts, 0.0)))


def _means(spot: float, periods: list[_Period], caps: Floats, rows: int, count: int) -> Floats:
    """Return E S at the maturity, and then E min(S, cap) for each of some positive caps.

    Row 0 holds these means. If ``rows`` is 3, their derivatives by the logarithm of the spot and by
    the quoted volatilities follow. ``count`` is the number of samples after each dividend.
    """
    mean, nothing = np.array([spot, spot, 0.0])[:rows], np.zeros((rows, 1 + len(caps)))
    certain = list(takewhile(lambda period: period.variance < _LEAST_VARIANCE, periods))
    for period in certain:
        mean = mean * np.exp(period.growth) - period.amount * np.eye(rows)[0]
        if mean[0] <= 0:
            return nothing
    if len(certain) == len(periods):
        capped = np.where(mean[0] < caps, mean[:, None], caps * np.eye(rows, 1))
        return np.column_stack([mean, capped])

    samples = Samples(np.log(mean[0]), 0.0, mean[:, None] / np.sqrt(mean[0]))
    log_forward, total_variance = samples.start, 0.0  # with no dividends, which bound the price
    for k, (growth, variance, variance_slope, amount) in enumerate(periods[len(certain) :]):
        series, mean = diffused(samples, growth, variance), mean * np.exp(growth)
        log_forward, total_variance = log_forward + growth, total_variance + variance
        if rows > 1:
            of_price, by_spot, by_vol = series.coefficients
            if k == 0:  # the transform of w for a certain logarithm x is exp((1/2 - i f) x)
                by_spot *= 0.5 - 1j * series.frequencies
            by_vol -= 0.5 * variance_slope * (series.frequencies**2 + 0.25) * of_price
        if amount:
            mean -= capped_mean(series, np.array([amount]))[:, 0]
            ceiling = log_forward + REACH * np.sqrt(total_variance)
            if (remaining := after_dividend(series, amount, count, ceiling)) is None:
                return nothing
            samples = remaining
    parts = np.split(caps, range(_STRIKES_AT_ONCE, len(caps), _STRIKES_AT_ONCE))
    return np.column_stack([mean, *(capped_mean(series, part) for part in parts)])


def _mean_payoffs(
    option: Basket, spot: float, periods: list[_Period], rows: int, count: int
) -> Floats:
    """Return the undiscounted price with the rows of `_means`, and a column for each strike."""
    # The option pays max(slope * S - level, 0), which has a kink at a positive price or is linear.
    sign = -1.0 if option.put else 1.0
    slope, levels = sign * option.weights[0], sign * np.atleast_1d(option.strike)
    has_kink, constants = slope * levels > 0, levels * np.eye(rows, 1)
    mean, capped = np.hsplit(_means(spot, periods, levels[has_kink] / slope, rows, count), [1])
    values = max(slope, 0.0) * mean - np.minimum(constants, 0.0)
    values[:, has_kink] -= abs(slope) * capped
    values[0] = np.maximum(values[0], 0.0)
    return values


def value_with_dividends(
    option: Basket, model: BlackScholes, maturity: float, options: tuple[float, float, int], *,
    with_greeks: bool,
) -> Estimate:  # fmt: skip
    """Return the present value of an option on one asset, with a column for each strike.

    ``options`` are atol, rtol and max_evals, which limits the samples after one dividend. Row 0 of
    the value and of the error is the price. If ``with_greeks`` is set, its derivatives by the
    logarithm of the spot and by the quoted volatilities follow.
    """
    atol, rtol, budget = options
    periods, (spot,), rows = _periods(model, maturity), model.spot, 3 if with_greeks else 1
    factor = discount(forward_rates(model.rate), maturity)
    forward = abs(option.weights[0]) * spot * np.exp(sum(period.growth for period in periods))
    # A narrow law magnifies the rounding of the logarithms at which it is sampled.
    first = next((p.variance for p in periods if p.variance >= _LEAST_VARIANCE), 1.0)
    narrowness = 1 + 0.01 * (1 + abs(np.log(spot))) / np.sqrt(first)
    rounding = _ROUNDING * (len(periods) + narrowness) * factor * forward

    count = evaluations = min(_FEWEST_SAMPLES, max(budget, 2))
    value = factor * _mean_payoffs(option, spot, periods, rows, count)
    error = np.full(value.shape, np.inf)
    while 2 * count <= min(_MOST_SAMPLES, budget - evaluations):
        count, evaluations = 2 * count, evaluations + 2 * count
        coarse, value = value, factor * _mean_payoffs(option, spot, periods, rows, count)
        change = np.abs(value - coarse)
        error = change + rounding + _ROUNDING * np.abs(value)
        error[1:] += rounding / np.sqrt(first)  # a derivative is a difference across the law
        if np.all(error[0] <= np.maximum(atol, rtol * value[0])):
            return Estimate(value, error, evaluations, True)
        if np.all(change[0] <= np.maximum(rounding, 0.01 * np.maximum(atol, rtol * value[0]))):
            break
    return Estimate(value, error, evaluations, False)
