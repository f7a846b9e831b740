"""The greedy choice: turn the best candidates into points, and propose new ones around them.

A gain only falls as points are added. So a candidate's stored gain is an upper bound, and only the
top of the ranking needs to be measured again. A candidate that still has nearly all its gain is
placed. One that has lost more is dropped or must be refined again, and is a *rival*: the round
ends at the first candidate that a rival, once refined, might beat.
"""

import numpy as np

from ..jit import Fields, Floats, Longs, kernel, raw, spliced, wide
from . import tuning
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
from .nearest_neighbours import GROUP, Search, capture, enter, find_cell, find_hits, raw_search
from .neighbourhood import copy_point

PLACED, DRAWS = range(2)  # in ``counters``: the points so far, and the state of `random_bits`


@spliced
def _is_crowded_out(tree: SampleTree, candidates: Candidates, c: int) -> bool:
    """Tell whether a point has been placed close to candidate c since it was refined."""
    square = tree.squared_distance[candidates.anchor[c]]
    return square < tuning.CROWDED_BELOW * candidates.clearance[c]


@kernel
def place(
    fields: Fields, slots: Fields, ranked: Longs, free: Longs, corners: int, draws: int,
    points: Floats, counters: Longs, room: Fields,
) -> None:  # fmt: skip
    """Go down the ``ranked`` candidates, and append to ``points`` those whose gain still holds.

    ``fields``, ``slots`` and ``room`` are the fields of a `SampleTree`, of `Candidates` and of a
    `Search`. No more points are placed than ``points`` has rows for. For each new point, up to
    ``corners`` candidates are proposed in its cell and ``draws`` more at random; if none is ranked,
    ``draws`` are proposed in all. They go into the ``free`` slots.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    search, dim = raw_search(Search(*room)), tree.dim
    size = before = counters[PLACED]
    used, work, rival, group, group_end = 0, 0, 0.0, 0, 0
    # A rival may be better by this factor, and yet wait for a later round.
    lead = 1.0 + min(size / tuning.SIZE_PER_LEAD, tuning.MOST_LEAD)
    # In many dimensions each new point takes a little of every candidate's gain, but hardly
    # changes its best position. A larger loss is therefore allowed there.
    least_share = max(1.0 - tuning.LOSS_BY_DIM_SQUARED * dim * dim, tuning.LEAST_GAIN_SHARE)
    for i in range(len(ranked)):
        c = ranked[i]
        x, old_gain = raw(candidates.position[c]), candidates.gain[c]
        if size == len(points) or old_gain * lead < rival or work * dim > tuning.PLACING_PER_CALL:
            break
        if candidates.status[c] == OUTDATED:
            candidates.status[c], rival = ROUGH, max(rival, old_gain)
            continue
        if _is_crowded_out(tree, candidates, c):
            candidates.status[c] = FREE
            continue
        if i >= group_end:  # search for the next few candidates together
            count = min(tuning.QUERIES_PER_POINT * (len(points) - size), GROUP, len(ranked) - i)
            group, group_end = i, i + count
            for query in range(count):
                other = ranked[i + query]
                # A slack of -inf finds no hits, for a candidate that will be dropped anyway.
                slack = -np.inf if _is_crowded_out(tree, candidates, other) else 0.0
                enter(search, query, raw(candidates.position[other]), dim, slack)
            work += count * find_hits(tree, count, 1.0, search)
        count, gain = find_cell(tree, i - group, x, search)
        work += count
        if gain < old_gain * least_share:
            candidates.status[c] = ROUGH if gain > tuning.HOPELESS * old_gain else FREE
            rival = max(rival, min(old_gain, tuning.RECOVERY * gain))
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
