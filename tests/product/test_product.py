"""Product and Box-Müller sequences, and higher-order weights."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import special, stats
from scipy.spatial import KDTree

import greedyq as gq


def test_identical_axes_take_turns():
    for law in ("norm", "uniform", "laplace"):
        sizes = gq.product(f"{law}^3", 40**3).sizes
        assert sizes.tolist() == [1] + [
            (m + 1) ** k * m ** (3 - k) for m in range(1, 40) for k in (1, 2, 3)
        ]


def test_each_step_refines_the_axis_that_gains_most():
    laws, scales = ["norm", "expon(0, 2)", "uniform"], np.array([1, 0.5, 4])
    seq = gq.product(laws, 5000, scales=scales)
    squared = [gq.sequence(law, 200).errors ** 2 for law in laws]
    shape = np.ones(3, int)
    for size, error in zip(seq.sizes, seq.errors, strict=True):
        assert size == shape.prod()
        assert error**2 == pytest.approx(sum(e[m - 1] for e, m in zip(squared, shape, strict=True)))
        last = tuple(shape)
        shape[
            np.argmax(scales**2 * [e[m - 1] - e[m] for e, m in zip(squared, shape, strict=True)])
        ] += 1
    assert seq.shape == last and shape.prod() > 5000


def test_points_and_weights_are_the_tensor_product():
    laws, shape = ["gamma(2)", "norm", "uniform"], (4, 1, 7)
    seq, axes = (
        gq.product(laws, shape=shape),
        [gq.sequence(*pair) for pair in zip(laws, shape, strict=True)],
    )
    expected = {
        tuple(x for x, _ in combination): np.prod([w for _, w in combination])
        for combination in itertools.product(*(zip(a.points, a.weights, strict=True) for a in axes))
    }
    assert seq.shape == shape
    assert dict(zip(map(tuple, seq.points), seq.weights, strict=True)) == pytest.approx(expected)
    assert len(seq.grid(27)) == seq.sizes[-2]


def test_discrete_axes_run_out():
    assert gq.product("bernoulli(0.5) * norm", 300).shape == (3, 100)
    with pytest.warns(gq.AccuracyWarning, match="no further point"):
        assert gq.product("bernoulli(0.5)^2", 300).errors[-1] == 0


def test_a_large_product_is_never_built_whole():
    seq, count = gq.product("norm^3", 10**7), [0]

    def f(x):
        count[0] += len(x)
        return x[:, 0] ** 2 * np.abs(x[:, 1]) + x[:, 2]

    gq.product("norm^3", 99).integrals(np.cos)  # keeps compiling out of the peak
    tracemalloc.start()
    running, whole = seq.integrals(f), seq.grid().integrate(f)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e7 and count[0] == 2 * len(seq)
    a, b, c = (gq.sequence("norm", m).grid() for m in seq.shape)
    expected = a.integrate(np.square) * b.integrate(np.abs) + c.integrate(lambda x: x)
    assert running[-1] == pytest.approx(expected, abs=1e-12) and whole == pytest.approx(
        expected, abs=1e-12
    )
    with pytest.raises(ValueError, match="memory"):
        gq.product("norm^3", 10**12).points  # noqa: B018


@pytest.mark.parametrize("d", [1, 2, 3, 4])
def test_box_muller(d):
    seq = gq.box_muller(d, 900)
    e, u = (gq.sequence(law, 40).points for law in ("expon", "uniform"))
    assert seq.points.shape == (np.prod(seq.shape), d) and len(seq.shape) == d + d % 2
    cosines = np.sqrt(2 * e[: seq.shape[0], None]) * np.cos(2 * np.pi * u[: seq.shape[1]])
    np.testing.assert_allclose(np.unique(seq.points[:, 0]), np.unique(cosines))
    paper = gq.product(
        ["expon", "uniform"] * ((d + 1) // 2), 900, scales=[2, 2 * np.pi] * ((d + 1) // 2)
    )
    np.testing.assert_array_equal(seq.weights, paper.weights)
    z = special.ndtri(stats.qmc.Sobol(d, rng=0).random(2**16) + 2.0**-31)
    for step in (0, 1, 2, 3, 4, 5, -1):
        squared = KDTree(seq.points[: seq.sizes[step]]).query(1.8 * z)[0] ** 2
        true = np.average(squared, weights=np.exp(-1.12 * (z * z).sum(axis=1)))
        assert seq.errors[step] ** 2 == pytest.approx(true, rel=5e-3)


@pytest.mark.parametrize("order", [3, 5, 7])
@pytest.mark.parametrize(
    "law", [stats.norm(1, 2), stats.beta(2, 0.5), stats.gamma(3), stats.binom(900, 0.5, -450)]
)
def test_higher_orders_are_exact_for_polynomials(law, order):
    grid = gq.sequence(law, 63).grid(order=order)
    spread = law.std()
    for k in range(order):
        expected = (
            law.expect(lambda x, k=k: (x / spread) ** k)
            if hasattr(law, "pmf")
            else law.moment(k) / spread**k
        )
        assert grid.integrate(lambda x, k=k: (x / spread) ** k) == pytest.approx(
            expected, rel=1e-9, abs=1e-10
        )


def test_higher_orders_converge_faster():
    seq = gq.sequence("norm", 255)
    errors = [
        abs(seq.grid(order=p).integrate(lambda x: np.exp(0.8 * x)) - np.exp(0.32)) for p in (1, 5)
    ]
    assert errors[1] < 1e-7 and errors[0] > 1e-5
    grid = gq.product("norm * expon", 900).grid(order=3)
    assert grid.integrate(lambda x: (x[:, 0] * x[:, 1]) ** 2) == pytest.approx(2, rel=1e-11)
    assert gq.sequence("norm", 2).grid(order=7).integrate(lambda x: x) == pytest.approx(
        0, abs=1e-14
    )


def test_higher_orders_warn_or_refuse():
    with pytest.warns(gq.AccuracyWarning, match=r"sum \|w\|"):
        gq.sequence("norm", 7, start=np.arange(7) / 10).grid(order=7)
    with pytest.raises(ValueError, match="moment of order 4"):
        gq.sequence("t(3)", 20).grid(order=5)
    with pytest.raises(ValueError, match="order 3"):
        gq.sequence("norm^2", 5, rng=0).grid(order=3)


@pytest.mark.parametrize("r", [0.5, 1, 3])
def test_any_order_in_its_own_norm(r):
    rng = np.random.default_rng(0)
    columns = rng.normal(size=30), 3 * rng.exponential(size=40)
    seq = gq.product([gq.Empirical(column) for column in columns], 60, r=r)
    rows = np.stack(np.meshgrid(*columns), axis=-1).reshape(-1, 2)
    costs = (np.abs(rows[:, None] - seq.points) ** r).sum(axis=2)
    errors = np.minimum.accumulate(costs, axis=1).mean(axis=0)[seq.sizes - 1] ** (1 / r)
    np.testing.assert_allclose(seq.errors, errors, rtol=1e-12)
    grid, owner = seq.grid(), costs.argmin(axis=1)
    np.testing.assert_allclose(
        grid.inertia, np.bincount(owner, costs.min(axis=1)) / 1200, rtol=1e-12, atol=1e-15
    )
    np.testing.assert_array_equal(grid.quantize(rows), owner)
    assert grid.lp_error(2 * r) == pytest.approx(
        np.mean(costs.min(axis=1) ** 2) ** (0.5 / r), rel=5e-3
    )
    gains = -np.diff(seq.errors**r)
    own = [-np.diff(gq.sequence(gq.Empirical(c), 29, r=r).errors ** r) for c in columns]
    assert gains[0] == pytest.approx(max(own[0][0], own[1][0])) and seq.norm == r


@pytest.mark.parametrize("d", [2, 3])
def test_circular_cells(d):
    seq = gq.box_muller(d, 300, circular=True)
    running = seq.integrals(np.cos)
    for step in (1, 2, 3, 4, 6, len(seq.sizes) - 1):
        grid = seq.grid(int(seq.sizes[step]))
        measured = gq.voronoi(grid.points, f"norm^{d}", rng=0).error
        assert grid.error == pytest.approx(measured, rel=2e-3)
        np.testing.assert_allclose(running[step], grid.integrate(np.cos), rtol=0, atol=1e-13)


def test_circular_weights_are_the_arcs_about_each_angle():
    seq = gq.box_muller(2, 100, circular=True)
    turns = (np.arctan2(*seq.points.T[::-1]) / (2 * np.pi)).round(9) % 1
    angles, ray = np.unique(turns, return_inverse=True)
    arcs = np.diff(angles, append=1)
    np.testing.assert_allclose(np.bincount(ray, seq.weights), (arcs + np.roll(arcs, 1)) / 2)
