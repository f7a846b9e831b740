"""`Valuation`, the result of a backward induction as its user sees it."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.arrays import read_only
from .solution import Expired, Solution


class Valuation:
    """The price and Greeks of a contract, from `rollback` or `swing`.

    If the contract has k columns, as with a list of strikes, the value, the Greeks and their errors
    each gain a first axis of length k. A Greek is computed when it is first read. The tolerance
    does not apply to the Greeks, but each has an estimate of its own error.

    Attributes
    ----------
    value : float or ndarray of shape (k,)
        The present value.
    error : float or ndarray of shape (k,)
        An estimate of the value's absolute error, mainly from comparing trees of different sizes
        and time steps. It is not a bound: a feature of the payoff that is narrower than the
        finest grid's spacing can be missed.
    converged : bool
        Whether every `error` is within the tolerance, on grids large enough for the estimate to
        be trusted.
    points : int
        The number of points at a date in the finest tree.
    model : BlackScholes, LocalVol, Heston or process
        The model, as given.
    maturity : float
        The last date.
    dates : ndarray
        The contract's dates.
    """

    def __init__(
        self, solution: Solution | Expired, model: Any, maturity: float, dates: Floats | None
    ) -> None:
        self._solution, self.model, self.maturity = solution, model, maturity
        self.dates = None if dates is None else read_only(dates)
        self.converged, self.points = bool(solution.converged), solution.points
        self.value, self.error = self._shaped(solution.value), self._shaped(solution.error)

    def __repr__(self) -> str:
        name = type(self).__name__
        return f"{name}(value={self.value}, error={self.error}, converged={self.converged})"

    def _shaped(self, array: Floats) -> Any:
        """Drop the axes of the columns and of the assets, where the user gave only one."""
        if self._solution.is_scalar:
            array = array.reshape(-1)
        shaped = read_only(array) if self._solution.has_columns else read_only(array)[0]
        return shaped if np.ndim(shaped) else float(shaped)

    @property
    def delta(self) -> Any:
        """The derivative of the value by each spot, or by each component of a process's start.

        It is a float if the model was given no list, and otherwise has shape (dim,).
        """
        return self._shaped(self._solution.delta_and_gamma[0].value)

    @property
    def gamma(self) -> Any:
        """The second derivatives of the value by the spots.

        It is a float if the model was given no list, and otherwise has shape (dim, dim).
        """
        return self._shaped(self._solution.delta_and_gamma[1].value)

    @property
    def vega(self) -> Any:
        """The derivative of the value by each asset's volatility, with the shape of `delta`.

        It is per unit of volatility: divide by 100 for the change per percentage point. All quotes
        of a `Curve` move together, and so does a local volatility at all times and prices. Under
        `Heston` it is the derivative by the square root of ``v0``. It costs about four more
        valuations for each asset.
        """
        return self._shaped(self._solution.vega.value)

    @property
    def rho(self) -> Any:
        """The derivative of the value by the interest rate, with the shape of `value`.

        It is per unit of rate: divide by 10,000 for the change per basis point. All zero rates of
        a `Curve` move together. It costs about four more valuations.
        """
        return self._shaped(self._solution.rho.value)

    @property
    def theta(self) -> Any:
        """The change of the value per year that passes, with the shape of `value`.

        The spot and Heston's variance stay as they are. The contract's dates, the dividends, the
        forward rates and the forward variances keep their places on the calendar. It is the rate of
        change at time 0, and so leaves out the jump in value when a dividend is paid.
        """
        return self._shaped(self._solution.theta.value)

    @property
    def delta_error(self) -> Any:
        """An estimate of the absolute error of `delta`, with the same shape."""
        return self._shaped(self._solution.delta_and_gamma[0].error)

    @property
    def gamma_error(self) -> Any:
        """An estimate of the absolute error of `gamma`, with the same shape.

        Very near an American option's exercise boundary, it includes the jump of gamma there.
        """
        return self._shaped(self._solution.delta_and_gamma[1].error)

    @property
    def vega_error(self) -> Any:
        """An estimate of the absolute error of `vega`, with the same shape."""
        return self._shaped(self._solution.vega.error)

    @property
    def rho_error(self) -> Any:
        """An estimate of the absolute error of `rho`, with the same shape."""
        return self._shaped(self._solution.rho.error)

    @property
    def theta_error(self) -> Any:
        """An estimate of the absolute error of `theta`, with the same shape."""
        return self._shaped(self._solution.theta.error)
