"""The trees on which each model values early exercise, and what differs between the models."""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np
from scipy import special, stats

from ..._kernels.jit import Floats
from ..._laws.multivariate.elliptical import square_root
from ..._support.progress import Reporter, silent
from ..._trees.axis import Axis, normal_axis, smooth_normal_axis
from ..._trees.chain import Chain
from ..._trees.diffusion.recursive_chain import RecursiveChain
from ..._trees.diffusion.time_variation import TimeVariation
from ..._trees.diffusion.timeline import Timeline
from ..._trees.gaussian.batched_induction import BatchedInduction, FusedInduction
from ..._trees.gaussian.factors import GaussianFactors
from ..._trees.gaussian.gaussian_chain import GaussianChain
from ..._trees.jumps import steps_in
from ..._trees.process import MOST_FACTORS, GaussianDynamics, ScalarDynamics
from ..._trees.resolved import ResolvedInduction
from ..._trees.stopping import Induction
from . import tuning

_THREE_POINTS = Axis(np.array([-1.0, 0.0, 1.0]), 3)


class ModelTrees(ABC):
    """The trees of one model up to one horizon.

    A tree starts from three points on each axis, with the spot in the middle, which give the
    Greeks. One with a *lead* starts as if the spot had been spreading for so many horizons, so that
    its first grids reach as far as a policy is asked about.
    """

    spot: Floats
    is_scalar: bool
    count: int  # of factors
    steps_are_exact: bool
    is_rough = False  # whether the volatility jumps with the price
    is_nearly_singular = False  # whether some move of the spots is all but impossible for a tree
    deviation: float  # of a log-price at the horizon, for the most volatile asset
    least_deviation: float  # and for the quietest combination of them
    carry: Floats  # the rate of growth of each forward
    sizes: tuning.Sizes
    induction: type[Induction] = ResolvedInduction

    def __init__(self, horizon: float) -> None:
        self.horizon = horizon

    @abstractmethod
    def chain(
        self, times: Floats, size: int, timeline: tuple[int, int], lead: float = 0.0,
        report: Reporter = silent,
    ) -> Chain:  # fmt: skip
        """Return a tree with so many points an axis; a timeline is a fineness and its parts."""

    @abstractmethod
    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        """Return delta and gamma, for each row of values at the start."""

    @abstractmethod
    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Return the coordinates and probabilities of some points beyond a grid."""

    @abstractmethod
    def growth(self, t: float, later: float, prices: Floats) -> tuple[Floats, Floats]:
        """Return a small rule for the prices later over those now, whose means are exact.

        The ratios have the shape (rows of prices or 1, points, dim).
        """


@cache
def _rotation(count: int, size: int) -> Floats:
    """Return a rotation with nothing special about it, and another for each size.

    A kink along an axis or a diagonal meets every line of the grid alike, and the errors add up.
    At any other angle they mostly cancel. Different sizes then also err independently.
    """
    rng = np.random.default_rng([count, size])
    if count == 2:
        angle = rng.uniform(0.25, 0.55)
        return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.linalg.qr(rng.standard_normal((count, count)))[0] if count > 1 else np.ones((1, 1))


def _root_of(corr: Floats) -> Floats:
    is_diagonal = np.count_nonzero(corr) == len(corr)
    return corr if is_diagonal else square_root(corr, "corr")


@cache
def _normal_points(count: int, size: int) -> Floats:
    return special.ndtri(stats.qmc.Sobol(count, rng=0).random(size) + 2.0**-31)


@cache
def _small_rule(count: int) -> tuple[Floats, Floats]:
    if count == 1:
        return normal_axis(31, 3).points[:, None], normal_axis(31, 3).normal_weights
    z = _normal_points(count, 32)
    z = z @ np.linalg.inv(np.linalg.cholesky(z.T @ z / len(z))).T
    return np.vstack([z, -z]), np.full(2 * len(z), 0.5 / len(z))


def _with_mean(logarithms: Floats, weights: Floats, mean: Floats | float) -> Floats:
    ratios = np.exp(logarithms - logarithms.max(axis=1, keepdims=True))
    return ratios * (mean / (weights @ ratios))[:, None]


class BlackScholesTrees(ModelTrees):
    """Black-Scholes assets, driven by independent Brownian motions in a rotated basis."""

    steps_are_exact = True

    def __init__(self, process: GaussianDynamics, horizon: float) -> None:
        super().__init__(horizon)
        self.process, self.spot, self.is_scalar = process, process.start, process.is_scalar
        vol = process.vol
        self._root = np.zeros((len(vol), 1))
        if vol.any():
            moving = np.flatnonzero(vol)
            root = _root_of(process.corr[np.ix_(moving, moving)])
            self._root = np.zeros((len(vol), root.shape[1]))
            self._root[moving] = vol[moving, None] * root
        self.count, self.deviation = self._root.shape[1], float(vol.max() * np.sqrt(horizon))
        if self.count > MOST_FACTORS:
            raise ValueError(
                f"the model has {self.count} independent assets, and the limit for early exercise "
                f"is {MOST_FACTORS}: a tree's size grows as a power of their number"
            )
        self.sizes = tuning.SIZES[self.count]
        self.induction = FusedInduction if self.count == 1 else BatchedInduction
        strengths = np.linalg.svd(self._root, compute_uv=False)
        self.least_deviation = strengths[-1] * np.sqrt(horizon) * (self.count == len(vol))
        self.carry = process.drift + 0.5 * vol**2
        self.is_nearly_singular = (
            self.count < len(vol) or not strengths[-1] > tuning.WEAK_FACTOR * strengths[0]
        )

    def chain(
        self, times: Floats, size: int, timeline: tuple[int, int], lead: float = 0.0,
        report: Reporter = silent,
    ) -> Chain:  # fmt: skip
        deviations = np.sqrt(times + lead * self.horizon)
        deviations[0] = tuning.START_SHIFT * deviations[1]
        steps = np.array([deviations[:-1], np.sqrt(np.diff(times))]) / deviations[1:]
        decays, noises = np.repeat(steps[:, :, None], self.count, axis=2)
        means = np.log(self.spot) + np.outer(times, self.process.drift)
        loadings = self._root @ _rotation(self.count, size) * deviations[:, None, None]
        factors = GaussianFactors(means, loadings, decays, noises)
        axes = [smooth_normal_axis(size, tuning.STRETCH)] * self.count
        return GaussianChain(self.process, times, factors, axes, _THREE_POINTS)

    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        assert isinstance(chain, GaussianChain)
        middle, strides = start.shape[1] // 2, 3 ** np.arange(self.count - 1, -1, -1)
        slopes = 0.5 * (start[:, middle + strides] - start[:, middle - strides])
        sums = np.add.outer(strides, strides) // (1 + np.eye(self.count, dtype=int))
        bends = start[:, middle + sums] + start[:, middle - sums]
        differences = np.subtract.outer(strides, strides)
        bends -= start[:, middle + differences] + start[:, middle - differences]
        bends *= 0.25 + 0.75 * np.eye(self.count)
        inverse = np.linalg.pinv(chain.factors.loadings[0])
        return from_logarithms(slopes @ inverse, inverse.T @ bends @ inverse, self.spot)

    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        plain, width = _normal_points(self.count, tuning.TAIL_PROBES), tuning.TAIL_WIDTH[self.count]
        z = width * plain[np.abs(plain).max(axis=1) * width > chain.axes(k)[0].points[-1]]
        odds = width**self.count * np.exp(-0.5 * (1 - width**-2) * np.einsum("ij,ij->i", z, z))
        return z, odds / len(plain)

    def growth(self, t: float, later: float, prices: Floats) -> tuple[Floats, Floats]:
        z, weights = _small_rule(self.count)
        mean = np.exp(self.carry * (later - t))
        return _with_mean(np.sqrt(later - t) * (z @ self._root.T)[None], weights, mean), weights


def from_logarithms(slopes: Floats, bends: Floats, spot: Floats) -> tuple[Floats, Floats]:
    """Turn derivatives by the logarithms of the spots into delta and gamma."""
    return slopes / spot, (bends - slopes[:, None] * np.eye(len(spot))) / np.outer(spot, spot)


class LocalVolTrees(ModelTrees):
    """One asset with a local volatility, by recursive quantization."""

    is_scalar, count, steps_are_exact = True, 1, False

    def __init__(self, process: ScalarDynamics, horizon: float) -> None:
        super().__init__(horizon)
        self.process, self.spot = process, np.array([process.start])
        self._variation = TimeVariation(process, horizon)
        self.deviation = self._vol(0.0, horizon, self.spot).item() * np.sqrt(horizon)
        self.least_deviation, self.carry = self.deviation, process.drift(0.0, np.ones(1))
        prices = self.spot * np.exp(min(self.deviation, 2.0) * np.linspace(-3, 3, 4000))
        vols = np.array([process.vol(t, prices) for t in horizon * (np.arange(8) + 0.5) / 8])
        self.is_rough = len(steps_in(vols)[0]) > 0
        self.sizes = tuning.ROUGH_SIZES if self.is_rough else tuning.LOCAL_SIZES

    def _vol(self, t: float, later: float, prices: Floats) -> Floats:
        """Return the root mean square of the volatility over a time, at fixed prices."""
        times = t + (later - t) * (np.arange(4) + 0.5) / 4
        squares = [(self.process.vol(u, prices) / prices) ** 2 for u in times]
        return np.sqrt(np.mean(squares, axis=0))

    def chain(
        self, times: Floats, size: int, timeline: tuple[int, int], lead: float = 0.0,
        report: Reporter = silent,
    ) -> Chain:  # fmt: skip
        if lead:
            axis, spread = normal_axis(63, 3), max(self.deviation * np.sqrt(lead), 1e-4)
            start = self.spot * np.exp(spread * axis.points), axis.normal_weights
        else:
            shift = tuning.START_SHIFT * self.deviation * np.sqrt(times[1] / self.horizon)
            start = self.spot * (1 + max(shift, 1e-5) * _THREE_POINTS.points), np.full(3, 1 / 3)
        steps = Timeline(self._variation, *timeline)
        return RecursiveChain(self.process, times, size, 3, steps, start, report)

    def greeks(self, chain: Chain, start: Floats) -> tuple[Floats, Floats]:
        shift = np.ptp(chain.axes(0)[0].points) / 2
        lower, middle, upper = start.T[:, :, None]
        return (upper - lower) / (2 * shift), (upper - 2 * middle + lower)[:, None] / shift**2

    def tail(self, chain: Chain, k: int) -> tuple[Floats, Floats]:
        """Go on from each end in the last ratio of prices, with a third of the mass each time."""
        x, weights, powers = chain.axes(k)[0].points, chain.weights(k)[0], np.arange(1, 9)
        if len(x) < 3:
            return np.empty((0, 1)), np.empty(0)
        ratios = np.minimum([x[0] / x[1], x[-1] / x[-2]], 1.25)
        places = x[[0, -1], None] * ratios[:, None] ** powers
        return places.reshape(-1, 1), np.outer(np.abs(weights[[0, -1]]), 0.3**powers).ravel()

    def growth(self, t: float, later: float, prices: Floats) -> tuple[Floats, Floats]:
        """The volatility is held at its value for the present price."""
        z, weights = _small_rule(1)
        deviations = self._vol(t, later, np.maximum(prices[:, 0], 1e-300)) * np.sqrt(later - t)
        mean = np.exp(self.carry * (later - t))
        return _with_mean(np.minimum(deviations, 3.0)[:, None, None] * z, weights, mean), weights
