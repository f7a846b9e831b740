"""The scalar engine on textbook laws: reference values, weights, prefixes and limits."""

import json
import tracemalloc
from pathlib import Path

import naive
import numpy as np
import pytest
from scipy import stats

import greedyq as gq

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "greedy_1d.json").read_text())["laws"]


@pytest.mark.parametrize("name", REFERENCE)
def test_matches_forty_digit_values(name):
    expected = REFERENCE[name]
    seq = gq.sequence(name, 30_000)
    centre = expected["first_points"][0]
    first, wanted = seq.points[:7], np.array(expected["first_points"])
    np.testing.assert_allclose(abs(first - centre), abs(wanted - centre), rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.sort(first), np.sort(wanted), rtol=0, atol=1e-12)
    by_inertia = gq.sequence(name, 4000, rule="inertia")
    for run, key in ((seq, "squared_error"), (by_inertia, "squared_error_inertia_rule")):
        for n, squared in expected[key].items():
            assert run.errors[int(n) - 1] ** 2 == pytest.approx(squared, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(),
        stats.expon(),
        stats.uniform(),
        stats.gamma(2.37, 1, 3),
        stats.gamma(0.1),
        stats.beta(0.5, 0.5),
        stats.t(3),
        stats.lognorm(2),
        stats.laplace(),
    ],
    ids=lambda law: law.dist.name,
)
def test_weights_and_error_at_30000(law):
    seq = gq.sequence(law, 30_000)
    np.testing.assert_allclose(seq.weights, naive.weights(law, seq.points), rtol=1e-8)
    true = naive.inertia(law.pdf, law.support(), seq.points)
    if law.dist.name == "beta":  # floats are too coarse near the pole at 1, so mirror it to 0
        true = np.where(seq.points > 0.5, naive.inertia(law.pdf, (0, 1), 1 - seq.points), true)
    assert seq.errors[-1] ** 2 == pytest.approx(true.sum(), rel=1e-9, abs=0)
    np.testing.assert_allclose(seq.grid().inertia, true, rtol=1e-6)


def test_ten_million_points_stay_exact_and_small():
    gq.sequence("norm", 30_000).weights  # noqa: B018 - keeps compiling out of the peak
    tracemalloc.start()
    seq = gq.sequence("norm", 10**7)
    points, weights, errors = seq.points, seq.weights, seq.errors
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 120 * 10**7
    assert weights.min() > 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    x = np.sort(points)
    gaps = np.diff(x)
    assert gaps.min() > 0
    total = sum(
        naive.quad(lambda t, e=e: (t - e) ** 2 * stats.norm.pdf(t), e, np.inf)
        for e in (-x[0], x[-1])
    )
    for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
        d = gaps * (1 + node) / 4
        density = np.exp(-0.5 * (x[:-1] + d) ** 2) + np.exp(-0.5 * (x[1:] - d) ** 2)
        total += weight / np.sqrt(2 * np.pi) * (gaps / 4 * d * d) @ density
    assert errors[-1] ** 2 == pytest.approx(total, rel=1e-6, abs=0)


@pytest.mark.parametrize("rule", ["gain", "inertia"])
@pytest.mark.parametrize("law", ["norm", "uniform", "t(2.5)"])
def test_any_way_of_growing_gives_the_same_bits(law, rule):
    whole = gq.sequence(law, 70_000, rule=rule)
    grown = gq.sequence(law, 1, rule=rule)
    for n in [*range(2, 300), 301, 5000, 5001, 69_999]:
        grown.grow(n)
    for seq in (grown, gq.sequence(law, 7), gq.sequence(law, 12_345, rule=rule)):
        if seq.rule == rule:
            np.testing.assert_array_equal(seq.points, whole.points[: len(seq)])
            np.testing.assert_array_equal(seq.errors, whole.errors[: len(seq)])
            np.testing.assert_array_equal(seq.weights, whole.grid(len(seq)).weights)


@pytest.mark.parametrize("r", [1, 1.5, 2, 3, 6])
@pytest.mark.parametrize("law", ["norm", "lognorm(0.7)", "beta(0.5, 2)"])
def test_gains_never_increase(law, r):
    gains = -np.diff(gq.sequence(law, 5000, r=r).errors ** r)
    assert gains.min() > 0
    assert np.all(gains[1:] <= gains[:-1] * (1 + 1e-8))


@pytest.mark.parametrize("r", [1, 1.5, 2, 3, 4.5])
@pytest.mark.parametrize(
    "law", [stats.norm(), stats.gamma(2), stats.t(7)], ids=["norm", "gamma", "t"]
)
def test_any_order_against_quadrature(law, r):
    seq = gq.sequence(law, 3000, r=r)
    for n in (1, 2, 40, 3000):
        true = naive.inertia(law.pdf, law.support(), seq.points[:n], r).sum()
        assert seq.errors[n - 1] ** r == pytest.approx(true, rel=1e-9, abs=0)
    for n in (1, 2, 3, 40, 2999):  # the newest point is the L^r-median of its cell
        x = seq.points[n - 1]
        left, right = (end[-1] for end in naive.cells(seq.points[:n], *law.support()))
        moments = [
            naive.quad(lambda t, x=x: abs(t - x) ** (r - 1) * law.pdf(t), *side)
            for side in ((left, x), (x, right))
        ]
        assert moments[0] == pytest.approx(moments[1], rel=1e-8, abs=0)


def test_rules_first_differ_at_252_for_the_normal():
    gain, inertia = (gq.sequence("norm", 300, rule=rule).errors for rule in ("gain", "inertia"))
    assert np.flatnonzero(np.abs(gain / inertia - 1) > 1e-9)[0] + 1 == 252


@pytest.mark.parametrize("s", [0.3, 1, 2.5, 7])
def test_error_of_another_order(s):
    law = stats.gamma(3, scale=2)
    grid = gq.sequence(law, 200).grid()
    true = naive.inertia(law.pdf, law.support(), grid.points, s).sum() ** (1 / s)
    assert grid.lp_error(s) == pytest.approx(true, rel=1e-9)


@pytest.mark.parametrize(
    "law",
    [
        "gamma(2, scale=3)",
        " gamma(a=2,loc=0, scale=6/2) ",
        stats.gamma(2, 0, 3),
        stats.gamma(scale=3, a=np.float32(2)),
        3 * stats.make_distribution(stats.gamma)(a=2),
        gq.Density(lambda x: x * np.exp(-x / 3), (0, np.inf)),
    ],
    ids=range(6),
)
def test_every_form_of_a_law_agrees(law):
    expected = 3 * gq.sequence(stats.gamma(2), 500).points
    np.testing.assert_allclose(gq.sequence(law, 500).points, expected, rtol=1e-11)


def test_start_is_kept_and_continued_greedily():
    law, start = stats.norm(1, 3), [0.3, -7.0, 40.0, 0.31]
    seq = gq.sequence(law, 50, start=start)
    assert seq.points[:4].tolist() == start
    for n in (1, 2, 3, 4, 50):
        true = naive.inertia(law.pdf, law.support(), seq.points[:n]).sum()
        assert seq.errors[n - 1] ** 2 == pytest.approx(true, rel=1e-10)
    own = gq.sequence("expon", 3000)
    resumed = gq.sequence("expon", 3000, start=own.points[:1000])
    np.testing.assert_allclose(resumed.errors, own.errors, rtol=1e-11)


def test_voronoi_on_any_points():
    law, points = stats.norm(), np.array([0.5, -1.0, 30.0, 12.0, 0.5])
    grid = gq.voronoi(points, law)
    np.testing.assert_allclose(grid.weights, [*naive.weights(law, points[:4]), 0], rtol=1e-9)
    assert grid.centroids[1] == pytest.approx(stats.truncnorm(-np.inf, -0.25).mean(), rel=1e-12)
    assert grid.quantize([0.4, -0.25, -3, 99]).tolist() == [0, 0, 1, 2]


@pytest.mark.parametrize(
    ("law", "squared"),
    [("norm", 0.0229370529045), ("expon", 0.0201887873629), ("lognorm(1)", 0.164053252604)],
)
def test_optimal(law, squared):
    assert gq.optimal(law, 10).error ** 2 == pytest.approx(squared, rel=1e-11, abs=0)
    grid = gq.optimal(law, 30_000)
    assert np.abs((grid.centroids - grid.points) / np.gradient(grid.points)).max() < 1e-9
    assert grid.error < gq.sequence(law, 30_000).errors[-1]


@pytest.mark.parametrize("r", [1, 2, 3])
def test_optimal_uniform_is_the_midpoint_rule(r):
    np.testing.assert_allclose(
        gq.optimal("uniform", 8, r=r).points, np.arange(0.5, 8) / 8, atol=1e-9
    )
    assert gq.optimal("norm", 50, r=r).error < gq.sequence("norm", 50, r=r).errors[-1]


@pytest.mark.parametrize("r", [1, 2, 3])
def test_optimal_on_data(r):
    data = np.repeat([0.0, 1, 10, 11, 50, 51], 2)
    assert gq.optimal(gq.Empirical(data), 3, r=r).error == pytest.approx(0.5)
