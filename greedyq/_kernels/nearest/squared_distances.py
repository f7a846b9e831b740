"""Squared distances: exact ones in double precision, and quick ones on a float32 copy.

The float32 copy of a *leaf* of `LEAF` rows holds their coordinates less a nearby origin, with one
vector for each axis. It serves only to rule rows or points out. If an exact squared distance is
D^2, the one computed on the copy is at most

    inflation * D^2 + margin,

where the margin covers the rounding of the coordinates. What is not ruled out is measured exactly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import Fields, Floats, helper, inline, wide
from ..simd import Vector, bits, filled, load, multiply_add, total
from .norms import CHUNK, exact_square, squared_norm_of

Norm = float | None  # p, or None for the Euclidean norm
Singles = NDArray[np.float32]
LEAF = 64
_AXES_PER_TEST = 16  # `copy32_within` adds this many squares between its tests for an early end
# In float32, coordinates and squared distances are clipped to these, so that no sum overflows.
_REACH, _FARTHEST = 1e15, 1e37
_ROUNDING = 2.0**-24  # the unit roundoff of float32
# A distance a with an error b has (a + b)^2 <= (1 + _SPLIT) a^2 + (1 + 1 / _SPLIT) b^2. The first
# term goes into the inflation, and the second into the margin.
_SPLIT = 2.0**-13


@inline
def squared_distance(a: Floats, i: int, b: Floats, j: int, dim: int, p: Norm) -> float:
    """Return the squared distance between the rows that begin at ``a[i]`` and ``b[j]``.

    The Euclidean sum has a fixed order and no fused operation, so every processor rounds it alike.
    """
    if p is not None:
        return exact_square(a, i, b, j, dim, p)
    square, whole = 0.0, dim - dim % CHUNK
    if whole:
        squares = filled(0.0, CHUNK)
        for k in range(0, whole, CHUNK):
            apart = load(a, i + k, CHUNK) - load(b, j + k, CHUNK)
            squares = squares + apart * apart
        square = total(squares)
    for k in range(whole, dim):
        square += (a[i + k] - b[j + k]) * (a[i + k] - b[j + k])
    return square


@inline
def coordinate32(offset: float) -> np.float32:
    """Return a coordinate, less the origin, in float32. Clipping it lengthens no distance."""
    offset = offset if offset < _REACH else _REACH
    return np.float32(offset if offset > -_REACH else -_REACH)


def coordinates32(offsets: Floats) -> Singles:
    """Return `coordinate32` of each entry of an array, for callers in Python."""
    return offsets.clip(-_REACH, _REACH).astype(np.float32)


@inline
def square32(square: float) -> np.float32:
    """Return a squared distance in float32, clipped so that it is finite."""
    return np.float32(square if square < _FARTHEST else _FARTHEST)


@inline
def inflation(dim: int) -> float:
    """Return the factor by which a float32 copy may overstate a squared distance."""
    return 1.0 + 2.0 * _SPLIT + 4.0 * _ROUNDING * (dim + 8)


def margins(reach: Any, dim: int, p: Norm) -> Any:
    """Return what the rounding of a float32 copy may add to a squared distance, beyond `inflation`.

    ``reach`` bounds the absolute coordinates in the copy. It is a number or an array.
    """
    return (dim if p is None else dim * dim) * (
        (3.0 * _ROUNDING * np.minimum(reach, _REACH)) ** 2 / _SPLIT + 1e-36
    )


margin = inline(margins)  # `margins` compiled, for kernels


@helper
def write_copy32(
    rows: Floats, width: int, count: int, origin: Floats, dim: int, out: Singles
) -> None:
    """Write the float32 copy of ``count`` rows, which begin ``width`` entries apart.

    The last row is repeated to fill the leaf.
    """
    for i in range(LEAF):
        row = min(i, count - 1) * width
        for k in range(dim):
            out[k * LEAF + i] = coordinate32(rows[row + k] - origin[k])


@squared_norm_of
@inline
def _copy32_norms(source: Fields, k: int) -> Vector:
    copy32, start, x, at = source
    return load(copy32, start + k * LEAF, LEAF) - x[at + k]


@inline
def copy32_squares(
    copy32: Singles, start: int, x: Singles, at: int, dim: int, p: Norm, may_fall_short: bool
) -> Vector:
    """Return the squared distances from the point at ``x[at]`` to the leaf at ``copy32[start]``.

    If ``may_fall_short``, they may be lower bounds in norms other than the Euclidean one.
    """
    if p is not None:
        return _copy32_norms((copy32, start, x, at), dim, p, may_fall_short)
    squares = filled(np.float32(0.0), LEAF)
    for k in range(dim):
        apart = load(copy32, start + k * LEAF, LEAF) - x[at + k]
        squares = multiply_add(apart, apart, squares)
    return squares


@inline
def copy32_within(
    copy32: Singles, start: int, x: Singles, at: int, dim: int, p: Norm, limits: Vector
) -> int:
    """Return a bit for each row of a leaf that may be within its limit of the point at ``x[at]``.

    ``limits`` holds a squared distance for each row. The sum over the axes ends early once every
    row has passed its limit.
    """
    if p is not None:
        return bits(_copy32_norms((copy32, start, x, at), dim, p, True) <= limits)
    squares, within = filled(np.float32(0.0), LEAF), wide(0)
    for first in range(0, dim, _AXES_PER_TEST):
        for k in range(first, min(first + _AXES_PER_TEST, dim)):
            apart = load(copy32, start + k * LEAF, LEAF) - x[at + k]
            squares = multiply_add(apart, apart, squares)
        within = bits(squares <= limits)
        if not within:
            break
    return within
