"""The l^p norms other than the Euclidean one, which kernels know as ``p=None``.

Numba drops a branch on an argument that is None, so the Euclidean kernels never compile this file.
Powers are taken of coordinates over the largest one, so that none overflows.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..jit import Floats, helper, inline, raw, wide
from ..powers import power
from ..simd import (
    Vector,
    exponent_of,
    filled,
    larger,
    load,
    magnitude,
    multiply_add,
    rounded,
    smaller,
    square_root,
    to_double,
    to_single,
    total,
    two_to,
    where,
)

WORD = 8  # coordinates of a row that are taken at once
_LANES = np.arange(float(WORD))
_ROOT_2, _LOG_2 = math.sqrt(2), math.log(2)
_MOST_BOUNDED = 8.0  # the p beyond which `_least_sum` lets too much pass
_LEAST = 1e-30  # of a base, and so that single precision can hold its reciprocal


def _fitted(f: Callable[[Floats], Floats], degree: int, ends: list[float]) -> tuple[float, ...]:
    fit = Chebyshev.interpolate(f, degree, ends).convert(kind=Polynomial)
    return tuple(fit.coef[::-1].round(10).tolist())


# Highest degree first: log2(1 + u) / u and 2^u to 1e-5; atanh(t) / t in t^2, and e^u, to rounding.
_QUICK_LOG = _fitted(lambda u: np.log1p(u) / u / _LOG_2, 5, [_ROOT_2 / 2 - 1, _ROOT_2 - 1])
_QUICK_EXP = _fitted(np.exp2, 4, [-0.5, 0.5])
_ATANH = tuple(1 / k for k in range(19, 0, -2))
_EXP = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


@inline
def _horner(coefficients: tuple[float, ...], u: Vector) -> Vector:
    value = multiply_add(u, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients)):
        value = multiply_add(value, u, coefficients[k])
    return value


@inline
def _octaves(x: Vector) -> tuple[Vector, Vector]:
    """Write x as 2^n (1 + u), with 1 + u within a factor of root 2 of 1."""
    octaves = exponent_of(x * _ROOT_2)
    return octaves, multiply_add(x, two_to(0.0 - octaves), -1.0)


@inline
def quick_power(x: Vector, exponent: float) -> Vector:
    """Return x ** exponent for x >= 0, as if x were off by up to 1e-5."""
    if exponent == 2.0:
        return x * x
    if exponent == 3.0:
        return x * x * x
    if exponent == 0.5 or exponent == 1.5:
        return square_root(x) if exponent < 1.0 else x * square_root(x)
    octaves, u = _octaves(larger(x, _LEAST))
    y = larger(multiply_add(u, _horner(_QUICK_LOG, u), octaves) * min(exponent, 1e30), -100.0)
    return _horner(_QUICK_EXP, y - rounded(y)) * two_to(rounded(y))


@inline
def _exact_power(x: Vector, exponent: float) -> Vector:
    octaves, u = _octaves(larger(x, _LEAST))
    t = u / (u + 2.0)
    y = larger(multiply_add(t * _horner(_ATANH, t * t), 2.0 / _LOG_2, octaves) * exponent, -100.0)
    return _horner(_EXP, (y - rounded(y)) * _LOG_2) * two_to(rounded(y))


@helper
def exact_square(a: Floats, i: int, b: Floats, j: int, dim: int, p: float) -> float:
    """Return the squared distance of the rows that begin at ``a[i]`` and ``b[j]``."""
    most = added = 0.0
    for k in range(dim):
        apart = abs(a[i + k] - b[j + k])
        most, added = apart if apart > most else most, added + apart
    if p == 1.0 or not 0.0 < added < np.inf:
        return added * added
    if p == np.inf:
        return most * most
    powers, whole = filled(0.0, WORD), dim - dim % WORD
    for k in range(0, whole, WORD):
        shares = magnitude(load(a, i + k, WORD) - load(b, j + k, WORD)) / most
        powers = powers + _exact_power(shares, p)
    if dim - whole > 2 and p != 3.0:  # for fewer, the library's pow is as quick
        lane, shares = load(raw(_LANES), 0, WORD), filled(0.0, WORD)
        for k in range(whole, dim):
            shares = where(lane < k - whole, shares, abs(a[i + k] - b[j + k]))
        shares = where(lane < dim - whole, shares / most, 0.0)
        powers, whole = powers + _exact_power(shares, p), dim
    added = total(powers)
    for k in range(whole, dim):
        share = abs(a[i + k] - b[j + k]) / most
        added += power(share, p) if share < 1.0 else 1.0
    return most * most * power(added, 2.0 / p)


@inline
def _least_sum(sums: tuple[Vector, Vector, Vector, Vector], dim: int, p: float) -> Vector:
    """Bound a sum of p-th powers from below, by the sums of the first four powers.

    Its logarithm is convex in p, and so lies above any chord's extension.
    """
    first, second, third, fourth = sums
    if p < 1.3:
        near, far, beyond = first, first * 0.0 + dim, p - 1.0
    elif p < 2.0:
        near, far, beyond = second, third, 2.0 - p
    elif p < 2.4:
        near, far, beyond = second, first, p - 2.0
    elif p < 3.0:
        near, far, beyond = third, fourth, 3.0 - p
    elif p < 4.0:
        near, far, beyond = third, second, p - 3.0
    else:
        near, far, beyond = fourth, third, p - 4.0
    return larger(near * quick_power(near / larger(far, 1.0), beyond), smaller(first, 1.0))


def squared_norm_of(coordinate: Callable[[Any, int], Vector]) -> Callable[..., Vector]:
    """Return a helper for the squared norm, to 1e-4, of the vectors ``coordinate(source, k)``.

    Where it ``may_fall_short``, a bound a few per cent lower spares the powers.
    """

    @inline
    def squared_norm(source: Any, dim: int, p: float, may_fall_short: bool) -> Vector:
        most = magnitude(coordinate(source, wide(0)))
        for k in range(1, dim):
            z = magnitude(coordinate(source, k))
            most = most + z if p == 1.0 else larger(most, z)
        if not 1.0 < p < np.inf:
            return most * most
        scale, powers = over(most), most * 0.0
        if may_fall_short and dim > 2 and p < _MOST_BOUNDED:
            first = second = third = fourth = powers
            for k in range(dim):
                z = smaller(magnitude(coordinate(source, k)) * scale, 1.0)
                square = z * z
                first, second = first + z, second + square
                third, fourth = multiply_add(square, z, third), multiply_add(square, square, fourth)
            powers = _least_sum((first, second, third, fourth), dim, p)
        else:
            for k in range(dim):
                z = smaller(magnitude(coordinate(source, k)) * scale, 1.0)
                powers = powers + quick_power(z, p)
        return most * most * quick_power(powers, 2.0 / p)

    return squared_norm


@inline
def slope(share: Vector, p: float) -> Vector:
    """Return |share|^(p-1) with its sign, for a coordinate over the largest one."""
    size = smaller(magnitude(share), 1.0)
    if p == np.inf:
        size = where(size < 1.0, 0.0, size)
    elif p == 1.0:
        size = where(size > 0.0, 1.0, size)
    else:
        size = to_double(quick_power(to_single(size), p - 1.0))
    return where(share > 0.0, size, where(share < 0.0, 0.0 - size, 0.0))


@inline
def over(most: Vector) -> Vector:
    """Return the factor that makes the largest coordinate a little over 1.

    It is then clipped to 1 exactly, since a vast p would make nothing of any less.
    """
    return (1.0 + 1e-6) / larger(most, _LEAST)


@inline
def stiffness(dim: int, p: float) -> float:
    """Return about the second derivative of the same, on average over a ball."""
    return max(dim ** (2.0 / p - 1.0), 1.0)
