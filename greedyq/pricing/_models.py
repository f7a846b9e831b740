"""The market models: Black-Scholes assets, and one asset with a local volatility."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._laws.correlation import cholesky, correlated
from .._support.checks import real_number, unmasked
from .._support.locks import cached_property
from .._trees.diffusion.coefficient import CheckedCoefficient
from .._trees.market_data import (
    YIELD_OR_CASH,
    Curve,
    Quote,
    checked_dividends,
    checked_quote,
    forward_rates,
    forward_vols,
    paid_dividends,
)
from .._trees.process import (
    NO_SHIFT,
    Coefficient,
    GaussianDynamics,
    Process,
    ScalarDynamics,
    Shift,
    forward_prices,
    times_price,
)
from .._trees.step_function import StepFunction, stacked

Quotes = ArrayLike | Curve | list[Quote] | tuple[Quote, ...]


def _without_curves(quotes: Any) -> Any:
    """Return quotes with 0 in the place of each curve, so that they can be checked as numbers."""
    if isinstance(quotes, list | tuple) or getattr(quotes, "dtype", None) == np.dtype(object):
        return [0.0 if isinstance(quote, Curve) else quote for quote in quotes]
    return 0.0 if isinstance(quotes, Curve) else quotes


def _with_curves(numbers: Floats, quotes: Any) -> Any:
    """Undo `_without_curves` on the checked numbers. With any curve, the result is a tuple."""
    given = list(quotes) if np.ndim(quotes) else [quotes] * len(numbers)
    if not any(isinstance(quote, Curve) for quote in given):
        return numbers
    pairs = zip(given, numbers.tolist(), strict=True)
    return tuple(quote if isinstance(quote, Curve) else number for quote, number in pairs)


def _refuse_pairs(dividend: Any) -> None:
    """Refuse cash dividends that were passed as the yields."""
    rows = dividend.tolist() if isinstance(dividend, np.ndarray) else dividend
    if not isinstance(rows, list | tuple):
        return
    if any(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        raise ValueError(f"dividend must not hold pairs: {YIELD_OR_CASH}")


def dividends_in_repr(pairs: Floats) -> str:
    """Return the keyword ``cash_dividends`` as it ends a model's repr, or nothing."""
    return f", cash_dividends={list(map(tuple, np.asarray(pairs).tolist()))}" * (len(pairs) > 0)


def carry_of(rate: StepFunction, dividend: Quote) -> StepFunction:
    """Return the rate of growth of one asset's forward, with values of shape (1,)."""
    both = stacked([rate, forward_rates(dividend)])
    return both.with_values(both.values[:, :1] - both.values[:, 1:])


class BlackScholes(Process):
    r"""A model of lognormal assets with constant correlations.

    Under the pricing measure, and with time in years, asset i follows

    .. math:: dS_i / S_i = (r - q_i) \, dt + \sigma_i \, dW_i.

    Each of `spot`, `vol` and `dividend` is one value for all assets, or a list with one for each.
    If none of them is a list and `corr` is no matrix, the model is *scalar*, and a payoff function
    is called with prices of shape (m,). Otherwise they have shape (m, dim), even for one asset.

    Parameters
    ----------
    spot : float or array_like
        The prices at time 0, which must be positive.
    vol : float, Curve or list of them
        The annual volatilities :math:`\sigma_i \ge 0`, as fractions: 0.2 means 20%. A `Curve`
        holds implied volatilities by maturity.
    rate : float or Curve, default 0
        The annual interest rate r, continuously compounded. A `Curve` holds zero rates.
    dividend : float, Curve or list of them, default 0
        The annual dividend yields :math:`q_i`, continuously compounded.
    corr : float or array_like of shape (dim, dim), optional
        The correlation matrix of W, which may be singular, or one correlation for every pair. By
        default the assets are independent. A matrix that is valid but for rounding to single
        precision is replaced by a valid one nearby.
    cash_dividends : list of (float, float), optional
        For one asset only: the date and the amount of each cash dividend, in order of date. On its
        date the price falls by the amount, or to 0. They are paid besides the yield.

    Attributes
    ----------
    spot, vol, dividend : ndarray of shape (dim,)
        The parameters, with an entry for each asset. One that holds a `Curve` is a tuple.
    rate : float or Curve
        The interest rate.
    cash_dividends : ndarray of shape (n, 2)
        The date and the amount of each cash dividend.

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
        vol: Quotes,
        rate: Quote = 0.0,
        dividend: Quotes = 0.0,
        corr: ArrayLike | None = None,
        *,
        cash_dividends: ArrayLike = (),
    ) -> None:
        _refuse_pairs(dividend)
        given = correlated(
            "asset", corr, spot=spot, vol=_without_curves(vol), dividend=_without_curves(dividend)
        )
        self.spot = given.vectors[0]
        self.vol, self.dividend = map(_with_curves, given.vectors[1:], (vol, dividend))
        self._corr, self._root, self._is_scalar = given.corr, given.root, given.is_scalar
        if self.spot.min() <= 0:
            raise ValueError(f"spot must be positive, not {self.spot.min()}")
        self.rate = checked_quote(rate, "rate")
        self.cash_dividends = checked_dividends(cash_dividends, self.dim)
        if isinstance(self.vol, tuple):
            self._dynamics(NO_SHIFT)  # refuses a total variance that falls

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
        vol, dividend = (np.asarray(quotes).tolist() for quotes in (self.vol, self.dividend))
        return (
            f"BlackScholes(spot={self.spot.tolist()}, vol={vol}, rate={self.rate}, "
            f"dividend={dividend}, corr={self.corr.tolist()}"
            f"{dividends_in_repr(self.cash_dividends)})"
        )

    def _dynamics(self, shift: Shift) -> GaussianDynamics:
        dim, rate = self.dim, forward_rates(self.rate, shift.rate)
        vols = map(forward_vols, self.vol, np.zeros(dim) + shift.vol)
        pieces = stacked([rate, *vols, *map(forward_rates, np.atleast_1d(self.dividend))])
        rates, vol, yields = (pieces.values[:, part] for part in np.s_[:1, 1:-dim, -dim:])
        drift, none = pieces.with_values(rates - yields - 0.5 * vol**2), np.zeros(dim)
        return GaussianDynamics(
            self.spot, drift, none, none, pieces.with_values(vol), self.corr, self._is_scalar,
            rate, paid_dividends(self.cash_dividends),
        )  # fmt: skip

    def _flat(self, maturity: float) -> BlackScholes:
        """Return the model with no curves whose prices at the maturity have the same law.

        It also has the same discount factor to the maturity. Cash dividends play no part in it.
        """
        if not any(isinstance(q, Curve | tuple) for q in (self.vol, self.rate, self.dividend)):
            return self
        process = self._dynamics(NO_SHIFT)
        assert process.rate is not None

        def mean(function: StepFunction) -> Floats:
            return function.over(0.0, maturity) / maturity if maturity else function.values[0]

        vols, rate = process.vol.values, float(mean(process.rate))
        products = mean(process.vol.with_values(vols[:, None] * vols[:, :, None]))
        vol = np.sqrt(np.diag(products))
        scales = np.outer(vol, vol)
        overlaps = np.divide(products, scales, out=np.ones_like(scales), where=scales > 0)
        corr = np.where(scales > 0, self.corr * overlaps, np.eye(self.dim))
        flat = BlackScholes(self.spot, vol, rate, rate - mean(process.carry), corr)
        flat._is_scalar = self._is_scalar
        return flat

    def forward(self, maturity: float) -> Floats:
        """Return each asset's forward price, ``spot * exp((rate - dividend) * maturity)``.

        Cash dividends up to and on the maturity are subtracted, each grown from its date at the
        same rate, down to a forward of 0. That is the mean price unless a dividend can exceed the
        price, in which case the mean is somewhat higher.

        Parameters
        ----------
        maturity : float
            The time of delivery, in years, at least 0.

        Returns
        -------
        ndarray of shape (dim,)
            The forward prices.
        """
        ends, process = np.array([real_number(maturity, "maturity", 0)]), self._dynamics(NO_SHIFT)
        return forward_prices(self.spot, process.carry, process.dividends, 0.0, ends)[0]

    def terminal(self, z: ArrayLike, maturity: float) -> Floats:
        """Map independent standard normal points to the assets' prices at a maturity.

        Asset i is driven by row i of the lower Cholesky factor of the correlation of the logarithms
        at the maturity. That is `corr`, unless the assets have different curves of volatility.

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

        Raises
        ------
        ValueError
            If a cash dividend is paid by the maturity.
        """
        forward, flat = self.forward(maturity), self._flat(maturity)
        if len(paid_dividends(self.cash_dividends).until(maturity).times):
            raise ValueError(
                "after a cash dividend the price depends on its path, and so is no function of "
                "one normal point: use pricing.price without a grid, or greedyq.tree"
            )
        std = flat.vol * np.sqrt(maturity)
        driver = np.reshape(unmasked(z, "z"), (-1, self.dim)) @ flat._lower.T
        return forward * np.exp(std * driver - 0.5 * std**2)


class LocalVol(Process):
    r"""A model of one asset whose volatility depends on the time and the price.

    Under the pricing measure, and with time in years, the price follows

    .. math:: dS / S = (r - q) \, dt + \sigma(t, S) \, dW,

    and stays at 0 if it gets there. A payoff function is called with prices of shape (m,).

    Parameters
    ----------
    spot : float
        The price at time 0, which must be positive.
    vol : callable, float or Curve
        The annual lognormal volatility :math:`\sigma \ge 0`, as a fraction: 0.2 means 20%.
        ``vol(t, s)`` takes a time and an array of positive prices, and returns an array of the
        same shape or one number. For a CEV model it is a multiple of a power of the price.
    rate : float or Curve, default 0
        The annual interest rate r, continuously compounded. A `Curve` holds zero rates.
    dividend : float or Curve, default 0
        The annual dividend yield q, continuously compounded.
    cash_dividends : list of (float, float), optional
        The date and the amount of each cash dividend, in order of date. On its date the price
        falls by the amount, or to 0. They are paid besides the yield.

    Attributes
    ----------
    spot, rate, dividend : float or Curve
        The parameters, as given.
    cash_dividends : ndarray of shape (n, 2)
        The date and the amount of each cash dividend.
    vol : callable
        The volatility, as a function of a time and an array of prices.
    dim : int
        The number of assets, which is 1.

    See Also
    --------
    BlackScholes : Several assets whose volatilities do not depend on the price.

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
        self, spot: float, vol: Coefficient | Quote, rate: Quote = 0.0, dividend: Quote = 0.0, *,
        cash_dividends: ArrayLike = (),
    ) -> None:  # fmt: skip
        self.spot = real_number(spot, "spot", 0, strict=True)
        self.vol = CheckedCoefficient(_QuotedVol(vol) if isinstance(vol, Curve) else vol, "vol")
        self.rate, self.dividend = checked_quote(rate, "rate"), checked_quote(dividend, "dividend")
        self.cash_dividends = checked_dividends(cash_dividends)

    def __repr__(self) -> str:
        return (
            f"LocalVol({self.spot}, {self.vol.given!r}, rate={self.rate}, dividend={self.dividend}"
            f"{dividends_in_repr(self.cash_dividends)})"
        )

    def _dynamics(self, shift: Shift) -> ScalarDynamics:
        rate, vol, added = forward_rates(self.rate, shift.rate), self.vol, float(np.sum(shift.vol))
        if isinstance(quoted := getattr(vol, "given", None), _QuotedVol):
            vol, added = CheckedCoefficient(_QuotedVol(quoted.curve, added), "vol"), 0.0
        carry = carry_of(rate, self.dividend)
        return ScalarDynamics(
            self.spot, partial(times_price, carry), partial(_price_vol, vol, added), (0.0, np.inf),
            rate, paid_dividends(self.cash_dividends), carry=carry,
        )  # fmt: skip


class _QuotedVol:
    """The local volatility of a curve of implied volatilities, which depends on the time alone."""

    def __init__(self, curve: Curve, shift: float = 0.0) -> None:
        self.curve, self._vols = curve, forward_vols(curve, shift)

    def __call__(self, t: float, prices: Floats) -> Floats:
        return self._vols.at(t)

    def __repr__(self) -> str:
        return repr(self.curve)


def _price_vol(vol: Coefficient, added: float, t: float, prices: Floats) -> Floats:
    """Return the coefficient of dW in dS: S (vol(t, S) + added), or 0 at S = 0.

    ``vol`` is not called at S = 0.
    """
    out, alive = np.zeros(len(prices)), prices > 0
    if alive.any():
        vols = vol(t, prices[alive])
        if vols.min() < 0:
            where = f"t = {t:g} and the price {prices[alive][vols.argmin()]:g}"
            raise ValueError(f"vol must not be negative, but is {vols.min():g} at {where}")
        out[alive] = prices[alive] * (np.maximum(vols + added, 0.0) if added else vols)
    return out
