"""Spend a budget: on a sparse grid while it pays, and on scrambled Sobol' points if it does not.

The integrand may have several columns, of which the *steering* ones must reach the tolerance.
Of a grid, ``origin`` is f at its centre, ``span`` how far f has strayed from that on its nodes,
and ``unseen`` how far it has off them.
"""

import math
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._kernels.cubature.tuning import (
    CONSTANCY_POINTS,
    LEAST_CONSTANCY_POINTS,
    LEAST_SOBOL_START,
    LEAST_TRIAL,
    LONGEST_TRIAL,
    MOST_SOBOL_PER_NODE,
    NEARLY_SPENT,
    NEGLIGIBLE_ATOM,
    SOBOL_BIAS,
    SOBOL_BIAS_IF_SMOOTH,
    SOBOL_SHARE,
    SOBOL_TRUSTED,
    SOBOL_TRUSTED_AT_END,
    TRIAL_SHARE,
)
from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import seed_from
from .estimate import Estimate
from .integrand import Budgeted
from .plan import Plan
from .sobol import SobolRule
from .sparse import SparseGrid

_HALF_GRAIN = 2.0**-31  # moves Sobol' points, which have 30 bits, off 0
_OUTERMOST = 1e-13  # the least tail probability tried: floats near 1 resolve little less
_Outcome = tuple[Floats, Floats, bool]  # each column's value and error, and whether they converged


def _finish(f: Budgeted, value: Floats, error: Floats, converged: bool) -> Estimate:
    if f.tail == ():
        return Estimate(float(value[0]), float(error[0]), f.evaluations, bool(converged))
    return Estimate(read_only(value), read_only(error), f.evaluations, bool(converged))


def full_sum(f: Budgeted, points: Floats, weights: Floats) -> Estimate:
    """Sum over every row or atom."""
    value = np.multiply(f(points).T, weights, order="C").sum(axis=1) / weights.sum()
    return _finish(f, value, np.zeros_like(value), True)


def _departure_from_constant(f: Budgeted, plan: Plan, constant: Floats) -> Floats:
    """Return how far f strays from its one known value, on points crowded into the tails."""
    count = min(CONSTANCY_POINTS, f.left // 4)
    if count < LEAST_CONSTANCY_POINTS:
        return np.full(len(constant), np.inf)
    u = qmc.Sobol(len(plan.axes), rng=0).random_base2(count.bit_length() - 1) + _HALF_GRAIN
    crowded = u**3 / (u**3 + (1 - u) ** 3)  # a tail of 1e-3 becomes one of 1e-9
    crowded = np.clip(crowded, _OUTERMOST * (1 + u), 1 - _OUTERMOST * (2 - u))  # still distinct
    return np.abs(f(plan.quantiles(crowded)) - constant).max(axis=0)


def _is_off_course(grid: SparseGrid, trial: int, left: int) -> bool:
    """Tell whether a grid has had its trial, and may not reach the tolerance."""
    if grid.is_stuck or len(grid) > LONGEST_TRIAL * trial:
        return True
    return len(grid) > trial and grid.forecast(left) > 1


def _start_sobol(f: Budgeted, plan: Plan, grid: SparseGrid, rng: Any) -> SobolRule:
    generator = np.random.default_rng(seed_from(rng))
    sobol = SobolRule(f, plan, generator, grid.origin, np.maximum(grid.span, grid.unseen))
    while len(sobol) < f.budget // SOBOL_SHARE + LEAST_SOBOL_START and sobol.refine(f.left):
        pass
    return sobol


def _adapt(f: Budgeted, plan: Plan, rng: Any) -> _Outcome:
    """Give each share of the budget to the method that promises the smaller error."""
    grid, sobol = SparseGrid(f, plan), None
    trial = max(f.budget // TRIAL_SHARE, LEAST_TRIAL)
    bias = SOBOL_BIAS_IF_SMOOTH if f.smooth else SOBOL_BIAS
    if grid.has_explored and not grid.span[f.steering].any():
        grid.count_as_error(_departure_from_constant(f, plan, grid.origin))
    while not (grid.has_explored and (grid.error_ratio <= 1 or grid.is_at_rounding)):
        if sobol is None and _is_off_course(grid, trial, f.left):
            sobol = _start_sobol(f, plan, grid, rng)
        if sobol is not None:
            error_ratio = f.error_ratio(sobol.value, sobol.error)
            trusted = SOBOL_TRUSTED if f.left >= NEARLY_SPENT else SOBOL_TRUSTED_AT_END
            if error_ratio <= 1 and len(sobol) >= trusted:
                return sobol.value, sobol.error, True
            has_turn = 0 < len(sobol) < MOST_SOBOL_PER_NODE * len(grid)
            leads = has_turn and bias * sobol.forecast(f.left) < grid.forecast(f.left)
            if (leads or grid.is_stuck) and sobol.refine(f.left):
                continue
            if grid.is_stuck:  # and so is Sobol': the budget is spent
                best = sobol if bias * error_ratio < grid.error_ratio else grid
                return best.value, best.error, False
        # Until Sobol' has points, the grid at most doubles, so as to leave it a budget.
        grid.refine(f.left if sobol else min(f.left, max(2 * trial, len(grid))))
    return grid.value, grid.error, grid.error_ratio <= 1


def integrate_axes(f: Budgeted, plan: Plan, rng: Any) -> Estimate:
    """Integrate over independent coordinates. Few enough atoms are simply summed."""
    if all(axis.is_atomic for axis in plan.axes):
        pairs = [(axis, axis.table.mass > NEGLIGIBLE_ATOM) for axis in plan.axes]
        if math.prod(int(kept.sum()) for _, kept in pairs) <= f.left:
            atoms = np.meshgrid(*(axis.to_points(axis.table.lo[kept]) for axis, kept in pairs))
            weights = math.prod(np.meshgrid(*(axis.table.mass[kept] for axis, kept in pairs)))
            return full_sum(f, np.stack([a.ravel() for a in atoms], axis=1), np.ravel(weights))
        f.seen = {}
    return _finish(f, *_adapt(f, plan, rng))
