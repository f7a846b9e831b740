"""Prices and Greeks: by conditioning, by adaptive integration, or on a given grid."""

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

_MOST_VARIANCE_LOST = 0.05


class Greeks(NamedTuple):
    """A price with its derivatives by each spot and each volatility.

    The arrays have an entry per asset, or a row of them per strike. A vega is per unit
    of volatility, not per percentage point.
    """

    price: Estimate
    delta: Floats
    vega: Floats
    delta_error: Floats
    vega_error: Floats


def _check(option: Any, model: Any, maturity: float) -> float:
    if not isinstance(model, BlackScholes):
        raise TypeError(
            f"model must be a BlackScholes, not {type(model).__name__}; for a LocalVol, "
            "pricing.bermudan with one date values a European option"
        )
    check_option(option, model.dim)
    return real_number(maturity, "maturity", 0)


def _check_grid(grid: Any, model: BlackScholes) -> None:
    if not isinstance(grid, Grid | Sequence):
        raise TypeError(f"grid must be a Grid or a Sequence, not {type(grid).__name__}")
    if grid.dim != model.dim:
        raise ValueError(f"grid has dimension {grid.dim} but the model has {model.dim} assets")
    law = grid.law
    standard = law and law.is_standard_normal
    if standard is None:  # the law is not known by name: judge by the first two moments
        rule = as_grid(grid)
        x = rule.points.reshape(len(rule), -1)
        is_variance = rule.r == rule.norm == 2 and rule.transform is None  # the error's square
        second = (rule.weights @ (x * x)).mean() + (rule.error**2 / rule.dim if is_variance else 0)
        standard = np.abs(rule.weights @ x).max() < 0.4 and 0.7 < second < 1.4
    if not standard:
        raise ValueError(
            f"grid must be for the standard normal law{f', not {law.name}' if law else ''}"
        )


def _check_variance(grid: Grid) -> None:
    if (lost := 1 - total_variance(grid) / grid.dim) > _MOST_VARIANCE_LOST:
        warn(
            f"the grid of {len(grid):,} points has lost {lost:.1%} of the variance, which biases "
            "the price: pass grid.matched() instead, or a grid with more points"
        )


def _discounted(
    option: Any, model: BlackScholes, maturity: float, control_variate: bool
) -> Integrand:
    """Return the discounted payoff as a function of standard normal points."""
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


def _by_strike(option: Basket, row: Floats) -> Any:
    return read_only(row) if np.ndim(option.strike) else float(row[0])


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

    A `Basket` is integrated in closed form along one factor, and by `greedyq.integrate`
    along the others. Any other payoff goes to `greedyq.integrate` as it is.

    Parameters
    ----------
    option : Basket or callable
        A callable takes prices at maturity, of shape (m, dim), and returns (m,) or
        (m, k). If the model was given scalars alone, the prices have shape (m,).
    model : BlackScholes
    maturity : float
        In years.
    atol, rtol, max_evals, rng
        As in `greedyq.integrate`.
    grid : Grid or Sequence, optional
        Sum the plain payoff over this grid for N(0, I_dim) instead. One grid serves any
        number of options. It gives no error estimate: ``error`` is NaN and ``converged``
        is False. A grid that has lost over 5% of the variance gives a warning: pass
        ``grid.matched()`` instead.
    control_variate : bool
        With ``grid``, correct a basket by the known error on its geometric counterpart.
        The default method needs no such help and ignores it.

    Returns
    -------
    Estimate
        Check ``converged``.
    """
    maturity, options = (
        _check(option, model, maturity),
        check_accuracy_options(atol, rtol, max_evals),
    )
    if grid is not None:
        _check_grid(grid, model)
        rule = as_grid(grid)
        value = rule.integrate(_discounted(option, model, maturity, control_variate))
        _check_variance(rule)
        return Estimate(value, value * np.nan, len(rule), False)
    if isinstance(option, Basket):
        value, error, evaluations, converged = value_basket(
            option, model, maturity, options, rng, with_greeks=False
        )
        return Estimate(
            _by_strike(option, value[0]), _by_strike(option, error[0]), evaluations, converged
        )
    payoff = _discounted(option, model, maturity, control_variate)
    if maturity == 0 or not model.vol.any():
        value = np.asarray(payoff(np.zeros((1, model.dim))))[0]
        return Estimate(value if value.ndim else float(value), 0 * value, 1, True)
    # Only the factors that move some asset are integrated over.
    law = EllipticalLaw(
        np.zeros(model.dim), np.eye(model.dim)[:, (model._lower[model.vol > 0] != 0).any(axis=0)]
    )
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
    """Return the price of a basket or spread with its deltas and vegas, in one pass.

    The derivatives are analytic, on the same points as the price. The tolerance applies
    to the price; theirs are reported.

    Examples
    --------
    >>> model = pricing.BlackScholes([100, 96], [0.2, 0.1], 0.1, 0.05, corr=0.5)
    >>> pricing.greeks(pricing.Spread(4), model, 1).delta.round(4)
    array([ 0.5127, -0.4471])
    """
    maturity, options = (
        _check(option, model, maturity),
        check_accuracy_options(atol, rtol, max_evals),
    )
    if not isinstance(option, Basket):
        raise TypeError("greeks needs a Basket, Call, Put or Spread, not a payoff function")
    value, error, evaluations, converged = value_basket(
        option, model, maturity, options, rng, with_greeks=True
    )
    shape = (*np.shape(option.strike), model.dim)
    deltas, vegas = slice(1, 1 + model.dim), slice(1 + model.dim, None)
    delta, delta_error = (
        read_only((a[deltas].T / model.spot).reshape(shape)) for a in (value, error)
    )
    vega, vega_error = (
        read_only((a[vegas].T * np.sqrt(maturity)).reshape(shape)) for a in (value, error)
    )
    estimate = Estimate(
        _by_strike(option, value[0]), _by_strike(option, error[0]), evaluations, converged
    )
    return Greeks(estimate, delta, vega, delta_error, vega_error)


def running_prices(
    option: Basket | Integrand,
    model: BlackScholes,
    maturity: float,
    sequence: Sequence,
    *,
    control_variate: bool = False,
) -> Floats:
    """Return the price after every step of a sequence for N(0, I_dim), aligned with its sizes.

    The recursive formula evaluates the payoff once per point. See `price` for the arguments.
    """
    maturity = _check(option, model, maturity)
    if not isinstance(sequence, Sequence):
        raise TypeError(f"sequence must be a Sequence, not {type(sequence).__name__}")
    _check_grid(sequence, model)
    return sequence.integrals(_discounted(option, model, maturity, control_variate))
