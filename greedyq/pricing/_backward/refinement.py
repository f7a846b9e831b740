"""Refine the trees of a problem, in space or in time, until the price is within a tolerance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.checks import require_memory
from ..._support.limits import memory_limit
from ..._trees.backward import BYTES_PER_VALUE
from . import tuning
from .problem import Problem


class Assessment(NamedTuple):
    """A price and its errors, with an entry for each of its columns."""

    size: int
    stage: int
    weights: Floats  # of the last stages, with a row for each column
    value: Floats
    in_space: Floats
    in_time: Floats
    is_due: NDArray[np.bool_]  # whether it is certain that an American is exercised at once

    @property
    def error(self) -> Floats:
        return self.in_space + self.in_time


class Refinement:
    """The rule that judges the trees of a problem, and chooses the next one."""

    def __init__(self, problem: Problem, max_points: int | None) -> None:
        self.problem, self._max_points = problem, max_points
        self._sizes, self._points = problem.sizes, problem.trees.points
        most = self._points(self._sizes.default) if max_points is None else max_points
        self._ladder = [size for size in self._sizes.ladder if self._points(size) <= most]
        if not self._ladder:
            raise ValueError(
                f"max_points must be at least {self._points(3)}, for 3 points on each factor, "
                f"not {max_points}"
            )

    def smaller(self, size: int) -> list[int]:
        """Return the sizes with which one is compared, the nearest last."""
        return self._ladder[: self._ladder.index(size)][-self._sizes.compared :]

    def assess(self, size: int, stage: int) -> Assessment:
        """Compare a tree with those that are smaller, or of earlier stages."""
        problem, sizes = self.problem, self._sizes
        weights, in_time, is_due = problem.limit_in_time(size, stage)
        path = problem.path(size, stage, weights)
        implied = [  # the errors that the differences from smaller sizes suggest
            np.abs(path - problem.path(m, stage, weights)).max(axis=1)
            * (sizes.safety / (((size + 1) / (m + 1)) ** sizes.power - 1))
            for m in self.smaller(size)
        ]
        in_space = np.max(implied or [np.full(len(path), np.inf)], axis=0)
        in_space = np.where(is_due, 0.0, in_space) + tuning.ROUNDING * np.abs(path[:, 0]) + 1e-300
        return Assessment(size, stage, weights, path[:, 0], in_space, in_time, is_due)

    def with_missed(self, found: Assessment) -> Assessment:
        """Add to the errors what all trees so far may have missed alike."""
        in_space = self.problem.missed_in_space(self.problem.values(found.size, found.stage).chain)
        in_time = self.problem.missed_in_time(found.stage, found.value)
        return found._replace(in_space=found.in_space + in_space, in_time=found.in_time + in_time)

    def _bytes_per_point(self, found: Assessment) -> int:
        """Return the memory that a step needs for each point of its grid."""
        columns = 1 if self.problem.strikes else len(found.value)
        columns *= self.problem.contract.shown.step or 1
        return (
            BYTES_PER_VALUE * columns * tuning.MESH_PLACES ** (self.problem.trees.seen_count == 1)
        )

    def _is_affordable(self, found: Assessment, size: int, stage: int) -> bool:
        points = self._points(size)
        needed = self._bytes_per_point(found) * points
        steps = self.problem.values(found.size, found.stage).chain.steps << stage - found.stage
        if self._max_points is not None:
            is_soon_done = stage == found.stage or points * steps <= self._sizes.work
            return is_soon_done and (size == found.size or needed < 0.8 * memory_limit())
        return needed <= tuning.MOST_BYTES and points * steps <= self._sizes.work

    def _check_memory(self, found: Assessment, tolerance: Floats) -> None:
        """Refuse at once if even the fastest convergence would outgrow the memory."""
        if self._max_points is not None and np.isfinite(found.in_space).all():
            excess = np.log(found.in_space) - np.log(np.maximum(tolerance, 1e-300))
            length = found.size * math.exp(min(excess.max() / 6, 30.0))
            points = min(self._points(int(min(length, 1e7))), self._max_points)
            what = f"the tolerance calls for {points:,} points, which max_points allows, and that"
            require_memory(self._bytes_per_point(found) * points, what)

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

    def run(self, atol: Floats | float, rtol: float) -> tuple[Assessment, bool]:
        """Return the last assessment, and whether it is within the tolerance."""
        size, stage = min(self._sizes.trusted, self._ladder[-1]), self.problem.first_stage
        while True:
            found = self.assess(size, stage)
            tolerance = np.maximum(atol, rtol * np.abs(found.value))
            if is_close := np.all(found.error <= tolerance):
                found = self.with_missed(found)
                if np.all(found.error <= tolerance):
                    return found, size >= self._sizes.trusted
            self._check_memory(found, tolerance)
            if (move := self._next(found, tolerance)) is None:
                return found if is_close else self.with_missed(found), False
            size, stage = move
