"""Lloyd's steps with a safeguard, for r < 1 and for norms other than the Euclidean one.

A cell's inertia can then have kinks, at which a plain step may raise it. So each point multiplies
its step by a length of its own, and moves only if that lowers the inertia of its cell. After a
failure the length shrinks, and the direction changes so as to follow the kink. Let s be the step
that failed, and s' Lloyd's step from the point that was tried. The next direction is the shortest
of the vectors s + t (s' - s) with 0 <= t <= 1/2.
"""

import numpy as np

from .._kernels.jit import Floats
from .._support.distance import Distance, norms
from .full_lloyd import lloyd_steps
from .sample_tree import Owners, cell_sums

_LONGER, _SHORTER = 1.3, 0.5  # the factors on a step length after a success, and after a failure
_LONGEST = 4.0


class Descent:
    """A sample, and the step lengths of n points that descend on it.

    Each of ``rows`` is a sample's coordinates followed by its weight. ``distance`` gives the norm,
    and the subspace in which points must lie, if there is one.
    """

    def __init__(self, rows: Floats, n: int, r: float, distance: Distance) -> None:
        self.x, self.weights = np.asfortranarray(rows[:, :-1]), rows[:, -1].copy()
        self.r, self.p, self.span, self.lengths = r, distance.p, distance.span, np.ones(n)

    def _inertias_and_steps(self, points: Floats, owner: Owners) -> tuple[Floats, Floats]:
        """Return each cell's inertia, and Lloyd's step for its point."""
        n, owner = len(points), owner if len(points) > 1 else None
        # Like ``self.x``, the offsets are stored by coordinate, which makes their norms quick.
        offsets = self.x - (points if owner is None else points.T.take(owner, axis=1).T)
        norm = norms(offsets, self.p)
        inertias = cell_sums(self.weights * norm**self.r, owner, n)
        steps = lloyd_steps(offsets.T, norm * norm, self.weights, owner, n, self.r, self.p)
        return inertias, steps if self.span is None else steps @ self.span

    def improve(self, points: Floats, owner: Owners, trials: int) -> Floats:
        """Try some steps with the cells fixed. Return the points; no cell's inertia has risen."""
        inertia, steps = self._inertias_and_steps(points, owner)
        for _ in range(trials):
            moved = points + self.lengths[:, None] * steps
            after, onward = self._inertias_and_steps(moved, owner)
            gains, turn = after < inertia, onward - steps
            mix = -(steps * turn).sum(axis=1) / np.maximum((turn * turn).sum(axis=1), 1e-300)
            between = steps + mix.clip(0, 0.5)[:, None] * turn
            points, inertia = np.where(gains[:, None], moved, points), np.minimum(after, inertia)
            steps = np.where(gains[:, None], onward, between)
            self.lengths = np.minimum(self.lengths * np.where(gains, _LONGER, _SHORTER), _LONGEST)
        return points
