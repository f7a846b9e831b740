"""The public `Sequence`, which is the base class of every engine's sequence.

It checks arguments, holds the lock and issues warnings. An engine supplies the abstract methods.
"""

from __future__ import annotations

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
from .._support.frames import Names
from .._support.locks import SequenceLock
from .._support.progress import Reporter, progress_bar
from .grid import Grid
from .storable import Storable

ORDERS = (1, 3, 5, 7)  # of a grid's weights
# From this size on the errors decay regularly enough to predict the size that a target needs.
_EXTRAPOLATE_FROM = 200


def check_target(n: Any, error: Any) -> tuple[int | None, float | None]:
    """Check the size n and the target error at which to stop. At least one must be given."""
    if n is None and error is None:
        raise TypeError("give n, a positive integer, or error, or both")
    return (
        None if n is None else positive_integer(n, "n"),
        None if error is None else real_number(error, "error", 0),
    )


class Sequence(Storable):
    """Nested quantizers of a law: each step adds points and moves none.

    Sequences are made by `sequence`, `product`, `box_muller` and `load`, and not by calling this
    class. ``len(seq)`` is the number of points, n. A step adds one point, or in a product or
    Box-Müller sequence a slab of points. All arrays are read-only, and those already handed out
    stay as they are when the sequence grows.

    Attributes
    ----------
    r : float
        The order of the quantization error that the sequence minimises.
    shape : tuple of int
        The number of points on each axis. Only product and Box-Müller sequences have it.

    See Also
    --------
    Grid : The points and weights at one size.

    Examples
    --------
    >>> import greedyq as gq
    >>> seq = gq.sequence("norm", 3)
    >>> seq.points.round(4), seq.errors.round(4)
    (array([ 0.   , -1.224,  1.224]), array([1.    , 0.7714, 0.4361]))
    >>> len(seq.grow(100))
    100
    >>> seq.grid(3).weights.round(4)
    array([0.4595, 0.2703, 0.2703])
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
        """The probability distribution, in a form that any ``law`` argument takes."""
        return self._law

    @property
    def columns(self) -> Names | None:
        """The names of the coordinates as a tuple, or None if the data had none."""
        return self._law.columns

    @property
    def dim(self) -> int:
        """The dimension of the points."""
        return self._law.dim

    @property
    def norm(self) -> float:
        r"""The p of the distance :math:`\|T(x - y)\|_p`, which decides cells and errors."""
        return self._distance.p

    @property
    def transform(self) -> Floats | None:
        r"""The matrix T of the distance :math:`\|T(x - y)\|_p`, or None if there is none."""
        return self._distance.transform

    @property
    def points(self) -> Floats:
        """The points in the order added, with shape (n,) for a scalar law, else (n, dim)."""
        return read_only(self._points(self._size))

    @property
    def weights(self) -> Floats:
        """The probability of each point's Voronoi cell at the present size, with shape (n,).

        A Box-Müller sequence has the products of its axes' weights instead.
        """
        with self._lock:
            if len(self._weights_cache) != self._size:
                self._weights_cache = self._weights(self._size)
            return read_only(self._weights_cache)

    @property
    def indices(self) -> Longs | None:
        """For medoids, each point's position in the data as it was passed; otherwise None.

        Of equal rows it is the first. The shape is (n,), and ``data[indices]`` equals `points`.
        """
        indices = self._indices(self._size)
        return None if indices is None else read_only(indices)

    @property
    def sizes(self) -> Longs:
        """The number of points after each step: 1, 2, ..., n, unless steps add slabs."""
        return read_only(np.arange(1, self._size + 1, dtype=np.int64))

    @property
    @abstractmethod
    def errors(self) -> Floats:
        r"""The quantization error after each step, aligned with `sizes`.

        It is :math:`e_r = (E \min_i \|X - a_i\|^r)^{1/r}`, over the points :math:`a_i` so far.
        """

    def grow(
        self, n: int | None = None, *, error: float | None = None, progress: bool = False
    ) -> Self:
        """Extend the sequence in place, to a given size or error.

        A sequence never shrinks, so a target that is already met changes nothing. After Ctrl-C
        the sequence holds the points found so far, and can be used and grown again.

        Parameters
        ----------
        n : int, optional
            The number of points in all. A product or Box-Müller sequence stops at its last grid
            with at most this many. Give `n`, `error` or both.
        error : float, optional
            Stop at the first size whose error is at most this. Then `n`, if given, is a cap.
        progress : bool, default False
            Whether to show a progress bar.

        Returns
        -------
        Sequence
            This sequence itself.

        Raises
        ------
        TypeError
            If neither `n` nor `error` is given.
        ValueError
            If the size or error is out of reach, as when it needs too much memory, or if the
            sequence was loaded without a law that its file cannot hold.

        Warns
        -----
        AccuracyWarning
            If no further point can be added, if `n` is reached before `error`, or if the errors
            may be inaccurate.

        Examples
        --------
        >>> import greedyq as gq
        >>> seq = gq.sequence("norm", 10)
        >>> len(seq.grow(20)), len(seq.grow(error=0.01))
        (20, 189)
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

    def _grow_to_error(self, error: float, cap: float, report: Reporter) -> str | None:
        """Grow to the first size that meets the error, or else to ``cap`` points.

        Each round aims a little past the predicted size, and any points beyond the first size that
        meets the error are dropped. Return the reason if the engine stopped short, as `_grow` does.
        """
        checked, n = len(self.sizes) if self._size else 0, self._size
        while n < cap:
            n = int(min(self._next_size(n, error, cap), cap))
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

    def _next_size(self, n: int, error: float, cap: float) -> float:
        """Return the size to aim for after n, by extrapolating the errors as a power of the size.

        Raise a ValueError if even half of the predicted size would not fit.
        """
        if self._size < _EXTRAPOLATE_FROM:
            return 4 * n + 1
        sizes, errors = self.sizes, self.errors
        earlier = np.searchsorted(sizes, self._size // 4)
        exponent = np.log(errors[earlier] / errors[-1]) / np.log(sizes[-1] / sizes[earlier])
        excess = np.log(errors[-1]) - np.log(max(error, 1e-320))
        needed = self._size * np.exp(min(excess / max(exponent, 1 / self.dim), 100.0))
        if not self._law.may_be_finite(self.r):
            if error == 0 and cap == np.inf:
                raise ValueError(f"error = 0 is out of reach: {self._law.name} is not a finite law")
            try:
                self._require_room(int(min(needed / 2, cap)))
            except ValueError as refusal:
                raise ValueError(f"error = {error:g} is out of reach: {refusal}") from None
        return min(max(needed, n) * 1.02 + 1, 8 * n)

    def grid(self, n: int | None = None, *, order: int = 1) -> Grid:
        """Return the first n points, with the weights that they have at that size.

        Parameters
        ----------
        n : int, optional
            The number of points, by default all of them. A product or Box-Müller sequence gives
            its last grid with at most this many.
        order : {1, 3, 5, 7}, default 1
            The order of the weights. Order 1 gives the probabilities of the cells. A higher order
            integrates, on each cell, the polynomial through that many neighbouring points. Given
            that many points, it is exact for polynomials of degree below `order`, on each axis
            of a product. The axes of a Box-Müller sequence are its exponential and uniform laws.

        Returns
        -------
        Grid
            The cubature rule. It does not change when the sequence grows.

        Raises
        ------
        ValueError
            If `n` exceeds the size of the sequence. Also if `order` is above 1 and the sequence
            was fitted to a sample, has circular cells, or its law lacks the moments needed.

        Warns
        -----
        AccuracyWarning
            If the absolute values of higher-order weights sum to more than 10.

        Examples
        --------
        >>> import numpy as np, greedyq as gq
        >>> seq = gq.sequence("norm", 100)
        >>> [round(seq.grid(7, order=p).integrate(np.square), 4) for p in (1, 3)]
        [0.9622, 1.0]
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
        r"""Return the cubature of a function after each step, evaluating it once at each point.

        A new point :math:`a_j` takes some probability :math:`m_{ji}` from the cell of each
        neighbour :math:`a_i`, so the sum is updated only there [1]_:

        .. math:: I_j = I_{j-1} + \sum_i m_{ji} (f(a_j) - f(a_i)).

        A product applies this formula along each axis.

        Parameters
        ----------
        f : callable
            A vectorised function. It takes m points, with shape (m,) or (m, dim) like `points`,
            and returns finite values with shape (m,), or (m, k) for k integrands at once. It may
            be called several times, on a part of the points each time.

        Returns
        -------
        ndarray of shape (len(sizes),) or (len(sizes), k)
            The approximations of :math:`E f(X)` by the weights of order 1, aligned with `sizes`.

        Raises
        ------
        ValueError
            If `f` returns the wrong shape, a NaN or an infinite value.

        References
        ----------
        .. [1] R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector
           quantization", sections 4.1 and 4.2.

        Examples
        --------
        >>> import numpy as np, greedyq as gq
        >>> gq.sequence("uniform", 3).integrals(np.square).round(4)
        array([0.25  , 0.1759, 0.3241])
        """

    def save(
        self, path: str | os.PathLike[str], *, names: bool = False, progress: bool = False
    ) -> None:
        """Write the sequence to a file.

        An existing file is replaced only once the new one is whole. Only ``.npz`` keeps the
        sequence. The other formats hold its grid at the present size.

        Parameters
        ----------
        path : str or os.PathLike
            The file to write. Its suffix picks the format:

            - ``.npz`` holds all that is needed to grow the sequence again.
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
            ``N_d_nopti`` layout is asked for, and `names` is set, the distance is not Euclidean,
            or the squared errors are infinite or unknown.

        See Also
        --------
        load : Open the file again.
        """
        with self._lock:
            self._save(path, names, progress)

    def _state(self, arrays: Arrays) -> Meta:
        meta = self._options() | self._distance.description()
        meta["law"] = self._law_state(arrays)
        arrays.update(sizes=self.sizes, errors=self.errors)
        meta |= self._stored_state(arrays)
        return meta | {"n": len(self), "dim": self.dim, "error": float(arrays["errors"][-1])}

    def _law_state(self, arrays: Arrays) -> Meta:
        """Store the law, in the form that the engine needs to resume."""
        return self._law.state(self.r, arrays)

    def _indices(self, n: int) -> Longs | None:
        """Return the `indices` of the first n points."""
        return None

    def _summary(self) -> Meta:
        return self.grid()._summary()

    def _write_nopti(self, file: BinaryIO, report: Reporter) -> None:
        self.grid()._write_nopti(file, report)

    @abstractmethod
    def _options(self) -> Meta:
        """Return the ``kind`` of engine and whatever else, besides the law, decides the points."""

    @abstractmethod
    def _stored_state(self, arrays: Arrays) -> Meta:
        """Store the points, the weights and whatever else the engine needs to resume from a file.

        Arrays are added to ``arrays``, and the other values are returned.
        """

    @abstractmethod
    def _points(self, n: int) -> Floats:
        """Return the first n points."""

    @abstractmethod
    def _weights(self, n: int) -> Floats:
        """Return the weights that the first n points had when the size was n."""

    @abstractmethod
    def _grow(self, n: int, report: Reporter) -> str | None:
        """Add points up to n in all. Return None, or the reason for stopping short.

        ``_size`` must be right afterwards, even if the call is interrupted.
        """

    @abstractmethod
    def _give_back(self, n: int) -> None:
        """Shrink to the earlier size n. The user has not yet seen any point beyond it."""

    @abstractmethod
    def _require_room(self, n: int) -> None:
        """Raise a ValueError if n points would exceed the memory or the range of the indices."""

    @abstractmethod
    def _check_accuracy(self) -> None:
        """Warn if the error at the present size may be inaccurate."""

    @abstractmethod
    def _grid(self, n: int, order: int) -> Grid:
        """Return the grid on the first n points, with weights of the given order."""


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
    """Return `as_grid` of the item, or raise if its weights are not its cells' probabilities."""
    grid = as_grid(item)
    if grid.order != 1 or not grid._cells.has_voronoi_weights:
        raise ValueError("this needs Voronoi weights: use gq.voronoi(grid.points, grid.law)")
    return grid
