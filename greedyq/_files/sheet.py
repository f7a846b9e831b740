"""The cells of a table, and how each becomes a number whatever its decimal mark."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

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


def tidy(cell: str) -> str:
    """Strip a cell, and write its spaces, signs and digits in their plain forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
        cell = cell.translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    return cell.strip()


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, or stands where one is missing."""
    return bool(_NUMBER.fullmatch(cell)) or bool(_MISSING.fullmatch(cell))


def is_missing(row: Row, columns: list[int]) -> bool:
    """Tell whether a row lacks a value in one of some columns."""
    return any(k >= len(row[1]) or _ABSENT.fullmatch(row[1][k]) for k in columns)


@dataclass
class Sheet:
    """The cells of a file, still as text. ``names`` is empty if there is no header."""

    name: str
    names: list[str]
    rows: list[Row]
    width: int
    delimiter: str
    decimal: str | None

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

    def _decimal_mark(self, cells: list[tuple[int, int, str]]) -> str:
        """Find the decimal mark from the first cell that can be read in one way only."""
        if self.decimal:
            return self.decimal
        marked = [
            entry for entry in cells if _NUMBER.fullmatch(entry[2]) and re.search("[.,]", entry[2])
        ]
        for _, _, cell in marked:
            mark = "," if cell.rfind(",") > cell.rfind(".") else "."
            if cell.count(mark) > 1:
                return "." if mark == "," else ","
            if not GROUPED[mark].fullmatch(cell):
                return mark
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
        """Return some columns as finite numbers."""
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
        cells = [(line, k, row[k]) for line, row in self.rows for k in columns]
        mark = self._decimal_mark(cells)
        return np.array([self._number(*entry, mark) for entry in cells]).reshape(-1, len(columns))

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
