"""Calls and puts in Heston's model, most of them in markets that break Feller's condition."""

from functools import partial

import heston_differences as differences
import heston_peers as peers
import numpy as np
from naive_markets import Heston

from greedyq import pricing

from . import draws
from .case import Case
from .draws import DAY, either_sign, log_uniform

SPOT, ATOL = 100.0, 2e-3
FELLER_RANGES = (0.1, 0.2), (0.2, 0.4), (0.4, 1), (0.1, 1), (1, 5)
MATURITY_RANGES = (7 * DAY, 0.1), (0.1, 1), (1, 3), (3, 10)
EXTRAS = (
    "flat", "flat", "dividends", "flat", "curves", "flat", "one dividend", "flat",
    "curves and dividends",
)  # fmt: skip


def _market(rng, feller):
    """Return a market with this Feller ratio, flat rates, xi up to 1.2 and kappa up to 10."""
    xi = np.inf
    while xi > 1.2:
        kappa, theta = log_uniform(rng, 0.3, 10), log_uniform(rng, 0.015, 0.16)
        xi = np.sqrt(2 * kappa * theta / feller)
    v0 = np.clip(theta * np.exp(rng.normal(-0.1, 0.7)), 0.005, 0.3)
    rho = rng.uniform(-0.95, -0.5) if rng.random() < 0.65 else rng.uniform(-0.5, 0.5)
    dividend = rng.choice([0, rng.uniform(0, 0.06)])
    return Heston(SPOT, v0, kappa, theta, xi, rho, rng.uniform(-0.01, 0.08), dividend)


def _with_curves(rng, market, maturity):
    """Return the market with a curve for its rate and another for its yield."""
    rate = draws.rate_curve(rng, maturity, changes_sign=rng.random() < 0.2)
    return market._replace(rate=rate, dividend=draws.rate_curve(rng, maturity, -0.01, 0.06))


def _case(style, sign, strike, market, when, solve):
    """Return the case of a call or put. Its kind shows the numbers that make it hard."""
    kind = f"{style} {'call' if sign > 0 else 'put'}, {np.max(when):.2g} years, "
    kind += f"Feller {market.feller:.2f}, kappa {market.kappa:.1f}, "
    kind += f"xi {market.xi:.2f}, rho {market.rho:.2f}"
    payoff = (pricing.Call if sign > 0 else pricing.Put)(strike)
    return Case(
        kind, "bermudan" if np.ndim(when) else "american", payoff, market, when, ATOL, solve
    )


def heston_europeans(rng, number):
    """Return a Bermudan with one date, for each range of Feller ratios and maturities in turn."""
    market = _market(rng, log_uniform(rng, *FELLER_RANGES[number % 5]))
    maturity, style = log_uniform(rng, *MATURITY_RANGES[number % 4]), "European"
    if number % 3 == 2:
        market, style = _with_curves(rng, market, maturity), "curves, European"
    sign, strike = either_sign(rng), SPOT * np.exp(rng.uniform(-1.5, 1.5) * market.std(maturity))
    solve = partial(peers.european, sign, strike, maturity=maturity)
    return _case(style, sign, strike, market, np.array([maturity]), solve)


def heston_exercise(rng, number):
    """Return an American or a Bermudan. Some have curves, and some have cash dividends."""
    market = _market(rng, log_uniform(rng, *FELLER_RANGES[number % 5]))
    maturity = log_uniform(rng, *MATURITY_RANGES[number // 2 % 4])
    is_american, sign = number % 2 == 0, -1 if rng.random() < 0.7 else 1
    if is_american and maturity > 5:  # a longer one's reference would need many more steps
        maturity /= 2
    rate, dividend = (rng.uniform(0, 0.03), rng.uniform(0.02, 0.08))[::sign]  # so exercise can pay
    market = market._replace(rate=rate, dividend=dividend)
    dates = draws.even_dates(maturity, rng.choice([2, 4, 12, 24]))
    if rng.random() < 0.3:
        dates = np.append(np.sort(rng.uniform(0.02, 0.98, len(dates) - 1)), 1) * maturity
    extra = EXTRAS[number % 9]
    if extra in ("curves", "curves and dividends"):
        market = _with_curves(rng, market, maturity)
    if extra in ("dividends", "curves and dividends"):
        market = market._replace(cash=draws.regular_dividends(rng, SPOT, maturity))
    elif extra == "one dividend":  # a Bermudan's falls on a date of exercise
        cash = [(rng.choice(dates[:-1]), SPOT * log_uniform(rng, 0.01, 0.12))]
        market = market._replace(cash=cash)
    strike = SPOT * np.exp(sign * rng.uniform(-0.8, 1.5) * market.std(maturity))
    when, style = (maturity, "American") if is_american else (dates, "Bermudan")
    solve = partial(differences.option, sign, strike, when=when)
    return _case(f"{extra}, {style}", sign, strike, market, when, solve)
