"""The greedy choice: make points of the best candidates, and propose new ones around them.

A gain only falls as points are added, so an old gain is an upper bound and only the top of
the list needs a second look. A candidate that has lost too much must be refined again. Until
it has been, it is a *rival*, and no candidate that it might beat is placed.
"""

import numpy as np

from ..jit import Fields, Floats, Longs, kernel, raw, spliced, wide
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
from .kd_tree import ROOT, SampleTree, raw_tree
from .nearest_neighbours import BATCH, Search, capture, enter, find_cell, find_hits, raw_search
from .neighbourhood import copy_point
from .tuning import (
    FILLED_HOLE,
    HOPELESS,
    LEAST_KEPT,
    LOSS_BY_DIM_SQUARED,
    MOST_SLACK,
    PLACING_PER_CALL,
    RECOVERY,
    SIZE_PER_SLACK,
    SLOTS_PER_POINT,
)

PLACED, DRAWS = range(2)  # entries of the counters: points so far, and random proposals


@spliced
def _is_filled(tree: SampleTree, candidates: Candidates, c: int) -> bool:
    return tree.distance[candidates.anchor[c]] < FILLED_HOLE * candidates.clearance[c]


@kernel
def place(
    fields: Fields, slots: Fields, ranked: Longs, free: Longs, corners: int, draws: int,
    points: Floats, counters: Longs, room: Fields,
) -> None:  # fmt: skip
    """Walk down the ``ranked`` candidates, and add to ``points`` those whose gain stands.

    For each new point, up to ``corners`` candidates are proposed in its cell and ``draws``
    more anywhere. They go into the ``free`` slots.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    search, dim = raw_search(Search(*room)), tree.dim
    size = before = counters[PLACED]
    used, work, rival, batch, batch_end = 0, 0, 0.0, 0, 0
    # A long sequence may pass over a slightly better rival: its turn comes a moment later.
    slack = 1.0 + min(size / SIZE_PER_SLACK, MOST_SLACK)
    # In many dimensions every new point nibbles at every candidate, without moving it.
    least_kept = max(1.0 - LOSS_BY_DIM_SQUARED * dim * dim, LEAST_KEPT)
    for i in range(len(ranked)):
        c = ranked[i]
        x, old_gain = raw(candidates.position[c]), candidates.gain[c]
        if size == len(points) or old_gain * slack < rival or work * dim > PLACING_PER_CALL:
            break
        if candidates.status[c] == OUTDATED:
            candidates.status[c], rival = ROUGH, max(rival, old_gain)
            continue
        if _is_filled(tree, candidates, c):
            candidates.status[c] = FREE
            continue
        if i >= batch_end:
            count = min(SLOTS_PER_POINT * (len(points) - size), BATCH, len(ranked) - i)
            batch, batch_end = i, i + count
            for slot in range(count):
                other = ranked[i + slot]
                reach = -np.inf if _is_filled(tree, candidates, other) else 0.0
                enter(search, slot, raw(candidates.position[other]), dim, reach)
            work += count * find_hits(tree, count, 1.0, search)
        count, gain = find_cell(tree, i - batch, x, search)
        work += count
        if gain < old_gain * least_kept:
            candidates.status[c] = ROUGH if gain > HOPELESS * old_gain else FREE
            rival = max(rival, min(old_gain, RECOVERY * gain))
            continue
        candidates.status[c] = FREE
        if count == 0:
            continue
        capture(tree, count, size, search)
        copy_point(x, raw(points[size]), dim)
        size, corner = size + 1, wide(NO_SAMPLE)
        for _ in range(corners):
            corner = next_corner(tree, count, corner, search)
            if corner == NO_SAMPLE:
                break
            propose(tree, candidates, free[used], corner, points)
            used += 1
    if tree.inertia[ROOT] > 0.0:
        for _ in range(draws * (size - before) if len(ranked) else draws):
            counters[DRAWS] += 1
            sample = draw_by_inertia(tree, random_bits(counters[DRAWS]))
            propose(tree, candidates, free[used], sample, points)
            used += 1
    counters[PLACED] = size
