"""A normal step along each line of a grid, whose mean and variance depend on the line.

A *line* is the points of a grid that share a variance. On line l, the step from the source x leads
to a normal law with the mean x + means[l] and the standard deviation stds[l]. Beyond the ends of
the axis a function keeps its value at the end, so the two ends are two more edges in the sum of
`edge_sums.py`.
"""

from ..jit import Floats, inline, kernel, raw, reordered, wide
from .cell_polynomials import LANES, POINT, RawAxis, entry, polynomial, raw_axis
from .edge_sums import advance, at_edge, beyond_edge, in_own_cell, write_changes

SCRATCH_ROWS = 3
_BAND = 5.8  # standard deviations; an edge beyond adds under 1e-8 of its changes


@inline
def _write_changes_at_ends(axis: RawAxis, values: Floats, changes: Floats) -> None:
    _, slope, quadratic = polynomial(axis, values, wide(0))
    changes[axis.stride], changes[2 * axis.stride] = slope, quadratic
    _, slope, quadratic = polynomial(axis, values, axis.size - 1)
    changes[axis.stride + axis.size], changes[2 * axis.stride + axis.size] = -slope, -quadratic


@reordered
def _across_edges(
    axis: RawAxis, changes: Floats, first: int, stop: int, mean: float, std: float
) -> float:
    total, scale = 0.0, 1.0 / std
    for k in range((stop - first + LANES - 1) & -LANES):  # the extra edges add next to nothing
        total += at_edge(axis, changes, first + k, beyond_edge(axis, first + k, mean, std, scale))
    return total


@kernel
def expect_on_lines(
    table: Floats, sources: Floats, means: Floats, stds: Floats, scratch: Floats, values: Floats,
    out: Floats,
) -> None:  # fmt: skip
    """Write to ``out[line, i]`` the expectation of ``values[line]`` from source i.

    The sources must be sorted, and the axis's support must end at its outer points. The scratch
    must start as zeros.
    """
    axis, changes = raw_axis(table), raw(scratch)
    lowest, highest = entry(axis, wide(POINT), wide(0)), entry(axis, wide(POINT), axis.size - 1)
    for line in range(len(means)):
        given, found = raw(values[line]), raw(out[line])
        write_changes(axis, given, changes)
        _write_changes_at_ends(axis, given, changes)
        std = max(stds[line], 1e-100)
        first = own = last = wide(0)
        for i in range(len(sources)):
            mean = sources[i] + means[line]
            low, high = mean - _BAND * std, mean + _BAND * std
            first, own = advance(axis, first, low), advance(axis, own, mean)
            last = advance(axis, last, high)
            if lowest < mean <= highest:
                found[i] = in_own_cell(axis, given, own, mean, std)
            else:
                found[i] = given[own]
            if lowest < high and low <= highest:
                edges = first + (lowest < low), last + 1 + (highest < high)
                found[i] += _across_edges(axis, changes, edges[0], edges[1], mean, std)
