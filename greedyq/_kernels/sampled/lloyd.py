"""Greedy Lloyd: move the new point to the centre of its cell, while all others stay frozen.

For r = 2 a plain step takes x to the centroid of its cell C(x). For any r it is that of iteratively
reweighted means, with u_j = w_j |x - s_j|^(r-2):

    x <- x + L c sum over C(x) of u_j (s_j - x) / sum over C(x) of u_j.

c is 1 up to r = 2. Above, that would overshoot, and c = d / (d + r - 2) is Newton's step for
a round cell in dimension d. The length L is OVER_RELAXATION (1.7) at first, and 1 to finish.
"""

import numpy as np

from ..jit import Floats, helper, reordered, spliced
from .neighbourhood import Neighbourhood, Scratch, add_block, copy_point, row_of
from .tree import LEAF
from .tuning import LLOYD_STEPS, OVER_RELAXATION


@reordered
def _pull(data: Floats, row: int, origin: float, pulls: Floats) -> float:
    """Return the sum of u_j (s_j - x) in one coordinate, over one block."""
    total = 0.0
    for i in range(LEAF):
        total += pulls[i] * (data[row + i] - origin)
    return total


@helper
def _lloyd_step(near: Neighbourhood, x: Floats, step: Floats, pulls: Floats) -> tuple[float, float]:
    """Write the step from x. The same pass gives x's gain and its cell's radius: return those."""
    dim, r, sums = near.dim, near.r, (0.0, 0.0, 0.0)
    for k in range(dim):
        step[k] = 0.0
    for first in range(0, near.size, LEAF):
        sums = add_block(near, first, x, sums, pulls)
        for k in range(dim):
            step[k] += _pull(near.data, row_of(near, first, k), x[k], pulls)
    gain, total_pull, inertia = sums
    if not total_pull > 0.0:
        return gain, 0.0
    for k in range(dim):
        step[k] *= (dim / (dim + r - 2.0) if r > 2.0 else 1.0) / total_pull
    return gain, np.sqrt(inertia / total_pull)


@spliced
def lloyd(
    near: Neighbourhood, best: Floats, radius: float, progress: float, scratch: Scratch
) -> tuple[float, float]:
    """Iterate from ``best``, and leave in it the iterate that gains most.

    Return its gain and radius. Steps are lengthened until one fails to raise the gain by the
    factor ``progress``, and are then plain until another fails or `LLOYD_STEPS` are used up.
    """
    x, step, best_step = scratch.trial, scratch.step, scratch.best_step
    gain, length = 0.0, OVER_RELAXATION
    copy_point(best, x, near.dim)
    for _ in range(LLOYD_STEPS):
        trial_gain, trial_radius = _lloyd_step(near, x, step, scratch.squares)
        has_stalled = not trial_gain > gain * progress
        if trial_gain > gain:
            gain, radius = trial_gain, trial_radius
            copy_point(x, best, near.dim)
            copy_point(step, best_step, near.dim)
        if has_stalled:
            if length == 1.0 or gain == 0.0:
                break
            length = 1.0
        for k in range(near.dim):
            x[k] = best[k] + length * best_step[k]
    return gain, radius
