"""Nearest points by brute force. The float32 copy rules samples out, but must change no result."""

import naive
import numpy as np
import pytest

import greedyq as gq


def awkward(kind, m, d, rng):
    """Return m rows in dimension d, of a kind that is hard for single precision."""
    x = rng.normal(size=(m, d))
    return {
        "plain": x,
        "gridded": rng.integers(0, 4, (m, d)) + 0.0,
        "offset": x + 1e12,
        "far clusters": x + 1e9 * rng.integers(0, 3, (m, 1)),
        "all scales": x * 10.0 ** rng.integers(-30, 30, (m, 1)),
        "one wild row": np.vstack([x[1:], np.full(d, 1e60)]),
        "unequal columns": x * np.geomspace(1, 1e-9, d),
        "near ties": rng.integers(0, 4, (m, d)) + 2.0**-26 * rng.integers(0, 4, (m, d)),
        "tiny": 1e-120 * x,
        "huge": 1e120 * x,
    }[kind]


KINDS = [
    "plain", "gridded", "offset", "far clusters", "all scales", "one wild row",
    "unequal columns", "near ties", "tiny", "huge",
]  # fmt: skip


def check_nearest(found, rows, points, kind):
    squares = naive.squared_distances(rows, points)
    own = squares[np.arange(len(rows)), found]
    assert np.all(own <= squares.min(axis=1) * (1 + 1e-14))
    if kind == "gridded":  # the arithmetic is exact, and so is the rule for ties
        np.testing.assert_array_equal(found, squares.argmin(axis=1))


@pytest.mark.parametrize("d", [2, 5, 11, 40])
@pytest.mark.parametrize("kind", KINDS)
def test_quantize_and_cells_against_brute_force(kind, d):
    rng = np.random.default_rng(d)
    rows, points = awkward(kind, 1500, d, rng), awkward(kind, 70, d, rng)
    grid = gq.voronoi(points, gq.Empirical(rows))
    found = grid.quantize(rows)
    check_nearest(found, rows, points, kind)
    check_nearest(grid.quantize(rows[:9]), rows[:9], points, kind)  # few rows use a k-d tree
    np.testing.assert_allclose(
        grid.weights, np.bincount(found, minlength=70) / 1500, rtol=0, atol=1e-14
    )
    exact = naive.distortion(rows, np.ones(1500), points)
    assert grid.error**2 == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("p", [1, 1.001, 1.5, 2.7, 7, 300, 1e12, np.inf])
@pytest.mark.parametrize("kind", KINDS)
def test_other_norms_against_brute_force(kind, p):
    rng = np.random.default_rng(0)
    for d in 3, 19:
        rows, points = awkward(kind, 1100, d, rng), awkward(kind, 40, d, rng)
        steps = np.abs(rows.T.copy()[:, :, None] - points.T.copy()[:, None])  # (d, rows, points)
        most = steps.max(axis=0)
        apart = most * np.linalg.norm(steps / np.where(most > 0, most, 1), p, axis=0)
        grid = gq.voronoi(points, gq.Empirical(rows), norm=p)
        assert np.all(apart[range(1100), grid.quantize(rows)] <= apart.min(axis=1) * (1 + 1e-12))
        assert grid.error**2 == pytest.approx(np.mean(apart.min(axis=1) ** 2), rel=1e-11, abs=0)


@pytest.mark.filterwarnings("ignore:.*the error is 0")
@pytest.mark.parametrize("d", [2, 11])
@pytest.mark.parametrize("kind", KINDS)
def test_sequences_are_measured_exactly(kind, d):
    rows = awkward(kind, 2500, d, np.random.default_rng(d))
    seq = gq.sequence(gq.Empirical(rows), 60, rng=0)
    squares = np.minimum.accumulate(naive.squared_distances(rows, seq.points), axis=1)
    np.testing.assert_allclose(seq.errors**2, squares.mean(axis=0), rtol=1e-12)


@pytest.mark.parametrize("m", [1, 63, 64, 65, 513, 1024, 1025, 16_385, 70_001])
def test_every_size_of_tree(m):
    rng = np.random.default_rng(m)
    rows, points = rng.normal(size=(m, 2)), rng.normal(size=(40, 2))
    exact = naive.distortion(rows, np.ones(m), points)
    assert gq.voronoi(points, gq.Empirical(rows)).error ** 2 == pytest.approx(
        exact, rel=1e-12, abs=0
    )


def test_quantize_takes_any_layout_and_names_a_fault():
    rng = np.random.default_rng(0)
    rows, grid = rng.normal(size=(2000, 3)), gq.voronoi(rng.normal(size=(50, 3)), "norm^3", rng=0)
    expected = naive.squared_distances(rows, grid.points).argmin(axis=1)
    for same in (np.asfortranarray(rows), np.broadcast_to(rows, rows.shape), rows.tolist()):
        np.testing.assert_array_equal(grid.quantize(same), expected)
    np.testing.assert_array_equal(grid.quantize(rows.reshape(4, -1, 3)), expected.reshape(4, -1))
    assert grid.quantize(rows[:0]).shape == (0,)
    for value, cause in ((np.nan, "NaN at index 1999, 2"), (np.inf, "infinite"), (1e200, "so far")):
        rows[-1, 2] = value
        with pytest.raises(ValueError, match=cause):
            grid.quantize(rows)


def test_many_dimensions_do_not_depend_on_the_thread_count(monkeypatch):
    rows, runs = np.random.default_rng(0).normal(size=(30_000, 12)), []
    for threads in "1", "3":
        monkeypatch.setenv("GREEDYQ_NUM_THREADS", threads)
        seq = gq.sequence(gq.Empirical(rows), 150, rng=0)
        runs.append([seq.points, seq.weights, seq.errors, seq.grid().quantize(rows)])
    np.testing.assert_equal(*runs)
