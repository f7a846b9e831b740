"""Read and write grids as Parquet files, through the optional dependency pyarrow."""

import json
import zlib
from contextlib import suppress
from typing import BinaryIO

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.frames import Names, plain_name
from .._support.progress import Reporter
from .._support.threads import slices
from .._version import __version__
from .archive import Meta
from .columnar import columnar_format
from .columnar import is_columnar as is_columnar
from .columnar import opened as opened
from .columnar import require_pyarrow as require_pyarrow
from .headings import ROW, WEIGHT, layout_of, named_headings, standard_names
from .layouts import GridTable, points_and_weights, read_indices
from .streams import FilePath

_KEY = b"greedyq"  # the key under which a grid's metadata is stored in the file's schema
_NUMBERS_PER_GROUP = 1 << 21  # in a row group, which is written at once
_REQUIRED_KEYS = {"r", "order", "voronoi", "law", "n", "dim", "error"}  # of a grid's metadata


def is_parquet(path: FilePath) -> bool:
    """Tell whether a file is, or by its name should be, Parquet."""
    return columnar_format(path) == "Parquet"


def _checksum(points: Floats, weights: Floats) -> int:
    """Return a CRC-32 of the points and weights.

    Other programs keep a file's metadata when they change its columns. This detects that.
    """
    of_points = zlib.crc32(np.ascontiguousarray(points).data)
    return zlib.crc32(np.ascontiguousarray(weights).data, of_points)


def write(
    points: Floats, weights: Floats, meta: Meta, file: BinaryIO, report: Reporter,
    indices: Longs | None = None, names: Names | None = None,
) -> None:  # fmt: skip
    """Write a grid with the same columns as in CSV, and its metadata as JSON in the schema."""
    arrow, is_scalar = require_pyarrow(), points.ndim == 1
    axes = named_headings(names) if names else standard_names(points[0].size, is_scalar)
    meta = meta | ({"columns": names, "scalar": is_scalar} if names else {})
    meta = meta | {"greedyq": __version__, "checksum": _checksum(points, weights)}
    fields = [(name, arrow.float64()) for name in [*axes, WEIGHT]]
    fields += [] if indices is None else [(ROW, arrow.int64())]
    schema = arrow.schema(fields, {_KEY: json.dumps(meta)})
    options = {"use_dictionary": False, "compression": "none"}  # the floats barely compress
    with arrow.parquet.ParquetWriter(file, schema, write_page_checksum=True, **options) as writer:
        for part in slices(len(points), _NUMBERS_PER_GROUP // (len(axes) + 1) + 1):
            columns = [*points.reshape(len(points), -1)[part].T, weights[part]]
            columns += [] if indices is None else [indices[part]]
            writer.write_table(arrow.table(columns, schema=schema))
            report(part.stop)


def read_grid(path: FilePath) -> tuple[GridTable, Meta | None]:
    """Return the columns and the metadata that `write` wrote.

    The metadata is None if the file has none, or if the numbers have been changed since.
    """
    with opened(path) as file:
        meta, is_named = {}, False
        with suppress(LookupError, ValueError, TypeError):
            meta = dict(json.loads((file.schema.metadata or {})[_KEY]))
            headings = [*named_headings(names := plain_name(meta["columns"])), WEIGHT]
            is_named = file.names in (headings, [*headings, ROW])
        layout = layout_of(path, file.names, is_named)
        if is_named:  # the metadata has what headings cannot show, such as a name's type
            layout = layout._replace(names=names, is_scalar=bool(meta.get("scalar")))
        values = file.numbers(layout.positions)
        indices = read_indices(file.names, file.numbers)
    if not np.isfinite(values).all():
        raise ValueError(f"{file.name} is not a grid: it holds a null, NaN or infinity")
    points, weights = points_and_weights(path, layout, values)
    is_own = meta.keys() >= _REQUIRED_KEYS and meta.get("checksum") == _checksum(points, weights)
    return GridTable(points, weights, indices, layout.names), meta if is_own else None
