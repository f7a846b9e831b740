"""The best point of a gap that holds only atoms, for r = 2.

A cell is a run of atoms, and for a given run the best point is its centroid. As x moves
right, atoms of the gap's left half leave its cell and atoms of the right half enter, so each
run that can be a cell is met once. With M the mass of the run's atoms in one half and S their
summed distance to that half's end, a point at a distance d from that end gains

    d (2 S - d M)

on that half.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, helper, spliced
from ..tables.moments import whole_quadratic
from ..tables.table import Pieces, locate
from .gap import Candidate, Gap
from .tuning import LEAST_SHRINK, SHORT_SWEEP, TIE_IN_GAP

_MOST_CORRECTIONS = 20  # each restores 16 digits


class _Sweep(NamedTuple):
    """The cell is the atoms i..j - 1, as i goes up to ``i_stop`` and j up to ``j_stop``."""

    i: int
    i_stop: int
    j: int
    j_stop: int


@spliced
def _shortened(table: Pieces, gap: Gap, split: int, stop: int) -> _Sweep:
    """Close in on the fixed points by Lloyd steps from both ends, while that skips enough."""
    a, b, first, _ = gap
    x0, x1 = table.lo[first], table.lo[stop - 1]
    i, i_stop, j, j_stop = first, split, split, stop
    while i_stop - i + j_stop - j > SHORT_SWEEP:
        events = i_stop - i + j_stop - j
        margin = 1e-9 * (x1 - x0) + 1e-15 * (abs(x0) + abs(x1))  # rounding must not overshoot
        mass, pull, _ = whole_quadratic(table, x0, i, j)
        x0 += max(pull / mass - margin, 0.0) if mass > 0.0 else 0.0
        mass, pull, _ = whole_quadratic(table, x1, i_stop, j_stop)
        x1 += min(pull / mass + margin, 0.0) if mass > 0.0 else 0.0
        i, i_stop = (
            locate(table, 0.5 * (a + x0), i, i_stop),
            locate(table, 0.5 * (a + x1), i, i_stop),
        )
        j, j_stop = (
            locate(table, 0.5 * (x0 + b), j, j_stop),
            locate(table, 0.5 * (x1 + b), j, j_stop),
        )
        if i_stop - i + j_stop - j > LEAST_SHRINK * events:
            break
    return _Sweep(i, i_stop, j, j_stop)


@spliced
def _centroid(table: Pieces, first: int, stop: int) -> float:
    x = table.lo[(first + stop) // 2]
    for _ in range(_MOST_CORRECTIONS):  # a step from far out in a tail loses digits
        mass, pull, _ = whole_quadratic(table, x, first, stop)
        x += pull / mass
        if abs(pull / mass) <= 16.0 * abs(x):
            break
    return float(x)


@helper
def sweep_atoms(table: Pieces, gap: Gap, stop: int, sums: Floats) -> Candidate:
    """Return the best point among the atoms ``gap.first..stop - 1``; ``sums`` is scratch."""
    a, b, first, _ = gap
    split, width = locate(table, 0.5 * (a + b), first, stop), b - a
    i, i_stop, j, j_stop = _shortened(table, gap, split, stop)
    if width == np.inf:
        width = 0.0  # one half is empty, so its terms vanish
        a, b = (a, a) if b == np.inf else (b, b)
    # Sums only ever add atoms, since removing a heavy one would wipe out the light ones.
    # So those of the left half are listed beforehand, in pairs, from right to left.
    left_mass, left_sum, _ = whole_quadratic(table, a, i_stop, split)
    for k in range(i_stop, i - 1, -1):
        if k < i_stop:
            left_mass += table.mass[k]
            left_sum += table.mass[k] * (table.lo[k] - a)
        sums[2 * (k - i)], sums[2 * (k - i) + 1] = left_mass, left_sum
    right_mass, right_pull, _ = whole_quadratic(table, b, split, j)
    right_sum, base = -right_pull, i
    best, best_i, best_j = 0.0, i, i
    # Near the top, runs that differ by one atom in m differ in gain by 1 / m^2: that is no tie.
    beyond_tie = 1.0 + min(TIE_IN_GAP, 1e-3 / (stop - first) / (stop - first))
    while True:
        left_mass, left_sum = sums[2 * (i - base)], sums[2 * (i - base) + 1]
        inverse = 1.0 / (left_mass + right_mass)
        d = (left_sum + width * right_mass - right_sum) * inverse  # the centroid less a
        e = (right_sum + width * left_mass - left_sum) * inverse  # b less the centroid
        gain = d * (2.0 * left_sum - d * left_mass) + e * (2.0 * right_sum - e * right_mass)
        if gain > best * beyond_tie:
            best, best_i, best_j = gain, i, j
        if i + j == i_stop + j_stop:
            break
        # A cell is half the gap wide: atom j enters before i leaves if both fit. No branch.
        k = min(j, stop - 1)
        enters = (j < j_stop) & ((i == i_stop) | (table.lo[k] - table.lo[i] < 0.5 * width))
        right_mass += enters * table.mass[k]
        right_sum += enters * table.mass[k] * (b - table.lo[k])
        i, j = i + 1 - enters, j + enters
    if best_i == best_j:
        return np.nan, 0.0
    return _centroid(table, best_i, best_j), best
