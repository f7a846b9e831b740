"""The file of *labels*, which gives the point that stands for each row of some data.

Its column ``row`` counts the data's rows from 0, and ``point`` counts the grid's points from 0.
"""

from typing import BinaryIO

from .._kernels.jit import Longs
from .._support.threads import slices
from .columnar import require_pyarrow
from .headings import ROW
from .streams import FilePath

_POINT = "point"
_HEADER = f"{ROW},{_POINT}\n".encode()
_ROWS_AT_ONCE = 1 << 15  # that are formatted and written at a time


def write_labels(labels: Longs, file: BinaryIO, suffix: str = ".csv") -> None:
    """Write pairs (row, point) as Parquet if that is the suffix, and otherwise as CSV."""
    if suffix.lower() == ".parquet":
        arrow = require_pyarrow()
        table = arrow.table({ROW: labels[:, 0], _POINT: labels[:, 1]})
        arrow.parquet.write_table(table, file, write_page_checksum=True)
        return
    file.write(_HEADER)
    for part in slices(len(labels), _ROWS_AT_ONCE):
        file.write(b"%d,%d\n" * len(labels[part]) % tuple(labels[part].ravel().tolist()))


def holds_labels(path: FilePath) -> bool:
    """Tell whether a file begins as a CSV file of labels does."""
    with open(path, "rb") as file:
        return file.readline(99).rstrip() == _HEADER.rstrip()
