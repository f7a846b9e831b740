"""Bermudan and American options: check the arguments, and present the result."""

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
    """The result of `bermudan` or `american`.

    If the payoff has several columns, as with several strikes, each figure has a row for each.
    The Greeks and the policy are computed when they are first used.

    Attributes
    ----------
    value, error : float
        The price, and an estimate of its absolute error.
    converged : bool
        Whether that error is within the tolerance.
    delta, gamma : float, or ndarray of shape (dim,) and (dim, dim)
        The first and second derivatives by the spots; floats for a scalar model.
    delta_error, gamma_error
        How far they moved in the last refinements. The tolerance does not apply to them.
    points : int
        The size of the largest grid.
    model, maturity, dates
        As given. An American option has None for its dates.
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
        return self._shaped(self._greeks.delta)

    @property
    def gamma(self) -> Any:
        return self._shaped(self._greeks.gamma)

    @property
    def delta_error(self) -> Any:
        return self._shaped(self._greeks.delta_error)

    @property
    def gamma_error(self) -> Any:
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
        """Tell, for each row of prices at the time t, whether to exercise.

        t is one of a Bermudan's dates, or any time of an American's life. At maturity the answer
        is yes wherever the payoff is not 0. The first call goes through a tree again, and keeps
        up to 256 MB of each tree; beyond that, ask about the dates in rising order.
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

    Quantization trees are refined until the price is within ``max(atol, rtol * |value|)``.

    Parameters
    ----------
    option : Basket or callable
        As in `price`: a callable takes prices of shape (m, dim), or (m,) if the model was given
        scalars alone, and returns (m,) or (m, k). If it has not been exercised before, it pays
        on the last date, even a negative amount.
    model : BlackScholes or LocalVol
        With at most 5 assets, or factors if the correlation is singular.
    dates : array_like
        In years, positive and strictly increasing. One date makes a European option.
    atol, rtol : float
        The tolerance of the price.
    max_points : int, optional
        The most points at a date. By default a run stays under 2 GB and about a minute.
    progress : bool
        Count the dates that have been gone through.

    Returns
    -------
    EarlyExercise
        Check ``converged``.

    Examples
    --------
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
    """Return the value of an option that can be exercised at any time, now included.

    It is extrapolated from Bermudan options with ever more dates. See `bermudan` for the arguments.

    Examples
    --------
    >>> result = pricing.american(pricing.Put(40), pricing.BlackScholes(36, 0.2, 0.06), 1)
    >>> round(result.value, 3), round(result.delta, 3)
    (4.487, -0.697)
    """
    horizon = real_number(maturity, "maturity", 0, strict=True)
    return _solve(option, model, horizon, None, atol, rtol, max_points, progress)
