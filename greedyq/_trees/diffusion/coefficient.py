"""A user's drift or volatility, checked at every call."""

import numbers
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import checked_values, real_number


class CheckedCoefficient:
    """A coefficient that maps a time and m states to m finite values, or raises an error.

    ``given`` is what the user passed: a number, or a function that returns one number or m.
    """

    def __init__(self, given: Any, name: str) -> None:
        if not (callable(given) or isinstance(given, numbers.Real)):
            raise TypeError(f"{name} must be a function of (t, x), or a number, not {given!r}")
        self.given, self._name = given if callable(given) else real_number(given, name), name

    def __call__(self, t: float, x: Floats) -> Floats:
        result = self.given(float(t), x.copy()) if callable(self.given) else self.given
        if np.ndim(result) == 0:
            result = np.full(len(x), result)
        name = f"{self._name}(t={t:g})"
        if np.shape(result) != x.shape:
            raise ValueError(
                f"{name} must return a number, or shape {x.shape} for {len(x)} points, "
                f"not {np.shape(result)}"
            )
        return checked_values(result, x, name, ())
