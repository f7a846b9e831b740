"""`Axis`, the sorted points of one coordinate, and the transitions that lead to them.

A function is known by its values at the points. On each point's cell it is taken to be constant
at order 1, and a parabola at order 3 (`_kernels/trees/cell_polynomials.py`). Its expectation after
a normal step is then a weighted sum of those values (`_kernels/trees/transitions.py`).
"""

from functools import lru_cache

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees import cell_polynomials as layout
from .._kernels.trees.interpolation import write_interpolated, write_stencils
from .._kernels.trees.transitions import SCRATCH_ROWS, SPARE, expect_rows, push_rows, write_rows
from .._laws.scalar import standard_normals
from .._scalar.greedy import GreedyPoints
from .._scalar.stationary import optimal_scalar
from .._support.arrays import OwnsArrays
from .._support.locks import cached_property
from .._support.threads import slices

_ENTRIES_PER_CALL = 1 << 22  # of a transition matrix; bounds a kernel's time and a block's memory
_FEW_FUNCTIONS = 16  # for more, it is faster to form blocks of the matrix and call BLAS


def tables_of(points: Floats, order: int, support: tuple[float, float]) -> Floats:
    """Return the points, the edges of the cells and the polynomials, in the form that kernels read.

    If ``points`` has a column for each of several axes, the result has a table for each.
    """
    m = len(points)
    table = np.zeros((layout.ROWS, m + 1 + layout.LANES, *points.shape[1:]))
    table[layout.POINT, :m] = points
    table[layout.EDGE, 0] = max(support[0], -layout.INFINITE_EDGE)
    table[layout.EDGE, 1:m] = 0.5 * (points[:-1] + points[1:])
    table[layout.EDGE, m] = min(support[1], layout.INFINITE_EDGE)
    if order > 1 and m > 2:
        # The Lagrange polynomials of each point's two neighbours, which lie at these offsets.
        below = np.concatenate([points[2:3], points[:-1]]) - points
        above = np.concatenate([points[1:], points[-3:-2]]) - points
        table[layout.BELOW_2, :m] = 1 / (below * (below - above))
        table[layout.ABOVE_2, :m] = 1 / (above * (above - below))
        table[layout.BELOW_1, :m] = -above * table[layout.BELOW_2, :m]
        table[layout.ABOVE_1, :m] = -below * table[layout.ABOVE_2, :m]
    elif order > 1 and m == 2:  # two points only fix a line
        table[layout.ABOVE_1, 0] = 1 / (points[1] - points[0])
        table[layout.BELOW_1, 1] = -table[layout.ABOVE_1, 0]
    return np.ascontiguousarray(np.moveaxis(table, -1, 0)) if points.ndim > 1 else table


class Axis(OwnsArrays):
    """Points in rising order within a support, with the polynomial of each cell.

    A *source* is a point from which a step starts. Methods take ``means`` and ``stds`` with a row
    for each source. After the step its law is the mixture, with equal weights, of the normals in
    that row; mass beyond an end of the support is put at that end. ``table`` is the result of
    `tables_of`, if the caller has that already.
    """

    def __init__(
        self, points: Floats, order: int, support: tuple[float, float] = (-np.inf, np.inf),
        table: Floats | None = None,
    ) -> None:  # fmt: skip
        self.points, self.order = points, order
        self.table = tables_of(points, order, support) if table is None else table

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def normal_weights(self) -> Floats:
        """The weights that integrate against N(0, 1)."""
        return self.matrix(np.zeros((1, 1)), np.ones((1, 1)))[0]

    @cached_property
    def dx_weights(self) -> Floats:
        """The weights that integrate dx from the first point to the last."""
        m, halves = len(self), 0.5 * np.diff(self.points)
        down, up = np.append(0.0, halves), np.append(halves, 0.0)
        first_moment, second_moment = (up**2 - down**2) / 2, (up**3 + down**3) / 3
        table = self.table[:, :m]
        below = table[layout.BELOW_1] * first_moment + table[layout.BELOW_2] * second_moment
        above = table[layout.ABOVE_1] * first_moment + table[layout.ABOVE_2] * second_moment
        neighbours = self.stencils(self.points)[0]
        shares = np.column_stack([down + up - below - above, below, above])
        return np.asarray(np.bincount(neighbours.ravel(), shares.ravel(), m), np.float64)

    def _scratch(self) -> Floats:
        return np.zeros((SCRATCH_ROWS, self.table.shape[1] + SPARE))

    def _blocks(self, sources: int, columns: int = 1) -> list[slice]:
        """Cut the sources into slices, each of which takes one call of a kernel."""
        return slices(sources, max(_ENTRIES_PER_CALL // (len(self) * (1 + columns // 8)), 1))

    def matrix(self, means: Floats, stds: Floats) -> Floats:
        """Return the transition matrix, with a row per source and a column per point."""
        out = np.zeros((len(means), len(self)))
        for part in self._blocks(len(means)):
            write_rows(self.table, means[part], stds[part], self._scratch(), out[part])
        return out

    def expect(self, means: Floats, stds: Floats, values: Floats) -> Floats:
        """Return the expectations of each row of ``values``, with a column per source."""
        if len(values) > _FEW_FUNCTIONS:
            parts = self._blocks(len(means))
            return np.hstack([values @ self.matrix(means[p], stds[p]).T for p in parts])
        out, scratch = np.empty((len(means), len(values))), self._scratch()
        for part in self._blocks(len(means)):
            expect_rows(self.table, means[part], stds[part], scratch, values, out[part])
        return np.ascontiguousarray(out.T)

    def push_forward(self, means: Floats, stds: Floats, weights: Floats) -> Floats:
        """Move each row of weights from the sources to the points: the transpose of `expect`."""
        out, masses = np.zeros((len(weights), len(self))), weights.T.copy()
        for part in self._blocks(len(means), len(weights)):
            push_rows(self.table, means[part], stds[part], self._scratch(), masses[part], out)
        return out

    def stencils(self, x: Floats, linear: bool = False) -> tuple[Longs, Floats]:
        """Return, for each x, the indices of three points and their interpolation weights.

        They give the polynomial of x's cell or, if ``linear``, the chord between the points
        around x.
        """
        indices, weights = np.empty((len(x), 3), np.int64), np.empty((len(x), 3))
        write_stencils(self.table, np.array(x), linear, indices, weights)
        return indices, weights

    def interpolate(self, values: Floats, x: Floats) -> Floats:
        """Return each row of values at the places x, by the polynomials of their cells."""
        out = np.empty((len(values), len(x)))
        write_interpolated(self.table, np.ascontiguousarray(values), np.array(x), out)
        return out


@lru_cache(maxsize=64)
def normal_axis(size: int, order: int) -> Axis:
    """Return the axis of the first ``size`` greedy points of N(0, 1)."""
    return Axis(np.sort(GreedyPoints(standard_normals(1)[0], 2.0).extend(size).points(size)), order)


@lru_cache(maxsize=64)
def smooth_normal_axis(size: int, std: float) -> Axis:
    """Return an axis of order 3 on greedy points of N(0, std^2), whose gaps vary smoothly.

    The plain greedy sequence has such gaps only at its best sizes, 2^k - 1. In between it has
    halved some gaps and not others. So write ``size`` as c 2^k - 1, with c odd. A sequence that
    starts from the optimal grid of c - 1 points has one of its best sizes there.
    """
    odd = (size + 1) // ((size + 1) & -(size + 1))
    law = standard_normals(1)[0]
    start = optimal_scalar(law, odd - 1, 2.0).points.copy() if odd > 1 else None
    points = GreedyPoints(law, 2.0, start=start).extend(size).points(size)
    return Axis(std * np.sort(points), 3)
