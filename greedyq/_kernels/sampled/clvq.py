"""Greedy CLVQ: stochastic gradient steps for the new point, while all others stay frozen.

Competitive learning vector quantization takes one sample s at a time. If the iterate z wins
it, by being nearer to it than every earlier point, then

    z <- z + min(gamma, 1) (s - z),
    gamma = STEP_SCALE (m + STEP_DELAY)^(-2/3) / max(1, r - 1) * w / w_mean * (|s - z| / R)^(r-2),

and otherwise nothing moves. Here m counts the wins, w is the sample's weight, w_mean the mean
weight of those won, and R the radius of the cell at the start. The result is the average of z,
weighted by w, over the wins in the second half of the draws (Ruppert and Polyak).
In another norm, the gradient of |s - z|^2 / 2 stands for s - z.
"""

import numpy as np

from ..jit import Floats, helper, inline, spliced, wide
from ..nearest.norms import exact_square, stiffness
from ..nearest.squared_distances import Norm
from ..powers import power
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
_PAST_ONE = 1.0 + 1e-12  # so that the largest coordinate survives an infinite power


@inline
def _next_sample(j: int, draw: int, size: int) -> int:
    """Step through the samples by a golden stride, which visits all parts of the cell evenly.

    If the stride shares a factor with the size, a sweep repeats an evenly spaced subset of
    the samples. The next sweep is therefore shifted by one.
    """
    j += int(size * _GOLDEN) | 1
    j = j - size if j >= size else j
    return (j + 1) % size if draw % size == size - 1 else j


@inline
def _square_and_direction(
    near: Neighbourhood, j: int, z: Floats, p: Norm, direction: Floats
) -> float:
    """Return |s - z|^2 for sample j. If z wins it, write s - z, or what stands for that."""
    square = 0.0
    for k in range(near.dim):
        direction[k] = near_coordinate(near, j, k)
    if p is not None:
        square = exact_square(direction, wide(0), z, wide(0), near.dim, p)
    for k in range(near.dim):
        direction[k] -= z[k]
        if p is None:
            square += direction[k] * direction[k]
    if p is not None:  # noqa: SIM102 - Numba drops only a plain test
        if 0.0 < square < near_squared_distance(near, j):
            norm = np.sqrt(square)
            for k in range(near.dim):
                direction[k] = (
                    np.sign(direction[k])
                    * norm
                    * power(min(abs(direction[k]) / norm * _PAST_ONE, 1.0), p - 1.0)
                )
    return square


@helper
def _averaged_steps(
    near: Neighbourhood, radius: float, seed: int, p: Norm, scratch: Scratch
) -> None:
    """Run the iterate z from the trial point, and leave its average there."""
    dim, r, x, z, direction, pace = (
        near.dim,
        near.r,
        scratch.trial,
        scratch.step,
        scratch.best_step,
        1.0,
    )
    if p is not None:
        pace /= stiffness(dim, p)
    draws = min(max(DRAWS_PER_SAMPLE * near.size, LEAST_DRAWS), MOST_DRAWS)
    j, wins, won_weight, averaged_weight, step_size = (
        random_bits(seed) % near.size,
        0,
        0.0,
        0.0,
        0.0,
    )
    copy_point(x, z, dim)
    for draw in range(draws):
        j = _next_sample(j, draw, near.size)
        square = _square_and_direction(near, j, z, p, direction)
        if not 0.0 < square < near_squared_distance(near, j):
            continue
        weight = near_weight(near, j)
        wins, won_weight = wins + 1, won_weight + weight
        if wins % STEP_PERIOD == 1:  # a higher order curves more, and needs shorter steps
            step_size = STEP_SCALE * (wins + STEP_DELAY) ** (-2 / 3) / max(1.0, r - 1.0)
        gamma = step_size * weight * wins / won_weight
        if r != 2.0:
            gamma *= (square / (radius * radius)) ** (0.5 * r - 1.0)
        for k in range(dim):  # never past the sample
            z[k] += min(gamma, 1.0) * pace * direction[k]
        if 2 * draw >= draws:
            averaged_weight += weight
            for k in range(dim):
                x[k] += (z[k] - x[k]) * (weight / averaged_weight)
    if p is not None:
        confine(near, x, direction)


@spliced
def clvq(
    near: Neighbourhood, best: Floats, radius: float, seed: int, scratch: Scratch
) -> tuple[float, float]:
    """Run from ``best``, and move it to the result if that gains more.

    Return its gain and its cell's radius; ``radius`` stands if the cell is empty.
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
