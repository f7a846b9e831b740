"""`ModelTrees`, the interface through which prices are computed on any model."""

from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np

from ...._kernels.jit import Floats
from ...._support.progress import Reporter, silent
from ...._support.without_scipy import normal_quantile, sobol_points
from ...._trees.axis import normal_axis
from ...._trees.chain import Chain
from ...._trees.process import CashDividends, Dynamics, forward_prices
from ...._trees.step_function import StepFunction
from .. import tuning


class TimeSteps(NamedTuple):
    """How finely a model whose steps are not exact cuts up time (see `Timeline`)."""

    fineness: int
    parts: int  # the fewest steps between two dates


class ModelTrees(ABC):
    """The trees of one model up to one horizon, of any size and on any dates.

    The state is the prices of assets, or else that of a process. Distances between prices are
    measured in their logarithms. A tree starts from three points on each axis, at and around the
    spot, and the values there give delta and gamma.
    """

    count: int  # of factors
    sizes: tuning.Sizes
    steps_are_exact: bool
    step_ratio = 2.0  # if they are not, the most that halving them is trusted to divide errors by
    stds: Floats  # of each component of the state at the horizon, roughly
    least_std: float  # likewise, of the combination of components that moves least
    drift_time: float  # how long the drift takes to move the state as far as the noise does
    hidden = np.empty(0)  # the factors at time 0 that no contract sees, such as a variance
    is_homogeneous = False  # whether there is one price, whose moves do not depend on its level
    is_rough = False  # whether the volatility jumps with the state
    # How far the first step can move the state in its hardest direction, relative to its easiest.
    start_quality = 1.0

    def __init__(self, process: Dynamics, horizon: float, rate: StepFunction) -> None:
        self.horizon, self.rate = horizon, rate.until(horizon)
        self.spot, self.is_scalar = np.atleast_1d(process.start), process.is_scalar
        self.is_price = process.rate is not None
        self.dividends: CashDividends = process.dividends
        self._carry = process.carry if self.is_price else None

    @abstractmethod
    def chain(
        self, times: Floats, size: int, steps: TimeSteps, lead: float = 0.0,
        report: Reporter = silent, may_jump: bool = False,
    ) -> Chain:  # fmt: skip
        """Return a tree with ``size`` points on each axis.

        One with a ``lead`` starts as if the spot had been spreading for so many horizons. Its first
        grids then reach the prices that an exercise policy is asked about, but it has no Greeks.
        If the values ``may_jump``, the axes are turned to suit that, where they can be.
        """

    @abstractmethod
    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        """Return delta and gamma, for each row of values on a tree's grid at time 0."""

    @property
    def seen_count(self) -> int:
        """The number of factors that a contract sees."""
        return self.count - len(self.hidden)

    def sizes_for(self, may_jump: bool) -> tuning.Sizes:
        """Return how trees are refined and judged, for a value that may jump or one that cannot."""
        return self.sizes

    def points(self, size: int) -> int:
        """Return the number of points at a date in a tree of some size."""
        return int(size**self.count)

    def chain_for_spots(self, times: Floats, size: int, steps: TimeSteps, reach: float) -> Chain:
        """Return a tree whose grid at time 0 has all log-prices within ``reach`` of the spot's.

        Its hidden factors start as those of `chain` do. Only homogeneous trees have one.
        """
        raise TypeError(f"{type(self).__name__} are not homogeneous")

    def wide_chain(self, times: Floats, steps: TimeSteps) -> Chain | None:
        """Return a tree for the states beyond those of a tree with a lead, if there is one."""
        return None

    def at_spot(self, chain: Chain, start: Floats) -> Floats:
        """Return the value at the spot, for each row of values on a tree's grid at time 0."""
        return start[:, start.shape[1] // 2]

    @abstractmethod
    def initial_motion(self) -> tuple[Floats, Floats]:
        """Return the drift and the covariance of the state per unit of time, at time 0."""

    def hidden_drift(self, chain: Chain, start: Floats) -> Floats:
        """Return the terms of the pricing equation at time 0 that involve the hidden factors."""
        return np.zeros(len(start))

    @abstractmethod
    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Return the coordinates and probabilities of some points beyond the grid k."""

    # The rest serves early exercise, and so only models of prices.

    @abstractmethod
    def changes(self) -> Floats:
        """Return the times at which the rates or the volatility change much or abruptly."""

    @abstractmethod
    def _log_moves(self, t: float, later: float, states: Floats) -> tuple[Floats, Floats]:
        """Return a small rule for the moves of the logarithms of prices, without their drift.

        The moves have the shape (rows of states or 1, points, dim), and the weights (points,).
        """

    @property
    def most_carry(self) -> float:
        """The fastest rate at which a forward price grows or falls; 0 for other states."""
        return 0.0 if self._carry is None else float(np.abs(self._carry.values).max())

    def forwards(self, t: float, prices: Floats, ends: Floats) -> Floats:
        """Return the forwards of prices at time t, with a first axis for the later ``ends``."""
        assert self._carry is not None
        return forward_prices(prices, self._carry, self.dividends, t, ends)

    def later_prices(self, t: float, later: float, states: Floats) -> tuple[Floats, Floats]:
        """Return a small rule for the prices at a later time, whose means are the forwards.

        A row of ``states`` is the prices, and then any hidden factors. The later prices have the
        shape (rows of states, points, assets), and the weights (points,).
        """
        (moves, weights), prices = self._log_moves(t, later, states), states[:, : len(self.spot)]
        ratios = np.exp(moves - moves.max(axis=1, keepdims=True))
        ratios /= (weights @ ratios)[:, None]
        return self.forwards(t, prices, np.array([later]))[0][:, None] * ratios, weights


def strongest_knots(function: StepFunction) -> Floats:
    """Return the knots at which a vector of rates changes most, at most `MOST_CHANGES` of them."""
    if len(function.knots) == 0:
        return function.knots
    sizes = np.abs(np.diff(function.values, axis=0)).reshape(len(function.knots), -1).max(axis=1)
    strongest = np.argsort(-sizes, kind="stable")[: tuning.MOST_CHANGES]
    return np.sort(function.knots[strongest[sizes[strongest] > tuning.LEAST_CHANGE]])


@cache
def normal_points(count: int, size: int) -> Floats:
    """Return ``size`` Sobol' points for the standard normal law of dimension ``count``."""
    return normal_quantile(sobol_points(count, size, seed=0) + 2.0**-31)


@cache
def small_rule(count: int) -> tuple[Floats, Floats]:
    """Return the points and weights of a rule that has the mean and covariance of N(0, I)."""
    if count == 1:
        return normal_axis(31, 3).points[:, None], normal_axis(31, 3).normal_weights
    z = normal_points(count, 32)
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T
    return np.vstack([z, -z]), np.full(2 * len(z), 0.5 / len(z))


def from_logarithms(first: Floats, second: Floats, spot: Floats) -> tuple[Floats, Floats]:
    """Turn the first and second derivatives by the logarithms of the spots into delta and gamma."""
    return first / spot, (second - first[:, None] * np.eye(len(spot))) / np.outer(spot, spot)
