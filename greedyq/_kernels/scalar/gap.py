"""A gap between two neighbouring points: its inertia, and what a new point would gain in it.

A point x in the gap (a, b) takes the cell ((a + x) / 2, (x + b) / 2), and lowers e_r^r by

    G(x) = integral over that cell of min(|t - a|, |t - b|)^r - |t - x|^r.
"""

from typing import NamedTuple

import numpy as np

from ..jit import helper, spliced, wide
from ..tables.moments import moments
from ..tables.table import Pieces, is_atom, locate
from .linked_points import Line

Candidate = tuple[float, float]  # a point and its gain


class Gap(NamedTuple):
    """Two neighbouring points, and the pieces that `locate` gives for them."""

    a: float
    b: float
    first: int
    last: int


@helper
def gain_at(table: Pieces, gap: Gap, x: float) -> float:
    """Return G(x)."""
    a, b, first, last = gap
    lo, middle, hi = 0.5 * (a + x), 0.5 * (a + b), 0.5 * (x + b)
    _, _, about_a = moments(table, a, lo, middle, first, last)
    _, _, about_b = moments(table, b, middle, hi, first, last)
    _, _, about_x = moments(table, x, lo, hi, first, last)
    return max(about_a + about_b - about_x, 0.0)


@helper
def gap_between(line: Line, i: int, j: int) -> Gap:
    """Return the gap from point i to point j."""
    return Gap(line.point[i], line.point[j], wide(line.piece[i]), wide(line.piece[j]))


@spliced
def _ends_in_atom(table: Pieces, gap: Gap, x: float) -> bool:
    return is_atom(table, locate(table, x, gap.first, gap.last) - 1)


@helper
def measure(table: Pieces, gap: Gap, left_is_older: bool) -> tuple[float, float, float]:
    """Return a gap's inertia and half masses. An atom midway goes to the older point."""
    middle = 0.5 * (gap.a + gap.b)
    if not left_is_older and (table.atomic or _ends_in_atom(table, gap, middle)):
        middle = np.nextafter(middle, -np.inf)
    middle = max(gap.a, min(middle, np.nextafter(gap.b, -np.inf))) if middle < np.inf else middle
    mass_a, _, about_a = moments(table, gap.a, gap.a, middle, gap.first, gap.last)
    mass_b, _, about_b = moments(table, gap.b, middle, gap.b, gap.first, gap.last)
    return about_a + about_b, mass_a, mass_b
