"""European prices and Greeks: by conditioning, by adaptive integration, or on a given grid."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._cubature.estimate import Estimate, check_accuracy_options
from ..._cubature.integrate import integrate
from ..._grids.grid import Grid, total_variance
from ..._grids.sequence import Sequence, as_grid
from ..._kernels.jit import Floats
from ..._laws.multivariate.elliptical import EllipticalLaw
from ..._support.arrays import read_only
from ..._support.checks import Integrand, evaluate, real_number, warn
from .._contracts import Basket, check_option
from .._models import BlackScholes
from .conditioning import value_basket

_MOST_VARIANCE_LOST = 0.05  # the share of the law's variance that a grid may lack with no warning
# The largest vol * sqrt(maturity). Beyond it exponentials overflow, and the value of a call lies
# so far out in the tail that no rule finds it.
_MOST_STD = 15.0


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
        divide by 100 for the change per percentage point.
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


def _check(option: Any, model: Any, maturity: float) -> float:
    """Check the arguments that all European functions share, and return the maturity."""
    if not isinstance(model, BlackScholes):
        raise TypeError(
            f"model must be a BlackScholes, not {type(model).__name__}; for a LocalVol, "
            "pricing.bermudan with one date values a European option"
        )
    check_option(option, model.dim)
    maturity = real_number(maturity, "maturity", 0)
    if (std := model.vol.max() * np.sqrt(maturity)) > _MOST_STD:
        raise ValueError(
            f"vol * sqrt(maturity) = {std:g} exceeds {_MOST_STD:g}; "
            "give vol as a fraction, not in percent"
        )
    return maturity


def _check_grid(grid: Any, model: BlackScholes) -> None:
    """Refuse a grid or sequence that is not for N(0, I) in the model's dimension."""
    if not isinstance(grid, Grid | Sequence):
        raise TypeError(f"grid must be a Grid or a Sequence, not {type(grid).__name__}")
    if grid.dim != model.dim:
        raise ValueError(f"grid has dimension {grid.dim} but the model has {model.dim} assets")
    law = grid.law
    standard = law and law.is_standard_normal
    if standard is None:  # the law is not known by name: judge by the first two moments
        rule = as_grid(grid)
        x = rule.points.reshape(len(rule), -1)
        # The squared quadratic error is about the variance that a grid lacks, so add it back.
        is_variance = rule.r == rule.norm == 2 and rule.transform is None
        second = (rule.weights @ (x * x)).mean() + (rule.error**2 / rule.dim if is_variance else 0)
        standard = np.abs(rule.weights @ x).max() < 0.4 and 0.7 < second < 1.4
    if not standard:
        instead = f", not {law.name}" if law else ""
        raise ValueError(f"grid must be for the standard normal law{instead}")


def _check_variance(grid: Grid) -> None:
    """Warn if a grid for N(0, I) has much less variance than that law."""
    if (lost := 1 - total_variance(grid) / grid.dim) > _MOST_VARIANCE_LOST:
        warn(
            f"the grid of {len(grid):,} points has lost {lost:.1%} of the variance, which biases "
            "the price: pass grid.matched() instead, or a grid with more points"
        )


def _discounted(
    option: Any, model: BlackScholes, maturity: float, control_variate: bool
) -> Integrand:
    """Return the discounted payoff as a function of standard normal points.

    The control variate is the same option on the assets' weighted geometric mean, as in section
    5.2 of the paper: its payoff is subtracted, and its exact price is added.
    """
    discount = np.exp(-model.rate * maturity)
    if control_variate:
        if not isinstance(option, Basket) or option.weights.min() < 0 or not option.weights.any():
            raise ValueError("control_variate needs a Basket whose weights are positive")
        # The geometric mean of the assets is itself a lognormal asset.
        total = option.weights.sum()
        shares = option.weights / total
        variance = max((shares * model.vol) @ model.corr @ (shares * model.vol), 0.0)
        geometric = BlackScholes(
            total * np.exp(shares @ np.log(model.spot)), np.sqrt(variance), model.rate,
            shares @ (model.dividend + 0.5 * model.vol**2) - 0.5 * variance,
        )  # fmt: skip
        exact = price(Basket([1], option.strike, option.put), geometric, maturity).value

    def payoff(z: Floats) -> Floats:
        prices = model.terminal(z, maturity)
        values = discount * evaluate(option, prices[:, 0] if model._is_scalar else prices)
        if control_variate:
            values += exact - discount * option._pay(total * np.prod(prices**shares, axis=1))
        return values

    return payoff


def _price_in(found: Estimate, option: Basket) -> Estimate:
    """Return the price in a result of `value_basket`: floats, or arrays for a list of strikes."""
    shaped: Any = read_only if np.ndim(option.strike) else np.ndarray.item
    return found._replace(value=shaped(found.value[0]), error=shaped(found.error[0]))


def price(
    option: Basket | Integrand,
    model: BlackScholes,
    maturity: float,
    *,
    atol: float = 1e-8,
    rtol: float = 0,
    max_evals: int = 100_000,
    grid: Grid | Sequence | None = None,
    control_variate: bool = False,
    rng: Any = 0,
) -> Estimate:
    """Return the present value of a European option.

    A `Basket` is integrated in closed form along one normal factor, and by adaptive cubature along
    the others [1]_. Any other payoff goes to `greedyq.integrate` as it is, kinks included, and
    converges more slowly.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at maturity, of shape (m, dim), or (m,) if the model was given single numbers
        only. It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes
        The assets and the interest rate.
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
        ``converged`` is then False.
    grid : Grid or Sequence, optional
        A grid for the standard normal law in the model's dimension. If it is given, the price is
        the weighted sum of the discounted payoff over its points, and the tolerances play no
        part. One grid serves any number of options, and its points do not move when an input is
        bumped.
    control_variate : bool, default False
        With `grid`, whether to correct the price by the grid's known error for the same option
        on the assets' geometric mean. It needs a `Basket` with no negative weight. Without
        `grid` it has no effect on a `Basket`.
    rng : int, numpy.random.Generator or None, default 0
        The seed that scrambles any Sobol' points. The default is fixed, so results repeat.

    Returns
    -------
    Estimate
        The ``value``, its ``error``, the number of ``evaluations``, and ``converged``. The first
        two are floats, or arrays of shape (k,) for k strikes or payoffs. ``error`` is an estimate
        of the absolute error, not a bound, and ``converged`` tells whether every such estimate
        meets the tolerance. With `grid` there is no estimate: ``error`` is NaN and ``converged``
        is False.

    Raises
    ------
    TypeError
        If the model is a `LocalVol`. Give `bermudan` one date instead.
    ValueError
        If `grid` is not for the standard normal law. Also if ``vol * sqrt(maturity)`` exceeds 15,
        as when a volatility is given in percent, or if `control_variate` does not suit the option.

    Warns
    -----
    AccuracyWarning
        If `grid` has lost over 5% of the law's variance, which biases the price. Pass
        ``grid.matched()`` instead, or a larger grid.

    See Also
    --------
    greeks : The price of a basket with its deltas and vegas.
    bermudan, american : Prices with early exercise.

    References
    ----------
    .. [1] J. Choi, "Sum of all Black-Scholes-Merton models: An efficient pricing method for
       spread, basket, and Asian options" (2018).

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes([100, 96], [0.2, 0.1], rate=0.1, dividend=0.05, corr=0.5)
    >>> result = pricing.price(pricing.Spread(4), model, maturity=1)
    >>> result.converged, round(result.value, 4)
    (True, 6.6531)

    A payoff function, here the better of the two assets:

    >>> round(pricing.price(lambda s: s.max(axis=1), model, 1, atol=0.01).value, 1)
    99.8
    """
    maturity = _check(option, model, maturity)
    options = check_accuracy_options(atol, rtol, max_evals)
    if grid is not None:
        _check_grid(grid, model)
        rule = as_grid(grid)
        value = rule.integrate(_discounted(option, model, maturity, control_variate))
        _check_variance(rule)
        return Estimate(value, value * np.nan, len(rule), False)
    if isinstance(option, Basket):
        found = value_basket(option, model, maturity, options, rng, with_greeks=False)
        return _price_in(found, option)
    payoff = _discounted(option, model, maturity, control_variate)
    if maturity == 0 or not model.vol.any():
        value = np.asarray(payoff(np.zeros((1, model.dim))))[0]
        return Estimate(value if value.ndim else float(value), 0 * value, 1, True)
    # Only the factors that move some asset are integrated over.
    is_used = (model._lower[model.vol > 0] != 0).any(axis=0)
    law = EllipticalLaw(np.zeros(model.dim), np.eye(model.dim)[:, is_used])
    return integrate(payoff, law, atol=atol, rtol=rtol, max_evals=max_evals, rng=rng)


def greeks(
    option: Basket,
    model: BlackScholes,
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

    Parameters
    ----------
    option : Basket
        A `Basket`, `Call`, `Put` or `Spread`. A payoff function is not accepted.
    model : BlackScholes
        The assets and the interest rate.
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
        ``converged`` is then False.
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
        If ``vol * sqrt(maturity)`` exceeds 15, as when a volatility is given in percent.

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
    maturity = _check(option, model, maturity)
    options = check_accuracy_options(atol, rtol, max_evals)
    if not isinstance(option, Basket):
        raise TypeError("greeks needs a Basket, Call, Put or Spread, not a payoff function")
    found = value_basket(option, model, maturity, options, rng, with_greeks=True)
    shape, dim = (*np.shape(option.strike), model.dim), model.dim
    delta, delta_error = (a[1 : 1 + dim].T / model.spot for a in found[:2])
    vega, vega_error = (a[1 + dim :].T * np.sqrt(maturity) for a in found[:2])
    arrays = (read_only(a.reshape(shape)) for a in (delta, vega, delta_error, vega_error))
    return Greeks(_price_in(found, option), *arrays)


def running_prices(
    option: Basket | Integrand,
    model: BlackScholes,
    maturity: float,
    sequence: Sequence,
    *,
    control_variate: bool = False,
) -> Floats:
    """Return the price of a European option after every step of a greedy sequence.

    The recursive cubature formula updates the price as points are added, so the payoff is
    evaluated once at each point. There is no error estimate, and no warning that the early prices
    are biased by the variance that a small grid lacks.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at maturity, of shape (m, dim), or (m,) if the model was given single numbers
        only. It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes
        The assets and the interest rate.
    maturity : float
        The time to expiry in years, at least 0.
    sequence : Sequence
        A sequence for the standard normal law in the model's dimension.
    control_variate : bool, default False
        Whether to correct each price by the known error for the same option on the assets'
        geometric mean. It needs a `Basket` with no negative weight.

    Returns
    -------
    ndarray
        The present values, with a row for each entry of ``sequence.sizes``, and a column for each
        strike or payoff if there is a list of them.

    See Also
    --------
    price : The price to a tolerance, or on one grid.

    References
    ----------
    R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector quantization", sections
    4 and 5.2.

    Examples
    --------
    >>> import greedyq as gq
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes(100, 0.2, rate=0.05)
    >>> prices = pricing.running_prices(pricing.Call(100), model, 1, gq.sequence("norm", 255))
    >>> prices.shape, round(float(prices[-1]), 2)
    ((255,), 10.45)
    """
    maturity = _check(option, model, maturity)
    if not isinstance(sequence, Sequence):
        raise TypeError(f"sequence must be a Sequence, not {type(sequence).__name__}")
    _check_grid(sequence, model)
    return sequence.integrals(_discounted(option, model, maturity, control_variate))
