"""A weighted sample in a k-d tree, with each sample's nearest point so far.

A new point x captures the samples j with |x - s_j|^2 < D_j, where D_j is the squared
distance to the sequence. Each node knows the largest D below it, so a visit opens only
the leaves near x, and scans them in loops that vectorise.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, Ints, Longs, helper, kernel, raw, reordered, wide
from .table import power

LEAF = 64


class Pool(NamedTuple):
    """Samples by leaf, and the nodes above them in heap order.

    ``coords`` has shape (leaves, dim, LEAF); ``weight``, ``distance`` (which is D) and
    ``owner`` have shape (leaves, LEAF). Padding has weight 0 and D = -1. A row of ``node``
    holds the largest D, the inertia, and the lower and upper corners of the node's box.
    """

    coords: Floats
    weight: Floats
    distance: Floats
    owner: Ints
    node: Floats
    leaves: int  # a power of two; those past the last sample are not stored
    dim: int
    r: float


@helper
def raw_pool(p: Pool) -> Pool:
    return Pool(
        raw(p.coords), raw(p.weight), raw(p.distance), raw(p.owner), raw(p.node),
        p.leaves, p.dim, p.r,
    )  # fmt: skip


@reordered
def squared_distances(coords: Floats, start: int, dim: int, x: Floats, out: Floats) -> None:
    """Write |x - s|^2 for the `LEAF` samples whose coordinates begin at ``start``."""
    origin = x[0]
    for i in range(LEAF):
        out[i] = (coords[start + i] - origin) * (coords[start + i] - origin)
    for k in range(1, dim):
        row, origin = start + k * LEAF, x[k]
        for i in range(LEAF):
            out[i] += (coords[row + i] - origin) * (coords[row + i] - origin)


@helper
def next_leaf(pool: Pool, x: Floats, node: int, root: int, stretch: float, slack: float) -> int:
    """Return the next leaf under ``root`` in which |x - s|^2 < stretch D + slack may hold.

    Pass ``node = 0`` at first and then the leaf last returned; 0 comes back at the end.
    """
    width, skip = 2 + 2 * pool.dim, node > 0
    node = node if skip else root
    while True:
        if skip:
            while node & 1 and node != root:
                node >>= 1
            if node == root:
                return 0
            node += 1
        row, gap = node * width, 0.0
        for k in range(pool.dim):
            below, above = pool.node[row + 2 + k] - x[k], x[k] - pool.node[row + 2 + pool.dim + k]
            outside = below if below > above else above
            gap += outside * outside if outside > 0.0 else 0.0
        skip = not (pool.node[row] > 0.0 and gap < stretch * pool.node[row] + slack)
        if not skip:
            if node >= pool.leaves:
                return node
            node *= 2


@reordered
def _weighted_sum(weight: Floats, values: Floats, start: int) -> float:
    total = 0.0
    for i in range(LEAF):
        total += weight[start + i] * values[i]
    return total


@helper
def _refresh(pool: Pool, node: int, root: int, spare: Floats) -> None:
    """Recompute the largest D and the inertia of a leaf, and of its ancestors up to ``root``."""
    start, width = (node - pool.leaves) * LEAF, 2 + 2 * pool.dim
    for i in range(LEAF):
        spare[i] = pool.distance[start + i] if pool.distance[start + i] > 0.0 else 0.0
    for i in range(LEAF // 4):
        a, b = spare[i], spare[i + LEAF // 4]
        c, d = spare[i + LEAF // 2], spare[i + 3 * LEAF // 4]
        a, c = a if a > b else b, c if c > d else d
        spare[LEAF + i] = a if a > c else c
    largest = 0.0
    for i in range(LEAF // 4):
        largest = spare[LEAF + i] if spare[LEAF + i] > largest else largest
    if pool.r != 2.0:
        for i in range(LEAF):
            spare[i] = power(np.sqrt(spare[i]), pool.r)
    pool.node[node * width] = largest
    pool.node[node * width + 1] = _weighted_sum(pool.weight, spare, start)
    while node > root:
        left, node = (node & -2) * width, node >> 1
        a, b = pool.node[left], pool.node[left + width]
        pool.node[node * width] = a if a > b else b
        pool.node[node * width + 1] = pool.node[left + 1] + pool.node[left + width + 1]


@helper
def claim(pool: Pool, x: Floats, index: int, root: int, spare: Floats, taken: Longs) -> int:
    """Give the point x the samples that it captures under ``root``; return their number.

    ``taken`` gets each one's position, and in the upper half of the word its old owner.
    """
    count, node = 0, next_leaf(pool, x, wide(0), root, 1.0, 0.0)
    while node:
        start, before = (node - pool.leaves) * LEAF, count
        squared_distances(pool.coords, start * pool.dim, pool.dim, x, spare)
        hits = 0
        for i in range(LEAF):
            hits += spare[i] < pool.distance[start + i]
        for i in range(LEAF if hits else 0):
            taken[count] = start + i
            count += spare[i] < pool.distance[start + i]
        for j in range(before, count):
            i = taken[j]
            taken[j] |= wide(pool.owner[i]) << 32
            pool.distance[i], pool.owner[i] = spare[i - start], index
        if count > before:
            _refresh(pool, node, root, spare)
        node = next_leaf(pool, x, node, root, 1.0, 0.0)
    return count


@kernel
def assign(source: Pool, points: Floats, root: int, scratch: Floats, taken: Longs) -> None:
    """Give every sample under ``root`` to its nearest point; a tie goes to the earlier one.

    Distances to the present owners are measured again, so points may have moved.
    """
    pool, spare, flat = raw_pool(source), raw(scratch), raw(points)
    first, stop = root, root + 1
    while first < pool.leaves:
        first, stop = 2 * first, 2 * stop
    for node in range(first, min(stop, pool.leaves + len(source.weight))):
        start = (node - pool.leaves) * LEAF
        for i in range(LEAF):
            total, point = 0.0, pool.owner[start + i] * pool.dim
            for k in range(pool.dim):
                d = pool.coords[start * pool.dim + k * LEAF + i] - flat[point + k]
                total += d * d
            # Slightly too far, so that `claim` measures it again in its own way.
            total = total * (1.0 + 1e-12) + 1e-300
            pool.distance[start + i] = total if pool.weight[start + i] > 0.0 else -1.0
        _refresh(pool, node, root, spare)
    for index in range(len(points)):
        claim(pool, raw(points[index]), index, root, spare, raw(taken))


class Ledger(NamedTuple):
    """The inertia after each point, and the mass that it took from each earlier one."""

    inertia: Floats
    offsets: Longs  # the entries of point j are offsets[j]..offsets[j + 1] - 1
    donors: Ints
    masses: Floats
    entered: Longs  # one number: the points so far


@kernel
def record(
    source: Pool, points: Floats, ledger: Ledger, scratch: Floats, taken: Longs, slots: Longs
) -> None:
    """Enter further points in the ledger, until it is full or some work has been done."""
    pool, work = raw_pool(source), 0
    for index in range(ledger.entered[0], len(points)):
        first = stop = ledger.offsets[index]
        if first + index > len(ledger.donors) or work > 1 << 24:
            return
        count = claim(pool, raw(points[index]), index, wide(1), raw(scratch), raw(taken))
        for j in range(count):
            donor, slot = taken[j] >> 32, slots[taken[j] >> 32]
            if not (first <= slot < stop and ledger.donors[slot] == donor):
                slot = slots[donor] = stop
                ledger.donors[slot], ledger.masses[slot] = donor, 0.0
                stop += 1
            ledger.masses[slot] += pool.weight[taken[j] & 0xFFFFFFFF]
        ledger.offsets[index + 1], ledger.inertia[index] = stop, source.node[1, 1]
        ledger.entered[0] = index + 1
        work += count * pool.dim * pool.dim
