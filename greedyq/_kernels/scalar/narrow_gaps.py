"""Evaluate narrow gaps in bulk, in loops that vectorise.

A gap is *narrow* if one panel's polynomial holds on all of it and varies little there. Write the
gap as m + w u with -1 < u < 1, and the density on it as sum c_k u^k. The gain G of the point
m + w y, the half masses and the inertia are all linear in c, through the maps of series_maps.py:

    G(y) = w^(r+1) (G_0 + g_0 y + g_1 y^2 / 2 + ...),    so that G'(y) / w^(r+1) = sum g_k y^k.

The root y of that series is found by series reversion and one Newton step, with no branch. Gaps
for which that is not accurate get a gain of 0, and are left to the general search.

The children of `PAIRS` gaps are evaluated together, each in one of `LANES` *lanes*: the left
children first, then the right ones. All numbers live in one work space ``s``, one field after
another, so that ``s[_A + i]`` is the left end of the child in lane i. The compiler vectorises these
loops only because it can see that constant offsets in one array do not overlap. Several short
loops also overlap better in the processor than one long one.
"""

import numpy as np

from ..jit import Floats, Ints, helper, inline, wide
from ..powers import power
from ..simd import prefetch
from ..tables.polynomial import TERMS, Polynomial, load, recentre
from ..tables.table import VALID_HI, VALID_LO, Pieces, column, locate
from . import tuning
from .gap_evaluation import BEST, GAIN, GROUP, INERTIA, LANES, MASS_A, MASS_B, PAIRS
from .linked_points import LinkedPoints
from .series_maps import MIDDLE_GAIN, RIGHT_MASS, SLOPE, SLOPE_TERMS, WHOLE_INERTIA

# Where each field begins in the work space. It has a number for each lane, or for each pair.
_A, _B = 0, LANES  # the ends of the child
_LO, _SCALE = 2 * LANES, 3 * LANES  # by pair: the panel's left end, and 2 / its width
_PANEL_NUMBER = _LO + PAIRS  # by pair: 1 + the index of the panel that is loaded, or 0 for none
_FITS = 4 * LANES  # 0 once the child is known to need the general search
_SIZE, _Y, _MIDDLE = 5 * LANES, 6 * LANES, 7 * LANES  # w^(r+1), y and G_0
_FIRST_PIECE, _LAST_PIECE = _Y, _MIDDLE  # by pair: the parent's pieces, until its panel is found
_C = 8 * LANES  # c_0, c_1, ...
_G = _C + TERMS * LANES  # g_0, g_1, ...
_PANEL = _G + SLOPE_TERMS * LANES  # by pair: the coefficients of the panel's polynomial
_VALID = _PANEL + TERMS * PAIRS  # by pair: the lower ends, then the upper, of where that holds
_OUT = _VALID + LANES  # the results, as a group in the layout of gap_evaluation.py


def new_work_space() -> Floats:
    """Return a work space for `evaluate_children` that starts on a cache line."""
    room = np.zeros(_OUT + GROUP + 8)
    return room[-room.__array_interface__["data"][0] % 64 // 8 :]


@inline
def _even(m: Polynomial, c: Polynomial) -> float:
    """Return the sum of m[k] c[k] over even k."""
    return m[8] * c[8] + m[6] * c[6] + m[4] * c[4] + m[2] * c[2] + m[0] * c[0]


@inline
def _odd(m: Polynomial, c: Polynomial) -> float:
    """Return the sum of m[k] c[k] over odd k."""
    return m[9] * c[9] + m[7] * c[7] + m[5] * c[5] + m[3] * c[3] + m[1] * c[1]


@inline
def _prefetch_gaps(linked: LinkedPoints, gaps: Ints, start: int, stop: int) -> None:
    """Ask the processor to load the data of the two groups after the one at ``start``.

    Finding a gap's right end takes its link. So links are requested two groups ahead, and all else
    one group ahead.
    """
    for j in range(start + 2 * PAIRS, min(start + 3 * PAIRS, stop)):
        prefetch(linked.following, gaps[j])
    for j in range(start + PAIRS, min(start + 2 * PAIRS, stop)):
        left, right = gaps[j], linked.following[gaps[j]]
        prefetch(linked.point, left)
        prefetch(linked.point, right)
        prefetch(linked.best, left)
        prefetch(linked.piece, left)
        prefetch(linked.piece, right)
        prefetch(linked.gain, left)
        prefetch(linked.inertia, left)


@inline
def _fetch(
    table: Pieces, linked: LinkedPoints, gaps: Ints, start: int, count: int, s: Floats
) -> None:
    """Put the children of ``count`` gaps from ``start`` in the lanes, and set `_FITS` and `_SIZE`.

    Each pair gets the panel in which the point between the two children lies.
    """
    # The scattered reads go first, in a loop of their own, so that cache misses overlap.
    for j in range(count):
        left = gaps[start + j]
        right = linked.following[left]
        s[_A + j], s[_B + PAIRS + j] = linked.point[left], linked.point[right]
        s[_B + j] = s[_A + PAIRS + j] = linked.best[left]
        s[_FIRST_PIECE + j], s[_LAST_PIECE + j] = linked.piece[left], linked.piece[right]
    for j in range(count):
        i = locate(table, s[_B + j], wide(s[_FIRST_PIECE + j]), wide(s[_LAST_PIECE + j]))
        i = min(i, table.size - 1)
        if s[_PANEL_NUMBER + j] != i + 1:  # tied gaps come in long runs, on one panel
            for k in range(TERMS):
                s[_PANEL + k * PAIRS + j] = column(table, i, k)
            s[_LO + j], s[_SCALE + j] = table.lo[i], 2.0 / (table.hi[i] - table.lo[i])
            s[_VALID + j] = column(table, i, VALID_LO)
            s[_VALID + PAIRS + j], s[_PANEL_NUMBER + j] = column(table, i, VALID_HI), i + 1
    for j in range(PAIRS):
        a, x, b = s[_A + j], s[_B + j], s[_B + PAIRS + j]
        lo, hi = s[_VALID + j], s[_VALID + PAIRS + j]
        grain = tuning.ROUNDING_PER_WIDTH * (table.offset + abs(x))
        s[_FITS + j] = (lo <= a) & (x <= hi) & (x - a > grain)
        s[_FITS + PAIRS + j] = (lo <= x) & (b <= hi) & (b - x > grain)
    if table.r == 2.0:
        for i in range(LANES):
            w = 0.5 * (s[_B + i] - s[_A + i])
            s[_SIZE + i] = w * w * w
    else:
        for i in range(LANES):
            w = 0.5 * (s[_B + i] - s[_A + i])
            s[_SIZE + i] = w * power(w, table.r)


@inline
def _expand(s: Floats, maps: Floats, one: int) -> None:
    """Find each lane's c, and from it g, G_0, the inertia and the half masses."""
    for side in range(0, LANES, PAIRS):
        for j in range(PAIRS):
            i = side + j
            w, scale = 0.5 * (s[_B + i] - s[_A + i]), s[_SCALE + j]
            centre = (s[_A + i] - s[_LO + j] + w) * scale - 1.0
            c = recentre(load(s, _PANEL + j, PAIRS * one), centre, w * scale)
            for k in range(TERMS):
                s[_C + k * LANES + i] = c[k]
    # By symmetry each map sees only the even or only the odd part of the density.
    for k in range(0, SLOPE_TERMS, 2):
        odd, even = load(maps, (SLOPE + k) * TERMS, one), load(maps, (SLOPE + k + 1) * TERMS, one)
        for i in range(LANES):
            c = load(s, _C + i, LANES * one)
            s[_G + k * LANES + i], s[_G + (k + 1) * LANES + i] = _odd(odd, c), _even(even, c)
    to_gain = load(maps, MIDDLE_GAIN * TERMS * one, one)
    to_inertia = load(maps, WHOLE_INERTIA * TERMS * one, one)
    to_mass = load(maps, RIGHT_MASS * TERMS * one, one)
    for i in range(LANES):
        c, w = load(s, _C + i, LANES * one), 0.5 * (s[_B + i] - s[_A + i])
        variation = abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]) + abs(c[5])
        s[_FITS + i] = s[_FITS + i] if variation < tuning.MOST_VARIATION * c[0] else 0.0
        s[_MIDDLE + i] = _even(to_gain, c)
        s[_OUT + INERTIA + i] = s[_SIZE + i] * _even(to_inertia, c)
        s[_OUT + MASS_A + i] = w * (_even(to_mass, c) - _odd(to_mass, c))
        s[_OUT + MASS_B + i] = w * (_even(to_mass, c) + _odd(to_mass, c))


@inline
def _maximise(s: Floats, r: float, one: int) -> None:
    """Solve sum g_k y^k = 0 in each lane, and write the best point and its gain."""
    for i in range(LANES):  # series reversion, to third order
        g = load(s, _G + i, LANES * one)
        inverse = -1.0 / g[1]
        y, second = g[0] * inverse, g[2] * inverse
        s[_Y + i] = y + y * y * (second + y * (g[3] * inverse + 2.0 * second * second))
    limit = tuning.MOST_OFFSET / max(1.0, 0.25 * r)
    for i in range(LANES):  # Newton's step
        g, y = load(s, _G + i, LANES * one), s[_Y + i]
        y2 = y * y
        higher = g[2] + y * g[3] + y2 * (g[4] + y * g[5] + y2 * (g[6] + y * g[7]))
        curvature = g[1] + 2.0 * y * g[2] + y2 * (3.0 * g[3] + 4.0 * y * g[4] + 5.0 * y2 * g[5])
        step = (g[0] + y * g[1] + y2 * higher) / curvature
        s[_Y + i] = y - step
        is_accurate = (abs(y) < limit) & (abs(step) < tuning.MOST_NEWTON_STEP)
        s[_FITS + i] = s[_FITS + i] if is_accurate else 0.0
    for i in range(LANES):  # G(y) - G(0), by integrating the series
        g, y, w = load(s, _G + i, LANES * one), s[_Y + i], 0.5 * (s[_B + i] - s[_A + i])
        y2 = y * y
        rise = 0.2 * g[4] + y * g[5] * (1 / 6) + y2 * (g[6] * (1 / 7) + y * 0.125 * g[7])
        rise = y * (g[0] + 0.5 * y * g[1] + y2 * (g[2] * (1 / 3) + 0.25 * y * g[3] + y2 * rise))
        s[_OUT + BEST + i] = s[_A + i] + (w + w * y)
        s[_OUT + GAIN + i] = s[_SIZE + i] * (s[_MIDDLE + i] + rise) if s[_FITS + i] else 0.0


@helper
def evaluate_children(
    table: Pieces, linked: LinkedPoints, gaps: Ints, block: int, end: int, is_long: bool,
    maps: Floats, s: Floats, evaluations: Floats,
) -> None:  # fmt: skip
    """Write to ``evaluations`` the children that splitting each of ``gaps[block:end]`` would make.

    ``is_long`` tells whether the linked points have outgrown the processor's cache. ``maps`` comes
    from `linear_maps`, and ``s`` from `new_work_space`.
    """
    one = wide(1)  # with literal strides, Numba would compile `load` again for each
    for start in range(block, end, PAIRS):
        _fetch(table, linked, gaps, start, min(end - start, wide(PAIRS)), s)
        _prefetch_gaps(linked, gaps, start, end * is_long)
        _expand(s, maps, one)
        _maximise(s, table.r, one)
        at = (start - block) // PAIRS * GROUP
        for i in range(GROUP):
            evaluations[at + i] = s[_OUT + i]
