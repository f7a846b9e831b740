"""Bermudan and American options: check the arguments, and present the result."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._kernels.jit import Floats
from ..._support.checks import Integrand, finite_array, point_array, real_number
from ..._support.locks import cached_property
from ..._trees.process import dynamics_of, times_from
from ..._trees.stopping import Reward
from .._any_model import Model, check_model
from .._contracts import Basket, check_option
from .._heston import Heston
from .american_problem import AmericanProblem
from .contracts import Exercise, checked_payoff
from .corners import distances_to_corners
from .many_strikes import ManyStrikes, many_strikes
from .models.market import Market
from .models.model_trees import ModelTrees
from .policy import ExercisePolicy
from .problem import Problem
from .solution import Accuracy, AmericanSolution, Expired, Solution
from .valuation import Valuation

_SAME_DATE = 1e-9  # of the maturity


class EarlyExercise(Valuation):
    """The price, Greeks and exercise policy of an option, from `bermudan` or `american`.

    If the payoff has k columns, as with a list of strikes, the value, the Greeks and their errors
    each gain a first axis of length k. The Greeks and the policy are computed when they are first
    used. The tolerance does not apply to the Greeks, but each has an estimate of its own error.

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
    model : BlackScholes, LocalVol or Heston
        The model, as given.
    maturity : float
        The last time of exercise, in years.
    dates : ndarray or None
        The exercise dates of a Bermudan option, in years, or None for an American one.
    """

    def __init__(
        self, solution: Solution | Expired, payoff: Reward, model: Any, maturity: float,
        dates: Floats | None,
    ) -> None:  # fmt: skip
        payoff.settle()
        if payoff.lowest >= 0:  # some weights of a tree are negative
            solution.value = np.maximum(solution.value, 0.0)
        super().__init__(solution, model, maturity, dates)
        self._payoff = payoff

    @cached_property
    def _policy(self) -> ExercisePolicy:
        assert isinstance(self._solution, Solution)
        problem, payoff = self._solution.problem, self._payoff
        if problem.strikes:
            payoff, problem = problem.strikes.contract.reward, problem.at_the_money()
        return ExercisePolicy(payoff, problem, self._solution.found)

    def _decide(self, k: int, states: Floats, payoffs: Floats) -> Any:
        """Return the policy's decisions on its date k, in the shape of the payoffs."""
        assert isinstance(self._solution, Solution)
        if not (strikes := self._solution.problem.strikes):
            return self._policy.decide(k, states, payoffs)
        scaled = (payoffs / strikes.ratios[:, None]).reshape(1, -1)
        return self._policy.decide(k, strikes.scaled(states), scaled).reshape(payoffs.shape)

    def _date_of(self, t: float) -> int | None:
        """Return the index of the policy's date that serves a time, or None at the maturity."""
        if self.dates is None:
            return None if t >= self.maturity * (1 - _SAME_DATE) else self._policy.date_near(t)
        k = int(np.abs(self.dates - t).argmin())
        if abs((nearest := float(self.dates[k])) - t) > _SAME_DATE * self.maturity:
            raise ValueError(f"t = {t!r} is not an exercise date; the nearest is {nearest!r}")
        return k + 1 if k + 1 < len(self.dates) else None

    def _states(self, prices: ArrayLike, variance: ArrayLike | None) -> Floats:
        """Check the arguments of `exercise`, and return rows of the prices and any variance."""
        rows = point_array(prices, "prices", self.model.dim, least=0)
        if rows.min(initial=0.0) < 0:
            raise ValueError(f"prices must not be negative, not {rows.min()}")
        if not isinstance(self.model, Heston):
            if variance is not None:
                raise TypeError(f"variance is for Heston only, not {type(self.model).__name__}")
            return rows
        if variance is None:
            raise TypeError("under Heston the decision depends on the variance: pass variance=")
        given = finite_array(variance, "variance")
        if given.ndim > 1 or (given.size != 1 and len(rows) not in (1, given.size)):
            raise ValueError(
                f"variance must be one number, or one for each of the {len(rows)} prices, "
                f"not of shape {given.shape}"
            )
        if given.min(initial=0.0) < 0:
            raise ValueError(f"variance must not be negative, not {given.min()}")
        return np.column_stack(np.broadcast_arrays(rows[:, 0], given))

    def exercise(
        self, t: float, prices: ArrayLike, variance: ArrayLike | None = None
    ) -> NDArray[np.bool_]:
        """Tell, for each set of prices at a given time, whether to exercise.

        At maturity the answer is True wherever the payoff is not 0. Before that, the first call
        runs a backward induction again, and keeps its values for later calls. On several assets
        they may not all fit in memory, and it is then fastest to ask in rising order of time.

        Parameters
        ----------
        t : float
            The time in years: one of a Bermudan option's dates, or any time from 0 to an American
            option's maturity. An American policy is that of a Bermudan with many evenly spaced
            dates, of which the nearest is used. On the date of a cash dividend the prices are those
            after it. For the last instant before it, ask about ``t * (1 - 1e-9)``.
        prices : array_like of shape (m, dim), or (m,) for one asset
            The assets' prices at that time, which must not be negative.
        variance : float or array_like of shape (m,), optional
            The variance at that time, which `Heston` needs and no other model takes.

        Returns
        -------
        ndarray of bool
            Of shape (m,), or (m, k) if the payoff has k columns.

        Raises
        ------
        ValueError
            If `t` is not a time of exercise, or if the payoff function no longer returns what it
            did when the option was priced.
        """
        t, payoff, solution = real_number(t, "t", 0), self._payoff, self._solution
        rows = self._states(prices, variance)
        if t > self.maturity * (1 + _SAME_DATE):
            raise ValueError(f"t = {t!r} is after the maturity, {self.maturity!r}")
        if len(rows) == 0:
            return np.zeros((0, *(payoff.tail or ())), bool)
        payoff.check_unchanged()
        payoffs, k = payoff(0.0, rows[:, : self.model.dim].copy()), self._date_of(t)
        if k is None:
            return payoff.shaped(payoffs != 0).T
        decision = self._decide(k, rows, payoffs)
        if t == 0 and isinstance(solution, AmericanSolution):  # the price decides at the spot
            trees = solution.problem.trees
            is_spot = np.all(rows == np.append(trees.spot, trees.hidden), axis=1)
            decision[:, is_spot] = solution.is_exercised[:, None]
        return payoff.shaped(decision).T


def _check(option: Any, model: Any) -> None:
    check_model(model)
    check_option(option, model.dim)


def _contract(option: Any, trees: ModelTrees, needs_corners: bool) -> Exercise:
    """Return the right to exercise an option. A basket is convex, and so has no corner."""
    payoff = checked_payoff(option, trees.is_scalar)
    if isinstance(option, Basket):
        payoff(0.0, trees.spot[None].copy())  # shows its columns, which `ManyStrikes` never does
    elif needs_corners:
        return Exercise(payoff, distances_to_corners(payoff, trees))
    return Exercise(payoff)


def _solved(
    solve: Callable[[ManyStrikes | None], Solution], option: Any, trees: ModelTrees
) -> Solution:
    """Solve once for all strikes if that can be done and converges, and otherwise for each."""
    if (strikes := many_strikes(option, trees)) and (solution := solve(strikes)).converged:
        return solution
    return solve(None)


def bermudan(
    option: Basket | Integrand,
    model: Model,
    dates: ArrayLike,
    *,
    atol: float = 1e-3,
    rtol: float = 0,
    max_points: int | None = None,
    progress: bool = False,
) -> EarlyExercise:
    """Return the value of an option that can be exercised on given dates only.

    Quantization trees are refined until the estimated error of the price meets the tolerance.
    An option that has not been exercised before the last date pays then, even a negative amount.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at exercise, of shape (m, dim), or (m,) if the model was given no list.
        It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes, LocalVol or Heston
        The assets and the interest rate. There may be at most 5 assets, or 5 independent factors
        if the correlation is singular.
    dates : array_like
        The exercise dates in years, positive and strictly increasing. The last is the maturity,
        so one date makes a European option. A date sees the price after its cash dividend.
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
    EarlyExercise
        The present ``value``, with its Greeks and the policy ``exercise(t, prices)``.
        Its ``error`` is an estimate, not a bound. Check ``converged``, which tells whether that
        estimate meets the tolerance.

    Raises
    ------
    ValueError
        If there are more than 5 factors, if ``vol * sqrt(maturity)`` exceeds 6, or if the
        tolerance calls for a grid that `max_points` allows but the memory does not.

    See Also
    --------
    american : Exercise at any time.
    greedyq.Tree.stop : Optimal stopping on one tree, for a reward that may depend on the time.

    Examples
    --------
    >>> import numpy as np
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes(36, 0.2, rate=0.06)
    >>> result = pricing.bermudan(pricing.Put(40), model, np.arange(1, 51) / 50, atol=1e-4)
    >>> result.converged, round(result.value, 4)
    (True, 4.4778)
    """
    times, accuracy = times_from(dates), Accuracy.checked(atol, rtol, max_points, progress)
    _check(option, model)
    market = Market(model, float(times[-1]))
    contract = _contract(option, market.trees, market.trees.seen_count == 1)

    def solve(strikes: ManyStrikes | None) -> Solution:
        return Solution(market, Problem(contract, market.trees, times, strikes), accuracy)

    solution = _solved(solve, option, market.trees)
    return EarlyExercise(solution, contract.reward, model, market.horizon, times[1:])


def american(
    option: Basket | Integrand,
    model: Model,
    maturity: float,
    *,
    atol: float = 1e-3,
    rtol: float = 0,
    max_points: int | None = None,
    progress: bool = False,
) -> EarlyExercise:
    """Return the value of an option that can be exercised at any time, including time 0.

    The value is extrapolated from Bermudan options with ever more dates. Their dates and grids are
    refined until the estimated error of the price meets the tolerance. An option that has not been
    exercised before its maturity pays then, even a negative amount. It may be exercised just before
    a cash dividend, as well as after it.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at exercise, of shape (m, dim), or (m,) if the model was given no list.
        It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes, LocalVol or Heston
        The assets and the interest rate. There may be at most 5 assets, or 5 independent factors
        if the correlation is singular.
    maturity : float
        The time to expiry in years. At 0 the value is the payoff at the spot.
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
    EarlyExercise
        The present ``value``, with its Greeks and the policy ``exercise(t, prices)``.
        Its ``error`` is an estimate, not a bound. Check ``converged``, which tells whether that
        estimate meets the tolerance.

    Raises
    ------
    ValueError
        If there are more than 5 factors, if ``vol * sqrt(maturity)`` exceeds 6, or if the
        tolerance calls for a grid that `max_points` allows but the memory does not.

    See Also
    --------
    bermudan : Exercise on given dates only.
    price : Exercise at maturity only.

    Examples
    --------
    >>> from greedyq import pricing
    >>> model = pricing.BlackScholes(36, 0.2, rate=0.06)
    >>> result = pricing.american(pricing.Put(40), model, maturity=1)
    >>> round(result.value, 3), round(result.delta, 3)
    (4.487, -0.697)
    >>> result.exercise(0.5, [33, 36])
    array([ True, False])
    """
    horizon = real_number(maturity, "maturity", 0)
    accuracy = Accuracy.checked(atol, rtol, max_points, progress)
    _check(option, model)
    if horizon == 0:
        process = dynamics_of(model)
        payoff = checked_payoff(option, process.is_scalar)
        expired = Expired(payoff, np.atleast_1d(process.start), process.is_scalar)
        return EarlyExercise(expired, payoff, model, horizon, None)
    market = Market(model, horizon)
    contract = _contract(option, market.trees, True)

    def solve(strikes: ManyStrikes | None) -> Solution:
        return AmericanSolution(market, AmericanProblem(contract, market.trees, strikes), accuracy)

    solution = _solved(solve, option, market.trees)
    return EarlyExercise(solution, contract.reward, model, horizon, None)
