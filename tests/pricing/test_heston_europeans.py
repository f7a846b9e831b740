"""European calls and puts in Heston's model, against QuantLib and an independent quadrature."""

import numpy as np
import pytest
from scipy import integrate

import greedyq as gq
from greedyq import pricing

USUAL = {"v0": 0.04, "kappa": 2.5, "theta": 0.05, "xi": 0.66, "rho": -0.8}
STRIKES = np.array([20.0, 70.0, 97.0, 100.0, 104.0, 140.0, 500.0])


def heston(spot=100.0, **changes):
    return pricing.Heston(spot, **(USUAL | changes))


def quantlib_calls(model, days, strikes):
    """Return the prices of AnalyticHestonEngine, in a year of 360 days."""
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, ql.Actual360()))
        for level in (model.rate, model.dividend)
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(model.spot))
    process = ql.HestonProcess(rate, dividend, spot, *(getattr(model, name) for name in USUAL))
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-13, 1_000_000)
    prices = []
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, float(strike))
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + int(days)))
        option.setPricingEngine(engine)
        prices.append(option.NPV())
    return np.array(prices)


def call_on_a_ray(model, maturity, strike, angle=0.15):
    """Return a call with no rates, by quad along a ray on which the integrand decays fast.

    B comes from hyperbolic functions, and A from a quadrature of B, so no logarithm is involved.
    """
    v0, kappa, theta, xi, rho = (getattr(model, name) for name in USUAL)
    k = np.log(strike / model.spot)
    x, w = np.polynomial.legendre.leggauss(24)
    ends = np.append(0, maturity * 2.0 ** np.arange(-40, 1))
    radii = np.diff(ends)[:, None] / 2
    times = np.append(ends[1:, None] + radii * (x - 1), maturity)
    weights = np.append(kappa * theta * radii * w, v0)
    tilt = np.sign(k + rho * (v0 + kappa * theta * maturity) / xi)
    direction = 1j * np.exp(-1j * angle * tilt)

    def integrand(log_distance):
        step = np.exp(log_distance) * direction
        p = 0.5 + step
        b, s = kappa - rho * xi * p, p * p - p
        d = np.sqrt(kappa**2 + xi * (xi - 2 * kappa * rho) * p + (rho**2 - 1) * (xi * p) ** 2)
        slopes = s / (b + d / np.tanh(d * times / 2))
        return (np.exp(weights @ slopes + (1 - p) * k) / -s * step).imag

    found = integrate.quad(
        integrand, -36, 28, points=np.arange(-4, 20, 4), epsabs=1e-13, epsrel=0, limit=400,
        full_output=True,
    )  # fmt: skip
    assert found[1] < 1e-12
    return model.spot * (1 - found[0] / np.pi)


def test_seeded_models_match_quantlib():
    rng = np.random.default_rng(0)
    for _ in range(40):
        ranges = (0.01, 0.3), (0.1, 10), (0.01, 0.3), (0.1, 1.5), (-0.95, 0.7), (0, 0.1), (0, 0.05)
        model = pricing.Heston(100, *(rng.uniform(*ends) for ends in ranges))
        days = int(np.exp(rng.uniform(np.log(7), np.log(10_800))))
        found = pricing.price(pricing.Call(STRIKES), model, days / 360)
        assert found.converged
        assert found.value == pytest.approx(quantlib_calls(model, days, STRIKES), abs=1e-9, rel=0)


@pytest.mark.parametrize(
    ("changes", "maturity"),
    [
        ({"rho": -1}, 1),
        ({"rho": 1, "kappa": 1, "xi": 2}, 2),  # the characteristic function decays like a power
        ({"rho": 0.9, "kappa": 0.1, "xi": 2}, 30),  # moments just above the first are infinite
        ({"v0": 0, "xi": 2}, 1 / 365),
        ({"theta": 0, "kappa": 20}, 30),
        ({"kappa": 0, "v0": 1e-4, "xi": 2}, 5),
    ],
)
def test_hard_models_are_within_their_errors(changes, maturity):
    model, strikes = heston(**changes), [60.0, 100.0, 103.0]
    found = pricing.price(pricing.Call(strikes), model, maturity, atol=1e-10)
    exact = [call_on_a_ray(model, maturity, strike) for strike in strikes]
    assert found.converged
    assert np.all(np.abs(found.value - exact) <= found.error + 1e-12)


@pytest.mark.parametrize("kappa", [0, 1e-13, 3])
@pytest.mark.parametrize("xi", [0, 1e-200, 1e-13])
@pytest.mark.parametrize("v0", [0, 0.04])
def test_no_noise_in_the_variance_gives_black_scholes(v0, xi, kappa):
    rates = {"rate": pricing.Curve([0.5, 3], [0.05, 0.02]), "dividend": pricing.Curve([1], [0.01])}
    model = heston(v0=v0, kappa=kappa, xi=xi, **rates)
    reverted = integrate.quad(lambda t: -np.expm1(-kappa * t), 0, 2)[0]
    vol = np.sqrt((v0 * (2 - reverted) + model.theta * reverted) / 2)
    found = pricing.greeks(pricing.Put(STRIKES), model, 2)
    exact = pricing.greeks(pricing.Put(STRIKES), pricing.BlackScholes(100, vol, **rates), 2)
    slope = np.sqrt(v0) * (2 - reverted) / (2 * vol) if v0 else 0
    assert found.price.converged
    assert found.price.value == pytest.approx(exact.price.value, abs=1e-10, rel=0)
    assert found.delta == pytest.approx(exact.delta, abs=1e-10, rel=0)
    assert found.vega == pytest.approx(exact.vega * slope, abs=1e-9, rel=0)


@pytest.mark.parametrize(("changes", "maturity"), [({}, 0), ({"v0": 0, "kappa": 0, "xi": 0}, 2)])
def test_certain_prices_have_the_greeks_of_no_volatility(changes, maturity):
    found = pricing.greeks(pricing.Call(STRIKES), heston(**changes), maturity)
    exact = pricing.greeks(pricing.Call(STRIKES), pricing.BlackScholes(100, 0), maturity)
    assert found.price.converged
    assert found.price.value == pytest.approx(exact.price.value)
    assert found.delta == pytest.approx(exact.delta)
    rising = pricing.greeks(pricing.Call(STRIKES), pricing.BlackScholes(100, 1e-6), maturity)
    assert found.vega == pytest.approx(rising.vega)  # the derivative from the right


@pytest.mark.parametrize("weight", [1, -2.5, 0])
@pytest.mark.parametrize("put", [False, True])
def test_any_weight_and_strike(weight, put):
    strikes, market = np.array([-260.0, -5.0, 0.0, 90.0]), {"rate": 0.03, "dividend": 0.01}
    option = pricing.Basket([weight], strikes, put)
    found = pricing.greeks(option, heston(**market), 1)
    exact = np.exp(-0.03) * option([100 * np.exp(0.02)])[0]
    for k in np.flatnonzero(weight * strikes > 0):
        strike = strikes[k] / weight
        call = quantlib_calls(heston(**market), 360, [strike])[0]
        exact[k] += abs(weight) * (call - max(100 * np.exp(-0.01) - strike * np.exp(-0.03), 0))
    assert found.price.converged
    assert found.price.value == pytest.approx(exact, abs=1e-9, rel=0)

    def moved(spot=100.0, vol=0.2):
        return pricing.price(option, heston(spot, v0=vol**2, **market), 1).value

    assert found.delta[:, 0] == pytest.approx((moved(100.001) - moved(99.999)) / 2e-3, abs=1e-8)
    vega = (moved(vol=0.20001) - moved(vol=0.19999)) / 2e-5
    assert found.vega[:, 0] == pytest.approx(vega, abs=1e-7)
    assert max(found.delta_error.max(), found.vega_error.max()) < 1e-9


def test_a_long_strip_shares_its_nodes_and_has_no_arbitrage():
    strikes, model = np.geomspace(1e-3, 1e5, 1000), heston()
    strip = pricing.price(pricing.Call(strikes), model, 0.02)
    single = pricing.price(pricing.Call(strikes[625]), model, 0.02)
    assert strip.converged and strip.evaluations == single.evaluations
    assert isinstance(single.value, float)
    assert single.value == pytest.approx(strip.value[625], abs=1e-12)
    assert np.all(strip.value >= np.maximum(100 - strikes, 0))
    assert np.all(np.diff(strip.value) <= 0)


@pytest.mark.parametrize("max_evals", [1, 25, 100, 200])
def test_a_small_budget_is_kept_and_admitted(max_evals):
    exact = pricing.price(pricing.Put(STRIKES), heston(), 0.1)
    found = pricing.price(pricing.Put(STRIKES), heston(), 0.1, max_evals=max_evals)
    assert not found.converged and found.evaluations <= max_evals
    assert np.all(np.abs(found.value - exact.value) <= found.error)


def test_a_price_below_rounding_has_no_relative_accuracy():
    assert not pricing.price(pricing.Call(400), heston(), 0.01, atol=0, rtol=1e-3).converged


def test_a_later_cash_dividend_is_ignored():
    found = pricing.price(pricing.Call(100), heston(cash_dividends=[(1.5, 3.0)]), 1)
    assert found == pricing.price(pricing.Call(100), heston(), 1)


def test_fixed_grids_and_other_models_are_refused():
    sequence = gq.sequence("norm", 7)
    with pytest.raises(TypeError, match=r"not Heston: use pricing\.price without a grid"):
        pricing.price(pricing.Call(100), heston(), 1, grid=sequence)
    with pytest.raises(TypeError, match=r"not Heston: use pricing\.price without a grid"):
        pricing.running_prices(pricing.Call(100), heston(), 1, sequence)
    with pytest.raises(TypeError, match="a BlackScholes, a LocalVol or a Heston, not str"):
        pricing.price(pricing.Call(100), "heston", 1)


@pytest.mark.parametrize("cash", [(), [(0.4, 2.0)]])
def test_implied_vol_takes_the_market_of_a_heston_model(cash):
    market = {"rate": pricing.Curve([1], [0.04]), "dividend": 0.01, "cash_dividends": cash}
    puts = pricing.Put([90, 110])
    quotes = pricing.price(puts, pricing.BlackScholes(100, 0.31, **market), 1).value
    assert pricing.implied_vol(quotes, puts, heston(**market), 1) == pytest.approx(0.31, abs=1e-4)


def test_a_payoff_function_is_priced_on_trees():
    found = pricing.price(lambda s: np.maximum(100 - s, 0), heston(), 1, atol=1e-3)
    assert found.converged
    assert abs(found.value - pricing.price(pricing.Put(100), heston(), 1).value) <= found.error


def test_a_cash_dividend_on_the_maturity_moves_the_strike():
    found = pricing.greeks(pricing.Call(100), heston(cash_dividends=[(1, 3.0)]), 1, atol=1e-3)
    exact = pricing.greeks(pricing.Call(103), heston(), 1)
    assert found.price.converged
    assert abs(found.price.value - exact.price.value) <= found.price.error
    assert abs(found.delta - exact.delta) <= found.delta_error
    assert abs(found.vega - exact.vega) <= found.vega_error
