"""A dimension-adaptive sparse grid: which indices to add, and when to believe the result."""

from functools import lru_cache

import numpy as np

from .._kernels.cubature.contributions import contribute
from .._kernels.cubature.error_estimate import ERROR, HIDDEN, OUT_ROWS, VALUE, Evidence, assess
from .._kernels.cubature.index_set import INDICES, NODE, POINTS, IndexSet, Rules, expand
from .._kernels.cubature.tuning import (
    CAUTION,
    CAUTION_IF_SMOOTH,
    FASTEST_RATE,
    LEAST_BATCH,
    LEAST_DEPTH,
    NEGLECTED_NEED,
    NOISE,
    PROBES,
)
from .._kernels.jit import Floats, Longs
from .._support.arrays import each, enlarged
from .integrand import Budgeted
from .plan import Plan


def _roomy(grid: IndexSet, room: int) -> IndexSet:
    if room < len(grid.level):
        return grid
    return each(lambda array: enlarged(array, 2 * room), grid)._replace(counts=grid.counts)


def _extend(
    rules: Rules, grid: IndexSet, chosen: Longs, wanted: int, most: int
) -> tuple[IndexSet, Floats]:
    """Expand chosen indices; return the index set and the new points."""
    dim, before = grid.level.shape[1], int(grid.counts[POINTS])
    grid = _roomy(grid, int(grid.counts[INDICES]) + min(len(chosen) * dim, wanted) + 2 * dim + 2)
    points = np.empty((min(most, 8 * before + 8 * dim * dim + 4096), dim))
    expand(tuple(rules), tuple(grid), chosen, wanted, points)
    return grid, points[: grid.counts[POINTS] - before]


@lru_cache(maxsize=16)
def _opening(plan: Plan, most: int, full: int) -> tuple[IndexSet, Floats, bool]:
    """Return the indices that every run begins with, their points, and whether all fit.

    Beyond the axes and their pairs, it has every index whose levels sum to ``full`` or less.
    """
    dim = len(plan.axes)
    rules = plan.rules(np.full(dim, max(LEAST_DEPTH, full)))[0]
    level, behind, ahead = (np.zeros((2, dim), np.int32) for _ in range(3))
    grid = IndexSet(level, behind, ahead, np.zeros(2, np.int32), np.arange(2), np.ones(2, np.int64))
    batches, complete = [rules.table[rules.start[:, 0], NODE][None]], True
    for depth in range(max(LEAST_DEPTH, full)):
        levels = grid.level[: grid.counts[INDICES]]
        chosen = np.flatnonzero(
            (levels.sum(axis=1) == depth) & ((levels.max(axis=1) == depth) | (depth < full))
        )
        left = most - int(grid.counts[POINTS])
        grid, points = _extend(rules, grid, chosen, left + 1, left)
        complete &= bool(grid.expanded[chosen].all())
        batches.append(points)
    return _roomy(grid, int(grid.counts[INDICES]) + 32), np.concatenate(batches), complete


class SparseGrid:
    """The state of the integration. Arrays have an entry per column of the integrand.

    ``error_ratio`` is the largest ratio of an error to its tolerance. ``has_explored`` says
    that the budget allowed the opening and the probes, without which the error means nothing.
    ``is_stuck`` says that the budget or the rules allow no further point.
    """

    def __init__(self, f: Budgeted, plan: Plan) -> None:
        self.f, self.plan, dim = f, plan, len(plan.axes)
        probed = f.left >= PROBES + 16 * dim  # the probes must leave room for the axes
        most = f.left - PROBES * probed
        # In two dimensions a hundred cheap evaluations cost less than one more round.
        full = 4 if f.smooth and dim <= 2 and most >= 200 else 0
        enough = 8 * dim * dim + 32 * dim + 32 * full  # for any opening: so that few are cached
        grid, points, complete = _opening(plan, min(most, enough), full)
        self.grid, self.has_explored = each(np.ndarray.copy, grid), probed and complete
        self.rules, self.last = plan.rules(np.full(dim, LEAST_DEPTH))
        values = f(np.concatenate([points, plan.probes]) if probed else points)
        # The centre's value is taken out, so that a constant is integrated exactly.
        self.origin, values = values[0], values - values[0]
        magnitudes, columns = np.abs(values), len(self.origin)
        self.span, unit = magnitudes.max(axis=0), magnitudes.sum(axis=0) / len(values)
        self.unit = np.where(unit > 0, unit, np.abs(self.origin) + (self.origin == 0))
        # The blend takes the columns in uneven shares, so that no two cancel.
        self.mix = np.zeros(columns)
        self.mix[f.steering] = ((1 + 0.5 * np.sin(np.arange(columns))) / self.unit)[f.steering]
        blend = values @ self.mix
        self.values, self.blend = values[: len(points)], blend[: len(points)]
        self.evidence = self._evidence(blend[len(points) :])
        self.parts = np.zeros((1, columns + PROBES))  # what each index contributes
        self.sizes = np.zeros((1, columns))  # and a bound on that
        self.history: list[tuple[int, float]] = []  # points and error ratio
        self.is_stuck, self.unseen = False, np.zeros(columns)
        self._assess(1)

    def _evidence(self, at_probes: Floats) -> Evidence:
        smooth = self.f.smooth
        # In many dimensions the product of a probe's masses is too uneven to be used.
        masses = self.plan.probe_masses[smooth and len(self.plan.axes) <= 30]
        variation = 0.0
        if len(at_probes):
            variation = np.abs(at_probes - np.sort(at_probes)[PROBES // 2]) @ masses / masses.sum()
        noise = NOISE * (1 + np.abs(self.origin) @ self.mix)
        caution = CAUTION_IF_SMOOTH if smooth else CAUTION
        return Evidence(self.origin, self.unit, at_probes, masses, variation, noise, caution)

    def __len__(self) -> int:
        return len(self.values)

    def _assess(self, first: int) -> None:
        """Take in the indices from ``first`` on, and update the value and the error."""
        grid, dim, columns = self.grid, len(self.plan.axes), len(self.origin)
        self.parts, self.sizes = (
            enlarged(self.parts, len(grid.level)),
            enlarged(self.sizes, len(grid.level)),
        )
        sums, axes, rows = (
            np.empty((dim, columns + PROBES)),
            np.empty(3 * dim, np.int64),
            np.empty(2 * len(self), np.int64),
        )
        links, out = tuple(grid), np.zeros((OUT_ROWS, columns + PROBES))
        contribute(
            tuple(self.rules), links, first, self.values, self.blend, self.parts, sums, axes, rows
        )
        assess(tuple(self.evidence), links, self.parts, self.last, first, self.sizes, out)
        self.value, error, self.hidden = (
            out[VALUE, :columns],
            out[ERROR, :columns],
            out[HIDDEN, :columns],
        )
        error = error + self.unseen * (self.span == 0)
        rounding = 4e-16 * (np.abs(self.value) + self.unit * (self.span > 0))
        self.error = error + rounding
        self.error_ratio = self.f.error_ratio(self.value, self.error)
        self.is_at_rounding = self.error_ratio > 1 and bool(
            (error <= 4 * rounding)[self.f.steering].all()
        )
        self.history.append((len(self), self.error_ratio))

    def count_as_error(self, unseen: Floats) -> None:
        """Count a variation of f that was found elsewhere as error, until the grid meets it."""
        self.unseen = unseen
        self._assess(int(self.grid.counts[INDICES]))

    def _choose(self) -> Longs:
        """Rank the indices that are worth expanding."""
        grid, f = self.grid, self.f
        active = (grid.expanded[: grid.counts[INDICES]] == 0).nonzero()[0]
        need = (self.sizes[active] / (f.tolerance(self.value) + 1e-16 * self.unit))[
            :, f.steering
        ].max(axis=1)
        if self.hidden.any() and f.error_ratio(self.value, self.hidden) > max(need.sum(), 0.5):
            # The indicators missed something: widen the whole front.
            return active[grid.level[active].sum(axis=1).argsort(kind="stable")]
        order = (need / (grid.offset[active + 1] - grid.offset[active])).argsort(kind="stable")
        passed = need[order].cumsum()
        return active[order[passed >= NEGLECTED_NEED * passed[-1:]][::-1]]

    def refine(self, most: int) -> None:
        """Add at most ``most`` points, and about half as many as there are."""
        chosen, first = self._choose(), int(self.grid.counts[INDICES])
        if len(chosen):
            self.rules, self.last = self.plan.rules(self.grid.level[chosen].max(axis=0) + 1)
        self.grid, points = _extend(
            self.rules, self.grid, chosen, max(len(self) // 2, LEAST_BATCH), most
        )
        self.is_stuck = not self.grid.expanded[chosen].any()
        if len(points):
            values = self.f(points) - self.origin
            self.values = np.concatenate([self.values, values])
            self.blend = np.concatenate([self.blend, np.einsum("ij,j->i", values, self.mix)])
            self.span = np.maximum(self.span, np.abs(values).max(axis=0))
        self._assess(first)

    def forecast(self, extra: int) -> float:
        """Extrapolate the error ratio to ``extra`` more points."""
        if self.is_stuck:
            return self.error_ratio
        then, before = next(
            (h for h in reversed(self.history) if 4 * h[0] <= len(self)), self.history[0]
        )
        rate = np.log(max(before / max(self.error_ratio, 1e-300), 1.0)) / np.log(
            max(len(self) / then, 2)
        )
        return float(self.error_ratio * (1 + extra / len(self)) ** -min(rate, FASTEST_RATE))
