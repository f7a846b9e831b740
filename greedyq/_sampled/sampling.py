"""Weighted samples in a tree: how large they are, how they are built, and their cells."""

from dataclasses import dataclass

import numpy as np

from .._kernels.jit import Floats
from .._kernels.pool import Pool
from .._laws.sampled import SampledLaw
from .._laws.tables import unit_for
from .._support.checks import require_memory
from .tree import build_tree

TRAINING, JUDGING = range(2)


@dataclass(frozen=True)
class Sampling:
    """The samples that stand for a law. Their sizes grow in steps with the sequence.

    Points are fitted to the *training* sample. That flatters them, so errors and
    weights come from an independent *judging* sample.
    """

    law: SampledLaw
    r: float
    seed: int
    samples: int | None = None  # a fixed size for both

    def size(self, role: int, n: int) -> int:
        """Return the size of the sample that serves the n-th point."""
        law, cells = self.law, 1 << (n - 1).bit_length()
        if role == JUDGING:
            size = max(64 * cells, min(512 * cells, 1 << 19), 1 << 18)
        elif law.dim < 7:
            size = max(64 * cells, min(256 * cells, 1 << 18), 1 << (16 if law.dim > 1 else 18))
        else:  # the tree prunes little, and precise centroids gain little
            size = max(32 * cells, min(128 * cells, 1 << 17), 1 << 14)
        if law.rows is not None:
            size = self.samples or size
            return size if role == TRAINING and len(law.rows) > 1.5 * size else len(law.rows)
        if not law.is_widened:  # random draws are noisier, and seldom reach the outer cells
            size *= 8 if law.dim == 1 and role == JUDGING else 2
        return self.samples or size

    def last(self, role: int, n: int) -> int:
        """Return the last point served by the sample that serves the n-th."""
        stop = 1 << (n - 1).bit_length()
        while stop < 1 << 31 and self.size(role, 2 * stop) == self.size(role, n):
            stop *= 2
        return stop

    def check_memory(self, n: int) -> None:
        """Refuse a size whose samples would not fit."""
        size, dim = self.size(TRAINING, n) + self.size(JUDGING, n), self.law.dim
        what = f"n = {n:,}, with a sample of {size:,},"
        require_memory(size * (20 * dim + 50), what)
        if self.size(JUDGING, n) >= 1 << 30:
            raise ValueError(f"{what} exceeds the limit of 2**30 draws")

    def rows(self, role: int, n: int) -> Floats:
        size = self.size(role, n)
        # A size that the user set is the number of draws, so none is thrown away.
        plain = self.samples and not self.law.is_widened
        seed = np.random.SeedSequence([self.seed, role, size])
        return self.law.sample(seed, size, 0.0 if plain else self.r)

    def unit(self) -> float:
        """Return a power of two by which to divide coordinates, so that no power overflows."""
        data, seed = self.law.rows, np.random.SeedSequence([self.seed, 2])
        size, r = 256 if data is None else len(data), self.r * self.law.is_widened
        rows = self.law.sample(seed, size, r)[:, :-1]
        reach = np.abs(rows / 2 - rows[0] / 2).max(axis=1)
        return unit_for(reach.mean() if data is None else reach.max())

    def pool(self, role: int, n: int, unit: float) -> Pool:
        """Build the tree of a sample, with no point in it yet."""
        rows = self.rows(role, n)
        rows[:, :-1] /= unit
        rows[:, -1] /= rows[:, -1].sum()
        return build_tree(rows if rows[:, -1].min() > 0 else rows[rows[:, -1] > 0], self.r)
