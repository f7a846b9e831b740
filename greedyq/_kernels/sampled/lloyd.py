"""Greedy Lloyd: move the new point to the centre of its cell, while all others stay frozen.

For r = 2 a plain step takes x to the centroid of its cell C(x). For any r it is that of iteratively
reweighted means, with u_j = w_j |x - s_j|^(r-2):

    x <- x + L c sum over C(x) of u_j (s_j - x) / sum over C(x) of u_j.

c is 1 up to r = 2. Above, that would overshoot, and c = d / (d + r - 2) is Newton's step for
a round cell in dimension d. The length L is OVER_RELAXATION (1.7) at first, and 1 to finish.
In another norm, the gradient of |s_j - x|^2 / 2 stands for s_j - x, and c allows for its curvature.
"""

from ..jit import Floats, helper, spliced
from ..nearest.norms import stiffness
from ..nearest.squared_distances import Norm
from ..simd import filled, load, multiply_add, store, total
from .neighbourhood import (
    BLOCK,
    Neighbourhood,
    Scratch,
    add_block,
    block_row,
    confine,
    copy_point,
    no_sums,
    summed,
)
from .tuning import LLOYD_STEPS, OVER_RELAXATION


@helper
def _lloyd_step(near: Neighbourhood, x: Floats, p: Norm, scratch: Scratch) -> tuple[float, float]:
    """Write the step from x. The same pass gives x's gain and its cell's radius: return those."""
    dim, r, sums, moment = near.dim, near.r, no_sums(), scratch.moment
    for k in range(dim):
        store(moment, k * BLOCK, filled(0.0, BLOCK))
    for first in range(0, near.size, BLOCK):
        sums, u = add_block(near, first, x, sums, scratch.lanes)
        if p is not None:
            u = u * load(near.slopes, dim * BLOCK, BLOCK)
        for k in range(dim):
            if p is None:
                apart = block_row(near, first, k) - x[k]
            else:
                apart = load(near.slopes, k * BLOCK, BLOCK)
            store(moment, k * BLOCK, multiply_add(u, apart, load(moment, k * BLOCK, BLOCK)))
    gain, total_u, radius = summed(sums)
    factor = (dim / (dim + r - 2.0) if r > 2.0 else 1.0) / total_u if total_u > 0.0 else 0.0
    for k in range(dim):
        scratch.step[k] = factor * total(load(moment, k * BLOCK, BLOCK))
    if p is not None:
        for k in range(dim):
            scratch.step[k] /= stiffness(dim, p)
        confine(near, scratch.step, moment)
    return gain, radius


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
        trial_gain, trial_radius = _lloyd_step(near, x, near.p, scratch)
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
