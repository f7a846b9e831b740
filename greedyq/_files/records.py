"""A delimited text file as numbered rows of cells, read in blocks so that it may be of any length.

Rows are numbered by the line on which they end, from 1, as messages name them.
"""

import csv
import itertools
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

from .._support.progress import Reporter, silent
from .numerals import TEXT, kind_of, tidy
from .streams import FilePath, clean_text, encoding_of, name_of

Cells = list[str]
SAMPLE = 400  # the rows that are sampled to find the delimiter, the header and the columns' kinds
_BLOCK = 1 << 19  # the characters in a block
_TAIL = 100  # the least number of lines in the last block, where a footer is looked for
_END = "\uffff"  # an extra last line, which only a quote that was left open can take in


class Block(NamedTuple):
    """Some consecutive lines, of which the first has the number ``first``."""

    first: int
    lines: list[str]
    text: str  # the lines joined
    is_last: bool


def trimmed(cells: Cells) -> Cells:
    """Return the cells made tidy, without the empty ones at the end."""
    cells = list(map(tidy, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(cells: Cells) -> bool:
    """Tell whether a row begins with #, and not with a value such as #N/A."""
    return bool(cells) and cells[0].lstrip().startswith("#") and kind_of(tidy(cells[0])) == TEXT


def _find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that most of the later lines have; ";" if they have only one cell."""
    bare = [re.sub(r'"[^"]*"', "q", line) for line in lines[len(lines) // 2 :]]
    words = [line.split() for line in bare]
    for mark in "\t;|,":
        if 2 * sum(mark in (line.strip() if mark == "\t" else line) for line in bare) > len(bare):
            has_decimal_commas = mark == "," and all(
                len(cells) > 1 and all(re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", c) for c in cells)
                for cells in words
            )
            return " " if has_decimal_commas else mark
    is_spaced = [len(c) > 1 and not re.fullmatch(r"[%$€£¥₹]", min(c, key=len)) for c in words]
    return " " if 2 * sum(is_spaced) > len(bare) else ";"


class TextFile:
    """A file with its encoding and delimiter. Its rows begin at the line ``first``."""

    def __init__(self, path: FilePath, delimiter: str | None = None) -> None:
        self.path, self.name, self.encoding = path, name_of(path), encoding_of(path)
        lines = (line for block in self.blocks(1) for line in block.lines)
        opening = next(lines, "")
        hint = re.fullmatch(r'"?sep=(.)"?\n', opening)  # Excel's own marker
        lines = (x for x in itertools.chain([opening], lines) if re.match(r"(?!#).*\d", x))
        delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter or (hint and hint[1])
        self.first, self.is_detected = 2 if hint else 1, not delimiter
        self.delimiter = delimiter or _find_delimiter(list(itertools.islice(lines, SAMPLE)))

    def fault(self, line: int, cause: str, column: str = "") -> ValueError:
        """Return an error that names its place in the file."""
        line -= self.first - 1  # a spreadsheet does not show the line sep=
        return ValueError(f"{self.name}, row {line}{column and f', column {column}'}: {cause}")

    def blocks(self, first: int, report: Reporter = silent) -> Iterator[Block]:
        """Yield the lines from the number ``first`` on. ``report`` gets the bytes read."""
        with open(self.path, encoding=self.encoding, errors="replace") as file:
            for _ in range(first - 1):
                file.readline()
            lines = file.readlines(_BLOCK)
            while lines:
                text, later = "".join(lines), file.readlines(_BLOCK)
                later += itertools.islice(iter(file.readline, ""), max(_TAIL - len(later), 0))
                if later and (len(later) < _TAIL or text.count('"') % 2):  # a cell may run on
                    lines += later
                    continue
                if (cleaned := clean_text(text, self.name)) != text:
                    text, lines = cleaned, re.findall(r".*\n|.+", cleaned)
                yield Block(first, lines, text, not later)
                first, lines = first + len(lines), later
                report(os.lseek(file.fileno(), 0, os.SEEK_CUR))

    def rows(self, block: Block) -> Iterator[tuple[int, Cells]]:
        """Yield the number and the raw cells of each row of a block. A blank line has no cells."""
        lines, last = block.lines, 0
        if self.delimiter == " ":
            lines = [line.replace("\t", " ").strip(" \n") + "\n" for line in lines]
        reader = csv.reader([*lines, _END], delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if reader.line_num > last + 1 and self._swallows_rows(cells):
                    raise csv.Error("a cell runs on over further rows")
                if (last := reader.line_num) <= len(lines):
                    is_blank = len(cells) == 1 and not lines[last - 1].strip()
                    yield block.first + last - 1, [] if is_blank else cells
        except csv.Error as error:
            raise self.fault(block.first + last, f"{error}; is a quote left open?") from None

    def _swallows_rows(self, cells: Cells) -> bool:
        """Tell a quote that was left open from a remark of several lines."""
        inner = (line.split(self.delimiter) for cell in cells for line in cell.split("\n")[1:])
        return cells[-1].endswith(_END) or any(
            len(row) >= len(cells) and any(c and kind_of(c) != TEXT for c in row) for row in inner
        )
