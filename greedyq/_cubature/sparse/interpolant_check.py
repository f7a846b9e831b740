"""Accept a sparse grid only if its interpolant agrees with the integrand off the grid.

The grid's own error is blind to what lies between its nodes. So f less the interpolant, the
*residual*, is taken on a `Sample`. Its mean size cannot serve as the error, since for a smooth f
the integral is far more accurate than the interpolant. Two things count:

- the residual beyond a multiple of what the grid's front adds at the same point, which is a
  feature that the grid has not met;
- the mean residual times its ratio to the variation of f. The integral's error is about the
  square of the interpolant's if f is smooth, and if f is rough that ratio stays large.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..rule import Rule
from ..sobol.check_points import Sample
from .sparse_grid import SparseGrid


class Verdict(NamedTuple):
    """The two errors by column, and the unexplained residual at each point."""

    unmet: Floats
    rough: Floats
    unexplained: Floats


def verdict(values: Floats, interpolant: Floats, front: Floats, masses: Floats) -> Verdict:
    """Judge an interpolant. Arrays have a row for each point, which has one of the ``masses``."""
    median = np.sort(values, axis=0)[len(values) // 2]
    variation = masses @ np.abs(values - median)
    span = np.ptp(values, axis=0)
    # Far beyond its nodes a polynomial is wild, and that says nothing about f.
    tamed = np.clip(interpolant, values.min(axis=0) - span, values.max(axis=0) + span)
    residuals = np.abs(values - tamed)
    noise = tuning.NOISE * (np.abs(values) + variation)
    residuals = np.maximum(residuals - noise, 0.0)
    unexplained = np.maximum(residuals - tuning.EXPLAINED_MISFIT * front, 0.0)
    misfit = masses @ residuals
    share = np.minimum(0.5, tuning.ROUGHNESS * misfit / np.maximum(variation, misfit + 1e-300))
    return Verdict(tuning.UNMET_SAFETY * masses @ unexplained, share * misfit, unexplained)


class CheckedGrid(Rule):
    """A sparse grid whose error includes the check's, from the time that it claims to be done."""

    def __init__(self, grid: SparseGrid, sample: Sample) -> None:
        super().__init__(grid.f)
        self._grid, self._sample = grid, sample
        self._unmet = self._rough = np.zeros(len(grid.value))
        self._checked_at = 0  # the size of the grid
        self._update()

    def __len__(self) -> int:
        return len(self._grid)

    def _fill_sample(self) -> None:
        f, sample = self.f, self._sample
        spare = f.left if f.left < 2 * tuning.LEAST_CHECK_POINTS else f.left // 2
        sample.fill(min(tuning.CHECK_POINTS, len(sample) + spare))
        while len(sample) and not np.ptp(sample.draws.values[:, f.steering], axis=0).all():
            size = 2 * len(sample)  # f seems constant: an event would have to be rarer still
            if size > min(f.left, tuning.CONSTANCY_POINTS) or size * f.atol > 12:
                return
            sample.fill(size)
            if len(sample) < size:
                return

    def _check(self) -> None:
        grid, sample = self._grid, self._sample
        self._checked_at = len(grid)
        if len(sample) == 0:
            return
        draws, blends = sample.draws, grid.blends
        interpolant, front = grid.interpolate(draws.scores, draws.points)
        found = verdict(
            blends.of(draws.values), interpolant + blends.of(grid.origin), front, sample.masses
        )
        self.is_constant = (draws.values == grid.origin).all(axis=0) & (grid.span == 0)
        self._unmet, self._rough = blends.back(found.unmet), blends.back(found.rough)
        # Weights of both signs on a vast f can leave a value that f comes nowhere near.
        astray = np.abs(grid.value - draws.values[0]) - 1e6 * sample.span
        self._unmet += np.maximum(astray, 0.0)
        sample.unexplained = blends.back(found.unexplained)
        grid.is_blind = self.f.error_ratio(grid.value, self._unmet) > max(grid.error_ratio, 0.5)

    def _publish(self) -> None:
        grid, count = self._grid, len(self._sample)
        error = np.maximum(grid.error, self._rough) + self._unmet
        self.is_stuck = grid.is_stuck
        self.is_final = grid.is_final and bool(np.all(error <= 4 * grid.error))
        likely = self.f.error_ratio(grid.value, error)
        if count < tuning.LEAST_CHECK_POINTS and (likely <= 1 or self.is_final):
            # So few points vouch only for the rule of three, though the value is no worse for it.
            error += 3 * self._sample.span / count if count else grid.span + (grid.span == 0)
        self._report(grid.value, error)
        self.overstatement = tuning.GRID_OVERSTATEMENT * max(
            self.error_ratio / max(likely, 1e-3), 1
        )

    def _update(self) -> None:
        if self._grid.error_ratio <= 1 or self._grid.is_final:
            self._fill_sample()
            self._check()
        elif len(self._sample) and len(self) >= 2 * self._checked_at:
            if len(self) <= tuning.MOST_RECHECKED or self._unmet.max() > self._grid.error.max():
                self._check()
            else:  # the residual falls with the grid's own error, or not much more slowly
                self._rough = np.minimum(self._rough, 4 * self._grid.error)
        self._publish()

    def refine(self, most: int) -> None:
        self._grid.refine(most)
        self._update()

    def settle(self) -> bool:
        if is_stale := bool(len(self._sample) and len(self) > self._checked_at):
            self._check()
            self._publish()
        return is_stale
