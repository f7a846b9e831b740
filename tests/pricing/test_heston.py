"""Heston's model on trees, against stored prices, QuantLib, and its Black-Scholes limit."""

import pickle

import naive_differences as differences
import naive_quadrature as quadrature
import numpy as np
import pytest
from exercise_families.case import model_of
from heston_peers import european
from matplotlib.figure import Figure
from naive_markets import Curve, Estimate, Heston, Market
from scipy import optimize
from valuation_checks import MARKETS, check, check_reference

from greedyq import plot, pricing
from greedyq.pricing import Call, Put, american, bermudan, rollback, swing

MARKET, DATES = Heston(100, 0.06, 2.5, 0.04, 0.5, -0.6, 0.05, 0.01), [0.125, 0.25]
MODEL, RATES = model_of(MARKET), Curve([0.1, 1], [0.03, 0.05])


def option_of(sign, strike):
    return Call(strike) if sign > 0 else Put(strike)


def fourier(option, market, maturity):
    """Return a European's price by the characteristic function, which shares no tree."""
    return pricing.price(option, model_of(market), maturity).value


@pytest.mark.parametrize("entry", MARKETS["heston"], ids=lambda entry: entry["name"])
def test_known_puts(entry):
    model = pricing.Heston(*(entry[name] for name in Heston._fields[:7]))
    option, maturity, atol = Put(entry["strike"]), entry["maturity"], 5e-5 * entry["strike"]
    if count := entry["dates"]:
        result = bermudan(option, model, maturity * np.arange(1, count + 1) / count, atol=atol)
    else:
        result = american(option, model, maturity, atol=atol)
    check(result, entry["price"], atol, entry["accuracy"])


HARD = {  # the sign, the strike, the maturity, and then v0, kappa, theta, xi and rho
    "Feller ratio 0.1": (-1, 95, 0.5, 0.04, 1.8, 0.04, 1.2, -0.5),
    "rho = -0.95": (1, 105, 0.5, 0.04, 2, 0.05, 0.5, -0.95),
    "a heavy upper tail": (1, 120, 1, 0.09, 1, 0.09, 0.9, 0.5),
    "kappa = 10": (-1, 100, 0.5, 0.2, 10, 0.03, 1, -0.7),
    "a week": (1, 101, 1 / 52, 0.02, 3, 0.06, 0.8, -0.7),
    "ten years": (-1, 110, 10, 0.04, 0.5, 0.06, 0.3, -0.5),
}


@pytest.mark.parametrize("name", HARD)
def test_one_date_against_quantlib(name):
    sign, strike, maturity, *parameters = HARD[name]
    market = Heston(100, *parameters, 0.03, 0.01)
    price, accuracy = european(sign, strike, market, maturity)["value"]
    result = bermudan(option_of(sign, strike), model_of(market), [maturity], atol=1e-2)
    check(result, price, 1e-2, accuracy)
    assert result.points > 100  # a tree was built


@pytest.mark.parametrize("changes", [{"v0": 0}, {"rho": -1}, {"rho": 1}, {"kappa": 0}], ids=str)
def test_the_ends_of_the_ranges_are_right_or_unconverged(changes):
    market, option = MARKET._replace(**changes), Put([95, 100, 105])
    result = bermudan(option, model_of(market), [0.25], atol=1e-2, max_points=20_000)
    missed = np.abs(result.value - fourier(option, market, 0.25))
    assert np.all(missed <= (result.error if result.converged else 0.05))


def test_the_greeks_against_quantlib():
    market = MARKET._replace(rate=RATES)
    result = bermudan(Put(102), model_of(market), [0.25], atol=3e-3)
    check_reference(result, european(-1, 102, market, 0.25), 3e-3)


def test_a_call_that_is_never_exercised_early_has_the_greeks_of_a_european():
    market = MARKET._replace(dividend=0)
    result = bermudan(Call(98), model_of(market), DATES, atol=1e-2)
    check_reference(result, european(1, 98, market, 0.25), 1e-2)


@pytest.mark.parametrize("xi", [0, 1e-5])
class TestADeterministicVariance:
    """As xi tends to 0 the model is Black-Scholes, whose total variance is the integral of E v."""

    @staticmethod
    def markets(xi, cash=()):
        market, times = (
            Heston(100, 0.09, 3, 0.04, xi, -0.6, RATES, 0.01, cash),
            np.arange(1, 21) / 80,
        )
        vols = Curve(times, market.std(times) / np.sqrt(times))
        return model_of(market), Market(100, vols, RATES, 0.01, cash)

    def test_an_american_with_a_dividend(self, xi):
        model, limit = self.markets(xi, [(0.15, 3)])
        sign = 1 if xi else -1
        price, accuracy = differences.option(sign, 100, limit, 0.25, 1e-3)["value"]
        check(american(option_of(sign, 100), model, 0.25, atol=1e-2), price, 1e-2, accuracy + 1e-4)

    def test_a_knock_out(self, xi):
        def step(t, prices, later):
            return np.where(prices > 93, np.maximum(prices - 90, 0) if t == 0.25 else later, 0)

        model, limit = self.markets(xi)
        price, accuracy = quadrature.rollback(step, limit, DATES, [93])["value"]
        check(rollback(step, model, DATES, atol=1e-2), price, 1e-2, accuracy + 10 * xi)

    def test_a_swing(self, xi):
        (model, limit), dates = self.markets(xi), [0.05, 0.1, 0.2, 0.25]
        price, accuracy = quadrature.swing(lambda s: s - 100, limit, dates, (1, 3), [100])["value"]
        result = swing(lambda s: s - 100, model, dates, (1, 3), atol=1e-2)
        check(result, price, 1e-2, accuracy + 10 * xi)


def test_a_right_for_every_date_is_a_strip_of_calls():
    strip = sum(fourier(Call(101), MARKET, t) for t in DATES)
    check(swing(lambda s: s - 101, MODEL, DATES, (0, 2), atol=1e-2), strip, 1e-2, 1e-7)


def test_a_digital_is_the_slope_of_calls_in_the_strike():
    low, high = fourier(Call([102.99, 103.01]), MARKET, 0.25)
    result = rollback(lambda t, s, later: 1.0 * (s > 103), MODEL, [0.25])
    check(result, (low - high) / 0.02, 1e-3, 1e-6)


def test_a_dividend_in_an_instant_lowers_the_spot():
    result = bermudan(Put(100), model_of(MARKET._replace(cash=[(1e-6, 4)])), [0.25], atol=1e-2)
    check(result, fourier(Put(100), MARKET._replace(spot=96), 0.25), 1e-2, 1e-5)


def test_an_american_call_is_exercised_just_before_a_dividend_on_its_maturity():
    market = MARKET._replace(dividend=0)
    result = american(Call(98), model_of(market._replace(cash=[(0.25, 4)])), 0.25, atol=1e-2)
    check(result, fourier(Call(98), market, 0.25), 1e-2, 1e-7)


def test_a_dividend_above_every_price_leaves_a_put_its_strike():
    model = model_of(MARKET._replace(cash=[(0.1, 900)]))
    reference = {"value": Estimate(100 * np.exp(-0.05 * 0.125), 1e-7), "delta": Estimate(0, 1e-7)}
    check_reference(bermudan(Put(100), model, DATES, atol=1e-2), reference, 1e-2)


@pytest.fixture(scope="module")
def two_dates():
    return bermudan(Put(100), MODEL, DATES, atol=1e-2)


def boundary(variance):
    """Return the price below which `two_dates` is worth less than its payoff on the first date."""

    def gain(s):
        return 100 - s - fourier(Put(100), MARKET._replace(spot=s, v0=variance), 0.125)

    return optimize.brentq(gain, 40, 100, xtol=1e-3)


@pytest.mark.parametrize("variance", [0, 0.01, 0.06, 0.2, 0.6])
def test_a_bermudans_boundary_is_where_the_payoff_equals_a_european(two_dates, variance):
    edge = boundary(variance)
    stops = two_dates.exercise(0.125, [0, 30, edge - 0.3, edge + 0.3, 100, 300], variance=variance)
    assert stops.tolist() == [True] * 3 + [False] * 3


def test_an_americans_policy_agrees_with_prices_from_each_state():
    result, prices = american(Put(100), MODEL, 0.25, atol=2e-2), np.linspace(60, 100, 161)
    for variance in 0.02, 0.1:
        edge = prices[result.exercise(0.125, prices, variance=variance)].max()
        inside, outside = (
            american(Put(100), model_of(MARKET._replace(spot=s, v0=variance)), 0.125, atol=5e-3)
            for s in (edge - 2, edge + 2)
        )
        check(inside, 100 - (edge - 2), 5e-3, 1e-9)
        assert outside.value - outside.error > 100 - (edge + 2)


def test_prices_and_variances_broadcast(two_dates):
    assert two_dates.exercise(0.125, [90], variance=[0.01, 0.3]).tolist() == [True, False]
    assert two_dates.exercise(0.125, [90, 60], variance=[0.3, 0.3]).tolist() == [False, True]
    assert two_dates.exercise(0.25, [99, 101], variance=0.3).tolist() == [True, False]
    assert two_dates.exercise(0.125, [], variance=0.04).shape == (0,)


@pytest.mark.parametrize(
    ("variance", "kind", "cause"),
    [
        (None, TypeError, "pass variance="),
        (-0.01, ValueError, "variance must not be negative"),
        (np.nan, ValueError, "variance.*NaN"),
        ([0.1, 0.2, 0.3], ValueError, "one for each of the 2 prices"),
        ([[0.1, 0.2]], ValueError, "variance must be one number"),
    ],
)
def test_a_bad_variance(two_dates, variance, kind, cause):
    with pytest.raises(kind, match=cause):
        two_dates.exercise(0.125, [90, 95], variance=variance)


def test_no_other_model_takes_a_variance():
    result = bermudan(Put(100), pricing.BlackScholes(100, 0.2), DATES, atol=1)
    with pytest.raises(TypeError, match="Heston only, not BlackScholes"):
        result.exercise(0.125, [90], variance=0.04)


def test_the_plot_draws_the_boundary_in_price_and_variance(two_dates):
    ax = plot.exercise(two_dates, Figure().add_subplot(), limits=[[70, 110], [0.01, 0.1]])
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("price", "variance", "t = 0.125")
    prices, variances = ax.collections[1].get_paths()[0].vertices[[0, -1]].T
    assert sorted(variances) == pytest.approx([0.01, 0.1])
    assert prices == pytest.approx([boundary(v) for v in variances], abs=0.3)


@pytest.mark.parametrize(
    ("name", "value"),
    [("spot", 0), ("rho", -1.01), ("rho", 1.01), ("cash_dividends", [(0.5, -1)])]
    + [(name, -0.01) for name in ("v0", "kappa", "theta", "xi")]
    + [(name, np.nan) for name in Heston._fields[:8]],
)
def test_a_parameter_out_of_range_is_named(name, value):
    given = dict(zip(Heston._fields[:8], MARKET[:8], strict=True))
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        pricing.Heston(**given | {name: value})


def test_progress_and_interruption(capsys):
    calls = []

    def payoff(prices):
        calls.append(prices.ndim)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return np.maximum(100 - prices, 0)

    with pytest.raises(KeyboardInterrupt):
        bermudan(payoff, MODEL, DATES, atol=1e-9, progress=True)
    assert "date" in capsys.readouterr().err and set(calls) == {1}


def test_a_result_keeps_its_greeks_and_its_policy_in_a_pickle():
    model = model_of(MARKET._replace(rate=RATES, cash=[(0.05, 1)]))
    result = bermudan(Put(100), model, DATES, atol=0.1)
    for _ in range(2):  # before and after their first use
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy.model) == repr(model)
        for name in "value", "delta", "theta":
            assert getattr(copy, name) == pytest.approx(getattr(result, name), rel=1e-9), name
        for own in copy, result:
            assert own.exercise(0.125, [75, 99], variance=0.04).tolist() == [True, False]
