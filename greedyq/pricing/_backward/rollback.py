"""Any contract with given dates, and swing options: check the arguments, and present the result."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Integrand, positive_integer, require_callable
from ..._trees.market_data import Quote
from ..._trees.process import Process, times_from
from .._contracts import Basket, check_option
from .contracts import AnyContract, Swing, UserStep, checked_payoff
from .models.market import Market
from .problem import Problem
from .solution import Accuracy, Solution
from .valuation import Valuation


def rollback(
    step: UserStep,
    model: Process,
    dates: ArrayLike,
    *,
    columns: int | None = None,
    rate: Quote | None = None,
    atol: float = 1e-3,
    rtol: float = 0,
    max_points: int | None = None,
    progress: bool = False,
) -> Valuation:
    """Return the value of any contract that can be priced backwards from its last date.

    The contract is given by its *step*: its value on a date, as a function of the prices then and
    of what the later dates are worth. Quantization trees are refined until the estimated error of
    the price meets the tolerance. The value may have kinks and jumps, as at a barrier.

    Parameters
    ----------
    step : callable
        ``step(t, prices, later)`` returns the value on the date `t`, in money of that date and with
        the shape of ``later``. `t` is an entry of `dates`. ``prices`` are m states of the model,
        of shape (m, dim), or (m,) if the model was given no list. ``later`` is the expectation of
        the next date's value from each of them, discounted to `t`, and is zeros on the last date.
        The step is called many times on each date, and on any prices. So each row of its result
        must depend on that row of its arguments only, and it must keep no state.
    model : BlackScholes, LocalVol, Heston or process
        A model of this module, or one of `greedyq.processes`, with at most 5 independent factors.
    dates : array_like
        The dates on which the step is applied, positive and strictly increasing. For a model of
        prices they are in years. A date sees the price after that date's cash dividend.
    columns : int, optional
        The number of values in each state, for a contract that remembers something, such as
        whether a barrier has been touched. ``later`` then has the shape (m, columns), and the step
        may mix its columns. The result has a price for each, and the tolerance applies to all.
    rate : float or Curve, optional
        The continuously compounded interest rate, for one of `greedyq.processes` only; by default
        0. A model of prices has its own.
    atol : float, default 1e-3
        The absolute tolerance of the price.
    rtol : float, default 0
        The relative tolerance. The goal is ``error <= max(atol, rtol * abs(value))`` for every
        price. It does not apply to the Greeks.
    max_points : int, optional
        The most points at a date, over all factors together. By default the limit keeps a run
        under 2 GB and a minute or two. Reaching it is not an exception: ``converged`` is then
        False.
    progress : bool, default False
        Whether to show a running count of the dates processed.

    Returns
    -------
    Valuation
        The ``value`` at time 0, where the step is not applied, and its Greeks. Its ``error`` is an
        estimate, not a bound. Check ``converged``, which tells whether that estimate meets the
        tolerance.

    Raises
    ------
    ValueError
        If the step returns the wrong shape or a value that is not finite, if there are more than 5
        factors, or if ``vol * sqrt(maturity)`` exceeds 6.

    See Also
    --------
    bermudan, swing : Contracts whose steps are built in.

    Examples
    --------
    A call that dies if the price is at or below 95 on any of 25 dates:

    >>> import numpy as np
    >>> from greedyq import pricing
    >>> dates = np.arange(1, 26) / 50
    >>> def knock_out(t, prices, later):
    ...     alive = np.maximum(prices - 100, 0) if t == dates[-1] else later
    ...     return np.where(prices > 95, alive, 0)
    >>> result = pricing.rollback(knock_out, pricing.BlackScholes(100, 0.2, 0.1), dates, atol=1e-4)
    >>> result.converged, round(result.value, 4), round(result.delta, 3)
    (True, 6.6316, 0.929)
    """
    require_callable(step, "step")
    times, accuracy = times_from(dates), Accuracy.checked(atol, rtol, max_points, progress)
    columns = None if columns is None else positive_integer(columns, "columns")
    market = Market(model, float(times[-1]), rate)
    problem = Problem(AnyContract(step, columns, market.trees.is_scalar), market.trees, times)
    return Valuation(Solution(market, problem, accuracy), model, market.horizon, times[1:])


def _checked_rights(rights: Any, count: int) -> tuple[int, int]:
    """Return the least and the most rights that can be used on ``count`` dates."""
    pair = list(rights) if np.iterable(rights) else []
    if len(pair) != 2 or any(type(n) is bool or not isinstance(n, int | np.integer) for n in pair):
        raise TypeError(f"rights must be two integers, (least, most), not {rights!r}")
    least, most = map(int, pair)
    if not 0 <= least <= most:
        raise ValueError(f"rights must have 0 <= least <= most, not {(least, most)}")
    if least > count:
        raise ValueError(
            f"rights cannot be met: at least {least} must be used, but only one can be on each "
            f"date, and there are {count} dates"
        )
    return least, min(most, count)


def swing(
    payoff: Basket | Integrand,
    model: Process,
    dates: ArrayLike,
    rights: tuple[int, int],
    *,
    rate: Quote | None = None,
    atol: float = 1e-3,
    rtol: float = 0,
    max_points: int | None = None,
    progress: bool = False,
) -> Valuation:
    """Return the value of a swing option: the right to take a payoff on several of the dates.

    At most one right is used on each date. The holder chooses the dates as the prices unfold, but
    must use at least the least number of rights by the last date, even at a loss. Quantization
    trees are refined until the estimated error of the price meets the tolerance.

    Parameters
    ----------
    payoff : Basket or callable
        What one right pays, which may be negative. A function takes m states, of shape (m, dim),
        or (m,) if the model was given no list. It returns the undiscounted payoffs, of shape (m,),
        or (m, k) for k options at once. A `Call` or `Put` never pays less than 0, so for a
        purchase at a fixed price write ``lambda s: s - strike``.
    model : BlackScholes, LocalVol, Heston or process
        A model of this module, or one of `greedyq.processes`, with at most 5 independent factors.
    dates : array_like
        The dates on which a right may be used, positive and strictly increasing. For a model of
        prices they are in years.
    rights : (int, int)
        The least and the greatest number of rights that are used in all.
    rate : float or Curve, optional
        The continuously compounded interest rate, for one of `greedyq.processes` only; by default
        0. A model of prices has its own.
    atol : float, default 1e-3
        The absolute tolerance of the price.
    rtol : float, default 0
        The relative tolerance. The goal is ``error <= max(atol, rtol * abs(value))`` for every
        price. It does not apply to the Greeks.
    max_points : int, optional
        The most points at a date, over all factors together. Reaching the limit is not an
        exception: ``converged`` is then False.
    progress : bool, default False
        Whether to show a running count of the dates processed.

    Returns
    -------
    Valuation
        The ``value`` at time 0 and its Greeks. Its ``error`` is an estimate, not a bound. Check
        ``converged``, which tells whether that estimate meets the tolerance.

    Raises
    ------
    ValueError
        If the least number of rights exceeds the greatest, or the number of dates.

    See Also
    --------
    rollback : A swing with other rules, such as a payoff that depends on the date.

    Examples
    --------
    Buy at 30 at the end of at least two and at most six months of a year:

    >>> import numpy as np
    >>> from greedyq import pricing
    >>> model, months = pricing.BlackScholes(30, 0.4, 0.05, 0.08), np.arange(1, 13) / 12
    >>> round(pricing.swing(lambda s: s - 30, model, months, rights=(2, 6)).value, 2)
    15.47
    """
    times, accuracy = times_from(dates), Accuracy.checked(atol, rtol, max_points, progress)
    least, most = _checked_rights(rights, len(times) - 1)
    market = Market(model, float(times[-1]), rate)
    check_option(payoff, len(market.trees.spot))
    contract = Swing(checked_payoff(payoff, market.trees.is_scalar), times[1:], least, most)
    solution = Solution(market, Problem(contract, market.trees, times), accuracy)
    return Valuation(solution, model, market.horizon, times[1:])
