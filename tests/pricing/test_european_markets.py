"""European prices and Greeks with curves, cash dividends and a local volatility."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import greedyq as gq
from greedyq.pricing import (
    Basket,
    BlackScholes,
    Call,
    Curve,
    LocalVol,
    Put,
    Spread,
    greeks,
    price,
    running_prices,
)

RATES, YIELDS = Curve([0.25, 1, 5], [0.052, 0.046, 0.037]), Curve([1, 2], [0.01, 0.02])
TIMES, FALLING, RISING = [0.5, 2], np.array([0.4, 0.25]), np.array([0.1, 0.3])
RATE, YIELD = 0.046 + 0.5 * (0.185 - 0.046) / 4, 0.01 + 0.5 * 0.03  # integrated up to 1.5
QUARTERLY = [(0.1, 1.0), (0.35, 1.0), (0.6, 1.0), (0.85, 1.0)]


def black(forward, strike, variance):
    """The undiscounted price of a call."""
    if variance == 0 or forward <= 0:
        return max(forward - strike, 0)
    d = np.log(forward / strike) / variance**0.5 + variance**0.5 / 2
    return forward * special.ndtr(d) - strike * special.ndtr(d - variance**0.5)


def covariance(one, other):
    """The integral up to 1.5 of the product of two forward volatilities quoted at TIMES."""
    later = [np.sqrt((2 * q[1] ** 2 - 0.5 * q[0] ** 2) / 1.5) for q in (one, other)]
    return 0.5 * one[0] * other[0] + later[0] * later[1]


def margrabe(one, other, spots=(100, 96)):
    variance = covariance(one, one) + covariance(other, other) - 1.4 * covariance(one, other)
    return black(spots[0] * np.exp(-YIELD), spots[1] * np.exp(-0.03 * 1.5), variance)


def slope(f, h=1e-3):
    return (8 * (f(h) - f(-h)) - f(2 * h) + f(-2 * h)) / (12 * h)


def test_a_call_with_curves_is_blacks_on_every_route():
    def exact(shift=0.0):
        variance = covariance(FALLING + shift, FALLING + shift)
        return np.exp(-RATE) * black(100 * np.exp(RATE - YIELD), 105, variance)

    model, seq = BlackScholes(100, Curve(TIMES, FALLING), RATES, YIELDS), gq.sequence("norm", 255)
    found = greeks(Call(105), model, 1.5)
    assert found.price.value == pytest.approx(exact(), abs=1e-12)
    assert found.vega == pytest.approx([slope(exact)], abs=1e-7)
    assert price(lambda s: (s - 105).clip(0), model, 1.5).value == pytest.approx(exact(), abs=1e-8)
    assert running_prices(Call(105), model, 1.5, seq)[-1] == pytest.approx(exact(), abs=5e-3)
    on_grid = price(Call(105), model, 1.5, grid=seq, control_variate=True)
    assert on_grid.value == pytest.approx(exact(), abs=1e-10)


@pytest.mark.parametrize("other", [RISING, FALLING, np.array([0.2, 0.2]), np.zeros(2)])
def test_an_exchange_with_two_curves_is_margrabes(other):
    second = other[0] if other[0] == other[1] else Curve(TIMES, other)
    model = BlackScholes([100, 96], [Curve(TIMES, FALLING), second], RATES, [YIELDS, 0.03], 0.7)
    found = greeks(Spread(0), model, 1.5)
    assert price(Spread(0), model, 1.5).value == pytest.approx(margrabe(FALLING, other), abs=1e-8)
    delta = slope(lambda h: margrabe(FALLING, other, (100 + h, 96)))
    assert found.delta[0] == pytest.approx(delta, abs=1e-7)
    vegas = [
        slope(lambda h: margrabe(FALLING + h, other)),
        (4 * margrabe(FALLING, other + 1e-6) - margrabe(FALLING, other + 2e-6)) / 2e-6
        - 3 * margrabe(FALLING, other) / 2e-6,
    ]
    assert found.vega == pytest.approx(vegas, abs=1e-6)
    assert found.vega_error.max() < 1e-2


def test_a_vega_that_does_not_exist_is_nan():
    """The first asset's forward volatility is 0 after a year, and grows like a shift's root."""
    model = BlackScholes([100, 96], [Curve([1, 4], [0.5, 0.25]), 0.2], corr=0.5)
    assert np.isnan(greeks(Spread(0), model, 2).vega).tolist() == [True, False]


def by_quadrature(spot, strike, dividends, now=0.0, vol=0.3):
    """A call that expires at 1, at a rate of 5%, by one integral for each dividend."""
    if not dividends or spot <= 0:
        left = 1 - now
        return np.exp(-0.05 * left) * black(spot * np.exp(0.05 * left), strike, vol**2 * left)
    (date, amount), *rest = dividends
    std, mean = vol * (date - now) ** 0.5, np.log(spot) + (0.05 - vol**2 / 2) * (date - now)

    def integrand(z):
        after = np.exp(mean + std * z) - amount
        return by_quadrature(after, strike, rest, date, vol) * np.exp(-z * z / 2)

    kinks = ((np.log([amount, amount + strike]) - mean) / std).clip(-9, 9)
    parts = (integrate.quad(integrand, *ends, epsabs=1e-10)[0] for ends in pairwise([*kinks, 9]))
    return np.exp(-0.05 * (date - now)) * sum(parts) / np.sqrt(2 * np.pi)


@pytest.mark.parametrize(
    "dividends",
    [
        pytest.param([(1 / 365, 5)], id="tomorrow"),
        pytest.param([(364 / 365, 5)], id="on the eve of the maturity"),
        pytest.param([(1, 5)], id="on the maturity"),
        pytest.param([(0.5, 120)], id="above the price"),
        pytest.param([(0.5, 1e4)], id="above any price"),
        pytest.param([(0.3, 30), (0.7, 25)], id="two large ones"),
    ],
)
def test_cash_dividends_agree_with_quadrature(dividends):
    model = BlackScholes(100, 0.3, 0.05, cash_dividends=dividends)
    exact, asset = (by_quadrature(100, strike, dividends) for strike in (90, 1e-300))
    call, put = price(Call(90), model, 1), price(Put([90, 0]), model, 1)
    assert call.converged and put.converged
    assert call.value == pytest.approx(exact, abs=1e-8)
    assert put.value == pytest.approx([exact - asset + 90 * np.exp(-0.05), 0], abs=1e-8)
    assert price(Basket([-2], -180, put=True), model, 1).value == pytest.approx(2 * exact, abs=2e-8)


def test_greeks_with_a_cash_dividend_agree_with_quadrature():
    cash = [(0.4, 20)]
    found = greeks(Call([80, 90]), BlackScholes(100, 0.3, 0.05, cash_dividends=cash), 1)
    assert found.delta.shape == found.vega_error.shape == (2, 1)
    delta = slope(lambda h: by_quadrature(100 + h, 90, cash), 0.1)
    vega = slope(lambda h: by_quadrature(100, 90, cash, vol=0.3 + h))
    assert (found.delta[1, 0], found.vega[1, 0]) == pytest.approx((delta, vega), abs=1e-7)


def test_curves_and_cash_dividends_agree_with_the_trees():
    def model(shift=0.0):
        vol = Curve(TIMES, FALLING + shift)
        return BlackScholes(100, vol, RATES, YIELDS, cash_dividends=QUARTERLY)

    found = greeks(Put(105), model(), 1.5)
    on_tree = price(lambda s: (105 - s).clip(0), model(), 1.5, atol=1e-4)
    assert on_tree.converged and on_tree.value == pytest.approx(found.price.value, abs=1e-4)
    vega = slope(lambda h: price(Put(105), model(h), 1.5).value)
    assert found.vega == pytest.approx([vega], abs=1e-6)


def test_dividends_with_no_volatility_before_them_are_certain():
    cash, after = [(0.5, 10)], 100 - 10 * np.exp(-0.025)
    flat = greeks(Call(80), BlackScholes(100, 0, 0.05, cash_dividends=cash), 1)
    assert (flat.price.value, *flat.delta) == pytest.approx((after - 80 * np.exp(-0.05), 1))
    late = BlackScholes(100, Curve([0.5, 1], [0, 0.2]), 0.05, cash_dividends=cash)
    assert price(Call(80), late, 1).value == pytest.approx(black(after, 80 * np.exp(-0.05), 0.04))


@pytest.mark.parametrize("option", [Call(95), lambda s: (s - 95).clip(0)])
def test_dividends_after_the_maturity_are_ignored(option):
    model, plain = BlackScholes(100, 0.3, cash_dividends=[(1.01, 5)]), BlackScholes(100, 0.3)
    assert price(option, model, 1) == price(option, plain, 1)
    seq = gq.sequence("norm", 63)
    assert np.array_equal(*(running_prices(option, each, 1, seq) for each in (model, plain)))
    for expired in model, LocalVol(100, 0.3, cash_dividends=QUARTERLY):
        assert price(option, expired, 0).value == 5 and price(option, expired, 0).converged


def test_a_cev_call_is_priced_on_trees():
    def exact(spot):  # Schroder (1989), for dS = 2 sqrt(S) dW
        return spot * stats.ncx2.sf(100, 4, spot) - 100 * stats.ncx2.cdf(spot, 2, 100)

    found = greeks(Call(100), LocalVol(100, lambda t, s: 2 / np.sqrt(s)), 1, atol=1e-2)
    assert found.price.converged and abs(found.price.value - exact(100)) <= found.price.error
    assert found.delta == pytest.approx([slope(lambda h: exact(100 + h))], abs=1e-3)
    assert found.vega.shape == (1,)


def test_a_local_volatility_pays_cash_dividends():
    found = price(Call(90), LocalVol(100, 0.3, 0.05, cash_dividends=[(0.5, 5)]), 1, atol=1e-2)
    assert found.converged and abs(found.value - by_quadrature(100, 90, [(0.5, 5)])) <= found.error


@pytest.mark.parametrize(
    ("option", "budget"), [(Call(90), 1), (Call(90), 200), (lambda s: (s - 90).clip(0), 10_000)]
)
def test_a_budget_that_runs_out_is_reported(option, budget):
    model = BlackScholes(100, 0.3, 0.05, cash_dividends=[(0.5, 5)])
    found = price(option, model, 1, max_evals=budget)
    assert not found.converged
    assert abs(found.value - by_quadrature(100, 90, [(0.5, 5)])) <= found.error


@pytest.mark.parametrize(
    ("model", "error", "cause"),
    [
        (BlackScholes(100, 0.3, cash_dividends=[(1, 5)]), ValueError, "cash_dividends.*without a"),
        (LocalVol(100, 0.3), TypeError, "LocalVol.*without a grid"),
        (BlackScholes(100, Curve([1], [30])), ValueError, "percent"),
        ("model", TypeError, "model must be"),
    ],
)
def test_a_fixed_grid_refuses_what_it_cannot_price(model, error, cause):
    seq = gq.sequence("norm", 63)
    with pytest.raises(error, match=cause):
        price(Call(100), model, 1, grid=seq)
    with pytest.raises(error, match=cause):
        running_prices(Call(100), model, 1, seq)


@pytest.mark.parametrize("std", [8, 12, 15])
def test_a_payoff_function_finds_the_mean_of_a_wide_law(std):
    found = price(lambda s: s.max(axis=1), BlackScholes([100, 90], std, 0.05), 1, atol=0.02)
    assert found.converged and found.evaluations <= 100_000
    assert found.value == pytest.approx(90 + black(100, 90, 2 * std**2), abs=0.02)
