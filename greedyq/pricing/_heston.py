"""Heston's model of one asset with a stochastic variance."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import real_number
from .._trees.market_data import (
    Quote,
    checked_dividends,
    checked_quote,
    forward_rates,
    paid_dividends,
)
from .._trees.process import HestonDynamics, Process, Shift
from ._models import carry_of, dividends_in_repr

# The trees divide by xi, so a smaller one is replaced by this, with no correlation. That moves a
# price by about xi times the spot times the maturity, or by the square of this number if xi is 0.
_LEAST_XI = 1e-8


class Heston(Process):
    r"""Heston's model of one asset, whose variance is random and reverts to a mean.

    Under the pricing measure, and with time in years, the price S and its variance v follow

    .. math::

        dS / S = (r - q) \, dt + \sqrt{v} \, dW, \qquad
        dv = \kappa (\theta - v) \, dt + \xi \sqrt{v} \, dB,

    where W and B have the correlation :math:`\rho`. Feller's condition
    :math:`2 \kappa \theta \ge \xi^2` need not hold, so the variance may touch 0. A payoff function
    is called with prices of shape (m,). In `greedyq.tree` the state is the price and the variance.

    The ``vega`` of a result is its derivative by :math:`\sqrt{v_0}`, with all else held fixed.

    Parameters
    ----------
    spot : float
        The price at time 0, which must be positive.
    v0 : float
        The variance at time 0, at least 0. It is the square of a volatility: 0.04 means 20%.
    kappa : float
        The annual speed at which the variance reverts, at least 0.
    theta : float
        The variance to which it reverts, at least 0.
    xi : float
        The volatility of the variance, at least 0. At 0 the variance is deterministic.
    rho : float
        The correlation of the price's noise with the variance's, from -1 to 1.
    rate : float or Curve, default 0
        The annual interest rate r, continuously compounded. A `Curve` holds zero rates.
    dividend : float or Curve, default 0
        The annual dividend yield q, continuously compounded.
    cash_dividends : list of (float, float), optional
        The date and the amount of each cash dividend, in order of date. On its date the price
        falls by the amount, or to 0. They are paid besides the yield.

    Attributes
    ----------
    spot, v0, kappa, theta, xi, rho : float
        The parameters, as given.
    rate, dividend : float or Curve
        The interest rate and the dividend yield.
    cash_dividends : ndarray of shape (n, 2)
        The date and the amount of each cash dividend.
    dim : int
        The number of assets, which is 1.

    See Also
    --------
    BlackScholes, LocalVol : Models whose volatility has no noise of its own.

    References
    ----------
    .. [1] S. L. Heston, "A closed-form solution for options with stochastic volatility with
       applications to bond and currency options", Review of Financial Studies 6 (1993).

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.Heston(10, v0=0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1, rate=0.1)
    >>> round(pricing.american(pricing.Put(10), model, maturity=0.25).value, 3)
    0.52
    """

    dim = 1

    def __init__(
        self, spot: float, v0: float, kappa: float, theta: float, xi: float, rho: float,
        rate: Quote = 0.0, dividend: Quote = 0.0, cash_dividends: ArrayLike = (),
    ) -> None:  # fmt: skip
        self.spot = real_number(spot, "spot", 0, strict=True)
        self.v0, self.kappa = real_number(v0, "v0", 0), real_number(kappa, "kappa", 0)
        self.theta, self.xi = real_number(theta, "theta", 0), real_number(xi, "xi", 0)
        self.rho = real_number(rho, "rho")
        if abs(self.rho) > 1:
            raise ValueError(f"rho is a correlation, and must be from -1 to 1, not {rho}")
        self.rate, self.dividend = checked_quote(rate, "rate"), checked_quote(dividend, "dividend")
        self.cash_dividends = checked_dividends(cash_dividends)

    def __repr__(self) -> str:
        return (
            f"Heston(spot={self.spot}, v0={self.v0}, kappa={self.kappa}, theta={self.theta}, "
            f"xi={self.xi}, rho={self.rho}, rate={self.rate}, dividend={self.dividend}"
            f"{dividends_in_repr(self.cash_dividends)})"
        )

    def _dynamics(self, shift: Shift) -> HestonDynamics:
        added, rate = float(np.sum(shift.vol)), forward_rates(self.rate, shift.rate)
        if (vol := math.sqrt(self.v0) + added) < 0:
            raise ValueError(f"sqrt(v0) must not be negative, not {vol}")
        xi, rho = (self.xi, self.rho) if self.xi >= _LEAST_XI else (_LEAST_XI, 0.0)
        return HestonDynamics(
            self.spot, vol**2 if added else self.v0, self.kappa, self.theta, xi, rho, rate,
            carry_of(rate, self.dividend), paid_dividends(self.cash_dividends),
        )  # fmt: skip
