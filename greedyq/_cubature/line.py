"""One dimension: Clenshaw-Curtis panels on the line of scores, split where the error is.

A panel's nodes include its ends, so no jump can hide beside one, as it can from Gauss's rules.
Its error is the size of the last Chebyshev coefficients, which is never small by chance, as a
difference of two sums can be. Each tail is extrapolated as a power of its probability.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._kernels.cubature import tuning
from .._kernels.jit import Floats, Longs
from .integrand import Budgeted
from .rule import Rule
from .scores import Scores

_DEGREE = 16
_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_WEIGHTS = (1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)) @ _TO_COEFFICIENTS[::2]
_COST = len(_NODES)
_TAIL_POINTS = 4
_EPS = np.finfo(float).eps


class _TooFarError(Exception):
    """f is not finite at a point far out in a tail."""


class _Panels(NamedTuple):
    """A row for each panel."""

    cuts: Floats  # its ends, and between them two places at which to split it, or one twice
    value: Floats
    error: Floats
    rounding: Floats  # the part of the error that no split removes


class _Tail(NamedTuple):
    """What lies beyond the outermost panel on one side."""

    score: float
    value: Floats
    error: Floats
    is_closed: bool  # whether no panel can be added


def _cuts(z: Floats, values: Floats) -> Floats:
    """Cut out the gap between two nodes if most of the bending is there, and else halve."""
    bends = np.pad(np.abs(np.diff(np.diff(values) / np.diff(_NODES))), ((0, 0), (1, 1)))
    at_gaps, rows = bends[:, 1:] + bends[:, :-1], np.arange(len(z))
    gap = at_gaps.argmax(axis=1)
    is_local = at_gaps[rows, gap] > tuning.LOCAL_BEND * bends.sum(axis=1)
    inner = np.where(is_local, [gap, gap + 1], _DEGREE // 2)
    return np.column_stack([z[:, 0], *z[rows, inner], z[:, -1]])


def _tail_mean(values: Floats, ratio: float) -> tuple[Floats, Floats]:
    """Return the mean of f below a probability p, and its error, from f at p, p ratio, ...

    f is fitted as a + b p^-power, to the first three values and to the last three.
    """
    steps = -np.diff(values, axis=0)
    with np.errstate(all="ignore"):
        powers = np.log(steps[:-1] / steps[1:]) / np.log(ratio)
    is_regular = np.isfinite(powers).all(axis=0) & (
        np.abs(steps[0]) > 64 * _EPS * np.abs(values[0])
    )
    powers = np.where(is_regular, powers, 0.0)
    tame = np.clip(powers, -50.0, 0.9999)
    excess = steps[0] / ((1 - tame) * np.log(ratio) * special.exprel(-tame * np.log(ratio)))
    error = tuning.TAIL_SAFETY * np.where(
        is_regular, np.ptp(excess, axis=0), np.ptp(values, axis=0)
    )
    diverges = powers.min(axis=0) > 0.9999
    return values[0] + excess[0] * (is_regular & ~diverges), np.where(diverges, np.inf, error)


class LineRule(Rule):
    """It opens with panels of equal probability, and of equal width in the tails."""

    def __init__(self, f: Budgeted, scores: Scores) -> None:
        super().__init__(f)
        self._scores, self._spent = scores, 0
        count = min(tuning.BULK_PANELS, f.left // 50)
        # An uneven start keeps the nodes off the median and other round numbers.
        bulk = special.ndtri((np.arange(1, count) - 0.137) / (count - 0.2))
        outer = np.linspace(0, 1, count // 7 + 4)[1:]
        lower, upper = (
            end + (np.sign(end) * tuning.CORE_SCORE - end) * outer for end in bulk[[0, -1]]
        )
        edges = np.unique(np.clip(np.concatenate([lower, bulk, upper]), *scores.reach))
        if len(edges) < count // 2:  # most of the mass lies within rounding of an end
            edges = np.unique(np.append(edges, np.linspace(edges[0], edges[-1], count // 2)))
        self._lowest, self._highest = np.full(1, np.inf), np.full(1, -np.inf)  # of each column
        self._panels = self._measure(edges[:-1], edges[1:])
        self._tails = [self._tail(side, edges[-side], False) for side in (0, 1)]
        for side in (0, 1):
            self._extend(side)
        self._add_up()
        self._search_if_constant()

    def __len__(self) -> int:
        return self._spent

    def _evaluate(self, z: Floats, may_fail: bool) -> tuple[Floats, Floats]:
        x, self._spent = self._scores(z.ravel()), self._spent + z.size
        values = self.f(x[:, None], True, may_fail)
        if not np.isfinite(values).all():
            raise _TooFarError
        if self._spent == z.size:
            self._first, self.is_constant = values[0], True
        self.is_constant &= (values == self._first).all(axis=0)
        if not may_fail:
            self._lowest = np.minimum(self._lowest, values.min(axis=0))
            self._highest = np.maximum(self._highest, values.max(axis=0))
        return x.reshape(z.shape), values.reshape(*z.shape, -1)

    def _measure(self, lo: Floats, hi: Floats, may_fail: bool = False) -> _Panels:
        z = lo[:, None] + (hi - lo)[:, None] * _NODES
        z[:, -1] = hi
        x, values = self._evaluate(z, may_fail)
        density = (hi - lo)[:, None] * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
        terms = values * density[:, :, None]
        size = _WEIGHTS @ np.abs(terms)
        coefficients = _TO_COEFFICIENTS @ terms
        middle, last = (
            np.hypot.reduce(part, axis=1) for part in np.split(coefficients[:, 5:], 2, 1)
        )
        # Where they hardly fall f is not resolved, and a singularity may hold more than shows.
        error = last * np.where(last > tuning.UNRESOLVED * middle, tuning.UNRESOLVED_SAFETY, 1.0)
        noise = _EPS * size * (4 + z[:, :1] ** 2)
        is_atom = np.abs(x[:, -1] - x[:, 0]) < 4096 * _EPS * np.abs(x[:, 0])
        is_atom |= hi - lo < np.maximum(4096 * _EPS * np.abs(lo), 1e-200)
        error = np.where(last < 4 * noise, noise, error)
        rounding = np.where((last < 4 * noise) | is_atom[:, None], error, 0.0)
        worst = self.f.ratios(size.sum(axis=0), error).argmax(axis=1)
        doubt = self._scores.noise * size
        cuts = _cuts(z, values[np.arange(len(z)), :, worst])
        return _Panels(cuts, _WEIGHTS @ terms, error + doubt, rounding + doubt)

    def _tail(self, side: int, score: float, may_fail: bool) -> _Tail:
        sign = 2 * side - 1
        mass = special.ndtr(-sign * score)
        room = (special.ndtr(-sign * self._scores.reach[1 - side]) / mass) ** (0.9 / _TAIL_POINTS)
        ratio = min(tuning.TAIL_RATIO, room)
        z = np.append(score, -sign * special.ndtri(mass * ratio ** np.arange(1, _TAIL_POINTS)))
        values = self._evaluate(z, may_fail)[1]
        mean, error = _tail_mean(values, ratio)
        is_closed = score == self._scores.reach[side]
        if not is_closed:  # a guess is not needed while the tail can still be explored
            error = error + np.abs(mean - values[0])
        return _Tail(score, mass * mean, mass * error, is_closed)

    def _extend(self, side: int) -> None:
        """Add panels farther out. If f overflows there, the tail is closed instead."""
        tail, sign = self._tails[side], 2 * side - 1
        if tail.is_closed:
            return
        end = float(np.clip(tail.score + sign * max(2.2, abs(tail.score) / 4), *self._scores.reach))
        edges = np.sort(np.linspace(tail.score, end, 2 + int(abs(end - tail.score) / 1.2)))
        try:
            new = self._measure(edges[:-1], edges[1:], True)
            self._tails[side] = self._tail(side, end, True)
        except _TooFarError:
            self._tails[side] = tail._replace(is_closed=True)
        else:
            self._replace(np.empty(0, np.int64), new)

    def _replace(self, rows: Longs, new: _Panels) -> None:
        pairs = zip(self._panels, new, strict=True)
        self._panels = _Panels(*(np.concatenate([np.delete(a, rows, 0), b]) for a, b in pairs))

    def _split(self, rows: Longs) -> None:
        cuts = self._panels.cuts[rows]
        lo, hi = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        self._replace(rows, self._measure(lo[lo < hi], hi[lo < hi]))

    def _tail_errors(self) -> Floats:
        """An open tail may hold any value that f takes elsewhere."""
        span = self._highest - self._lowest
        span = np.where(span > 0, span, np.abs(self._highest) + (self._highest == 0))
        masses = [special.ndtr(-abs(tail.score)) * (not tail.is_closed) for tail in self._tails]
        return np.array([t.error + m * span for t, m in zip(self._tails, masses, strict=True)])

    def _add_up(self) -> None:
        panels = self._panels
        value = (
            np.vstack([panels.value, *(tail.value for tail in self._tails)]).T.copy().sum(axis=1)
        )
        error = panels.error.sum(axis=0) + self._tail_errors().sum(axis=0)
        size = np.abs(panels.value).sum(axis=0)
        rounding = _EPS * size + tuning.LEAST_ERROR
        self._report(value, error + rounding)
        self.is_final = bool(np.all((error < tuning.ROUNDINGS * rounding)[self.f.steering]))

    def _search_if_constant(self) -> None:
        """While f has one value, look farther out and then between the nodes."""
        while self.is_constant[self.f.steering].any():
            if self.error_ratio > 1 and not all(tail.is_closed for tail in self._tails):
                self.refine(self.f.left)
                if not (self.is_stuck or self.is_final):
                    continue
            masses = np.ptp(special.ndtr(self._panels.cuts), axis=1)
            rows = np.flatnonzero(masses > 0.3 * masses.max())
            if masses.max() < self.f.atol or len(self) + 3 * _COST * len(rows) > self.f.left:
                return
            self._split(rows)
            self._add_up()

    def refine(self, most: int) -> None:
        panels, is_open = self._panels, [[not tail.is_closed] for tail in self._tails]
        errors = np.vstack(
            [np.where(is_open, self._tail_errors(), 0.0), panels.error - panels.rounding]
        )
        need = self.f.ratios(self.value, errors).max(axis=1) / len(errors)
        order = need.argsort(kind="stable")
        passed = need[order].cumsum()
        chosen = order[passed > max(tuning.NEGLECTED_NEED * passed[-1], 0.1 / len(errors))][::-1]
        if passed[-1] * len(errors) <= 0.01 * self.error_ratio:
            # What is left is a divergence, or rounding at a singularity, which no rule can mend.
            self.is_final = True
            return
        reserve = 2 * 9 * _COST  # for the two tails
        chosen = chosen[: max(min(most - reserve, len(self)), 0) // (3 * _COST)]
        self.is_stuck = len(chosen) == 0
        if len(rows := chosen[chosen >= 2] - 2):
            self._split(rows)
        for side in chosen[chosen < 2]:
            self._extend(side)
        self._add_up()
