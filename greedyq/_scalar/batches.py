"""Drive the scalar kernels in *batches*: runs of insertions that share one sort of the gaps.

The batches follow a fixed schedule that does not depend on the size asked for. That is why a short
sequence is a bit-for-bit prefix of a long one, and why growing by one point costs a look-up, plus
a share of the next batch. An interrupted batch resumes where it stopped.

A gap's *key* is what it is ranked by: its gain, or its inertia under the inertia rule.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.jit import Floats, Ints, Longs
from .._kernels.scalar import tuning
from .._kernels.scalar.errors import write_errors
from .._kernels.scalar.gap_evaluation import LOOKAHEAD, evaluations_size, search_children
from .._kernels.scalar.insertion import CURSOR, SIZE, Batch, insert, link_start
from .._kernels.scalar.linked_points import FIRST, HIGH_END, LinkedPoints
from .._kernels.scalar.narrow_gaps import evaluate_children, new_work_space
from .._kernels.scalar.ranking import COUNTS, rank_gaps
from .._kernels.scalar.series_maps import linear_maps
from .._kernels.scalar.weights import write_transfers, write_weights
from .._kernels.tables.table import Table
from .._support.arrays import OwnsArrays
from .._support.locks import cached_property
from .._support.threads import in_parallel, thread_count

BYTES_PER_POINT = 120  # the memory that a sequence is taken to need, when a size is checked
_NO_GAPS = np.empty(0, dtype=np.int32)


def schedule(first: int, short: int) -> list[int]:
    """List the sizes at which batches end, from ``first`` on.

    Sizes grow fast at first, while the overhead of a batch matters. Once a batch has ``short``
    points they grow more slowly, so that few points are computed beyond the size asked for.
    """
    stops = [first]
    while (size := stops[-1]) < 1 << 32:
        stops.append(size + max(min(size * 4 // 5, short), size // tuning.LEAST_GROWTH))
    return stops


_STOPS_FOR_ATOMS = schedule(tuning.FIRST_BATCH_OF_ATOMS, tuning.SHORT_BATCH)


def _allocate(n: int) -> LinkedPoints:
    """Return linked points with room for n entries, not initialised."""
    # One block, because the allocator reuses it and the operating system gives it huge pages.
    # The errors have their own array, since a user's view of them would keep the block alive.
    block = np.empty((10, n))
    left, right, piece, following = block[8:].view(np.int32).reshape(4, n)
    point, best, gain, inertia = block[4:8]
    error, halves = np.empty(n), block[:4].reshape(n, 4)
    return LinkedPoints(point, error, left, right, halves, piece, following, best, gain, inertia)


def _guess_least(key: Floats, wanted: int) -> float:
    """Estimate from a sample a key that a little over ``wanted`` gaps reach; 0 takes them all."""
    if len(key) <= max(2 * wanted, tuning.KEYS_SAMPLED):
        return 0.0
    count = tuning.KEYS_SAMPLED if len(key) > 16 * tuning.KEYS_SAMPLED else tuning.FEW_KEYS_SAMPLED
    # The stride is odd, because gaps and their mirror images alternate in the array.
    sample = key[:: len(key) // count | 1].copy()
    rank = len(sample) * wanted // len(key)
    rank = max(len(sample) - 1 - rank - int(tuning.SAMPLE_MARGIN * rank**0.5), 0)
    sample.partition(rank)
    return max(0.0, sample.item(rank))


def _best_gaps(key: Floats, point: Floats, wanted: int, tie: float) -> tuple[Ints, bool]:
    """Return up to ``wanted`` gaps in the order of splitting.

    The second result tells whether these are all the gaps that can be split.
    """
    # Ties with the least key that is wanted are selected too, and so are ties with those.
    least = _guess_least(key, wanted) * (1 - tie)
    # This many low bits of a key are worth at most half the tie tolerance.
    shift = math.frexp(tie)[1] + 50
    room, gaps = np.empty(2 * len(key) + 2, np.int64), np.empty(len(key) + COUNTS, np.int32)
    ordered, selected = rank_gaps(key, point, least, tie, shift, wanted, room, gaps)
    count = min(ordered, wanted)
    return gaps[:count], least == 0 and count == selected


class Batches(OwnsArrays):
    """The greedy sequence of a table, grown batch by batch from the points ``start``.

    Points are in the table's units, and errors in the user's. ``exhausted`` tells whether no gap
    can be split any more. `MirroredBatches` overrides the steps that differ for a symmetric law.
    """

    _stops = schedule(tuning.FIRST_BATCH, tuning.SHORT_BATCH)
    _sides = 1  # the points of the sequence that each linked point stands for

    def __init__(self, table: Table, start: Floats, by_inertia: bool) -> None:
        self.table, self.by_inertia = table, by_inertia
        self.atoms = 0 if len(table.panel) else len(table.lo)  # 0 unless all pieces are atoms
        self._placed = 0  # linked points whose errors are known
        self.exhausted = False
        stop = FIRST + len(start)
        self.linked = state = _allocate(stop)
        state.point[:FIRST], state.point[FIRST:] = (-np.inf, np.inf), start
        state.piece[:] = np.searchsorted(table.hi, state.point, "right")
        state.gain[HIGH_END], state.inertia[HIGH_END], state.error[:FIRST] = 0.0, 0.0, np.inf
        link_start(state, (np.argsort(start) + FIRST).astype(np.int32))
        self._batch: Batch | None = self._new_batch(_NO_GAPS, 0.0, tuning.TIE, FIRST, stop)

    @property
    def ready(self) -> int:
        """The number of points computed so far. Beyond it, `points` and `errors` are not valid."""
        return self._placed

    @property
    def points(self) -> Floats:
        return self.linked.point[FIRST:]

    @property
    def errors(self) -> Floats:
        return self.linked.error[FIRST:]

    def weights(self, n: int) -> Floats:
        """Return the Voronoi weights of the first n points."""
        out = np.zeros(FIRST + n)
        write_weights(self.linked, np.zeros(FIRST + n, np.uint8), out)
        return out[FIRST:]

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        """Return two arrays of shape (n, 2), for the recursive cubature.

        They hold the indices of each point's left and right neighbours at insertion (negative for
        none), and the masses p- and p+ that it took from them.
        """
        linked, stop = self.linked, FIRST + n
        taken = np.empty((stop, 2))
        write_transfers(linked, np.zeros((stop, 2)), taken)
        neighbours = np.stack([linked.left[FIRST:stop], linked.right[FIRST:stop]], axis=1)
        donors = neighbours - np.int32(FIRST)
        return donors, np.where(donors >= 0, taken[FIRST:], 0.0)

    def _error_after(self, count: int) -> float:
        """Return the error of the sequence that the first ``count`` linked points stand for."""
        return self.linked.error.item(FIRST + count - 1)

    def _close_batch(self, batch: Batch, size: int) -> None:
        """Write the errors of a batch that has ended with ``size`` entries in use."""
        gains, errors = batch.gains[: size - batch.start], self.linked.error[:size]
        write_errors(self.linked.inertia, gains, self.table.r, self.table.scale, errors)

    def _finish(self) -> None:
        """Make any remaining points ready, once no gap can be split. Here there are none."""

    def _batch_end(self, size: int) -> int:
        """Return the first size in the schedule beyond ``size``."""
        stops = _STOPS_FOR_ATOMS if self.atoms else self._stops
        return stops[bisect_right(stops, size)]

    def _new_batch(self, gaps: Ints, threshold: float, tie: float, start: int, stop: int) -> Batch:
        waiting, gains = np.empty(2 * (stop - start), np.int32), np.empty(stop - start)
        counts = np.array([start, 0, 0], dtype=np.int64)
        flags = self.by_inertia, self._placed == 0  # the first batch holds the given points
        keys = np.empty(stop - start) if self.by_inertia else gains
        return Batch(gaps, waiting, gains, keys, counts, threshold, tie, start, stop, *flags)

    def _reserve(self, n: int) -> None:
        """Make room up to the end of the batch that holds the n-th point."""
        needed, held = FIRST + self._batch_end(n - 1), len(self.linked.point)
        if needed > held:
            larger = _allocate(max(needed, held + held // 4))
            used = int(self._batch.counts[SIZE]) if self._batch else FIRST + self._placed
            used = held if self._placed == 0 else used
            for new, old in zip(list[Any](larger), list[Any](self.linked), strict=True):
                new[:used] = old[:used]
            self.linked = larger

    @cached_property
    def _extent(self) -> float:
        """The typical magnitude of a point: that of the first point, plus its error."""
        return abs(float(self.linked.point[FIRST])) * self.table.scale + self._error_after(1)

    def _tie(self) -> float:
        """Return the tie tolerance: the relative difference that rounding can make to equal keys.

        A key is proportional to its gap's width to the power r + 1. Widths are a few times the
        present error, and their ends are rounded at the magnitude of the points.
        """
        size, width = self._extent, self._error_after(self._placed)
        rounding = tuning.ROUNDING_PER_WIDTH * (self.table.r + 1) * size
        noise = rounding / width if 0 < width < np.inf else 0.0
        return min(max(noise, tuning.TIE), tuning.WIDEST_TIE)

    def _open_batch(self) -> Batch | None:
        """Sort the gaps that are to be split next into a batch; return None if there are none."""
        size = FIRST + self._placed
        wanted = self._batch_end(self._placed) - self._placed
        self._reserve(self._placed + 1)
        key = (self.linked.inertia if self.by_inertia else self.linked.gain)[:size]
        # The sort packs each gap's index into the low bits of its key, so keys that differ only in
        # those bits must count as tied.
        tie = max(self._tie(), 2.0 ** (size.bit_length() - 51))
        gaps, complete = _best_gaps(key, self.linked.point, wanted, tie)
        if len(gaps) == 0:
            return None
        threshold = 0.0 if complete else key.item(gaps.item(-1)) * (1 - tie)
        return self._new_batch(gaps, threshold, tie, size, size + wanted)

    def _search_children(self, gaps: Ints, evaluations: Floats) -> None:
        """Evaluate the children of ``gaps`` by the general search, on several threads."""
        law, state = tuple(self.table), tuple(self.linked)
        order = np.argsort(self.linked.piece[gaps])  # from left to right, as atoms lie in memory

        def search(share: Longs) -> None:
            scratch = np.empty(2 * len(self.table.lo) + tuning.STACK_SIZE)
            search_children(law, state, gaps, share, scratch, evaluations)

        # Searches for r != 2 are long, and short calls let Ctrl-C through.
        shares = 2 * thread_count() if self.table.r == 2 else 16 + len(gaps) // 64
        in_parallel(search, np.array_split(order, shares))

    def _run_batch(
        self, batch: Batch, work_space: Floats, scratch: Floats, report: Callable[[int], None]
    ) -> None:
        """Run or resume a batch. Block by block, evaluate children ahead and then insert."""
        table, count = self.table, len(batch.gaps)
        # Numba recognises the type of a plain tuple five times faster than a named one.
        law, state, plan = tuple(table), tuple(self.linked), tuple(batch)
        # Gaps on panels are evaluated ahead in vector lanes. Gaps of atoms need the general
        # search, and are evaluated ahead only if that is worth threads.
        in_bulk = count >= tuning.LEAST_FOR_LANES
        if self.atoms:
            has_many_atoms = self.atoms > tuning.LEAST_ATOMS_FOR_THREADS
            in_bulk = has_many_atoms and count >= tuning.LEAST_FOR_THREADS
        evaluations = np.empty(evaluations_size(min(count, LOOKAHEAD)) if in_bulk else 0)
        resume = min(batch.counts.item(CURSOR), max(count - 1, 0)) // LOOKAHEAD * LOOKAHEAD
        for start in range(resume, max(count, 1), LOOKAHEAD):
            gaps = batch.gaps[start : start + LOOKAHEAD]
            if in_bulk and self.atoms:
                self._search_children(gaps, evaluations)
            elif in_bulk:
                evaluate_children(law, state, gaps, linear_maps(table.r), work_space, evaluations)
            finished = False
            while not finished:
                finished = insert(law, state, plan, evaluations, start + len(gaps), scratch)
                report((batch.counts.item(SIZE) - FIRST) * self._sides)

    def extend(self, n: int, report: Callable[[int], None]) -> None:
        """Make at least n points ready, unless the law runs out of points first."""
        if self.ready >= n or self.exhausted:
            return
        atoms, needed = self.atoms, -(-n // self._sides)
        # A few points per atom bring the error to 0, so a huge n needs no more room than that.
        self._reserve(min(n, self._placed + 4 * atoms) if atoms else needed)
        self._run_batches(n, report)

    def _run_batches(self, n: int, report: Callable[[int], None]) -> None:
        """Run batches until n points are ready, beginning with one that was interrupted."""
        work_space, scratch = new_work_space(), np.empty(2 * self.atoms + tuning.STACK_SIZE)
        while self.ready < n:
            if self._batch is None or self._batch.start < FIRST + self._placed:
                self._batch = None
                self._batch = self._open_batch()
            batch = self._batch
            if batch is None:
                self._finish()
                self.exhausted = True
                return
            self._run_batch(batch, work_space, scratch, report)
            size = batch.counts.item(SIZE)
            self._close_batch(batch, size)
            self._placed = size - FIRST
        self._batch = None
