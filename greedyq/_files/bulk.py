"""Read a long text file quickly, and in little memory.

The top of the file settles its layout. Below that, a row is *plain* if it has the usual cells and
its chosen ones are ordinary numbers. Such rows go straight into an array. All others, and the last
few, join the top in the `Sheet`, and so meet the same rules as in a short file. Whatever casts
doubt on the layout itself has the file read whole.
"""

import csv
import math
import os
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import collected_warnings, warn
from .._support.progress import Reporter, silent
from .delimited import HEAD, add_lines, parse_sheet
from .sheet import Plain, Sheet, is_value
from .streams import FilePath, marked_encoding, name_of, read_text
from .summaries import label_columns, may_name_a_total

Choice = Callable[[Sheet], list[int]]  # of the columns to read
_LEAST_SIZE = 1 << 18  # bytes from which a file counts as long
_BLOCK = 1 << 19  # characters that are parsed at once
_TAIL = 300  # lines at the end, among which totals are looked for
_LEAST_ROWS = 500  # in the top, to trust its layout
_DECIMAL_COMMA = str.maketrans(",.", ".?")


class _DoubtError(Exception):
    """The file must be read whole."""


@dataclass
class _Layout:
    """Cells are counted as in the file: with row labels, and empty ones at the end."""

    delimiter: str
    cells: int
    width: int  # of them, those that may be filled
    columns: list[int]
    mark: str
    has_text: bool
    labels: list[int]  # which a plain row fills

    def _split(self, lines: list[str]) -> Iterator[list[str]]:
        if self.delimiter == " ":
            lines = [line.replace("\t", " ") for line in lines]
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def _at_once(self, lines: list[str]) -> Floats | None:
        fields = [(str(k), "f8" if k in self.columns else "U4") for k in range(self.cells)]
        delimiter = None if self.delimiter == " " else self.delimiter
        try:
            with warnings.catch_warnings(action="ignore"):  # of lines that are all blank
                table = np.loadtxt(lines, fields, None, delimiter, ndmin=1, quotechar='"')
        except ValueError:
            return None
        spare = (table[str(k)] for k in range(self.width, self.cells))
        if len(table) != len(lines) or any((column != "").any() for column in spare):
            return None
        values = np.column_stack([table[str(k)] for k in self.columns])
        for k in self.labels:
            values[np.strings.strip(table[str(k)]) == ""] = np.nan
        return values

    def _one_row(self, line: str, cells: list[str]) -> list[float]:
        is_comment = "#" in line and cells[0].lstrip().startswith("#")
        if not (is_comment or any(cells[self.width :])):
            try:
                texts = [cells[k] for k in self.columns]
                is_labelled = all(cells[k].strip() for k in self.labels)
                if is_labelled and ("_" not in line or "_" not in "".join(texts)):
                    return list(map(float, texts))
            except (ValueError, IndexError):
                pass
        return [math.nan] * len(self.columns)

    def numbers(self, lines: list[str], text: str) -> Floats:
        """Return a row for each line, which is not finite unless the line is plain."""
        given = lines if self.mark == "." else text.translate(_DECIMAL_COMMA).split("\n")[:-1]
        values = None if "#" in text else self._at_once(given)
        if values is None:
            if '"' in text and any(line.count('"') % 2 for line in lines):
                raise _DoubtError
            values = np.array([*map(self._one_row, given, self._split(given))])
        if len(values) != len(lines):
            raise _DoubtError
        if self.has_text and may_name_a_total(text):
            values[np.fromiter(map(may_name_a_total, lines), bool)] = np.nan
        return values


def _mark(sheet: Sheet, columns: list[int]) -> str:
    try:
        return sheet.decimal_mark(sheet.cells(columns))
    except ValueError:  # a row that is out of sight may settle it
        raise _DoubtError from None


def _layout(sheet: Sheet, columns: list[int], last: str) -> _Layout:
    mark, labels = _mark(sheet, columns), sheet.labels
    if len(sheet.rows) < _LEAST_ROWS or sheet.delimiter in (mark, '"', "?"):
        raise _DoubtError
    width, filled = sheet.width + labels, [cells for _, cells in sheet.rows[:200]]
    has_text = any(len(row) < sheet.width or not all(map(is_value, row)) for row in filled)
    spare = (len(last) - len(last.rstrip(sheet.delimiter))) * (sheet.delimiter != " ")
    cells = max(width, min(width + spare, last.count(sheet.delimiter) + 1))
    texts = [k + labels for k in label_columns(sheet) if k not in columns]
    chosen = [k + labels for k in columns]
    return _Layout(sheet.delimiter, cells, width, chosen, mark, has_text, texts)


def _blocks(file: Any) -> Iterator[tuple[list[str], str]]:
    """Yield lines, and the same as one text. The last block is the tail of the file."""
    held: list[str] = []
    while lines := file.readlines(_BLOCK):
        held += lines
        if len(held) > _TAIL:
            lines, held = held[:-_TAIL], held[-_TAIL:]
            yield lines, "".join(lines)
    yield held, ""


def _read_long(
    name: str, file: Any, choose: Choice, options: tuple[Any, ...], report: Reporter
) -> tuple[Sheet, list[int]]:
    top = "".join(head := list(islice(iter(file.readline, ""), HEAD))).replace("\ufeff", "")
    if len(head) < HEAD or top.count('"') % 2 or "\0" in top:
        raise _DoubtError
    sheet = parse_sheet(name, top, *options)
    columns = choose(sheet)
    layout = _layout(sheet, columns, head[-1].rstrip("\n"))
    is_certain = sheet.certain_mark(sheet.cells(columns)) is not None
    # Between semicolons, three digits after a mark are decimals only if no cell lacks them.
    marks = head[-1].count(layout.mark) if sheet.delimiter == ";" and not is_certain else None
    odd: list[tuple[int, str]] = []
    parts, numbers, first = [], [], HEAD + 1
    for lines, text in _blocks(file):
        is_plain: Any = np.zeros(len(lines), bool)
        if text:
            if marks is not None and text.count(layout.mark) != marks * len(lines):
                raise _DoubtError
            values = layout.numbers(lines, text)
            is_plain = np.isfinite(values).all(axis=1)
            parts.append(values if is_plain.all() else values[is_plain])
            numbers.append(first + np.flatnonzero(is_plain))
        odd += [(first + i, lines[i]) for i in np.flatnonzero(~is_plain).tolist()]
        first += len(lines)
        report(file.buffer.tell())
        if "\0" in text:
            raise _DoubtError
    if not parts or any(re.search("[\0\ufeff]", line) or line.count('"') % 2 for _, line in odd):
        raise _DoubtError
    add_lines(sheet, [(number, line.rstrip("\x1a")) for number, line in odd])
    if _mark(sheet, columns) != layout.mark:
        raise _DoubtError
    plain = Plain(np.concatenate(numbers), np.concatenate(parts), columns)
    return replace(sheet, plain=plain), columns


def read_table(
    path: FilePath, choose: Choice, delimiter: str | None = None, decimal: str | None = None,
    header: bool | None = None, report: Reporter = silent,
) -> tuple[Sheet, list[int]]:  # fmt: skip
    """Read a delimited text file, of which only the chosen columns need be numbers.

    ``report`` gets the bytes read.
    """
    name, options = name_of(path), (delimiter, decimal, header)
    if os.path.getsize(path) >= _LEAST_SIZE:
        with open(path, "rb") as raw:
            marked = marked_encoding(raw.read(400))
        for encoding in [marked] if marked else ["utf-8", "cp1252"]:
            try:
                with open(path, encoding=encoding) as file, collected_warnings() as said:
                    found = _read_long(name, file, choose, options, report)
            except UnicodeDecodeError:
                continue
            except (_DoubtError, csv.Error):
                break
            for message in said:
                warn(message)
            return found
    sheet = parse_sheet(name, read_text(path), *options)
    return sheet, choose(sheet)
