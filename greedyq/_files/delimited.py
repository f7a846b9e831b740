"""Find the table in a text file, as people and spreadsheets save it.

The reader finds the delimiter and the header. Where a file can be read in two ways it does
not guess: it names the line and the option that settles it.
"""

import csv
import io
import itertools
import re
from collections import Counter
from dataclasses import replace

from .._support.checks import warn
from .sheet import GROUPED, Row, Sheet, is_value, tidy

_LONE_NUMBER = re.compile(r"(?<![\w.,])[.,]?\d")  # as in "about 15" or "loss 2024", but not "x1"
_FAULTY_NUMBER = re.compile(r"^\W*\d|(?<![\w.,])\d*[.,]\d")  # "<2", "3kg" or "about 1.5"
_YEAR = re.compile(r"(19|20)\d\d")
_END = "\uffff"  # a last line, which only an open quote can take in
_SAMPLE = 400  # rows from which the layout is judged
HEAD = 4 * _SAMPLE  # lines among which they are sought


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not is_value(cells[0])


def _find_delimiter(lines: list[str]) -> str:
    bare = [re.sub(r'"[^"]*"', "q", line) for line in lines[len(lines) // 2 :]]
    for mark in "\t;|,":
        if 2 * sum(mark in (line.strip() if mark == "\t" else line) for line in bare) > len(bare):
            split = [line.split() for line in bare]
            # Columns of decimal commas, set apart by spaces.
            if mark == "," and all(
                len(cells) > 1 and all(re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", c) for c in cells)
                for cells in split
            ):
                break
            return mark
    return " " if 2 * sum(len(line.split()) > 1 for line in bare) > len(bare) else ";"


def _swallows_rows(record: list[str], delimiter: str) -> bool:
    """Tell a quote that was left open from a remark of several lines."""
    inner = (line.split(delimiter) for cell in record for line in cell.split("\n")[1:])
    return record[-1].endswith(_END) or any(
        len(cells) >= len(record) and any(map(is_value, cells)) for cells in inner
    )


def _split(text: str, delimiter: str, name: str) -> list[Row]:
    if delimiter == " ":
        text = re.sub(r"[ \t]+", " ", text)
    ended = itertools.chain(io.StringIO(text), [_END])
    reader, rows, last = csv.reader(ended, delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for record in reader:
            if reader.line_num > last + 1 and _swallows_rows(record, delimiter):
                raise csv.Error("a cell runs on over further rows")
            cells, last = list(map(tidy, record)), reader.line_num
            while cells and not cells[-1]:
                cells.pop()
            if cells and record != [_END]:
                rows.append((last, cells))
    except csv.Error as error:
        raise ValueError(f"{name}, row {last + 1}: {error}; is a quote left open?") from None
    return rows


def _is_faulty_data(rows: list[Row], i: int, pattern: tuple[bool, ...]) -> bool:
    """Tell whether row i, which lies just above the values, is no header but a bad row of them.

    It must have what could be the header on the line above, and either be too short for one,
    or have a faulty number wherever a value belongs.
    """
    cells, width = rows[i][1], len(pattern)
    if not _has_rival(rows[: i + 1], width):
        return False
    if len(cells) < width:
        return not (len(cells) == width - 1 > 1 and not pattern[0])  # as R writes its header
    return all(_FAULTY_NUMBER.search(cell) for cell, p in zip(cells, pattern, strict=False) if p)


def _has_rival(rows: list[Row], width: int) -> bool:
    """Tell whether the line just above the last of some rows could be the header instead."""
    if len(rows) < 2 or any(_is_comment(cells) for _, cells in rows[-2:]):
        return False
    return rows[-2][0] == rows[-1][0] - 1 and len(rows[-2][1]) >= width


def _find_body(rows: list[Row], has_header: bool | None) -> tuple[int, int, list[str]]:
    """Return where the values begin, their width, and the header above them."""
    sample = [cells for _, cells in rows[:_SAMPLE] if not _is_comment(cells)]
    patterns = Counter(
        tuple(map(is_value, cells)) for cells in reversed(sample) if any(map(is_value, cells))
    )
    if not patterns:
        return len(rows), 0, []
    pattern = patterns.most_common(1)[0][0]
    first = next(i for i, (_, cells) in enumerate(rows) if tuple(map(is_value, cells)) == pattern)
    width, start = len(pattern), first
    # Rows above that hold some value are faulty data, unless a header lies in between.
    while start:
        cells = rows[start - 1][1]
        if _is_comment(cells) or not any(
            is_value(c) and p for c, p in zip(cells, pattern, strict=False)
        ):
            break
        if not cells[0] and cells[1:] == list(map(str, range(width - 1))):  # pandas, unnamed
            break
        if not is_value(cells[0]) and pattern[0] and len(cells) < width:  # a title with a number
            break
        start -= 1
    while start and _is_faulty_data(rows, start - 1, pattern):
        start -= 1
    if start == 0:
        return 0, width, []
    header = rows[start - 1][1]
    heads_a_column = header[0] == "#" and len(header) == width
    if (_is_comment(header) or header[0].startswith("%")) and not heads_a_column:
        header = [header[0].lstrip("#% "), *header[1:]][header[0] in ("#", "%") :]
    elif (
        width == 1
        and not has_header
        and re.fullmatch(r"[-+.]?\d[\d.,]*\S?\d*|.*\d[.,]\d\d.*", header[0])
    ):  # mistyped
        return start - 1, width, []
    if len(header) == width - 1 and not pattern[0]:  # R leaves its row names without a heading
        header = ["", *header]
    return start, width, header if len(header) >= width else []


def _resembles_data(header: list[str], below: list[str]) -> bool:
    """Tell whether a header has faulty numbers above all values, or a date above a date."""
    if len(header) == 1:
        return bool(_LONE_NUMBER.search(header[0]))
    pairs = list(zip(header, below, strict=False))
    dated = any(
        not is_value(b) and re.search(r"\d", b) and re.sub(r"\d", "0", a) == re.sub(r"\d", "0", b)
        for a, b in pairs
    )
    return dated or all(_FAULTY_NUMBER.search(a) for a, b in pairs if is_value(b))


def _check_for_years(sheet: Sheet) -> None:
    """Refuse a first row that may be a header of years; a lone year gets a warning."""
    (line, first), below = sheet.rows[0], [cells for _, cells in sheet.rows[1:_SAMPLE]]
    values = {k: cell for k, cell in enumerate(first) if is_value(cell)}
    if not (values and below and all(map(_YEAR.fullmatch, values.values()))):
        return
    if not any(_YEAR.fullmatch(cells[k]) for cells in below for k in values if k < len(cells)):
        fault = sheet.fault(
            line, "it may be a header of years, or data; set --header or --no-header"
        )
        if len(set(values.values())) > 1:
            raise fault
        warn(str(fault))


def _announce_doubtful_header(sheet: Sheet, above: list[Row], is_confirmed: bool) -> None:
    """Warn of a header that may as well be a faulty first row of data."""
    line, cells = above[-1]
    if _has_rival(above, len(cells)):
        remedy = "a blank line above it confirms that"
    elif _resembles_data(cells, sheet.rows[0][1]) and not is_confirmed:
        remedy = "--header confirms that"
    else:
        return
    if not _is_comment(cells):
        text = sheet.delimiter.join(cells)
        warn(str(sheet.fault(line, f"{text!r} was taken for the header, not for data; {remedy}")))


def _announce_comments(sheet: Sheet, rows: list[Row]) -> None:
    """Warn of rows such as ``#2,1000``, which may be data with an odd label."""
    full = (row for row in rows if len(row[1]) == sheet.width > 1 and _is_comment(row[1]))
    if lines := [line for line, cells in full if re.match(r"#\S", cells[0])]:
        count = f"it and {len(lines) - 1:,} more were" if lines[1:] else "it was"
        warn(str(sheet.fault(lines[0], f"{count} left out as a comment, for beginning with #")))


def parse_sheet(
    name: str, text: str, delimiter: str | None, decimal: str | None, header: bool | None
) -> Sheet:
    """Find the table in a file's text. Titles, comments and blank rows are left out."""
    if hint := re.match(r'"?sep=(.)"?\n', text):  # Excel's own marker
        delimiter, text = delimiter or hint[1], text[hint.end() - 1 :]
    lines = [
        line for line in text.split("\n", HEAD)[:HEAD] if re.search(r"\w", line) and line[0] != "#"
    ]
    found = delimiter or _find_delimiter(lines[:_SAMPLE])
    rows = _split(text, found, name)
    start, width, names = _find_body(rows, header)
    body = [row for row in rows[start:] if not _is_comment(row[1])]
    if not body:
        raise ValueError(f"{name} holds no rows of numbers")
    sheet = Sheet(name, names, body, max(width, len(names)), found, decimal)
    top = [cells for _, cells in body[:_SAMPLE]]
    if delimiter is None and decimal != "." and found in ", " and width == 2 and not names:
        shape = r"-?[\d.]+(,\d+([eE][-+]?\d+)?)?" if found == "," else r"-?\d{1,3}( \d{3}(\.\d+)?)?"
        whole = all("." not in cells[0] or GROUPED["."].fullmatch(cells[0]) for cells in top)
        if whole and all(re.fullmatch(shape, found.join(cells)) for cells in top):
            if decimal == "," or any(
                len(cells) == 1 or re.match(r"0\d", cells[-1]) for cells in top
            ):
                return parse_sheet(name, text, ";", decimal, header)
            cause = f"{found.join(top[0])!r} may be one number or two"
            remedy = f"set --decimal ',' for one, or --delimiter {found!r} for two"
            raise sheet.fault(body[0][0], f"{cause}; {remedy}")
    counts = not names and header is None and width > 1 and top[0] == list(map(str, range(width)))
    if counts and len(top) > 1 and all(re.search("[.,]", c) for cells in top[1:] for c in cells):
        cause = "it may be a header of column numbers, or data; set --header or --no-header"
        raise sheet.fault(body[0][0], cause)
    if names:
        _announce_doubtful_header(sheet, rows[:start], bool(header))
    elif header is None:
        _check_for_years(sheet)
    _announce_comments(sheet, rows[start:])
    if header and not names:
        sheet.names, sheet.rows = top[0], body[1:]
    if sheet.names[:1] in ([""], ["Unnamed: 0"]):  # the row labels that pandas and R write
        sheet.names, sheet.width, sheet.labels = sheet.names[1:], sheet.width - 1, 1
        sheet.rows = [(line, cells[1:]) for line, cells in sheet.rows]
    if not sheet.rows:
        raise ValueError(f"{name} holds no rows of numbers")
    return sheet


def add_lines(sheet: Sheet, lines: list[tuple[int, str]]) -> None:
    """Append some numbered lines from further down the file."""
    rows = [
        (number, cells)
        for number, line in lines
        for _, cells in _split(line, sheet.delimiter, sheet.name)
    ]
    _announce_comments(replace(sheet, width=sheet.width + sheet.labels), rows)
    sheet.rows += [(line, cells[sheet.labels :]) for line, cells in rows if not _is_comment(cells)]
