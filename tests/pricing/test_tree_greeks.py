"""The Greeks of backward inductions lie within their errors, and have the documented shapes."""

import pickle

import naive_quadrature as quadrature
import numpy as np
import pytest
from exercise_families import FAMILIES, PLACES, draw
from exercise_families.case import model_of
from exercise_peers import one_asset
from exercise_sweep import stored
from naive_markets import Curve, Estimate, Market, bumped
from valuation_checks import black, check, check_reference, exact

from greedyq import pricing
from greedyq.pricing import BlackScholes, Call, LocalVol, Put, Spread, american, bermudan

NAMES = "value", "delta", "gamma", "vega", "rho", "theta"


def slope(f, h=1e-5):
    return (f(h) - f(-h)) / (2 * h)


@pytest.mark.parametrize(
    ("kind", "maturity", "atol"), [(BlackScholes, 0.75, 1e-3), (LocalVol, 0.25, 1e-2)]
)
def test_europeans_against_black_and_scholes(kind, maturity, atol):
    def price(spot=100, vol=0.3, rate=0.05, t=maturity):
        forward = spot * np.exp((rate - 0.02) * t)
        return np.exp(-rate * t) * black(1, [90, 110], forward, vol**2 * t)

    reference = exact(
        value=price(),
        delta=slope(lambda h: price(spot=100 + h), 1e-3),
        vega=slope(lambda h: price(vol=0.3 + h)),
        rho=slope(lambda h: price(rate=0.05 + h)),
        theta=slope(lambda h: price(t=maturity - h)),
    )
    result = bermudan(Call([90, 110]), kind(100, 0.3, 0.05, 0.02), [maturity], atol=atol)
    check_reference(result, reference, atol)


def test_an_exchange_option_against_margrabe():
    def price(vol=(0.37, 0.26), t=0.5):
        variance = (vol[0] ** 2 + vol[1] ** 2 - 1.4 * vol[0] * vol[1]) * t
        return black(1, 81, 82 * np.exp(-0.07 * t), variance)

    model = BlackScholes([82, 81], [0.37, 0.26], 0.04, [0.07, 0], 0.7)
    reference = exact(
        value=price(),
        vega=[slope(lambda h, unit=unit: price(model.vol + h * unit)) for unit in np.eye(2)],
        rho=0,
        theta=slope(lambda h: price(t=0.5 - h)),
    )
    reference["gamma"] = Estimate(-0.02544349 * np.array([[-81 / 82, 1], [1, -82 / 81]]), 1e-8)
    check_reference(bermudan(Spread(0), model, [0.5]), reference)


def test_an_american_put_against_quantlib():
    def price(vol=0.2, rate=0.06, t=1.0):
        return one_asset(-1, 40, 36, vol, rate, 0.01, t)

    reference = {
        "value": Estimate(price(), 1e-6),
        "vega": Estimate(slope(lambda h: price(vol=0.2 + h), 1e-4), 1e-4),
        "rho": Estimate(slope(lambda h: price(rate=0.06 + h), 1e-4), 1e-4),
        "theta": Estimate(slope(lambda h: price(t=1 - h), 1e-3), 1e-5),
    }
    check_reference(american(Put(40), BlackScholes(36, 0.2, 0.06, 0.01), 1), reference)


def test_all_quotes_of_a_curve_move_together():
    vols, rates = Curve([0.3, 0.6], [0.3, 0.25]), Curve([0.4, 2], [0.01, 0.05])
    market, dates = Market(100, vols, rates, 0.01, [(0.2, 2)]), [0.5, 1.0]

    def solve(own):
        return quadrature.bermudan(lambda s: np.maximum(104 - s, 0), own, dates, [104])

    result = bermudan(Put(104), model_of(market), dates)
    check_reference(result, solve(market) | bumped(solve, market))


def test_an_option_that_is_exercised_at_once_ignores_the_market():
    result = american(Put([40, 60]), BlackScholes(36, 0.2, 0.06), 1, atol=1e-2)
    assert [result.vega[1], result.rho[1], result.theta[1]] == [0, 0, 0]
    assert result.vega[0] > 0 > max(result.rho[0], result.theta[0])


def test_without_volatility():
    paid = 90 * np.exp(-0.05)
    reference = exact(value=100 - paid, delta=1, gamma=0, vega=0, rho=paid, theta=-0.05 * paid)
    check_reference(bermudan(Call(90), BlackScholes(100, 0, 0.05), [0.5, 1]), reference)


@pytest.mark.parametrize("strike", [100, [90, 100, 110]])
@pytest.mark.parametrize("spot", [100, [100], [100, 95]])
def test_shapes(spot, strike):
    model, k, d = BlackScholes(spot, 0.2, 0.05), np.shape(strike), np.shape(spot)
    option = pricing.Basket([1 / model.dim] * model.dim, strike, put=True)
    for result in (
        bermudan(option, model, [0.5, 1], atol=1),
        pricing.swing(option, model, [0.5, 1], (1, 2), atol=1),
    ):
        for name, shape in zip(NAMES, (k, k + d, k + d + d, k + d, k, k), strict=True):
            error = result.error if name == "value" else getattr(result, f"{name}_error")
            for figure in getattr(result, name), error:
                assert np.shape(figure) == shape and (shape or type(figure) is float), name


def test_a_greek_is_refused_if_the_payoff_has_changed():
    strikes = [100]
    result = bermudan(lambda s: np.maximum(strikes[0] - s, 0), BlackScholes(100, 0.2), [0.5, 1])
    strikes[0] = 110
    for name in "vega", "rho":
        with pytest.raises(ValueError, match="has changed"):
            getattr(result, name)


def test_a_greek_is_that_of_the_model_as_it_was_priced():
    model = BlackScholes(100, 0.2, 0.05)
    early, late = (bermudan(Put(100), model, [0.5, 1]) for _ in range(2))
    rho, model.rate = early.rho, 0.2
    assert late.rho == pytest.approx(rho, rel=1e-9)


def coupons(t, prices, later):
    return later + (prices > 100)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (american, (Put(100), 1)),
        (american, (Put(110), 0)),
        (bermudan, (Put([90, 100]), [0.5, 1])),
        (pricing.swing, (Put(100), [0.5, 1], (1, 2))),
        (pricing.rollback, (coupons, [0.5, 1])),
    ],
)
def test_a_result_has_a_repr_and_keeps_its_greeks_in_a_pickle(function, arguments):
    model = BlackScholes(100, 0.2, pricing.Curve([0.3, 1], [0.03, 0.05]), cash_dividends=[(0.4, 1)])
    result = function(arguments[0], model, *arguments[1:], atol=0.1)
    copy = pickle.loads(pickle.dumps(result))
    figures = f"(value={result.value}, error={result.error}, converged=True)"
    assert repr(copy) == repr(result) == type(result).__name__ + figures
    for name in NAMES:
        assert getattr(copy, name) == pytest.approx(getattr(result, name), rel=1e-9), name


def test_a_policy_survives_a_pickle_before_and_after_its_first_use():
    result = bermudan(Put(100), BlackScholes(100, 0.2, 0.05, cash_dividends=[(0.4, 1)]), [0.5, 1])
    for _ in range(2):
        for own in pickle.loads(pickle.dumps(result)), result:
            assert own.exercise(0.5, [60, 99]).tolist() == [True, False]


@pytest.fixture(scope="module")
def references():
    return stored()


# The other two families are slow, and test_hard_americans.py and test_rollback.py have their like.
QUICK = [family for family in FAMILIES if family.name not in ("spikes", "asset_barriers")]


@pytest.mark.parametrize("family", QUICK, ids=lambda family: family.name)
def test_the_first_price_of_each_family_of_the_sweep(family, references):
    index = PLACES.index((family, 0))
    case, (price, accuracy) = draw(index), references[index]["value"]
    check(case.run(), price, case.atol, accuracy)
