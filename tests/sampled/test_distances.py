"""Other norms, transforms and low orders in several dimensions, against brute force."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import greedyq as gq

RNG = np.random.default_rng(0)
PLANE = RNG.normal(size=(1500, 2)) @ [[1, 0.5], [0, 0.8]]
TABLE = np.c_[RNG.lognormal(size=3000), RNG.integers(0, 9, 3000), RNG.normal(size=3000)]
TABLE[:, 2] += TABLE[:, 0]


def distances(x, points, p, matrix=None):
    """Return |matrix (x - point)|_p, with a row for each x and a column for each point."""
    # Coordinates go on the first axis, over which NumPy reduces many times faster.
    steps = np.ascontiguousarray(x.T)[:, :, None] - np.ascontiguousarray(points.T)[:, None]
    steps = np.abs(steps if matrix is None else np.tensordot(matrix, steps, 1))
    if p in (1, 2, np.inf):
        return np.linalg.norm(steps, p, axis=0)
    unit = np.ldexp(1.0, np.frexp(steps.max(axis=0))[1])  # or a high power would underflow
    return unit * np.linalg.norm(steps / unit, p, axis=0)


def check_against_brute_force(seq, rows, p, matrix=None):
    """Check the errors, cells and weights of a sequence. Return each row's nearest point."""
    apart = distances(rows, seq.points, p, matrix)
    errors = np.mean(np.minimum.accumulate(apart, axis=1) ** seq.r, axis=0) ** (1 / seq.r)
    np.testing.assert_allclose(seq.errors, errors, rtol=1e-10)
    nearest = (apart <= apart.min(axis=1, keepdims=True) * (1 + 1e-13)).argmax(axis=1)
    np.testing.assert_array_equal(seq.grid().quantize(rows), nearest)
    np.testing.assert_allclose(seq.weights * len(rows), np.bincount(nearest, minlength=len(seq)))
    return nearest


@pytest.mark.parametrize(
    ("p", "r"),
    [(1, 2), (1, 1), (1.5, 2), (3, 3), (np.inf, 2), (np.inf, 1), (2, 0.5), (1, 0.5), (40, 0.8)],
)
def test_steps_in_the_plane_gain_nearly_as_much_as_the_best_of_a_mesh(p, r):
    mesh = np.stack(np.meshgrid(*[np.linspace(-3, 3, 50)] * 2), axis=-1)
    costs = np.vstack([distances(line, PLANE, p) ** r for line in mesh])
    for method in "lloyd", "clvq":
        seq = gq.sequence(gq.Empirical(PLANE), 25, norm=p, r=r, method=method, rng=0)
        check_against_brute_force(seq, PLANE, p)
        now = np.minimum.accumulate(distances(seq.points, PLANE, p) ** r)  # a row for each size
        least = np.min([np.minimum(now[:-1], rival).mean(axis=1) for rival in costs], axis=0)
        best_gains = now[:-1].mean(axis=1) - least
        assert now[0].mean() <= costs.mean(axis=1).min() * 1.001, method
        assert np.mean(-np.diff(now.mean(axis=1)) / best_gains) > 0.97, method


@pytest.mark.parametrize("dim", [2, 3, 12, 60])
def test_cheap_bounds_on_a_norm_never_rule_out_the_nearest_point(dim):
    """The engine bounds a p-norm to avoid computing powers. These rows make the bounds tight.

    Some have coordinates of nearly equal size, and some have only one or two that matter.
    """
    rng = np.random.default_rng(dim)
    signs = rng.choice([-1, 1], (900, dim)) * rng.normal(1, 0.01, (900, dim))
    rows = signs * rng.uniform(0.5, 2, (900, 1))
    rows[:300, 2:] *= 1e-9
    rows[:150, 1] = 0
    rows[600:] = rng.normal(size=(300, dim))
    start = np.vstack([np.zeros(dim), rows[600::10] * 2])
    for p in (1.01, 1.25, 1.3, 1.99, 2.39, 2.4, 4, 5.5, 7.2, 23.9, 24, 31, 200):
        seq = gq.sequence(gq.Empirical(rows), 40, norm=p, start=start, rng=0)
        check_against_brute_force(seq, rows, p)


@pytest.mark.parametrize("transform", [None, np.diag([0.1, 0.1, 0.3])])
@pytest.mark.parametrize("p", [1, 2, 3, np.inf])
def test_ties_on_gridded_data_go_to_the_earlier_point(p, transform):
    rng = np.random.default_rng([int(min(p, 4)), transform is None])
    rows, points = rng.integers(0, 12, (4000, 3)) + 0.0, rng.permutation(1728)[:40]
    points = np.stack(np.unravel_index(points, (12, 12, 12)), axis=1) + 0.0
    law, options = gq.Empirical(rows), {"norm": p, "transform": transform}
    seq = gq.sequence(law, 40, start=points, rng=0, **options)
    nearest = check_against_brute_force(seq, rows, p, transform)
    np.testing.assert_allclose(gq.voronoi(points, law, **options).weights, seq.weights)
    np.testing.assert_array_equal(seq.grid().quantize(rows[:99]), nearest[:99])
    np.testing.assert_array_equal(seq.points, points)


MATRICES = {
    "square": RNG.normal(size=(3, 3)),
    "wide": RNG.normal(size=(2, 3)),
    "tall": RNG.normal(size=(5, 3)),
    "singular": np.diag([1.0, 0, 1e-3]),
}


@pytest.mark.parametrize("p", [1, 2, 2.5])
@pytest.mark.parametrize("name", MATRICES)
def test_any_matrix(name, p):
    options = {"norm": p, "transform": MATRICES[name], "rng": 0}
    seq = gq.sequence(gq.Empirical(TABLE), 40, **options)
    nearest = check_against_brute_force(seq, TABLE, p, MATRICES[name])
    np.testing.assert_allclose(seq.grid().centroids[5], TABLE[nearest == 5].mean(axis=0))
    assert np.all(np.diff(seq.errors) < 0)
    assert gq.optimal(seq.law, 40, **options).error < seq.errors[-1]


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("name", ["standardize", "whiten"])
def test_a_change_of_units_changes_no_point(name, p):
    units, cov = np.array([1e-7, 37.3, 1e11]), np.cov(TABLE.T)
    laws = [
        lambda u: gq.Empirical(TABLE * u),
        lambda u: gq.Empirical(TABLE.round() * u),
        lambda u: [stats.gamma(2, scale=u[0]), stats.norm(0, u[1]), stats.uniform(0, u[2])],
        lambda u: stats.multivariate_normal(u**0.1, cov * np.outer(u, u) ** 0.1),
    ]
    for law, power in zip(laws, (1, 1, 1, 0.1), strict=True):
        one, other = (
            gq.sequence(law(u), 30, norm=p, transform=name, rng=0) for u in (units**0, units)
        )
        np.testing.assert_allclose(other.points / units**power, one.points, atol=1e-8)
        np.testing.assert_allclose(other.errors, one.errors, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_change_of_origin_changes_no_point(seed):
    scale, shift = np.array([1.8, 1]), [32, 273.15]
    options = {"transform": "standardize", "norm": 1, "r": 1, "rng": seed}
    rows = 20 + 5 * PLANE[:300]
    one, other = (gq.sequence(gq.Empirical(x), 20, **options) for x in (rows, rows * scale + shift))
    np.testing.assert_allclose(other.points, one.points * scale + shift, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*is uncertain")
def test_points_land_on_the_atoms_of_any_law():
    seq = gq.sequence("poisson(1)^2", 12, r=0.1, transform=[[1, 0.3], [0.1, 0.7]], rng=0)
    np.testing.assert_array_equal(seq.points, seq.points.round())


def test_far_clusters_keep_their_detail_under_a_transform():
    rows = PLANE + 1e10 * (np.arange(1500) % 2)[:, None]
    plain, scaled = (
        gq.sequence(gq.Empirical(rows), 60, transform=t, rng=0) for t in (None, np.eye(2))
    )
    assert scaled.errors[-1] == pytest.approx(plain.errors[-1], rel=0.05)


def test_the_named_distances_with_a_constant_and_a_dependent_column():
    rows = np.c_[TABLE, np.full(3000, 0.7), TABLE[:, 0] - 3 * TABLE[:, 1]]
    scales = np.diag([1 / s if s > 1e-9 else 0 for s in rows.std(axis=0)])
    values, axes = np.linalg.eigh(np.cov(rows.T, bias=True))
    for name, matrix, rank in (
        ("standardize", scales, 4),
        ("whiten", (axes[:, 2:] / values[2:] ** 0.5).T, 3),
    ):
        seq = gq.sequence(gq.Empirical(rows), 30, transform=name, rng=0)
        check_against_brute_force(seq, rows, 2, matrix)
        assert seq.errors[0] ** 2 == pytest.approx(rank) and np.all(seq.points[:, 3] == 0.7)
        np.testing.assert_allclose(seq.points @ [1, -3, 0, 0, -1], 0, atol=1e-8)


@pytest.mark.parametrize(
    "options", [{"norm": 1}, {"norm": np.inf, "r": 0.5}, {"transform": "whiten"}]
)
def test_few_rows_are_hit_exactly(options):
    rows = np.random.default_rng(1).normal(size=(9, 6))
    with pytest.warns(gq.AccuracyWarning, match="the error is 0"):
        seq = gq.sequence(gq.Empirical(rows), 99, rng=0, **options)
    assert seq.errors[-1] == 0 and {*map(tuple, rows)} <= {*map(tuple, seq.points)}


@pytest.mark.parametrize(
    ("law", "p", "r"), [("cauchy", 2, 0.25), ("expon", 1, 1), ("norm", np.inf, 2)]
)
def test_errors_hold_on_fresh_draws(law, p, r):
    seq = gq.sequence(f"{law}^2", 12, norm=p, r=r, rng=0)
    draws = getattr(stats, law).rvs(size=(600_000, 2), random_state=1)
    error = np.mean(KDTree(seq.points).query(draws, p=p)[0] ** r) ** (1 / r)
    assert seq.errors[-1] == pytest.approx(error, rel=0.01 if r < 1 else 0.003)


def test_on_the_line_a_transform_scales_the_error():
    plain, scaled = (
        gq.sequence("gamma(4)", 20),
        gq.sequence("gamma(4)", 20, transform="standardize"),
    )
    np.testing.assert_array_equal(scaled.points, plain.points)
    np.testing.assert_allclose(scaled.errors, plain.errors / 2)
    assert scaled.grid().matched().lp_error(1) == pytest.approx(
        plain.grid().matched().lp_error(1) / 2
    )
    assert gq.voronoi([0], "norm", norm=1, transform=[[3]]).error == pytest.approx(3)


@pytest.mark.parametrize("suffix", ["npz", "parquet"])
def test_files_keep_the_distance(suffix, tmp_path):
    seq = gq.sequence(gq.Empirical(TABLE), 20, norm=np.inf, transform="whiten", r=0.7, rng=0)
    seq.grid().save(tmp_path / f"grid.{suffix}")
    grid = gq.load(tmp_path / f"grid.{suffix}", seq.law)
    np.testing.assert_array_equal(grid.quantize(TABLE), seq.grid().quantize(TABLE))
    assert grid.lp_error(3) == pytest.approx(seq.grid().lp_error(3))
    seq.save(tmp_path / "seq.npz")
    again = gq.load(tmp_path / "seq.npz").grow(90)
    np.testing.assert_equal([again.points, again.errors], [seq.grow(90).points, seq.errors])
    with pytest.raises(ValueError, match="Euclidean"):
        seq.save(tmp_path / "seq.txt")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"norm": 0.5}, "from 1 to inf"),
        ({"norm": np.nan}, "from 1 to inf"),
        ({"norm": "max"}, "from 1 to inf"),
        ({"r": 0}, "r must"),
        ({"r": 1e-12}, "rounding"),
        ({"transform": "scale"}, "standardize"),
        ({"transform": [1, 2]}, "np.diag"),
        ({"transform": np.zeros((2, 2))}, "all zeros"),
        ({"transform": "whiten", "r": 1}, "needs a variance"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence("t(2)^2", 3, **options)


def test_the_command_suggests_standardizing_and_takes_the_options(command):
    np.save("t.npy", TABLE * [1, 1, 500])
    job = "generate", "--data", "t.npy", "-o", "s.npz", "-n"
    assert "--transform standardize" in command(*job, 5)[2]
    options = "--norm", "inf", "--transform", "standardize", "-r", 0.5
    assert command(*job, 5, *options)[2] == command(*job, 9, *options, "--resume")[2] == ""
    law = gq.Empirical(np.load("t.npy"))
    seq = gq.sequence(law, 9, norm=np.inf, transform="standardize", r=0.5, rng=0)
    np.testing.assert_array_equal(gq.load("s.npz").points, seq.points)
    assert "norm:       inf" in command("info", "s.npz")[1]
    other = "--norm", "inf", "--transform", "[[1, 0, 0]]", "-r", 0.5, "--resume"
    assert "another transform" in command(*job, 12, *other)[2]
    product = "generate", "norm^2", "--kind", "product", "-r", 1, "-n", 9, "-o", "p.npz"
    assert "no other norm" in command(*product, "--norm", 2)[2] and command(*product)[0] == 0
    np.savetxt("t.txt", [3, 4])
    assert "= 5\n" in command("generate", "norm", "-n", 1, "--transform", "t.txt", "-o", "p.npz")[1]


def test_batches_tell_the_options_apart(tmp_path):
    law, seen = gq.Empirical(PLANE), []
    for options in {}, {"norm": 1}, {"transform": np.diag([1, 5])}, {"transform": [[1, 0], [0, 5]]}:
        (outcome,) = gq.batch.run(
            [gq.batch.Job("a", law, 9, **options)], tmp_path, workers=1
        ).outcomes
        assert outcome.error == gq.sequence(law, 9, rng=0, **options).errors[-1]
        seen.append(outcome.status)
    assert seen == ["done", "done", "done", "skipped"]
