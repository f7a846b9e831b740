"""The rules that are tried for an integral over independent coordinates, and their order."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from .._kernels.cubature import tuning
from .._kernels.jit import Floats
from .._laws.scalar import ScalarLaw
from .._support.arrays import read_only
from .atoms import AtomSum
from .budget import spend
from .cut_tails import beyond_the_tables
from .divergence import diverging
from .estimate import Estimate
from .integrand import BudgetedIntegrand
from .panel_rule import PanelRule
from .probit import ProbitMap, probit_maps
from .rule import Rule
from .sobol.check_points import CheckPoints
from .sobol.sobol_rule import SobolRule
from .sparse.interpolant_check import CheckedGrid
from .sparse.plan import plan_for
from .sparse.sparse_grid import SparseGrid


def _finish(f: BudgetedIntegrand, value: Floats, error: Floats) -> Estimate:
    """Build the result from the value and error of each column: floats, if f is scalar."""
    converged = bool(np.all((error <= f.tolerance(value))[f.controlled]))
    if f.value_shape == ():
        return Estimate(float(value[0]), float(error[0]), f.tally.evaluations, converged)
    return Estimate(read_only(value), read_only(error), f.tally.evaluations, converged)


def full_sum(f: BudgetedIntegrand, points: Floats, weights: Floats) -> Estimate:
    """Return the weighted mean of f over every row of a data set, with an error of 0."""
    value = np.multiply(f(points).T, weights, order="C").sum(axis=1) / weights.sum()
    return _finish(f, value, np.zeros_like(value))


def _candidates(
    f: BudgetedIntegrand, laws: list[ScalarLaw], maps: list[ProbitMap], rng: Any
) -> Iterator[Rule]:
    """Yield the rules that suit the laws, in the order in which they are to be tried.

    The order is: a sum over atoms, panels, a sparse grid, Sobol' points, and a second sparse grid
    in the probits. Starting a rule spends evaluations, so each is started only when it is asked
    for.
    """
    check_points = CheckPoints(f, maps, rng)
    tables = [each.table for each in maps if each.table and each.is_atomic]
    is_finite = all(law.is_finite for law in laws)
    is_line = len(laws) == 1 and not tables
    if len(tables) == len(laws):
        atoms = AtomSum(f, tables, is_finite)
        if atoms.start():
            yield atoms
    if is_line and not f.smooth and f.left >= tuning.LEAST_FOR_PANELS:
        yield PanelRule(f, maps[0])
    if tables and not is_finite:
        f.truncation_error = beyond_the_tables(f, maps)
    if f.left:
        may_recur = (is_line and not f.smooth) or not all(law.normal for law in laws)
        grid = SparseGrid(f, plan_for(laws), may_recur)
        yield grid if f.smooth else CheckedGrid(grid, check_points)
    wanted = min(tuning.CHECK_POINTS, max(f.budget // tuning.SOBOL_SHARE, 64))
    check_points.fill(min(wanted, len(check_points) + f.left))
    if len(check_points):
        yield SobolRule(f, check_points)
    is_nonlinear = (not (law.normal or m.is_atomic) for law, m in zip(laws, maps, strict=True))
    if any(is_nonlinear) and f.left >= tuning.LEAST_FOR_SECOND_GRID:
        grid = SparseGrid(f, plan_for(laws, in_probits=True), may_recur=True)
        yield CheckedGrid(grid, check_points)


def integrate_axes(f: BudgetedIntegrand, laws: list[ScalarLaw], rng: Any) -> Estimate:
    """Integrate f over independent coordinates, which have the given laws."""
    maps = probit_maps(laws)
    rule = spend(f, _candidates(f, laws, maps, rng))
    # The panel rule detects divergence itself, as it extrapolates the tails.
    has_followed_tails = isinstance(rule, PanelRule)
    return _result(rule, not has_followed_tails and diverging(f, maps))


def integrate_alternatives(
    for_grids: list[BudgetedIntegrand],
    for_any: list[BudgetedIntegrand],
    laws: list[ScalarLaw],
    rng: Any,
) -> Estimate:
    """Let several integrands that have one integral and one budget compete for it.

    Those in ``for_grids`` get only their first rule, and those in ``for_any`` get every rule. The
    first rules of all the integrands are tried before any second one.
    """
    maps = probit_maps(laws)
    full = [_candidates(f, laws, maps, rng) for f in for_any]
    short = [_candidates(f, laws, maps, rng) for f in for_grids]
    firsts = [islice(rules, 1) for rules in short + full]
    return _result(spend(for_any[0], chain(*firsts, *full), len(firsts)))


def _result(rule: Rule, diverges: Any = False) -> Estimate:
    """Return a rule's result, with an infinite error in the columns that ``diverges`` marks."""
    f = rule.f
    # A column that had one value at all n points may still differ on a rare event. Its error is at
    # least 3 / n of its size (the rule of three), but that term is capped at half of a positive
    # tolerance, so that a true constant converges.
    tolerance = f.tolerance(rule.value)
    rare = 3 * (np.abs(rule.value) + (rule.value == 0)) / f.tally.requested
    floor = np.where(tolerance > 0, np.minimum(rare, 0.5 * tolerance), rare) * rule.is_constant
    return _finish(f, rule.value, np.where(diverges, np.inf, np.maximum(rule.error, floor)))
