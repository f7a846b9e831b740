"""The index set of a dimension-adaptive sparse grid (Gerstner and Griebel, 2003).

An *index* is a multi-index, which gives each axis the level of a one-dimensional rule. It owns the
points whose coordinates are all new at their levels. Its *forward neighbours* are one level higher
on one axis, and its *backward neighbours* one level lower. To *expand* an index is to add those of
its forward neighbours that are *admissible*, which means that all their backward neighbours have
been expanded. The indices that are not yet expanded are the *active set*.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, kernel

NODE, WEIGHT, AT_PROBES = range(3)  # columns of PackedRules.table
INDICES, POINTS = range(2)  # entries of IndexSet.counts


class PackedRules(NamedTuple):
    """The nested one-dimensional rules of all the axes, in flat arrays.

    ``size[axis, level]`` is a rule's number of nodes, or 0 if it does not exist. From the row
    ``start[axis, level]`` on, ``table`` has a row for each node: the node, its quadrature weight,
    and its interpolation weight at each probe. Each weight is stored less that of the level before.
    """

    size: Longs
    start: Longs
    table: Floats


class IndexSet(NamedTuple):
    """The indices of a sparse grid in order of creation, linked to their neighbours."""

    level: Ints  # this and the next two have a row for each index and a column for each axis
    backward: Ints  # the row of the backward neighbour along that axis
    forward: Ints  # the row of the forward neighbour, or 0 if there is none yet
    expanded: Ints  # 1 if the index has been expanded
    offset: Longs  # the points of index k are offset[k]..offset[k + 1] - 1
    counts: Longs  # the numbers of indices and of points


@helper
def nodes_before(rules: PackedRules, axis: int, level: int) -> int:
    """Return the number of nodes that an axis has at the level before ``level``."""
    return int(rules.size[axis, level - 1]) if level else 0


@helper
def _forward_size(rules: PackedRules, grid: IndexSet, k: int, axis: int) -> int:
    """Return how many points k's forward neighbour on an axis would own; 0 if not admissible."""
    size = 1
    for j in range(grid.level.shape[1]):
        level = grid.level[k, j] + (j == axis)
        if level:
            if j != axis:
                other = grid.forward[grid.backward[k, j], axis]
                if other == 0 or not grid.expanded[other]:
                    return 0
            size *= max(rules.size[j, level] - rules.size[j, level - 1], 0)
    return size


@kernel
def expand(
    rule_fields: Fields, grid_fields: Fields, chosen: Longs, wanted: int, points: Floats
) -> None:
    """Expand the chosen indices in order, and write the new points into ``points``.

    Stop once ``wanted`` points are written or the index set is full, and skip an index whose new
    points do not fit. The first two arguments are the fields of a `PackedRules` and an `IndexSet`.
    """
    rules, grid = PackedRules(*rule_fields), IndexSet(*grid_fields)
    dim, written = grid.level.shape[1], 0
    for k in chosen:
        total = 0
        for axis in range(dim):
            total += _forward_size(rules, grid, k, axis)
        if written >= wanted or grid.counts[INDICES] + dim >= len(grid.level):
            break
        if written + total > len(points):
            continue
        grid.expanded[k] = 1
        for axis in range(dim):
            size, new = _forward_size(rules, grid, k, axis), grid.counts[INDICES]
            if size == 0:
                continue
            stride = size
            for j in range(dim):
                level = grid.level[new, j] = grid.level[k, j] + (j == axis)
                if level:
                    parent = k if j == axis else grid.forward[grid.backward[k, j], axis]
                    grid.backward[new, j], grid.forward[parent, j] = parent, new
                first = nodes_before(rules, j, level)
                count, row = rules.size[j, level] - first, rules.start[j, level] + first
                stride //= count  # the new points are listed in row-major order
                for outer in range(written, written + size, stride * count):
                    for i in range(count):
                        for p in range(outer + i * stride, outer + (i + 1) * stride):
                            points[p, j] = rules.table[row + i, NODE]
            written += size
            grid.offset[new + 1] = grid.offset[new] + size
            grid.counts[INDICES], grid.counts[POINTS] = new + 1, grid.offset[new + 1]
