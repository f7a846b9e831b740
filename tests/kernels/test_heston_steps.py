"""One call of each kernel of Heston's trees, against the twins in heston_twins.py.

The arguments have the types that the engine passes, so nothing is compiled for these tests alone.
"""

import heston_twins as twins
import naive_trees as naive
import numpy as np
import pytest
from exercise_families.case import model_of
from naive_markets import Heston

from greedyq._kernels.trees import line_steps, variance_step
from greedyq._trees.axis import Axis
from greedyq._trees.heston.line_step import LineStep
from greedyq._trees.heston.moments import log_moments
from greedyq._trees.process import dynamics_of

RNG = np.random.default_rng(7)
VARIANCES, SOURCES = np.linspace(0.02, 0.62, 13) ** 2, np.array([0, 1e-9, 0.003, 0.04, 0.11, 0.5])
X = np.cumsum(RNG.uniform(0.2, 0.6, 13)) - 2.5


def variance_rows(x, sources, kappa, theta, xi, dt, order):
    table, out = Axis(x, order).table, np.zeros((len(sources), len(x)))
    scratch = np.full((variance_step.SCRATCH_ROWS, table.shape[1]), np.nan)
    scale = xi**2 * (-np.expm1(-kappa * dt) / kappa if kappa else dt) / 2
    law = np.exp(-kappa * dt), 2 * kappa * theta / xi**2, scale
    variance_step.write_variance_rows(table, sources, *law, scratch, out)
    return out


# Each has kappa, theta, xi and the length of the step.
MIXTURES = {
    "Feller ratio 2": (5, 0.16, 0.9, 0.1),
    "Feller ratio 0.46": (2.5, 0.04, 0.66, 0.05),
    "Feller ratio 0.05": (0.9, 0.04, 1.2, 0.02),
    "theta = 0": (2, 0, 0.5, 0.1),
    "kappa = 0": (0, 0.04, 0.5, 0.1),
    "the stationary law": (10, 0.09, 0.2, 10),
}


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("name", MIXTURES)
def test_a_step_of_the_variance_has_the_noncentral_chi_square_law(name, order):
    arguments = VARIANCES, SOURCES, *MIXTURES[name], order
    assert variance_rows(*arguments) == pytest.approx(twins.variance_rows(*arguments), abs=1e-10)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    ("law", "tolerance"),
    [
        ((0.9, 0.04, 1.2, 9e-4), 1e-4),  # a short step, with a Feller ratio of 0.05
        ((4, 0.04, 0.072, 3), 1e-3),  # a gamma law of shape 62, whose kurtosis is matched worst
        ((2, 0.04, 0.01, 0.3), 3e-5),
    ],
)
def test_a_nearly_normal_step_of_the_variance(law, tolerance, order):
    mean, variance = twins.variance_moments(0.04, *law)
    x, sources = mean + variance**0.5 * np.linspace(-4, 5, 13), np.array([0.039, 0.04, 0.042])
    expected = twins.variance_rows(x, sources, *law, order)
    assert variance_rows(x, sources, *law, order) == pytest.approx(expected, abs=tolerance)


def test_one_call_serves_sources_on_both_sides_of_the_change_of_method():
    law, sources = (1, 0.04, 0.4, 0.01), np.array([0, 0.01, 0.047, 0.048, 0.1, 0.3])
    expected = twins.variance_rows(VARIANCES, sources, *law, 3)  # exact for 1/2, its Feller ratio
    assert variance_rows(VARIANCES, sources, *law, 3) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("law", [*MIXTURES.values(), (1, 0.04, 0.4, 1e-3), (2, 0.04, 1e-8, 0.1)])
def test_a_step_of_the_variance_has_two_exact_moments(law):
    rows = variance_rows(VARIANCES, SOURCES, *law, 3)
    mean, variance = twins.variance_moments(SOURCES, *law)
    found = [rows @ VARIANCES**power for power in range(3)]
    assert np.array(found) == pytest.approx(
        np.array([mean**0, mean, variance + mean**2]), abs=1e-12
    )


@pytest.mark.parametrize("order", [1, 3])
def test_with_a_tiny_xi_the_step_of_the_variance_is_normal(order):
    law, z = (2, 0.09, 1e-8, 0.1), np.linspace(-4, 4, 13) + 0.1
    mean, variance = twins.variance_moments(0.04, *law)
    found = variance_rows(mean + variance**0.5 * z, np.array([0.04]), *law, order)
    assert found == pytest.approx(naive.transition(z, np.zeros(1), 1, order), abs=1e-6)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("count", [1, 7, 8, 9, 30])
def test_a_step_along_lines_is_a_dense_transition_on_each(count, order):
    rng, table = np.random.default_rng(count), Axis(X, order, (X[0], X[-1])).table
    sources, values = np.sort(rng.uniform(-4, 4, count)), rng.normal(size=(7, len(X)))
    means = np.array([0.1, -0.3, 0.0, 0.4, 2.0, -50.0, 50.0])
    stds = np.array([0.0, 1e-9, 0.05, 0.7, 30.0, 1.0, 1.0])
    out, scratch = np.full((7, count), np.nan), np.zeros((line_steps.SCRATCH_ROWS, table.shape[1]))
    line_steps.expect_on_lines(table, sources, means, stds, scratch, values, out)
    for found, mean, std, own in zip(out, means, stds, values, strict=True):
        expected = twins.line_rows(X, sources + mean, max(std, 1e-30), order) @ own
        # The kernel's normal tail is right to 2e-8. It multiplies std^2 times the changes of
        # curvature, which for these random values add up to over 50.
        assert found == pytest.approx(expected, abs=1e-6 * max(std**2, 1)), std


@pytest.mark.parametrize("std", [0.01, 1, 30])
def test_a_step_of_any_length_keeps_its_accuracy_on_a_kink_and_a_jump(std):
    x, sources = np.linspace(-5, 5, 63), np.linspace(-6, 6, 13)
    values = np.array([np.maximum(x - 0.11, 0), x > 0.11])
    step = LineStep(Axis(x, 3, (-5, 5)), sources, np.zeros(1), np.full(1, float(std)))
    expected = values @ twins.line_rows(x, sources, std, 3).T
    assert step.expect(values[:, None])[:, 0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("functions", [1, 6])  # many functions share the weights of each source
def test_a_line_step_and_its_transpose(functions):
    rng, sources = np.random.default_rng(3), np.linspace(-3.5, 3.5, 11)
    means, stds = np.array([0.2, -0.1, 0.3]), np.array([1e-3, 0.3, 2.0])
    step = LineStep(Axis(X, 3, (X[0], X[-1])), sources, means, stds)
    rows = [twins.line_rows(X, sources + m, std, 3) for m, std in zip(means, stds, strict=True)]
    values, weights = (rng.normal(size=(functions, 3, len(own))) for own in (X, sources))
    assert step.expect(values) == pytest.approx(np.einsum("lij,flj->fli", rows, values), abs=1e-6)
    moved = np.einsum("lij,fli->flj", rows, weights)
    assert step.push_forward(weights) == pytest.approx(moved, abs=1e-6)


def test_interpolation_takes_the_parabola_of_the_nearest_point():
    values, places = np.cos([X, 3 * X]), np.append(np.linspace(4, -4, 29), X)
    expected = np.array([twins.interpolated(X, own, places) for own in values])
    assert Axis(X, 3).interpolate(values, places) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("market", "explodes"),
    [
        (Heston(1, 0.04, 2.5, 0.05, 0.66, -0.8), True),
        (Heston(1, 0.09, 0.3, 0.04, 1.2, 0.5), True),
        (Heston(1, 0.04, 0, 0.04, 0.5, -1), True),
        (Heston(1, 0, 10, 0.04, 1e-6, 0.3), False),
    ],
)
def test_the_moments_solve_riccatis_equation(market, explodes):
    p, q = np.array([[-8, -1, 0, 0.5, 1, 2, 12], [0, 1.5, 3, -4, 0, -1, 2]])
    times = np.array([0.02, 3.0])
    expected = np.array([[twins.log_moment(market, t, *pq) for pq in np.c_[p, q]] for t in times])
    assert np.isinf(expected).any() == explodes
    found = log_moments(dynamics_of(model_of(market)), times[:, None], p, q)
    assert found == pytest.approx(expected, rel=1e-7, abs=1e-10)
