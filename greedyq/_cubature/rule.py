"""The contract of a rule: a value and an error, which more evaluations improve."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._kernels.cubature.tuning import HIGHEST_ORDER
from .._kernels.jit import Floats
from .integrand import Budgeted


class Rule(ABC):
    """``value`` and ``error`` have an entry for each column of the integrand.

    A rule is accepted as soon as its error is within the tolerance, so the error must hold every
    doubt. ``is_final`` says that the error is rounding alone, and ``is_stuck`` that the budget or
    the rule allows no further point.
    """

    value: Floats
    error: Floats
    error_ratio: float  # the largest ratio of an error to its tolerance
    is_final = is_stuck = False
    is_constant: Any = False  # for each column, whether f has had one value on every point
    least_trial = 0  # evaluations before which its forecast means nothing
    is_steady = False  # whether its forecasts tend to come true
    overstatement = 1.0  # of its errors beside those of the other rules, typically

    def __init__(self, f: Budgeted) -> None:
        self.f = f
        self._history: list[tuple[int, float]] = []  # points and error ratio

    @abstractmethod
    def __len__(self) -> int:
        """Return the evaluations that it has used."""

    @abstractmethod
    def refine(self, most: int) -> None:
        """Add at most so many evaluations, and no more than there are already, or get stuck."""

    def settle(self) -> bool:
        """Bring the error up to date before it is returned, and tell whether that was needed."""
        return False

    def _report(self, value: Floats, error: Floats) -> None:
        error = error + self.f.truncation_error
        self.value, self.error, self.error_ratio = value, error, self.f.error_ratio(value, error)
        self._history.append((len(self), self.error_ratio))

    def forecast(self, extra: int) -> float:
        """Extrapolate the error ratio to ``extra`` more points."""
        if self.is_stuck:
            return self.error_ratio
        earlier = (entry for entry in reversed(self._history) if 4 * entry[0] <= len(self))
        then, before = next(earlier, self._history[0])
        gain = np.log(max(before, 1e-300)) - np.log(max(self.error_ratio, 1e-300))
        order = np.clip(gain / np.log(max(len(self) / then, 2)), 0, HIGHEST_ORDER)
        return float(self.error_ratio * (1 + extra / len(self)) ** -order)
