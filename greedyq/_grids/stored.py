"""Grids that were read from a file."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta, RefusalError
from .._kernels.jit import Floats
from .._laws import from_stored_text
from .._laws.base import Law
from .._laws.multivariate.drawn import PASS_IT_AGAIN
from .._support.distance import Distance, restore_distance
from .._support.frames import Names, is_reordered, plain_name, some_of
from .._support.locks import cached_property
from .cells import Cells
from .grid import Grid, cells_of, stored_orders

# Takes points, a law, r and a distance, and returns the Voronoi grid. It is passed in because it
# needs the engines, which this folder does not import.
Measure = Callable[[Floats, Law, float, Distance], Grid]


class StoredCells(Cells):
    """The cells of a grid from a file. What the file lacks is measured, if the law is known.

    ``listed`` maps an order s to the moments of that order that the file lists for each cell.
    If no law is given, it is rebuilt from its ``text`` when it is first needed, as that may import
    scipy.
    """

    text: str | None = None

    def __init__(
        self,
        points: Floats,
        r: float,
        law: Law | None,
        measure: Measure,
        listed: dict[float, Floats],
        centroids: Floats | None = None,
    ) -> None:
        self.points, self.r = points, r
        self._given = self._checked(law)
        self._measure, self._listed, self._centroids = measure, listed, centroids

    def _checked(self, law: Law | None) -> Law | None:
        if law is not None and law.dim != (dim := self.points[0].size):
            raise ValueError(f"law has dimension {law.dim} but the file's points have {dim}")
        return law

    @cached_property
    def law(self) -> Law | None:
        return self._given or (self._checked(from_stored_text(self.text)) if self.text else None)

    @property
    def law_columns(self) -> Names | None:
        return self._given.columns if self._given else None

    def _measured(self, what: str) -> Cells:
        """Measure the cells afresh. ``what`` names the figures wanted, for the error message."""
        if self.law is None:
            raise ValueError(f"the file holds neither {what} nor the law: {PASS_IT_AGAIN}")
        return cells_of(self.voronoi(self.points))

    def voronoi(self, points: Floats) -> Grid:
        assert self.law is not None
        return self._measure(points, self.law, self.r, self.distance)

    def has_moments(self, s: float) -> bool:
        return s in self._listed or self.law is not None

    def moments(self, s: float) -> Floats:
        if s in self._listed:
            return self._listed[s]
        return self._measured(f"errors of order {s:g}").moments(s)

    def centroids(self) -> Floats:
        listed = self._centroids
        return self._measured("centroids").centroids() if listed is None else listed


def stored_columns(names: Any, dim: int, law: Law | None) -> Names | None:
    """Return the names that a file gives its coordinates, or else those of the user's law.

    A law that has one of the file's names in another place is refused.
    """
    given = law.columns if law else None
    if names is None:
        return given
    if not isinstance(names, list | tuple) or len(names) != dim:
        raise ValueError("its names do not fit its points")
    own = plain_name(names)
    if given and is_reordered(own, given):
        raise RefusalError(f"law has the columns {some_of(given)}, but the file has {some_of(own)}")
    return own


def restore_grid(law: Law | None, meta: Meta, arrays: Arrays, measure: Measure) -> Grid:
    """Rebuild a grid from a file's metadata and arrays, with the user's law if there is one."""
    if law is not None and law.dim != meta["dim"]:
        raise RefusalError(f"law has dimension {law.dim} but the file's points have {meta['dim']}")
    points, weights = (np.asarray(arrays[name], np.float64) for name in ("points", "weights"))
    indices = None if arrays.get("indices") is None else np.asarray(arrays["indices"], np.int64)
    lengths = {array.shape for array in (weights, indices) if array is not None}
    if lengths != {points.shape[:1]} or points.ndim not in (1, 2):
        raise ValueError("its arrays do not fit together")
    r, error = meta["r"], np.nan if meta["error"] is None else meta["error"]
    listed = {s: arrays[name] for name, s in stored_orders(r).items() if name in arrays}
    cells = StoredCells(points, r, law, measure, listed, arrays.get("centroids"))
    cells.text = meta["law"].get("text") if meta["law"] else None
    cells.has_voronoi_weights, cells.distance = meta["voronoi"], restore_distance(meta)
    cells.columns = stored_columns(meta.get("columns"), points[0].size, law)
    return Grid(points, weights, error, r, cells, meta["order"], indices)
