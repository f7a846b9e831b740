"""Scrambled Sobol' points: the fallback for integrands too rough for sparse grids."""

import numpy as np
from scipy.stats import qmc

from .._kernels.cubature.tuning import RARE_HITS, SOBOL_RATE, STANDARD_ERRORS
from .._kernels.jit import Floats
from .integrand import Budgeted
from .plan import Plan

_BLOCKS = 16
_BATCH = 1 << 15


class SobolRule:
    """One sequence, cut into 16 to 32 equal blocks whose scatter estimates the error.

    Independent scramblings would estimate it too, but each would be a much coarser net.
    """

    def __init__(
        self, f: Budgeted, plan: Plan, rng: np.random.Generator, origin: Floats, span: Floats
    ) -> None:
        self.f, self.plan, self.engine = f, plan, qmc.Sobol(len(plan.axes), rng=rng)
        self.origin, self.span = origin, span  # a value of f, and how far others were seen from it
        self.block, self.means = 4, np.empty((0, len(origin)))
        self.hits = np.zeros(len(origin))  # values that differ from the origin
        self.value, self.error = origin, np.full(len(origin), np.inf)

    def __len__(self) -> int:
        return self.block * len(self.means)

    def refine(self, most: int) -> bool:
        """Add up to ``most`` points, at most doubling; return False if no block fits."""
        if len(self.means) == 2 * _BLOCKS:
            self.block, self.means = 2 * self.block, 0.5 * (self.means[::2] + self.means[1::2])
        count = min(most // self.block, 2 * _BLOCKS - len(self.means))
        if (
            count == 0
            or len(self.means) + count < _BLOCKS
            or len(self) + count * self.block > 1 << 30
        ):
            return False
        sums, piece = [], min(self.block, _BATCH)
        for done in range(0, count * self.block, _BATCH):
            size = min(_BATCH, count * self.block - done)
            first = 1 << size.bit_length() - 1  # scipy wants a first draw that is a power of two
            u = (
                np.concatenate([self.engine.random(m) for m in (first, size - first) if m])
                + 2.0**-31
            )
            values = self.f(self.plan.quantiles(u)) - self.origin
            self.hits += np.count_nonzero(values, axis=0)
            self.span = np.maximum(self.span, np.abs(values).max(axis=0))
            sums.append(values.reshape(-1, piece, values.shape[1]).sum(axis=1))
        means = np.concatenate(sums).reshape(count, -1, len(self.origin)).sum(axis=1) / self.block
        self.means = np.concatenate([self.means, means])
        self.value = self.origin + self.means.mean(axis=0)
        scatter = STANDARD_ERRORS * self.means.std(axis=0, ddof=1) / np.sqrt(len(self.means))
        # Blocks can agree by missing the same rare event, or by splitting a jump alike.
        self.error = np.maximum(
            scatter, np.where(self.hits < RARE_HITS, 3.0, scatter == 0) * self.span / len(self)
        )
        return True

    def forecast(self, extra: int) -> float:
        """Extrapolate the error ratio to ``extra`` more points."""
        return self.f.error_ratio(self.value, self.error) * (1 + extra / len(self)) ** -SOBOL_RATE
