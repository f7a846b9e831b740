"""An axis as kernels see it: sorted points, their cells, and a polynomial on each cell.

A function is known by its values v at the points. At order 3 it is taken to be, on cell j, the
parabola through point j and its two neighbours. At the offset t from point j that is

    v[j] + (v[below] - v[j]) * (b1 t + b2 t^2) + (v[above] - v[j]) * (a1 t + a2 t^2),

where ``below`` and ``above`` are j - 1 and j + 1. An outer cell lacks one of them, and takes the
second point on its other side instead. At order 1 the four coefficients are 0.
"""

from typing import NamedTuple

from ..jit import Floats, inline, raw, wide

# The rows of an axis's table. EDGE[j] is the lower end of cell j, and EDGE[size] the upper end
# of the last cell. The other four hold b1, b2, a1 and a2.
POINT, EDGE, BELOW_1, BELOW_2, ABOVE_1, ABOVE_2, ROWS = range(7)
LANES = 8  # loops run in whole multiples of this, so every row has that much room at its end
INFINITE_EDGE = 1e150  # a finite stand-in, because `reordered` code assumes finite numbers


class RawAxis(NamedTuple):
    """An axis's table as a bare pointer, with the length of a row and the number of points."""

    table: Floats
    stride: int
    size: int


@inline
def raw_axis(table: Floats) -> RawAxis:
    return RawAxis(raw(table), table.shape[1], table.shape[1] - 1 - LANES)


@inline
def entry(axis: RawAxis, row: int, j: int) -> float:
    return axis.table[row * axis.stride + j]


@inline
def cell_of(axis: RawAxis, x: float) -> int:
    """Return the cell that holds x, or the outer one if x is beyond the support."""
    first, count = wide(0), axis.size
    while count > 1:
        half = count >> 1
        first += half & -wide(entry(axis, wide(EDGE), first + half) < x)  # no branch to mispredict
        count -= half
    return first


@inline
def neighbours(axis: RawAxis, j: int) -> tuple[int, int]:
    """Return ``below`` and ``above`` for cell j."""
    last = axis.size - 1
    return j - 1 if j > 0 else min(2, last), j + 1 if j < last else max(last - 2, 0)


@inline
def neighbour_weights(axis: RawAxis, j: int, t: float, square: float) -> tuple[float, float]:
    """Return the weights of ``below`` and ``above`` in the polynomial of cell j.

    Given t and t^2, they evaluate the polynomial at the offset t. Given the integrals of t and t^2
    over the cell, they integrate it.
    """
    return (
        entry(axis, wide(BELOW_1), j) * t + entry(axis, wide(BELOW_2), j) * square,
        entry(axis, wide(ABOVE_1), j) * t + entry(axis, wide(ABOVE_2), j) * square,
    )


@inline
def polynomial(axis: RawAxis, values: Floats, j: int) -> tuple[float, float, float]:
    """Return the coefficients of 1, t and t^2 on cell j, for the function with these values."""
    under, over = neighbours(axis, j)
    down, up = values[under] - values[j], values[over] - values[j]
    slope = down * entry(axis, wide(BELOW_1), j) + up * entry(axis, wide(ABOVE_1), j)
    quadratic = down * entry(axis, wide(BELOW_2), j) + up * entry(axis, wide(ABOVE_2), j)
    return values[j], slope, quadratic
