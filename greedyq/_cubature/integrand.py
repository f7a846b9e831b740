"""An integrand with a budget, which is never evaluated twice at a point."""

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import Integrand, evaluate


class Budgeted:
    """Calls f in batches and counts. ``place`` maps independent coordinates to f's points.

    Only the first ``steering`` columns need reach the tolerance; the rest ride along.
    A ``smooth`` integrand is known to have no jump, so less is held against its sparse grid.
    """

    def __init__(
        self, f: Integrand, place: Integrand, atol: float, rtol: float, budget: int,
        steering: int | None = None, smooth: bool = False,
    ) -> None:  # fmt: skip
        self.f, self.place, self.atol, self.rtol = f, place, atol, rtol
        self.budget, self.steering, self.smooth = budget, slice(steering), smooth
        self.evaluations = self.drawn = 0
        self.tail: tuple[int, ...] | None = None  # the shape of one value
        self.seen: dict[bytes, Floats] | None = None  # for laws whose points can recur

    @property
    def left(self) -> int:
        return self.budget - self.drawn

    def tolerance(self, value: Floats) -> Floats:
        return np.maximum(self.atol, self.rtol * np.abs(value))

    def error_ratio(self, value: Floats, error: Floats) -> float:
        """Return the largest ratio of an error to its tolerance."""
        ratio = error / np.maximum(self.tolerance(value), 1e-290)
        return float(ratio[self.steering].max())

    def _call(self, x: Floats) -> Floats:
        values = evaluate(self.f, np.asarray(self.place(x)), self.tail)
        if values.size == 0:
            raise ValueError("f must return at least one value per point")
        self.tail, self.evaluations = values.shape[1:], self.evaluations + len(x)
        return values.reshape(len(x), -1)

    def __call__(self, x: Floats) -> Floats:
        self.drawn += len(x)
        if self.seen is None:
            return self._call(x)
        distinct, back = np.unique(x, axis=0, return_inverse=True)
        keys = [row.tobytes() for row in distinct]
        new = [i for i, key in enumerate(keys) if key not in self.seen]
        if new:
            self.seen.update(zip((keys[i] for i in new), self._call(distinct[new]), strict=True))
        return np.array([self.seen[key] for key in keys])[back.ravel()]
