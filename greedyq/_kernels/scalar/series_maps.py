"""The linear maps from a density's coefficients to a gap's figures, for narrow_gaps.py."""

import decimal
from functools import lru_cache
from math import comb

import numpy as np

from ..jit import Floats
from ..tables.polynomial import TERMS

SLOPE_TERMS = 8  # terms kept of the series of G', the derivative of the gain
# Rows of the maps. Column k holds the figures of the gap (-1, 1) under the density u^k.
MIDDLE_GAIN, SLOPE = 0, 1  # G(0), and from SLOPE on the coefficients of G'(y)
# The inertia of the gap, and the mass of its right half.
WHOLE_INERTIA, RIGHT_MASS = SLOPE + SLOPE_TERMS, SLOPE + SLOPE_TERMS + 1


@lru_cache(maxsize=32)
def linear_maps(r: float) -> Floats:
    """Return the matrix of the maps for the order r.

    By symmetry, G(0) and the inertia vanish for odd k, but the matrix does not hold those zeros:
    read these two rows at even k only.
    Decimal arithmetic absorbs the cancellation, and rounds alike on every machine.
    """
    with decimal.localcontext(decimal.Context(prec=60)):
        order, maps = decimal.Decimal(r), np.full((RIGHT_MASS + 1, TERMS), decimal.Decimal(0))
        first = decimal.Decimal(2) ** -order
        # The integrals of u^(r+k-1) from 0 to 1/2.
        halves = [first / 2**k / (order + k) for k in range(TERMS + 1)]
        for k in range(TERMS):
            # Integrate u^k (1 - u)^r by expanding u^k in powers of 1 - u.
            signs = [(-1) ** j * comb(k, j) for j in range(k + 1)]
            whole = sum(sign / (order + j + 1) for j, sign in enumerate(signs))
            outer = sum(sign * halves[j + 1] for j, sign in enumerate(signs))
            maps[MIDDLE_GAIN, k] = 2 * (whole - outer - halves[k + 1])
            maps[WHOLE_INERTIA, k], maps[RIGHT_MASS, k] = 2 * whole, 1 / (k + 1)
            # G'(y) for the density (u - y)^k, as a series in y. The cell of y reaches (1 + y) / 2
            # to the left and (1 - y) / 2 to the right. The binomial theorem then leads to u^k.
            binomial = decimal.Decimal(1)
            for j in range(SLOPE_TERMS):
                term = order * binomial * ((-1) ** j - (-1) ** k) * halves[k]
                for shift in range(min(SLOPE_TERMS - j, TERMS - k)):
                    maps[SLOPE + shift + j, k + shift] += comb(k + shift, k) * term
                binomial *= (order + k - j) / (j + 1)
    return maps.astype(np.float64)
