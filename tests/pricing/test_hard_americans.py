"""Americans whose exercise is easy to miss: between two boundaries, briefly, or in a thin layer."""

import numpy as np
import pytest
from valuation_checks import check, check_reference, exact

from greedyq.pricing import BlackScholes, Call, Curve, LocalVol, Put, Spread, american


def raised(usual, high, first, last):
    """Return a volatility that is `high` from one day to another."""
    return lambda t, s: high if first <= 365 * t < last else usual


# The prices are from extrapolated finite differences, and test_references.py confirms them.
PUTS = {
    "two boundaries": (275, BlackScholes(250, 0.18, -0.015, -0.025), 25, 1e-3, 119.270619),
    "late spike": (54, LocalVol(50, raised(0.3, 1.6, 177, 178), 0.07), 182 / 365, 1e-3, 6.025379),
    "late jump": (
        80, LocalVol(75, raised(0.22, 0.55, 528, 999), 0.06, 0.01), 540 / 365, 1e-3, 8.792317,
    ),
    "midway spike": (
        68, LocalVol(60, raised(0.25, 1.8, 140, 141), 0.08, 0.01), 270 / 365, 5e-3, 9.224301,
    ),
    "early or never": (60, BlackScholes(60, 0.04, 0.17, 0.01), 8, 1e-3, 0.110055),
}  # fmt: skip


@pytest.mark.parametrize("name", PUTS)
def test_hard_puts(name):
    strike, model, maturity, atol, price = PUTS[name]
    check(american(Put(strike), model, maturity, atol=atol), price, atol, 2e-5)


def test_a_put_with_almost_no_volatility_has_the_delta_of_a_perpetual_one():
    power = 2 * 0.09 / 0.001**2
    value = 45 / (1 + power) * (power / (1 + power)) ** power
    result = american(Put(45), BlackScholes(45, 0.001, 0.09), 3)
    check_reference(result, exact(value=value, delta=-power * value / 45))


def test_a_spike_in_a_curve_is_seen_as_one_in_a_local_volatility_is():
    days = np.array([177, 178, 182])
    vols = np.sqrt(np.cumsum(np.diff(days, prepend=0) * np.array([0.3, 1.6, 0.3]) ** 2) / days)
    model = BlackScholes(50, Curve(days / 365, vols), 0.07)
    check(american(Put(54), model, 182 / 365), PUTS["late spike"][-1], 1e-3, 2e-5)


@pytest.mark.parametrize(("name", "atol"), [("two boundaries", 2e-2), ("early or never", 1e-3)])
def test_the_same_puts_as_exchanges_of_two_assets(name, atol):
    # The strike becomes an asset whose yield is the rate, and the ratio keeps its volatility.
    strike, single, maturity, _, price = PUTS[name]
    spots, yields = [strike, single.spot[0]], [single.rate, single.dividend[0]]
    model = BlackScholes(spots, single.vol[0], 0.03, yields, 0.5)
    check(american(Spread(0), model, maturity, atol=atol), price, atol, 2e-5)


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
def test_at_maturity_0_the_value_is_the_payoff(kind):
    model = kind(36, 0.2, 0.06, cash_dividends=[(0.1, 2)])
    result = american(Put([30, 40]), model, 0)
    assert result.converged and result.value.tolist() == [0, 4] and not result.error.any()
    check_reference(result, exact(value=[0, 4], delta=[0, -1], gamma=0, vega=0, rho=0))
    assert result.exercise(0, [36, 41]).tolist() == [[False, True], [False, False]]
    assert american(Call(30), model, 0).value == 6


def test_at_maturity_0_several_assets_keep_their_shapes():
    result = american(Spread(1), BlackScholes([50, 45], 0.2), 0)
    assert result.value == 4 and result.delta == pytest.approx([1, -1])
    assert result.gamma.shape == (2, 2) and result.vega.shape == (2,) and result.rho == 0
