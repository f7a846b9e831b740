"""Squared l^p norms for p other than 2: exact ones, quick ones in float32, and lower bounds.

Kernels are given ``p=None`` for the Euclidean norm. Numba drops a branch on an argument that is
None, so the Euclidean kernels never compile this file.

Each coordinate is divided by the largest one before its power is taken, so that no power
overflows. Such a ratio is called a *share*.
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
    largest,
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

CHUNK = 8  # coordinates of a row that go into one vector
_LANES = np.arange(float(CHUNK))
_ROOT_2, _LOG_2 = math.sqrt(2), math.log(2)
# These choose the lower bound in `squared_norm_of`, which avoids a fractional power for each
# coordinate. A loose bound rules out few samples, above all in many dimensions.
_NEARLY_1, _MOST_EXCESS = 1.3, 3.0  # use the l^1 norm if p < 1.3 and dim (p - 1) <= 3
_LEAST_FOR_TWO = 5.0  # use the two largest coordinates if p > max(5, dim / 2)
_MOST_WHOLE = 24.0  # otherwise use whole powers, if dim > 2 and _NEARLY_1 <= p < 24
_LEAST = 1e-30  # the floor of a power's base and of a divisor; float32 can hold its reciprocal


def _fitted(f: Callable[[Floats], Floats], degree: int, ends: list[float]) -> tuple[float, ...]:
    """Return the polynomial that interpolates f at Chebyshev points, highest degree first."""
    fit = Chebyshev.interpolate(f, degree, ends).convert(kind=Polynomial)
    return tuple(fit.coef[::-1].round(10).tolist())


# Polynomials, highest degree first. The quick ones give log2(1 + u) / u and 2^u to 1e-5. The others
# are the Taylor series of atanh(t) / t, in t^2, and of e^u, which are exact to rounding.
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
def _split_exponent(x: Vector) -> tuple[Vector, Vector]:
    """Return n and u such that x = 2^n (1 + u), with 1 + u within a factor sqrt(2) of 1."""
    exponents = exponent_of(x * _ROOT_2)
    return exponents, multiply_add(x, two_to(0.0 - exponents), -1.0)


@inline
def quick_power(x: Vector, exponent: float) -> Vector:
    """Return x ** exponent for x >= 0, as if x had a relative error of up to 1e-5."""
    if exponent == 2.0:
        return x * x
    if exponent == 3.0:
        return x * x * x
    if exponent == 0.5 or exponent == 1.5:
        return square_root(x) if exponent < 1.0 else x * square_root(x)
    exponents, u = _split_exponent(larger(x, _LEAST))
    y = larger(multiply_add(u, _horner(_QUICK_LOG, u), exponents) * min(exponent, 1e30), -100.0)
    return _horner(_QUICK_EXP, y - rounded(y)) * two_to(rounded(y))


@inline
def _exact_power(x: Vector, exponent: float) -> Vector:
    """Return x ** exponent in double precision, by log(1 + u) = 2 atanh(u / (u + 2))."""
    exponents, u = _split_exponent(larger(x, _LEAST))
    t = u / (u + 2.0)
    y = larger(multiply_add(t * _horner(_ATANH, t * t), 2.0 / _LOG_2, exponents) * exponent, -100.0)
    return _horner(_EXP, (y - rounded(y)) * _LOG_2) * two_to(rounded(y))


@helper
def exact_square(a: Floats, i: int, b: Floats, j: int, dim: int, p: float) -> float:
    """Return the squared l^p distance between the rows that begin at ``a[i]`` and ``b[j]``."""
    most = added = 0.0
    for k in range(dim):
        apart = abs(a[i + k] - b[j + k])
        most, added = apart if apart > most else most, added + apart
    if p == 1.0 or not 0.0 < added < np.inf:
        return added * added
    if p == np.inf:
        return most * most
    powers, whole = filled(0.0, CHUNK), dim - dim % CHUNK
    for k in range(0, whole, CHUNK):
        shares = magnitude(load(a, i + k, CHUNK) - load(b, j + k, CHUNK)) / most
        powers = powers + _exact_power(shares, p)
    if dim - whole > 2 and p != 3.0:  # for one or two coordinates, or cubes, `power` is as quick
        lane, shares = load(raw(_LANES), 0, CHUNK), filled(0.0, CHUNK)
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
def _whole_power(z: Vector, exponent: int) -> Vector:
    """Return z ** exponent, for an exponent of 1 or more, by squaring."""
    if exponent <= 3:
        return z if exponent == 1 else z * z if exponent == 2 else z * z * z
    while not exponent & 1:
        z, exponent = z * z, exponent >> 1
    product = z
    while exponent > 1:
        z, exponent = z * z, exponent >> 1
        if exponent & 1:
            product = product * z
    return product


@inline
def _chord(p: float) -> int:
    """Return a whole k >= 1 such that k and k + 1 are near p, with p not between them."""
    below = int(p)
    return below - 1 if below > 1 and p - below < 0.4 else below + 1


@inline
def _least_sum(lower: Vector, upper: Vector, k: int, p: float) -> Vector:
    """Bound a sum of p-th powers of shares from below.

    ``lower`` and ``upper`` are the sums of the powers k and k + 1. The logarithm of such a sum is
    convex in the exponent, so outside [k, k + 1] it lies above the line through those two values.
    """
    near, far, beyond = (lower, upper, k - p) if p < k else (upper, lower, p - k - 1.0)
    return larger(near * quick_power(near / larger(far, 1.0), beyond), smaller(lower, 1.0))


@inline
def _least_share(dim: int, p: float) -> float:
    """Return dim^(2/p - 2): by Hölder, the least ratio of the squared l^p and l^1 norms."""
    if p == 1.0:
        return 1.0
    return largest(quick_power(filled(np.float32(1.0 / dim), CHUNK), 2.0 - 2.0 / p))


@inline
def _least_of_two(share: Vector, p: float) -> Vector:
    """Bound the norm of (1, share) from below: (1 + u)^(1/p) >= 1 + u log(2) / p for u <= 1."""
    return multiply_add(quick_power(smaller(share, 1.0), p), _LOG_2 / p, 1.0)


def squared_norm_of(coordinate: Callable[[Any, int], Vector]) -> Callable[..., Vector]:
    """Make a compiled function that returns squared l^p norms in float32, one in each lane.

    ``coordinate(source, k)`` gives coordinate k of the vectors to be measured. The function made
    takes ``(source, dim, p, may_fall_short)``, and is accurate to 1e-4. If ``may_fall_short``, it
    may return a lower bound instead, which is a few per cent short and much cheaper.
    """

    @inline
    def squared_norm(source: Any, dim: int, p: float, may_fall_short: bool) -> Vector:
        most = magnitude(coordinate(source, wide(0)))
        if p == 1.0 or (may_fall_short and p < _NEARLY_1 and dim * (p - 1.0) <= _MOST_EXCESS):
            for k in range(1, dim):
                most = most + magnitude(coordinate(source, k))
            return most * most * _least_share(dim, p)
        if may_fall_short and max(_LEAST_FOR_TWO, 0.5 * dim) < p < np.inf:
            runner_up = most * 0.0
            for k in range(1, dim):
                z = magnitude(coordinate(source, k))
                most, runner_up = larger(most, z), larger(smaller(most, z), runner_up)
            most = most * _least_of_two(runner_up * inverse_of_largest(most), p)
            return most * most
        for k in range(1, dim):
            most = larger(most, magnitude(coordinate(source, k)))
        if p == np.inf:
            return most * most
        scale, powers = inverse_of_largest(most), most * 0.0
        if may_fall_short and dim > 2 and _NEARLY_1 <= p < _MOST_WHOLE:
            first, lower, upper = _chord(p), powers, powers
            least = two_to(rounded(powers - 120.0 / (first + 1)) + 1.0)  # no power is subnormal
            for k in range(dim):
                z = larger(smaller(magnitude(coordinate(source, k)) * scale, 1.0), least)
                term = _whole_power(z, first)
                lower, upper = lower + term, multiply_add(term, z, upper)
            powers = _least_sum(lower, upper, first, p)
        else:
            for k in range(dim):
                z = smaller(magnitude(coordinate(source, k)) * scale, 1.0)
                powers = powers + quick_power(z, p)
        return most * most * quick_power(powers, 2.0 / p)

    return squared_norm


@inline
def signed_power(share: Vector, p: float) -> Vector:
    """Return sign(share) |share|^(p-1), where a share is a coordinate over the largest one."""
    size = smaller(magnitude(share), 1.0)
    if p == np.inf:
        size = where(size < 1.0, 0.0, size)
    elif p == 1.0:
        size = where(size > 0.0, 1.0, size)
    else:
        size = to_double(quick_power(to_single(size), p - 1.0))
    return where(share > 0.0, size, where(share < 0.0, 0.0 - size, 0.0))


@inline
def inverse_of_largest(most: Vector) -> Vector:
    """Return a little more than 1 / most, the factor that turns coordinates into shares.

    Callers clip the shares at 1, so the largest is exactly 1. If rounding left it just below 1,
    its power would vanish for a very large p.
    """
    return (1.0 + 1e-6) / larger(most, _LEAST)
