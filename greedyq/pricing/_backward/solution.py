"""A problem's price once it is refined, and its Greeks, each computed when it is first needed."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import positive_integer, real_number
from ..._support.locks import cached_property
from ..._support.progress import progress_bar, silent
from . import tuning
from .american_problem import AmericanProblem
from .models.market import Market
from .problem import Problem
from .refinement import Refinement
from .sensitivities import Greek, Sensitivities, of_payoff


class Accuracy(NamedTuple):
    """The arguments of a pricing function that control its refinement."""

    atol: Floats | float  # for all prices, or for each
    rtol: float
    max_points: int | None
    progress: bool

    @classmethod
    def checked(cls, atol: Any, rtol: Any, max_points: Any, progress: Any) -> Self:
        """Check what the user passed."""
        most = None if max_points is None else positive_integer(max_points, "max_points")
        return cls(real_number(atol, "atol", 0), real_number(rtol, "rtol", 0), most, bool(progress))

    def of(self, values: Floats) -> Floats:
        """Return the tolerance of each of some prices."""
        return np.maximum(self.atol, self.rtol * np.abs(values))


class Solution:
    """The price of a contract with given dates. Arrays have a first axis for its columns."""

    def __init__(self, market: Market, problem: Problem, accuracy: Accuracy) -> None:
        refinement = Refinement(problem, accuracy.max_points)
        with progress_bar(accuracy.progress, 0, None, "date") as problem.report:
            self.found, self.converged = refinement.run(accuracy.atol, accuracy.rtol)
        problem.report = silent
        self.problem, self._market, self._max_points = problem, market, accuracy.max_points
        self._refinement, self._tolerance = refinement, accuracy.of(self.found.value)
        self.value, self.error = self.found.value, self.found.error
        self.points = problem.trees.points(self.found.size)
        self.is_scalar, self.has_columns = problem.trees.is_scalar, problem.contract.has_columns

    @property
    def _may_refine(self) -> bool:
        """Whether finer trees than the price's can be expected to give a better delta."""
        return self.converged

    @cached_property
    def _held(self) -> Sensitivities:
        """The Greeks of holding the contract, on finer trees than the price's if delta needs them.

        A price may be within its tolerance only because it is small, and yet be steep in the spot.
        """
        found, moves = self.found, tuning.SPOT_MOVE * np.abs(self.problem.trees.spot)
        most = max(self.points, min(tuning.MOST_GREEK_POINTS, self._max_points or math.inf))
        held = Sensitivities(self._market, self._refinement, found)
        for _ in range(tuning.GREEK_REFINEMENTS if self._may_refine else 0):
            delta = held.delta_and_gamma[0]
            sizes = np.abs(delta.value).max(axis=1)
            is_rough = delta.error.max(axis=1) > tuning.ROUGH_DELTA * sizes
            if not np.any(is_rough & (delta.error @ moves > self._tolerance)):
                break
            self.problem.check_unchanged()
            finer = Refinement(self.problem, int(most))
            found, is_met = finer.run(np.where(is_rough, found.error / 8, self._tolerance), 0.0)
            held = Sensitivities(self._market, finer, found)
            if not is_met:
                break
        return held

    @cached_property
    def delta_and_gamma(self) -> tuple[Greek, Greek]:
        return self._held.delta_and_gamma

    @cached_property
    def vega(self) -> Greek:
        return self._held.vega()

    @cached_property
    def rho(self) -> Greek:
        return self._held.rho()

    @cached_property
    def theta(self) -> Greek:
        return self._held.theta(*self.delta_and_gamma)


class AmericanSolution(Solution):
    """The price of an American option, which may be worth exercising at once."""

    problem: AmericanProblem

    def __init__(self, market: Market, problem: AmericanProblem, accuracy: Accuracy) -> None:
        super().__init__(market, problem, accuracy)
        found, now = self.found, problem.now
        finest = problem.values(found.size, found.stage).path[:, 0]
        self.is_exercised = found.is_due | (finest < now) & (found.value <= now + found.error)
        self.is_exercised &= (now != 0) | (problem.payoff.lowest < 0)
        self.value = np.where(self.is_exercised, now, np.maximum(found.value, now))

    @property
    def _may_refine(self) -> bool:
        """With a corner in the payoff, delta converges too slowly in the number of dates."""
        return self.converged and not np.isfinite(self.problem.corners).any()

    @property
    def _is_certainly_exercised(self) -> Any:
        return self.found.is_due & self.is_exercised

    def _chosen(self, now: Greek, held: Greek) -> Greek:
        """Return, for each column, the Greek of exercising at once or that of holding on."""
        # If exercise seems best but is not certain, the spot may in truth lie just outside the
        # exercise region. Gamma jumps at the boundary, so the error covers the Greek of holding.
        near = Greek(now.value, now.error + 3 * np.abs(held.value - now.value) + held.error)
        cases = [self._is_certainly_exercised, self.is_exercised, ~self.is_exercised]
        triples = zip(now, near, held, strict=True)
        return Greek(*(np.select(cases, [part.T for part in triple]).T for triple in triples))

    @cached_property
    def _of_holding(self) -> tuple[Greek, Greek]:
        """Delta and gamma, with errors that allow for a corner of the payoff near the spot.

        An American's price can have a kink at a corner, such as a cap. A Bermudan cannot be
        exercised before its first date, so its price is smooth there, over a few standard
        deviations of the move up to that date. For a spot that near a corner the Bermudans' Greeks
        may be quite wrong, so each Greek's error is at least its own size.
        """
        problem = self.problem
        first_date = problem.times(self._held.found.stage)[1] / problem.trees.horizon
        first_std = np.sqrt(first_date) * problem.trees.stds.max()
        is_near = problem.corners < tuning.ROUNDED_CORNER * first_std
        delta, gamma = (
            Greek(value, np.maximum(error, (is_near * np.abs(value).T).T))
            for value, error in self._held.delta_and_gamma
        )
        return delta, gamma

    @cached_property
    def delta_and_gamma(self) -> tuple[Greek, Greek]:
        if not self.is_exercised.any():
            return self._of_holding
        self.problem.payoff.check_unchanged()
        now = of_payoff(self.problem.payoff, self.problem.trees.spot)
        if self._is_certainly_exercised.all():
            return now
        delta, gamma = map(self._chosen, now, self._of_holding)
        return delta, gamma

    def _zero_if_exercised(self, compute: Any, *shape: int) -> Greek:
        zeros = np.zeros((len(self.value), *shape))
        if self._is_certainly_exercised.all():
            return Greek(zeros, zeros)
        return self._chosen(Greek(zeros, zeros), compute())

    @cached_property
    def vega(self) -> Greek:
        return self._zero_if_exercised(self._held.vega, len(self.problem.trees.spot))

    @cached_property
    def rho(self) -> Greek:
        return self._zero_if_exercised(self._held.rho)

    @cached_property
    def theta(self) -> Greek:
        return self._zero_if_exercised(lambda: self._held.theta(*self._of_holding))


class Expired:
    """The price of an option whose maturity is 0, with the attributes of a `Solution`."""

    converged, points = True, 1

    def __init__(self, payoff: Any, spot: Floats, is_scalar: bool) -> None:
        self.value = payoff(0.0, spot[None].copy())[:, 0]
        self.is_scalar, self.has_columns = is_scalar, bool(payoff.tail)
        self.error, zeros = np.zeros(len(self.value)), np.zeros((len(self.value), len(spot)))
        self.delta_and_gamma, self.vega = of_payoff(payoff, spot), Greek(zeros, zeros)
        self.rho = self.theta = Greek(self.error, self.error)
