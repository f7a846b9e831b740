"""Rate narrow gaps in bulk, in loops that vectorise.

Write a gap as m + w u with -1 < u < 1, and the density on it as sum c_k u^k. The gain of the
point m + w y, the half masses and the inertia are all linear in c, through `linear_maps`:

    G(y) = w^(r+1) (G(0) + g_0 y + g_1 y^2 / 2 + ...),    where G'(y) / w^(r+1) = sum g_k y^k.

The root y of that series takes a reversion and one Newton step, with no branch. Gaps for
which that is not enough get a gain of 0, and are left to the general search.

All numbers live in one work space ``s``, a field after another, each a run of `LANES`:
``s[_A + i]`` is the left end of the gap in lane i. The compiler vectorises these loops only
because it can see that constant offsets in one array do not overlap. Several short loops
also overlap better in the processor than one long one.
"""

import numpy as np

from ..jit import Fields, Floats, Ints, inline, kernel, raw, spliced, wide
from ..powers import power
from ..simd import prefetch
from ..tables.polynomial import TERMS, Polynomial, load, recentre
from ..tables.table import REACH_HI, REACH_LO, Pieces, Table, column, locate, pieces
from .gap_evaluation import BEST, GAIN, GROUP, INERTIA, LANES, MASS_A, MASS_B, PAIRS
from .linked_points import Line, raw_line
from .series_maps import MIDDLE_GAIN, RIGHT_MASS, SLOPE, SLOPE_TERMS, WHOLE_INERTIA
from .tuning import (
    LEAST_FOR_PREFETCH,
    MOST_NEWTON_STEP,
    MOST_OFFSET,
    MOST_WOBBLE,
    ROUNDING_PER_WIDTH,
)

_A, _B = 0, LANES  # the gap's ends
_LO, _SCALE = 2 * LANES, 3 * LANES  # its panel's left end, and 2 / width; one for each pair
_HELD = _LO + PAIRS  # that panel's number, from 1
_FITS = 4 * LANES  # 0 once the gap is known to need the general search
_SIZE, _Y, _MIDDLE = 5 * LANES, 6 * LANES, 7 * LANES  # w^(r+1), y and G(0)
_FIRST_PIECE, _LAST_PIECE = _Y, _MIDDLE  # borrowed until the panel is found
_C = 8 * LANES  # c_0, c_1, ...
_G = _C + TERMS * LANES  # g_0, g_1, ...
_PANEL = _G + SLOPE_TERMS * LANES  # the panel's own coefficients; one for each pair
_REACH = _PANEL + TERMS * PAIRS  # where it holds: the lower ends, then the upper
_OUT = _REACH + LANES  # a group of ratings


def new_work_space() -> Floats:
    """Return a work space for `rate_children` that starts on a cache line."""
    room = np.zeros(_OUT + GROUP + 8)
    return room[-room.ctypes.data % 64 // 8 :]


@inline
def _even(m: Polynomial, c: Polynomial) -> float:
    return m[8] * c[8] + m[6] * c[6] + m[4] * c[4] + m[2] * c[2] + m[0] * c[0]


@inline
def _odd(m: Polynomial, c: Polynomial) -> float:
    return m[9] * c[9] + m[7] * c[7] + m[5] * c[5] + m[3] * c[3] + m[1] * c[1]


@spliced
def _ask_for(line: Line, gaps: Ints, start: int, stop: int) -> None:
    """Start fetching the gaps of the next two groups; the nearer has its right ends known."""
    for j in range(start + 2 * PAIRS, min(start + 3 * PAIRS, stop)):
        prefetch(line.following, gaps[j])
    for j in range(start + PAIRS, min(start + 2 * PAIRS, stop)):
        left, right = gaps[j], line.following[gaps[j]]
        prefetch(line.point, left)
        prefetch(line.point, right)
        prefetch(line.best, left)
        prefetch(line.piece, left)
        prefetch(line.piece, right)
        prefetch(line.gain, left)
        prefetch(line.inertia, left)


@spliced
def _fetch(table: Pieces, line: Line, gaps: Ints, count: int, s: Floats) -> None:
    """Put the children of some gaps in the lanes, each pair with the panel at its middle."""
    # The scattered reads go first, in a loop of their own, so that their misses overlap.
    for j in range(count):
        left = gaps[j]
        right = line.following[left]
        s[_A + j], s[_B + PAIRS + j] = line.point[left], line.point[right]
        s[_B + j] = s[_A + PAIRS + j] = line.best[left]
        s[_FIRST_PIECE + j], s[_LAST_PIECE + j] = line.piece[left], line.piece[right]
    for j in range(count):
        i = locate(table, s[_B + j], int(s[_FIRST_PIECE + j]), int(s[_LAST_PIECE + j]))
        i = min(i, table.size - 1)
        if s[_HELD + j] != i + 1:  # tied gaps come in long runs, on one panel
            for k in range(TERMS):
                s[_PANEL + k * PAIRS + j] = column(table, i, k)
            s[_LO + j], s[_SCALE + j] = table.lo[i], 2.0 / (table.hi[i] - table.lo[i])
            s[_REACH + j] = column(table, i, REACH_LO)
            s[_REACH + PAIRS + j], s[_HELD + j] = column(table, i, REACH_HI), i + 1
    for j in range(PAIRS):
        a, x, b, lo, hi = (
            s[_A + j],
            s[_B + j],
            s[_B + PAIRS + j],
            s[_REACH + j],
            s[_REACH + PAIRS + j],
        )
        grain = ROUNDING_PER_WIDTH * (table.offset + abs(x))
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


@spliced
def _expand(s: Floats, maps: Floats, one: int) -> None:
    """Find each lane's c, and from it g, G(0), the inertia and the half masses."""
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
        wobble = abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]) + abs(c[5])
        s[_FITS + i] = s[_FITS + i] if wobble < MOST_WOBBLE * c[0] else 0.0
        s[_MIDDLE + i] = _even(to_gain, c)
        s[_OUT + INERTIA + i] = s[_SIZE + i] * _even(to_inertia, c)
        s[_OUT + MASS_A + i] = w * (_even(to_mass, c) - _odd(to_mass, c))
        s[_OUT + MASS_B + i] = w * (_even(to_mass, c) + _odd(to_mass, c))


@spliced
def _maximise(s: Floats, r: float, one: int) -> None:
    """Solve sum g_k y^k = 0 in each lane, and write the best point and its gain."""
    for i in range(LANES):  # the reversed series, to third order
        g = load(s, _G + i, LANES * one)
        inverse = -1.0 / g[1]
        y, bend = g[0] * inverse, g[2] * inverse
        s[_Y + i] = y + y * y * (bend + y * (g[3] * inverse + 2.0 * bend * bend))
    limit = MOST_OFFSET / max(1.0, 0.25 * r)
    for i in range(LANES):  # Newton's step
        g, y = load(s, _G + i, LANES * one), s[_Y + i]
        y2 = y * y
        higher = g[2] + y * g[3] + y2 * (g[4] + y * g[5] + y2 * (g[6] + y * g[7]))
        bend = g[1] + 2.0 * y * g[2] + y2 * (3.0 * g[3] + 4.0 * y * g[4] + 5.0 * y2 * g[5])
        step = (g[0] + y * g[1] + y2 * higher) / bend
        s[_Y + i] = y - step
        s[_FITS + i] = s[_FITS + i] if (abs(y) < limit) & (abs(step) < MOST_NEWTON_STEP) else 0.0
    for i in range(LANES):  # G(y) - G(0), by integrating the series
        g, y, w = load(s, _G + i, LANES * one), s[_Y + i], 0.5 * (s[_B + i] - s[_A + i])
        y2 = y * y
        rise = 0.2 * g[4] + y * g[5] * (1 / 6) + y2 * (g[6] * (1 / 7) + y * 0.125 * g[7])
        rise = y * (g[0] + 0.5 * y * g[1] + y2 * (g[2] * (1 / 3) + 0.25 * y * g[3] + y2 * rise))
        s[_OUT + BEST + i] = s[_A + i] + (w + w * y)
        s[_OUT + GAIN + i] = s[_SIZE + i] * (s[_MIDDLE + i] + rise) if s[_FITS + i] else 0.0


@kernel
def rate_children(
    law: Fields, state: Fields, gaps: Ints, maps: Floats, work_space: Floats, ratings: Floats
) -> None:
    """Rate the two gaps that splitting each of ``gaps`` would make."""
    table, line = pieces(Table(*law)), raw_line(Line(*state))
    s, rated = raw(work_space), raw(ratings)
    is_long = len(state[0]) > LEAST_FOR_PREFETCH
    one = wide(1)  # with literal strides, Numba would compile `load` again for each
    for start in range(0, len(gaps), PAIRS):
        _fetch(table, line, raw(gaps[start:]), min(PAIRS, len(gaps) - start), s)
        _ask_for(line, raw(gaps), start, len(gaps) * is_long)
        _expand(s, raw(maps), one)
        _maximise(s, table.r, one)
        at = start // PAIRS * GROUP
        for i in range(GROUP):
            rated[at + i] = s[_OUT + i]
