"""Read columns from Parquet, Feather or a folder of either, through the optional pyarrow."""

import json
import os
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import missing_extra
from .._support.progress import Reporter, silent
from .streams import FilePath, name_of

_STREAM = b"\xff\xff\xff\xff"  # the first bytes of an Arrow stream
_OLD_FEATHER = b"FEA1\0"
_FORMATS = {  # the first bytes and the suffixes of each
    "Parquet": ((b"PAR1\x15",), (".parquet",)),
    "Feather": ((b"ARROW1\0\0", _STREAM, _OLD_FEATHER), (".feather", ".arrow", ".arrows")),
}
_UNNAMED_INDEX = "__index_level_"  # the prefix of the columns in which pandas stores one
_DASK_INDEX = "__null_dask_index__"
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"  # a missing value in the name of a folder


def require_pyarrow(purpose: str = "Parquet") -> Any:
    """Return pyarrow with its Parquet module loaded, or raise an ImportError with advice."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise missing_extra(purpose, "parquet") from None
    return pyarrow


def columnar_format(path: FilePath) -> str | None:
    """Return "Parquet" or "Feather" if a file is one, or else by its name should be."""
    with open(path, "rb") as file:
        head, name = file.read(8), name_of(path).lower()
    found = [kind for kind, (starts, _) in _FORMATS.items() if head.startswith(starts)]
    found += [kind for kind, (_, suffixes) in _FORMATS.items() if name.endswith(suffixes)]
    return found[0] if found else None


def is_columnar(path: FilePath) -> bool:
    """Tell whether a path is for `opened` to read: Parquet, Feather or a folder."""
    return os.path.isdir(path) or columnar_format(path) is not None


def _holds_numbers(kind: Any) -> bool:
    """Tell whether the values of an Arrow type are numbers. Those of the null type are all NaN."""
    types = require_pyarrow().types
    kind = kind.value_type if types.is_dictionary(kind) else kind
    tests = types.is_floating, types.is_integer, types.is_decimal, types.is_boolean, types.is_null
    return any(test(kind) for test in tests)


def _floats(column: Any, arrow: Any) -> Floats:
    if arrow.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if arrow.types.is_decimal(column.type):  # a cast through text rounds correctly
        column = column.cast(arrow.string())
    if column.type != arrow.float64():
        column = column.cast(arrow.float64(), safe=False)
    return column.to_numpy(zero_copy_only=False)


def _key_number(text: str) -> float | None:
    """Return the number that a value in a folder's name stands for, or None if it is text."""
    with suppress(ValueError):
        return None if "_" in text.replace(_NULL_KEY, "") else float(text.replace(_NULL_KEY, "nan"))
    return None


class _Part:
    """One Parquet or Feather file, which is open only while it is read.

    ``folders`` lead to it from the table's own folder. One named ``year=2024`` adds a column
    ``year`` with that value in every row, as in Hive's partitioning.
    """

    def __init__(self, path: FilePath, folders: tuple[str, ...] = ()) -> None:
        self.path, self.name = path, name_of(path)
        self.format = columnar_format(path) or "Parquet"
        self._arrow = require_pyarrow(self.format)
        with self._reading() as file:
            if self.format == "Parquet":
                reader = self._arrow.parquet.ParquetFile(file)
                self._footer = reader.metadata
                self.schema, self.count = reader.schema_arrow, reader.metadata.num_rows
            else:
                self._table = self._feather(file)
                self.schema, self.count = self._table.schema, self._table.num_rows
            stored = self.schema.names
        self.types = dict(zip(stored, self.schema.types, strict=True))
        pairs = [map(unquote, folder.split("=", 1)) for folder in folders if "=" in folder]
        self._keys = {key: _key_number(text) for key, text in pairs if key not in self.types}
        for key, number in self._keys.items():
            self.types[key] = self._arrow.string() if number is None else self._arrow.float64()
        self.names = [n for n in [*stored, *self._keys] if not n.startswith(_UNNAMED_INDEX)]

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        """Yield the open file. An error from pyarrow becomes a ValueError that names the file."""
        with open(self.path, "rb") as file:
            try:
                yield file
            except (self._arrow.ArrowException, OSError, UnicodeDecodeError) as error:
                problem = f"{self.name} is not a whole {self.format} file: {error}"
                raise ValueError(problem) from None

    def _feather(self, file: BinaryIO) -> Any:
        head, ipc = file.read(8), self._arrow.ipc
        if head.startswith(_OLD_FEATHER):
            raise ValueError(f"{self.name} is in version 1 of Feather; write it in version 2")
        file.seek(0)
        table = (ipc.open_stream if head.startswith(_STREAM) else ipc.open_file)(file).read_all()
        table.validate(full=True)  # the reader trusts the lengths that the file states
        return table

    def index_names(self) -> set[str]:
        """Return the names of the columns that pandas' metadata marks as the index."""
        try:
            marked = json.loads((self.schema.metadata or {})[b"pandas"])["index_columns"]
            return {name for name in marked if isinstance(name, str)}  # a range is not stored
        except (LookupError, TypeError, ValueError):
            return set()

    def batches(self, names: list[str]) -> Iterator[tuple[int, list[Any]]]:
        """Yield runs of rows: the length of each, and the values in it of the named columns."""
        stored, done = [name for name in dict.fromkeys(names) if name not in self._keys], 0
        with self._reading() as file:
            if self.format == "Parquet":
                batches = self._arrow.parquet.ParquetFile(
                    file, metadata=self._footer, page_checksum_verification=True
                ).iter_batches(columns=stored)
            else:
                batches = self._table.select(stored).to_batches()
            for batch in batches:
                if (done := done + len(batch)) > self.count:
                    raise OSError(f"it has more than its {self.count:,} rows")
                values = self._keys | {name: _floats(batch[name], self._arrow) for name in stored}
                yield len(batch), [values[name] for name in names]
            if done != self.count:
                raise OSError(f"it has {done:,} of its {self.count:,} rows")


def _natural_order(path: Path) -> tuple[list[Any], str]:
    """Return a key that sorts the numbers within names by value, so that 10 comes after 2."""
    pieces = re.split(r"(\d+)", path.name)
    return [int(piece) if k % 2 else piece for k, piece in enumerate(pieces)], path.name


def _parts(folder: Path, within: tuple[str, ...] = ()) -> Iterator[_Part]:
    """Yield the parts in a folder and its subfolders, without hidden files and bookkeeping."""
    if (folder / "_delta_log").exists():
        raise ValueError(
            f"{folder} is a Delta Lake table, whose files may hold deleted rows; "
            "export it as Parquet"
        )
    for path in sorted(folder.iterdir(), key=_natural_order):
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue
        if path.is_dir():
            yield from _parts(path, (*within, path.name))
        elif path.is_file() and columnar_format(path):
            yield _Part(path, within)
        else:
            raise ValueError(
                f"{folder} is a folder, and {path.name!r} in it is not a Parquet file; "
                "name one file, or a folder that holds only the parts of a table"
            )


class Columns:
    """The columns of a table that is stored in one or more parts, matched by their names.

    ``name`` is the table's name for messages, and ``count`` its number of rows. ``names`` lists
    the columns, without those in which pandas stores an unnamed index. ``index`` has the positions
    in ``names`` of the other columns of pandas' or Dask's index. ``schema`` is the first part's.
    """

    def __init__(self, name: str, parts: list[_Part]) -> None:
        if not parts:
            raise ValueError(f"{name} is a folder that holds no Parquet file")
        self._parts = [part for part in parts if part.count] or parts[:1]  # empty ones lack types
        first = self._parts[0]
        self.name, self.names, self.schema = name, first.names, first.schema
        self.count = sum(part.count for part in parts)
        self._copies = Counter(self.names)
        for part in self._parts:
            theirs = Counter(part.names)
            if odd := list((theirs - self._copies) + (self._copies - theirs)):
                raise ValueError(
                    f"{name}: the parts {first.name} and {part.name} have different columns; "
                    f"only one of them has {odd[0]!r}"
                )
        marked = {_DASK_INDEX}.union(*(part.index_names() for part in self._parts))
        self.index = [k for k, column in enumerate(self.names) if column in marked]

    def _other_types(self, name: str) -> list[Any]:
        """Return the types of a column in the parts where it does not hold numbers."""
        return [part.types[name] for part in self._parts if not _holds_numbers(part.types[name])]

    def is_numeric(self, k: int) -> bool:
        """Tell whether the column at a position in ``names`` holds numbers in every part."""
        return not self._other_types(self.names[k])

    def numbers(self, columns: list[int], report: Reporter = silent) -> Floats:
        """Return the columns at some positions in ``names`` as floats, with NaN for a null."""
        names = [self.names[k] for k in columns]
        for name in names:
            if self._copies[name] > 1:
                raise ValueError(f"{self.name} has several columns named {name!r}; rename one")
            if others := self._other_types(name):
                raise ValueError(
                    f"{self.name}, column {name!r}: it holds {others[0]}, not numbers; "
                    "choose the numeric columns with --columns"
                )
        out, done = np.empty((self.count, len(names))), 0
        for part in self._parts:
            for length, values in part.batches(names):
                for k, column in enumerate(values):
                    out[done : done + length, k] = column
                done += length
                report(done)
        return out


@contextmanager
def opened(path: FilePath) -> Iterator[Columns]:
    """Yield the columns of a file or a folder for which `is_columnar` holds."""
    yield Columns(name_of(path), list(_parts(Path(path))) if os.path.isdir(path) else [_Part(path)])
