"""Trees of a scalar diffusion, by recursive greedy quantization.

One short step from a grid gives a mixture of normals, and the next grid is that mixture's greedy
sequence (Pagès and Sagna; El Nmeir and Pagès). Dates are joined by as many steps as it takes.
Order 1 has the grids of order 3: its own weights would follow the points, and the points them.
Grids and step laws are kept, at 48 bytes a point for each step; transitions are not.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats, Longs
from ..._laws.base import Law
from ..._laws.scalar import AtomicLaw
from ..._support.checks import require_memory
from ..._support.progress import ProgressCallback, silent
from ..axis import Axis
from ..chain import Chain
from ..process import ScalarDynamics
from .next_grid import greedy_points, next_law
from .step_law import StepLaw, Stepper
from .timeline import Timeline

_BYTES_PER_POINT = 48
_MOST_NEGATIVE = 0.05  # the sum of a grid's negative weights that passes without a warning
_MOST_BIAS = 0.1  # and the error of its mean or deviation at order 1, relative to its spread


class Layer(NamedTuple):
    """A grid, and the step that led to it from the one before."""

    points: Floats
    weights: Floats
    step: StepLaw


def _accuracy_warning(t: float, points: Floats, weights: Floats, accurate: Floats) -> str:
    """Tell what is wrong with a grid's weights, beside the ``accurate`` ones of order 3."""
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
            f"{weights @ points:.3g} for {accurate @ points:.3g}, and the deviation from the "
            f"latter {own:.3g} for {right:.3g}; raise n, or use order 3"
        )
    return ""


class RecursiveChain(Chain):
    """Its coordinate is the state. It starts from given points, with equal weights by default."""

    dim, is_scalar, shares_axes = 1, True, False

    def __init__(
        self, process: ScalarDynamics, times: Floats, size: int, order: int, timeline: Timeline,
        start: tuple[Floats, Floats] | None = None, report: ProgressCallback = silent,
    ) -> None:  # fmt: skip
        self.times, self._size, self._order = times, size, order
        self._stepper = stepper = Stepper(process)
        points, weights = start or (np.array([process.start]), np.ones(1))
        self._layers = layers = [Layer(points, weights, StepLaw(np.empty(0), np.empty(0)))]
        self._layer_at = [0]
        self.warning = ""  # why the tree should not be trusted
        for k, (begin, end) in enumerate(pairwise(times), 1):
            t = begin
            while t < end:
                stop, left = timeline.next_time(t, (begin, end), stepper, points, weights)
                require_memory(
                    _BYTES_PER_POINT * size * (len(layers) + left + len(times) - k),
                    f"a tree of n = {size:,} points at each step",
                )
                step = stepper.step(timeline.time_rule(t, stop), stop - t, points)
                after = next_law(points, weights, step, stepper, size, "the state")
                points = greedy_points(after, size)
                own = weights = Axis(points, 3, process.support).push_forward(*step, weights[None])[
                    0
                ]
                if order == 1:
                    own = self._axis(points).push_forward(*step, layers[-1].weights[None])[0]
                layers.append(Layer(points, own, step))
                t = stop
                report(k - 1)
            self.warning = self.warning or _accuracy_warning(
                end, points, layers[-1].weights, weights
            )
            self._layer_at.append(len(layers) - 1)
            report(k)

    @property
    def steps(self) -> int:
        return len(self._layers) - 1

    def _axis(self, points: Floats) -> Axis:
        return Axis(points, self._order, self._stepper.process.support)

    def _layer(self, k: int) -> Layer:
        return self._layers[self._layer_at[k]]

    def _between(self, k: int) -> list[Layer]:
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

    def place_on_line(self, dates: Longs, coordinates: Floats) -> Floats:
        return coordinates.reshape(-1, 1).copy()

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
