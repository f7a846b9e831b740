"""Rows of totals and averages, which spreadsheets put among the data.

Their numbers look like any others. Three things give them away: a label such as "Total",
numbers that sum those above, and cells that are empty or text where no other row's are.
"""

import re
from dataclasses import replace
from itertools import islice

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import warn
from .sheet import Row, Sheet, is_missing, is_value

_TOTAL = r"(sub-?)?tota(ls?|les?|ux|al)|sums?|summe|somme|gesamt\w*|ergebnis|合计|合計"
_AVERAGE = r"mean|average|avg|median|mittelwert|moyenne"
# One of these is in each of those words.
_STEMS = (
    "tota",
    "sum",
    "somme",
    "gesamt",
    "ergebnis",
    "合",
    "mean",
    "av",
    "median",
    "mittel",
    "moy",
)
_NAMES_SUMMARY = re.compile(rf"\b({_TOTAL}|{_AVERAGE})\b", re.I)
_IN_LABEL = re.compile(rf"\b({_TOTAL})\b", re.I)
_PLAIN_LABEL = re.compile(rf"(grand |overall )?({_TOTAL}|{_AVERAGE})\W*", re.I)
# These may as well be names or tickers.
_LABEL = re.compile(rf"{_PLAIN_LABEL.pattern}|(min|max)(imum)?|count|std|stdev|all|s[ou]ma?", re.I)
_MOST_SUSPECTS = 20  # of each kind
_EDGE = 6  # rows at the bottom that are looked at even with no label


def may_name_a_total(text: str) -> bool:
    """Look for the label of a total or average in a long text, quickly at first."""
    folded = text.casefold()
    return any(stem in folded for stem in _STEMS) and bool(_NAMES_SUMMARY.search(text))


def _kinds(row: Row, width: int) -> list[int]:
    """Return 0 for each cell that is empty, 1 for text and 2 for a value."""
    return [bool(cell) + is_value(cell) for cell in row[1]] + [0] * (width - len(row[1]))


def _is_odd(sheet: Sheet, i: int) -> bool:
    """Tell whether a row has an empty or text cell in a column where its neighbours never do."""
    others = sheet.rows[max(i - 200, 0) : i] or sheet.rows[i + 1 : i + 200]
    columns = zip(*(_kinds(row, sheet.width) for row in others), strict=False)
    own = _kinds(sheet.rows[i], sheet.width)
    return any(kind < min(column) for kind, column in zip(own, columns, strict=False))


def _adds_up(
    sheet: Sheet, row: Row, others: list[Row], plain: Floats, k: int, mean: bool
) -> bool | None:
    """Tell whether a cell is the sum of others, or perhaps their mean; None if it cannot tell."""
    part = replace(sheet, rows=[*others, row])
    part.drop_missing([k])
    try:
        numbers = part.numbers([k])[:, 0]
    except ValueError:  # which is reported in its turn
        return None
    values, own = np.append(numbers[:-1], plain), numbers[-1]
    if len(values) < 2 or own == 0:
        return None
    # A spreadsheet adds the digits that it does not show.
    decimals = re.search(r"[.,](\d+)$", row[1][k])
    unit = 10.0 ** -len(decimals[1]) if decimals else 0.0
    slack = max(min(unit * len(values) ** 0.5, 5e-3 * abs(own)), 1e-5 * abs(own))
    targets = [np.sum(values), *[np.mean(values)] * bool(mean and np.ptp(values))]
    return bool(np.abs(np.subtract(targets, own)).min() <= slack)


def _stands_out(sheet: Sheet, i: int, columns: list[int]) -> bool:
    """Spare a large file a second reading, unless a row is far larger than its neighbours."""
    try:
        near = replace(sheet, rows=[*sheet.rows[max(i - 50, 0) : i + 50], sheet.rows[i]])
        near.drop_missing(columns)
        values = np.abs(near.numbers(columns))
    except ValueError:
        return False
    return bool(np.any(values[-1] > np.sqrt(len(sheet)) / 3 * np.median(values, axis=0)))


def label_columns(sheet: Sheet) -> list[int]:
    """Return the columns that usually hold text."""
    kinds = np.array([_kinds(row, sheet.width)[: sheet.width] for row in sheet.rows[:200]])
    return np.flatnonzero(np.mean(kinds == 1, axis=0) > 0.6).tolist()


def _unlabelled_or_averages(sheet: Sheet) -> list[int]:
    """Return the first few rows that lack a label, and those that are labelled as averages."""
    columns, found = label_columns(sheet), list[int]()
    for test in (lambda cell: not cell), _PLAIN_LABEL.fullmatch:
        matches = (
            i
            for i, (_, cells) in enumerate(sheet.rows if columns else [])
            if any(test(cells[k] if k < len(cells) else "") for k in columns)
        )
        found += islice(matches, _MOST_SUSPECTS)
    return found


def refuse_summaries(sheet: Sheet, columns: list[int]) -> None:
    """Raise an error that names the first row which summarises others, if there is one."""
    rows = sheet.rows
    usual = np.median([_kinds(row, sheet.width)[: sheet.width] for row in rows[:200]], axis=0)
    texts = np.flatnonzero(usual < 2).tolist()
    totals = [
        i
        for i, (_, cells) in enumerate(rows if texts else [])
        if any(k < len(cells) and _IN_LABEL.search(cells[k]) for k in texts)
    ]
    edge = range(max(len(rows) - _EDGE, 0), len(rows))
    # A row with a missing value is never read, so it needs no verdict.
    places = {0, *totals[:_MOST_SUSPECTS], *_unlabelled_or_averages(sheet), *edge}
    suspects = [i for i in sorted(places) if not is_missing(rows[i], columns)]
    for i in suspects if len(rows) > 1 else ():
        line, cells = rows[i]
        # A category recurs, as a subtotal may.
        labels = [c for c in cells if _LABEL.fullmatch(c) and sum(c in r for _, r in rows) == 1]
        signs = int(bool(labels) or any(map(_IN_LABEL.search, cells))) + _is_odd(sheet, i)
        signs += i == suspects[-1] and any(map(_PLAIN_LABEL.fullmatch, labels))
        sums = []
        if signs < 2 and (signs or len(sheet) < 10_000 or _stands_out(sheet, i, columns)):
            first = max((j + 1 for j in totals if j < i), default=0)
            others = rows[first:i] if i else rows[1:]
            span = rows[first - 1][0] if first else 0, line if i else np.inf
            verdicts = (
                _adds_up(sheet, rows[i], others, sheet.plain_values(k, *span), k, bool(labels))
                for k in columns
            )
            sums = [verdict for verdict in verdicts if verdict is not None]
        if signs + any(sums) >= 2:
            cause = f"{sheet.delimiter.join(cells)!r} looks like a total or summary of other rows"
            raise sheet.fault(line, f"{cause}; delete it, or set --keep-totals if it is data")
        if sums and all(sums) and len(others) * len(sums) >= 4:
            cause = "it is the sum of other rows, yet was read as data; --keep-totals confirms that"
            warn(str(sheet.fault(line, cause)))
