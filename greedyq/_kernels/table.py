"""A scalar law as data, and its local moments.

A law is a sorted list of *pieces*: atoms, and panels that carry a polynomial
density. Moments are always taken about a nearby point and summed from terms of one
sign. Differences of cumulative moments would lose every digit of an O(h^3) inertia.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, helper, kernel, raw, wide
from .polynomial import TERMS, divide, load, recentre

# Columns of Table.panel that follow the coefficients.
OFFSET, SPREAD, LOWEST, HIGHEST, REACH_LO, REACH_HI, BENDS, ROW = range(TERMS, TERMS + 8)
QUADRATIC_BLOCK, BLOCK = 16, 4  # pieces under one leaf of the tree, for r = 2 and otherwise
SERIES = 18  # moments per tree node when r != 2
NODE = 2 + SERIES
# Gauss's six-point rule is exact for a panel times a quadratic. It is written out because
# the last digit of ``leggauss`` depends on the processor.
_NODES = np.array([0.2386191860831969086, 0.6612093864662645137, 0.9324695142031520278])
_WEIGHTS = np.array([0.4679139345726910474, 0.3607615730481386076, 0.1713244923791703450])
NODES, WEIGHTS = np.append(-_NODES[::-1], _NODES), np.append(_WEIGHTS[::-1], _WEIGHTS)

Moments = tuple[float, float, float]


class Table(NamedTuple):
    """The law of (X - loc) / scale, prepared for the order r.

    Piece i has mass ``mass[i] > 0`` on ``[lo[i], hi[i]]``. For an atom ``lo`` is ``hi``; if
    all are atoms, ``panel`` is empty. Otherwise row i of ``panel`` holds the density as a
    polynomial on [-1, 1], then its centroid's offset from ``lo``, its central second moment,
    its least and greatest value, the interval over which the polynomial still holds, and a
    count of the places so far at which the density is not log-concave.

    ``tree`` sums blocks of pieces in heap order. If r = 2, a row is an origin, the node's
    right end, its mass, its centroid's offset from the origin and its central second moment.
    Otherwise it is the node's span, then its moments in the variable that maps that to [-1, 1].
    """

    lo: Floats
    hi: Floats
    mass: Floats
    panel: Floats
    tree: Floats
    r: float
    loc: float
    scale: float
    general: bool | None  # None if r = 2: Numba then leaves out the code for other orders


class Pieces(NamedTuple):
    """A `Table` as kernels pass it to one another, with `raw` arrays."""

    lo: Floats
    hi: Floats
    mass: Floats
    panel: Floats
    tree: Floats
    size: int
    leaves: int
    atomic: bool
    r: float
    offset: float  # |loc / scale|, which limits how finely points can be told apart
    general: bool | None


@helper
def pieces(t: Table) -> Pieces:
    return Pieces(
        raw(t.lo), raw(t.hi), raw(t.mass), raw(t.panel), raw(t.tree),
        len(t.lo), len(t.tree) // 2, len(t.panel) == 0, t.r, abs(t.loc / t.scale), t.general,
    )  # fmt: skip


@helper
def locate(table: Pieces, x: float, first: int, last: int) -> int:
    """Return the first piece in ``first..last - 1`` that ends beyond x, or ``last``."""
    count = last - first
    while count > 0:
        half = count >> 1
        first += (count - half) & -wide(not table.hi[first + half] > x)  # no branch to mispredict
        count = half
    return first


@helper
def is_atom(table: Pieces, i: int) -> bool:
    """Tell whether there is a piece i, and it is an atom."""
    return bool(0 <= i < table.size and table.lo[i] == table.hi[i])


@helper
def density(table: Pieces, i: int, offset: float) -> float:
    """Evaluate panel i at ``lo[i] + offset``."""
    t = 2.0 * offset / (table.hi[i] - table.lo[i]) - 1.0
    return divide(load(table.panel, ROW * i, 1), t)[0]


@helper
def power(x: float, exponent: float) -> float:
    """Return x ** exponent for x >= 0, sparing the common orders a call to pow."""
    if exponent == 0.0:
        return 1.0
    if exponent == 1.0:
        return x
    if exponent == 2.0:
        return x * x
    if exponent == 3.0:
        return x * x * x
    if exponent == 0.5:
        return float(np.sqrt(x))
    return float(x**exponent)


@helper
def _add(s: Moments, t: Moments) -> Moments:
    return s[0] + t[0], s[1] + t[1], s[2] + t[2]


@helper
def _lump(mass: float, d: float, spread: float) -> Moments:
    return mass, mass * d, mass * d * d + spread


@helper
def _atom(mass: float, d: float, r: float) -> Moments:
    if d == 0.0:
        return mass, 0.0, 0.0
    pull = mass * power(abs(d), r - 1.0)
    return mass, pull if d > 0.0 else -pull, pull * abs(d)


@helper
def _segment_quadratic(table: Pieces, i: int, p: float, u: float, v: float) -> Moments:
    """Moments of panel i over (u, v) for r = 2, by an exact Gauss rule."""
    poly = load(table.panel, ROW * i, 1)
    inverse = 2.0 / (table.hi[i] - table.lo[i])
    half = 0.5 * (v - u)
    total = (0.0, 0.0, 0.0)
    for k in range(6):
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
    if distance > 6.0 * half:
        parts = 1 + int(1.4 * r * half / distance)
        half /= parts
        for part in range(parts):
            for k in range(6):
                step = half * (2 * part + 1.0 + NODES[k])
                mass = half * WEIGHTS[k] * density(table, i, u - table.lo[i] + step)
                total = _add(total, _atom(mass, u - p + step, r))
        return total
    inverse = 2.0 / (table.hi[i] - table.lo[i])
    c = recentre(load(table.panel, ROW * i, 1), (p - table.lo[i]) * inverse - 1.0, 1.0)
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
    total = (0.0, 0.0, 0.0)
    if table.atomic:
        for i in range(first, stop):
            total = _add(total, _lump(table.mass[i], table.lo[i] - p, -0.0))
        return total
    for i in range(first, stop):
        d = table.lo[i] - p + table.panel[ROW * i + OFFSET]
        total = _add(total, _lump(table.mass[i], d, table.panel[ROW * i + SPREAD]))
    return total


@helper
def _node_quadratic(tree: Floats, node: int, p: float) -> Moments:
    return _lump(tree[5 * node + 2], tree[5 * node] - p + tree[5 * node + 3], tree[5 * node + 4])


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


@helper
def _is_far(table: Pieces, node: int, p: float) -> bool:
    half = 0.5 * (table.tree[NODE * node + 1] - table.tree[NODE * node])
    return bool(abs(table.tree[NODE * node] - p + half) > max(4.0, table.r) * half)


@helper
def _whole_power(table: Pieces, general: bool | None, p: float, first: int, stop: int) -> Moments:
    """Moments about p of whole pieces for any r: far nodes by the binomial series."""
    if general is None:
        return 0.0, 0.0, 0.0
    tree, r = table.tree, table.r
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
        half = 0.5 * (tree[NODE * node + 1] - tree[NODE * node])
        d = tree[NODE * node] - p + half
        ratio, term, pull, extra = half / d, 1.0, 0.0, 0.0
        for k in range(SERIES - 1):
            pull += term * tree[NODE * node + 2 + k]
            extra += term * tree[NODE * node + 3 + k]
            term *= ratio * (r - 1.0 - k) * (1.0 / (k + 1))
        unit = _atom(1.0, d, r)
        total = _add(
            total, (tree[NODE * node + 2], unit[1] * pull, unit[2] * (pull + ratio * extra))
        )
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
