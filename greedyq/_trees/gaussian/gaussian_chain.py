"""The chain of a Gaussian process, on a product grid with an axis for each factor.

The factors (`factors.py`) are independent, so a backward step applies one small matrix along each
axis, and no joint transition matrix is formed. If the step also rotates the factors, shears
(`shears.py`) follow. Nothing of the size of a grid is kept from one call to the next.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np

from ..._kernels.jit import Floats
from ..._laws.base import Law
from ..._laws.tree_states import gaussian_state, point_law
from ..._support.threads import slices
from ..axis import Axis
from ..chain import BLOCK, Chain
from ..process import GaussianDynamics
from .factors import GaussianFactors
from .shears import shear


def along_axes(matrices: list[Floats], values: Floats) -> Floats:
    """Apply a matrix along each axis of a product, for each row of values."""
    rows, inner = len(values), 1
    for matrix in reversed(matrices):
        if inner == 1:
            values = values.reshape(-1, matrix.shape[1]) @ matrix.T
        else:
            values = matrix @ values.reshape(-1, matrix.shape[1], inner)
        inner *= len(matrix)
    return values.reshape(rows, -1)


class GaussianChain(Chain):
    """A chain whose coordinates are the standard normal factors of a Gaussian process.

    The same ``axes`` serve every date. At time 0 each factor has the axis ``start`` instead, which
    by default is the single point 0.
    """

    falls: Sequence[int] = ()  # the dates of cash dividends, which only a `DividendChain` has

    def __init__(
        self, process: GaussianDynamics, times: Floats, factors: GaussianFactors, axes: list[Axis],
        start: Axis | None = None,
    ) -> None:  # fmt: skip
        self.process, self.times, self.factors, self._axes = process, times, factors, axes
        self.dim, self.is_scalar = len(process.start), process.is_scalar
        self._start = [start or Axis(np.zeros(1), 1)] * len(axes)

    def axes(self, k: int) -> list[Axis]:
        return self._axes if k else self._start

    def weights(self, k: int) -> list[Floats]:
        return [axis.normal_weights for axis in self.axes(k)]

    def law(self, k: int) -> Law:
        if k == 0:
            return point_law(self.process.start, self.is_scalar)
        mean, root = self.factors.means[k], self.factors.loadings[k]
        return gaussian_state(mean, root, self.is_scalar, self.process.is_logarithm)

    def place(self, k: int, coordinates: Floats) -> Floats:
        x = self.factors.means[k][:, None] + self.factors.loadings[k] @ coordinates.T
        return (np.exp(x) if self.process.is_logarithm else x).T

    def first_alike(self, k: int) -> int:
        """Return the earliest date from which all dates up to k are one step apart on one grid."""
        return min(k, 1)

    def before_fall(self, k: int, values: Floats) -> Floats:
        """Finish the step back to a date in `falls`, after the part that `factors` describe."""
        return values

    def locate(self, k: int, states: Floats) -> Floats:
        x = np.log(np.maximum(states, 1e-300)) if self.process.is_logarithm else states
        loadings = self.factors.loadings[k]
        # Solve by least squares, with each component in units of its standard deviation.
        unit = np.hypot.reduce(np.abs(loadings), axis=1)
        unit[unit == 0] = np.inf
        return (x - self.factors.means[k]) / unit @ np.linalg.pinv(loadings / unit[:, None]).T

    def _terms(self, dates: slice) -> list[Floats]:
        """Return the terms of the state: the mean, then what each factor adds to it.

        Each has the shape (dim, dates, points of the factor's axis), with one point for the mean.
        If the state is exp(X), they are exponentiated, and are to be multiplied.
        """
        loadings = self.factors.loadings[dates].T[..., None]
        terms = [self.factors.means[dates].T[..., None]]
        terms += [loading * axis.points for loading, axis in zip(loadings, self._axes, strict=True)]
        return list(map(np.exp, terms)) if self.process.is_logarithm else terms

    def _all_pairs(self, a: Floats, b: Floats) -> Floats:
        """Combine two terms at every pair of their points, with the points of b varying fastest."""
        combine = np.multiply if self.process.is_logarithm else np.add
        return combine(a[..., None], b[:, :, None], order="C").reshape(*a.shape[:2], -1)

    def states_on(self, dates: slice) -> Floats:
        """Return the states of the grids of several dates after 0, one grid after the other."""
        mean, first, *rest = self._terms(dates)
        terms = reversed([self._all_pairs(mean, first), *rest])
        states = reduce(lambda inner, outer: self._all_pairs(outer, inner), terms)
        return states.reshape(self.dim, -1).T

    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        """Yield the grid in parts, in Fortran order, which makes sums over a row's entries fast."""
        if k == 0:
            yield slice(0, 1), self.process.start[None].copy()
            return
        *terms, inner = self._terms(slice(k, k + 1))
        while len(terms) > 1 and inner.shape[2] * terms[-1].shape[2] <= BLOCK:
            inner = self._all_pairs(terms.pop(), inner)
        outer, run = reduce(self._all_pairs, terms), inner.shape[2]
        for part in slices(outer.shape[2], max(BLOCK // run, 1)):
            states = self._all_pairs(outer[:, :, part], inner)[:, 0].T
            yield slice(part.start * run, part.stop * run), states

    def _step(self, k: int, j: int) -> tuple[Floats, Floats]:
        """Return factor j's mean and standard deviation after step k, from each of its points."""
        means = self.factors.decays[k, j] * self.axes(k)[j].points[:, None]
        return means, np.full(means.shape, self.factors.noises[k, j])

    def _matrices(self, k: int) -> list[Floats]:
        """Return each factor's transition matrix; those with equal axes and steps share one."""
        keys = list(zip(self._axes, self.factors.decays[k], self.factors.noises[k], strict=True))
        distinct = {key: j for j, key in enumerate(keys)}
        made = {key: self._axes[j].matrix(*self._step(k, j)) for key, j in distinct.items()}
        return [made[key] for key in keys]

    def _shears(self, k: int) -> range:
        """Return the axes along which step k shears."""
        return range(len(self._axes) if k in self.factors.rotations else 0)

    def expect(self, k: int, values: Floats) -> Floats:
        if len(self._axes) == 1:
            values = self._axes[0].expect(*self._step(k, 0), values)
        else:
            values = along_axes(self._matrices(k), values)
        for j in self._shears(k):
            values = shear(self._axes, self.factors.rotations[k], j).applied(values)
        return values

    def push_forward(self, k: int, weights: Floats) -> Floats:
        for j in reversed(self._shears(k)):
            matrix = shear(self._axes, self.factors.rotations[k], j)
            weights = matrix.applied(weights, transposed=True)
        if len(self._axes) == 1:
            return self._axes[0].push_forward(*self._step(k, 0), weights)
        return along_axes([matrix.T for matrix in self._matrices(k)], weights)
