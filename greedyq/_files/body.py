"""Read some columns of a text table's body as numbers. No row of it is left out uncounted.

A block whose lines are all ordinary goes through `numpy.loadtxt`. Any other is split by `csv`, and
only its unusual cells are looked at one by one.
"""

import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.checks import warn
from .._support.progress import Reporter, silent
from .numerals import (
    FAULTY,
    MISSING,
    NUMBER,
    SKIP_HINT,
    TEXT,
    certain_mark,
    digits_of,
    kind_of,
    tidy,
    to_number,
)
from .records import Block, Cells, is_comment, trimmed
from .summaries import EDGE, may_name_a_total
from .text_layout import TextLayout

Numbered = list[tuple[int, Cells]]
_DECIMAL_COMMA = str.maketrans(",.", ".?")  # makes it a point, and any point a fault
_CREDIT = re.compile(r"\W*(data )?(sources?|notes?|quellen?|fuente|fonte|copyright)\s*:|©", re.I)
_MOST_NOTABLE = 500  # rows that are kept as text, to be examined for totals


def _cells_in(
    layout: TextLayout, columns: list[int], marks: str = ""
) -> Iterator[tuple[int, int, str]]:
    """Yield the line, column and text of the filled cells in some columns, through the whole body.

    If ``marks`` is given, blocks are passed over until one has such a mark inside a number.
    """
    file = layout.file
    inside = re.compile(r'"[^",\n]*\d,\d' if file.delimiter == "," else rf"[{marks or '.'}]\d")
    for block in file.blocks(layout.first):
        if marks and block.first > layout.first and not inside.search(block.text):
            continue
        for line, cells in file.rows(block):
            if not is_comment(cells):
                yield from ((line, k, tidy(cells[k])) for k in columns if cells[k : k + 1] > [""])


def _without(
    layout: TextLayout, columns: list[int], kinds: Collection[int], missing: Collection[str]
) -> list[int]:
    """Return those of some columns in which no cell of the whole body has one of the ``kinds``."""
    found: set[int] = set()
    for _, k, cell in _cells_in(layout, columns) if columns else ():
        found |= {k} if kind_of(cell, missing) in kinds else set()
        if len(found) == len(columns):
            break
    return [k for k in columns if k not in found]


def empty_columns(layout: TextLayout, missing: Collection[str]) -> list[int]:
    """Return the columns that hold no value in any row, unless all are such."""
    empty = [k for k, kind in enumerate(layout.kinds) if kind == MISSING and NUMBER in layout.kinds]
    return _without(layout, empty, (TEXT, FAULTY, NUMBER), missing)


def label_columns(layout: TextLayout) -> list[int]:
    """Return the leading columns of labels. One word over and over may be a gap above numbers."""
    labels = layout.labels()
    constant = [k for k in labels if len({"".join(r.cells[k : k + 1]) for r in layout.sample}) == 1]
    gaps = set(constant) - set(_without(layout, constant, (NUMBER,), ()))
    return [k for k in labels if k not in gaps]


def decimal_mark(layout: TextLayout, columns: list[int]) -> str:
    """Return the mark of the first number that can be read in only one way, or the likely mark.

    If no number settles it, each mark has three digits after it: decimals, or thousands.
    """
    has_semicolons = layout.file.delimiter == ";" and len(layout.kinds) > 1
    doubtful, unmarked, padded = None, set(), dict[int, tuple[int, str]]()
    for line, k, cell in _cells_in(layout, columns, ",." if has_semicolons else ","):
        if mark := certain_mark(digits := digits_of(cell)):
            return mark
        if "," in digits or (has_semicolons and "." in digits):
            doubtful = doubtful or (line, k, cell)
        elif "." in digits and digits.endswith("0"):
            padded.setdefault(k, (line, cell))
        elif digits and "." not in digits:
            unmarked.add(k)
    if doubtful is None:
        for k in sorted(padded.keys() & unmarked)[:1]:  # no program writes both 1.250 and 980
            cause = (
                f"the point in {padded[k][1]!r} was read as a decimal mark; --decimal settles that"
            )
            warn(str(layout.file.fault(padded[k][0], cause, layout.column(k))))
        return "."
    line, k, cell = doubtful
    if has_semicolons and "," in cell and k not in unmarked:  # a fixed number of decimals
        return ","
    cause = f"{cell!r} may have a decimal mark or a thousands separator; set --decimal"
    raise layout.file.fault(line, cause, layout.column(k))


def _float_or_nan(text: str) -> float:
    try:
        return np.nan if "_" in text or not text else float(text)
    except ValueError:
        return np.nan


class Body:
    """Some columns of a table's body, as ``values`` with NaN in each row that is to be left out.

    ``lines`` has the line of each row. ``notable`` maps the lines of the rows that could be totals
    to their cells. A cell in ``missing`` is always left out, and any other missing value is an
    error unless ``skip``.
    """

    def __init__(
        self, layout: TextLayout, columns: list[int], mark: str, skip: bool = False,
        missing: Collection[str] = (), report: Reporter = silent,
    ) -> None:  # fmt: skip
        self.layout, self.file, self.columns, self.mark = layout, layout.file, columns, mark
        self.skip, self.missing, self.width = skip, missing, len(layout.kinds)
        self.notable: dict[int, Cells] = {}
        self._texts = [k for k, kind in enumerate(layout.kinds) if kind == TEXT]
        self._units: dict[int, str] = {}
        self._comments: list[int] = []  # the line numbers of comments that look like data
        parts = [
            self._at_once(block) or self._row_by_row(block)
            for block in self.file.blocks(layout.first, report)
        ]
        self.values, self.lines = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        if lines := self._comments:
            count = f"it and {len(lines) - 1:,} more were" if lines[1:] else "it was"
            warn(
                str(
                    self.file.fault(
                        lines[0], f"{count} left out as a comment, for beginning with #"
                    )
                )
            )

    def _at_once(self, block: Block) -> tuple[Floats, Longs] | None:
        """Return a block's values and lines, or None unless every line is an ordinary row."""
        lines, text, delimiter = block.lines, block.text, self.file.delimiter
        if block.is_last or block.first == self.layout.first or delimiter in (self.mark, "?"):
            return None
        if "#" in text or any(self._units.values()) or (self._texts and may_name_a_total(text)):
            return None
        lines = lines if self.mark == "." else text.translate(_DECIMAL_COMMA).split("\n")[:-1]
        size, chosen = max(self.width, self.layout.sample[-1].size), set(self.columns)
        fields = [(str(k), "f8" if k in chosen else "U4") for k in range(size)]
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # of blank lines
            table = np.loadtxt(
                lines, fields, None, delimiter.strip(" ") or None, ndmin=1, quotechar='"'
            )
            values = np.column_stack([table[str(k)] for k in self.columns])
            unlabelled = (np.strings.strip(table[str(k)]) == "" for k in self._texts)
            overlong = (table[str(k)] != "" for k in range(self.width, size))
            is_odd = any(flags.any() for flags in (~np.isfinite(values), *unlabelled, *overlong))
            if len(table) == len(lines) and not is_odd:
                self._units |= dict.fromkeys(self.columns, "")
                return values, block.first + np.arange(len(lines))
        return None

    def _rows(self, block: Block) -> Numbered:
        """Return a block's rows, padded to the table's width, without comments and the footer."""
        rows, width = list(self.file.rows(block)), self.width
        if "#" in block.text:
            comments = {line: trimmed(cells) for line, cells in rows if is_comment(cells)}
            rows = [row for row in rows if row[0] not in comments]
            alike = (
                line for line, c in comments.items() if len(c) == width > 1 and c[0][1:2].strip()
            )
            self._comments += alike
        rows = self._without_footer(rows) if block.is_last else rows
        if not (self.skip and width == 1):  # only there can a blank line be a missing value
            rows = [row for row in rows if row[1]]
        for line, cells in rows:
            if len(cells) > width and (count := len(trimmed(cells))) > width:
                raise self.file.fault(line, f"it has {count} cells where {width} are expected")
            cells += [""] * (width - len(cells))
        return rows

    def _without_footer(self, rows: Numbered) -> Numbered:
        """Drop the remarks below the last row of numbers, and the empty rows at the end.

        A footer begins with a credit such as "Source:", or with a phrase that fills only one cell.
        """
        stop = len(rows)
        for i in reversed(range(len(rows))):
            if not (cells := trimmed(rows[i][1])):
                continue
            text = self.file.delimiter.join(cells)
            is_credit = _CREDIT.match(text) and kind_of(cells[0]) == TEXT
            if not is_credit and any(kind_of(cell) > TEXT for cell in cells):
                break
            is_apart = i > 0 and not trimmed(rows[i - 1][1])
            is_short = len(rows[i][1]) < self.width or not self._texts
            is_phrase = len(cells) < self.width and re.search(r"[^\W\d]{2}\W* \S", text)
            if is_credit or (kind_of(cells[0]) == TEXT and is_phrase and (is_apart or is_short)):
                stop = i
        if footer := [(line, cells) for line, cells in rows[stop:] if trimmed(cells)]:
            more = f" with the {len(footer) - 1:,} below it" if footer[1:] else ""
            line, text = footer[0][0], self.file.delimiter.join(trimmed(footer[0][1]))
            warn(str(self.file.fault(line, f"{text!r} was left out as a footer{more}")))
        counts_empty_rows = self.skip and not footer
        while stop and not (rows[stop - 1][1] if counts_empty_rows else trimmed(rows[stop - 1][1])):
            stop -= 1
        return rows[:stop]

    def _row_by_row(self, block: Block) -> tuple[Floats, Longs]:
        """Return the values and lines of any block."""
        rows = self._rows(block)
        texts = [cells[k] for _, cells in rows for k in self.columns]
        texts = texts if self.mark == "." else [text.translate(_DECIMAL_COMMA) for text in texts]
        values = np.array(list(map(_float_or_nan, texts))).reshape(-1, len(self.columns))
        is_plain = np.isfinite(values)
        # Each column's first plain number is parsed too, to record that it has no unit.
        looked_at = ~is_plain | (is_plain & (is_plain.cumsum(axis=0) == 1))
        places = zip(*(axis.tolist() for axis in np.nonzero(looked_at)), strict=True)
        values[looked_at] = [self._number(rows[i], self.columns[j]) for i, j in places]
        kept = [rows[i] for i in np.flatnonzero(~np.isnan(values).any(axis=1))]
        notable = kept[: block.first == self.layout.first] + kept[-EDGE:] * block.is_last
        if self._texts and len(self.notable) < _MOST_NOTABLE:
            has_totals = may_name_a_total(block.text)
            notable += [
                (line, cells) for line, cells in kept for k in self._texts
                if not cells[k].strip() or (has_totals and may_name_a_total(cells[k]))
            ][:_MOST_NOTABLE]  # fmt: skip
        self.notable |= {line: trimmed(cells) for line, cells in notable}
        return values, np.array([line for line, _ in rows], np.int64)

    def _number(self, row: tuple[int, Cells], k: int) -> float:
        """Return the value in column k of a row, or NaN if the row is to be left out."""
        (line, cells), cell = row, tidy(row[1][k])
        if cell in self.missing or (not cell and (self.skip or not trimmed(cells))):
            return np.nan
        try:
            value, unit = to_number(cell, self.mark)
        except ValueError as error:
            if self.skip and kind_of(cell) == MISSING:
                return np.nan
            cause = str(error) if cell else "the value is missing"
            raise self.file.fault(
                line, cause + self._hint(line, cell, k), self.layout.column(k)
            ) from None
        if (usual := self._units.setdefault(k, unit)) != unit:
            cause = (
                f"its units are mixed: {cell!r} has {unit or 'none'}, and others {usual or 'none'}"
            )
            raise self.file.fault(line, cause, self.layout.column(k))
        return value

    def _hint(self, line: int, cell: str, k: int) -> str:
        """Return the options that may mend a cell which is no number."""
        kind, hints = kind_of(cell), []
        if kind == TEXT and self.layout.kinds[k] == TEXT:
            hints.append("; choose the numeric columns with --columns or --exclude")
        if cell and cell in (*self.layout.names, *self.layout.aliases):
            return "; the header is repeated there"
        if kind <= TEXT and not re.search(r"\d\d|\d[.,]", cell):
            hints.append(
                SKIP_HINT if kind == MISSING else f"; if it means missing, set --missing {cell!r}"
            )
        if cell and line == self.layout.first and (self.width == 1 or not self.layout.names):
            hints.append("; if the row is the header, put a blank line above it and set --header")
        return "".join(hints)


def read_columns(layout: TextLayout, columns: list[int]) -> Floats:
    """Return some columns of a table that may have empty rows, but no missing value."""
    values = Body(layout, columns, decimal_mark(layout, columns)).values
    return values[~np.isnan(values[:, 0])]
