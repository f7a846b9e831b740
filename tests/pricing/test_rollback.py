"""Contracts given by their steps, against stored prices, quadrature and closed forms."""

import naive_quadrature as quadrature
import numpy as np
import pytest
from exercise_families.case import geometric_mean, model_of
from exercise_families.steps import autocall, knock_in, knock_out
from naive_markets import Assets, Curve, Market, Reverting
from scipy import stats
from valuation_checks import MARKETS, black, check, check_reference, exact, market_of

from greedyq import pricing
from greedyq.pricing import BlackScholes, LocalVol, Put, bermudan, rollback
from greedyq.processes import Brownian, Diffusion, OrnsteinUhlenbeck

MONTHS, QUARTERS = np.arange(1, 13) / 12, np.arange(1, 5) / 4
MODEL = BlackScholes(100, 0.25, 0.05)
QUOTED = Market(
    100, Curve([0.3, 1], [0.3, 0.24]), Curve([0.4, 1], [0.02, 0.05]), 0.01, [(0.3, 2), (0.5, 2)]
)


@pytest.mark.parametrize("entry", MARKETS["knock_out"], ids=lambda entry: entry["name"])
def test_known_knock_outs_and_their_knock_ins(entry):
    market, maturity = market_of(entry), entry["maturity"]
    dates = np.linspace(0, maturity, entry["count"] + 1)[1:]
    terms = 1, entry["strike"], entry["lower"], entry["upper"], maturity
    out = rollback(knock_out(*terms), model_of(market), dates, atol=1e-4)
    check(out, entry["price"], 1e-4, 1e-6)
    forward, variance = market.spot * np.exp(market.carry(maturity)), market.vol**2 * maturity
    plain = np.exp(-market.rate * maturity) * black(1, entry["strike"], forward, variance)
    both = rollback(knock_in(*terms), model_of(market), dates, columns=2)
    check(both, [plain - entry["price"], plain], 1e-3, 1e-6)
    assert both.delta.shape == both.theta.shape == (2,)


def test_a_daily_barrier_beside_the_spot():
    dates = np.arange(1, 43) / 252
    step = knock_out(1, 100, 99.5, 1e4, dates[-1])
    reference = quadrature.rollback(step, Market(100, 0.25, 0.05), dates, [99.5, 100])
    check_reference(rollback(step, MODEL, dates), reference)


@pytest.mark.parametrize(("kind", "atol"), [(BlackScholes, 1e-3), (LocalVol, 2e-2)])
def test_an_autocall_with_curves_and_dividends(kind, atol):
    step, curves = autocall(102, 75, 2, QUARTERS), (pricing.Curve(*c) for c in QUOTED[1:3])
    model = kind(100, *curves, QUOTED.dividend, cash_dividends=QUOTED.cash)
    reference = quadrature.rollback(step, QUOTED, QUARTERS, [102, 75])
    check_reference(rollback(step, model, QUARTERS, atol=atol), reference, atol)


def test_a_known_worst_of_autocall():
    (entry,) = MARKETS["autocall"]
    model = BlackScholes(100, *(entry[name] for name in ("vol", "rate", "dividend", "corr")))
    step = autocall(100, entry["floor"], entry["coupon"], entry["dates"])
    result = rollback(lambda t, s, v: step(t, s.min(axis=1), v), model, entry["dates"], atol=1e-2)
    check(result, entry["price"], 1e-2, 2 * entry["standard_error"])


def test_a_barrier_on_the_geometric_mean_of_three_assets():
    assets = Assets(np.array([100.0, 95, 105]), [0.2, 0.3, 0.25], 0.04, [0.0] * 3, np.eye(3))
    step, shares = knock_out(1, 98, 92, 1e4, 1.0), np.array([0.5, 0.2, 0.3])
    reference = assets.geometric(shares, lambda m: quadrature.rollback(step, m, [0.5, 1], [92, 98]))

    def on_mean(t, prices, later):
        return step(t, geometric_mean(prices, shares), later)

    check_reference(rollback(on_mean, model_of(assets), [0.5, 1], atol=2e-2), reference, 2e-2)


@pytest.mark.parametrize("is_digital", [False, True])
def test_a_strip_on_two_reverting_factors_is_discounted_at_the_given_rate(is_digital):
    corr = np.array([[1, -0.4], [-0.4, 1]])
    pair = Reverting(*np.array([[1, 0.5], [3, 0.4], [0.5, 0.3], [0, 1]]), 0.07, corr)

    def step(t, x, later):
        excess = x.sum(axis=1) - 1.1
        return later + (excess > 0) * (1 if is_digital else excess)

    result = rollback(step, model_of(pair), QUARTERS, rate=0.07)
    check_reference(result, quadrature.strip_on_sum(pair, QUARTERS, 1.1, is_digital))


@pytest.mark.parametrize("process", [Brownian(1, 2), Diffusion(1, 0, 2)])
def test_a_process_is_discounted_by_a_curve_or_not_at_all(process):
    def step(t, x, later):
        return later + x**2

    means, factors = 1 + 4 * QUARTERS, np.array([0.99, 0.96, 0.95, 0.9])
    check(rollback(step, process, QUARTERS), means.sum(), 1e-3, 1e-7)
    result = rollback(step, process, QUARTERS, rate=pricing.Curve.from_discounts(QUARTERS, factors))
    check(result, factors @ means, 1e-3, 1e-7)
    if isinstance(process, Brownian):  # a diffusion's rho takes the same path, on slower trees
        assert abs(result.rho + factors * QUARTERS @ means) <= result.rho_error + 1e-6


def test_a_callable_bond_under_vasicek():
    # The bond pays 5 after each of two years, and may be called at par after the first. Under the
    # measure of the bond that matures at 2, the short rate is x + shift(t), and x reverts to 0.
    speed, mean, vol, start = 0.3, 0.05, 0.02, 0.04

    def loading(t):
        return -np.expm1(-speed * t) / speed

    def bond(t, rate):
        level = (mean - vol**2 / 2 / speed**2) * (loading(t) - t)
        return np.exp(level - (vol * loading(t)) ** 2 / 4 / speed - loading(t) * rate)

    decay, variance = np.exp(-speed), vol**2 * loading(2) / 2
    shift = mean + (start - mean) * decay - (vol / speed) ** 2 * (1 - decay)
    shift += (vol / speed) ** 2 * (decay - decay**3) / 2

    def step(t, x, later):  # in units of the bond that matures at 2
        if t == 2:
            return later + 105
        unit = bond(1, x + shift)
        return 5 / unit + np.minimum(later, 100 / unit)

    first, second = bond(1, start), bond(2, start)
    call = first * black(1, 100, 105 * second / first, variance * loading(1) ** 2)  # Jamshidian's
    result = rollback(step, OrnsteinUhlenbeck(0, speed, vol), [1, 2], atol=1e-5)
    check(result, (5 * first + 105 * second - call) / second, 1e-5)


def test_without_volatility_the_barrier_is_tested_on_the_forward():
    model = BlackScholes(100, 0, 0.1)
    alive = rollback(knock_out(1, 100, 95, 120, 1.0), model, QUARTERS)
    check_reference(alive, exact(value=100 - 100 * np.exp(-0.1), delta=1, gamma=0))
    rebate = rollback(knock_out(1, 100, 95, 106, 1.0, rebate=3.0), model, QUARTERS)
    check(rebate, 3 * np.exp(-0.075), 1e-3, 1e-12)


def test_a_payment_far_in_the_tail_of_an_early_date_is_not_missed():
    def step(t, prices, later):
        return later + 1e6 * (prices > 200) * (t == 0.25)

    price = 1e6 * stats.norm.sf((np.log(2) + 0.3**2 / 8) / 0.15)
    check(rollback(step, BlackScholes(100, 0.3), QUARTERS, atol=1e-2), price, 1e-2)


@pytest.mark.parametrize("strike", [100, [95, 105]], ids=["runs of dates", "date by date"])
@pytest.mark.parametrize("market", [Market(100, 0.25, 0.05), QUOTED], ids=["flat", "quoted"])
def test_the_fast_forms_of_exercise_agree_with_its_general_step(market, strike):
    def step(t, prices, later):
        return np.maximum(Put(strike)(prices), later)

    model, columns = model_of(market), len(strike) if np.ndim(strike) else None
    fast = bermudan(Put(strike), model, MONTHS, atol=2e-5)
    general = rollback(step, model, MONTHS, columns=columns, atol=2e-5)
    assert fast.converged
    check(general, fast.value, 2e-5, fast.error)
    assert np.all(np.abs(general.delta - fast.delta) <= general.delta_error + fast.delta_error)


def test_runs_of_dates_give_what_the_dates_give_one_by_one_across_dividends():
    options = {"dates": np.arange(1, 51) / 50, "atol": 0, "max_points": 127}
    single, several = (bermudan(Put(k), model_of(QUOTED), **options) for k in (100, [100, 90]))
    assert single.value == pytest.approx(several.value[0], abs=1e-7)


@pytest.mark.parametrize(("spot", "columns"), [(100, None), ([100], 1), ([100, 90], 3)])
def test_the_step_gets_the_documented_arguments_and_may_overwrite_them(spot, columns):
    dates, seen = [0.1, 0.1 + 0.2, 1], set()

    def step(t, prices, later):
        seen.add(t)
        assert prices.shape[1:] == np.shape(spot)
        assert later.shape == (len(prices), *[columns] * (columns is not None))
        assert t < 1 or not later.any()
        later += 1
        prices *= np.nan
        return later

    result = rollback(step, BlackScholes(spot, 0.2, 0.05), dates, columns=columns)
    check(result, np.exp(-0.05 * np.array(dates)).sum(), 1e-3, 1e-9)
    assert seen == set(dates) and np.shape(result.value) == (columns,) * (columns is not None)


def test_a_cap_on_the_grid_gives_the_best_value_and_says_so():
    step = knock_out(1, 100, 95, 130, 1.0)
    price = quadrature.rollback(step, Market(100, 0.25, 0.05), MONTHS, [95, 100, 130])["value"]
    result = rollback(step, MODEL, MONTHS, atol=1e-9, max_points=70)
    assert not result.converged and result.points <= 70
    assert abs(result.value - price.value) <= result.error < 0.5


def faulty(fault, model=MODEL, **options):
    """Price a step that returns `fault(later)` on the date 0.75 alone."""
    return rollback(lambda t, s, v: fault(v) if t == 0.75 else v + 1, model, QUARTERS, **options)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: faulty(lambda v: v * np.nan), "date 0.75 returned NaN"),
        (lambda: faulty(lambda v: v * np.inf), "date 0.75 returned.*inf"),
        (lambda: faulty(lambda v: v * np.nan, BlackScholes([9, 9], 0.2)), "date 0.75.*NaN"),
        (lambda: faulty(lambda v: v * [1, np.nan], columns=2), "date 0.75.*NaN"),
        (lambda: faulty(lambda v: v[1:]), "date 0.75 must return.*shape"),
        (lambda: faulty(lambda v: 1.0), "date 0.75 must return.*shape"),
        (lambda: faulty(lambda v: None), "date 0.75"),
        (lambda: faulty(lambda v: v + 1j), "date 0.75.*(real|complex)"),
        (lambda: faulty(lambda v: np.c_[v, v]), "date 0.75.*shape.*columns="),
        (lambda: faulty(lambda v: v[:, 0], columns=2), "date 0.75 must return.*shape"),
        (lambda: faulty(lambda v: list(v.T), columns=2), "date 0.75 must return.*shape"),
        (lambda: faulty(abs, columns=0), "columns"),
        (lambda: faulty(abs, rate=0.05), "has its own rate"),
        (lambda: faulty(abs, Brownian(), rate="5%"), "rate must be"),
        (lambda: faulty(abs, "norm"), "model must be"),
        (lambda: faulty(abs, Brownian([0] * 6)), "6 independent.*is 5"),
        (lambda: rollback(1.0, MODEL, [1]), "step must be"),
        (lambda: rollback(max, MODEL, [1, 0.5]), "dates must be sorted.*1 comes before 0.5"),
        (lambda: rollback(max, MODEL, [1, 1]), "dates.*1 is repeated"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
