"""The Greeks of a refined problem, each with an estimate of its error.

A tree starts from the points around the spot, so delta and gamma usually come with the price. But
those points lie along the factors. With a correlation near 1, one factor has almost no variance, so
the points barely differ in its direction and differences between them are mostly noise. The
contract is then also valued at moved spots. Vega and rho come from valuing it with shifted quotes,
and theta from the pricing equation.

Every Greek is computed on the tree that gave the price, and again on smaller trees and at the stage
before. Their differences give its error, as they give the price's.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._support.locks import cached_property
from ..._trees.chain import Chain
from ..._trees.process import Shift
from . import tuning
from .models.market import Market
from .models.model_trees import from_logarithms
from .problem import Problem
from .refinement import Assessment, Refinement


class Greek(NamedTuple):
    """A derivative and its error. Both have a first axis for the columns of the price."""

    value: Floats
    error: Floats


# Finite differences: the multiples of a shift at which the price is taken, and rows of weights. The
# first row gives the derivative. The others are higher differences, which show its error, and that
# of a kink within the shifts, as an American's price has at a rate of 0.
_CENTRAL = range(-2, 3), np.array([[1, -8, 0, 8, -1], [1, -2, 0, 2, -1], [6, -24, 36, -24, 6]]) / 12
_ONE_SIDED = range(4), np.array([[-11, 18, -9, 2], [-2, 6, -6, 2]]) / 6


def by_differences(
    value: Callable[[Floats], Floats], spot: Floats, bumps: Floats, is_price: bool
) -> tuple[Floats, Floats]:
    """Return delta and gamma from ``value(spot)``, by central differences.

    ``bumps`` are the moves of each component of the spot, or of its logarithm if it is a price.
    """
    unit, pairs = np.eye(len(spot)), list(combinations(range(len(spot)), 2))
    moves = bumps * np.vstack([unit, *(unit[i] + unit[k] for i, k in pairs)])
    moves = np.vstack([0 * spot, moves, -moves])
    middle, *rest = map(value, spot * np.exp(moves) if is_price else spot + moves)
    up, down = np.split(np.array(rest).T, 2, axis=1)
    along = up + down - 2 * middle[:, None]
    second = along[:, None, : len(spot)] * unit
    for place, (i, k) in enumerate(pairs, len(spot)):
        second[:, i, k] = second[:, k, i] = 0.5 * (along[:, place] - along[:, i] - along[:, k])
    first, second = (up - down)[:, : len(spot)] / (2 * bumps), second / np.outer(bumps, bumps)
    return from_logarithms(first, second, spot) if is_price else (first, second)


def of_payoff(payoff: Callable[[float, Floats], Floats], spot: Floats) -> tuple[Greek, Greek]:
    """Return the delta and gamma of an option that is exercised at once."""

    def value(prices: Floats) -> Floats:
        return payoff(0.0, prices[None].copy())[:, 0]

    near, far = (by_differences(value, spot, np.full(len(spot), h), True) for h in (1e-4, 2e-4))
    # The error is the gap between the results of the two bumps. That gap can be 0 although both are
    # off by rounding, so a bound on the rounding error of a finite difference is added.
    rounding = 1e-15 * (np.abs(value(spot)) + np.abs(near[0]) @ spot)
    floors = (np.divide.outer(rounding, h) for h in (1e-4 * spot, 1e-8 * np.outer(spot, spot)))
    delta, gamma = (Greek(a, np.abs(a - b) + c) for a, b, c in zip(near, far, floors, strict=True))
    return delta, gamma


class Sensitivities:
    """Computes the Greeks of a contract that is held at time 0."""

    def __init__(self, market: Market, refinement: Refinement, found: Assessment) -> None:
        self._market, self._refinement, self.found = market, refinement, found
        self._problem, self._trees = refinement.problem, refinement.problem.trees

    def _weighted(self, each_stage: list[Floats]) -> Floats:
        return np.einsum("js,sj...->j...", self.found.weights, each_stage)

    def _price(self, problem: Problem, size: int, stage: int) -> Floats:
        return problem.path(size, stage, self.found.weights)[:, 0]

    def _refined(self, compute: Callable[[int, int], Floats]) -> Greek:
        """Return ``compute(size, stage)`` for the tree of the price, with its error."""
        (size, stage), refinement = self.found[:2], self._refinement
        best = compute(size, stage)
        differences = [np.abs(best - compute(other, stage)) for other in refinement.smaller(size)]
        error = tuning.GREEK_SAFETY * np.max(differences or [np.inf + 0 * best], axis=0)
        if stage > 0:
            error += tuning.MOVEMENT_SAFETY * np.abs(best - compute(size, stage - 1))
        return Greek(best, error)

    def _on_the_start(self, f: Callable[[Chain, Floats], Floats]) -> Greek:
        """Return a function of a tree and of its values at time 0, with its error."""

        def compute(size: int, stage: int) -> Floats:
            stages = self._problem.stages(size, stage, self.found.weights.shape[1])
            return self._weighted([f(each.chain, each.start) for each in stages])

        return self._refined(compute)

    def _from_the_start(self) -> tuple[Greek, Greek]:
        delta = self._on_the_start(lambda *tree: self._trees.greeks(*tree)[0])
        return delta, self._on_the_start(lambda *tree: self._trees.greeks(*tree)[1])

    def _by_revaluing(self) -> tuple[Greek, Greek]:
        trees, found = self._trees, self.found
        self._problem.check_unchanged()
        sizes = [m for m in trees.sizes.ladder if m**trees.count <= tuning.MOST_BUMPED_POINTS]
        size = min(max(found.size, trees.sizes.policy), sizes[-1])

        def value(spot: Floats, size: int = size) -> Floats:
            moved = self._problem.on(self._market.changed_trees(spot=spot))
            return self._price(moved, size, found.stage)

        stds = np.full(len(trees.spot), trees.stds.max()) if trees.is_price else trees.stds
        least = 1e-4 * (1.0 if trees.is_price else np.where(stds > 0, stds, 1 + np.abs(trees.spot)))
        bumps = np.maximum(tuning.SPOT_BUMP * stds, least)
        for _ in range(1 + tuning.SMALLER_BUMPS):  # the price may have a kink within the bump
            near = by_differences(value, trees.spot, bumps, trees.is_price)
            far = by_differences(value, trees.spot, 2 * bumps, trees.is_price)
            best = [a + (a - b) / 3 for a, b in zip(near, far, strict=True)]
            if np.abs(near[0] - far[0]).max() <= tuning.ROUGH_DELTA * np.abs(best[0]).max():
                break
            bumps = bumps / 4
        smaller = partial(value, size=sizes[max(sizes.index(size) - 1, 0)])
        coarse = by_differences(smaller, trees.spot, bumps, trees.is_price)
        delta, gamma = (
            Greek(own, np.abs(own - wide) + tuning.GREEK_SAFETY * np.abs(narrow - rough))
            for own, wide, narrow, rough in zip(best, far, near, coarse, strict=True)
        )
        return delta, gamma

    @cached_property
    def delta_and_gamma(self) -> tuple[Greek, Greek]:
        """Delta and gamma, with a floor under their errors in case the trees agree by chance.

        As a function of the spot, the price's error e changes by about its own size over one
        standard deviation s, or sooner. So delta's error is taken to be at least e / s, and gamma's
        at least e / s^2.
        """
        (delta, gamma), trees = self._by_the_better_method(), self._trees
        moves = trees.stds * trees.spot if trees.is_price else trees.stds
        scales = np.divide(1.0, moves, out=np.zeros(len(moves)), where=moves > 0)
        least = np.multiply.outer(np.nan_to_num(self.found.error, posinf=0.0), scales)
        return (
            Greek(delta.value, np.maximum(delta.error, least)),
            Greek(gamma.value, np.maximum(gamma.error, least[..., None] * scales)),
        )

    def _by_the_better_method(self) -> tuple[Greek, Greek]:
        """Return delta and gamma, each entry from the method that errs less."""
        if self._trees.start_quality > tuning.WEAK_FACTOR:
            return self._from_the_start()
        bumped = self._by_revaluing()
        if self._trees.start_quality == 0:
            return bumped
        delta, gamma = (
            Greek(*np.where(own.error < other.error, own, other))
            for own, other in zip(self._from_the_start(), bumped, strict=True)
        )
        return delta, gamma

    def _by_shifting(self, unit: Shift, size: float) -> Greek:
        """Return the price's derivative along a shift of the quotes, with steps of ``size``."""

        def shift(multiple: int) -> Shift:
            return Shift(multiple * size * unit.vol, multiple * size * unit.rate)

        multiples, weights = _CENTRAL if self._market.allows(shift(-2)) else _ONE_SIDED
        problems = [
            self._problem.on(self._market.changed_trees(shift(n))) if n else self._problem
            for n in multiples
        ]

        def derivatives(tree_size: int, stage: int) -> Floats:
            return weights @ [self._price(each, tree_size, stage) for each in problems] / size

        best = self._refined(lambda tree_size, stage: derivatives(tree_size, stage)[0])
        truncation = np.abs(derivatives(*self.found[:2])[1:]).sum(axis=0)
        return Greek(best.value, best.error + truncation)

    def vega(self) -> Greek:
        """Return the derivative by a parallel shift of each component's quoted volatilities."""
        self._problem.check_unchanged()
        vols = self._trees.stds / np.sqrt(self._trees.horizon)
        sizes = np.where(vols > 0, tuning.VOL_BUMP * vols, 1e-4)
        found = map(self._by_shifting, map(Shift, np.eye(len(vols))), sizes)
        return Greek(*(np.stack(part, axis=1) for part in zip(*found, strict=True)))

    def rho(self) -> Greek:
        """Return the derivative by a parallel shift of the zero rates."""
        self._problem.check_unchanged()
        std = min(self._trees.stds.max(), 1.0) if self._trees.is_price else 0.1
        size = max(tuning.RATE_BUMP * std, 1e-6) / self._trees.horizon
        return self._by_shifting(Shift(rate=1.0), size)

    def theta(self, delta: Greek, gamma: Greek) -> Greek:
        """Return rate * value - drift . delta - trace(covariance gamma) / 2, all at time 0."""
        (drift, cov), rate = self._trees.initial_motion(), self._trees.rate.values[0]
        value = rate * self.found.value - delta.value @ drift
        value -= 0.5 * (gamma.value * cov).sum((1, 2))
        error = abs(rate) * self.found.error + delta.error @ np.abs(drift)
        error += 0.5 * (gamma.error * np.abs(cov)).sum((1, 2))
        hidden = self._on_the_start(self._trees.hidden_drift)
        return Greek(value - hidden.value, error + hidden.error)
