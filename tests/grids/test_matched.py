"""Matched grids: their moments against closed forms, and their map against optimal transport."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import linalg, stats

import greedyq as gq
from greedyq import bounds, pricing

COV = np.array([[2.0, 0.6], [0.6, 0.5]])
LINE = np.outer([1.0, -2.0, 0.0], [1.0, -2.0, 0.0])
ROWS = np.random.default_rng(0).gamma(2, size=(3000, 3)) @ [[1, 0, 0], [1, 1, 0], [0, 1, 1]]
ANGLES = np.arange(1000) * 2 * np.pi / 1000
RING = gq.Empirical(np.column_stack([np.cos(ANGLES), np.sin(ANGLES)]))


def moments(grid):
    x = grid.points.reshape(len(grid), -1)
    mean = grid.weights @ x
    return mean, (x - mean).T * grid.weights @ (x - mean)


def kde():
    estimate = stats.gaussian_kde(ROWS[:50, :2].T)
    cov = np.cov(ROWS[:50, :2].T, bias=True) + estimate.covariance
    return gq.sequence(estimate, 20, rng=0).grid(), ROWS[:50, :2].mean(axis=0), cov


def sampled(law):
    return gq.sequence(law, 20, rng=0).grid()


normal = stats.multivariate_normal([1, -1], COV)
# Each case returns a grid, and the mean and covariance of its law.
CASES = {
    "scalar": lambda: (gq.sequence("gamma(3, scale=2)", 9).grid(), 6, 12),
    "order 1 error": lambda: (gq.sequence("t(5)", 9, r=1).grid(), 0, 5 / 3),
    "order 3 weights": lambda: (gq.sequence("laplace", 15).grid(order=3), 0, 2),
    "lattice": lambda: (gq.sequence("poisson(30)", 5).grid(), 30, 30),
    "given points": lambda: (gq.voronoi([3.0, -1.0, 3.0, 0.5], "norm(1, 2)"), 1, 4),
    "optimal": lambda: (gq.optimal("logistic", 6), 0, np.pi**2 / 3),
    "a constant": lambda: (gq.voronoi([1.0, 4.0], gq.Empirical([2.0])), 2, 0),
    "normal": lambda: (sampled(normal), [1, -1], COV),
    "singular": lambda: (
        sampled(stats.multivariate_normal([0, 1, 5], LINE, allow_singular=True)), [0, 1, 5], LINE
    ),
    "student": lambda: (sampled(stats.multivariate_t([0, 0], COV, df=12)), [0, 0], COV * 1.2),
    "data": lambda: (sampled(gq.Empirical(ROWS)), ROWS.mean(axis=0), np.cov(ROWS.T, bias=True)),
    "kde": kde,
    "blocks": lambda: (sampled([normal, "norm(2, 1)"]), [1, -1, 2], linalg.block_diag(COV, 1)),
    "mixture": lambda: (
        sampled(gq.Mixture([normal, "norm^2"])), [0.5, -0.5],
        (COV + np.eye(2)) / 2 + np.outer([1, -1], [1, -1]) / 4,
    ),
    "product": lambda: (gq.product("norm(1, 2) * gamma(9)", 40).grid(), [1, 9], np.diag([4, 9])),
    "box-muller": lambda: (gq.box_muller(3, 200).grid(), np.zeros(3), np.eye(3)),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_moments_are_the_laws_and_the_weights_stay(case):
    grid, mean, cov = CASES[case]()
    before = grid.points.copy()
    matched = grid.matched()
    assert np.array_equal(matched.weights, grid.weights) and np.array_equal(grid.points, before)
    assert matched.points.shape == before.shape and not matched.points.flags.writeable
    assert (matched.r, matched.order, matched.dim) == (grid.r, grid.order, grid.dim)
    assert np.allclose(moments(matched)[0], mean, rtol=1e-10, atol=1e-11)
    assert np.allclose(moments(matched)[1], cov, rtol=1e-10, atol=1e-11)
    assert np.allclose(matched.matched().points, matched.points, rtol=1e-9, atol=1e-9)


def test_the_map_is_the_optimal_transport_between_the_covariances():
    grid = gq.voronoi(np.random.default_rng(1).normal(size=(9, 2)), normal, rng=0)
    mean, cov = moments(grid)
    root = linalg.sqrtm(cov)
    transport = linalg.inv(root) @ linalg.sqrtm(root @ COV @ root) @ linalg.inv(root)
    assert np.allclose(grid.matched().points, [1, -1] + (grid.points - mean) @ transport)


@pytest.mark.filterwarnings("ignore:matching has moved")
def test_a_coordinate_in_tiny_units_is_matched_and_not_mirrored():
    rows = ROWS * [1e9, 1, 1e-9]
    grid = gq.voronoi(rows[:40], gq.Empirical(rows))
    matched = grid.matched()
    assert np.allclose(moments(matched)[1], np.cov(rows.T, bias=True), rtol=1e-9, atol=0)
    for k in range(3):
        assert np.corrcoef(matched.points[:, k], grid.points[:, k])[0, 1] > 0.9


@pytest.mark.parametrize("case", ["scalar", "order 1 error", "data", "product", "normal"])
def test_the_error_is_that_of_the_moved_points_and_survives_a_file(case, tmp_path):
    grid = CASES[case]()[0]
    matched = grid.matched()
    again = gq.voronoi(matched.points, grid.law, r=grid.r, rng=5)
    exact = case in ("scalar", "order 1 error", "data")
    assert matched.error == pytest.approx(again.error, rel=1e-12 if exact else 1e-3, abs=0)
    assert abs(matched.error / grid.error - 1) > 2e-3
    assert matched.inertia.sum() == pytest.approx(matched.error**grid.r)
    matched.save(tmp_path / "m.npz")
    for other in gq.load(tmp_path / "m.npz"), pickle.loads(pickle.dumps(matched)):
        assert np.array_equal(other.points, matched.points)
        assert np.array_equal(other.weights, matched.weights) and other.error == matched.error
        with pytest.raises(ValueError, match="Voronoi weights"):
            bounds.lipschitz_bound(other, 1)


def test_a_long_product_is_matched_without_being_listed():
    grid = gq.product("norm^6", 10**12).grid().matched()
    assert len(grid) > 9 * 10**11 and 0 < grid.error < 0.05


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: gq.sequence("norm", 1), "too few points"),
        (lambda: gq.sequence("norm^3", 3, rng=0), "too few points.*rank 3"),
        (lambda: gq.product("norm^10", 100), "too few points.*has only one"),
        (lambda: gq.sequence("norm^2", 20, transform=[[1, 0]]), "directions that the transform"),
        (lambda: gq.box_muller(2, 2), "too few points"),
        (lambda: gq.sequence("t(1.8)", 9, r=1), "no covariance.*infinite variance"),
    ],
)
def test_refusals(build, cause):
    with pytest.raises(ValueError, match=cause):
        build().grid().matched()


def test_files_that_lack_the_law_or_its_variance(tmp_path):
    heavy = gq.Density(lambda x: (1 + x * x) ** -1.4, (-np.inf, np.inf))
    gq.sequence(heavy, 9, r=1).save(tmp_path / "heavy.npz")
    with pytest.raises(ValueError, match="no covariance"):
        gq.load(tmp_path / "heavy.npz").grid().matched()
    gq.sequence("norm", 9).save(tmp_path / "s.csv")
    with pytest.raises(ValueError, match="needs the law"):
        gq.load(tmp_path / "s.csv").matched()
    assert gq.load(tmp_path / "s.csv", "norm").matched().integrate(np.square) == pytest.approx(1)


def test_samplers_are_matched_to_their_draws_or_refused():
    with warnings.catch_warnings(action="ignore"):  # 1,000 draws are too few for the errors
        tame, wild = (
            gq.voronoi([-1.0, 0.0, 2.0], gq.Sampler(draw), rng=0, samples=1000)
            for draw in (lambda rng, n: rng.normal(1, 2, n), lambda rng, n: rng.standard_t(1.3, n))
        )
    mean, variance = moments(tame.matched())
    assert mean[0] == pytest.approx(1, abs=5e-3) and variance[0, 0] == pytest.approx(4, rel=5e-3)
    with pytest.raises(ValueError, match="no covariance"):
        wild.matched()


@pytest.mark.parametrize(
    "build",
    [
        lambda: gq.voronoi([0.1, 0.2], "uniform"),
        lambda: gq.product("norm * binom(2, 0.5)", shape=(3, 2)).grid(),
        # Matching moves these points out of the ring, but not out of the square around it.
        lambda: gq.voronoi([[0.7, 0.7], [-0.7, -0.7], [0.2, -0.2], [-0.2, 0.2]], RING),
    ],
)
def test_leaving_the_support_warns(build):
    with pytest.warns(gq.AccuracyWarning, match="outside the support"):
        build().matched()


def test_a_price_on_a_grid_that_lost_its_variance_warns_and_matching_mends_it():
    model, option = pricing.BlackScholes([100] * 4, 0.3, corr=0.5), pricing.Basket([0.25] * 4, 100)
    grid, exact = (
        gq.product("norm^4", 6**4).grid(),
        pricing.price(option, model, 1, atol=1e-5).value,
    )
    with pytest.warns(gq.AccuracyWarning, match=r"lost .*% of the variance.*matched\(\)"):
        plain = pricing.price(option, model, 1, grid=grid).value
    matched = pricing.price(option, model, 1, grid=grid.matched()).value
    assert abs(matched - exact) < abs(plain - exact) / 4


@pytest.mark.filterwarnings("ignore:matching has moved")
def test_the_mean_alone_is_matched_with_few_points_or_no_variance():
    rows = np.random.default_rng(0).exponential(size=(20, 50))
    cases = [
        (gq.sequence(gq.Empirical(rows), 3, method="medoid"), rows.mean(axis=0)),
        (gq.product("expon * gamma(3)", 2), [1, 3]),
        (gq.box_muller(2, 6), [0, 0]),
        (gq.sequence("pareto(1.8)", 5, r=1), 1.8 / 0.8),
    ]
    for seq, mean in cases:
        moved = seq.grid().matched(covariance=False)
        np.testing.assert_allclose(moved.weights @ moved.points, mean, rtol=1e-9, atol=1e-14)
        assert np.ptp(moved.points - seq.points, axis=0).max() < 1e-13
        np.testing.assert_array_equal(moved.weights, seq.weights)
    with pytest.raises(ValueError, match="no mean to match"):
        gq.sequence("cauchy", 3, r=0.5).grid().matched(covariance=False)


@pytest.mark.parametrize("transform", ["standardize", "whiten"])
def test_rounding_is_not_variation_but_a_millisecond_is(transform):
    rng = np.random.default_rng(0)
    shares = rng.random((200, 2000))
    total = (shares / shares.sum(axis=1, keepdims=True)).cumsum(axis=1)[:, -1]
    seconds = 1.7e9 + 1e-3 * rng.integers(0, 2, 200)
    rows = np.column_stack([total, seconds, 1e14 + rng.integers(0, 3, 200), rng.random(200)])
    assert total.std() > 1e-15
    grid = gq.voronoi(rows[:30], gq.Empirical(rows), transform=transform)
    assert grid.transform.any(axis=0).tolist() == [False, True, True, True]
