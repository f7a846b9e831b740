"""Which of a table's columns the user means, by name, by number or by default."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.jit import Floats, Longs
from .._support.checks import warn
from .numerals import tidy

_INDEX = re.compile(r"Unnamed: \d+(\.\d+)?|__index_level_\d+__|\.\.\.1|")  # as programs name one
_POSITIONS = re.compile(r"#?(\d+)(?:-#?(\d+))?")


@dataclass
class TableColumns:
    """The columns of a table, whatever its format. ``names`` is empty if it has no header."""

    file: str
    width: int
    names: Sequence[str] = ()
    aliases: Sequence[str] = ()  # the other row of a header that has two
    unnumbered: int = 0  # leading columns of row names, which column numbers pass over

    def label(self, k: int) -> str:
        """Return what column k is called in messages."""
        return repr(self.names[k]) if self.names else str(k + 1)

    def _named(self, key: str) -> int | None:
        """Return the column that has a name, in its own case or else in any, or None."""
        for fold in (str, str.casefold):
            for row in self.names, self.aliases[: self.width]:
                matches = [k for k, name in enumerate(row) if key and fold(name) == fold(key)]
                if len(matches) > 1:
                    count = len(matches)
                    raise ValueError(
                        f"{self.file} has {count} columns named {key!r}; choose by number"
                    )
                if matches:
                    return matches[0]
        return None

    def _numbered(self, key: str) -> list[int]:
        """Return the columns of a number such as 3 or #3, or of a range such as 2-25."""
        found, most = _POSITIONS.fullmatch(key), self.width - self.unnumbered
        if found and 1 <= int(found[1]) <= (last := int(found[2] or found[1])) <= most:
            return [k + self.unnumbered for k in range(int(found[1]) - 1, last)]
        known = ", ".join(map(repr, self.names[self.unnumbered :]))
        known = known or f"no header, so use a number from 1 to {most}"
        raise ValueError(f"{self.file} has no column {key!r}; it has {known}")

    def find(self, entries: Sequence[str]) -> list[int]:
        """Return the columns of some entries, each of which is a name or a list in CSV's syntax."""
        keys: list[str] = []
        for entry in map(tidy, entries):
            is_whole = self._named(entry) is not None
            keys += (
                [entry]
                if is_whole
                else map(tidy, next(csv.reader([entry], skipinitialspace=True)) or [""])
            )
        named = {key: k for key in keys if (k := self._named(key)) is not None}
        numbers = [key for key in keys if key.isdecimal()]
        as_name = [
            key for key in numbers if named.get(key, -1) not in (-1, int(key) - 1 + self.unnumbered)
        ]
        as_position = [key for key in numbers if key not in named]
        if as_name and as_position:
            raise ValueError(
                f"{self.file} has a column named {as_name[0]!r} and none named {as_position[0]!r}, "
                f"so names and positions would mix; write a position as #{as_name[0]}, or a range"
            )
        found = {key: [named[key]] if key in named else self._numbered(key) for key in keys}
        listed = [k for columns in found.values() for k in columns]
        if twice := [k for k, count in Counter(listed).items() if count > 1]:
            raise ValueError(f"{self.file}: column {self.label(twice[0])} is chosen twice")
        return [k for key in keys for k in found[key]]

    def announce(self, columns: list[int], reason: str) -> None:
        """Say in one line that some columns were left out, if there are any."""
        if columns:
            which = "column" + "s" * (len(columns) > 1) + " " + ", ".join(map(self.label, columns))
            warn(f"{self.file}: left out {which} {reason}; --columns or --exclude settles that")

    def question(self, columns: list[int], rows: Floats, numbers: Longs, is_weighted: bool) -> None:
        """Warn of coordinates, taken by default, that look like row numbers or weights.

        ``rows`` has those ``columns``, and ``numbers`` the number of each row in the file.
        """
        for j, k in enumerate(columns if len(columns) > 1 else ()):
            name, where = (
                self.names[k] if self.names else "",
                f"{self.file}, column {self.label(k)}",
            )
            start = rows[0, j] - numbers[0]
            counts = (
                len(rows) > 2 and start in (0, 1) and np.array_equal(rows[:, j], numbers + start)
            )
            if counts or (self.names and _INDEX.fullmatch(name)):
                warn(
                    f"{where}: it seems to count the rows, yet is a coordinate; --exclude drops it"
                )
            elif not is_weighted and name.casefold() in ("weight", "weights"):
                warn(f"{where}: it is a coordinate; if it weights the rows, set --weights {name}")
