"""The inertia of a gap between neighbouring points, and the gain of a new point in it.

Let P be the law, and (a, b) a gap with the middle m = (a + b) / 2. Write

    I(p; u, v) = integral over u < t <= v of |t - p|^r dP(t),

which is the last result of `moments`. The gap's inertia is its part of e_r^r:

    inertia(a, b) = I(a; a, m) + I(b; m, b).

For r = 2 this is the local inertia of the paper's section 4.1. A new point x takes the cell from
lo = (a + x) / 2 to hi = (x + b) / 2, so it lowers e_r^r by the gain

    G(x) = I(a; lo, m) + I(b; m, hi) - I(x; lo, hi).

This equals inertia(a, b) - inertia(a, x) - inertia(x, b), without the terms outside the cell,
which cancel. If a or b is infinite then so is m, and the integral about that end is empty.
"""

from typing import NamedTuple

import numpy as np

from ..jit import helper, spliced, wide
from ..tables.moments import moments
from ..tables.table import Pieces, is_atom, locate
from .linked_points import LinkedPoints

Candidate = tuple[float, float]  # a point and its gain


class Gap(NamedTuple):
    """The ends a < b of a gap, and the pieces of the table that `locate` gives for them.

    Only the pieces ``first..last`` can have mass in the gap, so searches are confined to them.
    """

    a: float
    b: float
    first: int
    last: int


@helper
def gain_at(table: Pieces, gap: Gap, x: float) -> float:
    """Return G(x), or 0 if rounding makes it negative."""
    a, b, first, last = gap
    lo, middle, hi = 0.5 * (a + x), 0.5 * (a + b), 0.5 * (x + b)
    _, _, about_a = moments(table, a, lo, middle, first, last)
    _, _, about_b = moments(table, b, middle, hi, first, last)
    _, _, about_x = moments(table, x, lo, hi, first, last)
    return max(about_a + about_b - about_x, 0.0)


@helper
def gap_between(linked: LinkedPoints, i: int, j: int) -> Gap:
    """Return the gap from the point of entry i to the point of entry j."""
    return Gap(linked.point[i], linked.point[j], wide(linked.piece[i]), wide(linked.piece[j]))


@spliced
def _follows_atom(table: Pieces, gap: Gap, x: float) -> bool:
    """Tell whether the last piece that ends at or before x is an atom."""
    return is_atom(table, locate(table, x, gap.first, gap.last) - 1)


@helper
def inertia_and_masses(table: Pieces, gap: Gap, left_is_older: bool) -> tuple[float, float, float]:
    """Return inertia(a, b), and the masses P(a < X <= m) and P(m < X <= b) of the half gaps.

    An atom exactly at m counts for the end that was inserted first.
    """
    middle = 0.5 * (gap.a + gap.b)
    if not left_is_older and (table.atomic or _follows_atom(table, gap, middle)):
        middle = np.nextafter(middle, -np.inf)
    # If a and b are adjacent floats, m can round to b. An atom at b must still count for b.
    middle = max(gap.a, min(middle, np.nextafter(gap.b, -np.inf))) if middle < np.inf else middle
    mass_a, _, about_a = moments(table, gap.a, gap.a, middle, gap.first, gap.last)
    mass_b, _, about_b = moments(table, gap.b, middle, gap.b, gap.first, gap.last)
    return about_a + about_b, mass_a, mass_b
