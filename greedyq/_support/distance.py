"""The distance |T (x - y)|_p that errors are measured in."""

from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .arrays import OwnsArrays, read_only
from .locks import cached_property
from .threads import in_parallel, slices

# Squared distances within this relative amount count as tied, since they may differ by rounding.
_TIE_TOLERANCE = 1e-12
_ROWS_AT_ONCE = 1 << 13  # rows that one thread multiplies by a matrix at a time


def norms(z: Floats, p: float) -> Floats:
    """Return the l^p norm of each row, with no overflow on the way."""
    z = np.abs(z)
    most = z.max(axis=-1, initial=0.0)
    if p in (1, np.inf):
        return z.sum(axis=-1) if p == 1 else most
    return most * ((z / np.where(most > 0, most, 1.0)[..., None]) ** p).sum(axis=-1) ** (1 / p)


def _times(x: Floats, matrix: Floats) -> Floats:
    """Return ``x @ matrix.T`` without BLAS, whose rounding of a row can depend on the others."""
    if (np.count_nonzero(matrix, axis=1) <= 1).all():  # it only picks and scales coordinates
        columns = np.abs(matrix).argmax(axis=1)
        return x[:, columns] * matrix[np.arange(len(matrix)), columns]
    x, matrix, out = np.ascontiguousarray(x), matrix.copy(), np.empty((len(x), len(matrix)))
    parts = slices(len(x), _ROWS_AT_ONCE)
    in_parallel(lambda part: np.einsum("ij,kj->ik", x[part], matrix, out=out[part]), parts)
    return out


class Distance(OwnsArrays):
    """The distance |T (x - y)|_p, for an exponent p and an optional ``matrix`` T.

    T has a column for each coordinate. Engines work on the *images* T (x - origin) of points,
    between which the distance is the l^p norm. ``inverse`` is a generalised inverse of T, which
    takes an image back to a point. Without a matrix, a point is its own image.
    """

    def __init__(
        self, p: float = 2.0, matrix: Floats | None = None, origin: Any = None, inverse: Any = None
    ) -> None:
        self.p, self.matrix, self.origin, self.inverse = p, matrix, origin, inverse

    @property
    def is_plain(self) -> bool:
        """Whether this is the Euclidean distance, with no matrix."""
        return self.p == 2 and self.matrix is None

    @property
    def transform(self) -> Floats | None:
        return None if self.matrix is None else read_only(self.matrix)

    @property
    def for_kernels(self) -> tuple[float | None, float]:
        """The exponent and the tie factor that the nearest-neighbour kernels take.

        The exponent is None for p = 2, and otherwise at least 1. A later point wins only if its
        squared distance is below the factor times that of an earlier point. The factor is just
        under 1 where a matrix or a general power may round equal distances apart.
        """
        is_exact = self.matrix is None and self.p in (1, 2, np.inf)
        return None if self.p == 2 else max(self.p, 1.0), 1.0 if is_exact else 1.0 - _TIE_TOLERANCE

    @cached_property
    def span(self) -> Floats | None:
        """The projection onto the range of T, or None if every vector is an image."""
        if self.matrix is None:
            return None
        span = self.matrix @ self.inverse
        return None if np.trace(span) > len(span) - 0.5 else span

    def images(self, x: Floats) -> Floats:
        """Return the image T (x - origin) of each row of x."""
        return x if self.matrix is None else _times(x - self.origin, self.matrix)

    def points(self, images: Floats) -> Floats:
        """Return, for each row of images, a point that has that image."""
        return images if self.matrix is None else self.origin + _times(images, self.inverse)

    def lengths(self, steps: Floats) -> Floats:
        """Return |T z|_p for each row z, which is a difference between two points."""
        return norms(steps if self.matrix is None else _times(steps, self.matrix), self.p)

    @property
    def is_singular(self) -> bool:
        """Whether distinct points can be at distance 0."""
        if self.matrix is None:
            return False
        return bool(np.trace(self.inverse @ self.matrix) < len(self.inverse) - 0.5)

    def require_full_rank(self) -> None:
        """Raise a ValueError if distinct points can be at distance 0."""
        if self.is_singular:
            raise ValueError("this needs a norm, and the transform is singular")

    def on_the_line(self) -> float:
        """Return the factor c for which the distance between scalars is c |x - y|."""
        return 1.0 if self.matrix is None else float(self.lengths(np.ones((1, 1)))[0])

    def description(self) -> dict[str, Any]:
        """Return the metadata that `restore_distance` needs, which is empty if Euclidean."""
        p = self.p if self.p < np.inf else "inf"
        about: dict[str, Any] = {} if p == 2 else {"norm": p}
        if self.matrix is not None:
            parts = {"matrix": self.matrix, "origin": self.origin, "inverse": self.inverse}
            about["transform"] = {name: array.tolist() for name, array in parts.items()}
        return about


EUCLIDEAN = Distance()


def restore_distance(meta: dict[str, Any]) -> Distance:
    """Rebuild a distance from a file's metadata."""
    p, parts = float(meta.get("norm", 2)), meta.get("transform")
    if not p > 0:
        raise ValueError("its norm is not positive")
    if parts is None:
        return Distance(p)
    matrix, origin, inverse = (np.array(parts[k], float) for k in ("matrix", "origin", "inverse"))
    shape = (len(matrix), meta["dim"])
    if not (matrix.shape == inverse.T.shape == shape and origin.shape == shape[1:]):
        raise ValueError("its transform does not fit its points")
    return Distance(p, matrix, origin, inverse)
