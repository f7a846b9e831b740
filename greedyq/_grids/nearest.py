"""Find the nearest of some points in several dimensions. A tie goes to the earlier point."""

from typing import Any

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.nearest.search import nearest_points
from .._kernels.nearest.squared_distances import LEAF
from .._support.arrays import OwnsArrays, aligned, read_only
from .._support.distance import Distance
from .._support.late_imports import spatial
from .._support.locks import cached_property
from .._support.threads import in_parallel, slices, thread_count

_BRUTE_FORCE_POINTS = 600  # up to 600 * 2^d points, trying them all is faster than a k-d tree
# With fewer pairs of a query and a point, NumPy or a tree is used, which needs no kernel compiled.
_BRUTE_FORCE_PAIRS = 1 << 15
_NUMPY_COORDINATES = 1 << 14  # NumPy compares so many about as fast as a tree, and needs no scipy
_MOST_POWER = 16  # for a higher finite p, the tree's p-th powers could overflow or underflow
_PER_CALL = 1 << 27  # coordinates that one call of the kernel compares
_LEAST_PER_CALL = 512  # queries in one call, however many the points are


class NearestPoints(OwnsArrays):
    """A search structure on points of shape (n, d). Call it with queries of shape (m, d)."""

    def __init__(self, points: Floats, distance: Distance) -> None:
        self._distance, points = distance, distance.images(points)
        # Coordinates on an extreme scale are brought near 1, so that their squares stay in range.
        exponent = int(np.frexp(np.abs(points / 2 - points[0] / 2).max())[1])
        self._shift = -exponent if abs(exponent) > 30 else 0
        self._points = np.ldexp(points, self._shift, order="C")

    @cached_property
    def _tree(self) -> Any:
        return spatial.KDTree(self._points)

    @cached_property
    def _origin(self) -> Floats:
        return np.median(self._points, axis=0)

    def __call__(self, queries: Floats) -> Longs | None:
        """Return the index of each query's nearest point, or None if a distance is not finite."""
        n, dim = self._points.shape
        if self._distance.matrix is not None and not np.isfinite(queries).all():
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            queries = self._distance.images(queries)
            queries = np.ldexp(queries, self._shift) if self._shift else queries
        is_quicker = n <= _BRUTE_FORCE_POINTS << dim and len(queries) >= LEAF // 4
        is_worthwhile = n * len(queries) >= _BRUTE_FORCE_PAIRS
        if (is_quicker and is_worthwhile) or _MOST_POWER < self._distance.p < np.inf:
            return self._by_brute_force(queries)
        return self._by_two_nearest(queries) if np.isfinite(queries).all() else None

    def _by_brute_force(self, queries: Floats) -> Longs | None:
        (n, dim), origin = self._points.shape, self._origin
        queries = read_only(np.require(queries, requirements=["C", "A"]))
        points, norm = self._points, self._distance.for_kernels
        numbers, found = np.arange(n, dtype=np.int32), np.empty(len(queries), np.int64)

        def search(part: slice) -> bool:
            room = aligned(((dim + 2) * LEAF + n * dim,), np.float32)
            return nearest_points(queries[part], points, *norm, origin, numbers, room, found[part])

        step = max(_PER_CALL // (n * dim), _LEAST_PER_CALL)
        return found if all(in_parallel(search, slices(len(queries), step))) else None

    def _two_nearest(self, queries: Floats) -> tuple[Longs, Floats]:
        """Return the index of each query's nearest point, and its distances to the nearest two."""
        p, n = max(self._distance.p, 1), len(self._points)
        if n > 1 and n * queries.size <= _NUMPY_COORDINATES:
            with np.errstate(all="ignore"):
                lengths = np.linalg.norm(queries[:, None] - self._points, p, axis=2)
            return lengths.argmin(axis=1), np.partition(lengths, 1, axis=1)[:, :2]
        workers = thread_count() if queries.size > 4096 else 1
        lengths, index = self._tree.query(queries, 2, p=p, workers=workers)
        return index[:, 0].astype(np.int64), lengths

    def _by_two_nearest(self, queries: Floats) -> Longs | None:
        """Find the two nearest points, and settle near ties by brute force."""
        found, lengths = self._two_nearest(queries)
        best, second = lengths.T
        # Tiny distances are not trusted either, since their powers may underflow.
        is_close = ~((second > best * (1 + 1e-9)) & (second > 1e-15))
        if is_close.any():
            if (settled := self._by_brute_force(queries[is_close])) is None:
                return None
            found[is_close] = settled
        return found
