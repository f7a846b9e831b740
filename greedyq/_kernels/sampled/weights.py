"""The weight update in any dimension: the mass that each new point takes from earlier cells.

Point j takes from each earlier point i, its *donor*, the weight m_ji of the samples that it
captures there. The update is  w_i -= m_ji  and  w_j = sum over i of m_ji.  Only these
*transfers* are recorded: the weights at any size and the recursive cubature follow from them.
"""

from typing import NamedTuple

from ..jit import Floats, Ints, Longs, kernel, raw, wide
from .nearest_neighbours import capture, captured_sample, former_owner
from .tree import ROOT, SampleTree, inertia_under, raw_tree
from .tuning import RECORDING_PER_CALL


class Transfers(NamedTuple):
    """The m_ji as a sparse matrix with a row per point, and the inertia after each point."""

    inertia: Floats
    offsets: Longs  # the entries of point j are offsets[j]..offsets[j + 1] - 1
    donors: Ints
    masses: Floats
    entered: Longs  # one number: the points so far


@kernel
def record_transfers(
    source: SampleTree, points: Floats, transfers: Transfers, scratch: Floats, captures: Longs,
    entry_of: Longs,
) -> None:  # fmt: skip
    """Enter further points, until the arrays are full or some work has been done.

    ``entry_of`` remembers where each donor was last listed; it may start as anything.
    """
    tree, work = raw_tree(source), 0
    inertia, offsets, donors, masses, entered = transfers
    for index in range(entered[0], len(points)):
        first = stop = offsets[index]
        if first + index > len(donors) or work > RECORDING_PER_CALL:
            return
        count = capture(tree, raw(points[index]), index, wide(ROOT), raw(scratch), raw(captures))
        for j in range(count):
            donor = former_owner(captures[j])
            entry = entry_of[donor]
            if not (first <= entry < stop and donors[entry] == donor):  # new in this row
                entry = entry_of[donor] = stop
                donors[entry], masses[entry] = donor, 0.0
                stop += 1
            masses[entry] += tree.weight[captured_sample(captures[j])]
        offsets[index + 1], inertia[index] = stop, inertia_under(tree, wide(ROOT))
        entered[0] = index + 1
        work += count * tree.dim * tree.dim
