"""Fit points one at a time to a training sample, by greedy Lloyd or greedy CLVQ.

Work goes in rounds: refine the rough candidates, side by side on all threads, then place
the best few. Rounds depend on neither the thread count nor the size asked for.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats, Longs
from .._kernels.place import DRAWS, PLACED, place
from .._kernels.pool import LEAF, Pool
from .._kernels.refine import FREE, OUTDATED, REFINED, ROUGH, Candidates, refine
from .._support.arrays import OwnsArrays, each, enlarged
from .._support.threads import in_parallel, thread_count
from .sampling import TRAINING, Sampling
from .tree import assign, lloyd_steps


def _median(pool: Pool) -> Floats:
    """Return the L^r-median of a sample."""
    x = pool.coords[:1, :, 0].copy()
    for step in range(2 if pool.r == 2 else 200):
        assign(pool, x)
        move = lloyd_steps(pool, x, pool.r if step else 2)
        x += move
        if step and np.abs(move).max() <= 1e-9 * pool.node[1, 1] ** (1 / pool.r):
            break
    return x


class Trainer(OwnsArrays):
    """The points fitted so far, divided by ``unit``, and the candidates for the next."""

    def __init__(self, sampling: Sampling, unit: float, start: Floats, stochastic: bool) -> None:
        self.sampling, self.unit, self.stochastic = sampling, unit, stochastic
        self.points = start / unit
        self.counters = np.array([len(start), sampling.seed % (1 << 62)], dtype=np.int64)
        self.candidates = Candidates(
            np.empty((0, start.shape[1])),
            np.empty(0),
            np.empty(0),
            np.empty(0, np.int32),
            np.empty(0, np.int32),
            np.empty(0),
        )
        self.fitted_on = np.zeros(1, dtype=np.int64)  # size of the sample behind the gains
        self.pool: Pool | None = None

    def __len__(self) -> int:
        return int(self.counters[PLACED])

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pool": None}

    def store(self, arrays: Arrays) -> Meta:
        """Give what `resume` takes."""
        arrays.update({f"candidate_{k}": array for k, array in self.candidates._asdict().items()})
        arrays["fitted"] = self.points[: len(self)]
        return {"draws": int(self.counters[DRAWS]), "fitted_on": int(self.fitted_on[0])}

    def resume(self, meta: Meta, arrays: Arrays) -> None:
        """Take back a stored state. Kernels do not check their indices, so this does."""
        self.points = np.array(arrays["fitted"], np.float64, order="C")
        self.counters[PLACED], self.counters[DRAWS] = len(self.points), meta["draws"]
        self.fitted_on[0], empty = meta["fitted_on"], self.candidates._asdict().items()
        self.candidates = found = Candidates(
            *(np.array(arrays[f"candidate_{k}"], a.dtype, order="C") for k, a in empty)
        )
        size = self.sampling.size(TRAINING, len(self) + 1)
        if not (
            len(self) >= meta["n"]
            and self.points.shape[1:] == found.position.shape[1:] == (self.sampling.law.dim,)
            and len({len(array) for array in list[Any](found)}) == 1
            and np.all((found.anchor >= 0) & (found.anchor < size))
        ):
            raise ValueError("its arrays do not fit together")

    def rounds(self, n: int) -> Iterator[int]:
        """Yield the size after each round, until it reaches n or the sample's error is 0."""
        spaces: list[Any] = []
        pool = None
        while len(self) < n:
            if self.prepare() is not pool:
                spaces = []  # so that the old ones are freed first
                spaces, pool = self.workspace(), self.pool
            if len(self) < n and not self.round(spaces):
                return
            yield len(self)

    def prepare(self) -> Pool:
        """Return the sample for the next point, with all earlier points entered."""
        size = self.sampling.size(TRAINING, len(self) + 1)
        if self.pool is None or self.fitted_on[0] != size:
            self.pool = None
            pool = self.sampling.pool(TRAINING, len(self) + 1, self.unit)
            if len(self) == 0:
                known = self.sampling.law.median(self.sampling.r)
                self.points = _median(pool) if known is None else known[None] / self.unit
                self.counters[PLACED] = 1
            assign(pool, self.points[: len(self)])
            if self.fitted_on[0] != size:
                self.candidates.status[self.candidates.status == REFINED] = OUTDATED
                self.fitted_on[0] = size
            self.pool = pool
        return self.pool

    def workspace(self) -> list[tuple[Floats, Floats, Longs]]:
        """Return scratch arrays for each thread. Little of them is ever touched."""
        pool = self.prepare()
        size = pool.weight.size + LEAF
        return [
            (
                np.empty(size * (pool.dim + 3)),
                np.empty(2 * LEAF + 4 * pool.dim),
                np.empty(LEAF + 1 if i else size, np.int64),
            )
            for i in range(min(thread_count(), 8))
        ]

    def round(self, spaces: list[tuple[Floats, Floats, Longs]]) -> bool:
        """Run one round; return False if the sample's error is 0."""
        pool, size = self.prepare(), len(self)
        if pool.node[1, 1] == 0:
            return False
        rough = np.flatnonzero(self.candidates.status == ROUGH)
        seed = (int(self.counters[DRAWS]) << 8) % (1 << 62)
        rough = rough[np.argsort(self.candidates.anchor[rough])]  # neighbours share cache lines
        # A refinement scans a few cells, more in more dimensions; waking a thread is not free.
        worthwhile = len(rough) * pool.weight.size * pool.dim**2 > 20_000 * size
        shares = len(spaces) if worthwhile else 1

        def polish(share: int) -> bool:
            ids = np.array_split(rough, shares)[share]
            return refine(pool, self.candidates, ids, self.stochastic, seed, *spaces[share])

        while not all(in_parallel(polish, range(shares))):
            pass
        self._place(pool, spaces[0])
        return True

    def _place(self, pool: Pool, space: tuple[Floats, Floats, Longs]) -> None:
        """Place up to 2% more points, and sow the candidates that follow from them."""
        size = len(self)
        quota = min(1 + size // 48, self.sampling.last(TRAINING, size + 1) - size)
        corners, draws = min(3, 2 * pool.dim) if pool.dim < 7 else 1, 1 + 24 // (size + 1)
        live = np.flatnonzero(self.candidates.status != FREE)
        if len(live) == 0:  # at the start, or after given points: look everywhere
            draws = 4 * size + 24
        wanted = len(live) + quota * corners + (quota if len(live) else 1) * draws
        self.candidates = each(lambda array: enlarged(array, wanted), self.candidates)
        self.points = enlarged(self.points, size + quota)
        gains, count = -self.candidates.gain[live], 6 * quota + 16
        top = np.argpartition(gains, count)[:count] if len(live) > count else np.arange(len(live))
        ranked = live[top[np.lexsort((top, gains[top]))]]
        free = np.flatnonzero(self.candidates.status == FREE)
        place(
            pool,
            self.candidates,
            ranked,
            free,
            corners,
            draws,
            self.points[: size + quota],
            self.counters,
            *space,
        )
