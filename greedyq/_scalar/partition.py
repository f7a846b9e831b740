"""The globally optimal grid of a law of atoms, for r >= 1.

Its cells are runs of consecutive atoms, so it is given by n - 1 *cuts* between atoms, and
``penalised.py`` finds the best of any set of cuts. When the atoms are many more than n^2, most cuts
are first ruled out by branch and bound, on coarse sets of cuts.

The atoms between two consecutive cuts of such a set form a *block*. Suppose that a cut of the
optimal grid falls inside a block of mass m and width t, whose atoms are within h of that grid.
Moving the cut to the better end of the block raises the inertia by at most

    loss = m t r (h + 2 t)^(r-1) / 2.

Give each coarse cut a rebate, equal to the larger loss of its two blocks. Then the optimal
partition, with its cuts so moved, costs no more than any known partition into n cells. So a block
holds none of its cuts if every partition with a cut at either end of the block costs more than
that. Those costs are bounded with a penalty for each cell; see ``partition/shortest_path.py``.

Several cuts may move to one place, and so become one. Each cut that vanishes in this way raises the
inertia by at most four losses, but saves the penalty of one cell. The bound is therefore used only
when the penalty is at least four times every loss.
"""

import numpy as np
from numpy.typing import NDArray

from .._kernels.jit import Floats, Longs
from .._kernels.partition.tuning import FIRST_CUTS, PRUNING_CUTS, REHEARSAL, WORTH_PRUNING
from .._kernels.tables.table import Table
from .._support.checks import require_memory
from .penalised import Atoms, best_partition

_MARGIN = 1e-9  # a bound must exceed a known cost by this share, which is far beyond rounding


class _Blocks:
    """A set of cuts. A block is *open* while a cut of the optimal grid may lie inside it."""

    def __init__(self, table: Table) -> None:
        self.table, self.cuts = table, np.array([0, len(table.lo)])
        self.is_open: NDArray[np.bool_] = np.ones(1, bool)
        # Some cuts, and for each block between them a bound on the distance h.
        self._reach: tuple[Longs, Floats] = self.cuts, np.zeros(1)

    def _extents(self) -> tuple[Floats, Floats, Floats]:
        """Return the first atom, the last atom and the mass of each block."""
        x, starts = self.table.lo, self.cuts[:-1]
        return x[starts], x[self.cuts[1:] - 1], np.add.reduceat(self.table.mass, starts)

    def hidden(self) -> int:
        """Return the number of cuts inside open blocks."""
        return int((np.diff(self.cuts) - 1)[self.is_open].sum())

    def bound_distances(self, inertia: float) -> None:
        """Bound h in every block, for all grids whose inertia is at most the given one.

        If atoms of mass m lie within t of a place, then m (h - t)^r is at most that inertia.
        """
        first, last, mass = (np.pad(a, FIRST_CUTS, "edge") for a in self._extents())
        mass[:FIRST_CUTS] = mass[-FIRST_CUTS:] = 0
        own = np.arange(FIRST_CUTS, len(mass) - FIRST_CUTS)
        reach, near = np.full(len(own), np.inf), np.zeros(len(own))
        for k in range(FIRST_CUTS + 1):
            near += mass[own - k] + mass[own + k] if k else mass[own]
            within = np.maximum(last[own + k] - first[own], last[own] - first[own - k])
            root = 1 / self.table.r
            reach = np.minimum(reach, within + inertia**root / near**root)
        self._reach = self.cuts, reach

    def losses(self) -> Floats:
        """Return the loss of each block, which is 0 unless it is open."""
        (first, last, mass), (cuts, reach), r = self._extents(), self._reach, self.table.r
        width, h = last - first, reach[np.searchsorted(cuts, self.cuts[:-1], "right") - 1]
        power = np.minimum(h + 2 * width, self.table.lo[-1] - self.table.lo[0]) ** (r - 1)
        return np.where(self.is_open, mass * width * r * power / 2, 0.0)

    def split(self, count: int) -> None:
        """Halve the open blocks of largest loss, until there are ``count`` cuts or none is open."""
        x = self.table.lo
        while len(self.cuts) < count and self.is_open.any():
            losses = self.losses()
            least = min(losses.max() / 4, np.quantile(losses[self.is_open], 0.75))
            chosen = np.flatnonzero(self.is_open & (losses >= least))
            start, stop = self.cuts[chosen], self.cuts[chosen + 1]
            middle = np.searchsorted(x, 0.5 * (x[start] + x[stop - 1]), "right")
            self.cuts = np.insert(self.cuts, chosen + 1, middle.clip(start + 1, stop - 1))
            self.is_open = np.insert(self.is_open, chosen + 1, True) & (np.diff(self.cuts) > 1)

    def keep(self, is_possible: NDArray[np.bool_]) -> None:
        """Close the blocks neither of whose ends is possible, and drop the cuts between them."""
        is_open = self.is_open & (is_possible[:-1] | is_possible[1:])
        kept = is_possible | np.append(is_open, True) | np.append(True, is_open)
        self.cuts, self.is_open = self.cuts[kept], is_open[kept[:-1]]

    def all_cuts(self) -> Longs:
        """Return the cuts, together with those inside open blocks."""
        is_cut = np.append(np.repeat(self.is_open, np.diff(self.cuts)), True)
        is_cut[self.cuts] = True
        return np.flatnonzero(is_cut)


def _prune(
    atoms: Atoms, blocks: _Blocks, n: int, penalty: float, known: float
) -> tuple[float, float]:
    """Rule out cuts and blocks, given the inertia ``known`` of some partition into n cells.

    Return the penalty that gave n cells, and the least inertia now known.
    """
    cuts, losses = blocks.cuts, blocks.losses()
    if not 4 * losses.max() <= penalty:
        return penalty, known
    rebate = np.concatenate([[0], np.maximum(losses[:-1], losses[1:]), [0]])
    chosen, penalty, ahead = best_partition(atoms, cuts, rebate, n, penalty)
    known = min(known, atoms.cells(chosen)[0].sum())
    if 4 * losses.max() <= penalty:
        behind = atoms.paths(cuts[::-1].copy(), rebate[::-1].copy(), penalty)
        cells = ahead.cells + behind.cells[::-1]
        bound = ahead.value + behind.value[::-1] + rebate + penalty * (cells - n)
        blocks.keep(bound <= known + _MARGIN * (known + n * penalty))
    return penalty, known


def optimal_points(table: Table, n: int) -> Floats:
    """Return the sorted points of an optimal grid, for 1 < n < the number of atoms."""
    require_memory(200 * len(table.lo), f"the optimal grid of {len(table.lo):,} values")
    atoms, blocks = Atoms(table), _Blocks(table)

    def solve(cuts: Longs, penalty: float) -> tuple[Longs, float]:
        return best_partition(atoms, cuts, np.zeros(len(cuts)), n, penalty)[:2]

    # Start from the penalty r * inertia / n of Zador's law, on n blocks of about equal loss.
    blocks.split(n + 1)
    penalty = float(table.r * atoms.cells(blocks.cuts)[0].sum() / n)
    if blocks.hidden() > WORTH_PRUNING * FIRST_CUTS * n:
        blocks.split(FIRST_CUTS * n)
        chosen, penalty = solve(blocks.cuts, penalty)
        known = atoms.cells(chosen)[0].sum()
        blocks.bound_distances(known * (1 + _MARGIN))
        while blocks.hidden() > WORTH_PRUNING * max(len(blocks.cuts), PRUNING_CUTS * n * n):
            blocks.split(max(3 * len(blocks.cuts) // 2, PRUNING_CUTS * n * n))
            penalty, known = _prune(atoms, blocks, n, penalty, known)
        if blocks.hidden() > 2 * REHEARSAL * len(blocks.cuts):
            blocks.split(blocks.hidden() // REHEARSAL)
            penalty = solve(blocks.cuts, penalty)[1]
    return atoms.cells(solve(blocks.all_cuts(), penalty)[0], accuracy=0.0)[1]
