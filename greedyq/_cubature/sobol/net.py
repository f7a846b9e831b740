"""Scrambled Sobol' points under one proposal, and the error of their mean.

The sequence is cut into equal blocks, each a coarser net. Their scatter gives the error of one
block, and its fall from short blocks to long ones is continued to the whole. Independent
scramblings would estimate the error too, but their mean is much less accurate.
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..integrand import Budgeted
from ..probit import ProbitMap, points_at
from .proposals import Proposal

_BLOCKS = 256  # at least, once there are so many points
_NUMBERS = 1 << 20  # coordinates drawn at once
_HALF_GRAIN = 2.0**-31  # moves Sobol' points, which have 30 bits, off 0
MOST_POINTS = 1 << 30


class NetPoints(NamedTuple):
    """Rows of scores, of the points that they stand for, and of f there."""

    probits: Floats
    points: Floats
    values: Floats


def std_of_mean(means: Floats) -> tuple[Floats, Floats]:
    """Return it for a power of two of blocks, and the power of their number by which it falls."""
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
    """It sums weight * (f - baseline). Without a baseline it takes f's median, or 0 if near."""

    def __init__(
        self, f: Budgeted, maps: list[ProbitMap], proposal: Proposal, rng: np.random.Generator,
        baseline: Floats | None,
    ) -> None:  # fmt: skip
        self.f, self._maps, self.proposal, self.baseline = f, maps, proposal, baseline
        self._engine = qmc.Sobol(len(maps), rng=rng)
        # Mass within rounding of an end is as good as an atom.
        self._may_recur = len(maps) == 1 or all(
            each.is_atomic or np.abs(each.reach).min() < tuning.CORE_PROBIT for each in maps
        )
        self._block, self._means = 1, np.empty((0, 0))
        self._extremes: list[Floats] = []  # the least and the greatest term of each batch
        self._total = np.zeros(1)  # of the terms' sizes

    def __len__(self) -> int:
        return self._block * len(self._means)

    def _draw(self, size: int) -> tuple[NetPoints, Floats]:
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
        """Add whole blocks up to at most ``size`` points, and tell whether any fitted."""
        before, most = len(self), 1 << max(_NUMBERS // len(self._maps), 1).bit_length() - 1
        while True:
            if len(self._means) == 2 * _BLOCKS:
                self._block, self._means = (
                    2 * self._block,
                    0.5 * (self._means[::2] + self._means[1::2]),
                )
            count = min(
                (min(size, MOST_POINTS) - len(self)) // self._block, 2 * _BLOCKS - len(self._means)
            )
            if count <= 0:
                return len(self) > before
            count = count if len(self) else 1 << count.bit_length() - 1  # as scipy wants
            piece, sums = min(self._block, most), []
            for done in range(0, count * self._block, most):
                draws, terms = self._draw(min(most, count * self._block - done))
                sums.append(terms.reshape(-1, piece, terms.shape[1]).sum(axis=1))
                if keep is not None:
                    keep.append(draws)
            means = (
                np.concatenate(sums).reshape(count, -1, sums[0].shape[1]).sum(axis=1) / self._block
            )
            self._means = np.concatenate([self._means, means]) if len(self) else means

    @property
    def extremes(self) -> tuple[Floats, Floats]:
        """The least term so far, and the greatest."""
        return np.min(self._extremes, axis=0), np.max(self._extremes, axis=0)

    def estimate(self) -> tuple[Floats, Floats, Floats]:
        """Return the value, its error, and the power of the size by which that falls.

        Points beyond a power of two make coarser nets, which count for less.
        """
        assert self.baseline is not None
        count = len(self._means)
        parts = np.array([1 << k for k in range(count.bit_length() - 1, -1, -1) if count >> k & 1])
        std, order = std_of_mean(self._means[: parts[0]])
        means = np.array([part.mean(axis=0) for part in np.split(self._means, parts.cumsum()[:-1])])
        shares = (parts[:, None] / parts[0]) ** (2 * order)
        error = tuning.STANDARD_ERRORS * std / np.sqrt(shares.sum(axis=0))
        # The scatter of a few large terms says little: the rule of three bounds those.
        largest = np.abs(self.extremes).max(axis=0)
        is_rare = self._total < tuning.RARE_HITS * largest
        error = np.maximum(error, 3 * is_rare * largest / len(self))
        return self.baseline + (shares * means).sum(axis=0) / shares.sum(axis=0), error, order
