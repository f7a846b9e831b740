"""Barriers, autocalls and swings, on prices and on Ornstein-Uhlenbeck factors."""

from functools import partial

import naive_quadrature as quadrature
import naive_worst_of
import numpy as np
from naive_markets import Assets, Market, Reverting, integral

from . import draws, steps
from .case import Case, geometric_mean
from .draws import either_sign, even_dates, log_uniform


def _market(rng, maturity):
    """Return an asset at 100 and a word for it. It is flat, or has curves or dividends or both."""
    market = Market(100.0, rng.uniform(0.12, 0.45), rng.uniform(-0.01, 0.08), rng.uniform(0, 0.04))
    word = str(rng.choice(["flat", "flat", "curves", "cash", "curves and cash"]))
    if "curves" in word:
        vol = draws.vol_curve(rng, maturity, rng.random() < 0.3)
        market = market._replace(vol=vol, rate=draws.rate_curve(rng, maturity))
    if "cash" in word:
        market = market._replace(cash=draws.regular_dividends(rng, 100, maturity))
    return market, word


def _barrier_terms(rng, spot, std, is_double, is_near):
    """Return a sign, a strike, and a lower and an upper barrier, of which one may be absent."""
    distances = std * rng.uniform(0.4, 1.5, 2)
    side = rng.integers(2)
    if is_near:
        distances[side] = log_uniform(rng, 0.001, 0.02)
    if not is_double:
        distances[1 - side] = np.inf
    lower, upper = spot * np.exp(distances * [-1, 1])
    sign = (1, -1)[side] if is_near and rng.random() < 0.8 else either_sign(rng)
    return sign, spot * np.exp(-sign * std * rng.uniform(-0.25, 0.5)), lower, upper


def _levels(*prices):
    """Return those of the prices that are positive and finite."""
    return [price for price in prices if 0 < price < np.inf]


def barriers(rng, number):
    """Return a knock-out or a knock-in on one asset, with up to daily dates."""
    kind = ("knock-out", "double knock-out", "knock-in")[number % 3]
    maturity, is_near = log_uniform(rng, 0.2, 1.5), number % 2 == 1
    per_year = rng.choice([4, 12, 52, 252])
    dates = even_dates(maturity, max(2, round(per_year * maturity)))
    market, word = _market(rng, maturity)
    if market.cash and rng.random() < 0.5:  # each dividend falls on a date
        nearest = {dates[np.abs(dates - t).argmin()]: amount for t, amount in market.cash}
        market = market._replace(cash=sorted(nearest.items()))
    std = np.sqrt(integral(market.vol, maturity, 2))
    is_double = "double" in kind or (kind == "knock-in" and rng.random() < 0.25)
    terms = _barrier_terms(rng, 100, std, is_double, is_near)
    if kind == "knock-in":
        step, keywords = steps.knock_in(*terms, dates[-1]), {"columns": 2}
    else:
        step, keywords = steps.knock_out(*terms, dates[-1], rng.choice([0, 0, 0, 2.0])), {}
    solve = partial(quadrature.rollback, step, dates=dates, levels=_levels(*terms[1:]), **keywords)
    kind = f"{kind}, {'near' if is_near else 'far'}, {len(dates)} dates, {word}"
    return Case(
        kind, "rollback", step, market, dates, log_uniform(rng, 1e-4, 1e-2), solve, keywords
    )


def _autocall_terms(rng, most):
    """Return the step, the dates and the two levels of an autocall with up to `most` dates."""
    per_year = rng.choice([1, 2, 4, 12])
    count = int(np.clip(per_year * rng.integers(1, 6), 2, most))
    dates = even_dates(count / per_year, count)
    levels = rng.choice([100, 100, rng.uniform(90, 108)]), rng.uniform(55, 80)
    return steps.autocall(*levels, rng.uniform(4, 12) / per_year, dates), dates, levels


def autocalls(rng, number):
    """Return an autocall on one asset."""
    step, dates, levels = _autocall_terms(rng, 36)
    market, word = _market(rng, dates[-1])
    market = market._replace(cash=[(t, amount / 2) for t, amount in market.cash])
    solve = partial(quadrature.rollback, step, dates=dates, levels=levels)
    atol = log_uniform(rng, 3e-4, 3e-2)
    return Case(f"{len(dates)} dates, {word}", "rollback", step, market, dates, atol, solve)


def _assets(rng, dim):
    """Return flat assets whose prices are near 100."""
    spot, vol = rng.uniform(97, 103, dim), rng.uniform(0.18, 0.38, dim)
    corr = draws.mild_correlation(rng, dim)
    return Assets(spot, vol, rng.uniform(0, 0.06), rng.uniform(0, 0.04, dim), corr)


def asset_barriers(rng, number):
    """Return a knock-out or an autocall on the geometric mean of 2 to 5 assets, or on one."""
    dim, is_autocall = (2, 3, 2, 4, 2, 3, 5)[number % 7], number % 2 == 1
    assets, is_on_one = _assets(rng, dim), rng.random() < 0.35
    shares = np.eye(dim)[rng.integers(dim)] if is_on_one else rng.dirichlet(np.full(dim, 4.0))
    if is_autocall:
        on_one, dates, levels = _autocall_terms(rng, [24, 12, 8, 6][dim - 2])
    else:
        maturity = rng.uniform(0.25, 1)
        counts = [[4, 12, 52, round(252 * maturity)], [4, 12, 24], [4, 12], [4, 6]][dim - 2]
        dates, loadings = even_dates(maturity, rng.choice(counts)), shares * assets.vol
        std = np.sqrt(loadings @ assets.corr @ loadings * maturity)
        spot = geometric_mean(assets.spot, shares)
        terms = _barrier_terms(rng, spot, std, rng.random() < 0.3, rng.random() < 0.4)
        on_one, levels = steps.knock_out(*terms, dates[-1]), _levels(*terms[1:])

    def step(t, prices, later):
        return on_one(t, geometric_mean(prices, shares), later)

    def solve(assets):
        return assets.geometric(shares, lambda one: quadrature.rollback(on_one, one, dates, levels))

    kind = f"{'autocall' if is_autocall else 'knock-out'} on {'one' if is_on_one else 'the mean'}"
    kind, atol = f"{kind} of {dim}, {len(dates)} dates", log_uniform(rng, 1e-2, 1e-1)
    return Case(kind, "rollback", step, assets, dates, atol, solve)


def worst_of(rng, number):
    """Return an autocall on the worst of two or three assets."""
    dim = 3 if number % 3 == 2 else 2
    assets, (on_one, dates, levels) = _assets(rng, dim), _autocall_terms(rng, 12 if dim == 2 else 4)

    def step(t, prices, later):
        return on_one(t, prices.min(axis=1), later)

    solve = partial(naive_worst_of.rollback, on_one, dates=dates, levels=levels)
    atol = log_uniform(rng, 1e-2, 1e-1)
    return Case(f"{dim} assets, {len(dates)} dates", "rollback", step, assets, dates, atol, solve)


def _factor(rng):
    """Return a scalar Ornstein-Uhlenbeck process, and its standard deviation after a year."""
    speed, mean, std = log_uniform(rng, 0.1, 8), rng.uniform(-5, 30), rng.uniform(1, 6)
    vol = std * np.sqrt(2 * speed / -np.expm1(-2 * speed))
    return Reverting(mean + std * rng.normal(0, 0.7), speed, vol, mean, rng.uniform(0, 0.08)), std


def _strip(rng, is_digital):
    """Return calls or digitals, one on each date, on the sum of two factors of different speeds."""
    (first, std), (second, _) = _factor(rng), _factor(rng)
    parameters = np.array([first[:4], second[:4]]).T
    process = Reverting(*parameters, first.rate, draws.mild_correlation(rng, 2))
    dates = even_dates(log_uniform(rng, 0.5, 3), rng.choice([1, 1, 4, 12]))
    strike = process.mean.sum() + std * rng.normal(0, 0.7)

    def step(t, states, later):
        excess = states.sum(axis=1) - strike
        return later + (excess > 0 if is_digital else np.maximum(excess, 0))

    solve = partial(quadrature.strip_on_sum, dates=dates, strike=strike, is_digital=is_digital)
    kind = f"{'digitals' if is_digital else 'calls'} on two factors, {len(dates)} dates"
    return Case(kind, "rollback", step, process, dates, log_uniform(rng, 1e-3, 2e-2), solve)


def factors(rng, number):
    """Return a knock-out or a Bermudan on one Ornstein-Uhlenbeck factor, or a strip on two."""
    if number % 4 > 1:
        return _strip(rng, number % 4 == 3)
    (process, std), sign = _factor(rng), either_sign(rng)
    dates = even_dates(log_uniform(rng, 0.5, 3), rng.choice([2, 4, 12, 24]))
    strike, atol = process.start + std * rng.normal(0, 0.5), log_uniform(rng, 3e-4, 1e-2)
    lower, upper = process.start + std * rng.uniform([-2.5, 0.1], [-0.1, 2.5])

    def exercise(t, states, later):
        return np.maximum(sign * (states - strike), later)

    kind = "Bermudan" if number % 4 else "knock-out"
    step = exercise if number % 4 else steps.knock_out(sign, strike, lower, upper, dates[-1])
    levels = strike, lower, upper
    solve = partial(quadrature.rollback, step, dates=dates, levels=levels, accuracy=atol / 30)
    return Case(f"{kind}, {len(dates)} dates", "rollback", step, process, dates, atol, solve)


def swings(rng, number):
    """Return a swing on an asset or on a factor. Three in four have a payoff of either sign."""
    maturity, count = log_uniform(rng, 0.25, 2), int(rng.choice([3, 6, 12, 12, 24]))
    dates, sign = even_dates(maturity, count), either_sign(rng)
    if number % 2:
        (market, std), word = _factor(rng), "factor"
    else:
        (market, word), std = _market(rng, maturity), 15
    strike, most = market[0] + std * rng.normal(0, 0.5), int(rng.integers(1, min(count, 8) + 1))
    rights = int(rng.choice([0, most, rng.integers(most + 1), rng.integers(most + 1)])), most
    floor, atol = rng.choice([-np.inf, -np.inf, -np.inf, 0]), log_uniform(rng, 1e-3, 3e-2)

    def payoff(states):
        return np.maximum(sign * (states - strike), floor)

    def solve(market):
        return quadrature.swing(payoff, market, dates, rights, [strike], atol / 20)

    kind = f"{word}, {rights[0]} to {most} rights on {count} dates"
    return Case(kind, "swing", payoff, market, dates, atol, solve, {"rights": rights})
