"""Piecewise constant functions of time, such as forward rates, and discounting at such a rate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats

_MOST_GROWTH = 400.0  # the logarithm of the largest discount factor


class StepFunction(NamedTuple):
    """A function that is ``values[0]`` from time 0, and ``values[i + 1]`` from ``knots[i]`` on.

    Each value may be a number or an array.
    """

    knots: Floats
    values: Floats

    def at(self, t: ArrayLike) -> Floats:
        """Return the values at the times t. At a knot, the later value holds."""
        return self.values[self.knots.searchsorted(t, "right")]

    def integral(self, t: Floats) -> Floats:
        """Return the integral from 0 to each of the times t, with a row for each."""
        if len(self.knots) == 0:
            return np.multiply.outer(t, self.values[0])
        starts, piece = np.append(0.0, self.knots), self.knots.searchsorted(t, "right")
        before = np.zeros_like(self.values)
        before[1:] = np.cumsum(self.values[:-1].T * np.diff(starts), axis=-1).T
        return before[piece] + (self.values[piece].T * (t - starts[piece])).T

    def over(self, begin: float, end: float) -> Floats:
        """Return the integral from one time to another."""
        first, last = self.integral(np.array([begin, end]))
        return np.asarray(last - first)

    def until(self, horizon: float) -> StepFunction:
        """Return the function without its pieces that start at or after the horizon."""
        count = int(self.knots.searchsorted(horizon))
        return StepFunction(self.knots[:count], self.values[: count + 1])

    def with_values(self, values: Floats) -> StepFunction:
        """Return the function that has other values on the same pieces."""
        return StepFunction(self.knots, values)


def constant(value: ArrayLike) -> StepFunction:
    """Return the step function that never changes."""
    return StepFunction(np.empty(0), np.array([value], np.float64))


def stacked(functions: Sequence[StepFunction]) -> StepFunction:
    """Return one step function whose value lists the values of several."""
    if not any(len(function.knots) for function in functions):
        return constant([function.values[0] for function in functions])
    knots = np.unique(np.concatenate([function.knots for function in functions]))
    starts = np.append(0.0, knots)
    return StepFunction(knots, np.stack([function.at(starts) for function in functions], axis=1))


def discount(rate: StepFunction, times: ArrayLike) -> Floats:
    """Return the present value of 1 paid at each of the times, for a forward interest rate.

    All discounting in the library comes from here. The factor from one time back to another is the
    ratio of two of these.
    """
    when = np.asarray(times, np.float64)
    exponents = rate.integral(when.reshape(-1))
    if -exponents.min() > _MOST_GROWTH:
        t = when.flat[exponents.argmin()]
        raise ValueError(f"rate = {exponents.min() / t:g} overflows the discount over {t:g}")
    return np.exp(-np.minimum(exponents, _MOST_GROWTH)).reshape(when.shape)
