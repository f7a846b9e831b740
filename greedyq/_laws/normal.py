"""The table of N(0, 1), from its Taylor series and the four basic operations alone.

NumPy's ``exp`` and matrix products round differently from one processor to another.
Without them the table, and so the sequence, is the same to the bit everywhere.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from .._kernels.tables.normal import TAYLOR_TERMS, normal_series
from .._kernels.tables.polynomial import TERMS
from .tables import MEANS, Doubt, Tabulated, assemble

_MONIC = np.array(
    [
        np.pad(chebyshev.cheb2poly([0] * k + [1]) / 2.0 ** (k - 1), (0, TAYLOR_TERMS - 1 - k))
        for k in range(TAYLOR_TERMS)
    ]
)
_SIGNS = np.resize([1.0, -1.0], TERMS)
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # the first part has 32 bits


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
    exponent, series = -0.5 * centre * centre, np.empty((TAYLOR_TERMS, len(lo)))
    octaves = np.rint(exponent / _LOG_2[0])
    normal_series(
        centre, half, exponent - octaves * _LOG_2[0] - octaves * _LOG_2[1], _MONIC, series
    )
    series = series[:TERMS] * np.ldexp(1.0, octaves.astype(np.int32))
    mass = (MEANS[:, None] * series).sum(axis=0) * (hi - lo)
    total = 2 * math.fsum(mass.tolist())
    powers, mass = series.T / total, mass / total
    mirrored = powers[::-1] * _SIGNS
    sides = (-hi[::-1], lo), (0.0 - lo[::-1], hi), (mass[::-1], mass), (mirrored, powers)
    lo, hi, mass, powers = map(np.concatenate, sides)
    table = assemble(lo, hi, mass, powers, r, loc, scale)
    return Tabulated(table, Doubt())
