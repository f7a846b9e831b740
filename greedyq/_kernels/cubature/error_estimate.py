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
from .tuning import FIRST_LOCAL_LEVEL, MOST_DRIFT, PROBES, Caution


class Scales(NamedTuple):
    """How contributions become errors."""

    unit: Floats  # each column's size per unit of the blend, which is what is taken at the probes
    masses: Floats  # the probability that each probe stands for
    caution: Caution


VALUE, ERROR, _SWING, _SQUARES, _VISIBLE, OUT_ROWS = range(6)  # rows of what `assess` writes
OWN, AS_FUNCTION = range(2)  # the two sizes of an index


@spliced
def _bound_contributions(
    known: Scales, grid: IndexSet, parts: Floats, first: int, sizes: Floats
) -> None:
    """Write the sizes of each new index."""
    columns = len(known.unit)
    for k in range(first, grid.counts[INDICES]):
        # An odd function adds nothing to the integral, yet shows that the index matters.
        visible = 0.0
        for p in range(PROBES):
            visible += abs(parts[k, columns + p]) * known.masses[p]
        for c in range(columns):
            sizes[k, OWN, c] = abs(parts[k, c])
            sizes[k, AS_FUNCTION, c] = known.caution.cancelled * visible * known.unit[c]
        # A kink converges steadily, but in fits and starts: allow twice the last ratio.
        for j in range(grid.level.shape[1]):
            if grid.level[k, j] >= FIRST_LOCAL_LEVEL:
                for c in range(columns):
                    parent = abs(parts[grid.behind[k, j], c])
                    older = abs(parts[grid.behind[grid.behind[k, j], j], c])
                    if parent > 0.0:
                        least = parent * min(0.5, 2.0 * parent / older)
                        sizes[k, OWN, c] = max(sizes[k, OWN, c], least)


@kernel
def assess(
    fields: Fields, links: Fields, parts: Floats, front: Floats, first: int, sizes: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Write each column's value and its error into ``out``, which is zeroed.

    ``parts`` is what each index contributes to the columns, and then at the probes. ``sizes``
    gets two for each index from ``first`` on. ``front`` is 1 for those that count as
    error, and else 0.
    """
    known, grid = Scales(*fields), IndexSet(*links)
    value, error, swing, columns = out[VALUE], out[ERROR], out[_SWING], len(known.unit)
    _bound_contributions(known, grid, parts, first, sizes)
    for k in range(grid.counts[INDICES] - 1, -1, -1):  # backwards: small terms first
        is_recent = 3 * grid.offset[k + 1] > 2 * grid.counts[POINTS]  # the last third of the points
        for c in range(columns):
            value[c] += parts[k, c]
            swing[c] = max(swing[c], is_recent * abs(value[c]))
            if front[k]:
                error[c] += sizes[k, OWN, c]
                out[_SQUARES, c] = math.hypot(out[_SQUARES, c], sizes[k, OWN, c])
                out[_VISIBLE, c] = math.hypot(out[_VISIBLE, c], sizes[k, AS_FUNCTION, c])
    for c in range(columns):
        own = known.caution.safety * math.sqrt(error[c]) * math.sqrt(out[_SQUARES, c])
        own += out[_VISIBLE, c]
        # A front of rounding alone shows that the swing belongs to an integral that is now exact.
        error[c] = own + min(known.caution.drift * swing[c], MOST_DRIFT * own)
