"""The grid of a product, and its cells."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._grids.cells import Cells
from .._grids.grid import Grid, cells_of
from .._grids.matching import matched_points, moments_of, shifted_points, warn_if_outside
from .._kernels.jit import Floats, Ints
from .._laws.multivariate.independent import IndependentLaw
from .._sampled.cells import SampleCells
from .._sampled.sample_tree import by_cell
from .._sampled.sampling import Sampling
from .._support.distance import Distance, norms
from .._support.locks import cached_property
from .._voronoi import measure
from .ordering import CHUNK, Ordering, look_up


def joint_error(errors: list[Any], r: float) -> Any:
    """Return a product's error in the l^r norm: the r-th root of the sum of its axes' e_r^r."""
    return np.hypot.reduce(errors, axis=0) if r == 2 else norms(np.transpose(errors), r)


class Boxes(Cells):
    """The cells of a product, which are products of intervals. ``axes`` has each axis's grid."""

    law: IndependentLaw

    def __init__(
        self, law: IndependentLaw, ordering: Ordering, axes: list[Grid], distance: Distance
    ) -> None:
        self.law, self.ordering, self.axes, self.distance = law, ordering, axes, distance

    def moments(self, s: float) -> Floats:
        if len(self.axes) == 1:
            return cells_of(self.axes[0]).moments(s)
        if s != self.distance.p:  # only the p-th power of an l^p distance is a sum over the axes
            return self._sampled_moments(s)
        weights = [axis.weights for axis in self.axes]
        per_weight = [axis.inertia / np.maximum(axis.weights, 1e-320) for axis in self.axes]
        # A box's inertia is its weight times the sum of its intervals' inertias per unit weight.
        return self.ordering.collect(
            lambda i: look_up(weights, i).prod(axis=0) * look_up(per_weight, i).sum(axis=0)
        )

    def _sampled_moments(self, s: float) -> Floats:
        """Estimate the moments of order s on a sample.

        The cells are the same boxes in every l^p norm, so the samples are assigned to them in the
        Euclidean norm, and only their distances are taken in the product's own.
        """
        cells = sampled_cells(self.law, self.ordering, np.nan, self.distance.p)
        if self.distance.is_plain:
            return cells.moments(s)
        if s > self.distance.p:
            self.law.require_moment(s)
        tree = cells.tree()
        lengths = self.distance.lengths(tree.rows[:, :-1] - cells.points[tree.owner]) * cells.unit
        return by_cell(tree, lengths**s, self.ordering.size)

    def centroids(self) -> Floats:
        return self.ordering.collect(lambda i: look_up([axis.centroids for axis in self.axes], i).T)

    def voronoi(self, points: Floats) -> Grid:
        return measure(points, self.law, self.axes[0].r, self.distance)


def sampled_cells(
    law: IndependentLaw, ordering: Ordering, error: float, r: float = 2.0
) -> SampleCells:
    """Return the Euclidean Voronoi cells of an ordering's points, measured with the seed 0.

    Their moments of order r are rescaled to sum to ``error ** r``. If only other orders will be
    asked for, ``error`` may be NaN.
    """
    sampling = Sampling(law, r, seed=0)
    sampling.check_memory(ordering.size)
    return SampleCells(sampling, ordering.collect(ordering.points_at), sampling.unit(), error)


class ProductGrid(Grid):
    """A `Grid` that is a tensor product, and lists its points only when they are read.

    It stores the points and weights of each axis, and integrates over a large product in chunks.
    """

    def __init__(
        self,
        ordering: Ordering,
        axis_weights: list[Floats],
        error: float,
        r: float,
        cells: Cells,
        order: int,
    ) -> None:
        self._ordering, self._axis_weights, self._cells = ordering, axis_weights, cells
        self.error, self.r, self.order = float(error), r, order

    def __len__(self) -> int:
        return self._ordering.size

    @property
    def dim(self) -> int:
        return self.law.dim

    @cached_property
    def _points(self) -> Floats:
        return self._ordering.collect(self._ordering.points_at)

    @cached_property
    def _weights(self) -> Floats:
        return self._ordering.collect(self._weights_at)

    def _weights_at(self, indices: Ints) -> Floats:
        return look_up(self._axis_weights, indices).prod(axis=0)

    def matched(self, *, covariance: bool = True) -> Grid:
        boxes, old = self._cells, self._ordering
        if not isinstance(boxes, Boxes):  # a Box-Müller grid, whose axes are not its coordinates
            return super().matched(covariance=covariance)
        # Independent axes are matched one by one, so the result is a product again.
        values = []
        for k, (x, law) in enumerate(zip(old.values, boxes.law.axes, strict=True)):
            if not covariance:
                values.append(shifted_points(x, self._axis_weights[k], law))
                continue
            moments = moments_of(law)
            if len(x) == 1 and moments.root.any():
                raise ValueError(
                    f"too few points to match the covariance of {boxes.law.name}: axis {k} of "
                    f"the product of shape {old.shape} has only one"
                )
            values.append(matched_points(x, self._axis_weights[k], moments, law.name))
        warn_if_outside(list(zip(values, boxes.law.axes, strict=True)))
        axes = [cells_of(axis).voronoi(x) for axis, x in zip(boxes.axes, values, strict=True)]
        ordering = Ordering(old.steps, values, old.place)
        error = joint_error([a.error for a in axes], self.r)
        moved = Boxes(boxes.law, ordering, axes, boxes.distance)
        moved.has_voronoi_weights = False
        return ProductGrid(ordering, self._axis_weights, error, self.r, moved, self.order)

    def _chunks(self) -> Iterator[tuple[Floats, Floats]]:
        if len(self) * self.dim <= 4 * CHUNK:  # small enough to list once and keep
            yield self._points, self._weights
            return
        for _, indices in self._ordering.chunks():
            yield self._ordering.points_at(indices), self._weights_at(indices)
