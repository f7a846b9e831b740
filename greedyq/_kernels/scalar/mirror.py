"""The sequence of a symmetric law, from that of its left half.

The first point is the centre of symmetry. The two sides of it do not interact, and each gap ties
with its mirror image. Tied gaps are split from left to right. So a *run* of points whose gaps tied
on the left is followed by their images, in reverse order. Only the left half is computed, and this
file interleaves it with its images. At each step e_r^r is the sum of the two sides' inertias.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, kernel, raw
from .errors import take_roots
from .linked_points import FIRST, LEFT_OF_B, LEFT_OF_X, RIGHT_OF_A, RIGHT_OF_X, LinkedPoints, half

OWN, IMAGE = range(2)  # columns of BothSides.place
NOT_YET = (1 << 31) - 1  # the place of an image that has not been written
ENTERED, RUN, WRITTEN = range(3)  # indices in BothSides.counts
_HIGHEST, _LOWEST = range(2)  # indices in BothSides.keys


class BothSides(NamedTuple):
    """The whole sequence in insertion order, and how far the left half has been reflected.

    The latest run is *open*: further points may join it, so its images are not yet written.
    """

    point: Floats
    error: Floats
    place: Ints  # for each entry of the left half, its index in ``point`` and that of its image
    counts: Longs  # the entries read, the first entry of the open run, and the points written
    keys: Floats  # the highest and the lowest key of the open run


@helper
def raw_sides(a: BothSides) -> BothSides:
    """Return a view of both sides whose arrays are `raw`."""
    return BothSides(raw(a.point), raw(a.error), raw(a.place), raw(a.counts), raw(a.keys))


@helper
def reflect(
    linked: LinkedPoints, keys: Floats, count: int, tie: float, r: float, scale: float,
    both: BothSides,
) -> None:  # fmt: skip
    """Append the next ``count`` points of the left half, and the images of each finished run.

    ``linked`` is the left half, and its ``error`` must hold that side's inertia after each point.
    ``keys`` are those of the gaps that the points split. A count of 0 closes the open run.
    """
    x, inertia, point, error = linked.point, linked.error, both.point, both.error
    place, first, stop = both.place, both.counts[ENTERED], both.counts[ENTERED] + count
    run, written = both.counts[RUN], both.counts[WRITTEN]
    highest, lowest, before = both.keys[_HIGHEST], both.keys[_LOWEST], written
    for j in range(first, stop + (first == stop)):
        key = keys[j - first] if j < stop else 0.0
        highest, lowest = key if key > highest else highest, key if key < lowest else lowest
        is_tied = j < stop and lowest >= highest * (1.0 - tie) and x[j] > x[j - 1]
        # The run ends unless point j ties with it, in a gap that existed before the run began.
        if not (is_tied and linked.left[j] < run):
            for i in range(j - 1, run - 1, -1):
                point[written], place[2 * i + IMAGE] = 2.0 * x[FIRST] - x[i], written
                error[written] = 2.0 * inertia[j - 1] + (inertia[run - 1] - inertia[i - 1])
                written += 1
            run, highest, lowest = j, key, key
        if j < stop:
            point[written], error[written] = x[j], inertia[j] + inertia[run - 1]
            place[2 * j + OWN], place[2 * j + IMAGE] = written, NOT_YET
            written += 1
    take_roots(error, before, written, r, scale)
    both.keys[_HIGHEST], both.keys[_LOWEST] = highest, lowest
    both.counts[ENTERED], both.counts[RUN], both.counts[WRITTEN] = stop, run, written


@kernel
def mirrored_weights(state: Fields, places: Ints, room: Floats, weights: Floats) -> None:
    """Write the weights of the first ``len(weights)`` points of the whole sequence.

    ``places`` holds the rows of ``BothSides.place`` up to the last of those points on the left.
    ``room`` is scratch of that shape, for the half masses L and R of each point (see weights.py).

    The right side mirrors a subset of the left side's insertions. That subset is replayed first,
    which gives the weights on the right. Replaying the other insertions gives those on the left.
    """
    linked, n = LinkedPoints(*state), len(weights)
    left, right, halves = raw(linked.left), raw(linked.right), raw(linked.halves)
    place, sides, out, start = raw(places), raw(room), raw(weights), FIRST + 1
    sides[2 * FIRST], out[0] = 0.5, 0.0
    for side in range(IMAGE, OWN - 1, -1):
        resume = len(places)
        for x in range(start, len(places)):
            if (place[2 * x + IMAGE] < n) != (side == IMAGE):
                resume = x if x < resume else resume
                continue
            sides[2 * left[x] + 1] = halves[half(x, RIGHT_OF_A)]
            sides[2 * x] = halves[half(x, LEFT_OF_X)]
            sides[2 * x + 1] = halves[half(x, RIGHT_OF_X)]
            sides[2 * right[x]] = halves[half(x, LEFT_OF_B)]
        for x in range(FIRST + 1, len(places)):
            if place[2 * x + side] < n:
                out[place[2 * x + side]] = sides[2 * x] + sides[2 * x + 1]
        out[0], start = out[0] + sides[2 * FIRST], resume
