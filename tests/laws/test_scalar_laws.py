"""Awkward scalar laws: several modes, intervals without mass, poles, atoms and extreme scales."""

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial import KDTree

import greedyq as gq

# Each entry holds a density, its support, and the places where it is not smooth.
ROUGH = {
    "modes": (lambda x: stats.norm.pdf(x[..., None], [-4, 0.5, 3], [0.3, 0.05, 1]) @ [3, 1, 2],
              (-8, 10), ()),
    "two blocks": (lambda x: 1.0 * ((x < 0.31) | (x > 1.7)), (0, 2), (0.31, 1.7)),
    "jumps": (lambda x: 1 + 5 * (np.floor(7.3 * x) % 2), (0, 1), np.arange(1, 8) / 7.3),
    "kink": (lambda x: np.abs(x - 0.37), (0, 1), (0.37,)),
    "pole": (lambda x: np.abs(x - 0.3) ** -0.5, (0, 1), (0.3,)),
    "waves": (lambda x: 1 + np.cos(x), (-3 * np.pi, 5 * np.pi), ()),
}  # fmt: skip


@pytest.mark.parametrize("name", ROUGH)
@pytest.mark.parametrize("r", [1, 2, 3.5])
def test_each_point_is_the_global_best(name, r):
    pdf, support, breaks = ROUGH[name]
    seq = gq.sequence(gq.Density(pdf, support), 2000, r=r)
    total = naive.quad(pdf, *support, breaks)
    for n in (7, 2000):
        true = naive.inertia(pdf, support, seq.points[:n], r, breaks).sum() / total
        assert seq.errors[n - 1] ** r == pytest.approx(true, rel=1e-8, abs=0)
    edges = np.union1d(np.linspace(*support, 3001), breaks)
    data = 0.5 * (edges[1:] + edges[:-1])
    mass = (
        np.diff(2 * np.sign(edges - 0.3) * np.abs(edges - 0.3) ** 0.5)
        if name == "pole"
        else pdf(data) * np.diff(edges)
    )
    for n in range(1, 9):
        gain = seq.errors[n - 1] ** r - seq.errors[n] ** r
        assert gain == pytest.approx(naive.best_gain(data, mass, seq.points[:n], r, 600), rel=2e-3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 1.5, 2, 2, 3]), st.sampled_from([4, 30, 400]))
def test_data_against_brute_force(seed, r, size):
    rng = np.random.default_rng(seed)
    data = np.sort(
        np.round(rng.standard_t(3, size) + 9 * rng.integers(0, 3, size), rng.integers(0, 4))
    )
    mass = rng.exponential(size=size) ** rng.choice([0, 1, 4])
    count = min(len(np.unique(data)), 7)
    seq = gq.sequence(gq.Empirical(data, mass), count, r=r)
    true = np.array([naive.distortion(data, mass, seq.points[:n], r) for n in seq.sizes])
    np.testing.assert_allclose(seq.errors**r, true, rtol=1e-10)
    for n in range(1, count):
        assert true[n - 1] - true[n] >= naive.best_gain(data, mass, seq.points[:n], r, 500) * (
            1 - 1e-9
        )
    nearest = naive.squared_distances(data, seq.points).argmin(axis=1)
    midway = np.isclose(
        *np.sort(naive.squared_distances(data, np.append(seq.points, 1e9)))[:, :2].T
    )
    if not midway.any():
        np.testing.assert_allclose(seq.weights, np.bincount(nearest, mass, count) / mass.sum())
    np.testing.assert_allclose(
        seq.weights, np.bincount(seq.grid().quantize(data), mass, count) / mass.sum()
    )


@pytest.mark.parametrize("r", [1, 2, 2.5])
def test_large_data_is_exact(r):
    data = np.random.default_rng(0).lognormal(size=20_000) + 1e9
    seq = gq.sequence(gq.Empirical(data), 500, r=r)
    assert seq.errors[-1] ** r == pytest.approx(
        naive.distortion(data, np.ones(20_000), seq.points, r), rel=1e-10, abs=0
    )
    gains = -np.diff(seq.errors**r)
    assert np.all(gains[1:] <= gains[:-1] * (1 + 1e-7))


def test_threads_do_not_change_a_very_large_data_set(monkeypatch):
    data, runs = np.random.default_rng(0).normal(size=400_000), []
    for threads in "13":
        monkeypatch.setenv("GREEDYQ_NUM_THREADS", threads)
        runs.append(gq.sequence(gq.Empirical(data), 3000))
    np.testing.assert_array_equal(runs[0].points, runs[1].points)
    distances, nearest = KDTree(runs[0].points[:, None]).query(data[:, None])
    assert runs[0].errors[-1] ** 2 == pytest.approx(np.mean(distances**2), rel=1e-10, abs=0)
    np.testing.assert_allclose(runs[0].weights, np.bincount(nearest) / len(data))


def test_a_weight_counts_as_rows():
    rows = gq.sequence(gq.Empirical([1, 1, 1, 4, 9.5, 9.5, 20]), 4)
    weighted = gq.sequence(gq.Empirical([20, 1, 4, 9.5, -1e300], [1, 3, 1, 2, 0]), 4)
    np.testing.assert_array_equal(rows.points, weighted.points)
    np.testing.assert_array_equal(rows.weights, weighted.weights)


def test_weights_sixteen_orders_apart():
    law = gq.Empirical([2, 2, 7, 7, 90, 90], [1e8] * 4 + [1e-8] * 2)
    seq = gq.sequence(law, 4)
    np.testing.assert_allclose(seq.points, [4.5, 2, 7, 90], rtol=1e-13)
    assert seq.errors[2] ** 2 == pytest.approx(0.5e-16 * 83**2, rel=1e-9, abs=0)


@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.parametrize(
    "law", [gq.Empirical([0.1, 0.7, 0.7, 3.3, 10]), stats.binom(6, 0.3), gq.Empirical([5])]
)
def test_stops_when_the_error_is_zero(law, r):
    with pytest.warns(gq.AccuracyWarning, match="the error is 0"):
        seq = gq.sequence(law, 10**12, r=r)
    assert seq.errors[-1] == 0 and np.all(seq.errors[:-1] > 0)
    assert len(np.unique(seq.points)) == len(seq) < 20
    assert seq.weights.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(4),
        stats.poisson(1e5, loc=0.5),
        stats.geom(0.01),
        stats.skellam(3, 8),
        stats.zipf(7),
    ],
    ids=lambda law: law.dist.name,
)
def test_discrete_laws(law):
    data = law.median() + np.arange(-6000, 100_000)
    seq = gq.sequence(law, 20)
    assert seq.errors[-1] ** 2 == pytest.approx(
        naive.distortion(data, law.pmf(data), seq.points), rel=1e-8, abs=0
    )


def test_listed_and_new_style_discrete_laws():
    listed = stats.rv_discrete(values=([0.5, 2, 7], [0.25, 0.5, 0.25]))
    assert gq.sequence(listed, 1).points[0] == pytest.approx(2.875)
    if hasattr(stats, "Binomial"):
        new, old = (gq.sequence(law, 9) for law in (stats.Binomial(n=30, p=0.3), "binom(30, 0.3)"))
        np.testing.assert_allclose(new.points, old.points, rtol=1e-12)


def test_concentrated_beta():
    law = stats.beta(250, 170)
    seq = gq.sequence(law, 2000)
    assert seq.weights.min() > 0
    np.testing.assert_allclose(seq.weights, naive.weights(law, seq.points), rtol=1e-8)


def test_truncated_pareto():
    pareto = 0.01 * stats.make_distribution(stats.pareto)(b=1)
    new, old = (
        gq.sequence(law, 3000)
        for law in (stats.truncate(pareto, 0.01, 10), "truncpareto(1, 1000, scale=0.01)")
    )
    assert new.points.min() > 0.01 and new.points.max() < 10
    np.testing.assert_allclose(new.errors, old.errors, rtol=1e-10)


@pytest.mark.parametrize(
    ("law", "loc", "scale", "tolerance"),
    [
        (stats.lognorm(1e-8), 1, 1e-8, 1e-6),
        (stats.norm(1e9, 1e-3), 1e9, 1e-3, 2e-4),
        (stats.Normal(mu=1e9, sigma=1e-3), 1e9, 1e-3, 2e-4),
        (stats.norm(0, 1e-200), 0, 1e-200, 1e-12),
        (
            gq.Density(lambda x: 1e-90 * np.exp(-0.5 * ((x - 700) / 0.2) ** 2), (-np.inf, np.inf)),
            700,
            0.2,
            1e-10,
        ),
    ],
)
def test_extreme_scales_give_a_shifted_normal(law, loc, scale, tolerance):
    seq, normal = gq.sequence(law, 255), gq.sequence("norm", 255)
    np.testing.assert_allclose(
        (np.sort(seq.points) - loc) / scale, np.sort(normal.points), atol=tolerance
    )
    assert seq.errors[-1] / scale == pytest.approx(normal.errors[-1], rel=1e-6)


def test_points_stay_distinct_when_floats_run_out():
    with pytest.warns(gq.AccuracyWarning, match="narrow|floating point"):
        seq = gq.sequence(stats.norm(1e9, 1e-3), 30_000)
    assert len(np.unique(seq.points)) == len(seq)


class TwoModes(stats.rv_continuous):
    def _pdf(self, x):
        return 0.5 * stats.norm.pdf(x, -50, 0.01) + 0.5 * stats.norm.pdf(x, 3)

    def _cdf(self, x):
        return 0.5 * stats.norm.cdf(x, -50, 0.01) + 0.5 * stats.norm.cdf(x, 3)


@pytest.mark.parametrize(
    "law",
    [
        stats.Mixture([stats.Normal(mu=-50, sigma=0.01), stats.Normal(mu=3, sigma=1)]),
        gq.Density(TwoModes().pdf, (-np.inf, np.inf)),
        TwoModes(),
    ],
    ids=["mixture", "density", "subclass"],
)
def test_a_far_narrow_mode_is_found(law):
    seq = gq.sequence(law, 1000)
    assert seq.weights[seq.points < -49].sum() == pytest.approx(0.5, abs=1e-10)
    true = naive.inertia(TwoModes().pdf, (-np.inf, np.inf), seq.points, breaks=(-50.2, -49.8, -9))
    assert seq.errors[-1] ** 2 == pytest.approx(true.sum(), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("new", "old"),
    [
        (stats.exp(stats.Normal()), "lognorm(1)"),
        (stats.abs(stats.Normal()), "halfnorm"),
        (stats.Normal() ** 2, "chi2(1)"),
        (stats.truncate(stats.Normal(), -1, 2), "truncnorm(-1, 2)"),
        (stats.order_statistic(stats.Uniform(a=0, b=1), r=2, n=6), "beta(2, 5)"),
        (gq.Density(lambda x: 1.0, (2, 5)), "uniform(2, 3)"),
        (gq.Density(lambda x: (1 - x) ** -0.9, (0, 1)), "beta(1, 0.1)"),
        (gq.Density(lambda x: np.exp(-x) * (x > 0), (-5, 600)), "expon"),
        (gq.Density(lambda x: np.exp(-x * x / 2), (-1e9, 1e9)), "norm"),
    ],
    ids=lambda law: law if isinstance(law, str) else "",
)
def test_transforms_agree_with_the_named_law(new, old):
    np.testing.assert_allclose(
        gq.sequence(new, 1000).errors, gq.sequence(old, 1000).errors, rtol=1e-8
    )


def test_histogram():
    counts, edges = np.histogram(np.random.default_rng(0).normal(size=500), 60)
    law = stats.rv_histogram((counts, edges), density=False)
    seq = gq.sequence(law, 3000)
    np.testing.assert_allclose(seq.weights, naive.weights(law, seq.points), rtol=1e-8, atol=1e-15)


def test_uncertain_accuracy_is_announced():
    with pytest.warns(gq.AccuracyWarning, match="tail"):
        gq.sequence("t(2.02)", 100)
    with pytest.warns(gq.AccuracyWarning, match="noisy"):
        gq.sequence(gq.Density(lambda x: 1 + 1e-4 * np.sin(1e13 * x), (0, 1)), 100)


def test_a_lower_order_needs_fewer_moments():
    assert gq.sequence("t(2)", 1, r=1).errors[0] == pytest.approx(np.sqrt(2), rel=1e-10)
    with pytest.raises(ValueError, match="moment of order 3"):
        gq.sequence("t(3)", 5, r=3)
