"""A finite quantizer with its weights."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from .._arrays import OwnsArrays, read_only
from .._checks import Integrand, evaluate, finite_array, real_number
from .._kernels.jit import Floats, Longs
from .._laws.base import Law
from .._locks import cached_property
from .._threads import thread_count


class Cells(OwnsArrays, ABC):
    """How a law falls on the cells of a grid. Nothing is computed until it is asked for."""

    law: Law | None = None
    are_weights = True  # whether the grid's first-order weights are these cells' masses

    @abstractmethod
    def moments(self, s: float) -> Floats:
        """Integrate |x - point|^s over each cell."""

    @abstractmethod
    def centroids(self) -> Floats:
        """Return the mean of each cell, or its point if the cell has no mass."""


class Grid(OwnsArrays):
    """Points with weights: a quantizer of a law, and a quadrature rule for it.

    Made by `Sequence.grid`, `voronoi`, `optimal` and `load`.

    Attributes
    ----------
    points : ndarray, shape (n,) or (n, dim)
    weights : ndarray, shape (n,)
        They sum to 1. At order 1 they are the probabilities of the cells.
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
        s = real_number(s, "s", 0, strict=True)
        return self.error if s == self.r else float(self._cells.moments(s).sum() ** (1 / s))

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
        return KDTree(self._points)

    def quantize(self, x: ArrayLike) -> Longs:
        """Return the index of the point nearest to each x; a tie goes to the lower index."""
        queries = finite_array(x, "x")
        if self.dim > 1:
            if queries.shape[-1:] != (self.dim,):
                raise ValueError(f"x must have shape (m, {self.dim}), not {queries.shape}")
            distance, index = self._index.query(
                queries, 2, workers=thread_count() if queries.size > 4096 else 1
            )
            tied = distance[..., 0] == distance[..., 1]
            for where in map(tuple, np.argwhere(tied)):
                near = self._index.query_ball_point(
                    queries[where], distance[where][0] * (1 + 1e-15)
                )
                index[where] = min(near, default=index[where][0])
            return np.asarray(index[..., 0], dtype=np.int64)[()]
        if queries.ndim > 1 and queries.shape[-1] == 1 == self._points.ndim - 1:
            queries = queries[..., 0]
        order, bounds = self._index
        return np.asarray(order[np.searchsorted(bounds[1:-1], queries)])[()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the grid to ``.npz``, ``.csv`` or ``.txt`` (the ``N_d_nopti`` layout)."""
        from .._storage import save

        save(self, path)


def sorted_cells(points: Floats) -> tuple[Longs, Floats]:
    """Sort scalar points, leaving out repeats: cell ``order[i]`` is ``bounds[i:i + 2]``.

    Cells are open on the left. A value midway between two points goes to the earlier one.
    """
    ordered, order = np.unique(points, return_index=True)
    middle = 0.5 * ordered[:-1] + 0.5 * ordered[1:]
    younger = order[:-1] > order[1:]
    middle[younger] = np.nextafter(middle[younger], -np.inf)
    middle = np.clip(middle, ordered[:-1], np.nextafter(ordered[1:], -np.inf))
    return order, np.concatenate([[-np.inf], middle, [np.inf]])
