"""Candidates, which are possible next points, and where new ones are proposed.

The gain has many local maxima, so the engine holds many candidates, each in a *slot* of the arrays
of `Candidates`. A new one starts from a sample: either a far corner of the newest cell, or one
drawn at random in proportion to its cost. ``local_ascent.py`` then *refines* it, by moving it to a
local maximum of its gain.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, helper, wide
from ..nearest.squared_distances import squared_distance
from .kd_tree import FAN, ROOT, SampleTree, coordinate, first_sample, weight_of
from .nearest_neighbours import Search
from .tuning import FIRST_RADIUS, SHELL_DELAY, SHELL_FROM

# The status of a slot: empty; not yet refined, or due to be refined again; refined; or refined on
# an earlier training sample.
FREE, ROUGH, REFINED, OUTDATED = range(4)
NO_SAMPLE = -1


class Candidates(NamedTuple):
    """The candidates, with one entry per slot. Stored files use the names of these fields."""

    position: Floats
    gain: Floats  # as it was when the candidate was last refined
    radius: Floats  # a typical distance to the samples of its cell
    status: Ints
    anchor: Ints  # the nearest sample of its cell; before it is refined, the sample it came from
    clearance: Floats  # the anchor's D^2 when the candidate was last refined


@helper
def propose(tree: SampleTree, candidates: Candidates, c: int, sample: int, points: Floats) -> None:
    """Start the candidate in slot c at a sample.

    In more than `SHELL_FROM` dimensions it starts part of the way back to the sample's owner.
    """
    back, owner = max(tree.dim - SHELL_FROM, 0.0) / (tree.dim + SHELL_DELAY), tree.owner[sample]
    for k in range(tree.dim):
        s = coordinate(tree, sample, k)
        candidates.position[c, k] = s + back * (points[owner, k] - s)
    candidates.gain[c], candidates.status[c] = 0.0, ROUGH
    candidates.anchor[c] = sample
    candidates.radius[c] = FIRST_RADIUS * np.sqrt(tree.squared_distance[sample])


@helper
def draw_by_inertia(tree: SampleTree, bits: int) -> int:
    """Turn 53 random bits into a sample, with probability proportional to its cost w D^r."""
    node, chosen = wide(ROOT), NO_SAMPLE
    level = bits * 2.0**-53 * tree.inertia[node]
    while node < tree.leaves:
        parent, passed = node, 0.0
        for child in range(FAN * parent, FAN * parent + FAN):
            if child != ROOT and tree.inertia[child] > 0.0 and (level >= passed or node == parent):
                node, level, passed = child, level - passed, tree.inertia[child]
    for i in range(first_sample(tree, node), first_sample(tree, node + 1)):
        if tree.cost[i] > 0.0 and (level >= 0.0 or chosen == NO_SAMPLE):
            chosen, level = i, level - tree.cost[i]
    return chosen


@helper
def next_corner(tree: SampleTree, count: int, last: int, search: Search) -> int:
    """Return the next corner of the newest cell, or `NO_SAMPLE` if there is none.

    A corner is the sample that maximises its weight times its squared distance to the nearest of
    the new point and the earlier corners. Such places are good starts for candidates.
    ``search`` lists the cell's ``count`` samples, and its ``squares`` hold those squared distances,
    which are updated here for ``last``: the previous corner, or `NO_SAMPLE` on the first call.
    """
    chosen, best, squares = NO_SAMPLE, 0.0, search.squares
    rows, width = tree.rows, tree.dim + 1
    for j in range(count):
        sample = wide(search.samples[j])
        if last != NO_SAMPLE:
            square = squared_distance(rows, sample * width, rows, last * width, tree.dim, tree.p)
            squares[j] = square if square < squares[j] else squares[j]
        if weight_of(tree, sample) * squares[j] > best:
            chosen, best = sample, weight_of(tree, sample) * squares[j]
    return chosen
