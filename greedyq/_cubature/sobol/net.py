"""Scrambled Sobol' points under one proposal, called a *net*, and the error of their mean.

The sequence is cut into equal blocks, each of which is a coarser net. The scatter of the blocks'
means gives the error of one block. That error falls as blocks are merged into longer ones, and the
fall is extrapolated to the whole sequence. Independent scramblings would estimate the error too,
but their mean is much less accurate than that of one long sequence.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..._support.late_imports import special, stats
from ..integrand import BudgetedIntegrand
from ..probit import ProbitMap, points_at
from .proposals import Proposal

_BLOCKS = 256  # a net with enough points has between this many blocks and twice as many
_NUMBERS = 1 << 20  # the most coordinates that are drawn at once, which bounds the memory
_HALF_GRAIN = 2.0**-31  # moves Sobol' points, which have 30 bits, off 0
MOST_POINTS = 1 << 30  # the length of the Sobol' sequence


class NetPoints(NamedTuple):
    """Points of a net, a row for each: their probits, their coordinates, and f there."""

    probits: Floats
    points: Floats
    values: Floats


def std_of_mean(means: Floats) -> tuple[Floats, Floats]:
    """Return the standard deviation of the mean of all blocks, and its order of convergence.

    ``means`` has a row for each block, and their number is a power of 2. Blocks are merged in pairs
    again and again, and the order is fitted to the fall of their scatter. Each block length then
    predicts a standard deviation for the whole, and the largest prediction is returned.
    """
    counts, logs = [], []
    while len(means) >= 4:
        counts.append(len(means))
        unit = np.abs(means).max(axis=0) + 1e-300  # squares must not underflow
        logs.append(np.log(unit) + np.log((means / unit).std(axis=0, ddof=1) + 1e-17))
        means = 0.5 * (means[::2] + means[1::2])
    sizes, log_stds = np.log(counts), np.array(logs)
    fitted = max(len(sizes) - 2, 1)
    centred = sizes[:fitted] - sizes[:fitted].mean()
    slopes = centred @ log_stds[:fitted] / max(centred @ centred, 1e-9)
    order = 0.5 + tuning.ORDER_SHRINKAGE * (np.clip(slopes, 0.5, tuning.HIGHEST_SOBOL_ORDER) - 0.5)
    return np.exp((log_stds - sizes[:, None] * order).max(axis=0)), order


class Net:
    """A growing sequence of scrambled Sobol' points, drawn from one proposal.

    It averages the *terms* weight * (f - baseline), so that the importance weights add no noise to
    a constant part of f. If ``baseline`` is None, it becomes the median of f on the first points,
    or 0 where that median is small beside the range of f.
    """

    def __init__(
        self, f: BudgetedIntegrand, maps: list[ProbitMap], proposal: Proposal,
        rng: np.random.Generator, baseline: Floats | None,
    ) -> None:  # fmt: skip
        self.f, self._maps, self.proposal, self.baseline = f, maps, proposal, baseline
        self._engine = stats.qmc.Sobol(len(maps), rng=rng)
        # Points can repeat on atoms, and where mass lies within rounding of an end of the support.
        self._may_recur = len(maps) == 1 or all(
            each.is_atomic or np.abs(each.reach).min() < tuning.CORE_PROBIT for each in maps
        )
        self._block, self._means = 1, np.empty((0, 0))  # the length of a block, and each one's mean
        self._extremes: list[Floats] = []  # the least and the greatest term of each draw
        self._total = np.zeros(1)  # the sum of the terms' absolute values

    def __len__(self) -> int:
        return self._block * len(self._means)

    def _draw(self, size: int) -> tuple[NetPoints, Floats]:
        """Evaluate f at the next ``size`` points, and return the points and their terms."""
        z, weights = self.proposal.place(special.ndtri(self._engine.random(size) + _HALF_GRAIN))
        x = points_at(self._maps, z)
        is_far = np.abs(z).max(axis=1) > tuning.CORE_PROBIT
        values = self.f(x, self._may_recur, is_far)
        if self.baseline is None:
            low, median, high = np.sort(np.nan_to_num(values), axis=0)[[0, (size - 1) // 2, -1]]
            self.baseline = np.where(np.abs(median) < 1e-3 * (high - low), 0.0, median)
        terms = weights[:, None] * np.nan_to_num(values - self.baseline, posinf=0.0, neginf=0.0)
        self._extremes += [terms.min(axis=0), terms.max(axis=0)]
        self._total = self._total + np.abs(terms).sum(axis=0)
        return NetPoints(z, x, values), terms

    def grow(self, size: int, keep: list[NetPoints] | None = None) -> bool:
        """Add whole blocks up to at most ``size`` points in all, and tell whether any was added.

        The new points are appended to ``keep``, if it is given.
        """
        before, most = len(self), 1 << max(_NUMBERS // len(self._maps), 1).bit_length() - 1
        while True:
            if len(self._means) == 2 * _BLOCKS:
                self._block *= 2
                self._means = 0.5 * (self._means[::2] + self._means[1::2])
            wanted = (min(size, MOST_POINTS) - len(self)) // self._block
            count = min(wanted, 2 * _BLOCKS - len(self._means))
            if count <= 0:
                return len(self) > before
            # scipy wants the first draw to be a power of 2
            count = count if len(self) else 1 << count.bit_length() - 1
            piece, sums = min(self._block, most), []
            for done in range(0, count * self._block, most):
                draws, terms = self._draw(min(most, count * self._block - done))
                sums.append(terms.reshape(-1, piece, terms.shape[1]).sum(axis=1))
                if keep is not None:
                    keep.append(draws)
            by_block = np.concatenate(sums).reshape(count, -1, terms.shape[1])
            means = by_block.sum(axis=1) / self._block
            self._means = np.concatenate([self._means, means]) if len(self) else means

    @property
    def extremes(self) -> tuple[Floats, Floats]:
        """The least term so far, and the greatest."""
        return np.min(self._extremes, axis=0), np.max(self._extremes, axis=0)

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        """Return the value, the error and the order of convergence of each column.

        The blocks are split into runs whose lengths are powers of 2. Each run is a net of its own,
        and their means are weighted by their inverse variances.
        """
        assert self.baseline is not None
        count = len(self._means)
        parts = np.array([1 << k for k in range(count.bit_length() - 1, -1, -1) if count >> k & 1])
        std, order = std_of_mean(self._means[: parts[0]])
        means = np.array([part.mean(axis=0) for part in np.split(self._means, parts.cumsum()[:-1])])
        shares = (parts[:, None] / parts[0]) ** (2 * order)
        error = tuning.STANDARD_ERRORS * std / np.sqrt(shares.sum(axis=0))
        # If a few large terms make up the sum, their scatter says little. The rule of three then
        # bounds the error: an event that n points have missed has a probability below 3 / n.
        largest = np.abs(self.extremes).max(axis=0)
        is_rare = self._total < tuning.RARE_HITS * largest
        error = np.maximum(error, 3 * is_rare * largest / len(self))
        return self.baseline + (shares * means).sum(axis=0) / shares.sum(axis=0), error, order
