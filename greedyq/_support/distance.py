"""The distance |T (x - y)|_p that errors are measured in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import OwnsArrays, read_only
from .locks import cached_property
from .threads import in_parallel, slices

Floats = NDArray[np.float64]
_TIE = 1e-12  # relative, between squares that rounding may have parted
_ROWS_AT_ONCE = 1 << 13


def norms(z: Floats, p: float) -> Floats:
    """Return the l^p norm of each row, with no overflow on the way."""
    z = np.abs(z)
    most = z.max(axis=-1, initial=0.0)
    if p in (1, np.inf):
        return z.sum(axis=-1) if p == 1 else most
    return most * ((z / np.where(most > 0, most, 1.0)[..., None]) ** p).sum(axis=-1) ** (1 / p)


def _times(x: Floats, matrix: Floats) -> Floats:
    """Return ``x @ matrix.T``. Unlike BLAS's, a row's result depends on no other row."""
    if (np.count_nonzero(matrix, axis=1) <= 1).all():
        columns = np.abs(matrix).argmax(axis=1)
        return x[:, columns] * matrix[np.arange(len(matrix)), columns]
    x, matrix, out = np.ascontiguousarray(x), matrix.copy(), np.empty((len(x), len(matrix)))
    parts = slices(len(x), _ROWS_AT_ONCE)
    in_parallel(lambda part: np.einsum("ij,kj->ik", x[part], matrix, out=out[part]), parts)
    return out


class Distance(OwnsArrays):
    """The norm p, and perhaps a matrix T with a column for each coordinate.

    Engines work on the *images* T (x - origin). ``inverse`` takes an image back to a point.
    """

    def __init__(
        self, p: float = 2.0, matrix: Floats | None = None, origin: Any = None, inverse: Any = None
    ) -> None:
        self.p, self.matrix, self.origin, self.inverse = p, matrix, origin, inverse

    @property
    def is_plain(self) -> bool:
        """Whether it is the Euclidean distance."""
        return self.p == 2 and self.matrix is None

    @property
    def transform(self) -> Floats | None:
        return None if self.matrix is None else read_only(self.matrix)

    @property
    def for_kernels(self) -> tuple[float | None, float]:
        """Their p, and the share of a squared distance that a later point must come within."""
        is_exact = self.matrix is None and self.p in (1, 2, np.inf)
        return None if self.p == 2 else max(self.p, 1.0), 1.0 if is_exact else 1.0 - _TIE

    @cached_property
    def span(self) -> Floats | None:
        """The projection onto the images, unless they fill their space."""
        if self.matrix is None:
            return None
        span = self.matrix @ self.inverse
        return None if np.trace(span) > len(span) - 0.5 else span

    def images(self, x: Floats) -> Floats:
        """Map rows of points."""
        return x if self.matrix is None else _times(x - self.origin, self.matrix)

    def points(self, images: Floats) -> Floats:
        """Return points that have given images."""
        return images if self.matrix is None else self.origin + _times(images, self.inverse)

    def lengths(self, steps: Floats) -> Floats:
        """Measure rows of differences between points."""
        return norms(steps if self.matrix is None else _times(steps, self.matrix), self.p)

    @property
    def is_singular(self) -> bool:
        """Whether distinct points can be at distance 0."""
        if self.matrix is None:
            return False
        return bool(np.trace(self.inverse @ self.matrix) < len(self.inverse) - 0.5)

    def require_full_rank(self) -> None:
        """Refuse a singular transform."""
        if self.is_singular:
            raise ValueError("this needs a norm, and the transform is singular")

    def on_the_line(self) -> float:
        """Return the length of 1, for scalar points."""
        return 1.0 if self.matrix is None else float(self.lengths(np.ones((1, 1)))[0])

    def description(self) -> dict[str, Any]:
        """Return what `restore_distance` needs, as JSON can hold it; nothing if it is plain."""
        about: dict[str, Any] = (
            {} if self.p == 2 else {"norm": self.p if self.p < np.inf else "inf"}
        )
        if self.matrix is not None:
            parts = {"matrix": self.matrix, "origin": self.origin, "inverse": self.inverse}
            about["transform"] = {name: array.tolist() for name, array in parts.items()}
        return about


EUCLIDEAN = Distance()


def restore_distance(meta: dict[str, Any]) -> Distance:
    """Rebuild a distance from a file's description."""
    p, parts = float(meta.get("norm", 2)), meta.get("transform")
    if not p > 0:
        raise ValueError("its norm is not positive")
    if parts is None:
        return Distance(p)
    matrix, origin, inverse = (np.array(parts[k], float) for k in ("matrix", "origin", "inverse"))
    if (
        not matrix.shape
        == inverse.T.shape
        == (len(matrix), meta["dim"])
        == (len(matrix), *origin.shape)
    ):
        raise ValueError("its transform does not fit its points")
    return Distance(p, matrix, origin, inverse)
