"""Prices of calls and puts on one flat asset, from QuantLib or from `naive_trees`."""

import naive_trees as naive
import numpy as np
import QuantLib as ql


def quantlib_process(spot, vol, rate, dividend):
    """Return today's date and QuantLib's Black-Scholes process. Its year has 360 days."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360()))
        for r in (dividend, rate)
    ]
    vols = ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual360())
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    return today, ql.BlackScholesMertonProcess(quote, *curves, ql.BlackVolTermStructureHandle(vols))


def one_asset(sign, strike, spot, vol, rate, dividend, when):
    """Return an independent price of max(sign * (S - strike), 0) with early exercise.

    `when` holds the dates of a Bermudan, or is the maturity of an American. A call is priced as
    a put, whose payoff is bounded, by swapping spot with strike and rate with dividend.
    """
    if sign > 0:
        return one_asset(-1, spot, strike, vol, dividend, rate, when)
    payoff = lambda s: np.maximum(strike - s, 0)  # noqa: E731
    if np.ndim(when):
        return naive.bermudan(
            payoff, spot, vol, rate, dividend, when, 2 ** (15 if vol > 0.01 else 19)
        )
    if max(rate, dividend) < 0:  # there may be two boundaries, which QuantLib's engine refuses
        dates = [when * np.linspace(0, 1, n + 1)[1:] for n in (256, 512, 1024)]
        prices = [naive.bermudan(payoff, spot, vol, rate, dividend, d) for d in dates]
        coarse, fine = 2 * np.array(prices[1:]) - prices[:-1]
        return max(fine + (fine - coarse) / (2**1.5 - 1), payoff(spot))
    today, process = quantlib_process(spot, vol * when**0.5, rate * when, dividend * when)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + 360)
    )
    option.setPricingEngine(
        ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    )
    return option.NPV()
