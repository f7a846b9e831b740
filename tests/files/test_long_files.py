"""A long text file is read in blocks, mostly by NumPy, with a short one's results and errors."""

import tracemalloc

import numpy as np
import pytest

from greedyq._files import records
from greedyq._files.data import read_data
from greedyq._support.checks import collected_warnings

ODD_CELLS = [
    "", "NA", "nan", "inf", "1e999", "x", "1_0", "1,5", "1.5", "1.250", "1,250", "1 250", "−3",
    "1d2", " 7 ", '"8"', '"9', "#N/A", "-1", "1.2.3", "\ufeff4", "0x10", "١",
]  # fmt: skip
ODD_LINES = [
    "",
    "  ",
    "# a remark",
    "#2{0}3{0}4{0}5",
    "{0}{0}{0}",
    "1{0}2{0}3{0}4{0}5{0}6{0}7",
    "end",
]


def write_table(path, rng):
    """Write 2,600 rows in a random style, with a few faults; return options to read them with."""
    delimiter, style = rng.choice([",", ";", "\t", " ", "|"]), rng.choice(["", ".3f", ".0f", ".6e"])
    mark = "," if delimiter != "," and rng.random() < 0.3 else "."
    values = np.abs(rng.normal(size=(2600, 3))) * 10.0 ** rng.integers(0, 4)
    spell = lambda row: [format(x, style).replace(".", mark) for x in row]  # noqa: E731
    rows, header, options = [spell(row) for row in values], ["a", "b", "c"], {}
    labels = rng.choice(["none", "text", "quoted", "pandas"])
    if labels != "none":
        form = {"text": "consumer{}", "quoted": f'"é{delimiter}{{}}"', "pandas": "{}"}[labels]
        rows = [[form.format(i), *row] for i, row in enumerate(rows)]
        header = ['""' if labels == "pandas" else "name", *header]
        options["columns"] = ["c", "a"]
    if rng.random() < 0.25:
        at = rng.choice([2000, 2600])
        rows.insert(
            at, [rng.choice(["Total", "z", ""])] * (labels != "none") + spell(values[:at].sum(0))
        )
    for _ in range(rng.choice([0, 0, 1, 2])):
        rows[rng.integers(1600, 2600)][-rng.integers(1, 4)] = rng.choice(ODD_CELLS)
    lines = [delimiter.join(row) for row in [header, *rows]]
    for _ in range(rng.choice([0, 0, 1])):
        lines.insert(rng.integers(1600, 2600), rng.choice(ODD_LINES).format(delimiter))
    end = delimiter * (rng.random() < 0.2) + rng.choice(["\n", "\r\n", "\r"])
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    path.write_bytes((end.join(lines) + end * rng.integers(3)).encode(encoding, "replace"))
    return options | {"skip_missing": rng.random() < 0.5, "weights": rng.choice([None, "b"])}


def outcome(path, options):
    """Return the data that was read and the warnings, or else the error message."""
    with collected_warnings() as said:
        try:
            return read_data(path, **options), sorted(said)
        except ValueError as error:
            return str(error)


@pytest.mark.parametrize("seed", range(24))
def test_both_readers_agree(seed, tmp_path, monkeypatch):
    options = write_table(tmp_path / "t.csv", np.random.default_rng(seed))
    whole = outcome(tmp_path / "t.csv", options)
    monkeypatch.setattr(records, "_BLOCK", 5000)
    np.testing.assert_equal(outcome(tmp_path / "t.csv", options), whole)


@pytest.mark.parametrize(
    "line", ["{!r},{!r},{!r}", "{!r};{!r};{!r};", '"a, b",{!r},{!r},{!r}', "  {!r}  {!r} {!r} "]
)
def test_exact_and_in_little_memory(line, tmp_path):
    values = np.random.default_rng(0).normal(size=(120_000, 3))
    text = "\n".join(line.format(*row) for row in values.tolist())
    (tmp_path / "t.csv").write_text(text.replace(".", ",") if ";" in line else text)
    tracemalloc.start()
    rows, _ = read_data(tmp_path / "t.csv", columns=["2", "3", "4"] if '"' in line else None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(rows, values)
    assert peak < 3 * values.nbytes + 4e6  # 4 MB allows for one block of text
