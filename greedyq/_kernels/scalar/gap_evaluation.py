"""Rate a gap: find its best point, that point's gain, its inertia and its half masses.

Splitting a gap makes two *children*. They can be rated ahead of the split, many at a time,
here or by `narrow_gaps`. Such ratings are stored in groups of `PAIRS` gaps, one field after
another, each field a run of `LANES` numbers: the left children, then the right ones.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, inline, kernel, raw, wide
from ..tables.table import Pieces, Table, locate, pieces
from .best_point import best_point
from .gap import Gap, gap_between, measure
from .linked_points import Line, raw_line
from .tuning import LEAST_GAIN

RATED_AHEAD = 4096  # gaps whose children are rated in one call; a power of two
PAIRS = 32
LANES = 2 * PAIRS
BEST, GAIN, INERTIA, MASS_A, MASS_B, GROUP = range(0, 6 * LANES, LANES)


class Rating(NamedTuple):
    """What is known of a gap (a, b). If it cannot be split: no gain, and the inertia negated."""

    best: float
    gain: float
    inertia: float
    mass_a: float  # of the half next to a
    mass_b: float


def ratings_size(gaps: int) -> int:
    """Return the room that the children of some gaps need."""
    return -(-gaps // PAIRS) * GROUP


@inline
def place_of(j: int, side: int) -> int:
    """Return where the rating of gap j's left child (side 0) or right child (side 1) begins."""
    return j // PAIRS * GROUP + j % PAIRS + side * PAIRS


@inline
def read_rating(ratings: Floats, at: int) -> Rating:
    """Return the rating that begins at a given place."""
    return Rating(
        ratings[at + BEST], ratings[at + GAIN], ratings[at + INERTIA],
        ratings[at + MASS_A], ratings[at + MASS_B],
    )  # fmt: skip


@helper
def rate(table: Pieces, gap: Gap, left_is_older: bool, scratch: Floats) -> Rating:
    """Rate a gap by the general search."""
    inertia, mass_a, mass_b = measure(table, gap, left_is_older)
    x, gain = best_point(table, gap, scratch)
    # The point must stay a rounding error away from its neighbours once loc is added.
    margin = 2.3e-16 * (table.offset + abs(x)) if table.offset else 0.0
    if not (gain > LEAST_GAIN and x - gap.a > margin and gap.b - x > margin):
        gain, inertia = 0.0, -inertia
    return Rating(x, gain, inertia, mass_a, mass_b)


@kernel
def search_children(
    law: Fields, state: Fields, gaps: Ints, share: Longs, scratch: Floats, ratings: Floats
) -> None:
    """Rate the children of the places ``share`` of ``gaps``, by the general search."""
    table, line = pieces(Table(*law)), raw_line(Line(*state))
    for j in share:
        a, b, first, last = gap_between(line, wide(gaps[j]), wide(line.following[gaps[j]]))
        x = line.best[gaps[j]]
        piece = locate(table, x, first, last)
        for side in range(2):
            child = Gap(x, b, piece, last) if side else Gap(a, x, first, piece)
            rating = rate(table, child, side == 0, raw(scratch))
            for field in range(len(rating)):
                ratings[place_of(j, side) + field * LANES] = rating[field]
