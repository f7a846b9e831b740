"""Find where functions of one variable jump, from their values on a mesh."""

from collections.abc import Callable

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees.exercise import find_steps


def steps_in(values: Floats, first: int = 0) -> tuple[Longs, Longs]:
    """Return the row of each suspect step in ``values[:, first:]``, and the column before it."""
    found = np.empty((64, 2), np.int64)
    while (count := find_steps(values, first, found)) > len(found):
        found = np.empty((count, 2), np.int64)
    return found[:count, 0], found[:count, 1]


def bisect(
    f: Callable[[Floats], Floats], ends: Floats, values: Floats, halvings: int
) -> tuple[Floats, Floats]:
    """Narrow intervals to the half over which f changes more; return their middles and end values.

    ``ends`` and ``values`` have two rows. f takes one point of each interval.
    """
    (lo, hi), (low, high) = ends, values
    for _ in range(halvings):
        middle = 0.5 * (lo + hi)
        value = f(middle)
        is_left = np.abs(value - low) > np.abs(high - value)
        lo, low = np.where(is_left, lo, middle), np.where(is_left, low, value)
        hi, high = np.where(is_left, middle, hi), np.where(is_left, value, high)
    return 0.5 * (lo + hi), np.array([low, high])
