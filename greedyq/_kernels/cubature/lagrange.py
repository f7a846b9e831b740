"""Interpolation on one axis, by the polynomial through the nodes that are nearest in rank."""

from ..jit import Floats, Longs, kernel, raw, wide
from .index_set import AT_PROBES

STENCIL = 7


@kernel
def add_lagrange(nodes: Floats, rows: Longs, x: Floats, sign: float, table: Floats) -> None:
    """Add ``sign`` times each node's weight at each x to that node's row of a table of rules.

    The nodes rise, and node i has the row ``rows[i]``.
    """
    count, at = min(len(nodes), STENCIL), raw(nodes)
    for p in range(len(x)):
        first, width = 0, len(nodes)
        while width > 0:
            half = width >> 1
            first += (width - half) & -wide(at[first + half] < x[p])
            width = half
        first = min(max(first - count // 2, 0), len(nodes) - count)
        for i in range(first, first + count):
            above = below = 1.0
            for k in range(first, first + count):
                if k != i:
                    above, below = above * (x[p] - at[k]), below * (at[i] - at[k])
            table[rows[i], AT_PROBES + p] += sign * above / below
