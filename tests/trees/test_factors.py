"""Trees of Gaussian factors against a dense tree and closed forms."""

import pickle
import tracemalloc

import naive_trees as naive
import numpy as np
import pytest
from scipy import special, stats

import greedyq as gq
from greedyq import pricing
from greedyq._trees import stopping
from greedyq.processes import Brownian, OrnsteinUhlenbeck

UNEVEN = [0.01, 0.3, 0.3 + 1e-12, 0.31, 2.0]
CORR = np.array([[1, 0.6, -0.5], [0.6, 1, 0.2], [-0.5, 0.2, 1]])


def back(tree, values):
    """Return the expectation at time 0 of values on the last date's grid."""
    for k in reversed(range(len(tree.times) - 1)):
        values = tree.expect(k, values)
    return values[0]


def ou_moments(process, t):
    """Return the mean and covariance of an Ornstein-Uhlenbeck process at time t."""
    mean = process.mean + (process.start - process.mean) * np.exp(-process.speed * t)
    decay = t * special.exprel(-np.add.outer(process.speed, process.speed) * t)
    return mean, process.corr * np.outer(process.vol, process.vol) * decay


@pytest.mark.parametrize("order", [1, 3])
def test_each_step_equals_the_dense_one(order):
    tree = gq.tree(OrnsteinUhlenbeck(2, 1.5, 0.7, -1), [0.2, 0.21, 1.5], 31, order)
    for k, dt in enumerate(np.diff(tree.times)):
        means = -1 + (tree.grid(k).points + 1) * np.exp(-1.5 * dt)
        std = 0.7 * np.sqrt(-np.expm1(-3 * dt) / 3)
        dense, step = (
            naive.transition(tree.grid(k + 1).points, means, std, order),
            tree.transition(k),
        )
        assert np.allclose(step @ np.eye(31), dense, rtol=0, atol=1e-10)
        assert np.allclose(step.T @ np.eye(len(dense)), dense.T, rtol=0, atol=1e-10)


@pytest.mark.parametrize("order", [1, 3])
def test_stopping_on_two_factors_equals_that_on_the_dense_joint_tree(order):
    process, dates = Brownian([1, 2], [0.5, 1.5], [0.3, 0], corr=-0.6), np.array([0.4, 0.5, 1.3])
    reward = lambda t, x: np.maximum(x[:, 0] - x[:, 1] + t, 0)  # noqa: E731
    z, times = np.sort(gq.sequence("norm", 15).points), np.append(0, dates)
    lower = np.linalg.cholesky(process.corr) * process.vol[:, None]
    pairs, values = np.stack(np.meshgrid(z, z, indexing="ij"), 2).reshape(-1, 2), np.zeros(225)
    for t, earlier in zip(times[:0:-1], times[-2::-1], strict=True):
        values = np.maximum(
            values if t < 1.3 else -1, reward(t, [1 + 0.3 * t, 2] + t**0.5 * pairs @ lower.T)
        )
        axis = naive.transition(z, z * np.sqrt(earlier / t), np.sqrt(1 - earlier / t), order)
        values = np.exp(-0.1 * (t - earlier)) * np.kron(axis, axis) @ values
    assert gq.tree(process, dates, 225, order).stop(reward, 0.1).value == pytest.approx(
        values[0], abs=1e-10
    )


PROCESSES = {
    "one speed": OrnsteinUhlenbeck([1, 0, -2], 2, [1, 0.5, 2], 0.5, CORR),
    "three speeds": OrnsteinUhlenbeck([1, 0, -2], [5, 1, 0], [1, 0.5, 2], 0.5, CORR),
    "one noise, one speed": OrnsteinUhlenbeck([1, 0], 3, [1, 2], corr=-1),
    "one noise, two speeds": OrnsteinUhlenbeck([1, 0], [3, 0.5], [1, 2], corr=1),
    "nearly one speed": OrnsteinUhlenbeck([1, 0], [1, 1 + 1e-9], corr=1),
    "a still factor": OrnsteinUhlenbeck([1, 2, 3], [2, 1, 900], [0, 1, 1], corr=CORR),
    "no noise": OrnsteinUhlenbeck([1, 2], [2, 1], 0),
}


@pytest.mark.parametrize("name", PROCESSES)
def test_order_3_has_exact_moments_on_uneven_and_close_dates(name):
    process = PROCESSES[name]
    tree, dim = gq.tree(process, UNEVEN, 4000 if len(process.vol) > 2 else 255), len(process.vol)
    assert np.array_equal(tree.grid(0).points, [process.start]) and tree.grid(0).weights == 1
    for k, dt in enumerate(np.diff(tree.times)):
        x, later = tree.grid(k).points, tree.grid(k + 1)
        means = process.mean + (x - process.mean) * np.exp(-process.speed * dt)
        squares = means[:, :, None] * means[:, None] + ou_moments(process, dt)[1]
        products = (later.points[:, :, None] * later.points[:, None]).reshape(-1, dim**2)
        assert np.allclose(tree.expect(k, later.points), means, rtol=0, atol=1e-6)
        assert np.allclose(tree.expect(k, products), squares.reshape(-1, dim**2), rtol=0, atol=1e-6)
        mean, cov = ou_moments(process, tree.times[k + 1])
        assert np.allclose(later.weights @ products, (cov + np.outer(mean, mean)).ravel())


@pytest.mark.parametrize(
    ("process", "n"),
    [(OrnsteinUhlenbeck([1], 4), 100), (PROCESSES["one noise, two speeds"], 31**2)],
)
def test_order_3_is_stable_over_a_thousand_dates(process, n):
    tree = gq.tree(process, np.arange(1, 1001) / 500, n)
    (mean, cov), x = ou_moments(process, 2.0), tree.grid(1000).points
    z = (x - mean).sum(axis=1) / np.sqrt(cov.sum())
    noise = np.random.default_rng(0).uniform(-1, 1, len(z))
    call, wave, rest = back(tree, np.column_stack([np.maximum(z - 0.3, 0), np.cos(z), noise]))
    assert call == pytest.approx(stats.norm.pdf(0.3) - 0.3 * stats.norm.sf(0.3), abs=5e-4)
    assert wave == pytest.approx(np.exp(-0.5), abs=2e-4) and abs(rest) < 0.3


@pytest.mark.parametrize("name", ["one speed", "three speeds"])
def test_order_1_has_probabilities_and_a_true_transpose(name):
    tree = gq.tree(PROCESSES[name], UNEVEN, 400, order=1)
    for k in range(len(UNEVEN)):
        step = tree.transition(k)
        matrix = step @ np.eye(step.shape[1])
        assert step.shape == (len(tree.grid(k)), 343) and matrix.min() >= 0
        assert np.allclose(matrix.sum(axis=1), 1, rtol=0, atol=1e-12)
        assert np.allclose(step.T @ np.eye(step.shape[0]), matrix.T, rtol=0, atol=1e-14)


def test_grids_are_grids_of_the_states_law(tmp_path):
    grid = gq.tree(Brownian(1, 2), [1, 4], 63, order=1).grid(2)
    direct = gq.sequence("norm(1, 4)", 63).grid()
    order = np.argsort(direct.points)
    assert np.allclose(grid.points, direct.points[order]) and grid.error == pytest.approx(
        direct.error
    )
    assert np.allclose(grid.weights, direct.weights[order], rtol=1e-9, atol=0)
    for model in (
        pricing.BlackScholes(90, 0.3, 0.05),
        pricing.BlackScholes([90, 110], 0.3, 0.05, corr=0.5),
    ):
        tree = pickle.loads(pickle.dumps(gq.tree(model, [0.5, 1], 1000)))
        assert np.array_equal(tree.grid(0).points.ravel(), model.spot) and tree.grid(0).error == 0
        assert np.allclose(back(tree, tree.grid(2).points), model.forward(1), rtol=2e-5)
        assert np.allclose(
            tree.grid(2).matched().integrate(lambda s: s), model.forward(1), rtol=1e-12, atol=0
        )
    grid.save(tmp_path / "grid.npz")
    assert gq.load(tmp_path / "grid.npz").error == grid.error


@pytest.mark.parametrize("order", [1, 3])
def test_no_grid_has_more_than_n_points_or_a_negative_weight(order):
    for dim, n in [(1, n) for n in range(3, 70)] + [(2, 200), (3, 5000), (5, 255)]:
        grid = gq.tree(Brownian(np.zeros(dim)), [1], n, order).grid(1)
        assert n / 2.4 < len(grid) <= n and grid.weights.min() > 0


def test_memory_does_not_grow_with_the_dates():
    def peak(dates, **options):
        tracemalloc.start()
        tree = gq.tree(Brownian([0, 0]), np.arange(1, dates + 1), 127**2)
        tree.stop(lambda t, x: x[:, 0] ** 2 / t, **options)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # the first call also allocates for compiling and for caches
    few = peak(5)
    assert peak(100) < 1.3 * few < peak(100, keep=True) / 3


def test_the_policy_is_the_backward_inductions_whatever_is_kept():
    tree, reward = gq.tree(OrnsteinUhlenbeck(), np.arange(1, 21) / 20, 63), lambda t, x: x - 0.1 * t
    values, expected = reward(1, tree.grid(20).points), {}
    for k in range(19, 0, -1):
        held, now = np.exp(-0.05 / 20) * tree.expect(k, values), reward(k / 20, tree.grid(k).points)
        values, expected[k] = np.maximum(held, now), now > held
    results = [tree.stop(reward, 0.05, keep=keep) for keep in (True, False, False)]
    results[2]._policy = tight = stopping.Policy(results[2]._policy.induction, room=4 * 63 * 8)
    for result in results:
        assert result.value == pytest.approx(
            np.exp(-0.05 / 20) * tree.expect(0, values)[0], rel=1e-12, abs=0
        )
        for k in [*range(1, 20), 7, 2]:
            assert np.array_equal(result.exercise(k, tree.grid(k).points), expected[k])
            assert len(tight.kept) <= 7
        assert result.exercise(5, [-50, 50]).tolist() == [False, True]
        assert not result.exercise(0, [9.0]).any() and result.exercise(20, [-1.0]).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: gq.tree(Brownian(), [2, 1]), "sorted.*2 comes before 1"),
        (lambda: gq.tree(Brownian(), [1, 1]), "1 is repeated"),
        (lambda: gq.tree(Brownian(), [0, 1]), "positive"),
        (lambda: gq.tree(Brownian(), [1, np.nan]), "dates.*NaN"),
        (lambda: gq.tree(Brownian(), []), "non-empty"),
        (lambda: gq.tree("norm", [1]), "process must be"),
        (lambda: gq.tree(Brownian(), [1], order=2), "order"),
        (lambda: gq.tree(Brownian([0] * 6), [1], 10**6), "6 independent factors.*limit is 5"),
        (lambda: gq.tree(Brownian([0] * 3), [1], 20), "at least 27"),
        (lambda: gq.tree(Brownian([0] * 3), [1], 10**15), "memory"),
        (lambda: OrnsteinUhlenbeck(speed=-1), "speed"),
        (lambda: Brownian([0, 0, 0], corr=-0.9), "semi-definite"),
        (lambda: Brownian([0, 0], [1, 1, 1]), "lengths must agree"),
        (lambda: gq.tree(Brownian(), [1]).grid(2), "from 0 to 1"),
        (lambda: gq.tree(Brownian(), [1]).expect(1, np.ones(255)), "from 0 to 0"),
        (lambda: gq.tree(Brownian(), [1]).expect(0, np.ones(7)), r"shape \(255,\)"),
        (lambda: gq.tree(Brownian(), [1]).expect(0, np.full(255, np.nan)), "values.*NaN"),
        (lambda: gq.tree(Brownian(), [1]).stop(lambda t, x: 1.0), "reward must return shape"),
        (lambda: gq.tree(Brownian(), [1]).stop(lambda t, x: x * np.nan), "reward returned NaN"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()
