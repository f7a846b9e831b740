"""The best point of a gap, for any law and order.

A point x in the gap (a, b) takes the cell ((a + x) / 2, (x + b) / 2) and gains

    G(x) = integral over the cell of min(|t - a|, |t - b|)^r - |t - x|^r.

G'(x) / r is the pull of the cell on x, so a best point is a fixed point of Lloyd's map
T, which sends x to the L^r-centre of its cell. Both ends of the cell move with x, hence
T never decreases: [x0, x1] holds no fixed point if T(x0) > x1 or T(x1) < x0. Bisection
with that test finds every local maximum, whatever the shape of the law.
"""

from typing import NamedTuple

import numpy as np

from .jit import Floats, helper, spliced
from .table import (
    BENDS,
    HIGHEST,
    LOWEST,
    REACH_HI,
    ROW,
    Pieces,
    is_atom,
    locate,
    moments,
    power,
    whole_quadratic,
)

STACK_DEPTH = 80
_TIE = 1e-11  # two points of one gap whose gains are this close tie, and the left one wins
Candidate = tuple[float, float]  # a point and its gain


class Gap(NamedTuple):
    """Two neighbouring points, and the pieces that `locate` gives for them."""

    a: float
    b: float
    first: int
    last: int


@helper
def gain_at(table: Pieces, gap: Gap, x: float) -> float:
    """Return G(x)."""
    a, b, first, last = gap
    lo, middle, hi = 0.5 * (a + x), 0.5 * (a + b), 0.5 * (x + b)
    before = moments(table, a, lo, middle, first, last)[2]
    before += moments(table, b, middle, hi, first, last)[2]
    return max(before - moments(table, x, lo, hi, first, last)[2], 0.0)


@helper
def _pull(table: Pieces, gap: Gap, x: float, z: float) -> float:
    """Return the pull on z of the cell of x. It has the sign of T(x) - z."""
    mass, pull, _ = moments(table, z, 0.5 * (gap.a + x), 0.5 * (x + gap.b), gap.first, gap.last)
    if table.r == 1.0 and abs(pull) < _TIE * mass and not table.atomic:
        # Equal masses on both sides of a hole make all its points medians: lean to the left.
        i = locate(table, z, gap.first, gap.last)
        if i < table.size and z < table.lo[i]:
            return -_TIE * mass
    return pull


@helper
def _fixed_point(table: Pieces, gap: Gap, x0: float, x1: float) -> float:
    """Find where G' falls through zero in [x0, x1] by guarded secants; NaN if it does not."""
    x, previous = x1, x0
    pull, previous_pull = _pull(table, gap, x1, x1), _pull(table, gap, x0, x0)
    if previous_pull < 0.0 or pull > 0.0:
        return np.nan
    if previous_pull == 0.0:
        return x0
    tolerance, step, older = 1e-12 * (x1 - x0), np.inf, np.inf
    while pull != 0.0:
        trial = x - (x - previous) * (pull / (pull - previous_pull))
        if x0 <= trial <= x1 and abs(trial - x) <= tolerance:
            return trial
        if not (x0 < trial < x1 and abs(trial - x) < 0.5 * older):
            trial = 0.5 * (x0 + x1)
            if not (x0 < trial < x1 and x1 - x0 > 1e-4 * tolerance):
                break
        older, step = step, abs(trial - x)
        previous, previous_pull = x, pull
        x, pull = trial, _pull(table, gap, trial, trial)
        if pull > 0.0:
            x0 = x
        else:
            x1 = x
    return x


@helper
def _is_plain(table: Pieces, gap: Gap, u: float, v: float) -> bool:
    """Tell whether a cell's end meets no atom, and no break in the density, from u to v."""
    i, j = locate(table, u, gap.first, gap.last), locate(table, v, gap.first, gap.last)
    if i == j:
        return bool(i == table.size or not u < table.lo[i] < v)
    if j > i + 1 or table.atomic:
        return False
    return bool(table.lo[i] <= u and table.panel[ROW * i + REACH_HI] > table.hi[i])


@helper
def _better(table: Pieces, gap: Gap, x: float, best: Candidate) -> Candidate:
    """Return x with its gain if it beats ``best``, or ties with it from the left."""
    if gap.a < x < gap.b:
        gain = gain_at(table, gap, x)
        if gain > best[1] * (1.0 - _TIE if x < best[0] else 1.0 + _TIE):
            return x, gain
    return best


@helper
def _bisect(
    table: Pieces, gap: Gap, x0: float, x1: float, best: Candidate, stack: Floats
) -> Candidate:
    """Improve on ``best`` with every local maximum of G in [x0, x1]."""
    a, b, first, last = gap
    atoms = table.atomic
    width = min(b - a, 2.0 * (x1 - x0))
    stack[0], stack[1], depth = x0, x1, 1
    while depth:
        depth -= 1
        x0, x1 = stack[2 * depth], stack[2 * depth + 1]
        margin = 0.01 * (x1 - x0)  # so that rounding never rules a fixed point out
        if _pull(table, gap, x0, x1 + margin) > 0.0 or _pull(table, gap, x1, x0 - margin) < 0.0:
            continue
        middle = 0.5 * (x0 + x1)
        final = not x0 < middle < x1 or x1 - x0 < 1e-13 * width
        i, j = locate(table, x0, first, last), locate(table, x1, first, last)
        if atoms and table.r == 1.0:  # G is convex between atoms
            if final or j - i <= 1:
                for k in range(max(i - 1, first), j):
                    best = _better(table, gap, table.lo[k], best)
                continue
        elif final or (
            (atoms or (x1 - x0 <= width / 16.0 and (table.r >= 2.0 or j - i <= 2)))
            and _is_plain(table, gap, 0.5 * (a + x0), 0.5 * (a + x1))
            and _is_plain(table, gap, 0.5 * (x0 + b), 0.5 * (x1 + b))
        ):
            k = locate(table, 0.5 * (a + middle), first, last)
            if atoms and locate(table, 0.5 * (middle + b), first, last) == k + 1:
                x = table.lo[k]  # a cell with one atom: land on it exactly
            else:
                x = _fixed_point(table, gap, x0, x1)
            # Among panels, G peaks sharply at an atom: land on it exactly, too.
            for k in range(i - 1, j + 1 if j - i <= 2 and not atoms else 0):
                if is_atom(table, k) and abs(table.lo[k] - middle) <= 0.5 * (x1 - x0) + margin:
                    x = np.nan if abs(x - table.lo[k]) <= 1e-10 * (x1 - x0) else x
                    if x != x or table.r < 2.0:
                        best = _better(table, gap, table.lo[k], best)
            best = _better(table, gap, x, best)
            continue
        stack[2 * depth], stack[2 * depth + 1] = middle, x1
        stack[2 * depth + 2], stack[2 * depth + 3] = x0, middle
        depth += 2
    return best


@spliced
def _has_one_peak(table: Pieces, gap: Gap, stop: int) -> bool:
    """Tell whether T contracts: the density is log-concave or nearly flat on the gap."""
    before = table.panel[ROW * (gap.first - 1) + BENDS] if gap.first else 0.0
    if table.panel[ROW * (stop - 1) + BENDS] == before:
        return True
    if stop - gap.first > 64:
        return False
    lowest, highest, covered = np.inf, 0.0, gap.a
    for i in range(gap.first, stop):
        if table.lo[i] > covered:
            return False
        lowest = min(lowest, table.panel[ROW * i + LOWEST])
        highest = max(highest, table.panel[ROW * i + HIGHEST])
        covered = table.hi[i]
    return bool(covered >= gap.b and highest < 1.9 * lowest)


@helper
def _sweep_atoms(table: Pieces, gap: Gap, stop: int, sums: Floats) -> Candidate:
    """Return the best point among the atoms ``gap.first..stop - 1`` for r = 2.

    As x moves right, atoms of the left half leave its cell and atoms of the right half
    enter. Each run of atoms so met is scored at its own centroid.
    """
    a, b, first, _ = gap
    x0, x1, width = table.lo[first], table.lo[stop - 1], b - a
    i, j = first, locate(table, 0.5 * (a + b), first, stop)
    split = i_stop = j
    j_stop = stop
    # Lloyd steps from both ends close in on the fixed points and shorten the sweep.
    while i_stop - i + j_stop - j > 48:
        events = i_stop - i + j_stop - j
        margin = 1e-9 * (x1 - x0) + 1e-15 * (abs(x0) + abs(x1))
        mass, pull, _ = whole_quadratic(table, x0, i, j)
        x0 += max(pull / mass - margin, 0.0) if mass > 0.0 else 0.0
        mass, pull, _ = whole_quadratic(table, x1, i_stop, j_stop)
        x1 += min(pull / mass + margin, 0.0) if mass > 0.0 else 0.0
        i, i_stop = (
            locate(table, 0.5 * (a + x0), i, i_stop),
            locate(table, 0.5 * (a + x1), i, i_stop),
        )
        j, j_stop = (
            locate(table, 0.5 * (x0 + b), j, j_stop),
            locate(table, 0.5 * (x1 + b), j, j_stop),
        )
        if i_stop - i + j_stop - j > 0.9 * events:
            break
    if width == np.inf:
        width = 0.0  # one half is empty, so its terms vanish
        a, b = (a, a) if b == np.inf else (b, b)
    # Running sums only ever add atoms: removing a heavy one would wipe out the light ones.
    left_mass, left_pull, _ = whole_quadratic(table, a, i_stop, split)
    for k in range(i_stop, i - 1, -1):
        if k < i_stop:
            left_mass += table.mass[k]
            left_pull += table.mass[k] * (table.lo[k] - a)
        sums[2 * (k - i)], sums[2 * (k - i) + 1] = left_mass, left_pull
    right_mass, right_pull, _ = whole_quadratic(table, b, split, j)
    right_pull, base = -right_pull, i
    best, best_i, best_j = 0.0, i, i
    # Near the top, runs that differ by one atom in m differ in gain by 1 / m^2: that is no tie.
    beyond_tie = 1.0 + min(_TIE, 1e-3 / (stop - first) / (stop - first))
    while True:
        left_mass, left_pull = sums[2 * (i - base)], sums[2 * (i - base) + 1]
        inverse = 1.0 / (left_mass + right_mass)
        d = (left_pull + width * right_mass - right_pull) * inverse  # x - a
        e = (right_pull + width * left_mass - left_pull) * inverse  # b - x
        gain = d * (2.0 * left_pull - d * left_mass) + e * (2.0 * right_pull - e * right_mass)
        if gain > best * beyond_tie:
            best, best_i, best_j = gain, i, j
        if i + j == i_stop + j_stop:
            break
        k = min(j, stop - 1)
        enters = (j < j_stop) & ((i == i_stop) | (table.lo[k] - table.lo[i] < 0.5 * width))
        right_mass += enters * table.mass[k]
        right_pull += enters * table.mass[k] * (b - table.lo[k])
        i, j = i + 1 - enters, j + enters
    if best_i == best_j:
        return np.nan, 0.0
    x = table.lo[(best_i + best_j) // 2]
    for _ in range(20):  # a step from far out in a tail loses digits, which the next restores
        mass, pull, _ = whole_quadratic(table, x, best_i, best_j)
        x += pull / mass
        if abs(pull / mass) <= 16.0 * abs(x):
            break
    return x, best


@spliced
def best_point(table: Pieces, gap: Gap, scratch: Floats) -> Candidate:
    """Return the point of the gap with the largest gain, and that gain (0 if none).

    ``scratch`` has room for a pair of numbers per atom, plus `STACK_DEPTH` pairs.
    """
    a, b, first, last = gap
    best = (np.nan, 0.0)
    stop = min(last + 1, table.size)
    while stop > first and table.lo[stop - 1] >= b:
        stop -= 1
    if stop <= first:
        return best
    x0, x1 = max(a, table.lo[first]), min(b, table.hi[stop - 1])
    end, sign = (a, 1.0) if b == np.inf else (b, -1.0)
    length = inertia = np.inf
    if b - a == np.inf:
        mass, _, inertia = moments(table, end, a, b, first, last)
        length = power(inertia / mass, 1.0 / table.r)
    x = np.nan
    if x0 == x1:
        x = x0
    elif table.atomic and table.r == 2.0:
        return _sweep_atoms(table, gap, stop, scratch)
    elif not table.atomic and _has_one_peak(table, gap, stop):
        x = _fixed_point(table, gap, max(x0, end - 3.0 * length), min(x1, end + 3.0 * length))
    if x == x:
        return _better(table, gap, x, best)
    if b - a < np.inf:
        return _bisect(table, gap, x0, x1, best, scratch)
    # An end gap: go outwards by doubling until the inertia left cannot beat the best gain.
    near, limit = (x0, x1) if b == np.inf else (x1, x0)
    while inertia > best[1] and length > 0.0:
        length *= 2.0
        far = min(end + length, limit) if sign > 0.0 else max(end - length, limit)
        if sign * (far - near) > 0.0:
            best = _bisect(table, gap, min(near, far), max(near, far), best, scratch)
            if far == limit:
                break
            near = far
            inertia = moments(table, end, 0.5 * (a + near), 0.5 * (near + b), first, last)[2]
    return best
