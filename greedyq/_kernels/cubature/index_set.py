"""The index set of a dimension-adaptive sparse grid (Gerstner and Griebel, 2003).

An *index* gives each axis a level. It owns the points that are new on every axis at
that level, and it contributes the tensor product of differences between successive rules.
Its *children* are one level higher on one axis. A child is *admissible* once all the indices
just below it have been expanded, and the indices not yet expanded are the *front*.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, kernel

NODE, WEIGHT, AT_PROBES = range(3)  # columns of Rules.table
INDICES, POINTS = range(2)  # entries of IndexSet.counts


class PackedRules(NamedTuple):
    """Nested rules by axis and level. A size of 0 marks a level that does not exist.

    From row ``start[axis, level]``, ``table`` has a row per node: the node, its weight
    less that of the level before, and likewise for interpolation at each probe.
    """

    size: Longs
    start: Longs
    table: Floats


class IndexSet(NamedTuple):
    """Indices in order of creation, linked to their neighbours along each axis."""

    level: Ints  # this and the next two have a column per axis
    backward: Ints  # the index that is one level lower there
    forward: Ints  # the one that is one level higher; 0 for none
    expanded: Ints  # whether its children have been added
    offset: Longs  # the points of index k are offset[k]..offset[k + 1] - 1
    counts: Longs


@helper
def nodes_before(rules: PackedRules, axis: int, level: int) -> int:
    """Return the nodes that an axis has before a level."""
    return int(rules.size[axis, level - 1]) if level else 0


@helper
def _forward_size(rules: PackedRules, grid: IndexSet, k: int, axis: int) -> int:
    """Return the points that index k + e_axis would own; 0 if it is not yet admissible."""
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
    """Add the admissible children of chosen indices, and write their points.

    Stop once ``wanted`` points are written, and skip an index whose children do not fit.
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
