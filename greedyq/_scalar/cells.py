"""The cells of scalar points, integrated exactly against a table."""

import numpy as np

from .._grids.cells import Cells, sorted_cells
from .._grids.grid import Grid, cells_of
from .._kernels.jit import Floats
from .._kernels.tables.table import Table
from .._laws.scalar import ScalarLaw
from .._laws.tabulate.tables import Tabulated, moments, with_order
from .._support.checks import warn
from .._support.distance import Distance


def check_accuracy(name: str, tabulated: Tabulated, error: float) -> bool:
    """Warn, and return False, if the table is too inaccurate for an error this small."""
    table = tabulated.table
    cause = tabulated.error_bound.cause((error / table.scale) ** table.r)
    if cause:
        warn(f"errors for {name} may be off by more than a relative 1e-7: {cause}")
    return cause is None


class Intervals(Cells):
    """The cells of the points ``loc + scale * standard``, with the table's loc and scale."""

    law: ScalarLaw

    def __init__(self, law: ScalarLaw, table: Table, standard: Floats) -> None:
        self.law, self.table, self.standard = law, table, standard

    def integrate(self, table: Table) -> Floats:
        """Return three rows: the mass, signed moment and inertia of each cell about its point.

        ``table`` is any table of this law with the same loc. The results are for its order and in
        its units; _kernels/tables/moments.py defines them.
        """
        points = self.standard * (self.table.scale / table.scale)
        order, bounds = sorted_cells(points)
        out = np.zeros((3, len(points)))
        out[:, order] = moments(table, points[order], bounds[:-1], bounds[1:])
        return out

    def table_for(self, s: float) -> Tabulated | None:
        """Return a table that reaches far enough into the tails for moments of order s.

        Return None if the cells' own table does, or if the other table has a different loc.
        """
        if s <= self.table.r:
            return None
        tabulated = self.law.tabulated(s)
        return tabulated if tabulated.table.loc == self.table.loc else None

    def moments(self, s: float) -> Floats:
        wider = self.table_for(s)
        table = wider.table if wider else with_order(self.table, s)
        inertia = self.integrate(table)[2]
        if wider:
            check_accuracy(self.law.name, wider, table.scale * inertia.sum() ** (1 / s))
        return np.asarray(inertia * np.float64(table.scale) ** s)

    def centroids(self) -> Floats:
        wider = self.table_for(1.0)  # which raises if there is no mean
        table = with_order(wider.table if wider else self.table, 2.0)
        mass, first_moment, _ = self.integrate(table)
        shift = np.divide(first_moment, mass, out=np.zeros_like(first_moment), where=mass > 0)
        return np.asarray(table.loc + table.scale * (self.standard + shift))

    def voronoi(self, points: Floats) -> Grid:
        return scalar_voronoi(points, self.law, self.table.r)


class _Stretched(Cells):
    """Scalar cells measured in a distance that is a constant multiple of |x - y|."""

    def __init__(self, plain: Cells, distance: Distance) -> None:
        self.law, self.distance, self._plain = plain.law, distance, plain

    def moments(self, s: float) -> Floats:
        return self._plain.moments(s) * np.float64(self.distance.on_the_line()) ** s

    def centroids(self) -> Floats:
        return self._plain.centroids()

    def voronoi(self, points: Floats) -> Grid:
        return in_distance(self._plain.voronoi(points), self.distance)


def in_distance(grid: Grid, distance: Distance) -> Grid:
    """Return a scalar grid with its errors in another distance."""
    if distance.matrix is None:
        return grid
    error, cells = grid.error * distance.on_the_line(), _Stretched(cells_of(grid), distance)
    return Grid(grid.points, grid.weights, error, grid.r, cells, grid.order)


def scalar_grid(law: ScalarLaw, tabulated: Tabulated, standard: Floats, points: Floats) -> Grid:
    """Return the Voronoi grid on ``points``, which are ``standard`` in the table's units."""
    table = tabulated.table
    cells = Intervals(law, table, standard)
    mass, _, inertia = cells.integrate(table)
    error = table.scale * inertia.sum() ** (1 / table.r)
    check_accuracy(law.name, tabulated, error)
    return Grid(points, mass, error, table.r, cells)


def scalar_voronoi(points: Floats, law: ScalarLaw, r: float) -> Grid:
    """Return the Voronoi grid on any scalar points. A repeat of a point gets no weight."""
    tabulated = law.tabulated(r)
    standard = (points - tabulated.table.loc) / tabulated.table.scale
    grid = scalar_grid(law, tabulated, standard, points)
    if len(tabulated.table.panel) and grid.weights.min() < 1e-16:  # a cell far out in a tail
        tabulated = law.tabulated(r, deep=True)
        standard = (points - tabulated.table.loc) / tabulated.table.scale
        grid = scalar_grid(law, tabulated, standard, points)
    return grid
