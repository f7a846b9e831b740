"""The weight update in any dimension: the mass that each new point takes from earlier cells.

Point j takes from each earlier point i, its *donor*, the weight m_ji of the samples that it
captures there. The update is  w_i -= m_ji  and  w_j = sum over i of m_ji.  Only these
*transfers* are recorded: the weights at any size and the recursive cubature follow from them.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, kernel, raw, wide
from .kd_tree import ROOT, SampleTree, raw_tree, weight_of
from .nearest_neighbours import GROUP, Search, capture, enter, find_cell, find_hits, raw_search
from .tuning import EARLY_POINTS_PER_QUERY, RECORDING_PER_CALL


class Transfers(NamedTuple):
    """The m_ji as a sparse matrix with a row per point, and the inertia after each point."""

    inertia: Floats
    offsets: Longs  # the entries of point j are offsets[j]..offsets[j + 1] - 1
    donors: Ints
    masses: Floats
    entered: Longs  # one number: the points so far


@kernel
def record_transfers(
    fields: Fields, points: Floats, transfers: Fields, room: Fields, entry_of: Longs
) -> None:
    """Enter further points, until the arrays are full or some work has been done.

    ``entry_of`` remembers where each donor was last listed; it may start as anything.
    """
    tree, search = raw_tree(SampleTree(*fields)), raw_search(Search(*room))
    inertia, offsets, donors, masses, entered = transfers
    work, group, group_end = 0, entered[0], entered[0]
    for index in range(entered[0], len(points)):
        first = stop = offsets[index]
        if first + index > len(donors) or work * tree.dim > RECORDING_PER_CALL:
            return
        if index == group_end:
            queries = min(1 + index // EARLY_POINTS_PER_QUERY, GROUP, len(points) - index)
            group, group_end = index, index + queries
            for query in range(queries):
                enter(search, query, raw(points[index + query]), tree.dim, 0.0)
            work += queries * find_hits(tree, queries, 1.0, search)
        count, _ = find_cell(tree, index - group, raw(points[index]), search)
        for j in range(count):
            sample = wide(search.samples[j])
            donor = tree.owner[sample]
            entry = entry_of[donor]
            if not (first <= entry < stop and donors[entry] == donor):  # new in this row
                entry = entry_of[donor] = stop
                donors[entry], masses[entry] = donor, 0.0
                stop += 1
            masses[entry] += weight_of(tree, sample)
        capture(tree, count, index, search)
        offsets[index + 1], inertia[index] = stop, tree.inertia[ROOT]
        entered[0] = index + 1
        work += count
