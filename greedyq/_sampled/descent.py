"""Move all points towards the centres of their cells, in any norm and for any order.

The error of a cell then has kinks, at which a plain step can fail. So each point has a step length
of its own, and after a failure it goes on between the two directions, along the kink.
"""

from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.distance import norms

_LONGER, _SHORTER, _LONGEST = 1.3, 0.5, 4.0


class Descent:
    """Samples are ``rows`` of coordinates followed by a weight."""

    def __init__(self, rows: Floats, n: int, r: float, p: float, span: Floats | None) -> None:
        self.x, self.weights = np.asfortranarray(rows[:, :-1]), rows[:, -1].copy()
        self.r, self.p, self.span, self.lengths = r, p, span, np.ones(n)
        dim = self.x.shape[1]
        self.stiffness = max(dim ** (2 / p - 1), 1) * max(r - 1, 1)

    def survey(self, points: Floats, owner: Any) -> tuple[Floats, Floats]:
        """Return each cell's inertia, and the step of its point by reweighted means."""
        n, z = len(points), self.x - (points if len(points) == 1 else points[owner])
        length = norms(z, self.p)
        cost, safe = self.weights * length**self.r, np.where(length > 0, length, 1.0)
        share = np.abs(z) / safe[:, None]
        share = share == 1 if self.p == np.inf else share ** (self.p - 1)
        slopes = np.sign(z) * share * (cost / safe)[:, None]

        def total(values: Floats) -> Any:
            return values.sum(keepdims=True) if n == 1 else np.bincount(owner, values, n)

        pull = self.stiffness * total(cost / np.maximum(safe, 1e-100) ** 2)[:, None]
        steps = np.stack([total(column) for column in slopes.T], axis=1)
        steps = np.divide(steps, pull, out=np.zeros_like(steps), where=pull > 0)
        return total(cost), steps if self.span is None else steps @ self.span

    def improve(self, points: Floats, owner: Any, trials: int) -> tuple[Floats, Floats]:
        """Return points that serve the same cells no worse, and their inertias."""
        inertia, steps = self.survey(points, owner)
        for _ in range(trials):
            moved = points + self.lengths[:, None] * steps
            after, onward = self.survey(moved, owner)
            gains, turn = after < inertia, onward - steps
            mix = -(steps * turn).sum(axis=1) / np.maximum((turn * turn).sum(axis=1), 1e-300)
            between = steps + mix.clip(0, 0.5)[:, None] * turn
            points, inertia = np.where(gains[:, None], moved, points), np.minimum(after, inertia)
            steps = np.where(gains[:, None], onward, between)
            self.lengths = np.minimum(self.lengths * np.where(gains, _LONGER, _SHORTER), _LONGEST)
        return points, inertia
