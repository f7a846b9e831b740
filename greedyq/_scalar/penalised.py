"""The best partition of atoms into n cells that uses only given cuts, by a search for a penalty.

The least inertia is a convex function of the number of cells. So there is a penalty for each cell
at which a partition with n cells is the best of all (Aggarwal, Schieber and Tokuyama, 1994). Each
penalty that is tried takes one pass over the cuts, whose memory does not depend on n.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.partition.cell_inertia import ACCURACY, measure_cells
from .._kernels.partition.runs import Runs, store_runs
from .._kernels.partition.shortest_path import NEXT, Paths, extend_paths
from .._kernels.partition.tuning import BLOCK, QUICK_CELLS_PER_CALL, SLOW_CELLS_PER_CALL
from .._kernels.tables.table import Table
from .._support.threads import slices


class Atoms:
    """A table of atoms of order r >= 1, prepared for measuring its cells."""

    def __init__(self, table: Table) -> None:
        self.table, has_runs = table, table.r in (1, 2)
        self._per_call = QUICK_CELLS_PER_CALL if has_runs else SLOW_CELLS_PER_CALL
        size = len(table.lo) if has_runs else 0
        blocks = size // BLOCK
        levels = blocks.bit_length()
        level = np.maximum(np.frexp(np.arange(1 << levels))[1] - 1, 0).astype(np.int32)
        stored = np.empty(4 * size), np.empty(4 * size), np.empty(4 * levels * blocks)
        self._runs = tuple(Runs(table.lo, table.mass, *stored, level, size, blocks))
        store_runs(self._runs, levels)

    def cells(self, cuts: Longs, accuracy: float = ACCURACY) -> tuple[Floats, Floats]:
        """Return the inertia and the best point of each cell between two consecutive cuts."""
        inertias, points = np.empty((2, len(cuts) - 1))
        for part in slices(len(points), self._per_call):
            ends = cuts[part.start : part.stop + 1]
            measure_cells(self.table, self._runs, ends, accuracy, inertias[part], points[part])
        return inertias, points

    def paths(self, cuts: Longs, rebate: Floats, penalty: float) -> Paths:
        """Return the best path from the first of the cuts to each of them."""
        size = len(cuts)
        cells, parent, queue, starts = np.zeros((4, size), np.int32)
        hints, state = np.zeros(2 * size), np.array([1, 0, 0, 0])
        value, opening = np.zeros((2, size))
        paths = Paths(cuts, rebate, value, cells, parent, queue, starts, opening, hints, state)
        while state[NEXT] < size:
            extend_paths(self.table, self._runs, tuple(paths), penalty, self._per_call)
        return paths


class _Trial(NamedTuple):
    """A partition that is the best for some penalty."""

    nodes: Longs  # the positions of its cuts among those that may be used
    value: float  # its inertia, less its rebates
    penalty: float

    @property
    def cells(self) -> int:
        return len(self.nodes) - 1


def _last_path(paths: Paths) -> Longs:
    nodes = [len(paths.cuts) - 1]
    while nodes[-1]:
        nodes.append(paths.parent.item(nodes[-1]))
    return np.array(nodes[::-1])


def _spliced(few: Longs, many: Longs, n: int) -> Longs:
    """Return a path of n cells that begins as ``many`` and ends as ``few``.

    It changes over where a cell of ``many`` lies within a cell of ``few``. By the Monge property it
    is then the best for any penalty for which both of them are.
    """
    extra = n + 1 - len(few)
    i = int(np.argmax(many[extra + 1 : n + 1] <= few[1:]))
    return np.append(many[: i + extra + 1], few[i + 1 :])


def best_partition(
    atoms: Atoms, cuts: Longs, rebate: Floats, n: int, penalty: float
) -> tuple[Longs, float, Paths]:
    """Choose n + 1 of the ``cuts``, the first and last among them, for the least total.

    The total is the inertia of the cells, less the rebates of the cuts. The search begins at the
    given ``penalty``. Return the chosen cuts, the penalty that gives them, and its paths.
    """
    few = many = None
    is_chord, trials = False, 0
    while True:
        paths = atoms.paths(cuts, rebate, penalty)
        trial, trials = _Trial(_last_path(paths), paths.value.item(-1), penalty), trials + 1
        if trial.cells == n:
            return cuts[trial.nodes], penalty, paths
        if few is None or many is None:
            ends = np.array([0, len(cuts) - 1])
            few = _Trial(ends, atoms.cells(cuts[ends])[0][0], np.inf)
            many = _Trial(np.arange(len(cuts)), atoms.cells(cuts)[0].sum() - rebate.sum(), 0.0)
        is_between = few.cells < trial.cells < many.cells
        if is_chord and not is_between:  # all sizes in between are as good for this penalty
            return cuts[_spliced(few.nodes, many.nodes, n)], penalty, paths
        width = many.cells - few.cells
        if few.cells <= trial.cells <= many.cells:
            few, many = (trial, many) if trial.cells < n else (few, trial)
        # By Zador's law the penalty falls as n^-(r+1). Steps by that law are lengthened until n is
        # bracketed, and then interpolated on log-log axes. If the bracket does not halve, the next
        # penalty is the slope of the chord between its ends.
        if many.penalty == 0 or few.penalty == np.inf:
            exponent = (atoms.table.r + 1) * 2.0 ** min(max(trials - 2, 0), 99)
            penalty *= float(np.exp(np.clip(exponent * np.log(trial.cells / n), -99, 99)))
            is_chord = False
        else:
            share = float(np.log(n / few.cells) / np.log(many.cells / few.cells))
            penalty = few.penalty ** (1 - share) * many.penalty**share
            is_chord = not is_chord and 2 * (many.cells - few.cells) > width
        is_chord = is_chord or not many.penalty < penalty < few.penalty
        if is_chord:
            penalty = max(float(few.value - many.value) / (many.cells - few.cells), 0.0)
