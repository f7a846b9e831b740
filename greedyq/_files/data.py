"""The chosen columns of a user's data file."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._support.checks import warn
from .._support.progress import progress_bar
from . import parquet
from .bulk import read_table
from .sheet import SKIP_HINT, Sheet, tidy
from .streams import FilePath, name_of, rereadable
from .summaries import refuse_summaries

_Choice = Callable[[Sequence[str], int], list[int]]  # of columns, from the names and the width


def _position(name: str, names: Sequence[str], width: int, key: str) -> int:
    """Find a column by its name, or else by its number counted from 1."""
    key = tidy(key)
    for fold in (str, str.casefold):
        matches = [k for k, heading in enumerate(names) if fold(heading) == fold(key)]
        if len(matches) > 1:
            raise ValueError(f"{name} has {len(matches)} columns named {key!r}; choose by number")
        if matches:
            return matches[0]
    if key.isdecimal() and 1 <= int(key) <= width:
        return int(key) - 1
    known = (
        f"it has {', '.join(map(repr, names))}"
        if names
        else f"it has no header, so use a number from 1 to {width}"
    )
    raise ValueError(f"{name} has no column {key!r}; {known}")


def _finite_rows(name: str, values: Any, columns: list[int], skip_missing: bool) -> Any:
    """Refuse an array that is not finite, after leaving out its rows with NaN if asked to.

    Return the rows that are kept, and the numbers of the others.
    """
    if values.dtype.kind != "f":
        return values, []
    skipped = np.isnan(values).any(axis=1) & skip_missing
    for row, k in np.argwhere(~np.isfinite(values) & ~skipped[:, None])[:1]:
        hint = SKIP_HINT if np.isnan(values[row, k]) else ""
        raise ValueError(
            f"{name}, row {row + 1}, column {columns[k] + 1}: "
            f"{values[row, k]} is not a finite number{hint}"
        )
    return values[~skipped] if skipped.any() else values, np.flatnonzero(skipped)


def _chosen(
    name: str, names: Sequence[str], width: int, columns: Sequence[str] | None, weights: str | None
) -> list[int]:
    """Return the columns of the coordinates, and then that of the weights."""
    weight = [] if weights is None else [_position(name, names, width, weights)]
    chosen = [_position(name, names, width, key) for key in columns or ()] or [
        k for k in range(width) if k not in weight
    ]
    if not chosen:
        raise ValueError(f"{name} has no column besides the weights")
    return chosen + weight


def _read_array(path: FilePath, choose: _Choice, skip_missing: bool) -> Any:
    name = name_of(path)
    try:
        with open(path, "rb") as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        raise ValueError(f"{name} is not a whole .npy file of numbers: {error}") from None
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"{name} must hold an array of shape (m,) or (m, d), not {array.shape}")
    names = list(array.dtype.names or ())
    fields = [array[field] for field in names] or list(array.reshape(len(array), -1).T)
    used = choose(names, len(fields))
    values = np.column_stack([fields[k] for k in used])
    return _finite_rows(name, values, used, skip_missing)


def _read_parquet(
    path: FilePath, choose: _Choice, skip_missing: bool, progress: bool | float
) -> Any:
    with parquet.opened(path) as file:
        if file.count == 0 or not file.names:
            raise ValueError(f"{file.name} holds no rows of numbers")
        used = choose(list(map(tidy, file.names)), len(file.names))
        with progress_bar(progress, 0, file.count, "row", "reading") as report:
            values = file.numbers(used, report)
    return _finite_rows(file.name, values, used, skip_missing)


def _sheet_numbers(sheet: Sheet, used: list[int], has_weights: bool, skip_missing: bool) -> Any:
    """Return the rows that are kept, and the numbers of the others among all the rows of data."""
    dropped = {line for line, _ in sheet.rows}
    if skip_missing:
        sheet.drop_missing(used)
    dropped -= {line for line, _ in sheet.rows}
    values, lines = sheet.all_numbers(used)
    if has_weights and values[:, -1].min(initial=0) < 0:
        row = int(np.argmax(values[:, -1] < 0))
        raise sheet.fault(lines[row], f"the weight {values[row, -1]:g} is negative", used[-1])
    return values, np.searchsorted(lines, sorted(dropped)) + np.arange(len(dropped))


def read_numbered(
    path: FilePath,
    columns: Sequence[str] | None = None,
    weights: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_missing: bool = False,
    keep_totals: bool = False,
    progress: bool | float = False,
) -> tuple[Any, Any, Any]:
    """Return the rows and weights in ``.npy``, Parquet or text; by default, of all columns.

    The third result is None, unless rows were left out for a missing value. Then it has the number
    of each row that was kept, counted from 0 among all the file's rows of data.
    """
    name = name_of(path)
    choose = partial(_chosen, name, columns=columns, weights=weights)
    with rereadable(path) as path:
        with open(path, "rb") as file:
            is_array = file.read(6) == b"\x93NUMPY"
        if is_array or name.lower().endswith(".npy"):
            values, skipped = _read_array(path, choose, skip_missing)
        elif parquet.is_parquet(path):
            values, skipped = _read_parquet(path, choose, skip_missing, progress)
        else:
            delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
            with progress_bar(progress, 0, os.path.getsize(path), "B", "reading") as report:
                sheet, used = read_table(
                    path, lambda s: choose(s.names, s.width), delimiter, decimal, header, report
                )
            if not keep_totals:
                refuse_summaries(sheet, used)
            values, skipped = _sheet_numbers(sheet, used, weights is not None, skip_missing)
    if len(values) == 0:
        raise ValueError(f"{name}: every row has a missing value")
    numbers, count = None, len(values) + len(skipped)
    if len(skipped):
        warn(f"{name}: left out {len(skipped):,} of {count:,} rows for a missing value")
        numbers = np.delete(np.arange(count), skipped)
    rows, masses = (values, None) if weights is None else (values[:, :-1], values[:, -1])
    return rows[:, 0] if rows.shape[1] == 1 else rows, masses, numbers


def read_data(path: FilePath, *options: Any, **named: Any) -> tuple[Any, Any]:
    """Return the rows and weights that `read_numbered` does, for the same arguments."""
    return read_numbered(path, *options, **named)[:2]
