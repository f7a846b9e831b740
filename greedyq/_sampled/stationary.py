"""Stationary grids in any dimension: Lloyd's iteration on all points, from a greedy start.

Data with r = 2 in the Euclidean norm goes to ``kmeans.py``, unless the points are so many that the
k-d tree used here is quicker.
"""

from dataclasses import replace

import numpy as np

from .._grids.grid import Grid
from .._kernels.jit import Floats
from .._kernels.kmeans.tuning import MOST_POINTS
from .._kernels.sampled.kd_tree import SampleTree
from .._support.checks import warn
from .cells import SampleCells, sampled_voronoi
from .clusters import Rows
from .descent import Descent
from .full_lloyd import steps_in_tree
from .kmeans import fit_means
from .sample_tree import LEAST_INERTIA, assign, by_cell, total_inertia, weights_of
from .sampling import TRAINING, VALIDATION, Sampling
from .training import Trainer

_STEPS = 1000  # the most steps of Lloyd's method from one start
# Steps are lengthened by this factor, which speeds up the slow drift of the points, until the last
# _WINDOW steps together lower the inertia by less than the share _LEAST_PROGRESS.
_OVER_RELAXATION = 1.8
_WINDOW, _LEAST_PROGRESS = 10, 2e-4
# The iteration stops when a step lowers the inertia by less than a tolerance, as a share of it.
# These are the tolerances for comparing starts, for data with r = 2, and for all else.
_ROUGHLY, _EXACTLY, _WITHIN_NOISE = 1e-4, 1e-14, 3e-6
_WITH_KINKS = 3e-5  # the least tolerance of a `Descent`, for the mean of _WINDOW steps
_LEAST_LENGTH = 0.01  # a `Descent`'s step lengths are raised to this whenever the cells change
_LEAST_CELLS = 1024  # even a small grid is fitted to the sample meant for this many points
_FEW = 32  # up to this size a poor local minimum costs much, so several starts are tried


def _greedy(sampling: Sampling, unit: float, start: Floats, n: int) -> Floats:
    """Extend ``start`` greedily to n points, or fewer if the error reaches 0 first."""
    trainer = Trainer(sampling, unit, start * unit, stochastic=False)
    for _ in trainer.rounds(n):
        pass
    return trainer.points[: min(n, len(trainer))].copy()


def _onto_lone_samples(tree: SampleTree, points: Floats) -> Floats | None:
    """Put each point whose cell holds one sample on that sample; None if all are there already.

    For r other than 2, Lloyd's steps would only approach it.
    """
    used = np.flatnonzero(weights_of(tree))
    owner = tree.owner[used]
    lone = used[(np.bincount(owner)[owner] == 1) & (tree.squared_distance[used] > 0)]
    if len(lone) == 0:
        return None
    points = points.copy()
    points[tree.owner[lone]] = tree.rows[lone, :-1]
    return points


def _iterate(
    sampling: Sampling, unit: float, tree: SampleTree, points: Floats, tolerance: float
) -> tuple[float, Floats, bool]:
    """Move all points until a step lowers the inertia by less than the share ``tolerance``.

    Return the inertia, the points, and whether that happened within `_STEPS` steps.
    """
    n, relaxation, history = len(points), _OVER_RELAXATION, [np.inf] * _WINDOW
    descent: Descent | None = None
    for _ in range(_STEPS):
        assign(tree, points)
        inertia, alive = float(total_inertia(tree)), by_cell(tree, 1.0, len(points)) > 0
        if not alive.all():  # a point that has lost its whole cell is placed again
            points, descent = _greedy(sampling, unit, points[alive], n), None
            continue
        if (
            sampling.law.rows is not None
            and (moved := _onto_lone_samples(tree, points)) is not None
        ):
            points = moved
            continue
        if inertia == 0 or (relaxation == 1 and inertia >= history[-1] * (1 - tolerance)):
            return inertia, points, True
        if sampling.distance.p != 2 or sampling.r < 1:
            if inertia >= history[-_WINDOW] * (1 - _WINDOW * max(tolerance, _WITH_KINKS)):
                return inertia, points, True
            history.append(inertia)
            descent = descent or Descent(tree.rows, len(points), sampling.r, sampling.distance)
            descent.lengths = descent.lengths.clip(_LEAST_LENGTH)
            points = descent.improve(points, tree.owner, 1)
            continue
        # Over-relaxation must end for the points to reach their centroids. It is not used at all
        # with fewer than 8 samples per cell.
        has_stalled = inertia >= min(history[-_WINDOW] * (1 - _LEAST_PROGRESS), history[-1])
        if has_stalled or len(tree.rows) < 8 * n:
            relaxation = 1.0
        history.append(inertia)
        points = points + relaxation * steps_in_tree(tree, points, sampling.r)
    return inertia, points, False


def _from_greedy(sampling: Sampling, unit: float, n: int) -> tuple[Floats, bool]:
    """Move n greedy points until the error stops falling. Return them, and whether it did stop."""
    law, points = sampling.law, _greedy(sampling, unit, np.empty((0, sampling.dim)), n)
    if 1 < n <= _FEW and len(points) == n:
        tree = sampling.tree(TRAINING, n, unit)
        halfway = 0.5 * (points[0] + points[1:][-3:])
        starts = [points, *(_greedy(sampling, unit, first[None], n) for first in halfway)]
        results = (_iterate(sampling, unit, tree, x, _ROUGHLY) for x in starts)
        _, points, _ = min(results, key=lambda result: result[0])
    # On data the iteration can converge exactly. On a sample, noise hides the last digits.
    whole, tolerance = sampling, _WITHIN_NOISE
    if law.rows is not None and sampling.r == 2:
        whole, tolerance = replace(sampling, samples=len(law.rows)), _EXACTLY
    tree = whole.tree(TRAINING, max(n, _LEAST_CELLS), unit)
    return _iterate(sampling, unit, tree, points, tolerance)[1:]


def _k_means(sampling: Sampling, unit: float, n: int) -> tuple[Grid, bool]:
    """Return the grid that ``kmeans.py`` finds for data, and whether it is stationary."""
    own, images, distance = sampling.law.rows, sampling.images[VALIDATION].rows, sampling.distance
    assert own is not None and images is not None
    factors = np.append(np.full(sampling.dim, 1 / unit), 1 / images[:, -1].sum())
    rows = np.multiply(images, factors, order="C")
    if not rows[:, -1].all():
        own, rows = own[rows[:, -1] > 0], rows[rows[:, -1] > 0]
    found = fit_means(Rows(rows, distance.for_kernels[1]), n, sampling.seed, sampling.samples)
    points = found.points * unit if distance.is_plain else found.means_of(own[:, :-1])
    if not (found.is_settled and distance.is_plain and found.inertia > LEAST_INERTIA):
        return sampled_voronoi(points, sampling), found.is_settled
    error = unit * float(np.sqrt(found.inertia))  # these very points were measured on every row
    cells = SampleCells(sampling, points, unit, error)
    return Grid(points, found.mass / found.mass.sum(), error, sampling.r, cells), True


def _all_rows(sampling: Sampling, n: int) -> Floats | None:
    """Return a row for each distinct image, if the law is data and there are at most n of those."""
    rows, images = sampling.law.rows, sampling.images[VALIDATION].rows
    if rows is None or images is None or not (len(rows) <= n or sampling.distance.is_singular):
        return None
    firsts = np.sort(np.unique(images[:, :-1], axis=0, return_index=True)[1])
    return rows[firsts, :-1] if len(firsts) <= n else None


def optimal_sampled(sampling: Sampling, n: int) -> Grid:
    """Return a stationary grid."""
    sampling.check_memory(n)
    unit, law = sampling.unit(), sampling.law
    is_k_means = law.rows is not None and sampling.r == sampling.distance.p == 2
    if (rows := _all_rows(sampling, n)) is not None:
        grid, settled = sampled_voronoi(rows, sampling), True
    elif is_k_means and n <= MOST_POINTS << sampling.dim:
        grid, settled = _k_means(sampling, unit, n)
    else:
        points, settled = _from_greedy(sampling, unit, n)
        grid = sampled_voronoi(sampling.points(points * unit), sampling)
    if not settled:
        warn(f"the {n:,}-point grid for {law.name} has not become stationary")
    if len(grid) < n:
        warn(f"{len(grid):,} points already bring the error for {law.name} to 0")
    return grid
