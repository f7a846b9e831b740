"""Find the candidate with the largest gain, while computing few gains (Minoux's lazy greedy).

A gain can only fall when a point is added, so an old gain, or an old upper bound on one, is still
an upper bound. Each candidate keeps its least known bound. The highest bounds are improved, first
in float32 and then exactly, until an exact gain is at the top. No bound is ever updated by
subtraction, so none can drift, and the result is that of computing every gain exactly.
"""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.medoid.tuning import PAIRS_PER_BATCH, POINTS_PER_CALL, SHORTLIST, TIE_TOLERANCE
from .passes import Passes

OLD, ROUGH, EXACT = range(3)  # a bound is from an earlier step, or from float32, or is the gain


def _least_tied(gain: float) -> float:
    """Return the least gain that ties with a given one."""
    return gain * (1 - TIE_TOLERANCE if gain > 0 else 1 + TIE_TOLERANCE)


def _highest(places: Longs, keys: Floats | Longs, count: int) -> Longs:
    """Return the ``count`` places with the highest keys."""
    return places if len(places) <= count else places[np.argpartition(keys, -count)[-count:]]


class LazyGreedy:
    """The bounds on the candidates' gains, by place in the tree. Other rows have the bound -inf.

    One instance ranks the first point and another all later ones, as their gains differ in kind.
    """

    def __init__(self, passes: Passes) -> None:
        self.passes, count = passes, len(passes.positions)
        self._bounds, self._kinds = np.full(count, -np.inf), np.full(count, OLD, np.int8)
        # The shortlist holds every place whose bound is at least the level.
        self._shortlist, self._level = np.empty(0, np.int64), np.inf
        self._has_all = False
        self._largest_batch = max(PAIRS_PER_BATCH // passes.tree.rows.size, 2 * POINTS_PER_CALL)

    def admit(self, places: Longs) -> None:
        """Make rows candidates, unless they are already."""
        new = np.unique(places[self._bounds[places] == -np.inf])
        self._bounds[new] = np.inf
        self._shortlist = np.append(self._shortlist, new)

    def admit_all(self) -> None:
        """Make every row a candidate."""
        if not self._has_all:
            self.admit(np.arange(len(self._bounds)))
            self._has_all = True

    def age(self) -> None:
        """Note that a point has been added, which may have lowered any gain."""
        self._kinds[:] = OLD

    def _renew_shortlist(self) -> None:
        places = np.flatnonzero(self._bounds > -np.inf)
        bounds = self._bounds[places]
        lowest = self._bounds[_highest(places, bounds, SHORTLIST)].min()
        self._level = min(lowest, _least_tied(bounds.max()))
        self._shortlist = places[bounds >= self._level]

    def _improve(self, places: Longs, kind: int) -> None:
        places = np.sort(places)  # neighbours in the tree reach the same leaves
        found = self.passes.gains(self.passes.rows(places), kind == EXACT)
        self._bounds[places] = found if kind == EXACT else np.minimum(found, self._bounds[places])
        self._kinds[places] = kind

    def best(self, report: Callable[[float], None]) -> int:
        """Return the place of the candidate with the largest gain; of tied ones, the first row.

        While new candidates get their first bounds, ``report`` is told the share that have one.
        """
        batches = {ROUGH: POINTS_PER_CALL, EXACT: 2}  # each doubles when it is used
        while True:
            places = self._shortlist
            bounds, kinds = self._bounds[places], self._kinds[places]
            if (top := bounds.max(initial=-np.inf)) == np.inf:
                report(float(np.mean(bounds < np.inf)))
            elif _least_tied(top) < self._level:
                self._renew_shortlist()
                continue
            keys: Floats | Longs = bounds
            kind = int(kinds[bounds == top].max())
            if kind == EXACT:  # the largest gain is known, and an earlier row may tie with it
                keys, is_tied = -self.passes.positions[places], bounds >= _least_tied(top)
                first = np.flatnonzero(is_tied)[keys[is_tied].argmax()]
                if kinds[first] == EXACT:
                    return int(places[first])
                wanted = is_tied & (kinds != EXACT)
            else:  # skip the bounds that lie below one that is already more precise
                wanted = (kinds == kind) & (bounds >= bounds[kinds > kind].max(initial=-np.inf))
                kind += 1
            self._improve(_highest(places[wanted], keys[wanted], batches[kind]), kind)
            batches[kind] = min(2 * batches[kind], self._largest_batch)
