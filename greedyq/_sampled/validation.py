"""The errors and weights of a sampled sequence, measured on samples that it was not fitted to.

The validation sample is replaced by a larger one as the sequence grows. The stretch of the sequence
that one sample measures is an *epoch*. Each new point's cell takes mass from earlier cells. These
*transfers* are recorded, and give the weights at every earlier size and the recursive cubature.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._kernels.recursive_cubature import recursive_cubature
from .._kernels.sampled.kd_tree import SampleTree
from .._kernels.sampled.transfers import Transfers, record_transfers
from .._support.arrays import OwnsArrays, enlarged
from .sample_tree import (
    LEAST_INERTIA,
    assign,
    by_cell,
    has_underflowed,
    new_search,
    out_of_range,
    total_inertia,
)
from .sampling import VALIDATION

_DONORS_PER_POINT = 16  # transfers allotted to each new point; `measure` adds room if they run out


class Samples(Protocol):
    """A source of validation samples. `Sampling` is one, and documents these methods."""

    def tree(self, role: int, n: int, unit: float) -> SampleTree: ...

    def last(self, role: int, n: int) -> int: ...


class Epoch(NamedTuple):
    """A stretch of the sequence that one sample measures."""

    first: int  # the number of points before the stretch, or 1 in the first epoch
    inertia: float  # e_r^r of those points, on this epoch's sample
    closing: Floats  # the weights at the end of the epoch before


class Validation(OwnsArrays):
    """The errors and transfers of the points measured so far.

    Points are images divided by ``unit``, and inertias are measured on that scale.
    """

    def __init__(self, sampling: Samples, unit: float) -> None:
        self.sampling, self.unit = sampling, unit
        self.transfers = Transfers(
            inertia=np.zeros(1), offsets=np.zeros(2, np.int64), donors=np.zeros(0, np.int32),
            masses=np.zeros(0), entered=np.zeros(1, np.int64),
        )  # fmt: skip
        self.tree: SampleTree | None = None  # the present sample, which is drawn when it is needed
        self._tree_serves = 0  # the largest size of the sequence that ``tree`` measures
        self._epochs: list[Epoch] = []
        self._closing: Floats = np.empty(0)  # the latest weights, which outlive ``tree``

    def __len__(self) -> int:
        return int(self.transfers.entered[0])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tree": None, "_closing": self._latest_weights()}

    def inertias(self, n: int) -> Floats:
        """Return the r-th power of the error after each of the first n points."""
        inertia = self.transfers.inertia[:n].copy()
        for first, opening, _ in self._epochs[1:]:
            # A new sample gives a slightly different error. If it is higher, the new values are
            # scaled down to match, by a factor that returns to 1 as the size doubles.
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
        """Return the weights of the first n points on the sample of an epoch.

        Later points give their transfers back to the epoch's final weights. That takes only
        additions, so small weights lose no digits.
        """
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
        values, columns = (a.reshape(stop, values[0].size) for a in (values, out))
        for index, (first, _, _) in reversed(list(enumerate(self._epochs))):
            if first <= stop:
                # Each sample starts the recursion afresh, from its own weights.
                part = np.empty((stop, values.shape[1]))
                part[first - 1] = self._weights_on(index, first) @ values[:first]
                recursive_cubature(values, offsets, donors, masses, first - 1, part)
                columns[first - 1 : stop], stop = part[first - 1 :], first
        return out

    def tree_for_next(self, points: Floats) -> SampleTree:
        """Return the sample that measures the next point, assigned to all earlier points."""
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
        """Record the transfers and inertias of those ``points`` that are not yet measured."""
        while len(self) < len(points):
            tree, old = self.tree_for_next(points), self.transfers
            stop = min(len(points), self.sampling.last(VALIDATION, len(self) + 1))
            room = int(old.offsets[len(self)]) + stop + _DONORS_PER_POINT * (stop - len(self))
            self.transfers = Transfers(
                enlarged(old.inertia, stop), enlarged(old.offsets, stop + 1),
                enlarged(old.donors, room), enlarged(old.masses, room), old.entered,
            )  # fmt: skip
            search, slots = new_search(tree), np.zeros(stop, np.int64)
            record_transfers(tuple(tree), points[:stop], tuple(self.transfers), search, slots)

    def give_back(self, points: Floats) -> None:
        """Shorten the record to ``points``, which are the first of those measured.

        The last of them is measured again, which brings back its sample.
        """
        n = len(points) - 1
        if n + 1 < len(self):
            self._closing, self.tree = self.weights(n) if n else np.empty(0), None
            self._epochs = self._epochs[:1] + [e for e in self._epochs[1:] if e.first < n]
            self.transfers.entered[0] = n
            self.measure(points)

    def in_range(self, points: Floats) -> int | None:
        """Return the last size whose inertia has not underflowed, or None if none has.

        ``points`` are those measured. Raise a ValueError if even the first one's has.
        """
        if self.tree is None or not has_underflowed(self.tree, points):
            return None
        if (size := int(np.sum(self.inertias(len(self)) > LEAST_INERTIA))) == 0:
            raise ValueError(f"the {out_of_range(self.tree.r)}")
        return size

    def store(self, arrays: Arrays) -> Meta:
        """Add the state's arrays to ``arrays``, and return its metadata, for `resume`."""
        n, (inertia, offsets, donors, masses, _) = len(self), self.transfers
        arrays.update({f"closing{i}": epoch.closing for i, epoch in enumerate(self._epochs)})
        arrays.update(
            closing=self._latest_weights(), inertia=inertia[:n], offsets=offsets[: n + 1],
            donors=donors[: offsets[n]], masses=masses[: offsets[n]],
        )  # fmt: skip
        return {"epochs": [[epoch.first, float(epoch.inertia)] for epoch in self._epochs]}

    def resume(self, meta: Meta, arrays: Arrays) -> None:
        """Restore a stored state. Its indices are checked here, since kernels do not check them."""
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
