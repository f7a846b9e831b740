"""Bermudan and American options: check the arguments, and present the result."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._kernels.jit import Floats
from ..._support.arrays import read_only
from ..._support.checks import Integrand, point_array, positive_integer, real_number
from ..._support.locks import cached_property
from ..._support.progress import progress_bar
from ..._trees.process import GaussianDynamics, dynamics_of, times_from
from ..._trees.stopping import Reward
from .._contracts import Basket, check_option
from .._models import BlackScholes, LocalVol
from . import tuning
from .model_trees import BlackScholesTrees, LocalVolTrees, ModelTrees
from .policy import ExercisePolicy
from .refinement import Assessment, Refinement
from .sensitivities import Sensitivities, of_payoff, sensitivities
from .valuation import Contract

_SAME_DATE = 1e-9  # of the maturity


class EarlyExercise:
    """The price, Greeks and exercise policy of an option, from `bermudan` or `american`.

    If the payoff has k columns, as with a list of strikes, the value, the Greeks and their errors
    each gain a first axis of length k. The Greeks and the policy are computed when they are first
    used.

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
    model : BlackScholes or LocalVol
        The model, as given.
    maturity : float
        The last time of exercise, in years.
    dates : ndarray or None
        The exercise dates of a Bermudan option, in years, or None for an American one.
    """

    def __init__(
        self,
        model: BlackScholes | LocalVol,
        refinement: Refinement,
        found: Assessment,
        converged: bool,
    ) -> None:
        self._refinement, self._found = refinement, found
        self._contract = contract = refinement.contract
        trees, value = contract.trees, found.value
        self.model, self.maturity, self.converged = model, trees.horizon, bool(converged)
        self.dates = None if contract.is_american else read_only(contract.times(0)[1:])
        self.points = int(found.size**trees.count)
        contract.payoff.settle()
        if contract.payoff.lowest >= 0:
            value = np.maximum(value, 0.0)
        self._is_exercised = np.zeros(len(value), bool)
        if contract.is_american:
            now = contract.now
            finest = refinement.stages(found.size, found.stage, 1)[0].path[:, 0]
            self._is_exercised = (finest < now) & (value <= now + found.error)
            self._is_exercised &= (now != 0) | (contract.payoff.lowest < 0)
            value = np.where(self._is_exercised, now, np.maximum(value, now))
        self.value, self.error = self._shaped(value), self._shaped(found.error)

    def __repr__(self) -> str:
        return f"EarlyExercise(value={self.value}, error={self.error}, converged={self.converged})"

    def _shaped(self, array: Floats) -> Any:
        if self._contract.trees.is_scalar:
            array = array.reshape(-1)
        array = self._contract.payoff.shaped(read_only(array))
        return array if np.ndim(array) else float(array)

    @cached_property
    def _greeks(self) -> Sensitivities:
        if not self._is_exercised.any():
            return sensitivities(self._refinement, self._found)
        self._contract.payoff.check_unchanged()
        now = of_payoff(self._contract.payoff, self._contract.trees.spot)
        if (self._found.is_due & self._is_exercised).all():
            return now
        held = sensitivities(self._refinement, self._found)
        # A spot this near the boundary may be on its other side, and gamma jumps there.
        delta_gap, gamma_gap = (3 * np.abs(held[i] - now[i]) + held[2 + i] for i in range(2))
        near = now._replace(
            delta_error=now.delta_error + delta_gap, gamma_error=now.gamma_error + gamma_gap
        )
        cases = [self._found.is_due & self._is_exercised, self._is_exercised, ~self._is_exercised]
        triples = zip(now, near, held, strict=True)
        return Sensitivities(*(np.select(cases, [a.T for a in each]).T for each in triples))

    @property
    def delta(self) -> Any:
        """The derivative of the value by each spot.

        It is a float if the model was given single numbers only, and otherwise has shape (dim,).
        """
        return self._shaped(self._greeks.delta)

    @property
    def gamma(self) -> Any:
        """The second derivatives of the value by the spots.

        It is a float if the model was given single numbers only, and otherwise has shape
        (dim, dim).
        """
        return self._shaped(self._greeks.gamma)

    @property
    def delta_error(self) -> Any:
        """An estimate of the absolute error of `delta`, with the same shape.

        It is usually how far delta moved in the last refinements. The tolerance does not apply.
        """
        return self._shaped(self._greeks.delta_error)

    @property
    def gamma_error(self) -> Any:
        """An estimate of the absolute error of `gamma`, with the same shape.

        It is usually how far gamma moved in the last refinements. The tolerance does not apply.
        Very near an American option's exercise boundary, it includes the jump of gamma there.
        """
        return self._shaped(self._greeks.gamma_error)

    @cached_property
    def _policy(self) -> ExercisePolicy:
        return ExercisePolicy(self._contract, self._found)

    def _date_of(self, t: float) -> int | None:
        """Return the index of the policy's date that serves a time, or None at the maturity."""
        if self.dates is None:
            if t >= self.maturity * (1 - _SAME_DATE):
                return None
            return 1 + int(np.abs(self._policy.times[1:-1] - t).argmin())
        k = int(np.abs(self.dates - t).argmin())
        if abs((nearest := float(self.dates[k])) - t) > _SAME_DATE * self.maturity:
            raise ValueError(f"t = {t!r} is not an exercise date; the nearest is {nearest!r}")
        return k + 1 if k + 1 < len(self.dates) else None

    def exercise(self, t: float, prices: ArrayLike) -> NDArray[np.bool_]:
        """Tell, for each set of prices at a given time, whether to exercise.

        At maturity the answer is True wherever the payoff is not 0. Before that, the first call
        runs a backward induction again, and keeps its values for later calls. On several assets
        they may not all fit in memory, and it is then fastest to ask in rising order of time.

        Parameters
        ----------
        t : float
            The time in years: one of a Bermudan option's dates, or any time from 0 to an American
            option's maturity. An American policy is that of a Bermudan with many evenly spaced
            dates, of which the nearest is used.
        prices : array_like of shape (m, dim), or (m,) for one asset
            The assets' prices at that time, which must not be negative.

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
        t, contract = real_number(t, "t", 0), self._contract
        rows = point_array(prices, "prices", len(contract.trees.spot), least=0)
        if t > self.maturity * (1 + _SAME_DATE):
            raise ValueError(f"t = {t!r} is after the maturity, {self.maturity!r}")
        if rows.min(initial=0.0) < 0:
            raise ValueError(f"prices must not be negative, not {rows.min()}")
        if len(rows) == 0:
            return np.zeros((0, *(contract.payoff.tail or ())), bool)
        contract.payoff.check_unchanged()
        payoffs, k = contract.payoff(0.0, rows.copy()), self._date_of(t)
        if k is None:
            return contract.payoff.shaped(payoffs != 0).T
        decision = self._policy.decide(k, rows, payoffs)
        if t == 0:  # at the spot itself the price has the last word
            decision[:, np.all(rows == contract.trees.spot, axis=1)] = self._is_exercised[:, None]
        return contract.payoff.shaped(decision).T


def _timeless(option: Integrand, t: float, prices: Floats) -> ArrayLike:
    return option(prices)


def _solve(
    option: Any, model: Any, horizon: float, times: Floats | None, atol: float, rtol: float,
    max_points: int | None, progress: bool,
) -> EarlyExercise:  # fmt: skip
    if not isinstance(model, BlackScholes | LocalVol):
        raise TypeError(f"model must be a BlackScholes or a LocalVol, not {type(model).__name__}")
    check_option(option, model.dim)
    atol, rtol = real_number(atol, "atol", 0), real_number(rtol, "rtol", 0)
    max_points = None if max_points is None else positive_integer(max_points, "max_points")
    process = dynamics_of(model)
    trees: ModelTrees = (
        BlackScholesTrees(process, horizon)
        if isinstance(process, GaussianDynamics)
        else LocalVolTrees(process, horizon)
    )
    if trees.deviation > tuning.MOST_DEVIATION:
        raise ValueError(
            f"vol * sqrt(maturity) is {trees.deviation:.3g}, beyond the limit of "
            f"{tuning.MOST_DEVIATION:g}: is vol a lognormal one, and a fraction and not in percent?"
        )
    payoff = Reward(partial(_timeless, option), "the payoff", trees.is_scalar)
    with progress_bar(bool(progress), 0, None, "date") as report:
        refinement = Refinement(Contract(payoff, trees, model.rate, times), max_points)
        return EarlyExercise(model, refinement, *refinement.run(atol, rtol, report))


def bermudan(
    option: Basket | Integrand,
    model: BlackScholes | LocalVol,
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
        prices at exercise, of shape (m, dim), or (m,) if the model was given single numbers
        only. It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes or LocalVol
        The assets and the interest rate. There may be at most 5 assets, or 5 independent factors
        if the correlation is singular.
    dates : array_like
        The exercise dates in years, positive and strictly increasing. The last is the maturity,
        so one date makes a European option.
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
        The present ``value``, with ``delta``, ``gamma`` and the policy ``exercise(t, prices)``.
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
    times = times_from(dates)
    return _solve(option, model, float(times[-1]), times, atol, rtol, max_points, progress)


def american(
    option: Basket | Integrand,
    model: BlackScholes | LocalVol,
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
    exercised before its maturity pays then, even a negative amount.

    Parameters
    ----------
    option : Basket or callable
        A `Basket`, `Call`, `Put` or `Spread`, or a payoff function. The function takes m sets of
        prices at exercise, of shape (m, dim), or (m,) if the model was given single numbers
        only. It returns the undiscounted payoffs, of shape (m,), or (m, k) for k options at once.
    model : BlackScholes or LocalVol
        The assets and the interest rate. There may be at most 5 assets, or 5 independent factors
        if the correlation is singular.
    maturity : float
        The time to expiry in years, which must be positive.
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
        The present ``value``, with ``delta``, ``gamma`` and the policy ``exercise(t, prices)``.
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
    horizon = real_number(maturity, "maturity", 0, strict=True)
    return _solve(option, model, horizon, None, atol, rtol, max_points, progress)
