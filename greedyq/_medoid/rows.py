"""The distinct rows of the user's data, in a k-d tree that remembers where each came from."""

from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.sampled.kd_tree import SampleTree
from .._laws.base import Observations
from .._laws.tabulate.tables import unit_for
from .._sampled.sample_tree import ordered_tree
from .._support.arrays import OwnsArrays
from .._support.checks import require_memory
from .._support.distance import Distance, norms
from .._support.threads import slices

_ENTRIES_AT_ONCE = 1 << 19  # in a block of rows, which keeps temporary arrays small
_LARGEST_EXPONENT = 990  # no cost may exceed 2 to this power


def first_equal(x: Floats) -> Longs:
    """Return, for each row, the position of the first row that equals it."""
    first, left, rng = np.empty(len(x), np.int64), np.arange(len(x)), np.random.default_rng(0)
    # Each row is compared with the first that has its hash. If they differ, it gets another hash.
    while len(left):
        factors = rng.integers(1 << 63, size=x.shape[1], dtype=np.uint64) | 1
        parts = [left[part] for part in slices(len(left), _ENTRIES_AT_ONCE // x.shape[1] + 1)]
        words = ((x[rows] + 0.0).view(np.uint64) for rows in parts)  # adding 0 turns -0 into 0
        hashes = np.concatenate([(block ^ block >> 32) @ factors for block in words])
        _, earliest, group = np.unique(hashes, return_index=True, return_inverse=True)
        first[left] = left[earliest[group]]
        left = np.concatenate([rows[(x[rows] != x[first[rows]]).any(axis=1)] for rows in parts])
    return first


def positions_of(start: Floats, data: Floats) -> Longs:
    """Return the position of the first row of the data that equals each point of ``start``."""
    rows = np.flatnonzero(np.isin(data[:, 0], start[:, 0]))
    found = first_equal(np.concatenate([data[rows], start]))[len(rows) :]
    for k in np.flatnonzero(found >= len(rows))[:1]:
        point = start[k].tolist() if data.shape[1] > 1 else start[k, 0]
        raise ValueError(
            f"start[{k}] = {point} is not a row of the data; with method 'medoid' each point of "
            "start must equal a row exactly, as in start=data[[3, 17]]"
        )
    return rows[found]


def _weighted_images(data: Observations, distance: Distance, positions: Longs) -> Floats:
    """Return the images of some rows, followed by a column of 1 for their weights."""
    rows, matrix = data.rows, distance.matrix
    out = np.ones((len(positions), (rows.shape[1] if matrix is None else len(matrix)) + 1))
    with np.errstate(over="ignore", invalid="ignore"):
        for part in slices(len(out), _ENTRIES_AT_ONCE // rows.shape[1] + 1):
            out[part, :-1] = distance.images(rows[positions[part]])
    if not np.isfinite(out).all():
        raise ValueError("transform makes a coordinate overflow")
    return out


def unit_of(data: Observations, distance: Distance, r: float, start: Longs) -> float:
    """Return a power of two near the spread of the images, at which no cost overflows."""
    rows, dim = data.rows.shape
    dim = dim if distance.matrix is None else len(distance.matrix)
    require_memory(rows * (20 * dim + 100), f"method 'medoid', on {rows:,} rows,")
    used = np.arange(rows) if data.weights is None else np.flatnonzero(data.weights)
    images = _weighted_images(data, distance, np.append(used, start))[:, :-1]
    halves = images.max(axis=0) / 2 - images.min(axis=0) / 2
    unit = unit_for(halves.max())
    # A candidate of weight 0 may lie outside the box by its diagonal, along every axis.
    reach = 4 * len(halves) * float(norms(halves / unit, distance.p)) or 1.0
    return unit * 2.0 ** max(np.ceil(np.log2(reach) - _LARGEST_EXPONENT / r), 0.0)


class Candidates(NamedTuple):
    """The distinct rows, any of which could become a point."""

    tree: SampleTree  # their images and weights
    positions: Longs  # by place in the tree: the position of the first equal row in the data
    distance: Distance
    diameter: float  # a positive bound on the distance between them


class RowSample(OwnsArrays):
    """The data as the one sample on which a `Validation` measures a sequence of any size.

    The tree is built when it is first needed, and is not pickled.
    """

    def __init__(self, data: Observations, distance: Distance, r: float, unit: float) -> None:
        self.data, self.distance, self.r, self.unit = data, distance, r, unit
        self._candidates: Candidates | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_candidates": None}

    def images(self, positions: Longs) -> Floats:
        """Return the images of some rows, divided by the unit."""
        return np.divide(self.distance.images(self.data.rows[positions]), self.unit, order="C")

    def _distinct_rows(self) -> tuple[Floats, Longs]:
        """Return the weighted images of the distinct rows that could be chosen, and where from."""
        first, weights = first_equal(self.data.rows), self.data.weights
        positions = np.flatnonzero(first == np.arange(len(first)))
        rows = _weighted_images(self.data, self.distance, positions)
        scaled = None if weights is None else weights / weights.max()
        rows[:, -1] = np.bincount(first, scaled)[positions]
        if rows[:, -1].all():
            return rows, positions
        # If a row of weight 0 lies more than one diagonal outside the bounding box of the weighted
        # rows, it never gains more than they do. It is left out, lest its distances overflow.
        x, counts = rows[:, :-1], rows[:, -1:] > 0
        low, high = x.min(0, where=counts, initial=np.inf), x.max(0, where=counts, initial=-np.inf)
        with np.errstate(over="ignore"):
            diagonal = 2 * norms(high / 2 - low / 2, self.distance.p)
            is_near = ((x >= low - diagonal) & (x <= high + diagonal)).all(axis=1)
        return (rows, positions) if is_near.all() else (rows[is_near], positions[is_near])

    @property
    def candidates(self) -> Candidates:
        if self._candidates is None:
            rows, positions = self._distinct_rows()
            tree, order = ordered_tree(rows, rows[:, -1].sum(), self.r, self.unit, self.distance)
            diameter = float(norms(np.ptp(tree.rows[:, :-1], axis=0), self.distance.p))
            self._candidates = Candidates(tree, positions[order], self.distance, diameter or 1.0)
        return self._candidates

    def tree(self, role: int, n: int, unit: float) -> SampleTree:
        return self.candidates.tree

    def last(self, role: int, n: int) -> int:
        return 1 << 31
