"""Lloyd's step for all points at once, in NumPy: for medians, centroids and stationary grids.

Each point x takes the step whose formula and notation are in ``_kernels/sampled/lloyd.py``:

    (c / kappa) * (sum over its cell of u_j g(s_j - x)) / (sum over its cell of u_j).

That kernel moves one new point, and discards a step that fails, so it can take the damping c of a
round cell. Some callers here take every step, so c = 1 / max(r - 1, 1), which allows for any shape.
"""

from collections.abc import Iterable

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.damping import damping, norm_curvature
from .._kernels.sampled.kd_tree import SampleTree
from .sample_tree import Owners, cell_sums, weights_of

_LEAST_SQUARE = 1e-200  # smaller squared distances are raised to this, so that no power overflows


def lloyd_steps(
    offsets: Iterable[Floats], squares: Floats | None, weights: Floats, owner: Owners, n: int,
    r: float = 2.0, p: float = 2.0,
) -> Floats:  # fmt: skip
    """Return the steps of n points, with shape (n, dim). An empty cell's step is 0.

    ``offsets`` gives s_j - x for all samples, one coordinate at a time, where x is the sample's own
    point. ``squares`` holds |s_j - x|^2. It may be None if r = p = 2, when the step goes exactly to
    the centroid.
    """
    factor: Floats | float = 1.0  # u_j / w_j
    if squares is not None and r != 2:
        factor = np.where(squares > 0, np.maximum(squares, _LEAST_SQUARE) ** (r / 2 - 1), 0.0)
    if squares is not None and p != 2:
        norm = np.sqrt(np.maximum(squares, _LEAST_SQUARE))
        offsets = (_gradient(z, norm, p) for z in offsets)
    moments = np.stack([cell_sums(weights * (factor * g), owner, n) for g in offsets], axis=1)
    curvature = norm_curvature(moments.shape[1], p) / damping(r, dim=1)
    divisor = curvature * cell_sums(weights * factor, owner, n)[:, None]
    return np.divide(moments, divisor, out=np.zeros_like(moments), where=divisor > 0)


def _gradient(z: Floats, norm: Floats, p: float) -> Floats:
    """Return one coordinate of the gradient of norm^2 / 2, from that coordinate z of the vector."""
    if p == 1:
        return np.sign(z) * norm
    if p == np.inf:
        return z * (np.abs(z) == norm)
    return np.copysign(norm * (np.abs(z) / norm) ** (p - 1), z)


def steps_in_tree(tree: SampleTree, points: Floats, r: float) -> Floats:
    """Return `lloyd_steps` in the Euclidean norm, for the points that a tree is assigned to."""
    offsets = (tree.rows[:, k] - points[tree.owner, k] for k in range(tree.dim))
    return lloyd_steps(offsets, tree.squared_distance, weights_of(tree), tree.owner, len(points), r)
