"""Find the nearest of some points in several dimensions. A tie goes to the earlier point."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from .._kernels.jit import Floats, Longs
from .._kernels.nearest.distance import LEAF
from .._kernels.nearest.search import MOST_POINTS, nearest_points
from .._support.arrays import OwnsArrays, aligned, read_only
from .._support.locks import cached_property
from .._support.threads import in_parallel, slices, thread_count

_FLAT_POINTS = 600  # times 2^d: up to so many points, trying all is faster than a k-d tree
_FLAT_WORK = 1 << 15  # pairs of a query and a point below which the tree spares a compilation
_PER_CALL, _LEAST_PER_CALL = 1 << 27, 512  # coordinates compared; queries


class NearestPoints(OwnsArrays):
    """An index of points of shape (n, d), for finite queries of shape (m, d)."""

    def __init__(self, points: Floats) -> None:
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
        if self._shift:
            with np.errstate(over="ignore"):
                queries = np.ldexp(queries, self._shift)
        is_flat = n <= min(_FLAT_POINTS << dim, MOST_POINTS) and len(queries) >= LEAF // 4
        if is_flat and n * len(queries) >= _FLAT_WORK:
            return self._by_trying_all(read_only(np.require(queries, requirements=["C", "A"])))
        return self._by_tree(queries) if np.isfinite(queries).all() else None

    def _by_trying_all(self, queries: Floats) -> Longs | None:
        (n, dim), origin = self._points.shape, self._origin
        numbers, found = np.arange(n, dtype=np.int32), np.empty(len(queries), np.int64)

        def search(part: slice) -> bool:
            room = aligned(((dim + 2) * LEAF + n * dim,), np.float32)
            return nearest_points(queries[part], self._points, origin, numbers, room, found[part])

        step = max(_PER_CALL // (n * dim), _LEAST_PER_CALL)
        return found if all(in_parallel(search, slices(len(queries), step))) else None

    def _by_tree(self, queries: Floats) -> Longs | None:
        workers = thread_count() if queries.size > 4096 else 1
        distance, index = self._tree.query(queries, 2, workers=workers)
        if not np.isfinite(distance[:, 0]).all():
            return None
        for i in np.flatnonzero(distance[:, 0] == distance[:, 1]):
            near = self._tree.query_ball_point(queries[i], distance[i, 0] * (1 + 1e-15))
            index[i, 0] = min(near, default=index[i, 0])
        return np.asarray(index[:, 0], dtype=np.int64)
