"""Nested one-dimensional rules on greedy points, for sparse grids.

The rule of each *level* uses a prefix of one greedy sequence, of about 1, 3, 7, 15, 31, ... points.
A level must reach farther into the tails than the one before, or both have the same error there and
their difference hides it. For a light-tailed law the points are greedy for a high order r, which
spreads them as a polynomial rule needs.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.cubature.tuning import PROBES
from ..._kernels.jit import Floats, Longs
from ..._kernels.tables.table import Table
from ..._laws.multivariate.independent import Quantiles
from ..._laws.scalar import ScalarLaw
from ..._laws.tabulate.tables import centre, moments
from ..._scalar.cells import Intervals
from ..._scalar.greedy import GreedyPoints
from ..._scalar.higher_order import higher_order_weights
from .least_squares import MOST_NORM, fit_to_normal, gauss_rule, raise_degree

LEVELS = 16  # an axis has fewer levels than this
_MOST_NODES = 40_000  # in one level
_MOST_NODES_AMONG_ATOMS = 300  # for a law with over _MOST_NODES atoms, where nodes are slow to find
# The orders r for light and for moderate tails. A higher one reaches farther, but thins the centre.
_LIGHT_ORDER, _MIDDLE_ORDER = 10.0, 4.0
_MODERATE = 7  # an order r is used only if the L^r spread is within so many standard deviations
_CORE = 7  # the first so many points are greedy for a lower order, and so lie in the bulk
_MOST_GROWTH = 3.25  # the greatest ratio of a level's size to that of the level before
_MOST_FITTED = 300  # from so many nodes, the normal's local weights are as good as fitted ones
_NORMAL_ORDER = 5.6  # for the normal's first points: puts two near Gauss's nodes, -+sqrt(3)
_STRATA = (np.arange(PROBES) + 0.5) / PROBES
# The probes of an axis (see `error_estimate.py`) are its quantiles at these probabilities, which
# crowd towards both ends. PROBE_MASSES holds the probability that each probe stands for.
PROBE_PROBABILITIES = _STRATA**3 * (10 - 15 * _STRATA + 6 * _STRATA**2)  # the cdf of Beta(3, 3)
PROBE_MASSES = 30 * (_STRATA * (1 - _STRATA)) ** 2 / PROBES


class Level(NamedTuple):
    """One rule: its weights on the first nodes, and the permutation that sorts those nodes."""

    weights: Floats
    order: Longs


def _spread(table: Table) -> float:
    """Return the L^r distance of a table's law from its L^r-median."""
    median = np.array([centre(table)])
    inertia = moments(table, median, np.array([-np.inf]), np.array([np.inf]))[2, 0]
    return float(table.scale * inertia ** (1 / table.r))


def _tail_order(law: ScalarLaw) -> float:
    """Return the order r for a law's nodes: the highest of a few with a moderate L^r spread."""
    spread = _spread(law.tabulated(2).table)
    for r in (_LIGHT_ORDER, _MIDDLE_ORDER):
        try:
            table, bound = law.tabulated(r)
        except ValueError:  # the moment is infinite
            continue
        if _spread(table) <= _MODERATE * spread and bound.missing < 1e-12:
            return r
    return 2.0


class NestedRules:
    """The nested rules of one scalar law, whose ``levels`` are built as they are needed.

    ``nodes`` and ``probes`` are in the table's units. ``is_finished`` says that no level can be
    added, and ``is_exact`` that the last level has every atom of a discrete law.
    """

    def __init__(self, law: ScalarLaw) -> None:
        self.law, self.order = law, _tail_order(law)
        self.table = table = law.tabulated(self.order).table
        self.is_atomic = len(table.panel) == 0
        self.probes = (Quantiles(table, 1.0)(PROBE_PROBABILITIES)[0] - table.loc) / table.scale
        first = GreedyPoints(law, _NORMAL_ORDER if law.normal else 2.0).extend(_CORE)
        start = first.standard(len(first)) * (first.table.scale / table.scale)
        self._greedy = GreedyPoints(law, self.order, standard=start)
        self._gauss = gauss_rule(table, start[0]) if self.order == _LIGHT_ORDER else None
        self._origin, self.nodes, self.levels = start[0], np.empty(0), list[Level]()
        self.is_exact = self.is_finished = False

    def _first_points(self, count: int) -> Floats:
        """Return about ``count`` greedy points, in the order of the sequence.

        For a discrete law they are moved to the nearest atoms, since f may be defined only there.
        Repeats are dropped, and if the sequence has ended, all the remaining atoms follow.
        """
        x = self._greedy.standard(min(count, len(self._greedy.extend(count))))
        if self.is_atomic:
            atoms = self.table.lo
            x = atoms[np.searchsorted(0.5 * (atoms[1:] + atoms[:-1]), x)]
            x = np.concatenate([x, atoms]) if len(x) < count else x
            x = x[np.sort(np.unique(x, return_index=True)[1])]
        return x

    def deepen(self) -> None:
        """Add a level, or set ``is_finished`` if there can be no more.

        The weights start as those of the highest local order that is stable, or else as the Voronoi
        weights. For a light-tailed law, least squares then improve them.
        """
        old = len(self.nodes)
        x, n = self._first_points(4 * old + 3), 2 * old + 1
        if old >= _CORE:
            # Lengthen the level to take in a new outermost point on each side, if one comes soon.
            ahead = x[old : int(_MOST_GROWTH * old)]
            for outside in (ahead < self.nodes.min(), ahead > self.nodes.max()):
                n = max(n, old + 1 + int(outside.argmax()) if outside.any() else 0)
        x = x[:n]
        has_many_atoms = self.is_atomic and len(self.table.lo) > _MOST_NODES
        most = _MOST_NODES_AMONG_ATOMS if has_many_atoms else _MOST_NODES
        if len(x) == old or n > most or len(self.levels) == LEVELS - 1:
            self.is_finished = True
            return
        cells = Intervals(self.law, self.table, x)
        self.is_exact = self.is_atomic and len(x) == len(self.table.lo)
        weights = cells.integrate(self.table)[0]
        if not self.is_exact and len(x) > 1:
            orders = (order for order in (7, 5, 3) if order <= self.order + 1)
            local = (higher_order_weights(cells, order) for order in orders)
            weights = next((w for w in local if np.abs(w).sum() <= MOST_NORM), weights)
            if self.law.normal and len(x) > _CORE:
                if len(x) < _MOST_FITTED:
                    weights = fit_to_normal(x * self.table.scale, weights)
            elif self._gauss is not None:
                weights = raise_degree(x - self._origin, weights, self._gauss)
        level = Level(weights / weights.sum(), np.argsort(x))
        self.nodes, self.levels = x, [*self.levels, level]
        self.is_finished = self.is_exact
