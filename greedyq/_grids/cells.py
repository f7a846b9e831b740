"""The integrals of a law over the Voronoi cells of a grid."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from .._kernels.jit import Floats, Longs
from .._laws.base import Law
from .._support.arrays import OwnsArrays
from .._support.distance import EUCLIDEAN, Distance
from .._support.frames import Names

if TYPE_CHECKING:
    from .grid import Grid


class Cells(OwnsArrays, ABC):
    """The Voronoi cells of a grid's points, under a law and a distance.

    Each engine has a subclass that integrates over them. Nothing is computed until it is asked for.
    """

    law: Law | None = None
    distance: Distance = EUCLIDEAN
    # Whether the grid's weights of order 1 are the probabilities of these cells.
    has_voronoi_weights = True
    columns: Names | None = None  # the coordinates' names from a file, which override the law's

    @property
    def law_columns(self) -> Names | None:
        """The names that the law gives to the coordinates, if any."""
        return self.law.columns if self.law else None

    def has_moments(self, s: float) -> bool:
        """Tell whether `moments` has what it needs for order s: the law, or stored values."""
        return True

    @abstractmethod
    def moments(self, s: float) -> Floats:
        """Integrate over each cell the s-th power of the distance to its point."""

    @abstractmethod
    def centroids(self) -> Floats:
        """Return the mean of each cell, or its point if the cell has no mass."""

    @abstractmethod
    def voronoi(self, points: Floats) -> "Grid":
        """Return the Voronoi grid of other points, for the same law, order and distance."""


def sorted_cells(points: Floats) -> tuple[Longs, Floats]:
    """Return the indices that sort scalar points, less any repeats, and the bounds of their cells.

    The cell of point ``order[i]`` is the interval (bounds[i], bounds[i + 1]]. A value midway
    between two points belongs to the one with the lower index.
    """
    ordered, order = np.unique(points, return_index=True)
    middle = 0.5 * ordered[:-1] + 0.5 * ordered[1:]
    left_is_later = order[:-1] > order[1:]
    middle[left_is_later] = np.nextafter(middle[left_is_later], -np.inf)
    # Rounding must not put a point outside its own cell.
    middle = np.clip(middle, ordered[:-1], np.nextafter(ordered[1:], -np.inf))
    return order, np.concatenate([[-np.inf], middle, [np.inf]])
