"""Stand-ins for what a file cannot hold."""

import numpy as np

from .._kernels.jit import Floats
from .._laws import as_sampled
from .._laws.base import Law
from .._laws.sampled import SampledLaw
from .._laws.scalar import ScalarLaw
from .._sequences.grid import Cells
from .._sequences.intervals import scalar_voronoi
from .._sequences.samples import Sampling, sampled_voronoi

_REMEDY = "pass it again with gq.load(path, law=...)"


class AbsentLaw(SampledLaw):
    """A sampler that was Python code. ``signature`` holds a few of its draws."""

    is_widened = False

    def __init__(self, name: str, signature: Floats) -> None:
        super().__init__(name)
        self.signature = signature
        self.is_scalar, self.dim = signature.ndim == 1, signature[0].size

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        raise ValueError(f"this needs the law, {self.name}, which a file cannot hold: {_REMEDY}")


class StoredCells(Cells):
    """Figures by cell as a file lists them. Others are measured if the law is known."""

    def __init__(
        self,
        points: Floats,
        r: float,
        law: Law | None,
        listed: dict[float, Floats],
        centroids: Floats | None = None,
    ) -> None:
        if law is not None and law.dim != points[0].size:
            raise ValueError(
                f"law has dimension {law.dim} but the file's points have {points[0].size}"
            )
        self.points, self.r, self.law = points, r, law
        self._listed, self._centroids = listed, centroids

    def _measured(self, what: str) -> Cells:
        if self.law is None:
            raise ValueError(f"the file holds neither {what} nor the law: {_REMEDY}")
        if isinstance(self.law, ScalarLaw):
            return scalar_voronoi(self.points.ravel(), self.law, self.r)._cells
        points = self.points.reshape(len(self.points), -1)
        return sampled_voronoi(points, Sampling(as_sampled(self.law), self.r, seed=0))._cells

    def moments(self, s: float) -> Floats:
        if s in self._listed:
            return self._listed[s]
        return self._measured(f"errors of order {s:g}").moments(s)

    def centroids(self) -> Floats:
        return (
            self._measured("centroids").centroids() if self._centroids is None else self._centroids
        )
