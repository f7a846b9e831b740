"""A data set as a law for the sampled engine.

Throughout, a *row* holds the coordinates of a point and then its weight.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats
from ..._support.threads import slices
from ..base import Moments
from .sampled import SampledLaw

# The sizes of the blocks in which rows are processed, to keep temporary arrays small.
_ROWS_AT_ONCE, _ENTRIES_AT_ONCE = 1 << 14, 1 << 16


def _by_rows(function: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """Apply a function that gives a number for each point, in blocks that fit the cache."""
    out = np.empty(len(rows))
    for part in slices(len(rows), _ENTRIES_AT_ONCE // rows.shape[1] + 1):
        out[part] = function(rows[part, :-1])
    return out


def _mean_of_rows(rows: Floats) -> Floats:
    """Return the weighted mean. It is summed about one of the rows, so a constant stays exact."""
    x, weights = rows[:, :-1], rows[:, -1] / rows[:, -1].sum()
    origin, parts = x[weights.argmax()], slices(len(x), _ENTRIES_AT_ONCE // x.shape[1] + 1)
    return origin + np.sum([np.einsum("i,ij->j", weights[p], x[p] - origin) for p in parts], axis=0)


def moments_of_rows(rows: Floats) -> Moments:
    """Return the weighted mean, and a root of the covariance from a blockwise QR factorisation."""
    x, weights = rows[:, :-1], rows[:, -1] / rows[:, -1].sum()
    origin = x[weights.argmax()]  # so that a constant column has a variance of exactly 0
    shift = np.einsum("i,ij->j", weights, x - origin)
    upper: Any = x[:0]
    for part in slices(len(x), _ROWS_AT_ONCE):
        centred = np.sqrt(weights[part, None]) * (x[part] - origin - shift)
        upper = np.linalg.qr(np.vstack([upper, centred]), mode="r")
    return Moments(origin + shift, upper.T)


def reach_of_rows(rows: Floats, directions: Floats) -> Floats:
    """Return the largest u . x over the points x of ``rows``, for each direction u."""
    parts = slices(len(rows), _ROWS_AT_ONCE)
    return np.max([(directions @ rows[part, :-1].T).max(axis=1) for part in parts], axis=0)


class DataLaw(SampledLaw):
    """The law of a weighted data set. Whatever is measured on all its rows is exact.

    Rows of weight 0 are dropped, and equal points are merged.
    """

    rows: Floats
    is_importance_sampled = True  # `sample` favours the outlying rows

    def __init__(self, data: Floats, weights: Floats | None) -> None:
        super().__init__(f"{len(data):,} rows of data")
        weights = np.ones(len(data)) if weights is None else weights / weights.max()
        rows = np.column_stack([data, weights])
        rows = np.ascontiguousarray(rows if weights.all() else rows[weights > 0])
        self.is_scalar, self.dim = data.ndim == 1, rows.shape[1] - 1
        # Equal points have equal weighted sums of coordinates, so the slow search for repeats is
        # needed only if some of those sums tie.
        factors = np.sqrt(np.arange(self.dim) + 2)
        sums = np.sort(_by_rows(lambda x: (x * factors).cumsum(axis=1)[:, -1], rows))
        if not np.all(sums[1:] > sums[:-1]):
            rows = rows[np.lexsort(rows[:, :-1].T)]
            starts = np.append(0, 1 + np.flatnonzero((rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)))
            rows = np.column_stack([rows[starts, :-1], np.add.reduceat(rows[:, -1], starts)])
        self.rows = rows
        self._importance: dict[float, Floats] = {}  # by order

    @classmethod
    def from_rows(cls, rows: Floats, is_scalar: bool) -> "DataLaw":
        """Make a law with exactly these rows in this order, since its samples depend on both."""
        law = cls(rows[:1, 0] if is_scalar else rows[:1, :-1], None)
        law.rows = np.array(rows, np.float64)
        return law

    def is_singular(self, r: float) -> bool:
        return True

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        arrays[f"{prefix}_rows"] = self.rows
        return {"kind": "data", "name": self.name, "scalar": self.is_scalar}

    def moments(self) -> Moments:
        return moments_of_rows(self.rows)

    def expected_value(self) -> Floats:
        return _mean_of_rows(self.rows)

    def box(self) -> tuple[Floats, Floats]:
        return self.rows[:, :-1].min(axis=0), self.rows[:, :-1].max(axis=0)

    def reach(self, directions: Floats) -> Floats:
        return reach_of_rows(self.rows, directions)

    def median(self, r: float) -> Floats | None:
        return _mean_of_rows(self.rows) if r == 2 else None

    def importance(self, r: float) -> Floats:
        """Return each row's share of the mass plus its share of the r-th moment about the mean.

        Importance sampling favours the rows in proportion to it.
        """
        if r not in self._importance:
            x, weights = self.rows[:, :-1], self.rows[:, -1] / self.rows[:, -1].sum()
            mean = np.einsum("i,ij->j", weights, x)
            scale = np.abs([x.min(axis=0) - mean, x.max(axis=0) - mean]).max() or 1.0

            def squares(part: Floats) -> Floats:
                part = (part - mean) / scale
                return np.einsum("ij,ij->i", part, part)

            cost = weights * _by_rows(squares, self.rows) ** (r / 2)
            self._importance[r] = weights + cost / (cost.sum() or 1.0)
        return self._importance[r]

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return all rows, or a reweighted subset that favours heavy and outlying ones.

        The subset is a priority sample (Duffield, Lund and Thorup), which is unbiased.
        """
        if size >= len(self.rows):
            return self.rows.copy()
        importance = self.importance(r)
        priority = importance / (1 - np.random.default_rng(seed).random(len(importance)))
        threshold = np.partition(priority, -size - 1)[-size - 1]
        chosen = priority > threshold
        rows = self.rows[chosen]
        rows[:, -1] *= np.maximum(1, threshold / importance[chosen])
        return rows
