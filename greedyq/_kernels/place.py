"""Turn the best candidates into points, and sow new candidates around them.

A gain only falls as points are added, so an old gain is an upper bound and only the top
of the list needs a second look.
"""

import numpy as np

from .jit import Floats, Longs, helper, kernel, raw, wide
from .pool import LEAF, Pool, claim, raw_pool
from .refine import FREE, OUTDATED, ROUGH, Candidates, evaluate, gather, mix
from .table import power

PLACED, DRAWS = range(2)  # entries of the counters


@helper
def _sow(pool: Pool, candidates: Candidates, c: int, sample: int, points: Floats) -> None:
    """Start a candidate at a sample, or short of it in many dimensions, where cells are hollow."""
    back, owner = max(pool.dim - 3.0, 0.0) / (pool.dim + 12.0), pool.owner[sample]
    for k in range(pool.dim):
        s = pool.coords[(sample & -LEAF) * pool.dim + k * LEAF + (sample & LEAF - 1)]
        candidates.position[c, k] = s + back * (points[owner, k] - s)
    candidates.gain[c], candidates.status[c] = 0.0, ROUGH
    candidates.anchor[c] = sample
    candidates.radius[c] = 0.7 * np.sqrt(pool.distance[sample])


@helper
def _draw(pool: Pool, bits: int) -> int:
    """Pick a sample with probability proportional to its inertia."""
    width, node, chosen = 2 + 2 * pool.dim, 1, -1
    level = bits * 2.0**-53 * pool.node[width + 1]
    while node < pool.leaves:
        node *= 2
        if level >= pool.node[node * width + 1] and pool.node[(node + 1) * width + 1] > 0.0:
            level, node = level - pool.node[node * width + 1], node + 1
    for i in range((node - pool.leaves) * LEAF, (node - pool.leaves + 1) * LEAF):
        if pool.distance[i] > 0.0 and (level >= 0.0 or chosen < 0):
            chosen, level = i, level - pool.weight[i] * power(np.sqrt(pool.distance[i]), pool.r)
    return chosen


@helper
def _corner(pool: Pool, taken: Longs, count: int, room: Floats, last: int) -> int:
    """Return the sample of the new cell that lies farthest from all chosen before.

    New holes open at the cell's corners. ``room`` holds each sample's squared distance
    to the point and the earlier choices; ``last`` is the latest choice, or -1.
    """
    chosen, best = -1, 0.0
    other = (last & -LEAF) * pool.dim + (last & LEAF - 1)
    for j in range(count):
        i = taken[j] & 0xFFFFFFFF
        if last < 0:
            room[j] = pool.distance[i]
        else:
            at, d = (i & -LEAF) * pool.dim + (i & LEAF - 1), 0.0
            for k in range(pool.dim):
                d += (pool.coords[at + k * LEAF] - pool.coords[other + k * LEAF]) ** 2
            room[j] = d if d < room[j] else room[j]
        if pool.weight[i] * room[j] > best:
            chosen, best = i, pool.weight[i] * room[j]
    return chosen


@kernel
def place(
    source: Pool, candidates: Candidates, ranked: Longs, free: Longs, corners: int, draws: int,
    points: Floats, counters: Longs, copy: Floats, scratch: Floats, indices: Longs,
) -> None:  # fmt: skip
    """Walk down the ``ranked`` candidates and add to ``points`` those whose gain stands.

    One that has lost gain is marked rough, or dropped if its hole was filled. Each new
    point sows up to ``corners`` candidates in ``free`` slots, and ``draws`` more anywhere.
    """
    pool, near, taken, dim = raw_pool(source), raw(copy), raw(indices), source.dim
    spare, step = raw(scratch), raw(scratch[2 * LEAF :])
    size, used, work, rival = counters[PLACED], 0, 0, 0.0
    # A long sequence may pass over a slightly better rival: its turn comes a moment later.
    before, slack = size, 1.0 + min(size / 2000.0, 0.05)
    for c in ranked:
        if size == len(points) or candidates.gain[c] * slack < rival or work * dim > 1 << 27:
            break
        x, known = raw(candidates.position[c]), candidates.gain[c]
        if candidates.status[c] == OUTDATED:
            candidates.status[c], rival = ROUGH, max(rival, known)
            continue
        if pool.distance[candidates.anchor[c]] < 0.4 * candidates.clearance[c]:
            candidates.status[c] = FREE
            continue
        count, scanned = gather(pool, x, 0.0, 0.0, near, spare, taken)
        gain, work = evaluate(near, count, dim, pool.r, x, step, spare)[0], work + 2 * scanned
        # In many dimensions every new point nibbles at every candidate, without moving it.
        if gain < known * max(1.0 - 0.002 * dim * dim, 0.8):
            candidates.status[c] = ROUGH if gain > 0.3 * known else FREE
            rival = max(rival, min(known, 1.5 * gain))
            continue
        count, sample = claim(pool, x, size, wide(1), spare, taken), wide(-1)
        candidates.status[c] = FREE
        if count == 0:
            continue
        for k in range(dim):
            points[size, k] = x[k]
        size += 1
        for _ in range(corners):
            sample = _corner(pool, taken, count, near, sample)
            if sample < 0:
                break
            _sow(pool, candidates, free[used], sample, points)
            used += 1
    fresh = draws * (size - before) if len(ranked) else draws
    for _ in range(fresh if source.node[1, 1] > 0.0 else 0):
        counters[DRAWS] += 1
        _sow(pool, candidates, free[used], _draw(pool, mix(counters[DRAWS])), points)
        used += 1
    counters[PLACED] = size
