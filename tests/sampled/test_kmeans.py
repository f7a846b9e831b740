"""`optimal` on rows of data, for r = 2 in the Euclidean norm."""

import numpy as np
import pytest
from optimal_twins import brute_force, lloyd_step

import greedyq as gq
from greedyq._kernels.kmeans import tuning
from greedyq._sampled import kmeans
from greedyq._sampled.clusters import Clusters, Rows


def clusters(rng, m, d, count, apart):
    labels = rng.integers(count, size=m)
    return apart * rng.normal(size=(count, d))[labels] + rng.normal(size=(m, d)), labels


ROWS = {
    "normal": lambda rng, m: rng.normal(size=(m, 5)),
    "wide": lambda rng, m: rng.normal(size=(m // 4, 37)),
    "far from 0": lambda rng, m: 1e9 + rng.normal(size=(m, 2)),
    "tight clusters": lambda rng, m: clusters(rng, m, 3, 4, 1e9)[0],
    "outliers": lambda rng, m: np.vstack([rng.normal(size=(m, 2)), [[1e12, 0], [0, -1e20]]]),
    "heavy tails": lambda rng, m: rng.standard_cauchy((m, 3)),
    "integers": lambda rng, m: rng.integers(6, size=(m, 3)).astype(float),
    "tiny": lambda rng, m: 1e-120 * rng.random((m, 2)),
}


def assert_is_fixed_point(grid, rows, weights):
    mass, means, squared_error = lloyd_step(rows, weights, grid.points)
    assert mass.min() > 0
    np.testing.assert_allclose(grid.weights, mass, rtol=1e-11)
    np.testing.assert_allclose(grid.points, means, rtol=1e-14, atol=1e-12 * grid.error)
    assert grid.error**2 == pytest.approx(squared_error, rel=1e-11, abs=0)


@pytest.mark.parametrize("size", [300, 9000])
@pytest.mark.parametrize("orders_of_weight", [0, 20])
@pytest.mark.parametrize("name", ROWS)
def test_each_point_is_the_mean_of_its_cell(name, orders_of_weight, size):
    rng = np.random.default_rng(0)
    rows = ROWS[name](rng, size)
    weights = 10 ** rng.uniform(-orders_of_weight, 0, len(rows))
    grid = gq.optimal(gq.Empirical(rows, weights), 12, rng=0)
    assert len(grid) == 12
    assert_is_fixed_point(grid, rows, weights)


@pytest.mark.parametrize("name", ["normal", "wide", "heavy tails", "tight clusters"])
def test_bounds_skip_no_row_that_changes_cell(name, monkeypatch):
    rows = ROWS[name](np.random.default_rng(1), 1500)
    weights, start = np.full(len(rows), 1 / len(rows)), rows[:9]
    found = Clusters(Rows(np.column_stack([rows, weights]), 1.0), start)
    monkeypatch.setattr(tuning, "STEPS", 1)
    monkeypatch.setattr(tuning, "WORK_PER_CALL", 1 << 16)
    for _ in range(25):  # a single step has no momentum, and keeps its leads for the next
        expected = lloyd_step(rows, weights, found.points)[1]
        np.testing.assert_allclose(found.settle(0.0).points, expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_against_every_assignment(seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.normal(size=(8, 2)), rng.random(8)
    grid = gq.optimal(gq.Empirical(rows, weights), 3, rng=seed)
    assert grid.error**2 == pytest.approx(brute_force(rows, weights, 3))


def test_no_single_row_is_better_in_another_cell():
    rows = np.random.default_rng(0).normal(size=(200, 12))
    grid = gq.optimal(gq.Empirical(rows), 25, rng=0)
    squares, count = ((rows[:, None] - grid.points) ** 2).sum(axis=2), 200 * grid.weights
    own, joining = squares.argmin(axis=1), squares * count / (count + 1)
    joining[np.arange(200), own] = np.inf
    assert np.all(squares.min(axis=1) * count[own] <= joining.min(axis=1) * (count[own] - 1) + 1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_every_planted_cluster_is_found(seed):
    rows, labels = clusters(np.random.default_rng(seed), 15_000, 8, 40, 5)
    planted = np.array([rows[labels == k].mean(axis=0) for k in range(40)])
    bound = lloyd_step(rows, np.ones(len(rows)), planted)[2]
    assert gq.optimal(gq.Empirical(rows), 40, rng=seed).error ** 2 <= bound * (1 + 1e-12)


@pytest.mark.parametrize("transform", ["whiten", [[1, 2, 0], [0, 1, 1e3]]])
def test_means_under_a_transform(transform):
    rows = np.random.default_rng(0).exponential(size=(3, 900)).T
    grid = gq.optimal(gq.Empirical(rows), 15, transform=transform, rng=0)
    images = [x @ grid.transform.T for x in (rows, grid.points)]
    owner = ((images[0][:, None] - images[1]) ** 2).sum(axis=2).argmin(axis=1)
    np.testing.assert_allclose(
        grid.points, [rows[owner == k].mean(axis=0) for k in range(15)], 1e-12
    )


@pytest.mark.parametrize("options", [{}, {"transform": "standardize"}, {"samples": 1}])
def test_as_many_points_as_distinct_rows(options):
    distinct = np.random.default_rng(0).random((23, 2))
    law = gq.Empirical(np.tile(distinct, (3, 1)))
    assert gq.optimal(law, 22, rng=0, **options).weights.min() > 0
    assert gq.optimal(law, 23, rng=0, **options).error == 0
    with pytest.warns(gq.AccuracyWarning, match="23 points already"):
        grid = gq.optimal(law, 30, rng=0, **options)
    assert sorted(grid.points.tolist()) == sorted(distinct.tolist())


def test_a_point_without_a_cell_is_placed_again():
    rows = np.random.default_rng(0).random((100, 2))
    start = Clusters(Rows(np.column_stack([rows, np.ones(100)]), 1.0), np.ones((5, 2)))
    assert (kmeans._filled(start, 5, np.random.default_rng(0)).mass > 0).sum() == 5


def test_the_thread_count_changes_nothing(monkeypatch):
    law, found = gq.Empirical(np.random.default_rng(0).random((50_000, 3))), []
    for threads in "1", "3":
        monkeypatch.setenv("GREEDYQ_NUM_THREADS", threads)
        found.append(gq.optimal(law, 6, rng=0).points)
    np.testing.assert_array_equal(*found)


def test_ctrl_c_in_one_search_ends_the_others(monkeypatch):
    data, calls = Rows(np.random.default_rng(0).random((500, 3)), 1.0), iter(range(99))

    def interrupted(best, *_):
        if next(calls) == 0:
            raise KeyboardInterrupt
        assert data.stop.wait(60)
        best.settle(0.0)
        pytest.fail("the search went on")

    monkeypatch.setattr(kmeans, "_exchanged", interrupted)
    with pytest.raises(KeyboardInterrupt):
        kmeans.fit_means(data, 5, 0, None)
    assert data.stop.is_set()
