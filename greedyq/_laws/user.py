"""The public classes with which users describe a law: by a density, data, parts or draws.

They only check and hold their arguments. `resolve` turns them into a `Law`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats, Longs
from .._support.arrays import read_only
from .._support.checks import finite_array, require_callable
from .._support.frames import Names, split_table


class Density:
    """A scalar probability distribution given by its density.

    Parameters
    ----------
    pdf : callable
        The density, ``pdf(x)``. It must be non-negative, and need not integrate to 1. It may
        take one number at a time, but is faster if it takes arrays.
    support : tuple of float
        The interval ``(low, high)`` outside which the density is 0. Either end may be infinite.
    breakpoints : array_like, optional
        The positions of known jumps, kinks, poles or narrow peaks. Most are found without help,
        but a peak narrower than about 1/2,000 of its distance from 0 may be missed.

    Attributes
    ----------
    pdf : callable
        The density, as given.
    support : tuple of float
        The ends of the interval.
    breakpoints : ndarray
        The distinct breakpoints, sorted.

    Raises
    ------
    ValueError
        If the support is empty, or a breakpoint lies outside it.

    Examples
    --------
    >>> import greedyq as gq
    >>> law = gq.Density(lambda x: x * (1 - x), (0, 1))
    >>> gq.sequence(law, 3).points.round(4)
    array([0.5   , 0.2351, 0.7649])
    """

    def __init__(
        self,
        pdf: Callable[[Floats], ArrayLike],
        support: tuple[float, float],
        breakpoints: ArrayLike = (),
    ) -> None:
        require_callable(pdf, "pdf")
        try:
            lo, hi = map(float, support)
        except (TypeError, ValueError):
            raise TypeError(f"support must be a pair of numbers, not {support!r}") from None
        if not lo < hi:
            raise ValueError(f"support must be (low, high) with low < high, not {support!r}")
        points = np.unique(finite_array(breakpoints, "breakpoints"))
        if np.any((points < lo) | (points > hi)):
            raise ValueError(f"breakpoints must lie inside the support {support!r}")
        self.pdf, self.support, self.breakpoints = pdf, (lo, hi), read_only(points)

    def __repr__(self) -> str:
        return f"Density({getattr(self.pdf, '__name__', 'pdf')}, {self.support})"


class Empirical:
    """The probability distribution that puts its mass on the rows of a data set.

    Parameters
    ----------
    data : array_like of shape (m,) or (m, d), or a table
        Finite values, with a row for each observation. Shape (m,) gives a scalar law, which is
        quantized exactly. A table or series of pandas, polars or pyarrow passes its column
        names on to sequences and grids.
    weights : array_like of shape (m,), or the name of a column, optional
        Non-negative weights, which need not sum to 1. A weight of 3 stands for three equal
        rows, and a weight of 0 for none (though it can be chosen as a medoid). By default they
        are equal. A column that holds them is no coordinate. A pandas Series is aligned with
        the index of pandas data.

    Attributes
    ----------
    data : ndarray of shape (m,) or (m, d)
        A read-only copy of the data.
    weights : ndarray of shape (m,) or None
        A read-only copy of the weights, not normalised, if any were given.
    columns : tuple or None
        The names of the coordinates. pandas' default labels 0, 1, ... do not count as names.

    Raises
    ------
    TypeError
        If a column holds dates, times or text that is no number, or if the table is lazy.
    ValueError
        If the data is empty or has a missing, infinite or masked entry, if a weight is negative
        or all are 0, or if the weights cannot be aligned.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.sequence(gq.Empirical([1, 2, 2, 7]), 2).points
    array([3., 7.])
    """

    columns: Names | None = None

    def __init__(self, data: Any, weights: Any = None) -> None:
        data, weights, self.columns = split_table(data, weights)
        rows = finite_array(data, "data")
        if rows.ndim not in (1, 2):
            raise ValueError(f"data must have shape (m,) or (m, d), not {rows.shape}")
        if rows.size == 0:
            raise ValueError("data is empty, so the law has no mass")
        self.data = read_only(rows)
        self.weights = None if weights is None else read_only(check_weights(weights, len(rows)))

    def __repr__(self) -> str:
        return f"Empirical(<data of shape {self.data.shape}>)"


class FileRows(Empirical):
    """Data from a file, with the ``names`` of its columns if it has a header.

    ``numbers`` gives each row's number in the file, unless no row was left out.
    """

    path: Path | None = None  # of the file, so that no result is written over it

    def __init__(
        self, data: ArrayLike, weights: ArrayLike | None, numbers: Longs | None,
        names: tuple[str, ...] | None = None,
    ) -> None:  # fmt: skip
        super().__init__(data, weights)
        self.numbers, self.columns = numbers, names


def row_numbers(data: Empirical) -> Longs | None:
    """Return the rows' numbers in their file, or None if those are just their positions."""
    return data.numbers if isinstance(data, FileRows) else None


def check_weights(weights: ArrayLike, count: int, item: str = "row") -> Floats:
    """Return ``count`` non-negative weights, not all 0. Messages call what is weighted ``item``."""
    masses = finite_array(weights, "weights")
    if masses.shape != (count,):
        raise ValueError(f"weights must have shape ({count},), one per {item}, not {masses.shape}")
    if (least := masses.min()) < 0:
        raise ValueError(f"weights must not be negative, but weight {masses.argmin()} is {least}")
    if masses.max() == 0:
        raise ValueError("weights are all zero, so the law has no mass")
    return masses


class Mixture:
    """The probability distribution that follows one of several laws, chosen at random.

    A mixture of scalar laws is quantized exactly, even if it has both atoms and a density,
    unless one of them is a `Sampler`.

    Parameters
    ----------
    laws : list
        The k components, all of the same dimension. Each is a scipy distribution, text such as
        ``"gamma(2)"``, a list of independent coordinates, a `Density`, an `Empirical`, a
        `Sampler` or another mixture. They are checked when the mixture is used.
    weights : array_like of shape (k,), optional
        Non-negative weights, which need not sum to 1. By default they are equal.

    Attributes
    ----------
    laws : tuple
        The components, as given.
    weights : ndarray of shape (k,)
        A read-only copy of the weights, not normalised.

    Raises
    ------
    ValueError
        If there is no component, or if a weight is negative or all are 0.

    Examples
    --------
    A loss that is 0 with probability 0.9, and exponential otherwise:

    >>> import greedyq as gq
    >>> loss = gq.Mixture([gq.Empirical([0]), "expon"], [0.9, 0.1])
    >>> gq.sequence(loss, 2, r=1).points.round(4)
    array([0.    , 1.3863])
    """

    def __init__(self, laws: Iterable[Any], weights: ArrayLike | None = None) -> None:
        if isinstance(laws, str | dict | set) or not isinstance(laws, Iterable):
            raise TypeError(f"laws must be a list of laws, not {type(laws).__name__}")
        self.laws = tuple(laws)
        if not self.laws:
            raise ValueError("laws is empty: a mixture needs at least one law")
        given = np.ones(len(self.laws)) if weights is None else weights
        self.weights = read_only(check_weights(given, len(self.laws), "law"))

    def __repr__(self) -> str:
        return f"Mixture({list(self.laws)}, {self.weights.tolist()})"


class Sampler:
    """A probability distribution known only through a function that draws from it.

    Points are fitted to its draws, and weights and errors are estimated from further draws. A
    saved file cannot hold the function, so pass the sampler to `load` to grow a sequence again.

    Parameters
    ----------
    draw : callable
        ``draw(rng, size)`` takes a ``numpy.random.Generator`` and an integer, and returns that
        many independent, finite draws with shape ``(size,)`` or ``(size, d)``. It must use no
        randomness but ``rng``, or results will not be reproducible.

    Attributes
    ----------
    draw : callable
        The function, as given.

    Examples
    --------
    >>> import greedyq as gq
    >>> walk = gq.Sampler(lambda rng, size: rng.random((size, 2)).cumsum(axis=1))
    >>> gq.sequence(walk, 5, rng=0, samples=200_000).points.shape
    (5, 2)
    """

    def __init__(self, draw: Callable[[np.random.Generator, int], ArrayLike]) -> None:
        require_callable(draw, "draw")
        self.draw = draw

    def __repr__(self) -> str:
        return f"Sampler({getattr(self.draw, '__name__', 'draw')})"
