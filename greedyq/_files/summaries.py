"""Rows of totals and averages, which spreadsheets put among the data.

Their numbers look like any others. Three signs give them away: a label such as "Total", numbers
that sum those above, and a cell that is empty or text where no other row's is. A word in a
column of dates is enough by itself.
"""

import re
from collections import Counter

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.checks import warn
from .numerals import TEXT, kind_of
from .records import Cells
from .text_layout import TextLayout

EDGE = 6  # the rows at the bottom that are examined even if they have no label
_TOTAL = r"(sub-?)?tota(ls?|les?|ux|al)|sums?|summe|somme|gesamt\w*|ergebnis|合计|合計"
_AVERAGE = r"mean|average|avg|median|mittelwert|moyenne"
_STEMS = "tota sum somme gesamt ergebnis 合 mean av median mittel moy"  # one is in each such word
_NAMES_SUMMARY = re.compile(rf"\b({_TOTAL}|{_AVERAGE})\b", re.I)
_IN_LABEL = re.compile(rf"\b({_TOTAL})\b", re.I)
_PLAIN_LABEL = re.compile(rf"(grand |overall )?({_TOTAL}|{_AVERAGE})\W*", re.I)
# The further words could also be names or tickers.
_LABEL = re.compile(rf"{_PLAIN_LABEL.pattern}|(min|max)(imum)?|count|std|stdev|all|s[ou]ma?", re.I)


def may_name_a_total(text: str) -> bool:
    """Look for the label of a total or average in a long text, quickly at first."""
    folded = text.casefold()
    return any(stem in folded for stem in _STEMS.split()) and bool(_NAMES_SUMMARY.search(text))


def _fullness(cells: Cells, width: int) -> list[int]:
    """Return 0 for each cell that is empty, 1 for text and 2 for a value."""
    levels = [(1 if kind_of(cell) == TEXT else 2) if cell else 0 for cell in cells[:width]]
    return levels + [0] * (width - len(cells))


def _adds_up(own: float, cell: str, others: Floats, or_mean: bool) -> bool | None:
    """Tell whether a value is the sum of others, or perhaps their mean; None if too few tell."""
    others = others[~np.isnan(others)]
    if len(others) < 2 or own == 0:
        return None
    # A spreadsheet adds the digits that it does not show.
    decimals = re.search(r"[.,](\d+)$", cell)
    unit = 10.0 ** -len(decimals[1]) if decimals else 0.0
    slack = max(min(unit * len(others) ** 0.5, 5e-3 * abs(own)), 1e-5 * abs(own))
    with np.errstate(all="ignore"):
        targets = [others.sum(), *[others.mean()] * bool(or_mean and np.ptp(others))]
        return bool(np.abs(np.subtract(targets, own)).min() <= slack)


def refuse_summaries(
    layout: TextLayout, columns: list[int], values: Floats, lines: Longs, notable: dict[int, Cells]
) -> None:
    """Raise an error that names the first of the ``notable`` rows which summarises others.

    The last three arguments are the attributes of a `Body` that has read the ``columns``.
    """
    width, file, first = len(layout.kinds), layout.file, 0
    known = {row.line: row.cells for row in layout.sample} | notable
    uses = Counter(cell for cells in known.values() for cell in set(cells))  # a category recurs
    top = np.array([_fullness(row.cells, width) for row in layout.sample])
    top_lines = np.array([row.line for row in layout.sample])
    for line, cells in sorted(notable.items()) if len(values) > 1 else ():
        i, is_total = int(np.searchsorted(lines, line)), any(map(_IN_LABEL.search, cells))
        labels = [cell for cell in cells if _LABEL.fullmatch(cell) and uses[cell] == 1]
        neighbours = top[top_lines < line] if line > top_lines[0] else top[1:]
        signs = int(bool(labels) or is_total)
        signs += bool(
            (_fullness(cells, width) < neighbours.min(axis=0, initial=2)).any() and len(neighbours)
        )
        signs += line == max(notable) and any(map(_PLAIN_LABEL.fullmatch, labels))
        is_word = kind_of(cells[0]) == TEXT and not re.search(r"\d", cells[0])
        signs += 2 * (layout.is_dated and is_word)
        others = values[first:i] if line > top_lines[0] else values[i + 1 :]
        verdicts = (
            _adds_up(values[i, j], cells[k], others[:, j], bool(labels))
            for j, k in enumerate(columns)
        )
        sums = [verdict for verdict in verdicts if verdict is not None]
        if signs + any(sums) >= 2:
            cause = f"{file.delimiter.join(cells)!r} looks like a total or summary of other rows"
            raise file.fault(line, f"{cause}; delete it, or set --keep-totals if it is data")
        if sums and all(sums) and len(others) * len(sums) >= 4:
            cause = "it is the sum of other rows, yet was read as data; --keep-totals confirms that"
            warn(str(file.fault(line, cause)))
        first = i + 1 if is_total else first
