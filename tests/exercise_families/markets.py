"""Calls and puts in markets with term structures or cash dividends."""

import numpy as np
from naive_markets import Assets, Local, Market, integral

from . import draws
from .case import geometric_mean, option_case
from .draws import DAY, either_sign, log_uniform


def curves(rng, number):
    """Return a Bermudan or an American on one asset with curves."""
    kind = ("rate", "vol", "all three", "rate changes sign", "event day")[number % 5]
    maturity, spot, is_american = log_uniform(rng, 0.2, 6), rng.uniform(50, 150), number % 2
    vol, rate, dividend = rng.uniform(0.12, 0.5), rng.uniform(0, 0.08), rng.uniform(0, 0.06)
    if kind in ("vol", "all three", "event day"):
        vol = draws.vol_curve(rng, maturity, kind == "event day")
    if kind in ("rate", "all three", "rate changes sign"):
        rate = draws.rate_curve(rng, maturity, changes_sign=kind == "rate changes sign")
    if kind == "all three":
        dividend = draws.rate_curve(rng, maturity, -0.01, 0.08)
    sign = -1 if rng.random() < 0.7 else 1
    strike = spot * np.exp(rng.normal(0, 0.6) * np.sqrt(integral(vol, maturity, 2)))
    when = maturity if is_american else draws.schedule(rng, maturity, 52)
    atol = log_uniform(rng, 2e-4 if is_american else 3e-5, 1e-2)
    kind += ", American" if is_american else ", Bermudan"
    return option_case(kind, sign, strike, Market(spot, vol, rate, dividend), when, atol)


def asset_curves(rng, number):
    """Return a geometric basket or an exchange option on assets with a vol curve each."""
    form, dim = (("geometric", 2), ("exchange", 2), ("geometric", 3))[number % 3]
    maturity, is_american = log_uniform(rng, 0.25, 4), dim == 2 and number % 4 == 3
    is_correlated = rng.random() < 0.7
    assets = Assets(
        rng.uniform(80, 120, dim),
        [draws.vol_curve(rng, maturity, rng.random() < 0.15) for _ in range(dim)],
        draws.rate_curve(rng, maturity, changes_sign=rng.random() < 0.2),
        [draws.rate_curve(rng, maturity) if rng.random() < 0.5 else 0.02 for _ in range(dim)],
        draws.mild_correlation(rng, dim) if is_correlated else np.eye(dim),
    )
    when = maturity if is_american else draws.schedule(rng, maturity, 24 if dim == 2 else 12)
    atol = log_uniform(rng, 2e-3 if is_american or dim == 3 else 5e-4, 3e-2)
    kind = f"{form} {dim}, {'correlated' if is_correlated else 'independent'}"
    kind += ", American" if is_american else ", Bermudan"
    if form == "exchange":
        return option_case(kind, 1, None, assets, when, atol)
    shares = rng.dirichlet(np.full(dim, 4.0))
    strike = geometric_mean(assets.spot, shares) * np.exp(rng.normal(0, 0.12) * maturity**0.5)
    return option_case(kind, either_sign(rng), strike, assets, when, atol, shares)


DIVIDENDS = (
    "regular", "tomorrow", "eve of maturity", "on a date", "on the maturity", "large",
    "above the price", "reaches zero", "regular, curves", "local",
)  # fmt: skip


def dividends(rng, number):
    """Return a European, Bermudan or American with each kind of `DIVIDENDS` in turn."""
    kind, style = DIVIDENDS[number % 10], ("American", "Bermudan", "European")[number % 3]
    maturity = rng.uniform(8, 20) if kind == "reaches zero" else log_uniform(rng, 0.2, 3)
    spot, vol, rate = rng.uniform(40, 150), rng.uniform(0.15, 0.5), rng.uniform(-0.01, 0.08)
    dates = draws.even_dates(maturity, 1 if style == "European" else rng.choice([2, 4, 12, 24]))
    strike = spot * np.exp(rng.normal(0, 0.5) * vol * min(maturity, 2) ** 0.5)
    amount, sometime = spot * rng.uniform(0.01, 0.06), maturity * rng.uniform(0.1, 0.9)
    cash = {
        "tomorrow": [(DAY, amount)],
        "eve of maturity": [(maturity - DAY, amount)],
        "on a date": [(rng.choice(dates[:-1]) if len(dates) > 1 else sometime, amount)],
        "on the maturity": [(sometime, amount / 2), (maturity, amount)],
        "large": [(sometime, spot * rng.uniform(0.15, 0.6))],
        "above the price": [(sometime, spot * rng.uniform(1.02, 1.4))],
        "reaches zero": [(t, 0.03 * spot + amount) for t in np.arange(0.6, maturity)],
    }.get(kind) or draws.regular_dividends(rng, spot, maturity)
    market = Market(spot, vol, rate, rng.choice([0, 0, 0.01]), cash)
    atol = log_uniform(rng, 2e-4 if style == "American" else 1e-4, 1e-2)
    if kind == "regular, curves":
        vols = draws.vol_curve(rng, maturity)
        market = market._replace(vol=vols, rate=draws.rate_curve(rng, maturity))
    elif kind == "local":
        market = market._replace(vol=Local(lambda t, s: vol * (s / spot) ** -0.4 * (1 + t) ** -0.2))
        atol = log_uniform(rng, 1e-3, 1e-2)
    when = maturity if style == "American" else dates
    return option_case(f"{kind}, {style}", either_sign(rng), strike, market, when, atol)
