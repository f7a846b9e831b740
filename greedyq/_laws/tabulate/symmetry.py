"""Tell from a table whether a density is symmetric, to the table's own accuracy.

If it is, the scalar engine can get the points on one side by reflecting those on the other.
"""

import numpy as np

from ..._kernels.tables.table import Table
from .low_order_medians import median
from .tables import floor_for, moments

_TOLERANCE = 1e-11  # on the relative difference in mass; a panel is fitted to a tenth of it
# Fits are rough at an end or a cusp, where panels are narrow. So on an interval narrower than the
# first number, a difference in mass below the second is ignored.
_NARROW, _NEGLIGIBLE_IF_NARROW = 1e-5, 1e-16
# Each panel is compared in two parts, cut at this fraction of its width. Different shapes can have
# equal halves, but are unlikely to agree at the golden section.
_UNEVEN_CUT = 0.381966
# A panel narrower than this many ulps may stand for a pole, and only its mass is reliable.
_SLIVER = 2.0**24


def is_symmetric(table: Table, centre: float) -> bool:
    """Tell whether a table is symmetric about ``centre``.

    Intervals on one side are compared with their mirror images, in mass and in the signed moment of
    `moments`. A law with atoms never counts as symmetric: a gap then often has several best
    points, and taking the leftmost breaks the symmetry.
    """
    halves = moments(table, np.full(2, centre), *np.array([[-np.inf, centre], [centre, np.inf]]))
    if not (abs(abs(halves[:, 0]) - abs(halves[:, 1])) <= 100 * _TOLERANCE * halves[:, 1]).all():
        return False
    if np.any(table.lo == table.hi):
        return False
    # Take the edges from the side away from 0. Floats are coarser there, so the mirror image of
    # each edge is a float too.
    distance = table.hi - centre if centre >= 0 else centre - table.lo[::-1]
    edges = np.append(0.0, distance[distance > 0])
    width, ulp = np.diff(edges), np.spacing(abs(centre) + edges[1:])
    edges = np.sort(np.append(edges, (edges[:-1] + _UNEVEN_CUT * width)[width > _SLIVER * ulp]))
    near, far = edges[:-1], np.append(edges[1:-1], np.inf)
    right = moments(table, centre + near, centre + near, centre + far)
    left = moments(table, centre - near, centre - far, centre - near)
    width, ulp = np.diff(edges), np.spacing(abs(centre) + edges[1:])
    with np.errstate(over="ignore", divide="ignore"):
        slack = (_TOLERANCE + 8 * ulp / width) * right[0]
        negligible = np.where(width < _NARROW, _NEGLIGIBLE_IF_NARROW, 1e6 * floor_for(table.r))
        slack += negligible / (1 + near**table.r)
        moment_slack = 4 * (table.r + 1 / table.r) * slack * width ** (table.r - 1)
    return bool(
        np.all(np.abs(right[0] - left[0]) <= slack)
        and np.all((np.abs(right[1] + left[1]) <= moment_slack) | (width <= _SLIVER * ulp))
    )


def first_point(table: Table) -> tuple[float, bool]:
    """Return the L^r-median, and whether the table is symmetric about it."""
    found = median(table)
    # Poles at the ends leave the median a little off the round number that it should be.
    rounded = round(found * 1024) / 1024 if abs(found) < 1e9 else found
    if 0 < abs(found - rounded) < 1e-10 and is_symmetric(table, rounded):
        return rounded, True
    return found, is_symmetric(table, found)
