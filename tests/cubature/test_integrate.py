"""Adaptive integration: its accuracy, its budget, and whether "converged" can be believed."""

import genz
import numpy as np
import pytest
from scipy import special, stats

import greedyq as gq


def sobol_error(f, d, law, exact, n=8192):
    u = stats.qmc.Sobol(d, rng=1).random(n) + 2.0**-31
    return abs(f(special.ndtri(u) if law == "norm" else u).mean() - exact)


@pytest.mark.parametrize("family", genz.DIFFICULTY)
def test_converged_can_be_believed(family):
    within = []
    for _, d, law, f, exact in genz.cases([family], range(2, 9), range(100, 102)):
        for tolerance in (1e-2, 1e-3, 1e-5):
            result = gq.integrate(f, f"{law}^{d}", atol=tolerance, max_evals=20_000)
            if result.converged:
                within.append(abs(result.value - exact) <= tolerance)
    assert len(within) >= 10 and np.mean(within) >= 0.95


@pytest.mark.parametrize(
    ("families", "most"), [*(([f], 0.01) for f in genz.SMOOTH), (["kink"], 5), (["jump"], 5)]
)
def test_against_sobol_at_8192_evaluations(families, most):
    errors = [
        (
            abs(gq.integrate(f, f"{law}^{d}", atol=0, max_evals=8192).value - exact),
            sobol_error(f, d, law, exact),
        )
        for _, d, law, f, exact in genz.cases(families, range(2, 6), range(100, 103))
    ]
    ours, theirs = np.median(errors, axis=0)
    assert ours <= most * theirs


def call_value(strike, std=1.0):
    """Return E max(X - strike, 0) for a centred normal X."""
    return std * stats.norm.pdf(strike / std) - strike * stats.norm.sf(strike / std)


@pytest.mark.parametrize(
    ("f", "law", "exact"),
    [
        (lambda x: np.maximum(x - 3, 0), "norm", call_value(3)),
        (lambda x: x + np.maximum(x - 4, 0), "norm", call_value(4)),
        (lambda x: np.maximum(x - 5, 0), "norm", call_value(5)),
        (lambda x: 1.0 * (x > 0.999), "uniform", 1e-3),
        (lambda x: (x[:, 0] * x[:, 1]) ** 2, "norm^2", 1),
        (lambda x: (x**2).prod(axis=1), "norm^4", 1),
        (lambda x: x[:, 0] * x[:, 1] + (x**2).prod(axis=1), "norm^3", 1),
        (lambda x: 1 + np.maximum(x.sum(axis=1) - 5, 0), "norm^2", 1 + call_value(5, np.sqrt(2))),
        (lambda x: np.maximum(x[:, 7] - 3, 0), "norm^20", call_value(3)),
    ],
)
def test_a_feature_that_is_invisible_near_the_centre_is_found(f, law, exact):
    result = gq.integrate(f, law)
    assert abs(result.value - exact) <= (1e-8 if result.converged else result.error)
    assert result.value == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    ("f", "law", "exact"),
    [
        (np.cos, "gamma(2.5)", ((1 - 1j) ** -2.5).real),
        (np.square, "lognorm(1)", np.exp(2)),
        (np.cos, "t(3)", (1 + np.sqrt(3)) * np.exp(-np.sqrt(3))),
        (lambda x: 1 / (1 + x * x), "cauchy", 0.5),
        (np.exp, "arcsine", np.exp(0.5) * special.i0(0.5)),
        (lambda k: k % 2, "poisson(4)", (1 - np.exp(-8)) / 2),
        (np.exp, gq.Density(lambda x: x, (0, 1)), 2),
        (np.square, gq.Empirical([1, 2, 4], [2, 1, 1]), 5.5),
        (lambda x: x[:, 0] * x[:, 1], gq.Empirical([[1, 2], [3, 4]]), 7),
        (lambda x: x[:, 0] % 2 * np.cos(x[:, 1]), "binom(3, 0.5) * norm(0, 2)", 0.5 * np.exp(-2)),
        (lambda x: x.sum(axis=1) ** 2, "poisson(4)^5", 420),
        (
            lambda x: np.exp(x @ [1, -0.5]),
            stats.multivariate_normal([0, 2], [[1, 0.6], [0.6, 2]]),
            np.exp(-0.55),
        ),
        (lambda x: x[:, 0] * x[:, 1], "multivariate_normal([0, 0], [[1, 1], [1, 1]])", 1),
        (lambda x: np.exp(x @ 0.3 ** np.arange(1, 21)), "norm^20", np.exp(0.045 / 0.91)),
        (lambda x: np.full(len(x), 3.0), "norm^3", 3),
        (lambda x: np.zeros(len(x)), "uniform", 0),
    ],
)
def test_laws_of_every_kind(f, law, exact):
    result = gq.integrate(f, law)
    assert result.converged and result.error <= 1e-8
    assert result.value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    "law", ["norm^3", "uniform^3", "poisson(30)^3", "bernoulli(0.3) * expon^2"]
)
@pytest.mark.parametrize("budget", [1, 2, 9, 100, 150, 1000, 20_000])
def test_budget_is_kept_and_no_point_recurs(law, budget):
    batches = []
    result = gq.integrate(
        lambda x: (batches.append(x), np.abs(np.sin(3 * x.sum(axis=1))))[1], law, max_evals=budget
    )
    seen = np.concatenate(batches)
    assert result.evaluations == len(seen) == len(np.unique(seen, axis=0)) <= budget
    assert len(batches) < 60 and not result.converged and np.isfinite(result.value)


def test_vector_values_each_meet_a_relative_tolerance():
    rates, sizes = np.array([0.1, 0.5, 1.0]), np.array([1e9, 1, 1e-9])
    result = gq.integrate(
        lambda x: sizes * np.exp(x.sum(axis=1)[:, None] * rates), "norm^2", atol=0, rtol=1e-7
    )
    assert result.converged and result.error.shape == (3,)
    np.testing.assert_allclose(result.value, sizes * np.exp(rates**2), rtol=1e-7)


def test_refusals():
    with pytest.raises(ValueError, match=r"NaN at the point \[-\d"):
        gq.integrate(lambda x: np.where(x[:, 0] < -1, np.nan, 1), "norm^2")
    with pytest.raises(ValueError, match="own cubature"):
        gq.integrate(np.sum, stats.multivariate_t([0, 0], df=5))
    widths = iter(range(1, 99))
    with pytest.raises(ValueError, match="changed shape"):
        gq.integrate(lambda x: np.abs(x[:, None] - 0.1) * np.ones(next(widths)), "norm")
    for options in ({"atol": -1}, {"rtol": np.nan}, {"max_evals": 0}):
        with pytest.raises(ValueError, match=next(iter(options))):
            gq.integrate(np.cos, "norm", **options)
