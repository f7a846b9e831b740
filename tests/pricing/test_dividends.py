"""Cash dividends with early exercise, against finite differences and integrals of closed forms."""

import naive_differences as differences
import numpy as np
import pytest
from exercise_families.case import model_of
from naive_markets import Local, Market
from scipy import optimize, stats
from valuation_checks import MARKETS, black, check, market_of

import greedyq as gq
from greedyq.pricing import BlackScholes, Call, LocalVol, Put, american, bermudan

DAY, QUARTERS = 1 / 365, np.arange(1, 5) / 4
CASH = {
    "tomorrow": (DAY, 4.0),
    "on the eve of the maturity": (1 - DAY, 4.0),
    "on a date of exercise": (0.5, 4.0),
    "on the maturity": (1.0, 4.0),
    "above the price": (0.6, 115.0),
}


def european_call(strike, date, amount):
    """Return the price at the spot 100, vol 0.3, rate 0.05 and maturity 1, given one dividend."""
    z = np.linspace(-9, 9, 20_001)
    before = 100 * np.exp((0.05 - 0.3**2 / 2) * date + 0.3 * date**0.5 * z)
    forwards = np.maximum(before - amount, 1e-300) * np.exp(0.05 * (1 - date))
    later = black(1, strike, forwards, 0.3**2 * (1 - date) + 1e-30)
    return np.exp(-0.05) * later @ stats.norm.pdf(z) * (z[1] - z[0])


@pytest.mark.parametrize("entry", MARKETS["american"], ids=lambda entry: entry["name"])
def test_known_americans(entry):
    option = (Put if entry["put"] else Call)(entry["strike"])
    result = american(option, model_of(market_of(entry)), entry["maturity"])
    check(result, entry["price"], 1e-3, 5e-5)


@pytest.mark.parametrize(
    ("name", "kind", "atol"),
    [(name, BlackScholes, 1e-4) for name in CASH]
    + [(name, LocalVol, 1e-2) for name in ("on the maturity", "above the price")],
)
def test_europeans(name, kind, atol):
    result = bermudan(Call(95), kind(100, 0.3, 0.05, cash_dividends=[CASH[name]]), [1], atol=atol)
    check(result, european_call(95, *CASH[name]), atol, 1e-6)


@pytest.mark.parametrize("when", [QUARTERS, 1.0], ids=["Bermudan", "American"])
@pytest.mark.parametrize("sign", [1, -1], ids=["call", "put"])
@pytest.mark.parametrize("name", CASH)
def test_early_exercise(name, sign, when):
    market = Market(100, 0.3, 0.05, 0, [CASH[name]])
    price, accuracy = differences.option(sign, 95, market, when, 1e-4)["value"]
    option = Call(95) if sign > 0 else Put(95)
    result = (bermudan if np.ndim(when) else american)(option, model_of(market), when)
    check(result, price, 1e-3, accuracy)


@pytest.mark.parametrize(
    ("name", "sign", "when"),
    [
        ("tomorrow", -1, QUARTERS),
        ("on the eve of the maturity", 1, 1.0),
        ("on a date of exercise", 1, QUARTERS),
        ("above the price", -1, QUARTERS),
    ],
)
def test_early_exercise_under_a_skew(name, sign, when):
    market = Market(100, Local(lambda t, s: 0.3 * (s / 100) ** -0.4), 0.05, 0, [CASH[name]])
    price, accuracy = differences.option(sign, 95, market, when, 1e-3)["value"]
    option = Call(95) if sign > 0 else Put(95)
    result = (bermudan if np.ndim(when) else american)(option, model_of(market), when, atol=1e-2)
    check(result, price, 1e-2, accuracy)


@pytest.mark.parametrize(
    ("kind", "price", "when"), [(BlackScholes, american, 0.25), (LocalVol, bermudan, [0.2, 0.25])]
)
def test_a_dividend_of_0_or_after_the_maturity_changes_nothing(kind, price, when):
    plain, paying = (
        price(Put(100), kind(100, 0.3, 0.05, cash_dividends=cash), when, atol=1)
        for cash in ([], [(0.1, 0), (0.25 + DAY, 50)])
    )
    assert paying.value == pytest.approx(plain.value, rel=1e-12)


def test_rho_beside_the_rate_at_which_interest_on_the_strike_equals_the_dividends():
    # That rate is 0.0368. The price has a kink there, and a wider difference gives -171.9.
    market, bump = Market(100, 0.35, 0.037, 0, [(0.08 + k / 4, 1.2) for k in range(8)]), 5e-5
    high, low = (
        differences.option(-1, 130, market._replace(rate=0.037 + h), 2.0, 0, 5)["value"].value
        for h in (bump, -bump)
    )
    result = american(Put(130), model_of(market), 2)
    assert abs(result.rho - (high - low) / (2 * bump)) <= result.rho_error < 1


@pytest.mark.parametrize(
    ("strike", "vol", "amount", "atol"),
    [(109, 0.15, 40, 1e-3), (112, 0.15, 40, 1e-4), (106, 0.25, 60, 1e-3)],
)
def test_a_dividend_so_large_that_a_calls_boundary_is_its_strike(strike, vol, amount, atol):
    market = Market(100, vol, 0.04, 0, [(0.55, amount)])
    price, accuracy = differences.option(1, strike, market, QUARTERS)["value"]
    check(bermudan(Call(strike), model_of(market), QUARTERS, atol=atol), price, atol, accuracy)


def test_americans_without_volatility():
    model, discount = BlackScholes(100, 0, 0.05, cash_dividends=[(0.5, 10)]), np.exp(-0.025)
    check(american(Call(90), model, 1), 100 - 90 * discount, 1e-3, 1e-8)  # just before the fall
    check(american(Put(105), model, 1), 115 * discount - 100, 1e-3, 1e-8)  # just after it


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
def test_bermudans_without_volatility(kind):
    model, discount = kind(100, 0, 0.05, cash_dividends=[(0.5, 10)]), np.exp(-0.025)
    check(bermudan(Call(90), model, [0.25, 0.5, 1]), 100 - 90 * discount**0.5, 1e-3, 1e-8)
    ruined = kind(100, 0, 0.05, cash_dividends=[(0.5, 200)])
    check(bermudan(Put(105), ruined, [1]), 105 * discount**2, 1e-3, 1e-7)


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
def test_a_call_is_exercised_only_just_before_the_dividend(kind):
    result = american(Call(95), kind(100, 0.25, 0.04, cash_dividends=[(0.4, 6)]), 0.5, atol=1e-2)

    def gain(s):  # after the dividend the call is European
        return s - 95 - np.exp(-0.004) * black(1, 95, (s - 6) * np.exp(0.004), 0.25**2 * 0.1)

    edge, prices = optimize.brentq(gain, 95, 200), np.linspace(60, 160, 51)
    stops = result.exercise(0.4 - 1e-9, [70, edge - 0.1, edge + 0.1, 150])
    assert stops.tolist() == [False, False, True, True]
    assert [t for t in (0, 0.2, 0.39, 0.4, 0.41, 0.49) if result.exercise(t, prices).any()] == []


def test_a_put_waits_for_the_dividend():
    model = BlackScholes(100, 0.25, 0.04, cash_dividends=[(0.4, 6)])
    result, prices = american(Put(100), model, 0.5), np.linspace(20, 120, 51)
    assert [t for t in (0, 0.2, 0.39, 0.4 - 1e-9) if result.exercise(t, prices).any()] == []
    for t in 0.4, 0.41:
        assert result.exercise(t, [20, 80, 95]).tolist() == [True, True, False]


def test_the_policy_on_the_date_of_a_dividend_takes_the_prices_after_it():
    result = bermudan(Put(100), BlackScholes(100, 0.3, 0.05, cash_dividends=[(0.5, 8)]), [0.5, 1])

    def gain(s):
        return 100 - s - np.exp(-0.025) * black(-1, 100, s * np.exp(0.025), 0.3**2 / 2)

    edge = optimize.brentq(gain, 50, 100)
    assert result.exercise(0.5, [0, edge - 0.05, edge + 0.05]).tolist() == [True, True, False]


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
def test_a_tree_has_the_forwards_and_a_true_transpose(kind):
    tree = gq.tree(kind(100, 0.2, 0.05, cash_dividends=[(0.1, 2), (0.5, 3)]), [0.5, 1], 63)
    for k, t in enumerate([0.5, 1], 1):
        forward = (100 - 2 * np.exp(-0.005) - 3 * np.exp(-0.025)) * np.exp(0.05 * t)
        assert tree.grid(k).integrate(lambda s: s) == pytest.approx(forward, rel=1e-4)
    assert tree.transition(1).T @ tree.grid(1).weights == pytest.approx(tree.grid(2).weights)


@pytest.mark.parametrize("kind", [BlackScholes, LocalVol])
@pytest.mark.parametrize(
    ("cash", "cause"),
    [
        ([(0.2, 1), (0.5, -1)], "must not be negative, not -1 on the date 0.5"),
        ([(0.5, 1), (0.2, 1)], "sorted.*0.5 comes before 0.2"),
        ([(0.5, 1), (0.5, 1)], "0.5 is repeated"),
        ([(0, 1)], "must be positive.*take it off the spot"),
        ([(0.2, 1), (0.5,)], r"\(date, amount\) pairs"),
        ([(0.5, np.nan)], "NaN"),
        ((0.5, 1), r"\(date, amount\) pairs"),
    ],
)
def test_bad_input(kind, cash, cause):
    with pytest.raises(ValueError, match=f"cash_dividends.*{cause}"):
        kind(100, 0.2, cash_dividends=cash)


def test_cash_dividends_may_be_an_iterator():
    model = BlackScholes(100, 0.2, cash_dividends=zip([0.2, 0.7], [1, 2], strict=True))
    assert model.cash_dividends.tolist() == [[0.2, 1], [0.7, 2]]


def test_a_dict_of_cash_dividends_is_told_the_right_form():
    with pytest.raises(TypeError, match=r"\(date, amount\) pairs"):
        BlackScholes(100, 0.2, cash_dividends={0.5: 1})


@pytest.mark.parametrize(("kind", "error"), [(BlackScholes, ValueError), (LocalVol, TypeError)])
def test_pairs_given_as_the_yield_are_sent_to_cash_dividends(kind, error):
    with pytest.raises(error, match="pairs go in cash_dividends"):
        kind(100, 0.2, dividend=[(0.5, 1)])


def test_several_assets_take_no_cash_dividends():
    with pytest.raises(ValueError, match="one asset, not of 2"):
        BlackScholes([100, 90], 0.2, cash_dividends=[(0.5, 1)])
