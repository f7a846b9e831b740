"""The rule for discrete laws: a sum over their atoms, the heaviest first.

The atoms of each axis are ranked by mass and grouped into *shells* k = 0, 1, ..., so that the atoms
beyond shell k have a total mass of at most 1000^-(k + 1). A point of the product belongs to the
highest shell of its coordinates. The sum grows by whole shells, and the sums over the last ones,
continued as a geometric series, estimate what is left out.
"""

import math

import numpy as np

from .._kernels.cubature import tuning
from .._kernels.jit import Floats, Longs
from .._kernels.tables.table import Table
from .integrand import BudgetedIntegrand
from .rule import Rule

_SHELLS = 103  # the last shell holds all the remaining atoms


class AtomSum(Rule):
    """A sum over the atoms of independent discrete coordinates. Call `start` before anything else.

    ``is_finite`` says that the tables list every atom of their laws.
    """

    def __init__(self, f: BudgetedIntegrand, tables: list[Table], is_finite: bool) -> None:
        super().__init__(f)
        # By axis: the atoms and their masses, heaviest first, and their number up to each shell.
        self._is_finite, self._atoms, self._masses, self._counts = is_finite, [], [], []
        for table in tables:
            order = np.argsort(-table.mass, kind="stable")
            self._atoms.append(table.loc + table.scale * table.lo[order])
            self._masses.append(table.mass[order])
            beyond = np.cumsum(table.mass[order][::-1])
            bounds = np.append(1e-3 ** np.arange(1, _SHELLS), 0.0)
            self._counts.append(len(order) - beyond.searchsorted(bounds, "right"))
        # The number of points of the product, up to each shell.
        self._sizes = [math.prod(map(int, counts)) for counts in zip(*self._counts, strict=True)]
        self._last = self._sizes.index(self._sizes[-1])  # the last shell that can be summed
        # The last shell summed; the sums of mass * f and mass * |f|, by shell and column; and the
        # largest |f| in the shells up to LEAST_SHELL.
        self._done, self._sums, self._span = -1, np.empty((2, 0, 0)), np.zeros(1)

    def __len__(self) -> int:
        return self._sizes[self._done] if self._done >= 0 else 0

    def start(self) -> bool:
        """Sum the first shells, and return True; or return False if the budget is too small."""
        if self._sizes[-1] <= self.f.left and self._is_finite:
            self._sum_to(self._last)
        elif self._sizes[tuning.LEAST_SHELL] <= self.f.left * 0.75:
            few, usual = min(tuning.FEW_ATOMS, self.f.left), self._sizes[: tuning.USUAL_SHELL + 1]
            cheap = sum(size <= few for size in usual) - 1
            self._sum_to(min(max(cheap, tuning.LEAST_SHELL), self._last))
        return self._done >= 0

    def _box(self, shell: int) -> tuple[Floats, Floats, Longs]:
        """Return the unsummed points up to a shell, with the mass and the shell of each."""
        index, ranks = np.arange(self._sizes[shell]), []
        for counts in self._counts:
            index, rank = np.divmod(index, counts[shell])
            ranks.append(rank)
        pairs = zip(self._counts, ranks, strict=True)
        shells = np.max([counts.searchsorted(rank, "right") for counts, rank in pairs], axis=0)
        ranks = [rank[shells > self._done] for rank in ranks]
        points = np.column_stack([a[rank] for a, rank in zip(self._atoms, ranks, strict=True)])
        masses = math.prod(m[rank] for m, rank in zip(self._masses, ranks, strict=True))
        return points, np.asarray(masses), shells[shells > self._done]

    def _sum_to(self, shell: int) -> None:
        """Extend the sum to a shell and report it. If f overflows, stop for good a shell before."""
        points, masses, shells = self._box(shell)
        is_whole = self._is_finite and shell == self._last
        is_far = masses < 1e-40 if is_whole else shells > tuning.LEAST_SHELL
        values = self.f(points, not is_whole, is_far)
        if (failed := ~np.isfinite(values).all(axis=1)).any():
            shell = self._last = int(shells[failed].min()) - 1
            self._is_finite, values = False, np.where(shells[:, None] > shell, 0.0, values)
        if self._done < 0:
            self._sums = np.zeros((2, _SHELLS, values.shape[1]))
        terms = np.multiply(values.T, masses, order="C")
        for k in np.unique(shells):
            own = terms.compress(shells == k, axis=1)
            self._sums[:, k] = own.sum(axis=1), np.abs(own).sum(axis=1)
        likely = np.abs(values[shells <= tuning.LEAST_SHELL])
        self._span = np.maximum(self._span, likely.max(axis=0, initial=0.0))
        self._done, value = shell, self._sums[0, ::-1].sum(axis=0)
        self.is_stuck = shell == self._last
        if self._is_finite and self.is_stuck:
            self._report(value / math.prod(m.sum() for m in self._masses), np.zeros(len(value)))
            return
        size = self._sums[1].sum(axis=0)
        rounding = 1e-14 * size + tuning.LEAST_ERROR  # the masses are no more accurate than this
        self._report(value, (error := self._left_out()) + rounding)
        self.is_final = bool(np.all((error < rounding)[self.f.controlled]))

    def _left_out(self) -> Floats:
        """Estimate the sum of mass * |f| over the atoms that have not been summed.

        The estimate is their mass times the largest |f| on the likely atoms, plus twice the
        geometric series that continues the last nonempty shells. It is infinite if the sums over
        those shells do not fall.
        """
        pairs = zip(self._masses, self._counts, strict=True)
        mass = sum(m[counts[self._done] :].sum() for m, counts in pairs)
        filled = [k for k in range(self._done + 1) if k == 0 or self._sizes[k] > self._sizes[k - 1]]
        earlier, later = self._sums[1, filled[-3:-1]], self._sums[1, filled[-3:][1:]]
        with np.errstate(all="ignore"):
            series = np.where(later < earlier, later * (later / (earlier - later)), np.inf)
        series = np.where(later > 0, series, 0.0).max(axis=0, initial=0.0)
        return mass * np.where(self._span > 0, self._span, 1.0) + 2 * series

    def refine(self, most: int) -> None:
        wanted = range(min(self._done + max(self._done // 2, 2), self._last), self._done, -1)
        shell = next((k for k in wanted if self._sizes[k] - len(self) <= most), self._done)
        while shell < self._last and self._sizes[shell + 1] == self._sizes[shell]:
            shell += 1
        if self._sizes[shell] > len(self):
            self._sum_to(shell)
        else:
            self.is_stuck = shell == self._done
            self._done = shell
