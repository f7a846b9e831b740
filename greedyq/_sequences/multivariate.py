"""Greedy sequences fitted to samples: any dimension, any law that can be drawn from."""

import copy
from typing import Any, NamedTuple

import numpy as np

from .._arrays import enlarged, read_only
from .._checks import Integrand, evaluate, warn
from .._kernels.jit import Floats
from .._kernels.pool import LEAF, Ledger, Pool, record
from .._kernels.sums import recursive_cubature
from .._progress import Report
from .base import Sequence
from .grid import Grid
from .samples import JUDGING, SampleCells, Sampling, assign, by_cell, check_sample
from .training import Trainer


class Epoch(NamedTuple):
    """A stretch of the sequence that one judging sample measures."""

    first: int  # points placed before it
    inertia: float  # of those points, on this sample
    closing: Floats  # the weights at the end of the epoch before


class SampledSequence(Sequence):
    """Each point is the best of many starts of Lloyd's method or CLVQ, the others frozen."""

    def __init__(self, sampling: Sampling, method: str, start: Floats, unit: float) -> None:
        super().__init__(sampling.law, sampling.r)
        self.method, self._sampling, self._unit = method, sampling, unit
        self._trainer = Trainer(sampling, unit, start, method == "clvq")
        self._ledger = Ledger(
            np.zeros(1),
            np.zeros(2, np.int64),
            np.zeros(0, np.int32),
            np.zeros(0),
            np.zeros(1, np.int64),
        )
        self._epochs: list[Epoch] = []
        self._judge: tuple[int, Pool] | None = None  # the first point it serves, and the sample
        self._closing: Floats = np.empty(0)  # the latest weights, for when there is no sample
        self._checked = 0.0  # the size at which the sample last proved large enough

    def __getstate__(self) -> dict[str, Any]:
        trainer = copy.copy(self._trainer)
        trainer.pool = None
        closing = self._latest_weights()
        return super().__getstate__() | {"_trainer": trainer, "_judge": None, "_closing": closing}

    @property
    def errors(self) -> Floats:
        with self._lock:
            inertia = self._ledger.inertia[: self._size].copy()
            for first, opening, _ in self._epochs[1:]:
                # Two samples disagree slightly. Where that would make the error rise, the
                # difference is faded out over the steps up to twice the size.
                before = inertia[min(first, self._size) - 1]
                if first < self._size and opening > before:
                    part = inertia[first : 2 * first]
                    part *= (before / opening) ** (1 - np.arange(1, len(part) + 1) / first)
        return read_only(self._unit * inertia ** (1 / self.r))

    def _points(self, n: int) -> Floats:
        points = self._trainer.points[:n] * self._unit
        return points[:, 0] if self._law.is_scalar else points

    def _latest_weights(self) -> Floats:
        entered = int(self._ledger.entered[0])
        if len(self._closing) != entered and self._judge:
            self._closing = by_cell(self._judge[1], 1.0, entered)
        return self._closing

    def _weights_on(self, epoch: int, n: int) -> Floats:
        """Undo later insertions by giving masses back: adding never cancels."""
        later = self._epochs[epoch + 1 : epoch + 2]
        closing = later[0].closing if later else self._latest_weights()
        ledger = self._ledger
        undone = slice(ledger.offsets[n], ledger.offsets[len(closing)])
        weights = closing[:n] + np.bincount(ledger.donors[undone], ledger.masses[undone], n)[:n]
        return weights / weights.sum()

    def _weights(self, n: int) -> Floats:
        return self._weights_on(sum(epoch.first < n for epoch in self._epochs[1:]), n)

    def _judging_pool(self) -> Pool:
        """Return the sample that judges the next point, with all earlier ones entered."""
        sampling, ledger = self._sampling, self._ledger
        entered = int(ledger.entered[0])
        if self._judge and entered < sampling.last(JUDGING, self._judge[0]):
            return self._judge[1]
        closing, self._judge = self._latest_weights(), None
        pool = sampling.pool(JUDGING, entered + 1, self._unit)
        assign(pool, self._trainer.points[: max(entered, 1)])
        if entered == 0:
            self._epochs, self._closing = [Epoch(1, pool.node[1, 1], closing)], np.ones(1)
            ledger.inertia[0], ledger.entered[0] = pool.node[1, 1], 1
        elif entered == sampling.last(JUDGING, entered) and entered > self._epochs[-1].first:
            self._epochs.append(Epoch(entered, pool.node[1, 1], closing))
        self._judge = (entered + 1, pool)
        return pool

    def _enter(self, n: int) -> None:
        """Measure the points up to the n-th on the judging samples."""
        while self._ledger.entered[0] < n:
            pool = self._judging_pool()
            old, entered = self._ledger, int(self._ledger.entered[0])
            stop = min(n, self._sampling.last(JUDGING, entered + 1))
            room = int(old.offsets[entered]) + stop + 16 * (stop - entered)
            self._ledger = Ledger(
                enlarged(old.inertia, stop), enlarged(old.offsets, stop + 1),
                enlarged(old.donors, room), enlarged(old.masses, room), old.entered,
            )  # fmt: skip
            taken, slots = np.empty(pool.weight.size + 1, np.int64), np.zeros(stop, np.int64)
            record(
                pool, self._trainer.points[:stop], self._ledger, np.empty(2 * LEAF), taken, slots
            )

    def _grow(self, n: int, report: Report) -> None:
        sampling, trainer = self._sampling, self._trainer
        sampling.check_memory(n)
        spaces, pool = None, None
        try:
            while len(trainer) < n:
                if trainer.prepare() is not pool:
                    spaces = None
                    spaces, pool = trainer.workspace(), trainer.pool
                assert spaces is not None
                if len(trainer) < n and not trainer.round(spaces):
                    break
                if len(trainer) > 1.05 * self._ledger.entered[0] + 15:
                    self._enter(min(n, len(trainer)))
                report(len(trainer))
            self._enter(min(n, len(trainer)))
        finally:
            self._size = int(self._ledger.entered[0])
        report(self._size)
        if self._size < n:
            cause = (
                "the error is 0"
                if self.errors[-1] == 0
                else "its training sample is used up; raise samples="
            )
            warn(
                f"the sequence for {self._law.name} stops at {self._size:,} of {n:,} "
                f"points: {cause}"
            )
        elif self._judge and n > 1.5 * self._checked:
            self._checked = n if check_sample(sampling, self._judge[1], n) else np.inf

    def _grid(self, n: int, order: int) -> Grid:
        if order > 1:
            raise ValueError(
                f"order {order} needs an exact scalar sequence or a product; "
                "this sequence has Voronoi weights only (order 1)"
            )
        points, error = self._points(n), float(self.errors[n - 1])
        cells = SampleCells(self._sampling, points, self._unit, error)
        return Grid(points, self._weights(n), error, self.r, cells)

    def integrals(self, f: Integrand) -> Floats:
        n, ledger = self._size, self._ledger
        values = evaluate(f, self._points(n))
        table, out = values.reshape(n, values[0].size), np.empty((n, values[0].size))
        stop = n
        with self._lock:
            for index, epoch in reversed(list(enumerate(self._epochs))):
                if epoch.first <= stop:
                    # Each sample starts the recursion afresh, from its own weights.
                    part = np.empty((stop, table.shape[1]))
                    part[epoch.first - 1] = (
                        self._weights_on(index, epoch.first) @ table[: epoch.first]
                    )
                    recursive_cubature(
                        table, ledger.offsets, ledger.donors, ledger.masses, epoch.first - 1, part
                    )
                    out[epoch.first - 1 : stop], stop = part[epoch.first - 1 :], epoch.first
        return read_only(out.reshape(values.shape))
