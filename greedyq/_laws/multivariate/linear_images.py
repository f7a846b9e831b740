"""The law of the images T (X - origin), where T is the matrix of a `Distance`.

The sampled engine works on the images, between which the distance is a plain l^p norm.
"""

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats
from ..._support.distance import Distance
from ..base import Moments
from ..tabulate.tables import unit_for
from .elliptical import EllipticalLaw
from .empirical import DataLaw
from .sampled import SampledLaw

# The step to which data is rounded is at most these fractions of its range, and of the median
# difference between neighbouring values.
_OF_THE_SPREAD, _OF_A_GAP = 2.0**-30, 2.0**-10


def _resolution(values: Floats) -> float:
    """Return the step to round a column to: a power of two between its noise and its spacing."""
    distinct = np.unique(values)
    if len(distinct) == 1:
        return unit_for(abs(distinct[0])) * 2.0**-52
    gaps, spread = np.diff(distinct), distinct[-1] - distinct[0]
    step = min(_OF_THE_SPREAD * spread / 8, _OF_A_GAP * float(np.median(gaps)))
    return unit_for(max(step, 1e-280 * np.abs(distinct).max(), 1e-300))


def _mapped(rows: Floats, distance: Distance) -> Floats:
    """Return weighted rows with each point replaced by its image."""
    with np.errstate(over="ignore", invalid="ignore"):
        images = distance.images(rows[:, :-1])
    if not np.isfinite(images).all():
        raise ValueError("transform makes a coordinate overflow")
    return np.column_stack([images, rows[:, -1]])


class _ImageLaw(SampledLaw):
    """The image of any sampled law, which is sampled by mapping that law's samples."""

    def __init__(self, law: SampledLaw, distance: Distance, matrix: Floats) -> None:
        super().__init__(law.name)
        self._law, self._distance, self._matrix = law, distance, matrix
        self.dim, self.is_importance_sampled = len(matrix), law.is_importance_sampled

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        return _mapped(self._law.sample(seed, size, r), self._distance)

    def median(self, r: float) -> Floats | None:
        """Return the image of the law's median, if that is known.

        A known median is a mean, a centre of symmetry or that of a scalar law. T preserves each.
        """
        known = self._law.median(r)
        return None if known is None else self._distance.images(known[None])[0]

    def moments(self) -> Moments:
        mean, root = self._law.moments()
        return Moments(self._distance.images(mean[None])[0], self._matrix @ root)

    def reach(self, directions: Floats) -> Floats:
        back = directions @ self._matrix
        return self._law.reach(back) - back @ self._distance.origin

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        return self._law.state(r, arrays, prefix) | self._distance.description()


def image_law(law: SampledLaw, distance: Distance, *, coarsely: bool = False) -> SampledLaw:
    """Return the law of the images, sampled in a way that does not depend on the law's units.

    With ``coarsely``, the images of a data set are rounded to a fine lattice, so that the rounding
    errors of T cannot break ties between distances.
    """
    if distance.matrix is None:
        return law
    if law.rows is not None:
        rows = _mapped(law.rows, distance)
        if coarsely:
            for column in rows.T[:-1]:
                step = _resolution(column)
                column[:] = np.rint(column / step) * step
        return DataLaw.from_rows(rows, False)
    if isinstance(law, EllipticalLaw):
        axes, sizes, _ = np.linalg.svd(distance.matrix @ law.factor, full_matrices=False)
        if len(sizes) == len(axes):  # the symmetric root depends on no choice of axes
            return EllipticalLaw(distance.images(law.mean[None])[0], axes * sizes @ axes.T, law.df)
    return _ImageLaw(law, distance, distance.matrix)
