"""The order of a product's points, from which any chunk of them can be computed on its own.

Points come slab by slab, in the order of the steps, so each grid is a prefix of the next.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._kernels.jit import Floats, Ints, Longs
from .._kernels.product import slab_indices
from .._support.arrays import OwnsArrays
from .._support.checks import require_memory
from .._support.threads import slices

# Coordinates that are listed, or handed to an integrand, at once. More would save calls and cost
# memory.
CHUNK = 1 << 20


class Ordering(OwnsArrays):
    """The points of a product at one size, in order, without a list of them.

    ``steps`` holds the axis that each step added to, and ``values`` the points of each axis.
    ``place`` maps rows with one value from each axis to the points that the user sees.
    """

    def __init__(
        self, steps: Longs, values: list[Floats], place: Callable[[Floats], Floats]
    ) -> None:
        self.steps, self.values, self.place = steps, values, place
        self.shape = tuple(map(len, values))
        self.size = math.prod(self.shape)

    def chunks(self) -> Iterator[tuple[slice, Ints]]:
        """Yield slices of the points, each with their indices on the axes, of shape (axes, m)."""
        axes = len(self.values)
        for part in slices(self.size, max(CHUNK // axes, 1)):
            out = np.empty((axes, part.stop - part.start), np.int32)
            scratch = np.ones(axes, np.int64), np.empty(axes, np.int64)
            slab_indices(self.steps, part.start, *scratch, out)
            yield part, out

    def collect(self, compute: Callable[[Ints], Floats]) -> Floats:
        """Return an array with a row per point, by calling ``compute`` on each chunk's indices."""
        require_memory(8 * self.size * (len(self.values) + 1), f"listing all {self.size:,} points")
        out = np.empty(0)
        for part, indices in self.chunks():
            block = compute(indices)
            if part.start == 0:
                out = np.empty((self.size, *block.shape[1:]))
            out[part] = block
        return out

    def points_at(self, indices: Ints) -> Floats:
        """Return the points that have the given indices on the axes."""
        return self.place(look_up(self.values, indices).T)


def look_up(per_axis: list[Floats], indices: Ints) -> Floats:
    """Return an array whose row k is ``per_axis[k][indices[k]]``."""
    return np.array([row.take(index) for row, index in zip(per_axis, indices, strict=True)])
