"""The errors and weights of a sampled sequence, measured on samples that it was not fitted to.

The validation sample doubles as the sequence grows. The stretch of the sequence that one
sample measures is an *epoch*. Each point's cell takes mass from earlier cells, and these
*transfers* give back the weights at every earlier size, and the recursive cubature.
"""

from typing import Any, NamedTuple

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._kernels.recursive_cubature import recursive_cubature
from .._kernels.sampled.kd_tree import SampleTree
from .._kernels.sampled.transfers import Transfers, record_transfers
from .._support.arrays import OwnsArrays, enlarged
from .sample_tree import assign, by_cell, new_search, total_inertia
from .sampling import VALIDATION, Sampling

_DONORS_PER_POINT = 16  # the room first made; the kernel asks for more if it needs it


class Epoch(NamedTuple):
    """A stretch of the sequence that one sample measures."""

    first: int  # points placed before it
    inertia: float  # of those points, on this sample
    closing: Floats  # the weights at the end of the epoch before


class Validation(OwnsArrays):
    """What has been measured so far. Points and inertias are in multiples of ``unit``."""

    def __init__(self, sampling: Sampling, unit: float) -> None:
        self.sampling, self.unit = sampling, unit
        self.transfers = Transfers(
            inertia=np.zeros(1), offsets=np.zeros(2, np.int64), donors=np.zeros(0, np.int32),
            masses=np.zeros(0), entered=np.zeros(1, np.int64),
        )  # fmt: skip
        self.tree: SampleTree | None = None  # the present sample, which is drawn when it is needed
        self._tree_serves = 0  # the last point that it measures
        self._epochs: list[Epoch] = []
        self._closing: Floats = np.empty(0)  # the latest weights, for when there is no sample

    def __len__(self) -> int:
        return int(self.transfers.entered[0])

    def __getstate__(self) -> dict[str, Any]:
        closing = self._latest_weights()
        return vars(self) | {"tree": None, "_closing": closing}

    def inertias(self, n: int) -> Floats:
        """Return the r-th power of the error after each of the first n points."""
        inertia = self.transfers.inertia[:n].copy()
        for first, opening, _ in self._epochs[1:]:
            # Two samples disagree slightly. Where that would make the error rise, the
            # difference is faded out over the steps up to twice the size.
            before = inertia[min(first, n) - 1]
            if first < n and opening > before:
                part = inertia[first : 2 * first]
                part *= (before / opening) ** (1 - np.arange(1, len(part) + 1) / first)
        return inertia

    def _latest_weights(self) -> Floats:
        if len(self._closing) != len(self) and self.tree is not None:
            self._closing = by_cell(self.tree, 1.0, len(self))
        return self._closing

    def _weights_on(self, epoch: int, n: int) -> Floats:
        """Undo later insertions by giving masses back: adding never cancels."""
        later = self._epochs[epoch + 1 : epoch + 2]
        closing = later[0].closing if later else self._latest_weights()
        _, offsets, donors, masses, _ = self.transfers
        undone = slice(offsets[n], offsets[len(closing)])
        weights = closing[:n] + np.bincount(donors[undone], masses[undone], n)[:n]
        return weights / weights.sum()

    def weights(self, n: int) -> Floats:
        """Return the weights of the first n points."""
        return self._weights_on(sum(epoch.first < n for epoch in self._epochs[1:]), n)

    def running_sums(self, values: Floats) -> Floats:
        """Return the cubature of each column after each point, from its values at the points."""
        _, offsets, donors, masses, _ = self.transfers
        out, stop = np.empty(values.shape), len(values)
        for index, (first, _, _) in reversed(list(enumerate(self._epochs))):
            if first <= stop:
                # Each sample starts the recursion afresh, from its own weights.
                part = np.empty((stop, values.shape[1]))
                part[first - 1] = self._weights_on(index, first) @ values[:first]
                recursive_cubature(values, offsets, donors, masses, first - 1, part)
                out[first - 1 : stop], stop = part[first - 1 :], first
        return out

    def _tree_for_next(self, points: Floats) -> SampleTree:
        """Return the sample that measures the next point, with all earlier ones entered."""
        sampling, count = self.sampling, len(self)
        if self.tree is not None and count < self._tree_serves:
            return self.tree
        closing, self.tree = self._latest_weights(), None
        tree = sampling.tree(VALIDATION, count + 1, self.unit)
        assign(tree, points[: max(count, 1)])
        inertia = total_inertia(tree)
        if count == 0:
            self._epochs, self._closing = [Epoch(1, inertia, closing)], np.ones(1)
            self.transfers.inertia[0], self.transfers.entered[0] = inertia, 1
        elif count == sampling.last(VALIDATION, count) and count > self._epochs[-1].first:
            self._epochs.append(Epoch(count, inertia, closing))
        self._tree_serves, self.tree = sampling.last(VALIDATION, count + 1), tree
        return tree

    def measure(self, points: Floats) -> None:
        """Enter those of the points that are new."""
        while len(self) < len(points):
            tree, old = self._tree_for_next(points), self.transfers
            stop = min(len(points), self.sampling.last(VALIDATION, len(self) + 1))
            room = int(old.offsets[len(self)]) + stop + _DONORS_PER_POINT * (stop - len(self))
            self.transfers = Transfers(
                enlarged(old.inertia, stop), enlarged(old.offsets, stop + 1),
                enlarged(old.donors, room), enlarged(old.masses, room), old.entered,
            )  # fmt: skip
            search, slots = new_search(tree), np.zeros(stop, np.int64)
            record_transfers(tuple(tree), points[:stop], tuple(self.transfers), search, slots)

    def give_back(self, points: Floats) -> None:
        """Forget all but the first points. The last of these is measured again, on its sample."""
        n = len(points) - 1
        if n + 1 < len(self):
            self._closing, self.tree = self.weights(n) if n else np.empty(0), None
            self._epochs = self._epochs[:1] + [e for e in self._epochs[1:] if e.first < n]
            self.transfers.entered[0] = n
            self.measure(points)

    def store(self, arrays: Arrays) -> Meta:
        """Give what `resume` takes."""
        n, (inertia, offsets, donors, masses, _) = len(self), self.transfers
        arrays.update({f"closing{i}": epoch.closing for i, epoch in enumerate(self._epochs)})
        arrays.update(
            closing=self._latest_weights(), inertia=inertia[:n], offsets=offsets[: n + 1],
            donors=donors[: offsets[n]], masses=masses[: offsets[n]],
        )  # fmt: skip
        return {"epochs": [[epoch.first, float(epoch.inertia)] for epoch in self._epochs]}

    def resume(self, meta: Meta, arrays: Arrays) -> None:
        """Take back a stored state. Kernels do not check their indices, so this does."""
        n = meta["n"]
        inertia, masses, self._closing = (
            np.array(arrays[name], np.float64) for name in ("inertia", "masses", "closing")
        )
        offsets, donors = arrays["offsets"].astype(np.int64), arrays["donors"].astype(np.int32)
        self.transfers = Transfers(inertia, offsets, donors, masses, np.array([n], np.int64))
        self._epochs = [
            Epoch(int(first), opening, np.array(arrays[f"closing{i}"], np.float64))
            for i, (first, opening) in enumerate(meta["epochs"])
        ]
        if not (
            n == len(inertia) == len(offsets) - 1 == len(self._closing)
            and offsets[0] == 0
            and np.all(np.diff(offsets) >= 0)
            and offsets[-1] == len(donors) == len(masses)
            and np.all((donors >= 0) & (donors < n))
        ):
            raise ValueError("its arrays do not fit together")
