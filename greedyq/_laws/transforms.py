"""Make a `Distance` of the arguments ``norm`` and ``transform``, which may name a law's moments."""

from numbers import Real
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import finite_array, one_of
from .._support.choices import TRANSFORMS
from .._support.distance import Distance
from .base import Law, Moments
from .multivariate.composite import as_sampled

_FLAT = 1e-9  # a standardised deviation below this is rounding, and its direction is left out
_PILOT = 1024  # draws whose median is the origin


def check_norm(norm: Any) -> float:
    """Return p."""
    if isinstance(norm, bool) or not isinstance(norm, Real):
        raise TypeError(f"norm must be a number from 1 to inf, not {norm!r}")
    if not float(norm) >= 1:
        raise ValueError(f"norm must be a number from 1 to inf, not {norm}")
    return float(norm)


def check_transform(transform: Any, dim: int) -> str | Floats | None:
    """Return None, a name or a matrix."""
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


def _standard_deviations(moments: Moments) -> Floats:
    """Return each coordinate's deviation, or 0 where it is only the rounding of a constant."""
    std = np.hypot.reduce(moments.root, axis=1, initial=0.0)
    return np.where(std > 4e-16 * np.abs(moments.mean), std, 0.0)


def _from_moments(law: Law, name: str) -> tuple[Floats, Floats, Floats]:
    try:
        moments = law.moments()
    except ValueError as error:
        cause = str(error).split(", so ")[0]
        raise ValueError(f"transform={name!r} needs a variance: {cause}; give a matrix") from None
    std = _standard_deviations(moments)
    varies = std > 0
    if not varies.any():  # one atom, for which any scale will do
        return np.eye(law.dim), moments.mean, np.eye(law.dim)
    matrix, inverse = (
        np.eye(law.dim)[varies] / std[varies, None],
        np.diag(std)[:, varies],
    )
    if name == "whiten":
        axes, sizes, _ = np.linalg.svd(matrix @ moments.root, full_matrices=False)
        # Data far from 0 is flat only up to its own rounding.
        noise = 4e-16 * np.abs(matrix @ moments.mean).max()
        kept = sizes > min(max(_FLAT, noise), 0.5 * sizes[0])
        axes, sizes = axes[:, kept], sizes[kept]
        matrix, inverse = axes / sizes @ axes.T @ matrix, inverse @ (axes * sizes) @ axes.T
    return matrix, moments.mean, inverse


def _inverse(matrix: Floats) -> Floats:
    """Return a generalised inverse, whose rank no choice of units affects."""
    scale = np.abs(matrix).max(axis=0)
    scale[scale == 0] = 1.0
    balanced = matrix / scale
    heights = np.abs(balanced).max(axis=1)
    if len(matrix) == np.linalg.matrix_rank(balanced / np.where(heights > 0, heights, 1)[:, None]):
        return np.linalg.pinv(balanced / heights[:, None], 0) / scale[:, None] / heights
    return np.linalg.pinv(balanced, 1e-13) / scale[:, None]


def distance_for(law: Law, norm: Any, transform: Any) -> Distance:
    """Check the two arguments. On the line every norm is the same."""
    p, given = check_norm(norm), check_transform(transform, law.dim)
    if given is None:
        return Distance(p if law.dim > 1 else 2.0)
    if isinstance(given, str):
        return Distance(p, *_from_moments(law, given))
    origin = np.zeros(1)
    if law.exact is None:
        rows = law.rows
        rows = (
            as_sampled(law).sample(np.random.SeedSequence(0), _PILOT, 0.0) if rows is None else rows
        )
        origin = np.quantile(rows[:, :-1], 0.5, axis=0, method="lower")
    return Distance(p, given, origin, _inverse(given))
