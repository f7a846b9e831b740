"""The trees of Heston's model. Contracts see the price alone; the variance is a hidden factor."""

import math

import numpy as np

from ...._kernels.jit import Floats
from ...._support.late_imports import special
from ...._support.progress import Reporter, silent
from ...._trees.axis import Axis
from ...._trees.chain import Chain
from ...._trees.heston.heston_chain import HestonChain
from ...._trees.heston.moments import reverted, total_variance
from ...._trees.heston.placement import MARGIN, Placement, cubic, normal_axes, variance_count
from ...._trees.heston.splitting import Splitting, least_frequency, split
from ...._trees.process import HestonDynamics
from ...._trees.step_function import StepFunction, stacked
from .. import tuning
from .model_trees import ModelTrees, TimeSteps, from_logarithms, small_rule, strongest_knots


class HestonTrees(ModelTrees):
    """The trees of Heston's model, whose size is the number of prices at a date."""

    count, steps_are_exact, step_ratio = 2, False, tuning.HESTON_RATIO

    def __init__(self, process: HestonDynamics, horizon: float, rate: StepFunction) -> None:
        super().__init__(process, horizon, rate)
        self.process, self._placement = process, Placement(process, horizon)
        self.least_std = math.sqrt(total_variance(process, horizon))
        self.stds, self.hidden = np.array([self.least_std]), np.array([process.v0])
        self.is_homogeneous = len(self.dividends.times) == 0
        level, carry = self.least_std**2 / horizon, self.most_carry
        self.drift_time = level / carry**2 if level * carry else np.inf
        is_wild = process.xi**2 * reverted(process, 2 * horizon) / 2 > tuning.WILD_VARIANCE * level
        is_wild |= abs(process.rho) > tuning.WILD_RHO
        self.sizes = tuning.WILD_SIZES if is_wild else tuning.HESTON_SIZES
        self._steps: dict[tuple[bytes, TimeSteps], Splitting] = {}
        self._axes: dict[tuple[int, tuple[float, float]], Axis] = {}

    def sizes_for(self, may_jump: bool) -> tuning.Sizes:
        return tuning.HESTON_JUMP_SIZES if may_jump else self.sizes

    def points(self, size: int) -> int:
        return size * variance_count(size, self.process.rho)

    def _normals(self, size: int) -> tuple[Axis, Axis]:
        return normal_axes(size, self.process.rho)

    def _split(self, times: Floats, steps: TimeSteps) -> Splitting:
        """Return the time steps, which trees of all sizes share."""
        if (key := (times.tobytes(), steps)) not in self._steps:
            frequency = steps.fineness * least_frequency(self.process, self.horizon)
            self._steps[key] = split(self.process, times, frequency, steps.parts)
        return self._steps[key]

    def chain(
        self, times: Floats, size: int, steps: TimeSteps, lead: float = 0.0,
        report: Reporter = silent, may_jump: bool = False,
    ) -> Chain:  # fmt: skip
        process, own, normals = self.process, self._split(times, steps), self._normals(size)
        if lead:
            placement = Placement(process, self.horizon, lead * self.horizon)
            return HestonChain(process, times, own, placement, normals)
        start = self._start(own, size)
        return HestonChain(process, times, own, self._placement, normals, start, self._axes)

    def _start(self, steps: Splitting, size: int) -> tuple[Floats, Floats]:
        """Return three variances and three moves of the log-price, well within the first step."""
        process = self.process
        std = math.sqrt(max(total_variance(process, steps.times[1]), 1e-10))
        moves = tuning.start_shift(size) * std * np.array([-1.0, 0.0, 1.0])
        spread = moves * process.xi
        return process.v0 + spread + spread[2] * (process.v0 < spread[2]), moves

    def chain_for_spots(self, times: Floats, size: int, steps: TimeSteps, reach: float) -> Chain:
        own, normals = self._split(times, steps), self._normals(size)
        placement = self._placement.for_spots(reach, tuning.SPOTS_LEAD)
        _, (scale,), (shape,) = placement.logarithms(own.times[1:2])[0]
        start = self._start(own, size)[0], scale * cubic(normals[1].points, shape)
        return HestonChain(self.process, times, own, placement, normals, start, self._axes)

    def wide_chain(self, times: Floats, steps: TimeSteps) -> Chain | None:
        """Return a policy's tree for unlikely states, with |rho| at most `MOST_FAR_SHEAR` times xi.

        The coordinate y holds rho / xi times the variance, and would otherwise spread too far for
        a grid. Rho is thus weakened only if xi is small, and a decision then depends little on rho.
        """
        most = tuning.MOST_FAR_SHEAR * self.process.xi
        process = self.process._replace(rho=min(max(self.process.rho, -most), most))
        placement = Placement(process, self.horizon, tuning.LEAD * self.horizon, is_wide=True)
        own = split(process, times, least_frequency(process, self.horizon), 1)
        return HestonChain(process, times, own, placement, self._normals(self.sizes.policy))

    def _on_the_start(self, chain: Chain, start: Floats) -> Floats:
        """Return the derivatives of orders 0 to 2 by v and by log S, with those two axes last."""

        def derivatives(offsets: Floats) -> Floats:
            unit, orders = offsets[2] - offsets[1], np.arange(3)
            inverse = np.linalg.inv((offsets[:, None] / unit) ** orders)
            return inverse * (np.array([1, 1, 2]) / unit**orders)[:, None]

        variances, moves = (axis.points for axis in chain.axes(0))
        by_variance = derivatives(variances - self.process.v0)
        values = start.reshape(-1, 3, 3)
        return by_variance @ values @ derivatives(moves).T

    def at_spot(self, chain: Chain, start: Floats) -> Floats:
        line = np.abs(chain.axes(0)[0].points - self.process.v0).argmin()
        return start[:, 3 * line + 1]

    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        found = self._on_the_start(chain, start)
        return from_logarithms(found[:, 0, 1:2], found[:, :1, 2:], self.spot)

    def initial_motion(self) -> tuple[Floats, Floats]:
        return self.spot * self.process.carry.values[0], self.process.v0 * self.spot[None] ** 2

    def hidden_drift(self, chain: Chain, start: Floats) -> Floats:
        found, (_, v0, kappa, theta, xi, rho, *_) = self._on_the_start(chain, start), self.process
        diffusion = v0 * xi * (0.5 * xi * found[:, 2, 0] + rho * found[:, 1, 1])
        return kappa * (theta - v0) * found[:, 1, 0] + diffusion

    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Return points beyond both ends of the axis of prices, at the median variance.

        Their probabilities are those of the normal law beyond the outermost of its greedy points.
        The axis reaches farther by its margin, which for an exponential tail raises z by the root.
        """
        variances, axis = chain.axes(k)
        z = self._normals(len(axis))[1].points[-1] + 0.25 * np.arange(9)
        masses = -np.diff(special.ndtr(-z * MARGIN**0.5))
        x = np.outer(axis.points[[0, -1]], (z[1:] / z[0]) ** 2).ravel()
        middle = np.full(len(x), np.median(variances.points))
        return np.column_stack([middle, x]), np.tile(masses, 2)

    def changes(self) -> Floats:
        carry = self.process.carry
        return strongest_knots(stacked([self.rate, carry.with_values(carry.values[:, 0])]))

    def _log_moves(self, t: float, later: float, states: Floats) -> tuple[Floats, Floats]:
        """Return normal moves, whose variance is the expected integral of v from t to ``later``.

        v starts from v0, unless the states include a variance, as a policy's do. A policy needs a
        lower bound on a European price, and the skew may thin the tail that matters. So for it the
        variance is shrunk, the more so the further v can wander from its level in that time.
        """
        (z, weights), process = small_rule(1), self.process
        now = states[:, 1] if states.shape[1] > 1 else self.hidden
        span = reverted(process, later - t)
        total = now * span + process.theta * max(later - t - span, 0.0)
        if states.shape[1] > 1:
            total *= (
                total / (total + process.xi * np.sqrt(total * span * (later - t)) + 1e-300)
            ) ** 2
        return np.sqrt(np.minimum(total, 9.0))[:, None, None] * z, weights
