"""Make a `Distance` of the arguments ``norm`` and ``transform``.

The distance is |T (x - y)|_p. ``norm`` is p. ``transform`` is either the matrix T or the name of a
way to compute T from the law's covariance.
"""

from numbers import Real
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import finite_array, one_of
from .._support.choices import TRANSFORMS
from .._support.distance import Distance
from .base import Law, Moments
from .multivariate.composite import as_sampled

# Once every coordinate has variance 1, a principal direction with a standard deviation below this
# is taken for rounding, and whitening leaves it out.
_FLAT = 1e-9
# A column whose range is below this share of its mean is constant but for rounding. That allows for
# a sum of thousands of terms, or for text with 15 digits, and is 0.1 ms in a Unix time.
_ROUNDING = 5e-14
_LARGEST_WHOLE = 2.0**51  # above this, rounding alone makes most numbers whole
_PILOT = 1024  # draws whose coordinatewise median is the origin of a given matrix


def check_norm(norm: Any) -> float:
    """Check the argument ``norm``, and return the p of the l^p norm."""
    if isinstance(norm, bool) or not isinstance(norm, Real):
        raise TypeError(f"norm must be a number from 1 to inf, not {norm!r}")
    if not float(norm) >= 1:
        raise ValueError(f"norm must be a number from 1 to inf, not {norm}")
    return float(norm)


def check_transform(transform: Any, dim: int) -> str | Floats | None:
    """Check the argument ``transform``, and return None, a name or a matrix with dim columns."""
    if transform is None or isinstance(transform, str):
        return None if transform is None else one_of(transform, "transform", TRANSFORMS)
    matrix = finite_array(transform, "transform")
    matrix = matrix.reshape(1, 1) if matrix.size == dim == 1 else matrix
    if matrix.ndim != 2 or matrix.shape[1] != dim or len(matrix) == 0:
        hint = "; for a factor on each coordinate, use np.diag" if matrix.shape == (dim,) else ""
        raise ValueError(
            f"transform must be a matrix with {dim} columns, not of shape {matrix.shape}{hint}"
        )
    if not matrix.any():
        raise ValueError("transform is all zeros, so every distance would be 0")
    return matrix


def standard_deviations(law: Law, moments: Moments) -> Floats:
    """Return each coordinate's standard deviation, or 0 if it varies only by rounding.

    Data is judged by the range of each column. A standard deviation would hide a real difference
    that only a few of many rows show. Whole numbers are taken as exact.
    """
    std, size = np.hypot.reduce(moments.root, axis=1, initial=0.0), np.abs(moments.mean)
    if law.rows is None and law.observed is None:
        return np.where(std > 4e-16 * size, std, 0.0)
    ends = np.array(law.box())
    is_whole = (ends == np.round(ends)).all(axis=0) & (size < _LARGEST_WHOLE)
    return np.where(is_whole | (ends[1] > ends[0] + _ROUNDING * size), std, 0.0)


def _from_moments(law: Law, name: str) -> tuple[Floats, Floats, Floats]:
    """Return the matrix, origin and inverse of a named transform, as `Distance` takes them.

    Each coordinate is divided by its standard deviation, and constant ones are dropped. "whiten"
    then multiplies by the inverse symmetric square root of the correlation matrix.
    """
    try:
        moments = law.moments()
    except ValueError as error:
        cause = str(error).split(", so ")[0]
        raise ValueError(f"transform={name!r} needs a variance: {cause}; give a matrix") from None
    std = standard_deviations(law, moments)
    varies = std > 0
    if not varies.any():  # one atom, for which any scale will do
        return np.eye(law.dim), moments.mean, np.eye(law.dim)
    matrix, inverse = np.eye(law.dim)[varies] / std[varies, None], np.diag(std)[:, varies]
    if name == "whiten":
        axes, sizes, _ = np.linalg.svd(matrix @ moments.root, full_matrices=False)
        # Data far from 0 has large rounding errors, which must not count as variance.
        noise = 4e-16 * np.abs(matrix @ moments.mean).max()
        kept = sizes > min(max(_FLAT, noise), 0.5 * sizes[0])
        axes, sizes = axes[:, kept], sizes[kept]
        matrix, inverse = axes / sizes @ axes.T @ matrix, inverse @ (axes * sizes) @ axes.T
    return matrix, moments.mean, inverse


def _inverse(matrix: Floats) -> Floats:
    """Return a generalised inverse. The matrix is equilibrated, so units do not affect its rank."""
    scale = np.abs(matrix).max(axis=0)
    scale[scale == 0] = 1.0
    balanced = matrix / scale
    heights = np.abs(balanced).max(axis=1)
    if len(matrix) == np.linalg.matrix_rank(balanced / np.where(heights > 0, heights, 1)[:, None]):
        return np.linalg.pinv(balanced / heights[:, None], 0) / scale[:, None] / heights
    return np.linalg.pinv(balanced, 1e-13) / scale[:, None]


def distance_for(law: Law, norm: Any, transform: Any) -> Distance:
    """Check the arguments ``norm`` and ``transform``, and return their `Distance` for a law."""
    p, given = check_norm(norm), check_transform(transform, law.dim)
    if given is None:
        return Distance(p if law.dim > 1 else 2.0)  # on the line all l^p norms are equal
    if isinstance(given, str):
        return Distance(p, *_from_moments(law, given))
    origin = np.zeros(1)
    if law.exact is None:
        if (rows := law.rows) is None:
            rows = as_sampled(law).sample(np.random.SeedSequence(0), _PILOT, 0.0)
        origin = np.quantile(rows[:, :-1], 0.5, axis=0, method="lower")
    return Distance(p, given, origin, _inverse(given))
