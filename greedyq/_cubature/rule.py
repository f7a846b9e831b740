"""The base class of the integration rules, through which `budget.py` compares and refines them."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._kernels.cubature.tuning import HIGHEST_ORDER
from .._kernels.jit import Floats
from .integrand import BudgetedIntegrand


class Rule(ABC):
    """An estimate of an integral and of its error, which more evaluations improve.

    ``value`` and ``error`` have an entry for each column of the integrand. A rule is accepted as
    soon as its error is within the tolerance, so the error must include every known uncertainty.
    ``is_final`` says that more evaluations would not help, as when the error is rounding alone.
    ``is_stuck`` says that the budget, or the rule itself, allows no further point.
    """

    value: Floats
    error: Floats
    error_ratio: float  # the largest ratio of an error to its tolerance
    is_final = is_stuck = False
    is_constant: Any = False  # for each column, whether f has had one value on every point
    least_trial = 0  # evaluations before which its forecast means nothing
    is_steady = False  # whether its forecasts are reliable
    overstatement = 1.0  # the typical factor by which it overstates errors, relative to other rules

    def __init__(self, f: BudgetedIntegrand) -> None:
        self.f = f
        self._history: list[tuple[int, float]] = []  # evaluations and error ratio at each report

    @abstractmethod
    def __len__(self) -> int:
        """Return the number of evaluations that the rule has used."""

    @abstractmethod
    def refine(self, most: int) -> None:
        """Spend at most ``most`` more evaluations and report the result, or set ``is_stuck``.

        One call should at most about double the rule's size, so that the budget can change hands.
        """

    def settle(self) -> bool:
        """Bring an outdated error estimate up to date, and tell whether it was outdated."""
        return False

    def _report(self, value: Floats, error: Floats) -> None:
        """Set the current value and error, and record them for `forecast`."""
        error = error + self.f.truncation_error
        self.value, self.error, self.error_ratio = value, error, self.f.error_ratio(value, error)
        self._history.append((len(self), self.error_ratio))

    def forecast(self, extra: int) -> float:
        """Predict the error ratio after ``extra`` more evaluations.

        The order of convergence is measured from when the rule had at most a quarter of its points,
        or else from its first report.
        """
        if self.is_stuck:
            return self.error_ratio
        earlier = (entry for entry in reversed(self._history) if 4 * entry[0] <= len(self))
        then, before = next(earlier, self._history[0])
        gain = np.log(max(before, 1e-300)) - np.log(max(self.error_ratio, 1e-300))
        order = np.clip(gain / np.log(max(len(self) / then, 2)), 0, HIGHEST_ORDER)
        return float(self.error_ratio * (1 + extra / len(self)) ** -order)
