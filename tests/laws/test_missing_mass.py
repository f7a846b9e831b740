"""Laws whose mass is hard to find, or whose functions are missing, broken or not vectorised."""

import math
import tracemalloc
import warnings

import naive
import numpy as np
import pytest
from scipy import special, stats

import greedyq as gq
from greedyq._laws import from_text, resolve

bell, poisson = stats.norm.pdf, stats.poisson.pmf


def family(base, a, b, **methods):
    """Return a scipy law on [a, b] that defines only the given methods, such as `pdf`."""

    def as_method(f):
        return lambda self, x: f(x)

    bound = {f"_{name}": as_method(f) for name, f in methods.items()}
    return type("Own", (base,), bound)(a=a, b=b, name="own")


def continuous(a=-np.inf, b=np.inf, **methods):
    return family(stats.rv_continuous, a, b, **methods)


def discrete(a=0, b=np.inf, **methods):
    return family(stats.rv_discrete, a, b, **methods)


def broken(x):
    raise RuntimeError("no root")


def assert_moments(law, mean, variance, rel=1e-9):
    """Check the first point against the mean, and its squared error against the variance."""
    seq = gq.sequence(law, 2)
    assert seq.points[0] == pytest.approx(mean, rel=0, abs=rel * variance**0.5 + 1e-15 * abs(mean))
    assert seq.errors[0] ** 2 == pytest.approx(variance, rel=rel, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.beta(2e-4, 1.2e-3),
        stats.beta(1e-6, 3),
        stats.beta(2, 1e-5),
        stats.gamma(1e-4),
        stats.chi2(1e-3, 5),
        stats.powerlaw(1e-5),
        stats.dgamma(1e-3),
        stats.loguniform(1e-250, 1),
        stats.betabinom(3 * 10**6, 0.2, 0.3),
        stats.nbinom(100, 1e-5),
    ],
    ids=lambda law: law.dist.name,
)
def test_scipys_laws_at_extreme_shapes(law):
    assert_moments(law, *law.stats(), rel=1e-7 if hasattr(law, "pmf") else 1e-9)


def test_a_long_sequence_for_a_beta_law_that_is_nearly_two_atoms():
    law = stats.beta(2e-4, 1.2e-3)
    seq = gq.sequence(law, 1000)
    assert seq.points[0] == pytest.approx(1 / 7, rel=1e-12, abs=0)
    np.testing.assert_allclose(seq.weights, naive.weights(law, seq.points), rtol=1e-7)


def test_a_mixture_with_an_extreme_beta_law():
    beta = stats.make_distribution(stats.beta)(a=2e-4, b=1.2e-3)
    law = stats.Mixture([beta, stats.Normal(mu=1e4, sigma=1e-2)], weights=[0.75, 0.25])
    assert gq.sequence(law, 1).points[0] == pytest.approx(0.75 / 7 + 2500, rel=1e-13)


@pytest.mark.parametrize("ends", [(10, 39), (-np.inf, -50), (200, np.inf)])
def test_a_far_truncation(ends):
    pdf = stats.truncnorm(*ends).pdf
    edge = min(ends, key=abs)
    mean = naive.quad(lambda x: (x - edge) * pdf(x), *ends) + edge
    variance = naive.quad(lambda x: (x - mean) ** 2 * pdf(x), *ends)
    assert_moments(stats.truncate(stats.Normal(), *ends), mean, variance)


@pytest.mark.parametrize("mean", [1000, 1e5, 1e7, -3e6])
def test_a_far_mode_on_the_integers(mean):
    sign = np.sign(mean)
    law = discrete(-np.inf, pmf=lambda k: 0.6 * (k == 0) + 0.4 * poisson(sign * k, abs(mean)))
    assert_moments(law, 0.4 * mean, 0.4 * abs(mean) + 0.24 * mean**2, rel=1e-8)


def test_rare_and_isolated_atoms_on_the_integers():
    rare = discrete(pmf=lambda k: (1 - 1e-9) * (k == 0) + 1e-9 * (k == 654_321))
    assert_moments(rare, 654_321e-9, 654_321**2 * 1e-9 * (1 - 1e-9))
    lone = discrete(cdf=lambda k: 0.5 * (k >= 3) + 0.5 * (k >= 123_456_789))
    assert gq.sequence(lone, 3).points.tolist() == [61_728_396, 3, 123_456_789]


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"ppf": broken},
        {"ppf": broken, "cdf": lambda x: special.ndtr(x - 1e4)},
        {"ppf": lambda q: q * np.nan, "cdf": lambda x: special.ndtr(x - 1e4)},
        {"ppf": lambda q: q, "cdf": lambda x: special.ndtr(x - 1e4)},
    ],
    ids=["pdf alone", "raises", "raises, with cdf", "NaN", "wrong"],
)
def test_a_working_density_needs_no_ppf(extra):
    assert_moments(continuous(pdf=lambda x: bell(x - 1e4), **extra), 1e4, 1)


def test_a_narrow_mode_with_no_cdf_to_point_to_it():
    law = continuous(pdf=lambda x: 0.5 * bell(x) + 0.5 * bell(x, 5000, 0.01))
    assert_moments(law, 2500, 2500**2 + 0.50005)


@pytest.mark.parametrize(
    ("law", "named"),
    [
        (continuous(cdf=special.ndtr), "norm"),
        (continuous(cdf=lambda x: special.ndtr((x - 100) / 0.1)), "norm(100, 0.1)"),
        (continuous(cdf=lambda x: special.ndtr(x * 1e30)), "norm(0, 1e-30)"),
        (continuous(0, cdf=lambda x: 1 - np.exp(-x)), "expon"),
        (continuous(0, cdf=lambda x: special.gammainc(0.3, x)), "gamma(0.3)"),
        (continuous(0, sf=lambda x: np.exp(-x)), "expon"),
        (continuous(cdf=lambda x: special.stdtr(3, x), sf=lambda x: special.stdtr(3, -x)), "t(3)"),
        (continuous(logpdf=stats.laplace.logpdf), "laplace"),
        (continuous(cdf=lambda x: 0.0 if x < 0 else min(x * x, 1.0)), "beta(2, 1)"),
        (continuous(pdf=lambda x: math.exp(-x) if x > 0 else 0), "expon"),
        (gq.Density(lambda x: x if x < 1 else 2 - x, (0, 2)), "triang(0.5, 0, 2)"),
        (gq.Density(lambda x: 1 / math.cosh(x), (-np.inf, np.inf)), "hypsecant"),
        (gq.Density(lambda x: np.exp(-np.linalg.norm(x)), (-np.inf, np.inf)), "laplace"),
        (discrete(0, 900, pmf=lambda k: math.comb(900, k) / 2**900), "binom(900, 0.5)"),
        (discrete(0, 900, pmf=lambda k: 0.99**k * 0.01 / (1 - 0.99**901) if k >= 0 else 0), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_one_function_describes_a_law(law, named):
    seq = gq.sequence(law, 300)
    true = gq.voronoi(seq.points, named or stats.boltzmann(-np.log(0.99), 901))
    assert seq.errors[-1] == pytest.approx(true.error, rel=1e-8, abs=0)
    np.testing.assert_allclose(seq.weights, true.weights, rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("given", ["pdf", "pdf cdf", "pdf cdf sf", "cdf sf"])
@pytest.mark.parametrize(("share", "mean"), [(1e-9, 1e6), (1e-11, -1e4), (1e-8, 3e5)])
def test_a_rare_mode_that_holds_the_variance(given, share, mean):
    def mixed(f):
        return lambda x: (1 - share) * f(x) + share * f(x - mean)

    law = continuous(**{name: mixed(getattr(stats.norm, name)) for name in given.split()})
    assert_moments(law, share * mean, 1 + share * (1 - share) * mean**2)


def test_a_density_of_minus_zero():
    law = gq.Density(lambda x: (1 - x * x) * (np.abs(x) < 1), (-2, 2))
    errors = gq.sequence(law, 3000).errors
    np.testing.assert_allclose(errors, gq.sequence("beta(2, 2, -1, 2)", 3000).errors, rtol=1e-9)


@pytest.mark.parametrize("shape", [1e8, 1e9, 1e10, 1e12])
def test_a_noisy_law_of_scipys_is_right_or_warns(shape):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        error = gq.sequence(stats.gamma(shape), 100).errors[0]
    assert error == pytest.approx(shape**0.5, rel=1e-3 if said else 1e-7)
    assert not any("rescaled" in str(warning.message) for warning in said)


def test_a_cdf_alone_is_accurate_or_warns_or_is_refused():
    assert_moments(continuous(cdf=lambda x: special.ndtr(x) / 2 + (x >= 2.3) / 2), 1.15, 1.35**2)
    with pytest.warns(gq.AccuracyWarning, match="far tail"):
        gq.sequence(continuous(cdf=lambda x: special.stdtr(3, x)), 50)
    with pytest.warns(gq.AccuracyWarning, match="noisy"):
        gq.sequence(continuous(cdf=lambda x: special.ndtr(x).astype(np.float32)), 50)
    for cdf, cause in (
        (lambda x: 0.5 + np.arctan(x) / np.pi, "infinite variance"),
        (lambda x: special.ndtr(x) / 2, "from 0 to 1"),
        (lambda x: special.ndtr(x) + bell(x, 0, 0.1) / 9, "decreases"),
    ):
        with pytest.raises(ValueError, match=cause):
            gq.sequence(continuous(cdf=cdf), 5)


def test_only_a_users_own_law_is_ever_rescaled():
    with pytest.warns(gq.AccuracyWarning, match="rescaled"):
        assert_moments(continuous(pdf=lambda x: bell(x, 3) / 2), 3, 1)
    with pytest.warns(gq.AccuracyWarning, match="rescaled"):
        assert_moments(discrete(pmf=lambda k: 2 * poisson(k, 30)), 30, 30)
    law = continuous(pdf=lambda x: bell(x) / 2, cdf=lambda x: (special.ndtr(x) + (x >= 2)) / 2)
    with pytest.warns(gq.AccuracyWarning, match="cdf was used"):  # the pdf cannot show the atom
        assert_moments(law, 1, 1.5)
    with pytest.raises(ValueError, match="sum to .* as scipy computes them"):
        gq.sequence("poisson(1e14)", 5)


@pytest.mark.filterwarnings("ignore::greedyq.AccuracyWarning")
def test_wide_discrete_laws_take_little_memory():
    gq.sequence("poisson(9)", 3)  # keeps compiling out of the peak
    tracemalloc.start()
    assert gq.sequence("betabinom(1e9, 2, 3)", 3).points[0] == pytest.approx(4e8, rel=1e-6)
    for law, cause in (("zipf(1.02)", "infinite variance"), ("geom(1e-17)", "2\\*\\*52")):
        with pytest.raises(ValueError, match=cause):
            gq.sequence(law, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 500e6


def test_a_long_left_tail_does_not_blur_the_bulk():
    data = -np.geomspace(1e30, 1, 2000)
    mass = data**-4
    seq = gq.sequence(gq.Empirical(data, mass), 9)
    true = [naive.distortion(data, mass, seq.points[:n]) for n in seq.sizes]
    np.testing.assert_allclose(seq.errors**2, true, rtol=1e-12)


def test_a_familys_options_are_part_of_the_law(monkeypatch):
    default, other = stats.levy_stable(1.5, 0.5), stats.levy_stable(1.5, 0.5)
    other.parameterization = "S0"
    assert abs(default.cdf(0.3) - other.cdf(0.3)) > 0.1
    assert resolve(other).text is None  # or integrals and files would rebuild it as S1
    text = resolve(default).text
    monkeypatch.setitem(vars(stats.levy_stable), "parameterization", "S0")
    for law, frozen in ((from_text(text), default), (resolve(other), other)):
        assert law.source.cdf(0.3) == frozen.cdf(0.3)
    assert resolve(text).text is None


def test_masks_are_never_dropped():
    def partly_masked(x):
        return np.ma.masked_greater(np.abs(x), 0.5)

    rows = [np.ma.masked_equal([1, 2], 2), np.ma.array([3, 4])]
    for call in (
        lambda: gq.Empirical(rows),
        lambda: gq.Empirical([1, np.ma.masked]),
        lambda: gq.Empirical([1, 2], rows[0]),
        lambda: gq.sequence(gq.Density(partly_masked, (0, 1)), 3),
        lambda: gq.sequence(continuous(0, 1, pdf=partly_masked), 3),
        lambda: gq.sequence(discrete(0, 5, pmf=partly_masked), 3),
        lambda: gq.sequence(gq.Sampler(lambda rng, size: partly_masked(rng.normal(size=size))), 3),
        lambda: gq.sequence("norm", 9).integrals(partly_masked),
        lambda: gq.product("norm", 9).grid().integrate(partly_masked),
        lambda: gq.integrate(partly_masked, "norm"),
        lambda: gq.pricing.Call(1)(rows[0]),
        lambda: gq.pricing.price(partly_masked, gq.pricing.BlackScholes(1, 0.2), 1),
    ):
        with pytest.raises(ValueError, match="masked"):
            call()
    assert gq.sequence(gq.Empirical(rows[1]), 1).points[0] == 3.5  # an empty mask hides nothing
