"""Small stand-ins for functions of scipy, for the jobs that would import it for nothing else.

Importing any one of scipy's subpackages takes longer than such a job does (see `late_imports`).
The functions of the normal law loop in Python, and so suit only short arrays.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from .._kernels.jit import Floats

_SOBOL_BITS = 30
# For Sobol's coordinates after the first: the primitive polynomial, whose bits are its
# coefficients, and the first direction numbers. They are Joe and Kuo's, as scipy's are.
_SOBOL_RECURRENCES = (0b11, [1]), (0b111, [1, 3]), (0b1011, [1, 3, 1]), (0b1101, [1, 1, 1])


def _elementwise(function: Callable[[float], float], x: Any) -> Floats:
    return np.reshape([function(value) for value in np.ravel(x).tolist()], np.shape(x))


def normal_cdf(x: Any) -> Floats:
    """Return Phi(x), for the standard normal law."""
    return 0.5 * _elementwise(math.erfc, -x / math.sqrt(2))


def normal_quantile(p: Any) -> Floats:
    """Return the inverse of Phi, for probabilities strictly between 0 and 1."""
    return _elementwise(NormalDist().inv_cdf, p)


def exprel(x: Floats) -> Floats:
    """Return (exp(x) - 1) / x, which is 1 at x = 0."""
    with np.errstate(over="ignore"):
        return np.divide(np.expm1(x), x, out=np.ones(x.shape), where=x != 0)


def pivot_order(matrix: Floats) -> list[int]:
    """Return the rows of a regular matrix in the order in which LU factorisation pivots on them."""
    rest, order = matrix.copy(), list(range(len(matrix)))
    for j in range(len(matrix) - 1):
        i = j + int(np.abs(rest[j:, j]).argmax())
        rest[[i, j]], order[i], order[j] = rest[[j, i]], order[j], order[i]
        rest[j + 1 :] -= np.outer(rest[j + 1 :, j] / rest[j, j], rest[j])
    return order


def _direction_numbers(polynomial: int, first: list[int]) -> list[int]:
    """Continue the odd integers m_1, m_2, ... of one coordinate by Sobol's recurrence."""
    m, degree = list(first), len(first)
    while len(m) < _SOBOL_BITS:
        following = m[-degree]
        for k in range(1, degree + 1):
            following ^= (polynomial >> (degree - k) & 1) * m[-k] << k
        m.append(following)
    return m


def sobol_points(dim: int, size: int, seed: int) -> Floats:
    """Return the points of ``scipy.stats.qmc.Sobol(dim, rng=seed)``, in at most five dimensions.

    Each coordinate's binary digits are multiplied by a random unit lower triangular matrix, and
    then shifted at random, both modulo 2.
    """
    bits, places = _SOBOL_BITS, np.arange(_SOBOL_BITS)
    m = [[1] * bits] + [_direction_numbers(*_SOBOL_RECURRENCES[j]) for j in range(dim - 1)]
    directions = np.array(m) << places[::-1]
    digits = directions[:, None] >> places[::-1, None] & 1  # (dim, digit, direction)
    rng = np.random.default_rng(seed).spawn(1)[0]
    shifts = rng.integers(2, size=(dim, bits), dtype=np.uint32) @ (1 << places)
    lower = np.tril(rng.integers(2, size=(dim, bits, bits), dtype=np.uint32), -1)
    scrambled = (1 << places[::-1]) @ ((digits + lower @ digits) % 2)
    # In the order of the Gray code, point k differs from the one before by a single direction.
    changes = scrambled.T[[(k & -k).bit_length() - 1 for k in range(1, size)]]
    return np.bitwise_xor.accumulate(np.vstack([shifts, changes])) / 2.0**bits


def brent_root(
    f: Callable[[float], float], lo: float, hi: float, xtol: float, rtol: float, maxiter: int
) -> float:
    """Return a root of f between lo and hi, by the same steps as ``scipy.optimize.brentq``.

    The estimate x and the point ``far`` enclose the root, and ``last`` is the estimate before x.
    """
    last, x = np.float64(lo), np.float64(hi)
    f_last, f_x = f(last), f(x)
    if f_last == 0 or f_x == 0:
        return float(last if f_last == 0 else x)
    if not (f_last < 0 < f_x or f_x < 0 < f_last):
        raise ValueError("the function must have opposite signs at the ends of the interval")
    for _ in range(maxiter):
        if (f_last < 0) != (f_x < 0):
            far, f_far = last, f_last
            last_step = step = x - last
        if abs(f_far) < abs(f_x):
            last, x, far, f_last, f_x, f_far = x, far, x, f_x, f_far, f_x
        tolerance, bisection = (xtol + rtol * abs(x)) / 2, (far - x) / 2
        if f_x == 0 or abs(bisection) < tolerance:
            return float(x)
        trial = np.float64(np.inf)
        if abs(last_step) > tolerance and abs(f_x) < abs(f_last):
            with np.errstate(all="ignore"):  # a trial step that is not finite is rejected below
                if last == far:  # the secant
                    trial = -f_x * (x - last) / (f_x - f_last)
                else:  # inverse quadratic interpolation
                    a, b = (f_last - f_x) / (last - x), (f_far - f_x) / (far - x)
                    trial = -f_x * (f_far * b - f_last * a) / (b * a * (f_far - f_last))
        is_short = 2 * abs(trial) < min(abs(last_step), 3 * abs(bisection) - tolerance)
        last_step, step = (step, trial) if is_short else (bisection, bisection)
        last, f_last = x, f_x
        x += step if abs(step) > tolerance else math.copysign(tolerance, bisection)
        f_x = f(x)
    raise RuntimeError(f"no root was found in {maxiter} steps")
