"""The expectation of a piecewise parabola after a normal step, with no row of weights formed.

Let q be the parabola of the cell that holds the mean. At each edge b the parabola changes by
J0 + J1 (x - b) + J2 (x - b)^2. So with s the standard deviation, u = |b - mean| / s and
Q = 1 - Phi(u),

    E v(X) = E q(X) + sum over edges of  +-J0 Q + J1 s (phi - u Q) +- J2 s^2 (Q - u (phi - u Q)),

with + for an edge above the mean. That is one vectorised sum, and it equals `expect_rows`.
The *changes* J0, J1 and J2 take three rows of a scratch array as wide as the axis's table.
"""

from ..jit import Floats, inline, reordered, wide
from .cell_polynomials import EDGE, POINT, RawAxis, entry, polynomial
from .normal_cdf import REACH, density_and_tail

Triple = tuple[float, float, float]


@inline
def write_changes(axis: RawAxis, values: Floats, changes: Floats) -> None:
    """Write the changes at the edges between two cells."""
    left = polynomial(axis, values, wide(0))
    for j in range(1, axis.size):
        right, edge = polynomial(axis, values, j), entry(axis, wide(EDGE), j)
        t, u = edge - entry(axis, wide(POINT), j), edge - entry(axis, wide(POINT), j - 1)
        jump = t * (right[1] + t * right[2]) - u * (left[1] + u * left[2])
        changes[j] = (right[0] - left[0]) + jump
        changes[axis.stride + j] = right[1] - left[1] + 2.0 * (t * right[2] - u * left[2])
        changes[2 * axis.stride + j], left = right[2] - left[2], right


@reordered
def beyond_edge(axis: RawAxis, j: int, mean: float, std: float, scale: float) -> Triple:
    """Return the factors of J0, J1 and J2 at edge j. ``scale`` is 1 / std."""
    z = (entry(axis, wide(EDGE), j) - mean) * scale
    u, sign = min(abs(z), REACH), 1.0 if z >= 0.0 else -1.0
    density, tail = density_and_tail(u)
    excess = std * (density - u * tail)
    return sign * tail, excess, sign * std * (std * tail - u * excess)


@reordered
def at_edge(axis: RawAxis, changes: Floats, j: int, factors: Triple) -> float:
    """Return the term of edge j."""
    total = changes[j] * factors[0] + changes[axis.stride + j] * factors[1]
    return total + changes[2 * axis.stride + j] * factors[2]


@inline
def in_own_cell(axis: RawAxis, values: Floats, j: int, mean: float, std: float) -> float:
    """Return E q(X), for the parabola q of cell j."""
    value, slope, quadratic = polynomial(axis, values, j)
    t = mean - entry(axis, wide(POINT), j)
    return value + t * slope + (t * t + std * std) * quadratic


@inline
def advance(axis: RawAxis, j: int, x: float) -> int:
    """Return the cell of x, which is j or above."""
    while j < axis.size - 1 and entry(axis, wide(EDGE), j + 1) < x:
        j += 1
    return j
