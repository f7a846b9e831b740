"""The public `Grid`, and variants of it whose cells are measured only on demand."""

from __future__ import annotations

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
from .._support.frames import Names, by_name
from .._support.locks import cached_property
from .._support.progress import Reporter
from .cells import Cells, sorted_cells
from .frame import grid_frame
from .matching import matched_points, moments_of, shifted_points, warn_if_outside
from .nearest import NearestPoints
from .storable import Storable


class Grid(Storable):
    r"""A finite set of points with weights: a quantizer of a law, and a cubature rule for it.

    Grids are made by `Sequence.grid`, `voronoi`, `optimal`, `Tree.grid` and `load`, and not by
    calling this class. ``len(grid)`` is the number of points, n. All arrays are read-only. The
    *cell* of a point is the region that is nearer to it than to any other point.

    Attributes
    ----------
    error : float
        The quantization error :math:`e_r = (E \min_i \|X - a_i\|^r)^{1/r}` of the points
        :math:`a_i`. It is NaN for a file that lists no error and was loaded without its law.
    r : float
        The order of that error.
    order : int
        The order of the weights, which is 1 unless higher-order weights were asked for.

    See Also
    --------
    Sequence : Nested grids of every size.

    Examples
    --------
    >>> import numpy as np, greedyq as gq
    >>> grid = gq.sequence("uniform", 3).grid()
    >>> grid.points.round(4), round(grid.error, 4)
    (array([0.5   , 0.1667, 0.8333]), 0.0962)
    >>> round(grid.integrate(np.square), 4)
    0.3241
    >>> grid.quantize([0.1, 0.6, 0.9])
    array([1, 0, 2])
    """

    _indices: Longs | None = None

    def __init__(
        self, points: Floats, weights: Floats, error: float, r: float, cells: Cells, order: int = 1,
        indices: Longs | None = None,
    ) -> None:  # fmt: skip
        self._points, self._weights, self._cells = points, weights, cells
        self.error, self.r, self.order, self._indices = float(error), r, order, indices

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        law = f" for {self._cells.law.name}" if self._cells.law else ""
        return f"<Grid of {len(self):,} points{law}, e_{self.r:g} = {self.error:.6g}>"

    @property
    def points(self) -> Floats:
        """The points, with shape (n,) for a scalar law and (n, dim) otherwise."""
        return read_only(self._points)

    @property
    def weights(self) -> Floats:
        """The weights, with shape (n,). They sum to 1.

        At order 1 they are the probabilities of the cells, except that a matched or Box-Müller
        grid keeps the weights that its points had before they were mapped, and a tree's grid has
        the tree's own. Weights of higher order can be negative.
        """
        return read_only(self._weights)

    @property
    def indices(self) -> Longs | None:
        """For medoids, each point's position in the data as it was passed; otherwise None.

        Of equal rows it is the first. A matched grid has None, since its points have moved.
        """
        return None if self._indices is None else read_only(self._indices)

    @property
    def columns(self) -> Names | None:
        """The names of the coordinates as a tuple, or None if the data had none."""
        return self._cells.columns or self._cells.law_columns

    @property
    def dim(self) -> int:
        """The dimension of the points."""
        return 1 if self._points.ndim == 1 else self._points.shape[1]

    @property
    def law(self) -> Any:
        """The probability distribution, in a form that any ``law`` argument takes, or None.

        It is None for a file that does not name its law and was loaded without it.
        """
        return self._cells.law

    @property
    def norm(self) -> float:
        r"""The p of the distance :math:`\|T(x - y)\|_p`, which decides cells and errors."""
        return self._cells.distance.p

    @property
    def transform(self) -> Floats | None:
        r"""The matrix T of the distance :math:`\|T(x - y)\|_p`, or None if there is none."""
        return self._cells.distance.transform

    @cached_property
    def _centroids(self) -> Floats:
        return self._cells.centroids().reshape(self._points.shape)

    @property
    def centroids(self) -> Floats:
        """The mean of the law on each cell, in the shape of `points`.

        A cell with no mass gets its own point. For r = 2 and the Euclidean distance, a grid is
        stationary if its points equal their centroids.
        """
        return read_only(self._centroids)

    @cached_property
    def _inertia(self) -> Floats:
        return self._cells.moments(self.r)

    @property
    def inertia(self) -> Floats:
        r"""The part of ``error ** r`` that comes from each cell, with shape (n,).

        It is the integral of :math:`\|x - a_i\|^r` over the cell of :math:`a_i`, under the law.
        """
        return read_only(self._inertia)

    def lp_error(self, s: float) -> float:
        r"""Return the quantization error of the same points for another order.

        Parameters
        ----------
        s : float
            The order, at least 1e-6.

        Returns
        -------
        float
            The error :math:`e_s = (E \min_i \|X - a_i\|^s)^{1/s}`, in the grid's distance.

        Raises
        ------
        ValueError
            If the law has no moment of order `s`, or if the grid came from a file that holds
            neither this error nor the law.
        """
        s = order_of(s, "s")
        return self.error if s == self.r else float(self._cells.moments(s).sum() ** (1 / s))

    def matched(self, *, covariance: bool = True) -> Grid:
        """Return the grid with its points moved so that it has the law's mean and covariance.

        For r = 2 a grid's variance falls short of the law's by about ``error ** 2``, which biases
        the integral of a convex function. The points are moved by the affine map that restores
        the mean and covariance with the least mean squared displacement. A product is matched
        axis by axis, and so stays a product.

        Parameters
        ----------
        covariance : bool, default True
            If False, match only the mean, by moving every point by the same vector. That works
            with any number of points, even fewer than there are dimensions.

        Returns
        -------
        Grid
            A new grid with the same weights, which are thus no longer the probabilities of its
            cells. Its ``error``, `inertia` and `centroids` are those of the moved points.

        Raises
        ------
        ValueError
            If the law is not known or lacks the moments to be matched, or if the covariance is
            to be matched and the points span fewer dimensions than the law does.

        Warns
        -----
        AccuracyWarning
            If a point is found to have left the convex hull of the law's support.

        Examples
        --------
        >>> import numpy as np, greedyq as gq
        >>> grid = gq.sequence("norm", 7).grid()
        >>> round(grid.integrate(np.square), 4), round(grid.matched().integrate(np.square), 4)
        (0.9622, 1.0)
        """
        law = self.law
        if law is None:
            raise ValueError(f"matching needs the law, which the file lacks: {PASS_IT_AGAIN}")
        if covariance:
            cause = "too few points"
            if self._cells.distance.is_singular:
                cause += ", or too few directions that the transform keeps,"
            points = matched_points(self._points, self._weights, moments_of(law), law.name, cause)
        else:
            points = shifted_points(self._points, self._weights, law)
        warn_if_outside([(points, law)])
        cells = DeferredCells(points, law, self._cells.voronoi)
        cells.distance, cells.columns = self._cells.distance, self.columns
        return DeferredGrid(self._weights, self.r, cells, self.order)

    @cached_property
    def _variance(self) -> float:
        def powers(x: Floats) -> Floats:
            x = x.reshape(len(x), -1)
            return np.column_stack([x, np.einsum("ij,ij->i", x, x)])

        *mean, square = self.integrate(powers)
        return float(square - np.dot(mean, mean))

    def integrate(self, f: Integrand) -> Any:
        r"""Return the cubature :math:`\sum_i w_i f(a_i)`, which approximates :math:`E f(X)`.

        Parameters
        ----------
        f : callable
            A vectorised function. It takes m points, with shape (m,) or (m, dim) like `points`,
            and returns finite values with shape (m,), or (m, k) for k integrands at once. It may
            be called several times, on a part of the points each time.

        Returns
        -------
        float or ndarray of shape (k,)
            The weighted sum of each integrand over the points.

        Raises
        ------
        ValueError
            If `f` returns the wrong shape, a NaN or an infinite value.

        Examples
        --------
        >>> import numpy as np, greedyq as gq
        >>> round(gq.sequence("norm", 255).grid().integrate(np.cos), 4)
        0.6065
        """
        sums: list[Floats] = []
        for points, weights in self._chunks():
            values = evaluate(f, points, sums[0].shape if sums else None)
            # Along a contiguous axis NumPy sums pairwise, which keeps long sums accurate.
            sums.append(np.multiply(values.T, weights, order="C").sum(axis=-1))
        total = np.sum(sums, axis=0)
        return total if total.ndim else float(total)

    def _chunks(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the points and weights in chunks. Only a large product needs more than one."""
        yield self._points, self._weights

    @cached_property
    def _index(self) -> Any:
        """What `quantize` searches: the sorted cells on the line, or else a `NearestPoints`.

        Medoids are weighted by comparing distances, which rounds a tie otherwise than a midpoint.
        """
        if self.dim == 1 and self.indices is None:
            return sorted_cells(self._points.ravel())
        return NearestPoints(self._points.reshape(-1, self.dim), self._cells.distance)

    def quantize(self, x: ArrayLike) -> Longs:
        """Return the index of the grid point that is nearest to each given point.

        Parameters
        ----------
        x : array_like or table
            Finite points, with shape (..., dim). For a scalar law, numbers in any shape.
            If the grid has `columns`, they are found by name in a table, or in a row that is a
            pandas Series, and other columns are ignored. A table that has none of those names,
            or pandas' default labels, is read by position.

        Returns
        -------
        ndarray of int64, or a single int64
            An index into `points` for each point of `x`. Nearness is measured in the grid's
            distance, and a tie goes to the lower index.

        Raises
        ------
        ValueError
            If `x` has the wrong shape, lacks one of the `columns`, or is not finite.

        Examples
        --------
        >>> import greedyq as gq
        >>> grid = gq.voronoi([-1, 0, 3], "norm")
        >>> grid.points[grid.quantize([-0.7, 1.2, 10])]
        array([-1.,  0.,  3.])
        """
        x = by_name(x, "x", self.columns)
        queries = real_array(x, "x") if self.dim > 1 else finite_array(x, "x")
        if self.dim == 1 and not (queries.ndim > 1 and queries.shape[-1] == 1 < self._points.ndim):
            queries = queries[..., None]
        if queries.shape[-1:] != (self.dim,):
            raise ValueError(f"x must have shape (m, {self.dim}), not {queries.shape}")
        if not isinstance(self._index, NearestPoints):
            order, bounds = self._index
            return np.asarray(order[np.searchsorted(bounds[1:-1], queries[..., 0])])[()]
        if (found := self._index(queries.reshape(-1, self.dim))) is None:
            finite_array(queries, "x")
            raise ValueError("x lies so far from the points that a squared distance overflows")
        return found.reshape(queries.shape[:-1])[()]

    def to_frame(self) -> Any:
        """Return the points and weights as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            A copy of the coordinates, under their `columns` or else as ``x1``, ``x2``, ..., and
            then ``weight``. A coordinate that has that name itself becomes ``weight_``. Medoids
            are indexed by their `indices`.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> import pandas as pd, greedyq as gq
        >>> days = pd.DataFrame({"wind": [1, 2, 3, 9], "sun": [5, 5, 5, 0]})
        >>> gq.sequence(gq.Empirical(days), 2, method="medoid").grid().to_frame()
             wind  sun  weight
        row
        2     3.0  5.0    0.75
        3     9.0  0.0    0.25
        """
        return grid_frame(self.points, self.weights, self.indices, self.columns)

    def save(
        self, path: str | os.PathLike[str], *, names: bool = False, progress: bool = False
    ) -> None:
        """Write the grid to a file. An existing file is replaced only once the new one is whole.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. Its suffix picks the format:

            - ``.npz`` holds the points, the weights and the cells' errors and centroids.
            - ``.csv`` holds the points and weights, and for medoids the `indices` as ``row``.
            - ``.parquet`` holds those, with the error and the law's name. It needs pyarrow.
            - ``.txt``, or a name that ends in ``_nopti``, gives the ``N_d_nopti`` layout: a row
              for each point, with its weight, its coordinates and the errors of its cell.
        names : bool, default False
            Whether CSV and Parquet head the coordinates with their `columns`, if they have any,
            and not with ``x1``, ``x2``, .... An ``.npz`` file always keeps the names.
        progress : bool, default False
            Whether to show a progress bar. An ``.npz`` file never has one.

        Raises
        ------
        ValueError
            If the suffix is none of these, or the names to be written repeat. Also if the
            ``N_d_nopti`` layout is asked for, and `names` is set, the weights have a higher
            order, the distance is not Euclidean, or the squared errors are infinite or unknown.

        See Also
        --------
        load : Open the file again.
        """
        self._save(path, names, progress)

    def _state(self, arrays: Arrays) -> Meta:
        arrays.update(points=self.points, weights=self.weights)
        arrays.update({} if self._indices is None else {"indices": self._indices})
        for name, s in stored_orders(self.r).items():
            with suppress(ValueError):  # the moment is infinite, or the law is not known
                arrays[name] = self._cells.moments(s)
        with suppress(ValueError):
            arrays["centroids"] = self.centroids
        return self._summary()

    def _summary(self) -> Meta:
        return {
            "kind": "grid", "r": self.r, "order": self.order,
            "voronoi": self._cells.has_voronoi_weights,
            "law": self.law and {"name": self.law.name, "text": self.law.text},
            "n": len(self), "dim": self.dim, "error": None if np.isnan(self.error) else self.error,
        } | self._cells.distance.description()  # fmt: skip

    def _write_nopti(self, file: BinaryIO, report: Reporter) -> None:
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
    """Voronoi cells that are measured when first needed, for points that have other weights.

    ``voronoi`` returns the Voronoi grid of any points. It also measures these cells, unless
    ``cells_for`` is given to do that. Then ``points`` is in whatever form ``cells_for`` takes.
    """

    has_voronoi_weights = False

    def __init__(
        self, points: Any, law: Law, voronoi: Callable[[Floats], Grid],
        cells_for: Callable[[Any], Cells] | None = None,
    ) -> None:  # fmt: skip
        self.points, self.law, self._voronoi, self._cells_for = points, law, voronoi, cells_for

    @cached_property
    def measured(self) -> Grid:
        return self._voronoi(self.points)

    @cached_property
    def _cells(self) -> Cells:
        return self._cells_for(self.points) if self._cells_for else self.measured._cells

    def moments(self, s: float) -> Floats:
        return self._cells.moments(s)

    def centroids(self) -> Floats:
        return self._cells.centroids()

    def voronoi(self, points: Floats) -> Grid:
        return self._voronoi(points)


class DeferredGrid(Grid):
    """A `Grid` whose error is not measured until it is read, since that can take a large sample."""

    _cells: DeferredCells

    def __init__(self, weights: Floats, r: float, cells: DeferredCells, order: int) -> None:
        self._points, self._weights, self._cells = cells.points, weights, cells
        self.r, self.order = r, order

    @property
    def error(self) -> float:  # type: ignore[override]
        """The quantization error of order ``r``, which is measured when it is first read."""
        return self._cells.measured.error


def stored_orders(r: float) -> dict[str, float]:
    """Map the name of each array of cell moments in an ``.npz`` to the order of those moments."""
    return {"inertia": r} | {name: s for name, s in (("squared", 2.0), ("absolute", 1.0)) if s != r}


def cells_of(grid: Grid) -> Cells:
    """Return a grid's cells, which are no part of its public interface."""
    return grid._cells


def total_variance(grid: Grid) -> float:
    """Return the sum of the variances of a grid's coordinates.

    It is computed as E |X|^2 - |E X|^2, which is accurate only if the mean is small.
    """
    return grid._variance
