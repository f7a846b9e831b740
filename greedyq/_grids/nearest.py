"""Find the nearest of some points in several dimensions. A tie goes to the earlier point."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._kernels.jit import Floats, Longs
from .._kernels.nearest.search import nearest_points
from .._kernels.nearest.squared_distances import LEAF
from .._support.arrays import OwnsArrays, aligned, read_only
from .._support.distance import Distance
from .._support.locks import cached_property
from .._support.threads import in_parallel, slices, thread_count

_FLAT_POINTS = 600  # times 2^d: up to so many points, trying all is faster than a k-d tree
_FLAT_WORK = 1 << 15  # pairs of a query and a point below which the tree spares a compilation
_MOST_POWER = 16  # of a norm whose sums the tree can hold
_PER_CALL, _LEAST_PER_CALL = 1 << 27, 512  # coordinates compared; queries


class NearestPoints(OwnsArrays):
    """An index of points of shape (n, d), for finite queries of shape (m, d)."""

    def __init__(self, points: Floats, distance: Distance) -> None:
        self._distance, points = distance, distance.images(points)
        # Coordinates on an extreme scale are brought near 1, so that their squares survive.
        exponent = int(np.frexp(np.abs(points / 2 - points[0] / 2).max())[1])
        self._shift = -exponent if abs(exponent) > 30 else 0
        self._points = np.ldexp(points, self._shift, order="C")

    @cached_property
    def _tree(self) -> Any:
        return KDTree(self._points)

    @cached_property
    def _origin(self) -> Floats:
        return np.median(self._points, axis=0)

    def __call__(self, queries: Floats) -> Longs | None:
        """Return the points' numbers, or None if a distance is not finite."""
        n, dim = self._points.shape
        if self._distance.matrix is not None and not np.isfinite(queries).all():
            return None
        with np.errstate(over="ignore", invalid="ignore"):
            queries = self._distance.images(queries)
            queries = np.ldexp(queries, self._shift) if self._shift else queries
        is_flat = n <= _FLAT_POINTS << dim and len(queries) >= LEAF // 4
        if (is_flat and n * len(queries) >= _FLAT_WORK) or _MOST_POWER < self._distance.p < np.inf:
            return self._by_trying_all(queries)
        return self._by_tree(queries) if np.isfinite(queries).all() else None

    def _by_trying_all(self, queries: Floats) -> Longs | None:
        (n, dim), origin = self._points.shape, self._origin
        queries, norm = (
            read_only(np.require(queries, requirements=["C", "A"])),
            self._distance.for_kernels,
        )
        numbers, found = np.arange(n, dtype=np.int32), np.empty(len(queries), np.int64)

        def search(part: slice) -> bool:
            room = aligned(((dim + 2) * LEAF + n * dim,), np.float32)
            return nearest_points(
                queries[part], self._points, *norm, origin, numbers, room, found[part]
            )

        step = max(_PER_CALL // (n * dim), _LEAST_PER_CALL)
        return found if all(in_parallel(search, slices(len(queries), step))) else None

    def _by_tree(self, queries: Floats) -> Longs | None:
        workers = thread_count() if queries.size > 4096 else 1
        lengths, index = self._tree.query(queries, 2, p=max(self._distance.p, 1), workers=workers)
        found, (best, second) = index[:, 0].astype(np.int64), lengths.T
        is_close = ~((second > best * (1 + 1e-9)) & (second > 1e-15))  # or its powers underflow
        if is_close.any():
            if (settled := self._by_trying_all(queries[is_close])) is None:
                return None
            found[is_close] = settled
        return found
