"""Americans whose exercise is hard to see: between two boundaries, in a thin layer, or briefly."""

import numpy as np
from naive_markets import Assets, Local, Market

from .case import option_case
from .draws import DAY, either_sign, log_uniform


def _on_one_or_two(rng, form, sign, strike, market, maturity, atol):
    """Return the American on `market`, or one on two assets that reduces to it exactly.

    The form is "one asset", "geometric" or "exchange". An exchange option is a call, so a put
    first becomes the call of the same price, by swapping spot with strike and rate with yield.
    """
    if form == "one asset":
        return option_case(form, sign, strike, market, maturity, atol)
    spot, vol, rate, dividend, _ = market
    rho, vols = rng.uniform(-0.5, 0.8), rng.uniform(0.6, 1.4, 2)
    corr = np.array([[1, rho], [rho, 1]])
    powers = np.array([1, -1]) if form == "exchange" else rng.dirichlet([5, 5])
    vols *= vol / np.sqrt((powers * vols) @ corr @ (powers * vols))
    atol = max(atol, log_uniform(rng, 2e-3, 2e-2))
    if form == "exchange":
        spots, yields = np.array([[spot, strike], [dividend, rate]])[:, ::sign]
        assets = Assets(spots, vols, rng.uniform(-0.02, 0.06), yields, corr)
        return option_case(form, 1, None, assets, maturity, atol)
    apart = np.array([powers[1], -powers[0]])  # moving along this leaves the mean as it is
    yields = dividend + (vol**2 - powers @ vols**2) / 2 + apart * rng.uniform(-0.02, 0.02)
    assets = Assets(spot * np.exp(apart * rng.normal(0, 0.2)), vols, rate, yields, corr)
    return option_case(form, sign, strike, assets, maturity, atol, powers)


FORMS = ("one asset", "one asset", "geometric", "one asset", "exchange")


def two_boundaries(rng, number):
    """Return a put with q < r < 0 or a call with r < q < 0, of up to 25 years."""
    sign, spot, vol = either_sign(rng), log_uniform(rng, 40, 250), rng.uniform(0.05, 0.25)
    maturity = rng.uniform(12, 25) if rng.random() < 0.6 else log_uniform(rng, 0.5, 12)
    higher = -rng.uniform(0.002, 0.025)
    rate, dividend = (higher - rng.uniform(0.003, 0.035), higher)[::sign]
    strike = spot * np.exp(-sign * rng.uniform(-0.15, 0.5))
    market, atol = Market(spot, vol, rate, dividend), log_uniform(rng, 3e-4, 1e-2)
    return _on_one_or_two(rng, FORMS[number % 5], sign, strike, market, maturity, atol)


def low_volatility(rng, number):
    """Return an American whose carry is large beside its volatility of 0.1% to 8%."""
    sign, spot, vol = either_sign(rng), rng.uniform(40, 120), log_uniform(rng, 0.001, 0.08)
    maturity, low, carry = log_uniform(rng, 0.25, 10), rng.uniform(0, 0.04), rng.uniform(0.03, 0.17)
    is_away = number % 3 > 0
    rate, dividend = (low, low + carry)[:: sign if is_away else -sign]
    if is_away:  # the price is worth waiting for only within a few of these layers of the strike
        layer = vol**2 / (2 * carry)
        moneyness = rng.choice(
            [0, rng.uniform(-1, 3) * layer, rng.normal(0, 0.05)], p=[0.4, 0.4, 0.2]
        )
    else:  # the strike is near the spot, near the forward, or where waiting starts to cost
        centre = rng.choice(
            [0, carry * maturity, -min(np.log(1 + carry / low), 1.5) * rng.random()]
        )
        moneyness = centre + rng.normal() * vol * maturity**0.5
    market, strike = Market(spot, vol, rate, dividend), spot * np.exp(sign * moneyness)
    atol = log_uniform(rng, 2e-4, 1e-2)
    case = _on_one_or_two(rng, FORMS[number % 5], sign, strike, market, maturity, atol)
    return case._replace(kind=f"{case.kind}, {'away from' if is_away else 'towards'} exercise")


def spikes(rng, number):
    """Return an American under a local volatility that spikes or jumps early, midway or late."""
    shape, stage = ("sharp", "smooth", "jump", "sharp")[number % 4], number % 3
    maturity, usual, skew = rng.uniform(0.4, 1.6), rng.uniform(0.18, 0.35), rng.choice([0, 0.3])
    begin = maturity * rng.uniform(*[(0.01, 0.1), (0.3, 0.7), (0.9, 0.975)][stage])
    spot, length, high = rng.uniform(40, 100), DAY * rng.choice([1, 1, 2, 3]), rng.uniform(1, 2)
    times = [begin, begin + length]
    if shape == "jump":
        times, high = [begin, np.inf], usual * rng.choice([0.5, 1.6, 2.5])
    elif shape == "smooth":
        times = begin + length * np.array([-5, -2, -1, 0, 1, 2, 5])
        times = times[times > 0]

    def vol(t, prices):
        if shape == "smooth":
            share = np.exp(-(((t - begin) / length) ** 2))
        else:
            share = times[0] <= t < times[1]
        return (usual + (high - usual) * share) * (prices / spot) ** -skew

    sign = 1 if rng.random() < 0.2 else -1
    rate, dividend = (rng.uniform(0, 0.02), rng.uniform(0.04, 0.09))[::sign]
    market = Market(spot, Local(vol, times), rate, dividend)
    strike, atol = spot * np.exp(-sign * rng.uniform(-0.05, 0.15)), log_uniform(rng, 1e-3, 1e-2)
    kind = f"{shape}, {('early', 'midway', 'late')[stage]}"
    return option_case(kind, sign, strike, market, maturity, atol)
