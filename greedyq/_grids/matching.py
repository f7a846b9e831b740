"""Move weighted points by the smallest affine map that gives them a law's mean and covariance.

Write the centred points as G y, where the y have the identity as their covariance, and write the
law's covariance as F F'. For any Q with orthonormal rows, the points F Q y have that covariance.
The mean squared displacement is least when the trace of Q' F' G is greatest, so Q = U V', where
U S V' is the singular value decomposition of F' G. This map is the optimal transport between normal
laws with the two covariances, found without inverting either.
"""

import numpy as np

from .._kernels.jit import Floats
from .._laws.base import Law, Moments
from .._laws.transforms import standard_deviations
from .._support.checks import warn

_NEGLIGIBLE = 1e-7  # a standard deviation below this fraction of the law's own counts as 0
# In the displacement, a coordinate's standard deviation counts as at least this fraction of the
# largest. Otherwise its move would cost less than the rounding of the others, and be arbitrary.
_LEAST_RELATIVE_STD = 1e-5
_OUTERMOST = 256  # how many points are tested against the support's hull, beyond its bounding box


def moments_of(law: Law) -> Moments:
    """Return a law's mean and covariance, or raise a ValueError that says why it has none.

    A coordinate that varies only by rounding is given no variance.
    """
    try:
        moments = law.moments()
    except ValueError as error:
        cause = str(error).partition(", so every")[0]
        raise ValueError(f"there is no covariance to match: {cause}") from None
    return Moments(moments.mean, moments.root * (standard_deviations(law, moments) > 0)[:, None])


def shifted_points(points: Floats, weights: Floats, law: Law) -> Floats:
    """Return the points, all moved by the one vector that gives them the law's mean."""
    try:
        mean = law.expected_value()
    except ValueError as error:
        cause = str(error).partition(", so every")[0]
        raise ValueError(f"there is no mean to match: {cause}") from None
    x = points.reshape(len(points), -1)
    origin = x[weights.argmax()]  # so that a constant coordinate stays exact
    return (x + ((mean - origin) - weights @ (x - origin))).reshape(points.shape)


def matched_points(
    points: Floats, weights: Floats, moments: Moments, name: str, cause: str = "too few points"
) -> Floats:
    """Return the points moved to have the given moments, in their original shape.

    If they span too few dimensions, raise a ValueError that names the law and blames ``cause``.
    """
    x = points.reshape(len(points), -1)
    x = x - x[weights.argmax()]
    x -= weights @ x
    # Each coordinate is divided by its standard deviation under the law, ``unit``, so that one on a
    # small scale still counts towards the ranks.
    unit = np.hypot.reduce(np.abs(moments.root), axis=1)
    varies = unit > 0
    unit = np.where(varies, unit, unit.max() or 1.0)
    basis, sizes, _ = np.linalg.svd(moments.root / unit[:, None])
    rank = np.count_nonzero(sizes > _NEGLIGIBLE)
    if rank == 0:
        return np.broadcast_to(moments.mean, x.shape).reshape(points.shape).copy()
    lengths = np.append(sizes[:rank], np.ones(len(unit) - rank))
    frame = basis * lengths  # its first columns are F, in those units
    z = x / unit @ (basis / lengths)
    variances, axes = np.linalg.eigh(z.T @ (weights[:, None] * z))
    kept = variances > _NEGLIGIBLE**2 * max(variances[-1], 1.0)
    if kept.sum() < rank:
        raise ValueError(
            f"{cause} to match the covariance of {name}: it has rank {rank}, "
            f"and that of the grid of {len(x):,} only {kept.sum()}"
            + (", as some points weigh next to nothing" if weights.min() < _NEGLIGIBLE else "")
            + "; matched(covariance=False) matches the mean alone"
        )
    stds, axes = np.sqrt(variances[kept]), axes[:, kept]
    target = frame[:, :rank] * varies[:, None]
    cost = np.maximum(unit / unit.max(), _LEAST_RELATIVE_STD)[:, None] ** 2
    overlap = target.T @ (cost * frame) @ (axes * stds)  # F' G
    left, _, right = np.linalg.svd(overlap, full_matrices=False)
    y = z @ ((axes / stds) @ (left @ right).T)
    # Whiten y once more. The first whitening left rounding errors that grow with the condition
    # number of the points' covariance, whereas that of y is close to the identity.
    y -= weights @ y
    y = np.linalg.solve(np.linalg.cholesky(y.T @ (weights[:, None] * y)), y.T).T
    return (moments.mean + y @ target.T * unit).reshape(points.shape)


def _lie_outside(points: Floats, law: Law) -> bool:
    """Tell whether some plane is found to separate one of the points from the law's support.

    The planes tried are normal to a coordinate axis, or tangent at one of the outermost points to
    an ellipsoid shaped like the points' covariance.
    """
    x = points.reshape(len(points), -1)
    (least, greatest), rounding = law.box(), 1e-13 * np.abs(x).max(axis=0)
    is_outside_box = bool(np.any((x < least - rounding) | (x > greatest + rounding)))
    if is_outside_box or law.dim == 1:
        return is_outside_box
    span = np.ptp(x, axis=0)
    z = (x - x.mean(axis=0)) / np.where(span > 0, span, np.inf)
    if len(z) < law.dim:  # the same normals, from the smaller of the two Gram matrices
        normals = np.linalg.pinv(z @ z.T, 1e-12, hermitian=True) @ z
    else:
        normals = z @ np.linalg.pinv(z.T @ z, 1e-12, hermitian=True)
    outer = np.argsort(-np.einsum("ij,ij->i", z, normals))[:_OUTERMOST]
    facing = normals[outer] / np.where(span > 0, span, np.inf)
    heights = np.einsum("ij,ij->i", facing, x[outer])
    return bool(np.any(heights > law.reach(facing) + np.abs(facing) @ rounding))


def warn_if_outside(moved: list[tuple[Floats, Law]]) -> None:
    """Warn once if, in any pair (points, law), a point is outside the hull of the law's support."""
    for points, law in moved:
        if _lie_outside(points, law):
            warn(
                f"matching has moved points outside the support of {law.name}, "
                "where an integrand may not be defined"
            )
            return
