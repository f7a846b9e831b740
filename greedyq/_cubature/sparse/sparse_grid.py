"""A dimension-adaptive sparse grid: its refinement, its own error estimate and its interpolant.

The terms are defined in `_kernels/cubature/index_set.py`, and the error estimate in
`_kernels/cubature/error_estimate.py`.
"""

from functools import lru_cache

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.cubature.contributions import contribute
from ..._kernels.cubature.error_estimate import ERROR, OUT_ROWS, VALUE, Scales, assess
from ..._kernels.cubature.index_set import (
    AT_PROBES,
    INDICES,
    NODE,
    POINTS,
    IndexSet,
    PackedRules,
    expand,
)
from ..._kernels.jit import Floats, Longs
from ..._support.arrays import each, enlarged
from ..._support.threads import in_parallel, slices
from ..integrand import BudgetedIntegrand
from ..rule import Rule
from .column_sums import ColumnSums
from .plan import Plan

_CHUNK = 256  # points that are interpolated at once


def _with_room(grid: IndexSet, room: int) -> IndexSet:
    """Return the index set, with larger arrays if it cannot hold more than ``room`` indices."""
    if room < len(grid.level):
        return grid
    return each(lambda array: enlarged(array, 2 * room), grid)._replace(counts=grid.counts)


def _extend(
    rules: PackedRules, grid: IndexSet, chosen: Longs, wanted: int, most: int
) -> tuple[IndexSet, Floats]:
    """Expand the chosen indices in order, and return the index set and the new points.

    Expansion stops once there are ``wanted`` new points, and never makes more than ``most``.
    """
    dim, before = grid.level.shape[1], int(grid.counts[POINTS])
    most_new = min(len(chosen) * dim, wanted) + 2 * dim + 2
    grid = _with_room(grid, int(grid.counts[INDICES]) + most_new)
    points = np.empty((min(most, 8 * before + 8 * dim * dim + 4096), dim))
    expand(tuple(rules), tuple(grid), chosen, wanted, points)
    return grid, points[: grid.counts[POINTS] - before]


@lru_cache(maxsize=16)
def _initial_grid(plan: Plan, most: int, least: int, full: int) -> tuple[IndexSet, Floats, bool]:
    """Return the indices that every run begins with, their points, and whether all fit in ``most``.

    The set has each axis alone up to the level ``least``, each pair of axes at level 1 if ``least``
    is above 1, and every index whose levels sum to ``full`` or less.
    """
    dim = len(plan.axes)
    rules = plan.rules(np.full(dim, max(least, full)))[0]
    level, backward, forward = (np.zeros((2, dim), np.int32) for _ in range(3))
    expanded = np.zeros(2, np.int32)
    grid = IndexSet(level, backward, forward, expanded, np.arange(2), np.ones(2, np.int64))
    batches, complete = [rules.table[rules.start[:, 0], NODE][None]], True
    for depth in range(max(least, full)):
        levels = grid.level[: grid.counts[INDICES]]
        is_wanted = (levels.max(axis=1) == depth) | (depth < full)
        chosen = np.flatnonzero((levels.sum(axis=1) == depth) & is_wanted)
        left = most - int(grid.counts[POINTS])
        grid, points = _extend(rules, grid, chosen, left + 1, left)
        complete &= bool(grid.expanded[chosen].all())
        batches.append(points)
    return _with_room(grid, int(grid.counts[INDICES]) + 32), np.concatenate(batches), complete


class SparseGrid(Rule):
    """A dimension-adaptive sparse grid, whose error estimate rests on its own nodes alone.

    ``origin`` is f at the first node, the centre, and ``values`` is f less ``origin`` at every
    node. ``span`` is the largest absolute value in each column of ``values``, and ``unit`` a
    typical one. A `CheckedGrid` sets ``has_missed_feature`` if it finds an error that this estimate
    does not show. ``may_recur`` is passed on to f.
    """

    overstatement = tuning.SMOOTH_OVERSTATEMENT

    def __init__(self, f: BudgetedIntegrand, plan: Plan, may_recur: bool) -> None:
        super().__init__(f)
        self.plan, self._may_recur, dim = plan, may_recur, len(plan.axes)
        self.has_missed_feature = False
        # In two dimensions a hundred cheap evaluations cost less than one more round.
        full = 4 if f.smooth and dim <= 2 and f.left >= 200 else 0
        has_pairs = 2 * dim * dim <= max(f.budget // tuning.INITIAL_SHARE, tuning.LEAST_TRIAL)
        least = tuning.LEAST_DEPTH if has_pairs else 1
        # This many points hold any initial grid. Capping the budget there keeps the cache keys few.
        enough = 8 * dim * dim + 32 * dim + 32 * full
        grid, points, self._has_initial_grid = _initial_grid(plan, min(f.left, enough), least, full)
        self.grid = each(np.ndarray.copy, grid)
        self.rules, self.last = plan.rules(np.full(dim, least))
        values = f(points, may_recur)
        # The centre's value is taken out, so that a constant is integrated exactly.
        self.origin, self.values = values[0], values - values[0]
        magnitudes, columns = np.abs(self.values), len(self.origin)
        self.span = magnitudes.max(axis=0)
        self._mean_change = unit = magnitudes.sum(axis=0) / len(values)
        self.unit = np.where(unit > 0, unit, np.abs(self.origin) + (self.origin == 0))
        self.column_sums = ColumnSums(self.unit, f.controlled)
        # Only one function is interpolated at the probes: the total of the column sums.
        self._coefficients = self.column_sums.coefficients.sum(axis=1)
        self._combined = self.values @ self._coefficients
        # In many dimensions the product of a probe's masses is too uneven to be used.
        masses = plan.probe_masses[f.smooth and dim <= 30]
        safety = tuning.SAFETY_IF_SMOOTH if f.smooth else tuning.SAFETY
        self._scales = Scales(self.unit, masses, safety)
        # For each index: what it adds to each integral and at each probe, and its two sizes.
        self.added = np.zeros((1, columns + tuning.PROBES))
        self.sizes = np.zeros((1, 2, columns))
        self._assess(1)

    def __len__(self) -> int:
        return len(self.values)

    def _contribute(
        self, rules: PackedRules, first: int, values: Floats, combined: Floats, out: Floats
    ) -> None:
        """Call the kernel `contribute` on this grid, with the scratch arrays that it needs."""
        dim, width = len(self.plan.axes), values.shape[1] + rules.table.shape[1] - AT_PROBES
        sums = np.empty((dim, width))
        axes, rows = np.empty(3 * dim, np.int64), np.empty(2 * len(self), np.int64)
        contribute(tuple(rules), tuple(self.grid), first, values, combined, out, sums, axes, rows)

    def _find_active_set(self) -> None:
        """Mark with 1 the indices whose contributions count as error.

        They are the active set, and two kinds of expanded index that nothing has superseded: those
        at an axis's last level, and the *blocked* ones. An index is blocked if it could grow along
        an axis on which it is above level 0, but has no forward neighbour yet along any such axis.
        """
        count = int(self.grid.counts[INDICES])
        levels, is_expanded = self.grid.level[:count], self.grid.expanded[:count] > 0
        can_grow = (levels > 0) & (self.rules.size[np.arange(levels.shape[1]), levels + 1] > 0)
        has_grown = (can_grow & (self.grid.forward[:count] > 0)).any(axis=1)
        self._is_blocked = is_expanded & can_grow.any(axis=1) & ~has_grown
        self._active = 1.0 * (~is_expanded | self._is_blocked | (levels == self.last).any(axis=1))

    def _assess(self, first: int) -> None:
        """Compute what the indices from ``first`` on add, and report the new value and error."""
        room, out = len(self.grid.level), np.zeros((OUT_ROWS, len(self.origin)))
        self.added, self.sizes = enlarged(self.added, room), enlarged(self.sizes, room)
        self._contribute(self.rules, first, self.values, self._combined, self.added)
        self._find_active_set()
        scales, grid = tuple(self._scales), tuple(self.grid)
        assess(scales, grid, self.added, self._active, first, self.sizes, out)
        value, error = self.origin + out[VALUE], out[ERROR]
        self._magnitude = np.abs(value) + self._mean_change
        rounding = 4e-16 * self._magnitude + tuning.LEAST_ERROR
        if not self._has_initial_grid:
            error += self.span + (self.span == 0)
        self._report(value, error + rounding)
        self.is_final = bool((error <= 4 * rounding)[self.f.controlled].all())

    def interpolate(self, probits: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Interpolate the column sums of f - origin at some points, whose probits are given too.

        Return the interpolant, and the sum of the absolute values that the active indices add to
        it. Both have a row for each point.
        """
        count, columns = int(self.grid.counts[INDICES]), self.column_sums.of(self.values).T.copy()
        levels = self.grid.level[:count]
        triples = zip(self.plan.coordinates, probits.T, points.T, strict=True)
        places = np.array([coordinate.nodes(z, x) for coordinate, z, x in triples])
        out, none = np.zeros((2, len(points), len(columns))), np.empty((len(self), 0))

        def fill(chunk: slice) -> None:
            rules = self.plan.rules_at(levels.max(axis=0), places[:, chunk].copy())
            added = np.zeros((count, chunk.stop - chunk.start))
            for c, combined in enumerate(columns):
                self._contribute(rules, 1, none, combined, added)
                out[0, chunk, c] = added.sum(axis=0)
                out[1, chunk, c] = np.einsum("i,ij->j", self._active, np.abs(added))

        chunks = slices(len(points), _CHUNK) if columns.any() else []
        if len(self) > tuning.LEAST_FOR_THREADS:
            in_parallel(fill, chunks)
        else:
            list(map(fill, chunks))
        return out[0], out[1]

    def _choose(self) -> Longs:
        """Return the indices worth expanding, those with the most error per point first."""
        grid, f = self.grid, self.f
        unexpanded = (grid.expanded[: grid.counts[INDICES]] == 0).nonzero()[0]
        depths = grid.level[unexpanded].sum(axis=1)
        if self.has_missed_feature:  # the sizes are no guide, so take all, the lowest levels first
            return unexpanded[depths.argsort(kind="stable")]
        rounding = 1e-16 * np.where(self._magnitude > 0, self._magnitude, self.unit)
        needs = self.sizes[: len(self._active)].max(axis=1) / (f.tolerance(self.value) + rounding)
        needs = needs[:, f.controlled].max(axis=1)
        need, blocked = needs[unexpanded], np.flatnonzero(self._is_blocked)
        # A blocked index passes its need on to the unexpanded indices that hold it up.
        for k in blocked[np.argsort(-needs[blocked], kind="stable")[: tuning.MOST_UNBLOCKED]]:
            own = np.flatnonzero(grid.level[k])
            levels = grid.level[unexpanded[:, None], own]
            blocks = np.maximum(levels - grid.level[k, own], 0).sum(axis=1) <= 1
            blocks &= levels.sum(axis=1) == depths
            need[blocks] = np.maximum(need[blocks], needs[k] / max(blocks.sum(), 1))
        costs = grid.offset[unexpanded + 1] - grid.offset[unexpanded]
        order = (need / costs).argsort(kind="stable")
        passed = need[order].cumsum()
        return unexpanded[order[passed >= tuning.DEFERRED_SHARE * passed[-1:]][::-1]]

    def refine(self, most: int) -> None:
        """Grow the grid by about half, and by at most ``most`` points."""
        chosen, first = self._choose(), int(self.grid.counts[INDICES])
        if len(chosen):
            self.rules, self.last = self.plan.rules(self.grid.level[chosen].max(axis=0) + 1)
        wanted = max(len(self) // 2, tuning.LEAST_ROUND)
        self.grid, points = _extend(self.rules, self.grid, chosen, wanted, most)
        self.is_stuck = not self.grid.expanded[chosen].any()
        if len(points):
            values = self.f(points, self._may_recur) - self.origin
            self.values = np.concatenate([self.values, values])
            combined = np.einsum("ij,j->i", values, self._coefficients)
            self._combined = np.concatenate([self._combined, combined])
            self.span = np.maximum(self.span, np.abs(values).max(axis=0))
        self._assess(first)
