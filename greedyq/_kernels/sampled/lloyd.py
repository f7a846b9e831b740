"""Greedy Lloyd: move the new point to the centre of its cell, while all earlier points stay fixed.

Section 4.1 of the paper names this method for r = 2, where x goes to the centroid of its cell, and
refers to Luschgy and Pagès (2015) for it. The form below, for any order and norm, is ours, as are
the damping, the over-relaxation and the stopping rule.

Sample s_j has the weight w_j, and the distance D_j to the earlier points. The cell C(x) is the
samples of the neighbourhood with |s_j - x| < D_j. One step is that of iteratively reweighted means:

    step(x) = (c / kappa) * (sum over C(x) of u_j g(s_j - x)) / (sum over C(x) of u_j),

    u_j   = w_j |s_j - x|^(r-2); a sample at x itself has u_j = 0, unless r = 2,
    g(z)  = the gradient of |z|^2 / 2, which is z in the Euclidean norm; for p = inf, the
            coordinates that tie for the largest share it equally,
    c     = d / (d + r - 2) for r > 2 in dimension d, and otherwise 1 (see damping.py),
    kappa = max(d^(2/p - 1), 1) in the l^p norm, so 1 in the Euclidean norm.

The step is 0 if the sum of the u_j is. If points must lie in a subspace, it is projected onto that.

The iteration tries x + L step(x), where x is the trial with the highest gain so far. L is
OVER_RELAXATION until a trial fails to raise that gain by the factor ``progress``, and then 1 until
another fails. At most LLOYD_STEPS trials are evaluated, of which the start is the first.
Those two constants are in tuning.py, where each `Effort` also sets ``progress``.
"""

from ..jit import Floats, helper, spliced
from ..nearest.squared_distances import Norm
from .damping import compiled_damping, compiled_norm_curvature
from .neighbourhood import (
    BLOCK,
    Neighbourhood,
    Scratch,
    add_block,
    add_to_moment,
    clear_moment,
    confine,
    copy_point,
    moment_along,
    no_sums,
    summed,
)
from .tuning import LLOYD_STEPS, OVER_RELAXATION


@helper
def lloyd_step(near: Neighbourhood, x: Floats, p: Norm, scratch: Scratch) -> tuple[float, float]:
    """Write step(x) to ``scratch.step``. Return the gain of x and the radius of its cell."""
    dim, sums, moment, step = near.dim, no_sums(), scratch.moment, scratch.step
    clear_moment(moment, dim)
    for first in range(0, near.size, BLOCK):
        sums, u = add_block(near, first, x, sums, scratch.lanes)  # u_j is 0 outside the cell
        add_to_moment(moment, u, near, first, x, p)  # moment += u_j g(s_j - x)
    gain, total_u, radius = summed(sums)
    factor = compiled_damping(near.r, dim) / total_u if total_u > 0.0 else 0.0
    for k in range(dim):
        step[k] = factor * moment_along(moment, k)
    if p is not None:
        for k in range(dim):
            step[k] /= compiled_norm_curvature(dim, p)
        confine(near, step, moment)
    return gain, radius


@spliced
def lloyd(
    near: Neighbourhood, best: Floats, radius: float, progress: float, scratch: Scratch
) -> tuple[float, float]:
    """Iterate from ``best``, and leave in it the trial with the highest gain.

    Return that gain and the radius of the trial's cell; or 0 and ``radius``, if the cell is empty.
    """
    x, step, best_step = scratch.trial, scratch.step, scratch.best_step
    gain, length = 0.0, OVER_RELAXATION
    copy_point(best, x, near.dim)
    for _ in range(LLOYD_STEPS):
        trial_gain, trial_radius = lloyd_step(near, x, near.p, scratch)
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
