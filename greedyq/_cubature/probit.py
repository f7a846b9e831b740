"""A scalar law as a function of its *probit* z, which is standard normal: x = Q(Phi(z)).

Q is the law's quantile function, and Phi the normal distribution function. In z, a singular end or
a heavy tail becomes growth that the normal density outweighs. Each tail is computed from its own
end, so that small tail probabilities keep their relative accuracy.

In this file a ``side`` is 0 for the lower end of a table, and -1 for the upper end.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import Polynomial

from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from .._kernels.tables.quantile import panel_quantiles
from .._kernels.tables.table import Table
from .._laws import named_scalar
from .._laws.scalar import ScalarLaw
from .._laws.tabulate.tables import DEEPEST, ErrorBound, moments
from .._support.late_imports import special

_ORDERS = (2.0, 1.0, 0.25, 0.05)  # a table needs a finite moment of one of these
_ROUNDINGS = 4096  # within so many ulps of an end, rounding spoils the distance to that end
_LEAST_PPF_TAIL = 1e-13  # the least tail probability p that a quantile function of 1 - p resolves
_UNDERFLOW_MARGIN = 1e4  # a tail is trusted down to this multiple of the mass that underflowed
_NEAR_START = 0.01  # the share of the first panel's mass within which `_from_the_start` applies


def _deep_table(law: ScalarLaw) -> tuple[Table | None, ErrorBound]:
    """Return a table that keeps all the tail that floats can hold, and its error bound.

    The table is None if the law has none, but has a quantile function.
    """
    for r in _ORDERS:
        try:
            return law.tabulated(r, deep=True)
        except ValueError as error:
            refusal = error
    if law.ppf is None:
        raise refusal
    return None, ErrorBound()


def _end_width(table: Table, side: int) -> float:
    """Return the distance from an end of the table to the second piece from that end."""
    if len(table.lo) == 1:
        return np.inf
    return float(table.hi[-1] - table.hi[-2] if side else table.lo[1] - table.lo[0])


def _end_power(table: Table, side: int) -> float:
    """Return the power a for which the mass within a distance t of an end grows as t^a.

    A table follows a singular density with ever narrower panels, and ends in a flat one, inside
    which this power law gives better quantiles. The result is 0 for an end that needs no such law.
    """
    inwards, width = 1 + 2 * side, _end_width(table, side)
    if table.lo[side] == table.hi[side] or width > 1e-7 or table.mass[side] < 1e-200:
        return 0.0
    density = Polynomial(table.panel[side + inwards, :TERMS])(-inwards)
    return max(float(density * width / table.mass[side]), 0.0)


def _beyond_reach(table: Table, side: int, power: float) -> float:
    """Return the tail probability at an end below which quantiles are not accurate."""
    inwards, end = (1, table.lo[0]) if side == 0 else (-1, table.hi[-1])
    margin = max(_ROUNDINGS * np.spacing(abs(end) + abs(table.loc / table.scale)), DEEPEST)
    if power and margin < (width := _end_width(table, side)):
        return max(float(table.mass[side] * (margin / width) ** power), DEEPEST)
    if table.mass[side] < 1e-40:  # the tail was cut off, which shifts the quantiles near the cut
        return max(1e10 * float(table.mass[side]), DEEPEST)
    span = np.sort([-inwards * np.inf, end + inwards * margin])[:, None]
    return max(float(moments(table, np.array([end]), *span)[0, 0]), DEEPEST)


class ProbitMap:
    """The map from probits to the points of a scalar law.

    ``reach`` holds the least and the greatest probit at which the map is accurate, and ``noise`` is
    the relative error of the law's density. ``table`` is None for a normal law, and for one that is
    known only by its quantile function.
    """

    def __init__(self, law: ScalarLaw) -> None:
        self._law = law
        self.table, bound = (None, ErrorBound()) if law.normal else _deep_table(law)
        self.noise = min(bound.relative_noise, bound.noise)
        table, tails = self.table, np.full(2, DEEPEST if law.normal else _LEAST_PPF_TAIL)
        self.is_atomic = table is not None and len(table.panel) == 0
        if table is not None:
            self._below = np.append(0.0, np.cumsum(table.mass))
            self._above = np.append(0.0, np.cumsum(table.mass[::-1]))
            if not self.is_atomic:
                self._powers = [_end_power(table, side) for side in (0, -1)]
                tails = np.array([_beyond_reach(table, k, self._powers[k]) for k in (0, -1)])
                tails = np.maximum(tails, _UNDERFLOW_MARGIN * bound.underflow)
        self.reach = special.ndtri(tails if tails.sum() < 0.999 else [1e-3] * 2) * np.array([1, -1])

    def __call__(self, z: Floats) -> Floats:
        if self._law.normal:
            return self._law.normal[0] + self._law.normal[1] * z
        if (table := self.table) is None:
            assert self._law.ppf is not None
            return self._law.ppf(special.ndtr(np.clip(z, *self.reach)))
        tail = np.maximum(special.ndtr(-np.abs(z)), DEEPEST)
        is_upper, last = z > 0, len(table.lo) - 1
        pieces, fractions = np.empty(len(z), np.int64), np.empty(len(z))
        for upper, totals in ((False, self._below), (True, self._above)):
            chosen = is_upper == upper
            rank = np.minimum(totals.searchsorted(tail[chosen]) - 1, last)
            pieces[chosen] = piece = last - rank if upper else rank
            share = np.minimum((tail[chosen] - totals[rank]) / table.mass[piece], 1.0)
            fractions[chosen] = 1 - share if upper else share
        x = table.lo[pieces]
        if self.is_atomic:
            return table.loc + table.scale * x
        panel_quantiles(table, pieces, fractions, x)
        for side, end in ((0, table.lo[0]), (-1, table.hi[-1])):
            if (near := (pieces == side % len(table.lo)) & (is_upper == bool(side))).any():
                share = tail[near] / table.mass[side]
                if power := self._powers[side]:
                    x[near] = end + (1 + 2 * side) * _end_width(table, side) * share ** (1 / power)
                elif end == side == 0 < table.hi[0]:
                    refined = _from_the_start(table, share, x[near])
                    x[near] = np.where(share < _NEAR_START, refined, x[near])
        # An integrand may be infinite at an end of the support, unless an atom is there.
        ends = table.loc + table.scale * np.array([table.lo[0], table.hi[-1]])
        is_atom = table.lo[[0, -1]] == table.hi[[0, -1]]
        inside = np.where(is_atom, ends, np.nextafter(ends, ends[::-1]))
        return np.clip(table.loc + table.scale * x, *inside)


def _from_the_start(table: Table, fractions: Floats, x: Floats) -> Floats:
    """Recompute the quantiles x near the start of a first panel that begins at 0.

    ``fractions`` are the shares of the panel's mass below them. A fixed-point iteration gives each
    quantile a small relative error. If the density at 0 is far below its mean, x is returned as is.
    """
    fractions = np.minimum(fractions, _NEAR_START)
    density = Polynomial(table.panel[0, :TERMS])(Polynomial([-1.0, 2.0])).coef.astype(float)
    # The mean density over the first share of the panel's width, as a polynomial in that share.
    means = density / np.arange(1, len(density) + 1)
    if not means[0] > 0.1 * means.sum():
        return x
    share = fractions
    for _ in range(8):
        share = fractions * means.sum() / np.polynomial.polynomial.polyval(share, means)
    return share * table.hi[0]


@lru_cache(maxsize=16)
def _named(text: str) -> ProbitMap:
    return ProbitMap(named_scalar(text))


def probit_maps(laws: list[ScalarLaw]) -> list[ProbitMap]:
    """Return each law's map. Those of laws that are known by name are cached."""
    own = {law: _named(law.text) if law.text else ProbitMap(law) for law in dict.fromkeys(laws)}
    return [own[law] for law in laws]


def points_at(maps: list[ProbitMap], z: Floats) -> Floats:
    """Map rows of probits to rows of independent coordinates, with a map for each column."""
    if all(each is maps[0] for each in maps):
        return maps[0](z.ravel()).reshape(z.shape)
    return np.column_stack([each(column) for each, column in zip(maps, z.T, strict=True)])
