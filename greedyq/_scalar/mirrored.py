"""Grow only the left half of a symmetric law's sequence, and reflect it."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

import numpy as np

from .._kernels.jit import Floats, Ints
from .._kernels.scalar.errors import write_errors
from .._kernels.scalar.insertion import Band
from .._kernels.scalar.linked_points import FIRST
from .._kernels.scalar.mirror import ENTERED, IMAGE, OWN, WRITTEN, Whole, mirrored_weights, reflect
from .._kernels.scalar.tuning import FIRST_BAND, MOST_UNREFLECTED, SHORT_BAND
from .._kernels.tables.table import Table
from .._support.arrays import enlarged
from .batches import Bands, schedule


class MirroredBands(Bands):
    """The greedy sequence of a table that is symmetric about its first point, ``centre``.

    ``line`` is the left half, and has inertias in place of its errors.
    """

    _stops = schedule(FIRST_BAND // 2, SHORT_BAND // 2)
    _sides = 2

    def __init__(self, table: Table, centre: float, by_inertia: bool) -> None:
        super().__init__(table, np.array([centre]), by_inertia)
        self._whole = Whole(
            np.array([centre]), np.empty(1), np.zeros((FIRST + 1, 2), np.int32),
            np.array([FIRST + 1, FIRST + 1, 0], np.int64), np.zeros(2),
        )  # fmt: skip
        self._waiting: dict[int, tuple[Floats, float]] = {}  # the keys and tie of bands, by start

    @property
    def ready(self) -> int:
        return self._whole.counts.item(WRITTEN)

    @property
    def points(self) -> Floats:
        return self._whole.point

    @property
    def errors(self) -> Floats:
        return self._whole.error

    def _close_band(self, band: Band, size: int) -> None:
        line = self.line
        if band.is_given:  # the gap on the right is never split, and counts for nothing
            line.gain[FIRST] = line.inertia[FIRST] = 0.0
        write_errors(line.inertia, band.gains[: size - band.start], 1.0, 1.0, line.error[:size])
        if band.is_given:
            self._whole.error[0], self._whole.counts[WRITTEN] = self._error_after(1), 1
        else:
            self._waiting[band.start] = band.keys[: size - band.start], band.tie
        # Short bands wait, to share a call.
        if size - self._whole.counts.item(ENTERED) > MOST_UNREFLECTED or 2 * size > self._wanted:
            self._reflect_waiting()

    def _reflect_waiting(self) -> None:
        entered = self._whole.counts[ENTERED]
        due = [entry for start, entry in self._waiting.items() if start >= entered]
        for tie, bands in groupby(due, itemgetter(1)):
            self._reflect(np.concatenate([keys for keys, _ in bands]), tie)
        self._waiting.clear()

    def _reflect(self, keys: Floats, tie: float) -> None:
        whole, room, table = self._whole, len(self.line.point), self.table
        if len(whole.place) < room:
            place = enlarged(whole.place, room)
            point, error = (enlarged(array, 2 * len(place)) for array in whole[:2])
            self._whole = Whole(point, error, place, *whole[3:])
        reflect(tuple(self.line), keys, tie, table.r, table.scale, tuple(self._whole))

    def _finish(self) -> None:
        self._reflect_waiting()
        self._reflect(np.empty(0), 0.0)

    def _run_bands(self, n: int, report: Callable[[int], None]) -> None:
        self._wanted = n
        self._reflect_waiting()  # after an interruption
        super()._run_bands(n, report)

    def _error_after(self, count: int) -> float:
        return self.table.scale * (2 * super()._error_after(count)) ** (1 / self.table.r)

    def _places(self, n: int) -> Ints:
        """Return the places of the entries that are among the first n points."""
        place = self._whole.place[: self._whole.counts[ENTERED]]
        return place[: bisect_left(place[:, OWN], n)]

    def weights(self, n: int) -> Floats:
        places, out = self._places(n), np.empty(n)
        mirrored_weights(tuple(self.line), places, np.empty(places.shape), out)
        return out

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        places = self._places(n)[FIRST:]
        donors, masses = super().transfers(len(places))
        neighbours, taken = np.empty((n, 2), np.int32), np.empty((n, 2))
        for side, order in (OWN, slice(None)), (IMAGE, slice(None, None, -1)):
            kept = places[:, side] < n
            own = donors[kept][:, order]
            neighbours[places[kept, side]] = np.where(own >= 0, places[own, side], -1)
            taken[places[kept, side]] = masses[kept][:, order]
        return neighbours, taken
