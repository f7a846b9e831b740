"""The reference solvers agree with published prices, closed forms, QuantLib and each other."""

import naive_differences as differences
import naive_quadrature as quadrature
import naive_worst_of as worst_of
import numpy as np
import pytest
from exercise_families.steps import autocall, knock_in, knock_out
from exercise_sweep import FAMILIES, draw, one_asset, stored
from naive_markets import Assets, Curve, Local, Market, Reverting, bumped
from scipy import stats
from valuation_checks import MARKETS, market_of

QUARTERS = np.array([0.25, 0.5, 0.75, 1.0])


def assert_agree(first, second):
    for name in first.keys() & second.keys():
        gap = np.abs(first[name].value - second[name].value)
        assert np.all(gap <= first[name].accuracy + second[name].accuracy), name


def raised(usual, high, first, last):
    """Return a volatility that is `high` from one day to another."""
    times = first / 365, last / 365
    return Local(lambda t, s: high if times[0] <= t < times[1] else usual, times)


@pytest.mark.parametrize("entry", MARKETS["american"], ids=lambda entry: entry["name"])
def test_americans_with_curves_and_dividends(entry):
    sign = -1 if entry["put"] else 1
    found = differences.option(sign, entry["strike"], market_of(entry), entry["maturity"])
    assert found["value"].value == pytest.approx(entry["price"], abs=5e-5)


@pytest.mark.parametrize(
    ("strike", "market", "maturity", "price"),
    [
        (275, Market(250, 0.18, -0.015, -0.025), 25, 119.270619),
        (54, Market(50, raised(0.3, 1.6, 177, 178), 0.07), 182 / 365, 6.025379),
        (80, Market(75, raised(0.22, 0.55, 528, 999), 0.06, 0.01), 540 / 365, 8.792317),
        (68, Market(60, raised(0.25, 1.8, 140, 141), 0.08, 0.01), 270 / 365, 9.224301),
        (60, Market(60, 0.04, 0.17, 0.01), 8, 0.110055),
    ],
)
def test_hard_american_puts(strike, market, maturity, price):
    found = differences.option(-1, strike, market, maturity)
    assert found["value"].value == pytest.approx(price, abs=2e-5)


def test_a_put_with_almost_no_volatility_is_perpetual():
    power = 2 * 0.09 / 0.001**2
    value = 45 / (1 + power) * (power / (1 + power)) ** power
    found = differences.option(-1, 45, Market(45, 0.001, 0.09), 3)
    exact = {"value": value, "delta": -power * value / 45}
    for name, truth in (exact | {"gamma": power * (power + 1) * value / 45**2}).items():
        assert abs(found[name].value - truth) <= found[name].accuracy <= 1e-2 * abs(truth)


@pytest.mark.parametrize("sign", [-1, 1])
def test_americans_agree_with_quantlib(sign):
    found = differences.option(sign, 105, Market(100, 0.3, 0.06, 0.04), 2)["value"].value
    assert found == pytest.approx(one_asset(sign, 105, 100, 0.3, 0.06, 0.04, 2), abs=1e-5)


def test_every_greek_of_an_exchange_option_is_margrabes():
    def exact(spot=(82, 81), vol=(0.37, 0.26), maturity=0.5):
        std = np.sqrt((vol[0] ** 2 + vol[1] ** 2 - 1.4 * vol[0] * vol[1]) * maturity)
        forward = spot[0] * np.exp(-0.07 * maturity)
        z = np.log(forward / spot[1]) / std + std / 2
        return forward * stats.norm.cdf(z) - spot[1] * stats.norm.cdf(z - std)

    def solve(assets):
        return assets.exchange(lambda market: differences.option(1, 81, market, [0.5]))

    assets = Assets([82, 81], [0.37, 0.26], 0.04, [0.07, 0], np.array([[1, 0.7], [0.7, 1]]))
    found, bumps = solve(assets) | bumped(solve, assets), 1e-5 * np.eye(2)
    truths = {
        "value": exact(),
        "delta": [(exact(assets.spot + h) - exact(assets.spot - h)) / 2e-5 for h in bumps],
        "gamma": -0.02544349 * np.array([[-81 / 82, 1], [1, -82 / 81]]),
        "vega": [(exact(vol=assets.vol + h) - exact(vol=assets.vol - h)) / 2e-5 for h in bumps],
        "rho": 0,
        "theta": (exact(maturity=0.5 - 1e-5) - exact(maturity=0.5 + 1e-5)) / 2e-5,
    }
    for name, truth in truths.items():
        assert found[name].value == pytest.approx(np.array(truth), abs=1e-5), name


def test_the_two_solvers_agree_on_a_bermudan_with_curves_and_dividends():
    vol, rate = Curve([0.3, 0.6], [0.3, 0.25]), Curve([0.4, 2], [-0.01, 0.05])
    market = Market(100, vol, rate, 0.01, [(0.1, 2), (0.5, 1), (1.0, 3)])
    put = quadrature.bermudan(lambda s: np.maximum(104 - s, 0), market, QUARTERS, [104])
    assert_agree(put, differences.option(-1, 104, market, QUARTERS))


@pytest.mark.parametrize("entry", MARKETS["knock_out"], ids=lambda entry: entry["name"])
def test_knock_outs_and_their_parity_with_knock_ins(entry):
    dates = np.linspace(0, entry["maturity"], entry["count"] + 1)[1:]
    terms = 1, entry["strike"], entry["lower"], entry["upper"], dates[-1]
    arguments = market_of(entry), dates, terms[1:4]
    out = quadrature.rollback(knock_out(*terms), *arguments)["value"].value
    into, plain = quadrature.rollback(knock_in(*terms), *arguments, columns=2)["value"].value
    assert [out, plain - into] == pytest.approx([entry["price"]] * 2, abs=1e-6)


def test_a_swing():
    (entry,) = MARKETS["swing"]
    payoff = lambda s: s - entry["strike"]  # noqa: E731
    found = quadrature.swing(payoff, market_of(entry), entry["dates"], entry["rights"], (), 1e-4)
    assert found["value"].value == pytest.approx(entry["price"], abs=1e-4)


def test_a_worst_of_autocall():
    (entry,) = MARKETS["autocall"]
    corr = np.array([[1, entry["corr"]], [entry["corr"], 1]])
    assets = Assets(np.full(2, 100.0), entry["vol"], entry["rate"], [entry["dividend"]] * 2, corr)
    step = autocall(100, entry["floor"], entry["coupon"], entry["dates"])
    found = worst_of.rollback(step, assets, entry["dates"], [100, entry["floor"]])
    assert found["value"].value == pytest.approx(entry["price"], abs=2 * entry["standard_error"])


@pytest.mark.parametrize("is_digital", [False, True])
def test_quadrature_agrees_with_the_closed_form_on_factors_of_one_speed(is_digital):
    pair = Reverting(*np.array([[1, 0.5], [2, 2], [0.3, 0.4], [0, 1]]), 0.05, np.eye(2))
    exact = quadrature.strip_on_sum(pair, QUARTERS, 1.2, is_digital)

    def step(t, x, later):
        return later + (x > 1.2) * (1 if is_digital else x - 1.2)

    found = quadrature.rollback(step, Reverting(1.5, 2, 0.5, 1, 0.05), QUARTERS, [1.2])
    for name, estimate in found.items():
        assert np.allclose(estimate.value, exact[name].value, rtol=0, atol=1e-8), name


def test_the_stored_references_are_those_of_the_cases():
    references, first = stored(), 0
    for family in FAMILIES:
        case = draw(first + 1)
        assert_agree(case.reference(), references[first + 1])
        first += family.count
    assert len(references) == first
