"""Grow only the left half of a symmetric law's sequence, and reflect it."""

from bisect import bisect_left

import numpy as np

from .._kernels.jit import Floats, Ints
from .._kernels.scalar.linked_points import FIRST
from .._kernels.scalar.mirror import ENTERED, IMAGE, OWN, WRITTEN, BothSides, mirrored_weights
from .._kernels.scalar.tuning import FIRST_BATCH, SHORT_BATCH
from .._kernels.tables.table import Table
from .batches import Batches, schedule


class MirroredBatches(Batches):
    """The greedy sequence of a table that is symmetric about its first point, ``centre``.

    ``linked`` holds only the centre and the points on its left, and its ``error`` holds the inertia
    of that side. ``_both`` holds the whole sequence; _kernels/scalar/mirror.py fills it in.
    """

    _stops = schedule(FIRST_BATCH // 2, SHORT_BATCH // 2)
    _sides = 2

    def __init__(self, table: Table, centre: float, by_inertia: bool) -> None:
        super().__init__(table, np.array([centre]), by_inertia)
        self._both = BothSides(
            np.array([centre]), np.empty(1), np.zeros((FIRST + 1, 2), np.int32),
            np.array([FIRST + 1, FIRST + 1, 0], np.int64), np.zeros(2),
        )  # fmt: skip

    @property
    def ready(self) -> int:
        return self._both.counts.item(WRITTEN)

    @property
    def points(self) -> Floats:
        return self._both.point

    @property
    def errors(self) -> Floats:
        return self._both.error

    def _enlarge(self, entries: int) -> None:
        super()._enlarge(entries)
        both, room = self._both, len(self.linked.point)
        if len(both.place) < room:
            point, error = np.empty(2 * room), np.empty(2 * room)
            place, written = np.empty((room, 2), np.int32), self.ready or 1
            point[:written], error[:written] = both.point[:written], both.error[:written]
            place[: len(both.place)] = both.place
            self._both = BothSides(point, error, place, *both[3:])

    def _places(self, n: int) -> Ints:
        """Return the rows of ``BothSides.place`` up to the last left point among the first n."""
        place = self._both.place[: self._both.counts[ENTERED]]
        return place[: bisect_left(place[:, OWN], n)]

    def weights(self, n: int) -> Floats:
        places, out = self._places(n), np.empty(n)
        mirrored_weights(tuple(self.linked), places, np.empty(places.shape), out)
        return out

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        places = self._places(n)[FIRST:]
        donors, masses = super().transfers(len(places))
        neighbours, taken = np.empty((n, 2), np.int32), np.empty((n, 2))
        for side, order in (OWN, slice(None)), (IMAGE, slice(None, None, -1)):
            kept = places[:, side] < n
            own = donors[kept][:, order]
            neighbours[places[kept, side]] = np.where(own >= 0, places[own.clip(0), side], -1)
            taken[places[kept, side]] = masses[kept][:, order]
        return neighbours, taken
