"""The chosen columns of a user's data file."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.checks import warn
from .delimited import read_sheet
from .sheet import SKIP_HINT, tidy
from .streams import FilePath
from .summaries import refuse_summaries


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
    """Refuse an array that is not finite, after leaving out its rows with NaN if asked to."""
    if values.dtype.kind != "f":
        return values
    skipped = np.isnan(values).any(axis=1) & skip_missing
    for row, k in np.argwhere(~np.isfinite(values) & ~skipped[:, None])[:1]:
        hint = SKIP_HINT if np.isnan(values[row, k]) else ""
        raise ValueError(
            f"{name}, row {row + 1}, column {columns[k] + 1}: "
            f"{values[row, k]} is not a finite number{hint}"
        )
    return values[~skipped] if skipped.any() else values


def read_data(
    path: FilePath,
    columns: Sequence[str] | None = None,
    weights: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    skip_missing: bool = False,
    keep_totals: bool = False,
) -> tuple[Any, Any]:
    """Return the rows and weights in ``.npy`` or delimited text; by default, of all columns."""
    name, sheet = os.fspath(path), None
    with open(path, "rb") as file:
        is_array = file.read(6) == b"\x93NUMPY"
    if is_array or name.lower().endswith(".npy"):
        try:
            with open(path, "rb") as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
        except ValueError as error:
            raise ValueError(f"{name} is not a whole .npy file of numbers: {error}") from None
        if array.ndim not in (1, 2) or array.size == 0:
            raise ValueError(
                f"{name} must hold an array of shape (m,) or (m, d), not {array.shape}"
            )
        names = list(array.dtype.names or ())
        fields = [array[field] for field in names] or list(array.reshape(len(array), -1).T)
        width = len(fields)
    else:
        sheet = read_sheet(
            path, "\t" if delimiter in ("tab", "\\t") else delimiter, decimal, header
        )
        names, width = sheet.names, sheet.width
    weight = [] if weights is None else [_position(name, names, width, weights)]
    chosen = [_position(name, names, width, key) for key in columns or ()] or [
        k for k in range(width) if k not in weight
    ]
    if not chosen:
        raise ValueError(f"{name} has no column besides the weights")
    used = chosen + weight
    if sheet:
        count = len(sheet.rows)
        if not keep_totals:
            refuse_summaries(sheet, used)
        if skip_missing:
            sheet.drop_missing(used)
        values = sheet.numbers(used)
        if weight and values[:, -1].min(initial=0) < 0:
            row = int(np.argmax(values[:, -1] < 0))
            cause = f"the weight {values[row, -1]:g} is negative"
            raise sheet.fault(sheet.rows[row][0], cause, weight[0])
    else:
        count = len(array)
        values = _finite_rows(name, np.column_stack([fields[k] for k in used]), used, skip_missing)
    if len(values) == 0:
        raise ValueError(f"{name}: every row has a missing value")
    if len(values) < count:
        warn(f"{name}: left out {count - len(values):,} of {count:,} rows for a missing value")
    rows = values[:, 0] if len(chosen) == 1 else values[:, : len(chosen)]
    return rows, values[:, -1] if weight else None
