"""What a tree needs to know of a process, and the check of its dates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import finite_array

Coefficient = Callable[[float, Floats], Any]
MOST_FACTORS = 5  # 15 points on each of 6 axes are 11 million, and 15 is coarse


class GaussianDynamics(NamedTuple):
    """The equation dX = (drift + speed (level - X)) dt + vol dW, with constant coefficients.

    Each vector has an entry for each component of X, and ``corr`` is the correlation matrix of W.
    """

    start: Floats
    drift: Floats
    speed: Floats
    level: Floats
    vol: Floats
    corr: Floats
    is_scalar: bool  # whether users see states with the shape (m,)
    is_logarithm: bool = False  # whether the state is exp(X); ``start`` is then exp(X_0)


class ScalarDynamics(NamedTuple):
    """The equation dX = drift(t, X) dt + vol(t, X) dW, for a scalar X within a support.

    Each coefficient returns an array with the shape of its states, already checked to be finite.
    """

    start: float
    drift: Coefficient
    vol: Coefficient
    support: tuple[float, float]


class Process(ABC):
    """A Markov process that `tree` can quantize."""

    @abstractmethod
    def _dynamics(self) -> GaussianDynamics | ScalarDynamics:
        """Return the process's equation, from the present values of its attributes."""


def dynamics_of(process: Process) -> GaussianDynamics | ScalarDynamics:
    """Return a process's equation, which is no part of its public interface."""
    return process._dynamics()


def times_from(dates: Any) -> Floats:
    """Check that the dates are positive and increasing, and return them with 0 in front."""
    given = np.atleast_1d(finite_array(dates, "dates"))
    if given.ndim != 1 or len(given) == 0:
        raise ValueError(f"dates must be a non-empty list of times, not of shape {given.shape}")
    if given.min() <= 0:
        raise ValueError(f"dates must be positive, not {given.min():g}: the start is at 0 already")
    if len(faults := np.flatnonzero(np.diff(given) <= 0)):
        first, second = given[faults[0] : faults[0] + 2]
        fault = "is repeated" if first == second else f"comes before {second:g}"
        raise ValueError(f"dates must be sorted and strictly increasing, but {first:g} {fault}")
    return np.append(0.0, given)
