"""The sequence of a symmetric law, from that of its left half.

The two sides of the centre do not interact, and each gap ties with its mirror image. Tied gaps go
from left to right. So a *run* of tied points on the left is followed by their images, in reverse.
The error e_r^r is the sum of the two sides' inertias.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, kernel, raw
from .errors import take_roots
from .linked_points import FIRST, LEFT_OF_B, LEFT_OF_X, RIGHT_OF_A, RIGHT_OF_X, Line, half

OWN, IMAGE = range(2)  # columns of Whole.place
NOT_YET = (1 << 31) - 1
ENTERED, RUN, WRITTEN = range(3)  # entries of Whole.counts
_HIGHEST, _LOWEST = range(2)


class Whole(NamedTuple):
    """Both sides, in insertion order."""

    point: Floats
    error: Floats
    place: Ints  # of each entry of the half line, and of its image
    counts: Longs  # the entries taken in, the first of the open run, and the points written
    keys: Floats  # the highest and the lowest of that run


@kernel
def reflect(
    state: Fields, keys: Floats, tie: float, r: float, scale: float, fields: Fields
) -> None:
    """Take in the next entries of the half line, which have the given keys.

    Its errors hold its inertias. With no keys, close the last run.
    """
    line, whole = Line(*state), Whole(*fields)
    x, inertia, point, error = raw(line.point), raw(line.error), raw(whole.point), raw(whole.error)
    place, first, stop = raw(whole.place), whole.counts[ENTERED], whole.counts[ENTERED] + len(keys)
    run, written = whole.counts[RUN], whole.counts[WRITTEN]
    highest, lowest, before = whole.keys[_HIGHEST], whole.keys[_LOWEST], written
    for j in range(first, stop + (first == stop)):
        key = keys[j - first] if j < stop else 0.0
        highest, lowest = key if key > highest else highest, key if key < lowest else lowest
        is_tied = j < stop and lowest >= highest * (1.0 - tie) and x[j] > x[j - 1]
        if not (is_tied and line.left[j] < run):  # a point cannot tie with its own parent
            for i in range(j - 1, run - 1, -1):
                point[written], place[2 * i + IMAGE] = 2.0 * x[FIRST] - x[i], written
                error[written] = 2.0 * inertia[j - 1] + (inertia[run - 1] - inertia[i - 1])
                written += 1
            run, highest, lowest = j, key, key
        if j < stop:
            point[written], error[written] = x[j], inertia[j] + inertia[run - 1]
            place[2 * j + OWN], place[2 * j + IMAGE] = written, NOT_YET
            written += 1
    take_roots(raw(whole.error[before:]), written - before, r, scale, error[before - 1])
    whole.keys[_HIGHEST], whole.keys[_LOWEST] = highest, lowest
    whole.counts[ENTERED], whole.counts[RUN], whole.counts[WRITTEN] = stop, run, written


@kernel
def mirrored_weights(state: Fields, places: Ints, room: Floats, weights: Floats) -> None:
    """Write the weights of the first ``len(weights)`` points; ``places`` has those on the left.

    The right side has some of the left's insertions, so it is read off first. ``room`` follows
    the mass on each side of every point: the latest insertion there has measured it.
    """
    line, n = Line(*state), len(weights)
    left, right, halves, place = raw(line.left), raw(line.right), raw(line.halves), raw(places)
    sides, out, start = raw(room), raw(weights), FIRST + 1
    sides[2 * FIRST], out[0] = 0.5, 0.0
    for side in range(IMAGE, OWN - 1, -1):
        resume = len(places)
        for x in range(start, len(places)):
            if (place[2 * x + IMAGE] < n) != (side == IMAGE):
                resume = x if x < resume else resume
                continue
            sides[2 * left[x] + 1], sides[2 * x] = (
                halves[half(x, RIGHT_OF_A)],
                halves[half(x, LEFT_OF_X)],
            )
            sides[2 * x + 1], sides[2 * right[x]] = (
                halves[half(x, RIGHT_OF_X)],
                halves[half(x, LEFT_OF_B)],
            )
        for x in range(FIRST + 1, len(places)):
            if place[2 * x + side] < n:
                out[place[2 * x + side]] = sides[2 * x] + sides[2 * x + 1]
        out[0], start = out[0] + sides[2 * FIRST], resume
