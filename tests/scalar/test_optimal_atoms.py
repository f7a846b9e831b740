"""On atoms, `optimal` is the global optimum."""

import numpy as np
import pytest
from optimal_twins import brute_force, inertia, least_inertias
from scipy import stats

import greedyq as gq
from greedyq._scalar import partition

VALUES = {
    "normal": lambda rng, m: rng.normal(size=m),
    "far from 0": lambda rng, m: 1e9 + rng.normal(size=m),
    "tight clusters": lambda rng, m: 1e6 * rng.integers(5, size=m) + 1e-2 * rng.normal(size=m),
    "outliers": lambda rng, m: np.append(rng.normal(size=m - 3), [-1e12, 1e12, 3e12]),
    "evenly spaced": lambda rng, m: np.arange(m, dtype=float),
    "repeats": lambda rng, m: rng.integers(m // 2, size=m).astype(float),
    "many scales": lambda rng, m: 10 ** rng.uniform(-6, 6, m),
}
WEIGHTS = {
    "equal": lambda rng, m: np.ones(m),
    "wild": lambda rng, m: 10 ** rng.uniform(-20, 0, m),
}
ORDERS = [1, 1.1, 2, 2.5, 10]


def case(values, weights, size, seed=0):
    rng = np.random.default_rng(seed)
    return VALUES[values](rng, size), WEIGHTS[weights](rng, size)


def check(x, w, r, sizes):
    least = least_inertias(x, w, r)
    for n in sizes:
        if n < len(least):
            grid = gq.optimal(gq.Empirical(x, w), n, r=r)
            assert len(grid) == n and grid.weights.min() > 0
            assert inertia(x, w, grid.points, r) == pytest.approx(least[n - 1], rel=1e-11, abs=0)
            assert grid.error**r == pytest.approx(least[n - 1], rel=1e-11, abs=0)


def test_a_case_on_which_lloyds_method_sticks():
    grid = gq.optimal(gq.Empirical([-2, 8, 9, 10, 11, 12, 21, 21, 21, 22, 29, 31]), 4)
    assert grid.points.tolist() == pytest.approx([-2, 10, 21.25, 30])
    assert grid.error**2 == pytest.approx(1.0625)


@pytest.mark.parametrize("seed", range(5))
def test_against_every_assignment(seed):
    rng = np.random.default_rng(seed)
    x, w = rng.standard_cauchy(8), rng.random(8)
    expected = brute_force(x[:, None], w, 3)
    assert gq.optimal(gq.Empirical(x, w), 3).error ** 2 == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("r", ORDERS)
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("values", VALUES)
def test_against_the_plain_programme(values, weights, r):
    check(*case(values, weights, 20), r, [2, 4, 6, 8, 13, 19])


@pytest.mark.parametrize("r", [1, 2])
def test_cells_that_span_many_blocks(r):
    check(*case("outliers", "wild", 140), r, [4, 5, 9])


@pytest.mark.parametrize("r", [1, 1.5, 2])
@pytest.mark.parametrize("weights", WEIGHTS)
@pytest.mark.parametrize("values", VALUES)
def test_ruling_cuts_out_changes_nothing(values, weights, r, monkeypatch):
    law = gq.Empirical(*case(values, weights, 10_000 if r in (1, 2) else 600))
    n = 6 if r in (1, 2) else 3
    pruned = gq.optimal(law, n, r=r).error
    monkeypatch.setattr(partition, "WORTH_PRUNING", np.inf)
    assert pruned == pytest.approx(gq.optimal(law, n, r=r).error, rel=1e-11, abs=0)


def test_evenly_spaced_values_where_many_sizes_tie():
    size, n = 30_000, 7001
    short, longer = divmod(size, n)
    cell = [k * (k * k - 1) / 12 for k in (short, short + 1)]
    expected = ((n - longer) * cell[0] + longer * cell[1]) / size
    assert gq.optimal(gq.Empirical(np.arange(size)), n).error ** 2 == pytest.approx(expected, 1e-12)


@pytest.mark.parametrize("r", [1, 2, 3])
def test_one_column_and_one_direction(r):
    x, w = case("many scales", "equal", 25)
    best = least_inertias(x, w, r)[5] ** (1 / r)
    column = gq.Empirical(x[:, None])
    assert gq.optimal(column, 6, r=r).points.shape == (6, 1)
    assert gq.optimal(column, 6, r=r, norm=1).error == pytest.approx(best)
    for law in column, gq.Empirical(x):
        assert gq.optimal(law, 6, r=r, transform=[[3], [4]]).error == pytest.approx(5 * best)
    table = gq.Empirical(np.column_stack([x - np.arange(25), np.arange(25)]))
    assert gq.optimal(table, 6, r=r, transform=[[1, 1]]).error == pytest.approx(best)


def test_other_laws_of_atoms():
    k = np.arange(21.0)
    mass = stats.binom(20, 0.3).pmf(k)
    assert gq.optimal("binom(20, 0.3)", 5).error ** 2 == pytest.approx(
        least_inertias(k, mass, 2)[4]
    )
    best = least_inertias(np.append(k, [2.5, 40]), np.append(mass, [0.5, 0.5]), 2)[4]
    both = gq.Mixture(["binom(20, 0.3)", gq.Empirical([2.5, 40])])
    assert gq.optimal(both, 5).error ** 2 == pytest.approx(best)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_more_points_than_values(shape):
    law = gq.Empirical(np.reshape([3, 1, 1, 2, 3], shape))
    assert gq.optimal(law, 3).error == 0
    with pytest.warns(gq.AccuracyWarning, match="3 values|3 points"):
        assert sorted(gq.optimal(law, 4).points.ravel()) == [1, 2, 3]


def test_powers_that_underflow_are_reported():
    with pytest.warns(gq.AccuracyWarning, match="too wide a range"):
        gq.optimal(gq.Empirical(case("outliers", "equal", 60)[0]), 6, r=40)
