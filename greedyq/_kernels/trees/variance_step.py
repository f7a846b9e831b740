"""The transition matrix of a square-root process, such as Heston's variance, over one step.

After the step from v the variance is ``scale`` times a gamma variable G of shape a + N, where N is
a Poisson variable whose mean n is proportional to v. That is the noncentral chi-square law. With
P(a, x) the regularised lower incomplete gamma function, the partial moments are

    E[G^k; G < x] = sum over m of  Prob(N = m) (a + m)...(a + m + k - 1) P(a + m + k, x).

Their differences between two edges integrate the polynomial of a cell (`cell_polynomials.py`).

The sum gets long as a + n grows, which it does for a short step or a small volatility of variance.
G is then nearly normal. Above `_MOST_SHAPE` it is replaced by its mean plus b Z + c (Z^2 - 1), for
a standard normal Z, with b and c such that the first three cumulants are those of G. That is exact
for a = 1/2, and otherwise changes the kurtosis by less than 0.012.
"""

import math

from ..jit import Floats, helper, inline, kernel, raw, reordered, wide
from .cell_polynomials import EDGE, POINT, RawAxis, entry, neighbour_weights, neighbours, raw_axis
from .normal_cdf import REACH, density_and_tail

_MOST_SHAPE = 60.0
_TERMS = 128  # of the sum over m; the terms left out have a probability of at most 1e-13
_CERTAIN = 320.0  # P(a + m, x) is 1 from this x on, for every term of the sum
# The rows of the scratch, which is as wide as the axis's table: three partial moments at each edge,
# and then P(a + m, x) for each m.
_GAMMAS = 3
SCRATCH_ROWS = _GAMMAS + _TERMS + 2


@helper
def _write_gammas(axis: RawAxis, shape: float, scale: float, scratch: Floats) -> None:
    """Write P(a + m, x) at each inner edge, by P(a + 1, x) = P(a, x) - x^a exp(-x) / Gamma(a + 1).

    P(a + m, x) is summed from the subtracted terms of m, m + 1, ..., with no cancellation.
    """
    log_gamma = math.lgamma(shape + 1.0)
    for j in range(1, axis.size):
        x, at = entry(axis, wide(EDGE), j) / scale, _GAMMAS * axis.stride + j
        term = 0.0 if x > _CERTAIN else math.exp(shape * math.log(x) - x - log_gamma)
        for m in range(_TERMS + 2):
            scratch[at + m * axis.stride] = term
            term = term * (x / (shape + m + 1.0)) if term > 1e-250 else 0.0
        total, m = 1.0 if x > _CERTAIN else 0.0, _TERMS + 2
        while term > 1e-18 * total:
            total, m = total + term, m + 1
            term *= x / (shape + m)
        for m in range(_TERMS + 1, -1, -1):
            total += scratch[at + m * axis.stride]
            scratch[at + m * axis.stride] = total


@reordered
def _write_mixture(axis: RawAxis, shape: float, count: float, scratch: Floats) -> None:
    """Write the partial moments of G about 0, for a Poisson variable of mean ``count``."""
    width, odds = axis.stride, math.exp(-count)
    for j in range(3 * width):
        scratch[j] = 0.0
    for m in range(min(int(count + 8.0 * math.sqrt(count)) + 12, _TERMS)):
        first, at = odds * (shape + m), (_GAMMAS + m) * width
        for k, factor in enumerate((odds, first, first * (shape + m + 1.0))):
            for j in range(1, axis.size):
                scratch[k * width + j] += factor * scratch[at + k * width + j]
        odds *= count / (m + 1.0)


@reordered
def _write_near_normal(
    axis: RawAxis, mean: float, scale: float, variance: float, third: float, scratch: Floats
) -> None:
    """Write the partial moments of G about its mean, from its second and third cumulants."""
    c = third / (6.0 * variance)
    for _ in range(4):  # variance = b^2 + 2 c^2 and third = 6 b^2 c + 8 c^3
        c = (third + 4.0 * c * c * c) / (6.0 * variance)
    b = math.sqrt(variance - 2.0 * c * c)
    for j in range(1, axis.size):
        offset = c + (entry(axis, wide(EDGE), j) - mean) / scale
        z = 2.0 * offset / (b + math.sqrt(max(b * b + 4.0 * c * offset, 0.0)))
        density, tail = density_and_tail(min(abs(z), REACH))
        density, tail = (density, tail) if abs(z) < REACH else (0.0, 0.0)
        below = tail if z < 0.0 else 1.0 - tail
        scratch[j], scratch[axis.stride + j] = below, -density * (b + c * z)
        square = b * b * z + c * (z * z + 1.0) * (2.0 * b + c * z)
        scratch[2 * axis.stride + j] = variance * below - density * square


@inline
def _add_row(axis: RawAxis, origin: float, scale: float, partial: Floats, row: Floats) -> None:
    """Add the weights of each cell, from partial moments of (v - origin) / scale at every edge."""
    width = axis.stride
    for j in range(axis.size):
        mass, offset = partial[j + 1] - partial[j], origin - entry(axis, wide(POINT), j)
        first = scale * (partial[width + j + 1] - partial[width + j])
        second = scale * scale * (partial[2 * width + j + 1] - partial[2 * width + j])
        second += offset * (2.0 * first + offset * mass)
        below, above = neighbour_weights(axis, j, first + offset * mass, second)
        under, over = neighbours(axis, j)
        row[j] += mass - (below + above)
        row[under] += below
        row[over] += above


@kernel
def write_variance_rows(
    table: Floats, sources: Floats, decay: float, shape: float, scale: float, scratch: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Add the transition matrix to ``out``. From the source v, n is decay * v / scale.

    The sources must be sorted, and the axis's points positive.
    """
    axis, work, width = raw_axis(table), raw(scratch), table.shape[1]
    if shape + decay * sources[0] / scale <= _MOST_SHAPE:
        _write_gammas(axis, shape, scale, work)
    for i in range(len(sources)):
        count = decay * sources[i] / scale
        mean, variance = shape + count, shape + 2.0 * count
        if mean <= _MOST_SHAPE:
            _write_mixture(axis, shape, count, work)
            origin, first, second = 0.0, mean, variance + mean * mean
        else:
            origin, first, second = scale * mean, 0.0, variance
            _write_near_normal(axis, origin, scale, variance, 2.0 * shape + 6.0 * count, work)
        work[0] = work[width] = work[2 * width] = 0.0
        work[axis.size], work[width + axis.size], work[2 * width + axis.size] = 1.0, first, second
        _add_row(axis, origin, scale, work, raw(out[i]))
