"""Move weighted points by the smallest affine map that gives them a law's mean and covariance.

Write the centred points as G y, where the y have the identity for their covariance, and the
law's covariance as F F'. Any F Q y will do if Q has orthonormal rows. The mean square of the move
is least when the trace of Q G' F is greatest, and the singular vectors of F' G give that Q.
This is the optimal transport between the two normal laws, with no covariance inverted.
"""

import numpy as np

from .._kernels.jit import Floats
from .._laws.base import Law, Moments
from .._support.checks import warn

_FLAT = 1e-7  # a deviation this small, beside the law's own, counts as none
_LEAST_UNIT = 1e-5  # a move in still smaller units would cost less than rounding, and be arbitrary
_OUTERMOST = 256  # points that are checked against the hull of the support, beside its box


def moments_of(law: Law) -> Moments:
    """Return a law's mean and covariance, or say that there are none to match."""
    try:
        return law.moments()
    except ValueError as error:
        cause = str(error).partition(", so every")[0]
        raise ValueError(f"there is no covariance to match: {cause}") from None


def matched_points(
    points: Floats, weights: Floats, moments: Moments, name: str, cause: str = "too few points"
) -> Floats:
    """Return the moved points, in the same shape. ``cause`` is blamed if they lack a direction."""
    x = points.reshape(len(points), -1)
    x = x - x[weights.argmax()]
    x -= weights @ x
    # Ranks are judged with each coordinate in its own units, so that a small one is not lost.
    unit = np.hypot.reduce(np.abs(moments.root), axis=1)
    varies = unit > 0
    unit = np.where(varies, unit, unit.max() or 1.0)
    basis, sizes, _ = np.linalg.svd(moments.root / unit[:, None])
    rank = np.count_nonzero(sizes > _FLAT)
    if rank == 0:
        return np.broadcast_to(moments.mean, x.shape).reshape(points.shape).copy()
    lengths = np.append(sizes[:rank], np.ones(len(unit) - rank))
    frame = basis * lengths  # its first columns are F, in those units
    z = x / unit @ (basis / lengths)
    variances, axes = np.linalg.eigh(z.T @ (weights[:, None] * z))
    kept = variances > _FLAT**2 * max(variances[-1], 1.0)
    if kept.sum() < rank:
        raise ValueError(
            f"{cause} to match the covariance of {name}: it has rank {rank}, "
            f"and that of the grid of {len(x):,} only {kept.sum()}"
            + (", as some points weigh next to nothing" if weights.min() < _FLAT else "")
        )
    deviations, axes = np.sqrt(variances[kept]), axes[:, kept]
    target = frame[:, :rank] * varies[:, None]
    cost = np.maximum(unit / unit.max(), _LEAST_UNIT)[:, None] ** 2
    overlap = target.T @ (cost * frame) @ (axes * deviations)
    left, _, right = np.linalg.svd(overlap, full_matrices=False)
    y = z @ ((axes / deviations) @ (left @ right).T)
    # The first whitening leaves errors of the order of its condition number, and this does not.
    y -= weights @ y
    y = np.linalg.solve(np.linalg.cholesky(y.T @ (weights[:, None] * y)), y.T).T
    return (moments.mean + y @ target.T * unit).reshape(points.shape)


def _lie_outside(points: Floats, law: Law) -> bool:
    """Look for a plane that parts a point from the support: across an axis, or facing a point."""
    x = points.reshape(len(points), -1)
    directions = np.vstack([np.eye(law.dim), -np.eye(law.dim)])
    heights = np.append(x.max(axis=0), -x.min(axis=0))
    if law.dim > 1:
        span = np.ptp(x, axis=0)
        z = (x - x.mean(axis=0)) / np.where(span > 0, span, np.inf)
        normals = z @ np.linalg.pinv(z.T @ z, 1e-12, hermitian=True)
        outer = np.argsort(-np.einsum("ij,ij->i", z, normals))[:_OUTERMOST]
        facing = normals[outer] / np.where(span > 0, span, np.inf)
        directions = np.vstack([directions, facing])
        heights = np.append(heights, np.einsum("ij,ij->i", facing, x[outer]))
    rounding = 1e-13 * np.abs(directions) @ np.abs(x).max(axis=0)
    return bool(np.any(heights > law.reach(directions) + rounding))


def warn_if_outside(moved: list[tuple[Floats, Law]]) -> None:
    """Warn, once, if any of some sets of points has left the convex hull of its law's support."""
    for points, law in moved:
        if _lie_outside(points, law):
            warn(
                f"matching has moved points outside the support of {law.name}, "
                "where an integrand may not be defined"
            )
            return
