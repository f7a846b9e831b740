"""The chain of one lognormal price that falls by cash dividends.

Between two dividends the logarithm of the price is Gaussian, and the steps are those of a
`GaussianChain`. At a dividend there is a grid of the price just before the fall. Its states are the
prices after the fall. The next step is first taken from the points of the next axis, as if they
were its means. The result is then interpolated at the means that the fallen prices have.

A fall skews the law of the logarithm, and gives mass to the price 0. So the axis is placed afresh
after each dividend, to span some quantiles that are followed from one dividend to the next. If they
are far from symmetric, the axis is also stretched towards 0. The price 0 itself is represented by
the lowest point, which is so near 0 that the difference does not count.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._support.without_scipy import normal_cdf, normal_quantile
from ..axis import Axis
from ..process import GaussianDynamics
from ..resolution import from_mesh, mesh_of
from .factors import GaussianFactors, factors_of
from .gaussian_chain import GaussianChain

_REACH = 5.0  # the quantiles that an axis spans, in standard deviations of a normal law
_LEVELS = np.linspace(-_REACH, _REACH, 41)
_PROBABILITIES = normal_cdf(_LEVELS)
# An axis ends where the price, times the probability of a lower one, is this share of the spot.
_NEGLIGIBLE = 1e-10
_MOST_SKEW = 1.5  # an axis whose lower half is longer than this times the upper is stretched


class DividendFactors(NamedTuple):
    """The factor of a price with dividends, on *nodes*: the dates and the dividends' times."""

    factors: GaussianFactors  # on the nodes; the decay of a step from a dividend is 1
    drifts: Floats  # the mean change of the logarithm over each step
    amounts: Floats  # the dividend at each node
    stretches: Floats  # the argument of `_stretched` for the axis of each node
    nodes: list[int]  # the index of the node at each of the dates


def _placed(quantiles: Floats, spot: float) -> tuple[float, float, float]:
    """Return the mean, standard deviation and stretch of an axis for a price's quantiles."""
    is_positive = quantiles > 0
    if not is_positive.any():
        return np.log(_NEGLIGIBLE * spot), 0.0, 0.0
    below = _PROBABILITIES[is_positive.argmax()]  # at least the probability of the price 0
    logarithms = np.log(np.maximum(quantiles, min(_NEGLIGIBLE * spot / below, quantiles[-1])))
    lowest, highest = logarithms[[0, -1]]
    # The median is that of the positive prices.
    median = float(np.interp(normal_quantile(0.5 + 0.5 * below), _LEVELS, logarithms))
    if median - lowest <= _MOST_SKEW * (highest - median) or highest == median:
        return 0.5 * (lowest + highest), 0.5 * (highest - lowest) / _REACH, 0.0
    std = (highest - median) / _REACH
    return median, std, ((median - lowest) / std - _REACH) / (_REACH - 1) ** 3


@lru_cache(maxsize=64)
def _stretched(axis: Axis, stretch: float) -> Axis:
    """Return an axis whose points below -1 are moved down by a multiple of a cube."""
    return Axis(axis.points - stretch * np.maximum(-1 - axis.points, 0) ** 3, axis.order)


def dividend_factors(process: GaussianDynamics, times: Floats, lead: float) -> DividendFactors:
    """Return the factor of a price with cash dividends. `factors_of` explains the ``lead``."""
    nodes, amounts = process.dividends.among(times)
    plain = factors_of(process, nodes, lead)
    plain_means, plain_stds = plain.means[:, 0], plain.loadings[:, 0, 0]
    means, stds, stretches = plain_means.copy(), plain_stds.copy(), np.zeros(len(nodes))
    step_stds = plain.noises[:, 0] * plain_stds[1:]
    # Each quantile moves as that of a price without dividends does, which overstates the spread.
    quantiles, last = np.exp(means[0] + stds[0] * _LEVELS), 0
    for i in np.flatnonzero(amounts[:-1]).tolist():
        moves = plain_means[i] - plain_means[last] + (plain_stds[i] - plain_stds[last]) * _LEVELS
        quantiles, last = np.maximum(quantiles * np.exp(moves) - amounts[i], 0.0), i
        mean, std, stretches[i + 1 :] = _placed(quantiles, process.start[0])
        means[i + 1 :] = mean + plain_means[i + 1 :] - plain_means[i]
        stds[i + 1 :] = np.sqrt(std**2 + np.cumsum(step_stds[i:] ** 2))
    decays, noises = plain.decays.copy(), plain.noises.copy()
    np.divide(stds[:-1], stds[1:], out=decays[:, 0], where=stds[1:] > 0)
    np.divide(step_stds, stds[1:], out=noises[:, 0], where=stds[1:] > 0)
    decays[amounts[:-1] > 0] = 1.0
    factors = GaussianFactors(means[:, None], stds[:, None, None], decays, noises, {})
    at_dates = nodes.searchsorted(times).tolist()
    return DividendFactors(factors, np.diff(plain_means), amounts, stretches, at_dates)


class DividendChain(GaussianChain):
    """A chain whose coordinate is the standardised logarithm of the price before any fall."""

    def __init__(
        self, process: GaussianDynamics, times: Floats, own: DividendFactors, axis: Axis,
        start: Axis,
    ) -> None:  # fmt: skip
        means, loadings, decays, noises, _ = own.factors
        nodes = np.array(own.nodes)
        on_dates = means[nodes], loadings[nodes], decays[nodes[:-1]], noises[nodes[:-1]]
        super().__init__(process, times, GaussianFactors(*on_dates, {}), [axis], start)
        self._own, self._amounts = own, own.amounts[nodes]
        self.falls = np.flatnonzero(self._amounts).tolist()
        # A step is unlike the others if it passes a dividend, or if one of its axes is stretched.
        is_stretched = own.stretches[nodes] > 0
        is_unlike = (np.diff(nodes) > 1) | is_stretched[:-1] | is_stretched[1:]
        after_unlike = np.where(is_unlike, np.arange(1, len(times)), 1)
        self._first_alike = np.maximum.accumulate(np.append(0, after_unlike))

    def _axis_at(self, node: int) -> Axis:
        if node == 0:
            return self._start[0]
        stretch = self._own.stretches[node]
        return _stretched(self._axes[0], stretch) if stretch else self._axes[0]

    def axes(self, k: int) -> list[Axis]:
        return [self._axis_at(self._own.nodes[k])]

    def first_alike(self, k: int) -> int:
        return int(self._first_alike[k])

    def place(self, k: int, coordinates: Floats) -> Floats:
        return np.maximum(super().place(k, coordinates) - self._amounts[k], 0.0)

    def states_on(self, dates: slice) -> Floats:
        prices = super().states_on(dates).reshape(len(self._amounts[dates]), -1)
        return np.maximum(prices - self._amounts[dates, None], 0.0, out=prices).reshape(-1, 1)

    def locate(self, k: int, states: Floats) -> Floats:
        return super().locate(k, states + self._amounts[k])

    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        yield slice(None), self.place(k, self.axes(k)[0].points[:, None])

    def _after_fall(self, node: int, z: Floats) -> Floats:
        """Return the mean of the next coordinate, after a step from z at a dividend."""
        own, lowest = self._own, self._axis_at(node + 1).points[0]
        means, stds = own.factors.means[node:, 0], own.factors.loadings[node:, 0, 0]
        if stds[1] == 0:  # nothing is random
            return np.zeros(len(z))
        prices = np.maximum(np.exp(means[0] + stds[0] * z) - own.amounts[node], 1e-300)
        highest = self._axis_at(node + 1).points[-1] + 1
        return np.clip((np.log(prices) + own.drifts[node] - means[1]) / stds[1], lowest, highest)

    def _before_fall(self, node: int, values: Floats) -> Floats:
        """Turn values at the means after a dividend into values on the grid before it.

        A fall puts a kink where the price reaches 0, and moves the value's own kinks away from
        where they were resolved. So the cells are resolved again.
        """
        source, target = self._axis_at(node), self._axis_at(node + 1)
        means = self._after_fall(node, mesh_of(source).places)
        return from_mesh(source, target.interpolate(values, means))

    def before_fall(self, k: int, values: Floats) -> Floats:
        return self._before_fall(self._own.nodes[k], values)

    def expect(self, k: int, values: Floats) -> Floats:
        own = self._own
        for node in range(own.nodes[k + 1] - 1, own.nodes[k] - 1, -1):
            is_fall, target = own.amounts[node] > 0, self._axis_at(node + 1)
            source = target if is_fall else self._axis_at(node)
            means = own.factors.decays[node] * source.points[:, None]
            values = target.expect(means, np.full(means.shape, own.factors.noises[node]), values)
            values = self._before_fall(node, values) if is_fall else values
        return values

    def push_forward(self, k: int, weights: Floats) -> Floats:
        return weights @ self.expect(k, np.eye(self.size(k + 1))).T
