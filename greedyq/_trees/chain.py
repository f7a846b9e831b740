"""The contract of a tree's engine.

At each time the state is a function of *coordinates*, which range over a product of axes; the
last axis varies fastest. Values on it have a row for each function and a column for each point.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees.interpolation import interpolate
from .._laws.base import Law
from .._support.arrays import OwnsArrays
from .._support.threads import slices
from .axis import Axis

BLOCK = 1 << 15  # points handed to a reward at once, few enough to stay in the cache


class Chain(OwnsArrays, ABC):
    """Grids at the ``times``, and the conditional expectations between them."""

    times: Floats
    dim: int
    shares_axes: bool  # whether all dates have the same axes
    is_scalar: bool  # whether users see states with the shape (m,)

    @abstractmethod
    def axes(self, k: int) -> list[Axis]:
        """Return the axes at ``times[k]``."""

    @abstractmethod
    def weights(self, k: int) -> list[Floats]:
        """Return the weights on each of them."""

    @abstractmethod
    def law(self, k: int) -> Law:
        """Return the law of the state."""

    @abstractmethod
    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        """Yield runs of the grid's points, with their states in new arrays of shape (m, dim)."""

    @abstractmethod
    def place(self, k: int, coordinates: Floats) -> Floats:
        """Return the states at rows of coordinates."""

    @abstractmethod
    def place_on_line(self, dates: Longs, coordinates: Floats) -> Floats:
        """For a chain of one axis: return the states at a row of coordinates for each date."""

    @abstractmethod
    def locate(self, k: int, states: Floats) -> Floats:
        """Return the coordinates of rows of states, or of the nearest that can be reached."""

    @abstractmethod
    def expect(self, k: int, values: Floats) -> Floats:
        """Return the expectations, on the grid k, of values on the grid k + 1."""

    @abstractmethod
    def push_forward(self, k: int, weights: Floats) -> Floats:
        """Carry weights from the grid k to the grid k + 1: the transpose of `expect`."""

    @property
    def steps(self) -> int:
        """The number of steps from the start to the last date."""
        return len(self.times) - 1

    def size(self, k: int) -> int:
        """Return the number of points."""
        return math.prod(map(len, self.axes(k)))

    def states(self, k: int) -> Floats:
        """Return the grid's points, with shape (m, dim)."""
        out = np.empty((self.size(k), self.dim))
        for part, block in self.blocks(k):
            out[part] = block
        return out

    def shaped(self, states: Floats) -> Floats:
        """Give rows of states the shape that users see."""
        return states[:, 0] if self.is_scalar else states

    def mean(self, k: int, values: Floats) -> Floats:
        """Return the expectation of each row of values."""
        for weights in reversed(self.weights(k)):
            values = values.reshape(-1, len(weights)) @ weights
        return values

    def box(self, k: int) -> Floats:
        """Return the lowest coordinates, and the highest."""
        return np.array([axis.points[[0, -1]] for axis in self.axes(k)]).T

    def interpolate(self, k: int, values: Floats, coordinates: Floats) -> Floats:
        """Return values between the points, with a row for each row of coordinates."""
        out, by_point = np.zeros((len(coordinates), len(values))), np.ascontiguousarray(values.T)
        axes = self.axes(k)
        strides = self.size(k) // np.cumprod([len(axis) for axis in axes])
        for part in slices(len(out), BLOCK):
            found = [axis.stencils(x) for axis, x in zip(axes, coordinates[part].T, strict=True)]
            indices, weights = (np.array(arrays) for arrays in zip(*found, strict=True))
            interpolate(indices * strides[:, None, None], weights, by_point, out[part])
        return out
