"""Products of scalar greedy sequences, grown one slab at a time (section 4.2 of the paper).

In the l^r norm a product's e_r^r is the sum of its axes' e_r^r. So each step adds a point to the
axis with the largest gain, after each axis's error has been multiplied by its scale. The sequence
stores only the axes and the list of steps.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from .._files.archive import Arrays, Meta
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats, Longs
from .._kernels.product import accumulate_lines
from .._laws.multivariate.independent import IndependentLaw
from .._laws.scalar import ScalarLaw
from .._scalar.greedy import GreedyPoints, restore_points
from .._scalar.higher_order import check_cancellation, higher_order_weights
from .._support.arrays import read_only
from .._support.checks import Integrand, evaluate, require_memory, warn
from .._support.distance import Distance
from .._support.progress import Reporter, silent
from .._support.threads import slices
from .grid import Boxes, ProductGrid, joint_error
from .ordering import CHUNK, Ordering, look_up

BYTES_PER_AXIS_POINT = 160  # an estimate, for refusing a size that would not fit in memory
_MOST_SAVED = 1 << 25  # with more coordinates than this, an .npz holds the axes but not the points
# Gains within this relative distance count as tied, since they are differences of rounded errors.
_TIE_TOLERANCE = 1e-7


def _scalar(points: Floats) -> Floats:
    return points[:, 0]


class ProductSequence(Sequence):
    """A `Sequence` whose grids are tensor products of scalar greedy sequences, the axes.

    It is made by `product`. Each step adds a point to the axis whose scaled error falls most.
    `shape` gives the lengths of the axes, and `sizes` the number of points after each step.
    """

    _law: IndependentLaw
    _kind = "product"

    def __init__(
        self, law: IndependentLaw, axes: list[ScalarLaw], scales: Floats, r: float = 2.0
    ) -> None:
        super().__init__(law, r, Distance(r if law.dim > 1 else 2.0))
        # Axes with the same law share one scalar sequence, of which each uses a prefix.
        shared = {axis: GreedyPoints(axis, r).extend(1) for axis in dict.fromkeys(axes)}
        self._axes, self._scales = [shared[axis] for axis in axes], scales
        self._steps: list[int] = []  # the axis to which each step added a point
        self._size = 1
        self._points_cache: Floats = np.empty(0)
        self._place: Callable[[Floats], Floats] = _scalar if law.is_scalar else np.asarray

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points on each axis, as a tuple. Their product is ``len(seq)``."""
        return self._shape_after(len(self._steps))

    def _shape_after(self, count: int) -> tuple[int, ...]:
        added = np.bincount(np.array(self._steps[:count], np.int64), minlength=len(self._axes))
        return tuple((1 + added).tolist())

    def _lengths(self) -> Iterator[Longs]:
        """Yield, for each axis, an array of its lengths at the start and after every step."""
        steps = np.array([-1, *self._steps])
        return (1 + np.cumsum(steps == k) for k in range(len(self._axes)))

    @property
    def sizes(self) -> Longs:
        return read_only(np.prod(list(self._lengths()), axis=0))

    @property
    def errors(self) -> Floats:
        errors = [axis.errors[n - 1] for axis, n in zip(self._axes, self._lengths(), strict=True)]
        return read_only(joint_error(errors, self.r))

    def _gain(self, k: int, length: int) -> float:
        """Return the scaled gain of one more point on axis k, or -1 if the axis has no more.

        The axis has ``length`` points in use. For r > 1 the r-th root of the gain is returned,
        which ranks the axes alike and does not overflow or underflow.
        """
        axis = self._axes[k]
        if len(axis) <= length:
            axis.extend(length + length // 2 + 16)
            if len(axis) <= length:
                return -1.0
        before, after = axis.errors[length - 1 : length + 1].tolist()
        scale, r = float(self._scales[k]), self.r
        if r == 2:
            return scale * math.sqrt(before - after) * math.sqrt(before + after)
        share = 1 - (after / before) ** r if before else 0.0
        return scale * before * share ** (1 / r) if r > 1 else (scale * before) ** r * share

    def _advance(self, n: float, limits: tuple[int, ...] | None, report: Reporter) -> bool:
        """Take greedy steps while the size stays within n, and each axis within its limit.

        Return True if the next step would exceed n, and False if no axis can take a point.
        """
        shape = list(self.shape)

        def gain(k: int) -> float:
            return -1.0 if limits and shape[k] >= limits[k] else self._gain(k, shape[k])

        gains = [gain(k) for k in range(len(shape))]
        try:
            while (best := max(gains)) >= 0:
                tied = best * (1 - _TIE_TOLERANCE)  # of the tied axes, the shortest is taken
                k = min((shape[k], k) for k, g in enumerate(gains) if g >= tied)[1]
                size = math.prod(shape) // shape[k] * (shape[k] + 1)
                if size > n:
                    return True
                self._steps.append(k)
                shape[k] += 1
                gains[k] = gain(k)
                report(size)
            return False
        finally:
            self._size = math.prod(self.shape)

    def _require_room(self, n: int, longest: int | None = None) -> None:
        if n >= 1 << 62:
            raise ValueError(f"n = {n:,} exceeds the limit of 2**62 points")
        continuous = any(len(axis.table.panel) > 0 for axis in self._axes)
        longest = longest or round(n ** (1 / len(self._axes)))
        require_memory(BYTES_PER_AXIS_POINT * longest * continuous, f"n = {n:,}")

    def _grow(self, n: int, report: Reporter, shape: tuple[int, ...] | None = None) -> str | None:
        self._require_room(n, max(shape) if shape else None)
        if len(self._axes) == 1:  # there is no axis to choose, so grow the only one in bulk
            self._axes[0].extend(n, report)
            self._steps = [0] * (min(n, len(self._axes[0])) - 1)
            self._size = len(self._steps) + 1
        is_exhausted = not self._advance(n, shape, report) and self._size < n
        report(n)
        return f"at shape {self.shape} its axes have no further point" if is_exhausted else None

    def _give_back(self, n: int) -> None:
        del self._steps[np.searchsorted(self.sizes, n) :]
        self._size = n

    def _check_accuracy(self) -> None:
        for axis, length in dict(zip(self._axes, self.shape, strict=True)).items():
            axis.check_accuracy(length)

    def _ordering(self, n: int) -> Ordering:
        """Return the `Ordering` of the last grid with at most n points."""
        count = len(self._steps)
        if n != self._size:
            count = int(np.searchsorted(self.sizes, n, "right")) - 1
        shape = self._shape_after(count)
        values = [axis.points(m) for axis, m in zip(self._axes, shape, strict=True)]
        return Ordering(np.array(self._steps[:count], np.int64), values, self._place)

    def _points(self, n: int) -> Floats:
        if len(self._points_cache) < n:
            ordering = self._ordering(n)
            self._points_cache = ordering.collect(ordering.points_at)
        return self._points_cache[:n]

    def _weights(self, n: int) -> Floats:
        ordering = self._ordering(n)
        weights = [axis.weights(m) for axis, m in zip(self._axes, ordering.shape, strict=True)]
        return ordering.collect(lambda i: look_up(weights, i).prod(axis=0))

    def _cells(self, ordering: Ordering, axes: list[Grid], error: float) -> Cells:
        """Return the cells of a grid, given the grids of its axes and its error."""
        return Boxes(self._law, ordering, axes, self._distance)

    def _grid(self, n: int, order: int) -> Grid:
        ordering = self._ordering(n)
        lengths = list(zip(self._axes, ordering.shape, strict=True))
        axes = [
            Grid(axis.points(m), axis.weights(m), axis.errors[m - 1], self.r, axis.cells(m))
            for axis, m in lengths
        ]
        axis_weights = [axis.weights for axis in axes]
        if order > 1:
            axis_weights = [higher_order_weights(axis.cells(m), order) for axis, m in lengths]
            check_cancellation(math.prod(np.abs(w).sum() for w in axis_weights), order)
        error = self.errors[len(ordering.steps)]
        cells = self._cells(ordering, axes, error)
        return ProductGrid(ordering, axis_weights, error, self.r, cells, order)

    def integrals(self, f: Integrand) -> Floats:
        # f is evaluated on chunks of whole lines along the longest axis. The kernel takes the axes
        # sorted by length, and adds each line to the cubature of every step.
        ordering = self._ordering(self._size)
        order = np.argsort([-m for m in ordering.shape], kind="stable")  # longest axis first
        shape = np.array(ordering.shape, np.int64)[order]
        donors = np.zeros((len(order), shape[0], 2), np.int32)
        masses = np.zeros(donors.shape)
        for rank, (k, m) in enumerate(zip(order, shape, strict=True)):
            donors[rank, :m], masses[rank, :m] = self._axes[k].transfers(m)
        steps, sums, tail = np.argsort(order)[ordering.steps], None, ()
        longest = int(shape[0])
        for lines in slices(ordering.size // longest, max(CHUNK // (len(order) * longest), 1)):
            rest = np.arange(lines.start, lines.stop)
            block = np.empty((len(rest), shape[0], len(order)))
            block[:, :, order[0]] = ordering.values[order[0]]
            for k, length in zip(order[1:], shape[1:], strict=True):
                block[:, :, k], rest = ordering.values[k][rest % length, None], rest // length
            rows = block.reshape(-1, len(order))
            values = evaluate(f, ordering.place(rows), tail if lines.start else None)
            if sums is None:
                tail = values.shape[1:]
                sums = np.zeros((len(order), len(steps) + 1, values[0].size))
            by_line = values.reshape(len(block), shape[0], -1)
            accumulate_lines(by_line, lines.start, steps, shape, donors, masses, sums)
        assert sums is not None
        return read_only(sums[-1].reshape(len(steps) + 1, *tail).copy())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points_cache": np.empty(0)}

    def _options(self) -> Meta:
        return {"kind": self._kind, "r": self.r, "scales": self._scales.tolist()}

    def _stored_state(self, arrays: Arrays) -> Meta:
        if len(self) * self.dim <= _MOST_SAVED:
            arrays.update(points=self.points, weights=self.weights)
        arrays["steps"] = np.array(self._steps, np.int64)
        for k, axis in enumerate(self._axes):
            axis.store(arrays, f"axis{k}_")
        return {"shape": list(self.shape)}

    def _restored(self, axis: GreedyPoints, arrays: Arrays, k: int) -> GreedyPoints:
        """Return axis k as a file holds it. ``axis`` is the new, one-point axis it replaces."""
        return restore_points(axis.law, self.r, "gain", arrays, f"axis{k}_")

    def _resume(self, meta: Meta, arrays: Arrays) -> Self:
        """Restore the axes and steps that were saved in a file, and return this sequence."""
        restored: dict[GreedyPoints, GreedyPoints] = {}
        for k, axis in enumerate(self._axes):
            if axis not in restored:
                restored[axis] = self._restored(axis, arrays, k)
        self._axes = [restored[axis] for axis in self._axes]
        self._steps, self._size = arrays["steps"].astype(np.int64).tolist(), meta["n"]
        too_short = any(len(axis) < m for axis, m in zip(self._axes, self.shape, strict=True))
        if too_short or self.sizes[-1] != len(self):
            raise ValueError("its arrays do not fit together")
        return self


def grow_to_shape(seq: ProductSequence, shape: tuple[int, ...]) -> ProductSequence:
    """Take greedy steps until each axis has its length in ``shape``; warn if one runs out."""
    if cause := seq._grow(math.prod(shape), silent, shape):
        warn(f"the product for {seq.law.name} stops short: {cause}")
    seq._check_accuracy()
    return seq


def restore_product(law: IndependentLaw, meta: Meta, arrays: Arrays) -> ProductSequence:
    """Rebuild a product sequence from a file's metadata and arrays."""
    scales = np.array(meta["scales"], float)
    return ProductSequence(law, law.axes, scales, meta["r"])._resume(meta, arrays)
