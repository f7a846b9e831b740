"""The market model and the contracts."""

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._laws.elliptical import SINGLE_PRECISION, square_root
from .._support.arrays import read_only
from .._support.checks import finite_array, real_number, unmasked
from .._support.locks import cached_property


def _vector(value: ArrayLike, name: str) -> Floats:
    array = finite_array(value, name)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"{name} must be a number or a non-empty list of numbers, not of shape {array.shape}"
        )
    return array


def _cholesky(matrix: Floats) -> Floats:
    """Return the lower factor of a correlation matrix, which may be singular."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > 1e-13:
            lower[j:, j] = column / np.sqrt(column[0])
    return lower / np.linalg.norm(lower, axis=1, keepdims=True)


class BlackScholes:
    """Lognormal assets with constant volatilities, correlations and yields.

    Parameters
    ----------
    spot, vol, dividend : float or array_like
        One value per asset, or one for all. Yields are continuously compounded.
    rate : float
        The continuously compounded interest rate.
    corr : float or array_like, optional
        The correlation matrix, which may be singular, or one correlation for every
        pair. By default the assets are independent. Rounding errors of single precision
        are mended.
    """

    def __init__(
        self,
        spot: ArrayLike,
        vol: ArrayLike,
        rate: float = 0.0,
        dividend: ArrayLike = 0.0,
        corr: ArrayLike | None = None,
    ) -> None:
        given = {
            "spot": _vector(spot, "spot"),
            "vol": _vector(vol, "vol"),
            "dividend": _vector(dividend, "dividend"),
        }
        matrix = finite_array(0.0 if corr is None else corr, "corr")
        if matrix.ndim and (matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]):
            raise ValueError(f"corr must be a square matrix, not of shape {matrix.shape}")
        lengths = {name: len(a) for name, a in (given | {"corr": matrix}).items() if a.ndim}
        if len(set(lengths.values())) > 1:
            counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise ValueError(f"the lengths must agree, one entry per asset, but {counts}")
        dim = max(lengths.values(), default=1)
        spots, vols, yields = (read_only(np.broadcast_to(a, dim).copy()) for a in given.values())
        if spots.min() <= 0:
            raise ValueError(f"spot must be positive, not {spots.min()}")
        if vols.min() < 0:
            raise ValueError(f"vol must not be negative, not {vols.min()}")
        if np.abs(matrix).max() > 1 + SINGLE_PRECISION:
            raise ValueError("corr must lie between -1 and 1, or it is not positive semi-definite")
        if matrix.ndim == 0:
            matrix = np.where(np.eye(dim, dtype=bool), 1.0, matrix)
        if np.abs(np.diag(matrix) - 1).max() > SINGLE_PRECISION:
            raise ValueError("corr must have ones on its diagonal")
        root = square_root(matrix, "corr")
        self._root = root / np.linalg.norm(root, axis=1, keepdims=True)
        mended = self._root @ self._root.T
        if np.abs(mended - matrix).max() > 1e-13:  # every method must price the same valid matrix
            matrix = np.where(np.eye(dim, dtype=bool), 1.0, mended.clip(-1, 1))
        self._corr, self._is_scalar = read_only(matrix), not lengths
        self.spot, self.vol, self.dividend = spots, vols, yields
        self.rate = real_number(rate, "rate")

    @property
    def corr(self) -> Floats:
        """The correlation matrix."""
        return self._corr

    @cached_property
    def _lower(self) -> Floats:
        return _cholesky(self._corr)

    @property
    def dim(self) -> int:
        """The number of assets."""
        return len(self._corr)

    def __repr__(self) -> str:
        return (
            f"BlackScholes(spot={self.spot.tolist()}, vol={self.vol.tolist()}, rate={self.rate}, "
            f"dividend={self.dividend.tolist()}, corr={self.corr.tolist()})"
        )

    def forward(self, maturity: float) -> Floats:
        """Return each asset's forward price."""
        return self.spot * np.exp(
            (self.rate - self.dividend) * real_number(maturity, "maturity", 0)
        )

    def terminal(self, z: ArrayLike, maturity: float) -> Floats:
        """Map m standard normal points to prices at maturity, with shape (m, dim).

        Asset i is driven by row i of the Cholesky factor of ``corr``.
        """
        forward, deviation = self.forward(maturity), self.vol * np.sqrt(maturity)
        driver = np.reshape(unmasked(z, "z"), (-1, self.dim)) @ self._lower.T
        return forward * np.exp(deviation * driver - 0.5 * deviation**2)


class Basket:
    """An option on a weighted sum of assets: it pays max(weights @ S - strike, 0).

    Parameters
    ----------
    weights : array_like
        One per asset, of either sign.
    strike : float or array_like
        Of any sign. With several strikes, every result has one entry for each.
    put : bool
        Pay max(strike - weights @ S, 0) instead.
    """

    def __init__(self, weights: ArrayLike, strike: ArrayLike, put: bool = False) -> None:
        if not isinstance(put, bool | np.bool_):
            raise TypeError(f"put must be True or False, not {put!r}")
        self.weights = read_only(np.atleast_1d(_vector(weights, "weights")))
        strikes = _vector(strike, "strike")
        self.strike, self.put = read_only(strikes) if strikes.ndim else float(strikes), bool(put)

    def __repr__(self) -> str:
        strike = np.asarray(self.strike).tolist()
        return f"Basket(weights={self.weights.tolist()}, strike={strike}, put={self.put})"

    def __call__(self, prices: ArrayLike) -> Floats:
        """Return the payoff for m rows of prices."""
        rows = np.reshape(unmasked(prices, "prices"), (-1, len(self.weights)))
        return self._pay(rows @ self.weights)

    def _pay(self, level: Floats) -> Floats:
        excess = np.subtract.outer(level, self.strike)
        return np.maximum(-excess if self.put else excess, 0.0)


class Call(Basket):
    """A call on a single asset."""

    def __init__(self, strike: ArrayLike) -> None:
        super().__init__([1.0], strike)


class Put(Basket):
    """A put on a single asset."""

    def __init__(self, strike: ArrayLike) -> None:
        super().__init__([1.0], strike, put=True)


class Spread(Basket):
    """An option on the first of two assets less the second."""

    def __init__(self, strike: ArrayLike, put: bool = False) -> None:
        super().__init__([1.0, -1.0], strike, put)
