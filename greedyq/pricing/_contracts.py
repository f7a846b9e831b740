"""The contracts: options on a weighted sum of assets, and the check of any payoff."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._laws.correlation import vector
from .._support.arrays import read_only
from .._support.checks import unmasked


class Basket:
    r"""An option on a weighted sum of assets.

    With the weights :math:`w_i` and the strike K, a call pays

    .. math:: \max(w_1 S_1 + \dots + w_d S_d - K, 0).

    The option has no maturity or style of exercise: those come from the function that prices it.
    Calling it with prices of shape (m, dim) gives its payoff.

    Parameters
    ----------
    weights : array_like of shape (dim,)
        The quantity of each asset, of either sign. They need not add up to 1.
    strike : float or array_like of shape (k,)
        The strike, of any sign. With a list of strikes, every result has an entry for each.
    put : bool, default False
        Whether the option pays the excess of the strike over the sum instead.

    Attributes
    ----------
    weights : ndarray of shape (dim,)
        The quantity of each asset.
    strike : float or ndarray of shape (k,)
        The strike, or the strikes.
    put : bool
        Whether the option is a put.

    See Also
    --------
    Call, Put, Spread : Baskets with fixed weights.
    price : The value with European exercise.
    bermudan, american : The value with early exercise.

    Examples
    --------
    >>> from greedyq import pricing
    >>> option = pricing.Basket([0.5, 0.5], strike=100)
    >>> option([[110, 100], [90, 100]])
    array([5., 0.])
    >>> model = pricing.BlackScholes([100, 100], vol=0.2, rate=0.05, corr=1)
    >>> round(pricing.price(option, model, maturity=1).value, 4)
    10.4506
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
        """Return the payoff at given prices.

        Parameters
        ----------
        prices : array_like of shape (m, dim), or (m,) for one asset
            The assets' prices in each of m scenarios.

        Returns
        -------
        ndarray
            The undiscounted payoffs, of shape (m,), or (m, k) for k strikes.
        """
        rows = np.reshape(unmasked(prices, "prices"), (-1, len(self.weights)))
        is_single = len(self.weights) == 1  # for which a matrix product is five times slower
        return self._pay(rows[:, 0] * self.weights[0] if is_single else rows @ self.weights)

    def _pay(self, level: Floats) -> Floats:
        """Return the payoff for each value of the weighted sum."""
        strike = np.asarray(self.strike)[..., None]  # a row for each, as trees keep their values
        excess = strike - level if self.put else level - strike
        return np.maximum(excess, 0.0, out=excess).T


class Call(Basket):
    """A call on a single asset S, which pays ``max(S - strike, 0)``.

    Parameters
    ----------
    strike : float or array_like of shape (k,)
        The strike, of any sign. With a list of strikes, every result has an entry for each.

    Attributes
    ----------
    weights : ndarray
        The quantity of each asset, ``[1]``.
    strike : float or ndarray of shape (k,)
        The strike, or the strikes.
    put : bool
        Always False.

    See Also
    --------
    Basket : An option on any weighted sum of assets.
    """

    def __init__(self, strike: ArrayLike) -> None:
        super().__init__([1.0], strike)


class Put(Basket):
    """A put on a single asset S, which pays ``max(strike - S, 0)``.

    Parameters
    ----------
    strike : float or array_like of shape (k,)
        The strike, of any sign. With a list of strikes, every result has an entry for each.

    Attributes
    ----------
    weights : ndarray
        The quantity of each asset, ``[1]``.
    strike : float or ndarray of shape (k,)
        The strike, or the strikes.
    put : bool
        Always True.

    See Also
    --------
    Basket : An option on any weighted sum of assets.
    """

    def __init__(self, strike: ArrayLike) -> None:
        super().__init__([1.0], strike, put=True)


class Spread(Basket):
    """An option on the difference of two assets, which pays ``max(S1 - S2 - strike, 0)``.

    Parameters
    ----------
    strike : float or array_like of shape (k,)
        The strike, of any sign. With a list of strikes, every result has an entry for each.
    put : bool, default False
        Whether the option pays ``max(strike - (S1 - S2), 0)`` instead.

    Attributes
    ----------
    weights : ndarray
        The quantity of each asset, ``[1, -1]``.
    strike : float or ndarray of shape (k,)
        The strike, or the strikes.
    put : bool
        Whether the option is a put.

    See Also
    --------
    Basket : An option on any weighted sum of assets.
    """

    def __init__(self, strike: ArrayLike, put: bool = False) -> None:
        super().__init__([1.0, -1.0], strike, put)


def check_option(option: Any, dim: int) -> None:
    """Refuse an option that is not callable, or a `Basket` that does not have ``dim`` weights."""
    if not callable(option):
        raise TypeError(
            f"option must be a Basket or a payoff function, not {type(option).__name__}"
        )
    if isinstance(option, Basket) and len(option.weights) != dim:
        raise ValueError(
            f"the option has {len(option.weights)} weights but the model has {dim} assets"
        )
