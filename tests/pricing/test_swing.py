"""Swing options against a stored price, quadrature, and the contracts that they reduce to."""

import naive_quadrature as quadrature
import numpy as np
import pytest
from exercise_families.case import model_of
from naive_markets import Curve, Market, Reverting
from valuation_checks import MARKETS, black, check, market_of

from greedyq.pricing import BlackScholes, Call, LocalVol, Put, Spread, bermudan, swing

DATES, MARKET = np.arange(1, 7) / 6, Market(30, 0.4, 0.05, 0.08)
MODEL, DISCOUNTS, FORWARDS = model_of(MARKET), np.exp(-0.05 * DATES), 30 * np.exp(-0.03 * DATES)


def test_a_known_swing():
    (entry,) = MARKETS["swing"]
    model = model_of(market_of(entry))
    result = swing(lambda s: s - entry["strike"], model, entry["dates"], entry["rights"])
    check(result, entry["price"], 1e-3, 1e-4)


@pytest.mark.parametrize("rights", [(0, 1), (1, 1)])
def test_one_right_is_a_bermudan(rights):
    price, accuracy = quadrature.bermudan(Put(32), MARKET, DATES, [32])["value"]
    check(swing(Put(32), MODEL, DATES, rights, atol=1e-4), price, 1e-4, accuracy)


def test_one_forced_right_is_a_bermudan_that_may_end_at_a_loss():
    single = bermudan(lambda s: s - 40, MODEL, DATES)
    assert single.converged and single.value < 0
    check(swing(lambda s: s - 40, MODEL, DATES, (1, 1)), single.value, 1e-3, single.error)


@pytest.mark.parametrize(
    ("kind", "most", "atol"),
    [(BlackScholes, 6, 1e-3), (BlackScholes, 99, 1e-3), (LocalVol, 6, 0.03)],
)
def test_a_right_for_every_date_is_a_strip_of_calls(kind, most, atol):
    result = swing(lambda s: s - 31, kind(*MARKET[:4]), DATES, (0, most), atol=atol)
    check(result, DISCOUNTS @ black(1, 31, FORWARDS, 0.4**2 * DATES), atol)


def test_rho_of_forced_purchases_at_a_rate_near_0():
    # At any positive rate the last four dates are best, and at any negative one the first four.
    months = np.arange(1, 13) / 12
    result = swing(lambda s: s - 100, BlackScholes(100, 0.3, 0.001), months, rights=(4, 4))
    paid = 100 * np.exp(-0.001 * months[-4:])
    check(result, 400 - paid.sum(), 1e-3)
    assert abs(result.rho - months[-4:] @ paid) <= result.rho_error < result.rho / 100


def test_a_strip_on_two_assets():
    model = BlackScholes([30, 31], [0.4, 0.3], 0.05, [0.08, 0.05], 0.5)
    price = DISCOUNTS @ black(1, 31, FORWARDS, (0.4**2 + 0.3**2 - 0.4 * 0.3) * DATES)
    check(swing(Spread(0), model, DATES, (0, 6), atol=1e-2), price, 1e-2)


def test_a_duty_on_every_date_is_a_strip_of_forwards_and_no_right_is_worth_0():
    check(swing(lambda s: s - 40, MODEL, DATES, (6, 6)), DISCOUNTS @ (FORWARDS - 40), 1e-3)
    check(swing(lambda s: s - 20, MODEL, DATES, (0, 0)), 0, 1e-3)


@pytest.mark.parametrize(
    ("market", "strike"),
    [
        (Market(30, Curve([0.4, 1], [0.5, 0.4]), Curve([0.5, 1], [0.02, 0.05]), 0, [(0.5, 1)]), 38),
        (Reverting(3.0, 4.0, 1.5, 3.5, 0.05), 4),
    ],
    ids=["quoted", "reverting"],
)
def test_forced_rights_are_used_at_a_loss(market, strike):
    payoff, rate = (lambda s: s - strike), market.rate if isinstance(market, Reverting) else None
    price, accuracy = quadrature.swing(payoff, market, DATES, (3, 4), [strike], 1e-4)["value"]
    assert price < 0
    check(swing(payoff, model_of(market), DATES, (3, 4), rate=rate), price, 1e-3, accuracy)


def test_each_column_has_its_own_rights():
    strikes = np.array([25, 30, 40])
    together = swing(lambda s: s[:, None] - strikes, MODEL, DATES, (2, 3))
    alone = [swing(lambda s, k=k: s - k, MODEL, DATES, (2, 3)) for k in strikes]
    check(together, [each.value for each in alone], 1e-3, [each.error for each in alone])
    for each, delta, error in zip(alone, together.delta, together.delta_error, strict=True):
        assert abs(delta - each.delta) <= error + each.delta_error


@pytest.mark.parametrize(("rights", "used"), [((0, 1), 1), ((0, 4), 2), ((3, 5), 3)])
def test_without_volatility_the_best_dates_are_taken(rights, used):
    gains = DISCOUNTS * (FORWARDS - 29.6)  # they fall, and only the first two are positive
    result = swing(lambda s: s - 29.6, BlackScholes(30, 0, 0.05, 0.08), DATES, rights)
    check(result, gains[:used].sum(), 1e-3, 1e-12)


@pytest.mark.parametrize(
    ("payoff", "rights", "cause"),
    [
        (Call(30), (7, 8), "rights cannot be met.*at least 7.*6 dates"),
        (Call(30), (3, 2), "least <= most"),
        (Call(30), (-1, 2), "0 <= least"),
        (Call(30), 3, "two integers"),
        (Call(30), (1, 2.5), "two integers"),
        (Call(30), (1, 2, 3), "two integers"),
        (Spread(0), (1, 2), "2 weights"),
        (lambda s: s * np.nan, (1, 2), "payoff returned NaN"),
        (lambda s: s[1:], (1, 2), "payoff must return shape"),
    ],
)
def test_bad_input(payoff, rights, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        swing(payoff, MODEL, DATES, rights)
