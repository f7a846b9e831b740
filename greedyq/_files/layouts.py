"""Grids as text: CSV, and the ``N_d_nopti`` layout of quantization-based pricers.

The ``N_d_nopti`` layout, named after files of N points in dimension d, has a row for each point:
its weight, its coordinates, and the mean squared distance and mean distance to it within its cell.
The last row holds zeros, and then those two means over the whole law. The column of mean distances
(the L1 column) may be missing.
"""

import csv
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import orjson

from .._kernels.jit import Floats, Longs
from .._support.frames import Names
from .._support.progress import Reporter
from .._support.threads import slices
from .body import read_columns
from .headings import (
    ROW,
    WEIGHT,
    Layout,
    csv_header,
    is_marked_as_named,
    layout_of,
    standard_names,
    without_apostrophe,
)
from .records import TextFile
from .streams import FilePath, name_of
from .text_layout import find_layout

_NUMBERS_AT_ONCE = 1 << 15  # numbers that are formatted and written at a time
_MOST_BREAKS = 10_000  # line breaks inside the quoted names of one header


class GridTable(NamedTuple):
    """What the columns of a CSV or Parquet file say about a grid."""

    points: Floats
    weights: Floats
    indices: Longs | None
    names: Names | None


def _csv_rows(block: Floats) -> bytes:
    """Return rows of CSV, with the shortest digits that read back exactly."""
    if not np.isfinite(block).all():  # JSON cannot hold NaN or infinity
        return "".join(",".join(map(repr, row)) + "\n" for row in block.tolist()).encode()
    # orjson formats floats fast. Its flat list becomes CSV when the opening bracket is dropped, and
    # the comma or bracket that ends each row is replaced by a newline.
    listed = orjson.dumps(block.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)
    text = np.frombuffer(listed, np.uint8)[1:].copy()
    text[np.flatnonzero(text == ord(","))[block.shape[1] - 1 :: block.shape[1]]] = ord("\n")
    text[-1] = ord("\n")
    return text.tobytes()


def _indexed_csv_rows(block: Floats) -> bytes:
    """Return rows of CSV whose last column holds integers."""
    return _csv_rows(block).replace(b".0\n", b"\n")


def _fixed_width_rows(block: Floats) -> bytes:
    row = "%25.16e" * block.shape[1] + "\n"
    return (row * len(block) % tuple(block.ravel().tolist())).encode()


def _write_rows(
    file: BinaryIO, columns: list[Any], format_rows: Callable[[Floats], bytes], report: Reporter
) -> None:
    """Write arrays side by side, a chunk of rows at a time, and report the rows done."""
    for part in slices(len(columns[0]), _NUMBERS_AT_ONCE // sum(c[0].size for c in columns) + 1):
        file.write(format_rows(np.column_stack([column[part] for column in columns])))
        report(part.stop)


def write_csv(
    points: Floats, weights: Floats, file: BinaryIO, report: Reporter,
    indices: Longs | None = None, names: Names | None = None,
) -> None:  # fmt: skip
    """Write the headings, and then the coordinates, weight and any index of each point."""
    has_rows = indices is not None
    standard = [*standard_names(points[0].size, points.ndim == 1), WEIGHT] + [ROW] * has_rows
    file.write(f"{csv_header(names, has_rows) if names else ','.join(standard)}\n".encode())
    if indices is None:
        _write_rows(file, [points, weights], _csv_rows, report)
    else:
        _write_rows(file, [points, weights, indices], _indexed_csv_rows, report)


def write_nopti(
    points: Floats,
    weights: Floats,
    by_cell: list[Floats],
    totals: list[float],
    file: BinaryIO,
    report: Reporter,
) -> None:
    """Write a grid in the ``N_d_nopti`` layout.

    ``by_cell`` holds an array of the integrals of the squared distance over the cells, and perhaps
    one of the distance. ``totals`` holds the sum of each array, for the last row.
    """
    means = [np.divide(s, weights, out=np.zeros(len(s)), where=weights > 0) for s in by_cell]
    _write_rows(file, [weights, points, *means], _fixed_width_rows, report)
    file.write(_fixed_width_rows(np.array([[0.0] * (1 + points[0].size) + totals])))


def _require_unit_sum(path: FilePath, weights: Floats, tolerance: float) -> None:
    if not abs(weights.sum() - 1) <= tolerance:
        raise ValueError(
            f"{name_of(path)} is truncated or not a grid: "
            f"its weights sum to {weights.sum():.9g}, not 1"
        )


def points_and_weights(path: FilePath, layout: Layout, values: Floats) -> tuple[Floats, Floats]:
    """Split the columns of a layout into points, and weights that sum to 1."""
    _require_unit_sum(path, values[:, -1], 1e-6)
    return (values[:, 0] if layout.is_scalar else values[:, :-1]).copy(), values[:, -1].copy()


def read_indices(headings: list[str], read: Callable[[list[int]], Floats]) -> Longs | None:
    """Return the column of indices, if there is one. ``read`` gives the columns at some positions.

    Another program's grid may have a column of that name with other content, which is ignored.
    """
    with suppress(ValueError):
        values = read([headings.index(ROW)])[:, 0]
        if np.all((values >= 0) & (values < 2.0**53) & (values == np.floor(values))):
            return values.astype(np.int64)
    return None


def _read_named_csv(path: FilePath) -> GridTable | None:
    """Read a named file that is just as `write_csv` wrote it, or else return None.

    The reader of data files would tidy the names, and might take one for a comment or a label.
    """
    with open(path, encoding="utf-8-sig", newline="") as file:
        try:
            header = file.readline()
            for _ in range(_MOST_BREAKS):
                if header.count('"') % 2 == 0:
                    break
                header += file.readline()
            headings = list(map(without_apostrophe, next(csv.reader([header]), [])))
            layout = layout_of(path, headings, is_marked_as_named(header))
            has_rows = headings[-1] == ROW
            if not layout.names or csv_header(layout.names, has_rows) != header.rstrip("\r\n"):
                return None
            with warnings.catch_warnings(action="ignore"):  # of a file without rows
                values = np.loadtxt(file, delimiter=",", comments=None, ndmin=2)
        except (ValueError, csv.Error):
            return None
    if values.shape[1] != len(headings) or not np.isfinite(values).all():
        return None
    points, weights = points_and_weights(path, layout, values[:, layout.positions])
    return GridTable(points, weights, read_indices(headings, lambda k: values[:, k]), layout.names)


def read_csv(path: FilePath) -> GridTable:
    """Read a grid that `write_csv` wrote, even if another program has saved it again."""
    if table := _read_named_csv(path):
        return table
    text = find_layout(TextFile(path), header=True)
    read, headings = partial(read_columns, text), text.names
    layout = layout_of(path, list(map(without_apostrophe, headings)))
    points, weights = points_and_weights(path, layout, read(layout.positions))
    return GridTable(points, weights, read_indices(headings, read), layout.names)


def read_nopti(path: FilePath) -> tuple[Floats, Floats, dict[float, Floats], float]:
    """Read the ``N_d_nopti`` layout, with or without its L1 column.

    Return the points, the weights, a dict that maps s (2, and perhaps 1) to the integrals of the
    s-th power of the distance over the cells, and the quadratic error e_2.
    """
    layout = find_layout(TextFile(path), header=False)
    name, rows = (
        name_of(path),
        read_columns(layout, list(range(layout.unnumbered, len(layout.kinds)))),
    )
    last, width = rows[-1], rows.shape[1]
    if width < 3 or len(rows) < 2 or last[: max(width - 2, 2)].any():
        raise ValueError(
            f"{name} is truncated or not in the N_d_nopti layout: "
            "its last row must be zeros, then the total errors"
        )
    # The nonzero totals in the last row tell whether there is an L1 column. If the error is 0 they
    # cannot, and the dimension is taken from the file's name where that fits.
    dim = width - (3 if width > 3 and (last[-2] != 0 or last[-1] == 0) else 2)
    if (label := re.fullmatch(r"(\d+)_(\d+)_nopti(\.txt)?", Path(path).name)) and not last.any():
        dim = int(label[2]) if width - 3 <= int(label[2]) <= width - 2 else dim
    weights, points = rows[:-1, 0].copy(), rows[:-1, 1 : 1 + dim].copy()
    _require_unit_sum(path, weights, 1e-3)
    means = rows[:, 1 + dim :]
    if weights.min() < 0 or means.min() < 0:
        raise ValueError(
            f"{name} is not in the N_d_nopti layout: it has a negative weight or error"
        )
    listed = {s: weights * mean for s, mean in zip((2.0, 1.0), means[:-1].T, strict=False)}
    for total, stated in zip(listed.values(), last[1 + dim :], strict=True):
        if not abs(total.sum() - stated) <= 0.02 * stated:
            raise ValueError(
                f"{name} is truncated or damaged: "
                f"its cells add up to an error of {total.sum():.6g}, not {stated:.6g}"
            )
    points = points[:, 0] if dim == 1 else points
    return points, weights, listed, np.sqrt(last[1 + dim])
