"""Lists of strikes, which one solve serves, against QuantLib and against each strike alone."""

import pickle

import numpy as np
import pytest
import QuantLib as ql
from exercise_peers import quantlib_process

from greedyq import pricing
from greedyq.pricing import BlackScholes, Call, Curve, Heston, Put, american, bermudan

STRIKES = np.linspace(70, 130, 25)
HESTON = Heston(100, 0.04, 2, 0.05, 0.3, -0.5, 0.05, 0.02)


def fixed_point(sign, strikes, days, vols, rate, dividend, spot=100):
    """Return American prices by QuantLib's fixed-point iteration for the exercise boundary."""
    prices = []
    for strike, vol in np.broadcast(strikes, vols):
        today, process = quantlib_process(spot, vol, rate, dividend)
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
        option.setPricingEngine(ql.QdFpAmericanEngine(process))
        prices.append(option.NPV())
    return np.array(prices)


@pytest.mark.parametrize(
    ("sign", "days", "market"),
    [(-1, 2, (0.2, 0.05, 0)), (-1, 30, (0.25, 0.05, 0.02)), (1, 720, (0.8, 0.01, 0.06))],
)
def test_americans_and_their_greeks_against_quantlib(sign, days, market):
    result = american((Call if sign > 0 else Put)(STRIKES), BlackScholes(100, *market), days / 360)
    down, middle, up = (fixed_point(sign, STRIKES, days, *market, s) for s in (99.98, 100, 100.02))
    assert result.converged and np.all(np.abs(result.value - middle) <= result.error + 2e-5)
    assert np.all(np.abs(result.delta - (up - down) / 0.04) <= result.delta_error + 2e-5)
    assert np.all(
        np.abs(result.gamma - (up + down - 2 * middle) / 4e-4) <= result.gamma_error + 2e-5
    )
    assert np.median(result.delta_error) < 1e-3


@pytest.mark.parametrize(
    ("model", "atol"),
    [
        (BlackScholes(100, Curve([0.2, 1], [0.3, 0.25]), Curve([0.1, 1], [0.06, 0.04])), 1e-3),
        (HESTON, 1e-2),
    ],
    ids=["curves", "Heston"],
)
def test_a_bermudan_has_for_each_strike_all_that_it_has_for_one(model, atol):
    strikes, dates = [210, 160, 200, 250], [0.25, 0.5]
    result = pickle.loads(
        pickle.dumps(bermudan(pricing.Basket([2], strikes, True), model, dates, atol=atol))
    )
    prices, state = np.linspace(40, 140, 201), {"variance": 0.05} if model is HESTON else {}
    for k in 0, 3:
        alone = bermudan(pricing.Basket([2], strikes[k], True), model, dates, atol=atol)
        assert abs(result.value[k] - alone.value) <= result.error[k] + alone.error
        for name in "delta", "gamma", "vega", "rho", "theta":
            errors = getattr(result, f"{name}_error")[k] + getattr(alone, f"{name}_error")
            assert abs(getattr(result, name)[k] - getattr(alone, name)) <= errors, name
        own = alone.exercise(0.25, prices, **state)
        assert own.any() and np.sum(result.exercise(0.25, prices, **state)[:, k] != own) <= 1


def test_deep_in_the_money_every_strike_is_exercised_at_once():
    result = american(Put([90, 100, 150, 400]), BlackScholes(100, 0.2, 0.05), 0.25)
    assert result.value[2:].tolist() == [50, 300]
    assert result.exercise(0, [100])[0].tolist() == [False, False, True, True]


@pytest.mark.parametrize("strikes", [[-5, 0, 100], [1e-9, 100, 1e9]])
def test_strikes_that_no_one_tree_can_span(strikes):
    result = bermudan(Call(strikes), BlackScholes(100, 0.01, 0.05), [0.1])
    exact = pricing.price(Call(strikes), BlackScholes(100, 0.01, 0.05), 0.1).value
    assert result.converged and result.value == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("sign", "days", "rate", "dividend"), [(-1, 360, 0.05, 0.02), (1, 180, 0.01, 0.06)]
)
def test_a_smile_of_implied_volatilities(sign, days, rate, dividend):
    moves = np.log(STRIKES / 100)
    vols, option = 0.25 - 0.25 * moves + 0.5 * moves**2, (Call if sign > 0 else Put)(STRIKES)
    prices = fixed_point(sign, STRIKES, days, vols, rate, dividend)
    prices[[3, 4]] = np.nan, 0.0
    model = BlackScholes(100, 0.9, rate, dividend)
    found = pricing.implied_vol(prices, option, model, days / 360, american=True)
    assert np.flatnonzero(np.isnan(found)).tolist() == [3, 4]
    assert np.nanmax(np.abs(found - vols)) < 1e-4


def test_quotes_of_a_cent_or_two_out_of_the_money_get_their_volatilities():
    strikes, quotes = np.array([133.3, 129, 125]), np.array([0.01, 0.03, 0.07])
    model = BlackScholes(100, 0.2, 0.02, 0.06)
    found = pricing.implied_vol(quotes, Call(strikes), model, 0.25, american=True)
    below, above = (fixed_point(1, strikes, 90, found + h, 0.02, 0.06) for h in (-1e-4, 1e-4))
    assert np.all((below < quotes) & (quotes < above))
