"""The chain of a scalar diffusion, built by recursive greedy quantization.

One short step from a grid gives a mixture of normals (`step_law.py`), and the next grid is that
mixture's greedy sequence (`next_grid.py`). The method is that of Pagès and Sagna, and of El Nmeir
and Pagès. `timeline.py` chooses the steps, of which there may be many between two dates.

The points are always placed with the weights of order 3, even in a chain of order 1. Otherwise the
errors of the weights would move the points, which would in turn change the weights.

Every step keeps its grid and its normals. Transition matrices are computed when they are applied.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._laws.base import Law
from ..._laws.scalar import AtomicLaw
from ..._support.checks import require_memory
from ..._support.progress import Reporter, silent
from ..axis import Axis
from ..chain import Chain
from ..process import ScalarDynamics
from .next_grid import greedy_points, next_law
from .step_law import StepLaw, Stepper
from .timeline import Timeline

_BYTES_PER_POINT = 48  # at each step: the point, its weight, two means and two standard deviations
_MOST_NEGATIVE = 0.05  # the sum of a grid's negative weights that passes without a warning
_MOST_BIAS = 0.1  # likewise, the relative error of its mean or standard deviation at order 1


class Layer(NamedTuple):
    """The grid after one time step, and the law of that step from each point before it."""

    points: Floats
    weights: Floats
    step: StepLaw


def _accuracy_warning(t: float, points: Floats, weights: Floats, accurate: Floats) -> str:
    """Return a warning if the grid at time t is too coarse, or else an empty string.

    ``weights`` are at the chain's order, and ``accurate`` are those of order 3. The error of the
    mean is judged against the mean absolute deviation.
    """
    if (negative := -np.minimum(accurate, 0.0).sum()) > _MOST_NEGATIVE:
        return (
            f"the grid at t = {t:g} is too coarse for its law, and has negative weights that "
            f"add up to {-negative:.2g}: raise n"
        )
    x, rounding = points - accurate @ points, 1e-13 * np.abs(points).max()
    own, right = (np.sqrt(max(float(w @ x**2), 0.0)) for w in (weights, accurate))
    is_shifted = abs(weights @ x) > _MOST_BIAS * abs(accurate @ np.abs(x)) + rounding
    if is_shifted or abs(own - right) > _MOST_BIAS * right + rounding:
        return (
            f"the steps are too short for cells of order 1: at t = {t:g} the mean is "
            f"{weights @ points:.3g} instead of {accurate @ points:.3g}, and the root mean square "
            f"distance from the true mean is {own:.3g} instead of {right:.3g}; "
            "raise n, or use order 3"
        )
    return ""


class RecursiveChain(Chain):
    """The chain of a scalar diffusion, with at most ``size`` points after each step.

    Its one coordinate is the state. ``start`` gives the points and weights at time 0; by default
    there is one point, the start of the process. ``report`` is told how many dates are done.
    """

    dim = 1

    def __init__(
        self, process: ScalarDynamics, times: Floats, size: int, order: int, timeline: Timeline,
        start: tuple[Floats, Floats] | None = None, report: Reporter = silent,
    ) -> None:  # fmt: skip
        self.times, self.is_scalar, self._size, self._order = times, process.is_scalar, size, order
        self._stepper = stepper = Stepper(process)
        points, weights = start or (np.array([process.start]), np.ones(1))
        self._layers = layers = [Layer(points, weights, StepLaw(np.empty(0), np.empty(0)))]
        self._layer_at = [0]  # the index of the layer at each of the times
        self.warning = ""  # the first reason to distrust a grid, if there is any
        nodes, dividends = process.dividends.among(times)
        for begin, end, dividend in zip(nodes[:-1], nodes[1:], dividends[1:], strict=True):
            t, k = begin, len(self._layer_at)
            while t < end:
                stop, left = timeline.next_time(t, (begin, end), stepper, points, weights)
                require_memory(
                    _BYTES_PER_POINT * size * (len(layers) + left + len(times) - k),
                    f"a tree of n = {size:,} points at each step",
                )
                step = stepper.step(timeline.time_rule(t, stop), stop - t, points)
                after = next_law(points, weights, step, stepper, size, "the state")
                points = greedy_points(after, size)
                cells = Axis(points, 3, process.support)
                own = weights = cells.push_forward(*step, weights[None])[0]
                if order == 1:
                    own = self._axis(points).push_forward(*step, layers[-1].weights[None])[0]
                layers.append(Layer(points, own, step))
                t = stop
                report(k - 1)
            if dividend:
                weights = self._pay(dividend, weights)
                points = layers[-1].points
            if end < times[k]:
                continue
            if not self.warning:
                self.warning = _accuracy_warning(end, points, layers[-1].weights, weights)
            self._layer_at.append(len(layers) - 1)
            report(k)

    def _pay(self, dividend: float, weights: Floats) -> Floats:
        """Add a layer in which each price has fallen by a dividend, or to 0.

        Return the ``weights`` of the layer before, moved to the new points.
        """
        before = self._layers[-1]
        fallen = np.maximum(before.points - dividend, 0.0)
        points, index = np.unique(fallen, return_inverse=True)
        own, moved = (np.bincount(index, each).astype(float) for each in (before.weights, weights))
        fall = StepLaw(fallen[:, None], np.zeros((len(fallen), 1)))
        self._layers.append(Layer(points, own, fall))
        return moved

    @property
    def steps(self) -> int:
        return len(self._layers) - 1

    def _axis(self, points: Floats) -> Axis:
        return Axis(points, self._order, self._stepper.process.support)

    def _layer(self, k: int) -> Layer:
        return self._layers[self._layer_at[k]]

    def _between(self, k: int) -> list[Layer]:
        """Return the layers after ``times[k]``, up to and including that of ``times[k + 1]``."""
        return self._layers[self._layer_at[k] + 1 : self._layer_at[k + 1] + 1]

    def axes(self, k: int) -> list[Axis]:
        return [self._axis(self._layer(k).points)]

    def size(self, k: int) -> int:
        return len(self._layer(k).points)

    def weights(self, k: int) -> list[Floats]:
        return [self._layer(k).weights]

    def law(self, k: int) -> Law:
        name = f"the tree's state at t = {self.times[k]:g}"
        if k == 0:
            return AtomicLaw(name, *self._layers[0][:2])
        before = self._layers[self._layer_at[k] - 1]
        return next_law(*before[:2], self._layer(k).step, self._stepper, self._size, name).law

    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        yield slice(None), self._layer(k).points[:, None].copy()

    def place(self, k: int, coordinates: Floats) -> Floats:
        return coordinates.copy()

    def locate(self, k: int, states: Floats) -> Floats:
        return states

    def expect(self, k: int, values: Floats) -> Floats:
        for layer in reversed(self._between(k)):
            values = self._axis(layer.points).expect(*layer.step, values)
        return values

    def push_forward(self, k: int, weights: Floats) -> Floats:
        for layer in self._between(k):
            weights = self._axis(layer.points).push_forward(*layer.step, weights)
        return weights
