"""Bounds against independent derivations and measured errors; diagnostics against brute force."""

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import greedyq as gq
from greedyq import bounds, diagnostics

EPSILON = np.linspace(0, 1 / 3, 20_001)[1:-1]
SIZES = np.array([3, 10, 50, 200])


def ball(d):
    """Return the volume of the unit ball in dimension d."""
    return np.pi ** (d / 2) / special.gamma(1 + d / 2)


def radial_integral(f, d, cuts):
    """Integrate over R^d the function that is 1 in the unit ball, and |x|^-d f(log |x|) outside.

    `cuts` holds 0, and then the places where f has a kink.
    """
    return (
        d
        * ball(d)
        * (
            1 / d
            + sum(
                integrate.quad(f, a, b)[0] for a, b in zip(cuts, [*cuts[1:], np.inf], strict=True)
            )
        )
    )


@pytest.mark.parametrize(("d", "r", "delta"), [(1, 2, 1), (2, 1, 0.5), (3, 3, 2), (5, 1.5, 1)])
def test_constants_from_their_defining_integrals(d, r, delta):
    common = ((r / d) / ball(d) / ((3.0**-r - EPSILON**r) * EPSILON**d)) ** (1 / d)
    stretch = np.geomspace(0.01, 100, 200_001)  # the free scaling of the law
    mass = radial_integral(lambda s: np.exp(-s * d * delta / r), d, [0])
    expected = (
        mass ** (1 / d)
        * (common * (1 + EPSILON)).min()
        * ((1 + stretch) ** (1 + delta / r) / stretch).min()
    )
    assert bounds.pierce_constant(d, r, delta) == pytest.approx(expected, rel=1e-6)
    mass = radial_integral(lambda s: max(s, 1) ** -(1 + d * delta / r), d, [0, 1])
    expected = mass ** (1 / d) * (common * (1 + EPSILON) ** (1 + 1 / d + delta / r)).min()
    assert bounds.pierce_log_constant(d, r, delta) == pytest.approx(expected, rel=1e-6)
    lower_bound_on_balls = 0.3 ** (d / (d + r)) * 0.5 * (2 * 1.5**2) ** -d
    found = bounds.zador_pierce_constant(d, r, radial=0.3, distortion=1.5, peakless=0.5)
    assert found == pytest.approx(common.min() * lower_bound_on_balls ** (-1 / d), rel=1e-6)


def test_zador():
    assert bounds.zador_constant(2) ** 2 == pytest.approx(5 / (18 * np.sqrt(3)))
    assert bounds.zador_constant(2, 1) == pytest.approx(
        (2 + 3 * np.log(np.sqrt(3))) / (3**1.75 * np.sqrt(2))
    )
    u = stats.qmc.Sobol(3, rng=0).random(2**16)  # two lattice points to the unit cube
    squared = np.minimum(((u - 0.5) ** 2).sum(axis=1), (np.minimum(u, 1 - u) ** 2).sum(axis=1))
    assert bounds.zador_constant(3) == pytest.approx(
        2 ** (1 / 3) * np.sqrt(squared.mean()), rel=1e-4
    )
    for d, r in ((1, 3), (2, 2), (3, 2)):
        low, high = bounds.zador_constant_range(d, r)
        assert low * (1 - 1e-12) <= bounds.zador_constant(d, r) < high
    assert bounds.zador_limit("norm") ** 2 == pytest.approx(np.sqrt(3) * np.pi / 2)
    for law, r in (("gamma(2, 1, 3)", 1), ("t(7)", 2), ("beta(0.5, 2)", 3)):
        assert bounds.zador_limit(law, r) == pytest.approx(
            5000 * gq.optimal(law, 5000, r=r).error, rel=5e-3
        )
    assert bounds.zador_limit("multivariate_t([0], df=7)") == pytest.approx(
        bounds.zador_limit("t(7)")
    )
    assert bounds.zador_limit("norm * norm(0, 3)") == pytest.approx(
        bounds.zador_limit("multivariate_normal([0, 0], [1, 9])")
    )
    assert bounds.zador_limit("poisson(3)") == 0


@pytest.mark.parametrize("r", [1, 2, 3])
@pytest.mark.parametrize(
    "law",
    ["norm", "expon", "uniform", "t(9)", "norm^2", "multivariate_t([0, 0, 0], [1, 4, 1], df=9)"],
)
def test_bounds_lie_above_measured_errors(law, r):
    seq = gq.sequence(law, 200, r=r, rng=0)
    d, median = seq.dim, seq.points[0]

    def g(x):  # for nu with density proportional to max(1, |x - a_1|)^(-d - 1), and epsilon = 0.2
        distance = np.linalg.norm((x - median).reshape(len(x), -1), axis=1)
        return np.maximum(1, 1.2 * distance) ** (-d - 1) / (ball(d) * (1 + d))

    for bound in (bounds.pierce_bound, bounds.pierce_log_bound, bounds.zador_pierce_bound):
        assert np.all(seq.errors[SIZES - 1] < bound(law, SIZES, r))
    assert np.all(seq.errors[SIZES - 1] < bounds.general_bound(law, SIZES, g, 0.2, r))
    assert seq.grid().lp_error(r + 0.1) < bounds.mismatch_bound(law, 200, r + 0.1, g, 0.2, r)


def test_bounds_by_hand():
    # nu is the uniform law itself, and half of any ball lies inside: g = 1/2.
    phi, half = (1 / 9 - 1 / 16) / 4, lambda x: np.full(len(x), 0.5)
    assert bounds.general_bound("uniform", 11, half, 0.25) == pytest.approx(2 / (phi * 10))
    assert bounds.mismatch_bound("uniform", 12, 2.5, half, 0.25) == pytest.approx(
        2 ** (5 / 3) / (phi * 10)
    )
    assert bounds.pierce_bound("norm", 2, 2, 2) == pytest.approx(
        bounds.pierce_constant(1, 2, 2) * 3**0.25
    )
    expected = bounds.zador_pierce_bound("expon", 9, radial=np.exp(-2), peakless=0.5)
    assert bounds.zador_pierce_bound("expon", 9) == pytest.approx(expected, rel=1e-6)


def test_cubature_bounds():
    grid = gq.sequence("norm", 20).grid()
    error = abs(grid.integrate(np.cos) - np.exp(-0.5))
    assert (
        error
        < bounds.holder_gradient_bound(grid, lambda x: -np.sin(x), 1)
        < bounds.lipschitz_bound(grid, 1)
    )
    distance = naive.inertia(stats.norm.pdf, (-np.inf, np.inf), grid.points, 1).sum()
    assert bounds.lipschitz_bound(grid, 3) == pytest.approx(3 * distance)
    best = gq.optimal("norm", 8)  # the bound is reached by a parabola on a stationary grid
    assert bounds.holder_gradient_bound(best, lambda x: 2 * x, 2) == pytest.approx(
        1 - best.integrate(np.square)
    )
    points = stats.qmc.Sobol(2, rng=0).random(64)
    error = abs(points.prod(axis=1).mean() - 0.25)
    assert error < bounds.koksma_hlawka_bound(points, 3) < bounds.proinov_bound(points, 2)
    assert bounds.proinov_bound([0.25, 0.75], np.sqrt) == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bounds.zador_constant(4), "not known"),
        (lambda: bounds.pierce_bound("t(3)", 10), "infinite"),
        (lambda: bounds.pierce_bound("norm", 1), "at least 2"),
        (lambda: bounds.general_bound("norm", 5, np.exp, 0.4), "epsilon"),
        (lambda: bounds.general_bound("norm", 5, np.sin, 0.2), "positive"),
        (lambda: bounds.mismatch_bound("norm", 5, 3, np.exp, 0.2), "between"),
        (lambda: bounds.zador_pierce_bound("gamma(2)", 5), "radially"),
        (lambda: bounds.zador_pierce_bound("poisson(2)", 5), "density"),
        (lambda: bounds.lipschitz_bound(gq.box_muller(2, 9), 1), "Voronoi"),
        (lambda: diagnostics.star_discrepancy([1.5]), "unit cube"),
        (lambda: diagnostics.star_discrepancy(np.zeros((3, 4))), "at most 3"),
        (lambda: diagnostics.star_discrepancy([0.5], [2]), "sum to 1"),
        (lambda: diagnostics.star_discrepancy(np.random.default_rng(0).random((5000, 3))), "limit"),
        (lambda: diagnostics.limit_weights(gq.sequence("poisson(9)", 3)), "density"),
    ],
)
def test_hypotheses_are_checked(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(0, 10**6),
    st.integers(1, 3),
    st.integers(1, 9),
    st.sampled_from([1, 3, 1000]),
    st.booleans(),
)
def test_star_discrepancy_against_brute_force(seed, d, n, lattice, weighted):
    rng = np.random.default_rng(seed)
    points = rng.integers(0, lattice + 1, (n, d)) / lattice
    mass = rng.dirichlet(np.ones(n)) * 1.5 - 0.5 / n if weighted else np.full(n, 1 / n)
    found = diagnostics.star_discrepancy(points, mass if weighted else None)
    assert found == pytest.approx(naive.star_discrepancy(points, mass), abs=1e-14)


def test_star_discrepancy_of_signed_weights_on_an_edge_of_the_cube():
    points, mass = np.array([[1, 1, 0.2], [1, 1, 0.6]]), np.array([3.0, -2.0])
    assert naive.star_discrepancy(points, mass) == pytest.approx(2.8)
    assert diagnostics.star_discrepancy(points, mass) == pytest.approx(2.8)


def test_the_weighted_distance_to_a_law_with_an_atom_at_a_point():
    grid = gq.voronoi([-1, 0, 1], gq.Mixture(["norm", "randint(0, 1)"]))
    # Just below 0 the grid has the weight Phi(-1/2) / 2, and the law 1/4.
    expected = (0.5 - special.ndtr(-0.5)) / 2
    assert diagnostics.empirical_distances(grid).weighted == pytest.approx(expected, rel=1e-9)


def test_star_discrepancy_of_a_midpoint_grid():
    axis = (np.arange(200) + 0.5) / 200
    points = np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2)
    assert diagnostics.star_discrepancy(points) == pytest.approx(1 - (1 - 1 / 400) ** 2)


def test_best_sizes_and_unimodality():
    normal, uniform = gq.sequence("norm", 1400), gq.sequence("uniform", 4000)
    assert diagnostics.best_sizes(uniform).tolist() == [
        3,
        7,
        11,
        23,
        47,
        91,
        183,
        365,
        731,
        1463,
        2923,
    ]
    assert diagnostics.best_sizes(normal).tolist()[:7] == [3, 7, 15, 31, 63, 127, 255]
    assert diagnostics.is_unimodal(normal.grid(255)) and not diagnostics.is_unimodal(
        normal.grid(400)
    )
    ratios = diagnostics.optimal_ratio(normal, [3, 10, 255])
    np.testing.assert_allclose(ratios[:2], [1, np.sqrt(0.030440880270912723 / 0.0229370529045)])
    np.testing.assert_allclose(
        diagnostics.mismatch_curve(normal, 2, [5, 99]), diagnostics.scaled_errors(normal)[[4, 98]]
    )


def test_limit_weights_and_empirical_measures():
    grid = gq.optimal("norm(1, 2)", 2000)
    np.testing.assert_allclose(
        diagnostics.limit_weights(grid)[100:-100], grid.weights[100:-100], rtol=5e-3
    )
    greedy = gq.sequence("norm", 400)
    plain, weighted = diagnostics.empirical_distances(greedy)
    assert plain == pytest.approx(
        stats.kstest(greedy.points, stats.norm(0, np.sqrt(3)).cdf).statistic, abs=1e-9
    )
    assert weighted == pytest.approx(
        naive.star_discrepancy(special.ndtr(greedy.points)[:, None], greedy.weights)
    )
    plane = gq.product("norm^2", 16)
    assert diagnostics.limit_weights(plane)[0] == pytest.approx(2 / 16)


def test_stationarity():
    seq = gq.sequence("norm", 5000)
    assert [n for n in range(1, 60) if diagnostics.stationarity_defect(seq.grid(n)) < 1e-12] == [
        1,
        3,
    ]
    two = gq.sequence("uniform", 2)  # 1/2 owns (1/3, 1), whose centroid is 2/3
    assert diagnostics.stationarity_defect(two) == pytest.approx(1 / 9)
    assert diagnostics.quasi_stationarity_ratio(two, 1) == pytest.approx((1 / 9) / (5 / 108))
    assert diagnostics.largest_rho(seq, 2) == pytest.approx(0.47, abs=0.05)


@pytest.mark.parametrize("p", [1, 2])
@pytest.mark.parametrize("n", [3000, 11_000])
def test_rho_of_sequences_for_which_it_is_known(n, p):
    # Halving cells of width h from left to right leaves only a few points off their centroids, by
    # about h and with weights h, so the defect is h^(1 + 1/p) and rho = 1/p. Halving them in
    # scattered order leaves a fixed share of the points off, so the defect is h and rho = 0.
    scattered = stats.qmc.Sobol(1, scramble=False).random_base2(14)[1 : n + 1, 0]
    level = np.log2(np.arange(1, n + 1)).astype(int)
    in_order = (np.arange(1, n + 1) - 2**level + 0.5) / 2**level
    # In scattered order a few more points are always off, which biases rho upwards for small n.
    for points, rho, bias in ((in_order, 1 / p, 0.02), (scattered, 0, 5 / n**0.5)):
        seq = gq.sequence("uniform", n, start=points)
        assert diagnostics.largest_rho(seq, p) == pytest.approx(rho, abs=bias)
        sizes = [3 * 2**k for k in range(6, 10)]
        assert diagnostics.largest_rho(seq, p, sizes) == pytest.approx(rho, abs=0.02)


def test_rho_is_stable_or_says_that_it_is_not():
    rhos = [diagnostics.largest_rho(gq.sequence("uniform", n)) for n in (3000, 7000, 30_000)]
    assert np.ptp(rhos) < 0.03
    tidy = gq.sequence("uniform", 1000).points
    mixed = np.append(tidy, np.random.default_rng(0).random(1000))
    with pytest.warns(gq.AccuracyWarning, match="uncertain"):
        diagnostics.largest_rho(gq.sequence("uniform", 2000, start=mixed))
