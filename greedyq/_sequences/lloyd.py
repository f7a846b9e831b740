"""Full Lloyd iterations from a greedy start, for any dimension."""

import numpy as np

from .._checks import warn
from .._kernels.jit import Floats
from .._laws.sampled import DataLaw
from .grid import Grid
from .samples import TRAINING, Sampling, assign, by_cell, lloyd_steps, sampled_voronoi
from .training import Trainer

_STEPS = 600


def _greedy(sampling: Sampling, unit: float, start: Floats, n: int) -> Floats:
    trainer = Trainer(sampling, unit, start * unit, stochastic=False)
    trainer.prepare()
    while len(trainer) < n and trainer.round(trainer.workspace()):
        pass
    return trainer.points[: min(n, len(trainer))].copy()


def optimal_sampled(sampling: Sampling, n: int) -> Grid:
    """Move all points to their centroids until the error stops falling."""
    sampling.check_memory(n)
    unit, exact = sampling.unit(), isinstance(sampling.law, DataLaw)
    points = _greedy(sampling, unit, np.empty((0, sampling.law.dim)), n)
    pool = sampling.pool(TRAINING, max(n, 129), unit)
    boost, history = 1.8, [np.inf] * 10
    for _ in range(_STEPS):
        assign(pool, points)
        inertia, alive = pool.node[1, 1], by_cell(pool, 1.0, len(points)) > 0
        if not alive.all():  # a point that has lost its whole cell is placed again
            points = _greedy(sampling, unit, points[alive], n)
            pool.owner[:] = 0
            continue
        # Data can settle exactly. A sample's own noise makes the last digits pointless.
        if inertia == 0 or (
            boost == 1
            and inertia >= history[-1] * (1 - (1e-14 if exact and sampling.r == 2 else 3e-6))
        ):
            break
        if (
            inertia >= history[-10] * (1 - 2e-4)
            or inertia > history[-1]
            or (exact and len(pool.weight) < n)
        ):
            boost = 1.0
        history.append(inertia)
        points += boost * lloyd_steps(pool, points, sampling.r)
    else:
        warn(f"the {n:,}-point grid for {sampling.law.name} has not become stationary")
    if len(points) < n:
        warn(f"{len(points):,} points already bring the error for {sampling.law.name} to 0")
    return sampled_voronoi(points * unit, sampling)
