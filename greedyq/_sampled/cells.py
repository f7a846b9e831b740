"""The cells of points in any dimension, measured on a validation sample."""

import numpy as np

from .._grids.cells import Cells
from .._grids.grid import Grid
from .._kernels.jit import Floats
from .._kernels.pool import Pool
from .._support.checks import warn
from .sampling import JUDGING, Sampling
from .tree import assign, by_cell, costs, lloyd_steps


def check_sample(sampling: Sampling, pool: Pool, n: int) -> bool:
    """Warn, and return False, if a judging sample is too small to vouch for its error."""
    total = pool.node[1, 1]
    if sampling.law.rows is not None or total == 0:
        return True
    terms = pool.weight * (costs(pool, pool.r) / total - 1)
    # Two standard errors of independent draws; Sobol' points do better.
    doubt = 2 * np.sqrt(np.einsum("ij,ij->", terms, terms)) / pool.r
    well_spread = sampling.law.is_widened and pool.dim < 3 and pool.weight.size > 64 * n
    if doubt > (0.009 if well_spread else 0.003):
        warn(
            f"the error for {sampling.law.name} at n = {n:,} is uncertain by about {doubt:.1%}: "
            f"the sample of {sampling.size(JUDGING, n):,} is too small or the tails too heavy; "
            "raise samples="
        )
        return False
    return True


class SampleCells(Cells):
    """Cells measured on a judging sample, which is drawn again when it is needed."""

    def __init__(self, sampling: Sampling, points: Floats, unit: float, error: float) -> None:
        self.law, self.sampling, self.unit, self.error = sampling.law, sampling, unit, error
        self.points = points.reshape(len(points), -1) / unit
        self._pool: Pool | None = None

    def pool(self) -> Pool:
        if self._pool is None:
            pool = self.sampling.pool(JUDGING, len(self.points), self.unit)
            assign(pool, self.points)
            self._pool = pool
        return self._pool

    def moments(self, s: float) -> Floats:
        if s > self.sampling.r:
            self.sampling.law.require_moment(s)
        inertia = by_cell(self.pool(), costs(self.pool(), s), len(self.points))
        if s == self.sampling.r and inertia.any():
            return inertia * (np.float64(self.error) ** s / inertia.sum())
        return inertia * np.float64(self.unit) ** s

    def centroids(self) -> Floats:
        return (self.points + lloyd_steps(self.pool(), self.points, 2)) * self.unit


def sampled_voronoi(points: Floats, sampling: Sampling) -> Grid:
    """Return the Voronoi grid on points of shape (n, dim)."""
    n = len(points)
    sampling.check_memory(n)
    cells = SampleCells(sampling, points, sampling.unit(), np.nan)
    pool = cells.pool()
    cells.error = cells.unit * pool.node[1, 1] ** (1 / sampling.r)
    check_sample(sampling, pool, n)
    weights = by_cell(pool, 1.0, n)
    shaped = points[:, 0] if sampling.law.is_scalar else points
    return Grid(shaped, weights / weights.sum(), cells.error, sampling.r, cells)
