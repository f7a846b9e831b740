"""Accept a sparse grid only if its interpolant agrees with the integrand between the nodes.

The grid's own error estimate sees only the nodes. So the *residual*, f less the interpolant, is
taken on the `CheckPoints`. Its mean size cannot serve as the error, since for a smooth f the
integral is far more accurate than the interpolant. Two errors are derived from it instead:

- ``missed`` comes from the *unexplained* residual, which is the part beyond a multiple of what the
  grid's active set adds at that point. It shows a feature that the grid has not met.
- ``rough`` is the mean residual, scaled by its ratio to the variation of f. If f is smooth, the
  integral's error is about the square of the interpolant's; if f is rough, the ratio stays large.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..rule import Rule
from ..sobol.check_points import CheckPoints
from .sparse_grid import SparseGrid


class Verdict(NamedTuple):
    """The errors ``missed`` and ``rough`` by column, and the unexplained residual at each point."""

    missed: Floats
    rough: Floats
    unexplained: Floats


def verdict(values: Floats, interpolant: Floats, active_size: Floats, masses: Floats) -> Verdict:
    """Compare an interpolant with f's ``values``. Arrays have a row for each check point.

    ``active_size`` is the sum of the absolute values that the active indices add to the
    interpolant, and ``masses`` holds the probability that each point stands for.
    """
    median = np.sort(values, axis=0)[len(values) // 2]
    variation = masses @ np.abs(values - median)
    span = np.ptp(values, axis=0)
    # Far beyond its nodes a polynomial grows without bound, which says nothing about f.
    clipped = np.clip(interpolant, values.min(axis=0) - span, values.max(axis=0) + span)
    residuals = np.abs(values - clipped)
    noise = tuning.NOISE * (np.abs(values) + variation)
    residuals = np.maximum(residuals - noise, 0.0)
    unexplained = np.maximum(residuals - tuning.EXPLAINED_RESIDUAL * active_size, 0.0)
    mean_residual = masses @ residuals
    scale = np.maximum(variation, mean_residual + 1e-300)
    share = np.minimum(0.5, tuning.ROUGHNESS * mean_residual / scale)
    return Verdict(tuning.MISSED_SAFETY * masses @ unexplained, share * mean_residual, unexplained)


class CheckedGrid(Rule):
    """A sparse grid whose error includes the errors that the check finds.

    The check runs whenever the grid's own estimate is within the tolerance or final. Once check
    points exist, it may also run each time that the grid has doubled.
    """

    def __init__(self, grid: SparseGrid, check_points: CheckPoints) -> None:
        super().__init__(grid.f)
        self._grid, self._check_points = grid, check_points
        self._missed = self._rough = np.zeros(len(grid.value))
        self._checked_at = 0  # the size of the grid at the last check
        self._update()

    def __len__(self) -> int:
        return len(self._grid)

    def _draw_check_points(self) -> None:
        """Draw the check points that the budget allows, and more while a column seems constant."""
        f, check_points = self.f, self._check_points
        spare = f.left if f.left < 2 * tuning.LEAST_CHECK_POINTS else f.left // 2
        check_points.fill(min(tuning.CHECK_POINTS, len(check_points) + spare))
        while len(check_points):
            if np.ptp(check_points.draws.values[:, f.controlled], axis=0).all():
                return
            size = 2 * len(check_points)  # look for a rarer event on which f differs
            if size > min(f.left, tuning.CONSTANCY_POINTS) or size * f.atol > 12:
                return
            check_points.fill(size)
            if len(check_points) < size:
                return

    def _check(self) -> None:
        """Interpolate at the check points, and update the errors ``missed`` and ``rough``."""
        grid, check_points = self._grid, self._check_points
        self._checked_at = len(grid)
        if len(check_points) == 0:
            return
        draws, sums = check_points.draws, grid.column_sums
        interpolant, active_size = grid.interpolate(draws.probits, draws.points)
        interpolant = interpolant + sums.of(grid.origin)
        found = verdict(sums.of(draws.values), interpolant, active_size, check_points.masses)
        self.is_constant = (draws.values == grid.origin).all(axis=0) & (grid.span == 0)
        self._missed, self._rough = sums.per_column(found.missed), sums.per_column(found.rough)
        # With weights of both signs and a huge f, the grid's value can lie far outside f's range.
        excess = np.abs(grid.value - draws.values[0]) - 1e6 * check_points.span
        self._missed += np.maximum(excess, 0.0)
        check_points.unexplained = sums.per_column(found.unexplained)
        missed_ratio = self.f.error_ratio(grid.value, self._missed)
        grid.has_missed_feature = missed_ratio > max(grid.error_ratio, 0.5)

    def _publish(self) -> None:
        """Report the grid's value, with its own error and those of the last check combined."""
        grid, count = self._grid, len(self._check_points)
        error = np.maximum(grid.error, self._rough) + self._missed
        self.is_stuck = grid.is_stuck
        self.is_final = grid.is_final and bool(np.all(error <= 4 * grid.error))
        likely = self.f.error_ratio(grid.value, error)
        if count < tuning.LEAST_CHECK_POINTS and (likely <= 1 or self.is_final):
            # So few points can miss an event of probability 3 / count (the rule of three). That
            # does not make the value worse, so ``overstatement`` discounts it in a comparison.
            error += 3 * self._check_points.span / count if count else grid.span + (grid.span == 0)
        self._report(grid.value, error)
        inflation = max(self.error_ratio / max(likely, 1e-3), 1)
        self.overstatement = tuning.GRID_OVERSTATEMENT * inflation

    def _update(self) -> None:
        """Run the check if it is due, and report."""
        if self._grid.error_ratio <= 1 or self._grid.is_final:
            self._draw_check_points()
            self._check()
        elif len(self._check_points) and len(self) >= 2 * self._checked_at:
            if len(self) <= tuning.MOST_RECHECKED or self._missed.max() > self._grid.error.max():
                self._check()
            else:  # the residual falls with the grid's own error, or not much more slowly
                self._rough = np.minimum(self._rough, 4 * self._grid.error)
        self._publish()

    def refine(self, most: int) -> None:
        self._grid.refine(most)
        self._update()

    def settle(self) -> bool:
        if is_stale := bool(len(self._check_points) and len(self) > self._checked_at):
            self._check()
            self._publish()
        return is_stale
