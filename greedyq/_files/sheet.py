"""The cells of a table, and how each becomes a number whatever its decimal mark."""

import re
import unicodedata
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels.jit import Floats

_NUMBER = re.compile(r"[-+(]?[.,]?\d[\d.,' ]*([eEdD][-+]?\d+)?\)?")
_MISSING = re.compile(r"[-+]?(nan|inf|infinity)|<?na>?|n\.a\.|#?n/a|null|none|[-?.]|#\S+[!?]", re.I)
_ABSENT = re.compile(r"[-+]?nan|<?na>?|n\.a\.|#?n/a|null|none|[-?.]|", re.I)  # and not just faulty
SKIP_HINT = "; --skip-missing leaves such rows out"
GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
Row = tuple[int, list[str]]  # a line number and its cells
Cell = tuple[int, int, str]  # a line number, a column and the text


def tidy(cell: str) -> str:
    """Strip a cell, and write its spaces, signs and digits in their plain forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
        cell = cell.translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    return cell.strip()


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or stands where one is missing."""
    return bool(_NUMBER.fullmatch(cell)) or bool(_MISSING.fullmatch(cell))


def _is_marked(entry: Cell) -> bool:
    return bool(_NUMBER.fullmatch(entry[2]) and re.search("[.,]", entry[2]))


def is_missing(row: Row, columns: list[int]) -> bool:
    """Tell whether a row lacks a value in one of some columns."""
    return any(k >= len(row[1]) or _ABSENT.fullmatch(row[1][k]) for k in columns)


class Plain(NamedTuple):
    """Rows that needed no second look, as numbers: only some of their columns were read."""

    lines: NDArray[np.int64]
    values: Floats
    columns: list[int]


@dataclass
class Sheet:
    """The cells of a file, still as text. ``names`` is empty if there is no header.

    In a long file most rows are ``plain``, and ``rows`` has only the others.
    """

    name: str
    names: list[str]
    rows: list[Row]
    width: int
    delimiter: str
    decimal: str | None
    labels: int = 0  # columns of row labels, which have been dropped
    plain: Plain | None = None

    def __len__(self) -> int:
        return len(self.rows) + (len(self.plain.lines) if self.plain else 0)

    def plain_values(self, column: int, after: int, before: float) -> Floats:
        """Return a column of the plain rows between two lines."""
        if self.plain is None:
            return np.empty(0)
        first, stop = np.searchsorted(self.plain.lines, [after, before])
        return self.plain.values[first:stop, self.plain.columns.index(column)]

    def fault(self, line: int, cause: str, column: int | None = None) -> ValueError:
        """Return an error that names its place in the file."""
        label = (
            ""
            if column is None
            else f", column {self.names[column]!r}"
            if self.names
            else f", column {column + 1}"
        )
        return ValueError(f"{self.name}, row {line}{label}: {cause}")

    def cells(self, columns: list[int]) -> list[Cell]:
        """List the cells of some columns, row by row."""
        return [
            (line, k, row[k] if k < len(row) else "") for line, row in self.rows for k in columns
        ]

    def certain_mark(self, cells: list[Cell]) -> str | None:
        """Find the decimal mark from the first cell that can be read in one way only."""
        if self.decimal:
            return self.decimal
        for _, _, cell in filter(_is_marked, cells):
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if cell.count(mark) > 1:
                return "." if mark == "," else ","
            if not GROUPED[mark].fullmatch(cell):
                return mark
        return None

    def decimal_mark(self, cells: list[Cell]) -> str:
        """Return the mark that is certain, or else the only one that is likely."""
        if mark := self.certain_mark(cells):
            return mark
        marked = list(filter(_is_marked, cells))
        if not marked:
            return "."
        # Every mark is followed by three digits: fixed decimals, or groups of thousands.
        line, column, cell = marked[0]
        mark = "," if "," in cell else "."
        fixed = all(mark in entry[2] for entry in cells if entry[1] == column)
        if (mark == "." and (fixed or self.delimiter != ";")) or (
            fixed and self.delimiter == ";" and self.width > 1
        ):
            return mark
        raise self.fault(
            line,
            f"{cell!r} may have a decimal mark or a thousands separator; set --decimal",
            column,
        )

    def drop_missing(self, columns: list[int]) -> None:
        """Leave out the rows that lack a value in one of some columns."""
        # A row that is too long has a fault of another kind.
        self.rows = [r for r in self.rows if len(r[1]) > self.width or not is_missing(r, columns)]

    def numbers(self, columns: list[int]) -> Floats:
        """Return some columns of ``rows`` as finite numbers."""
        for line, row in self.rows:
            if len(row) > self.width:
                raise self.fault(line, f"it has {len(row)} cells where {self.width} are expected")
            row += [""] * (self.width - len(row))
        texts = [row[k] for _, row in self.rows for k in columns]
        if (
            self.decimal != ","
            and (self.delimiter != ";" or self.width == 1)
            and "_" not in "".join(texts)
        ):
            try:
                values = np.array(list(map(float, texts)))
                if np.isfinite(values).all():
                    return values.reshape(-1, len(columns))
            except ValueError:
                pass
        cells = self.cells(columns)
        mark = self.decimal_mark(cells)
        return np.array([self._number(*entry, mark) for entry in cells]).reshape(-1, len(columns))

    def all_numbers(self, columns: list[int]) -> tuple[Floats, NDArray[np.int64]]:
        """Return them with the plain rows among them, and their lines. The sheet gives those up."""
        values, lines = self.numbers(columns), np.array([line for line, _ in self.rows], np.int64)
        if self.plain is None:
            return values, lines
        plain, self.plain = self.plain, None
        places = np.searchsorted(plain.lines, lines)
        return np.insert(plain.values, places, values, 0), np.insert(plain.lines, places, lines)

    def _number(self, line: int, column: int, cell: str, mark: str) -> float:
        if not cell or _MISSING.fullmatch(cell):
            cause = f"{cell!r} is not a finite number" if cell else "the value is missing"
            raise self.fault(line, cause + SKIP_HINT * bool(_ABSENT.fullmatch(cell)), column)
        group, text = "." if mark == "," else ",", cell
        if GROUPED[group].fullmatch(text):
            text = re.sub(f"[{group}' ]", "", text)
        try:
            if group in text or not _NUMBER.fullmatch(text):
                raise ValueError
            value = float(text.replace(mark, ".").lower().replace("d", "e"))
        except ValueError:
            other = _NUMBER.fullmatch(cell) and group in cell
            hint = f" with the decimal mark {mark!r}" if other else ""
            if line == self.rows[0][0] and self.width > 1 and not other:
                hint = "; choose the numeric columns with --columns"
            elif line == self.rows[0][0] and not other:
                hint = "; if it is the header, put a blank line above it and set --header"
            raise self.fault(line, f"{cell!r} is not a number{hint}", column) from None
        if not np.isfinite(value):
            raise self.fault(line, f"{cell!r} is too large for floating point", column)
        return value
