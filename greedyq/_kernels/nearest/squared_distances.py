"""Squared distances: exact ones, and quick ones on a *sketch*.

A sketch is a copy of `LEAF` rows in single precision, less a nearby origin, with each coordinate
a vector of its own. It only ever rules samples out. If the exact squared distance is D, that
on the sketch is at most

    inflation * D + margin,

where the margin covers the rounding of the coordinates. All that passes is measured again exactly.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..jit import Fields, Floats, helper, inline
from ..simd import Vector, filled, load, multiply_add, total
from .norms import WORD, exact_square, squared_norm_of

Norm = float | None  # p, or None for the Euclidean norm
Singles = NDArray[np.float32]
LEAF = 64
_REACH, _FARTHEST = 1e15, 1e37  # of a coordinate and a square, so that no sum overflows
_ROUNDING, _SPLIT = 2.0**-24, 2.0**-13  # (a + b)^2 <= (1 + split) a^2 + (1 + 1 / split) b^2


@inline
def squared_distance(a: Floats, i: int, b: Floats, j: int, dim: int, p: Norm) -> float:
    """Return it for the rows that begin at ``a[i]`` and ``b[j]``, rounded alike everywhere."""
    if p is not None:
        return exact_square(a, i, b, j, dim, p)
    square, whole = 0.0, dim - dim % WORD
    if whole:
        squares = filled(0.0, WORD)
        for k in range(0, whole, WORD):
            apart = load(a, i + k, WORD) - load(b, j + k, WORD)
            squares = squares + apart * apart
        square = total(squares)
    for k in range(whole, dim):
        square += (a[i + k] - b[j + k]) * (a[i + k] - b[j + k])
    return square


@inline
def sketched(offset: float) -> np.float32:
    """Return a coordinate less the origin as a sketch holds it. Clipping lengthens no distance."""
    offset = offset if offset < _REACH else _REACH
    return np.float32(offset if offset > -_REACH else -_REACH)


def sketches(offsets: Floats) -> Singles:
    """Return `sketched` of each entry of an array."""
    return offsets.clip(-_REACH, _REACH).astype(np.float32)


@inline
def single(square: float) -> np.float32:
    """Return a squared distance in single precision, and finite."""
    return np.float32(square if square < _FARTHEST else _FARTHEST)


@inline
def inflation(dim: int) -> float:
    """Return the factor by which a sketch may overstate a squared distance."""
    return 1.0 + 2.0 * _SPLIT + 4.0 * _ROUNDING * (dim + 8)


def margins(reach: Any, dim: int, p: Norm) -> Any:
    """Return what it may add, if no coordinate of a sample is farther than this from the origin."""
    return (dim if p is None else dim * dim) * (
        (3.0 * _ROUNDING * np.minimum(reach, _REACH)) ** 2 / _SPLIT + 1e-36
    )


margin = inline(margins)  # the same in a kernel


@helper
def write_sketch(
    rows: Floats, width: int, count: int, origin: Floats, dim: int, out: Singles
) -> None:
    """Sketch ``count`` rows, ``width`` apart. The last is repeated to fill the leaf."""
    for i in range(LEAF):
        row = min(i, count - 1) * width
        for k in range(dim):
            out[k * LEAF + i] = sketched(rows[row + k] - origin[k])


@squared_norm_of
@inline
def _sketch_norms(source: Fields, k: int) -> Vector:
    sketch, start, x, at = source
    return load(sketch, start + k * LEAF, LEAF) - x[at + k]


@inline
def sketch_squares(
    sketch: Singles, start: int, x: Singles, at: int, dim: int, p: Norm, may_fall_short: bool
) -> Vector:
    """Return the squared distances of the leaf at ``sketch[start]`` to the point at ``x[at]``."""
    if p is not None:
        return _sketch_norms((sketch, start, x, at), dim, p, may_fall_short)
    squares = filled(np.float32(0.0), LEAF)
    for k in range(dim):
        apart = load(sketch, start + k * LEAF, LEAF) - x[at + k]
        squares = multiply_add(apart, apart, squares)
    return squares
