"""The order of a product's points, which are listed in batches and never all at once."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._kernels.jit import Floats, Ints, Longs
from .._kernels.product import slab_indices
from .._support.arrays import OwnsArrays
from .._support.checks import require_memory
from .._support.threads import slices

BATCH = 1 << 20  # coordinates handed to an integrand at once


class Ordering(OwnsArrays):
    """A product at one size: the values on each axis, and the order of the points."""

    def __init__(
        self, steps: Longs, values: list[Floats], place: Callable[[Floats], Floats]
    ) -> None:
        self.steps, self.values, self.place = steps, values, place
        self.size = math.prod(map(len, values))

    def batches(self) -> Iterator[tuple[slice, Ints]]:
        """Yield runs of points with their index on each axis."""
        axes = len(self.values)
        for part in slices(self.size, max(BATCH // axes, 1)):
            out = np.empty((axes, part.stop - part.start), np.int32)
            slab_indices(
                self.steps, part.start, np.ones(axes, np.int64), np.empty(axes, np.int64), out
            )
            yield part, out

    def collect(self, compute: Callable[[Ints], Floats]) -> Floats:
        """Return an array with a row per point."""
        require_memory(8 * self.size * (len(self.values) + 1), f"listing all {self.size:,} points")
        out = np.empty(0)
        for part, indices in self.batches():
            block = compute(indices)
            if part.start == 0:
                out = np.empty((self.size, *block.shape[1:]))
            out[part] = block
        return out

    def points_at(self, indices: Ints) -> Floats:
        return self.place(pick(self.values, indices).T)


def pick(tables: list[Floats], indices: Ints) -> Floats:
    """Look up a value on each axis; the result has a row per axis."""
    return np.array([table.take(index) for table, index in zip(tables, indices, strict=True)])
