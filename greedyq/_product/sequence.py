"""Products of scalar greedy sequences, grown one slab at a time."""

import math
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from .._files.archive import Arrays, Meta
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats, Longs
from .._kernels.product import fold_fibres
from .._laws.multivariate.independent import IndependentLaw
from .._laws.scalar import ScalarLaw
from .._scalar.greedy import GreedyPoints, restore_points
from .._scalar.higher_order import check_norm, higher_order_weights
from .._support.arrays import read_only
from .._support.checks import Integrand, evaluate, require_memory, warn
from .._support.distance import Distance
from .._support.progress import ProgressCallback, silent
from .._support.threads import slices
from .grid import Boxes, ProductGrid, joint_error
from .ordering import BATCH, Ordering, pick

BYTES_PER_AXIS_POINT = 160
_MOST_LISTED = 1 << 25  # coordinates beyond which a file holds only the axes
_TIE = 1e-7  # gains this close count as equal: they are differences of rounded errors


def _as_is(points: Floats) -> Floats:
    return points


def _scalar(points: Floats) -> Floats:
    return points[:, 0]


class ProductSequence(Sequence):
    """Each step adds a point to the axis whose scaled error falls most."""

    _law: IndependentLaw
    _kind = "product"

    def __init__(
        self, law: IndependentLaw, axes: list[ScalarLaw], scales: Floats, r: float = 2.0
    ) -> None:
        super().__init__(law, r, Distance(r if law.dim > 1 else 2.0))
        shared = {axis: GreedyPoints(axis, r).extend(1) for axis in dict.fromkeys(axes)}
        self._axes, self._scales = [shared[axis] for axis in axes], scales
        self._steps: list[int] = []  # the axis that each step refined
        self._size = 1
        self._points_cache: Floats = np.empty(0)
        self._place = _scalar if law.is_scalar else _as_is

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of points on each axis."""
        return self._shape_after(len(self._steps))

    def _shape_after(self, count: int) -> tuple[int, ...]:
        return tuple(
            (
                1 + np.bincount(np.array(self._steps[:count], np.int64), minlength=len(self._axes))
            ).tolist()
        )

    def _lengths(self) -> Iterator[Longs]:
        """Yield the length of each axis after every step."""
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
        """Rank what the next point on axis k takes off e_r^r, by a root that keeps its range."""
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

    def _advance(self, n: float, limits: tuple[int, ...] | None, report: ProgressCallback) -> bool:
        """Step while the size stays within n and the limits; return False if no axis can."""
        shape = list(self.shape)

        def gain(k: int) -> float:
            return -1.0 if limits and shape[k] >= limits[k] else self._gain(k, shape[k])

        gains = [gain(k) for k in range(len(shape))]
        try:
            while (best := max(gains)) >= 0:
                k = min((shape[k], k) for k, g in enumerate(gains) if g >= best * (1 - _TIE))[1]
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
        continuous = sum(len(axis.table.panel) > 0 for axis in self._axes)
        longest = longest or round(n ** (1 / len(self._axes)))
        require_memory(BYTES_PER_AXIS_POINT * longest * bool(continuous), f"n = {n:,}")

    def _grow(
        self, n: int, report: ProgressCallback, shape: tuple[int, ...] | None = None
    ) -> str | None:
        self._require_room(n, max(shape) if shape else None)
        if len(self._axes) == 1:  # nothing to choose
            self._axes[0].extend(n, report)
            self._steps = [0] * (min(n, len(self._axes[0])) - 1)
            self._size = len(self._steps) + 1
        is_spent = not self._advance(n, shape, report) and self._size < n
        report(n)
        return f"at shape {self.shape} its axes have no further point" if is_spent else None

    def _give_back(self, n: int) -> None:
        del self._steps[np.searchsorted(self.sizes, n) :]
        self._size = n

    def _check_accuracy(self) -> None:
        for axis, length in dict(zip(self._axes, self.shape, strict=True)).items():
            axis.check_accuracy(length)

    def _layout(self, n: int) -> Ordering:
        count = (
            len(self._steps)
            if n == self._size
            else int(np.searchsorted(self.sizes, n, "right")) - 1
        )
        values = [
            axis.points(m) for axis, m in zip(self._axes, self._shape_after(count), strict=True)
        ]
        return Ordering(np.array(self._steps[:count], np.int64), values, self._place)

    def _points(self, n: int) -> Floats:
        if len(self._points_cache) < n:
            layout = self._layout(n)
            self._points_cache = layout.collect(layout.points_at)
        return self._points_cache[:n]

    def _weights(self, n: int) -> Floats:
        layout = self._layout(n)
        factors = [axis.weights(len(x)) for axis, x in zip(self._axes, layout.values, strict=True)]
        return layout.collect(lambda i: pick(factors, i).prod(axis=0))

    def _cells(self, layout: Ordering, axes: list[Grid], error: float) -> Cells:
        return Boxes(self._law, layout, axes, self._distance)

    def _grid(self, n: int, order: int) -> Grid:
        layout = self._layout(n)
        lengths = list(zip(self._axes, map(len, layout.values), strict=True))
        axes = [
            Grid(axis.points(m), axis.weights(m), axis.errors[m - 1], self.r, axis.cells(m))
            for axis, m in lengths
        ]
        factors = [axis.weights for axis in axes]
        if order > 1:
            factors = [higher_order_weights(axis.cells(m), order) for axis, m in lengths]
            check_norm(math.prod(np.abs(factor).sum() for factor in factors), order)
        error = self.errors[len(layout.steps)]
        return ProductGrid(
            layout, factors, self.dim, error, self.r, self._cells(layout, axes, error), order
        )

    def integrals(self, f: Integrand) -> Floats:
        """Evaluate f line by line along the longest axis, and let `fold_fibres` add up."""
        layout = self._layout(self._size)
        order = np.argsort([-len(x) for x in layout.values], kind="stable")  # longest axis first
        shape = np.array([len(layout.values[k]) for k in order], np.int64)
        donors, masses = (
            np.zeros((len(order), shape[0], 2), np.int32),
            np.zeros((len(order), shape[0], 2)),
        )
        for rank, k in enumerate(order):
            donors[rank, : shape[rank]], masses[rank, : shape[rank]] = self._axes[k].transfers(
                shape[rank]
            )
        steps, sums, tail = np.argsort(order)[layout.steps], None, ()
        for lines in slices(
            layout.size // int(shape[0]), max(BATCH // (len(order) * int(shape[0])), 1)
        ):
            rest = np.arange(lines.start, lines.stop)
            block = np.empty((len(rest), shape[0], len(order)))
            block[:, :, order[0]] = layout.values[order[0]]
            for k, length in zip(order[1:], shape[1:], strict=True):
                block[:, :, k], rest = layout.values[k][rest % length, None], rest // length
            values = evaluate(
                f, layout.place(block.reshape(-1, len(order))), tail if lines.start else None
            )
            if sums is None:
                tail, sums = (
                    values.shape[1:],
                    np.zeros((len(order), len(steps) + 1, values[0].size)),
                )
            fold_fibres(
                values.reshape(len(block), shape[0], -1),
                lines.start,
                steps,
                shape,
                donors,
                masses,
                sums,
            )
        assert sums is not None
        return read_only(sums[-1].reshape(len(steps) + 1, *tail).copy())

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_points_cache": np.empty(0)}

    def _options(self) -> Meta:
        return {"kind": self._kind, "r": self.r, "scales": self._scales.tolist()}

    def _progress(self, arrays: Arrays) -> Meta:
        if len(self) * self.dim <= _MOST_LISTED:
            arrays.update(points=self.points, weights=self.weights)
        arrays["steps"] = np.array(self._steps, np.int64)
        for k, axis in enumerate(self._axes):
            axis.store(arrays, f"axis{k}_")
        return {"shape": list(self.shape)}

    def _restored(self, axis: GreedyPoints, arrays: Arrays, k: int) -> GreedyPoints:
        return restore_points(axis.law, self.r, "gain", arrays, f"axis{k}_")

    def _resume(self, meta: Meta, arrays: Arrays) -> Self:
        """Take back what `_progress` gave."""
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
    """Step until each axis has exactly its length."""
    if cause := seq._grow(math.prod(shape), silent, shape):
        warn(f"the product for {seq.law.name} stops short: {cause}")
    seq._check_accuracy()
    return seq


def restore_product(law: IndependentLaw, meta: Meta, arrays: Arrays) -> ProductSequence:
    """Rebuild a sequence from its state."""
    return ProductSequence(law, law.axes, np.array(meta["scales"], float), meta["r"])._resume(
        meta, arrays
    )
