"""The chain of Heston's model, on a product of an axis of variances and an axis of log-prices.

A step (`splitting.py`) acts along one axis at a time, so no joint transition is formed. On a date
the axis of log-prices holds x, the log-price before that date's dividend. A strike or a barrier is
then at the same place for every variance. Between dates that axis holds y = x - rho (v - E v) / xi,
which shares no noise with the variance v. Where two steps meet between dates, the normal parts that
end the one and begin the other are taken as one. `placement.py` places the axes.

Beyond an axis a function keeps its value at the end. That does not suit one that grows with the
price, whose upper tail may be very heavy. So the multiple of the price that has the function's
slope at the top of the grid is taken out first, and its expectation is put back exactly. The
discounted price is therefore a martingale to rounding.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.trees import variance_step
from ..._laws.base import Law
from ..._laws.multivariate.drawn import DrawnLaw
from ..._laws.tree_states import point_law
from ..._support.threads import slices
from ..axis import Axis, tables_of
from ..chain import BLOCK, Chain
from ..process import HestonDynamics
from ..resolution import from_mesh, mesh_of
from .line_step import LineStep
from .placement import LogAxes, Placement, cubic
from .splitting import Splitting, simulate


class Placed(NamedTuple):
    """An axis of logarithms, which are ``centre + scale * axis.points``."""

    axis: Axis
    centre: float
    scale: float

    def logarithms(self, coordinates: Floats | None = None) -> Floats:
        return self.centre + self.scale * (self.axis.points if coordinates is None else coordinates)


class HestonChain(Chain):
    """A chain whose coordinates are the variance and the standardised x.

    ``normals`` are the greedy points of N(0, 1) for those two axes. ``start`` has the variances,
    and the moves of the log-price, that make up the grid at time 0.
    """

    dim, is_layered = 2, True

    def __init__(
        self, process: HestonDynamics, times: Floats, steps: Splitting, placement: Placement,
        normals: tuple[Axis, Axis], start: tuple[Floats, Floats] | None = None,
        shaped: dict[tuple[int, tuple[float, float]], Axis] | None = None,
    ) -> None:  # fmt: skip
        self.process, self.times, self.is_scalar, self._steps = process, times, False, steps
        self._normal, self._order = normals[1], normals[1].order
        self._shaped = {} if shaped is None else shaped  # the axes so far, which trees may share
        variances, moves = start or (np.array([process.v0]), np.zeros(1))
        rows = placement.variances(steps.times[1:], normals[0].points)
        tables = zip(rows, tables_of(rows.T, self._order, (-np.inf, np.inf)), strict=True)
        # Each of these lists has an axis for every node.
        self._variances = [Axis(variances, self._order)]
        self._variances += [Axis(row, self._order, table=table) for row, table in tables]
        first = Placed(Axis(moves, self._order), np.log(process.start), 1.0)
        logarithms = placement.logarithms(steps.times[1:])
        self._x, self._y = ([first, *self._placed(each)] for each in logarithms)
        self._nodes = steps.times.searchsorted(times).tolist()  # of the dates
        self._falls = np.flatnonzero(steps.dividends).tolist()
        self._weights = [np.ones(1)]  # of the first grids

    @property
    def steps(self) -> int:
        return len(self._steps.times) - 1

    def _placed(self, axes: LogAxes) -> Iterator[Placed]:
        for centre, scale, shape in zip(*axes, strict=True):
            if (key := (len(self._normal), shape)) not in self._shaped:
                points = cubic(self._normal.points, shape)
                self._shaped[key] = Axis(points, self._order, (points[0], points[-1]))
            yield Placed(self._shaped[key], float(centre), float(scale))

    def _prices(self, node: int, coordinates: Floats | None = None) -> Floats:
        """Return the prices at a node, after its dividend."""
        prices = np.exp(self._x[node].logarithms(coordinates))
        return np.maximum(prices - paid, 0.0) if (paid := self._steps.dividends[node]) else prices

    def axes(self, k: int) -> list[Axis]:
        return [self._variances[self._nodes[k]], self._x[self._nodes[k]].axis]

    def weights(self, k: int) -> list[Floats]:
        """Return rough weights for each axis, since the true weights are not a product.

        All the mass is put on the middle variance, and x gets a normal law given that variance.
        They serve to compare trees and to find a grid's core. `joint_weights` has the true ones.
        """
        node, (variances, axis) = self._nodes[k], self.axes(k)
        line = np.zeros(len(variances))
        line[len(line) // 2] = 1.0
        if k == 0:
            return [line, np.full(len(axis), 1 / len(axis))]
        u = variances.points[len(line) // 2] - self._steps.mean_variances[node]
        (_, centre, scale), (_, middle, std) = self._x[node], self._y[node]
        mean = middle - centre + self.process.rho / self.process.xi * u
        law = np.array([[[mean]], [[std]]]) / scale
        return [line, axis.matrix(*law)[0]]

    def joint_weights(self, k: int) -> Floats:
        found = self._weights  # replaced and never changed, so that threads need no lock
        while len(found) <= k:
            found = [*found, self.push_forward(len(found) - 1, found[-1][None])[0]]
        self._weights = found
        return found[k]

    def law(self, k: int) -> Law:
        if k == 0:
            return point_law(np.array([self.process.start, self.process.v0]), False)
        draw = partial(simulate, self.process, self._steps, self._nodes[k])
        return DrawnLaw(f"the price and the variance at t = {self.times[k]:g}", draw)

    def blocks(self, k: int) -> Iterator[tuple[slice, Floats]]:
        prices, variances = self._prices(self._nodes[k]), self.axes(k)[0].points
        for part in slices(len(variances), max(BLOCK // len(prices), 1)):
            states = np.array(np.meshgrid(prices, variances[part])).reshape(2, -1).T
            yield slice(part.start * len(prices), part.stop * len(prices)), states

    def place(self, k: int, coordinates: Floats) -> Floats:
        return np.array([self._prices(self._nodes[k], coordinates[:, 1]), coordinates[:, 0]]).T

    def line(self, k: int) -> Floats:
        return self._prices(self._nodes[k])[:, None]

    def locate(self, k: int, states: Floats) -> Floats:
        node = self._nodes[k]
        _, centre, scale = self._x[node]
        x = np.log(np.maximum(states[:, 0] + self._steps.dividends[node], 1e-300))
        return np.column_stack([states[:, 1], (x - centre) / scale])

    def box(self, k: int) -> Floats:
        box = super().box(k)
        if box[0, 0] < self._variances[self._nodes[k]].points[:2] @ [-1, 1]:
            box[0, 0] = 0.0  # the lowest variance is less than a gap from 0
        return box

    def _slopes(self, node: int, values: Floats) -> tuple[Floats, Floats]:
        """Return the prices before the node's dividend, and each function's slope at their top."""
        prices = np.exp(self._x[node].logarithms())
        top = values[:, values.shape[1] // 2, -2:]
        if self._order == 1:  # taking a slope out would make some weights negative
            return prices, np.zeros((len(values), 1, 1))
        return prices, (top[:, 1] - top[:, 0])[:, None, None] / (prices[-1] - prices[-2])

    def interpolate(self, k: int, values: Floats, coordinates: Floats) -> Floats:
        node, inside = self._nodes[k], np.clip(coordinates, *self.box(k))
        slopes = self._slopes(node, values.reshape(len(values), *map(len, self.axes(k))))[1]
        x = self._x[node].logarithms(np.array([coordinates[:, 1], inside[:, 1]]))
        beyond = np.outer(np.exp(x[0]) - np.exp(x[1]), slopes)
        return super().interpolate(k, values, inside) + beyond

    def _line_step(self, node: int, sources: Floats, law: Floats, target: Placed) -> LineStep:
        """Return the normal step from the log-prices ``sources`` at a node to the axis ``target``.

        ``law`` gives its mean and variance as affine functions of v - E v, as in `Splitting`.
        """
        u = self._variances[node].points - self._steps.mean_variances[node]
        means, variances = law[:, :1] + law[:, 1:] * u
        axis, centre, scale = target
        stds = np.sqrt(np.maximum(variances, 0.0)) / scale
        return LineStep(axis, (sources - centre) / scale, means / scale, stds)

    def _variance_matrix(self, node: int) -> Floats:
        """Return the transition matrix of the variance, from a node to the next."""
        sources, table = self._variances[node].points, self._variances[node + 1].table
        out = np.zeros((len(sources), len(self._variances[node + 1])))
        scratch = np.empty((variance_step.SCRATCH_ROWS, table.shape[1]))
        decay, shape, scale = self._steps.variance_laws[node]
        variance_step.write_variance_rows(table, sources, decay, shape, scale, scratch, out)
        return out

    def _part(self, node: int, first: int, last: int, prices: Floats) -> LineStep:
        """Return the step along the lines at one node of the leg from ``first`` to ``last``.

        It leads from ``prices`` to y at the first node, from y to x at the last, and from y to y
        at those between.
        """
        steps = self._steps
        if node == first:
            sources, law = np.log(np.maximum(prices, 1e-300)), steps.entering[node]
            return self._line_step(node, sources, law, self._y[node + 1])
        sources, law = self._y[node].logarithms(), steps.leaving[node - 1]
        if node == last:
            return self._line_step(node, sources, law, self._x[node])
        law = law + steps.entering[node]
        return self._line_step(node, sources, law, self._y[node + 1])

    def _legs(self, k: int) -> list[tuple[int, int]]:
        """Return the first and last node of each *leg* from date k to the next.

        A dividend needs a grid of prices, so each one between the two dates ends a leg.
        """
        first, last = self._nodes[k : k + 2]
        return list(pairwise([first, *(node for node in self._falls if first < node < last), last]))

    def _sources(self, node: int) -> tuple[Floats, bool]:
        """Return the prices from which steps start at a node, and whether they are on its mesh.

        A fall puts a kink where the price reaches 0, and moves the value's own kinks away from
        where they were resolved. So the step is taken from the whole mesh, and the cells are
        resolved again. That is only for contracts, which see the price alone (``is_scalar``); the
        public `tree` keeps its transitions linear.
        """
        if self._steps.dividends[node] and self.process.is_scalar:
            places = mesh_of(self._x[node].axis).places
            return self._prices(node, places), True
        return self._prices(node), False

    def expect(self, k: int, values: Floats) -> Floats:
        values = values.reshape(len(values), *map(len, self.axes(k + 1)))
        for first, last in reversed(self._legs(k)):
            (later, slopes), (prices, is_mesh) = self._slopes(last, values), self._sources(first)
            order: Any = np.argsort(prices, kind="stable") if is_mesh else slice(None)
            values = values - slopes * later
            for node in range(last, first - 1, -1):
                if node < last:
                    values = self._variance_matrix(node) @ values
                values = self._part(node, first, last, prices[order]).expect(values)
            values += slopes * (self._steps.growths[first:last].prod() * prices[order])
            if is_mesh:
                sampled = values.reshape(-1, len(prices)).take(np.argsort(order), axis=1)
                values = from_mesh(self._x[first].axis, sampled)
                values = values.reshape(len(slopes), len(self._variances[first]), -1)
        return values.reshape(len(values), -1)

    def push_forward(self, k: int, weights: Floats) -> Floats:
        weights = weights.reshape(len(weights), *map(len, self.axes(k)))
        for first, last in self._legs(k):
            prices = self._prices(first)
            forwards = self._steps.growths[first:last].prod() * (weights @ prices).sum(axis=1)
            for node in range(first, last + 1):
                weights = self._part(node, first, last, prices).push_forward(weights)
                if node < last:
                    weights = self._variance_matrix(node).T @ weights
            later = np.exp(self._x[last].logarithms())
            if self._order > 1:  # the transpose of taking out the slope at the top
                missed = (forwards - (weights @ later).sum(axis=1)) / (later[-1] - later[-2])
                weights[:, weights.shape[1] // 2, -2:] += missed[:, None] * [-1, 1]
        return weights.reshape(len(weights), -1)
