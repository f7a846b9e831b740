"""Weighted samples in a tree: how large they are, how they are built, and their cells."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import require_memory, warn
from .._kernels import pool as kernels
from .._kernels.jit import Floats
from .._kernels.pool import LEAF, Pool
from .._kernels.split import split_rows
from .._laws.sampled import DataLaw, SampledLaw
from .._laws.tables import unit_for
from .._threads import in_parallel, slices
from .grid import Cells, Grid

TRAINING, JUDGING = range(2)
_SUBTREE = 1 << 14  # samples that stay in cache while all points are tried on them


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
        if isinstance(law, DataLaw):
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
        size = len(self.law.rows) if isinstance(self.law, DataLaw) else 256
        r = self.r * self.law.is_widened
        rows = self.law.sample(np.random.SeedSequence([self.seed, 2]), size, r)[:, :-1]
        half = rows / 2 - rows[0] / 2
        return unit_for(
            np.abs(half).max() if isinstance(self.law, DataLaw) else np.abs(half).max(axis=1).mean()
        )

    def pool(self, role: int, n: int, unit: float) -> Pool:
        """Build the tree of a sample, with no point in it yet."""
        rows = self.rows(role, n)
        rows[:, :-1] /= unit
        rows[:, -1] /= rows[:, -1].sum()
        return _build(rows if rows[:, -1].min() > 0 else rows[rows[:, -1] > 0], self.r)


def _build(rows: Floats, r: float) -> Pool:
    size, dim = len(rows), rows.shape[1] - 1
    used = -(-size // LEAF)
    leaves = 1 << (used - 1).bit_length()
    buffers, span = [rows, np.empty_like(rows)], leaves * LEAF

    def split(part: slice, levels: int) -> None:
        scratch = np.empty(2 * span)
        for level in range(levels):
            split_rows(
                buffers[level % 2][part], buffers[1 - level % 2][part], span >> level, scratch
            )

    while span > LEAF:
        levels = 1 if span > _SUBTREE else (span // LEAF).bit_length() - 1
        in_parallel(partial(split, levels=levels), slices(size, max(span, 2 * _SUBTREE)))
        buffers, span = buffers[:: -1 if levels % 2 else 1], span >> levels
    rows = buffers[0]
    buffers.clear()
    if size % LEAF:
        rows = np.concatenate([rows, np.tile(np.append(rows[-1, :-1], 0.0), (-size % LEAF, 1))])
    blocks = rows.reshape(used, LEAF, dim + 1)
    coords, weight = np.empty((used, dim, LEAF)), np.empty((used, LEAF))
    node = np.zeros((2 * leaves, 2 + 2 * dim))
    lower, upper = node[:, 2 : 2 + dim], node[:, 2 + dim :]
    lower[:], upper[:] = np.inf, -np.inf

    def transpose(part: slice) -> None:
        coords[part], weight[part] = blocks[part, :, :-1].transpose(0, 2, 1), blocks[part, :, -1]
        lower[leaves:][part], upper[leaves:][part] = (
            coords[part].min(axis=2),
            coords[part].max(axis=2),
        )

    in_parallel(transpose, slices(used, 2048))
    _fold(lower, leaves, np.minimum)
    _fold(upper, leaves, np.maximum)
    distance, owner = np.empty_like(weight), np.zeros(weight.shape, np.int32)
    return Pool(coords, weight, distance, owner, node, leaves, dim, float(r))


def _fold(column: Floats, level: int, combine: np.ufunc) -> None:
    """Combine the nodes of one level pairwise, up to the root."""
    while level > 1:
        column[level // 2 : level] = combine(
            column[level : 2 * level : 2], column[level + 1 : 2 * level : 2]
        )
        level //= 2


def assign(pool: Pool, points: Floats) -> None:
    """Give each sample to its nearest point."""
    points = np.array(points, order="C")
    roots = max(pool.leaves * LEAF // _SUBTREE, 1)
    if len(points) * pool.dim > 1 << 16:  # keep each call short
        roots = min(4 * roots, pool.leaves)

    def run(root: int) -> None:
        kernels.assign(pool, points, root, np.empty(2 * LEAF), np.empty(_SUBTREE + 1, np.int64))

    in_parallel(run, range(roots, 2 * roots))
    _fold(pool.node[:, 0], roots, np.maximum)
    _fold(pool.node[:, 1], roots, np.add)


def by_cell(pool: Pool, values: Floats | float, n: int) -> Floats:
    """Sum weight times value over each of n cells."""
    return np.bincount(pool.owner.ravel(), (pool.weight * values).ravel(), n).astype(np.float64)


def costs(pool: Pool, s: float) -> Floats:
    """Return each sample's distance to its point, to the power s."""
    return np.maximum(pool.distance, 0.0) ** (s / 2)


def lloyd_steps(pool: Pool, points: Floats, r: float) -> Floats:
    """Return the move of each point towards the L^r-centre of its cell: all the way if r = 2."""
    factor: Floats | float = 1.0
    if r != 2:
        factor = np.where(pool.distance > 0, np.maximum(pool.distance, 1e-200) ** (r / 2 - 1), 0.0)
    n = len(points)
    mass = by_cell(pool, factor, n)[:, None] * max(r - 1, 1)
    pulls = np.stack(
        [
            by_cell(pool, factor * (pool.coords[:, k] - points[pool.owner, k]), n)
            for k in range(pool.dim)
        ],
        axis=1,
    )
    return np.divide(pulls, mass, out=np.zeros_like(pulls), where=mass > 0)


def check_sample(sampling: Sampling, pool: Pool, n: int) -> bool:
    """Warn, and return False, if a judging sample is too small to vouch for its error."""
    total = pool.node[1, 1]
    if isinstance(sampling.law, DataLaw) or total == 0:
        return True
    terms = pool.weight * (costs(pool, pool.r) / total - 1)
    # Two standard errors of independent draws; Sobol' points do better.
    doubt = 2 * np.sqrt(np.einsum("ij,ij->", terms, terms)) / pool.r
    well_spread = sampling.law.is_widened and pool.dim < 3 and pool.weight.size > 64 * n
    if doubt > (0.009 if well_spread else 0.003):
        warn(
            f"the error for {sampling.law.name} at n = {n:,} is uncertain by about {doubt:.1%}: "
            f"the sample of {sampling.size(JUDGING, n):,} is too small or the tails too heavy; "
            "raise samples="
        )
        return False
    return True


class SampleCells(Cells):
    """Cells measured on a judging sample, which is drawn again when it is needed."""

    def __init__(self, sampling: Sampling, points: Floats, unit: float, error: float) -> None:
        self.law, self.sampling, self.unit, self.error = sampling.law, sampling, unit, error
        self.points = points.reshape(len(points), -1) / unit
        self._pool: Pool | None = None

    def pool(self) -> Pool:
        if self._pool is None:
            pool = self.sampling.pool(JUDGING, len(self.points), self.unit)
            assign(pool, self.points)
            self._pool = pool
        return self._pool

    def moments(self, s: float) -> Floats:
        if s > self.sampling.r:
            self.sampling.law.require_moment(s)
        inertia = by_cell(self.pool(), costs(self.pool(), s), len(self.points))
        if s == self.sampling.r and inertia.any():
            return inertia * (np.float64(self.error) ** s / inertia.sum())
        return inertia * np.float64(self.unit) ** s

    def centroids(self) -> Floats:
        return (self.points + lloyd_steps(self.pool(), self.points, 2)) * self.unit


def sampled_voronoi(points: Floats, sampling: Sampling) -> Grid:
    """Return the Voronoi grid on points of shape (n, dim)."""
    n = len(points)
    sampling.check_memory(n)
    cells = SampleCells(sampling, points, sampling.unit(), np.nan)
    pool = cells.pool()
    cells.error = cells.unit * pool.node[1, 1] ** (1 / sampling.r)
    check_sample(sampling, pool, n)
    weights = by_cell(pool, 1.0, n)
    shaped = points[:, 0] if sampling.law.is_scalar else points
    return Grid(shaped, weights / weights.sum(), cells.error, sampling.r, cells)
