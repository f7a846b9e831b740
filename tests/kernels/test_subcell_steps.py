"""One call of each kernel that resolves cells, against the twins in subcell_twins.py.

The arguments have the types that the engine passes, so nothing is compiled for these tests alone.
"""

import naive_trees as naive
import numpy as np
import pytest
import subcell_twins as twins

from greedyq._kernels.trees import induction, subcells
from greedyq._kernels.trees.subcells import SUBPOINTS
from greedyq._trees.axis import Axis, normal_axis
from greedyq._trees.jumps import jumps_in
from greedyq._trees.resolution import mesh_of, on_all_cells

RNG, SIZE, LINES = np.random.default_rng(5), 12, 4
X = np.cumsum(RNG.uniform(0.2, 0.6, SIZE)) - 2.5
AXIS, MASSES = Axis(X, 3), RNG.uniform(0.2, 0.6, SIZE)
VALUES = RNG.normal(size=(2, LINES * SIZE))
# Both ends of a line, two neighbours, and no cell at all on the third line.
CELLS = np.array([0, 4, 5, SIZE - 1, SIZE, SIZE + 7, 3 * SIZE + 1, 4 * SIZE - 1])


def close(expected):
    return pytest.approx(np.array(expected), rel=0, abs=1e-11)


def line_of(cell):
    return slice(cell - cell % SIZE, cell - cell % SIZE + SIZE)


@pytest.mark.parametrize("first", [0, SIZE])
def test_the_interpolant_at_the_subpoints(first):
    out = np.full((2, first + SUBPOINTS * len(CELLS)), 7.0)
    subcells.write_at_subpoints(AXIS.table, VALUES, CELLS, out)
    for row, values in zip(out, VALUES, strict=True):
        cells = [twins.at_subpoints(X, values[line_of(c)], c % SIZE, SUBPOINTS) for c in CELLS]
        assert row == close(np.append([7.0] * first, cells))


@pytest.mark.parametrize("first", [0, SIZE])
def test_the_residuals_are_shared_among_the_points_of_their_own_line(first):
    fine = np.random.default_rng(1).normal(size=(2, first + SUBPOINTS * len(CELLS)))
    out, expected = np.ones((2, *VALUES.shape))
    subcells.add_residuals(AXIS.table, MASSES, VALUES, CELLS, fine, out)
    for total, values, sampled in zip(expected, VALUES, fine, strict=True):
        for cell, own in zip(CELLS, sampled[first:].reshape(-1, SUBPOINTS), strict=True):
            line = line_of(cell)
            total[line] += twins.residual_shares(X, MASSES, values[line], cell % SIZE, own)
    assert out == close(expected)


def test_stopping():
    # The gain changes sign once, twice, never, and so often that its parabolas overshoot.
    gains = np.array([0.3 - X, 1 - X**2, 1 + X**2, VALUES[0, :SIZE]])
    later = VALUES[1].reshape(LINES, SIZE)
    out, scratch = np.empty_like(later), np.empty((subcells.STOPPING_ROWS, AXIS.table.shape[1]))
    subcells.stop_rows(AXIS.table, MASSES, later + gains, later, scratch, out)
    for row, gain, held in zip(out, gains, later, strict=True):
        assert row == close(twins.stopped(X, MASSES, held + gain, held, SUBPOINTS))


def test_a_run_of_dates_is_stopping_and_a_dense_transition_in_turn():
    axis = normal_axis(15, 3)
    x, masses = axis.points, mesh_of(axis).masses
    payoffs = np.maximum([0.2 - x, 0.1 - 1.2 * x], 0)
    steps = np.array([[0.6, 0.8, 0.97], [0.95, 0.3, 1.01]])
    held, scratch = np.zeros((3, 15)), np.zeros((induction.SCRATCH_ROWS, axis.table.shape[1]))
    held[2] = expected = np.log1p(np.exp(-x))
    induction.go_back(axis.table, masses, payoffs, steps, scratch, held)
    for k in 1, 0:
        decay, noise, discount = steps[k]
        values = twins.stopped(x, masses, payoffs[k], expected, SUBPOINTS)
        expected = discount * naive.transition(x, decay * x, noise, 3) @ values
        assert held[k] == pytest.approx(expected, rel=0, abs=1e-9)


def roughness(values, line_weights, weights):
    out = np.zeros(values.shape[1])
    subcells.write_roughness(AXIS.table, values, line_weights, weights, out)
    return out


def test_roughness_is_that_of_the_worst_row():
    line_weights, weights = np.array([0.2, -0.1, 0.6, 0.3]), MASSES / MASSES.sum()
    lines = list(zip(np.arange(LINES * SIZE).reshape(LINES, SIZE), line_weights, strict=True))
    each = [[twins.roughness(X, row[i], share * weights) for i, share in lines] for row in VALUES]
    assert roughness(VALUES, line_weights, weights) == close(np.max(each, axis=0).ravel())


def test_only_the_cells_around_a_kink_are_rough():
    values = np.append(3 - X + X**2, np.abs(X - (X[5] + X[6]) / 2))[None]
    scores = roughness(values, np.ones(2), np.ones(SIZE))
    assert np.flatnonzero(scores > 1e-10).tolist() == [SIZE + 5, SIZE + 6]


@pytest.mark.parametrize("first", [0, 30])
def test_jumps_are_listed_or_else_counted(first):
    rows = np.random.default_rng(2).standard_cauchy((9, 200)).cumsum(axis=1)
    expected, found = twins.jumps(rows, first), np.full((5, 2), -1)
    assert subcells.find_jumps(rows, first, found[:3]) == len(expected) > 100
    assert np.array_equal(found[:3], expected[:3]) and np.all(found[3:] == -1)
    assert np.array_equal(np.column_stack(jumps_in(rows, first)), expected)


def test_neither_a_kink_nor_rounding_is_a_jump():
    x = np.linspace(-1, 1, 40)
    rows = np.array([np.maximum(x - 0.13, 0), 1 + 4e-16 * (x > 0), x + (x > 0)])
    assert np.column_stack(jumps_in(rows)).tolist() == [[2, 19]]


@pytest.mark.parametrize("level", np.linspace(0.3, 0.4, 5) + 0.003)
def test_a_resolved_jump_has_its_mass_and_first_moment_wherever_it_falls(level):
    axis = Axis(np.linspace(-2, 2, 41), 3)

    def box(z, later):
        return 1.0 * ((z > -0.777) & (z < level)).T

    masses = axis.dx_weights * on_all_cells([axis], box, None)[0]
    assert masses.sum() == pytest.approx(level + 0.777, abs=1e-6)
    assert masses @ axis.points == pytest.approx((level**2 - 0.777**2) / 2, abs=1e-4)


@pytest.mark.parametrize("level", np.linspace(0.3, 0.3125, 6))  # across the part of one subpoint
def test_a_resolved_kink_has_its_mass_wherever_it_falls(level):
    axis = Axis(np.linspace(-2, 2, 41), 3)

    def ramp(z, later):
        return np.maximum(z - level, 0).T

    mass = axis.dx_weights @ on_all_cells([axis], ramp, None)[0]
    assert mass == pytest.approx((2 - level) ** 2 / 2, abs=1e-9)  # midpoint sums miss by 1e-5


def test_only_a_kink_between_subpoints_is_corrected():
    x = (np.arange(6 * SUBPOINTS) + 0.5) / (6 * SUBPOINTS)
    rows = np.array([np.abs(x - 0.43), -np.abs(x - 0.51), np.exp(x), x + (x > 0.43)])
    fine = rows.copy()
    subcells.add_kinks(x, fine)
    assert np.count_nonzero(fine != rows, axis=1).tolist() == [1, 1, 0, 0]
    # What is left is the Euler-Maclaurin term of the slopes at the ends, as for a smooth function.
    ends = 2 / (24 * len(x) ** 2)
    integrals = np.array([0.43**2 + 0.57**2, -(0.51**2) - 0.49**2]) / 2
    assert fine[:2].mean(axis=1) == close(integrals - [ends, -ends])
