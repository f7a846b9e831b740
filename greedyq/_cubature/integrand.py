"""The user's integrand, with the tolerance, the budget and the values that are remembered."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.arrays import enlarged
from .._support.checks import Integrand, checked_values, require_callable


@dataclass
class _Tally:
    """The count of evaluations, which alternative integrands share."""

    evaluations: int = 0  # points at which f was called
    requested: int = 0  # points that rules asked for, remembered or not; the budget limits this


class BudgetedIntegrand:
    """An integrand f with its tolerance and its budget of evaluations.

    Rules work in independent coordinates, and ``place`` maps rows of those to the points that f
    takes. Only the first ``controlled`` columns (all, for None) must meet the tolerance; the others
    are integrated on the same points. A ``smooth`` integrand is known to have no feature that could
    hide between the nodes of a sparse grid, so its grid is not checked.
    """

    def __init__(
        self, f: Integrand, place: Integrand, atol: float, rtol: float, budget: int,
        controlled: int | None = None, smooth: bool = False,
    ) -> None:  # fmt: skip
        require_callable(f)
        self.f, self.place, self.atol, self.rtol = f, place, atol, rtol
        self.budget, self.controlled, self.smooth = budget, slice(controlled), smooth
        self.tally = _Tally()
        self.truncation_error: Any = 0.0  # from `cut_tails.py`; it is added to every rule's error
        self.value_shape: tuple[int, ...] | None = None  # of one value of f, once that is known
        self._rows: dict[bytes, int] = {}  # maps a point's bytes to its row of ``_known``
        self._known, self._remembered = np.empty((0, 0)), 0

    def alternative(self, f: Integrand, smooth: bool) -> "BudgetedIntegrand":
        """Return another integrand that has the same integral, and spends the same budget."""
        other = BudgetedIntegrand(
            f, self.place, self.atol, self.rtol, self.budget, self.controlled.stop, smooth
        )
        other.tally = self.tally
        return other

    @property
    def left(self) -> int:
        """The number of evaluations that remain in the budget."""
        return self.budget - self.tally.requested

    def tolerance(self, value: Floats) -> Floats:
        return np.maximum(self.atol, self.rtol * np.abs(value))

    def ratios(self, value: Floats, error: Floats) -> Floats:
        """Return error / tolerance for the controlled columns, which lie along the last axis."""
        with np.errstate(over="ignore"):
            ratios = np.minimum(error / np.maximum(self.tolerance(value), 1e-290), 1e305)
        return np.asarray(ratios[..., self.controlled])

    def error_ratio(self, value: Floats, error: Floats) -> float:
        """Return the largest ratio of an error to its tolerance."""
        return float(self.ratios(value, error).max())

    def _call(self, x: Floats, may_fail: Any) -> Floats:
        """Call f at the rows of x, check what it returns, and count the evaluations."""
        points = np.asarray(self.place(x))
        try:
            with np.errstate(all="ignore" if np.any(may_fail) else None):
                # A copy, because f may work in place or be compiled for writable arrays only.
                result = self.f(np.array(points, order="C"))
        except OverflowError:  # as from math.exp
            if self.value_shape is None or not np.all(may_fail):
                raise
            result = np.full((len(x), *self.value_shape), np.inf)
        values = checked_values(result, points, "f", self.value_shape, may_fail)
        if values.size == 0:
            raise ValueError("f must return at least one value per point")
        self.value_shape = values.shape[1:]
        self.tally.evaluations += len(x)
        return values.reshape(len(x), -1)

    def __call__(self, x: Floats, may_recur: bool = False, may_fail: Any = False) -> Floats:
        """Return a row of f's values for each row of independent coordinates in x.

        With ``may_recur``, values are remembered, so that f is not called twice at a point.
        ``may_fail``, one flag or one for each row, marks points so far out in a tail that an
        overflow is no fault of the user's. Only there may a value be NaN or infinite.
        """
        self.tally.requested += len(x)
        if not may_recur:
            return self._call(x, may_fail)
        keys = np.ascontiguousarray(x + 0.0).view(f"V{8 * x.shape[1]}").ravel().tolist()
        first, self._remembered = self._remembered, self._remembered + len(x)
        rows = np.fromiter(map(self._rows.setdefault, keys, count(first)), np.int64, len(x))
        if (is_new := rows == np.arange(first, first + len(x))).any():
            values = self._call(x[is_new], np.broadcast_to(may_fail, len(x))[is_new])
            self._known = enlarged(self._known if first else values[:0], self._remembered)
            self._known[rows[is_new]] = values
        known = self._known[rows]
        if not np.isfinite(known).all():  # a remembered overflow may not be allowed in this call
            checked_values(known, np.asarray(self.place(x)), "f", None, may_fail)
        return known
