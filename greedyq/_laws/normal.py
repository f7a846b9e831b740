"""The table of N(0, 1), from its Taylor series and the four basic operations alone.

NumPy's ``exp`` and matrix products round differently from one processor to another.
Without them the table, and so the sequence, is the same to the bit everywhere.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from .tables import MEANS, Doubt, Tabulated, assemble

_TAYLOR_TERMS = 18  # enough for full precision on the panels below
# Row k is the Chebyshev polynomial of degree k over its leading coefficient, which is exact.
_MONIC = [chebyshev.cheb2poly([0] * k + [1]) / 2.0 ** (k - 1) for k in range(_TAYLOR_TERMS)]
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # the first part has 32 bits


def _exp(x: Floats) -> Floats:
    octaves = np.rint(x / _LOG_2[0])
    rest, total = x - octaves * _LOG_2[0] - octaves * _LOG_2[1], np.ones(len(x))
    for k in range(14, 0, -1):
        total = 1 + total * rest / k
    return np.ldexp(total, octaves.astype(np.int32))


def normal_reach(r: float, floor: float) -> float:
    """Return the distance within which N(0, 1) has all but a share ``floor`` of its moment."""
    reach = math.sqrt(-2 * math.log(floor) + r * math.log(2 - 2 * math.log(floor) / max(r, 1)))
    return min(reach + 0.5, 37.0)


def tabulate_normal(r: float, floor: float, loc: float, scale: float) -> Tabulated:
    """Tabulate N(loc, scale^2) on panels that are about 0.8 / |x| wide."""
    reach = normal_reach(r, floor)
    edges = np.sqrt(1.5**2 + 1.6 * np.arange(((reach + 1.5) ** 2 - 1.5**2) / 1.6)) - 1.5
    lo, hi = edges[:-1], edges[1:]
    centre, half = 0.5 * (lo + hi), 0.5 * (hi - lo)
    # g(u) = f(centre + half u) solves g' = -(centre half + half^2 u) g.
    slope, bend = -centre * half, -half * half
    series = np.empty((_TAYLOR_TERMS, len(lo)))
    series[0] = _exp(-0.5 * centre * centre)
    series[1] = slope * series[0]
    for k in range(2, _TAYLOR_TERMS):
        series[k] = (slope * series[k - 1] + bend * series[k - 2]) / k
    for k in range(_TAYLOR_TERMS - 1, TERMS - 1, -1):  # Chebyshev's economisation
        series[:k] -= _MONIC[k][:k, None] * series[k]
    mass = (MEANS[:, None] * series[:TERMS]).sum(axis=0) * (hi - lo)
    total = 2 * math.fsum(mass)
    powers, mass = series[:TERMS].T / total, mass / total
    mirrored = powers[::-1] * np.resize([1.0, -1.0], TERMS)
    table = assemble(
        np.append(-hi[::-1], lo), np.append(0.0 - lo[::-1], hi), np.append(mass[::-1], mass),
        np.concatenate([mirrored, powers]), r, loc, scale,
    )  # fmt: skip
    return Tabulated(table, Doubt())
