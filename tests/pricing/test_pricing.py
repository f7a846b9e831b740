"""Prices and Greeks against closed forms, QuantLib and finite differences."""

import json
from pathlib import Path

import naive
import numpy as np
import pytest
import quantlib_baskets
import slow_references
from scipy import stats
from scipy.special import ndtr

import greedyq as gq
from greedyq import pricing

CASES = {
    c["name"]: c
    for c in json.loads((Path(__file__).parents[1] / "data" / "baskets.json").read_text())["cases"]
}


def arguments(case, **changes):
    """Return the option, model and maturity of a case, with some of its entries changed."""
    c = case | changes
    model = pricing.BlackScholes(c["spot"], c["vol"], c["rate"], c["dividend"], c["corr"])
    return pricing.Basket(c["weights"], c["strike"], c["put"]), model, c["maturity"]


def black(forward, strike, std):
    """Return Black's undiscounted call price. `std` is that of the final log-price."""
    d = np.log(forward / strike) / std + std / 2
    return forward * ndtr(d) - strike * ndtr(d - std)


@pytest.mark.parametrize("name", CASES)
def test_reference_prices(name):
    case = CASES[name]
    result = pricing.price(*arguments(case), atol=case["accuracy"])
    assert result.converged and abs(result.value - case["price"]) <= case["accuracy"]


@pytest.mark.parametrize(
    ("name", "budget", "most"),
    [("paper basket", 1000, 1e-6), ("five assets", 8000, 1e-6), ("ten assets", 8000, 2e-5)],
)
def test_accuracy_within_a_budget(name, budget, most):
    result = pricing.price(*arguments(CASES[name]), max_evals=budget)
    assert result.evaluations <= budget and abs(result.value - CASES[name]["price"]) <= most


def test_one_asset_and_many_strikes():
    assert (
        round(pricing.price(pricing.Call(9), pricing.BlackScholes(10, 0.1, 0.06), 1).value, 4)
        == 1.5429
    )
    model, strikes = pricing.BlackScholes(100, 0.4, 0.03, 0.01), np.array([40.0, 100, 900])
    calls = np.exp(-0.06) * black(100 * np.exp(0.04), strikes, 0.4 * np.sqrt(2))
    np.testing.assert_allclose(
        pricing.price(pricing.Call(strikes), model, 2).value, calls, rtol=1e-11
    )
    puts = calls - 100 * np.exp(-0.02) + strikes * np.exp(-0.06)
    np.testing.assert_allclose(
        pricing.price(pricing.Put(strikes), model, 2).value, puts, rtol=0, atol=1e-11
    )
    case = CASES["paper basket"]
    singly = [pricing.price(*arguments(case, strike=k)).value for k in (-5, 0, 80, 150)]
    np.testing.assert_allclose(
        pricing.price(*arguments(case, strike=[-5, 0, 80, 150])).value, singly, atol=2e-8
    )
    np.testing.assert_allclose(singly[:2], [100 + 5 * np.exp(-0.1), 100], atol=1e-8)


@pytest.mark.parametrize("rho", [-1, -0.7, 0, 0.99, 1])
def test_exchange_option(rho):
    model = pricing.BlackScholes([100, 90], [0.3, 0.5], 0.05, corr=rho)
    exact = black(100, 90, np.sqrt(3 * (0.34 - 0.3 * rho)))  # Margrabe
    assert pricing.price(pricing.Spread(0), model, 3).value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_payoffs_that_are_not_monotone_in_the_only_factor(seed):
    rng = np.random.default_rng(seed)
    signs, vol, weights = rng.choice([-1, 1], 5), rng.uniform(0, 1.2, 5), rng.normal(size=5)
    strike = 100 * weights.sum() * rng.uniform(0.5, 1)
    model = pricing.BlackScholes([100] * 5, vol, corr=np.outer(signs, signs))

    def payoff(z):
        return np.maximum(
            100 * np.exp(np.outer(z, signs * vol) - vol**2 / 2) @ weights - strike, 0
        ) * stats.norm.pdf(z)

    exact = naive.quad(payoff, -12, 12, np.linspace(-6, 6, 1500))
    assert pricing.price(pricing.Basket(weights, strike), model, 1).value == pytest.approx(
        exact, abs=1e-8
    )


def test_a_volatility_in_percent_is_refused_on_every_route():
    model, seq = pricing.BlackScholes(100, 20, 0.05), gq.sequence("norm", 99)
    for route in (
        lambda: pricing.price(lambda s: np.maximum(s - 100, 0), model, 1, atol=1e-3),
        lambda: pricing.price(pricing.Call(100), model, 1, grid=seq.grid()),
        lambda: pricing.running_prices(pricing.Call(100), model, 1, seq),
    ):
        with pytest.raises(ValueError, match="percent"):
            route()


def test_random_baskets_against_quantlib():
    converged, disputed = 0, []
    for seed, row in enumerate(slow_references.stored("random_baskets")):
        case = quantlib_baskets.random_case(seed)
        result = pricing.price(*arguments(case), atol=1e-3)
        converged += result.converged
        theirs = [value for value in row["quantlib"] if value is not None]
        if result.converged and not any(abs(result.value - value) <= 1e-3 for value in theirs):
            disputed.append((result.value, case, row["simulated"]))
    assert converged >= 190 and len(disputed) <= 20
    # At these volatilities QuantLib does not always settle, so plain simulation decides.
    for value, case, known in disputed:
        simulated, standard_error = known or naive.basket_price(case)
        assert abs(value - simulated) <= 1e-3 + 3 * standard_error


@pytest.mark.parametrize("put", [False, True])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"weights": [1, -0.5, -0.4], "strike": [5, 20]},
        {"vol": [0.3, 0, 0.9], "maturity": 3},
        {"weights": [0.5, 0, 0.5]},
    ],
)
def test_greeks_match_finite_differences(changes, put):
    case = CASES["paper basket"] | changes | {"put": put, "dividend": [0, 0.02, 0.05]}
    result = pricing.greeks(*arguments(case), atol=1e-10)
    assert np.allclose(
        result.price.value, pricing.price(*arguments(case), atol=1e-10).value, rtol=0, atol=1e-9
    )
    for key, analytic, step in (("spot", result.delta, 1e-2), ("vol", result.vega, 1e-4)):
        for i in range(3):
            bumped = [np.array(case[key]) + k * step * np.eye(3)[i] for k in (0, 1, 2)]
            a, b, c = (
                pricing.price(*arguments(case, **{key: x}), atol=1e-11).value for x in bumped
            )
            np.testing.assert_allclose(
                analytic[..., i], (4 * b - 3 * a - c) / (2 * step), atol=2e-5
            )


def test_put_call_parity():
    for seed in range(6):
        case = quantlib_baskets.random_case(seed)
        call, put = (
            pricing.price(*arguments(case, put=put), atol=1e-4).value for put in (False, True)
        )
        t = case["maturity"]
        forward = case["weights"] @ case["spot"] * np.exp(-case["dividend"] * t) - case[
            "strike"
        ] * np.exp(-case["rate"] * t)
        assert call - put == pytest.approx(forward, abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"vol": 0}, 100 - 100 * np.exp(-0.1)),
        ({"vol": 0, "put": True}, 0),
        ({"maturity": 0, "strike": 90}, 10),
        ({"maturity": 0}, 0),
        ({"weights": [0, 0, 0], "put": True}, 100 * np.exp(-0.1)),
        ({"weights": [1, -1, 0], "corr": 1, "strike": -3}, 3 * np.exp(-0.1)),
        ({"corr": 1}, black(100, 100 * np.exp(-0.1), 0.3)),
        ({"strike": 0, "put": True}, 0),
    ],
)
def test_limits(changes, exact):
    option, model, maturity = arguments(CASES["paper basket"], **changes)
    result = pricing.price(option, model, maturity)
    assert result.converged and result.value == pytest.approx(exact, abs=1e-8)
    assert pricing.price(option.__call__, model, maturity, atol=1e-3).value == pytest.approx(
        exact, abs=2e-3
    )


def test_any_payoff():
    model = pricing.BlackScholes([100, 90], [0.3, 0.5], 0.05, corr=0.2)
    best = pricing.price(lambda s: s.max(axis=1), model, 1, atol=1e-2)
    assert best.converged and best.value == pytest.approx(
        90 + black(100, 90, np.sqrt(0.28)), abs=1e-2
    )
    square = pricing.price(lambda s: s**2, pricing.BlackScholes(2, 0.3), 1)
    assert square.value == pytest.approx(4 * np.exp(0.09), abs=1e-8)


def test_grids_sequences_and_the_control_variate():
    given, exact = arguments(CASES["paper basket"]), CASES["paper basket"]["price"]
    for seq in (
        gq.product("norm^3", 8000),
        gq.box_muller(3, 8000),
        gq.sequence("norm^3", 500, rng=0),
    ):
        plain, corrected = (
            pricing.price(*given, grid=seq.grid(), control_variate=c) for c in (False, True)
        )
        assert abs(corrected.value - exact) < abs(plain.value - exact) < 0.03 * exact
        assert plain.evaluations == len(seq) and np.isnan(plain.error) and not plain.converged
        assert pricing.running_prices(*given, seq)[-1] == pytest.approx(plain.value, abs=1e-11)
    single = pricing.Put([9, 11]), pricing.BlackScholes(10, 0.1, 0.06, 0.02), 1
    with pytest.warns(gq.AccuracyWarning, match="lost 19.0% of the variance"):
        corrected = pricing.price(*single, grid=gq.sequence("norm", 3), control_variate=True)
    np.testing.assert_allclose(corrected.value, pricing.price(*single).value, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"corr": [[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]]}, "symmetric"),
        ({"corr": -0.9}, "positive semi-definite"),
        ({"corr": 0.5 * np.eye(3)}, "diagonal"),
        ({"vol": [0.3, 0.3]}, "lengths"),
        ({"weights": [1, 1]}, "2 weights"),
        ({"spot": [100, np.nan, 100]}, "spot.*NaN"),
        ({"strike": np.nan}, "strike.*NaN"),
        ({"rate": np.nan}, "rate"),
        ({"vol": -0.1}, "vol"),
        ({"vol": 30}, "percent"),
        ({"maturity": -1}, "maturity"),
    ],
)
def test_bad_input(changes, cause):
    with pytest.raises(ValueError, match=cause):
        pricing.price(*arguments(CASES["paper basket"], **changes))


def test_bad_grids():
    given = arguments(CASES["paper basket"])
    for law, cause in (
        ("norm^2", "dimension 2"),
        ("uniform^3", "standard normal"),
        ("norm(0, 2)^3", "standard normal"),
    ):
        with pytest.raises(ValueError, match=cause):
            pricing.price(*given, grid=gq.product(law, 100).grid())
    with pytest.raises(ValueError, match="positive"):
        pricing.price(
            *arguments(CASES["Dempster-Hong spread"]),
            grid=gq.product("norm^2", 9),
            control_variate=True,
        )


@pytest.mark.parametrize("rank", [2, 4])
def test_a_correlation_matrix_in_single_precision(rank):
    rng = np.random.default_rng(3)
    exact = np.corrcoef(rng.normal(size=(4, rank)) @ rng.normal(size=(rank, 50)))
    rough = exact.astype(np.float32) * np.float32([1, 1 + 1e-7, 1 - 1e-7, 1])
    model, true = (pricing.BlackScholes([100] * 4, 0.3, corr=c) for c in (rough, exact))
    assert np.all(np.diag(model.corr) == 1) and np.linalg.eigvalsh(model.corr).min() > -1e-14
    prices = [pricing.price(pricing.Basket([0.25] * 4, 100), m, 1).value for m in (model, true)]
    assert prices[0] == pytest.approx(prices[1], abs=1e-5)
    with pytest.raises(ValueError, match="diagonal"):
        pricing.BlackScholes([100] * 4, 0.3, corr=exact * (1 - 1e-4))
