"""The trees of a local volatility and of a scalar diffusion, by recursive quantization."""

import numpy as np

from ...._kernels.jit import Floats
from ...._support.progress import Reporter, silent
from ...._trees.axis import normal_axis
from ...._trees.chain import Chain
from ...._trees.diffusion.recursive_chain import RecursiveChain
from ...._trees.diffusion.time_variation import TimeVariation
from ...._trees.diffusion.timeline import Timeline
from ...._trees.jumps import jumps_in
from ...._trees.process import ScalarDynamics
from ...._trees.step_function import StepFunction
from .. import tuning
from .model_trees import ModelTrees, TimeSteps, small_rule, strongest_knots


class DiffusionTrees(ModelTrees):
    """The trees of a scalar diffusion, which take short steps in time."""

    count, steps_are_exact = 1, False

    def __init__(self, process: ScalarDynamics, horizon: float, rate: StepFunction) -> None:
        super().__init__(process, horizon, rate)
        self.process, self._variation = process, TimeVariation(process, horizon)
        (lo, hi), (spot,) = process.support, self.spot
        self._unit = spot if self.is_price else 1.0  # of the standard deviations
        std = np.sqrt(self._variation.variance_by(horizon)) / self._unit
        if std == 0 and not self.is_price:  # there is no noise at the start, as at an end
            std = abs(process.drift(0.0, self.spot).item()) * horizon
        self.stds, self.least_std = np.array([std]), std
        moves = np.linspace(-3, 3, 4000)
        states = spot * np.exp(min(std, 2.0) * moves) if self.is_price else spot + std * moves
        states = states[(states > lo) & (states < hi)]
        vols = np.array([process.vol(t, states) for t in horizon * (np.arange(8) + 0.5) / 8])
        self.is_rough = len(jumps_in(vols)[0]) > 0
        self.sizes = tuning.ROUGH_SIZES if self.is_rough else tuning.DIFFUSION_SIZES
        # The three points at time 0 lie around the spot, or on one side if it is an end.
        self._spot_index = 0 if spot == lo else 2 if spot == hi else 1

    @property
    def drift_time(self) -> float:  # type: ignore[override]
        variance = self._variation.least_variance_rate / self._unit**2
        return variance / self.most_carry**2 if self.most_carry and variance else np.inf

    def chain(
        self, times: Floats, size: int, steps: TimeSteps, lead: float = 0.0,
        report: Reporter = silent, may_jump: bool = False,
    ) -> Chain:  # fmt: skip
        if lead:
            axis, spread = normal_axis(63, 3), max(self.least_std * np.sqrt(lead), 1e-4)
            start = self.spot * np.exp(spread * axis.points), axis.normal_weights
        else:
            first = np.append(self.dividends.times, times[1]).min()
            shift = tuning.start_shift(size) * np.sqrt(self._variation.variance_by(first))
            shift = max(shift, 1e-5 * (self._unit if self.is_price else self.least_std or 1.0))
            room = np.abs(self.spot - self.process.support)
            shift = min(shift, 0.4 * room[room > 0].min())
            start = self.spot + shift * (np.arange(3) - self._spot_index), np.full(3, 1 / 3)
        timeline = Timeline(self._variation, *steps)
        return RecursiveChain(self.process, times, size, 3, timeline, start, report)

    def at_spot(self, chain: Chain, start: Floats) -> Floats:
        return start[:, self._spot_index]

    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        shift = np.ptp(chain.axes(0)[0].points) / 2
        lower, middle, upper = start.T[:, :, None]
        gamma = (upper - 2 * middle + lower) / shift**2
        delta = (upper - lower) / (2 * shift) + (self._spot_index - 1) * shift * gamma
        return delta, gamma[:, None]

    def initial_motion(self) -> tuple[Floats, Floats]:
        return self.process.drift(0.0, self.spot), self.process.vol(0.0, self.spot)[None] ** 2

    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Go on from each end of the grid in growing gaps, with 0.3 of the mass each time."""
        x, weights, powers = chain.axes(k)[0].points, chain.weights(k)[0], np.arange(1, 9)
        if len(x) < 3:
            return np.empty((0, 1)), np.empty(0)
        ends, gaps = x[[0, -1], None], (x[[0, -1]] - x[[1, -2]])[:, None]
        room = np.abs(np.array(self.process.support)[:, None] - ends) * (1 - 0.5**powers)
        moves = np.sign(gaps) * np.minimum(np.abs(gaps) * np.cumsum(1.1**powers), room)
        masses = np.outer(np.abs(weights[[0, -1]]), 0.3**powers)
        return (ends + moves).reshape(-1, 1), masses.ravel()

    def changes(self) -> Floats:
        scanned = self._variation.jump_times, self._variation.gradual_changes(tuning.VARIANCE_RATIO)
        return np.sort(np.concatenate([*scanned, strongest_knots(self.rate)]))

    def _log_moves(self, t: float, later: float, states: Floats) -> tuple[Floats, Floats]:
        """The volatility is held at its root mean square over the time, at the present price."""
        z, weights = small_rule(1)
        x, times = np.maximum(states[:, 0], 1e-300), t + (later - t) * (np.arange(4) + 0.5) / 4
        rates = np.mean([(self.process.vol(u, x) / x) ** 2 for u in times], axis=0)
        return np.sqrt(np.minimum(rates * (later - t), 9.0))[:, None, None] * z, weights
