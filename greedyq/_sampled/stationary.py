"""Full Lloyd iterations from a greedy start, for any dimension."""

import numpy as np

from .._grids.grid import Grid
from .._kernels.jit import Floats
from .._kernels.pool import Pool
from .._support.checks import warn
from .cells import sampled_voronoi
from .sampling import JUDGING, TRAINING, Sampling
from .training import Trainer
from .tree import assign, by_cell, lloyd_steps

_STEPS = 1000
_FEW = 32  # up to this size, one unlucky arrangement costs enough to try others


def _greedy(sampling: Sampling, unit: float, start: Floats, n: int) -> Floats:
    trainer = Trainer(sampling, unit, start * unit, stochastic=False)
    for _ in trainer.rounds(n):
        pass
    return trainer.points[: min(n, len(trainer))].copy()


def _relax(
    sampling: Sampling, unit: float, pool: Pool, points: Floats, patience: float
) -> tuple[float, Floats, bool]:
    """Iterate until a step gains less than ``patience``; return inertia, points and success."""
    n, boost, history = len(points), 1.8, [np.inf] * 10
    pool.owner[:] = 0
    for _ in range(_STEPS):
        assign(pool, points)
        inertia, alive = float(pool.node[1, 1]), by_cell(pool, 1.0, len(points)) > 0
        if not alive.all():  # a point that has lost its whole cell is placed again
            points, pool.owner[:] = _greedy(sampling, unit, points[alive], n), 0
            continue
        if inertia == 0 or (boost == 1 and inertia >= history[-1] * (1 - patience)):
            return inertia, points, True
        # Over-relaxation speeds the long slide, but must end for points to reach centroids.
        if inertia >= min(history[-10] * (1 - 2e-4), history[-1]) or len(pool.weight) < n // 8:
            boost = 1.0
        history.append(inertia)
        points = points + boost * lloyd_steps(pool, points, sampling.r)
    return inertia, points, False


def optimal_sampled(sampling: Sampling, n: int) -> Grid:
    """Move all points to their centroids until the error stops falling."""
    sampling.check_memory(n)
    unit, law = sampling.unit(), sampling.law
    points = _greedy(sampling, unit, np.empty((0, law.dim)), n)
    if 1 < n <= _FEW and len(points) == n:
        pool = sampling.pool(TRAINING, n, unit)
        halfway = 0.5 * (points[0] + points[1:][-3:])
        starts = [points, *(_greedy(sampling, unit, first[None], n) for first in halfway)]
        points = min((_relax(sampling, unit, pool, x, 1e-4) for x in starts), key=lambda t: t[0])[1]
    # Data can settle exactly. A sample's own noise makes the last digits pointless.
    exact = law.rows is not None and sampling.r == 2
    pool = sampling.pool(JUDGING if exact else TRAINING, max(n, 1024), unit)
    _, points, settled = _relax(sampling, unit, pool, points, 1e-14 if exact else 3e-6)
    if not settled:
        warn(f"the {n:,}-point grid for {law.name} has not become stationary")
    if len(points) < n:
        warn(f"{len(points):,} points already bring the error for {law.name} to 0")
    return sampled_voronoi(points * unit, sampling)
