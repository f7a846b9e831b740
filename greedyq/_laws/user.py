"""The laws that users describe themselves: a density, data, a mixture or a way to draw."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import finite_array


class Density:
    """A scalar law given by its density.

    Parameters
    ----------
    pdf : callable
        Non-negative; it need not be normalised. It is faster if it takes arrays.
    support : (float, float)
        The interval outside which the density is 0. Either end may be infinite.
    breakpoints : sequence of float, optional
        Known jumps, kinks, poles or narrow peaks. Most are found without help, but a
        peak narrower than about 1/2,000 of its distance from 0 may be missed.

    Examples
    --------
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
        if not callable(pdf):
            raise TypeError(f"pdf must be callable, not {type(pdf).__name__}")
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
    """The law that puts its mass on the rows of a data set.

    Parameters
    ----------
    data : array_like, shape (m,) or (m, d)
        Finite values; pandas objects work too. They are copied.
    weights : array_like, shape (m,), optional
        Non-negative, and need not sum to 1. A weight of 3 stands for three equal rows,
        and a weight of 0 for none.

    Examples
    --------
    >>> gq.sequence(gq.Empirical([1, 2, 2, 7]), 2).points
    array([3., 7.])
    """

    def __init__(self, data: ArrayLike, weights: ArrayLike | None = None) -> None:
        rows = finite_array(data, "data")
        if rows.ndim not in (1, 2):
            raise ValueError(f"data must have shape (m,) or (m, d), not {rows.shape}")
        if rows.size == 0:
            raise ValueError("data is empty, so the law has no mass")
        self.data = read_only(rows)
        self.weights = None if weights is None else read_only(check_weights(weights, len(rows)))

    def __repr__(self) -> str:
        return f"Empirical(<data of shape {self.data.shape}>)"


def check_weights(weights: ArrayLike, count: int, item: str = "row") -> Floats:
    """Return ``count`` non-negative weights, not all 0."""
    masses = finite_array(weights, "weights")
    if masses.shape != (count,):
        raise ValueError(f"weights must have shape ({count},), one per {item}, not {masses.shape}")
    if masses.min() < 0:
        raise ValueError(
            f"weights must not be negative, but weight {masses.argmin()} is {masses.min()}"
        )
    if masses.max() == 0:
        raise ValueError("weights are all zero, so the law has no mass")
    return masses


class Mixture:
    """The law that follows one of several laws, chosen at random.

    A mixture of scalar laws is exact, even if it has both atoms and a density.

    Parameters
    ----------
    laws : list
        Laws in any form, all of the same dimension.
    weights : array_like, optional
        One for each law, non-negative; they need not sum to 1. By default they are equal.

    Examples
    --------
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
    """A law known only through random draws.

    Parameters
    ----------
    draw : callable
        ``draw(rng, size)`` takes a `numpy.random.Generator` and returns independent
        draws with shape ``(size,)`` or ``(size, d)``. It must use no other randomness,
        or results will not be reproducible.
    """

    def __init__(self, draw: Callable[[np.random.Generator, int], ArrayLike]) -> None:
        if not callable(draw):
            raise TypeError(f"draw must be callable, not {type(draw).__name__}")
        self.draw = draw

    def __repr__(self) -> str:
        return f"Sampler({getattr(self.draw, '__name__', 'draw')})"
