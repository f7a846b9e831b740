"""The normal density on panels, from its Taylor series and the four basic operations alone."""

from ..jit import Floats, kernel, raw
from .polynomial import TERMS

TAYLOR_TERMS = 18  # enough for full precision on the panels of the normal's table


@kernel
def normal_series(
    centres: Floats, halves: Floats, rests: Floats, monic: Floats, out: Floats
) -> None:
    """Write a column for each panel: g(u) = f(centre + half u), scaled so that g(0) = exp(rest).

    g solves g' = -(centre half + half^2 u) g. Chebyshev's economisation then cuts its series to
    `TERMS`: row k of ``monic`` is the polynomial of degree k over its leading coefficient.
    """
    count, series = len(centres), raw(out)
    centre, half, rest, chebyshev = raw(centres), raw(halves), raw(rests), raw(monic)
    for i in range(count):
        slope, bend, total = -centre[i] * half[i], -half[i] * half[i], 1.0
        for k in range(14):
            total = 1.0 + total * rest[i] / (14 - k)
        series[i], series[count + i] = total, slope * total
        for k in range(2, TAYLOR_TERMS):
            at = k * count + i
            series[at] = (slope * series[at - count] + bend * series[at - 2 * count]) / k
        for k in range(TAYLOR_TERMS - 1, TERMS - 1, -1):
            for j in range(k):
                series[j * count + i] -= chebyshev[k * TAYLOR_TERMS + j] * series[k * count + i]
