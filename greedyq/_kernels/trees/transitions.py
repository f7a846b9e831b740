"""Transition weights: those that give E v(X) from the values of v on an axis, for a normal X.

Let X = mean + std Z. For one cell, write u = (edge - mean) / std at each of its two edges, [.] for
the difference between those edges, and c = mean - point. The moments of t = X - point on the cell
are

    M0 = [Phi(u)]
    M1 = c M0 - std [phi(u)]
    M2 = c M1 + std^2 M0 - std [(edge - point) phi(u)],

and they integrate the cell's polynomial (`cell_polynomials.py`).

The transition matrix is banded: a row covers only the cells within `REACH` standard deviations of
its mean. The outer cells of that band are extended to infinity, so the row is still exact for
parabolas. Mass beyond an end of the support is put at that end.

The kernels take ``means`` and ``stds`` with a row for each *source*, the point from which a step
starts. The law of X is the mixture, with equal weights, of the normals in that row.
"""

from ..jit import Floats, helper, inline, kernel, raw, reordered, wide
from .cell_polynomials import (
    EDGE,
    LANES,
    POINT,
    RawAxis,
    cell_of,
    entry,
    neighbour_weights,
    neighbours,
    raw_axis,
)
from .normal_cdf import REACH, density_and_tail

# The rows of the scratch array, which is SPARE columns wider than the axis's table. They hold
# Phi(u) and std phi(u) at each edge; the weights that each cell gives to its own point and to its
# neighbours below and above; and the total weight of each point.
_CDF, _DENSITY, _OWN, _TO_BELOW, _TO_ABOVE, _WEIGHT, SCRATCH_ROWS = range(7)
SPARE = 2 * LANES


@inline
def _at(axis: RawAxis, row: int, j: int) -> int:
    """Return the index of cell j in a row of the flat scratch array; j may be as low as -2."""
    return row * (axis.stride + SPARE) + 2 + j


@inline
def _whole_lanes(count: int) -> int:
    """Round a count up to a multiple of `LANES`, so that a vector loop has no remainder."""
    return (count + LANES - 1) & -LANES


@reordered
def _write_edge_values(
    axis: RawAxis, first: int, stop: int, mean: float, std: float, scratch: Floats
) -> None:
    """Write Phi(u) and std phi(u) at the edges from ``first`` to ``stop``, both included."""
    scale = 1.0 / max(std, 1e-150)
    for k in range(_whole_lanes(stop + 1 - first)):
        j = first + k
        z = (entry(axis, wide(EDGE), j) - mean) * scale
        density, tail = density_and_tail(min(abs(z), REACH))
        scratch[_at(axis, wide(_CDF), j)] = tail if z < 0.0 else 1.0 - tail
        scratch[_at(axis, wide(_DENSITY), j)] = std * density


@inline
def _write_cell_weights(
    axis: RawAxis, first: int, stop: int, mean: float, std: float, scratch: Floats
) -> None:
    """Write the three weights that each cell in range(first, stop) gives, from its moments."""
    cdf, density = _at(axis, wide(_CDF), first), _at(axis, wide(_DENSITY), first)
    for k in range(_whole_lanes(stop - first)):
        j = first + k
        point = entry(axis, wide(POINT), j)
        lower, upper = scratch[density + k], scratch[density + k + 1]
        mass = max(scratch[cdf + k + 1] - scratch[cdf + k], 0.0)
        first_moment = (mean - point) * mass + (lower - upper)
        second_moment = (mean - point) * first_moment + std * std * mass
        second_moment += (entry(axis, wide(EDGE), j) - point) * lower
        second_moment -= (entry(axis, wide(EDGE), j + 1) - point) * upper
        below, above = neighbour_weights(axis, j, first_moment, second_moment)
        scratch[_at(axis, wide(_OWN), j)] = mass - (below + above)
        scratch[_at(axis, wide(_TO_BELOW), j)] = below
        scratch[_at(axis, wide(_TO_ABOVE), j)] = above


@inline
def _add_atom(axis: RawAxis, j: int, place: float, mass: float, scratch: Floats) -> None:
    """Add to the three weights of cell j those of a point mass at ``place``."""
    if mass > 0.0:
        t = place - entry(axis, wide(POINT), j)
        below, above = neighbour_weights(axis, j, mass * t, mass * t * t)
        scratch[_at(axis, wide(_OWN), j)] += mass - (below + above)
        scratch[_at(axis, wide(_TO_BELOW), j)] += below
        scratch[_at(axis, wide(_TO_ABOVE), j)] += above


@helper
def _write_row(axis: RawAxis, mean: float, std: float, scratch: Floats) -> tuple[int, int]:
    """Write the weights for one normal into row ``_WEIGHT`` of the scratch array.

    Return the range (first, stop) of the points that have one. Other entries are undefined.
    """
    lowest, highest = mean - REACH * std, mean + REACH * std
    first, stop = cell_of(axis, lowest), cell_of(axis, highest) + 1
    start, end = entry(axis, wide(EDGE), first), entry(axis, wide(EDGE), stop)
    _write_edge_values(axis, first, stop, mean, std, scratch)
    cdf, density = _at(axis, wide(_CDF), wide(0)), _at(axis, wide(_DENSITY), wide(0))
    # Extend each outer cell to infinity, unless the support ends within the band.
    if start <= lowest:
        scratch[cdf + first], scratch[density + first] = 0.0, 0.0
    if end >= highest:
        scratch[cdf + stop], scratch[density + stop] = 1.0, 0.0
    _write_cell_weights(axis, first, stop, mean, std, scratch)
    _add_atom(axis, first, start, scratch[cdf + first], scratch)
    _add_atom(axis, stop - 1, end, 1.0 - scratch[cdf + stop], scratch)

    own, weight = _at(axis, wide(_OWN), wide(0)), _at(axis, wide(_WEIGHT), wide(0))
    below, above = _at(axis, wide(_TO_BELOW), wide(0)), _at(axis, wide(_TO_ABOVE), wide(0))
    scratch[above + first - 1], scratch[below + stop] = 0.0, 0.0
    for k in range(_whole_lanes(stop - first)):
        j = first + k
        scratch[weight + j] = scratch[own + j] + scratch[below + j + 1] + scratch[above + j - 1]
    # Each outer cell has one more neighbour: beyond the band or, at an end of the axis, inwards.
    under, over = neighbours(axis, first)[0], neighbours(axis, stop - 1)[1]
    band = min(first, under, over), max(stop, under + 1, over + 1)
    for j in range(band[0], first):
        scratch[weight + j] = 0.0
    for j in range(stop, band[1]):
        scratch[weight + j] = 0.0
    scratch[weight + under] += scratch[below + first]
    scratch[weight + over] += scratch[above + stop - 1]
    return band


@kernel
def write_rows(table: Floats, means: Floats, stds: Floats, scratch: Floats, out: Floats) -> None:
    """Add the transition matrix, which has a row for each source, to ``out``."""
    axis, work, share = raw_axis(table), raw(scratch), 1.0 / means.shape[1]
    weight = _at(axis, wide(_WEIGHT), wide(0))
    for i in range(len(means)):
        row = raw(out[i])
        for part in range(means.shape[1]):
            first, stop = _write_row(axis, means[i, part], stds[i, part], work)
            for j in range(first, stop):
                row[j] += share * work[weight + j]


@reordered
def _dot(a: Floats, from_a: int, b: Floats, from_b: int, count: int) -> float:
    total = 0.0
    for k in range(count):
        total += a[from_a + k] * b[from_b + k]
    return total


@kernel
def expect_rows(
    table: Floats, means: Floats, stds: Floats, scratch: Floats, values: Floats, out: Floats
) -> None:
    """Write to ``out[i, j]`` the expectation of ``values[j]`` from source i, with no matrix."""
    axis, work, share = raw_axis(table), raw(scratch), 1.0 / means.shape[1]
    weight = _at(axis, wide(_WEIGHT), wide(0))
    for i in range(len(means)):
        for part in range(means.shape[1]):
            first, stop = _write_row(axis, means[i, part], stds[i, part], work)
            for column in range(len(values)):
                start = column * axis.size + first
                total = share * _dot(work, weight + first, raw(values), start, stop - first)
                out[i, column] = out[i, column] + total if part else total


@kernel
def push_rows(
    table: Floats, means: Floats, stds: Floats, scratch: Floats, masses: Floats, out: Floats
) -> None:
    """Add to ``out[j]`` the product of ``masses[:, j]`` and the matrix, which is not formed."""
    axis, work, share = raw_axis(table), raw(scratch), 1.0 / means.shape[1]
    weight = _at(axis, wide(_WEIGHT), wide(0))
    for i in range(len(means)):
        for part in range(means.shape[1]):
            first, stop = _write_row(axis, means[i, part], stds[i, part], work)
            for column in range(len(out)):
                row, mass = raw(out[column]), share * masses[i, column]
                for j in range(first, stop):
                    row[j] += mass * work[weight + j]
