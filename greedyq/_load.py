"""Open a saved file: recognise its format, and rebuild the sequence or grid that it holds."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ._files import archive, layouts, parquet
from ._files.archive import Arrays, Meta
from ._files.streams import FilePath, rereadable
from ._grids.grid import Grid
from ._grids.sequence import Sequence
from ._grids.stored import StoredCells, restore_grid, stored_columns
from ._laws import resolve
from ._laws.base import Law
from ._laws.stored import restore_law
from ._medoid.sequence import restore_medoids
from ._product.box_muller import restore_box_muller
from ._product.sequence import restore_product
from ._sampled.sequence import restore_sampled
from ._scalar.sequence import restore_scalar
from ._voronoi import measure

# For each ``kind`` of sequence in an .npz, the function of (law, meta, arrays) that rebuilds it.
_ENGINES: dict[str, Callable[[Any, Meta, Arrays], Sequence]] = {
    "scalar": restore_scalar,
    "sampled": restore_sampled,
    "medoid": restore_medoids,
    "product": restore_product,
    "box-muller": restore_box_muller,
}


def _from_archive(path: FilePath, given: Law | None) -> Sequence | Grid:
    with archive.opened(path) as (meta, bundle):
        arrays = dict(bundle)
        if meta["kind"] == "grid":
            return restore_grid(given, meta, arrays, measure)
        law = restore_law(meta["law"], meta["r"], arrays, given)
        law.columns = stored_columns(meta.get("columns"), law.dim, given)
        return _ENGINES[meta["kind"]](law, meta, arrays)


def _from_parquet(path: FilePath, law: Law | None) -> Grid:
    table, meta = parquet.read_grid(path)
    if meta is None:
        return _bare_grid(table, law)
    return restore_grid(law, meta | {"columns": table.names}, table._asdict(), measure)


def _bare_grid(table: layouts.GridTable, law: Law | None) -> Grid:
    """Make a grid from a file that lists only points, weights and perhaps indices and names.

    It is taken to have r = 2 and the Euclidean distance. Without a law its error is NaN.
    """
    points, weights, indices, names = table
    cells = StoredCells(points, 2.0, law, measure, {})
    cells.columns = stored_columns(names, points[0].size, law)
    error = np.sqrt(cells.moments(2.0).sum()) if law else np.nan
    return Grid(points, weights, error, 2.0, cells, indices=indices)


def _from_text(path: FilePath, law: Law | None) -> Grid:
    if Path(path).suffix.lower() == ".csv":
        return _bare_grid(layouts.read_csv(path), law)
    points, weights, listed, error = layouts.read_nopti(path)
    return Grid(points, weights, error, 2.0, StoredCells(points, 2.0, law, measure, listed))


def load(path: FilePath, law: Any = None) -> Any:
    """Open a saved sequence or grid, or any grid in the ``N_d_nopti`` text layout.

    Nothing in a file is ever run as code.

    Parameters
    ----------
    path : str or os.PathLike
        An ``.npz``, Parquet or ``.csv`` file. Any other is read in the ``N_d_nopti`` layout.
    law : str, scipy distribution, list, Density, Empirical, Mixture or Sampler, optional
        The probability distribution, where the file does not hold it. A sequence needs it to
        grow or to measure its cells if the law involves a `Sampler`, or a multivariate scipy
        distribution other than the normal and Student's. A grid needs it for any figure that
        the file does not list, unless the file names the law. Points and weights never need it.

    Returns
    -------
    Sequence or Grid
        An ``.npz`` file gives back what was saved, and a sequence then grows as the unsaved one
        would have. The other formats give a `Grid`. One from a CSV file has r = 2 and the
        Euclidean distance, and its error is NaN unless `law` is given.

    Raises
    ------
    ValueError
        If the file is damaged, holds no sequence or grid, or has a newer format than this
        release reads. Also if `law` has the wrong dimension, or is not the law of the sequence,
        or has the file's column names in another order.
    OSError
        If the file cannot be opened.
    ImportError
        If the file is Parquet and pyarrow is not installed.

    See Also
    --------
    Sequence.save : Write a sequence.
    Grid.save : Write a grid.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.sequence("expon", 10).save("expon.npz")
    >>> len(gq.load("expon.npz").grow(20))
    20
    """
    law = None if law is None else resolve(law)
    with rereadable(path) as path:
        if parquet.is_parquet(path):
            return _from_parquet(path, law)
        return (_from_archive if archive.is_archive(path) else _from_text)(path, law)
