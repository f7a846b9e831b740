"""The contracts: options on a weighted sum of assets, and the check of any payoff."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._laws.correlation import vector
from .._support.arrays import read_only
from .._support.checks import unmasked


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
        self.weights = read_only(np.atleast_1d(vector(weights, "weights")))
        strikes = vector(strike, "strike")
        self.strike, self.put = read_only(strikes) if strikes.ndim else float(strikes), bool(put)

    def __repr__(self) -> str:
        strike = np.asarray(self.strike).tolist()
        return f"Basket(weights={self.weights.tolist()}, strike={strike}, put={self.put})"

    def __call__(self, prices: ArrayLike) -> Floats:
        """Return the payoff for m rows of prices."""
        rows = np.reshape(unmasked(prices, "prices"), (-1, len(self.weights)))
        is_single = len(self.weights) == 1  # for which a matrix product is five times slower
        return self._pay(rows[:, 0] * self.weights[0] if is_single else rows @ self.weights)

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


def check_option(option: Any, dim: int) -> None:
    """Refuse what is no payoff on so many assets."""
    if not callable(option):
        raise TypeError(
            f"option must be a Basket or a payoff function, not {type(option).__name__}"
        )
    if isinstance(option, Basket) and len(option.weights) != dim:
        raise ValueError(
            f"the option has {len(option.weights)} weights but the model has {dim} assets"
        )
