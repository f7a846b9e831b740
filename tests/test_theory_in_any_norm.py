"""The bounds against measured sequences, in other distances and at low orders."""

import numpy as np
import pytest
from scipy import integrate

import greedyq as gq
from greedyq import bounds, diagnostics

SHEAR = np.array([[2.0, 1.0], [0.0, 0.5]])
SETTINGS = [
    ("norm", {"r": 0.5}),
    ("expon", {"r": 2, "transform": [[40]]}),
    ("norm^2", {"r": 1, "norm": 1}),
    ("norm^2", {"r": 2, "norm": np.inf, "transform": SHEAR}),
]


@pytest.mark.parametrize(("law", "options"), SETTINGS)
def test_bounds_hold(law, options):
    seq, r = gq.sequence(law, 300, rng=0, **options), options["r"]
    for bound in bounds.pierce_bound, bounds.pierce_log_bound, bounds.zador_pierce_bound:
        assert np.all(seq.errors[1:] < bound(law, np.arange(2, 301), **options))
    for n in 3, 300:
        assert seq.grid(n).lp_error(r + 0.5) < bounds.pierce_mismatch_bound(
            law, n, r + 0.5, **options
        )
    assert 0.98 < diagnostics.scaled_errors(seq)[-1] / bounds.zador_limit(law, **options) < 1.25
    assert 1 < diagnostics.optimal_ratio(seq, [40])[0] < 1.3


@pytest.mark.parametrize(("law", "options"), [*SETTINGS, ("poisson(40)", {"r": 1})])
def test_each_step_gains_at_least_the_micro_macro_bound(law, options):
    seq = gq.sequence(law, 21, rng=0, **options)
    gains = -np.diff(seq.errors**seq.r)
    for n in 1, 20:
        assert (
            0.05 * gains[n - 1] < bounds.micro_macro_bound(seq.grid(n)) <= gains[n - 1] * 1.000001
        )


def test_the_micro_macro_bound_by_hand():
    rows = gq.Empirical([[0, 0], [4, 4], [5, 5], [4, 2]])
    for p, reach, inside in (np.inf, 4, 2), (1, 8, 3):
        grid = gq.voronoi([[0, 0]], rows, norm=p, r=1)
        assert bounds.micro_macro_bound(grid, [4, 4], 0.25) == 0.5 * reach * inside / 4


def test_the_explicit_mismatch_bound_is_the_general_one_with_its_g():
    beta, s = 1 + 0.5 / 2.5, 2.5

    def weight(x):
        return np.maximum(np.abs(x), 1) * np.log(np.maximum(np.abs(x), np.e)) ** beta

    tail = integrate.quad(lambda t: t**-beta, 1, np.inf)[0]  # in t = log x
    total = 2 * (integrate.quad(lambda x: 1 / weight(x), 0, np.e, points=[1])[0] + tail)
    general = [
        bounds.mismatch_bound(
            "norm", 50, s, lambda x, e=e: 1 / (total * (1 + e) ** (1 + beta) * weight(x)), e
        )
        for e in np.linspace(0.1, 0.25, 61)
    ]
    assert bounds.pierce_mismatch_bound("norm", 50, s) == pytest.approx(min(general), rel=1e-3)


def test_zador_constants_where_balls_tile():
    centres = (np.indices((4, 4)).reshape(2, -1).T + 0.5) / 4
    error = gq.voronoi(centres, "uniform^2", r=0.5, norm=np.inf, rng=0).error
    assert bounds.zador_constant(2, 0.5, norm=np.inf) == pytest.approx(4 * error, rel=1e-3)
    turned = bounds.zador_limit("norm^2", norm=np.inf, transform=[[1, 1], [1, -1]])
    assert bounds.zador_limit("norm^2", norm=1) == pytest.approx(turned)


def test_the_discrepancy_bounds_the_error_on_the_line():
    seq = gq.sequence("uniform", 200, r=1)
    for grid in map(seq.grid, (1, 2, 7, 200)):
        assert grid.error <= bounds.discrepancy_bound(grid.points, grid.weights)
        assert grid.error <= bounds.discrepancy_bound(grid.points)
    assert bounds.discrepancy_bound([0.25, 0.75]) == 0.25


def test_what_is_not_proven_is_refused():
    grid = gq.voronoi([[0, 0]], "norm^2", norm=1, rng=0)
    for call, cause in [
        (lambda: bounds.zador_limit("norm^2", norm=3), "not known"),
        (lambda: bounds.pierce_bound("norm^2", 5, transform=[[1, 1]]), "singular"),
        (lambda: bounds.holder_gradient_bound(grid, np.sin, 1), "Euclidean"),
        (lambda: diagnostics.stationarity_defect(grid), "norm 2"),
        (lambda: bounds.discrepancy_bound(grid.points), "line only"),
        (lambda: bounds.pierce_mismatch_bound("t(3)", 5, 2.5), "infinite moment"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()
