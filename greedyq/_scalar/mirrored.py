"""Grow only the left half of a symmetric law's sequence, and reflect it."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

import numpy as np

from .._kernels.jit import Floats, Ints
from .._kernels.scalar.errors import write_errors
from .._kernels.scalar.insertion import Batch
from .._kernels.scalar.linked_points import FIRST
from .._kernels.scalar.mirror import (
    ENTERED,
    IMAGE,
    OWN,
    WRITTEN,
    BothSides,
    mirrored_weights,
    reflect,
)
from .._kernels.scalar.tuning import FIRST_BATCH, MOST_UNREFLECTED, SHORT_BATCH
from .._kernels.tables.table import Table
from .._support.arrays import enlarged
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
        # The keys and tie tolerance of each batch that is not yet reflected, by its first entry.
        self._waiting: dict[int, tuple[Floats, float]] = {}

    @property
    def ready(self) -> int:
        return self._both.counts.item(WRITTEN)

    @property
    def points(self) -> Floats:
        return self._both.point

    @property
    def errors(self) -> Floats:
        return self._both.error

    def _close_batch(self, batch: Batch, size: int) -> None:
        linked = self.linked
        if batch.is_given:  # the gap on the right is never split, and counts for nothing
            linked.gain[FIRST] = linked.inertia[FIRST] = 0.0
        gains = batch.gains[: size - batch.start]
        write_errors(linked.inertia, gains, 1.0, 1.0, linked.error[:size])  # r = 1 takes no root
        if batch.is_given:
            self._both.error[0], self._both.counts[WRITTEN] = self._error_after(1), 1
        else:
            self._waiting[batch.start] = batch.keys[: size - batch.start], batch.tie
        # Short batches wait, so that one call of the kernel reflects several.
        if size - self._both.counts.item(ENTERED) > MOST_UNREFLECTED or 2 * size > self._wanted:
            self._reflect_waiting()

    def _reflect_waiting(self) -> None:
        """Reflect the waiting batches, joining neighbours that have one tie tolerance."""
        entered = self._both.counts[ENTERED]
        due = [entry for start, entry in self._waiting.items() if start >= entered]
        for tie, batches in groupby(due, itemgetter(1)):
            self._reflect(np.concatenate([keys for keys, _ in batches]), tie)
        self._waiting.clear()

    def _reflect(self, keys: Floats, tie: float) -> None:
        """Make room, and reflect the next ``len(keys)`` points of the left half."""
        both, room, table = self._both, len(self.linked.point), self.table
        if len(both.place) < room:
            place = enlarged(both.place, room)
            point, error = (enlarged(array, 2 * len(place)) for array in both[:2])
            self._both = BothSides(point, error, place, *both[3:])
        reflect(tuple(self.linked), keys, tie, table.r, table.scale, tuple(self._both))

    def _finish(self) -> None:
        self._reflect_waiting()
        self._reflect(np.empty(0), 0.0)

    def _run_batches(self, n: int, report: Callable[[int], None]) -> None:
        self._wanted = n  # `_close_batch` reflects at once when this size is near
        self._reflect_waiting()  # after an interruption
        super()._run_batches(n, report)

    def _error_after(self, count: int) -> float:
        return self.table.scale * (2 * super()._error_after(count)) ** (1 / self.table.r)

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
            neighbours[places[kept, side]] = np.where(own >= 0, places[own, side], -1)
            taken[places[kept, side]] = masses[kept][:, order]
        return neighbours, taken
