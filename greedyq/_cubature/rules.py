"""Nested one-dimensional rules on greedy points, for sparse grids.

Levels have about 1, 3, 7, 15, 31, ... points. A level must reach farther into the tails
than the one before, or both share the same error there and their difference hides it.
In a light tail the points are greedy for a high order r, which spreads them as a
polynomial rule needs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import eigh_tridiagonal

from .._kernels.cubature.index_set import PROBES, Rules
from .._kernels.jit import Floats, Longs
from .._kernels.tables.table import Table
from .._laws import named_scalar
from .._laws.independent import Quantiles
from .._laws.scalar import ScalarLaw
from .._laws.tables import centre, gauss_nodes, moments
from .._scalar.cells import Intervals
from .._scalar.greedy import GreedyPoints
from .._scalar.higher_order import higher_order_weights
from .._support.locks import RULES

LEVELS = 16
_MOST_NODES = 40_000
_DEGREE = 31
_NORMAL_ORDER = 5.6  # puts the second and third points next to Gauss's, at -+sqrt(3)
_STRATA = (np.arange(PROBES) + 0.5) / PROBES
PROBE_LEVELS = special.betainc(3, 3, _STRATA)  # probabilities, crowded towards both ends
PROBE_MASSES = 30 * (_STRATA * (1 - _STRATA)) ** 2 / PROBES


class Level(NamedTuple):
    """A rule's weights, and the matrix that interpolates from its nodes to the probes."""

    weights: Floats
    interpolation: Floats


def _spread(table: Table) -> float:
    inertia = moments(table, np.array([centre(table)]), np.array([-np.inf]), np.array([np.inf]))[
        2, 0
    ]
    return float(table.scale * inertia ** (1 / table.r))


def _tail_order(law: ScalarLaw) -> float:
    """Return the highest of a few orders at which the law's spread is still moderate."""
    spread = _spread(law.tabulated(2).table)
    for r in (10.0, 4.0):
        try:
            table, doubt = law.tabulated(r)
        except ValueError:  # the moment is infinite
            continue
        if _spread(table) <= 7 * spread and doubt.missing < 1e-12:
            return r
    return 2.0


def _gauss_rule(table: Table, origin: float) -> tuple[Floats, Floats]:
    """Return Gauss's nodes, less ``origin``, and weights, by the Stieltjes procedure."""
    x, mass = gauss_nodes(table)
    x = x - origin
    if len(x) <= 64:
        return x, mass
    means, links, older, q = [], [0.0], 0 * x, np.sqrt(mass / mass.sum())
    for _ in range((_DEGREE + 1) // 2):
        means.append(float(np.sum(x * q * q)))
        older, q = q, (x - means[-1]) * q - links[-1] * older
        links.append(float(np.sqrt(np.sum(q * q))))
        q /= links[-1]
    nodes = eigh_tridiagonal(means, links[1:-1], eigvals_only=True)
    older, q, total = 0 * nodes, 1 + 0 * nodes, 0 * nodes
    for k, mean in enumerate(means):
        total += q * q
        older, q = q, ((nodes - mean) * q - links[k] * older) / links[k + 1]
    return nodes, 1 / total


def _sharpen(x: Floats, weights: Floats, gauss: tuple[Floats, Floats]) -> Floats:
    """Make a rule exact to the highest degree that a small least-squares change allows."""
    n, best, trial = len(x), weights, weights
    z = np.concatenate([x, gauss[0]]) / np.abs(x).max()
    basis = np.zeros((min(n, _DEGREE + 1), len(z)))  # orthonormal on the nodes
    basis[0] = n**-0.5
    for k in range(1, len(basis)):
        q = z * basis[k - 1]
        for _ in range(2):
            q -= np.einsum("i,ij->j", np.einsum("ij,j->i", basis[:k, :n], q[:n]), basis[:k])
        basis[k] = q = q / np.sqrt(np.sum(q[:n] ** 2))
        trial = trial + q[:n] * (gauss[1] @ q[n:] - np.sum(trial * q[:n]))
        if np.abs(trial).sum() <= 1.6 and np.abs(trial - weights).sum() <= 300 / n**2:
            best = trial
    return best


def _fit_normal(x: Floats, weights: Floats) -> Floats:
    """Return least-squares weights for N(0, 1) over the functions met in practice.

    Polynomial degree alone is a poor guide on the line: it serves exponentials, but not
    functions that level off, such as a smoothed payoff. So waves under a wide bell, whose
    amplitude falls with frequency, are fitted along with Hermite polynomials.
    """
    frequency, degree = np.arange(0, 23, 0.1)[:, None], np.arange(41)
    amplitude, variance = 0.3 * np.exp(-1.3 * frequency), 1 / (1 - 2.5**-2)
    waves = amplitude * np.exp(1j * frequency * x + 0.5 * (x / 2.5) ** 2)
    means = amplitude * np.sqrt(variance) * np.exp(-0.5 * variance * frequency**2)
    size = np.where(
        degree <= 8,
        1e4 / np.sqrt(special.factorial(degree)),
        1.4**degree / special.factorial(degree),
    )
    system = np.vstack(
        [waves.real, waves.imag, (np.polynomial.hermite_e.hermevander(x, 40) * size).T]
    )
    target = np.concatenate([means[:, 0], 0 * means[:, 0], size * (degree == 0)])
    scale = np.exp(-0.25 * x * x)  # keeps weights in the tails accurate in the relative sense
    left, values, right = np.linalg.svd(system * scale, full_matrices=False)
    residual = left.T @ (target - system @ weights)
    for ridge in 10.0 ** np.arange(-10, 0, 0.5):
        trial = weights + scale * (right.T @ (residual * values / (values**2 + ridge**2)))
        if np.abs(trial).sum() <= 1.2:
            return trial
    return weights


def _interpolation(x: Floats, probes: Floats) -> Floats:
    """Return Lagrange's weights at each probe for its nearest nodes in rank."""
    rank, p = np.argsort(x), min(len(x), 7)
    first = np.clip(np.searchsorted(x[rank], probes) - p // 2, 0, len(x) - p)
    stencil = rank[first[:, None] + np.arange(p)]
    nodes, own = x[stencil], np.eye(p, dtype=bool)
    ratios = (probes[:, None] - nodes)[:, None, :] / np.where(
        own, 1, nodes[:, :, None] - nodes[:, None, :]
    )
    matrix = np.zeros((len(x), PROBES))
    matrix[stencil, np.arange(PROBES)[:, None]] = np.where(own, 1, ratios).prod(axis=2)
    return matrix


class Axis:
    """The rules of one law, built as they are needed. Nodes are in the table's units."""

    def __init__(self, law: ScalarLaw) -> None:
        self.outer: Callable[[Floats], Floats] | None = None
        try:
            law.tabulated(2)
        except ValueError:
            if law.ppf is None:
                raise
            # With no variance there are no greedy points: integrate over probabilities.
            self.outer, law = law.ppf, named_scalar("uniform")
        self.law, self.order = law, _tail_order(law)
        self.table = table = law.tabulated(self.order).table
        self.is_atomic = len(table.panel) == 0
        self._quantiles = Quantiles(table, 1.0)
        self._probes = (self._quantiles(PROBE_LEVELS)[0] - table.loc) / table.scale
        self.probes = self.to_points(self._probes)
        first = GreedyPoints(law, _NORMAL_ORDER if law.normal else 2.0).extend(7)
        start = first.standard(len(first)) * (first.table.scale / table.scale)
        self._greedy = GreedyPoints(law, self.order, standard=start)
        self._gauss = _gauss_rule(table, start[0]) if self.order == 10 else None
        self._origin, self.nodes, self.levels = start[0], np.empty(0), list[Level]()
        self.is_exact = self.is_finished = False

    def to_points(self, standard: Floats) -> Floats:
        points = self.table.loc + self.table.scale * standard
        return points if self.outer is None else self.outer(points)

    def quantiles(self, u: Floats) -> Floats:
        """Return the quantile function at u."""
        if self.law.normal:
            return self.law.normal[0] + self.law.normal[1] * special.ndtri(u)
        return self._quantiles(u)[0] if self.outer is None else self.outer(u)

    def _candidates(self, count: int) -> Floats:
        """Return greedy points; for a discrete law the atoms next to them, as f may need."""
        x = self._greedy.standard(min(count, len(self._greedy.extend(count))))
        if self.is_atomic:
            atoms = self.table.lo
            x = atoms[np.searchsorted(0.5 * (atoms[1:] + atoms[:-1]), x)]
            x = np.concatenate([x, atoms]) if len(x) < count else x
            x = x[np.sort(np.unique(x, return_index=True)[1])]
        return x

    def deepen(self) -> None:
        """Add a level, or mark the axis as finished."""
        old = len(self.nodes)
        x, n = self._candidates(4 * old + 3), 2 * old + 1
        if old >= 7:
            for outside in (
                x[old : 13 * old // 4] < self.nodes.min(),
                x[old : 13 * old // 4] > self.nodes.max(),
            ):
                n = max(n, old + 1 + int(outside.argmax()) if outside.any() else 0)
        x = x[:n]
        if len(x) == old or n > _MOST_NODES or len(self.levels) == LEVELS - 1:
            self.is_finished = True
            return
        cells = Intervals(self.law, self.table, x)
        self.is_exact = self.is_atomic and len(x) == len(self.table.lo)
        weights = cells.integrate(self.table)[0]
        if not self.is_exact and len(x) > 1:
            orders = (order for order in (7, 5, 3) if order <= self.order + 1)
            local = (higher_order_weights(cells, order) for order in orders)
            weights = next((w for w in local if np.abs(w).sum() <= 1.6), weights)
            if self.law.normal and len(x) > 7:
                weights = _fit_normal(x * self.table.scale, weights) if len(x) < 300 else weights
            elif self._gauss is not None:
                weights = _sharpen(x - self._origin, weights, self._gauss)
        level = Level(weights / weights.sum(), _interpolation(x, self._probes))
        self.nodes, self.levels = x, [*self.levels, level]
        self.is_finished = self.is_exact


class Plan:
    """The rules of all axes, packed for the kernels. It may be shared between threads."""

    def __init__(self, axes: list[Axis]) -> None:
        self.axes = axes
        # A Latin hypercube: each axis meets its probes in another order.
        rng = np.random.default_rng(len(axes))
        self._shuffles = [rng.permutation(PROBES) for _ in axes]
        self.probes = np.stack(
            [axis.probes[s] for axis, s in zip(axes, self._shuffles, strict=True)], axis=1
        )
        masses = np.array([PROBE_MASSES[s] for s in self._shuffles])
        # What a probe stands for if f does something sudden along one axis, and if it cannot.
        self.probe_masses = masses.min(axis=0), (masses * PROBES).prod(axis=0) / PROBES
        empty = np.zeros((len(axes), LEVELS + 1), np.int64)
        self._state = (
            Rules(empty, empty, np.empty((0, 2 + PROBES))),
            np.full(len(axes), -1),
            np.full(len(axes), -1),
        )

    def quantiles(self, u: Floats) -> Floats:
        """Map points of the unit cube to the law."""
        return np.stack([a.quantiles(column) for a, column in zip(self.axes, u.T, strict=True)], 1)

    def rules(self, depths: Longs) -> tuple[Rules, Longs]:
        """Return rules in which each axis has its levels up to a depth, if they exist.

        Also return each axis's last level, if it is known and not exact, or else -1.
        """
        with RULES:  # axes are shared between plans, and plans between threads
            rules, last, packed = self._state
            if (depths <= packed).all():
                return rules, last
            size, start, blocks = rules.size.copy(), rules.start.copy(), [rules.table]
            for j, axis in enumerate(self.axes):
                for level in range(packed[j] + 1, depths[j] + 1):
                    if len(axis.levels) == level and not axis.is_finished:
                        axis.deepen()
                    if level < len(axis.levels):
                        start[j, level] = sum(map(len, blocks))
                        blocks.append(self._block(j, level))
                        size[j, level] = len(blocks[-1])
            last = np.array(
                [len(a.levels) - 1 if a.is_finished and not a.is_exact else -1 for a in self.axes]
            )
            self._state = (
                Rules(size, start, np.concatenate(blocks)),
                last,
                np.maximum(packed, depths),
            )
            return self._state[:2]

    def _block(self, j: int, level: int) -> Floats:
        axis, shuffle = self.axes[j], self._shuffles[j]
        weights, matrix = axis.levels[level]
        block = np.column_stack(
            [axis.to_points(axis.nodes[: len(weights)]), weights, matrix[:, shuffle]]
        )
        if level:
            weights, matrix = axis.levels[level - 1]
            block[: len(weights), 1:] -= np.column_stack([weights, matrix[:, shuffle]])
        return block
