"""Fit points one at a time to a training sample, by greedy Lloyd or greedy CLVQ.

Work goes in *rounds*. A round refines the rough candidates, on several threads, and then places the
best few as points. Rounds depend on neither the thread count nor the size asked for.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Fields, Floats, Longs
from .._kernels.sampled import tuning
from .._kernels.sampled.candidates import FREE, OUTDATED, REFINED, ROUGH, Candidates
from .._kernels.sampled.greedy_choice import DRAWS, PLACED, place
from .._kernels.sampled.kd_tree import SampleTree
from .._kernels.sampled.local_ascent import refine
from .._kernels.sampled.nearest_neighbours import GROUP
from .._kernels.sampled.neighbourhood import BLOCK, EXTRA_ROWS, Scratch
from .._support.arrays import OwnsArrays, aligned, each, enlarged
from .._support.threads import in_parallel, thread_count
from .median import sample_median
from .sample_tree import assign, new_search, total_inertia
from .sampling import TRAINING, Sampling

# The version of the order in which a tree holds its samples. Stored candidates refer to samples by
# number, so raise it with any change to that order.
_LAYOUT = 2


class Trainer(OwnsArrays):
    """The points fitted so far, and the candidates for the next.

    Coordinates are those of images, divided by ``unit``, a power of two near their spread.
    The method is CLVQ if ``stochastic``, and else Lloyd's.
    """

    def __init__(self, sampling: Sampling, unit: float, start: Floats, stochastic: bool) -> None:
        self.sampling, self.unit, self.stochastic = sampling, unit, stochastic
        self.points = start / unit
        self.counters = np.zeros(2, np.int64)  # the count of random proposals starts at the seed
        self.counters[PLACED], self.counters[DRAWS] = len(start), sampling.seed % (1 << 62)
        self.candidates = Candidates(
            position=np.empty((0, start.shape[1])), gain=np.empty(0), radius=np.empty(0),
            status=np.empty(0, np.int32), anchor=np.empty(0, np.int32), clearance=np.empty(0),
        )  # fmt: skip
        self.fitted_on = np.zeros(1, dtype=np.int64)  # the sample size at which gains were found
        self.tree: SampleTree | None = None

    def __len__(self) -> int:
        return int(self.counters[PLACED])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tree": None}

    def store(self, arrays: Arrays) -> Meta:
        """Add the state's arrays to ``arrays``, and return its metadata, for `resume`."""
        arrays.update({f"candidate_{k}": array for k, array in self.candidates._asdict().items()})
        arrays["fitted"] = self.points[: len(self)]
        draws, fitted_on = int(self.counters[DRAWS]), int(self.fitted_on[0])
        return {"draws": draws, "fitted_on": fitted_on, "layout": _LAYOUT}

    def resume(self, meta: Meta, arrays: Arrays) -> None:
        """Restore a stored state. Its indices are checked here, since kernels do not check them."""
        self.points = np.array(arrays["fitted"], np.float64, order="C")
        self.counters[PLACED], self.counters[DRAWS] = len(self.points), meta["draws"]
        self.fitted_on[0], empty = meta["fitted_on"], self.candidates._asdict().items()
        self.candidates = found = Candidates(
            *(np.array(arrays[f"candidate_{k}"], a.dtype, order="C") for k, a in empty)
        )
        size = self.sampling.size(TRAINING, len(self) + 1)
        if not (
            len(self) >= meta["n"]
            and self.points.shape[1:] == found.position.shape[1:] == (self.sampling.dim,)
            and len({len(array) for array in list[Any](found)}) == 1
            and np.all((found.anchor >= 0) & (found.anchor < size))
        ):
            raise ValueError("its arrays do not fit together")
        if meta.get("layout") != _LAYOUT:  # its anchors number the samples in another order
            found.status[found.status == REFINED] = OUTDATED

    def rounds(self, n: int) -> Iterator[int]:
        """Yield the size after each round, until it reaches n or the sample's error is 0."""
        scratch: list[Fields] = []
        tree: Any = None
        while len(self) < n:
            if self._prepare() is not tree:
                scratch.clear()  # so that the old arrays are freed first
                tree = self._prepare()
                scratch += self._scratch(tree)
            if len(self) < n:  # preparing may have placed the first point
                if total_inertia(tree) == 0:
                    return
                self._refine(tree, scratch)
                self._place(tree, scratch[0][0])
            yield len(self)

    def _prepare(self) -> SampleTree:
        """Return the training sample for the next point, assigned to the points so far.

        If there is no point yet, this places the first one, at the L^r-median.
        """
        size = self.sampling.size(TRAINING, len(self) + 1)
        if self.tree is None or self.fitted_on[0] != size:
            self.tree = None
            tree = self.sampling.tree(TRAINING, len(self) + 1, self.unit)
            if len(self) == 0:
                if (known := self.sampling.median()) is None:
                    self.points = sample_median(tree, self.sampling.distance)
                else:
                    self.points = known[None] / self.unit
                self.counters[PLACED] = 1
            if self.candidates.anchor.max(initial=0) >= len(tree.rows):
                raise ValueError("the stored candidates do not belong to this law's sample")
            assign(tree, self.points[: len(self)])
            if self.fitted_on[0] != size:
                self.candidates.status[self.candidates.status == REFINED] = OUTDATED
                self.fitted_on[0] = size
            self.tree = tree
        return self.tree

    def _scratch(self, tree: SampleTree) -> list[Fields]:
        """Return for each thread the last three arguments of `refine`, which are work space."""
        size, dim = len(tree.rows) + BLOCK, tree.dim
        lengths = size * (dim + EXTRA_ROWS), dim * BLOCK, (dim + 1) * BLOCK, BLOCK, *[dim] * 4
        threads = range(min(thread_count(), tuning.MOST_THREADS))
        spaces = [Scratch(*(aligned((length,)) for length in lengths)) for _ in threads]
        return [(new_search(tree), tuple(space), aligned((GROUP, 2), np.int64)) for space in spaces]

    def _effort(self) -> tuning.Effort:
        """Return the tuning that suits the dimension, the norm and the number of points."""
        law, dim = self.sampling.law, self.sampling.dim
        if dim == 1:
            return tuning.ON_LINE
        is_quick = law.rows is None and len(self) >= tuning.QUICK_FROM
        effort = tuning.QUICK if is_quick else tuning.THOROUGH
        effort = effort if dim < tuning.HIGH_DIMENSION else tuning.IF_HIGH
        if dim == 2 or self.sampling.distance.p in (1, 2, np.inf):
            return effort
        progress, trust_share = tuning.PROGRESS_WITH_POWERS, tuning.TRUST_WITH_POWERS
        return effort._replace(progress=progress, trust_share=trust_share)

    def _refine(self, tree: SampleTree, scratch: list[Fields]) -> None:
        """Refine all rough candidates. None affects another, so threads change no result."""
        rough = np.flatnonzero(self.candidates.status == ROUGH)
        rough = rough[np.argsort(self.candidates.anchor[rough])]  # neighbours share cache lines
        seed = (int(self.counters[DRAWS]) << 8) % (1 << 62) if self.stochastic else None
        # A refinement scans a few cells, more in more dimensions.
        work = len(rough) * len(tree.rows) * tree.dim**2
        shares = len(scratch) if work > tuning.LEAST_WORK_FOR_THREADS * len(self) else 1
        effort = tuple(self._effort())

        def run(share: int) -> bool:
            ids = np.array_split(rough, shares)[share]
            return refine(tuple(tree), tuple(self.candidates), ids, seed, effort, *scratch[share])

        while not all(in_parallel(run, range(shares))):
            pass

    def _place(self, tree: SampleTree, search: Fields) -> None:
        """Place a few more points, and propose the candidates that follow from them."""
        size, live = len(self), np.flatnonzero(self.candidates.status != FREE)
        left_on_sample = self.sampling.last(TRAINING, size + 1) - size
        quota = min(1 + size // tuning.POINTS_PER_NEW_POINT, left_on_sample)
        corners, early = self._effort()[:2]
        draws = min(1 + early // (size + 1), tuning.MOST_DRAWS_PER_POINT)
        if len(live) == 0:  # at the start, or after given points: look everywhere
            draws = tuning.DRAWS_PER_CELL * size + tuning.FIRST_DRAWS
        needed = len(live) + quota * corners + (quota if len(live) else 1) * draws
        self.candidates = each(lambda array: enlarged(array, needed), self.candidates)
        self.points = enlarged(self.points, size + quota)
        count = tuning.RANKED_PER_POINT * quota + tuning.RANKED_EXTRA
        ranked = live[_best_first(self.candidates.gain[live], count)]
        free, points = np.flatnonzero(self.candidates.status == FREE), self.points[: size + quota]
        slots = tuple(self.candidates)
        place(tuple(tree), slots, ranked, free, corners, draws, points, self.counters, search)


def _best_first(gains: Floats, count: int) -> Longs:
    """Return the places of the ``count`` largest gains, in falling order."""
    top = np.argpartition(-gains, count)[:count] if len(gains) > count else np.arange(len(gains))
    return top[np.lexsort((top, -gains[top]))]
