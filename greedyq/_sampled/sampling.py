"""The samples that stand for a law: their sizes and seeds.

A stored sequence draws its samples again, so nothing here may change without a new format.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._kernels.sampled.kd_tree import SampleTree
from .._laws.multivariate.linear_images import image_law
from .._laws.multivariate.sampled import SampledLaw
from .._laws.tabulate.tables import unit_for
from .._support.checks import require_memory
from .._support.distance import EUCLIDEAN, Distance
from .._support.locks import cached_property
from .sample_tree import build_tree

# A sample's role, which is part of its seed. The third kind serves to find the unit and the atoms.
TRAINING, VALIDATION, _SCALING = range(3)


class _Size(NamedTuple):
    """A rule for the size of a sample, given the number of cells.

    More draws give better points or errors, and cost time and memory in proportion.
    """

    least: int
    per_cell: int
    per_cell_early: int  # the higher number per cell while the cells are few
    early: int  # the size at which ``per_cell_early`` stops adding draws

    def for_cells(self, cells: int) -> int:
        return max(self.per_cell * cells, min(self.per_cell_early * cells, self.early), self.least)


_VALIDATION = _Size(least=1 << 18, per_cell=64, per_cell_early=512, early=1 << 19)
_TRAINING = _Size(least=1 << 16, per_cell=64, per_cell_early=256, early=1 << 18)
_TRAINING_ON_LINE = _TRAINING._replace(least=1 << 18)
_TRAINING_FROM_DIM_7 = _Size(least=1 << 14, per_cell=32, per_cell_early=128, early=1 << 17)
_DRAWS_FOR_ATOMS = 1 << 16  # the size of the sample in which a law's atoms are looked for
_SUBSET_FROM = 1.5  # data is fitted whole, unless it has this many times the rows needed


def _sums(x: Floats) -> Floats:
    """Return a weighted sum of each row, as a key by which equal rows can be found."""
    return (x * np.cos(np.arange(x.shape[1]))).cumsum(axis=1)[:, -1]


@dataclass(frozen=True)
class Sampling:
    """The samples that stand for a law. Their sizes grow in steps with the sequence.

    Points are fitted to the *training* sample. That flatters them, so errors and
    weights come from an independent *validation* sample.
    """

    law: SampledLaw
    r: float
    seed: int
    samples: int | None = None  # the size of both samples, if the user has fixed it
    distance: Distance = EUCLIDEAN

    @cached_property
    def images(self) -> tuple[SampledLaw, SampledLaw]:
        """The law of the images under the transform: one for training, one for validation."""
        law, distance = self.law, self.distance
        return image_law(law, distance, coarsely=True), image_law(law, distance)

    @property
    def dim(self) -> int:
        """The dimension of the images."""
        return self.law.dim if self.distance.matrix is None else len(self.distance.matrix)

    def median(self) -> Floats | None:
        """Return the image of the L^r-median, if it is known exactly."""
        is_valid = self.distance.p == 2 or self.dim == 1 or self.law.ellipsoid is not None
        return self.images[TRAINING].median(self.r) if is_valid else None

    @cached_property
    def _atoms(self) -> tuple[Floats, Floats, Floats]:
        """Possible atoms of the law, their images, and the `_sums` of those, sorted by the sums.

        They are the rows of data, or else a sample large enough to hold any heavy atom.
        """
        rows, fitted = self.law.rows, self.images[TRAINING].rows
        if rows is None or fitted is None:
            seed = np.random.SeedSequence([self.seed, _SCALING])
            rows = self.law.sample(seed, _DRAWS_FOR_ATOMS, self.r)
            fitted = np.column_stack([self.distance.images(rows[:, :-1]), rows[:, -1]])
        sums = _sums(fitted[:, :-1])
        order = np.argsort(sums, kind="stable")
        return rows[order, :-1], fitted[order, :-1], sums[order]

    def points(self, images: Floats) -> Floats:
        """Map fitted images back to points. The image of an atom gives exactly that atom."""
        points = self.distance.points(images)
        if self.distance.matrix is not None and self.law.ellipsoid is None:
            (rows, fitted, sums), own = self._atoms, _sums(images)
            first, stop = np.searchsorted(sums, own), np.searchsorted(sums, own, "right")
            for i in np.flatnonzero(first < stop):
                if (is_same := (fitted[first[i] : stop[i]] == images[i]).all(axis=1)).any():
                    points[i] = rows[first[i] + is_same.argmax()]
        return points

    def size(self, role: int, n: int) -> int:
        """Return the size of the sample on which the n-th point is fitted or measured."""
        law, cells = self.law, 1 << (n - 1).bit_length()
        if role == VALIDATION:
            size = _VALIDATION.for_cells(cells)
        elif law.dim < 7:
            size = (_TRAINING if law.dim > 1 else _TRAINING_ON_LINE).for_cells(cells)
        else:  # the tree prunes little, and precise centroids gain little
            size = _TRAINING_FROM_DIM_7.for_cells(cells)
        if law.rows is not None:
            size = self.samples or size
            is_subset = role == TRAINING and len(law.rows) > _SUBSET_FROM * size
            return size if is_subset else len(law.rows)
        if not law.is_importance_sampled:  # random draws are noisier, and rare in the outer cells
            size *= 8 if law.dim == 1 and role == VALIDATION else 2
        return self.samples or size

    def last(self, role: int, n: int) -> int:
        """Return the largest size of the sequence that uses the same sample as size n does."""
        stop = 1 << (n - 1).bit_length()
        while stop < 1 << 31 and self.size(role, 2 * stop) == self.size(role, n):
            stop *= 2
        return stop

    def check_memory(self, n: int) -> None:
        """Refuse a size whose samples would not fit."""
        size, dim = self.size(TRAINING, n) + self.size(VALIDATION, n), max(self.law.dim, self.dim)
        what = f"n = {n:,}, with a sample of {size:,},"
        require_memory(size * (24 * dim + 60), what)  # bytes per draw, work space included
        if self.size(VALIDATION, n) >= 1 << 30:
            raise ValueError(f"{what} exceeds the limit of 2**30 draws")

    def rows(self, role: int, n: int) -> Floats:
        """Draw the sample for the n-th point, as rows of an image's coordinates and a weight."""
        size = self.size(role, n)
        # A size that the user set is the number of draws, so none is thrown away.
        plain = self.samples and not self.law.is_importance_sampled
        seed = np.random.SeedSequence([self.seed, role, size])
        return self.images[role].sample(seed, size, 0.0 if plain else self.r)

    def unit(self) -> float:
        """Return a power of two by which to divide coordinates, so that no power overflows."""
        law = self.images[TRAINING]
        if (data := law.rows) is not None:
            ends = np.array([data.min(axis=0), data.max(axis=0)])
            return unit_for(np.abs(ends / 2 - data[0] / 2)[:, :-1].max())
        seed = np.random.SeedSequence([self.seed, _SCALING])
        rows = law.sample(seed, 256, self.r * self.law.is_importance_sampled)[:, :-1]
        reach = np.abs(rows / 2 - rows[0] / 2).max(axis=1)
        return unit_for(reach.mean() if self.r >= 1 else np.median(reach) or reach.mean())

    def tree(self, role: int, n: int, unit: float) -> SampleTree:
        """Build the tree of the sample for the n-th point. No point is assigned to it yet."""
        rows = self.images[role].rows
        if rows is None or self.size(role, n) < len(rows):
            rows = self.rows(role, n)
        return build_tree(rows, self.r, unit, self.distance)
