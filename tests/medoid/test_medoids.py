"""Medoids against their definition on a full matrix, and their options and errors."""

import pickle
import warnings

import numpy as np
import pytest
from medoid_twin import distances, greedy_medoids

import greedyq as gq
from greedyq._build import begin
from greedyq._medoid.passes import Passes

RNG = np.random.default_rng(0)
WALKS = RNG.normal(size=(1200, 24)).cumsum(axis=1)  # more rows than the shortlist or a parent holds
CLOUD = RNG.normal(size=(200, 3))
COUNTS = RNG.integers(0, 6, (300, 3)).astype(float)  # with many repeats and ties
LATTICE = np.indices((12, 12)).reshape(2, -1).T.astype(float)
UNEQUAL = RNG.lognormal(0, 3, 200) * (RNG.random(200) < 0.6)
SCALES = CLOUD * 10.0 ** RNG.integers(-12, 3, (200, 1))
# Each case has data, the size, and the options of the twin.
CASES = {
    "fast forward": (WALKS, 30, {"r": 1}),
    "every row": (CLOUD, 200, {}),
    "weights": (CLOUD, np.count_nonzero(UNEQUAL), {"weights": UNEQUAL, "r": 1.5}),
    "repeats": (COUNTS, 100, {"r": 1}),
    "repeats, max norm": (COUNTS, 60, {"norm": np.inf, "weights": COUNTS[::-1, 0]}),
    "lattice": (LATTICE, 144, {}),
    "lattice, turned": (LATTICE, 144, {"r": 1, "transform": [[0.6, 0.8], [-0.8, 0.6]]}),
    "singular": (COUNTS, 12, {"transform": [[1, 2, 0], [2, 4, 0]], "norm": 1}),
    "norm 2.5": (CLOUD, 50, {"norm": 2.5, "r": 3}),
    "low order": (CLOUD, 50, {"r": 0.01}),
    "high order": (CLOUD, 50, {"r": 40}),
    "outliers": (np.r_[CLOUD, [[1e9, 0, 0], [0, -1e9, 3]]], 202, {}),
    "far from 0": (CLOUD + 1e12, 50, {"r": 1, "transform": np.diag([0.1, 3, 1])}),
    "many scales": (SCALES, 200, {"r": 4}),
    "scalars": (COUNTS @ [1, 6, 36], 60, {"r": 1}),
    "one column": (CLOUD[:, :1], 60, {}),
    "one row": (CLOUD[:1], 1, {}),
    "start": (CLOUD, 20, {"weights": UNEQUAL, "start": [UNEQUAL.argmin(), UNEQUAL.argmax()]}),
}


def medoids(data, n, weights=None, **options):
    return gq.sequence(gq.Empirical(data, weights), n, method="medoid", **options)


@pytest.mark.parametrize("case", CASES)
def test_each_step_takes_the_row_of_the_definition(case):
    data, n, options = CASES[case]
    indices, errors, weights = greedy_medoids(data, n, **options)
    start = {"start": data[options["start"]]} if "start" in options else {}
    seq = medoids(data, len(indices), **options | start)
    np.testing.assert_array_equal(seq.indices, indices)
    np.testing.assert_array_equal(seq.points, data[indices])
    np.testing.assert_allclose(seq.errors, errors, rtol=1e-11)
    np.testing.assert_allclose(seq.weights, weights, rtol=1e-11)
    half = seq.grid(k := (len(seq) + 1) // 2)
    np.testing.assert_array_equal(half.indices, indices[:k])
    np.testing.assert_allclose(half.weights, greedy_medoids(data, k, **options)[2], rtol=1e-11)
    assert half.error == seq.errors[k - 1]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("n", [0, 7])
def test_a_bound_is_never_below_the_gain(case, n):
    data, _, options = CASES[case]
    options = {key: value for key, value in options.items() if key != "start"}
    seq = medoids(data, min(7, len(data)), **options)
    passes = Passes(seq._sample.candidates, is_first=n == 0)
    rows = passes.rows(np.arange(len(passes.positions)))
    assert np.all(passes.gains(rows, exactly=False) >= passes.gains(rows, exactly=True))


@pytest.mark.parametrize("name", ["standardize", "whiten"])
def test_named_transforms(name):
    data = np.c_[COUNTS * [1e-3, 1, 1e5], COUNTS[:, 0] + COUNTS[:, 1]]
    seq = medoids(data, 40, transform=name)
    np.testing.assert_array_equal(seq.indices, greedy_medoids(data, 40, transform=seq.transform)[0])
    np.testing.assert_array_equal(seq.points, data[seq.indices])


def test_the_scale_and_far_rows_of_weight_0_change_nothing():
    plain = medoids(CLOUD, 30, r=3)
    for scale in 2.0**-900, 2.0**900:
        scaled = medoids(CLOUD * scale, 30, np.full(200, scale), r=3)
        np.testing.assert_array_equal(scaled.indices, plain.indices)
        np.testing.assert_allclose(scaled.errors, plain.errors * scale, rtol=1e-13)
    padded = medoids(np.r_[[[1e300, 0, -1e300]], CLOUD], 30, np.arange(201) > 0, r=3)
    np.testing.assert_array_equal(padded.indices, plain.indices + 1)


def test_a_row_of_weight_0_can_win_and_the_first_of_equal_rows_is_named():
    with pytest.warns(gq.AccuracyWarning, match="stops at 3 of 5 points: the error is 0"):
        seq = medoids([-1, -0.0, 1, 0, -1], 5, [0, 0, 2, 0, 2])
    assert seq.indices.tolist() == [1, 0, 2] and seq.weights.tolist() == [0, 0.5, 0.5]
    assert seq.errors[-1] == 0 and np.signbit(seq.points[0])


def test_indices_are_read_only_and_only_for_medoids():
    seq = medoids(CLOUD, 9)
    for item in seq, seq.grid(), *pickle.loads(pickle.dumps([seq, seq.grid()])):
        assert item.indices.dtype == np.int64 and not item.indices.flags.writeable
        np.testing.assert_array_equal(CLOUD[item.indices], seq.points)
    others = gq.sequence("norm", 3), gq.product("norm^2", 9)
    for item in seq.grid().matched(), *others, *(other.grid() for other in others):
        assert item.indices is None


def test_an_error_target():
    whole = medoids(CLOUD, 200)
    seq = gq.sequence(gq.Empirical(CLOUD), error=whole.errors[29], method="medoid")
    assert len(seq) == 30
    np.testing.assert_allclose(seq.weights, whole.grid(30).weights, rtol=1e-13)
    np.testing.assert_array_equal(seq.grow(error=0).indices, whole.indices)


def test_powers_that_underflow_end_the_sequence():
    with pytest.warns(gq.AccuracyWarning, match="too wide a range"):
        seq = medoids(SCALES, 200, r=60)
    nearest = np.minimum.accumulate(distances(SCALES)[seq.indices])
    largest = nearest.max(axis=1)
    errors = largest * np.mean((nearest / largest[:, None]) ** 60, axis=1) ** (1 / 60)
    np.testing.assert_allclose(seq.errors, errors, rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("norm^2", {}, "needs a gq.Empirical, not"),
        ("binom(4, 0.5)", {}, "needs a gq.Empirical, not"),
        (gq.Mixture([gq.Empirical(CLOUD)] * 2), {}, "pass the data itself"),
        (gq.Empirical(CLOUD), {"start": [CLOUD[4], [0, 1, 2]]}, r"start\[1\] = \[0.0, 1.0, 2.0\]"),
        (gq.Empirical([1, 2]), {"start": 1.5}, r"start\[0\] = 1.5 is not a row"),
        (gq.Empirical([1, 2]), {"start": [1, 1]}, "same point twice"),
        (gq.Empirical([1, 2]), {"rule": "inertia"}, "rule 'inertia' needs"),
        (gq.Empirical([1, 2]), {"samples": 0}, "samples must be"),
    ],
)
def test_bad_requests(law, options, message):
    with pytest.raises(ValueError, match=message):
        gq.sequence(law, 2, method="medoid", **options)


CLUSTERS = 3 * RNG.normal(size=(12, 16))[RNG.integers(12, size=4000)] + RNG.normal(size=(4000, 16))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (CLUSTERS, {}),
        (CLUSTERS, {"weights": RNG.lognormal(0, 2, 4000) * (RNG.random(4000) < 0.6), "r": 1}),
        (RNG.standard_t(2, (4000, 5)), {"norm": 1, "r": 1}),
    ],
    ids=["clustered", "weighted", "heavy tails"],
)
def test_drawn_candidates_lose_less_than_a_per_cent(data, options):
    seq = medoids(data, 24, samples=16, rng=0, **options)
    assert len(seq._pool.members(24)) < len(data) / 2
    assert np.all(seq.errors < 1.01 * medoids(data, 24, **options).errors)
    np.testing.assert_array_equal(seq.points, data[seq.indices])


def test_drawn_candidates_reach_every_row():
    seq = medoids(CLOUD, 200, samples=1, rng=0)
    assert seq.errors[-1] == 0 and sorted(seq.indices) == list(range(200))


@pytest.mark.parametrize("samples", [None, 1])
def test_no_way_of_growing_changes_the_result(samples, tmp_path, monkeypatch):
    def start():
        return begin(gq.Empirical(WALKS), r=1, method="medoid", samples=samples, rng=3)

    def report(done):
        reports.append(done)
        if len(reports) in (2, 5, 9, 15, 24):
            raise KeyboardInterrupt

    whole, seq, reports = start().grow(40), start(), []
    monkeypatch.setenv("GREEDYQ_NUM_THREADS", "1")
    for _ in range(5):
        with pytest.raises(KeyboardInterrupt):
            seq._grow(40, report)
    assert reports[0] < 1  # the first step reports, and so can be interrupted
    seq = pickle.loads(pickle.dumps(seq.grow(error=whole.errors[24])))
    seq.grow(30).save(tmp_path / "a.npz")
    seq = gq.load(tmp_path / "a.npz").grow(40)
    for name in "indices", "errors", "weights":
        np.testing.assert_array_equal(getattr(seq, name), getattr(whole, name))


def test_the_bar_shows_the_share_of_a_long_step(capsys, monkeypatch):
    import tqdm.auto

    monkeypatch.setattr(tqdm.auto, "tqdm", lambda **o: tqdm.tqdm(**o, mininterval=0))
    medoids(WALKS, 2, progress=True)
    shown = capsys.readouterr().err.split("\r")
    assert len({line[-10:] for line in shown if " 0/2 " in line and "next" in line}) > 2


@pytest.mark.parametrize("r", [1, 2])
@pytest.mark.parametrize("data", [CLOUD, CLOUD[:, 0]], ids=["rows", "values"])
def test_cells_and_diagnostics(data, r):
    seq = medoids(data, 12, r=r)
    grid, measured = seq.grid(), gq.voronoi(seq.points, gq.Empirical(data), r=r)
    for name in "weights", "inertia", "centroids", "error":
        np.testing.assert_allclose(getattr(grid, name), getattr(measured, name), rtol=1e-9)
    with warnings.catch_warnings(action="ignore", category=gq.AccuracyWarning):
        assert gq.diagnostics.optimal_ratio(seq, [4])[0] > 1
    assert gq.bounds.lipschitz_bound(seq, 2) == pytest.approx(2 * measured.lp_error(1))
