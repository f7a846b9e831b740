"""Baskets with negative correlations, many assets or far strikes."""

import numpy as np
import pytest
import slow_references
from scipy import integrate, stats

from greedyq import pricing


def test_negative_correlations():
    model = pricing.BlackScholes([100] * 4, [0.46, 0.25, 0.37, 0.4], 0.03, corr=-0.3)
    result = pricing.price(pricing.Basket([0.25] * 4, 106), model, 0.5)
    assert result.value == pytest.approx(0.90420803, abs=1e-6) and result.error < 1e-5


@pytest.mark.parametrize("strike", [60, 20, 2])
def test_far_puts_keep_their_digits(strike):
    edge = (np.log(strike / 100) - 0.01) / 0.2
    exact = integrate.quad(
        lambda t: -np.expm1(-0.2 * t) * np.exp(edge * t - t * t / 2), 0, np.inf, epsabs=0
    )[0]
    exact *= strike * np.exp(-0.03) * stats.norm.pdf(edge)
    result = pricing.price(pricing.Put(strike), pricing.BlackScholes(100, 0.2, 0.03), 1)
    assert result.value == pytest.approx(exact, rel=1e-9, abs=0) and 0 < result.error < 1e-9 * exact


@pytest.mark.parametrize("put", [False, True])
def test_a_far_exchange_option_meets_a_relative_tolerance(put):
    model, ratio = pricing.BlackScholes([100, 100], [0.2, 0.3], corr=0.3), 12.0
    std = np.sqrt(0.13 - 0.036)
    d = -np.log(ratio) / std + std / 2
    exact = 100 * (stats.norm.cdf(d) - ratio * stats.norm.cdf(d - std))
    option = pricing.Basket(np.array([1, -ratio]) * (-1 if put else 1), 0, put)
    result = pricing.price(option, model, 1, atol=0, rtol=1e-6)
    assert result.converged and result.value == pytest.approx(exact, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", range(40))
def test_any_valid_input_keeps_bounds_and_parity(seed):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(1, 9))
    loadings = rng.normal(size=(d, rng.integers(1, d + 2)))
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    corr = loadings @ loadings.T if seed % 2 else -rng.random() / max(d - 1, 1)
    vol = rng.uniform(0, rng.choice([0.5, 1.5]), d) * (rng.random(d) > 0.1)
    model = pricing.BlackScholes(rng.uniform(1, 200, d), vol, rng.uniform(-0.02, 0.1), 0.01, corr)
    weights, maturity = rng.normal(rng.integers(0, 3), 1, d), rng.uniform(0, 4)
    amounts, discount = weights * model.forward(maturity), np.exp(-model.rate * maturity)
    strikes = amounts.sum() + np.abs(amounts).sum() * np.sort(rng.normal(0, 0.4, 2))
    options = {"atol": 10 ** rng.uniform(-8, -2), "max_evals": int(10 ** rng.uniform(1, 4.4))}
    call, put = (
        pricing.price(pricing.Basket(weights, strikes, side), model, maturity, **options)
        for side in (False, True)
    )
    forward = discount * (amounts.sum() - strikes)
    most = discount * (amounts.clip(0).sum() - strikes.clip(max=0))
    assert np.all(call.value >= forward.clip(0) - 1e-10) and np.all(call.value <= most + 1e-10)
    # Under a tiny budget the errors can exceed the prices, so the allowance has a fixed cap.
    allowed = np.minimum(call.error + put.error, 1e-4 * np.abs(amounts).sum())
    assert np.all(np.abs(call.value - put.value - forward) <= allowed + 1e-10)
    assert not call.converged or np.all(call.error <= options["atol"])
    assert call.evaluations <= options["max_evals"]


@pytest.mark.parametrize(
    ("group", "atol", "least_converged"),
    [("few assets", 1e-4, 7), ("many assets", 1e-3, 7), ("small factors", 1e-3, 0)],
)
def test_against_simulation(group, atol, least_converged):
    """In "small factors", no single factor reaches the strike, but all together do."""
    rows = [row for row in slow_references.stored("hard_baskets") if row["group"] == group]
    converged = 0
    for case, row in zip(slow_references.hard_basket_cases()[group], rows, strict=True):
        result, (value, standard_error) = pricing.price(*case, atol=atol), row["simulated"]
        assert value > 0.01 and result.error <= 3 * atol
        assert abs(result.value - value) <= result.error + 6 * standard_error
        converged += result.converged
    assert converged >= least_converged


def test_a_daily_asian_as_a_basket():
    t = np.arange(1, 251) / 250
    corr = np.sqrt(np.minimum.outer(t, t) / np.maximum.outer(t, t))
    model = pricing.BlackScholes(100 * np.exp(0.05 * (t - 1)), 0.2 * np.sqrt(t), 0.05, corr=corr)
    result = pricing.price(pricing.Basket(np.full(250, 1 / 250), 100), model, 1, atol=1e-3)
    assert result.converged and result.value == pytest.approx(5.7820, abs=1e-3)
    assert result.evaluations < 10_000  # a tenth of the budget


def test_a_put_that_can_never_pay_meets_a_relative_tolerance():
    option, model = pricing.Basket([0.5, 0.5], [0, 100], True), pricing.BlackScholes([100] * 2, 0.2)
    result = pricing.price(option, model, 1, atol=0, rtol=1e-6)
    assert result.converged and result.value[0] == result.error[0] == 0 < result.error[1]
