"""Ordinary integrands on which an adaptive rule tends to claim convergence too soon, or never."""

import math

import closed_forms
import numpy as np
import pytest
from scipy import special, stats

import greedyq as gq

sf = stats.norm.sf


def bump(x):
    return 1600 * stats.norm.pdf(x, [10, 25], [0.17, 0.7]).prod(axis=1)


@pytest.mark.parametrize(
    ("f", "law", "options", "exact"),
    [
        (lambda x: x.sum(axis=1) + (x.min(axis=1) > 0.5), "norm^4", {}, sf(0.5) ** 4),
        (lambda x: x.sum(axis=1) > 4.3 * 2**0.5, "norm^2", {}, sf(4.3)),
        (bump, "uniform(0, 40)^2", {"max_evals": 30_000}, 1),
        (lambda x: x.min(axis=1) > 0, "norm^20", {"atol": 0, "rtol": 0.01}, 2.0**-20),
        (lambda x: 1e-30 * (x.min(axis=1) > 2), "norm^2", {"atol": 1e-39}, 1e-30 * sf(2) ** 2),
        (lambda x: np.column_stack([x[:, 0], x.min(axis=1) > 1]), "norm^3", {}, [0, sf(1) ** 3]),
    ],
)
def test_a_feature_that_no_grid_point_hits_is_found_and_bounded(f, law, options, exact):
    result = gq.integrate(f, law, **options)
    assert np.all(np.abs(result.value - exact) <= result.error)
    assert np.max(result.error) < np.max(exact)


@pytest.mark.parametrize(
    ("f", "law", "options", "exact"),
    [
        (lambda x: (x > 0.19) & (x < 0.72), "uniform", {}, 0.53),
        (lambda x: x > 6.04, "expon", {"atol": 1e-3}, np.exp(-6.04)),
        (lambda x: x**-0.8, "uniform", {"atol": 0.1}, 5),
        (lambda x: x**-0.99, "uniform", {}, 100),
        (lambda x: (1 - x) ** -0.5, "uniform", {}, 2),
        (lambda x: np.exp(2.5 * x), "poisson(4)", {"rtol": 1e-8}, np.exp(4 * np.expm1(2.5))),
        (lambda x: np.exp(0.4 * x), "expon", {}, 1 / 0.6),
        (np.sqrt, "uniform", {}, 2 / 3),
        (np.log, "uniform", {}, -1),
        (np.abs, "norm", {}, np.sqrt(2 / np.pi)),
        (lambda x: x, "beta(0.01, 0.01)", {"atol": 1e-6}, 0.5),
        (np.log, "gamma(0.05)", {}, special.digamma(0.05)),
        (lambda x: np.sin(x) / x, "norm", {}, np.sqrt(np.pi / 2) * special.erf(0.5**0.5)),
        (lambda x: x**0.5, "pareto(0.7)", {}, 3.5),
        (lambda x: x > 10, "norm", {"atol": 0, "rtol": 1e-6}, sf(10)),
        (lambda x: np.exp(x) / (1 + np.exp(x)) - special.expit(x) + 1, "lognorm(1)", {}, 1),
    ],
)
def test_one_dimension_takes_under_2000_points(f, law, options, exact):
    result = gq.integrate(f, law, **options)
    assert result.converged and result.evaluations < 2000
    assert result.error > 0 and abs(result.value - exact) <= result.error + 1e-13 * abs(exact)


@pytest.mark.parametrize(("f", "law"), [(lambda x: x, "cauchy"), (lambda x: 1 / x, "uniform")])
def test_a_divergent_integral_does_not_converge(f, law):
    result = gq.integrate(f, law, atol=0.5)
    assert not result.converged and result.error == np.inf


@pytest.mark.parametrize(
    ("f", "law"),
    [
        (lambda x: x.prod(axis=1), "cauchy * norm"),
        (lambda x: (x**3).sum(axis=1), "t(3)^3"),  # every symmetric rule gives 0 for this
        (lambda x: 1 / (1 - x[:, 1]), "poisson(3) * uniform"),
    ],
)
def test_divergence_along_an_axis_spoils_its_own_column_only(f, law):
    result = gq.integrate(lambda x: np.column_stack([f(x), np.cos(x[:, 0])]), law, atol=1e3)
    assert not result.converged
    assert np.isinf(result.error).tolist() == [True, False]


def test_growth_that_the_density_overtakes_far_out_is_no_divergence():
    result = gq.integrate(lambda x: np.exp(7 * x[:, 0] - 24.5), "norm^2", rtol=1e-2)
    assert abs(result.value - 1) <= result.error <= 1e-2


def test_singular_ends_and_growth_in_two_dimensions():
    for f, law, exact in (
        (lambda x: x.prod(axis=1) ** -0.3, "uniform^2", 1 / 0.49),
        (lambda x: np.exp(0.4 * x.sum(axis=1)), "expon^2", 1 / 0.36),
    ):
        result = gq.integrate(f, law, atol=1e-7)
        assert result.converged and result.value == pytest.approx(exact, abs=1e-7)


def test_many_dimensions_leave_a_budget():
    result = gq.integrate(lambda x: x.mean(axis=1), "norm^225", atol=1e-2)
    assert result.converged and abs(result.value) < 1e-2 and result.evaluations < 10_000


def test_an_error_of_0_is_for_a_sum_over_every_atom():
    top = gq.integrate(lambda k: k == 200, "binom(200, 0.5)", atol=0)
    assert top.converged and top.error == 0
    assert top.value == pytest.approx(2.0**-200, rel=1e-12, abs=0)
    assert gq.integrate(lambda x: x.prod(axis=1), "binom(4, 0.5)^3").error == 0
    for law in ("poisson(4)", "poisson(4)^2", "uniform", "norm^2", "norm * bernoulli(0.5)"):
        for constant in (0, 3):
            result = gq.integrate(lambda x, c=constant: np.full(len(x), c), law, max_evals=9000)
            assert result.converged and result.error > 0
    assert not gq.integrate(lambda x: 0 * x[:, 0], "norm^2", atol=0, rtol=0.1).converged


def test_an_overflow_on_negligible_atoms_is_no_error():
    result = gq.integrate(lambda k: np.exp(3 * k), "binom(1000, 0.001)", rtol=1e-9)
    assert result.converged and result.value == pytest.approx((1 + np.expm1(3) / 1000) ** 1000)


def test_a_part_of_a_mixture_may_be_0_under_a_relative_tolerance():
    law = gq.Mixture([gq.Empirical([0]), "expon"], [0.9, 0.1])
    result = gq.integrate(lambda x: x == 0, law, atol=0, rtol=1e-6)
    assert result.converged and result.value == pytest.approx(0.9)


def test_a_small_budget_gives_a_good_value_without_claiming_convergence():
    result = gq.integrate(np.exp, "norm", max_evals=31)
    fixed = gq.sequence("norm", 31).grid(order=7).integrate(np.exp)
    assert not result.converged and abs(result.value - np.exp(0.5)) < abs(fixed - np.exp(0.5)) / 100
    for budget in (150, 300, 1000):
        result = gq.integrate(
            lambda x: x.sum(axis=1) + (x.min(axis=1) > 0.5), "norm^4", max_evals=budget
        )
        assert not result.converged
    assert abs(result.value - sf(0.5) ** 4) <= result.error < 0.03  # 1,000 allows a check


@pytest.mark.parametrize("law", ["uniform", "beta(2, 0.05)", "zipf(2.5)", "uniform^2"])
def test_no_point_recurs_between_rules(law):
    batches = []

    def f(x):
        batches.append(x.reshape(len(x), -1))
        return np.sign(np.sin(1e4 * batches[-1].sum(axis=1)))

    result, seen = gq.integrate(f, law, max_evals=25_000), np.concatenate(batches)
    assert result.evaluations == len(seen) == len(np.unique(seen, axis=0)) <= 25_000


def test_a_part_of_the_sweep():
    verdicts = []
    for index in range(2 * len(closed_forms.KINDS)):
        case = closed_forms.draw(index)
        result = gq.integrate(case.f, case.text, atol=case.atol, rtol=case.rtol, max_evals=12_000)
        if result.converged:
            verdicts.append(np.all(np.abs(result.value - case.exact) <= case.tolerance))
    assert len(verdicts) > len(closed_forms.KINDS) and all(verdicts)


@pytest.mark.parametrize("budget", [1200, 2000, 10_000])
def test_panels_finish_a_jump_on_a_modest_budget(budget):
    result = gq.integrate(lambda x: x > 1, "norm", max_evals=budget)
    assert result.converged and result.value == pytest.approx(sf(1), abs=1e-8)


def test_what_lies_beyond_the_last_integer_counts_as_error():
    result = gq.integrate(lambda x: x[:, 0], "zipf(2.1) * norm", atol=1e-2, max_evals=5000)
    miss = special.zeta(1.1) / special.zeta(2.1) - result.value
    assert not result.converged and 0.1 < miss <= result.error < 10
    assert gq.integrate(lambda x: x, "zipf(2)", atol=1e-2, max_evals=5000).error == np.inf


def test_an_overflow_error_far_in_a_tail_ends_the_search():
    f = np.vectorize(lambda x: 1 / (1 + math.exp(x)))
    exact = stats.lognorm(1).expect(lambda x: special.expit(-x))
    assert gq.integrate(f, "lognorm(1)").value == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize("atol", [0, 1e-5])
@pytest.mark.parametrize("budget", [700, 1024, 2048, 4096])
def test_a_smooth_integrand_keeps_the_grids_value_at_any_budget(budget, atol):
    result = gq.integrate(
        lambda x: np.cos(x.sum(axis=1) / 2), "norm^3", atol=atol, max_evals=budget
    )
    assert result.value == pytest.approx(np.exp(-0.375), abs=1e-6)
