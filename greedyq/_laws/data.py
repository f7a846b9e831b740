"""Data as a law for the sampled engine."""

from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._support.threads import slices
from .base import Moments
from .sampled import SampledLaw

_ROWS_AT_ONCE = 1 << 14


def moments_of_rows(rows: Floats) -> Moments:
    """Return the moments of rows of coordinates followed by a weight."""
    x, weights = rows[:, :-1], rows[:, -1] / rows[:, -1].sum()
    origin = x[weights.argmax()]  # so that a constant column has a variance of exactly 0
    shift = np.einsum("i,ij->j", weights, x - origin)
    upper: Any = x[:0]
    for part in slices(len(x), _ROWS_AT_ONCE):
        centred = np.sqrt(weights[part, None]) * (x[part] - origin - shift)
        upper = np.linalg.qr(np.vstack([upper, centred]), mode="r")
    return Moments(origin + shift, upper.T)


def reach_of_rows(rows: Floats, directions: Floats) -> Floats:
    """Return the largest u . x over the same rows, for each direction u."""
    parts = slices(len(rows), _ROWS_AT_ONCE)
    return np.max([(directions @ rows[part, :-1].T).max(axis=1) for part in parts], axis=0)


class DataLaw(SampledLaw):
    """Weighted rows: the sample is the law, so everything measured on it is exact."""

    is_widened = True  # a subset favours the outlying rows

    def __init__(self, data: Floats, weights: Floats | None) -> None:
        super().__init__(f"{len(data):,} rows of data")
        weights = np.ones(len(data)) if weights is None else weights / weights.max()
        rows = np.column_stack([data, weights])[weights > 0]
        self.is_scalar, self.dim = data.ndim == 1, rows.shape[1] - 1
        # Equal rows have equal sums; only if some sums tie is a full comparison needed.
        sums = sum(column * np.sqrt(k + 2) for k, column in enumerate(rows[:, :-1].T))
        if len(np.unique(sums)) < len(rows):
            rows = rows[np.lexsort(rows[:, :-1].T)]
            starts = np.append(0, 1 + np.flatnonzero((rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)))
            rows = np.column_stack([rows[starts, :-1], np.add.reduceat(rows[:, -1], starts)])
        self._rows = rows

    @classmethod
    def from_rows(cls, rows: Floats, is_scalar: bool) -> "DataLaw":
        """Take back the ``rows`` of a law just as they were, since samples depend on them."""
        law = cls(rows[:1, 0] if is_scalar else rows[:1, :-1], None)
        law._rows = np.array(rows, np.float64)
        return law

    @property
    def rows(self) -> Floats:
        return self._rows

    def is_singular(self, r: float) -> bool:
        return True

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        arrays[f"{prefix}_rows"] = self.rows
        return {"kind": "data", "name": self.name, "scalar": self.is_scalar}

    def moments(self) -> Moments:
        return moments_of_rows(self.rows)

    def reach(self, directions: Floats) -> Floats:
        return reach_of_rows(self.rows, directions)

    def median(self, r: float) -> Floats | None:
        x, weights = self.rows[:, :-1], self.rows[:, -1] / self.rows[:, -1].sum()
        origin = x[weights.argmax()]
        return origin + np.einsum("i,ij->j", weights, x - origin) if r == 2 else None

    def importance(self, r: float) -> Floats:
        """Return each row's share of the mass plus its share of the r-th moment."""
        x, weights = self.rows[:, :-1], self.rows[:, -1] / self.rows[:, -1].sum()
        x = x - np.einsum("i,ij->j", weights, x)
        x /= np.abs(x).max() or 1.0
        cost = weights * np.einsum("ij,ij->i", x, x) ** (r / 2)
        return weights + cost / (cost.sum() or 1.0)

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
