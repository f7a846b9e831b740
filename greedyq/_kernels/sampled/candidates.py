"""Candidates: possible next points, and where new ones are proposed."""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, Ints, Longs, helper, wide
from ..powers import power
from .nearest_neighbours import captured_sample
from .tree import ROOT, SampleTree, coordinate, first_sample, inertia_under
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
    level = bits * 2.0**-53 * inertia_under(tree, node)
    while node < tree.leaves:
        node *= 2
        if level >= inertia_under(tree, node) and inertia_under(tree, node + 1) > 0.0:
            level, node = level - inertia_under(tree, node), node + 1
    for i in range(first_sample(tree, node), first_sample(tree, node + 1)):
        if tree.distance[i] > 0.0 and (level >= 0.0 or chosen == NO_SAMPLE):
            chosen, level = i, level - tree.weight[i] * power(np.sqrt(tree.distance[i]), tree.r)
    return chosen


@helper
def next_corner(tree: SampleTree, captures: Longs, count: int, room: Floats, last: int) -> int:
    """Return the sample of a new cell that lies farthest, by weight, from all chosen before.

    New holes open at a cell's corners. ``room`` carries each sample's squared distance to the
    new point and the earlier choices; ``last`` is the latest choice, or `NO_SAMPLE`.
    """
    chosen, best = NO_SAMPLE, 0.0
    for j in range(count):
        sample = captured_sample(captures[j])
        if last == NO_SAMPLE:
            room[j] = tree.distance[sample]
        else:
            square = 0.0
            for k in range(tree.dim):
                square += (coordinate(tree, sample, k) - coordinate(tree, last, k)) ** 2
            room[j] = square if square < room[j] else room[j]
        if tree.weight[sample] * room[j] > best:
            chosen, best = sample, tree.weight[sample] * room[j]
    return chosen
