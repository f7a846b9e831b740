"""A sparse grid's estimate of its own error, from the contributions of its active set.

Let c hold what the active indices add to the integral, and v the L^1 norms of the functions that
they add to the interpolant. Those norms are estimated at a few fixed points, the *probes*. Let the
*drift* be the farthest that the value has been from its present one, over the last third of the
points. With the `SafetyFactors` s,

    error = s.integrals * sqrt(|c|_1 |c|_2) + s.norms * |v|_2 + s.drift * drift.

The sum |c|_1 overstates the error of a large active set a hundredfold, and |c|_2 would be right
only if the signs were random, so their geometric mean is taken. The second term covers
contributions that are small by chance, and the third those that all have one sign.
"""

import math
from typing import NamedTuple

from ..jit import Fields, Floats, kernel, spliced
from .index_set import INDICES, POINTS, IndexSet
from .tuning import FIRST_LOCAL_LEVEL, MOST_DRIFT, PROBES, SafetyFactors


class Scales(NamedTuple):
    """The factors that turn contributions into errors."""

    unit: Floats  # each column's typical size; the function at the probes is in these units
    masses: Floats  # the probability that each probe stands for
    safety: SafetyFactors


VALUE, ERROR, _DRIFT, _SQUARES, _NORMS, OUT_ROWS = range(6)  # rows of what `assess` writes
INTEGRAL, NORM = range(2)  # the two sizes of an index: its entries of |c| and of s.norms * v


@spliced
def _bound_contributions(
    scales: Scales, grid: IndexSet, added: Floats, first: int, sizes: Floats
) -> None:
    """Write the two sizes of each index from ``first`` on, for each column."""
    columns = len(scales.unit)
    for k in range(first, grid.counts[INDICES]):
        # An odd function adds nothing to the integral, yet shows that the index matters.
        norm = 0.0
        for p in range(PROBES):
            norm += abs(added[k, columns + p]) * scales.masses[p]
        for c in range(columns):
            sizes[k, INTEGRAL, c] = abs(added[k, c])
            sizes[k, NORM, c] = scales.safety.norms * norm * scales.unit[c]
        # At a kink, contributions fall irregularly, and one can be small by chance. So its size is
        # at least that of its backward neighbour times min(1/2, twice the previous ratio).
        for j in range(grid.level.shape[1]):
            if grid.level[k, j] >= FIRST_LOCAL_LEVEL:
                for c in range(columns):
                    parent = abs(added[grid.backward[k, j], c])
                    older = abs(added[grid.backward[grid.backward[k, j], j], c])
                    if parent > 0.0:
                        least = parent * min(0.5, 2.0 * parent / older)
                        sizes[k, INTEGRAL, c] = max(sizes[k, INTEGRAL, c], least)


@kernel
def assess(
    scale_fields: Fields, grid_fields: Fields, added: Floats, active: Floats, first: int,
    sizes: Floats, out: Floats,
) -> None:  # fmt: skip
    """Write each column's value and error into the rows VALUE and ERROR of ``out``, given as zeros.

    ``added`` is the output of `contribute`, and ``active`` is 1 for the indices that count as error
    and 0 for the others. ``sizes`` is filled in for the indices from ``first`` on. The first two
    arguments are the fields of a `Scales` and an `IndexSet`.
    """
    scales, grid = Scales(*scale_fields), IndexSet(*grid_fields)
    value, error, drift, columns = out[VALUE], out[ERROR], out[_DRIFT], len(scales.unit)
    _bound_contributions(scales, grid, added, first, sizes)
    for k in range(grid.counts[INDICES] - 1, -1, -1):  # backwards: small terms first
        is_recent = 3 * grid.offset[k + 1] > 2 * grid.counts[POINTS]  # the last third of the points
        for c in range(columns):
            value[c] += added[k, c]
            drift[c] = max(drift[c], is_recent * abs(value[c]))
            if active[k]:
                error[c] += sizes[k, INTEGRAL, c]
                out[_SQUARES, c] = math.hypot(out[_SQUARES, c], sizes[k, INTEGRAL, c])
                out[_NORMS, c] = math.hypot(out[_NORMS, c], sizes[k, NORM, c])
    for c in range(columns):
        own = scales.safety.integrals * math.sqrt(error[c]) * math.sqrt(out[_SQUARES, c])
        own += out[_NORMS, c]
        # The drift is capped: if the active set adds only rounding, the integral has become exact.
        error[c] = own + min(scales.safety.drift * drift[c], MOST_DRIFT * own)
