"""Integrate a table over an interval, about a point p.

Moments are always taken about a nearby point and summed from terms of one sign.
Differences of cumulative moments would lose every digit of an O(h^3) inertia. The two
pieces at the ends of the interval are integrated in part, and those between them whole,
through the table's tree.
"""

from ..jit import Floats, helper, inline, kernel, spliced, wide
from ..powers import power
from .polynomial import TERMS, divide, recentre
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

Moments = tuple[float, float, float]  # mass, pull and inertia: see `moments`
_NEAR = 6.0  # half-widths within which |t - p|^r is too rough for Gauss's rule
_PARTS_PER_ORDER = 1.4  # Gauss rules per unit of r * half-width / distance
_FAR = 4.0  # half-widths from which a node's binomial series reaches full precision


@helper
def _add(s: Moments, t: Moments) -> Moments:
    return s[0] + t[0], s[1] + t[1], s[2] + t[2]


@helper
def _lump(mass: float, d: float, spread: float) -> Moments:
    """Moments for r = 2 of a mass whose centroid is at p + d, given its own inertia."""
    return mass, mass * d, mass * d * d + spread


@helper
def _atom(mass: float, d: float, r: float) -> Moments:
    """Moments of an atom at p + d."""
    if d == 0.0:
        return mass, 0.0, 0.0
    pull = mass * power(abs(d), r - 1.0)
    return mass, pull if d > 0.0 else -pull, pull * abs(d)


@helper
def _segment_quadratic(table: Pieces, i: int, p: float, u: float, v: float) -> Moments:
    """Moments of panel i over (u, v) for r = 2, by an exact Gauss rule."""
    poly = coefficients(table, i)
    inverse = 2.0 / (table.hi[i] - table.lo[i])
    half = 0.5 * (v - u)
    total = (0.0, 0.0, 0.0)
    for k in range(len(NODES)):
        step = half * (1.0 + NODES[k])
        value = divide(poly, (u - table.lo[i] + step) * inverse - 1.0)[0]
        total = _add(total, _lump(half * WEIGHTS[k] * value, u - p + step, 0.0))
    return total


@helper
def _segment_power(
    table: Pieces, general: bool | None, i: int, p: float, u: float, v: float
) -> Moments:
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
            mass = pull = inertia = 0.0
            for k in range(TERMS - 1, -1, -1):
                mass = mass * d * inverse + c[k] * (1.0 / (k + 1))
                pull = pull * d * inverse + c[k] / (k + r)
                inertia = inertia * d * inverse + c[k] / (k + r + 1.0)
            size = power(abs(d), r) if side else -power(abs(d), r)
            total = _add(total, (mass * (d if side else -d), pull * size, inertia * size * d))
    return total


@helper
def _run_quadratic(table: Pieces, p: float, first: int, stop: int) -> Moments:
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
def _node_quadratic(tree: Floats, node: int, p: float) -> Moments:
    row = QUADRATIC_ROW * node
    d = tree[row + START] - p + tree[row + NODE_OFFSET]
    return _lump(tree[row + NODE_MASS], d, tree[row + NODE_SPREAD])


@helper
def whole_quadratic(table: Pieces, p: float, first: int, stop: int) -> Moments:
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
    """Return a series node's middle less p, and its half-width."""
    row = SERIES_ROW * node
    half = 0.5 * (table.tree[row + END] - table.tree[row + START])
    return table.tree[row + START] - p + half, half


@helper
def _is_far(table: Pieces, node: int, p: float) -> bool:
    d, half = _seen_from(table, node, p)
    return bool(abs(d) > max(_FAR, table.r) * half)


@spliced
def _node_power(table: Pieces, node: int, p: float) -> Moments:
    """Moments of a far node, by the binomial series of (d + half u)^(r-1) in its moments of u."""
    d, half = _seen_from(table, node, p)
    series, r = SERIES_ROW * node + NODE_MASS, table.r
    ratio, term, pull, extra = half / d, 1.0, 0.0, 0.0
    for k in range(SERIES - 1):
        pull += term * table.tree[series + k]
        extra += term * table.tree[series + k + 1]
        term *= ratio * (r - 1.0 - k) * (1.0 / (k + 1))
    unit = _atom(1.0, d, r)
    return table.tree[series], unit[1] * pull, unit[2] * (pull + ratio * extra)


@helper
def _whole_power(table: Pieces, general: bool | None, p: float, first: int, stop: int) -> Moments:
    """Moments about p of whole pieces for any r: through the largest nodes that are far."""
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
def moments(table: Pieces, p: float, u: float, v: float, first: int, last: int) -> Moments:
    """Integrate 1, sign(t - p) |t - p|^(r-1) and |t - p|^r over u < t <= v.

    These are the *mass*, the *pull* on p and the *inertia* about p. ``first`` and
    ``last`` bound the pieces that `locate` gives for u and v.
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
