"""Fill in the derived parts of a `Table`: panel summaries and the tree."""

import numpy as np

from ..jit import helper, kernel
from .table import (
    BENDS,
    BLOCK,
    END,
    HIGHEST,
    LOWEST,
    NODE_MASS,
    NODE_OFFSET,
    NODE_SPREAD,
    NODES,
    OFFSET,
    QUADRATIC_BLOCK,
    REACH_HI,
    REACH_LO,
    SERIES,
    SPREAD,
    START,
    WEIGHTS,
    Pieces,
    Table,
    density,
    is_atom,
    pieces,
)

_MOST_OVERHANG, _RETREAT = 0.25, 0.4  # of a panel's width at the first try, and of that at the next
_AGREEMENT = 1e-11  # relative, between a panel's polynomial and its neighbour's
_FLAT = 1e-9  # a bend in the log of the density that is only the fit's noise
_JUMP = 1e-3  # a relative step between panels that is a break in the density


@helper
def _overhang(view: Pieces, i: int, j: int) -> float:
    """Return how far the polynomial of panel i holds inside its neighbour j.

    A narrow gap across the common edge can then be treated with one polynomial.
    """
    if j < 0 or j == view.size or is_atom(view, j) or view.hi[min(i, j)] != view.lo[max(i, j)]:
        return 0.0
    width, other = view.hi[i] - view.lo[i], view.hi[j] - view.lo[j]
    step = min(_MOST_OVERHANG * width, other)
    for _ in range(3):
        agree = True
        for d in (step, 0.5 * step):
            own = density(view, i, width + d if j > i else -d)
            true = density(view, j, d if j > i else other - d)
            agree &= abs(own - true) <= _AGREEMENT * true
        if agree:
            return float(step)
        step *= _RETREAT
    return 0.0


@kernel
def summarise_panels(table: Table) -> None:
    """Complete each row of ``table.panel`` from its coefficients."""
    view = pieces(table)
    bends, slope, end = 0.0, np.inf, 0.0
    for i in range(len(table.panel)):
        if is_atom(view, i):  # no gap that holds it is smooth
            row, bends, end = table.panel[i], bends + 1.0, 0.0
            row[OFFSET], row[SPREAD], row[LOWEST], row[HIGHEST] = 0.0, 0.0, 0.0, np.inf
            row[REACH_LO], row[REACH_HI], row[BENDS] = np.inf, -np.inf, bends
            continue
        width, previous_slope, previous_end = table.hi[i] - table.lo[i], slope, end
        start, end = density(view, i, 0.0), density(view, i, width)
        middle, lowest, highest = density(view, i, 0.5 * width), min(start, end), max(start, end)
        rise, slope = np.log(middle / start) / width, np.log(end / middle) / width
        concave = slope <= rise + _FLAT / width and rise <= previous_slope + _FLAT / width
        joined = i == 0 or (
            table.hi[i - 1] == table.lo[i] and abs(start / previous_end - 1) < _JUMP
        )
        bends += 0.0 if concave and joined else 1.0
        m0 = m1 = m2 = 0.0
        for k in range(len(NODES)):
            value = density(view, i, 0.5 * width * (1.0 + NODES[k]))
            lowest, highest = min(lowest, value), max(highest, value)
            m0 += WEIGHTS[k] * value
            m1 += WEIGHTS[k] * value * NODES[k]
            m2 += WEIGHTS[k] * value * NODES[k] * NODES[k]
        mean, row = m1 / m0, table.panel[i]
        row[OFFSET] = 0.5 * width * (1.0 + mean)
        row[SPREAD] = table.mass[i] * (m2 / m0 - mean * mean) * 0.25 * width * width
        row[LOWEST], row[HIGHEST], row[BENDS] = lowest, highest, bends
        row[REACH_LO] = table.lo[i] - _overhang(view, i, i - 1)
        row[REACH_HI] = table.hi[i] + _overhang(view, i, i + 1)
        if is_atom(view, i + 1):  # a gap holds its right end
            row[REACH_HI] = np.nextafter(table.hi[i], -np.inf)


@helper
def _set_span(table: Table, node: int, block: int) -> tuple[int, int]:
    """Record the span of a node and return its pieces; none if it is incomplete."""
    leaves, first, count = len(table.tree) // 2, node, block
    while first < leaves:
        first, count = 2 * first, 2 * count
    first = (first - leaves) * block
    if first + count > len(table.lo):
        return 0, 0
    table.tree[node, START], table.tree[node, END] = table.lo[first], table.hi[first + count - 1]
    return first, count


@kernel
def build_quadratic_tree(table: Table) -> None:
    """Give each node its origin, mass, centroid offset and central second moment.

    The origin lies where the mass does. From the far end of a long tail, the offset would
    lose the digits that place the centroid.
    """
    tree, panels = table.tree, len(table.panel) > 0
    for node in range(len(tree) - 1, 0, -1):
        first, count = _set_span(table, node, QUADRATIC_BLOCK)
        if count == QUADRATIC_BLOCK:
            heaviest, mass, offset, spread = first, 0.0, 0.0, 0.0
            for i in range(first, first + QUADRATIC_BLOCK):
                heaviest = i if table.mass[i] > table.mass[heaviest] else heaviest
            tree[node, START] = table.lo[heaviest]
            for i in range(first, first + QUADRATIC_BLOCK):
                d = table.lo[i] - tree[node, START] + (table.panel[i, OFFSET] if panels else 0.0)
                mass += table.mass[i]
                offset += table.mass[i] * d
            offset /= mass
            for i in range(first, first + QUADRATIC_BLOCK):
                d = table.lo[i] - tree[node, START] + (table.panel[i, OFFSET] if panels else 0.0)
                spread += table.mass[i] * (d - offset) * (d - offset)
                spread += table.panel[i, SPREAD] if panels else 0.0
            tree[node, NODE_MASS], tree[node, NODE_OFFSET], tree[node, NODE_SPREAD] = (
                mass,
                offset,
                spread,
            )
        elif count:
            side = int(tree[2 * node + 1, NODE_MASS] > tree[2 * node, NODE_MASS])
            heavy, light = tree[2 * node + side], tree[2 * node + 1 - side]
            mass = heavy[NODE_MASS] + light[NODE_MASS]
            d = light[START] - heavy[START] + light[NODE_OFFSET] - heavy[NODE_OFFSET]
            tree[node, START], tree[node, NODE_MASS] = heavy[START], mass
            tree[node, NODE_OFFSET] = heavy[NODE_OFFSET] + d * (light[NODE_MASS] / mass)
            tree[node, NODE_SPREAD] = (
                heavy[NODE_SPREAD]
                + light[NODE_SPREAD]
                + heavy[NODE_MASS] * (light[NODE_MASS] / mass) * d * d
            )


@kernel
def build_series_tree(table: Table) -> None:
    """Give each node of a zeroed tree its first `SERIES` moments. Row 0 is scratch."""
    view, tree = pieces(table), table.tree
    for node in range(len(tree) - 1, 0, -1):
        first, count = _set_span(table, node, BLOCK)
        half = 0.5 * (tree[node, END] - tree[node, START])
        if count == BLOCK:
            for i in range(first, first + BLOCK):
                width = table.hi[i] - table.lo[i]
                for g in range(len(NODES) if width > 0.0 else 1):
                    step, term = 0.5 * width * (1.0 + NODES[g]), table.mass[i]
                    if width > 0.0:
                        term = 0.5 * width * WEIGHTS[g] * density(view, i, step)
                    t = (table.lo[i] - tree[node, START] + step) / half - 1.0
                    for k in range(SERIES):
                        tree[node, NODE_MASS + k] += term
                        term *= t
        elif count:
            for child in range(2 * node, 2 * node + 2):
                shrink = 0.5 * (tree[child, END] - tree[child, START]) / half
                shift = (tree[child, START] - tree[node, START]) / half + shrink - 1.0
                for k in range(SERIES):
                    tree[0, k] = tree[child, NODE_MASS + k]
                # Each pass multiplies the child's measure by t = shift + shrink * u.
                for k in range(SERIES):
                    tree[node, NODE_MASS + k] += tree[0, 0]
                    for j in range(SERIES - 1 - k):
                        tree[0, j] = shift * tree[0, j] + shrink * tree[0, j + 1]
