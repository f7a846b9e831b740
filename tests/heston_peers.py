"""Calls and puts in Heston's model, from QuantLib. Nothing here imports greedyq.

QuantLib counts whole days, so the unit of time is changed to make every maturity one year of
`DAYS` days. That multiplies the variances, kappa, xi and the rates by the maturity, and leaves
prices alone.
"""

import numpy as np
import QuantLib as ql
from naive_markets import Estimate, combined, derivative, integral, shifted

DAYS = 360
TODAY = ql.Date(1, 1, 2025)


def _curve(term, maturity):
    """Return QuantLib's form of a rate or a yield. A curve's discounts are exact on every day."""
    if np.isscalar(term):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, term * maturity, ql.Actual360()))
    days = range(DAYS + 2)
    discounts = np.exp(-integral(term, np.array(days) * maturity / DAYS))
    curve = ql.DiscountCurve([TODAY + day for day in days], discounts.tolist(), ql.Actual360())
    return ql.YieldTermStructureHandle(curve)


def quantlib_model(market, maturity):
    """Return QuantLib's model of a `Heston` market, with the maturity as its unit of time."""
    ql.Settings.instance().evaluationDate = TODAY
    curves = _curve(market.rate, maturity), _curve(market.dividend, maturity)
    scaled = maturity * np.array([market.v0, market.kappa, market.theta, market.xi])
    quote = ql.QuoteHandle(ql.SimpleQuote(market.spot))
    return ql.HestonModel(ql.HestonProcess(*curves, quote, *scaled, market.rho))


def quantlib_payoff(sign, strike):
    """Return QuantLib's call if `sign` is 1, and its put if `sign` is -1."""
    return ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)


def _analytic(sign, strike, market, maturity, elapsed=0.0):
    """Return a European's price after a short time has `elapsed`, with the same spot and variance.

    The accuracy is the gap between Fourier integrals along two contours, by two quadratures.
    """
    left, instant = maturity - elapsed, 1e-9
    rate, dividend = (
        float(integral(term, maturity) - elapsed * integral(term, instant) / instant) / left
        for term in (market.rate, market.dividend)
    )
    model = quantlib_model(market._replace(rate=rate, dividend=dividend), left)
    option = ql.VanillaOption(quantlib_payoff(sign, strike), ql.EuropeanExercise(TODAY + DAYS))
    engine, rules, prices = ql.AnalyticHestonEngine, ql.FourierIntegration, []
    for contour, rule in (
        (engine.AngledContour, rules.expSinh(1e-13)),
        (engine.AndersenPiterbarg, rules.gaussLobatto(1e-13, 1e-13, 10**7)),
    ):
        option.setPricingEngine(engine(model, contour, rule, 1e-14))
        prices.append(option.NPV())
    return Estimate(prices[0], abs(prices[0] - prices[1]) + 1e-13 * market.spot)


def european(sign, strike, market, maturity):
    """Return the reference of a European without cash dividends, by `AnalyticHestonEngine`.

    Its Greeks are extrapolated central differences, and its vega is by the square root of v0.
    """

    def price(elapsed=0.0, **changes):
        return _analytic(sign, strike, market._replace(**changes), maturity, elapsed)

    def with_spot(shift):
        return price(spot=market.spot + shift)

    def curvature(h):
        return combined((h**-2, with_spot(h)), (h**-2, with_spot(-h)), (-2 * h**-2, value))

    value, vol, bump = price(), np.sqrt(market.v0), market.spot * market.std(maturity) / 1000
    near, far = curvature(bump), curvature(2 * bump)
    gamma = combined((4 / 3, near), (-1 / 3, far))
    return {
        "value": value,
        "delta": derivative(with_spot, bump),
        "gamma": Estimate(gamma.value, gamma.accuracy + abs(near.value - far.value) / 3),
        "vega": derivative(lambda h: price(v0=(vol + h) ** 2), vol / 1000),
        "rho": derivative(lambda h: price(rate=shifted(market.rate, h)), 2e-5),
        "theta": derivative(price, maturity / 2000),
    }
