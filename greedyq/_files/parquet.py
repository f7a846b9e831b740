"""Read and write Parquet files, through the optional dependency pyarrow."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.checks import missing_extra
from .._support.progress import Reporter, silent
from .._support.threads import slices
from .._version import __version__
from .archive import Meta
from .layouts import ROW, column_names, grid_columns, points_and_weights, read_indices
from .streams import FilePath, name_of

_KEY = b"greedyq"  # the key under which a grid's metadata is stored in the file's schema
_NUMBERS_PER_GROUP = 1 << 21  # in a row group, which is written at once
_REQUIRED_KEYS = {"r", "order", "voronoi", "law", "n", "dim", "error"}  # of a grid's metadata


def require_pyarrow() -> Any:
    """Return pyarrow with its Parquet module loaded, or raise an ImportError with advice."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra("Parquet", "parquet") from None
    return pyarrow


def is_parquet(path: FilePath) -> bool:
    """Tell whether a file is, or by its name should be, Parquet."""
    with open(path, "rb") as file:
        return file.read(5) == b"PAR1\x15" or name_of(path).lower().endswith(".parquet")


def _checksum(points: Floats, weights: Floats) -> int:
    """Return a CRC-32 of the points and weights.

    Other programs keep a file's metadata when they change its columns. This detects that.
    """
    of_points = zlib.crc32(np.ascontiguousarray(points).data)
    return zlib.crc32(np.ascontiguousarray(weights).data, of_points)


def write(
    points: Floats, weights: Floats, meta: Meta, file: BinaryIO, report: Reporter,
    indices: Longs | None = None,
) -> None:  # fmt: skip
    """Write a grid with the same columns as in CSV, and its metadata as JSON in the schema."""
    arrow, names = require_pyarrow(), column_names(points)
    meta = meta | {"greedyq": __version__, "checksum": _checksum(points, weights)}
    fields = [(name, arrow.float64()) for name in names]
    fields += [] if indices is None else [(ROW, arrow.int64())]
    schema = arrow.schema(fields, {_KEY: json.dumps(meta)})
    options = {"use_dictionary": False, "compression": "none"}  # the floats barely compress
    with arrow.parquet.ParquetWriter(file, schema, write_page_checksum=True, **options) as writer:
        for part in slices(len(points), _NUMBERS_PER_GROUP // len(names) + 1):
            columns = [*points.reshape(len(points), -1)[part].T, weights[part]]
            columns += [] if indices is None else [indices[part]]
            writer.write_table(arrow.table(columns, schema=schema))
            report(part.stop)


class Columns:
    """The columns of an open Parquet file.

    ``name`` is the file's name for messages, and ``count`` its number of rows. ``names`` lists
    the columns, without those in which pandas stores an unnamed index.
    """

    def __init__(self, name: str, file: Any) -> None:
        self.name, self._file, self.schema = name, file, file.schema_arrow
        self.names = [n for n in self.schema.names if not n.startswith("__index_level_")]
        self.count = file.metadata.num_rows

    def numbers(self, columns: list[int], report: Reporter = silent) -> Floats:
        """Return the columns at some positions in ``names`` as floats, with NaN for a null."""
        arrow, names = require_pyarrow(), [self.names[k] for k in columns]
        for name in names:
            if self.schema.names.count(name) > 1:
                raise ValueError(f"{self.name} has several columns named {name!r}; rename one")
            kind, types = self.schema.field(name).type, arrow.types
            tests = types.is_floating, types.is_integer, types.is_decimal, types.is_boolean
            if not any(test(kind) for test in tests):
                raise ValueError(
                    f"{self.name}, column {name!r}: it holds {kind}, not numbers; "
                    "choose the numeric columns with --columns"
                )
        out, done = np.empty((self.count, len(names))), 0
        for batch in self._file.iter_batches(columns=list(dict.fromkeys(names))):
            for k, name in enumerate(names):
                column = batch[name]
                if arrow.types.is_decimal(column.type):  # a cast through text rounds correctly
                    column = column.cast(arrow.string())
                column = column.cast(arrow.float64(), safe=False)
                out[done : done + len(batch), k] = column.to_numpy(zero_copy_only=False)
            done += len(batch)
            report(done)
        if done != self.count:
            raise OSError(f"it has {done:,} of its {self.count:,} rows")
        return out


@contextmanager
def opened(path: FilePath) -> Iterator[Columns]:
    """Yield a file's columns. An error from pyarrow becomes a ValueError that names the file."""
    arrow, name = require_pyarrow(), name_of(path)
    with open(path, "rb") as file:
        try:
            yield Columns(name, arrow.parquet.ParquetFile(file, page_checksum_verification=True))
        except (arrow.ArrowException, OSError) as error:
            raise ValueError(f"{name} is not a whole Parquet file: {error}") from None


def read_grid(path: FilePath) -> tuple[Floats, Floats, Longs | None, Meta | None]:
    """Return the points, the weights, the indices and the metadata that `write` wrote.

    The metadata is None if the file has none, or if the columns have been changed since.
    """
    with opened(path) as file:
        values = file.numbers(grid_columns(path, file.names))
        indices = read_indices(file.names, file.numbers)
    if not np.isfinite(values).all():
        raise ValueError(f"{file.name} is not a grid: it holds a null, NaN or infinity")
    points, weights = points_and_weights(path, file.names, values)
    try:
        meta = json.loads((file.schema.metadata or {})[_KEY])
        is_own = meta.keys() >= _REQUIRED_KEYS and meta["checksum"] == _checksum(points, weights)
    except (LookupError, ValueError, AttributeError):
        is_own = False
    return points, weights, indices, meta if is_own else None
