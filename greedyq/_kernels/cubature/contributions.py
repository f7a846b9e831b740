"""The contribution of each index k of a sparse grid to the integral and to the interpolant:

    c_k = (D_(k_1) x ... x D_(k_d)) f,    with  D_l = Q_l - Q_(l-1)  and  D_0 = Q_0.

Q_l is an axis's rule of level l, for quadrature or for interpolation at a probe, and x is the
tensor product. The sum over the full tensor grid of k is taken one axis at a time, the last axis
innermost. An axis at level 0 has one node, of weight 1, and is skipped.
"""

from ..jit import Fields, Floats, Longs, helper, kernel, raw, reordered
from .index_set import AT_PROBES, INDICES, WEIGHT, IndexSet, PackedRules, nodes_before


@helper
def _list_rows(
    rules: PackedRules, grid: IndexSet, k: int, axes: Longs, count: int, rows: Longs
) -> None:
    """Write into ``rows`` the numbers of the points of index k's full tensor grid, row-major.

    Those points are owned by k and by the indices below it. ``axes[:count]`` lists the axes on
    which k is above level 0. The rest of ``axes``, and the second half of ``rows``, are scratch.
    """
    level, owner = axes[count:], axes[2 * count :]  # an odometer over the indices below k
    for a in range(count):
        level[a], owner[a] = grid.level[k, axes[a]], k
    while True:
        index, filled = owner[count - 1], 1
        spots = rows[len(rows) // 2 :]  # where that index's own points fall in the full grid
        spots[0] = 0
        for a in range(count):
            first = nodes_before(rules, axes[a], level[a])
            full = rules.size[axes[a], grid.level[k, axes[a]]]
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
        level[a], owner[a] = level[a] - 1, grid.backward[owner[a], axes[a]]
        for b in range(a + 1, count):
            level[b], owner[b] = grid.level[k, axes[b]], owner[a]


@reordered
def _add_scaled(total: Floats, source: Floats, factor: float, count: int) -> None:
    for i in range(count):
        total[i] += factor * source[i]


@kernel
def contribute(
    rule_fields: Fields, grid_fields: Fields, first: int, values: Floats, combined: Floats,
    out: Floats, sums: Floats, axes: Longs, rows: Longs,
) -> None:  # fmt: skip
    """Write into ``out[k]`` the contribution of each index k from ``first`` on, for ``first`` >= 1.

    A row of ``out`` holds the contributions to the integrals of the columns of ``values``, and then
    to the interpolant of ``combined`` at each probe. Both inputs have a row for each point of the
    grid. The first two arguments are the fields of a `PackedRules` and an `IndexSet`. The last
    three are scratch: partial sums by axis, the index's axes above level 0, and its points.
    """
    rules, grid, columns = PackedRules(*rule_fields), IndexSet(*grid_fields), values.shape[1]
    width = rules.table.shape[1] - AT_PROBES
    for k in range(first, grid.counts[INDICES]):
        count, size = 0, 1
        for j in range(grid.level.shape[1]):
            if grid.level[k, j]:
                axes[count], count = j, count + 1
                size *= rules.size[j, grid.level[k, j]]
        _list_rows(rules, grid, k, axes, count, rows)
        digit, last = axes[count:], axes[count - 1]
        length = rules.size[last, grid.level[k, last]]
        start = rules.start[last, grid.level[k, last]]
        for a in range(count):
            digit[a] = 0
        sums[:count] = 0.0
        for line in range(0, size, length):
            inner, probes = raw(sums[count - 1]), raw(sums[count - 1, columns:])
            for i in range(length):
                row = rows[line + i]
                _add_scaled(inner, raw(values[row]), rules.table[start + i, WEIGHT], columns)
                _add_scaled(probes, raw(rules.table[start + i, AT_PROBES:]), combined[row], width)
            for a in range(count - 2, -1, -1):  # fold each finished axis into the one before
                j = axes[a]
                rule = raw(rules.table[rules.start[j, grid.level[k, j]] + digit[a]])
                outer, inner = raw(sums[a]), raw(sums[a + 1])
                _add_scaled(outer, inner, rule[WEIGHT], columns)
                for p in range(width):
                    outer[columns + p] += rule[AT_PROBES + p] * inner[columns + p]
                sums[a + 1] = 0.0
                digit[a] += 1
                if digit[a] < rules.size[j, grid.level[k, j]]:
                    break
                digit[a] = 0
        for i in range(columns + width):
            out[k, i] = sums[0, i]
