"""The grid of a product, and its cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._grids.cells import Cells
from .._grids.grid import Grid, cells_of
from .._grids.matching import matched_points, moments_of, warn_if_outside
from .._kernels.jit import Floats
from .._laws.multivariate.independent import IndependentLaw
from .._sampled.cells import SampleCells
from .._sampled.sample_tree import by_cell
from .._sampled.sampling import Sampling
from .._support.distance import Distance, norms
from .._support.locks import cached_property
from .._voronoi import measure
from .ordering import BATCH, Ordering, pick


def joint_error(errors: list[Any], r: float) -> Any:
    """Return a product's error in the l^r norm, from those of its axes."""
    return np.hypot.reduce(errors, axis=0) if r == 2 else norms(np.transpose(errors), r)


class Boxes(Cells):
    """The cells of a product, which are products of intervals."""

    law: IndependentLaw

    def __init__(
        self, law: IndependentLaw, layout: Ordering, axes: list[Grid], distance: Distance
    ) -> None:
        self.law, self.layout, self.axes, self.distance = law, layout, axes, distance

    def moments(self, s: float) -> Floats:
        if len(self.axes) == 1:
            return cells_of(self.axes[0]).moments(s)
        if s != self.distance.p:  # only that power of a distance splits by axis
            return self._sampled_moments(s)
        weights = [axis.weights for axis in self.axes]
        spreads = [axis.inertia / np.maximum(axis.weights, 1e-320) for axis in self.axes]
        return self.layout.collect(
            lambda i: pick(weights, i).prod(axis=0) * pick(spreads, i).sum(axis=0)
        )

    def _sampled_moments(self, s: float) -> Floats:
        """The cells are the same boxes in every norm."""
        cells = sampled_cells(self.law, self.layout, np.nan, self.distance.p)
        if self.distance.is_plain:
            return cells.moments(s)
        if s > self.distance.p:
            self.law.require_moment(s)
        tree = cells.tree()
        lengths = self.distance.lengths(tree.rows[:, :-1] - cells.points[tree.owner]) * cells.unit
        return by_cell(tree, lengths**s, self.layout.size)

    def centroids(self) -> Floats:
        return self.layout.collect(lambda i: pick([axis.centroids for axis in self.axes], i).T)

    def voronoi(self, points: Floats) -> Grid:
        return measure(points, self.law, self.axes[0].r, self.distance)


def sampled_cells(
    law: IndependentLaw, layout: Ordering, error: float, r: float = 2.0
) -> SampleCells:
    """Return the Voronoi cells of a layout, measured on a sample with a fixed seed."""
    sampling = Sampling(law, r, seed=0)
    sampling.check_memory(layout.size)
    return SampleCells(sampling, layout.collect(layout.points_at), sampling.unit(), error)


class ProductGrid(Grid):
    """A grid that lists its points only when asked to, and integrates without doing so."""

    def __init__(
        self,
        layout: Ordering,
        factors: list[Floats],
        dim: int,
        error: float,
        r: float,
        cells: Cells,
        order: int,
    ) -> None:
        self._layout, self._factors, self._dim, self._cells = layout, factors, dim, cells
        self.error, self.r, self.order = float(error), r, order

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

    def matched(self) -> Grid:
        """Independent axes are matched one by one, so the result is a product again."""
        boxes, old = self._cells, self._layout
        if not isinstance(boxes, Boxes):
            return super().matched()
        values = []
        for k, (x, law) in enumerate(zip(old.values, boxes.law.axes, strict=True)):
            moments = moments_of(law)
            if len(x) == 1 and moments.root.any():
                raise ValueError(
                    f"too few points to match the covariance of {boxes.law.name}: axis {k} of "
                    f"the product of shape {tuple(map(len, old.values))} has only one"
                )
            values.append(matched_points(x, self._factors[k], moments, law.name))
        warn_if_outside(list(zip(values, boxes.law.axes, strict=True)))
        axes = [cells_of(axis).voronoi(x) for axis, x in zip(boxes.axes, values, strict=True)]
        layout, error = (
            Ordering(old.steps, values, old.place),
            joint_error([a.error for a in axes], self.r),
        )
        moved = Boxes(boxes.law, layout, axes, boxes.distance)
        moved.are_weights = False
        return ProductGrid(layout, self._factors, self._dim, error, self.r, moved, self.order)

    def _batches(self) -> Iterator[tuple[Floats, Floats]]:
        if len(self) * self._dim <= 4 * BATCH:
            yield self._points, self._weights
            return
        for _, indices in self._layout.batches():
            yield self._layout.points_at(indices), pick(self._factors, indices).prod(axis=0)
