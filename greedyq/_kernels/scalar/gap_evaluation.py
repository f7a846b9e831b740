"""Evaluate a gap: compute all that an insertion needs to know of it.

For a gap (a, b) with the middle m, an `Evaluation` holds

    best    = the x in (a, b) that maximises the gain G(x)      (best_point.py)
    gain    = G(best)
    inertia = integral over a < t <= b of min(t - a, b - t)^r dP(t)      (gap.py)
    mass_a  = P(a < X <= m),    mass_b = P(m < X <= b).

An insertion changes only the two *children* of the gap that it splits, so only those are
evaluated (section 4.1 of the paper). A gap's best point is known before the gap is split. Its
children can therefore be evaluated ahead, many at a time, by `search_children` or narrow_gaps.py.

Such evaluations share one flat array, laid out for vector instructions. It has a *group* for
every `PAIRS` gaps. A group holds one field after another, and each field is a run of `LANES`
numbers: those of the left children, then those of the right children.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..tables.table import Pieces, Table, locate, pieces
from .best_point import best_point
from .gap import Gap, gap_between, inertia_and_masses
from .linked_points import LinkedPoints, raw_linked
from .tuning import LEAST_GAIN

LOOKAHEAD = 1024  # gaps whose children are evaluated at once, few enough to stay in the cache
PAIRS = 32  # pairs of children in a group
LANES = 2 * PAIRS
# Where each field begins in a group, and the length of a group.
BEST, GAIN, INERTIA, MASS_A, MASS_B, GROUP = range(0, 6 * LANES, LANES)
_ROUNDING = 2.3e-16  # just above the relative spacing of floats


class Evaluation(NamedTuple):
    """The figures of a gap, as defined above.

    A gap that cannot be split has a gain of 0 and its inertia negated. Neither is then positive,
    so the gap is never chosen, whether gaps are ranked by gain or by inertia.
    """

    best: float
    gain: float
    inertia: float
    mass_a: float
    mass_b: float


def evaluations_size(gaps: int) -> int:
    """Return the length of an array that holds the evaluated children of that many gaps."""
    return -(-gaps // PAIRS) * GROUP


@inline
def _index_of(slot: int, side: int) -> int:
    """Return the index of the first field of a child; see `read_child`."""
    return slot // PAIRS * GROUP + slot % PAIRS + side * PAIRS


@inline
def read_child(evaluations: Floats, slot: int, side: int) -> Evaluation:
    """Return the left (side 0) or right (side 1) child of gap ``slot`` of those evaluated ahead.

    A negative slot stands for a gap that was not evaluated ahead, and gives a gain of 0.
    """
    if slot < 0:
        return Evaluation(0.0, 0.0, 0.0, 0.0, 0.0)
    at = _index_of(slot, side)
    return Evaluation(
        evaluations[at + BEST], evaluations[at + GAIN], evaluations[at + INERTIA],
        evaluations[at + MASS_A], evaluations[at + MASS_B],
    )  # fmt: skip


@helper
def evaluate_gap(table: Pieces, gap: Gap, left_is_older: bool, scratch: Floats) -> Evaluation:
    """Evaluate any gap, by the general search of best_point.py."""
    inertia, mass_a, mass_b = inertia_and_masses(table, gap, left_is_older)
    x, gain = best_point(table, gap, scratch)
    # The user sees loc + scale * x, which must not round to the value of a neighbour.
    margin = _ROUNDING * (table.offset + abs(x)) if table.offset else 0.0
    if not (gain > LEAST_GAIN and x - gap.a > margin and gap.b - x > margin):
        gain, inertia = 0.0, -inertia
    return Evaluation(x, gain, inertia, mass_a, mass_b)


@kernel
def search_children(
    law: Fields, state: Fields, gaps: Ints, share: Longs, scratch: Floats, evaluations: Floats
) -> None:
    """Evaluate the children of ``gaps[j]`` for each j in ``share``, by the general search.

    ``law`` and ``state`` are the fields of a `Table` and of `LinkedPoints`. Threads with
    different shares may write to one array of ``evaluations``.
    """
    table, linked = pieces(Table(*law)), raw_linked(LinkedPoints(*state))
    for j in share:
        a, b, first, last = gap_between(linked, wide(gaps[j]), wide(linked.following[gaps[j]]))
        x = linked.best[gaps[j]]
        piece = locate(table, x, first, last)
        for side in range(2):
            child = Gap(x, b, piece, last) if side else Gap(a, x, first, piece)
            evaluation = evaluate_gap(table, child, side == 0, raw(scratch))
            for field in range(len(evaluation)):
                evaluations[_index_of(j, side) + field * LANES] = evaluation[field]
