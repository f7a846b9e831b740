"""Fit points one at a time to a training sample, by greedy Lloyd or greedy CLVQ.

Work goes in *rounds*. A round refines the rough candidates, on several threads, and then places the
best few as points. Rounds depend on neither the thread count nor the size asked for.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Fields, Floats
from .._kernels.sampled import tuning
from .._kernels.sampled.greedy_choice import place
from .._kernels.sampled.kd_tree import SampleTree
from .._support.arrays import OwnsArrays, enlarged
from .candidate_pool import CandidatePool, work_spaces
from .effort import choose_draws, choose_effort, choose_shortfall
from .median import sample_median
from .sample_tree import assign, out_of_range, total_inertia
from .sampling import TRAINING, Sampling


class Trainer(OwnsArrays):
    """The points fitted so far, and the pool of candidates for the next.

    Coordinates are those of images, divided by ``unit``, a power of two near their spread.
    The method is CLVQ if ``stochastic``, and else Lloyd's.
    """

    def __init__(self, sampling: Sampling, unit: float, start: Floats, stochastic: bool) -> None:
        self.sampling, self.unit, self.points = sampling, unit, np.divide(start, unit, order="C")
        self.placed = np.array([len(start)], np.int64)  # the number of points, which `place` raises
        self.pool = CandidatePool(sampling.dim, sampling.seed, stochastic)
        self.fitted_on = np.zeros(1, dtype=np.int64)  # the sample size at which gains were found
        self.tree: SampleTree | None = None

    def __len__(self) -> int:
        return int(self.placed[0])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"tree": None}

    def store(self, arrays: Arrays) -> Meta:
        """Add the state's arrays to ``arrays``, and return its metadata, for `resume`."""
        arrays["fitted"] = self.points[: len(self)]
        return self.pool.store(arrays) | {"fitted_on": int(self.fitted_on[0])}

    def resume(self, meta: Meta, arrays: Arrays) -> None:
        """Restore a stored state."""
        self.points = np.array(arrays["fitted"], np.float64, order="C")
        self.placed[0], self.fitted_on[0] = len(self.points), meta["fitted_on"]
        if len(self) < meta["n"] or self.points.shape[1:] != (self.sampling.dim,):
            raise ValueError("its arrays do not fit together")
        self.pool.resume(meta, arrays, self.sampling.size(TRAINING, len(self) + 1))

    def rounds(self, n: int) -> Iterator[int]:
        """Yield the size after each round, until it reaches n or the sample's error is 0."""
        spaces: list[Fields] = []
        tree: Any = None
        while len(self) < n:
            if self._prepare() is not tree:
                spaces.clear()  # so that the old arrays are freed first
                tree = self._prepare()
                spaces += work_spaces(tree)
                last = self.sampling.last(TRAINING, len(self) + 1)
            if len(self) < n:  # preparing may have placed the first point
                if total_inertia(tree) == 0:
                    return
                effort = choose_effort(self.sampling, len(self), stake=0.0)
                self.pool.refine(tree, self.points[: len(self)], effort, spaces)
                self._place(tree, last, spaces[0][0])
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
                self.placed[0] = 1
            if self.pool.slots.anchor.max(initial=0) >= len(tree.rows):
                raise ValueError("the stored candidates do not belong to this law's sample")
            assign(tree, self.points[: len(self)])
            if not total_inertia(tree) < np.inf:
                raise ValueError(f"the {out_of_range(tree.r)}")
            if self.fitted_on[0] != size:
                self.pool.outdate()
                self.fitted_on[0] = size
            self.tree = tree
        return self.tree

    def _place(self, tree: SampleTree, last: int, search: Fields) -> None:
        """Place a few more points, up to ``last`` in all, and propose new candidates."""
        n, pool, sampling = len(self), self.pool, self.sampling
        quota = min(1 + n // tuning.POINTS_PER_NEW_POINT, last - n)
        count = tuning.RANKED_PER_POINT * quota + tuning.RANKED_EXTRA
        if sampling.law.rows is None:
            leaders = pool.best(count)
        else:
            leaders = pool.without_duplicates(pool.best(max(count, tuning.LEADERS)))
        if len(leaders) == 0:  # at the start, or after given points: look everywhere
            samples = pool.draw(tree, tuning.DRAWS_PER_CELL * n + tuning.FIRST_DRAWS)
            effort = choose_effort(sampling, n, stake=0.0)
            free = pool.free_slots(quota * effort.corners + len(samples))
            pool.propose(tree, samples, free, self.points, effort.setback)
            return
        stake = n * pool.slots.gain[leaders[0]] / total_inertia(tree)
        effort = choose_effort(sampling, n, stake)
        draws = choose_draws(sampling, n, stake, effort.early)
        free = pool.free_slots(quota * (effort.corners + sum(map(math.ceil, draws))))
        self.points = enlarged(self.points, n + quota)
        handicaps = pool.handicaps(leaders, choose_shortfall(sampling, n))
        order = np.argsort(-handicaps * pool.slots.gain[leaders], kind="stable")[:count]
        used = place(
            tuple(tree), tuple(pool.slots), leaders[order], handicaps[order], free, tuple(effort),
            self.points[: n + quota], self.placed, search,
        )  # fmt: skip
        if len(self) > n and total_inertia(tree) > 0:
            blind, aimed = (round(each * (len(self) - n)) for each in draws)
            samples = pool.draw(tree, blind)
            if aimed:
                samples = np.append(samples, pool.aim(tree, len(self), aimed, leaders))
            pool.propose(tree, samples, free[used:], self.points, effort.setback)
