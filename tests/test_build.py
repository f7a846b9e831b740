"""Bad input gets an error that names the cause."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import greedyq as gq


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("nrom", "did you mean 'norm'"),
        ("gaussian", "did you mean 'norm'"),
        ("norm * gama(2)", "did you mean 'gamma'"),
        ("gamma", "needs a"),
        ("gamma(-1)", "invalid parameters"),
        ("norm(0, 0)", "scale"),
        ("norm(nan)", "loc"),
        ("norm(mu=1)", "takes loc, scale"),
        ("norm(1, 2, 3)", "takes loc, scale"),
        ("norm(1/0)", "cannot read"),
        ("norm^0", "power"),
        ("norm(", "cannot read"),
        ("", "cannot read"),
        ("norm(print(1))", "not a number"),
        ("stats.norm()", "cannot read"),
        ("cauchy", "infinite variance"),
        ("t(2)", "infinite variance"),
        ("pareto(1.9)", "infinite variance"),
        ("zipf(3)", "infinite variance"),
        ("levy_stable(1.5, 0)", "infinite variance"),
        ("norm * cauchy", "infinite variance"),
        ("multivariate_t([0, 0], df=2)", "infinite variance"),
        ("multivariate_normal([0, 0], [[1, 2], [2, 1]])", "positive semi"),
        (stats.multivariate_normal([0, 0], [[1, 0.9], [0.1, 1]]), "symmetric"),
        (stats.norm([0, 1]), "one number"),
        (stats.Normal(mu=0, sigma=-1), "invalid parameters"),
        (stats.gamma, "needs a"),
        ([], "empty"),
        ([1.0, 2.0], "Empirical"),
        (np.zeros(3), "Empirical"),
        (None, "law must be"),
        (gq.Density(np.sin, (0, 5)), "negative"),
        (gq.Density(np.zeros_like, (0, np.inf)), "no mass"),
        (gq.Density(lambda x: np.where(x < 0.4, np.nan, 1), (0, 1)), "NaN"),
        (gq.Density(lambda x: 1 / x, (0, 1)), "not integrable"),
        (gq.Density(lambda x: 1 / (1 + x * x), (-np.inf, np.inf)), "infinite variance"),
        (gq.Density(lambda x: np.ones(3), (0, 1)), "one real number per point"),
        (gq.Sampler(lambda rng, size: rng.random((size, 2 if size < 100 else 3))), "changed shape"),
        (gq.Sampler(lambda rng, size: rng.random(3)), "must return shape"),
        (gq.Sampler(lambda rng, size: np.full(size, np.nan)), "NaN"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_laws(law, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence(law, 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, np.nan],), "NaN at index 1"),
        (([[1, 2], [3, np.inf]],), "infinite value at index 1, 1"),
        (([[1, 2], [3]],), "ragged"),
        (([],), "empty"),
        ((["a"],), "real numbers"),
        (([1j],), "real numbers"),
        ((np.ma.masked_equal([1, 2], 2),), "masked"),
        (([1, 2], [1, -1]), "negative"),
        (([1, 2], [0, 0]), "no mass"),
        (([1, 2], [1]), "one per row"),
    ],
)
def test_data(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.Empirical(*arguments)


@pytest.mark.parametrize(
    ("law", "options", "cause"),
    [
        ("norm", {"n": 0}, "n must be a positive integer"),
        ("norm", {"n": 1e3}, "n must be a positive integer"),
        ("norm", {"r": 0}, "r must be"),
        ("norm", {"rule": "best"}, "rule"),
        ("norm", {"method": "newton"}, "method"),
        ("norm", {"start": [0, 0]}, "twice"),
        ("norm", {"start": [np.nan]}, "start"),
        ("norm", {"start": range(9)}, "less than"),
        ("norm^2", {"start": [[1, 2, 3]]}, "shape"),
        ("norm^2", {"method": "exact"}, "scalar law"),
        ("norm^2", {"rule": "inertia"}, "exact"),
        ("norm^2", {"rng": "seed"}, "rng"),
        ("norm^2", {"samples": 0}, "samples"),
    ],
)
def test_options(law, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        gq.sequence(law, **{"n": 5} | options)


@pytest.mark.parametrize(
    ("laws", "options", "cause"),
    [
        ("norm^2", {}, "either"),
        ("norm^2", {"n": 4, "shape": (2, 2)}, "either"),
        ("norm^2", {"shape": (2,)}, "2 lengths"),
        ("norm^2", {"shape": (2, 0)}, "positive"),
        ("norm^2", {"n": 4, "scales": [1, -1]}, "scales"),
        ("multivariate_normal([0, 0], [[2, 1], [1, 2]])", {"n": 4}, "independent"),
    ],
)
def test_products(laws, options, cause):
    with pytest.raises(ValueError, match=cause):
        gq.product(laws, **options)


@pytest.mark.parametrize(
    ("law", "options"),
    [("norm", {"n": 10**13}), ("norm^2", {"n": 10**11}), ("norm^2", {"n": 5, "samples": 10**13})],
)
def test_too_large_is_refused_before_allocating(law, options):
    gq.sequence(law, 2, rng=0)
    tracemalloc.start()
    with pytest.raises(ValueError, match="memory"):
        gq.sequence(law, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10**7


def test_a_refused_growth_loses_nothing():
    seq = gq.sequence("norm", 10)
    with pytest.raises(ValueError, match="memory"):
        seq.grow(10**13)
    np.testing.assert_array_equal(seq.grow(20).points, gq.sequence("norm", 20).points)


def test_nothing_is_exported_by_accident():
    submodules = {"batch", "bounds", "cluster", "diagnostics", "plot", "pricing", "processes"}
    assert {name for name in dir(gq) if not name.startswith("_")} - submodules == set(gq.__all__)
