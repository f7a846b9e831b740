"""Bermudans and Americans on 1 to 5 assets, with flat rates and no cash dividends."""

import naive_quadrature as quadrature
import numpy as np
from naive_markets import Assets, Local, Market

from .case import Case, option_case
from .draws import correlation, either_sign, log_uniform, schedule

KINDS = (
    "vanilla", "vanilla", "exotic", "american", "american", "exchange", "exchange",
    "geometric 2", "geometric 3", "geometric 4", "geometric 5", "american 2", "local",
)  # fmt: skip


def _exotic(rng, sign, strike, market, dates, atol):
    """Return a Bermudan digital, butterfly, straddle or vertical spread."""
    width = strike * rng.uniform(0.03, 0.3)
    payoff = [
        lambda s: 10.0 * (sign * (s - strike) > 0),
        lambda s: np.maximum(width - np.abs(s - strike), 0),
        lambda s: np.abs(s - strike),
        lambda s: np.clip(sign * (s - strike), 0, width),
    ][rng.integers(4)]
    levels = strike - width, strike, strike + width

    def solve(market):
        return quadrature.bermudan(payoff, market, dates, levels, min(atol / 30, 1e-5))

    return Case("exotic", "bermudan", payoff, market, dates, atol, solve)


def flat(rng, number):
    """Return a case of each of the `KINDS` in turn."""
    kind = KINDS[number % len(KINDS)]
    dim = 2 if kind == "exchange" else int(kind[-1]) if kind[-1].isdigit() else 1
    maturity, rate = log_uniform(rng, 0.1, 5), rng.uniform(-0.03, 0.1)
    spot, vol = rng.uniform(80, 120, dim), rng.uniform(0.08, 0.6, dim)
    dividend, corr = rng.uniform(-0.02, 0.1, dim) * (rng.random() < 0.8), correlation(rng, dim)
    sign, moneyness = either_sign(rng), rng.normal(0, 0.8)
    when = (
        maturity if "american" in kind else schedule(rng, maturity, [250, 52, 24, 12, 9][dim - 1])
    )
    finest = [-5, -3.5, -3, -2.3, -2][dim - 1] + ("american" in kind or kind == "local") * 0.8
    atol = 10 ** rng.uniform(finest, min(finest + 2.5, -1))
    if dim > 1:
        assets = Assets(spot, vol, rate, dividend, corr)
        if kind == "exchange":
            return option_case(kind, 1, None, assets, when, atol)
        shares = rng.dirichlet(np.full(dim, 3.0)) if rng.random() < 0.5 else np.full(dim, 1 / dim)
        variance = max(shares @ (corr * np.outer(vol, vol)) @ shares, 1e-12)
        strike = np.exp(shares @ np.log(spot)) * np.exp(moneyness * np.sqrt(variance * maturity))
        return option_case(kind, sign, strike, assets, when, atol, shares)
    market = Market(spot[0], vol[0], rate, dividend[0])
    strike = spot[0] * np.exp(moneyness * vol[0] * maturity**0.5)
    if kind == "exotic":
        return _exotic(rng, sign, strike, market, when, atol)
    if kind == "local":  # a CEV model
        power = rng.choice([0.25, 0.5, 0.75])
        scale, when = vol[0] * spot[0] ** (1 - power), when[:: -(-len(when) // 12)]
        market = market._replace(vol=Local(lambda t, s: scale * s ** (power - 1)))
        sign, when = (1, when[-1:]) if len(when) < 3 else (-1, when)
    return option_case(kind, sign, strike, market, when, atol)
