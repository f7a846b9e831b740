"""Read the numbers and column names in a *frame*: a table or series of pandas, polars or pyarrow.

None of those libraries is imported here. An object can belong to one only if it is already loaded.
"""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._kernels.jit import Floats

# The name of each column: text, a number, or a tuple of those for a header of several levels.
Names = tuple[Any, ...]
_LAZY = (  # the module and class of a table that holds no values yet, and the method that gets them
    ("polars", "LazyFrame", "collect"),
    ("pyarrow", "RecordBatchReader", "read_all"),
    ("pyarrow.dataset", "Dataset", "to_table"),
    ("pyarrow.dataset", "Scanner", "to_table"),
)


def _is_a(value: Any, module: str, *classes: str) -> bool:
    loaded = sys.modules.get(module)
    return any(isinstance(value, getattr(loaded, name, ())) for name in classes)


def plain_name(label: Any) -> Any:
    """Return a column's label as a name that JSON can hold. A date, say, becomes its text."""
    if isinstance(label, tuple | list):
        return tuple(map(plain_name, label))
    if isinstance(label, np.integer | np.floating) and not isinstance(label, np.timedelta64):
        label = label.item()
    is_number = isinstance(label, int) or (isinstance(label, float) and np.isfinite(label))
    return label if is_number else str(label)


def text_of(name: Any) -> str:
    """Return a name as text, by which names are compared. Levels are joined by underscores."""
    return "_".join(filter(None, map(text_of, name))) if isinstance(name, tuple) else str(name)


def _is_number(cell: Any) -> bool:
    """Tell whether a cell of a column of objects, text or categories is a number, or spells one."""
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64)
    try:
        float(cell)
    except ValueError:
        return False
    return True


def _is_default(index: Any) -> bool:
    """Tell whether a pandas index is the 0, 1, 2, ... that stands where no labels were given."""
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    return counts and index.name is None


class Frame(ABC):
    """A user's table or series. A series counts as a table of one column.

    ``names`` has an entry for each column. They mean nothing unless the frame ``is_named``.
    """

    def __init__(self, table: Any, labels: Any, is_named: bool, is_series: bool) -> None:
        self.table, self.names = table, tuple(map(plain_name, labels))
        self.is_named, self.is_series = is_named, is_series

    @abstractmethod
    def _other_types(self, chosen: list[int]) -> dict[int, str]:
        """Map the position of each chosen column that does not hold numbers to what it holds."""

    @abstractmethod
    def _floats(self, chosen: list[int]) -> Floats:
        """Return the chosen columns, with NaN for a missing value."""

    def numbers(self, what: str, chosen: Sequence[int] | None = None) -> Floats:
        """Return some columns, by default all, as finite numbers. ``what`` names the argument."""
        chosen = list(range(len(self.names)) if chosen is None else chosen)

        def column(k: int) -> str:
            return "it" if self.is_series and not self.is_named else f"column {self.names[k]!r}"

        for k, kind in self._other_types(chosen).items():
            raise TypeError(
                f"{what} must hold real numbers, but {column(k)} holds {kind}: "
                "convert it or leave it out"
            )
        values = self._floats(chosen) if chosen else np.empty((len(self.table), 0))
        if not np.isfinite(values).all():
            row, k = np.argwhere(~np.isfinite(values))[0]
            fault = "NaN or a missing value" if np.isnan(values[row, k]) else "an infinite value"
            raise ValueError(
                f"{what} must be finite, but {column(chosen[k])} holds {fault} in row {row} "
                "(counted from 0)"
            )
        return values[:, 0] if self.is_series else values

    def positions(self, what: str, wanted: Names) -> list[int]:
        """Return the position of the one column that has each of the wanted names."""
        texts = list(map(text_of, self.names))
        counts, places = Counter(texts), {text: k for k, text in enumerate(texts)}
        for name in wanted:
            if (count := counts[text_of(name)]) != 1:
                fault = f"{count} columns named" if count else "no column"
                raise ValueError(f"{what} has {fault} {name!r}; it has {some_of(self.names)}")
        return [places[text_of(name)] for name in wanted]


class _Pandas(Frame):
    def _other_types(self, chosen: list[int]) -> dict[int, str]:
        dtypes, found = list(self.table.dtypes), {}
        for k in (k for k in chosen if dtypes[k].kind not in "biuf"):
            cells = self.table.iloc[:, k].reset_index(drop=True).dropna()
            if dtypes[k].kind in "mMc":
                found[k] = str(dtypes[k])
            elif odd := next(((i, x) for i, x in cells.items() if not _is_number(x)), None):
                found[k] = f"{odd[1]!r} in row {odd[0]} (counted from 0)"
        return found

    def _floats(self, chosen: list[int]) -> Floats:
        part = self.table.iloc[:, chosen]
        if all(dtype.kind in "biuf" for dtype in part.dtypes):
            return part.to_numpy(np.float64, na_value=np.nan)
        return part.astype(object).where(part.notna(), np.nan).to_numpy().astype(np.float64)


class _Polars(Frame):
    def _other_types(self, chosen: list[int]) -> dict[int, str]:
        dtypes, polars = self.table.dtypes, sys.modules["polars"]
        allowed = polars.Boolean, polars.Null
        others = (k for k in chosen if not (dtypes[k].is_numeric() or dtypes[k] in allowed))
        cells = {k: self.table.to_series(k).drop_nulls() for k in others}
        return {k: str(dtypes[k]) for k, x in cells.items() if not all(map(_is_number, x))}

    def _floats(self, chosen: list[int]) -> Floats:
        columns, double = self.table.get_columns(), sys.modules["polars"].Float64
        # A category is cast through its text, or it would give its code.
        columns = [x.cast(str) if str(x.dtype).startswith(("Cat", "Enum")) else x for x in columns]
        return np.column_stack([columns[k].cast(double).to_numpy() for k in chosen])


class _Arrow(Frame):
    def _other_types(self, chosen: list[int]) -> dict[int, str]:
        kinds, t = self.table.schema.types, sys.modules["pyarrow"].types
        tests = t.is_floating, t.is_integer, t.is_decimal, t.is_boolean, t.is_null
        others = (k for k in chosen if not any(test(kinds[k]) for test in tests))
        cells = {k: (x.as_py() for x in self.table.column(k).drop_null()) for k in others}
        return {k: str(kinds[k]) for k, x in cells.items() if not all(map(_is_number, x))}

    def _floats(self, chosen: list[int]) -> Floats:
        is_decimal = sys.modules["pyarrow"].types.is_decimal
        # A decimal is rounded correctly if it is cast through text.
        columns = (
            x.cast("string") if is_decimal(x.type) else x for x in map(self.table.column, chosen)
        )
        return np.column_stack([np.asarray(x.cast("float64", safe=False)) for x in columns])


def as_frame(value: Any, what: str) -> Frame | None:
    """Return a table or series as a `Frame`, and None for anything else."""
    if isinstance(value, np.ndarray | list | tuple):
        return None
    for module, kind, method in _LAZY:
        if _is_a(value, module, kind):
            raise TypeError(f"{what} is a lazy {kind}: call its {method}() first")
    if _is_a(value, "dask.dataframe", "DataFrame", "Series"):  # as numpy.asarray would
        value = value.compute()
    if _is_a(value, "pandas", "DataFrame"):
        return _Pandas(value, value.columns, not _is_default(value.columns), False)
    if _is_a(value, "pandas", "Series"):
        return _Pandas(value.to_frame(), [value.name], value.name is not None, True)
    if _is_a(value, "polars", "DataFrame"):
        return _Polars(value, value.columns, True, False)
    if _is_a(value, "polars", "Series"):
        if _is_a(value.dtype, "polars", "Array"):  # a matrix, with a row in each entry
            return None
        return _Polars(value.to_frame(), [value.name], value.name != "", True)
    if _is_a(value, "pyarrow", "Table", "RecordBatch"):
        index = (value.schema.pandas_metadata or {}).get("index_columns", [])
        value = value.select([k for k, name in enumerate(value.schema.names) if name not in index])
        return _Arrow(value, value.schema.names, True, False)
    if _is_a(value, "pyarrow", "Array", "ChunkedArray"):
        return _Arrow(sys.modules["pyarrow"].table({"": value}), [""], False, True)
    return None


def some_of(names: Names) -> str:
    """Return the first few names, for a message."""
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)


def is_reordered(first: Names, second: Names) -> bool:
    """Tell whether two tables have some name in different places."""
    old, new = list(map(text_of, first)), list(map(text_of, second))
    known = set(old)
    return any(a != b and b in known for a, b in zip(old, new, strict=False))


def _aligned(weights: Any, index: Any) -> Any:
    """Return a pandas Series of weights in the order of the data's index.

    Where the labels do not match, a default index on either side means that positions count.
    """
    own = weights.index
    if own.equals(index):
        return weights
    advice = "pass weights.loc[data.index] to match labels, or weights.to_numpy() for positions"
    if own.is_unique and own.nlevels == index.nlevels and index.isin(own).all():
        if _is_default(own) and len(own) == len(index):
            raise ValueError(f"weights has the index 0, 1, ..., but data has it shuffled: {advice}")
        return weights.reindex(index)
    if _is_default(own) or _is_default(index):
        return weights
    fault = "lacks labels that data has" if own.is_unique else "repeats a label"
    raise ValueError(
        f"weights cannot be aligned with data, as its index {fault}: "
        "pass weights.to_numpy() to match them by position"
    )


def split_table(data: Any, weights: Any) -> tuple[Any, Any, Names | None]:
    """Return the values, the weights and the coordinates' names for the arguments of `Empirical`.

    What is not a frame is returned as it is.
    """
    frame = as_frame(data, "data")
    if frame is not None:
        chosen = list(range(len(frame.names)))
        is_name = isinstance(weights, str | int | np.integer)
        is_name |= isinstance(weights, tuple) and plain_name(weights) in frame.names
        if is_name and not frame.is_series:
            chosen.remove(k := frame.positions("data", (plain_name(weights),))[0])
            if not chosen:
                raise ValueError("data has no column besides the weights")
            weights = frame.numbers("weights", [k])[:, 0]
        elif isinstance(frame, _Pandas) and _is_a(weights, "pandas", "Series"):
            weights = _aligned(weights, frame.table.index)
        data = frame.numbers("data", chosen)
    if isinstance(weights, str):
        raise TypeError(f"weights names a column, {weights!r}, but data is not a table with names")
    names = tuple(frame.names[k] for k in chosen) if frame and frame.is_named else None
    return data, by_name(weights, "weights", None), names


def by_name(value: Any, what: str, columns: Names | None) -> Any:
    """Return a frame's points as an array whose columns are ``columns``, and all else as it is.

    The frame is read by position if either side has no names, or if it has one column for each
    coordinate and shares no name. With several coordinates, a pandas Series is one point.
    """
    if columns and len(columns) > 1 and _is_a(value, "pandas", "Series"):
        return by_name(value.to_frame().T, what, columns)[0]
    if (frame := as_frame(value, what)) is None:
        return value
    if columns is None or frame.is_series:
        return frame.numbers(what)
    wanted, found = list(map(text_of, columns)), list(map(text_of, frame.names))
    is_foreign = not frame.is_named or set(wanted).isdisjoint(found)
    if wanted == found or (is_foreign and len(wanted) in (len(found), 1)):
        return frame.numbers(what)
    if len(set(wanted)) < len(wanted):
        raise ValueError(
            f"{what} cannot be matched by name, as the coordinates repeat one: "
            f"give it just the columns {some_of(columns)}, in this order"
        )
    values = frame.numbers(what, frame.positions(what, columns))
    return values[:, 0] if len(columns) == 1 else values
