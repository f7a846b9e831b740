"""Rate narrow gaps in bulk, in a loop that vectorises.

Write a gap as m + w u with -1 < u < 1, and the density on it as sum c_k u^k. The gain of
the point m + w y, the half masses and the inertia are all linear in c. With the maps
tabulated by `linear_maps`, the gain becomes a short power series in y whose maximum
takes one Newton step and no branch. Gaps for which that is not enough are marked.
"""

import decimal
from functools import lru_cache
from math import comb

import numpy as np

from .jit import Fields, Floats, Ints, helper, inline, kernel, raw, spliced, wide
from .line import Line, raw_line
from .polynomial import TERMS, Polynomial, load, recentre
from .table import REACH_HI, REACH_LO, ROW, Table, locate, pieces, power

BLOCK = 4096  # gaps split per call; a power of two
PAIRS = 32  # gaps split together; their children fill the lanes, left ones first
_LANES = 2 * PAIRS
# Ratings and work space both hold one field after another, each a run of lanes.
BEST, GAIN, INERTIA, MASS_A, MASS_B, _RATING = range(0, 6 * _LANES, _LANES)
_A, _B, _LO, _SCALE, _FITS, _SIZE, _Y, _FLAT, _C = range(0, 9 * _LANES, _LANES)
_G = _C + TERMS * _LANES
_PANEL = _G + 8 * _LANES
_OUT = _PANEL + TERMS * PAIRS


def new_stage() -> Floats:
    """Return work space for `rate_children` that starts on a cache line."""
    room = np.zeros(_OUT + _RATING + 8)
    return room[-room.ctypes.data % 64 // 8 :]


def ratings_size(gaps: int) -> int:
    """Return the room that `rate_children` needs for its results."""
    return -(-gaps // PAIRS) * _RATING


@helper
def rating_row(j: int) -> int:
    """Locate the rating of the left child of gap j; the right child's is `PAIRS` further."""
    return j // PAIRS * _RATING + j % PAIRS


@lru_cache(maxsize=32)
def linear_maps(r: float) -> Floats:
    """Tabulate, for each monomial u^k, G(0), the series of G'(y), the inertia and a mass.

    Decimal arithmetic absorbs the cancellation, and rounds alike on every machine.
    """
    with decimal.localcontext(decimal.Context(prec=60)):
        order, maps = decimal.Decimal(r), np.full((11, TERMS), decimal.Decimal(0))
        first = decimal.Decimal(2) ** -order
        halves = [first / 2**k / (order + k) for k in range(TERMS + 1)]  # of u^(r+k-1) to 1/2
        for k in range(TERMS):
            # Integrate u^k (1 - u)^r by expanding u^k in powers of 1 - u.
            signs = [(-1) ** j * comb(k, j) for j in range(k + 1)]
            whole = sum(sign / (order + j + 1) for j, sign in enumerate(signs))
            outer = sum(sign * halves[j + 1] for j, sign in enumerate(signs))
            maps[0, k] = 2 * (whole - outer - halves[k + 1])
            maps[9, k], maps[10, k] = 2 * whole, 1 / (k + 1)
            # The pull of (u - y)^k on y, over a cell that reaches (1 -+ y) / 2 to either side.
            binomial = decimal.Decimal(1)
            for j in range(8):
                pull = order * binomial * ((-1) ** j - (-1) ** k) * halves[k]
                for shift in range(min(8 - j, TERMS - k)):
                    maps[1 + shift + j, k + shift] += comb(k + shift, k) * pull
                binomial *= (order + k - j) / (j + 1)
    return maps.astype(np.float64)


@inline
def _even(m: Polynomial, c: Polynomial) -> float:
    return m[8] * c[8] + m[6] * c[6] + m[4] * c[4] + m[2] * c[2] + m[0] * c[0]


@inline
def _odd(m: Polynomial, c: Polynomial) -> float:
    return m[9] * c[9] + m[7] * c[7] + m[5] * c[5] + m[3] * c[3] + m[1] * c[1]


@spliced
def _rate_lanes(s: Floats, maps: Floats, r: float, one: int) -> None:
    """Rate the staged gaps. Several short loops overlap better in the CPU than one long one.

    ``one`` is 1: with a literal, Numba would compile `load` again for every row.
    """
    for side in range(0, _LANES, PAIRS):
        for j in range(PAIRS):
            i = side + j
            w, scale = 0.5 * (s[_B + i] - s[_A + i]), s[_SCALE + j]
            centre = (s[_A + i] - s[_LO + j] + w) * scale - 1.0
            c = recentre(load(s, _PANEL + j, PAIRS * one), centre, w * scale)
            for k in range(TERMS):
                s[_C + k * _LANES + i] = c[k]
    # By symmetry each map sees only the even or only the odd part of the density.
    for k in range(0, 8, 2):
        odd, even = load(maps, (k + 1) * TERMS, one), load(maps, (k + 2) * TERMS, one)
        for i in range(_LANES):
            c = load(s, _C + i, _LANES * one)
            s[_G + k * _LANES + i], s[_G + (k + 1) * _LANES + i] = _odd(odd, c), _even(even, c)
    to_gain, to_inertia = load(maps, 0 * one, one), load(maps, 9 * TERMS * one, one)
    to_mass = load(maps, 10 * TERMS * one, one)
    for i in range(_LANES):
        c, w = load(s, _C + i, _LANES * one), 0.5 * (s[_B + i] - s[_A + i])
        wobble = abs(c[1]) + abs(c[2]) + abs(c[3]) + abs(c[4]) + abs(c[5])
        s[_FITS + i] = s[_FITS + i] if wobble < 0.25 * c[0] else 0.0
        s[_FLAT + i] = _even(to_gain, c)
        s[_OUT + INERTIA + i] = s[_SIZE + i] * _even(to_inertia, c)
        s[_OUT + MASS_A + i] = w * (_even(to_mass, c) - _odd(to_mass, c))
        s[_OUT + MASS_B + i] = w * (_even(to_mass, c) + _odd(to_mass, c))
    for i in range(_LANES):
        g = load(s, _G + i, _LANES * one)
        inverse = -1.0 / g[1]
        y, bend = g[0] * inverse, g[2] * inverse
        s[_Y + i] = y + y * y * (bend + y * (g[3] * inverse + 2.0 * bend * bend))  # by reversion
    limit = 0.03 / max(1.0, 0.25 * r)
    for i in range(_LANES):
        g, y = load(s, _G + i, _LANES * one), s[_Y + i]
        y2 = y * y
        slope = (
            g[0]
            + y * g[1]
            + y2 * (g[2] + y * g[3] + y2 * (g[4] + y * g[5] + y2 * (g[6] + y * g[7])))
        )
        step = slope / (
            g[1] + 2.0 * y * g[2] + y2 * (3.0 * g[3] + 4.0 * y * g[4] + 5.0 * y2 * g[5])
        )
        s[_Y + i] = y - step
        s[_FITS + i] = s[_FITS + i] if (abs(y) < limit) & (abs(step) < 1e-7) else 0.0
    for i in range(_LANES):
        g, y, w = load(s, _G + i, _LANES * one), s[_Y + i], 0.5 * (s[_B + i] - s[_A + i])
        y2 = y * y
        rise = 0.2 * g[4] + y * g[5] * (1 / 6) + y2 * (g[6] * (1 / 7) + y * 0.125 * g[7])
        rise = y * (g[0] + 0.5 * y * g[1] + y2 * (g[2] * (1 / 3) + 0.25 * y * g[3] + y2 * rise))
        s[_OUT + BEST + i] = s[_A + i] + (w + w * y)
        s[_OUT + GAIN + i] = s[_SIZE + i] * (s[_FLAT + i] + rise) if s[_FITS + i] else 0.0


@kernel
def rate_children(
    law: Fields, state: Fields, gaps: Ints, maps: Floats, stage: Floats, ratings: Floats
) -> None:
    """Rate the two gaps that splitting each of ``gaps`` would make.

    A gain of 0 marks a gap that needs the general search.
    """
    table, line, s, rated = pieces(Table(*law)), raw_line(Line(*state)), raw(stage), raw(ratings)
    for start in range(0, len(gaps), PAIRS):
        count, group = min(PAIRS, len(gaps) - start), raw(gaps[start:])
        # The scattered reads go first, in a loop of their own, so that their misses overlap.
        for j in range(count):
            left = group[j]
            right = line.following[left]
            s[_A + j], s[_B + PAIRS + j] = line.point[left], line.point[right]
            s[_B + j] = s[_A + PAIRS + j] = line.best[left]
            s[_Y + j], s[_FLAT + j] = line.piece[left], line.piece[right]
        for j in range(count):
            a, x, b = s[_A + j], s[_B + j], s[_B + PAIRS + j]
            i = min(locate(table, x, int(s[_Y + j]), int(s[_FLAT + j])), table.size - 1)
            for k in range(TERMS):
                s[_PANEL + k * PAIRS + j] = table.panel[ROW * i + k]
            s[_LO + j], s[_SCALE + j] = table.lo[i], 2.0 / (table.hi[i] - table.lo[i])
            lo, hi = table.panel[ROW * i + REACH_LO], table.panel[ROW * i + REACH_HI]
            grain = 2e-15 * (table.offset + abs(x))
            s[_FITS + j] = (lo <= a) & (x <= hi) & (x - a > grain)
            s[_FITS + PAIRS + j] = (lo <= x) & (b <= hi) & (b - x > grain)
        if table.r == 2.0:
            for i in range(_LANES):
                w = 0.5 * (s[_B + i] - s[_A + i])
                s[_SIZE + i] = w * w * w
        else:
            for i in range(_LANES):
                w = 0.5 * (s[_B + i] - s[_A + i])
                s[_SIZE + i] = w * power(w, table.r)
        _rate_lanes(s, raw(maps), table.r, wide(1))
        row = rating_row(start)
        for i in range(_RATING):
            rated[row + i] = s[_OUT + i]
