"""The behaviour that all sequences share, checked on each engine and each kind of law."""

import copy
import itertools
import pickle

import numba
import numpy as np
import pytest
from scipy import stats

import greedyq as gq
from greedyq._kernels.scalar import tuning as scalar_tuning

DATA = np.random.default_rng(0).gamma(2, size=(3000, 3))
SAMPLER = gq.Sampler(lambda rng, size: rng.random((size, 2)))
JITTED_ONE = numba.njit(lambda x: np.ones(len(x)))
KINDS = {
    "exact": lambda n: gq.sequence(stats.gamma(2, 1, 0.5), n),
    "inertia": lambda n: gq.sequence("norm", n, rule="inertia", r=1.5),
    "density": lambda n: gq.sequence(gq.Density(lambda x: 1 + x, (0, 1)), n, start=[0.9, 0.2]),
    "values": lambda n: gq.sequence(gq.Empirical(DATA[:, 0]), n),
    "lattice": lambda n: gq.sequence("poisson(1e5, loc=-1e5)", n),
    "mixture": lambda n: gq.sequence(gq.Mixture(["binom(3, 0.3)", "expon"]), n),
    "blocks": lambda n: gq.sequence(["uniform", gq.Empirical(DATA[:, :2])], n, rng=1),
    "lloyd": lambda n: gq.sequence("norm^2", n, rng=1),
    "clvq": lambda n: gq.sequence("expon * uniform", n, method="clvq", rng=1, r=3, samples=2**18),
    "student": lambda n: gq.sequence(stats.multivariate_t([0, 1], df=9), n, rng=1, start=[[0, 0]]),
    "rows": lambda n: gq.sequence(gq.Empirical(DATA, DATA[:, 1]), n, rng=1),
    "medoids": lambda n: gq.sequence(gq.Empirical(DATA, DATA[:, 1]), n, method="medoid", r=1),
    "sampler": lambda n: gq.sequence(SAMPLER, n, rng=1, samples=2**18),
    "product": lambda n: gq.product(["norm", stats.expon(), gq.Density(np.exp, (0, 3))], n),
    "line": lambda n: gq.product("norm", n),
    "box-muller": lambda n: gq.box_muller(2, n),
    "odd box-muller": lambda n: gq.box_muller(3, n),
}


@pytest.fixture(scope="module", params=KINDS)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def seq(kind):
    return KINDS[kind](300)


@pytest.fixture(scope="module")
def grid(seq):
    return seq.grid(64)


def wave(x):
    return np.cos(x if x.ndim == 1 else x.sum(axis=1))


def test_shapes_and_invariants(seq, kind):
    n = len(seq)
    assert 200 < n <= 300 and seq.sizes[0] == 1 and seq.sizes[-1] == n
    assert seq.points.shape == ((n,) if seq.dim == 1 else (n, seq.dim))
    assert seq.points.dtype == np.float64 and seq.weights.shape == (n,)
    assert seq.weights.min() >= 0 and seq.weights.sum() == pytest.approx(1, abs=1e-13)
    assert len(seq.errors) == len(seq.sizes) and np.all(np.diff(seq.errors) <= 0)
    assert kind == "odd box-muller" or len(np.unique(seq.points, axis=0)) == n
    assert f"{n} points" in repr(seq)


def test_arrays_are_read_only(seq):
    grid = seq.grid(20)
    arrays = [seq.points, seq.weights, seq.errors, seq.sizes, seq.integrals(wave)]
    for array in [*arrays, grid.points, grid.weights, grid.centroids, grid.inertia]:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_every_prefix_is_a_rule(seq):
    calls = []
    running = seq.integrals(lambda x: (calls.append(len(x)), wave(x))[1])
    assert sum(calls) == len(seq)
    for n, value, error in zip(seq.sizes, running, seq.errors, strict=True):
        grid = seq.grid(n)
        np.testing.assert_array_equal(grid.points, seq.points[:n])
        assert grid.error == error and grid.weights.min() >= 0
        assert grid.weights @ wave(grid.points) == pytest.approx(value, abs=1e-12)
    assert seq.grid().integrate(wave) == pytest.approx(running[-1], abs=1e-12)


def test_vector_and_jitted_integrands(seq):
    both = seq.integrals(lambda x: np.stack([wave(x), np.ones(len(x))], axis=1))
    np.testing.assert_allclose(
        both, np.c_[seq.integrals(wave), np.ones(len(both))], rtol=0, atol=1e-13
    )
    assert seq.grid().integrate(JITTED_ONE) == pytest.approx(1)


def test_growth_shows_its_progress_and_changes_nothing_before_it(seq, kind, capsys):
    short = KINDS[kind](40)
    held = short.points
    np.testing.assert_array_equal(held, seq.points[: len(short)])
    np.testing.assert_allclose(short.weights, seq.grid(len(short)).weights, rtol=1e-12)
    assert short.grow(41).grow(100, progress=True) is short and "100%" in capsys.readouterr().err
    assert short.grow(300) is short and short.grow(5) is short
    np.testing.assert_array_equal(held, seq.points[: len(held)])
    for name in ("points", "errors", "weights"):
        np.testing.assert_allclose(getattr(short, name), getattr(seq, name), rtol=1e-13, atol=0)


def test_cells(grid, kind):
    assert grid.inertia.sum() == pytest.approx(grid.error**grid.r, rel=1e-9, abs=0)
    assert grid.centroids.shape == grid.points.shape
    assert grid.lp_error(0.5) < grid.error < grid.lp_error(4)
    x = np.random.default_rng(1).normal(size=(200, *grid.points.shape[1:]))
    distances = np.linalg.norm((x[:, None] - grid.points).reshape(200, len(grid), -1), axis=2)
    np.testing.assert_allclose(distances[np.arange(200), grid.quantize(x)], distances.min(axis=1))
    if "box" not in kind:
        np.testing.assert_array_equal(grid.quantize(grid.centroids), np.arange(len(grid)))


def test_a_reopened_sequence_grows_as_the_unsaved_one(seq, kind, tmp_path):
    short = KINDS[kind](100)
    short.save(tmp_path / "short.npz")
    with np.load(tmp_path / "short.npz", allow_pickle=False) as plain:
        np.testing.assert_array_equal(dict(plain)["points"], short.points)
    reopened = gq.load(tmp_path / "short.npz", SAMPLER if kind == "sampler" else None)
    np.testing.assert_array_equal(reopened.weights, short.weights)
    np.testing.assert_array_equal(reopened.integrals(wave), short.integrals(wave))
    reopened.grow(300)
    for name in ("points", "errors", "weights", "sizes"):
        np.testing.assert_array_equal(getattr(reopened, name), getattr(seq, name))


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".txt"])
def test_grids_survive_every_format(grid, suffix, tmp_path):
    grid.save(tmp_path / f"grid{suffix}")
    back = gq.load(tmp_path / f"grid{suffix}")
    np.testing.assert_array_equal(back.points, grid.points)
    np.testing.assert_array_equal(back.weights, grid.weights)
    if suffix != ".csv":
        assert back.lp_error(2) == pytest.approx(grid.lp_error(2), rel=1e-12, abs=0)
        assert back.lp_error(1) == pytest.approx(grid.lp_error(1), rel=1e-12, abs=0)


def test_copies_are_independent(seq, kind):
    twin = copy.deepcopy(seq) if kind in ("density", "sampler") else pickle.loads(pickle.dumps(seq))
    size = len(seq)
    np.testing.assert_array_equal(twin.grow(400).points[:size], seq.points)
    assert len(seq) == size < len(twin)


def interrupt_at(call):
    """Return a progress callback that acts as Ctrl-C when it is called for the given time."""
    calls = itertools.count(1)

    def report(done):
        if next(calls) == call:
            raise KeyboardInterrupt

    return report


def test_an_interruption_leaves_it_usable(seq, kind, monkeypatch):
    monkeypatch.setattr(scalar_tuning, "SEARCHES_PER_CALL", 8)  # stop in the middle of batches
    stopped = KINDS[kind](2)
    for call in 1, 3:
        with pytest.raises(KeyboardInterrupt):
            stopped._grow(300, interrupt_at(call))
        assert stopped.weights.sum() == pytest.approx(1)
        assert len(stopped.points) == stopped.sizes[-1]
    np.testing.assert_array_equal(stopped.grow(300).points, seq.points)
    np.testing.assert_array_equal(stopped.errors, seq.errors)


def test_bad_requests(seq):
    for n, error in (
        (0, ValueError),
        (-3, ValueError),
        (2.5, TypeError),
        (True, TypeError),
        ("7", TypeError),
    ):
        for method in (seq.grow, seq.grid):
            with pytest.raises(error, match="positive integer"):
                method(n)
    with pytest.raises(ValueError, match="grow"):
        seq.grid(len(seq) + 1)
    with pytest.raises(ValueError, match="order"):
        seq.grid(order=2)
    for integrate in (seq.integrals, seq.grid().integrate):
        with pytest.raises(ValueError, match="vectorised"):
            integrate(lambda x: 1.0)
        with pytest.raises(ValueError, match="NaN at the point"):
            integrate(lambda x: np.full(len(x), np.nan))
