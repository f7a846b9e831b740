"""Read a user's data file, in any format: choose its columns, and count the rows left out."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.checks import warn
from .._support.progress import progress_bar
from . import parquet
from .body import Body, decimal_mark, empty_columns, label_columns
from .choice import TableColumns
from .numerals import SKIP_HINT, tidy
from .records import TextFile
from .streams import FilePath, name_of
from .summaries import refuse_summaries
from .text_layout import find_layout
from .unpacking import unpacked

_AS_LABELS = "as the labels of the rows"


class Data(NamedTuple):
    """What was read from a file."""

    rows: Floats  # of shape (m,) if there is one column
    weights: Floats | None
    numbers: Longs | None  # of the rows among the file's rows of data, if some were left out
    names: tuple[str, ...] | None


@dataclass(frozen=True)
class Reading:
    """The options of ``greedyq generate`` that say how to read a file."""

    columns: Sequence[str] | None = None
    weights: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    skip_missing: bool = False
    keep_totals: bool = False
    exclude: Sequence[str] = ()
    missing: Sequence[str] = ()
    sheet: str | None = None
    progress: bool | float = False

    def choose(self, table: TableColumns, left_out: dict[str, list[int]]) -> list[int]:
        """Return the columns of the coordinates, and then that of the weights.

        ``left_out`` maps each reason to the columns that are not taken by default for it. An empty
        reason is not announced.
        """
        weight = [] if self.weights is None else table.find([self.weights])
        if len(weight) > 1:
            raise ValueError(f"--weights takes one column, not {self.weights!r}")
        unwanted = table.find(self.exclude)
        if self.columns:
            chosen = table.find(self.columns)
        else:
            chosen, unwanted = list(range(table.width)), unwanted + weight
            for reason, columns in left_out.items():
                table.announce([k for k in columns if k not in unwanted and reason], reason)
                unwanted += columns
        if not (chosen := [k for k in chosen if k not in unwanted]):
            raise ValueError(f"{table.file} has no column besides the weights and those left out")
        return chosen + weight

    def blank_out(self, values: Floats) -> Any:
        """Put NaN for the numbers that ``missing`` names, such as -999; return where they were."""
        found = np.zeros(len(values), bool)
        for text in self.missing:
            with suppress(ValueError), np.errstate(over="ignore"):
                number = float(text.replace(",", "."))  # a file may hold it in single precision
                found |= np.isin(values, [number, float(np.float32(number)) or number]).any(axis=1)
        values[found] = np.nan
        return found

    def check_finite(self, table: TableColumns, used: list[int], values: Floats) -> None:
        """Refuse an array that is not finite, but for the rows that are to be left out."""
        skipped = self.blank_out(values) | (np.isnan(values).any(axis=1) & self.skip_missing)
        for row, j in np.argwhere(~np.isfinite(values) & ~skipped[:, None])[:1]:
            raise ValueError(
                f"{table.file}, row {row + 1}, column {used[j] + 1}: {values[row, j]} is "
                f"not a finite number{SKIP_HINT if np.isnan(values[row, j]) else ''}"
            )


# A table's headings, its chosen columns, and their values with NaN in the rows to be left out.
_Read = tuple[TableColumns, list[int], Floats]


def _read_array(path: FilePath, how: Reading) -> _Read:
    name = name_of(path)
    try:
        with open(path, "rb") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{name} is not a whole .npy file of numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"{name} must hold an array of shape (m,) or (m, d), not {array.shape}")
    names = array.dtype.names or ()
    fields = [array[field] for field in names] or list(array.reshape(len(array), -1).T)
    table, is_numeric = (
        TableColumns(name, len(fields), names),
        [f.dtype.kind in "biuf" for f in fields],
    )
    used = how.choose(table, {_AS_LABELS: _leading_labels(is_numeric)})
    for k in used:
        if not is_numeric[k] or fields[k].ndim > 1:
            raise ValueError(
                f"{name}, column {table.label(k)}: it holds {fields[k].dtype}, not real numbers"
            )
    values = np.column_stack([fields[k] for k in used]).astype(np.float64, copy=False)
    how.check_finite(table, used, values)
    return table, used, values


def _leading_labels(is_numeric: list[bool]) -> list[int]:
    """Return the columns before the first numeric one, if there is one."""
    return list(range(is_numeric.index(True))) if any(is_numeric) else []


def _read_columnar(path: FilePath, how: Reading) -> _Read:
    with parquet.opened(path) as file:
        if file.count == 0 or not file.names:
            raise ValueError(f"{file.name} holds no rows of numbers")
        table = TableColumns(file.name, len(file.names), list(map(tidy, file.names)))
        is_numeric = [file.is_numeric(k) and k not in file.index for k in range(table.width)]
        used = how.choose(table, {_AS_LABELS: sorted({*file.index, *_leading_labels(is_numeric)})})
        with progress_bar(how.progress, 0, file.count, "row", "reading") as report:
            values = file.numbers(used, report)
    if not how.columns and np.isnan(values[0]).any():
        is_empty: Any = np.isnan(values).all(axis=0)
        is_empty[-1] &= how.weights is None
        if not is_empty[: len(used) - (how.weights is not None)].all():
            table.announce(np.compress(is_empty, used).tolist(), "as empty")
            used, values = np.compress(~is_empty, used).tolist(), values[:, ~is_empty]
    how.check_finite(table, used, values)
    return table, used, values


def _read_text(path: FilePath, how: Reading) -> _Read:
    missing = set(map(tidy, how.missing))
    layout = find_layout(TextFile(path, how.delimiter), how.header, how.decimal, missing)
    width, index = len(layout.kinds), [0] * layout.has_row_names
    table = TableColumns(layout.file.name, width, layout.names, layout.aliases, layout.unnumbered)
    left_out = {} if how.columns else {  # an index that has no name needs no announcement
        "": [k for k in index if not layout.names[k]],
        _AS_LABELS: index + label_columns(layout),
        "as empty": empty_columns(layout, missing),
    }  # fmt: skip
    used = how.choose(table, left_out)
    mark = how.decimal or decimal_mark(layout, used)
    with progress_bar(how.progress, 0, os.path.getsize(path), "B", "reading") as report:
        body = Body(layout, used, mark, how.skip_missing, missing, report)
    if not how.keep_totals:
        refuse_summaries(layout, used, body.values, body.lines, body.notable)
    how.blank_out(values := body.values)
    is_kept = ~np.isnan(values).any(axis=1)
    for i in np.flatnonzero(is_kept & (values[:, -1] < 0))[: how.weights is not None]:
        cause = f"the weight {values[i, -1]:g} is negative"
        raise layout.file.fault(body.lines[i], cause, layout.column(used[-1]))
    return table, used, values


def read_file(path: FilePath, how: Reading) -> Data:
    """Read the chosen columns of a file, or of a folder of Parquet parts."""
    with unpacked(path, how.sheet) as path:
        if parquet.is_columnar(path):
            table, used, values = _read_columnar(path, how)
        else:
            with open(path, "rb") as file:
                is_array = file.read(6) == b"\x93NUMPY" or name_of(path).lower().endswith(".npy")
            table, used, values = (_read_array if is_array else _read_text)(path, how)
    count, numbers = len(values), np.flatnonzero(~np.isnan(values).any(axis=1))
    if len(numbers) == 0:
        raise ValueError(f"{table.file}: every row has a missing value")
    if skipped := count - len(numbers):
        warn(f"{table.file}: left out {skipped:,} of {count:,} rows for a missing value")
        values = values[numbers]
    dim = len(used) - (how.weights is not None)
    if not how.columns:
        table.question(used[:dim], values, numbers, how.weights is not None)
    names = tuple(table.names[k] for k in used[:dim]) if table.names else None
    rows, weights = values[:, :dim] if dim > 1 else values[:, 0], values[:, -1]
    return Data(rows, None if how.weights is None else weights, numbers if skipped else None, names)


def read_data(path: FilePath, *options: Any, **named: Any) -> tuple[Any, Any]:
    """Return the rows and weights of a file. The other arguments are those of `Reading`."""
    return read_file(path, Reading(*options, **named))[:2]
