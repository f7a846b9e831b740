"""Greedy CLVQ: stochastic gradient steps for the new point, while all earlier points stay fixed.

Section 4.1 of the paper names competitive learning vector quantization for r = 2, and refers to
Luschgy and Pagès (2015) for its greedy form. It gives no formula. The step sizes, the order of the
samples, the weights, the other orders and norms, the averaging and the acceptance test are ours.

The neighbourhood has N samples s_j, with weights w_j and distances D_j to the earlier points. A run
from x makes T = DRAWS_PER_SAMPLE * N draws, but at least LEAST_DRAWS and at most MOST_DRAWS. They
are not independent: j starts at random, and before each draw it advances modulo N by the stride
floor(0.618... N), rounded up to an odd number, and by one more before every N-th draw.

The iterate z starts at x. It *wins* a sample if 0 < |s_j - z| < D_j, and moves only then:

    z <- z + min(gamma, 1) g(s_j - z) / kappa,
    gamma = step_size * (w_j / mean_w) * (|s_j - z| / R)^(r-2),
    step_size = STEP_SCALE (m + STEP_DELAY)^(-2/3) / max(1, r - 1),

    m      = the number of wins when the step size was last refreshed, which happens at the first
             win and then every STEP_PERIOD wins: m = 1, 9, 17, ...,
    mean_w = the mean weight over all wins so far, this one included,
    R      = the radius of the cell of x (see neighbourhood.py),
    g(z)   = the gradient of |z|^2 / 2, which is z in the Euclidean norm; for p = inf, each
             coordinate that ties for the largest is kept whole, and the others are 0,
    kappa  = max(d^(2/p - 1), 1) in the l^p norm and dimension d, so 1 in the Euclidean norm.

The result is the mean of z after each win in the second half of the draws, weighted by w_j
(Ruppert-Polyak averaging), or x if there is no such win. If points must lie in a subspace, it is
projected onto that. It replaces x only if its gain is higher. No run is made if R is 0, or if x
has no gain. The constants in capitals are in tuning.py.
"""

import numpy as np

from ..jit import Floats, helper, inline, spliced, wide
from ..nearest.norms import exact_square
from ..nearest.squared_distances import Norm
from ..powers import power
from .damping import compiled_norm_curvature
from .hashing import random_bits
from .neighbourhood import (
    Neighbourhood,
    Scratch,
    confine,
    copy_point,
    gain_and_radius,
    near_coordinate,
    near_squared_distance,
    near_weight,
)
from .tuning import DRAWS_PER_SAMPLE, LEAST_DRAWS, MOST_DRAWS, STEP_DELAY, STEP_PERIOD, STEP_SCALE

_GOLDEN = 0.6180339887
# For p = inf, the largest coordinate over the norm must not round to below 1, or its power is 0.
_PAST_ONE = 1.0 + 1e-12


@inline
def _next_sample(j: int, draw: int, size: int) -> int:
    """Return the sample after j. A stride in the golden ratio visits all parts of the cell evenly.

    If the stride shares a factor with the size, a sweep of ``size`` draws repeats an evenly spaced
    subset of the samples. The next sweep is therefore shifted by one.
    """
    j += int(size * _GOLDEN) | 1
    j = j - size if j >= size else j
    return (j + 1) % size if draw % size == size - 1 else j


@inline
def _square_and_direction(
    near: Neighbourhood, j: int, z: Floats, p: Norm, direction: Floats
) -> float:
    """Return |s_j - z|^2. If z wins the sample, ``direction`` then holds g(s_j - z)."""
    square = 0.0
    for k in range(near.dim):
        direction[k] = near_coordinate(near, j, k)
    if p is not None:
        square = exact_square(direction, wide(0), z, wide(0), near.dim, p)
    for k in range(near.dim):
        direction[k] -= z[k]
        if p is None:
            square += direction[k] * direction[k]
    if p is not None:  # noqa: SIM102 - Numba drops the branch only if this test stands alone
        if 0.0 < square < near_squared_distance(near, j):
            norm = np.sqrt(square)
            for k in range(near.dim):
                share = min(abs(direction[k]) / norm * _PAST_ONE, 1.0)
                direction[k] = np.sign(direction[k]) * norm * power(share, p - 1.0)
    return square


@helper
def _averaged_steps(
    near: Neighbourhood, radius: float, seed: int, p: Norm, scratch: Scratch
) -> None:
    """Make one run from ``scratch.trial``, and leave there the mean of the iterates."""
    dim, r, inverse_kappa = near.dim, near.r, 1.0
    mean, z, direction = scratch.trial, scratch.step, scratch.best_step
    if p is not None:
        inverse_kappa /= compiled_norm_curvature(dim, p)
    draws = min(max(DRAWS_PER_SAMPLE * near.size, LEAST_DRAWS), MOST_DRAWS)
    j = random_bits(seed) % near.size
    wins, won_weight, averaged_weight, step_size = 0, 0.0, 0.0, 0.0
    copy_point(mean, z, dim)
    for draw in range(draws):
        j = _next_sample(j, draw, near.size)
        square = _square_and_direction(near, j, z, p, direction)
        if not 0.0 < square < near_squared_distance(near, j):
            continue
        weight = near_weight(near, j)
        wins, won_weight = wins + 1, won_weight + weight
        if wins % STEP_PERIOD == 1:  # r - 1 is the curvature of |z|^r / r at |z| = 1
            step_size = STEP_SCALE * (wins + STEP_DELAY) ** (-2 / 3) / max(1.0, r - 1.0)
        gamma = step_size * weight * wins / won_weight
        if r != 2.0:
            gamma *= (square / (radius * radius)) ** (0.5 * r - 1.0)
        for k in range(dim):  # the cap on gamma stops z from passing the sample
            z[k] += min(gamma, 1.0) * inverse_kappa * direction[k]
        if 2 * draw >= draws:
            averaged_weight += weight
            for k in range(dim):
                mean[k] += (z[k] - mean[k]) * (weight / averaged_weight)
    if p is not None:
        confine(near, mean, direction)


@spliced
def clvq(
    near: Neighbourhood, best: Floats, radius: float, seed: int, scratch: Scratch
) -> tuple[float, float]:
    """Make one run from ``best``, and move ``best`` to the result if that has a higher gain.

    Return the gain of ``best`` and the radius of its cell; or 0 and ``radius``, if that is empty.
    """
    gain, own_radius = gain_and_radius(near, best, scratch)
    if not gain > 0.0:
        return 0.0, radius
    if own_radius > 0.0:
        copy_point(best, scratch.trial, near.dim)
        _averaged_steps(near, own_radius, seed, near.p, scratch)
        trial_gain, trial_radius = gain_and_radius(near, scratch.trial, scratch)
        if trial_gain > gain:
            copy_point(scratch.trial, best, near.dim)
            return trial_gain, trial_radius
    return gain, own_radius
