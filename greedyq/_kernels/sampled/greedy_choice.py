"""The greedy choice: turn the best candidates into points, and propose new ones around them.

A gain only falls as points are added. So a candidate's stored gain is an upper bound, and only the
top of the ranking needs to be measured again. A candidate that still has nearly all its gain is
placed. One that has lost more is dropped or must be refined again, and is a *rival*: the round
ends at the first candidate that a rival, once refined, might beat.
"""

import numpy as np

from ..jit import Fields, Floats, Longs, kernel, raw, spliced, wide
from . import tuning
from .candidates import FREE, NO_SAMPLE, OUTDATED, ROUGH, Candidates, next_corner, propose
from .kd_tree import SampleTree, raw_tree
from .nearest_neighbours import GROUP, Search, capture, enter, find_cell, find_hits, raw_search
from .neighbourhood import copy_point


@spliced
def _is_crowded_out(tree: SampleTree, candidates: Candidates, c: int, share: float) -> bool:
    """Tell whether a point has been placed close to candidate c since it was refined."""
    square = tree.squared_distance[candidates.anchor[c]]
    return square < share * candidates.clearance[c]


@kernel
def place(
    fields: Fields, slots: Fields, ranked: Longs, handicaps: Floats, free: Longs,
    effort_fields: Fields, points: Floats, placed: Longs, room: Fields,
) -> int:  # fmt: skip
    """Go down the ``ranked`` candidates, and append to ``points`` those whose gain still holds.

    The tuples are the fields of a `SampleTree`, `Candidates`, an `Effort` and a `Search`.
    The ranking is by gain times ``handicaps``, which has an entry for each ranked candidate.
    ``placed[0]`` counts the points, which stop when ``points`` is full. The corners of each new
    cell are proposed as candidates, in the ``free`` slots. Return the number of those.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    search, dim = raw_search(Search(*room)), tree.dim
    effort, size = tuning.Effort(*effort_fields), placed[0]
    used, work, rival, group, group_end = 0, 0, 0.0, 0, 0
    # A rival may be better by this factor, and yet wait for a later round.
    lead = 1.0 + min(size / tuning.SIZE_PER_LEAD, tuning.MOST_LEAD)
    for i in range(len(ranked)):
        c, handicap = ranked[i], handicaps[i]
        x, old_gain = raw(candidates.position[c]), candidates.gain[c]
        must_wait = handicap * old_gain * lead < rival
        if size == len(points) or must_wait or work * dim > tuning.PLACING_PER_CALL:
            break
        if candidates.status[c] == OUTDATED:
            candidates.status[c], rival = ROUGH, max(rival, handicap * old_gain)
            continue
        if _is_crowded_out(tree, candidates, c, effort.crowded_below):
            candidates.status[c] = FREE
            continue
        if i >= group_end:  # search for the next few candidates together
            count = min(tuning.QUERIES_PER_POINT * (len(points) - size), GROUP, len(ranked) - i)
            group, group_end = i, i + count
            for query in range(count):
                other = ranked[i + query]
                # A slack of -inf finds no hits, for a candidate that will be dropped anyway.
                is_out = _is_crowded_out(tree, candidates, other, effort.crowded_below)
                slack = -np.inf if is_out else 0.0
                enter(search, query, raw(candidates.position[other]), dim, slack)
            work += find_hits(tree, count, 1.0, search)
        count, gain = find_cell(tree, i - group, x, search)
        work += count
        if gain < old_gain * effort.least_share:
            candidates.status[c] = ROUGH if gain > tuning.HOPELESS * old_gain else FREE
            rival = max(rival, handicap * min(old_gain, tuning.RECOVERY * gain))
            continue
        candidates.status[c] = FREE
        if count == 0:
            continue
        capture(tree, count, size, search)
        copy_point(x, raw(points[size]), dim)
        size, corner = size + 1, wide(NO_SAMPLE)
        for _ in range(effort.corners):
            corner = next_corner(tree, count, corner, search)
            if corner == NO_SAMPLE:
                break
            propose(tree, candidates, free[used], corner, points, effort.setback)
            used += 1
    placed[0] = size
    return used
