"""A normal step along each line of a grid, whose mean and variance depend on the line.

A *line* is the points of a grid that share a variance. On line l, the step from the source x leads
to a normal X with the mean x + means[l] and the standard deviation s = stds[l].

As in `edge_sums.py`, the parabolas of a function f change by J0 + J1 (x - b) + J2 (x - b)^2 at each
edge b. Beyond the ends of the axis f keeps its value at the end, so the ends are two more edges.
Let q be the parabola of the cell just below the lowest edge that X can reach. With d = b - E X, and
the density phi and the upper tail Q of N(0, 1) at d / s,

    E f(X) = E q(X) + sum over edges of  J0 Q + J1 M + J2 (s^2 Q - d M),    M = s phi - d Q.

Neighbouring sources reach much the same edges, so `LANES` of them take that sum together.
"""

from ..jit import Floats, inline, kernel, raw, wide
from ..simd import Vector, filled, load, magnitude, multiply_add, store, where
from .cell_polynomials import EDGE, LANES, POINT, RawAxis, entry, polynomial, raw_axis
from .edge_sums import write_changes
from .normal_cdf import rough_density_and_tail

SCRATCH_ROWS = 4  # J0, J1 and J2 at each edge, and a row for `LANES` means or results
_BAND = 5.6  # standard deviations; an edge beyond adds about 1e-8 of its changes


@inline
def _write_changes_at_ends(axis: RawAxis, values: Floats, changes: Floats) -> None:
    _, slope, quadratic = polynomial(axis, values, wide(0))
    changes[axis.stride], changes[2 * axis.stride] = slope, quadratic
    _, slope, quadratic = polynomial(axis, values, axis.size - 1)
    changes[axis.stride + axis.size], changes[2 * axis.stride + axis.size] = -slope, -quadratic


@inline
def _below_edge(axis: RawAxis, values: Floats, edge: int, means: Vector, std: float) -> Vector:
    """Return E q(X), for the parabola q just below an edge, or above the last."""
    j = min(max(edge - 1, 0), axis.size - 1)
    value, slope, quadratic = polynomial(axis, values, j)
    if j != edge - 1:
        slope = quadratic = 0.0
    t = means - entry(axis, wide(POINT), j)
    return value + std * std * quadratic + t * (slope + t * quadratic)


@inline
def _at_edge(axis: RawAxis, changes: Floats, edge: int, means: Vector, std: float) -> Vector:
    d = entry(axis, wide(EDGE), edge) - means
    density, tail = rough_density_and_tail(magnitude(d) * (1.0 / std))
    tail = where(d < 0.0, 1.0 - tail, tail)
    excess = std * density - d * tail
    quadratic = changes[2 * axis.stride + edge]
    of_excess = multiply_add(d, -quadratic, changes[axis.stride + edge])
    return multiply_add(excess, of_excess, tail * (changes[edge] + std * std * quadratic))


@kernel
def expect_on_lines(
    table: Floats, sources: Floats, means: Floats, stds: Floats, scratch: Floats, values: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Write to ``out[line, i]`` the expectation of ``values[line]`` from source i.

    The sources must be sorted, and the axis's support must end at its outer points. The scratch is
    as wide as the axis's table, and must start as zeros.
    """
    axis, changes, lanes = raw_axis(table), raw(scratch[:3]), raw(scratch[3])
    starts, last = raw(sources), len(sources) - 1
    for line in range(len(means)):
        given, found, std = raw(values[line]), raw(out[line]), max(stds[line], 1e-100)
        write_changes(axis, given, changes)
        _write_changes_at_ends(axis, given, changes)
        first = wide(0)
        for i in range(0, len(sources), LANES):
            for lane in range(LANES):
                lanes[lane] = starts[min(i + lane, last)] + means[line]
            low, high = lanes[0] - _BAND * std, lanes[LANES - 1] + _BAND * std
            while first <= axis.size and entry(axis, wide(EDGE), first) < low:
                first += 1
            own, edge, total = load(lanes, 0, LANES), first, filled(0.0, LANES)
            while edge <= axis.size and entry(axis, wide(EDGE), edge) <= high:
                total, edge = total + _at_edge(axis, changes, edge, own, std), edge + 1
            store(lanes, 0, total + _below_edge(axis, given, first, own, std))
            for lane in range(min(LANES, last + 1 - i)):
                found[i + lane] = lanes[lane]
