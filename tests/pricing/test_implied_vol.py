"""Implied volatilities, from prices that the library did not compute."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import special

from greedyq.pricing import Basket, BlackScholes, Call, Curve, LocalVol, Put, Spread, implied_vol

KNOWN = json.loads((Path(__file__).parent.parent / "data" / "markets.json").read_text())
MODEL = BlackScholes(100, 0.9, 0.05)  # its volatility must play no part


def black(forward, strikes, std, put):
    sign, d = -1 if put else 1, np.log(forward / strikes) / std + std / 2
    return sign * (forward * special.ndtr(sign * d) - strikes * special.ndtr(sign * (d - std)))


@pytest.mark.parametrize("put", [False, True])
@pytest.mark.parametrize(("vol", "maturity"), [(0.2, 1), (0.05, 0.02), (1.2, 5), (0.3, 1 / 365)])
def test_blacks_formula_is_inverted(vol, maturity, put):
    rates, yields = Curve([maturity / 2, maturity], [0.1, 0.04]), Curve([maturity], [0.01])
    forward, std = 100 * np.exp(0.03 * maturity), vol * maturity**0.5
    strikes = forward * np.exp((-1 if put else 1) * std * np.array([-1.5, 0, 0.1, 2, 5, 12]))
    prices = np.exp(-0.04 * maturity) * black(forward, strikes, std, put)
    option = (Put if put else Call)(strikes)
    found = implied_vol(prices, option, BlackScholes(100, 0, rates, yields), maturity)
    assert found == pytest.approx(np.full(6, vol), abs=1e-12)


@pytest.mark.parametrize("case", KNOWN["american"][:2], ids=lambda case: case["name"])
def test_americans_with_cash_dividends(case):
    model = LocalVol(case["spot"], 0.9, case["rate"], cash_dividends=case["cash"])
    option = Basket([1], case["strike"], case["put"])
    found = implied_vol(case["price"], option, model, case["maturity"], american=True)
    assert isinstance(found, float) and found == pytest.approx(case["vol"], abs=1e-4)


@pytest.mark.parametrize("american", [False, True])
def test_a_smile_from_quantlib(american):
    ql = pytest.importorskip("QuantLib")
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days))
    exercise = (
        ql.AmericanExercise(today, today + 365) if american else ql.EuropeanExercise(today + 365)
    )
    strikes, vols, prices = [80, 100, 115], [0.35, 0.25, 0.3], []
    for strike, vol in zip(strikes, vols, strict=True):
        flat = ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(today, ql.NullCalendar(), vol, days)
        )
        process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(100)), rate, flat)
        option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
        cash = ql.DividendVector([today + 146], [4.0])
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, cash, 800, 600))
        prices.append(option.NPV())
    model = BlackScholes(100, 0.9, 0.05, cash_dividends=[(0.4, 4)])
    found = implied_vol(prices, Call(strikes), model, 1, american=american)
    assert found == pytest.approx(vols, abs=1e-4)


def test_an_american_call_on_an_asset_that_pays_nothing_is_a_european():
    value = np.exp(-0.05) * black(100 * np.exp(0.05), 110, 0.25, False)
    assert implied_vol(value, Call(110), MODEL, 1, american=True) == pytest.approx(0.25, abs=1e-12)


@pytest.mark.parametrize("american", [False, True])
@pytest.mark.parametrize("cash", [(), [(0.5, 2)], [(0.5, 500)]])
def test_prices_outside_the_bounds_give_nan(american, cash):
    model = BlackScholes(100, 0.9, 0.05, cash_dividends=cash)
    hopeless = [np.nan, np.inf, -np.inf, -1, 0]
    for prices, option in [
        ([*hopeless, 40, 150, 151], Put(150)),
        ([*hopeless, 100, 101], Call(50)),
        ([1, 100, 105], Call([0, 0, -10])),
    ]:
        assert np.isnan(implied_vol(prices, option, model, 1, american=american)).all()
    assert np.isnan(implied_vol(5, Put(100), model, 0, american=american))


def test_a_vega_that_is_too_small_gives_nan():
    intrinsic = 100 - 30 * np.exp(-0.05)
    assert np.isnan(implied_vol([intrinsic, intrinsic + 1e-12], Call(30), MODEL, 1)).all()
    assert np.isnan(implied_vol(50, Put(150), MODEL, 1, american=True))
    model = BlackScholes(100, 0.9, cash_dividends=[(0.5, 2)])
    assert np.isnan(implied_vol([68 + 1e-10, 1e-14], Call([30, 300]), model, 1)).all()


def test_prices_and_strikes_broadcast():
    assert implied_vol(10, Call([100, 110]), MODEL, 1).shape == (2,)
    assert implied_vol([], Call(100), MODEL, 1).shape == (0,)
    bid, ask = vols = implied_vol([10, 11], Call(100), BlackScholes([100], [0.2]), 1)
    assert bid < ask and not vols.flags.writeable


@pytest.mark.parametrize(
    ("change", "error", "cause"),
    [
        ({"option": Spread(0)}, TypeError, "Call or a Put"),
        ({"option": abs}, TypeError, "Call or a Put"),
        ({"model": BlackScholes([100, 90], 0.2)}, ValueError, "one asset"),
        ({"model": 0.2}, TypeError, "model must be"),
        ({"maturity": -1}, ValueError, "maturity"),
        ({"price": [1, 2, 3]}, ValueError, "each of the 2 strikes"),
        ({"price": [[1, 2]]}, ValueError, "shape"),
        ({"price": "dear"}, (TypeError, ValueError), "price"),
        ({"american": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_input_is_named(change, error, cause):
    arguments = {"price": 10, "option": Call([100, 110]), "model": MODEL, "maturity": 1}
    with pytest.raises(error, match=cause):
        implied_vol(**arguments | change)
