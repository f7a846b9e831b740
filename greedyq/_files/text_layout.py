"""Find the header and the body of a text table, from all its columns, before any is chosen.

The first rows that hold numbers show which columns are numeric. A *heading* is a row with text, and
no number, in those columns. The header is the heading nearest above the first complete row, and
every row below it belongs to the body, however empty. What lies above it is titles.

A file that has two readings is refused, with the option that settles it.
"""

import re
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise, takewhile, zip_longest
from typing import NamedTuple

import numpy as np

from .._support.checks import warn
from .numerals import DATE, FAULTY, MISSING, NUMBER, TEXT, digits_of, kind_of
from .records import SAMPLE, Cells, TextFile, is_comment, trimmed

_LEAST_ROWS, _MOST_CELLS = 20, 40_000  # a wide table is judged from fewer than `SAMPLE` rows
_LONE_NUMBER = re.compile(r"(?<![\w.,])[.,]?\d")  # as in "about 15" or "loss 2024", but not "x1"
_FAULTY_NUMBER = re.compile(r"^\W*\d|(?<![\w.,])\d*[.,]\d")  # "<2", "3kg" or "about 1.5"
_MISTYPED = re.compile(r"[-+.]?\d[\d.,]*\S?\d*|.*\d[.,]\d\d.*")  # "1O.5", alone above a column
_YEAR = re.compile(r"(19|20)\d\d")
_SYMBOL = (
    r"[kMGTmcμh]?(Wh?|VAr?|V|A|Hz|J|Pa|bar|g|t|m|s|[lL]|N)[23]?|°[CF]?|deg ?[CF]?|[CFKh%$€£-]|min"
    r"|EUR|USD|GBP|CHF|ct|pu|p\.u\.|ppm|rpm|days?|years?|"
)
_UNIT = re.compile(rf"[\[(].*[\])]|({_SYMBOL})(/({_SYMBOL}))*")
_SPLIT_NUMBERS = {  # by delimiter: the numbers that it would cut in two
    ",": r"-?(\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d+([eE][-+]?\d+)?)?",
    " ": r"-?\d{1,3}( \d{3}(\.\d+)?)?",
}


class Row(NamedTuple):
    """A row near the top of a file."""

    line: int
    cells: Cells  # tidy, and without the empty ones at the end
    kinds: list[int]
    size: int  # the number of cells as written
    quotes: int


@dataclass
class TextLayout:
    """Where a table's body begins, and what its columns are."""

    file: TextFile
    first: int  # the body's first line
    sample: list[Row]  # the body's first rows that hold a number
    kinds: list[int]  # by column: NUMBER, TEXT, or MISSING if the sample has neither there
    names: Cells = field(default_factory=list)  # empty if there is no header
    aliases: Cells = field(default_factory=list)  # the other row of a header that has two
    has_row_names: bool = False  # whether the first column is an index that pandas or R wrote
    unnumbered: int = 0  # the leading columns, 0 or 1, that the user's column numbers skip
    is_dated: bool = False  # whether the first column holds dates

    def column(self, k: int) -> str:
        """Return what column k is called in messages."""
        return repr(self.names[k]) if self.names else str(k + 1)

    def labels(self) -> list[int]:
        """Return the leading columns that hold dates or text, and never a number."""
        numbered = {k for row in self.sample for k, x in enumerate(row.kinds) if x == NUMBER}
        columns = range(int(self.has_row_names), len(self.kinds))
        leading = takewhile(lambda k: k not in numbered, columns)
        return [k for k in leading if self.kinds[k] == TEXT]


def _top(file: TextFile, missing: Collection[str]) -> list[Row]:
    """Return the rows that are not blank, until enough of them have held a number."""
    rows, count = [], 0
    for block in file.blocks(file.first):
        for line, written in file.rows(block):
            if cells := trimmed(written):
                kinds, text = [kind_of(c, missing) for c in cells], block.lines[line - block.first]
                rows.append(Row(line, cells, kinds, len(written), text.count('"')))
                count += NUMBER in kinds
                if count >= min(SAMPLE, _LEAST_ROWS + _MOST_CELLS // len(cells)):
                    return rows
    return rows


def _column_kinds(sample: list[Row], width: int) -> list[int]:
    """Return the kind of each column: NUMBER or TEXT, whichever it holds more of, or MISSING."""
    counts = [Counter(row.kinds[k] for row in sample if k < len(row.kinds)) for k in range(width)]
    values = [count[NUMBER] + count[FAULTY] for count in counts]
    return [TEXT if c[TEXT] > v else NUMBER * bool(v) for c, v in zip(counts, values, strict=True)]


class _Shape:
    """What the rows of the body are like: their usual length, and the kinds of their columns."""

    def __init__(self, sample: list[Row]) -> None:
        self.length = Counter(len(row.cells) for row in reversed(sample)).most_common(1)[0][0]
        usual = [row for row in sample if len(row.cells) == self.length]
        self.kinds, self.first_cells = (
            _column_kinds(usual, self.length),
            [r.cells[0] for r in usual],
        )
        self.is_dated = 2 * sum(bool(DATE.match(c)) for c in self.first_cells[1:]) >= len(usual)
        self.first_complete = max(usual, key=self._completeness)

    def _completeness(self, row: Row) -> int:
        return 0 if self._names_dates(row) else sum(map(NUMBER.__eq__, self._under(row)))

    def _under(self, row: Row) -> list[int]:
        """Return the kinds of a row's cells in the columns that do not hold text."""
        columns = self.kinds + [MISSING] * (len(row.kinds) - self.length)
        return [own for own, kind in zip(row.kinds, columns, strict=False) if kind != TEXT]

    def _names_dates(self, row: Row) -> bool:
        """Tell whether a row begins with a word, above a column of dates."""
        return self.is_dated and row.kinds[0] == TEXT and not re.search(r"\d", row.cells[0])

    def is_heading(self, row: Row) -> bool:
        under = self._under(row)
        return (TEXT in under and NUMBER not in under) or (
            self._names_dates(row) and self.fills(row)
        )

    def could_hold(self, row: Row) -> bool:
        """Tell whether a row would be at home in the body."""
        return (
            row.size >= self.length and TEXT not in self._under(row) and not self._names_dates(row)
        )

    def fills(self, row: Row) -> bool:
        """Tell whether a row is long enough to name the columns; the last name may be empty."""
        return len(row.cells) >= self.length - (row.size >= self.length > 2)

    def values(self, row: Row) -> Cells:
        """Return a row's cells in the numeric columns."""
        return [cell for cell, kind in zip(row.cells, self.kinds, strict=False) if kind == NUMBER]

    def lacks_row_names(self, row: Row) -> bool:
        """Tell whether a row is a header from R, which gives the row names no heading."""
        counts = self.length > 2 and all(c == str(i + 1) for i, c in enumerate(self.first_cells))
        is_label = self.kinds[0] == TEXT or self.first_complete.quotes or counts
        return row.size == len(row.cells) == self.length - 1 and bool(is_label)


def _above(rows: list[Row], i: int, shape: _Shape) -> Row | None:
    """Return the row on the line just above row i, if it could name the columns."""
    is_near = i > 0 and rows[i - 1].line == rows[i].line - 1
    return rows[i - 1] if is_near and shape.fills(rows[i - 1]) else None


def _is_units(row: Row, shape: _Shape) -> bool:
    return any(shape.values(row)) and all(map(_UNIT.fullmatch, shape.values(row)))


def _is_faulty_data(rows: list[Row], i: int, shape: _Shape) -> bool:
    """Tell whether heading i is a bad row of the body, which has its header further up."""
    row, top = rows[i], i
    while top and rows[top - 1].line == rows[top].line - 1 and rows[top - 1].size >= shape.length:
        top -= 1
    if not any(map(shape.fills, rows[top:i])) or _is_units(row, shape):
        return False
    if shape.is_heading(rows[top]) and any(NUMBER in r.kinds for r in rows[top + 1 : i + 1]):
        return True
    if not shape.fills(row):
        return not shape.lacks_row_names(row)
    return all(_FAULTY_NUMBER.search(cell) for cell in shape.values(row))


def _resembles_data(header: Cells, below: Row) -> bool:
    """Tell whether a header has a malformed number in every numeric column, or a date."""
    if len(header) == 1:
        return bool(_LONE_NUMBER.search(header[0]))
    values = [a for a, kind in zip(header, below.kinds, strict=False) if kind == NUMBER]
    is_faulty = all(_FAULTY_NUMBER.search(a) and kind_of(a) == TEXT for a in values)
    return is_faulty or bool(DATE.match(header[0]) and DATE.match(below.cells[0]))


def _name_columns(layout: TextLayout, rows: list[Row], i: int, shape: _Shape, told: bool) -> bool:
    """Take the names from heading i and the row above it. Return False if it is only a title."""
    row, above = rows[i], _above(rows, i, shape)
    names, remedy = row.cells, ""
    if above and _is_units(row, shape):
        names, layout.aliases = above.cells, names
    elif shape.lacks_row_names(row):
        names, layout.has_row_names = ["", *names], True
    elif not shape.fills(row):
        return False
    elif above:
        layout.aliases, remedy = above.cells, "a blank line above it confirms that"
        if len(set(names)) < len(names):  # two levels of names, or units that are not recognised
            names, layout.aliases = above.cells, names
    elif _resembles_data(names, shape.first_complete) and not told:
        remedy = "--header confirms that"
    if remedy:
        cause = f"{layout.file.delimiter.join(row.cells)!r} was taken for the header, not for data"
        warn(str(layout.file.fault(row.line, f"{cause}; {remedy}")))
    layout.names, layout.first = names, row.line + 1
    return True


def _header_of_numbers(layout: TextLayout, first: Row, shape: _Shape) -> str | None:
    """Say what kind of header the body's first row could be; None if it is plainly data."""
    below = layout.sample[1:]
    cells, others = list(filter(None, shape.values(first))), [shape.values(row) for row in below]
    if not (below and cells and all(map(digits_of, cells))):
        return None
    if layout.names:  # under repeated names, pandas numbers the columns of a second level
        pairs = set(zip(layout.names, first.cells, strict=False))
        is_level = len(set(layout.names)) < len(pairs) == len(layout.names)
        return "a second row of the header" if is_level and "".join(cells).isdecimal() else None
    if first.quotes >= 2 * len(cells) + max(row.quotes for row in below):
        return "a header of quoted numbers"
    if all(map(_YEAR.fullmatch, cells)) and not any(_YEAR.fullmatch(c) for r in others for c in r):
        return "a header of years"
    if not _steps(cells):
        return None
    # Numbers in order are a header if the rows below have more decimals, or are not in order.
    decimals = [len(re.sub(r"^[^.,]*", "", digits_of(c))) for r in (cells, *others) for c in r]
    is_rounder = np.mean(np.array(decimals[len(cells) :]) > max(decimals[: len(cells)])) >= 0.75
    is_even = len(cells) > 3 and len(set(_steps(cells))) == 1
    is_alone = is_even and not any(len(set(_steps(row))) == 1 for row in others)
    return "a header of numbers" if is_rounder or is_alone else None


def _question_first_row(layout: TextLayout, first: Row, shape: _Shape) -> None:
    """Refuse a first row with text above a column of numbers, and warn of one far from the rest."""
    for k, kind in enumerate(first.kinds[: shape.length]):
        if kind == TEXT and shape.kinds[k] == NUMBER and NUMBER in first.kinds:
            cause = f"{first.cells[k]!r} is not a number; if the row is the header, set --header"
            raise layout.file.fault(first.line, f"{cause}, and otherwise --no-header", str(k + 1))
    with suppress(ValueError), np.errstate(all="ignore"):  # unless all are plain numbers
        rows = np.array(
            [[c.replace(",", ".") for c in shape.values(r)] for r in layout.sample], float
        )
        spread = np.ptp(rows[1:], axis=0)
        is_far = (np.abs(rows[0] - rows[1]) > 10 * spread) & (spread > 0)
        if is_far.all() and np.ptp(rows[0]) > 0:
            cause = "it lies far from the other rows, yet was read as data; --header or --no-header"
            warn(str(layout.file.fault(layout.sample[0].line, f"{cause} settles that")))


def _steps(cells: Cells) -> list[float]:
    """Return the differences between neighbouring cells if those are numbers that rise, else []."""
    if not all(re.fullmatch(r"-?\d+([.,]\d+)?", cell) for cell in cells):
        return []
    steps = [round(b - a, 9) for a, b in pairwise(float(c.replace(",", ".")) for c in cells)]
    return steps if all(step > 0 for step in steps) else []


def _has_split_numbers(layout: TextLayout, decimal: str | None) -> bool:
    """Tell whether the delimiter that was detected lies inside the numbers of a single column."""
    file, top = layout.file, [row.cells for row in layout.sample]
    whole = _SPLIT_NUMBERS.get(file.delimiter) if file.is_detected and decimal != "." else None
    if layout.names or max(map(len, top)) != 2 or not whole:
        return False
    if not all(re.fullmatch(whole, file.delimiter.join(cells)) for cells in top):
        return False
    if decimal == "," or any(len(cells) == 1 or re.match(r"0\d", cells[-1]) for cells in top):
        return True
    cause = f"{file.delimiter.join(top[0])!r} may be one number or two"
    remedy = f"set --decimal ',' for one, or --delimiter {file.delimiter!r} for two"
    raise file.fault(layout.sample[0].line, f"{cause}; {remedy}")


def _find_body(file: TextFile, top: list[Row], header: bool | None) -> tuple[TextLayout, _Shape]:
    """Return the layout, with the names of a header of text if there is one, and the shape."""
    rows = [row for row in top if not is_comment(row.cells)]
    sample = [row for row in rows if max(row.kinds) >= FAULTY]
    if not (sample := sample or [row for row in rows if set(row.kinds) == {MISSING}]):
        raise ValueError(f"{file.name} holds no rows of numbers")
    shape, layout = _Shape(sample), TextLayout(file, file.first, sample, [])
    layout.is_dated = shape.is_dated
    i = rows.index(shape.first_complete) - 1
    while i >= 0 and (not shape.is_heading(rows[i]) or _is_faulty_data(rows, i, shape)):
        i -= 1
    is_mistyped = shape.length == 1 and not header and _MISTYPED.fullmatch(rows[i].cells[0])
    if i < 0 or is_mistyped or not _name_columns(layout, rows, i, shape, bool(header)):
        # With no header, a short row is a title, and so is a row of text above a gap.
        titles = [rows[i]] if i >= 0 and not is_mistyped else []
        for row, after in pairwise(rows[i + 1 : rows.index(shape.first_complete) + 1]):
            is_apart = after.line > row.line + 1 and (
                shape.kinds[0] != TEXT or max(row.kinds) == TEXT
            )
            if row.kinds[0] == TEXT and (row.size < shape.length or is_apart):
                titles.append(row)
        if titles:
            layout.first = rows[rows.index(titles[-1]) + 1].line
    layout.sample = [row for row in sample if row.line >= layout.first]
    if lost := [row.line for row in sample if row.line < layout.first and shape.could_hold(row)]:
        cause = f"{len(lost):,} row(s) from here look like data, but were left out as titles"
        warn(str(file.fault(lost[0], cause)))
    return layout, shape


def _take_commented_names(layout: TextLayout, row: Row, length: int) -> None:
    """Take the names from the row above the body, if it is a comment as NumPy or MATLAB writes."""
    names = row.cells
    if row.kinds[0] != TEXT or names[0][0] not in "#%":
        return
    if not (names[0] == "#" and len(names) == length):  # else # heads a column
        names = [names[0].lstrip("#% "), *names[1:]][names[0] in ("#", "%") :]
    if len(names) >= length and (len(layout.names) != length or layout.names == row.cells):
        layout.names, layout.first = names, row.line + 1


def find_layout(
    file: TextFile, header: bool | None, decimal: str | None = None, missing: Collection[str] = ()
) -> TextLayout:
    """Find the table in a file. ``header`` settles whether a first row of numbers is a header."""
    layout, shape = _find_body(file, top := _top(file, missing), header)
    i = next(i for i, r in enumerate(top) if r.line >= layout.first and not is_comment(r.cells))
    if i:
        _take_commented_names(layout, top[i - 1], shape.length)
    if _has_split_numbers(layout, decimal):
        file.delimiter = ";"
        return find_layout(file, header, decimal, missing)
    first, doubt = top[i], _header_of_numbers(layout, top[i], shape)
    # Above a column of labels or of row numbers, pandas leaves the header's first cell empty.
    labels = [row.cells[0] for row in layout.sample[1:]]
    is_index = shape.kinds[0] == TEXT or labels == list(map(str, range(len(labels))))
    counts = first.cells[1:] == list(map(str, range(len(first.cells) - 1)))
    is_round = _steps(first.cells[1:]) or "".join(first.cells).isdecimal()
    is_pandas = not first.cells[0] and (counts or (is_index and is_round and all(labels)))
    if header is None and not (layout.names or is_pandas or doubt):
        _question_first_row(layout, first, shape)
    if doubt and header is None and not (is_pandas and not layout.names):
        fault = file.fault(first.line, f"it may be {doubt}, or data; set --header or --no-header")
        if len(set(shape.values(first))) > 1 or "years" not in doubt:
            raise fault
        warn(str(fault))
    is_header = (header and doubt) if layout.names else header or (is_pandas and header is None)
    if is_header:
        levels = zip_longest(layout.names, first.cells, fillvalue="")
        layout.names, layout.first = [" ".join(pair).strip() for pair in levels], first.line + 1
        layout.sample = [row for row in layout.sample if row.line > first.line]
    if not layout.sample:
        raise ValueError(f"{file.name} holds no rows of numbers")
    size = Counter(row.size for row in layout.sample).most_common(1)[0][0]
    longest = max(len(row.cells) for row in layout.sample if row.size == size)
    width = max(shape.length, len(layout.names) or longest)
    layout.kinds = _column_kinds(layout.sample, width)
    layout.names += [""] * (width - len(layout.names)) if layout.names else []
    if layout.names[:1] in ([""], ["Unnamed: 0"]):
        layout.unnumbered = int(not layout.has_row_names or layout.kinds[0] == TEXT)
        layout.has_row_names = True
    return layout
