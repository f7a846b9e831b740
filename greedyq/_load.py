"""Open a file: tell its kind, and hand its state to the engine that owns it."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._files import archive, layouts, parquet
from ._files.archive import Arrays, Meta
from ._files.streams import FilePath, rereadable
from ._grids.grid import Grid
from ._grids.sequence import Sequence
from ._grids.stored import StoredCells, restore_grid
from ._kernels.jit import Floats
from ._laws import resolve
from ._laws.base import Law
from ._laws.stored import restore_law
from ._product.box_muller import restore_box_muller
from ._product.sequence import restore_product
from ._sampled.sequence import restore_sampled
from ._scalar.sequence import restore_scalar
from ._voronoi import measure

_ENGINES: dict[str, Callable[[Any, Meta, Arrays], Sequence]] = {
    "scalar": restore_scalar,
    "sampled": restore_sampled,
    "product": restore_product,
    "box-muller": restore_box_muller,
}


def _from_archive(path: FilePath, given: Law | None) -> Sequence | Grid:
    with archive.opened(path) as (meta, bundle):
        arrays = dict(bundle)
        if meta["kind"] == "grid":
            return restore_grid(given, meta, arrays, measure)
        law = restore_law(meta["law"], meta["r"], arrays, given)
        return _ENGINES[meta["kind"]](law, meta, arrays)


def _from_parquet(path: FilePath, law: Law | None) -> Grid:
    points, weights, meta = parquet.read_grid(path)
    if meta is None:
        return _bare_grid(points, weights, law)
    return restore_grid(law, meta, {"points": points, "weights": weights}, measure)


def _bare_grid(points: Floats, weights: Floats, law: Law | None) -> Grid:
    cells = StoredCells(points, 2.0, law, measure, {})
    return Grid(points, weights, np.sqrt(cells.moments(2.0).sum()) if law else np.nan, 2.0, cells)


def _from_text(path: FilePath, law: Law | None) -> Grid:
    if Path(path).suffix.lower() == ".csv":
        return _bare_grid(*layouts.read_csv(path), law)
    points, weights, listed, error = layouts.read_nopti(path)
    return Grid(points, weights, error, 2.0, StoredCells(points, 2.0, law, measure, listed))


def load(path: FilePath, law: Any = None) -> Any:
    """Open what ``save`` wrote, or a grid in the ``N_d_nopti`` layout.

    An ``.npz`` file gives back the `Sequence` or `Grid`; a sequence then grows as the
    unsaved one would have. A text or Parquet file gives a `Grid`. No file can run code.

    Parameters
    ----------
    path : str or path
    law : optional
        The law, where the file cannot hold it. A sequence for a `Sampler` needs it to
        grow or to measure cells, and a grid from a text file needs it for whatever the
        file does not list. Points and weights never need it.
    """
    law = None if law is None else resolve(law)
    with rereadable(path) as path:
        if parquet.is_parquet(path):
            return _from_parquet(path, law)
        return (_from_archive if archive.is_archive(path) else _from_text)(path, law)
