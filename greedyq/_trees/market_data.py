"""What a market quotes: term structures and cash dividends, and their checks."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import finite_array, real_array, real_number, unmasked
from .process import CashDividends, increasing_times
from .step_function import StepFunction, constant

_ROUNDING = 1e-12  # a total variance that falls by this relative amount counts as level
YIELD_OR_CASH = "it is a yield, and (date, amount) pairs go in cash_dividends"


def _one_for_each(times: Floats, values: ArrayLike, name: str) -> Floats:
    array = np.atleast_1d(finite_array(values, name))
    if array.shape != times.shape:
        raise ValueError(
            f"{name} must have one entry for each of the {len(times)} times, "
            f"not the shape {array.shape}"
        )
    return array


class Curve:
    r"""A term structure of interest rates, dividend yields or volatilities, as it is quoted.

    What the values mean depends on the argument of the model that receives the curve. As a
    ``rate`` or ``dividend`` they are continuously compounded zero rates :math:`R_i`, so that the
    discount factor at :math:`t_i` is :math:`e^{-R_i t_i}`. As a ``vol`` they are implied
    volatilities :math:`\sigma_i`, so that the total variance at :math:`t_i` is
    :math:`\sigma_i^2 t_i`, which must not fall.

    Forward rates and forward variances are constant between the times, and from 0 to the first.
    The last ones go on beyond the last time.

    Parameters
    ----------
    times : array_like of shape (n,)
        The maturities of the quotes in years, positive and strictly increasing.
    values : array_like of shape (n,)
        The quotes, as annual fractions: 0.05 means 5%.

    Attributes
    ----------
    times, values : ndarray of shape (n,)
        The maturities and the quotes.

    See Also
    --------
    BlackScholes, LocalVol : The models that take curves.

    Examples
    --------
    >>> from greedyq import pricing
    >>> rates = pricing.Curve([0.25, 1, 5], [0.052, 0.046, 0.037])
    >>> model = pricing.BlackScholes(100, pricing.Curve([0.5, 2], [0.3, 0.24]), rates)
    >>> model.forward(1).round(3)  # 100 exp(0.046)
    array([104.707])
    """

    def __init__(self, times: ArrayLike, values: ArrayLike) -> None:
        self.times = read_only(increasing_times(times, "a curve's times"))
        self.values = read_only(_one_for_each(self.times, values, "a curve's values"))

    @classmethod
    def from_discounts(cls, times: ArrayLike, factors: ArrayLike) -> Curve:
        """Return the curve of zero rates that gives these discount factors.

        Parameters
        ----------
        times : array_like of shape (n,)
            The maturities in years, positive and strictly increasing. The first may be 0 if its
            factor is 1.
        factors : array_like of shape (n,)
            The present value of 1 paid at each time, which must be positive.

        Returns
        -------
        Curve
            The continuously compounded zero rates. Between the times, the logarithm of its
            discount factor is linear.

        Examples
        --------
        >>> from greedyq import pricing
        >>> pricing.Curve.from_discounts([1, 2], [0.96, 0.91]).values.round(4)
        array([0.0408, 0.0472])
        """
        when = np.atleast_1d(finite_array(times, "a curve's times"))
        given = _one_for_each(when, factors, "the discount factors")
        if when.ndim == 1 and len(when) > 1 and when[0] == 0 and given[0] == 1:
            when, given = when[1:], given[1:]
        when = increasing_times(when, "a curve's times")
        if given.min() <= 0:
            raise ValueError(
                f"discount factors must be positive, not {given.min():g} "
                f"at time {when[given.argmin()]:g}"
            )
        return cls(when, -np.log(given) / when)

    def __repr__(self) -> str:
        return f"Curve({self.times.tolist()}, {self.values.tolist()})"


Quote = float | Curve


def checked_quote(value: Any, name: str) -> Quote:
    """Return a value that must be a finite number or a `Curve`."""
    if isinstance(value, Curve):
        return value
    try:
        return real_number(value, name)
    except TypeError:
        advice = f": {YIELD_OR_CASH}" if name == "dividend" and isinstance(value, Iterable) else ""
        raise TypeError(f"{name} must be a real number or a Curve, not {value!r}{advice}") from None


def _slopes(times: Floats, totals: Floats) -> StepFunction:
    """Return the step function whose integrals from 0 to the times are the totals."""
    return StepFunction(times[:-1], np.diff(totals, prepend=0.0) / np.diff(times, prepend=0.0))


def forward_rates(quote: Quote, shift: float = 0.0) -> StepFunction:
    """Return the instantaneous forward rates of zero rates, to which ``shift`` is added."""
    if isinstance(quote, Curve):
        return _slopes(quote.times, (quote.values + shift) * quote.times)
    return constant(quote + shift)


def forward_vols(quote: Quote, shift: float = 0.0) -> StepFunction:
    """Return the instantaneous volatilities of implied ones, to which ``shift`` is added."""
    vols = np.asarray(quote.values if isinstance(quote, Curve) else quote) + shift
    if vols.min() < 0:
        raise ValueError(f"vol must not be negative, not {vols.min()}")
    if not isinstance(quote, Curve):
        return constant(vols)
    times, totals = quote.times, vols**2 * quote.times
    if len(falls := np.flatnonzero(totals[1:] < totals[:-1] * (1 - _ROUNDING))):
        i = falls[0]
        raise ValueError(
            f"the total variance, vol**2 * time, must not fall, but goes from {totals[i]:.6g} at "
            f"time {times[i]:g} to {totals[i + 1]:.6g} at time {times[i + 1]:g}"
        )
    variances = _slopes(times, totals)
    return variances.with_values(np.sqrt(np.maximum(variances.values, 0.0)))


def checked_dividends(value: Any, dim: int = 1) -> Floats:
    """Check the ``cash_dividends`` of a model of ``dim`` assets; return rows of date and amount."""
    wanted = "cash_dividends must be a list of (date, amount) pairs"
    given = unmasked(list(value) if isinstance(value, Iterator) else value, "cash_dividends")
    try:
        pairs = real_array(() if given is None else given, "cash_dividends")
    except (TypeError, ValueError) as error:
        raise type(error)(f"{wanted} of numbers, not {reprlib.repr(given)}") from None
    pairs = finite_array(pairs, "cash_dividends")
    if pairs.size == 0:
        return read_only(np.empty((0, 2)))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{wanted}, not of shape {pairs.shape}")
    if dim > 1:
        raise ValueError(f"cash_dividends need a model of one asset, not of {dim}")
    advice = "leave that dividend out, and take it off the spot if the spot still includes it"
    times = increasing_times(pairs[:, 0], "the dates of cash_dividends", advice)
    amounts = pairs[:, 1]
    if amounts.min() < 0:
        raise ValueError(
            f"cash_dividends must not be negative, not {amounts.min():g} "
            f"on the date {times[amounts.argmin()]:g}"
        )
    return read_only(pairs)


def paid_dividends(pairs: ArrayLike) -> CashDividends:
    """Return the dividends among rows of date and amount whose amount is not 0."""
    times, amounts = checked_dividends(pairs).T
    return CashDividends(times[amounts > 0], amounts[amounts > 0])
