"""Move one candidate point to a local maximum of its gain, all other points frozen.

The gain of x is the sum of w_j (D_j^(r/2) - |x - s_j|^r) over the samples it captures.
The samples near x are gathered once, and Lloyd's or CLVQ's steps then run on that copy.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, Ints, Longs, helper, kernel, raw, reordered, wide
from .pool import LEAF, Pool, next_leaf, raw_pool, squared_distances
from .table import power

FREE, ROUGH, REFINED, OUTDATED = range(4)  # OUTDATED: refined on an earlier sample


class Candidates(NamedTuple):
    """Possible next points, with their gains when last refined and their cells' radii.

    ``anchor`` is a sample close to the candidate, and ``clearance`` its D at the time.
    Once that D has collapsed, another point has filled the candidate's hole.
    """

    position: Floats
    gain: Floats
    radius: Floats
    status: Ints
    anchor: Ints
    clearance: Floats


@helper
def mix(state: int) -> int:
    """Hash a counter to 53 random bits (the SplitMix64 finaliser)."""
    z = np.uint64(state) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide((z ^ (z >> np.uint64(31))) >> np.uint64(11))


@helper
def gather(
    pool: Pool, x: Floats, reach: float, ratio: float, near: Floats, spare: Floats, picks: Longs
) -> tuple[int, int]:
    """Copy the samples that a point within ``ratio * reach`` of x may capture.

    ``near`` gets blocks of `LEAF` samples: rows of coordinates, D, weights and indices.
    Return the number of samples copied and the number scanned.
    """
    dim, count, scanned = pool.dim, 0, 0
    stretch, slack = 1.0 + ratio, reach * reach * ratio * (1.0 + ratio)
    node = next_leaf(pool, x, wide(0), wide(1), stretch, slack)
    while node:
        start, found, hits = (node - pool.leaves) * LEAF, 0, 0
        squared_distances(pool.coords, start * dim, dim, x, spare)
        for i in range(LEAF):
            spare[i] -= stretch * pool.distance[start + i]
            hits += spare[i] < slack
        for i in range(LEAF if hits else 0):
            picks[found] = i
            found += spare[i] < slack
        for j in range(found):
            i, to = picks[j], (count & -LEAF) * (dim + 3) + (count & LEAF - 1)
            for k in range(dim):
                near[to + k * LEAF] = pool.coords[start * dim + k * LEAF + i]
            near[to + dim * LEAF] = pool.distance[start + i]
            near[to + (dim + 1) * LEAF] = pool.weight[start + i]
            near[to + (dim + 2) * LEAF] = start + i
            count += 1
        scanned += LEAF
        node = next_leaf(pool, x, node, wide(1), stretch, slack)
    for j in range(count, (count + LEAF - 1) & -LEAF):
        for k in range(dim + 3):
            near[(count & -LEAF) * (dim + 3) + k * LEAF + (j & LEAF - 1)] = 0.0
    return count, scanned


@reordered
def _score(near: Floats, row: int, spare: Floats) -> tuple[float, float, float]:
    """Turn a block's squared distances into captured weights; sum gain, mass and inertia."""
    gain = mass = inertia = 0.0
    for i in range(LEAF):
        d, before = spare[i], near[row + i]
        weight = near[row + LEAF + i]
        weight = weight if d < before else 0.0
        gain, mass, inertia = gain + weight * (before - d), mass + weight, inertia + weight * d
        spare[i] = weight
    return gain, mass, inertia


@reordered
def _pull(near: Floats, row: int, origin: float, weights: Floats) -> float:
    total = 0.0
    for i in range(LEAF):
        total += weights[i] * (near[row + i] - origin)
    return total


@helper
def evaluate(
    near: Floats, count: int, dim: int, r: float, x: Floats, step: Floats, spare: Floats
) -> tuple[float, float]:
    """Return the gain of x and its cell's radius, and write Lloyd's step.

    For r != 2 the step is that of iteratively reweighted means.
    """
    gain = mass = inertia = 0.0
    for k in range(dim):
        step[k] = 0.0
    for block in range(0, count, LEAF):
        start = block * (dim + 3)
        squared_distances(near, start, dim, x, spare)
        row = start + dim * LEAF
        if r == 2.0:
            part = _score(near, row, spare)
            gain, mass, inertia = gain + part[0], mass + part[1], inertia + part[2]
        else:
            for i in range(LEAF):
                d, spare[i] = spare[i], 0.0
                if d < near[row + i]:
                    weight, cost = near[row + LEAF + i], power(np.sqrt(d), r)
                    gain += weight * (power(np.sqrt(near[row + i]), r) - cost)
                    spare[i] = weight * cost / d if d > 0.0 else 0.0
                    mass, inertia = mass + spare[i], inertia + weight * cost
        for k in range(dim):
            step[k] += _pull(near, start + k * LEAF, x[k], spare)
    if not mass > 0.0:
        return gain, 0.0
    for k in range(dim):
        step[k] *= (dim / (dim + r - 2.0) if r > 2.0 else 1.0) / mass
    return gain, np.sqrt(inertia / mass)


@helper
def _clvq(
    near: Floats, count: int, dim: int, r: float, radius: float, seed: int, x: Floats, z: Floats
) -> None:
    """Run stochastic gradient steps from x, and leave in x the average of the later ones.

    A sample moves the iterate z only if z captures it. The step falls like m^(-2/3),
    where m is the weight seen so far.
    """
    draws = min(max(2 * count, 512), 40_000)
    stride = int(count * 0.6180339887) | 1  # visits the copy evenly, in a scrambled order
    j, seen, averaged, wins, rate = mix(seed) % count, 0.0, 0.0, 0, 0.0
    for k in range(dim):
        z[k] = x[k]
    for draw in range(draws):
        j += stride
        j = j - count if j >= count else j
        if draw % count == count - 1:
            j = (j + 1) % count
        at, d = (j & -LEAF) * (dim + 3) + (j & LEAF - 1), 0.0
        for k in range(dim):
            d += (near[at + k * LEAF] - z[k]) ** 2
        if not 0.0 < d < near[at + dim * LEAF]:
            continue
        weight = near[at + (dim + 1) * LEAF]
        wins, seen = wins + 1, seen + weight
        if wins & 7 == 1:
            rate = 0.7 * (wins + 8.0) ** (-2 / 3) / max(1.0, r - 1.0)
        gamma = rate * weight * wins / seen
        if r != 2.0:
            gamma *= (d / (radius * radius)) ** (0.5 * r - 1.0)
        for k in range(dim):
            z[k] += min(gamma, 1.0) * (near[at + k * LEAF] - z[k])
        if 2 * draw >= draws:
            averaged += weight
            for k in range(dim):
                x[k] += (z[k] - x[k]) * (weight / averaged)


@helper
def _settle(near: Floats, count: int, dim: int, x: Floats, spare: Floats) -> int:
    """Return where the captured sample nearest to x is in the copy, or -1.

    If the cell's samples all coincide, x moves exactly onto them, so that their error is 0.
    """
    nearest, least, most = -1, np.inf, 0.0
    for block in range(0, count, LEAF):
        start = block * (dim + 3)
        squared_distances(near, start, dim, x, spare)
        for i in range(LEAF):
            d = spare[i] if spare[i] < near[start + dim * LEAF + i] else np.nan
            most = d if d > most else most
            if d < least:
                nearest, least = start + i, d
    if nearest >= 0 and most == least and least < 1e-12 * near[nearest + dim * LEAF]:
        for k in range(dim):
            x[k] = near[nearest + k * LEAF]
    return nearest


@kernel
def refine(
    source: Pool, candidates: Candidates, ids: Longs, stochastic: bool, seed: int,
    copy: Floats, scratch: Floats, indices: Longs,
) -> bool:  # fmt: skip
    """Refine the rough ones among ``ids``; return False if the work ran out first."""
    pool, near, picks, dim, r = raw_pool(source), raw(copy), raw(indices), source.dim, source.r
    spare, x, step = raw(scratch), raw(scratch[2 * LEAF :]), raw(scratch[2 * LEAF + dim :])
    origin, ascent = raw(scratch[2 * LEAF + 2 * dim :]), raw(scratch[2 * LEAF + 3 * dim :])
    work = 0
    progress = 1.001 if dim > 1 else 1.000001  # the rise in gain that is worth another step
    ratio = min(0.5, 1.5 / dim)
    for c in ids:
        if candidates.status[c] != ROUGH:
            continue
        if work * dim > 1 << 26:
            return False
        best, radius = raw(candidates.position[c]), candidates.radius[c]
        gain, count = 0.0, 0
        for visit in range(60 if dim == 1 else 4 if dim < 7 else 2):
            for k in range(dim):
                origin[k] = x[k] = best[k]
            reach, entry = radius, gain
            count, scanned = gather(pool, x, reach, ratio, near, spare, picks)
            work += scanned + 16 * count
            gain, boost, moved = 0.0, 1.7, 0.0
            for _ in range(2 if stochastic else 12):
                trial, size = evaluate(near, count, dim, r, x, step, spare)
                improved = trial > gain * progress
                if trial > gain:
                    gain, radius, moved = trial, size, 0.0
                    for k in range(dim):
                        best[k] = x[k]
                        moved += (x[k] - origin[k]) ** 2
                        ascent[k] = step[k]
                if not improved:
                    if boost == 1.0 or gain == 0.0:
                        break
                    boost = 1.0  # over-relaxation has done its part: finish on the centroid
                if stochastic:
                    if moved == 0.0 and radius > 0.0:
                        _clvq(near, count, dim, r, radius, seed + 64 * c + visit, x, step)
                    continue
                for k in range(dim):
                    x[k] = best[k] + boost * ascent[k]
            inside = moved <= (1.5 * ratio * reach) ** 2
            if gain <= entry * progress or (inside and not (stochastic and dim == 1)):
                break
        at = _settle(near, count, dim, best, spare)
        if at >= 0:
            candidates.anchor[c] = near[at + (dim + 2) * LEAF]
            candidates.clearance[c] = near[at + dim * LEAF]
        candidates.gain[c], candidates.radius[c] = gain, radius
        candidates.status[c] = REFINED if gain > 0.0 else FREE
    return True
