"""The standard normal density phi and tail 1 - Phi by polynomials, so that loops vectorise.

The density is a polynomial in u^2 raised to the power 32, by five squarings. The tail is the
density times Mills's ratio. Both are right to a relative 3e-13 for u up to `REACH`.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..jit import Floats, inline, reordered
from ..simd import Vector, multiply_add, smaller

REACH = 7.5  # the standard deviations at which a normal is cut off; the mass beyond is 3e-14
_POLE = 5.0  # Mills's ratio is nearly a polynomial in _POLE / (_POLE + u)


def _mills_ratio(t: float) -> float:
    """Return (1 - Phi(u)) / phi(u), at the u for which t = _POLE / (_POLE + u)."""
    u = _POLE / t - _POLE
    return math.sqrt(math.pi / 2) * math.erfc(u / math.sqrt(2)) * math.exp(u * u / 2)


def _coefficients(degrees: tuple[int, int]) -> list[Floats]:
    """Return those of Mills's ratio in t and of phi^(1/32) in u^2, the highest power first."""
    functions: Any = np.vectorize(_mills_ratio), lambda s: np.exp(-s / 64) / (2 * np.pi) ** (1 / 64)
    domains = [_POLE / (_POLE + REACH), 1], [0, REACH**2]
    fits: Any = map(Chebyshev.interpolate, functions, degrees, domains)
    return [fit.convert(kind=Polynomial).coef[::-1].copy() for fit in fits]


_MILLS, _DENSITY_ROOT = _coefficients((14, 10))
_ROUGH_MILLS, _ROUGH_DENSITY_ROOT = _coefficients((9, 7))
_ROUGH_MILLS *= 0.5 / (_ROUGH_DENSITY_ROOT[-1] ** 32 * _ROUGH_MILLS.sum())  # no jump of Phi at 0


@reordered
def density_and_tail(u: float) -> tuple[float, float]:
    """Return phi(u) and 1 - Phi(u), for u from 0 to `REACH`."""
    density, ratio, t = 0.0, 0.0, _POLE / (_POLE + u)
    for k in range(len(_DENSITY_ROOT)):
        density = density * (u * u) + _DENSITY_ROOT[k]
    for _ in range(5):
        density *= density
    for k in range(len(_MILLS)):
        ratio = ratio * t + _MILLS[k]
    return density, density * ratio


@inline
def rough_density_and_tail(u: Vector) -> tuple[Vector, Vector]:
    """Return phi(u) and 1 - Phi(u) to a relative 3e-8, for a vector of u >= 0."""
    u = smaller(u, REACH)
    square, t = u * u, _POLE / (_POLE + u)
    density = multiply_add(square, _ROUGH_DENSITY_ROOT[0], _ROUGH_DENSITY_ROOT[1])
    ratio = multiply_add(t, _ROUGH_MILLS[0], _ROUGH_MILLS[1])
    for k in range(2, len(_ROUGH_DENSITY_ROOT)):
        density = multiply_add(density, square, _ROUGH_DENSITY_ROOT[k])
    for _ in range(5):
        density = density * density
    for k in range(2, len(_ROUGH_MILLS)):
        ratio = multiply_add(ratio, t, _ROUGH_MILLS[k])
    return density, density * ratio
