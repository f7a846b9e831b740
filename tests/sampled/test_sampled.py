"""Greedy Lloyd and CLVQ, judged on fresh draws and by brute force."""

from functools import cache

import naive
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.spatial import KDTree

import greedyq as gq


def fresh_error(points, draws, r=2):
    return np.mean(KDTree(points).query(draws, workers=2)[0] ** r) ** (1 / r)


@cache
def normal_sample(d):
    return special.ndtri(stats.qmc.Sobol(d, rng=99).random(2**18) + 2.0**-31)


def normal_error(points):
    """Return e_2 for N(0, I), by importance sampling on Sobol' points."""
    z = normal_sample(points.shape[1])
    squared = KDTree(points).query(1.4 * z, workers=2)[0] ** 2
    return np.sqrt(np.average(squared, weights=np.exp(-0.48 * (z * z).sum(axis=1))))


@pytest.mark.parametrize(("d", "most"), [(2, 2.10), (3, 2.36), (5, 2.78)])
def test_quality_for_the_normal(d, most):
    lloyd = gq.sequence(f"norm^{d}", 1000, rng=0)
    true = normal_error(lloyd.points)
    assert 1000 ** (1 / d) * true <= most
    assert lloyd.errors[-1] == pytest.approx(true, rel=0.003)
    assert normal_error(gq.sequence(f"norm^{d}", 1000, method="clvq", rng=0).points) < 1.02 * true


def test_growing_far_keeps_the_quality_across_samples(tmp_path):
    seq = gq.sequence("norm^2", 10, rng=3).grow(4096)
    seq.save(tmp_path / "at the end of a sample.npz")
    seq.grow(9000)
    assert 9000**0.5 * normal_error(seq.points) <= 2.11
    assert np.all(np.diff(seq.errors) < 0)
    running = seq.integrals(lambda x: np.cos(x[:, 0]))
    for n in (512, 513, 8192, 8193, 9000):
        assert seq.grid(n).integrate(lambda x: np.cos(x[:, 0])) == pytest.approx(
            running[n - 1], abs=1e-12
        )
    assert running[-1] == pytest.approx(np.exp(-0.5), abs=2e-4)
    reopened = gq.load(tmp_path / "at the end of a sample.npz").grow(9000)
    np.testing.assert_array_equal(reopened.points, seq.points)
    np.testing.assert_array_equal(reopened.errors, seq.errors)


@pytest.mark.parametrize("method", ["lloyd", "clvq"])
@pytest.mark.parametrize(
    ("law", "r"), [("norm", 2), ("expon", 2), ("uniform", 2), ("norm", 1), ("gamma(2)", 3)]
)
def test_one_dimension_matches_the_scalar_engine(law, r, method):
    fitted, exact = gq.sequence(law, 300, r=r, method=method, rng=0), gq.sequence(law, 300, r=r)
    assert fitted.points.shape == (300,)
    for n in (1, 2, 10, 100, 300):
        assert gq.voronoi(fitted.points[:n], law, r=r).error == pytest.approx(
            exact.errors[n - 1], rel=0.01
        )


@pytest.mark.parametrize("d", [1, 2])
def test_a_sampler_with_tails_is_measured_honestly(d):
    shape = () if d == 1 else (d,)
    seq = gq.sequence(gq.Sampler(lambda rng, size: rng.normal(size=(size, *shape))), 100, rng=0)
    assert seq.errors[-1] == pytest.approx(
        gq.voronoi(seq.points, f"norm^{d}", rng=0).error, rel=0.003
    )


def test_scalar_sampler():
    seq = gq.sequence(gq.Sampler(lambda rng, size: rng.random(size)), 50, rng=0)
    assert gq.voronoi(seq.points, "uniform").error == pytest.approx(
        gq.sequence("uniform", 50).errors[-1], rel=0.01
    )


COV = [[4, 1.8, 0], [1.8, 1, 0], [0, 0, 0.25]]
FROZEN = {
    "correlated": stats.multivariate_normal([1e9, -2, 0], COV),
    "singular": stats.multivariate_normal(
        [0, 1, 2], [[1, 1, 0], [1, 1, 0], [0, 0, 2]], allow_singular=True
    ),
    "student": stats.multivariate_t([0, 5, 0], COV, df=12),
    "ten": stats.multivariate_normal(np.zeros(10)),
    "dirichlet": stats.dirichlet([2, 3, 4]),
}


@pytest.mark.parametrize("name", FROZEN)
def test_errors_and_weights_hold_on_fresh_draws(name):
    law = FROZEN[name]
    seq, draws = gq.sequence(law, 60, rng=0), law.rvs(600_000, random_state=5)
    assert seq.errors[-1] == pytest.approx(fresh_error(seq.points, draws), rel=0.003)
    shares = np.bincount(seq.grid().quantize(draws), minlength=60) / len(draws)
    assert np.abs(seq.weights - shares).max() < 2e-3


@pytest.mark.parametrize("r", [1, 3])
def test_independent_coordinates_and_other_orders(r):
    laws = [stats.gamma(2), stats.binom(5, 0.5), stats.uniform(0, 3)]
    draws = np.stack([law.rvs(10**6, random_state=k) for k, law in enumerate(laws)], axis=1)
    own = gq.sequence(laws, 100, r=r, rng=0)
    assert own.errors[-1] == pytest.approx(fresh_error(own.points, draws, r), rel=0.003)
    tuned, quadratic = (gq.sequence("norm^2", 100, r=order, rng=0) for order in (r, 2))
    assert tuned.errors[-1] < quadratic.grid().lp_error(r)


RNG = np.random.default_rng(0)
TABLES = {
    "plain": RNG.normal(size=(5000, 2)),
    "offset": RNG.normal(size=(2000, 3)) + 1e9,
    "float32": RNG.normal(size=(2000, 3)).astype(np.float32),
    "constant column": np.c_[RNG.normal(size=(2000, 2)), np.full(2000, 7.0)],
    "duplicates": RNG.integers(0, 12, (5000, 2)),
    "wide": RNG.normal(size=(1500, 64)),
    "tiny": 1e-150 * RNG.normal(size=(900, 2)),
    "frame": pd.DataFrame(RNG.normal(size=(700, 2))),
}


@pytest.mark.parametrize("method", ["lloyd", "clvq"])
@pytest.mark.parametrize("name", TABLES)
def test_data_is_measured_exactly(name, method):
    data = np.asarray(TABLES[name], dtype=float)
    mass = np.random.default_rng(1).integers(0, 4, len(data)).astype(float)
    seq = gq.sequence(gq.Empirical(TABLES[name], mass), 80, method=method, rng=0)
    assert len(np.unique(seq.points, axis=0)) == 80
    # Offsets from a row keep their digits far from 0, where the point itself is rounded.
    miss = seq.points[0] - data[0] - np.average(data - data[0], axis=0, weights=mass)
    assert np.all(np.abs(miss) <= 1e-13 * data.std(axis=0) + np.spacing(np.abs(seq.points[0])))
    for n in (1, 17, 80):
        assert seq.errors[n - 1] ** 2 == pytest.approx(
            naive.distortion(data, mass, seq.points[:n]), rel=1e-10, abs=0
        )
        nearest = naive.squared_distances(data, seq.points[:n]).argmin(axis=1)
        np.testing.assert_allclose(
            seq.grid(n).weights, np.bincount(nearest, mass, n) / mass.sum(), rtol=0, atol=1e-14
        )


def test_each_point_gains_as_much_as_any_row_would():
    data, ones = TABLES["plain"][:600], np.ones(600)
    seq = gq.sequence(gq.Empirical(data), 40, rng=0)
    between = naive.squared_distances(data, data)
    for n in range(1, 40):
        before = naive.squared_distances(data, seq.points[:n]).min(axis=1)
        best_row = np.maximum(before[:, None] - between, 0).mean(axis=0).max()
        assert before.mean() - naive.distortion(data, ones, seq.points[: n + 1]) > 0.85 * best_row


def test_outliers_in_large_data_are_found():
    data = np.random.default_rng(2).normal(size=(150_000, 2))
    data[77] = 1e4
    seq = gq.sequence(gq.Empirical(data), 10, rng=0)
    np.testing.assert_array_equal(seq.points[1], data[77])
    assert seq.errors[-1] == pytest.approx(fresh_error(seq.points, data), rel=1e-10)


@pytest.mark.parametrize("method", ["lloyd", "clvq"])
@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.parametrize(
    "rows", [[[0.1, 0.2]] * 3, [[0.1, 0.2], [0.1, 0.2], [5.3, 1], [-2, 0.7], [0.3, 9]]]
)
def test_stops_when_the_error_is_zero(rows, r, method):
    with pytest.warns(gq.AccuracyWarning, match="the error is 0"):
        seq = gq.sequence(gq.Empirical(rows), 50, r=r, method=method, rng=0)
    assert seq.errors[-1] == 0 and len(np.unique(seq.points, axis=0)) == len(seq) < 12


def test_the_seed_decides_and_the_thread_count_does_not(monkeypatch):
    runs = []
    for threads, seed in (("1", 5), ("3", 5), ("3", 6)):
        monkeypatch.setenv("GREEDYQ_NUM_THREADS", threads)
        runs.append(gq.sequence("norm^3", 200, rng=seed))
    np.testing.assert_array_equal(runs[0].points, runs[1].points)
    np.testing.assert_array_equal(runs[0].weights, runs[1].weights)
    assert not np.array_equal(runs[0].points, runs[2].points)


def test_start_is_kept_and_continued_greedily():
    start = np.random.default_rng(0).normal(size=(50, 2))
    seq = gq.sequence("norm^2", 500, start=start, rng=0)
    np.testing.assert_array_equal(seq.points[:50], start)
    assert seq.errors[49] == pytest.approx(normal_error(start), rel=0.003)
    assert 500**0.5 * normal_error(seq.points) < 2.15


def test_a_small_sample_is_announced():
    with pytest.warns(gq.AccuracyWarning, match="samples="):
        gq.sequence("norm^3", 100, samples=1000, rng=0)
    with pytest.warns(gq.AccuracyWarning, match="heavy"):
        gq.sequence(
            gq.Sampler(lambda rng, size: rng.standard_cauchy((size, 2))), 3, samples=10**5, rng=0
        )


def test_voronoi_against_closed_forms():
    grid = gq.voronoi([[1, 1], [1, -1], [-1, 1], [-1, -1], [1, 1]], "norm^2", rng=0)
    np.testing.assert_allclose(grid.weights, [0.25] * 4 + [0], atol=1e-4)
    np.testing.assert_allclose(grid.centroids[:4], np.sqrt(2 / np.pi) * grid.points[:4], atol=1e-3)
    assert grid.error**2 == pytest.approx(4 - 4 * np.sqrt(2 / np.pi), rel=1e-3)
    assert grid.quantize([[0, 0], [0.1, -3]]).tolist() == [0, 1]


def test_optimal():
    # Pagès and Printems (quantize.maths-fi.com) list 0.32900616 for 10 points in the plane.
    grid = gq.optimal("norm^2", 10, rng=0)
    assert grid.error**2 == pytest.approx(0.32900616, rel=0.01)
    assert np.abs(grid.centroids - grid.points).max() < 0.01
    on_data = gq.optimal(gq.Empirical(TABLES["plain"]), 30, rng=0)
    np.testing.assert_allclose(on_data.centroids, on_data.points, rtol=0, atol=1e-12)
    assert on_data.error < gq.sequence(gq.Empirical(TABLES["plain"]), 30, rng=0).errors[-1]


def test_an_error_that_underflows_is_not_called_zero():
    rows = np.vstack([np.random.default_rng(0).random((300, 2)), [1e7, 1e7]])
    with pytest.warns(gq.AccuracyWarning, match="too wide a range"):
        assert gq.sequence(gq.Empirical(rows), 40, r=50, rng=0).errors[-1] > 1
    with pytest.raises(ValueError, match="too wide a range"):
        gq.voronoi(rows[-2:], gq.Empirical(rows), r=50)
