"""`implied_vol`: check the arguments, and present the result."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arrays import read_only
from ..._support.checks import real_array, real_number
from .._any_model import Model, check_model
from .._contracts import Basket, Call, Put
from .flat_market import FlatMarket


def implied_vol(
    price: ArrayLike,
    option: Call | Put,
    model: Model,
    maturity: float,
    *,
    american: bool = False,
) -> Any:
    """Return the flat volatility at which a call or a put has a given price.

    A European price with no cash dividend is inverted by Black's formula, to about 1e-12. With cash
    dividends or early exercise the volatility is searched for, to within 1e-4. Three or more
    Americans with no cash dividend share their solves, so pass all strikes in one call.

    Parameters
    ----------
    price : float or array_like of shape (k,)
        The present value of the option, or one for each strike. It may be NaN for a missing quote.
    option : Call or Put
        The option, with one strike or k of them. One strike may have k prices, as a bid and an ask.
    model : BlackScholes, LocalVol or Heston
        A model of one asset, which gives the spot, the interest rate, the dividend yield and the
        cash dividends. The rate and the yield may be curves. Its own volatility is not used.
    maturity : float
        The time to expiry in years, at least 0.
    american : bool, default False
        Whether the option can be exercised at any time, and not only at its maturity.

    Returns
    -------
    float or ndarray of shape (k,)
        The annual volatility, as a fraction. It is NaN where the price does not determine one.

    Raises
    ------
    TypeError
        If the option is not a call or a put, or the prices are not real numbers.
    ValueError
        If the model has several assets, or the numbers of prices and strikes differ.

    See Also
    --------
    price, american : The prices that this function inverts.

    Notes
    -----
    The result is NaN in these cases:

    - The price is NaN, or the maturity is 0, or the strike is not positive.
    - The price is at or below the value with no volatility, which for an American option is at
      least its intrinsic value.
    - The price is above what any volatility gives. Volatilities are tried up to a
      ``vol * sqrt(maturity)`` of 15, or of about 6 if early exercise matters.
    - The vega is too small, as far in the money. For Black's formula this means that the rounding
      of the price can move the volatility by 1e-10. Otherwise it means that the prices 1e-4 below
      and above the volatility cannot be told from the given one.

    Among three or more Americans, the result may also be NaN for an option in the money whose time
    value is below 1e-3 of its strike, or one out of the money whose price is below 1e-5 of its
    strike. Passing that strike alone may still find its volatility.

    The search takes the price to rise with the volatility. That of a put can fall if a cash
    dividend may take most of the asset's price, and the result is then NaN or one of two roots.

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes(100, 0.2, rate=0.05)
    >>> pricing.implied_vol([17.5, 10.45, 0.0], pricing.Call([90, 100, 110]), model, 1).round(4)
    array([0.2284, 0.2   ,    nan])
    >>> round(pricing.implied_vol(6.09, pricing.Put(100), model, 1, american=True), 3)
    0.2
    """
    if not isinstance(option, Basket) or option.weights.tolist() != [1]:
        raise TypeError(f"option must be a Call or a Put, not {option!r}")
    check_model(model)
    if model.dim != 1:
        raise ValueError(f"implied_vol needs a model of one asset, not of {model.dim}")
    if not isinstance(american, bool | np.bool_):
        raise TypeError(f"american must be True or False, not {american!r}")
    maturity, given = real_number(maturity, "maturity", 0), real_array(price, "price")
    if given.ndim > 1:
        raise ValueError(f"price must be a number or a list of them, not of shape {given.shape}")
    if given.ndim and np.ndim(option.strike) and given.shape != np.shape(option.strike):
        raise ValueError(
            f"price must have one entry for each of the {np.size(option.strike)} strikes, "
            f"not {len(given)}"
        )
    prices, strikes = np.broadcast_arrays(given, option.strike)
    vols = np.full(prices.size, np.nan)
    if maturity > 0 and prices.size:
        market = FlatMarket(model, maturity, option.put)
        vols = market.implied_vols(prices.ravel(), strikes.ravel(), bool(american))
    return read_only(vols) if prices.ndim else float(vols[0])
