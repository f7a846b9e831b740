"""The rules of all axes of an integral, packed for the kernels."""

from functools import lru_cache

import numpy as np

from .._kernels.cubature.index_set import AT_PROBES, WEIGHT, Rules
from .._kernels.cubature.tuning import PROBES
from .._kernels.jit import Floats, Longs
from .._laws import named_scalar
from .._laws.scalar import ScalarLaw
from .._support.locks import RULES
from .axis import LEVELS, PROBE_MASSES, Axis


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
        # The rules so far, each axis's last level, and the depth to which it has been packed.
        empty = np.zeros((len(axes), LEVELS + 1), np.int64)
        self._state = (
            Rules(empty, empty, np.empty((0, AT_PROBES + PROBES))),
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
        """Return the rows of `Rules.table` for one level of axis j."""
        axis, shuffle = self.axes[j], self._shuffles[j]
        weights, matrix = axis.levels[level]
        block = np.column_stack(
            [axis.to_points(axis.nodes[: len(weights)]), weights, matrix[:, shuffle]]
        )
        if level:
            weights, matrix = axis.levels[level - 1]
            block[: len(weights), WEIGHT:] -= np.column_stack([weights, matrix[:, shuffle]])
        return block


@lru_cache(maxsize=16)
def _named_axis(text: str) -> Axis:
    return Axis(named_scalar(text))


@lru_cache(maxsize=32)
def named_plan(texts: tuple[str, ...]) -> Plan:
    """Return the rules for laws in scipy's catalogue. Like Gauss nodes, they are kept."""
    return Plan([_named_axis(text) for text in texts])


def plan_for(laws: list[ScalarLaw]) -> Plan:
    """Return the rules for independent laws."""
    if all(texts := tuple(law.text for law in laws)):
        return named_plan(texts)
    own = {law: Axis(law) for law in dict.fromkeys(laws) if not law.text}
    return Plan([_named_axis(law.text) if law.text else own[law] for law in laws])
