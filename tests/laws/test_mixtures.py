"""Mixtures, kernel density estimates, independent blocks and scipy's multivariate laws."""

import naive
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import greedyq as gq
from greedyq import bounds

LOSS = gq.Mixture([gq.Empirical([0]), "lognorm(1)"], [0.9, 0.1])


class Case:
    """A random mixture of atoms and densities, with slow independent integrals against it."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.atoms = np.unique(rng.integers(-8, 9, rng.integers(1, 7)) / 2)
        self.masses = rng.exponential(size=len(self.atoms)) ** 2
        menu = [stats.norm(1, 0.4), stats.uniform(-3, 2), stats.expon(2, 0.7), stats.triang(0.3)]
        self.laws = [menu[i] for i in rng.permutation(4)[: rng.integers(1, 4)]]
        self.weights = rng.dirichlet(np.ones(len(self.laws) + 1))
        self.law = gq.Mixture([gq.Empirical(self.atoms, self.masses), *self.laws], self.weights)
        self.masses *= self.weights[0] / self.masses.sum()

    def densities(self):
        return zip(self.weights[1:], self.laws, strict=True)

    def distortion(self, points, r):
        """Return e_r^r of the points."""
        total = self.masses @ np.abs(self.atoms[:, None] - points).min(axis=1) ** r
        return total + sum(
            w * naive.inertia(law.pdf, law.support(), points, r, [0.3]).sum()
            for w, law in self.densities()
        )

    def cell_masses(self, points):
        nearest = np.abs(self.atoms[:, None] - points).argmin(axis=1)
        total = np.bincount(nearest, self.masses, len(points))
        return total + sum(w * naive.weights(law, points) for w, law in self.densities())

    def discretised(self):
        """Return sorted values and masses: the atoms, and the densities in bins of width 1/128."""
        edges = np.arange(-4, 14, 1 / 128)
        mass = sum(w * np.diff(law.cdf(edges)) for w, law in self.densities())
        data, mass = np.append(edges[1:] - 1 / 256, self.atoms), np.append(mass, self.masses)
        order = np.argsort(data)
        return data[order][mass[order] > 0], mass[order][mass[order] > 0]


@pytest.mark.parametrize("r", [1, 1.5, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_atoms_and_densities_against_brute_force(seed, r):
    case = Case(seed)
    seq = gq.sequence(case.law, 1500, r=r)
    for n in (1, 2, 9, 1500):
        points = seq.points[:n]
        assert seq.errors[n - 1] ** r == pytest.approx(case.distortion(points, r), rel=1e-9, abs=0)
        true = case.cell_masses(points)
        np.testing.assert_allclose(seq.grid(n).weights, true, rtol=1e-8, atol=1e-15)
    gains = -np.diff(seq.errors**r)
    assert np.all(gains[1:] <= gains[:-1] * (1 + 1e-8))
    for n in range(1, 7):
        best = naive.best_gain(*case.discretised(), seq.points[:n], r, 300)
        assert gains[n - 1] == pytest.approx(best, rel=2e-3)


def test_a_loss_with_an_atom_at_zero():
    seq = gq.sequence(LOSS, 1000)
    assert seq.points[0] == pytest.approx(0.1 * np.exp(0.5), rel=1e-13, abs=0)
    assert seq.errors[0] ** 2 == pytest.approx(0.1 * np.exp(2) - 0.01 * np.exp(1), rel=1e-12)
    assert seq.grid(order=3).integrate(np.square) == pytest.approx(0.1 * np.exp(2), rel=1e-9)
    assert gq.sequence(LOSS, 1, r=1).points[0] == 0
    best = gq.optimal(LOSS, 50)
    np.testing.assert_allclose(best.centroids, best.points, rtol=1e-8)
    # Only the density counts in the limit.
    assert bounds.zador_limit(LOSS) == pytest.approx(0.1**0.5 * bounds.zador_limit("lognorm(1)"))
    with pytest.raises(ValueError, match="atoms"):
        bounds.zador_pierce_bound(LOSS, 10)


@pytest.mark.parametrize("r", [1, 2, 3])
def test_a_point_lands_exactly_on_a_lone_atom(r):
    law = gq.Mixture([gq.Empirical([-7.3, 0.1 + 0.2]), "uniform(1, 2)"])
    assert {-7.3, 0.1 + 0.2} <= set(gq.sequence(law, 40, r=r).points)


def test_an_atom_midway_goes_to_the_earlier_point():
    law = gq.Mixture([gq.Empirical([0.5]), "uniform"])
    for points in ([0.25, 0.75], [0.75, 0.25]):
        for rule in (gq.voronoi(points, law), gq.sequence(law, 2, start=points)):
            np.testing.assert_allclose(rule.weights, [0.75, 0.25])


def test_integrals_meet_each_atom():
    def f(x):
        return np.stack([x == 0, np.log(x + (x == 0)) ** 2], axis=1)

    result = gq.integrate(f, LOSS, atol=1e-4)
    assert result.converged and result.value == pytest.approx([0.9, 0.1], abs=1e-4)
    both = gq.integrate(lambda x: (x == 0).all(axis=1), [LOSS, LOSS])
    assert both.converged and both.value == pytest.approx(0.81)
    wild = gq.integrate(lambda x: np.arctan(x) ** 2, gq.Mixture(["cauchy", gq.Empirical([0])]))
    assert wild.converged and wild.value == pytest.approx(np.pi**2 / 24, abs=1e-8)
    assert gq.integrate(np.cos, LOSS, max_evals=9).evaluations <= 9


@pytest.mark.parametrize(
    ("law", "named"),
    [
        (gq.Mixture(["uniform", "uniform(1, 2)"], [1, 2]), "uniform(0, 3)"),
        (gq.Mixture(["gamma(0.5, 3)"] * 3), "gamma(0.5, 3)"),
        (gq.Mixture(["norm(1e9)", gq.Mixture(["norm(1e9)"] * 2)]), "norm(1e9)"),
        (gq.Mixture(["t(3)", "cauchy"], [1, 0]), "t(3)"),
        (gq.Mixture(["randint(0, 900)", gq.Empirical(range(900, 1800))]), "randint(0, 1800)"),
    ],
    ids=range(5),
)
def test_mixtures_that_are_a_named_law(law, named):
    np.testing.assert_allclose(
        gq.sequence(law, 500).errors, gq.sequence(named, 500).errors, rtol=1e-9
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "empty"),
        (("norm",), "list of laws"),
        ((["norm", "expon"], [1]), "one per law"),
        ((["norm", "expon"], [1, -1]), "negative"),
        ((["norm", "norm^2"],), "one dimension"),
        ((["norm", "cauchy"], [1, 1e-9]), "cauchy has infinite variance"),
        ((["norm", 0],), "law must be"),
    ],
)
def test_bad_mixtures(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence(gq.Mixture(*arguments), 3)


def test_a_scalar_kde_is_exact():
    rng = np.random.default_rng(0)
    data = np.append(rng.standard_t(3, 60), 900.0)
    kde = stats.gaussian_kde(data, 0.002, rng.random(61))
    seq, width = gq.sequence(kde, 400), kde.covariance[0, 0] ** 0.5
    mean = kde.weights @ data
    assert seq.points.shape == (400,) and seq.points[0] == pytest.approx(mean, rel=1e-12)
    assert seq.errors[0] ** 2 == pytest.approx(kde.weights @ (data - mean) ** 2 + width**2)
    true = sum(
        w * naive.weights(stats.norm(x, width), seq.points)
        for x, w in zip(data, kde.weights, strict=True)
    )
    np.testing.assert_allclose(seq.weights, true, rtol=1e-9, atol=1e-40)


ROWS = np.random.default_rng(0).gamma(2, size=(50, 2))
NORMAL = stats.multivariate_normal([1, -2], [[2, 1], [1, 1]])
KDE = stats.gaussian_kde(ROWS.T, weights=ROWS[:, 0])
STUDENT = stats.multivariate_t([0, 0], df=9)
DIRICHLET = stats.dirichlet([2, 3])
SAMPLER = gq.Sampler(lambda rng, size: rng.random(size))


def either(rng, share, one, other):
    return np.where(rng.random((len(one), 1)) < share, one, other)


def loss(rng, m):
    return rng.exponential(size=m) * (rng.random(m) < 0.5)


def normal_and_its_variance(rng, m):
    variance = 11 / rng.gamma(12, size=m)
    return np.c_[rng.normal(-10, np.sqrt(variance)), variance]


# Each law comes with a function that draws m rows from it without greedyq.
SAMPLED = {
    "blocks": ([NORMAL, "uniform"], lambda rng, m: np.c_[NORMAL.rvs(m, rng), rng.random(m)]),
    "text": (
        "expon * multivariate_t([0, 0], df=9)",
        lambda rng, m: np.c_[rng.exponential(size=m), STUDENT.rvs(m, rng)],
    ),
    "rows and draws": (
        [gq.Empirical(ROWS), DIRICHLET, SAMPLER],
        lambda rng, m: np.c_[rng.choice(ROWS, m), DIRICHLET.rvs(m, rng), rng.random(m)],
    ),
    "losses": (
        [gq.Mixture([gq.Empirical([0]), "expon"])] * 2,
        lambda rng, m: np.c_[loss(rng, m), loss(rng, m)],
    ),
    "kde": (KDE, lambda rng, m: KDE.resample(m, rng).T),
    "mixture": (
        gq.Mixture([NORMAL, gq.Empirical(ROWS)], [1, 3]),
        lambda rng, m: either(rng, 0.25, NORMAL.rvs(m, rng), rng.choice(ROWS, m)),
    ),
    "mixed rows": (
        gq.Mixture([gq.Empirical(ROWS), gq.Empirical(ROWS[:5] + 1)]),
        lambda rng, m: either(rng, 0.5, rng.choice(ROWS, m), rng.choice(ROWS[:5] + 1, m)),
    ),
    "scalar draws": (
        gq.Mixture([SAMPLER, "norm"]),
        lambda rng, m: either(rng, 0.5, rng.random((m, 1)), rng.normal(size=(m, 1))),
    ),
    "a tuple": (
        stats.normal_inverse_gamma(-10, 1, 12, 11),
        normal_and_its_variance,
    ),
    "a table": (
        stats.random_table([30, 40], [20, 20, 30]),
        lambda rng, m: stats.random_table([30, 40], [20, 20, 30]).rvs(size=m, random_state=rng),
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SAMPLED)
def test_sampled_laws_against_fresh_draws(name, tmp_path):
    law, draw = SAMPLED[name]
    seq, x = gq.sequence(law, 6, rng=0), draw(np.random.default_rng(1), 10**6)
    x = x.reshape(len(x), -1)
    distance, nearest = KDTree(seq.points.reshape(6, -1)).query(x)
    assert seq.points.shape == ((6,) if x.shape[1] == 1 else (6, x.shape[1]))
    np.testing.assert_allclose(seq.points[0], x.mean(axis=0), atol=0.015)
    assert seq.errors[-1] == pytest.approx(np.mean(distance**2) ** 0.5, rel=0.008)
    if name != "a table":  # its atoms lie midway between points
        np.testing.assert_allclose(seq.weights, np.bincount(nearest) / len(x), atol=0.005)
    if name in ("a tuple", "a table"):  # stored as any sampler is, and slow to draw again
        return
    seq.save(tmp_path / "law.npz")
    reopened = gq.load(tmp_path / "law.npz", law).grow(8)
    np.testing.assert_array_equal(reopened.points, seq.grow(8).points)
    with pytest.raises(ValueError, match="another"):
        gq.load(tmp_path / "law.npz", gq.Mixture([f"norm^{seq.dim}", f"expon^{seq.dim}"]))


def test_integrals_over_blocks_and_mixed_normals():
    result = gq.integrate(lambda x: x[:, 0] * x[:, 1] * x[:, 2], [NORMAL, "uniform"])
    assert result.converged and result.value == pytest.approx(-0.5, abs=1e-8)
    result = gq.integrate(lambda x: x.prod(axis=1), gq.Mixture([NORMAL, gq.Empirical([[2, 3]])]))
    assert result.converged and result.value == pytest.approx(2.5, abs=1e-8)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.normal_inverse_gamma(0, 1, 1.5, 5), "infinite variance"),
        (stats.invwishart(4, np.eye(2)), "infinite variance"),
        (stats.multinomial([3, 4], [0.5, 0.5]), "one law"),
        (stats.dirichlet_multinomial([1, 2], 5), "gq.Sampler"),
        (stats.unitary_group(2), "real numbers"),
        ([NORMAL, "cauchy"], "infinite variance"),
    ],
    ids=range(6),
)
def test_multivariate_laws_that_are_refused(law, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence(law, 3)
