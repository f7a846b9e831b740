"""Integrate a table over an interval, about a point p.

Every function here that integrates returns three numbers, for the law P and the order r:

    the mass           integral of 1 dP(t),
    the signed moment  integral of sign(t - p) |t - p|^(r-1) dP(t),
    the inertia        integral of |t - p|^r dP(t).

For r = 2 the signed moment is the first moment about p. In general it is -1 / r times the
derivative of the inertia with respect to p.

Moments are always taken about a nearby point and summed from terms of one sign. Differences of
cumulative moments would lose every digit of the O(h^3) inertia of an interval of width h. The two
pieces at the ends of the interval are integrated in part, and those between them whole, through
the table's tree.

An argument ``general`` is that field of the table. Numba drops the code after a test for None only
if the value is an argument, and that keeps other orders out of the compilation for r = 2.
"""

import numpy as np

from ..jit import Floats, helper, inline, kernel, raw, spliced, wide
from ..powers import power
from ..simd import load, total_in_order
from .polynomial import TERMS, recentre, value_at
from .table import (
    BLOCK,
    END,
    NODE_MASS,
    NODE_OFFSET,
    NODE_SPREAD,
    NODES,
    OFFSET,
    QUADRATIC_BLOCK,
    QUADRATIC_ROW,
    SERIES,
    SERIES_ROW,
    SPREAD,
    START,
    WEIGHTS,
    Pieces,
    Table,
    coefficients,
    column,
    density,
    locate,
    pieces,
)

Integrals = tuple[float, float, float]  # the mass, the signed moment and the inertia
_NEAR = 6.0  # with p within this many half-widths of a segment's middle, Gauss's rule is too rough
_PARTS_PER_ORDER = 1.4  # a segment is cut into 1 + this * r * half-width / distance Gauss rules
_FAR = 4.0  # with p this many half-widths from a node's middle, its series reaches full precision
_LANES, _USED = 8, len(NODES)  # a vector has eight lanes, and Gauss's rule fills the first six
_NODES, _WEIGHTS = np.resize(NODES, _LANES), np.resize(WEIGHTS, _LANES)


@helper
def _add(s: Integrals, t: Integrals) -> Integrals:
    return s[0] + t[0], s[1] + t[1], s[2] + t[2]


@helper
def _lump(mass: float, d: float, spread: float) -> Integrals:
    """Moments for r = 2 of a mass with its centroid at p + d, and the inertia ``spread`` there."""
    return mass, mass * d, mass * d * d + spread


@helper
def _atom(mass: float, d: float, r: float) -> Integrals:
    """Moments of an atom at p + d."""
    if d == 0.0:
        return mass, 0.0, 0.0
    signed = mass * power(abs(d), r - 1.0)
    return mass, signed if d > 0.0 else -signed, signed * abs(d)


@helper
def _segment_quadratic(table: Pieces, i: int, p: float, u: float, v: float) -> Integrals:
    """Moments of panel i over (u, v) for r = 2, by an exact Gauss rule with a node in each lane."""
    poly = coefficients(table, i)
    inverse = 2.0 / (table.hi[i] - table.lo[i])
    half = 0.5 * (v - u)
    step = half * (1.0 + load(raw(_NODES), 0, _LANES))
    value = value_at(poly, (u - table.lo[i] + step) * inverse - 1.0)
    mass, d = half * load(raw(_WEIGHTS), 0, _LANES) * value, u - p + step
    signed = mass * d
    inertia = total_in_order(signed * d, _USED)
    return total_in_order(mass, _USED), total_in_order(signed, _USED), inertia


@helper
def _segment_power(
    table: Pieces, general: bool | None, i: int, p: float, u: float, v: float
) -> Integrals:
    """Moments of panel i over (u, v) for any r.

    Near p the polynomial is expanded about p and integrated exactly. Farther away
    |t - p|^r is smooth and a Gauss rule does.
    """
    if general is None:
        return 0.0, 0.0, 0.0
    r, half = table.r, 0.5 * (v - u)
    distance = abs(u - p + half)
    total = (0.0, 0.0, 0.0)
    if distance > _NEAR * half:
        parts = 1 + int(_PARTS_PER_ORDER * r * half / distance)
        half /= parts
        for part in range(parts):
            for k in range(len(NODES)):
                step = half * (2 * part + 1.0 + NODES[k])
                mass = half * WEIGHTS[k] * density(table, i, u - table.lo[i] + step)
                total = _add(total, _atom(mass, u - p + step, r))
        return total
    inverse = 2.0 / (table.hi[i] - table.lo[i])
    c = recentre(coefficients(table, i), (p - table.lo[i]) * inverse - 1.0, 1.0)
    for side in range(2):
        d = v - p if side else u - p
        if d != 0.0:
            mass = signed = inertia = 0.0
            for k in range(TERMS - 1, -1, -1):
                mass = mass * d * inverse + c[k] * (1.0 / (k + 1))
                signed = signed * d * inverse + c[k] / (k + r)
                inertia = inertia * d * inverse + c[k] / (k + r + 1.0)
            size = power(abs(d), r) if side else -power(abs(d), r)
            total = _add(total, (mass * (d if side else -d), signed * size, inertia * size * d))
    return total


@helper
def _run_quadratic(table: Pieces, p: float, first: int, stop: int) -> Integrals:
    """Moments for r = 2 of a few whole pieces, one by one."""
    total = (0.0, 0.0, 0.0)
    if table.atomic:
        for i in range(first, stop):
            total = _add(total, _lump(table.mass[i], table.lo[i] - p, -0.0))
        return total
    for i in range(first, stop):
        d = table.lo[i] - p + column(table, i, OFFSET)
        total = _add(total, _lump(table.mass[i], d, column(table, i, SPREAD)))
    return total


@helper
def _node_quadratic(tree: Floats, node: int, p: float) -> Integrals:
    """Moments for r = 2 of all pieces under a node of the tree."""
    row = QUADRATIC_ROW * node
    d = tree[row + START] - p + tree[row + NODE_OFFSET]
    return _lump(tree[row + NODE_MASS], d, tree[row + NODE_SPREAD])


@helper
def whole_quadratic(table: Pieces, p: float, first: int, stop: int) -> Integrals:
    """Moments about p of the pieces ``first..stop - 1`` for r = 2, in O(log) steps."""
    if stop - first < 4 * QUADRATIC_BLOCK:
        return _run_quadratic(table, p, first, stop)
    left, right = (first + QUADRATIC_BLOCK - 1) // QUADRATIC_BLOCK, stop // QUADRATIC_BLOCK
    total = _run_quadratic(table, p, first, left * QUADRATIC_BLOCK)
    total = _add(total, _run_quadratic(table, p, right * QUADRATIC_BLOCK, stop))
    left, right = table.leaves + left, table.leaves + right
    while left < right:
        if left & 1:
            total = _add(total, _node_quadratic(table.tree, left, p))
        if right & 1:
            total = _add(total, _node_quadratic(table.tree, right - 1, p))
        left, right = (left + 1) >> 1, right >> 1
    return total


@inline
def _seen_from(table: Pieces, node: int, p: float) -> tuple[float, float]:
    """Return a node's middle minus p, and its half-width, for r != 2."""
    row = SERIES_ROW * node
    half = 0.5 * (table.tree[row + END] - table.tree[row + START])
    return table.tree[row + START] - p + half, half


@helper
def _is_far(table: Pieces, node: int, p: float) -> bool:
    """Tell whether a node is far enough from p for `_node_power`."""
    d, half = _seen_from(table, node, p)
    return bool(abs(d) > max(_FAR, table.r) * half)


@spliced
def _node_power(table: Pieces, node: int, p: float) -> Integrals:
    """Moments for any r of all pieces under a node that is far from p.

    On the node t - p = d + half u, with |u| <= 1. The binomial series of (1 + u half / d)^(r-1) is
    integrated term by term, with the node's stored moments of u. ``extra`` is that integral with
    one more factor u, which raises the power to r.
    """
    d, half = _seen_from(table, node, p)
    series, r = SERIES_ROW * node + NODE_MASS, table.r
    ratio, term, signed, extra = half / d, 1.0, 0.0, 0.0
    for k in range(SERIES - 1):
        signed += term * table.tree[series + k]
        extra += term * table.tree[series + k + 1]
        term *= ratio * (r - 1.0 - k) * (1.0 / (k + 1))
    unit = _atom(1.0, d, r)
    return table.tree[series], unit[1] * signed, unit[2] * (signed + ratio * extra)


@helper
def _whole_power(table: Pieces, general: bool | None, p: float, first: int, stop: int) -> Integrals:
    """Moments for any r of the pieces ``first..stop - 1``, by the largest nodes far from p."""
    if general is None:
        return 0.0, 0.0, 0.0
    r = table.r
    total = (0.0, 0.0, 0.0)
    while first < stop:
        node, span = table.leaves + first // BLOCK, BLOCK
        if first % BLOCK or first + span > stop or not _is_far(table, node, p):
            if table.lo[first] == table.hi[first]:
                part = _atom(table.mass[first], table.lo[first] - p, r)
            else:
                part = _segment_power(table, general, first, p, table.lo[first], table.hi[first])
            total = _add(total, part)
            first += 1
            continue
        while node % 2 == 0 and first + 2 * span <= stop and _is_far(table, node // 2, p):
            node, span = node // 2, 2 * span
        total = _add(total, _node_power(table, node, p))
        first += span
    return total


@helper
def moments(table: Pieces, p: float, u: float, v: float, first: int, last: int) -> Integrals:
    """Return the mass, the signed moment and the inertia of u < t <= v, about p.

    ``first`` and ``last`` bound the pieces that `locate` gives for u and v.
    """
    total = (0.0, 0.0, 0.0)
    if not u < v:
        return total
    first = locate(table, u, first, last)
    last = locate(table, v, first, last)
    if not table.atomic:
        for side in range(2):
            i = last if side else first
            if i == table.size or (side and first > last):
                break
            start, end = max(u, table.lo[i]), min(v, table.hi[i])
            if start < end:
                if table.r == 2.0:
                    total = _add(total, _segment_quadratic(table, i, p, start, end))
                else:
                    total = _add(total, _segment_power(table, table.general, i, p, start, end))
            first += side == 0 and table.lo[i] < table.hi[i]  # an atom is always whole
    if first >= last:
        return total
    if table.r == 2.0:
        return _add(total, whole_quadratic(table, p, first, last))
    return _add(total, _whole_power(table, table.general, p, first, last))


@kernel
def interval_moments(table: Table, about: Floats, lo: Floats, hi: Floats, out: Floats) -> None:
    """Write the `moments` of each ``(lo[j], hi[j]]`` about ``about[j]`` to ``out[:, j]``."""
    view = pieces(table)
    for j in range(len(about)):
        total = moments(view, about[j], lo[j], hi[j], wide(0), view.size)
        out[0, j], out[1, j], out[2, j] = total
