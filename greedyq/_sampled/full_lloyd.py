"""Lloyd's method on all points at once, for stationary grids.

The greedy method, which moves only the newest point, is in ``_kernels/sampled/lloyd.py``.
"""

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .sample_tree import by_cell


def lloyd_steps(tree: SampleTree, points: Floats, r: float) -> Floats:
    """Return the move of each point towards the L^r-centre of its cell: all the way if r = 2.

    It is sum u (s - x) / sum u over the cell, for u = w |s - x|^(r-2), over max(r - 1, 1).
    """
    factor: Floats | float = 1.0
    if r != 2:
        factor = np.where(
            tree.squared_distance > 0, np.maximum(tree.squared_distance, 1e-200) ** (r / 2 - 1), 0.0
        )
    n = len(points)
    mass = by_cell(tree, factor, n)[:, None] * max(r - 1, 1)
    pulls = np.stack(
        [
            by_cell(tree, factor * (tree.rows[:, k] - points[tree.owner, k]), n)
            for k in range(tree.dim)
        ],
        axis=1,
    )
    return np.divide(pulls, mass, out=np.zeros_like(pulls), where=mass > 0)
