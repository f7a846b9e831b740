"""The market models: Black-Scholes assets, and one asset with a local volatility."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._laws.correlation import cholesky, correlated
from .._support.checks import real_number, unmasked
from .._support.locks import cached_property
from .._trees.diffusion.coefficient import CheckedCoefficient
from .._trees.process import Coefficient, GaussianDynamics, Process, ScalarDynamics


class BlackScholes(Process):
    r"""A model of lognormal assets with constant volatilities, correlations and yields.

    Under the pricing measure, and with time in years, asset i follows

    .. math:: dS_i / S_i = (r - q_i) \, dt + \sigma_i \, dW_i.

    Each of `spot`, `vol` and `dividend` is one number for all assets, or a list with one for each.
    If all parameters are numbers the model is *scalar*, and a payoff function is called with
    prices of shape (m,). Otherwise they have shape (m, dim), even for one asset.

    Parameters
    ----------
    spot : float or array_like
        The prices at time 0, which must be positive.
    vol : float or array_like
        The annual volatilities :math:`\sigma_i \ge 0`, as fractions: 0.2 means 20%.
    rate : float, default 0
        The annual interest rate r, continuously compounded.
    dividend : float or array_like, default 0
        The annual dividend yields :math:`q_i`, continuously compounded.
    corr : float or array_like of shape (dim, dim), optional
        The correlation matrix of W, which may be singular, or one correlation for every pair. By
        default the assets are independent. A matrix that is valid but for rounding to single
        precision is replaced by a valid one nearby.

    Attributes
    ----------
    spot, vol, dividend : ndarray of shape (dim,)
        The parameters, with an entry for each asset.
    rate : float
        The interest rate.

    See Also
    --------
    LocalVol : One asset whose volatility depends on the time and the price.

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes([100, 96], [0.2, 0.1], rate=0.1, dividend=0.05, corr=0.5)
    >>> model.dim, model.forward(1.0).round(2)
    (2, array([105.13, 100.92]))
    """

    def __init__(
        self,
        spot: ArrayLike,
        vol: ArrayLike,
        rate: float = 0.0,
        dividend: ArrayLike = 0.0,
        corr: ArrayLike | None = None,
    ) -> None:
        given = correlated("asset", corr, spot=spot, vol=vol, dividend=dividend)
        self.spot, self.vol, self.dividend = given.vectors
        self._corr, self._root, self._is_scalar = given.corr, given.root, given.is_scalar
        if self.spot.min() <= 0:
            raise ValueError(f"spot must be positive, not {self.spot.min()}")
        self.rate = real_number(rate, "rate")

    @property
    def corr(self) -> Floats:
        """The correlation matrix, of shape (dim, dim)."""
        return self._corr

    @cached_property
    def _lower(self) -> Floats:
        """The lower Cholesky factor of the correlation matrix."""
        return cholesky(self._corr)

    @property
    def dim(self) -> int:
        """The number of assets."""
        return len(self._corr)

    def __repr__(self) -> str:
        return (
            f"BlackScholes(spot={self.spot.tolist()}, vol={self.vol.tolist()}, rate={self.rate}, "
            f"dividend={self.dividend.tolist()}, corr={self.corr.tolist()})"
        )

    def _dynamics(self) -> GaussianDynamics:
        drift, none = self.rate - self.dividend - 0.5 * self.vol**2, np.zeros(self.dim)
        return GaussianDynamics(
            self.spot, drift, none, none, self.vol, self.corr, self._is_scalar, True
        )

    def forward(self, maturity: float) -> Floats:
        """Return each asset's forward price, ``spot * exp((rate - dividend) * maturity)``.

        Parameters
        ----------
        maturity : float
            The time of delivery, in years, at least 0.

        Returns
        -------
        ndarray of shape (dim,)
            The forward prices.
        """
        maturity = real_number(maturity, "maturity", 0)
        return self.spot * np.exp((self.rate - self.dividend) * maturity)

    def terminal(self, z: ArrayLike, maturity: float) -> Floats:
        """Map independent standard normal points to the assets' prices at a maturity.

        Asset i is driven by row i of the lower Cholesky factor of `corr`.

        Parameters
        ----------
        z : array_like of shape (m, dim), or (m,) for one asset
            The points, such as those of a grid or a sample of N(0, I).
        maturity : float
            The time of the prices, in years, at least 0.

        Returns
        -------
        ndarray of shape (m, dim)
            The prices, which are not discounted. The shape is the same for a scalar model.
        """
        forward, std = self.forward(maturity), self.vol * np.sqrt(maturity)
        driver = np.reshape(unmasked(z, "z"), (-1, self.dim)) @ self._lower.T
        return forward * np.exp(std * driver - 0.5 * std**2)


class LocalVol(Process):
    r"""A model of one asset whose volatility depends on the time and the price.

    Under the pricing measure, and with time in years, the price follows

    .. math:: dS / S = (r - q) \, dt + \sigma(t, S) \, dW,

    and stays at 0 if it gets there. The model serves `bermudan`, `american` and `greedyq.tree`,
    and a payoff function is called with prices of shape (m,). For a European option, give
    `bermudan` one date.

    Parameters
    ----------
    spot : float
        The price at time 0, which must be positive.
    vol : callable or float
        The annual lognormal volatility :math:`\sigma \ge 0`, as a fraction: 0.2 means 20%.
        ``vol(t, s)`` takes a time and an array of positive prices, and returns an array of the
        same shape or one number. For a CEV model it is a multiple of a power of the price.
    rate : float, default 0
        The annual interest rate r, continuously compounded.
    dividend : float, default 0
        The annual dividend yield q, continuously compounded.

    Attributes
    ----------
    spot, rate, dividend : float
        The parameters, as given.
    vol : callable
        The volatility, as a function of a time and an array of prices.
    dim : int
        The number of assets, which is 1.

    See Also
    --------
    BlackScholes : Several assets with constant volatilities.

    Examples
    --------
    A European call in a CEV model whose volatility is 20% at the spot:

    >>> from greedyq import pricing
    >>> cev = pricing.LocalVol(100, lambda t, s: 2 / s**0.5, rate=0.05, dividend=0.1)
    >>> round(pricing.bermudan(pricing.Call(100), cev, dates=[1.2], atol=0.01).value, 1)
    5.5
    """

    dim = 1

    def __init__(
        self, spot: float, vol: Coefficient | float, rate: float = 0.0, dividend: float = 0.0
    ) -> None:
        self.spot = real_number(spot, "spot", 0, strict=True)
        self.vol = CheckedCoefficient(vol, "vol")
        self.rate, self.dividend = real_number(rate, "rate"), real_number(dividend, "dividend")

    def __repr__(self) -> str:
        return (
            f"LocalVol({self.spot}, {self.vol.given!r}, rate={self.rate}, dividend={self.dividend})"
        )

    def _dynamics(self) -> ScalarDynamics:
        drift, vol = partial(_price_drift, self.rate - self.dividend), partial(_price_vol, self.vol)
        return ScalarDynamics(self.spot, drift, vol, (0.0, np.inf))


def _price_drift(carry: float, t: float, prices: Floats) -> Floats:
    """Return the drift of dS, where ``carry`` is the interest rate less the dividend yield."""
    return carry * prices


def _price_vol(vol: Coefficient, t: float, prices: Floats) -> Floats:
    """Return the coefficient of dW in dS: S vol(t, S), or 0 at S = 0, where vol is not called."""
    out, alive = np.zeros(len(prices)), prices > 0
    if alive.any():
        vols = vol(t, prices[alive])
        if vols.min() < 0:
            where = f"t = {t:g} and the price {prices[alive][vols.argmin()]:g}"
            raise ValueError(f"vol must not be negative, but is {vols.min():g} at {where}")
        out[alive] = prices[alive] * vols
    return out
