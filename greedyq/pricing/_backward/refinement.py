"""Refine the trees of a contract, in space or in time, until the price is within a tolerance."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.checks import require_memory
from ..._support.limits import memory_limit
from ..._support.progress import Reporter, silent
from ..._trees.stopping import BYTES_PER_VALUE
from . import tuning
from .valuation import Contract, Valuation


def _extrapolations(first: float, second: float) -> Floats:
    """Return the weights on three stages that remove one power of the step, and those for two."""
    once = np.array([0, -1, 2**first]) / (2**first - 1)
    return np.array([once, once + (once - np.roll(once, -1)) / (2**second - 1)])


_USUAL, _SLOW = _extrapolations(1, 1.5), _extrapolations(0.5, 1)


class Assessment(NamedTuple):
    """A price and its errors, with an entry for each column of the payoff."""

    size: int
    stage: int
    weights: Floats  # of the last stages, for each column
    value: Floats
    in_space: Floats
    in_time: Floats
    is_due: NDArray[np.bool_]  # whether it is certain that an American is exercised now

    @property
    def error(self) -> Floats:
        return self.in_space + self.in_time


class Refinement:
    """The valuations so far, and the rule that judges them."""

    def __init__(self, contract: Contract, max_points: int | None) -> None:
        self.contract, self._max_points = contract, max_points
        self._report: Reporter = silent
        self._sizes, self._count = contract.trees.sizes, contract.trees.count
        self.valuations: dict[tuple[int, int], Valuation] = {}
        self._dates_done = 0
        most = self._sizes.default**self._count if max_points is None else max_points
        self._ladder = [size for size in self._sizes.ladder if size**self._count <= most]
        if not self._ladder:
            raise ValueError(
                f"max_points must be at least {3**self._count}, for 3 points on each factor, "
                f"not {max_points}"
            )

    def _valuation(self, size: int, stage: int) -> Valuation:
        if (size, stage) not in self.valuations:
            done = self._dates_done
            found = self.contract.value(size, stage, lambda dates: self._report(done + dates))
            self.valuations[size, stage], self._dates_done = found, done + found.path.shape[1]
        return self.valuations[size, stage]

    def smaller(self, size: int) -> list[int]:
        """Return the sizes with which one is compared, the nearest last."""
        return self._ladder[: self._ladder.index(size)][-self._sizes.compared :]

    def stages(self, size: int, stage: int, count: int) -> list[Valuation]:
        """Return the valuations of the last stages."""
        return [self._valuation(size, s) for s in range(stage + 1 - count, stage + 1)]

    def _paths(self, size: int, stage: int, count: int) -> list[Floats]:
        """Return the paths of the last stages, on the dates that they share."""
        paths = [found.path for found in self.stages(size, stage, count)]
        return [path[:, :: path.shape[1] // paths[0].shape[1]] for path in paths]

    def _path(self, size: int, stage: int, weights: Floats) -> Floats:
        paths = self._paths(size, stage, weights.shape[1])
        return np.einsum("js,sjk->jk", weights, paths) if len(paths) > 1 else paths[0]

    def _extrapolated(self, size: int, stage: int) -> tuple[Floats, Floats, Any]:
        """Return an American's weights on the last stages, their error, and where it is due now."""
        prices = np.array([found.path[:, 0] for found in self.stages(size, stage, 4)]).T
        rises = np.diff(prices)
        is_slow: Any = (rises[:, 1:] > 0) & (rises[:, :-1] < tuning.SLOW_RATIO * rises[:, 1:])
        # With a corner near the spot the slow law sets in late, so the prices cannot rule it out.
        is_slow = is_slow.all(axis=1) | np.isfinite(self.contract.corners)
        once, twice = np.where(is_slow[:, None], _SLOW[:, None], _USUAL[:, None])
        drift = tuning.DRIFT_SAFETY * np.abs((twice * rises).sum(axis=1))
        error = np.maximum(drift, np.abs(((twice - once) * prices[:, 1:]).sum(axis=1)))
        # Well inside the exercise region a Bermudan loses in proportion to its first date.
        losses = (self.contract.now[:, None] - prices[:, 1:]) * [1, 4, 16]
        is_due = np.ptp(losses, axis=1) < tuning.DUE_WITHIN * losses.min(axis=1)
        if is_due.any():  # just outside it they may do so by chance, but are smaller
            contract = self.contract
            first = contract.european(0.0, contract.times(stage)[1], contract.trees.spot[None])
            is_due &= 16 * (prices[:, -1] - first[:, 0]) < tuning.DUE_WITHIN * losses[:, -1]
        return twice, error, is_due

    def _step_error(self, size: int, stage: int) -> Floats:
        """Return the error that a diffusion's steps leave.

        They are of order 2, but of order 1 beside a boundary and 1/2 across a jump of the
        volatility. Without a jump order 1 is assumed, or less if the prices show less.
        """
        *coarse, finest = self._paths(size, stage, 3)
        far, near = (np.abs(path - finest).max(axis=1) for path in coarse)
        if self.contract.trees.is_rough:
            return tuning.ROUGH_SAFETY * np.maximum(near / (2**0.5 - 1), far)
        earlier, later = np.diff([path[:, 0] for path in (*coarse, finest)], axis=0)
        ratio = np.divide(earlier, later, out=np.full(len(later), 2.0), where=earlier * later > 0)
        return np.maximum(near / (ratio.clip(tuning.SLOWEST_RATIO, 2) - 1), far / 6)

    def assess(self, size: int, stage: int) -> Assessment:
        """Compare a tree with those that are smaller, or have longer steps."""
        contract, sizes = self.contract, self._sizes
        weights = np.ones((len(self._valuation(size, stage).path), 1))
        in_time, is_due = np.zeros(len(weights)), np.zeros(len(weights), bool)
        if contract.is_american:
            weights, in_time, is_due = self._extrapolated(size, stage)
        if contract.trees.is_rough or not (contract.is_american or contract.trees.steps_are_exact):
            in_time = in_time + self._step_error(size, stage)
        path = self._path(size, stage, weights)
        implied = [
            np.abs(path - self._path(other, stage, weights)).max(axis=1)
            / (((size + 1) / (other + 1)) ** sizes.power - 1)
            for other in self.smaller(size)
        ]
        in_space = sizes.safety * np.max(implied or [np.full(len(path), np.inf)], axis=0)
        value = np.where(is_due, contract.now, path[:, 0]) if is_due.any() else path[:, 0]
        in_space = np.where(is_due, 0.0, in_space) + tuning.ROUNDING * np.abs(value) + 1e-300
        return Assessment(size, stage, weights, value, in_space, in_time * ~is_due, is_due)

    def _with_unseen(self, found: Assessment) -> Assessment:
        """Add what all trees so far may have missed alike."""
        in_space = self.contract.tail_error(self._valuation(found.size, found.stage).chain)
        in_time = self.contract.between_dates(found.stage, found.value)
        return found._replace(in_space=found.in_space + in_space, in_time=found.in_time + in_time)

    def _is_affordable(self, found: Assessment, size: int, stage: int) -> bool:
        points = size**self._count
        needed = BYTES_PER_VALUE * points * len(found.value)
        steps = self._valuation(found.size, found.stage).chain.steps << stage - found.stage
        if self._max_points is not None:
            is_soon_done = stage == found.stage or points * steps <= self._sizes.work
            return is_soon_done and (size == found.size or needed < 0.8 * memory_limit())
        return needed <= tuning.MOST_BYTES and points * steps <= self._sizes.work

    def _check_memory(self, found: Assessment, tolerance: Floats) -> None:
        """Refuse at once if even the fastest convergence would outgrow the memory."""
        if self._max_points is not None and np.isfinite(found.in_space).all():
            excess = np.log(found.in_space) - np.log(np.maximum(tolerance, 1e-300))
            length = found.size * math.exp(min(excess.max() / 6, 30.0))
            points = min(int(min(length, 1e7) ** self._count), self._max_points)
            what = f"the tolerance calls for {points:,} points, which max_points allows, and that"
            require_memory(BYTES_PER_VALUE * points * len(found.value), what)

    def _next(self, found: Assessment, tolerance: Floats) -> tuple[int, int] | None:
        """Refine whichever adds most to the error, or else the other if that still helps."""
        size, stage = found.size, found.stage
        failing = found.error > tolerance
        weights = 1 / found.error[failing].clip(max=1e300)
        in_space, in_time = (weights @ part[failing] for part in (found.in_space, found.in_time))
        moves = [(in_space, (larger, stage)) for larger in self._ladder if larger > size][:1]
        if stage < tuning.LAST_STAGE:
            moves.append((in_time, (size, stage + 1)))
        for share, move in sorted(moves, reverse=True):
            if share > 0.2 * (in_space + in_time) and self._is_affordable(found, *move):
                return move
        return None

    def run(self, atol: float, rtol: float, report: Reporter) -> tuple[Assessment, bool]:
        """Return the last assessment, and whether it is within the tolerance."""
        self._report = report
        try:
            return self._refine(atol, rtol)
        finally:
            self._report = silent

    def _refine(self, atol: float, rtol: float) -> tuple[Assessment, bool]:
        size = min(self._sizes.trusted, self._ladder[-1])
        stage = 0 if self.contract.trees.steps_are_exact else tuning.FIRST_LOCAL_STAGE
        stage = tuning.FIRST_AMERICAN_STAGE if self.contract.is_american else stage
        while True:
            found = self.assess(size, stage)
            tolerance = np.maximum(atol, rtol * np.abs(found.value))
            if is_close := np.all(found.error <= tolerance):
                found = self._with_unseen(found)
                if np.all(found.error <= tolerance):
                    return found, size >= self._sizes.trusted
            self._check_memory(found, tolerance)
            if (move := self._next(found, tolerance)) is None:
                return found if is_close else self._with_unseen(found), False
            size, stage = move
