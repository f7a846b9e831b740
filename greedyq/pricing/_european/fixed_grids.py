"""European prices on a grid or a sequence that the user gives for the standard normal law."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._cubature.estimate import Estimate
from ..._grids.grid import Grid, total_variance
from ..._grids.sequence import Sequence, as_grid
from ..._kernels.jit import Floats
from ..._support.checks import Integrand, warn
from .._any_model import Model
from .._contracts import Basket
from .._models import BlackScholes
from .arguments import checked_maturity, lognormal_model
from .payoffs import discounted_payoff

_MOST_VARIANCE_LOST = 0.05  # the share of the law's variance that a grid may lack with no warning


def _model_for_grid(model: Model, maturity: float) -> BlackScholes:
    """Return the model without curves, or refuse one whose prices no normal point determines."""
    advice = "use pricing.price without a grid"
    if not isinstance(model, BlackScholes):
        raise TypeError(
            f"on a grid the model must be a BlackScholes, not {type(model).__name__}: {advice}"
        )
    if (flat := lognormal_model(model, maturity)) is None:
        raise ValueError(
            "a fixed grid cannot price with cash_dividends up to the maturity, after which the "
            f"price depends on its path: {advice}"
        )
    return flat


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


def price_on_grid(
    option: Any, model: Model, maturity: float, grid: Grid | Sequence, control_variate: bool
) -> Estimate:
    """Return the weighted sum of the discounted payoff over a grid, with no error estimate."""
    flat = _model_for_grid(model, maturity)
    _check_grid(grid, flat)
    rule = as_grid(grid)
    value = rule.integrate(discounted_payoff(option, flat, maturity, control_variate))
    _check_variance(rule)
    return Estimate(value, value * np.nan, len(rule), False)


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

    Raises
    ------
    TypeError
        If the model is not a `BlackScholes`. Use `price` for a `LocalVol` or a `Heston`.
    ValueError
        If a cash dividend is paid by the maturity. Use `price` then.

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
    maturity = checked_maturity(option, model, maturity)
    if not isinstance(sequence, Sequence):
        raise TypeError(f"sequence must be a Sequence, not {type(sequence).__name__}")
    flat = _model_for_grid(model, maturity)
    _check_grid(sequence, flat)
    return sequence.integrals(discounted_payoff(option, flat, maturity, control_variate))
