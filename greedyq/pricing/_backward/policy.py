"""The exercise policy of a contract, at any prices.

Within a tree's grid the payoff is compared with the continuation. With one or two factors a
second, much wider tree serves the prices beyond the first. Beyond that, and where correlations of
1 rule the prices out, the payoff is compared with a lower bound: the best of a few European
options. That errs by exercising somewhat early.
"""

from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.locks import cached_property
from ..._support.threads import slices
from ..._trees.backward import Induction
from ..._trees.chain import BLOCK, Chain
from ..._trees.process import SAME_TIME
from ..._trees.stopping import Policy, Reward, worth_stopping
from . import tuning
from .american_dates import period_ends, with_dividends
from .american_problem import AmericanProblem, european
from .models.model_trees import TimeSteps
from .problem import Problem
from .refinement import Assessment

_TIE = 1e-10  # a relative advantage this small is rounding
_OFF_THE_GRID = 1e-3  # standard deviations by which a price may miss those that a tree can reach


class ExercisePolicy:
    """Decides, for any date and state, whether to exercise.

    A state is the prices, and then any hidden factors of the model.

    It has trees of its own, which are wider than those of the price. For an American option their
    dates are evenly spaced, with more at the dividends and at the changes of the model.
    """

    def __init__(self, payoff: Reward, problem: Problem, found: Assessment) -> None:
        self._payoff, self._problem, self._trees = payoff, problem, problem.trees
        trees, self._times = problem.trees, problem.times(0)
        if isinstance(problem, AmericanProblem):
            even = np.linspace(0, trees.horizon, trees.sizes.policy_dates + 1)
            ends = period_ends(trees, np.append(trees.changes(), even))
            self._times = with_dividends(ends, trees)
        self._steps = TimeSteps(1 << min(found.stage, 3), 1)
        size = max(found.size, trees.sizes.policy)
        self._near = self._on(trees.chain(self._times, size, self._steps, tuning.LEAD))

    def date_near(self, t: float) -> int:
        """Return the index of the date nearest to a time, with no dividend between the two."""
        dates, dividends = self._times[1:-1], self._trees.dividends.times * (1 - SAME_TIME)
        is_across = dividends.searchsorted(dates, "right") != dividends.searchsorted(t, "right")
        return 1 + int((np.abs(dates - t) + is_across * self._trees.horizon).argmin())

    def _on(self, chain: Chain) -> Policy:
        # Resolving the cells would add more to a value than is at stake in one short step.
        return Policy(Induction(chain, self._problem.contract, self._trees.rate, resolves=False))

    @cached_property
    def _far(self) -> Policy | None:
        chain = self._trees.wide_chain(self._times, self._steps)
        return None if chain is None else self._on(chain)

    def _beats_europeans(self, k: int, states: Floats, payoffs: Floats) -> Any:
        """Tell where the payoff on date k exceeds the values of exercising on some later dates."""
        times, bound = self._times, np.full(payoffs.shape, -np.inf)
        for later in {min(k + 4**power, len(times) - 1) for power in range(8)}:
            for part in slices(len(states), BLOCK // 64):
                values = european(self._payoff, self._trees, times[k], times[later], states[part])
                bound[:, part] = np.maximum(bound[:, part], values)
        return payoffs - bound > _TIE * np.abs(payoffs)

    def _advantage(
        self, policy: Policy, k: int, states: Floats, payoffs: Floats
    ) -> tuple[Floats, Any, Any]:
        """Return the payoff less the continuation at each row of states, and two masks.

        The first tells which states the grid covers, since elsewhere the difference is not known.
        The second tells which lie in the grid's core, where it needs no second look.
        """
        chain = policy.induction.chain
        z = chain.locate(k, states)
        covered, core = np.ones((2, len(z)), bool)
        each_axis = zip(chain.axes(k), chain.weights(k), z.T, chain.box(k)[0], strict=True)
        for axis, weights, x, end in each_axis:
            margin = 3 * (len(axis) > 60)  # the outer points of a long axis have one-sided errors
            first = end if end < axis.points[0] else axis.points[margin]  # as variances reach 0
            covered &= (first <= x) & (x <= axis.points[-1 - margin])
            ends = np.cumsum(np.abs(weights)).searchsorted([tuning.CORE_TAIL, 1 - tuning.CORE_TAIL])
            lowest, highest = axis.points[np.minimum(ends, len(axis) - 1)]
            core &= (lowest <= x) & (x <= highest)
        slack = _OFF_THE_GRID * self._trees.stds.max() * states[covered]
        covered[covered] = np.all(np.abs(chain.place(k, z[covered]) - states[covered]) <= slack, 1)
        core &= covered & (policy is self._near)
        advantage, seen = np.ones(payoffs.shape), payoffs.copy()
        # Where a grid is coarse for its step, interpolation errs by more than is at stake. It
        # errs alike on the payoff, so that is interpolated too: with one factor everywhere, and
        # with several outside the core.
        if (alike := covered & (~core | (self._trees.seen_count == 1))).any():
            seen[:, alike] = self._problem.interpolated_payments(chain, k, z[alike])
        if covered.any():
            held = chain.interpolate(k, policy.continuation(k), z[covered]).T
            advantage[:, covered] = seen[:, covered] - held - _TIE * np.abs(held)
        return advantage, covered, core

    def decide(self, k: int, states: Floats, payoffs: Floats) -> Any:
        """Return, for each column of the payoff and row of states, whether to exercise."""
        advantage, covered, core = self._advantage(self._near, k, states, payoffs)
        if (beyond := ~covered & payoffs.any(axis=0)).any() and self._far is not None:
            far = self._advantage(self._far, k, states[beyond], payoffs[:, beyond])
            advantage[:, beyond] = far[0]
        decision = worth_stopping(advantage, payoffs, self._payoff)
        if (doubtful := ~core & decision.any(axis=0)).any():
            is_better = self._beats_europeans(k, states[doubtful], payoffs[:, doubtful])
            decision[:, doubtful] &= is_better
        return decision
