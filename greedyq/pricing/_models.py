"""The market models: Black-Scholes assets, and one asset with a local volatility."""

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
        given = correlated("asset", corr, spot=spot, vol=vol, dividend=dividend)
        self.spot, self.vol, self.dividend = given.vectors
        self._corr, self._root, self._is_scalar = given.corr, given.root, given.is_scalar
        if self.spot.min() <= 0:
            raise ValueError(f"spot must be positive, not {self.spot.min()}")
        self.rate = real_number(rate, "rate")

    @property
    def corr(self) -> Floats:
        """The correlation matrix."""
        return self._corr

    @cached_property
    def _lower(self) -> Floats:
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
        """Return each asset's forward price."""
        return self.spot * np.exp(
            (self.rate - self.dividend) * real_number(maturity, "maturity", 0)
        )

    def terminal(self, z: ArrayLike, maturity: float) -> Floats:
        """Map m standard normal points to prices at maturity, with shape (m, dim).

        Asset i is driven by row i of the Cholesky factor of ``corr``.
        """
        forward, std = self.forward(maturity), self.vol * np.sqrt(maturity)
        driver = np.reshape(unmasked(z, "z"), (-1, self.dim)) @ self._lower.T
        return forward * np.exp(std * driver - 0.5 * std**2)


class LocalVol(Process):
    """One asset with dS / S = (rate - dividend) dt + vol(t, S) dW. At 0 it is absorbed.

    Parameters
    ----------
    spot : float
    vol : callable or float
        The lognormal volatility. It takes a time and an array of positive prices, and returns
        an array of the same shape or one number. For a CEV model it is a power of the price.
    rate, dividend : float
        Continuously compounded.
    """

    dim = 1

    def __init__(
        self, spot: float, vol: Coefficient | float, rate: float = 0.0, dividend: float = 0.0
    ) -> None:
        self.spot, self.vol = (
            real_number(spot, "spot", 0, strict=True),
            CheckedCoefficient(vol, "vol"),
        )
        self.rate, self.dividend = real_number(rate, "rate"), real_number(dividend, "dividend")

    def __repr__(self) -> str:
        return (
            f"LocalVol({self.spot}, {self.vol.given!r}, rate={self.rate}, dividend={self.dividend})"
        )

    def _dynamics(self) -> ScalarDynamics:
        drift, vol = partial(_price_drift, self.rate - self.dividend), partial(_price_vol, self.vol)
        return ScalarDynamics(self.spot, drift, vol, (0.0, np.inf))


def _price_drift(carry: float, t: float, prices: Floats) -> Floats:
    return carry * prices


def _price_vol(vol: Coefficient, t: float, prices: Floats) -> Floats:
    out, alive = np.zeros(len(prices)), prices > 0
    if alive.any():
        vols = vol(t, prices[alive])
        if vols.min() < 0:
            where = f"t = {t:g} and the price {prices[alive][vols.argmin()]:g}"
            raise ValueError(f"vol must not be negative, but is {vols.min():g} at {where}")
        out[alive] = prices[alive] * vols
    return out
