"""Refine candidates: move each to a local maximum of its gain, by `lloyd` or by `clvq`.

A *pass* gathers the candidate's neighbourhood and runs the method on it. If the candidate has
moved to the neighbourhood's edge, and has gained by that, another pass follows.
"""

import numpy as np

from ..jit import Floats, Longs, kernel, raw, spliced, wide
from .candidates import FREE, NO_SAMPLE, REFINED, ROUGH, Candidates
from .clvq import clvq
from .lloyd import lloyd
from .neighbourhood import (
    Neighbourhood,
    Scratch,
    copy_point,
    gather,
    near_coordinate,
    near_distance,
    near_sample,
    raw_scratch,
    row_of,
)
from .tree import LEAF, SampleTree, raw_tree, squared_distances
from .tuning import (
    COST_OF_COPY,
    FREEDOM_BY_DIM,
    HIGH_DIMENSION,
    MOST_FREEDOM,
    OVERSTEP,
    PASSES,
    PASSES_IF_HIGH,
    PASSES_ON_LINE,
    PROGRESS,
    PROGRESS_ON_LINE,
    REFINING_PER_CALL,
)

_SEEDS_PER_CANDIDATE = 64  # more than it has passes


@spliced
def _nearest_captured(near: Neighbourhood, x: Floats, squares: Floats) -> int:
    """Return the sample of the cell of x that is nearest to it, or `NO_SAMPLE`.

    If the cell's samples all coincide, x moves exactly onto them, so that their error is 0.
    """
    nearest, least, most = NO_SAMPLE, np.inf, 0.0
    for first in range(0, near.size, LEAF):
        squared_distances(near.data, row_of(near, first, wide(0)), near.dim, x, squares)
        for i in range(LEAF):
            square = squares[i] if squares[i] < near_distance(near, first + i) else np.nan
            most = square if square > most else most
            if square < least:
                nearest, least = first + i, square
    if nearest != NO_SAMPLE and most == least and least < 1e-12 * near_distance(near, nearest):
        for k in range(near.dim):
            x[k] = near_coordinate(near, nearest, k)
    return nearest


@kernel
def refine(
    source: SampleTree, candidates: Candidates, ids: Longs, stochastic: bool, seed: int,
    room: Scratch,
) -> bool:  # fmt: skip
    """Refine the rough ones among ``ids``; return False if the work ran out first."""
    tree, scratch, dim, work = raw_tree(source), raw_scratch(room), source.dim, 0
    passes = PASSES_ON_LINE if dim == 1 else PASSES if dim < HIGH_DIMENSION else PASSES_IF_HIGH
    progress = PROGRESS_ON_LINE if dim == 1 else PROGRESS
    freedom = min(MOST_FREEDOM, FREEDOM_BY_DIM / dim)
    for c in ids:
        if candidates.status[c] != ROUGH:
            continue
        if work * dim > REFINING_PER_CALL:
            return False
        x, gain, radius = raw(candidates.position[c]), 0.0, candidates.radius[c]
        near = Neighbourhood(scratch.copy, wide(0), dim, tree.r)
        for attempt in range(passes):
            copy_point(x, scratch.origin, dim)
            near, scanned = gather(tree, x, radius, freedom, scratch)
            work += scanned + COST_OF_COPY * near.size
            gain_before, trusted_move = gain, OVERSTEP * freedom * radius
            if stochastic:
                own_seed = seed + _SEEDS_PER_CANDIDATE * c + attempt
                gain, radius = clvq(near, x, radius, own_seed, scratch)
            else:
                gain, radius = lloyd(near, x, radius, progress, scratch)
            squared_move = 0.0
            for k in range(dim):
                squared_move += (x[k] - scratch.origin[k]) ** 2
            # On the line CLVQ goes on regardless, since one pass leaves too much noise there.
            has_settled = squared_move <= trusted_move**2 and not (stochastic and dim == 1)
            if has_settled or gain <= gain_before * progress:
                break
        anchor = _nearest_captured(near, x, scratch.squares)
        if anchor != NO_SAMPLE:
            candidates.anchor[c] = near_sample(near, anchor)
            candidates.clearance[c] = near_distance(near, anchor)
        candidates.gain[c], candidates.radius[c] = gain, radius
        candidates.status[c] = REFINED if gain > 0.0 else FREE
    return True
