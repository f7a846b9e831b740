"""The pool of candidates for the next point: propose them, refine them and rank them.

``_kernels/sampled/candidates.py`` says what a candidate is, and ``effort.py`` how many are wanted.
"""

from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Fields, Floats, Longs
from .._kernels.sampled import tuning
from .._kernels.sampled.candidates import (
    FREE,
    OUTDATED,
    REFINED,
    ROUGH,
    Candidates,
    draw_samples,
    keep_unclaimed,
    propose_at,
)
from .._kernels.sampled.kd_tree import SampleTree
from .._kernels.sampled.local_ascent import GROUP_COLUMNS, refine
from .._kernels.sampled.nearest_neighbours import GROUP
from .._kernels.sampled.neighbourhood import BLOCK, EXTRA_ROWS, Scratch
from .._support.arrays import OwnsArrays, aligned, each, enlarged
from .._support.threads import in_parallel, thread_count
from .sample_tree import cell_sums, new_search

# The version of the order in which a tree holds its samples. Stored candidates refer to samples by
# number, so raise it with any change to that order.
_LAYOUT = 2


def work_spaces(tree: SampleTree) -> list[Fields]:
    """Return for each thread the work space of `refine`: a `Search`, a `Scratch` and a group."""
    size, dim = len(tree.rows) + BLOCK, tree.dim
    lengths = size * (dim + EXTRA_ROWS), dim * BLOCK, (dim + 1) * BLOCK, BLOCK, *[dim] * 4
    return [
        (
            new_search(tree),
            tuple(Scratch(*(aligned((length,)) for length in lengths))),
            aligned((GROUP, GROUP_COLUMNS), np.int64),
        )
        for _ in range(min(thread_count(), tuning.MOST_THREADS))
    ]


class CandidatePool(OwnsArrays):
    """The candidates, and the counter from which random proposals are hashed.

    They are refined by CLVQ if ``stochastic``, and else by Lloyd's method.
    """

    def __init__(self, dim: int, seed: int, stochastic: bool) -> None:
        self.slots = Candidates(
            position=np.empty((0, dim)), gain=np.empty(0), radius=np.empty(0),
            status=np.empty(0, np.int32), anchor=np.empty(0, np.int32), clearance=np.empty(0),
            tightness=np.empty(0),
        )  # fmt: skip
        self.counter, self.stochastic = seed % (1 << 62), stochastic

    def __len__(self) -> int:
        return int(np.count_nonzero(self.slots.status != FREE))

    def store(self, arrays: Arrays) -> Meta:
        """Add the state's arrays to ``arrays``, and return its metadata, for `resume`."""
        arrays.update({f"candidate_{k}": array for k, array in self.slots._asdict().items()})
        return {"draws": self.counter, "layout": _LAYOUT}

    def resume(self, meta: Meta, arrays: Arrays, samples: int) -> None:
        """Restore a stored state. Its indices are checked here, since kernels do not check them."""
        empty, self.counter = self.slots, int(meta["draws"])
        # Older files hold no tightness.
        arrays = {"candidate_tightness": np.ones(len(arrays["candidate_gain"]))} | arrays
        self.slots = found = Candidates(
            *(
                np.array(arrays[f"candidate_{name}"], array.dtype, order="C")
                for name, array in empty._asdict().items()
            )
        )
        if not (
            found.position.shape[1:] == empty.position.shape[1:]
            and len({len(array) for array in list[Any](found)}) == 1
            and np.all((found.anchor >= 0) & (found.anchor < samples))
        ):
            raise ValueError("its arrays do not fit together")
        if meta.get("layout") != _LAYOUT:  # its anchors number the samples in another order
            self.outdate()

    def outdate(self) -> None:
        """Mark the refined candidates as belonging to an earlier sample."""
        self.slots.status[self.slots.status == REFINED] = OUTDATED

    def free_slots(self, count: int) -> Longs:
        """Return at least ``count`` free slots, which are added if need be."""
        needed = len(self) + count
        self.slots = each(lambda array: enlarged(array, needed), self.slots)
        return np.flatnonzero(self.slots.status == FREE)

    def best(self, count: int) -> Longs:
        """Return the slots of the ``count`` largest gains, in falling order of gain."""
        live = np.flatnonzero(self.slots.status != FREE)
        gains = self.slots.gain[live]
        top = np.argpartition(-gains, count)[:count] if len(live) > count else np.arange(len(live))
        return live[top[np.lexsort((top, -gains[top]))]]

    def without_duplicates(self, ranked: Longs) -> Longs:
        """Drop each refined candidate that has the anchor of a better one, and return the others.

        Many starts in one cluster end at the same local maximum, and would all be refined again.
        """
        places = np.flatnonzero(self.slots.status[ranked] == REFINED)
        _, firsts = np.unique(self.slots.anchor[ranked[places]], return_index=True)
        duplicates = np.delete(places, firsts)
        self.slots.status[ranked[duplicates]] = FREE
        return np.delete(ranked, duplicates)

    def handicaps(self, ranked: Longs, shortfall: float) -> Floats:
        """Return a factor from 1 - ``shortfall`` to 1 for the gain of each ranked candidate.

        A point between two clusters often gains a little more than one in either. But it is wasted
        once each has a point of its own, and every later error is then higher. Such a point leaves
        much of its cell's cost, so the factor favours tight candidates.
        """
        gains, tightness = self.slots.gain[ranked], self.slots.tightness[ranked]
        tightest = tightness[gains >= (1 - shortfall) * gains[0]].max()
        return ((tightness / tightest) ** tuning.HANDICAP_POWER).clip(1 - shortfall, 1)

    def draw(self, tree: SampleTree, count: int) -> Longs:
        """Draw samples in proportion to their cost. The tree's inertia must not be 0."""
        samples = np.empty(count, np.int64)
        draw_samples(tuple(tree), self.counter, samples)
        self.counter += count
        return samples

    def aim(self, tree: SampleTree, n: int, count: int, leaders: Longs) -> Longs:
        """Draw up to ``count`` samples near which a good candidate may be missing.

        Such a sample would be captured by none of the candidates in the slots ``leaders``, and its
        cell, among the n, has an inertia that is not small beside their best gain. The costliest
        sample is tried first, since an outlier is the best point when no cluster is left.
        """
        samples = np.append(tree.cost.argmax(), self.draw(tree, tuning.TRIES_PER_AIMED * count))
        leaders = leaders[self.slots.status[leaders] != FREE]
        least = tuning.LEAST_CELL_INERTIA * self.slots.gain[leaders].max(initial=0.0)
        samples = samples[cell_sums(tree.cost, tree.owner, n)[tree.owner[samples]] >= least]
        return samples[: keep_unclaimed(tuple(tree), self.slots.position, leaders, samples, count)]

    def propose(
        self, tree: SampleTree, samples: Longs, free: Longs, points: Floats, setback: float
    ) -> None:
        """Start a rough candidate from each of the ``samples``, in the ``free`` slots."""
        propose_at(tuple(tree), tuple(self.slots), free[: len(samples)], samples, points, setback)

    def refine(
        self, tree: SampleTree, points: Floats, effort: tuning.Effort, spaces: list[Fields]
    ) -> None:
        """Refine all rough candidates. None affects another, so threads change no result."""
        rough = np.flatnonzero(self.slots.status == ROUGH)
        rough = rough[np.argsort(self.slots.anchor[rough])]  # neighbours share cache lines
        seed = (self.counter << 8) % (1 << 62) if self.stochastic else None
        # A refinement scans a few cells, more in more dimensions.
        work = len(rough) * len(tree.rows) * tree.dim**2
        shares = len(spaces) if work > tuning.LEAST_WORK_FOR_THREADS * len(points) else 1
        parts, arrays = np.array_split(rough, shares), (tuple(tree), tuple(self.slots))

        def run(share: int) -> bool:
            return refine(*arrays, parts[share], seed, tuple(effort), points, *spaces[share])

        while not all(in_parallel(run, range(shares))):
            pass
