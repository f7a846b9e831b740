"""Refine candidates: move each to a local maximum of its gain, by `lloyd` or by `clvq`.

A *pass* gathers the candidate's neighbourhood and runs the method on it. The neighbourhood holds
every sample that the candidate could capture within its trust radius, which is ``trust_share``
times the radius of its cell. Another pass follows if the candidate has moved ``regather_at`` trust
radii or more, and its gain has risen by the factor ``progress``. `Effort` holds these numbers.

In many dimensions a row of data is often farther from every other row than those are from their
points. A candidate that starts there captures that row alone, and cannot move. It is then *retried*
from 1/2, 3/4, 7/8, ... of the way to the row's owner, until it captures more. The move is kept only
if it gains `RETRY_MUST_GAIN` times as much as a point at the starting row would, and as one at the
row nearest to its new place. (A row's *owner* is its nearest point so far.)
"""

import numpy as np

from ..jit import Fields, Floats, Longs, kernel, raw, spliced, wide
from ..nearest.squared_distances import squared_distance
from ..simd import bits, largest, lowest_bit, magnitude, where
from .candidates import FREE, NO_SAMPLE, REFINED, ROUGH, Candidates, propose
from .clvq import clvq
from .kd_tree import SampleTree, raw_tree
from .lloyd import lloyd
from .nearest_neighbours import GROUP, Search, enter, find_hits, raw_search
from .neighbourhood import (
    BLOCK,
    Neighbourhood,
    Scratch,
    block_row,
    block_squares,
    cell_cost,
    copy_point,
    gain_and_radius,
    gather,
    near_coordinate,
    near_squared_distance,
    raw_scratch,
    slack_for,
)
from .tuning import COST_OF_GATHERING, REFINING_PER_CALL, RETRY_MUST_GAIN, TRUST_BY_DIM, Effort

_SEEDS_PER_CANDIDATE = 64  # each pass has its own seed, so this must exceed `Effort.passes`
_SLOT, _PASSES, _RETRIES, GROUP_COLUMNS = range(4)  # the columns of ``group`` in `refine`


@spliced
def _nearest_captured(near: Neighbourhood, x: Floats) -> tuple[int, bool]:
    """Find the nearest sample that x captures, and tell whether all that it captures coincide.

    The sample is given by its place in ``near``, or is `NO_SAMPLE`. x is moved onto it if the
    captured samples coincide, so that their error is exactly 0; and for r < 1 if x is very near it,
    as the gain has a cusp there.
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
    return nearest, is_one_place


@spliced
def _gain_at_sample(near: Neighbourhood, j: int, scratch: Scratch) -> float:
    """Return the gain that a point at sample j would have on the neighbourhood."""
    for k in range(near.dim):
        scratch.trial[k] = near_coordinate(near, j, k)
    return gain_and_radius(near, scratch.trial, scratch)[0]


@spliced
def _enlist(group: Longs, count: int, c: int, passes: int, retries: int) -> int:
    """Append candidate c to the ``count`` that await a pass, and return the new count."""
    group[count, _SLOT], group[count, _PASSES], group[count, _RETRIES] = c, passes, retries
    return count + 1


@kernel
def refine(
    fields: Fields, slots: Fields, ids: Longs, seed: int | None, effort_fields: Fields,
    points: Floats, room: Fields, space: Fields, group: Longs,
) -> bool:  # fmt: skip
    """Refine the rough candidates in the slots ``ids``. Return False if another call is needed.

    The method is Lloyd's if ``seed`` is None, and else CLVQ. The tuples are the fields of a
    `SampleTree`, `Candidates`, an `Effort`, a `Search` and a `Scratch`. ``group`` is work space,
    with a row for each query of a search: the candidate's slot, and its passes and retries so far.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    search, scratch, dim = raw_search(Search(*room)), raw_scratch(Scratch(*space)), tree.dim
    effort, taken, count, work = Effort(*effort_fields), 0, wide(0), 0
    trust_share, progress = min(effort.trust_share, TRUST_BY_DIM / dim), effort.progress
    while True:
        while count < GROUP and taken < len(ids) and work * dim < REFINING_PER_CALL:
            c, taken = ids[taken], taken + 1
            if candidates.status[c] == ROUGH:
                candidates.gain[c], count = 0.0, _enlist(group, count, c, 0, 0)
        if count == 0:
            return taken == len(ids)
        for query in range(count):
            c = group[query, _SLOT]
            slack = slack_for(candidates.radius[c], trust_share)
            enter(search, query, raw(candidates.position[c]), dim, slack)
        work += find_hits(tree, count, 1.0 + trust_share, search)
        entered, count = count, 0
        for query in range(entered):
            c, retries = group[query, _SLOT], group[query, _RETRIES]
            done = group[query, _PASSES] + 1
            near = gather(tree, query, search, scratch)
            work += COST_OF_GATHERING * near.size
            x, before = raw(candidates.position[c]), candidates.gain[c]
            trusted_move = effort.regather_at * trust_share * candidates.radius[c]
            copy_point(x, scratch.origin, dim)
            if seed is None:
                gain, radius = lloyd(near, x, candidates.radius[c], progress, scratch)
            else:
                own_seed = seed + _SEEDS_PER_CANDIDATE * c + done
                gain, radius = clvq(near, x, candidates.radius[c], own_seed, scratch)
                # On the line one pass leaves too much noise, so even a short move earns another.
                trusted_move = trusted_move if dim > 1 else 0.0
            candidates.gain[c], candidates.radius[c] = gain, radius
            squared_move = squared_distance(x, wide(0), scratch.origin, wide(0), dim, tree.p)
            goes_on = squared_move >= trusted_move**2 and gain > before * progress
            if goes_on and done < effort.passes:
                count = _enlist(group, count, c, done, retries)
                continue
            anchor, is_alone = _nearest_captured(near, x)
            row = wide(candidates.anchor[c])  # in a retry, the row that was captured alone
            if 0 < retries <= effort.retries and not is_alone and anchor != NO_SAMPLE:
                by_a_row = max(tree.cost[row], _gain_at_sample(near, anchor, scratch))
                if gain < RETRY_MUST_GAIN * by_a_row:
                    propose(tree, candidates, c, row, points, 0.0)
                    count = _enlist(group, count, c, 0, effort.retries + 1)
                    continue
            if anchor != NO_SAMPLE:
                candidates.anchor[c] = row = wide(search.samples[anchor])
                candidates.clearance[c] = near_squared_distance(near, anchor)
            if is_alone and retries < effort.retries:
                propose(tree, candidates, c, row, points, 1.0 - 0.5 / (1 << retries))
                count = _enlist(group, count, c, 0, retries + 1)
                continue
            candidates.tightness[c] = gain / max(cell_cost(near, x), gain) if gain > 0.0 else 1.0
            candidates.status[c] = REFINED if gain > 0.0 else FREE
