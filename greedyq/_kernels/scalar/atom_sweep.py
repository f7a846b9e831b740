"""The best point of a gap that holds only atoms, for r = 2.

The cell of a new point x is a run of consecutive atoms, and for a given run the best point is its
centroid. As x moves right, atoms of the gap's left half leave the cell and atoms of the right half
enter it. One sweep therefore meets each run that can be a cell.

Take the run's atoms in one half of the gap. Let M be their mass, and S the sum of mass times
distance to the end of the gap on that side. A point at the distance d from that end gains

    d (2 S - d M)

on those atoms. The gain of the run is the sum of this over the two halves.
"""

import numpy as np

from ..jit import Floats, helper
from ..tables.moments import whole_quadratic
from ..tables.table import Pieces, locate
from .gap import Candidate, Gap
from .tuning import LEAST_SHRINK, SHORT_SWEEP, TIE_IN_GAP

_MOST_CORRECTIONS = 20  # of a centroid; each one restores up to 16 digits


@helper
def _shortened(table: Pieces, gap: Gap, split: int, stop: int) -> tuple[int, int, int, int]:
    """Return (i, i_stop, j, j_stop), a sweep that leaves out runs which cannot be the best.

    The runs to try are the atoms i..j - 1, as i rises to ``i_stop`` and j to ``j_stop``.
    Lloyd's map is monotone (see best_point.py), so its iterates from the first and the last atom
    enclose all its fixed points. They are followed while each step shortens the sweep enough.
    ``split`` is the first atom of the gap's right half.
    """
    a, b, first, _ = gap
    x0, x1 = table.lo[first], table.lo[stop - 1]
    i, i_stop, j, j_stop = first, split, split, stop
    while i_stop - i + j_stop - j > SHORT_SWEEP:
        events = i_stop - i + j_stop - j
        margin = 1e-9 * (x1 - x0) + 1e-15 * (abs(x0) + abs(x1))  # rounding must not overshoot
        mass, moment, _ = whole_quadratic(table, x0, i, j)
        x0 += max(moment / mass - margin, 0.0) if mass > 0.0 else 0.0
        mass, moment, _ = whole_quadratic(table, x1, i_stop, j_stop)
        x1 += min(moment / mass + margin, 0.0) if mass > 0.0 else 0.0
        lo0, lo1 = 0.5 * (a + x0), 0.5 * (a + x1)
        hi0, hi1 = 0.5 * (x0 + b), 0.5 * (x1 + b)
        i, i_stop = locate(table, lo0, i, i_stop), locate(table, lo1, i, i_stop)
        j, j_stop = locate(table, hi0, j, j_stop), locate(table, hi1, j, j_stop)
        if i_stop - i + j_stop - j > LEAST_SHRINK * events:
            break
    return i, i_stop, j, j_stop


@helper
def _centroid(table: Pieces, first: int, stop: int) -> float:
    """Return the centroid of the atoms ``first..stop - 1``."""
    x = table.lo[(first + stop) // 2]
    for _ in range(_MOST_CORRECTIONS):  # a step from far out in a tail loses digits
        mass, moment, _ = whole_quadratic(table, x, first, stop)
        x += moment / mass
        if abs(moment / mass) <= 16.0 * abs(x):
            break
    return float(x)


@helper
def sweep_atoms(table: Pieces, gap: Gap, stop: int, sums: Floats) -> Candidate:
    """Return the best point of a gap with the atoms ``gap.first..stop - 1``, and its gain.

    ``sums`` is scratch, with room for a pair of numbers per atom and one more pair.
    """
    a, b, first, _ = gap
    split, width = locate(table, 0.5 * (a + b), first, stop), b - a
    i, i_stop, j, j_stop = _shortened(table, gap, split, stop)
    if width == np.inf:
        width = 0.0  # one half is empty, so its terms vanish
        a, b = (a, a) if b == np.inf else (b, b)
    # Subtracting a heavy atom from a sum would wipe out the light ones. Atoms leave the left half,
    # so its M and S are summed beforehand from right to left, and stored for every i.
    left_mass, left_sum, _ = whole_quadratic(table, a, i_stop, split)
    for k in range(i_stop, i - 1, -1):
        if k < i_stop:
            left_mass += table.mass[k]
            left_sum += table.mass[k] * (table.lo[k] - a)
        sums[2 * (k - i)], sums[2 * (k - i) + 1] = left_mass, left_sum
    right_mass, right_moment, _ = whole_quadratic(table, b, split, j)
    right_sum, base = -right_moment, i
    best, best_i, best_j = 0.0, i, i
    # With m atoms, the gains of neighbouring runs near the maximum differ by a relative 1 / m^2.
    # The tie tolerance must stay well below that.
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
        # A cell is half as wide as the gap, so atom j enters before atom i leaves if both fit.
        # The flag is used as a factor, which spares a branch.
        k = min(j, stop - 1)
        enters = (j < j_stop) & ((i == i_stop) | (table.lo[k] - table.lo[i] < 0.5 * width))
        right_mass += enters * table.mass[k]
        right_sum += enters * table.mass[k] * (b - table.lo[k])
        i, j = i + 1 - enters, j + enters
    if best_i == best_j:
        return np.nan, 0.0
    return _centroid(table, best_i, best_j), best
