"""The cells of points in any dimension, measured on a validation sample."""

from dataclasses import replace

import numpy as np

from .._grids.cells import Cells
from .._grids.grid import Grid
from .._grids.nearest import NearestPoints
from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .._support.checks import warn
from .._support.distance import EUCLIDEAN
from .full_lloyd import lloyd_steps, steps_in_tree
from .sample_tree import assign, by_cell, has_underflowed, out_of_range, total_inertia, weights_of
from .sampling import VALIDATION, Sampling

_PROMISED = 0.003  # the relative uncertainty of an error, above which the user is warned
# That uncertainty is estimated as for independent draws. Sobol' points in one or two dimensions are
# at least three times more accurate, so their limit is higher.
_PROMISED_FOR_SOBOL = 0.009


def check_sample(sampling: Sampling, tree: SampleTree, n: int) -> bool:
    """Warn, and return False, if a validation sample leaves the error of n points uncertain."""
    total = total_inertia(tree)
    if sampling.law.rows is not None or total == 0:
        return True
    terms = tree.cost / total - weights_of(tree)
    # Two standard errors of e_r, relative to e_r, if the draws were independent.
    uncertainty = 2 * np.sqrt(np.einsum("i,i->", terms, terms)) / tree.r
    well_spread = sampling.law.is_importance_sampled and tree.dim < 3 and len(tree.rows) > 64 * n
    if uncertainty > (_PROMISED_FOR_SOBOL if well_spread else _PROMISED):
        warn(
            f"the error for {sampling.law.name} at n = {n:,} is uncertain by about "
            f"{uncertainty:.1%}: the sample of {sampling.size(VALIDATION, n):,} is too small "
            "or the tails too heavy; raise samples="
        )
        return False
    return True


class SampleCells(Cells):
    """Cells measured on a validation sample, which is drawn again when it is needed.

    The attribute ``points`` holds the images of the grid's points, divided by ``unit``. ``error``
    is the grid's e_r, and the cells' inertias are scaled to agree with it.
    """

    def __init__(self, sampling: Sampling, points: Floats, unit: float, error: float) -> None:
        self.law, self.sampling, self.unit, self.error = sampling.law, sampling, unit, error
        self.distance, self._own = sampling.distance, points.reshape(len(points), -1)
        self.points = self.distance.images(self._own) / unit
        self._tree: SampleTree | None = None

    def tree(self) -> SampleTree:
        """Return the validation sample, with each sample given to its nearest point."""
        if self._tree is None:
            tree = self.sampling.tree(VALIDATION, len(self.points), self.unit)
            assign(tree, self.points)
            self._tree = tree
        return self._tree

    def moments(self, s: float) -> Floats:
        if s > self.sampling.r:
            self.sampling.law.require_moment(s)
        inertia = by_cell(self.tree(), self.tree().squared_distance ** (s / 2), len(self.points))
        if s == self.sampling.r and inertia.any():
            return inertia * (np.float64(self.error) ** s / inertia.sum())
        return inertia * np.float64(self.unit) ** s

    def centroids(self) -> Floats:
        if self.sampling.r < 1:
            self.sampling.law.require_moment(1)
        if self.distance.matrix is None:
            return (self.points + steps_in_tree(self.tree(), self.points, 2)) * self.unit
        # A singular transform loses coordinates, so the means are taken before the transform.
        rows = replace(self.sampling, distance=EUCLIDEAN).rows(VALIDATION, len(self._own))
        owner, n = NearestPoints(self._own, self.distance)(rows[:, :-1]), len(self._own)
        assert owner is not None
        offsets = rows[:, :-1] - self._own[owner]
        return self._own + lloyd_steps(offsets.T, None, rows[:, -1], owner, n)

    def voronoi(self, points: Floats) -> Grid:
        return sampled_voronoi(points.reshape(len(points), -1), self.sampling)


def sampled_voronoi(points: Floats, sampling: Sampling) -> Grid:
    """Return the grid on points of shape (n, dim), with weights and error from a sample."""
    n, r = len(points), sampling.r
    sampling.check_memory(n)
    cells = SampleCells(sampling, points, sampling.unit(), np.nan)
    tree = cells.tree()
    if has_underflowed(tree, cells.points):
        raise ValueError(f"the {out_of_range(r)}")
    cells.error = cells.unit * total_inertia(tree) ** (1 / r)
    check_sample(sampling, tree, n)
    weights = by_cell(tree, 1.0, n)
    shaped = points[:, 0] if sampling.law.is_scalar else points
    return Grid(shaped, weights / weights.sum(), cells.error, r, cells)
