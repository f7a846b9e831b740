"""The greedy choice: make points of the best candidates, and propose new ones around them.

A gain only falls as points are added, so an old gain is an upper bound and only the top of
the list needs a second look. A candidate that has lost too much must be refined again. Until
it has been, it is a *rival*, and no candidate that it might beat is placed.
"""

from ..jit import Floats, Longs, kernel, raw, wide
from .candidates import (
    FREE,
    NO_SAMPLE,
    OUTDATED,
    ROUGH,
    Candidates,
    draw_by_inertia,
    next_corner,
    propose,
)
from .hashing import random_bits
from .nearest_neighbours import capture
from .neighbourhood import Scratch, copy_point, gain_and_radius, gather, raw_scratch
from .tree import ROOT, SampleTree, inertia_under, raw_tree
from .tuning import (
    FILLED_HOLE,
    HOPELESS,
    LEAST_KEPT,
    LOSS_BY_DIM_SQUARED,
    MOST_SLACK,
    PLACING_PER_CALL,
    RECOVERY,
    SIZE_PER_SLACK,
)

PLACED, DRAWS = range(2)  # entries of the counters: points so far, and random proposals


@kernel
def place(
    source: SampleTree, candidates: Candidates, ranked: Longs, free: Longs, corners: int,
    draws: int, points: Floats, counters: Longs, room: Scratch,
) -> None:  # fmt: skip
    """Walk down the ``ranked`` candidates, and add to ``points`` those whose gain stands.

    For each new point, up to ``corners`` candidates are proposed in its cell and ``draws``
    more anywhere. They go into the ``free`` slots.
    """
    tree, scratch, dim = raw_tree(source), raw_scratch(room), source.dim
    size = before = counters[PLACED]
    used, work, rival = 0, 0, 0.0
    # A long sequence may pass over a slightly better rival: its turn comes a moment later.
    slack = 1.0 + min(size / SIZE_PER_SLACK, MOST_SLACK)
    # In many dimensions every new point nibbles at every candidate, without moving it.
    least_kept = max(1.0 - LOSS_BY_DIM_SQUARED * dim * dim, LEAST_KEPT)
    for c in ranked:
        x, old_gain = raw(candidates.position[c]), candidates.gain[c]
        if size == len(points) or old_gain * slack < rival or work * dim > PLACING_PER_CALL:
            break
        if candidates.status[c] == OUTDATED:
            candidates.status[c], rival = ROUGH, max(rival, old_gain)
            continue
        if tree.distance[candidates.anchor[c]] < FILLED_HOLE * candidates.clearance[c]:
            candidates.status[c] = FREE
            continue
        cell, scanned = gather(tree, x, 0.0, 0.0, scratch)
        gain, _ = gain_and_radius(cell, x, scratch)
        work += 2 * scanned  # once here, and once to capture
        if gain < old_gain * least_kept:
            candidates.status[c] = ROUGH if gain > HOPELESS * old_gain else FREE
            rival = max(rival, min(old_gain, RECOVERY * gain))
            continue
        candidates.status[c] = FREE
        count = capture(tree, x, size, wide(ROOT), scratch.squares, scratch.indices)
        if count == 0:
            continue
        copy_point(x, raw(points[size]), dim)
        size, corner = size + 1, wide(NO_SAMPLE)
        for _ in range(corners):
            corner = next_corner(tree, scratch.indices, count, scratch.copy, corner)
            if corner == NO_SAMPLE:
                break
            propose(tree, candidates, free[used], corner, points)
            used += 1
    if inertia_under(tree, wide(ROOT)) > 0.0:
        for _ in range(draws * (size - before) if len(ranked) else draws):
            counters[DRAWS] += 1
            sample = draw_by_inertia(tree, random_bits(counters[DRAWS]))
            propose(tree, candidates, free[used], sample, points)
            used += 1
    counters[PLACED] = size
