"""Find where functions of one variable jump, from their values on a mesh."""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees.subcells import find_jumps


def jumps_in(values: Floats, first: int = 0) -> tuple[Longs, Longs]:
    """Return the row of each likely jump in ``values[:, first:]``, and the column before it."""
    found = np.empty((64, 2), np.int64)
    while (count := find_jumps(values, first, found)) > len(found):
        found = np.empty((count, 2), np.int64)
    return found[:count, 0], found[:count, 1]


def narrowed(
    f: Callable[[Floats], Floats], ends: Floats, values: Floats, parts: int, rounds: int
) -> tuple[Floats, Floats]:
    """Return the place of the jump in each of some intervals, and f just below and above it.

    ``ends`` and ``values`` have a row for each interval, with its two ends and f there. Each round
    cuts every interval into equal parts, and keeps the part over which f changes most. f takes and
    returns an array with a row for each interval.
    """
    rows, shares = np.arange(len(ends))[:, None], np.arange(parts + 1) / parts
    for _ in range(rounds):
        places = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * shares
        found = np.concatenate([values[:, :1], f(places[:, 1:-1]), values[:, 1:]], axis=1)
        kept = np.abs(found[:, 1:] - found[:, :-1]).argmax(axis=1)[:, None] + np.arange(2)
        ends, values = places[rows, kept], found[rows, kept]
    return 0.5 * (ends[:, 0] + ends[:, 1]), values
