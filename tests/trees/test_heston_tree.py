"""`gq.tree` of Heston's model, against the moments of its law and QuantLib's Europeans."""

import pickle
import warnings

import heston_twins as twins
import numpy as np
import pytest
from exercise_families.case import model_of
from heston_peers import european
from naive_markets import Curve, Heston, integral
from valuation_checks import MARKETS

import greedyq as gq

MARKET, DATES = Heston(100, 0.06, 2.5, 0.04, 0.66, -0.6, 0.05, 0.01), [0.1, 0.25]
MODEL = model_of(MARKET)


@pytest.fixture(scope="module")
def tree():
    return gq.tree(MODEL, DATES, 2000, steps=8)


def put(t, states):
    return np.maximum(100 - states[:, 0], 0)


def test_the_state_is_the_price_and_the_variance(tree):
    assert tree.dim == 2 and tree.times.tolist() == [0, *DATES]
    assert tree.grid(0).points == pytest.approx(np.array([[100, 0.06]]))
    for k in 1, 2:
        points, weights = tree.grid(k).points, tree.grid(k).weights
        prices, variances = (len(np.unique(column)) for column in points.T)
        assert 1000 < prices * variances == len(points) <= 2000 and points.min() > 0
        assert weights.sum() == pytest.approx(1, abs=1e-9) and np.abs(weights).sum() < 1.05


def test_the_variance_has_its_mean_and_variance_from_every_state(tree):
    now, later = tree.grid(1).points[:, 1], tree.grid(2).points[:, 1]
    mean, variance = twins.variance_moments(now, *MARKET[2:5], 0.15)
    assert tree.expect(1, later) == pytest.approx(mean, rel=1e-7)
    assert tree.expect(1, later**2) == pytest.approx(variance + mean**2, rel=1e-7)
    mean, variance = twins.variance_moments(*MARKET[1:5], 0.25)
    assert tree.grid(2).weights @ (later - mean) ** 2 == pytest.approx(variance, rel=1e-7)


@pytest.mark.parametrize(("p", "q"), [(-1, 0), (2, 0), (1, 3), (-1, -3)])
def test_the_joint_moments_are_those_of_riccatis_equation(tree, p, q):
    (prices, v), mean = tree.grid(2).points.T, twins.variance_moments(*MARKET[1:5], 0.25)[0]
    found = tree.grid(2).weights @ ((prices / (100 * np.exp(0.01))) ** p * np.exp(q * (v - mean)))
    assert np.log(found) == pytest.approx(twins.log_moment(MARKET, 0.25, p, q), abs=1e-4)


@pytest.mark.parametrize("cash", [(), [(0.05, 2), (0.1, 1), (0.2, 3)]], ids=["no cash", "cash"])
def test_the_discounted_price_is_a_martingale(cash):
    rate, dividend = Curve([0.07, 0.2], [0.02, 0.06]), Curve([0.15, 1], [0.03, 0.01])
    market = MARKET._replace(rate=rate, dividend=dividend, cash=cash)
    tree = gq.tree(model_of(market), DATES, 500, steps=4)

    def forward(prices, early, late):
        def growth(t):
            return np.exp(integral(rate, t) - integral(dividend, t))

        paid = sum(amount / growth(t) for t, amount in cash if early < t <= late)
        return (prices / growth(early) - paid) * growth(late)

    first, second = (tree.grid(k).points[:, 0] for k in (1, 2))
    likely = np.abs(first - 100) < 30  # from these, no dividend takes the price to 0
    assert tree.expect(1, second)[likely] == pytest.approx(forward(first[likely], *DATES), rel=1e-9)
    assert tree.grid(2).weights @ second == pytest.approx(forward(100, 0, 0.25), rel=1e-9)


@pytest.mark.parametrize("cash", [(), [(0.1, 1), (0.2, 30)]], ids=["no cash", "cash"])
def test_a_transition_has_a_true_transpose(cash):
    tree = gq.tree(model_of(MARKET._replace(cash=cash)), DATES, 120, steps=2)
    operator = tree.transition(1)
    rows, columns = operator.shape
    dense, values = operator @ np.eye(columns), np.cos(np.arange(columns))
    assert operator.T @ np.eye(rows) == pytest.approx(dense.T, abs=1e-10)
    assert tree.expect(1, values) == pytest.approx(dense @ values, abs=1e-6)
    assert tree.grid(1).weights @ dense == pytest.approx(tree.grid(2).weights, abs=1e-10)


def test_at_order_1_the_transitions_are_probabilities():
    tree = gq.tree(MODEL, [0.25, 0.5], 2000, order=1, steps=2)
    grid, size = tree.grid(2), len(tree.grid(1))
    rows = tree.transition(1).T @ np.eye(size)[:, :: size // 7]
    assert min(rows.min(), grid.weights.min()) > -1e-12 and rows.sum(axis=0) == pytest.approx(1)
    price = european(-1, 100, MARKET, 0.5)["value"].value
    assert np.exp(-0.025) * grid.weights @ put(0.5, grid.points) == pytest.approx(price, rel=0.03)


@pytest.mark.parametrize(("xi", "rho", "n"), [(0.66, -0.6, 9), (0.3, -0.9, 60), (0.3, -0.9, 2000)])
def test_order_1_keeps_the_spread_of_the_price_or_warns(xi, rho, n):
    market, forward = MARKET._replace(xi=xi, rho=rho), 100 * np.exp(0.01)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        grid = gq.tree(model_of(market), DATES, n, order=1, steps=64).grid(2)
    straddle = 2 * np.exp(0.0125) * european(1, forward, market, 0.25)["value"].value
    is_biased = abs(grid.weights @ np.abs(grid.points[:, 0] - forward) / straddle - 1) > 0.1
    assert any("too short for cells of order 1" in str(w.message) for w in caught) == is_biased


def test_stopping_prices_a_known_bermudan():
    entry = MARKETS["heston"][1]
    model = gq.pricing.Heston(*(entry[name] for name in Heston._fields[:7]))
    tree = gq.tree(model, np.linspace(0, 0.25, 21)[1:], 4000, steps=20)
    assert tree.stop(put, entry["rate"]).value == pytest.approx(entry["price"], abs=5e-3)


@pytest.mark.parametrize("variance", [0.01, 0.05, 0.12])
def test_the_policy_stops_where_the_reward_exceeds_a_european(tree, variance):
    prices = np.linspace(76, 100, 13)
    restarted = MARKET._replace(spot=1, v0=variance)  # a put is homogeneous in spot and strike
    held = prices * gq.pricing.price(gq.pricing.Put(100 / prices), model_of(restarted), 0.15).value
    gains = 100 - prices - held
    stops = tree.stop(put, 0.05).exercise(1, np.c_[prices, np.full(13, variance)])
    assert gains.max() > 0.05 and gains.min() < -0.05
    assert np.all((stops == (gains > 0)) | (np.abs(gains) < 0.02))


def test_a_grids_law_draws_the_price_and_the_variance():
    grid = gq.tree(model_of(MARKET._replace(cash=[(0.1, 5)])), [0.25], 200, steps=2).grid(1)
    rows = grid.law.sample(np.random.SeedSequence(0), 40_000, 0.0)[:, :2]
    mean, variance = twins.variance_moments(*MARKET[1:5], 0.25)
    assert rows.mean(axis=0) == pytest.approx([100 * np.exp(0.01) - 5 * np.exp(0.006), mean], 0.02)
    assert rows[:, 0].mean() == pytest.approx(grid.weights @ grid.points[:, 0], abs=0.25)
    assert rows[:, 1].var() == pytest.approx(variance, rel=0.08)
    centred = grid.points - grid.weights @ grid.points
    assert np.cov(rows.T) == pytest.approx(grid.weights * centred.T @ centred, rel=0.08)


@pytest.mark.parametrize("n", [9, 10, 100, 255])
def test_n_is_the_most_points(n):
    assert n / 2 < len(gq.tree(MODEL, [0.1], n, steps=1).grid(1)) <= n


@pytest.mark.parametrize(
    ("n", "cause"), [(8, "n must be at least 9"), (0, "n must be"), (10**15, "a tree of n = ")]
)
def test_a_bad_n(n, cause):
    with pytest.raises(ValueError, match=cause):
        gq.tree(MODEL, DATES, n)


def test_a_tree_and_a_policy_survive_a_pickle(tree):
    result = tree.stop(put, 0.05)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.tree.stop(put, 0.05).value == pytest.approx(result.value, rel=1e-12)
    assert copy.tree.grid(2).weights == pytest.approx(tree.grid(2).weights, abs=1e-14)
    assert copy.exercise(1, [[80, 0.04], [99, 0.04]]).tolist() == [True, False]
