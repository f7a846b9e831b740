"""The contract that every kind of sequence keeps."""

import os
from abc import abstractmethod
from typing import Any, BinaryIO, Self, cast

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats, Longs
from .._laws.base import Law
from .._laws.stored import digest
from .._support.arrays import read_only
from .._support.checks import Integrand, one_of, positive_integer, real_number, warn
from .._support.distance import EUCLIDEAN, Distance
from .._support.locks import SequenceLock
from .._support.progress import ProgressCallback, progress_bar
from .grid import Grid
from .storable import Storable

ORDERS = (1, 3, 5, 7)
_SETTLED = 200  # the size from which the error's decay foretells where it will be met


def check_target(n: Any, error: Any) -> tuple[int | None, float | None]:
    """Check the two arguments that end a sequence."""
    if n is None and error is None:
        raise TypeError("give n, a positive integer, or error, or both")
    return (
        None if n is None else positive_integer(n, "n"),
        None if error is None else real_number(error, "error", 0),
    )


class Sequence(Storable):
    """Nested quantizers of a law: each step adds points and moves none.

    Made by `sequence`, `product`, `box_muller` and `load`. Arrays are read-only, and
    those already handed out stay as they are when the sequence grows.

    Attributes
    ----------
    r : float
        The order of the error that the sequence minimises.
    """

    def __init__(self, law: Law, r: float, distance: Distance = EUCLIDEAN) -> None:
        self._law, self.r, self._distance = law, r, distance
        self._size = 0
        self._weights_cache: Floats = np.empty(0)
        self._lock = SequenceLock()  # kernels release the GIL

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        error = f", e_{self.r:g} = {self.errors[-1]:.6g}" if self._size else ""
        return f"<Sequence of {self._size:,} points for {self._law.name}{error}>"

    @property
    def law(self) -> Any:
        """The law, in a form that every function here accepts."""
        return self._law

    @property
    def dim(self) -> int:
        """The dimension of the points."""
        return self._law.dim

    @property
    def norm(self) -> float:
        """The p of the distance |T (x - y)|_p, which decides the cells and the errors."""
        return self._distance.p

    @property
    def transform(self) -> Floats | None:
        """The matrix T of that distance, if there is one."""
        return self._distance.transform

    @property
    def points(self) -> Floats:
        """The points in insertion order: shape (n,) for a scalar law, else (n, dim)."""
        return read_only(self._points(self._size))

    @property
    def weights(self) -> Floats:
        """The probability of each point's cell at the present size."""
        with self._lock:
            if len(self._weights_cache) != self._size:
                self._weights_cache = self._weights(self._size)
            return read_only(self._weights_cache)

    @property
    def sizes(self) -> Longs:
        """The number of points after each step."""
        return read_only(np.arange(1, self._size + 1, dtype=np.int64))

    @property
    @abstractmethod
    def errors(self) -> Floats:
        """The L^r quantization error after each step, aligned with `sizes`."""

    def grow(
        self, n: int | None = None, *, error: float | None = None, progress: bool = False
    ) -> Self:
        """Extend the sequence in place to n points in all, and return it.

        With ``error``, stop at the first size whose e_r is at most that; n is then a cap,
        and a warning says if it was reached first.

        A sequence never shrinks. After Ctrl-C it holds the points found so far, and can
        be used and grown again.
        """
        n, error = check_target(n, error)
        with self._lock:
            if error is not None and self._size and self.errors[-1] <= error:
                return self
            cause = None
            if n is None or n > self._size:
                total = n if error is None else None
                with progress_bar(progress, self._size, total) as report, self._lock.growing():
                    if error is None:
                        cause = self._grow(cast(int, n), report)
                    else:
                        cause = self._grow_to_error(error, n or np.inf, report)
                    if cause is None:
                        self._check_accuracy()
            stop = f"the sequence for {self._law.name} stops at {self._size:,}"
            if error is not None and self.errors[-1] > error:
                short = f"e_{self.r:g} = {self.errors[-1]:.3g}, above {error:g}"
                warn(f"{stop} points, with {short}: {cause or f'n = {n:,} allows no more'}")
            elif cause:
                warn(f"{stop} of {n:,} points: {cause}")
        return self

    def _grow_to_error(self, error: float, cap: float, report: ProgressCallback) -> str | None:
        """Grow in strides that aim just past the error, and give back the points beyond it."""
        checked, n = len(self.sizes) if self._size else 0, self._size
        while n < cap:
            n = int(min(self._next_stride(n, error, cap), cap))
            try:
                cause = self._grow(n, report)
            finally:
                errors = self.errors if self._size else np.empty(0)
                if len(met := np.flatnonzero(errors[checked:] <= error)):
                    self._give_back(int(self.sizes[checked + met[0]]))
            if len(met) or cause:
                return None if len(met) else cause
            checked = len(errors)
        return None

    def _next_stride(self, n: int, error: float, cap: float) -> float:
        """Extend the error's recent decay; refuse an error that is far out of reach."""
        if self._size < _SETTLED:
            return 4 * n + 1
        sizes, errors = self.sizes, self.errors
        earlier = np.searchsorted(sizes, self._size // 4)
        rate = np.log(errors[earlier] / errors[-1]) / np.log(sizes[-1] / sizes[earlier])
        excess = np.log(errors[-1]) - np.log(max(error, 1e-320))
        needed = self._size * np.exp(min(excess / max(rate, 1 / self.dim), 100.0))
        if not self._law.may_be_finite(self.r):
            if error == 0 and cap == np.inf:
                raise ValueError(f"error = 0 is out of reach: {self._law.name} is not a finite law")
            try:
                self._require_room(int(min(needed / 2, cap)))
            except ValueError as refusal:
                raise ValueError(f"error = {error:g} is out of reach: {refusal}") from None
        return min(max(needed, n) * 1.02 + 1, 8 * n)

    def grid(self, n: int | None = None, *, order: int = 1) -> Grid:
        """Return the quadrature rule on the first n points, by default all of them.

        Order 1 gives Voronoi weights. Orders 3, 5 and 7 give weights that are exact for
        polynomials of degree below the order; they exist for scalar laws and products.
        """
        n = self._size if n is None else positive_integer(n, "n")
        if n > self._size:
            raise ValueError(
                f"n = {n} exceeds the {self._size} points there are: call grow({n}) first"
            )
        with self._lock:
            return self._grid(n, int(one_of(order, "order", ORDERS)))

    @abstractmethod
    def integrals(self, f: Integrand) -> Floats:
        """Return the cubature of f after each step, aligned with `sizes`.

        The recursive formula updates the sum only where cells changed, and f is
        evaluated once at each point.
        """

    def save(self, path: str | os.PathLike[str], *, progress: bool = False) -> None:
        """Write ``.npz`` (which `load` can grow), ``.csv``, ``.parquet`` or ``.txt``."""
        with self._lock:
            self._save(path, progress)

    def _state(self, arrays: Arrays) -> Meta:
        meta = (
            self._options()
            | self._distance.description()
            | {"law": self._law.state(self.r, arrays)}
        )
        arrays.update(sizes=self.sizes, errors=self.errors)
        meta |= self._progress(arrays)
        return meta | {"n": len(self), "dim": self.dim, "error": float(arrays["errors"][-1])}

    def _summary(self) -> Meta:
        return self.grid()._summary()

    def _write_nopti(self, file: BinaryIO, report: ProgressCallback) -> None:
        self.grid()._write_nopti(file, report)

    @abstractmethod
    def _options(self) -> Meta:
        """Return the ``kind`` of engine and whatever else, besides the law, decides the points."""

    @abstractmethod
    def _progress(self, arrays: Arrays) -> Meta:
        """Add the points, the weights and what the engine's ``restore`` needs to go on."""

    @abstractmethod
    def _points(self, n: int) -> Floats:
        """Return the first n points."""

    @abstractmethod
    def _weights(self, n: int) -> Floats:
        """Return the weights of the first n points, when there were just those."""

    @abstractmethod
    def _grow(self, n: int, report: ProgressCallback) -> str | None:
        """Add points up to n, or say why not. Keep ``_size`` true even if interrupted."""

    @abstractmethod
    def _give_back(self, n: int) -> None:
        """Return to an earlier size, before anything beyond it has been handed out."""

    @abstractmethod
    def _require_room(self, n: int) -> None:
        """Refuse a size that does not fit in memory or in the indices."""

    @abstractmethod
    def _check_accuracy(self) -> None:
        """Warn if the error at the present size cannot be vouched for."""

    @abstractmethod
    def _grid(self, n: int, order: int) -> Grid:
        """Return the grid on the first n points."""


def options_of(seq: Sequence) -> Meta:
    """Return all that decides which points a sequence has, with a digest for the law."""
    distance = {"norm": seq.norm, "transform": seq.transform}
    return seq._options() | {"law": digest(seq._law, seq.r)} | distance


def as_grid(item: Grid | Sequence) -> Grid:
    """Return a grid, or a sequence's grid at its present size."""
    if not isinstance(item, Grid | Sequence):
        raise TypeError(f"grid must be a Grid or a Sequence, not {type(item).__name__}")
    return item if isinstance(item, Grid) else item.grid()


def voronoi_grid(item: Grid | Sequence) -> Grid:
    """Like `as_grid`, for results that hold only if the weights are the cells' masses."""
    grid = as_grid(item)
    if grid.order != 1 or not grid._cells.are_weights:
        raise ValueError("this needs Voronoi weights: use gq.voronoi(grid.points, grid.law)")
    return grid
