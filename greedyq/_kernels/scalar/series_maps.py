"""The linear maps by which `narrow_gaps` turns a density's coefficients into a gap's figures."""

import decimal
from functools import lru_cache
from math import comb

import numpy as np

from ..jit import Floats
from ..tables.polynomial import TERMS

SLOPE_TERMS = 8  # of the series of G'
# Rows of the maps. Each gives a figure of the gap (-1, 1) when the density is u^k.
MIDDLE_GAIN, SLOPE = 0, 1  # G(0), and from SLOPE on the coefficients of G'(y)
WHOLE_INERTIA, RIGHT_MASS = SLOPE + SLOPE_TERMS, SLOPE + SLOPE_TERMS + 1


@lru_cache(maxsize=32)
def linear_maps(r: float) -> Floats:
    """Tabulate, for each monomial u^k, G(0), the series of G'(y), the inertia and a mass.

    Decimal arithmetic absorbs the cancellation, and rounds alike on every machine.
    """
    with decimal.localcontext(decimal.Context(prec=60)):
        order, maps = decimal.Decimal(r), np.full((RIGHT_MASS + 1, TERMS), decimal.Decimal(0))
        first = decimal.Decimal(2) ** -order
        halves = [first / 2**k / (order + k) for k in range(TERMS + 1)]  # of u^(r+k-1) to 1/2
        for k in range(TERMS):
            # Integrate u^k (1 - u)^r by expanding u^k in powers of 1 - u.
            signs = [(-1) ** j * comb(k, j) for j in range(k + 1)]
            whole = sum(sign / (order + j + 1) for j, sign in enumerate(signs))
            outer = sum(sign * halves[j + 1] for j, sign in enumerate(signs))
            maps[MIDDLE_GAIN, k] = 2 * (whole - outer - halves[k + 1])
            maps[WHOLE_INERTIA, k], maps[RIGHT_MASS, k] = 2 * whole, 1 / (k + 1)
            # The pull of (u - y)^k on y, over a cell that reaches (1 -+ y) / 2 to either side.
            binomial = decimal.Decimal(1)
            for j in range(SLOPE_TERMS):
                pull = order * binomial * ((-1) ** j - (-1) ** k) * halves[k]
                for shift in range(min(SLOPE_TERMS - j, TERMS - k)):
                    maps[SLOPE + shift + j, k + shift] += comb(k + shift, k) * pull
                binomial *= (order + k - j) / (j + 1)
    return maps.astype(np.float64)
