"""Delta and gamma of a contract with early exercise.

A tree starts from the points around the spot, so they usually come with the price. If some move
of the spots is all but impossible for the tree, as with a correlation near 1, the contract is
valued again at moved spots, and each entry is taken from the method that errs less.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._trees.stopping import Reward
from . import tuning
from .model_trees import from_logarithms
from .refinement import Assessment, Refinement


class Sensitivities(NamedTuple):
    """Each has a row for each column of the payoff."""

    delta: Floats
    gamma: Floats
    delta_error: Floats
    gamma_error: Floats


def _with_errors(best: tuple[Floats, Floats], *others: tuple[Floats, Floats]) -> Sensitivities:
    errors = (
        np.max([np.abs(best[i] - other[i]) for other in others] or [best[i] * np.nan], axis=0)
        for i in range(2)
    )
    return Sensitivities(*best, *errors)


def by_differences(
    value: Callable[[Floats], Floats], spot: Floats, bump: float
) -> tuple[Floats, Floats]:
    """Return delta and gamma from ``value(factors)``, the values at multiples of the spots."""
    unit, pairs = np.eye(len(spot)), list(combinations(range(len(spot)), 2))
    moves = bump * np.vstack([unit, *(unit[i] + unit[k] for i, k in pairs)])
    middle, *rest = (value(np.exp(move)) for move in (0 * spot, *moves, *-moves))
    up, down = np.split(np.array(rest).T, 2, axis=1)
    second = (up + down - 2 * middle[:, None]) / bump**2
    bends = second[:, None, : len(spot)] * unit
    for place, (i, k) in enumerate(pairs, len(spot)):
        bends[:, i, k] = bends[:, k, i] = 0.5 * (second[:, place] - second[:, i] - second[:, k])
    return from_logarithms((up - down)[:, : len(spot)] / (2 * bump), bends, spot)


def of_payoff(payoff: Reward, spot: Floats) -> Sensitivities:
    """Return those of an option that is exercised at once."""

    def value(factors: Floats) -> Floats:
        return payoff(0.0, (spot * factors)[None])[:, 0]

    return _with_errors(*(by_differences(value, spot, bump) for bump in (1e-4, 2e-4)))


def _from_the_start(refinement: Refinement, found: Assessment) -> Sensitivities:
    trees, count = refinement.contract.trees, found.weights.shape[1]

    def greeks(size: int, stage: int) -> tuple[Floats, Floats]:
        stages = refinement.stages(size, stage, count)
        deltas, gammas = zip(*(trees.greeks(v.chain, v.start) for v in stages), strict=True)
        return tuple(np.einsum("js,sj...->j...", found.weights, a) for a in (deltas, gammas))

    others = [(size, found.stage) for size in refinement.smaller(found.size)[-2:]]
    others += [(found.size, found.stage - 1)] * (found.stage > 0)
    return _with_errors(greeks(found.size, found.stage), *(greeks(*other) for other in others))


def _by_revaluing(refinement: Refinement, found: Assessment) -> Sensitivities:
    contract, trees = refinement.contract, refinement.contract.trees
    contract.payoff.check_unchanged()
    sizes = [m for m in trees.sizes.ladder if m**trees.count <= tuning.MOST_BUMPED_POINTS]
    size = min(max(found.size, trees.sizes.policy), sizes[-1])
    stages = range(found.stage + 1 - found.weights.shape[1], found.stage + 1)

    def value(factors: Floats) -> Floats:
        moved = Reward(lambda t, prices: contract.payoff(t, prices * factors).T, "payoff", False)
        prices = [contract.value(size, stage, payoff=moved).path[:, 0] for stage in stages]
        return np.einsum("js,sj->j", found.weights, prices)

    bump = max(tuning.BUMP * trees.deviation, 1e-4)
    for _ in range(1 + tuning.SMALLER_BUMPS):  # the price may have a kink within the bump
        near, far = (by_differences(value, trees.spot, h) for h in (bump, 2 * bump))
        delta, gamma = (a + (a - b) / 3 for a, b in zip(near, far, strict=True))
        if np.abs(near[0] - far[0]).max() <= tuning.ROUGH_DELTA * np.abs(delta).max():
            break
        bump /= 4
    return _with_errors((delta, gamma), far)


def sensitivities(refinement: Refinement, found: Assessment) -> Sensitivities:
    """Return those of an option that is held."""
    own, contract = _by_best_method(refinement, found), refinement.contract
    if not contract.is_american:
        return own
    # The Bermudans round off a corner that is within reach of their first dates.
    reach = tuning.ROUNDED_CORNER * np.sqrt(contract.times(found.stage)[1] / contract.trees.horizon)
    is_near = contract.corners < reach
    pairs = zip(own[:2], own[2:], strict=True)
    errors = (error + (is_near * np.abs(greek).T).T for greek, error in pairs)
    return Sensitivities(*own[:2], *errors)


def _by_best_method(refinement: Refinement, found: Assessment) -> Sensitivities:
    trees = refinement.contract.trees
    if not trees.is_nearly_singular:
        return _from_the_start(refinement, found)
    bumped = _by_revaluing(refinement, found)
    if trees.count < len(trees.spot) or trees.deviation == 0:
        return bumped
    own = _from_the_start(refinement, found)
    better = [own.delta_error < bumped.delta_error, own.gamma_error < bumped.gamma_error] * 2
    return Sensitivities(*map(np.where, better, own, bumped))
