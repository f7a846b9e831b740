"""Term structures in trees and early exercise, and the checks of a market's quotes."""

import pickle

import naive_quadrature as quadrature
import numpy as np
import pytest
from exercise_families.case import geometric_mean, model_of
from naive_markets import Assets, Market, integral
from naive_markets import Curve as Quotes
from valuation_checks import black, check, check_reference

import greedyq as gq
from greedyq import pricing
from greedyq.pricing import BlackScholes, Call, Curve, LocalVol, Put, american, bermudan
from greedyq.processes import Brownian

VOLS, OTHER_VOLS = Quotes([0.3, 0.6, 1.5], [0.35, 0.28, 0.26]), Quotes([0.4, 0.9], [0.15, 0.3])
RATES, YIELDS = Quotes([0.4, 0.8, 2], [-0.01, 0.04, 0.05]), Quotes([0.5, 1.2], [0.04, 0.01])
MARKET, QUARTERS = Market(100, VOLS, RATES, YIELDS), np.arange(1, 5) / 4
PAIR = Assets(
    np.array([100.0, 92]), [VOLS, OTHER_VOLS], RATES, [YIELDS, 0.02], np.array([[1, 0.6], [0.6, 1]])
)


def bermudan_reference(sign, strike):
    """Return the function that maps a `Market` to the reference of a quarterly call or put."""
    payoff = lambda s: np.maximum(sign * (s - strike), 0)  # noqa: E731
    return lambda market: quadrature.bermudan(payoff, market, QUARTERS, [strike])


@pytest.mark.parametrize("maturity", [0.1, 0.6, 1.0, 3.0])
def test_a_european_sees_the_totals_before_on_between_and_beyond_the_quotes(maturity):
    forward, variance = 100 * np.exp(MARKET.carry(maturity)), integral(VOLS, maturity, 2)
    price = np.exp(-integral(RATES, maturity)) * black(1, [90, 105], forward, variance)
    check(bermudan(Call([90, 105]), model_of(MARKET), [maturity]), price, 1e-3)
    assert model_of(MARKET).forward(maturity) == pytest.approx([forward], rel=1e-13)


@pytest.mark.parametrize(("kind", "atol"), [(BlackScholes, 1e-4), (LocalVol, 5e-3)])
def test_a_bermudan_with_three_curves(kind, atol):
    model = kind(100, Curve(*VOLS), Curve(*RATES), Curve(*YIELDS))
    result = bermudan(Put(104), model, QUARTERS, atol=atol)
    check_reference(result, bermudan_reference(-1, 104)(MARKET), atol)


def test_each_asset_has_its_own_curves():
    result = bermudan(pricing.Spread(0), model_of(PAIR), QUARTERS, atol=5e-3)
    check_reference(result, PAIR.exchange(bermudan_reference(1, 92)), 5e-3)
    shares = np.array([0.3, 0.7])
    put = lambda s: np.maximum(98 - geometric_mean(s, shares), 0)  # noqa: E731
    result = bermudan(put, model_of(PAIR), QUARTERS, atol=5e-3)
    check_reference(result, PAIR.geometric(shares, bermudan_reference(-1, 98)), 5e-3)


def test_level_curves_are_numbers():
    model = BlackScholes(36, *(Curve([0.3, 0.7], [quote] * 2) for quote in (0.2, 0.06, 0.01)))
    flat = american(Put(40), BlackScholes(36, 0.2, 0.06, 0.01), 1)
    check(american(Put(40), model, 1), flat.value, 1e-3, flat.error)


def test_a_period_without_variance():
    model = BlackScholes(100, Curve([0.25, 1, 2], [0.4, 0.2, 0.2]), 0.05)
    price = np.exp(-0.05) * black(1, 100, 100 * np.exp(0.05), 0.04)  # a call is never exercised
    check(bermudan(Call(100), model, QUARTERS), price, 1e-3)


def test_without_volatility_the_best_time_is_where_the_forward_rate_turns_positive():
    model = BlackScholes(100, 0, Curve([0.4, 1], [-0.05, 0.04]))
    price = 120 * np.exp(0.05 * 0.4) - 100
    check(american(Put(120), model, 1), price, 1e-3, 1e-9)
    check(bermudan(Put(120), model, [0.2, 0.4, 1]), price, 1e-3, 1e-9)


def test_a_tree_has_the_forwards_and_covariances_of_the_curves():
    tree = gq.tree(model_of(PAIR), QUARTERS, 63**2)
    pieces = np.arange(21) / 20  # every knot is among these times
    stds = np.sqrt([np.diff(integral(vol, pieces, 2)) for vol in PAIR.vol])
    for k, t in enumerate(QUARTERS, 1):
        grid, own = tree.grid(k), stds[:, : 5 * k]
        carry = integral(RATES, t) - np.array([integral(q, t) for q in PAIR.dividend])
        assert grid.weights @ grid.points == pytest.approx(PAIR.spot * np.exp(carry), rel=1e-4)
        logs = np.log(grid.points) - grid.weights @ np.log(grid.points)
        assert logs.T * grid.weights @ logs == pytest.approx(PAIR.corr * (own @ own.T), rel=1e-6)


def test_stopping_on_a_tree_discounts_by_a_curve():
    factors = np.array([0.99, 1.02, 0.97, 0.9])
    rates = Curve.from_discounts([0, *QUARTERS], [1, *factors])
    result = gq.tree(Brownian(), QUARTERS, 15).stop(lambda t, x: 1 + 0 * x, rates)
    assert result.value == pytest.approx(1.02, rel=1e-12)
    assert [result.exercise(k, [0.0])[0] for k in (1, 2, 3)] == [False, True, True]
    put = gq.tree(model_of(MARKET), QUARTERS, 511).stop(lambda t, s: Put(104)(s), Curve(*RATES))
    assert put.value == pytest.approx(bermudan_reference(-1, 104)(MARKET)["value"].value, abs=1e-3)


def quoted(kind):
    return kind(100, Curve(*VOLS), Curve(*RATES), 0.01, cash_dividends=[(0.4, 2)])


@pytest.mark.parametrize("model", [quoted(BlackScholes), quoted(LocalVol), model_of(PAIR)])
def test_a_model_comes_back_from_its_pickle_and_its_repr(model):
    def points(own):
        return gq.tree(own, [0.45], 15).grid(1).points.ravel()

    assert "Curve([0.3, 0.6, 1.5], [0.35, 0.28, 0.26])" in repr(model)
    expected = pytest.approx(points(model), rel=1e-10)
    for copy in pickle.loads(pickle.dumps(model)), eval(repr(model), dict(vars(pricing))):
        assert repr(copy) == repr(model) and points(copy) == expected


def test_a_curve_keeps_its_own_quotes():
    times, values = np.array([[1.0, 2.0], [0.03, 0.04]])
    curve = Curve(times, values)
    times[0] = values[0] = 0.5
    for own in curve, pickle.loads(pickle.dumps(curve)):
        assert repr(own) == "Curve([1.0, 2.0], [0.03, 0.04])"
    with pytest.raises(ValueError, match="read-only"):
        curve.values[0] = 0


FALLING = Curve([1, 2], [0.3, 0.2])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Curve([2, 1], [0.1, 0.1]), "times must be sorted.*2 comes before 1"),
        (lambda: Curve([1, 1], [0.1, 0.1]), "times.*1 is repeated"),
        (lambda: Curve([0, 1], [0.1, 0.1]), "times must be positive"),
        (lambda: Curve([], []), "non-empty"),
        (lambda: Curve([1, 2], [0.1]), "one entry for each of the 2 times"),
        (lambda: Curve([1, 2], [0.1, np.nan]), "values.*NaN"),
        (lambda: Curve.from_discounts([2, 1], [0.9, 0.95]), "2 comes before 1"),
        (lambda: Curve.from_discounts([1, 2], [0.9, 0]), "factors must be positive.*time 2"),
        (lambda: Curve.from_discounts([1, 2], [-0.9, 0.8]), "factors must be positive.*time 1"),
        (lambda: BlackScholes(100, FALLING), "total variance.*0.09 at time 1 to 0.08 at time 2"),
        (lambda: BlackScholes([100, 90], [0.2, FALLING]), "total variance.*must not fall"),
        (lambda: LocalVol(100, FALLING), "total variance.*must not fall"),
        (lambda: BlackScholes(100, Curve([1], [-0.2])), "vol must not be negative"),
        (lambda: BlackScholes([100] * 3, [Curve(*VOLS)] * 2), "lengths must agree"),
        (lambda: BlackScholes(100, 0.2, [0.01, 0.02]), "rate must be a real number or a Curve"),
        (lambda: gq.tree(Brownian(), [1]).stop(lambda t, x: x, "5%"), "rate must be.*Curve"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
