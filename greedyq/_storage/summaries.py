"""Rows of totals and averages, which spreadsheets put among the data.

Their numbers look like any others. Three things give them away: a label such as "Total",
numbers that sum those above, and cells that are empty or text where no other row's are.
"""

import re
from dataclasses import replace

import numpy as np

from .._checks import warn
from .tabular import Row, Sheet, is_value

_TOTAL = r"(sub-?)?tota(ls?|les?|ux|al)|sums?|summe|somme|gesamt\w*|ergebnis|合计|合計"
_AVERAGE = r"mean|average|avg|median|mittelwert|moyenne"
_IN_LABEL = re.compile(rf"\b({_TOTAL})\b", re.I)
_PLAIN_LABEL = re.compile(rf"(grand |overall )?({_TOTAL}|{_AVERAGE})\W*", re.I)
# These may as well be names or tickers.
_LABEL = re.compile(rf"{_PLAIN_LABEL.pattern}|(min|max)(imum)?|count|std|stdev|all|s[ou]ma?", re.I)
_EDGE = 6  # rows at the bottom that are looked at whatever their label


def _kinds(row: Row, width: int) -> list[int]:
    """Return 0 for each cell that is empty, 1 for text and 2 for a value."""
    return [bool(cell) + is_value(cell) for cell in row[1]] + [0] * (width - len(row[1]))


def _is_odd(sheet: Sheet, i: int) -> bool:
    """Tell whether a row has an empty or text cell in a column where its neighbours never do."""
    others = sheet.rows[max(i - 200, 0) : i] or sheet.rows[i + 1 : i + 200]
    columns = zip(*(_kinds(row, sheet.width) for row in others), strict=False)
    own = _kinds(sheet.rows[i], sheet.width)
    return any(kind < min(column) for kind, column in zip(own, columns, strict=False))


def _adds_up(sheet: Sheet, i: int, others: slice, columns: list[int], mean: bool) -> list[bool]:
    """Tell, by column, whether row i is the sum of others, or perhaps their mean."""
    verdicts = []
    for k in columns:
        part = replace(sheet, rows=[*sheet.rows[others], sheet.rows[i]])
        part.drop_missing([k])
        try:
            values = part.numbers([k])[:, 0]
        except ValueError:  # which is reported in its turn
            continue
        if len(values) > 2 and part.rows[-1][0] == sheet.rows[i][0] and values[-1] != 0:
            targets = [values[:-1].sum(), *[values[:-1].mean()] * bool(mean and np.ptp(values))]
            verdicts.append(bool(np.isclose(values[-1], targets, rtol=1e-5, atol=0).any()))
    return verdicts


def refuse_summaries(sheet: Sheet, columns: list[int]) -> None:
    """Raise an error that names the first row which summarises others, if there is one."""
    rows, last = sheet.rows, len(sheet.rows) - 1
    if last < 1:
        return
    usual = np.median([_kinds(row, sheet.width)[: sheet.width] for row in rows[:200]], axis=0)
    texts = np.flatnonzero(usual < 2).tolist()
    edge = {0, *range(max(last - _EDGE, 0) + 1, last + 1)}
    labelled = [
        i
        for i, (_, row) in enumerate(rows if texts else [])
        if any(k < len(row) and _IN_LABEL.search(row[k]) for k in texts)
    ]
    for i in sorted({*labelled[:20], *edge}):
        line, row = rows[i]
        labels = [cell for cell in row if _LABEL.fullmatch(cell)]
        if not (labels or i == last or any(map(_IN_LABEL.search, row))):
            continue
        above = slice(max((j + 1 for j in labelled if j < i), default=0), i)
        signs = int(bool(labels) or any(map(_IN_LABEL.search, row))) + _is_odd(sheet, i)
        # A label that is unique and last needs no other sign; a category would recur.
        plain = filter(_PLAIN_LABEL.fullmatch, labels if i == last else ())
        if any(all(label not in other for _, other in rows[:i]) for label in plain):
            signs += 1
        sums = []
        if signs == 1 or (signs == 0 and _may_be_a_total(sheet, columns)):
            sums = _adds_up(sheet, i, above if i else slice(1, None), columns, bool(labels))
        if signs + any(sums) >= 2:
            text = sheet.delimiter.join(row)
            cause = f"{text!r} looks like a total or summary of other rows, not data"
            raise sheet.fault(line, f"{cause}; delete it, or begin it with #, or else relabel it")
        if sums and all(sums) and i >= 5:
            warn(str(sheet.fault(line, "it is the sum of the rows above, yet was read as data")))


def _may_be_a_total(sheet: Sheet, columns: list[int]) -> bool:
    """Spare a large file a second reading, unless its last row stands out from the others."""
    if len(sheet.rows) < 10_000:
        return True
    try:
        values = np.abs(replace(sheet, rows=sheet.rows[-100:]).numbers(columns))
    except ValueError:
        return True
    return bool(np.any(values[-1] > 3 * np.median(values, axis=0)))
