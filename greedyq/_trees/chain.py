"""`Chain`, the interface of the Markov chain that a tree is computed on.

The grid k belongs to ``times[k]``, and the grid 0 is the start. Each grid is a product of axes,
listed so that the last axis varies fastest. A point's *coordinates* are its values on those axes,
and its *state* is the value of the process there. For a Gaussian process the coordinates are
independent standard normal factors; for a scalar diffusion the one coordinate is the state. For
Heston's model they are the variance and the log-price.

An array of ``values`` on a grid has a row for each function and a column for each point.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import reduce

import numpy as np

from .._kernels.jit import Floats
from .._kernels.trees.interpolation import interpolate
from .._laws.base import Law
from .._support.arrays import OwnsArrays
from .._support.threads import slices
from .axis import Axis

BLOCK = 1 << 15  # points handed to a contract at once, few enough to stay in the cache


class Chain(OwnsArrays, ABC):
    """A Markov chain on a grid at each of the ``times``, with its conditional expectations."""

    times: Floats
    dim: int
    is_scalar: bool  # whether users see states with the shape (m,)
    is_layered = False  # whether a contract sees only the last of several coordinates

    @abstractmethod
    def axes(self, k: int) -> list[Axis]:
        """Return the axes at ``times[k]``."""

    @abstractmethod
    def weights(self, k: int) -> list[Floats]:
        """Return weights for each axis at ``times[k]``, whose products average a function.

        They give its expectation, unless `joint_weights` is overridden.
        """

    @abstractmethod
    def law(self, k: int) -> Law:
        """Return the law of the state at ``times[k]``, which the grid k quantizes."""

    @abstractmethod
    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        """Yield the grid k in parts: a slice of its points, and a new (m, dim) array of states."""

    @abstractmethod
    def place(self, k: int, coordinates: Floats) -> Floats:
        """Map rows of coordinates to rows of states at ``times[k]``."""

    @abstractmethod
    def locate(self, k: int, states: Floats) -> Floats:
        """Invert `place`. A state that the chain cannot reach counts as the nearest that it can."""

    @abstractmethod
    def expect(self, k: int, values: Floats) -> Floats:
        """Return the expectations, on the grid k, of values on the grid k + 1."""

    @abstractmethod
    def push_forward(self, k: int, weights: Floats) -> Floats:
        """Move rows of weights from the grid k to the grid k + 1: the transpose of `expect`."""

    @property
    def steps(self) -> int:
        """The number of time steps up to the last date, which may exceed the number of dates."""
        return len(self.times) - 1

    def size(self, k: int) -> int:
        """Return the number of points of the grid k."""
        return math.prod(map(len, self.axes(k)))

    def states(self, k: int) -> Floats:
        """Return the states of all m points of the grid k, with shape (m, dim)."""
        out = np.empty((self.size(k), self.dim))
        for part, block in self.blocks(k):
            out[part] = block
        return out

    def joint_weights(self, k: int) -> Floats:
        """Return the probability of each point of the grid k."""
        return reduce(np.multiply.outer, self.weights(k)).ravel()

    def line(self, k: int) -> Floats:
        """Return the states that a contract sees along the last axis, if it sees no other."""
        return self.place(k, self.axes(k)[0].points[:, None])

    def shaped(self, states: Floats) -> Floats:
        """Give rows of states the shape that users see."""
        return states[:, 0] if self.is_scalar else states

    def mean(self, k: int, values: Floats) -> Floats:
        """Return the average of each row of values, under the `weights` of the grid k."""
        for weights in reversed(self.weights(k)):
            values = values.reshape(-1, len(weights)) @ weights
        return values

    def box(self, k: int) -> Floats:
        """Return the bounds of the grid k: a row of lowest coordinates, and a row of highest."""
        return np.array([axis.points[[0, -1]] for axis in self.axes(k)]).T

    def interpolate(self, k: int, values: Floats, coordinates: Floats) -> Floats:
        """Interpolate values on the grid k; the result has shape (len(coordinates), functions)."""
        out, by_point = np.zeros((len(coordinates), len(values))), np.ascontiguousarray(values.T)
        axes = self.axes(k)
        strides = self.size(k) // np.cumprod([len(axis) for axis in axes])
        for part in slices(len(out), BLOCK):
            found = [axis.stencils(x) for axis, x in zip(axes, coordinates[part].T, strict=True)]
            indices, weights = (np.array(arrays) for arrays in zip(*found, strict=True))
            interpolate(indices * strides[:, None, None], weights, by_point, out[part])
        return out
