"""The greedy sequence of a scalar law, as a public `Sequence`."""

import numpy as np

from .._files.archive import Arrays, Meta
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats
from .._kernels.recursive_cubature import recursive_cubature
from .._laws.scalar import ScalarLaw
from .._support.arrays import read_only
from .._support.checks import Integrand, evaluate
from .._support.distance import Distance, restore_distance
from .._support.progress import Reporter
from .cells import in_distance
from .greedy import GreedyPoints, restore_points
from .higher_order import check_cancellation, higher_order_weights


class ScalarSequence(Sequence):
    """A `Sequence` whose points, errors and weights are those of a `GreedyPoints`."""

    def __init__(self, greedy: GreedyPoints, distance: Distance) -> None:
        super().__init__(greedy.law, greedy.r, distance)
        self.rule, self._greedy, self._size = greedy.rule, greedy, len(greedy)

    @property
    def errors(self) -> Floats:
        errors, distance = self._greedy.errors[: self._size], self._distance
        return read_only(errors if self.transform is None else errors * distance.on_the_line())

    def _points(self, n: int) -> Floats:
        with self._lock:
            return self._greedy.points(n)

    def _weights(self, n: int) -> Floats:
        return self._greedy.weights(n)

    def _grow(self, n: int, report: Reporter) -> str | None:
        try:
            self._greedy.extend(n, report)
        finally:
            self._size = len(self._greedy)
        if self._size == n:
            return None
        is_exact = self.errors[-1] == 0
        return "the error is 0" if is_exact else "floating point cannot resolve a further point"

    def _give_back(self, n: int) -> None:
        self._size = len(self._greedy.give_back(n))

    def _require_room(self, n: int) -> None:
        self._greedy.require_room(n)

    def _check_accuracy(self) -> None:
        self._greedy.check_accuracy(self._size)

    def _grid(self, n: int, order: int) -> Grid:
        cells = self._greedy.cells(n)
        if order > 1:
            weights = higher_order_weights(cells, order)
            check_cancellation(np.abs(weights).sum(), order)
        else:
            weights = self.weights if n == self._size else self._weights(n)
        plain = Grid(self._points(n), weights, self._greedy.errors[n - 1], self.r, cells, order)
        return in_distance(plain, self._distance)

    def integrals(self, f: Integrand) -> Floats:
        n = self._size
        values = evaluate(f, self._points(n))
        donors, masses = self._greedy.transfers(n)
        offsets = np.arange(0, 2 * n + 1, 2, dtype=np.int64)  # each takes mass from two points
        table = values.reshape(n, values[0].size)
        out = table.copy()
        recursive_cubature(table, offsets, donors.ravel(), masses.ravel(), 0, out)
        return read_only(out.reshape(values.shape))

    def _options(self) -> Meta:
        return {"kind": "scalar", "r": self.r, "rule": self.rule}

    def _stored_state(self, arrays: Arrays) -> Meta:
        arrays["weights"] = self.weights
        self._greedy.store(arrays)
        return {}


def restore_scalar(law: ScalarLaw, meta: Meta, arrays: Arrays) -> ScalarSequence:
    """Rebuild a sequence from what `_options` and `_stored_state` stored."""
    greedy = restore_points(law, meta["r"], meta["rule"], arrays)
    return ScalarSequence(greedy, restore_distance(meta))
