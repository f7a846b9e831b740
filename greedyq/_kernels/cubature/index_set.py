"""The index set of a dimension-adaptive sparse grid (Gerstner and Griebel, 2003).

An *index* gives each axis a level. It owns the points that are new on every axis at
that level, and it contributes the tensor product of differences between successive rules.
"""

from typing import NamedTuple

from ..jit import Fields, Floats, Ints, Longs, helper, kernel, raw, reordered, wide

PROBES = 64  # points at which the grid's interpolant is compared with the integrand
INDICES, POINTS = range(2)  # entries of IndexSet.counts


class Rules(NamedTuple):
    """Nested rules by axis and level. A size of 0 marks a level that does not exist.

    From row ``start[axis, level]``, ``table`` has a row per node: the node, its weight
    less that of the level before, and likewise for interpolation at each probe.
    """

    size: Longs
    start: Longs
    table: Floats


class IndexSet(NamedTuple):
    """Indices in order of creation, linked to their neighbours along each axis."""

    level: Ints
    behind: Ints
    ahead: Ints  # 0 for none
    expanded: Ints
    offset: Longs  # the points of index k are offset[k]..offset[k + 1] - 1
    counts: Longs


@helper
def _below(rules: Rules, axis: int, level: int) -> int:
    return int(rules.size[axis, level - 1]) if level else 0


@helper
def _child_size(rules: Rules, grid: IndexSet, k: int, axis: int) -> int:
    """Return the points that index k + e_axis would own; 0 if it is not yet admissible."""
    size = 1
    for j in range(grid.level.shape[1]):
        level = grid.level[k, j] + (j == axis)
        if level:
            if j != axis:
                other = grid.ahead[grid.behind[k, j], axis]
                if other == 0 or not grid.expanded[other]:
                    return 0
            size *= max(rules.size[j, level] - rules.size[j, level - 1], 0)
    return size


@kernel
def expand(tables: Fields, links: Fields, chosen: Longs, wanted: int, points: Floats) -> None:
    """Add the admissible children of chosen indices, and write their points.

    Stop once ``wanted`` points are written, and skip an index whose children do not fit.
    """
    rules, grid = Rules(*tables), IndexSet(*links)
    dim, written = grid.level.shape[1], 0
    for k in chosen:
        total = 0
        for axis in range(dim):
            total += _child_size(rules, grid, k, axis)
        if written >= wanted or grid.counts[INDICES] + dim >= len(grid.level):
            break
        if written + total > len(points):
            continue
        grid.expanded[k] = 1
        for axis in range(dim):
            size, new = _child_size(rules, grid, k, axis), grid.counts[INDICES]
            if size == 0:
                continue
            stride = size
            for j in range(dim):
                level = grid.level[new, j] = grid.level[k, j] + (j == axis)
                if level:
                    parent = k if j == axis else grid.ahead[grid.behind[k, j], axis]
                    grid.behind[new, j], grid.ahead[parent, j] = parent, new
                first = _below(rules, j, level)
                count, row = rules.size[j, level] - first, rules.start[j, level] + first
                stride //= count
                for outer in range(written, written + size, stride * count):
                    for i in range(count):
                        for p in range(outer + i * stride, outer + (i + 1) * stride):
                            points[p, j] = rules.table[row + i, 0]
            written += size
            grid.offset[new + 1] = grid.offset[new] + size
            grid.counts[INDICES], grid.counts[POINTS] = new + 1, grid.offset[new + 1]


@helper
def _list_rows(rules: Rules, grid: IndexSet, k: int, axes: Longs, count: int, rows: Longs) -> None:
    """List the points of the full tensor grid of index k, in row-major order."""
    level, owner = axes[count:], axes[2 * count :]  # an odometer over the indices below k
    for a in range(count):
        level[a], owner[a] = grid.level[k, axes[a]], k
    while True:
        index, filled = owner[count - 1], 1
        spots = rows[len(rows) // 2 :]
        spots[0] = 0
        for a in range(count):
            first, full = (
                _below(rules, axes[a], level[a]),
                rules.size[axes[a], grid.level[k, axes[a]]],
            )
            new = rules.size[axes[a], level[a]] - first
            for p in range(filled - 1, -1, -1):
                base = spots[p] * full + first
                for i in range(new):
                    spots[p * new + i] = base + i
            filled *= new
        for p in range(filled):
            rows[spots[p]] = grid.offset[index] + p
        a = count - 1
        while a >= 0 and level[a] == 0:
            a -= 1
        if a < 0:
            return
        level[a], owner[a] = level[a] - 1, grid.behind[owner[a], axes[a]]
        for b in range(a + 1, count):
            level[b], owner[b] = grid.level[k, axes[b]], owner[a]


@reordered
def _add_scaled(total: Floats, source: Floats, factor: float, count: int) -> None:
    for i in range(count):
        total[i] += factor * source[i]


@kernel
def contribute(
    tables: Fields, links: Fields, first: int, values: Floats, blend: Floats, out: Floats,
    sums: Floats, axes: Longs, rows: Longs,
) -> None:  # fmt: skip
    """Write what each index from ``first`` on adds to the integrals and at the probes.

    ``blend`` is the one mix of the columns of ``values`` that is interpolated.
    """
    rules, grid, columns = Rules(*tables), IndexSet(*links), values.shape[1]
    for k in range(first, grid.counts[INDICES]):
        count, size = 0, 1
        for j in range(grid.level.shape[1]):
            if grid.level[k, j]:
                axes[count], count = j, count + 1
                size *= rules.size[j, grid.level[k, j]]
        _list_rows(rules, grid, k, axes, count, rows)
        digit, last = axes[count:], axes[count - 1]
        length, start = (
            rules.size[last, grid.level[k, last]],
            rules.start[last, grid.level[k, last]],
        )
        for a in range(count):
            digit[a] = 0
        sums[:count] = 0.0
        for line in range(0, size, length):
            inner, probes = raw(sums[count - 1]), raw(sums[count - 1, columns:])
            for i in range(length):
                row = rows[line + i]
                _add_scaled(inner, raw(values[row]), rules.table[start + i, 1], columns)
                _add_scaled(probes, raw(rules.table[start + i, 2:]), blend[row], wide(PROBES))
            for a in range(count - 2, -1, -1):
                j = axes[a]
                rule = raw(rules.table[rules.start[j, grid.level[k, j]] + digit[a]])
                outer, inner = raw(sums[a]), raw(sums[a + 1])
                _add_scaled(outer, inner, rule[1], columns)
                for p in range(PROBES):
                    outer[columns + p] += rule[2 + p] * inner[columns + p]
                sums[a + 1] = 0.0
                digit[a] += 1
                if digit[a] < rules.size[j, grid.level[k, j]]:
                    break
                digit[a] = 0
        for i in range(columns + PROBES):
            out[k, i] = sums[0, i]
