"""`greeks`, the price of a European basket with its deltas and vegas."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._cubature.estimate import Estimate, check_accuracy_options
from ..._kernels.jit import Floats
from ..._support.arrays import read_only
from .._any_model import Model
from .._contracts import Basket
from .._heston import Heston
from .._models import BlackScholes
from .arguments import checked_maturity, pays_cash
from .cash_dividends import value_with_dividends
from .conditioning import price_in
from .heston_fourier import value_by_fourier
from .on_trees import estimate_of, value_on_trees
from .quoted_vega import value_with_quoted_vegas


class Greeks(NamedTuple):
    """A European price with its derivatives by each spot and each volatility, from `greeks`.

    Each array has shape (dim,), even for a scalar model, or (k, dim) for a list of k strikes.

    Attributes
    ----------
    price : Estimate
        The present value, with its ``error`` and whether it ``converged``.
    delta : ndarray
        The derivative of the price by each asset's spot.
    vega : ndarray
        The derivative of the price by each asset's volatility. It is per unit of volatility:
        divide by 100 for the change per percentage point. Under `Heston` the volatility is
        ``sqrt(v0)``.
    delta_error : ndarray
        An estimate of the absolute error of each delta. The tolerance does not apply to it.
    vega_error : ndarray
        An estimate of the absolute error of each vega. The tolerance does not apply to it.
    """

    price: Estimate
    delta: Floats
    vega: Floats
    delta_error: Floats
    vega_error: Floats


def greeks(
    option: Basket,
    model: Model,
    maturity: float,
    *,
    atol: float = 1e-8,
    rtol: float = 0,
    max_evals: int = 100_000,
    rng: Any = 0,
) -> Greeks:
    """Return the price of a European basket or spread with its deltas and vegas, in one pass.

    The derivatives are analytic, and are integrated on the same points as the price. The tolerance
    applies to the price alone. The errors of the derivatives are estimated and reported.

    A vega moves all quotes of that asset's `Curve` together. If correlated assets have curves of
    different shapes, this also moves their correlation at the maturity, and each vega costs four
    more valuations. Under `Heston` the vega is the derivative by ``sqrt(v0)``, with the other
    parameters held.

    Under a `LocalVol`, and under `Heston` with a cash dividend by the maturity, everything comes
    from the trees of `bermudan`, which seldom meet the default tolerance: pass an `atol` such as
    1e-3.

    Parameters
    ----------
    option : Basket
        A `Basket`, `Call`, `Put` or `Spread`. A payoff function is not accepted.
    model : BlackScholes, LocalVol or Heston
        The assets and the interest rate. Cash dividends after the maturity are ignored.
    maturity : float
        The time to expiry in years, at least 0.
    atol : float, default 1e-8
        The absolute tolerance of the price. Most baskets of ten or more assets miss the default,
        so ask for what you need.
    rtol : float, default 0
        The relative tolerance. The goal is ``error <= max(atol, rtol * abs(value))`` for every
        price.
    max_evals : int, default 100000
        The most points at which the integrand is evaluated. Running out is not an exception:
        ``converged`` is then False. A tree may have a hundredth as many points at each date, or
        half as many under `Heston`.
    rng : int, numpy.random.Generator or None, default 0
        The seed that scrambles any Sobol' points. The default is fixed, so results repeat.

    Returns
    -------
    Greeks
        The ``price``, which is an ``Estimate`` whose ``converged`` should be checked, and the
        arrays ``delta``, ``vega``, ``delta_error`` and ``vega_error``. They have shape (dim,), or
        (k, dim) for k strikes. A vega is per unit of volatility, not per percentage point.

    Raises
    ------
    ValueError
        If ``vol * sqrt(maturity)`` exceeds 15, or 6 on a tree, as when a volatility is given in
        percent.

    See Also
    --------
    price : The price alone, for any payoff.

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes([100, 96], [0.2, 0.1], rate=0.1, dividend=0.05, corr=0.5)
    >>> pricing.greeks(pricing.Spread(4), model, maturity=1).delta.round(4)
    array([ 0.5127, -0.4471])
    """
    maturity = checked_maturity(option, model, maturity)
    options = check_accuracy_options(atol, rtol, max_evals)
    if not isinstance(option, Basket):
        raise TypeError("greeks needs a Basket, Call, Put or Spread, not a payoff function")
    has_cash = pays_cash(model, maturity)
    if isinstance(model, BlackScholes) or (isinstance(model, Heston) and not has_cash):
        if isinstance(model, Heston):
            found = value_by_fourier(option, model, maturity, options, with_greeks=True)
        elif has_cash:
            found = value_with_dividends(option, model, maturity, options, with_greeks=True)
        else:
            found = value_with_quoted_vegas(option, model, maturity, options, rng)
        estimate = price_in(found, option)
        delta, delta_error = (a[1 : 1 + model.dim].T / model.spot for a in found[:2])
        vega, vega_error = (a[1 + model.dim :].T for a in found[:2])
    else:
        result = value_on_trees(option, model, maturity, options)
        estimate, delta, delta_error = estimate_of(result), result.delta, result.delta_error
        vega, vega_error = result.vega, result.vega_error
    shape = (*np.shape(option.strike), model.dim)
    arrays = (read_only(np.reshape(a, shape)) for a in (delta, vega, delta_error, vega_error))
    return Greeks(estimate, *arrays)
