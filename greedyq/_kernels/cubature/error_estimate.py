"""A sparse grid's own estimate of its error, from what the indices of its front contributed.

With c those contributions, and v their sizes as functions, which are taken at fixed *probes*,

    error = safety * sqrt(|c|_1 |c|_2) + cancelled * |v|_2 + drift * (the value's recent swing).

The sum |c|_1 overstates the error of a large front a hundredfold, and |c|_2 would be right only if
the signs were random. The other terms cover contributions that are small by chance, or all alike.
"""

import math
from typing import NamedTuple

from ..jit import Fields, Floats, kernel, spliced
from .index_set import INDICES, POINTS, IndexSet
from .tuning import FIRST_LOCAL_LEVEL, MOST_DRIFT, PROBES, SafetyFactors


class Scales(NamedTuple):
    """How contributions become errors."""

    unit: Floats  # each column's size per unit of the blend, which is what is taken at the probes
    masses: Floats  # the probability that each probe stands for
    safety: SafetyFactors


VALUE, ERROR, _DRIFT, _SQUARES, _NORMS, OUT_ROWS = range(6)  # rows of what `assess` writes
INTEGRAL, NORM = range(2)  # the two sizes of an index


@spliced
def _bound_contributions(
    scales: Scales, grid: IndexSet, added: Floats, first: int, sizes: Floats
) -> None:
    """Write the sizes of each new index."""
    columns = len(scales.unit)
    for k in range(first, grid.counts[INDICES]):
        # An odd function adds nothing to the integral, yet shows that the index matters.
        norm = 0.0
        for p in range(PROBES):
            norm += abs(added[k, columns + p]) * scales.masses[p]
        for c in range(columns):
            sizes[k, INTEGRAL, c] = abs(added[k, c])
            sizes[k, NORM, c] = scales.safety.norms * norm * scales.unit[c]
        # A kink converges steadily, but in fits and starts: allow twice the last ratio.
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
    """Write each column's value and its error into ``out``, which is zeroed.

    ``parts`` is what each index contributes to the columns, and then at the probes. ``sizes``
    gets two for each index from ``first`` on. ``front`` is 1 for those that count as
    error, and else 0.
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
        # A front of rounding alone shows that the swing belongs to an integral that is now exact.
        error[c] = own + min(scales.safety.drift * drift[c], MOST_DRIFT * own)
