"""Products of scalar greedy sequences, grown one slab at a time."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._arrays import OwnsArrays, read_only
from .._checks import Integrand, evaluate, require_memory, warn
from .._cubature.weights import check_norm, higher_order_weights
from .._kernels.jit import Floats, Ints, Longs
from .._kernels.product import fold_fibres, slab_indices
from .._laws.base import Law
from .._laws.sampled import IndependentLaw
from .._laws.scalar import ScalarLaw
from .._locks import cached_property
from .._progress import Report, silent
from .._threads import slices
from .base import Sequence
from .grid import Cells, Grid
from .intervals import check_accuracy
from .samples import SampleCells, Sampling
from .scalar import ScalarSequence

_TIE = 1e-7  # gains this close count as equal: they are differences of rounded errors
_BATCH = 1 << 20  # coordinates handed to an integrand at once


class Layout(OwnsArrays):
    """A product at one size: the values on each axis, and the order of the points."""

    def __init__(
        self, steps: Longs, values: list[Floats], place: Callable[[Floats], Floats]
    ) -> None:
        self.steps, self.values, self.place = steps, values, place
        self.size = math.prod(map(len, values))

    def batches(self) -> Iterator[tuple[slice, Ints]]:
        """Yield runs of points with their index on each axis."""
        axes = len(self.values)
        for part in slices(self.size, max(_BATCH // axes, 1)):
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


class Boxes(Cells):
    """The cells of a product, which are products of intervals."""

    law: IndependentLaw

    def __init__(self, law: IndependentLaw, layout: Layout, axes: list[Grid]) -> None:
        self.law, self.layout, self.axes = law, layout, axes

    def moments(self, s: float) -> Floats:
        if len(self.axes) == 1:
            return self.axes[0]._cells.moments(s)
        if s != 2:  # only the square of a distance splits by axis
            return sampled_cells(self.law, self.layout, np.nan).moments(s)
        weights = [axis.weights for axis in self.axes]
        spreads = [axis.inertia / np.maximum(axis.weights, 1e-320) for axis in self.axes]
        return self.layout.collect(
            lambda i: pick(weights, i).prod(axis=0) * pick(spreads, i).sum(axis=0)
        )

    def centroids(self) -> Floats:
        return self.layout.collect(lambda i: pick([axis.centroids for axis in self.axes], i).T)


def sampled_cells(law: IndependentLaw, layout: Layout, error: float) -> SampleCells:
    """Return the Voronoi cells of a layout, measured on a sample with a fixed seed."""
    sampling = Sampling(law, 2.0, seed=0)
    sampling.check_memory(layout.size)
    return SampleCells(sampling, layout.collect(layout.points_at), sampling.unit(), error)


class ProductGrid(Grid):
    """A grid that lists its points only when asked to, and integrates without doing so."""

    def __init__(
        self,
        layout: Layout,
        factors: list[Floats],
        dim: int,
        error: float,
        cells: Cells,
        order: int,
    ) -> None:
        self._layout, self._factors, self._dim, self._cells = layout, factors, dim, cells
        self.error, self.r, self.order = float(error), 2.0, order

    def __len__(self) -> int:
        return self._layout.size

    @property
    def dim(self) -> int:
        return self._dim

    @cached_property
    def _points(self) -> Floats:
        return self._layout.collect(self._layout.points_at)

    @cached_property
    def _weights(self) -> Floats:
        return self._layout.collect(lambda i: pick(self._factors, i).prod(axis=0))

    def _batches(self) -> Iterator[tuple[Floats, Floats]]:
        if len(self) * self._dim <= 4 * _BATCH:
            yield self._points, self._weights
            return
        for _, indices in self._layout.batches():
            yield self._layout.points_at(indices), pick(self._factors, indices).prod(axis=0)


def _as_is(points: Floats) -> Floats:
    return points


def _scalar(points: Floats) -> Floats:
    return points[:, 0]


class ProductSequence(Sequence):
    """Each step adds a point to the axis whose scaled error falls most."""

    _law: IndependentLaw

    def __init__(self, law: Law, axes: list[ScalarLaw], scales: Floats) -> None:
        super().__init__(law, 2.0)
        shared = {
            id(axis): ScalarSequence(axis, 2.0)
            for axis in {id(axis): axis for axis in axes}.values()
        }
        self._axes, self._scales = [shared[id(axis)] for axis in axes], scales
        self._steps: list[int] = []
        self._size = 1
        self._points_cache: Floats = np.empty(0)
        self._place = _scalar if law.is_scalar else _as_is
        for axis in self._axes:
            axis._extend(1, silent)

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
        return read_only(np.hypot.reduce(errors, axis=0))

    def _gain(self, k: int, length: int) -> float:
        """Return the root of what the next point on axis k takes off the squared error."""
        axis = self._axes[k]
        if len(axis) <= length:
            axis._extend(length + length // 2 + 16, silent)
            if len(axis) <= length:
                return -1.0
        before, after = axis._engine.line.error[length + 1 : length + 3].tolist()
        return float(self._scales[k]) * math.sqrt(before - after) * math.sqrt(before + after)

    def _advance(self, n: float, limits: tuple[int, ...] | None, report: Report) -> bool:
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

    def _reach(self, n: int, shape: tuple[int, ...] | None, report: Report) -> None:
        if n >= 1 << 62:
            raise ValueError(f"n = {n:,} exceeds the limit of 2**62 points")
        continuous = sum(len(axis._engine.table.panel) > 0 for axis in self._axes)
        longest = max(shape) if shape else round(n ** (1 / len(self._axes)))
        require_memory(160 * longest * bool(continuous), f"n = {n:,}")
        if len(self._axes) == 1:  # nothing to choose
            self._axes[0]._extend(n, report)
            self._steps = [0] * (min(n, len(self._axes[0])) - 1)
            self._size = len(self._steps) + 1
        if not self._advance(n, shape, report) and self._size < n:
            warn(
                f"the product for {self._law.name} stops at shape {self.shape}: "
                "its axes have no further point"
            )
        for axis, length in {
            id(a): (a, m) for a, m in zip(self._axes, self.shape, strict=True)
        }.values():
            axis._trusted = axis._trusted and check_accuracy(
                axis._law.name, axis._tabulated, axis.errors[length - 1]
            )

    def _grow(self, n: int, report: Report) -> None:
        self._reach(n, None, report)
        report(n)

    def _layout(self, n: int) -> Layout:
        count = (
            len(self._steps)
            if n == self._size
            else int(np.searchsorted(self.sizes, n, "right")) - 1
        )
        values = [
            axis._points(m) for axis, m in zip(self._axes, self._shape_after(count), strict=True)
        ]
        return Layout(np.array(self._steps[:count], np.int64), values, self._place)

    def _points(self, n: int) -> Floats:
        if len(self._points_cache) < n:
            layout = self._layout(n)
            self._points_cache = layout.collect(layout.points_at)
        return self._points_cache[:n]

    def _weights(self, n: int) -> Floats:
        layout = self._layout(n)
        factors = [axis._weights(len(x)) for axis, x in zip(self._axes, layout.values, strict=True)]
        return layout.collect(lambda i: pick(factors, i).prod(axis=0))

    def _cells(self, layout: Layout, axes: list[Grid], error: float) -> Cells:
        return Boxes(self._law, layout, axes)

    def _grid(self, n: int, order: int) -> Grid:
        layout = self._layout(n)
        axes = [axis._grid(len(x), 1) for axis, x in zip(self._axes, layout.values, strict=True)]
        factors = [axis.weights for axis in axes]
        if order > 1:
            factors = [higher_order_weights(axis._cells, order) for axis in axes]  # type: ignore[arg-type]
            check_norm(math.prod(np.abs(factor).sum() for factor in factors), order)
        error = self.errors[len(layout.steps)]
        return ProductGrid(
            layout, factors, self.dim, error, self._cells(layout, axes, error), order
        )

    def integrals(self, f: Integrand) -> Floats:
        layout = self._layout(self._size)
        order = np.argsort([-len(x) for x in layout.values], kind="stable")  # longest axis first
        shape = np.array([len(layout.values[k]) for k in order], np.int64)
        donors, masses = (
            np.zeros((len(order), shape[0], 2), np.int32),
            np.zeros((len(order), shape[0], 2)),
        )
        for rank, k in enumerate(order):
            donors[rank, : shape[rank]], masses[rank, : shape[rank]] = self._axes[k]._transfers(
                shape[rank]
            )
        steps, sums, tail = np.argsort(order)[layout.steps], None, ()
        for lines in slices(
            layout.size // int(shape[0]), max(_BATCH // (len(order) * int(shape[0])), 1)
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
        return super().__getstate__() | {"_points_cache": np.empty(0)}
