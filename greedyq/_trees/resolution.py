"""Evaluate a contract between the points of a grid, to resolve its kinks and jumps.

`_kernels/trees/subcells.py` has the formula, and defines subpoints and lines. If a contract sees
one axis, every cell is resolved. If it sees several, that would cost nine times as much as the
grid, so only the cells are resolved in which the values on the grid show a kink or a jump. A jump
is then also located between the two subpoints around it.
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats, Longs
from .._kernels.trees.subcells import (
    STOPPING_ROWS,
    SUBPOINTS,
    add_kinks,
    add_residuals,
    stop_rows,
    write_at_subpoints,
    write_roughness,
)
from .._support.threads import slices
from .axis import Axis
from .chain import BLOCK
from .jumps import jumps_in, narrowed

# A contract's value on one date, as a function ``value(coordinates, later)`` of m places on or off
# the grid. ``coordinates`` has the shape (m, axes). The result has the shape (columns, m), and so
# has the continuation ``later`` at those places, which is None on the last date.
Value = Callable[[Floats, Floats | None], Floats]

# A jump is located to within this share of the distance between two subpoints. Where jumps cross
# the lines of a grid obliquely, their errors mostly cancel, and a rough place is enough.
_ALIGNED_PRECISION, _OBLIQUE_PRECISION = 2.0**-18, 1 / 8
_MOST_PARTS = 64  # into which one call of the value cuts the interval around a jump
# A cell is resolved if its roughness exceeds this share of the largest on the grid. A smaller share
# resolves more cells, which is slower and more accurate.
_LEAST_ROUGHNESS = 0.01


class Mesh(NamedTuple):
    """The places on an axis at which a value is sampled."""

    places: Floats  # the points, and then the subpoints of each cell
    subpoints: Floats  # with a row for each cell
    # Each subpoint is the middle of a part of its cell. These are the upper ends of those parts.
    upper_edges: Floats
    masses: Floats  # the integrals of the interpolants L_j


@lru_cache(maxsize=64)
def mesh_of(axis: Axis) -> Mesh:
    """Return the mesh of an axis."""
    x, gaps = axis.points[:, None], np.diff(axis.points)
    parts = (np.arange(SUBPOINTS) + 0.5) / SUBPOINTS - 0.5
    sides = np.where(parts < 0, np.append(0.0, gaps)[:, None], np.append(gaps, 0.0)[:, None])
    subpoints = x + parts * sides
    masses = np.full(len(x), np.inf)  # the outer cells hold tails or atoms, so they are left alone
    masses[1:-1] = np.maximum(axis.dx_weights[1:-1], 0.25 * (gaps[1:] + gaps[:-1]))
    upper_edges = subpoints + 0.5 / SUBPOINTS * sides
    return Mesh(np.append(x, subpoints), subpoints, upper_edges, masses)


def from_mesh(axis: Axis, sampled: Floats, lines: int = 1) -> Floats:
    """Return the corrected values at the points of some lines, from rows of values on their mesh.

    Each row has the values at the points of all lines, and then those at their subpoints.
    """
    mesh, size = mesh_of(axis), lines * len(axis)
    values, fine = sampled[:, :size].copy(), sampled[:, size:].copy()
    out = values.copy()
    add_kinks(mesh.subpoints.ravel(), fine.reshape(-1, mesh.subpoints.size))
    add_residuals(axis.table, mesh.masses, values, np.arange(size), fine, out)
    return out


def stopped(axis: Axis, payoffs: Floats, later: Floats) -> Floats:
    """Return the corrected max(payoffs, later), for payoffs that have no jump or concave kink.

    Each row of ``later`` may hold several lines, on all of which that row of payoffs is the same.
    """
    held = later.reshape(-1, len(axis))
    out, scratch = np.empty_like(held), np.empty((STOPPING_ROWS, axis.table.shape[1]))
    stop_rows(axis.table, mesh_of(axis).masses, payoffs, held, scratch, out)
    return out.reshape(later.shape)


def on_all_cells(axes: list[Axis], value: Value, later: Floats | None) -> Floats:
    """Return the corrected values on a grid, for a value that varies roughly on its last axis."""
    axis, mesh, size = axes[-1], mesh_of(axes[-1]), math.prod(map(len, axes))
    cells, places, held = np.arange(size), mesh.places[:, None], None
    if len(axes) > 1:
        own = axis.points[:, None], mesh.subpoints
        places = np.vstack([_on_lines(axes, cells, each[cells % len(axis)]) for each in own])
    if later is not None:
        held = np.empty((len(later), len(places)))
        held[:, :size] = later
        write_at_subpoints(axis.table, later, cells, held)
    sampled = value(places, None if held is None else held.copy())
    out = from_mesh(axis, sampled, size // len(axis))
    jumps = _jumps(sampled, held, size)
    _add_jumps(axes, value, later, cells, sampled, jumps, _ALIGNED_PRECISION, out)
    return out


def on_rough_cells(
    axes: list[Axis], weights: list[Floats], value: Value, later: Floats | None, values: Floats
) -> Floats:
    """Return the values on a product of axes, corrected along the last axis where they are rough.

    ``weights`` are the probabilities of each axis's points.
    """
    axis, mesh, scores = axes[-1], mesh_of(axes[-1]), np.zeros(values.shape[1])
    line_weights = reduce(np.multiply.outer, weights[:-1]).ravel()
    write_roughness(axis.table, values, line_weights, weights[-1], scores)
    rough = np.flatnonzero(scores > _LEAST_ROUGHNESS * scores.max())
    del scores
    out, lines = values.copy(), rough // len(axis)
    # Each block holds whole lines, so that no jump falls between two blocks.
    starts = [part.start for part in slices(len(rough), BLOCK // SUBPOINTS)]
    for cells in np.split(rough, np.unique(lines.searchsorted(lines[starts])))[1:]:
        held = None
        if later is not None:
            held = np.empty((len(later), SUBPOINTS * len(cells)))
            write_at_subpoints(axis.table, later, cells, held)
        places = _on_lines(axes, cells, mesh.subpoints[cells % len(axis)])
        sampled = value(places, None if held is None else held.copy())
        add_residuals(axis.table, mesh.masses, values, cells, sampled, out)
        jumps = _jumps(sampled, held, 0)
        _add_jumps(axes, value, later, cells, sampled, jumps, _OBLIQUE_PRECISION, out)
    return out


def _on_lines(axes: list[Axis], cells: Longs, places: Floats) -> Floats:
    """Return the coordinates of places on the last axis, given a row for the line of each cell."""
    out = np.empty((len(axes), *places.shape))
    indices = np.unravel_index(cells, [len(axis) for axis in axes])
    for row, axis, index in zip(out[:-1], axes, indices, strict=False):
        row[:] = axis.points[index, None]
    out[-1] = places
    return out.reshape(len(axes), -1).T


def _jumps(sampled: Floats, held: Floats | None, first: int) -> tuple[Longs, Longs]:
    """Return the jumps that the contract makes in the sampled values, in the form of `jumps_in`.

    The continuation ``held`` is smooth, but its polynomials do not quite meet at the edges of their
    cells. A value that equals it shows those false jumps too. So a jump is kept only if it is
    larger than the change of ``held`` between the same two subpoints.
    """
    rows, before = jumps_in(sampled, first)
    if held is None or len(rows) == 0:
        return rows, before
    own, passed_on = (np.abs(v[rows, before + 1] - v[rows, before]) for v in (sampled, held))
    is_own = own > 1.01 * passed_on
    return rows[is_own], before[is_own]


def _add_jumps(
    axes: list[Axis], value: Value, later: Floats | None, cells: Longs, sampled: Floats,
    jumps: tuple[Longs, Longs], precision: float, out: Floats,
) -> None:  # fmt: skip
    """Correct ``out`` for the exact places of the jumps between the subpoints of some cells.

    Each row of ``sampled`` ends with the values at those subpoints. On their own, these would put
    each jump at the edge between the parts of the cell that two subpoints stand for.
    """
    axis, first = axes[-1], sampled.shape[1] - SUBPOINTS * len(cells)
    rows, before = jumps
    if len(rows) == 0:
        return
    pairs = before[:, None] + np.arange(2)
    which, parts = np.divmod(pairs - first, SUBPOINTS)
    around = cells[which]
    are_adjacent = (around[:, 1] - around[:, 0] <= 1) & (np.ptp(around // len(axis), axis=1) == 0)
    if not are_adjacent.any():
        return
    rows, pairs, parts, around = (a[are_adjacent] for a in (rows, pairs, parts, around))
    mesh, own = mesh_of(axis), around % len(axis)
    line_starts = around[:, :1] - own[:, :1]

    def value_at(places: Floats) -> Floats:
        held = None
        if later is not None:
            indices, weights = axis.stencils(places.ravel())
            indices += line_starts.repeat(places.shape[1], axis=0)
            held = np.einsum("jik,ik->ji", later[:, indices], weights)
        found = value(_on_lines(axes, around[:, 0], places), held)
        return found.reshape(-1, *places.shape)[rows, np.arange(len(rows))]

    # Searching for all jumps at once takes no more values than the subpoints did.
    count = int(max(min(sampled.shape[1] / len(rows), _MOST_PARTS, 1 / precision), 2))
    rounds = math.ceil(-math.log(precision, count) - 1e-9)
    ends, sides = mesh.subpoints[own, parts], sampled[rows[:, None], pairs]
    places, sides = narrowed(value_at, ends, sides, count, rounds)
    missed = (sides[:, 0] - sides[:, 1]) * (places - mesh.upper_edges[own[:, 0], parts[:, 0]])
    indices, hats = axis.stencils(places, linear=True)
    shares = missed[:, None] * hats / mesh.masses[indices]
    np.add.at(out, (rows[:, None], line_starts + indices), shares)
