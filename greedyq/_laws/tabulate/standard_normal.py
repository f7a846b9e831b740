"""The table of N(0, 1), from its Taylor series and the four basic operations alone.

NumPy's ``exp`` and matrix products round differently from one processor to another.
Without them the table, and so the sequence, is the same to the bit everywhere.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from ..._kernels.tables.normal_panels import SCRATCH_ROWS, TAYLOR_TERMS, normal_series
from ..._kernels.tables.polynomial import TERMS
from .tables import ErrorBound, Tabulated, assemble

# Row k holds the coefficients of the Chebyshev polynomial T_k / 2^(k - 1), which is monic if k > 0.
_MONIC = np.array(
    [
        np.pad(chebyshev.cheb2poly([0] * k + [1]) / 2.0 ** (k - 1), (0, TAYLOR_TERMS - 1 - k))
        for k in range(TAYLOR_TERMS)
    ]
)
_SIGNS = np.resize([1.0, -1.0], TERMS)  # multiplying coefficients by these turns p(t) into p(-t)


def normal_cutoff(r: float, floor: float) -> float:
    """Return the |x| beyond which N(0, 1) has less than the share ``floor`` of its r-th moment.

    It is at most 37, since the density underflows soon after.
    """
    cutoff = math.sqrt(-2 * math.log(floor) + r * math.log(2 - 2 * math.log(floor) / max(r, 1)))
    return min(cutoff + 0.5, 37.0)


def tabulate_normal(r: float, floor: float, loc: float, scale: float) -> Tabulated:
    """Tabulate N(loc, scale^2) on panels that are about 0.8 / |x| wide."""
    cutoff = normal_cutoff(r, floor)
    edges = np.sqrt(1.5**2 + 1.6 * np.arange(((cutoff + 1.5) ** 2 - 1.5**2) / 1.6)) - 1.5
    count = len(edges) - 1
    series, mass = np.empty((TAYLOR_TERMS, count)), np.empty(count)
    normal_series(edges, _MONIC, np.empty((SCRATCH_ROWS, count)), series, mass)
    total = 2 * math.fsum(mass.tolist())
    powers = series[:TERMS].T / total
    powers = np.concatenate([powers[::-1] * _SIGNS, powers])
    mass = np.concatenate([mass[::-1], mass]) / total
    edges = np.concatenate([-edges[:0:-1], edges])
    return Tabulated(assemble(edges[:-1], edges[1:], mass, powers, r, loc, scale), ErrorBound())
