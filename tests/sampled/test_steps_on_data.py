"""Greedy steps on data, beside a plain greedy with 64 starts."""

import numpy as np
import plain_greedy
import pytest
from plain_greedy import clusters
from scipy.spatial.distance import cdist
from vega_datasets import local_data

import greedyq as gq

HOURS = local_data.seattle_temps().temp.to_numpy()[: 364 * 24].reshape(-1, 24)
SETS = {
    "days of hourly temperatures": (HOURS, 40),
    "few rows in each cell": (np.random.default_rng(0).standard_t(5, (400, 20)), 80),
    "clusters in 3 dimensions": (clusters(1500, 3, 20, 8), 45),
    "fewer clusters than points": (clusters(1200, 128, 30, 1.5), 36),
    "more clusters than points": (clusters(1600, 128, 80, 2), 30),
}


@pytest.mark.parametrize("name", SETS)
def test_the_error_is_that_of_the_plain_greedy(name):
    rows, n = SETS[name]
    ours = [gq.sequence(gq.Empirical(rows), n, rng=seed).errors[-1] for seed in range(5)]
    plain = [plain_greedy.errors(rows, n, seed)[-1] for seed in range(3)]
    assert np.median(ours) <= 1.01 * np.median(plain)


@pytest.mark.parametrize(("method", "r"), [("lloyd", 2), ("lloyd", 1), ("clvq", 2)])
def test_clusters_are_found_when_no_row_captures_another(method, r):
    rng = np.random.default_rng(0)
    centres, labels = 0.7 * rng.normal(size=(8, 300)), np.arange(400) % 8
    rows = centres[labels] + rng.normal(size=(400, 300))
    between = cdist(rows, rows) + 1e9 * np.eye(400)
    assert np.mean(between.min(axis=0) > cdist(rows, [rows.mean(axis=0)])[:, 0]) > 0.9
    seq = gq.sequence(gq.Empirical(rows), 11, r=r, method=method, rng=0)
    assert seq.errors[-1] < 1.01 * gq.voronoi(centres, gq.Empirical(rows), r=r).error


def test_points_in_clusters_are_preferred_to_points_between_them():
    rows = clusters(1200, 12, 100, 3)
    ours = [gq.sequence(gq.Empirical(rows), 90, rng=seed).errors[-1] for seed in range(5)]
    assert np.median(ours) < np.median(
        [plain_greedy.errors(rows, 90, seed)[-1] for seed in range(3)]
    )


def test_outliers_are_taken_from_the_farthest_on():
    rows = np.random.default_rng(0).normal(size=(40_000, 30))
    rows[:6, :6] += np.diag(1000.0 - 20 * np.arange(6))
    np.testing.assert_array_equal(gq.sequence(gq.Empirical(rows), 7, rng=0).points[1:], rows[:6])


def test_threads_pieces_and_files_change_nothing(monkeypatch, tmp_path):
    law = gq.Empirical(clusters(26_000, 16, 150, 2))  # its first 128 points are fitted to a subset
    whole = gq.sequence(law, 150, rng=1)
    monkeypatch.setenv("GREEDYQ_NUM_THREADS", "3")
    gq.sequence(law, 7, rng=1).grow(101).save(tmp_path / "part.npz")
    monkeypatch.setenv("GREEDYQ_NUM_THREADS", "1")
    np.testing.assert_array_equal(gq.load(tmp_path / "part.npz").grow(150).points, whole.points)


@pytest.mark.parametrize("method", ["lloyd", "medoid"])
@pytest.mark.parametrize("transform", [None, "standardize"])
def test_tables_stored_by_column_can_be_starts(method, transform):
    law, start = gq.Empirical(np.asfortranarray(HOURS)), np.asfortranarray(HOURS[[5, 200, 90]])
    seq = gq.sequence(law, 6, method=method, transform=transform, start=start, rng=0)
    np.testing.assert_array_equal(seq.points[:3], start)
    assert seq.errors[-1] == pytest.approx(gq.voronoi(seq.points, law, transform=transform).error)


@pytest.mark.parametrize("method", ["lloyd", "medoid"])
def test_powers_out_of_range_are_not_taken_for_an_error_of_zero(method):
    with pytest.raises(ValueError, match="too wide a range"):
        gq.sequence(gq.Empirical(HOURS), 3, r=5000, method=method, rng=0)
    with pytest.warns(gq.AccuracyWarning, match="too wide a range"):
        seq = gq.sequence(gq.Empirical([[0, 0], [1, 1], [5, 5], [1e200, 0]]), 4, method=method)
    assert seq.errors[-1] > 0


@pytest.mark.parametrize("options", [{"r": 3}, {"r": 3, "norm": 1, "transform": "standardize"}])
def test_optimal_puts_points_on_rows_that_have_a_cell_to_themselves(options):
    law = gq.Empirical(rows := HOURS[::12, :6])
    assert gq.optimal(law, len(rows), rng=0, **options).error == 0
    with pytest.warns(gq.AccuracyWarning, match="already bring"):
        assert len(gq.optimal(law, len(rows) + 1, rng=0, **options)) == len(rows)
    grid = gq.optimal(law, len(rows) - 2, rng=0, **options)
    cells = grid.quantize(rows)
    is_alone = np.bincount(cells)[cells] == 1
    np.testing.assert_allclose(grid.points[cells[is_alone]], rows[is_alone], rtol=1e-8)


@pytest.mark.parametrize("shape", [(-1,), (-1, 1)])
def test_scalar_medoids_are_weighted_as_they_quantize(shape):
    values = HOURS[:60].reshape(shape)
    grid = gq.sequence(gq.Empirical(values), 25, method="medoid").grid()
    np.testing.assert_allclose(grid.weights, np.bincount(grid.quantize(values)) / len(values))
