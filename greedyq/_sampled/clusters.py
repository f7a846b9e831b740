"""Points on weighted rows, for r = 2 in the Euclidean norm: the steps of the k-means search."""

from concurrent.futures import CancelledError
from threading import Event

import numpy as np

from .._kernels.jit import Floats, Ints
from .._kernels.kmeans import lloyd, tuning
from .._kernels.kmeans.hartigan import move_rows
from .._kernels.kmeans.seeding import LANES, add_points
from .._kernels.nearest.squared_distances import LEAF, Singles, coordinates32
from .._support.allowance import stop_if_cancelled
from .._support.arrays import aligned
from .._support.locks import cached_property
from .._support.threads import in_parallel, slices, thread_count
from .full_lloyd import lloyd_steps
from .sample_tree import cell_sums

_STEPS_ALONE = 8  # the most steps on one thread between two decisions on whether to use more


class Rows:
    """Rows of coordinates and a positive weight.

    ``tie_factor`` is as in `Distance.for_kernels`. Only the main thread hears Ctrl-C, so it sets
    ``stop`` to end the work that other threads do on the rows.
    """

    def __init__(self, rows: Floats, tie_factor: float, stop: Event | None = None) -> None:
        self.rows, self.weights, self.tie_factor = rows, rows[:, -1], tie_factor
        self.dim, self.stop = rows.shape[1] - 1, stop or Event()
        self.origin = np.median(rows[:: len(rows) // LEAF + 1, :-1], axis=0)

    def __len__(self) -> int:
        return len(self.rows)

    def check_stop(self) -> None:
        stop_if_cancelled()
        if self.stop.is_set():
            raise CancelledError

    def squares_to(self, point: Floats) -> Floats:
        """Return the squared distance from each row to a point."""
        return Clusters(self, point[None]).summed().squares

    @cached_property
    def _tiles(self) -> Floats:
        padded = np.pad(self.rows, ((0, -len(self) % LANES), (0, 0)))
        return padded.reshape(-1, LANES, self.dim + 1).transpose(0, 2, 1).copy()

    def new_points(self, squares: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Choose rows as further points, given each row's squared distance to the present ones.

        Return ``count`` of them, or fewer if the inertia reaches 0 first.
        """
        squares = np.append(squares, np.zeros(-len(self) % LANES))
        room, chosen = np.empty((3, len(squares))), np.empty(count, np.int64)
        draws, done = rng.random((count, tuning.TRIALS)), 0
        for part in slices(count, tuning.WORK_PER_CALL // (16 * self.rows.size) + 1):
            self.check_stop()
            done += add_points(self._tiles, squares, draws[part], room, chosen[part])
        return self.rows[chosen[:done], :-1]


class Clusters:
    """Points, and the rows of their cells. Lloyd's method moves a copy of the given points."""

    def __init__(self, data: Rows, points: Floats) -> None:
        size, (n, dim) = len(data), points.shape
        self.data, self.points = data, np.array(points, order="C")
        self.row_work = (n + tuning.ROW_OVERHEAD) * (dim + 2)
        self.mass, peak, moves, clock = np.zeros((4, n))
        moment, overshoot = np.zeros((2, n, dim))
        self.squares = np.empty(size)
        self._own = lloyd.Clustering(
            data.rows, np.zeros(size, np.int32), np.empty(size), self.squares,
            np.empty((size, 2), np.int32), self.points, np.empty((n, dim), np.float32), data.origin,
            np.arange(n, dtype=np.int32), self.mass, peak, moment, overshoot, moves, clock,
            np.empty(lloyd.STATE), data.tie_factor,
        )  # fmt: skip
        self._fields, self.inertia, self.is_settled = tuple(self._own), np.inf, False
        self._forget_leads()

    def _forget_leads(self) -> None:
        own = self._own
        own.points32[:] = coordinates32(self.points - own.origin)
        own.expiry[:], own.clock[:] = 0, 0

    def _room(self) -> tuple[Ints, Singles]:
        room = aligned(((self.data.dim + 2) * LEAF,), np.float32)
        room[:] = 0
        return np.empty(2 * LEAF, np.int32), room

    def summed(self) -> "Clusters":
        """Bring ``mass``, ``squares`` and ``inertia`` up to date, for the present cells."""
        self.inertia = lloyd.sum_cells(self._fields)
        return self

    def _reassign(self, is_threaded: bool = False) -> int:
        """Give each row to its nearest point, and return how many changed cell.

        The changes are listed in the order of the rows, however these are shared among threads.
        """
        size, changes = len(self.data), self._own.changes
        threads = thread_count() if is_threaded else 1
        step = max(-(-size // (2 * threads)), tuning.WORK_FOR_THREADS // self.row_work)
        parts = slices(size, min(step, tuning.WORK_PER_CALL // self.row_work + 1))

        def run(part: slice) -> tuple[int, int]:
            self.data.check_stop()
            return lloyd.reassign(self._fields, part.start, part.stop, *self._room())

        found, count = in_parallel(run, parts) if threads > 1 else list(map(run, parts)), 0
        for part, (end, _) in zip(parts, found, strict=True):
            changes[count : count + end - part.start] = changes[part.start : end]
            count += end - part.start
        self._own.state[lloyd.MEASURED] = sum(measured for _, measured in found)
        return count

    def settle(self, tolerance: float, is_threaded: bool = False) -> "Clusters":
        """Run Lloyd's method until a step lowers the inertia by less than this share of it.

        ``inertia`` and ``squares`` then belong to the latest cells. With a tolerance of 0 those
        are the points' Voronoi cells, and the points are their means, if ``is_settled``.
        """
        state, size, steps, room = self._own.state, len(self.data), 0, self._room()
        state[:] = 0
        state[[lloyd.INERTIA, lloyd.LIMIT, lloyd.MEASURED]] = np.inf, 1, size
        at_once = tuning.WORK_PER_CALL // (size * self.row_work)
        while steps < tuning.STEPS and not state[lloyd.IS_DONE]:
            self.data.check_stop()
            is_large = state[lloyd.MEASURED] * self.row_work + 16 * size > tuning.WORK_FOR_THREADS
            if at_once == 0 or (is_threaded and is_large):
                lloyd.finish_step(self._fields, self._reassign(is_threaded), tolerance)
                steps += 1
            else:
                steps += lloyd.iterate(self._fields, tolerance, min(at_once, _STEPS_ALONE), *room)
        self.is_settled = bool(state[lloyd.IS_DONE])
        return self.summed()

    def means_of(self, x: Floats) -> Floats:
        """Return each cell's mean of x, which has a row for each row. It is exact for one row."""
        owner, member = self._own.owner, np.zeros(len(self.points), np.int64)
        member[owner] = np.arange(len(x))
        offsets = x - x[member][owner]
        return x[member] + lloyd_steps(offsets.T, None, self.data.weights, owner, len(member))

    def _second_squares(self) -> Floats:
        """Measure every row afresh. Return its squared distance to the second nearest point."""
        self._forget_leads()
        self._reassign()
        return (self._own.expiry + np.sqrt(self.summed().squares)) ** 2

    def without(self, count: int) -> Floats:
        """Return the points less ``count`` of them, whose removal raises the inertia least.

        Two neighbours may each be useless only thanks to the other, so the nearest neighbour of a
        removed point is put last in the line.
        """
        by_row = self.data.weights * (self._second_squares() - self.squares)
        rise = cell_sums(by_row, self._own.owner, len(self.points))
        kept, spared = np.ones(len(rise), bool), rise.max() * 2 + np.finfo(float).tiny
        for _ in range(count):
            self.data.check_stop()
            k = rise.argmin()
            kept[k], rise[k], apart = False, np.inf, self.points - self.points[k]
            rise[np.where(kept, np.einsum("ij,ij->i", apart, apart), np.inf).argmin()] += spared
        return self.points[kept]

    def move_rows(self) -> bool:
        """Make one pass of Hartigan's moves from settled points. Tell whether any row moved."""
        second, weights = self._second_squares(), self.data.weights
        mass, lightest = self.mass[self._own.owner], self.mass.min()
        may_gain = self.squares * mass * (lightest + weights) > second * (mass - weights) * lightest
        tried = np.flatnonzero(may_gain)
        parts = slices(len(tried), tuning.WORK_PER_CALL // (8 * self.row_work) + 1)
        moved = sum(move_rows(self._fields, tried[part]) for part in parts)
        if moved:
            self._forget_leads()
        return moved > 0
