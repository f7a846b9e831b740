"""Bermudan and American options against published prices, exact reductions and simulation."""

import json
from itertools import pairwise
from pathlib import Path

import exercise_sweep as sweep
import naive_differences as differences
import naive_trees as naive
import numpy as np
import pytest
import slow_references
from naive_markets import Market
from scipy import stats
from valuation_checks import check

from greedyq import plot, pricing
from greedyq.pricing import BlackScholes, Call, LocalVol, Put, american, bermudan

KNOWN = json.loads((Path(__file__).parents[1] / "data/early_exercise.json").read_text())
MONTHS, THIRDS = np.arange(1, 13) / 12, np.arange(1, 10) / 3
MODEL = BlackScholes(36, 0.2, 0.06)


def best(prices):
    return np.maximum(prices.max(axis=1) - 100, 0)


@pytest.mark.parametrize("case", KNOWN["bermudan"], ids=lambda case: case["name"])
def test_known_bermudans(case):
    payoff = {
        "put": Put(case["strike"]),
        "call": Call(case["strike"]),
        "exchange": pricing.Spread(0),
        "geometric put": lambda s: np.maximum(100 - s.prod(axis=1) ** (1 / 3), 0),
    }[case["payoff"]]
    model = BlackScholes(*(case[key] for key in ("spot", "vol", "rate", "dividend", "corr")))
    result = bermudan(payoff, model, case["dates"])
    check(result, case["price"], 1e-3, 3e-5)
    assert result.delta.shape == (model.dim,) and result.gamma.shape == (model.dim, model.dim)
    assert case["delta"] is None or result.delta[0] == pytest.approx(case["delta"], abs=1e-4)


def test_known_americans_max_calls_and_cev_calls():
    for c in KNOWN["american"]:
        model = BlackScholes(c["spot"], c["vol"], c["rate"], c["dividend"])
        check(american(Put(c["strike"]), model, c["maturity"], atol=1e-4), c["price"], 1e-4)
    prices = KNOWN["max_call"]["price"]
    for dim, atol, digits in ((2, 3e-4, 5e-5), (3, 2e-2, 5e-3), (5, 2e-2, 0.018)):
        result = bermudan(best, BlackScholes([100] * dim, 0.2, 0.05, 0.1), THIRDS, atol=atol)
        check(result, np.mean(prices[str(dim)]), atol, digits)
    assert prices["5"][0] < result.value < prices["5"][1]
    cev, model = KNOWN["cev_call"], LocalVol(100, lambda t, s: 2 / np.sqrt(s), 0.05, 0.1)
    check(bermudan(Call(cev["strike"]), model, [1.2]), cev["price"], 1e-3)


def test_a_part_of_the_sweep():
    prices = slow_references.stored("early_exercise")
    for case, price in zip(slow_references.exercise_cases(), prices, strict=True):
        result = case.run()
        assert result.converged and abs(result.value - price) <= case.atol, case


def test_a_local_volatility_against_finite_differences():
    vol, dates = (lambda t, s: (0.3 if t < 0.6 else 0.2) * (s / 100) ** -0.5), [0.25, 0.6, 1.0]
    price = lambda spot: naive.local_vol(Put(100), spot, vol, 0.05, 0, dates, 400, 2000, 300)  # noqa: E731
    result, (low, middle, high) = (
        bermudan(Put(100), LocalVol(100, vol, 0.05), dates, atol=3e-3),
        map(price, (99, 100, 101)),
    )
    check(result, middle, 3e-3, 1e-4)
    assert result.delta == pytest.approx((high - low) / 2, abs=2e-4)
    assert result.gamma == pytest.approx(high + low - 2 * middle, abs=5e-5)
    assert result.exercise(0.25, [1, 70, 99, 500]).tolist() == [True, True, False, False]
    check(
        american(Put(40), LocalVol(36, 0.2, 0.06), 1, atol=1e-2),
        KNOWN["american"][1]["price"],
        1e-2,
    )


def test_a_volatility_that_jumps_with_the_price_is_not_believed_too_soon():
    vol = lambda t, s: np.where(s < 95, 0.4, 0.15)  # noqa: E731
    result = bermudan(Put(100), LocalVol(100, vol, 0.05), [0.5, 1], atol=0.7)
    check(result, naive.local_vol(Put(100), 100, vol, 0.05, 0, [0.5, 1], 400, 4000, 200), 0.7)


@pytest.mark.parametrize(("rate", "dividend"), [(0.06, 0), (-0.01, -0.04), (0, 0.03)])
def test_more_dates_are_worth_no_less(rate, dividend):
    option = pricing.Basket([0.5, 0.5], [90, 100, 150], put=True)
    model = BlackScholes([100, 95], [0.3, 0.2], rate, dividend, 0.4)
    results = [bermudan(option, model, dates, atol=1e-2) for dates in ([1], MONTHS)]
    results.append(american(option, model, 1, atol=1e-2))
    check(results[0], pricing.price(option, model, 1).value, 1e-2)
    assert all(result.converged and np.all(result.error <= 1e-2) for result in results)
    for fewer, more in pairwise(results):
        assert np.all(more.value + more.error >= fewer.value - fewer.error)
    assert np.all(results[2].value >= option([100, 95])[0]) and results[2].gamma.shape == (3, 2, 2)


def test_contracts_on_which_all_coarse_trees_agree_on_a_wrong_price():
    beyond = 1e6 * stats.norm.sf((np.log(2.9) + 0.02) / 0.2)
    check(bermudan(lambda s: 1e6 * (s > 290), BlackScholes(100, 0.2), [1]), beyond, 1e-3)
    assert not bermudan(Call(900), BlackScholes(100, 0.2), [1], atol=0, rtol=0.1).converged
    power = 2 * 0.1 / 0.003**2  # the put pays within hours or never, so it is as if perpetual
    perpetual = 100 / (1 + power) * (1 + 1 / power) ** -power
    check(american(Put(100), BlackScholes(100, 0.003, 0.1), 5, atol=1e-4), perpetual, 1e-4)
    t = np.log(0.1 * 54.5 / 4) / 0.06  # the best time to exercise at zero volatility
    exact = 100 * np.exp(-0.04 * t) - 54.5 * np.exp(-0.1 * t)
    check(american(Call(54.5), BlackScholes(100, 0, 0.1, 0.04), 20), exact, 1e-3)


def test_a_one_touch_converges_although_its_bermudans_do_so_slowly():
    z, ratio = np.log(1.1) / 0.2, 1.1  # at zero interest the price is the chance to reach 110
    exact = stats.norm.cdf(-z - 0.1) + stats.norm.cdf(-z + 0.1) / ratio
    check(american(lambda s: 1.0 * (s >= 110), BlackScholes(100, 0.2), 1, atol=3e-3), exact, 3e-3)


@pytest.mark.parametrize(("corr", "vol"), [(0.4, 0.2), (0.9999, 0.2), (-1, 0.2), (1, 0.2), (0, 0)])
def test_greeks_of_an_exchange_option(corr, vol):
    result = bermudan(
        pricing.Spread(0),
        BlackScholes([100, 99], [0.3, vol], 0.05, [0.08, 0.02], corr),
        MONTHS[2::3],
    )
    spread = np.sqrt(0.09 + vol**2 - 0.6 * vol * corr)
    low, middle, high = (
        sweep.one_asset(1, 99, s, spread, 0.02, 0.08, MONTHS[2::3]) for s in (99.8, 100, 100.2)
    )
    delta, gamma = (high - low) / 0.4, (high + low - 2 * middle) / 0.04
    # The price is homogeneous in the two spots, which gives the other entries.
    assert np.allclose(result.delta, [delta, (middle - 100 * delta) / 99], rtol=0, atol=5e-4)
    assert np.allclose(result.gamma, gamma * np.outer([1, -100 / 99], [1, -100 / 99]), rtol=0.01)


def test_an_option_that_is_exercised_at_once():
    result = american(Put([40, 60]), MODEL, 1)
    assert (
        result.value[1] == 24
        and result.delta[1] == pytest.approx(-1)
        and abs(result.gamma[1]) < 1e-6
    )
    assert result.exercise(0, [36, 20]).tolist() == [[False, True], [True, True]]
    single = american(Put(40), MODEL, 1)
    assert all(type(x) is float for x in (single.value, single.error, single.delta, single.gamma))
    assert single.delta == pytest.approx(result.delta[0], abs=1e-3)


@pytest.mark.parametrize(
    ("payoff", "model", "dates", "is_american"),
    [
        (Put(40), BlackScholes([36], 0.2, 0.06), MONTHS, False),
        (Put(40), BlackScholes([36], 0.2, 0.06), np.arange(1, 101) / 100, True),
        (best, BlackScholes([100] * 3, 0.2, 0.05, 0.1), THIRDS, False),
        (best, BlackScholes([100] * 2, [0.2, 0.3], 0.05, 0.1, -1), THIRDS, False),
    ],
)
def test_the_policy_earns_the_price(payoff, model, dates, is_american):
    result = (
        american(payoff, model, 1) if is_american else bermudan(payoff, model, dates, atol=1e-2)
    )
    rng, paths = np.random.default_rng(0), 20_000 if is_american else 100_000
    prices, earned = np.tile(model.spot, (paths, 1)), []
    for t, dt in zip(dates, np.diff(dates, prepend=0), strict=True):
        prices = prices * model.terminal(rng.standard_normal(prices.shape), dt) / model.spot
        stops = result.exercise(t, prices)
        earned.append(np.exp(-model.rate * t) * payoff(prices[stops]))
        prices = prices[~stops]
    assert not payoff(prices).any()
    earned = np.concatenate([*earned, np.zeros(len(prices))])
    assert earned.mean() == pytest.approx(result.value, abs=3.5 * earned.std() / np.sqrt(paths))


def test_the_policy_holds_at_prices_far_from_any_path():
    prices = np.geomspace(1e-3, 1e5, 500)
    put, call = american(Put(40), MODEL, 1), american(Call(40), MODEL, 1)
    for t in (0, 0.01, 0.5, 0.99):
        stops = put.exercise(t, prices)
        assert stops[prices < 32].all() and not stops[prices > 39.5].any()
        assert not call.exercise(t, prices).any()


def test_a_cap_on_the_grid_gives_the_best_value_and_says_so():
    model = BlackScholes([100] * 2, 0.2, 0.05, 0.1)
    result = bermudan(best, model, THIRDS, atol=1e-6, max_points=1000)
    assert (
        not result.converged
        and result.points <= 1000
        and abs(result.value - 13.9018) < result.error < 0.1
    )
    assert not bermudan(best, model, THIRDS, atol=9, max_points=9).converged


def test_a_payoff_that_changed_after_the_price_is_refused():
    results = [bermudan(lambda s: np.maximum(strike - s, 0), MODEL, MONTHS) for strike in (40, 50)]  # noqa: B023
    with pytest.raises(ValueError, match="has changed"):
        results[0].exercise(0.5, [30.0])


def test_progress_and_interruption(capsys):
    calls = []

    def payoff(prices):
        calls.append(len(prices))
        if len(calls) == 12:
            raise KeyboardInterrupt
        return best(prices)

    with pytest.raises(KeyboardInterrupt):
        bermudan(payoff, BlackScholes([100] * 5, 0.2), THIRDS, atol=1e-9, progress=True)
    assert "date" in capsys.readouterr().err and max(calls) <= 2**16


def test_plots_draw_the_boundary():
    result = bermudan(Put(40), MODEL, MONTHS)
    times, prices = plot.exercise(result).lines[0].get_data()
    assert np.allclose(np.sort(times), MONTHS) and prices.max() == pytest.approx(40, abs=0.02)
    for t, price in zip(times, prices, strict=True):
        assert result.exercise(t, [price - 0.03, price + 0.03]).tolist() == [True, False]
    two = bermudan(best, BlackScholes([100] * 2, 0.2, 0.05, 0.1), THIRDS, atol=0.1)
    line = plot.exercise(two, t=3).collections[1].get_paths()[0].vertices
    assert np.allclose(line.max(axis=1), 100, atol=1)
    with pytest.raises(ValueError, match="one dimension, or two"):
        plot.exercise(bermudan(best, BlackScholes([100] * 3, 0.2), [1], atol=1))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bermudan(Put(40), MODEL, [1, 0.5]), "sorted"),
        (lambda: american(Put(40), MODEL, -1), "maturity must be at least 0"),
        (
            lambda: bermudan(lambda s: np.where(s > 50, np.nan, s), MODEL, [1]),
            "payoff returned NaN",
        ),
        (lambda: bermudan(lambda s: s.max(), MODEL, [1]), "payoff must return shape"),
        (lambda: bermudan(pricing.Spread(0), MODEL, [1]), "2 weights"),
        (lambda: bermudan(best, BlackScholes([100] * 6, 0.2), [1]), "6 independent assets.*is 5"),
        (lambda: bermudan(Put(40), BlackScholes(36, 20), [1]), "percent"),
        (lambda: bermudan(Put(40), "model", [1]), "model must be"),
        (lambda: bermudan(Put(40), MODEL, [1], atol=-1), "atol"),
        (lambda: bermudan(Put(40), MODEL, [1], max_points=2), "at least 3"),
        (
            lambda: bermudan(best, BlackScholes([100] * 4, 0.2), [1], atol=0, max_points=10**14),
            "memory",
        ),
        (lambda: bermudan(Put(40), LocalVol(36, lambda t, s: 0.5 - s / 100), [1]), "negative"),
        (lambda: bermudan(Put(40), LocalVol(36, lambda t, s: np.nan * s), [1]), "vol.*NaN"),
        (lambda: bermudan(Put(40), MODEL, MONTHS).exercise(0.333, [30]), "not an exercise date"),
        (lambda: american(Put(40), MODEL, 1).exercise(2, [30]), "after the maturity"),
        (lambda: american(Put(40), MODEL, 1).exercise(0.5, [-1]), "negative"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_one_payoff_and_several_take_different_code_to_the_same_price():
    options = {"dates": np.arange(1, 301) / 300, "atol": 0, "max_points": 127}
    single, several = (bermudan(Put(strike), MODEL, **options) for strike in (40, [40, 30]))
    assert single.value == pytest.approx(several.value[0], abs=1e-8)


def test_a_volatility_spike_of_one_day_is_not_missed():
    model = LocalVol(100, lambda t, s: 3.3 if 0.37 <= t < 0.37 + 1 / 365 else 0.2)
    std = np.sqrt(0.04 * 2 + (3.3**2 - 0.04) / 365)
    exact = 100 * (2 * stats.norm.cdf(std / 2) - 1)
    check(bermudan(Call(100), model, [2], atol=2e-3), exact, 2e-3)


@pytest.mark.parametrize(
    ("level", "delta_tolerance"), [(100.02, 0.04), (100.4, 0.01), (101, 0.005), (99, 0.005)]
)
def test_a_touch_level_beside_the_spot(level, delta_tolerance):
    def chance(spot):
        z = abs(np.log(level / spot)) / 0.2
        return stats.norm.cdf(-z - 0.1 * side) + stats.norm.cdf(-z + 0.1 * side) * spot / level

    side = np.sign(level - 100)
    exact = chance(100)
    result = american(
        lambda s: 1.0 * (side * (s - level) >= 0), BlackScholes(100, 0.2), 1, atol=1e-2
    )
    check(result, exact, 1e-2)
    miss = abs(result.delta - (chance(100.001) - chance(99.999)) / 0.002)
    assert miss <= delta_tolerance and miss <= result.delta_error < 0.1


@pytest.mark.parametrize("spot", [80.95, 81.0])
def test_greeks_beside_the_boundary_lie_within_their_error_bounds(spot):
    # The boundary is near 80.87, and gamma jumps there from 0 to 0.038.
    result = american(Put(100), BlackScholes(spot, 0.2, 0.05), 1, atol=1e-2)
    reference = differences.option(-1, 100, Market(spot, 0.2, 0.05), 1.0, 2e-6, most_levels=6)
    assert abs(result.gamma - reference["gamma"].value) <= result.gamma_error < 0.2
    assert abs(result.delta - reference["delta"].value) <= result.delta_error < 0.05


def test_exercise_on_two_assets_agrees_with_its_general_step():
    model = BlackScholes([100, 90], 0.2, 0.05, 0.1, 0.3)
    result = bermudan(best, model, THIRDS, atol=1e-2)
    general = pricing.rollback(lambda t, s, v: np.maximum(best(s), v), model, THIRDS, atol=1e-2)
    assert result.converged
    check(general, result.value, 1e-2, result.error)
