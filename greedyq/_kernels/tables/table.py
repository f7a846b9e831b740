"""A scalar law as data: a sorted list of *pieces*, each an atom or a *panel*.

A panel is an interval on which the density is a polynomial. A binary tree over the pieces holds
moments of their runs, so that an integral over many pieces takes a logarithmic number of steps.
"""

from typing import NamedTuple

import numpy as np

from ..jit import Floats, helper, inline, raw, spliced, wide
from .polynomial import TERMS, Polynomial, load, value_at

# The columns of Table.panel that follow the coefficients, and the length of a row:
#   OFFSET              the panel's centroid minus its left end
#   SPREAD              its second moment about that centroid, not divided by its mass
#   LOWEST, HIGHEST     the least and greatest density, among its ends and its Gauss nodes
#   VALID_LO, VALID_HI  the interval on which its polynomial holds, which may overlap its neighbours
#   NONCONCAVE          how many pieces up to this one break the log-concavity of the density
OFFSET, SPREAD, LOWEST, HIGHEST, VALID_LO, VALID_HI, NONCONCAVE, ROW = range(TERMS, TERMS + 8)
QUADRATIC_BLOCK, BLOCK = 16, 4  # pieces under one leaf of the tree, for r = 2 and otherwise
SERIES = 18  # moments per tree node when r != 2
# The columns of Table.tree, and the length of a row for r = 2 and otherwise.
START, END, NODE_MASS, NODE_OFFSET, NODE_SPREAD, QUADRATIC_ROW = range(6)
SERIES_ROW = NODE_MASS + SERIES
# Gauss's six-point rule is exact for a panel times a quadratic. It is written out because
# the last digit of ``leggauss`` depends on the processor.
_NODES = np.array([0.2386191860831969086, 0.6612093864662645137, 0.9324695142031520278])
_WEIGHTS = np.array([0.4679139345726910474, 0.3607615730481386076, 0.1713244923791703450])
NODES, WEIGHTS = np.append(-_NODES[::-1], _NODES), np.append(_WEIGHTS[::-1], _WEIGHTS)


class Table(NamedTuple):
    """The law of (X - loc) / scale, prepared for the order r.

    Piece i has the mass ``mass[i] > 0`` on ``[lo[i], hi[i]]``. For an atom ``lo`` equals ``hi``,
    and if all pieces are atoms then ``panel`` is empty. Otherwise row i of ``panel`` begins with
    the density's coefficients, in the variable that maps the piece to [-1, 1].

    ``tree`` has a row for each node, in heap order: the children of node k are 2 k and 2 k + 1.
    For r = 2 a row holds an origin, the node's right end, its mass, its centroid minus the origin,
    and its second moment about the centroid. For other orders it holds the node's two ends, and
    then its first `SERIES` moments in the variable that maps the node to [-1, 1].
    """

    lo: Floats
    hi: Floats
    mass: Floats
    panel: Floats
    tree: Floats
    r: float
    loc: float
    scale: float
    general: bool | None  # None if r = 2: Numba then leaves out the code for other orders


class Pieces(NamedTuple):
    """A `Table` as kernels pass it to one another, with `raw` arrays."""

    lo: Floats
    hi: Floats
    mass: Floats
    panel: Floats
    tree: Floats
    size: int  # the number of pieces
    leaves: int  # the number of the tree's leaves, which is also the index of the first
    atomic: bool  # whether all pieces are atoms
    r: float
    offset: float  # |loc / scale|, which limits how finely points can be told apart
    general: bool | None


@helper
def pieces(t: Table) -> Pieces:
    """Return the view of a table that kernels pass to one another."""
    return Pieces(
        raw(t.lo), raw(t.hi), raw(t.mass), raw(t.panel), raw(t.tree),
        len(t.lo), len(t.tree) // 2, len(t.panel) == 0, t.r, abs(t.loc / t.scale), t.general,
    )  # fmt: skip


@helper
def locate(table: Pieces, x: float, first: int, last: int) -> int:
    """Return the first piece in ``first..last - 1`` that ends beyond x, or ``last``."""
    count = last - first
    while count > 0:
        half = count >> 1
        first += (count - half) & -wide(not table.hi[first + half] > x)  # no branch to mispredict
        count = half
    return first


@inline
def coefficients(table: Pieces, i: int) -> Polynomial:
    """Return the density of panel i, as a polynomial on [-1, 1]."""
    return load(table.panel, ROW * i, wide(1))


@spliced
def column(table: Pieces, i: int, which: int) -> float:
    """Return ``panel[i, which]``."""
    return table.panel[ROW * i + which]


@helper
def is_atom(table: Pieces, i: int) -> bool:
    """Tell whether there is a piece i, and it is an atom."""
    return bool(0 <= i < table.size and table.lo[i] == table.hi[i])


@helper
def density(table: Pieces, i: int, offset: float) -> float:
    """Evaluate panel i at ``lo[i] + offset``."""
    t = 2.0 * offset / (table.hi[i] - table.lo[i]) - 1.0
    return value_at(coefficients(table, i), t)
