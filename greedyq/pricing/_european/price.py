"""`price`, which chooses the method for a European option."""

from __future__ import annotations

from typing import Any

from ..._cubature.estimate import Estimate, check_accuracy_options
from ..._grids.grid import Grid
from ..._grids.sequence import Sequence
from ..._support.checks import Integrand
from .._any_model import Model
from .._contracts import Basket
from .._heston import Heston
from .._models import BlackScholes
from .arguments import checked_maturity, lognormal_model, pays_cash
from .cash_dividends import value_with_dividends
from .conditioning import price_in, value_basket
from .fixed_grids import price_on_grid
from .heston_fourier import value_by_fourier
from .on_trees import estimate_of, value_on_trees
from .payoffs import check_control_variate, discounted_payoff, integrate_payoff


def price(
    option: Basket | Integrand,
    model: Model,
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

    With cash dividends a call or put is priced by carrying the density of the price from one
    dividend to the next, which is as accurate. Under `Heston` a call or put with no cash dividend
    by the maturity comes from the characteristic function, to about 1e-14 of the spot, and all
    strikes share its evaluations.

    The rest is priced on the trees of `bermudan`: a payoff function with cash dividends, any option
    under a `LocalVol`, and a payoff function or cash dividends under `Heston`. Trees seldom meet
    the default tolerance, and take seconds to try: pass an `atol` such as 1e-3.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at maturity, of shape (m, dim), or (m,) if the model was given single numbers
        only. It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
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
    grid : Grid or Sequence, optional
        A grid for the standard normal law in the model's dimension. If it is given, the price is
        the weighted sum of the discounted payoff over its points, and the tolerances play no
        part. One grid serves any number of options, and its points do not move when an input is
        bumped. It needs a `BlackScholes` with no cash dividend up to the maturity.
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
        If `grid` is given with a `LocalVol` or a `Heston`.
    ValueError
        If `grid` is not for the standard normal law, or is given with cash dividends. Also if
        ``vol * sqrt(maturity)`` exceeds 15, or 6 on a tree, as when a volatility is given in
        percent, or if `control_variate` does not suit the option.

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

    Three strikes under a stochastic variance:

    >>> heston = pricing.Heston(100, v0=0.0175, kappa=1.5768, theta=0.0398, xi=0.5751, rho=-0.5711)
    >>> round(float(pricing.price(pricing.Call([90, 100, 110]), heston, 1).value[1]), 6)
    5.785155
    """
    maturity = checked_maturity(option, model, maturity)
    options = check_accuracy_options(atol, rtol, max_evals)
    if grid is not None:
        return price_on_grid(option, model, maturity, grid, control_variate)
    flat = lognormal_model(model, maturity)
    if not isinstance(option, Basket):
        if control_variate:
            check_control_variate(option)
        if flat is not None:
            payoff = discounted_payoff(option, flat, maturity, False)
            return integrate_payoff(payoff, flat, maturity, options, rng)
    elif flat is not None:
        found = value_basket(option, flat, maturity, options, rng, with_greeks=False)
        return price_in(found, option)
    elif isinstance(model, BlackScholes):
        found = value_with_dividends(option, model, maturity, options, with_greeks=False)
        return price_in(found, option)
    elif isinstance(model, Heston) and not pays_cash(model, maturity):
        found = value_by_fourier(option, model, maturity, options, with_greeks=False)
        return price_in(found, option)
    return estimate_of(value_on_trees(option, model, maturity, options))
