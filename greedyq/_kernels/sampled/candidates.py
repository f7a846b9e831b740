"""Candidates, which are possible next points, and where new ones are proposed.

The gain has many local maxima, so the engine holds many candidates, each in a *slot* of the arrays
of `Candidates`. A new one starts from a sample: either a far corner of the newest cell, or one
drawn at random in proportion to its cost. ``local_ascent.py`` then *refines* it, by moving it to a
local maximum of its gain. ``_sampled/effort.py`` decides how many are proposed.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Fields, Floats, Ints, Longs, helper, kernel, raw, spliced, wide
from ..nearest.squared_distances import squared_distance
from .hashing import random_bits
from .kd_tree import (
    FAN,
    ROOT,
    SampleTree,
    coordinate,
    first_sample,
    raw_tree,
    square_to,
    weight_of,
)
from .nearest_neighbours import Search
from .tuning import FIRST_RADIUS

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
    tightness: Floats  # its gain, as a share of what the samples of its cell cost without it


@helper
def propose(
    tree: SampleTree, candidates: Candidates, c: int, sample: int, points: Floats, setback: float
) -> None:
    """Start the candidate in slot c the share ``setback`` of the way from a sample to its owner."""
    owner = tree.owner[sample]
    for k in range(tree.dim):
        s = coordinate(tree, sample, k)
        candidates.position[c, k] = s + setback * (points[owner, k] - s)
    candidates.gain[c], candidates.status[c] = 0.0, ROUGH
    candidates.anchor[c] = sample
    candidates.radius[c] = FIRST_RADIUS * np.sqrt(tree.squared_distance[sample])


@kernel
def propose_at(
    fields: Fields, slots: Fields, free: Longs, samples: Longs, points: Floats, setback: float
) -> None:
    """Start a candidate from each of the ``samples``, in the ``free`` slots.

    ``fields`` and ``slots`` are the fields of a `SampleTree` and of `Candidates`.
    """
    tree, candidates = raw_tree(SampleTree(*fields)), Candidates(*slots)
    for i in range(len(samples)):
        propose(tree, candidates, free[i], samples[i], points, setback)


@spliced
def _draw_by_cost(tree: SampleTree, bits: int) -> int:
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


@kernel
def draw_samples(fields: Fields, counter: int, samples: Longs) -> None:
    """Fill ``samples`` with draws in proportion to cost, which use the counters after this one."""
    tree = raw_tree(SampleTree(*fields))
    for i in range(len(samples)):
        samples[i] = _draw_by_cost(tree, random_bits(counter + i + 1))


@kernel
def keep_unclaimed(fields: Fields, positions: Floats, ids: Longs, samples: Longs, most: int) -> int:
    """Move to the front the first ``most`` of the ``samples`` that no candidate would capture.

    The candidates are the rows ``ids`` of ``positions``. Return the number of samples kept.
    """
    tree, kept = raw_tree(SampleTree(*fields)), 0
    for sample in samples:
        if kept == most:
            break
        for c in ids:
            if square_to(tree, sample, raw(positions[c])) < tree.squared_distance[sample]:
                break
        else:
            samples[kept], kept = sample, kept + 1
    return kept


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
