"""Refine candidates: move each to a local maximum of its gain, by `lloyd` or by `clvq`.

A *pass* gathers the candidate's neighbourhood and runs the method on it. If the candidate has
moved to the neighbourhood's edge, and has gained by that, another pass follows.
"""

import numpy as np

from ..jit import Fields, Floats, Longs, kernel, raw, spliced, wide
from ..nearest.squared_distances import squared_distance
from ..simd import bits, largest, lowest_bit, magnitude, where
from .candidates import FREE, NO_SAMPLE, REFINED, ROUGH, Candidates
from .clvq import clvq
from .kd_tree import SampleTree, raw_tree
from .lloyd import lloyd
from .nearest_neighbours import BATCH, Search, enter, find_hits, raw_search
from .neighbourhood import (
    BLOCK,
    Neighbourhood,
    Scratch,
    block_row,
    block_squares,
    copy_point,
    gather,
    near_coordinate,
    near_distance,
    raw_scratch,
    slack_for,
)
from .tuning import COST_OF_COPY, FREEDOM_BY_DIM, REFINING_PER_CALL, Effort

_SEEDS_PER_CANDIDATE = 64  # more than it has passes


@spliced
def _nearest_captured(near: Neighbourhood, x: Floats) -> int:
    """Return the sample of the cell of x that is nearest to it, or `NO_SAMPLE`.

    If the cell's samples all coincide, x moves exactly onto them, so that their error is 0.
    Below r = 1 it moves onto any sample that it has all but reached, where G has a cusp.
    """
    nearest, least, most, is_one_place = NO_SAMPLE, np.inf, 0.0, False
    for first in range(0, near.size, BLOCK):
        squares, before = block_squares(near, first, x, near.p)
        inside = squares < before
        most = max(most, largest(where(inside, squares, 0.0)))
        lowest = -largest(where(inside, 0.0 - squares, -np.inf))
        if lowest < least:
            is_one_place = nearest == NO_SAMPLE
            nearest, least = first + lowest_bit(bits(inside) & bits(squares <= lowest)), lowest
        for k in range(near.dim if is_one_place else 0):
            apart = magnitude(block_row(near, first, k) - near_coordinate(near, nearest, k))
            is_one_place &= not bits(inside) & bits(apart > 0.0)
    if is_one_place or (near.r < 1.0 and least < 1e-6 * most):
        for k in range(near.dim):
            x[k] = near_coordinate(near, nearest, k)
    return nearest


@kernel
def refine(
    fields: Fields, slots: Fields, ids: Longs, seed: int | None, care: Fields, room: Fields,
    space: Fields, batch: Longs,
) -> bool:  # fmt: skip
    """Refine the rough ones among ``ids``; return False if the work ran out first.

    The method is Lloyd's if ``seed`` is None, and else CLVQ. ``batch`` has room for a candidate
    and its passes so far in each slot.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    search, scratch, dim = raw_search(Search(*room)), raw_scratch(Scratch(*space)), tree.dim
    effort, taken, count, work = Effort(*care), 0, wide(0), 0
    freedom, progress = min(effort.freedom, FREEDOM_BY_DIM / dim), effort.progress
    while True:
        while count < BATCH and taken < len(ids) and work * dim < REFINING_PER_CALL:
            c, taken = ids[taken], taken + 1
            if candidates.status[c] == ROUGH:
                batch[count, 0], batch[count, 1], candidates.gain[c] = c, 0, 0.0
                count += 1
        if count == 0:
            return taken == len(ids)
        for slot in range(count):
            c = batch[slot, 0]
            slack = slack_for(candidates.radius[c], freedom)
            enter(search, slot, raw(candidates.position[c]), dim, slack)
        work += count * find_hits(tree, count, 1.0 + freedom, search)
        entered, count = count, 0
        for slot in range(entered):
            c, done = batch[slot, 0], batch[slot, 1] + 1
            near = gather(tree, slot, search, scratch)
            work += COST_OF_COPY * near.size
            x, before = raw(candidates.position[c]), candidates.gain[c]
            trusted_move = effort.overstep * freedom * candidates.radius[c]
            copy_point(x, scratch.origin, dim)
            if seed is None:
                gain, radius = lloyd(near, x, candidates.radius[c], progress, scratch)
            else:
                own_seed = seed + _SEEDS_PER_CANDIDATE * c + done
                gain, radius = clvq(near, x, candidates.radius[c], own_seed, scratch)
                # On the line CLVQ goes on regardless, since one pass leaves too much noise there.
                trusted_move = trusted_move if dim > 1 else 0.0
            candidates.gain[c], candidates.radius[c] = gain, radius
            squared_move = squared_distance(x, wide(0), scratch.origin, wide(0), dim, tree.p)
            goes_on = squared_move >= trusted_move**2 and gain > before * progress
            if goes_on and done < effort.passes:
                batch[count, 0], batch[count, 1], count = c, done, count + 1
                continue
            anchor = _nearest_captured(near, x)
            if anchor != NO_SAMPLE:
                candidates.anchor[c] = search.samples[anchor]
                candidates.clearance[c] = near_distance(near, anchor)
            candidates.status[c] = REFINED if gain > 0.0 else FREE
