"""The update of the weights and the inertia after each new point, in any dimension.

Sample s_j has the weight w_j, an owner among the earlier points, and the distance D_j to that
owner. The new point a_n captures the samples with |s_j - a_n|^2 < tie_factor D_j^2 (see
nearest_neighbours.py). From each earlier point a_i, a *donor*, it takes the *transfer*

    m_ni = sum of w_j over the captured samples that a_i owned.

The weights of the points become p_i - m_ni for i < n, and p_n = sum over i of m_ni. Section 4.1 of
the paper has this update in its recursive cubature on the line, where the only transfers are p- and
p+, from the two neighbours. The form for a sample in any dimension is ours. This file records the
transfers and keeps no weights. ``_sampled/validation.py`` finds those backwards: it sums the cells
at a later size, and adds the transfers since then back to their donors.

Each captured sample then gets the owner a_n and D_j = |s_j - a_n|, and the inertia is recorded:

    e_r^r = sum over all samples of w_j D_j^r.

The tree adds this up again from its nodes, since subtracting each gain would lose digits.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, kernel, raw, wide
from .kd_tree import ROOT, SampleTree, raw_tree, weight_of
from .nearest_neighbours import GROUP, Search, capture, enter, find_cell, find_hits, raw_search
from .tuning import EARLY_POINTS_PER_QUERY, RECORDING_PER_CALL


class Transfers(NamedTuple):
    """The transfers m_ni as a sparse matrix with a row for each point, and the inertias."""

    inertia: Floats  # by point: e_r^r once it has been added
    offsets: Longs  # row n has the entries from offsets[n] to offsets[n + 1] - 1
    donors: Ints  # by entry: i
    masses: Floats  # by entry: m_ni
    entered: Longs  # a single number: how many points have been recorded


@kernel
def record_transfers(
    fields: Fields, points: Floats, transfers: Fields, room: Fields, entry_of: Longs
) -> None:
    """Record the points from ``entered[0]`` on. The tree must be assigned to those before.

    The tuples are the fields of a `SampleTree`, of `Transfers` and of a `Search`. Call again if it
    returns early, as it does if ``donors`` might overflow, or after `RECORDING_PER_CALL` of work.
    ``entry_of`` is work space that holds each donor's latest entry, and may start with any values.
    """
    tree, search = raw_tree(SampleTree(*fields)), raw_search(Search(*room))
    inertia, offsets, donors, masses, entered = transfers
    work, group, group_end = 0, entered[0], entered[0]
    for index in range(entered[0], len(points)):
        first = stop = offsets[index]
        if first + index > len(donors) or work * tree.dim > RECORDING_PER_CALL:
            return
        if index == group_end:  # search for the next few points together
            queries = min(1 + index // EARLY_POINTS_PER_QUERY, GROUP, len(points) - index)
            group, group_end = index, index + queries
            for query in range(queries):
                enter(search, query, raw(points[index + query]), tree.dim, 0.0)
            work += find_hits(tree, queries, 1.0, search)
        count, _ = find_cell(tree, index - group, raw(points[index]), search)
        for j in range(count):
            sample = wide(search.samples[j])
            donor = tree.owner[sample]
            entry = entry_of[donor]
            if not (first <= entry < stop and donors[entry] == donor):  # a new donor
                entry = entry_of[donor] = stop
                donors[entry], masses[entry] = donor, 0.0
                stop += 1
            masses[entry] += weight_of(tree, sample)
        capture(tree, count, index, search)
        offsets[index + 1], inertia[index] = stop, tree.inertia[ROOT]
        entered[0] = index + 1
        work += count
