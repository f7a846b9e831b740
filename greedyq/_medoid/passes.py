"""Passes over the data: gains, Lloyd's steps and nearest rows, for many points at once.

The work is cut into short calls of the kernels, which threads share and Ctrl-C can come between.
"""

from itertools import product

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.medoid.gains import Work, add_gains
from .._kernels.medoid.nearest_rows import find_nearest_rows
from .._kernels.medoid.tuning import PART, POINTS_PER_CALL
from .._kernels.nearest.squared_distances import LEAF
from .._kernels.sampled.kd_tree import FAN
from .._support.threads import in_parallel, slices
from .rows import Candidates

_SEARCHED_PER_CALL = 1 << 28  # points times coordinates, in one call of `find_nearest_rows`


class Passes:
    """Measures points against the rows, whose tree records each row's nearest chosen point.

    ``is_first`` says that none has been chosen yet.
    """

    def __init__(self, candidates: Candidates, is_first: bool) -> None:
        self.candidates = candidates
        self.tree, self.positions, self.distance, diameter = candidates
        self._diameter = diameter if is_first else 0.0
        leaves_in_part = FAN * max(PART // (FAN * LEAF * self.tree.dim), 1)
        self._parts = slices(len(self.tree.rows) // LEAF, leaves_in_part)
        self._fields = tuple(self.tree)

    def rows(self, places: Longs) -> Floats:
        """Return the coordinates of the rows at some places in the tree."""
        return np.ascontiguousarray(self.tree.rows[places, :-1])

    def _sums(self, points: Floats, exactly: bool, with_pulls: bool) -> tuple[Floats, Floats]:
        """Return the ``gains`` and ``pulls`` of `Work`, added up over the parts in their order."""
        (count, dim), parts, offset = points.shape, self._parts, self.tree.leaves
        gains = np.zeros((len(parts), count))
        pulls = np.zeros((len(parts), count * with_pulls, dim + 1))

        def call(task: tuple[int, slice]) -> None:
            k, group = task
            x, first, stop = points[group], offset + parts[k].start, offset + parts[k].stop
            local, reached = np.empty(x.size, np.float32), np.empty(len(x), np.int64)
            work = Work(gains[k, group], pulls[k, group], local, reached, np.empty(LEAF))
            add_gains(self._fields, x, first, stop, self._diameter, exactly, tuple(work))

        per_call = min(POINTS_PER_CALL * PART // (FAN * LEAF * dim) + 1, POINTS_PER_CALL)
        in_parallel(call, product(range(len(parts)), slices(count, per_call)))
        return gains.cumsum(axis=0)[-1], pulls.cumsum(axis=0)[-1]

    def gains(self, points: Floats, exactly: bool) -> Floats:
        """Return the gains of some points, or else upper bounds on them."""
        return self._sums(points, exactly, False)[0]

    def lloyd_step(self, points: Floats) -> Floats:
        """Move each point towards the centre of the rows that it would capture."""
        with np.errstate(all="ignore"):
            pulls = self._sums(points, True, True)[1]
            steps = pulls[:, :-1] / pulls[:, -1:] / max(self.tree.r - 1, 1)  # damped for r > 2
        return points + np.where(np.isfinite(steps), steps, 0.0)

    def nearest(self, points: Floats, k: int) -> Longs:
        """Return the places of the k nearest rows to each point, in one flat array."""
        count, shape = len(self.positions), (len(points), min(k, len(self.positions)))
        places, squares = np.zeros(shape, np.int64), np.full(shape, np.inf)

        def call(own: slice) -> None:
            local = np.empty(self.tree.dim, np.float32)
            find_nearest_rows(self._fields, points[own], count, local, places[own], squares[own])

        per_call = min(_SEARCHED_PER_CALL // self.tree.rows.size, len(points) // 2)
        in_parallel(call, slices(len(points), max(per_call, 1)))
        return places.ravel()
