"""Interpolation on a product of axes, by the polynomial of each cell.

A *stencil* is the three points of an axis, with their weights, that give the value at one place.
"""

from ..jit import Floats, Longs, inline, kernel, raw, wide
from .cell_polynomials import (
    POINT,
    RawAxis,
    cell_of,
    entry,
    neighbour_weights,
    neighbours,
    polynomial,
    raw_axis,
)


@inline
def _stencil(axis: RawAxis, x: float, linear: bool) -> tuple[int, int, int, float, float]:
    """Return the cell of x, its neighbours below and above, and the weights of those two."""
    j = cell_of(axis, x)
    under, over = neighbours(axis, j)
    t = x - entry(axis, wide(POINT), j)
    if not linear:
        below, above = neighbour_weights(axis, j, t, t * t)
    elif t < 0.0 and j > 0:
        below, above = t / (entry(axis, wide(POINT), under) - entry(axis, wide(POINT), j)), 0.0
    elif t > 0.0 and j < axis.size - 1:
        below, above = 0.0, t / (entry(axis, wide(POINT), over) - entry(axis, wide(POINT), j))
    else:
        below, above = 0.0, 0.0
    return j, under, over, below, above


@kernel
def write_stencils(table: Floats, x: Floats, linear: bool, indices: Longs, weights: Floats) -> None:
    """Write, for each x, three points of the axis and the weights that interpolate there.

    If ``linear``, the weights are probabilities: they interpolate linearly between the two points
    around x, and beyond an outer point they give that point's value.
    """
    axis, index, weight = raw_axis(table), raw(indices), raw(weights)
    for i in range(len(x)):
        j, under, over, below, above = _stencil(axis, x[i], linear)
        index[3 * i], index[3 * i + 1], index[3 * i + 2] = j, under, over
        weight[3 * i], weight[3 * i + 1], weight[3 * i + 2] = 1.0 - (below + above), below, above


@kernel
def write_interpolated(table: Floats, values: Floats, x: Floats, out: Floats) -> None:
    """Write to ``out[row, i]`` the polynomial through ``values[row]`` on the cell of x[i]."""
    axis = raw_axis(table)
    for i in range(len(x)):
        j = cell_of(axis, x[i])
        t = x[i] - entry(axis, wide(POINT), j)
        for row in range(len(values)):
            value, slope, quadratic = polynomial(axis, raw(values[row]), j)
            out[row, i] = value + t * (slope + t * quadratic)


@kernel
def interpolate(indices: Longs, weights: Floats, values: Floats, out: Floats) -> None:
    """Add to ``out[i]`` the value at place i, by the tensor product of its stencils.

    ``indices`` and ``weights`` have the shape (axes, places, 3), and ``values`` has a row for each
    point of the grid. The indices of each axis come multiplied by its stride, so that their sum
    over the axes is a row of ``values``.
    """
    axes, columns = len(indices), values.shape[1]
    for i in range(len(out)):
        for corner in range(3 ** (axes - 1)):
            row, weight, rest = 0, 1.0, corner
            for k in range(axes - 1):
                row, weight = row + indices[k, i, rest % 3], weight * weights[k, i, rest % 3]
                rest //= 3
            for last in range(3):
                source = raw(values[row + indices[axes - 1, i, last]])
                for column in range(columns):
                    out[i, column] += weight * weights[axes - 1, i, last] * source[column]
