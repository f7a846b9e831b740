"""A finite quantizer with its weights."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._files.archive import Arrays, Meta
from .._files.layouts import write_nopti
from .._kernels.jit import Floats, Longs
from .._laws.base import Law
from .._laws.multivariate.drawn import PASS_IT_AGAIN
from .._support.arrays import read_only
from .._support.checks import Integrand, evaluate, finite_array, order_of, real_array
from .._support.locks import cached_property
from .._support.progress import ProgressCallback
from .cells import Cells, sorted_cells
from .matching import matched_points, moments_of, warn_if_outside
from .nearest import NearestPoints
from .storable import Storable


class Grid(Storable):
    """Points with weights: a quantizer of a law, and a quadrature rule for it.

    Made by `Sequence.grid`, `voronoi`, `optimal`, `Tree.grid` and `load`.

    Attributes
    ----------
    points : ndarray, shape (n,) or (n, dim)
    weights : ndarray, shape (n,)
        They sum to 1. At order 1 they are probabilities: of the cells, unless the grid is matched.
    error : float
        The L^r quantization error e_r.
    r : float
    order : int
        The order of the weights.
    """

    def __init__(
        self, points: Floats, weights: Floats, error: float, r: float, cells: Cells, order: int = 1
    ) -> None:
        self._points, self._weights, self._cells = points, weights, cells
        self.error, self.r, self.order = float(error), r, order

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        law = f" for {self._cells.law.name}" if self._cells.law else ""
        return f"<Grid of {len(self):,} points{law}, e_{self.r:g} = {self.error:.6g}>"

    @property
    def points(self) -> Floats:
        return read_only(self._points)

    @property
    def weights(self) -> Floats:
        return read_only(self._weights)

    @property
    def dim(self) -> int:
        """The dimension of the points."""
        return 1 if self._points.ndim == 1 else self._points.shape[1]

    @property
    def law(self) -> Any:
        """The law, in a form that every function here accepts; None if it is not known."""
        return self._cells.law

    @property
    def norm(self) -> float:
        """The p of the distance |T (x - y)|_p, which decides the cells and the errors."""
        return self._cells.distance.p

    @property
    def transform(self) -> Floats | None:
        """The matrix T of that distance, if there is one."""
        return self._cells.distance.transform

    @cached_property
    def _centroids(self) -> Floats:
        return self._cells.centroids().reshape(self._points.shape)

    @property
    def centroids(self) -> Floats:
        """The mean of the law on each cell. A stationary grid equals its centroids."""
        return read_only(self._centroids)

    @cached_property
    def _inertia(self) -> Floats:
        return self._cells.moments(self.r)

    @property
    def inertia(self) -> Floats:
        """The integral of |x - point|^r over each cell. The sum is ``error ** r``."""
        return read_only(self._inertia)

    def lp_error(self, s: float) -> float:
        """Return the L^s quantization error of the same points, for any s > 0."""
        s = order_of(s, "s")
        return self.error if s == self.r else float(self._cells.moments(s).sum() ** (1 / s))

    def matched(self) -> "Grid":
        """Return the grid with its points moved so that it has the law's mean and covariance.

        A grid's variance falls short of the law's by about ``error ** 2``, and that is most of
        its cubature error. The points are moved by the smallest affine map that restores it.
        The weights stay, so they are no longer the probabilities of the cells. ``error`` is
        that of the moved points. Points may leave a bounded support, which gives a warning.

        Examples
        --------
        >>> grid = gq.sequence("norm", 7).grid()
        >>> [round(rule.integrate(np.square), 4) for rule in (grid, grid.matched())]
        [0.9..., 1.0]
        """
        law = self.law
        if law is None:
            raise ValueError(f"matching needs the law, which the file lacks: {PASS_IT_AGAIN}")
        cause = "too few points"
        if self._cells.distance.is_singular:
            cause += ", or too few directions that the transform keeps,"
        points = matched_points(self._points, self._weights, moments_of(law), law.name, cause)
        warn_if_outside([(points, law)])
        cells = DeferredCells(points, law, self._cells.voronoi)
        cells.distance = self._cells.distance
        return DeferredGrid(self._weights, self.r, cells, self.order)

    @cached_property
    def _variance(self) -> float:
        def powers(x: Floats) -> Floats:
            x = x.reshape(len(x), -1)
            return np.column_stack([x, np.einsum("ij,ij->i", x, x)])

        *mean, square = self.integrate(powers)
        return float(square - np.dot(mean, mean))

    def integrate(self, f: Integrand) -> Any:
        """Return the weighted sum of f: a float, or shape (k,) if f returns (m, k)."""
        sums: list[Floats] = []
        for points, weights in self._batches():
            values = evaluate(f, points, sums[0].shape if sums else None)
            # Along a contiguous axis NumPy sums pairwise, which keeps long sums accurate.
            sums.append(np.multiply(values.T, weights, order="C").sum(axis=-1))
        total = np.sum(sums, axis=0)
        return total if total.ndim else float(total)

    def _batches(self) -> Iterator[tuple[Floats, Floats]]:
        yield self._points, self._weights

    @cached_property
    def _index(self) -> Any:
        if self.dim == 1:
            return sorted_cells(self._points.ravel())
        return NearestPoints(self._points, self._cells.distance)

    def quantize(self, x: ArrayLike) -> Longs:
        """Return the index of the point nearest to each x; a tie goes to the lower index."""
        if self.dim > 1:
            queries = real_array(x, "x")
            if queries.shape[-1:] != (self.dim,):
                raise ValueError(f"x must have shape (m, {self.dim}), not {queries.shape}")
            if (found := self._index(queries.reshape(-1, self.dim))) is None:
                finite_array(queries, "x")
                raise ValueError("x lies so far from the points that a squared distance overflows")
            return found.reshape(queries.shape[:-1])[()]
        queries = finite_array(x, "x")
        if queries.ndim > 1 and queries.shape[-1] == 1 == self._points.ndim - 1:
            queries = queries[..., 0]
        order, bounds = self._index
        return np.asarray(order[np.searchsorted(bounds[1:-1], queries)])[()]

    def save(self, path: str | os.PathLike[str], *, progress: bool = False) -> None:
        """Write ``.npz``, ``.csv``, ``.parquet`` or ``.txt`` (the ``N_d_nopti`` layout)."""
        self._save(path, progress)

    def _state(self, arrays: Arrays) -> Meta:
        arrays.update(points=self.points, weights=self.weights)
        for name, s in stored_orders(self.r).items():
            with suppress(ValueError):  # the moment is infinite, or the law is not at hand
                arrays[name] = self._cells.moments(s)
        with suppress(ValueError):
            arrays["centroids"] = self.centroids
        return self._summary()

    def _summary(self) -> Meta:
        return {
            "kind": "grid", "r": self.r, "order": self.order, "voronoi": self._cells.are_weights,
            "law": self.law and {"name": self.law.name, "text": self.law.text},
            "n": len(self), "dim": self.dim, "error": None if np.isnan(self.error) else self.error,
        } | self._cells.distance.description()  # fmt: skip

    def _write_nopti(self, file: BinaryIO, report: ProgressCallback) -> None:
        if self.order != 1:
            raise ValueError(
                "the N_d_nopti layout holds probabilities: save a grid of order 1, or use .csv"
            )
        if not self._cells.distance.is_plain:
            raise ValueError(
                "the N_d_nopti layout holds Euclidean errors: use .npz, .parquet or .csv"
            )
        try:
            by_cell = [self._cells.moments(2.0)]
        except ValueError as error:
            cause = str(error).split(", so ")[0]
            raise ValueError(f"the N_d_nopti layout lists squared errors, but {cause}") from None
        by_cell += [self._cells.moments(1.0)] if self._cells.has_moments(1.0) else []
        totals = [moments.sum() for moments in by_cell]
        totals[0] = self.error**2 if self.r == 2 else totals[0]
        write_nopti(self.points, self.weights, by_cell, totals, file, report)


class DeferredCells(Cells):
    """The Voronoi cells of points that have other weights, measured when they are needed."""

    are_weights = False

    def __init__(self, points: Floats, law: Law, voronoi: Callable[[Floats], Grid]) -> None:
        self.points, self.law, self._voronoi = points, law, voronoi

    @cached_property
    def measured(self) -> Grid:
        return self._voronoi(self.points)

    def moments(self, s: float) -> Floats:
        return self.measured._cells.moments(s)

    def centroids(self) -> Floats:
        return self.measured.centroids

    def voronoi(self, points: Floats) -> Grid:
        return self._voronoi(points)


class DeferredGrid(Grid):
    """A grid whose error, which can take a large sample, is not measured until it is read."""

    _cells: DeferredCells

    def __init__(self, weights: Floats, r: float, cells: DeferredCells, order: int) -> None:
        self._points, self._weights, self._cells = cells.points, weights, cells
        self.r, self.order = r, order

    @property
    def error(self) -> float:  # type: ignore[override]
        return self._cells.measured.error


def stored_orders(r: float) -> dict[str, float]:
    """Name the moments that a file lists by cell."""
    return {"inertia": r} | {name: s for name, s in (("squared", 2.0), ("absolute", 1.0)) if s != r}


def cells_of(grid: Grid) -> Cells:
    """Return a grid's cells, which are no part of its public interface."""
    return grid._cells


def total_variance(grid: Grid) -> float:
    """Return the sum of the variances of a grid's coordinates, whose mean should be small."""
    return grid._variance
