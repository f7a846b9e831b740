"""The headings of a grid's columns in CSV and Parquet.

The *standard* headings are x, or x1, x2, ..., and then ``weight`` and for medoids ``row``. In a
*named* file the coordinates have their own names instead. Two changes to a name are undone when it
is read: an underscore after ``weight`` or ``row``, and in CSV an apostrophe before what a
spreadsheet would run as a formula.
"""

import re
from collections import Counter
from typing import NamedTuple

from .._support.frames import Names, text_of
from .streams import FilePath, name_of

WEIGHT, ROW = "weight", "row"
_TAKEN = re.compile(rf"({WEIGHT}|{ROW})_*")
_FORMULA = re.compile(r"'*(\s*[-=+@]|[\t\r])")
_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|^[\s#]|\s$')


class Layout(NamedTuple):
    """Where a file has a grid's coordinates and weights, and what the coordinates are called."""

    positions: list[int]  # of the coordinates, and then of the weight
    names: Names | None
    is_scalar: bool


def standard_names(dim: int, is_scalar: bool) -> list[str]:
    """Return x, or x1, x2, ...."""
    return ["x"] if is_scalar else [f"x{k + 1}" for k in range(dim)]


def named_headings(names: Names) -> list[str]:
    """Return the coordinates' headings in a named file. An empty name gets its standard one."""
    texts = [text_of(name) or f"x{k + 1}" for k, name in enumerate(names)]
    text, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise ValueError(
            f"cannot write the names, as {count} columns are named {text!r}: "
            "rename them, or write the file without names"
        )
    return [text + "_" * bool(_TAKEN.fullmatch(text)) for text in texts]


def _standard_axes(headings: list[str]) -> list[int]:
    """Return the positions of x, x1, x2, ... among any headings, in upper or lower case.

    There are none if the first two are x and y, which are names like any others.
    """
    folded = [heading.lower() for heading in headings]
    if folded[:2] == ["x", "y"] and WEIGHT in headings[2:]:
        return []
    places = {heading: k for k, heading in reversed(list(enumerate(folded)))}
    return [places[x] for x in ("x", *standard_names(len(folded), False)) if x in places]


def csv_header(names: Names, has_rows: bool) -> str:
    """Return the first line of a named CSV file.

    Names that could be taken for standard headings are quoted, for `is_marked_as_named`.
    """
    texts = [
        "'" * bool(_FORMULA.match(text) and not _NUMBER.fullmatch(text)) + text
        for text in named_headings(names)
    ]
    quotes_all = bool(_standard_axes([*texts, WEIGHT]))
    cells = [
        '"' + text.replace('"', '""') + '"' if quotes_all or _NEEDS_QUOTES.search(text) else text
        for text in texts
    ]
    return ",".join([*cells, WEIGHT] + [ROW] * has_rows)


def is_marked_as_named(header: str) -> bool:
    """Tell whether the names in a CSV header are in quotes, and ``weight`` is not."""
    return bool(re.fullmatch(rf'("([^"]|"")*",)+{WEIGHT}(,{ROW})?\s*', header))


def without_apostrophe(heading: str) -> str:
    """Undo what `csv_header` does to keep a heading from being run as a formula."""
    return heading.removeprefix("'") if _FORMULA.match(heading) else heading


def layout_of(path: FilePath, headings: list[str], is_named: bool = False) -> Layout:
    """Find a grid's columns among a file's headings.

    Unless the file is known to be named, standard headings are looked for first. They may come in
    any order and among other columns. Names must all come before ``weight``.
    """
    folded = [heading.lower() for heading in headings]
    if not is_named and WEIGHT in folded and (axes := _standard_axes(headings)):
        return Layout([*axes, folded.index(WEIGHT)], None, len(axes) == 1 and "x" in folded)
    kept = [k for k, heading in enumerate(headings) if heading != ROW]
    if len(kept) < 2 or headings[kept[-1]] != WEIGHT:
        raise ValueError(
            f"{name_of(path)} is not a greedyq grid: it needs columns x (or x1...) and weight, "
            "or named coordinates and then weight"
        )
    texts = (headings[k] for k in kept[:-1])
    names = tuple(text.removesuffix("_") if _TAKEN.fullmatch(text) else text for text in texts)
    return Layout(kept, names, len(names) == 1)
