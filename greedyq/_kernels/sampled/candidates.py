"""Candidates: possible next points, and where new ones are proposed."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, helper, wide
from ..nearest.squared_distances import squared_distance
from .kd_tree import FAN, ROOT, SampleTree, coordinate, first_sample, weight_of
from .nearest_neighbours import Search
from .tuning import FIRST_RADIUS, HOLLOW_DELAY, HOLLOW_FROM

# A slot is free, or its candidate is yet to be refined, is refined, or was so on an older sample.
FREE, ROUGH, REFINED, OUTDATED = range(4)
NO_SAMPLE = -1


class Candidates(NamedTuple):
    """One entry per slot."""

    position: Floats
    gain: Floats  # when it was last refined
    radius: Floats  # a typical distance to the samples of its cell
    status: Ints
    anchor: Ints  # a sample close to it
    clearance: Floats  # the anchor's D at that time: if that collapses, the hole has been filled


@helper
def propose(tree: SampleTree, candidates: Candidates, c: int, sample: int, points: Floats) -> None:
    """Start the candidate in slot c at a sample, or in many dimensions short of it."""
    back, owner = max(tree.dim - HOLLOW_FROM, 0.0) / (tree.dim + HOLLOW_DELAY), tree.owner[sample]
    for k in range(tree.dim):
        s = coordinate(tree, sample, k)
        candidates.position[c, k] = s + back * (points[owner, k] - s)
    candidates.gain[c], candidates.status[c] = 0.0, ROUGH
    candidates.anchor[c] = sample
    candidates.radius[c] = FIRST_RADIUS * np.sqrt(tree.distance[sample])


@helper
def draw_by_inertia(tree: SampleTree, bits: int) -> int:
    """Turn 53 random bits into a sample, with probability proportional to w D^(r/2)."""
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
    """Return the sample of a new cell that lies farthest, by weight, from all chosen before.

    New holes open at a cell's corners. The squares of the search carry each sample's distance to
    the new point and the earlier choices; ``last`` is the latest choice, or `NO_SAMPLE`.
    """
    chosen, best, room, width = NO_SAMPLE, 0.0, search.squares, tree.dim + 1
    for j in range(count):
        sample = wide(search.samples[j])
        if last != NO_SAMPLE:
            square = squared_distance(
                tree.rows, sample * width, tree.rows, last * width, tree.dim, tree.p
            )
            room[j] = square if square < room[j] else room[j]
        if weight_of(tree, sample) * room[j] > best:
            chosen, best = sample, weight_of(tree, sample) * room[j]
    return chosen
