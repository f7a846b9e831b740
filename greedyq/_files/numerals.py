"""What one cell of a text table holds, and how it becomes a number whatever its decimal mark."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

# The kinds of cell, from the least like a number to the most. A faulty cell, such as inf or
# #DIV/0!, stands where a number should.
MISSING, TEXT, FAULTY, NUMBER = range(4)
SKIP_HINT = "; --skip-missing leaves such rows out"
DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d|\d{4}[-/ ]?[QMW-]\d|\d\d?[-/.]\w\w?\w?[-/.]\d\d|\d\d?:\d\d"
)
GROUPED = {  # by separator: a number whose thousands it sets apart
    mark: re.compile(rf"[1-9]\d{{0,2}}([{mark}' ]\d{{3}})+(\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_ABSENT = re.compile(r"[-+]?nan|<?na>?|n\.a\.|#?n/a|null|none|[-?.]", re.I)
_FAULTY = re.compile(r"[-+]?inf(inity)?|#\S+[!?]", re.I)
_TRUTH = {"true": 1.0, "false": 0.0}
_NUMERAL = re.compile(
    r"(?!\d\d?\.\d\d?\.\d\d|0[1-9]\.(19|20)\d\d$)"  # which are a date and a month
    r"(?P<before>[-+(]?|[-+(]? ?[$€£¥₹] ?|[$€£¥₹] ?[-+(])"
    r"(?P<digits>[.,]?\d([\d.,' ]*[\d.,])?([eEdD][-+]?\d+)?)"
    r"(?P<after>( ?[%$€£¥₹])?\)?|\) ?[%$€£¥₹])"
)


def tidy(cell: str) -> str:
    """Strip a cell, and write its spaces, signs and digits in their plain forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u200b", "")
        cell = cell.translate({0x2212: "-", 0x2013: "-", 0x2019: "'"})
    return cell.strip()


def kind_of(cell: str, missing: Collection[str] = ()) -> int:
    """Classify a tidy cell. ``missing`` holds the user's own words for a missing value."""
    if not cell:
        return MISSING
    if _NUMERAL.fullmatch(cell) or cell.lower() in _TRUTH:
        return NUMBER
    if cell in missing or _ABSENT.fullmatch(cell):
        return MISSING
    return FAULTY if _FAULTY.fullmatch(cell) else TEXT


def digits_of(cell: str) -> str:
    """Return a number without its sign and unit, or "" if the cell holds no digits of a number."""
    found = _NUMERAL.fullmatch(cell)
    return found["digits"] if found else ""


def certain_mark(digits: str) -> str | None:
    """Return the decimal mark that some digits imply, or None if they have none or allow both."""
    mark = "," if digits.rfind(",") > digits.rfind(".") else "."
    if digits.count(mark) > 1:
        return "." if mark == "," else ","
    return mark if mark in digits and not GROUPED[mark].fullmatch(digits) else None


@lru_cache(maxsize=1 << 16)  # amounts and percentages recur
def to_number(cell: str, mark: str) -> tuple[float, str]:
    """Return a cell's value and its unit, such as "%" or "". Raise a ValueError if it has none."""
    if cell.lower() in _TRUTH:
        return _TRUTH[cell.lower()], "TRUE or FALSE"
    if not (found := _NUMERAL.fullmatch(cell)):
        raise ValueError(f"{cell!r} is not a {'finite ' * (kind_of(cell) != TEXT)}number")
    digits, around, group = found["digits"], found["before"] + found["after"], ",."[mark == ","]
    if GROUPED[group].fullmatch(digits):
        digits = re.sub(f"[{group}' ]", "", digits)
    if group in digits:
        raise ValueError(f"{cell!r} is not a number with the decimal mark {mark!r}")
    unit = around.strip("-+() ")
    mantissa, _, exponent = digits.replace(mark, ".").lower().replace("d", "e").partition("e")
    if not re.fullmatch(r"\d*\.?\d*", mantissa) or ("(" in around) != (")" in around) or unit[1:]:
        raise ValueError(f"{cell!r} is not a number")
    value = float(f"{mantissa}e{int(exponent or 0) - 2 * (unit == '%')}")
    if value == float("inf"):
        raise ValueError(f"{cell!r} is too large for floating point")
    return -value if "-" in around or "(" in around else value, unit
