"""Drive the scalar kernels by *bands*: runs of insertions that share one sort of the gaps.

The bands follow a fixed schedule that does not depend on the size asked for. That is why
a short run is a bit-for-bit prefix of a long one, and why growing by one point costs a
look-up, plus a share of the next band. An interrupted band resumes where it stopped.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels.jit import Floats, Ints, Longs
from .._kernels.scalar.errors import write_errors
from .._kernels.scalar.gap_evaluation import RATED_AHEAD, ratings_size, search_children
from .._kernels.scalar.insertion import CURSOR, SIZE, Band, insert, link_start
from .._kernels.scalar.linked_points import FIRST, HIGH_END, Line
from .._kernels.scalar.narrow_gaps import new_work_space, rate_children
from .._kernels.scalar.ranking import COUNTS, rank_gaps
from .._kernels.scalar.series_maps import linear_maps
from .._kernels.scalar.tuning import (
    FEW_KEYS_SAMPLED,
    FIRST_BAND,
    FIRST_BAND_OF_ATOMS,
    KEYS_SAMPLED,
    LEAST_ATOMS_FOR_THREADS,
    LEAST_FOR_LANES,
    LEAST_FOR_THREADS,
    LEAST_GROWTH,
    ROUNDING_PER_WIDTH,
    SAMPLE_MARGIN,
    SHORT_BAND,
    STACK_DEPTH,
    TIE,
    WIDEST_TIE,
)
from .._kernels.scalar.weights import write_transfers, write_weights
from .._kernels.tables.table import Table
from .._support.arrays import OwnsArrays
from .._support.locks import cached_property
from .._support.pages import prefaulted
from .._support.threads import in_parallel, thread_count

BYTES_PER_POINT = 120
_NO_GAPS = np.empty(0, dtype=np.int32)


def schedule(first: int, short: int) -> list[int]:
    """List the sizes at which bands end: few while a band's overhead counts, then close."""
    stops = [first]
    while stops[-1] < 1 << 32:
        stops.append(stops[-1] + max(min(stops[-1] * 4 // 5, short), stops[-1] // LEAST_GROWTH))
    return stops


_STOPS_FOR_ATOMS = schedule(FIRST_BAND_OF_ATOMS, SHORT_BAND)


def _allocate(n: int) -> Line:
    # One block, because the allocator reuses it and the kernel backs it with huge pages.
    # Errors stand apart: users keep views of them.
    block = np.empty((10, n))
    left, right, piece, following = block[8:].view(np.int32).reshape(4, n)
    point, best, gain, inertia = block[4:8]
    halves = block[:4].reshape(n, 4)
    return Line(point, np.empty(n), left, right, halves, piece, following, best, gain, inertia)


def _guess_least(key: Floats, wanted: int) -> float:
    """Return a key that somewhat more than ``wanted`` gaps reach, or 0 to take them all."""
    if len(key) <= max(2 * wanted, KEYS_SAMPLED):
        return 0.0
    # An odd stride, because mirror images alternate.
    sample = key[
        :: len(key) // (KEYS_SAMPLED if len(key) > 16 * KEYS_SAMPLED else FEW_KEYS_SAMPLED) | 1
    ]
    rank = len(sample) * wanted // len(key)
    rank = max(len(sample) - 1 - rank - int(SAMPLE_MARGIN * rank**0.5), 0)
    sample = sample.copy()
    sample.partition(rank)
    return max(0.0, sample.item(rank))


def _best_gaps(key: Floats, point: Floats, wanted: int, tie: float) -> tuple[Ints, bool]:
    """Return up to ``wanted`` gaps in the order of splitting, and whether no other gains."""
    # Ties with the least key that is wanted are selected too, and so are ties with those.
    least = _guess_least(key, wanted) * (1 - tie)
    shift = math.frexp(tie)[1] + 50  # the last bits of a key, which are worth half a tie at most
    room, gaps = np.empty(2 * len(key) + 2, np.int64), np.empty(len(key) + COUNTS, np.int32)
    ordered, selected = rank_gaps(key, point, least, tie, shift, wanted, room, gaps)
    count = min(ordered, wanted)
    return gaps[:count], least == 0 and count == selected


class Bands(OwnsArrays):
    """The greedy sequence of a table that begins with the points ``start``."""

    _stops = schedule(FIRST_BAND, SHORT_BAND)
    _sides = 1  # the points that each entry of the line stands for

    def __init__(self, table: Table, start: Floats, by_inertia: bool) -> None:
        self.table, self.by_inertia = table, by_inertia
        self.atoms = 0 if len(table.panel) else len(table.lo)  # if it has nothing else
        self._placed = 0  # points of the line whose errors are known
        self.exhausted = False
        stop = FIRST + len(start)
        self.line = state = _allocate(stop)
        state.point[:FIRST], state.point[FIRST:] = (-np.inf, np.inf), start
        state.piece[:] = np.searchsorted(table.hi, state.point, "right")
        state.gain[HIGH_END], state.inertia[HIGH_END], state.error[:FIRST] = 0.0, 0.0, np.inf
        link_start(state, (np.argsort(start) + FIRST).astype(np.int32))
        self._band: Band | None = self._new_band(_NO_GAPS, 0.0, TIE, FIRST, stop)

    @property
    def ready(self) -> int:
        """The number of points that `points` and `errors` begin with."""
        return self._placed

    @property
    def points(self) -> Floats:
        return self.line.point[FIRST:]

    @property
    def errors(self) -> Floats:
        return self.line.error[FIRST:]

    def weights(self, n: int) -> Floats:
        """Return the Voronoi weights of the first n points."""
        out = np.zeros(FIRST + n)
        write_weights(self.line, np.zeros(FIRST + n, np.uint8), out)
        return out[FIRST:]

    def transfers(self, n: int) -> tuple[Ints, Floats]:
        """Return each point's neighbours at insertion (negative for none), and p-, p+."""
        line, stop = self.line, FIRST + n
        taken = np.empty((stop, 2))
        write_transfers(line, np.zeros((stop, 2)), taken)
        neighbours = np.stack([line.left[FIRST:stop], line.right[FIRST:stop]], axis=1)
        donors = neighbours - np.int32(FIRST)
        return donors, np.where(donors >= 0, taken[FIRST:], 0.0)

    def _error_after(self, count: int) -> float:
        return self.line.error.item(FIRST + count - 1)

    def _close_band(self, band: Band, size: int) -> None:
        """Find the errors of a band that has taken the line to ``size`` entries."""
        gains, errors = band.gains[: size - band.start], self.line.error[:size]
        write_errors(self.line.inertia, gains, self.table.r, self.table.scale, errors)

    def _finish(self) -> None:
        """Make all points ready, now that no gap gains anything."""

    def _band_end(self, size: int) -> int:
        stops = _STOPS_FOR_ATOMS if self.atoms else self._stops
        return stops[bisect_right(stops, size)]

    def _new_band(self, gaps: Ints, threshold: float, tie: float, start: int, stop: int) -> Band:
        waiting, gains = np.empty(2 * (stop - start), np.int32), np.empty(stop - start)
        counts = np.array([start, 0, 0], dtype=np.int64)
        flags = self.by_inertia, self._placed == 0  # the first band holds the given points
        keys = np.empty(stop - start) if self.by_inertia else gains
        return Band(gaps, waiting, gains, keys, counts, threshold, tie, start, stop, *flags)

    def _reserve(self, n: int) -> None:
        """Make room up to the end of the band that holds the n-th point."""
        needed, held = FIRST + self._band_end(n - 1), len(self.line.point)
        if needed > held:
            larger = _allocate(max(needed, held + held // 4))
            used = int(self._band.counts[SIZE]) if self._band else FIRST + self._placed
            used = held if self._placed == 0 else used
            for new, old in zip(list[Any](larger), list[Any](self.line), strict=True):
                new[:used] = old[:used]
            self.line = larger

    @cached_property
    def _extent(self) -> float:
        return abs(float(self.line.point[FIRST])) * self.table.scale + self._error_after(1)

    def _tie(self) -> float:
        """Return the relative difference that rounding can make between two equal keys.

        A key goes as its gap's width to the power r + 1. Widths are a few times the present
        error, and their ends are rounded at the size of the points.
        """
        size, width = self._extent, self._error_after(self._placed)
        noise = (
            ROUNDING_PER_WIDTH * (self.table.r + 1) * size / width if 0 < width < np.inf else 0.0
        )
        return min(max(noise, TIE), WIDEST_TIE)

    def _open_band(self) -> Band | None:
        """Sort the gaps that are to be split next; return None if no gap gains anything."""
        size = FIRST + self._placed
        wanted = self._band_end(self._placed) - self._placed
        if size + wanted > len(self.line.point):
            self._reserve(self._placed + 1)
        key = (self.line.inertia if self.by_inertia else self.line.gain)[:size]
        # While it is sorted a key lends its last bits to its index, up to half a tie.
        tie = max(self._tie(), 2.0 ** (size.bit_length() - 51))
        gaps, complete = _best_gaps(key, self.line.point, wanted, tie)
        if len(gaps) == 0:
            return None
        threshold = 0.0 if complete else key.item(gaps.item(-1)) * (1 - tie)
        return self._new_band(gaps, threshold, tie, size, size + wanted)

    def _search_children(self, gaps: Ints, rated: Floats) -> None:
        law, state = tuple(self.table), tuple(self.line)
        order = np.argsort(self.line.piece[gaps])  # from left to right, as atoms lie in memory

        def search(share: Longs) -> None:
            scratch = np.empty(2 * (len(self.table.lo) + STACK_DEPTH))
            search_children(law, state, gaps, share, scratch, rated)

        # Searches for r != 2 are long, and short calls let Ctrl-C through.
        shares = 2 * thread_count() if self.table.r == 2 else 16 + len(gaps) // 64
        in_parallel(search, np.array_split(order, shares))

    def _run_band(
        self, band: Band, work_space: Floats, scratch: Floats, report: Callable[[int], None]
    ) -> None:
        """Rate children ahead and insert, a block of gaps at a time, from where the band stands."""
        table, count = self.table, len(band.gaps)
        # Numba recognises the type of a plain tuple five times faster than a named one.
        law, state, plan = tuple(table), tuple(self.line), tuple(band)
        # Panels are rated in vector lanes. Atoms need a search, which is worth threads.
        in_bulk = count >= LEAST_FOR_LANES
        if self.atoms:
            in_bulk = count >= LEAST_FOR_THREADS and self.atoms > LEAST_ATOMS_FOR_THREADS
        rated = np.empty(ratings_size(min(count, RATED_AHEAD)) if in_bulk else 0)
        resume = min(band.counts.item(CURSOR), max(count - 1, 0)) // RATED_AHEAD * RATED_AHEAD
        for start in range(resume, max(count, 1), RATED_AHEAD):
            gaps = band.gaps[start : start + RATED_AHEAD]
            if in_bulk and self.atoms:
                self._search_children(gaps, rated)
            elif in_bulk:
                rate_children(law, state, gaps, linear_maps(table.r), work_space, rated)
            finished = False
            while not finished:
                finished = insert(law, state, plan, rated, start + len(gaps), scratch)
                report((band.counts.item(SIZE) - FIRST) * self._sides)

    def extend(self, n: int, report: Callable[[int], None]) -> None:
        """Make at least n points ready, unless the law runs out of points first."""
        if self.ready >= n or self.exhausted:
            return
        atoms, needed = self.atoms, -(-n // self._sides)
        # Each atom is hit after a few tries, so data need not reserve room for a huge n.
        self._reserve(min(n, self._placed + 4 * atoms) if atoms else needed)
        # Reflecting maps memory of its own, for which it would have to wait.
        stop = 0 if atoms or self._sides > 1 else n
        with prefaulted(list[Any](self.line), self._placed, stop):
            self._run_bands(n, report)

    def _run_bands(self, n: int, report: Callable[[int], None]) -> None:
        work_space, scratch = new_work_space(), np.empty(2 * (self.atoms + STACK_DEPTH))
        while self.ready < n:
            if self._band is None or self._band.start < FIRST + self._placed:
                self._band = None
                self._band = self._open_band()
            band = self._band
            if band is None:
                self._finish()
                self.exhausted = True
                return
            self._run_band(band, work_space, scratch, report)
            size = band.counts.item(SIZE)
            self._close_band(band, size)
            self._placed = size - FIRST
        self._band = None
