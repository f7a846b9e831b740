"""Trees of scalar diffusions against their known laws."""

import naive_trees as naive
import numpy as np
import pytest
from scipy import stats

import greedyq as gq
from greedyq import pricing
from greedyq.processes import Diffusion


@pytest.mark.parametrize(("start", "vol"), [(0.04, 0.2), (0.04, 0.6), (0.0, 0.4)])
def test_the_square_root_process_has_its_law_whether_or_not_it_reaches_0(start, vol):
    process = Diffusion(start, lambda t, x: 0.04 - x, lambda t, x: vol * np.sqrt(x), (0, np.inf))
    tree, scale = gq.tree(process, [0.3, 1], 63), vol**2 * -np.expm1(-1) / 4
    law, grid = stats.ncx2(0.16 / vol**2, start / np.e / scale + 1e-300, scale=scale), tree.grid(2)
    assert grid.points.min() >= 0 and len(grid) <= 63
    assert grid.integrate(lambda x: x) == pytest.approx(law.mean(), rel=2e-4)
    assert grid.integrate(np.square) == pytest.approx(law.moment(2), rel=1e-3)
    assert grid.integrate(lambda x: np.exp(-30 * x)) == pytest.approx(
        law.expect(lambda x: np.exp(-30 * x)), abs=3e-4
    )
    x = tree.grid(1).points
    assert np.allclose(tree.expect(1, grid.points), 0.04 + (x - 0.04) * np.exp(-0.7), rtol=2e-4)
    assert np.allclose(
        tree.transition(1).T @ tree.grid(1).weights, grid.weights, rtol=0, atol=1e-14
    )


def test_an_absorbed_cev_price_stays_a_martingale_and_has_an_atom():
    grid = gq.tree(pricing.LocalVol(100, lambda t, s: 6 / np.sqrt(s)), [4], 127, steps=64).grid(1)
    assert grid.points[0] == 0 and grid.integrate(lambda s: s) == pytest.approx(100, rel=1e-11)
    laplace = np.exp(
        -0.1 * 100 / (1 + 0.1 * 36 * 4 / 2)
    )  # E exp(-0.1 S); the atom at 0 gives 0.249
    assert grid.integrate(lambda s: np.exp(-0.1 * s)) == pytest.approx(laplace, abs=1e-3)
    assert grid.integrate(pricing.Call(100)) == pytest.approx(
        naive.cev_call(100, 100, 6, 0.5, 0, 0, 4), abs=0.01
    )


def test_steps_are_of_second_order():
    process = Diffusion(1, lambda t, x: 0.1 * np.exp(t) * x, lambda t, x: 0.2 * (1 + t) * x)
    exact = np.exp(0.2 * (np.e - 1) + 0.04 * 7 / 3)
    trees = [gq.tree(process, [1], 31, steps=k) for k in (16, 64)]
    coarse, fine = (tree.grid(1).integrate(np.square) - exact for tree in trees)
    assert 12 < coarse / fine < 20 and abs(fine) < 1e-4


def test_a_jump_of_the_volatility_in_time_is_located_exactly():
    tree = gq.tree(
        Diffusion(0, 0, lambda t, x: 0.0 if t < 0.123 else 1 if t < 0.51 else 3), [0.1, 1], 15
    )
    assert len(tree.grid(1)) == 1
    assert tree.grid(2).integrate(np.square) == pytest.approx(0.387 + 9 * 0.49, rel=1e-9)


def test_a_step_gives_the_greedy_points_of_its_law_with_their_probabilities():
    tree = gq.tree(Diffusion(1, 0.5, 2), [1e-3, 1], 31, order=1, steps=1)
    grid, law = tree.grid(1), stats.norm(1.0005, 2 * 1e-3**0.5)
    assert np.allclose(grid.weights, gq.voronoi(grid.points, law).weights, rtol=0, atol=1e-12)
    assert gq.voronoi(grid.points, law).error < 1.01 * gq.sequence(law, 31).errors[-1]
    assert grid.error == pytest.approx(gq.voronoi(grid.points, law).error, rel=0.03)
    matrix = tree.transition(1) @ np.eye(31)
    assert matrix.min() >= 0 and np.allclose(matrix.sum(axis=1), 1)


def test_two_ends_and_an_end_where_the_drift_is_infinite():
    jacobi = Diffusion(0.2, 0, lambda t, x: np.sqrt(x * (1 - x)), (0, 1))
    grid = gq.tree(jacobi, [1], 31, steps=16).grid(1)
    assert grid.points[[0, -1]].tolist() == [0, 1] and grid.integrate(lambda x: x) == pytest.approx(
        0.2
    )
    assert grid.integrate(lambda x: x * (1 - x)) == pytest.approx(0.16 / np.e, rel=1e-3)
    bessel = gq.tree(Diffusion(1, lambda t, x: 1 / x, 1, (0, np.inf)), [0.5], 31, steps=8).grid(1)
    assert bessel.points[0] > 0 and bessel.integrate(np.square) == pytest.approx(2.5, rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, lambda t, x: np.where(x > 1, np.nan, 0), 1), r"drift\(t=.*NaN at the point"),
        ((0, 0, lambda t, x: x[:, None]), "vol.*must return a number, or shape"),
        ((0, "1", 1), "drift must be a function"),
        ((-1, 0, 1, (0, 1)), "outside the support"),
        ((0, 0, 1, (1, 0)), "low to high"),
        ((1, lambda t, x: -1e9 * x, 1), "too stiff"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.tree(Diffusion(*arguments), [1], 15)


def test_a_tree_beyond_memory_is_refused():
    with pytest.raises(ValueError, match="memory"):
        gq.tree(Diffusion(0, 0, 1), [1], 10**11)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_very_skewed_law_keeps_points_where_its_mass_is(sign):
    support = sorted([0, sign * np.inf])
    process = Diffusion(sign * 100, 0, lambda t, x: 10**0.5 * np.abs(x), support)
    tree = gq.tree(process, [1], steps=16)
    put = tree.stop(lambda t, x: np.maximum(100 - sign * x, 0)).value
    assert put == pytest.approx(100 * (2 * stats.norm.cdf(10**0.5 / 2) - 1), abs=0.3)
    assert tree.grid(1).weights.min() > -1e-3


@pytest.mark.parametrize("dates", [[1], np.arange(1, 53) / 52])
def test_a_cycle_in_time_is_averaged_and_not_sampled_at_one_phase(dates):
    process = Diffusion(
        0, lambda t, x: 300 * np.cos(416 * np.pi * t), lambda t, x: 1 + np.cos(104 * np.pi * t) / 2
    )
    grid = gq.tree(process, dates, 15, steps=52).grid(len(dates))
    assert grid.integrate(lambda x: x) == pytest.approx(0, abs=1e-4)
    assert grid.integrate(np.square) == pytest.approx(1.125, rel=1e-4)


def test_order_1_stays_near_the_law_over_many_steps_or_says_that_it_does_not():
    grid = gq.tree(Diffusion(0, 0, 1), [1], 63, order=1, steps=500).grid(1)
    assert grid.integrate(np.square) == pytest.approx(1, abs=0.1)
    with pytest.warns(gq.AccuracyWarning, match="too short for cells of order 1"):
        gq.tree(Diffusion(0, lambda t, x: 3, 1), [1], 3, order=1)
    with pytest.warns(gq.AccuracyWarning, match="the mean is"):
        gq.tree(Diffusion(1, 0, lambda t, x: 3 * x, (0, np.inf)), [1], 127, order=1, steps=8)


def test_a_small_noise_far_from_0_is_resolved():
    grid = gq.tree(Diffusion(1e9, 0, 1e-3), [1], 15).grid(1)
    assert grid.integrate(lambda x: (x - 1e9) ** 2) == pytest.approx(1e-6, rel=1e-3)


def test_a_decision_does_not_depend_on_earlier_questions():
    tree = gq.tree(Diffusion(0, 0, 1), [1, 2], 31, steps=4)
    result = tree.stop(lambda t, x: np.where(x < -50, -1.0, 1.0 * (x > 1.5)))
    x = np.linspace(-4, 4, 200)
    before = result.exercise(1, x)
    assert not before[x < 1.5].any()
    result.exercise(1, [-99])
    assert np.array_equal(result.exercise(1, x), before)
    with pytest.raises(ValueError, match="overflows"):
        tree.stop(lambda t, x: x, rate=-1000)


def test_a_cycle_in_the_rate_of_growth_shortens_the_steps():
    process = Diffusion(
        1, lambda t, x: 365 * np.cos(730 * np.pi * t) * x, lambda t, x: x, (0, np.inf)
    )
    grid = gq.tree(process, [10 / 365], 15).grid(1)
    assert grid.integrate(lambda x: x) == pytest.approx(1, abs=1e-4)
    assert grid.integrate(np.square) == pytest.approx(np.exp(10 / 365), abs=3e-4)
