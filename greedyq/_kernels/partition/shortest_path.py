"""The best partition when each cell costs a penalty, and the number of cells is free.

The *nodes* are the cuts that may be used, in order. With the inertia C of ``cell_inertia.py``,

    F(t) = min over nodes s < t of  F(s) + C(s, t) + penalty - rebate(t),    F(0) = 0.

C has the Monge property: once a later s is as good as an earlier one at some t, it stays so for all
larger t. So each s is the best for one interval of t, and a queue holds those intervals (Hirschberg
and Larmore, 1987). A new s finds the start of its interval by galloping from that of the last one.

Two rules keep rounding harmless. F is held without its penalties, which may dwarf the inertias, and
the cells are counted apart. And an earlier s counts as better only if it leads by more than
rounding error. Otherwise a false win at a distant t, where both inertias are huge, would be applied
to every smaller t.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, inline, kernel, raw, spliced, wide
from ..tables.table import Pieces, Table, pieces
from .cell_inertia import ACCURACY, cell_inertia
from .runs import Runs, view_runs

_ROUNDING = 4e-15  # the relative difference below which two values of F count as equal
# The entries of Paths.state: the next node, the ends of the queue, and whether the latest node
# turned out to be the best for no t.
NEXT, FRONT, BACK, WAS_USELESS = range(4)


class Paths(NamedTuple):
    """The best path to each node. If ``cuts`` descend, the paths start from the last atom."""

    cuts: Longs
    rebate: Floats
    value: Floats  # F, less its penalties
    cells: Ints  # the number of cells on the path
    parent: Ints  # the node before the last
    queue: Ints  # the nodes s that are the best for some t to come
    starts: Ints  # for each entry of the queue, the first such t
    opening: Floats  # for each entry of the queue, C(s, t) at that t
    hints: Floats  # for each node, the `Hint` from the latest cell that began there
    state: Longs


@spliced
def _inertia(
    table: Pieces, general: bool | None, runs: Runs, cuts: Longs, hints: Floats, s: int, t: int
) -> float:
    """Return C between the nodes s and t."""
    i, j = min(cuts[s], cuts[t]), max(cuts[s], cuts[t])
    hint = hints[2 * s], hints[2 * s + 1]
    inertia, hint = cell_inertia(table, general, runs, i, j, hint, ACCURACY)
    hints[2 * s], hints[2 * s + 1] = hint
    return inertia


@inline
def _later_wins(earlier: float, later: float, penalties: float) -> bool:
    """Compare two values of F. The later one's path pays ``penalties`` more than the other."""
    return later - earlier + penalties <= _ROUNDING * abs(later)


@kernel
def extend_paths(table: Table, stored: Fields, fields: Fields, penalty: float, budget: int) -> None:
    """Find F at further nodes, until none is left or about ``budget`` cells have been measured."""
    view, runs, paths, general = pieces(table), view_runs(stored), Paths(*fields), table.general
    cuts, hints, value, cells = raw(paths.cuts), raw(paths.hints), raw(paths.value), paths.cells
    queue, starts, opening = raw(paths.queue), raw(paths.starts), raw(paths.opening)
    state, end = paths.state, len(paths.cuts)
    new, front, back, was_useless = state[NEXT], state[FRONT], state[BACK], state[WAS_USELESS]
    while new < end and budget > 0:
        if front < back and starts[front + 1] <= new:
            front += 1
        s, inertia = wide(queue[front]), opening[front]
        if starts[front] < new or new == 1:
            inertia = _inertia(view, general, runs, cuts, hints, s, new)
        value[new] = value[s] + inertia - paths.rebate[new]
        cells[new], paths.parent[new] = cells[s] + 1, s
        hints[2 * new], hints[2 * new + 1] = hints[2 * new - 2], hints[2 * new - 1]

        # The new node loses at t = lo and wins at t = hi, where its cell has the inertia at_hi.
        lo, hi, at_hi, stride = new, end, np.nan, 1
        while hi - lo > 1:
            s, start = wide(queue[back]), max(wide(starts[back]), new + 1)
            if lo < start:
                t = start
            elif hi < end:
                t = (lo + hi) // 2
            else:
                t = end - 1 if was_useless else min(lo + stride, end - 1)
                stride *= 2
            old = opening[back]
            if t != starts[back]:
                old = _inertia(view, general, runs, cuts, hints, s, t)
            own = _inertia(view, general, runs, cuts, hints, new, t)
            budget -= 2
            if _later_wins(value[s] + old, value[new] + own, penalty * (cells[new] - cells[s])):
                hi, at_hi = t, own
                if t == start and t > new + 1:  # s is now the best for no t
                    back -= 1
            else:
                lo = t
        was_useless = wide(hi == end)
        if hi < end:
            if starts[back] == hi:
                back -= 1
            back += 1
            queue[back], starts[back], opening[back] = new, hi, at_hi
        new += 1
    state[NEXT], state[FRONT], state[BACK], state[WAS_USELESS] = new, front, back, was_useless
