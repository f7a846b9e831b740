"""Turn a sheet of an Excel workbook into CSV, through the optional dependency openpyxl."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._support.checks import missing_extra, warn
from .streams import FilePath, decoding, name_of

_NOT_COMPUTED = "#FORMULA!"  # the text that stands for a formula whose value is not stored


@contextmanager
def _sheets(path: FilePath, *, formulas: bool) -> Iterator[list[Any]]:
    """Yield a workbook's sheets, with either its formulas or their stored values."""
    try:
        import openpyxl
    except ImportError:
        raise missing_extra("An .xlsx workbook", "excel") from None
    with open(path, "rb") as file, decoding(path, "an .xlsx workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(
            file, read_only=True, data_only=not formulas, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state too small a range of cells
        yield book.worksheets


def _has_cells(sheet: Any) -> bool:
    return any(value not in (None, "") for row in sheet.values for value in row)


def _position(path: FilePath, wanted: str | None) -> int:
    """Find a sheet by its name, or else by its number counted from 1, or else the default one."""
    name = name_of(path)
    with _sheets(path, formulas=True) as sheets:
        titles = [sheet.title for sheet in sheets]
        filled = [k for k, sheet in enumerate(sheets) if _has_cells(sheet)]
        visible = [k for k in filled if sheets[k].sheet_state == "visible"]
    known = f"it has {', '.join(map(repr, titles))}"
    if wanted is None:
        if not visible:
            raise ValueError(f"{name} has no visible sheet with cells; {known} (see --sheet)")
        if others := ", ".join(repr(titles[k]) for k in visible[1:]):
            warn(f"{name}: read the sheet {titles[visible[0]]!r}; --sheet can choose {others}")
        return visible[0]
    folded = [title.casefold() for title in titles]  # Excel does not tell names apart by case
    if wanted.casefold() in folded:
        position = folded.index(wanted.casefold())
    elif wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        position = int(wanted) - 1
    else:
        raise ValueError(f"{name} has no sheet {wanted!r}; {known}")
    if position not in filled:
        raise ValueError(f"{name}: the sheet {titles[position]!r} is empty; {known}")
    return position


def _field(value: Any) -> str:
    """Return a cell's value as a field of CSV, in which text and only text is quoted."""
    if value is None or value == "":
        return ""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):
        return f"PT{value.total_seconds():.15g}S"
    return '"' + " ".join(str(value).splitlines()).replace('"', '""') + '"'


def _awaits_calculation(path: FilePath) -> bool:
    """Tell whether a workbook asks to be calculated when opened, as one from a program does."""
    with zipfile.ZipFile(path) as archive:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))


def _fields(path: FilePath, position: int) -> list[list[str]]:
    """Return the fields in each row of a sheet.

    A program that writes a formula without computing it stores no value, or stores 0 and asks for
    a calculation. The sheet is read again, for its formulas, only if it has such a cell.
    """
    rows, doubtful = [], set()
    with _sheets(path, formulas=False) as sheets:
        placeholders = (None, 0) if _awaits_calculation(path) else (None,)
        for row in sheets[position].iter_rows():
            rows.append([_field(cell.value) for cell in row])
            doubtful |= {
                (cell.row, cell.column)
                for cell in row  # those that the file omits have no row
                if cell.value in placeholders and cell.data_type == "n" and hasattr(cell, "row")
            }
    if doubtful:
        with _sheets(path, formulas=True) as sheets:
            for row in sheets[position].iter_rows(max_row=max(doubtful)[0]):
                for cell in row:
                    if cell.data_type == "f" and (cell.row, cell.column) in doubtful:
                        rows[cell.row - 1][cell.column - 1] = _field(_NOT_COMPUTED)
    return rows


def sheet_as_csv(path: FilePath, sheet: str | None) -> Iterator[bytes]:
    """Yield the line ``sep=,``, and then a line of UTF-8 for each row of a sheet from row 1.

    All rows have one width. Empty cells beyond the last row and column with a value are left out.
    ``sheet`` is a name, or a number from 1 that counts hidden sheets too. By default it is the
    first visible sheet that has cells.
    """
    rows = _fields(path, _position(path, sheet))
    for row in rows:
        while row and not row[-1]:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    yield b"sep=,\n"
    for row in rows:
        yield (",".join(row + [""] * (width - len(row))) + "\n").encode()
