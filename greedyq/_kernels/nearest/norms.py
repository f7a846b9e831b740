"""The l^p norms other than the Euclidean one, which kernels know as ``p=None``.

Numba drops a branch on an argument that is None, so the Euclidean kernels never compile this file.
A norm is built up a coordinate at a time, as the largest |z_k| so far and the sum of p-th powers
relative to that, so that no power overflows. Vectors are good to about 1e-6.
"""

import numpy as np

from ..jit import Floats, helper, inline
from ..powers import power
from ..simd import (
    Vector,
    exponent_of,
    larger,
    magnitude,
    multiply_add,
    rounded,
    smaller,
    square_root,
    two_to,
    where,
)

Length = tuple[Vector, Vector]  # the largest coordinate, and the relative sum
_LOG_2 = 0.6931471805599453


@helper
def exact_square(a: Floats, i: int, b: Floats, j: int, dim: int, p: float) -> float:
    """Return the squared distance of the rows that begin at ``a[i]`` and ``b[j]``."""
    most = total = 0.0
    top = 0
    for k in range(dim):
        apart = abs(a[i + k] - b[j + k])
        most, top, total = (apart, k, total + apart) if apart > most else (most, top, total + apart)
    if p == 1.0 or not 0.0 < total < np.inf:
        return total * total
    total = 1.0
    for k in range(dim if p < np.inf else 0):
        total += power(abs(a[i + k] - b[j + k]) / most, p) if k != top else 0.0
    return most * most * power(total, 2.0 / p)


@inline
def lane_power(x: Vector, exponent: float) -> Vector:
    """Return x ** exponent for x >= 0, by short series for the logarithm and the exponential."""
    if exponent == 2.0:
        return x * x
    if exponent == 3.0:
        return x * x * x
    if exponent == 0.5:
        return square_root(x)
    x = larger(x, 1e-30)
    octave = exponent_of(x * 1.4142135623730951)
    near_one = x * two_to(0.0 - octave)
    t = (near_one - 1.0) / (near_one + 1.0)
    s = t * t
    series = multiply_add(multiply_add(multiply_add(s, 1 / 7, 1 / 5), s, 1 / 3), s, 1.0)
    y = larger(multiply_add(t * series, 2.0 / _LOG_2, octave) * min(exponent, 1e30), -100.0)
    whole = rounded(y)
    u = (y - whole) * _LOG_2
    series = multiply_add(multiply_add(multiply_add(u, 1 / 720, 1 / 120), u, 1 / 24), u, 1 / 6)
    return multiply_add(multiply_add(multiply_add(series, u, 0.5), u, 1.0), u, 1.0) * two_to(whole)


@inline
def first_coordinate(z: Vector) -> Length:
    """Begin a norm."""
    return magnitude(z), z * 0.0 + 1.0


@inline
def next_coordinate(length: Length, z: Vector, p: float) -> Length:
    """Take in one more coordinate."""
    (most, total), z = length, magnitude(z)
    if p == 1.0:
        return most + z, total
    high = larger(most, z)
    if p < np.inf:
        share = lane_power(where(high > 0.0, smaller(most, z) / high, 0.0), p)
        total = where(z > most, multiply_add(total, share, 1.0), total + share)
    return high, total


@inline
def squared(length: Length, p: float) -> Vector:
    """Return the square of a finished norm."""
    most, total = length
    return most * most * lane_power(total, 2.0 / p) if 1.0 < p < np.inf else most * most


@inline
def slope(z: Vector, norm: Vector, p: float) -> Vector:
    """Return the derivative of half the squared norm in one coordinate: z itself if p were 2."""
    signed = where(z > 0.0, norm, where(z < 0.0, 0.0 - norm, 0.0))
    if p == 1.0:
        return signed
    share = where(norm > 0.0, smaller(magnitude(z) / norm, 1.0), 0.0)
    return (
        where(share > 1.0 - 1e-9, signed, 0.0)
        if p == np.inf
        else signed * lane_power(share, p - 1.0)
    )


@inline
def stiffness(dim: int, p: float) -> float:
    """Return about the second derivative of the same, on average over a ball."""
    return max(dim ** (2.0 / p - 1.0), 1.0)
