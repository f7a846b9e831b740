"""The rules of all axes of an integral, packed for the kernels."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._kernels.cubature.index_set import AT_PROBES, NODE, WEIGHT, PackedRules
from ..._kernels.cubature.lagrange import add_lagrange
from ..._kernels.cubature.tuning import PROBES
from ..._kernels.jit import Floats, Longs
from ..._laws import named_scalar
from ..._laws.scalar import ScalarLaw
from ..._support.locks import RULES
from ..probit import ProbitMap, probit_maps
from .nested_rules import LEVELS, PROBE_MASSES, NestedRules


class Coordinate(NamedTuple):
    """The rules for a law: its own, or those of its score or of its probability."""

    axis: NestedRules
    probit_map: ProbitMap | None = None  # for the latter two

    def points(self, nodes: Floats) -> Floats:
        x = self.axis.table.loc + self.axis.table.scale * nodes
        if self.probit_map is None:
            return x
        return self.probit_map(x if self.axis.law.normal else special.ndtri(x))

    def nodes(self, probits: Floats, points: Floats) -> Floats:
        """Return the places among the nodes of points with given scores."""
        if self.probit_map is not None:
            points = probits if self.axis.law.normal else special.ndtr(probits)
        return (points - self.axis.table.loc) / self.axis.table.scale


class Plan:
    """The rules of all axes, packed for the kernels. It may be shared between threads."""

    def __init__(self, coordinates: list[Coordinate]) -> None:
        self.coordinates = coordinates
        self.axes = axes = [coordinate.axis for coordinate in coordinates]
        # A Latin hypercube: each axis meets its probes in another order.
        rng = np.random.default_rng(len(axes))
        shuffles = [rng.permutation(PROBES) for _ in axes]
        self._probes = [axis.probes[s] for axis, s in zip(axes, shuffles, strict=True)]
        masses = np.array([PROBE_MASSES[s] for s in shuffles])
        # What a probe stands for if f does something sudden along one axis, and if it cannot.
        self.probe_masses = masses.min(axis=0), (masses * PROBES).prod(axis=0) / PROBES
        # The rules so far, each axis's last level, and the depth to which it has been packed.
        empty = np.zeros((len(axes), LEVELS + 1), np.int64)
        self._state = (
            PackedRules(empty, empty, np.empty((0, AT_PROBES + PROBES))),
            np.full(len(axes), -1),
            np.full(len(axes), -1),
        )

    def rules(self, depths: Longs) -> tuple[PackedRules, Longs]:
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
                PackedRules(size, start, np.concatenate(blocks)),
                last,
                np.maximum(packed, depths),
            )
            return self._state[:2]

    def _block(self, j: int, level: int) -> Floats:
        """Return the rows of `Rules.table` for one level of axis j."""
        axis = self.axes[j]
        weights = axis.levels[level].weights
        block = np.zeros((len(weights), AT_PROBES + PROBES))
        block[:, NODE], block[:, WEIGHT] = (
            self.coordinates[j].points(axis.nodes[: len(weights)]),
            weights,
        )
        if level:
            block[: len(axis.levels[level - 1].weights), WEIGHT] -= axis.levels[level - 1].weights
        self._interpolate(j, level, self._probes[j], block)
        return block

    def _interpolate(self, j: int, level: int, x: Floats, block: Floats) -> None:
        axis = self.axes[j]
        for sign, (_, order) in zip((1.0, -1.0), axis.levels[level::-1], strict=False):
            add_lagrange(axis.nodes[order], order, x, sign, block)

    def rules_at(self, depths: Longs, places: Floats) -> PackedRules:
        """Return rules up to some depths, with other probes: a row of places for each axis."""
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
    """Return the rules for independent laws. Like Gauss nodes, those of named laws are kept."""
    texts = tuple(law.text for law in laws)
    return _named_plan(texts, in_probits) if all(texts) else _plan(laws, in_probits)
