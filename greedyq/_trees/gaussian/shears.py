"""Rotate a function on a product of axes, from w(y) to w(R z), by one shear along each axis.

With y = R z, the coordinates of y are exchanged for those of z one at a time. Shear j replaces y_j
by z_j, when the coordinates before it are already those of z and the ones after it are still those
of y. It interpolates along axis j alone, so its matrix has three entries in each row. At order 1
it interpolates linearly, so that those entries are probabilities.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats, Longs
from ..._kernels.trees.sparse_product import add_product
from ..axis import Axis

BYTES_PER_POINT = 120  # the memory allowed for building and applying one shear


class Shear(NamedTuple):
    """A square matrix with three entries in each row. Both arrays have the shape (points, 3)."""

    columns: Longs
    entries: Floats

    def applied(self, vectors: Floats, *, transposed: bool = False) -> Floats:
        """Multiply each row of ``vectors`` by the matrix, or by its transpose."""
        out = np.zeros(vectors.shape)
        add_product(*self, transposed, np.require(vectors, np.float64, ["C", "W"]), out)
        return out


def shear(axes: list[Axis], rotation: Floats, j: int) -> Shear:
    """Return shear j of the rotation, as a sparse matrix on the points of the product."""
    shape = [len(axis) for axis in axes]
    # Write y_j as a linear function of (z_0, ..., z_j, y_(j+1), ...), with these slopes.
    mixed = np.vstack([np.eye(len(axes))[: j + 1], rotation[j + 1 :]])
    slopes = np.linalg.solve(mixed.T, rotation[j])
    terms = np.ix_(*(slope * axis.points for slope, axis in zip(slopes, axes, strict=True)))
    places = np.broadcast_to(sum(terms), shape).ravel()
    indices, weights = axes[j].stencils(places, linear=axes[j].order == 1)
    size, stride = len(places), math.prod(shape[j + 1 :])
    rows = np.arange(size)[:, None]
    columns = rows + (indices - rows // stride % shape[j]) * stride
    return Shear(np.ascontiguousarray(columns), np.ascontiguousarray(weights))
