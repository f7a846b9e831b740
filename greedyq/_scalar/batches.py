"""Drive the scalar kernels in *batches*: runs of insertions that share one sort of the gaps.

The batches follow a fixed schedule that does not depend on the size asked for. That is why a short
sequence is a bit-for-bit prefix of a long one, and why growing by one point costs a look-up, plus
a share of the next batch. An interrupted batch resumes where it stopped.

The loop over batches is in _kernels/scalar/batch_loop.py. This file gives it memory and threads.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.jit import Floats, Ints, Longs
from .._kernels.scalar import batch_loop, tuning
from .._kernels.scalar.batch_loop import START, STOP, Progress, Scratch, run_batches
from .._kernels.scalar.gap_evaluation import LOOKAHEAD, evaluations_size, search_children
from .._kernels.scalar.insertion import SIZE, link_start
from .._kernels.scalar.linked_points import FIRST, HIGH_END, LinkedPoints
from .._kernels.scalar.mirror import BothSides
from .._kernels.scalar.narrow_gaps import new_work_space
from .._kernels.scalar.ranking import COUNTS, SAMPLE_SIZE
from .._kernels.scalar.series_maps import linear_maps
from .._kernels.scalar.weights import write_transfers, write_weights
from .._kernels.tables.table import Table
from .._support.arrays import OwnsArrays
from .._support.threads import in_parallel, thread_count

BYTES_PER_POINT = 120  # the memory that a sequence is taken to need, when a size is checked
_NOT_MIRRORED = BothSides(
    np.empty(0), np.empty(0), np.empty((0, 2), np.int32), np.empty(0, np.int64), np.empty(0)
)


def schedule(first: int, short: int) -> Longs:
    """List the sizes at which batches end, from ``first`` on.

    Sizes grow fast at first, while the overhead of a batch matters. Once a batch has ``short``
    points they grow more slowly, so that few points are computed beyond the size asked for.
    """
    stops = [first]
    while (size := stops[-1]) < 1 << 32:
        stops.append(size + max(min(size * 4 // 5, short), size // tuning.LEAST_GROWTH))
    return np.array(stops, np.int64)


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


def _new_scratch(entries: int, longest: int, atoms: int) -> Scratch:
    """Return the arrays for batches of at most ``longest`` points, up to that many entries."""
    # The sample, the sort and the evaluations are needed one after another, so they share memory.
    shared = np.empty(max(SAMPLE_SIZE, 2 * entries + 2, evaluations_size(min(longest, LOOKAHEAD))))
    return Scratch(
        gaps=np.empty(entries, np.int32),
        heap=np.empty(2 * longest, np.int32),
        gains=np.empty(longest),
        keys=np.empty(longest),
        packed=shared.view(np.int64),
        counters=np.empty(COUNTS, np.int32),
        sample=shared,
        lanes=new_work_space(),
        evaluations=shared,
        stack=np.empty(2 * atoms + tuning.STACK_SIZE),
        entries=entries,
    )


class Batches(OwnsArrays):
    """The greedy sequence of a table, grown batch by batch from the points ``start``.

    Points are in the table's units, and errors in the user's. ``exhausted`` tells whether no gap
    can be split any more. `MirroredBatches` overrides the steps that differ for a symmetric law.
    """

    _stops = schedule(tuning.FIRST_BATCH, tuning.SHORT_BATCH)
    _sides = 1  # the points of the sequence that each linked point stands for
    _both = _NOT_MIRRORED

    def __init__(self, table: Table, start: Floats, by_inertia: bool) -> None:
        self.table = table
        self.atoms = 0 if len(table.panel) else len(table.lo)  # 0 unless all pieces are atoms
        self.exhausted = False
        stop = FIRST + len(start)
        self.linked = state = _allocate(stop)
        state.point[:FIRST], state.point[FIRST:] = (-np.inf, np.inf), start
        state.piece[:] = table.hi.searchsorted(state.point, "right")
        state.gain[HIGH_END], state.inertia[HIGH_END], state.error[:FIRST] = 0.0, 0.0, np.inf
        link_start(state, (start.argsort() + FIRST).astype(np.int32))
        counts = np.zeros(batch_loop.COUNTERS, np.int64)
        counts[SIZE], counts[START], counts[STOP] = FIRST, FIRST, stop  # the given points' batch
        self._progress = Progress(
            counts, np.array([0.0, tuning.TIE]), _STOPS_FOR_ATOMS if self.atoms else self._stops,
            linear_maps(table.r), by_inertia, self._sides == 2,
            self.atoms > tuning.LEAST_ATOMS_FOR_THREADS,
        )  # fmt: skip
        self._scratch: Scratch | None = None  # kept only while a batch is under way

    @property
    def ready(self) -> int:
        """The number of points computed so far. Beyond it, `points` and `errors` are not valid."""
        return self._placed

    @property
    def _placed(self) -> int:
        """The number of linked points whose errors are known."""
        return self._progress.counts.item(START) - FIRST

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

    def _enlarge(self, entries: int) -> None:
        """Make the arrays of points at least that long."""
        held, counts = len(self.linked.point), self._progress.counts
        if entries > held:
            larger, used = _allocate(max(entries, held + held // 4)), counts.item(STOP)
            for new, old in zip(list[Any](larger), list[Any](self.linked), strict=True):
                new[:used] = old[:used]
            self.linked = larger

    def _reserve(self, n: int) -> Scratch:
        """Make room up to the end of the batch that holds the n-th linked point."""
        counts, stops = self._progress.counts, self._progress.stops
        last = int(stops.searchsorted(max(n, self._placed + 1)))
        entries = max(FIRST + stops.item(last), counts.item(STOP))
        # Batches never get shorter, except after the first, and after that of the given points.
        longest = stops.item(last) - stops.item(last - 1) if last else 0
        longest = max(longest, stops.item(0), counts.item(STOP) - counts.item(START))
        self._enlarge(entries)
        return _new_scratch(entries, longest, self.atoms)

    def _search_children(self, scratch: Scratch) -> None:
        """Evaluate the children of the present block by the general search, on several threads."""
        law, state, counts = tuple(self.table), tuple(self.linked), self._progress.counts
        gaps = scratch.gaps[counts[batch_loop.BLOCK] : counts[batch_loop.END]]
        order = np.argsort(self.linked.piece[gaps])  # from left to right, as atoms lie in memory

        def search(share: Longs) -> None:
            stack = np.empty_like(scratch.stack)
            search_children(law, state, gaps, share, stack, scratch.evaluations)

        # Searches for r != 2 are long, and short calls let Ctrl-C through.
        shares = 2 * thread_count() if self.table.r == 2 else 16 + len(gaps) // 64
        in_parallel(search, np.array_split(order, shares))
        counts[batch_loop.SEARCHED] = counts[batch_loop.END]

    def extend(self, n: int, report: Callable[[int], None]) -> None:
        """Make at least n points ready, unless the law runs out of points first."""
        if self.ready >= n:
            return
        atoms, needed, counts = self.atoms, -(-n // self._sides), self._progress.counts
        while self.ready < n and not self.exhausted:
            if self._scratch is None:
                # A few points per atom bring the error to 0, so a huge n needs no more room.
                self._scratch = self._reserve(min(n, self._placed + 4 * atoms) if atoms else needed)
            # Numba recognises the type of a plain tuple five times faster than a named one.
            outcome = run_batches(
                tuple(self.table), tuple(self.linked), tuple(self._both), tuple(self._progress),
                tuple(self._scratch), min(int(n), 1 << 32), tuning.SEARCHES_PER_CALL,
            )  # fmt: skip
            self.exhausted = outcome == batch_loop.EXHAUSTED
            if outcome == batch_loop.NEEDS_SEARCH:
                self._search_children(self._scratch)
            elif outcome != batch_loop.PAUSED or self.ready >= n:
                self._scratch = None
            report((counts.item(SIZE) - FIRST) * self._sides)
