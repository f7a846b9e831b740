"""How a law falls on the cells of a grid."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from .._kernels.jit import Floats, Longs
from .._laws.base import Law
from .._support.arrays import OwnsArrays
from .._support.distance import EUCLIDEAN, Distance

if TYPE_CHECKING:
    from .grid import Grid


class Cells(OwnsArrays, ABC):
    """What each engine can say of a grid's cells. Nothing is computed until it is asked for."""

    law: Law | None = None
    distance: Distance = EUCLIDEAN
    are_weights = True  # whether the grid's first-order weights are these cells' masses

    def has_moments(self, s: float) -> bool:
        """Tell whether `moments` has the law, or the figures, that it needs for an order."""
        return True

    @abstractmethod
    def moments(self, s: float) -> Floats:
        """Integrate |x - point|^s over each cell."""

    @abstractmethod
    def centroids(self) -> Floats:
        """Return the mean of each cell, or its point if the cell has no mass."""

    @abstractmethod
    def voronoi(self, points: Floats) -> "Grid":
        """Return the Voronoi grid of other points, for the same law, order and distance."""


def sorted_cells(points: Floats) -> tuple[Longs, Floats]:
    """Sort scalar points, leaving out repeats: cell ``order[i]`` is ``bounds[i:i + 2]``.

    Cells are open on the left. A value midway between two points goes to the earlier one.
    """
    ordered, order = np.unique(points, return_index=True)
    middle = 0.5 * ordered[:-1] + 0.5 * ordered[1:]
    younger = order[:-1] > order[1:]
    middle[younger] = np.nextafter(middle[younger], -np.inf)
    middle = np.clip(middle, ordered[:-1], np.nextafter(ordered[1:], -np.inf))
    return order, np.concatenate([[-np.inf], middle, [np.inf]])
