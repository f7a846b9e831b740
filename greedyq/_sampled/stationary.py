"""Full Lloyd iterations from a greedy start, for any dimension."""

from dataclasses import replace

import numpy as np

from .._grids.grid import Grid
from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .._support.checks import warn
from .cells import sampled_voronoi
from .descent import Descent
from .full_lloyd import lloyd_steps
from .sample_tree import assign, by_cell, total_inertia
from .sampling import TRAINING, Sampling
from .training import Trainer

_STEPS = 1000
_OVER_RELAXATION = 1.8  # speeds the long slide, and ends once _WINDOW steps gain under _SLIDE
_WINDOW, _SLIDE = 10, 2e-4
# The relative gain of a step at which to stop: for comparing starts, on data, and on a sample.
_ROUGHLY, _EXACTLY, _WITHIN_NOISE = 1e-4, 1e-14, 3e-6
_WITH_KINKS, _LEAST_LENGTH = 3e-5, 0.01  # the same in other norms; of a step, when its cell is new
_LEAST_CELLS = 1024  # even a small grid is fitted on the sample of this size
_FEW = 32  # up to this size, one unlucky arrangement costs enough to try others


def _greedy(sampling: Sampling, unit: float, start: Floats, n: int) -> Floats:
    trainer = Trainer(sampling, unit, start * unit, stochastic=False)
    for _ in trainer.rounds(n):
        pass
    return trainer.points[: min(n, len(trainer))].copy()


def _relax(
    sampling: Sampling, unit: float, tree: SampleTree, points: Floats, patience: float
) -> tuple[float, Floats, bool]:
    """Iterate until a step gains less than ``patience``; return inertia, points and success."""
    n, boost, history = len(points), _OVER_RELAXATION, [np.inf] * _WINDOW
    distance, descent = sampling.distance, None
    if distance.p != 2 or sampling.r < 1:
        descent = Descent(tree.rows, n, sampling.r, distance.p, distance.span)
    for _ in range(_STEPS):
        assign(tree, points)
        inertia, alive = float(total_inertia(tree)), by_cell(tree, 1.0, len(points)) > 0
        if not alive.all():  # a point that has lost its whole cell is placed again
            points = _greedy(sampling, unit, points[alive], n)
            descent = descent and Descent(
                tree.rows, len(points), sampling.r, distance.p, distance.span
            )
            continue
        if inertia == 0 or (boost == 1 and inertia >= history[-1] * (1 - patience)):
            return inertia, points, True
        if descent is not None:
            if inertia >= history[-_WINDOW] * (1 - _WINDOW * max(patience, _WITH_KINKS)):
                return inertia, points, True
            history.append(inertia)
            descent.lengths = descent.lengths.clip(_LEAST_LENGTH)
            points = descent.improve(points, tree.owner, 1)[0]
            continue
        # Over-relaxation must end for points to reach centroids. Cells of a few rows get none.
        if inertia >= min(history[-_WINDOW] * (1 - _SLIDE), history[-1]) or len(tree.rows) < 8 * n:
            boost = 1.0
        history.append(inertia)
        points = points + boost * lloyd_steps(tree, points, sampling.r)
    return inertia, points, False


def optimal_sampled(sampling: Sampling, n: int) -> Grid:
    """Move all points to their centroids until the error stops falling."""
    sampling.check_memory(n)
    unit, law = sampling.unit(), sampling.law
    points = _greedy(sampling, unit, np.empty((0, sampling.dim)), n)
    if 1 < n <= _FEW and len(points) == n:
        tree = sampling.tree(TRAINING, n, unit)
        halfway = 0.5 * (points[0] + points[1:][-3:])
        starts = [points, *(_greedy(sampling, unit, first[None], n) for first in halfway)]
        points = min(
            (_relax(sampling, unit, tree, x, _ROUGHLY) for x in starts), key=lambda t: t[0]
        )[1]
    # Data can settle exactly. A sample's own noise makes the last digits pointless.
    exact = law.rows is not None and sampling.r == 2
    whole = replace(sampling, samples=len(law.rows)) if exact and law.rows is not None else sampling
    tree = whole.tree(TRAINING, max(n, _LEAST_CELLS), unit)
    _, points, settled = _relax(sampling, unit, tree, points, _EXACTLY if exact else _WITHIN_NOISE)
    if not settled:
        warn(f"the {n:,}-point grid for {law.name} has not become stationary")
    if len(points) < n:
        warn(f"{len(points):,} points already bring the error for {law.name} to 0")
    return sampled_voronoi(sampling.points(points * unit), sampling)
