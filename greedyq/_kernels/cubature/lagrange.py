"""Local Lagrange interpolation on one axis, through the few nodes on either side of a point."""

from ..jit import Floats, Longs, kernel, raw, wide
from .index_set import AT_PROBES

STENCIL = 7  # the most nodes that one polynomial passes through


@kernel
def add_lagrange(nodes: Floats, rows: Longs, x: Floats, sign: float, table: Floats) -> None:
    """Add ``sign`` times each node's Lagrange weight at each x to a table of `PackedRules`.

    ``nodes`` must be increasing. The weight of node i at x[p] goes to the row ``rows[i]`` and the
    column AT_PROBES + p.
    """
    count, at = min(len(nodes), STENCIL), raw(nodes)
    for p in range(len(x)):
        first, width = 0, len(nodes)
        while width > 0:  # a bisection without branches, for the first node that is not below x[p]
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
