"""The normal density on panels, from its Taylor series and the four basic operations alone."""

import math

import numpy as np

from ..jit import Floats, kernel, raw
from .polynomial import TERMS

TAYLOR_TERMS = 18  # enough for full precision on the panels of the normal's table
_DROPPED_TERMS = TAYLOR_TERMS - TERMS
_SPARE_IN_EXP = 4  # so many fewer are enough for full precision in exp(x) with |x| <= log(2) / 2
_LOG_2 = (0.6931471803691238, 1.9082149292705877e-10)  # a sum; the first part has 32 bits
_SLOPE, _CURVATURE, _REST, _OCTAVES, SCRATCH_ROWS = range(5)


@kernel
def normal_series(edges: Floats, monic: Floats, scratch: Floats, out: Floats, mass: Floats) -> None:
    """Write the polynomial of each panel between ``edges`` to a column of ``out``, and its mass.

    On a panel centre + half u, the density is g(u) = exp(-(centre + half u)^2 / 2), not normalised.
    g(0) is computed as 2^octaves exp(rest), and the other Taylor coefficients follow from
    g' = (slope + curvature u) g, with slope = -centre half and curvature = -half^2.

    Chebyshev economisation then cuts the series to its first `TERMS` rows. Row k of ``monic`` is
    the Chebyshev polynomial of degree k, divided by its leading coefficient. The loops over panels
    are innermost, so that their divisions vectorise.
    """
    count, series, edge, chebyshev = len(mass), raw(out), raw(edges), raw(monic)
    slope, curvature, rest = raw(scratch[_SLOPE]), raw(scratch[_CURVATURE]), raw(scratch[_REST])
    octaves, total = raw(scratch[_OCTAVES]), raw(mass)
    # The compiler would unroll loops of a constant length, which takes it a second.
    terms, kept = len(monic), len(monic) - _DROPPED_TERMS
    for i in range(count):
        centre, half = 0.5 * (edge[i] + edge[i + 1]), 0.5 * (edge[i + 1] - edge[i])
        slope[i], curvature[i], exponent = -centre * half, -half * half, -0.5 * centre * centre
        octaves[i], series[i] = np.rint(exponent / _LOG_2[0]), 1.0
        rest[i] = exponent - octaves[i] * _LOG_2[0] - octaves[i] * _LOG_2[1]
    for k in range(terms - _SPARE_IN_EXP, 0, -1):
        for i in range(count):
            series[i] = 1.0 + series[i] * rest[i] / k
    for k in range(1, terms):
        for i in range(count):
            earlier = series[(k - 2) * count + i] if k > 1 else 0.0
            last = series[(k - 1) * count + i]
            series[k * count + i] = (slope[i] * last + curvature[i] * earlier) / k
    for k in range(terms - 1, kept - 1, -1):
        for j in range(k % 2, k, 2):  # the other coefficients are 0
            factor = chebyshev[k * terms + j]
            for i in range(count):
                series[j * count + i] -= factor * series[k * count + i]
    for i in range(count):
        power, mean = math.ldexp(1.0, int(octaves[i])), 0.0
        for k in range(kept):
            series[k * count + i] *= power
            mean += 0.0 if k % 2 else 1.0 / (k + 1) * series[k * count + i]
        total[i] = mean * (edge[i + 1] - edge[i])
