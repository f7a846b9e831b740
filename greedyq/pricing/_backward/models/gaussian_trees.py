"""The trees of Black-Scholes assets and of Gaussian processes, whose steps are exact in time."""

import math
from functools import cache, lru_cache

import numpy as np

from ...._kernels.jit import Floats
from ...._support.locks import cached_property
from ...._support.progress import Reporter, silent
from ...._trees.axis import Axis, smooth_normal_axis
from ...._trees.chain import Chain
from ...._trees.gaussian.dividend_chain import DividendChain, DividendFactors, dividend_factors
from ...._trees.gaussian.factors import GaussianFactors, covariances, factors_of
from ...._trees.gaussian.gaussian_chain import GaussianChain
from ...._trees.process import GaussianDynamics
from ...._trees.step_function import StepFunction, stacked
from .. import tuning
from .model_trees import (
    ModelTrees,
    TimeSteps,
    from_logarithms,
    normal_points,
    small_rule,
    strongest_knots,
)


@cache
def start_axis(size: int) -> Axis:
    """Return the axis at time 0, in standard deviations of the first step."""
    return Axis(tuning.start_shift(size) * np.array([-1.0, 0.0, 1.0]), 3)


@lru_cache(maxsize=64)
def _with_longer_tails(size: int, quarters: int) -> Axis:
    """Return an axis of the points z + b z^3, where b takes z = 5 farther by 2^(quarters / 4)."""
    z = smooth_normal_axis(size, tuning.STRETCH).points
    return Axis(z + (2 ** (quarters / 4) - 1) / 25 * z**3, 3)


@cache
def _rotations(count: int, size: int) -> Floats:
    """Return some pseudo-random rotations of ``count`` factors, which differ from size to size.

    A kink along an axis or a diagonal meets every line of the grid alike, and the errors add up.
    At any other angle they mostly cancel. Different sizes then also err independently.
    """
    rng = np.random.default_rng([count, size])
    if count == 2:
        angles = rng.uniform(0.25, 0.55, 1)
        return np.array([[np.cos(angles), -np.sin(angles)], [np.sin(angles), np.cos(angles)]]).T
    return np.linalg.qr(rng.standard_normal((tuning.ROTATIONS, count, count)))[0]


def _across_jumps(loadings: Floats, size: int) -> Floats:
    """Return a pseudo-random rotation whose last axis crosses the likely jumps steeply.

    Cells are resolved along the last axis only. Contracts jump where one component passes a level
    or, less often, another component. The choice depends on the correlations alone.
    """
    lengths = np.linalg.norm(loadings, axis=1)
    normals = loadings[lengths > 0] / lengths[lengths > 0, None]
    first, second = np.triu_indices(len(normals), 1)
    between = normals[first] - normals[second]
    lengths = np.linalg.norm(between, axis=1)
    between = tuning.LEVELS_FIRST * between[lengths > 1e-6] / lengths[lengths > 1e-6, None]
    rotations = _rotations(loadings.shape[1], size)
    cosines = np.abs(np.vstack([normals, between]) @ rotations).min(axis=1)
    best, axis = np.unravel_index(cosines.argmax(), cosines.shape)
    return np.roll(rotations[best], -1 - axis, axis=1)


def _start_around_the_spot(factors: GaussianFactors) -> None:
    """Make each coordinate at time 0 the mean of that coordinate after the first step."""
    factors.loadings[0], factors.decays[0] = factors.loadings[1], 1.0


class GaussianTrees(ModelTrees):
    """The trees of a Gaussian process or its exponential, on an axis for each independent factor.

    If all factors take the same steps they are rotated, differently for each size.
    """

    steps_are_exact = True

    def __init__(self, process: GaussianDynamics, horizon: float, rate: StepFunction) -> None:
        super().__init__(process, horizon, rate)
        self.process = process
        self._factors: dict[tuple[bytes, float], GaussianFactors | DividendFactors] = {}
        factors = factors_of(process, np.union1d(process.vol.knots, [0, horizon / 2, horizon]))
        self.count, self._root = factors.count, factors.loadings[-1]
        self.sizes, self._may_rotate = tuning.SIZES[self.count], factors.is_isotropic
        is_diagonal = np.count_nonzero(process.corr) == len(process.corr)
        # Whether the axes of every tree lie along the components of the state.
        self._is_aligned = not self._may_rotate and (is_diagonal or not factors.rotations)
        self.is_homogeneous = (
            self.is_price and len(self.spot) == 1 and not self.dividends.times.size
        )
        self.stds = np.sqrt((self._root**2).sum(axis=1))

    @cached_property
    def least_std(self) -> float:
        strengths = np.linalg.svd(self._root, compute_uv=False)
        return float(strengths[-1]) if self.count == len(self.spot) else 0.0

    @cached_property
    def drift_time(self) -> float:
        """Drift and noise are measured along the factors, so a drift with no noise is left out."""
        speeds = self.process.drift.values @ np.linalg.pinv(self._root, 1e-7).T
        fastest = (speeds**2).sum(axis=1).max() * self.horizon
        return float(1 / fastest) if fastest > 0 else np.inf

    @cached_property
    def start_quality(self) -> float:
        if not self.stds.all():
            return 0.0
        # The components of a process may have different units, whereas logarithms have none.
        units = np.linalg.norm(self._root, 2) if self.is_price else self.stds
        vols = self.process.vol.values[0] * np.sqrt(self.horizon) / units
        least = np.linalg.eigvalsh(self.process.corr * np.outer(vols, vols))[0]
        return float(np.sqrt(least)) if least > 1e-13 else 0.0

    def sizes_for(self, may_jump: bool) -> tuning.Sizes:
        return tuning.aligned(self.sizes, may_jump) if self._is_aligned else self.sizes

    def _factors_on(self, times: Floats, lead: float) -> GaussianFactors | DividendFactors:
        """Return the factors on some times, which trees of all sizes share."""
        if (key := (times.tobytes(), lead)) not in self._factors:
            build = dividend_factors if len(self.dividends.times) else factors_of
            found = build(self.process, times, lead)
            _start_around_the_spot(found.factors if isinstance(found, DividendFactors) else found)
            self._factors[key] = found
        return self._factors[key]

    def chain(
        self, times: Floats, size: int, steps: TimeSteps, lead: float = 0.0,
        report: Reporter = silent, may_jump: bool = False,
    ) -> Chain:  # fmt: skip
        factors, axis = self._factors_on(times, lead), smooth_normal_axis(size, tuning.STRETCH)
        if isinstance(factors, DividendFactors):
            return DividendChain(self.process, times, factors, axis, start_axis(size))
        if self._may_rotate and self.count > 1:
            turn = _across_jumps(self._root, size) if may_jump else _rotations(self.count, size)[0]
            factors = factors._replace(loadings=factors.loadings @ turn)
        return GaussianChain(self.process, times, factors, [axis] * self.count, start_axis(size))

    def chain_for_spots(self, times: Floats, size: int, steps: TimeSteps, reach: float) -> Chain:
        """The axis's tails are stretched to hold the paths from the farthest spots at all times."""
        factors, std = self._factors_on(times, tuning.SPOTS_LEAD), self.stds[0]
        assert isinstance(factors, GaussianFactors)
        end = math.hypot(reach / std / tuning.SPOTS_LEAD**0.5, 5.0 + std)
        axis = _with_longer_tails(size, math.ceil(4 * math.log2(end / 5.0)))
        return GaussianChain(self.process, times, factors, [axis], axis)

    def wide_chain(self, times: Floats, steps: TimeSteps) -> Chain | None:
        """A log-price spreads by about 1 on it. There is none if a tree with a lead is as wide."""
        if self.count not in tuning.FAR_SIZES or not 0 < (std := self.stds.max()) < 0.8:
            return None
        lead = min(std**-2, tuning.MOST_FAR_LEAD)
        return self.chain(times, tuning.FAR_SIZES[self.count], steps, lead)

    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        """Take central differences along the factors, and change to the state's coordinates."""
        assert isinstance(chain, GaussianChain)
        middle, strides = start.shape[1] // 2, 3 ** np.arange(self.count - 1, -1, -1)
        first = 0.5 * (start[:, middle + strides] - start[:, middle - strides])
        sums = np.add.outer(strides, strides) // (1 + np.eye(self.count, dtype=int))
        second = start[:, middle + sums] + start[:, middle - sums]
        differences = np.subtract.outer(strides, strides)
        second -= start[:, middle + differences] + start[:, middle - differences]
        second *= 0.25 + 0.75 * np.eye(self.count)
        units = np.where(self.stds > 0, self.stds, 1.0)
        moves = chain.factors.loadings[0] * chain.axes(0)[0].points[-1]
        inverse = np.linalg.pinv(moves / units[:, None]) / units
        inverse *= np.exp(-self.process.speed * chain.times[1])  # mean reversion damps a move
        first, second = first @ inverse, inverse.T @ second @ inverse
        return from_logarithms(first, second, self.spot) if self.is_price else (first, second)

    def initial_motion(self) -> tuple[Floats, Floats]:
        process = self.process
        drift, vol = process.drift.values[0], process.vol.values[0]
        if self.is_price:
            drift, vol = self.spot * process.carry.values[0], self.spot * vol
        drift = drift + process.speed * (process.level - self.spot)
        return drift, process.corr * np.outer(vol, vol)

    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Take points of a wider normal law, weighted by the ratio of the two densities."""
        plain, width = normal_points(self.count, tuning.TAIL_PROBES), tuning.TAIL_WIDTH[self.count]
        z = width * plain[np.abs(plain).max(axis=1) * width > chain.axes(k)[0].points[-1]]
        odds = width**self.count * np.exp(-0.5 * (1 - width**-2) * np.einsum("ij,ij->i", z, z))
        return z, odds / len(plain)

    def changes(self) -> Floats:
        carry, vols = self.process.carry, self.process.vol.values
        if len(carry.knots) == 0:
            return carry.knots
        columns = [*carry.values.T, *(0.5 * vols.T**2)]
        return strongest_knots(stacked([self.rate, *map(carry.with_values, columns)]))

    def _log_moves(self, t: float, later: float, states: Floats) -> tuple[Floats, Floats]:
        z, weights = small_rule(self.count)
        (cov,) = covariances(self.process, np.array([t]), np.array([later]))
        if len(cov) == 1:
            return (z * np.sqrt(cov.clip(0)))[None], weights
        variances, vectors = np.linalg.eigh(cov)
        root = (vectors * np.sqrt(variances.clip(0)))[:, -self.count :]
        return (z @ root.T)[None], weights
