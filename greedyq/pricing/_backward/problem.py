"""`Problem`, a contract on a model's trees: its value on each tree, and its errors in time."""

from __future__ import annotations

import copy
import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.progress import Reporter, silent
from ..._trees.backward import Induction
from ..._trees.chain import Chain
from ..._trees.step_function import discount
from . import tuning
from .contracts import Contract
from .many_strikes import ManyStrikes
from .models.model_trees import ModelTrees, TimeSteps


class TreeValues(NamedTuple):
    """What one tree gives. Each array has a row for each column of the price.

    The *path* is a list of prices, one for time 0 and for each date but the last; it is no sample
    path. ``path[:, k]`` is the price today of the contract without its first k dates: the mean of
    the continuation over the grid k, discounted to time 0. So ``path[:, 0]`` is the price itself.
    Trees are compared on the whole path, since two may agree on a single price by chance. For
    `ManyStrikes`, the prices at two nearby spots follow the price itself instead.
    """

    path: Floats
    start: Floats  # the values at and around the spot
    chain: Chain


class TimeLimit(NamedTuple):
    """The estimate of the price as the time steps tend to 0, from the stages so far.

    It is a weighted sum of the prices of the last stages: an extrapolation from three for an
    American, and otherwise the last alone. Each field has a first axis for the price's columns.
    """

    weights: Floats  # of the last stages, which add up to 1
    error: Floats
    is_due: NDArray[np.bool_]  # whether it is certain that an American is exercised at once


class Problem:
    """A contract with given dates, on the trees of a model.

    A tree has a *size*, which is the length of each axis, and a *stage*. Each stage halves the time
    steps of a model whose steps are not exact. ``times`` are 0 and the dates. If there are
    ``strikes``, one option on a wider tree gives all the contract's columns.
    """

    def __init__(
        self, contract: Contract, trees: ModelTrees, times: Floats,
        strikes: ManyStrikes | None = None,
    ) -> None:  # fmt: skip
        self.contract, self.trees, self._times, self.strikes = contract, trees, times, strikes
        self.first_stage = 0 if trees.steps_are_exact else tuning.FIRST_DIFFUSION_STAGE
        self.sizes = trees.sizes_for(contract.may_jump or contract.has_corners)
        self.report: Reporter = silent  # hears how many dates are done, over all trees
        self._found: dict[tuple[int, int], TreeValues] = {}

    def on(self, trees: ModelTrees) -> Self:
        """Return the same contract, with the same dates at every stage, on other trees."""
        other = copy.copy(self)
        other.trees, other._found = trees, {}
        return other

    def times(self, stage: int) -> Floats:
        """Return 0 and the dates of the trees of a stage."""
        return self._times

    def _time_steps(self, stage: int) -> TimeSteps:
        return TimeSteps(1 << stage, 1 << max(stage - 1, 0))

    def at_the_money(self) -> Self:
        """Return the problem of the one option that stands for many strikes."""
        assert self.strikes is not None
        other = self.on(self.trees)
        other.contract, other.strikes = self.strikes.contract, None
        return other

    def values(self, size: int, stage: int) -> TreeValues:
        """Go back through one tree, unless that has been done."""
        if (size, stage) not in self._found:
            self._found[size, stage] = self._solved(size, stage)
        return self._found[size, stage]

    def _solved(self, size: int, stage: int) -> TreeValues:
        trees, strikes, shown = self.trees, self.strikes, self.contract.shown
        done = sum(len(found.chain.times) - 1 for found in self._found.values())
        shape = self.times(stage), size, self._time_steps(stage)
        jumps = self.contract.may_jump
        chain = trees.chain(*shape, report=lambda _: self.report(done), may_jump=jumps)
        earlier = self._found.get((size, stage - 1))
        if earlier and earlier.chain.steps == chain.steps:  # the dates alone set the steps
            return earlier
        own = trees.chain_for_spots(*shape, strikes.reach) if strikes else chain
        induction = Induction(own, (strikes or self).contract, trees.rate, resolves=True)
        path, start = induction.run(lambda dates: self.report(done + dates))
        if strikes:
            start, beside = strikes.shared_out(own, start, chain)
            path = np.column_stack([np.empty(len(start)), beside])
        path[:, 0] = trees.at_spot(chain, start)
        return TreeValues(path[shown], start[shown], chain)

    def check_unchanged(self) -> None:
        """Refuse to go on if the smallest tree no longer gives what it gave."""
        tree = min(self._found)
        before, now = self._found[tree].path, self.on(self.trees).values(*tree).path
        if not np.allclose(now, before, 1e-6, 1e-6 * np.abs(before).max()):
            raise ValueError(
                "the contract or the model has changed since the result was computed; if it is a "
                "lambda in a loop, bind the loop's variable as a default argument"
            )

    def stages(self, size: int, stage: int, count: int) -> list[TreeValues]:
        """Return the values on the trees of the last ``count`` stages, the earliest first."""
        return [self.values(size, each) for each in range(stage + 1 - count, stage + 1)]

    def _paths(self, size: int, stage: int, count: int) -> list[Floats]:
        """Return the paths of the last stages, on the dates of the earliest of them."""
        found = self.stages(size, stage, count)
        if self.strikes:
            return [each.path for each in found]
        shared = found[0].chain.times[:-1]
        return [each.path[:, each.chain.times.searchsorted(shared)] for each in found]

    def path(self, size: int, stage: int, weights: Floats) -> Floats:
        """Return the weighted sum of the paths of the last stages."""
        if weights.shape[1] == 1:
            return self.values(size, stage).path
        return np.einsum("js,sjk->jk", weights, self._paths(size, stage, weights.shape[1]))

    def limit_in_time(self, size: int, stage: int) -> TimeLimit:
        """Return the weights with which the last stages make the price, and its error in time."""
        columns = len(self.values(size, stage).path)
        error = np.zeros(columns) if self.trees.steps_are_exact else self._step_error(size, stage)
        return TimeLimit(np.ones((columns, 1)), error, np.zeros(columns, bool))

    def _step_error(self, size: int, stage: int) -> Floats:
        """Return the error that a diffusion's time steps leave.

        It is of order 2 in the step, but of order 1 beside an end of the support, and 1/2 across a
        jump of the volatility. Without a jump, the order is that which the prices show, up to the
        model's ``step_ratio``.
        """
        *coarse, finest = self._paths(size, stage, 3)
        far, near = (np.abs(path - finest).max(axis=1) for path in coarse)
        if self.trees.is_rough:
            return tuning.ROUGH_SAFETY * np.maximum(near / (2**0.5 - 1), far)
        most = self.trees.step_ratio
        earlier, later = np.diff([path[:, 0] for path in (*coarse, finest)], axis=0)
        ratio = np.divide(earlier, later, out=np.full(len(later), 2.0), where=earlier * later > 0)
        return np.maximum(near / (ratio.clip(tuning.SLOWEST_RATIO, most) - 1), far / (3 * most))

    def missed_in_time(self, stage: int, value: Floats) -> Floats | float:
        """Return what the contract may earn at times that no stage has had."""
        return 0.0

    def missed_in_space(self, chain: Chain) -> Floats:
        """Return an estimate of the error from payments in the tails, beyond the ends of the grids.

        A tree extrapolates there. If a payment starts only beyond every grid so far, all the trees
        miss it alike, and comparing them shows nothing. So at some points in the tails the true
        payment is compared with the extrapolated one, and the difference is weighted by their
        probabilities and discounted.

        The last date is always checked, and usually matters most. Some earlier ones are too if the
        drift moves the state farther than the noise does, or if a contract on one factor has
        payments that differ from date to date.
        """
        if self.strikes:  # the one kink is in the middle of a grid that reaches past every spot
            return np.zeros(1)
        trees, last, errors = self.trees, len(chain.times) - 1, []
        is_swept = trees.most_carry * trees.horizon > trees.least_std
        times = trees.horizon / 3.0 ** np.arange(5 if is_swept else 1)
        dates = set(chain.times.searchsorted(times))
        if not self.contract.is_timeless and trees.seen_count == 1:
            dates |= set(range(last, 0, -math.ceil(last / tuning.MOST_TAIL_DATES)))
        for k in sorted(dates):
            z, weights = trees.tail(chain, k)
            if len(z):
                paid = self.contract(chain.times[k], chain.place(k, z), None)
                missed = (paid - self.interpolated_payments(chain, k, z))[self.contract.shown]
                errors.append(np.abs(missed @ weights) * discount(trees.rate, chain.times[k]))
        return (1 + is_swept) * sum(errors, np.zeros(1))

    def interpolated_payments(self, chain: Chain, k: int, z: Floats) -> Floats:
        """Return the value with no continuation, as the grid k sees it at rows of coordinates."""
        on_grid = Induction(chain, self.contract, self.trees.rate, resolves=False).values(k, None)
        return chain.interpolate(k, on_grid, z).T
