"""Fill in the derived parts of a `Table`: the summary of each panel, and the tree of moments."""

import numpy as np

from ..jit import helper, kernel
from .table import (
    BLOCK,
    END,
    HIGHEST,
    LOWEST,
    NODE_MASS,
    NODE_OFFSET,
    NODE_SPREAD,
    NODES,
    NONCONCAVE,
    OFFSET,
    QUADRATIC_BLOCK,
    SERIES,
    SPREAD,
    START,
    VALID_HI,
    VALID_LO,
    WEIGHTS,
    Pieces,
    Table,
    density,
    is_atom,
    pieces,
)

# A polynomial is first tried this share of its panel's width beyond the edge. After a failure the
# distance is multiplied by _RETREAT.
_MOST_OVERHANG, _RETREAT = 0.25, 0.4
_AGREEMENT = 1e-11  # the relative difference up to which two panels' polynomials agree
_FLAT = 1e-9  # a rise in the slope of the log density, times the width, that counts as noise
_JUMP = 1e-3  # a relative step between panels from which the density counts as discontinuous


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
    """Fill in the columns of ``table.panel`` that follow the coefficients; table.py lists them."""
    view = pieces(table)
    nonconcave, slope, end = 0.0, np.inf, 0.0
    for i in range(len(table.panel)):
        if is_atom(view, i):  # these values keep a gap with an atom from passing as smooth
            row, nonconcave, end = table.panel[i], nonconcave + 1.0, 0.0
            row[OFFSET], row[SPREAD], row[LOWEST], row[HIGHEST] = 0.0, 0.0, 0.0, np.inf
            row[VALID_LO], row[VALID_HI], row[NONCONCAVE] = np.inf, -np.inf, nonconcave
            continue
        width, previous_slope, previous_end = table.hi[i] - table.lo[i], slope, end
        start, end = density(view, i, 0.0), density(view, i, width)
        middle, lowest, highest = density(view, i, 0.5 * width), min(start, end), max(start, end)
        # Half the slope of the log density, on the left and on the right half of the panel.
        rise, slope = np.log(middle / start) / width, np.log(end / middle) / width
        concave = slope <= rise + _FLAT / width and rise <= previous_slope + _FLAT / width
        is_continuous = abs(start / previous_end - 1) < _JUMP
        joined = i == 0 or (table.hi[i - 1] == table.lo[i] and is_continuous)
        nonconcave += 0.0 if concave and joined else 1.0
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
        row[LOWEST], row[HIGHEST], row[NONCONCAVE] = lowest, highest, nonconcave
        row[VALID_LO] = table.lo[i] - _overhang(view, i, i - 1)
        row[VALID_HI] = table.hi[i] + _overhang(view, i, i + 1)
        if is_atom(view, i + 1):  # a gap includes its right end, so it must stop short of the atom
            row[VALID_HI] = np.nextafter(table.hi[i], -np.inf)


@helper
def _set_span(table: Table, node: int, block: int) -> tuple[int, int]:
    """Record the two ends of a node, and return its first piece and its number of pieces.

    A leaf has ``block`` pieces. A node that would reach beyond the last piece is never used, and
    gives (0, 0).
    """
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
    """Fill in the tree for r = 2: each node's origin, mass, centroid and central second moment.

    The centroid is stored as an offset from the origin, which is the left end of a heavy piece of
    the node. An offset from the far end of a long tail would lose the digits that place it.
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
        elif count:
            side = int(tree[2 * node + 1, NODE_MASS] > tree[2 * node, NODE_MASS])
            heavy, light = tree[2 * node + side], tree[2 * node + 1 - side]
            mass = heavy[NODE_MASS] + light[NODE_MASS]
            d = light[START] - heavy[START] + light[NODE_OFFSET] - heavy[NODE_OFFSET]
            tree[node, START], share = heavy[START], light[NODE_MASS] / mass
            offset = heavy[NODE_OFFSET] + d * share
            spread = heavy[NODE_SPREAD] + light[NODE_SPREAD] + heavy[NODE_MASS] * share * d * d
        else:
            continue
        row = tree[node]
        row[NODE_MASS], row[NODE_OFFSET], row[NODE_SPREAD] = mass, offset, spread


@kernel
def build_series_tree(table: Table) -> None:
    """Fill in the tree for r != 2: each node's first `SERIES` moments.

    The tree must start as zeros. Row 0 belongs to no node, and serves as scratch.
    """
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
                # The node's variable is t = shift + shrink * u, where u is the child's. After k
                # passes, entry j of the scratch row is the child's integral of t^k u^j.
                for k in range(SERIES):
                    tree[node, NODE_MASS + k] += tree[0, 0]
                    for j in range(SERIES - 1 - k):
                        tree[0, j] = shift * tree[0, j] + shrink * tree[0, j + 1]
