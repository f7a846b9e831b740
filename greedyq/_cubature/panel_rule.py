"""The rule for one continuous coordinate: adaptive Clenshaw-Curtis panels in its probit.

The integral of f(x(z)) against the normal density of z is a sum over panels and two tails. Panels
with large errors are split. A tail is extrapolated, and gives way to new panels if its error
matters.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.cubature import tuning
from .._kernels.jit import Floats, Longs
from .._support.late_imports import special
from . import clenshaw_curtis
from .clenshaw_curtis import COST, EPS, QuadraturePanels
from .integrand import BudgetedIntegrand
from .probit import ProbitMap
from .rule import Rule

_TAIL_POINTS = 4  # evaluations from which a tail is extrapolated


class _TooFarError(Exception):
    """f is not finite at a point far out in a tail."""


class _Tail(NamedTuple):
    """The extrapolated integral beyond the outermost panel on one side."""

    probit: float  # where the tail begins
    value: Floats
    error: Floats
    is_closed: bool  # whether no panel can be added


class PanelRule(Rule):
    """Adaptive quadrature in one dimension.

    The first panels have about equal probability in the bulk, and equal width farther out. A
    ``side`` is 0 for the lower tail and 1 for the upper one.
    """

    def __init__(self, f: BudgetedIntegrand, probit_map: ProbitMap) -> None:
        super().__init__(f)
        self._map, self._spent = probit_map, 0
        count = min(tuning.BULK_PANELS, f.left // 50)
        # An uneven start keeps the nodes off the median and other round numbers.
        bulk = special.ndtri((np.arange(1, count) - 0.137) / (count - 0.2))
        outer = np.linspace(0, 1, count // 7 + 4)[1:]
        lower, upper = (z + (np.sign(z) * tuning.CORE_PROBIT - z) * outer for z in bulk[[0, -1]])
        edges = np.unique(np.clip(np.concatenate([lower, bulk, upper]), *probit_map.reach))
        if len(edges) < count // 2:  # most of the mass lies within rounding of an end
            edges = np.unique(np.append(edges, np.linspace(edges[0], edges[-1], count // 2)))
        # The range of each column of f, leaving out the points at which f may overflow.
        self._lowest, self._highest = np.full(1, np.inf), np.full(1, -np.inf)
        self._panels = self._measure(edges[:-1], edges[1:])
        self._tails = [self._tail(side, edges[-side], False) for side in (0, 1)]
        for side in (0, 1):
            self._extend(side)
        self._add_up()
        self._search_if_constant()
        self.least_trial = len(self) + tuning.PANEL_TRIAL

    def __len__(self) -> int:
        return self._spent

    def _evaluate(self, z: Floats, may_fail: bool) -> tuple[Floats, Floats]:
        """Return the points at the probits z, and f there with its columns as a last axis."""
        x, self._spent = self._map(z.ravel()), self._spent + z.size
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

    def _measure(self, lo: Floats, hi: Floats, may_fail: bool = False) -> QuadraturePanels:
        z = clenshaw_curtis.nodes(lo, hi)
        return clenshaw_curtis.measure(self.f, z, *self._evaluate(z, may_fail), self._map.noise)

    def _tail(self, side: int, probit: float, may_fail: bool) -> _Tail:
        """Extrapolate the tail beyond a probit, from f there and at three points farther in."""
        sign = 2 * side - 1
        mass = special.ndtr(-sign * probit)
        room = (special.ndtr(-sign * self._map.reach[1 - side]) / mass) ** (0.9 / _TAIL_POINTS)
        ratio = min(tuning.TAIL_RATIO, room, np.cbrt(1 + tuning.TAIL_MASS / mass))
        z = np.append(probit, -sign * special.ndtri(mass * ratio ** np.arange(1, _TAIL_POINTS)))
        values = self._evaluate(z, may_fail)[1]
        mean, error = clenshaw_curtis.tail_mean(values, ratio)
        is_closed = probit == self._map.reach[side]
        if not is_closed:  # panels can still replace the extrapolation, so count it as error
            error = error + np.abs(mean - values[0])
        return _Tail(probit, mass * mean, mass * error, is_closed)

    def _extend(self, side: int) -> None:
        """Add panels farther out. If f overflows there, the tail is closed instead."""
        tail, sign = self._tails[side], 2 * side - 1
        if tail.is_closed:
            return
        end = float(np.clip(tail.probit + sign * max(2.2, abs(tail.probit) / 4), *self._map.reach))
        edges = np.sort(np.linspace(tail.probit, end, 2 + int(abs(end - tail.probit) / 1.2)))
        try:
            new = self._measure(edges[:-1], edges[1:], True)
            self._tails[side] = self._tail(side, end, True)
        except _TooFarError:
            self._tails[side] = tail._replace(is_closed=True)
        else:
            self._replace(np.empty(0, np.int64), new)

    def _replace(self, rows: Longs, new: QuadraturePanels) -> None:
        """Remove the panels in ``rows``, and append new ones."""
        kept = (np.delete(field, rows, 0) for field in self._panels)
        self._panels = QuadraturePanels(*map(np.concatenate, zip(kept, new, strict=True)))

    def _split(self, rows: Longs) -> None:
        cuts = self._panels.cuts[rows]
        lo, hi = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        self._replace(rows, self._measure(lo[lo < hi], hi[lo < hi]))

    def _tail_errors(self) -> Floats:
        """Return a row of errors for each tail.

        A tail that begins short of the map's reach is unexplored, and f may take any of its other
        values there. So the tail's mass times the range of f is added.
        """
        span = self._highest - self._lowest
        span = np.where(span > 0, span, np.abs(self._highest) + (self._highest == 0))
        reach = self._map.reach
        masses = [special.ndtr(-abs(t.probit)) * (t.probit not in reach) for t in self._tails]
        return np.array([t.error + m * span for t, m in zip(self._tails, masses, strict=True)])

    def _add_up(self) -> None:
        """Sum the panels and the tails, and report the value and its error."""
        parts = np.vstack([self._panels.value, *(tail.value for tail in self._tails)]).T.copy()
        value, size = parts.sum(axis=1), np.abs(parts).sum(axis=1)
        error = self._panels.error.sum(axis=0) + self._tail_errors().sum(axis=0)
        rounding = EPS * size + tuning.LEAST_ERROR
        self._report(value, error + rounding)
        self.is_final = bool(np.all((error < tuning.ROUNDINGS * rounding)[self.f.controlled]))

    def _search_if_constant(self) -> None:
        """While a controlled column seems constant, look for a point at which it differs.

        The tails are extended first. Then the most probable panels are split, until each has a
        probability below atol or the budget runs low.
        """
        while self.is_constant[self.f.controlled].any():
            if self.error_ratio > 1 and not all(tail.is_closed for tail in self._tails):
                self.refine(self.f.left)
                if not (self.is_stuck or self.is_final):
                    continue
            masses = np.ptp(special.ndtr(self._panels.cuts), axis=1)
            rows = np.flatnonzero(masses > 0.3 * masses.max())
            if masses.max() < self.f.atol or len(self) + 3 * COST * len(rows) > self.f.left:
                return
            self._split(rows)
            self._add_up()

    def refine(self, most: int) -> None:
        """Split the panels, and extend the tails, that hold most of the removable error."""
        is_open = [[not tail.is_closed] for tail in self._tails]
        of_tails = np.where(is_open, self._tail_errors(), 0.0)
        # Rows 0 and 1 are the tails, and row i + 2 is panel i.
        errors = np.vstack([of_tails, self._panels.error - self._panels.rounding])
        need = self.f.ratios(self.value, errors).max(axis=1) / len(errors)
        order = need.argsort(kind="stable")
        passed = need[order].cumsum()
        chosen = order[passed > max(tuning.DEFERRED_SHARE * passed[-1], 0.1 / len(errors))][::-1]
        if passed[-1] * len(errors) <= 0.01 * self.error_ratio:
            # What is left is a divergence, or rounding at a singularity, which no rule can mend.
            self.is_final = True
            return
        # Upper bounds on the evaluations that extending and splitting take.
        costs = np.where(chosen < 2, 9 * COST, 3 * COST).cumsum()
        chosen = chosen[costs <= min(most, len(self))]
        self.is_stuck = len(chosen) == 0
        if len(rows := chosen[chosen >= 2] - 2):
            self._split(rows)
        for side in chosen[chosen < 2]:
            self._extend(side)
        self._add_up()
