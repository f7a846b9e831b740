"""Build the k-d tree of a sample, and measure points against it."""

from functools import partial

import numpy as np

from .._kernels import pool as kernels
from .._kernels.jit import Floats
from .._kernels.pool import LEAF, Pool
from .._kernels.split import split_rows
from .._support.threads import in_parallel, slices

_SUBTREE = 1 << 14  # samples that stay in cache while all points are tried on them


def build_tree(rows: Floats, r: float) -> Pool:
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
