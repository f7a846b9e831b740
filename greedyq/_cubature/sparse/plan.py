"""The one-dimensional rules of all the axes of a sparse grid, packed for the kernels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._kernels.cubature.index_set import AT_PROBES, NODE, WEIGHT, PackedRules
from ..._kernels.cubature.lagrange import add_lagrange
from ..._kernels.cubature.tuning import PROBES
from ..._kernels.jit import Floats, Longs
from ..._laws import named_scalar
from ..._laws.scalar import ScalarLaw
from ..._support.late_imports import special
from ..._support.locks import RULES
from ..probit import ProbitMap, probit_maps
from .nested_rules import LEVELS, PROBE_MASSES, NestedRules


class Coordinate(NamedTuple):
    """The nested rules for one coordinate, and the map from their nodes to its points.

    Without a ``probit_map``, the rules are those of the coordinate's own law. With one, they are
    the normal's rules in the probit, or the uniform's rules in the probability.
    """

    axis: NestedRules
    probit_map: ProbitMap | None = None

    def points(self, nodes: Floats) -> Floats:
        """Return the values of the coordinate that some nodes stand for."""
        x = self.axis.table.loc + self.axis.table.scale * nodes
        if self.probit_map is None:
            return x
        return self.probit_map(x if self.axis.law.normal else special.ndtri(x))

    def nodes(self, probits: Floats, points: Floats) -> Floats:
        """Invert `points`, for points whose probits are given too."""
        if self.probit_map is not None:
            points = probits if self.axis.law.normal else special.ndtr(probits)
        return (points - self.axis.table.loc) / self.axis.table.scale


class Plan:
    """The packed rules of all the axes, which grow on demand. Threads may share a plan."""

    def __init__(self, coordinates: list[Coordinate]) -> None:
        self.coordinates = coordinates
        self.axes = axes = [coordinate.axis for coordinate in coordinates]
        # The probes form a Latin hypercube: each axis takes its own in a different order.
        rng = np.random.default_rng(len(axes))
        shuffles = [rng.permutation(PROBES) for _ in axes]
        self._probes = [axis.probes[s] for axis, s in zip(axes, shuffles, strict=True)]
        masses = np.array([PROBE_MASSES[s] for s in shuffles])
        # Two choices for the probability that a probe stands for: the least of its masses on the
        # axes, if f may change abruptly along one axis, and their scaled product if f is smooth.
        self.probe_masses = masses.min(axis=0), (masses * PROBES).prod(axis=0) / PROBES
        empty, unknown = np.zeros((len(axes), LEVELS + 1), np.int64), np.full(len(axes), -1)
        rules = PackedRules(empty, empty, np.empty((0, AT_PROBES + PROBES)))
        # The two results of `rules` so far, and the level to which each axis is packed.
        self._state = rules, unknown, unknown

    def rules(self, depths: Longs) -> tuple[PackedRules, Longs]:
        """Return packed rules with the levels of axis j up to ``depths[j]``, as far as they exist.

        Also return each axis's last level, where that is known and is not exact, and -1 elsewhere.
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
            top = [len(a.levels) - 1 if a.is_finished and not a.is_exact else -1 for a in self.axes]
            rules, last = PackedRules(size, start, np.concatenate(blocks)), np.array(top)
            self._state = rules, last, np.maximum(packed, depths)
            return rules, last

    def _block(self, j: int, level: int) -> Floats:
        """Return the rows of `PackedRules.table` for one level of axis j."""
        axis = self.axes[j]
        weights = axis.levels[level].weights
        block = np.zeros((len(weights), AT_PROBES + PROBES))
        block[:, NODE] = self.coordinates[j].points(axis.nodes[: len(weights)])
        block[:, WEIGHT] = weights
        if level:
            block[: len(axis.levels[level - 1].weights), WEIGHT] -= axis.levels[level - 1].weights
        self._interpolate(j, level, self._probes[j], block)
        return block

    def _interpolate(self, j: int, level: int, x: Floats, block: Floats) -> None:
        """Add to ``block`` a level's Lagrange weights at x, less those of the level before."""
        axis = self.axes[j]
        for sign, (_, order) in zip((1.0, -1.0), axis.levels[level::-1], strict=False):
            add_lagrange(axis.nodes[order], order, x, sign, block)

    def rules_at(self, depths: Longs, places: Floats) -> PackedRules:
        """Return rules up to ``depths`` that interpolate at ``places`` instead of at the probes.

        ``places`` has a row for each axis. The columns of nodes and weights are left as zeros.
        """
        size = self._state[0].size * (np.arange(LEVELS + 1) <= depths[:, None])
        start = size.cumsum().reshape(size.shape) - size
        table = np.zeros((size.sum(), AT_PROBES + places.shape[1]))
        for j, level in np.argwhere(size).tolist():
            self._interpolate(j, level, places[j], table[start[j, level] :])
        return PackedRules(size, start, table)


@lru_cache(maxsize=16)
def _named_axis(text: str) -> NestedRules:
    return NestedRules(named_scalar(text))


def _coordinate(law: ScalarLaw, in_probits: bool) -> Coordinate:
    """Choose the rules for one law."""
    (probit_map,) = probit_maps([law])
    if in_probits and not (law.normal or probit_map.is_atomic):
        return Coordinate(_named_axis("norm"), probit_map)
    if not law.normal and (probit_map.table is None or probit_map.table.r < 2):
        return Coordinate(_named_axis("uniform"), probit_map)  # greedy points need a variance
    return Coordinate(_named_axis(law.text) if law.text else NestedRules(law))


def _plan(laws: list[ScalarLaw], in_probits: bool) -> Plan:
    own = {law: _coordinate(law, in_probits) for law in dict.fromkeys(laws)}
    return Plan([own[law] for law in laws])


@lru_cache(maxsize=32)
def _named_plan(texts: tuple[str, ...], in_probits: bool) -> Plan:
    laws = {text: named_scalar(text) for text in set(texts)}
    return _plan([laws[text] for text in texts], in_probits)


def plan_for(laws: list[ScalarLaw], in_probits: bool = False) -> Plan:
    """Return the plan for independent laws. It is cached if all the laws are known by name.

    With ``in_probits``, every continuous law gets the normal's rules in its probit.
    """
    texts = tuple(law.text for law in laws)
    return _named_plan(texts, in_probits) if all(texts) else _plan(laws, in_probits)
