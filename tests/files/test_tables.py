"""Ordinary tables from pandas, R and spreadsheets. Each is read to its mean, or refused."""

import bz2
import gzip
import lzma
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import greedyq as gq
from greedyq import batch

HOURS = ",".join(map(str, range(1, 25)))
LOADS = "".join(",".join(str(500 + (7 * h + d) % 11) for h in range(24)) + "\n" for d in range(3))
GAPS = "date,a,b/d1,100,/d2,,/d3,1,2/d4,3,4/d5,5,9"
CURVES = "date,1,2,3,5/2024-01-02,4,5,6,7/2024-01-03,6,7,8,9"


@pytest.fixture
def mean(command):
    """Return a function that gives a table's mean, or None, and what the command said."""

    def run(table, options=""):
        path = table if isinstance(table, Path) else Path("data.csv")
        if path is not table:
            path.write_text(table if "\n" in table else table.replace("/", "\n"), encoding="utf-8")
        options = options.split() if isinstance(options, str) else options
        status, _, said = command("generate", "--data", path, "-n", 1, "-o", "out.csv", *options)
        return None if status else gq.load("out.csv").points.ravel().tolist(), said

    return run


@pytest.mark.parametrize(
    ("table", "options", "expected", "remark"),
    [
        (GAPS, "--columns 2 --skip-missing", [27.25], "left out 1 of 5 rows"),
        (GAPS, "--skip-missing", [3, 5], "left out 2 of 5 rows"),
        ("a,b/1,/# remark/2,3/6,5", "--columns a", [3], ""),
        ("date,0.25,1,5/2024-01-02,4,5,6/2024-01-03,6,7,8", "--columns 2,3,4", [5, 6, 7], ""),
        ("date,0.25,1,5/2024-01-02,4,5,6/2024-01-03,6,7,8", "", [5, 6, 7], "column 'date'"),
        ("10,20,30/1.5,2.5,3.5/2.5,3.5,5.5", "--header", [2, 3, 4.5], ""),
        ("10,20/1.5,2.5/0.5,1.5", "--no-header", [4, 8], ""),
        ("0,0,0/1.5,2.5,3.5/1.5,3.5,5.5", "", [1, 2, 3], ""),
        ("2,4,6,8/4,6,8,10", "", [3, 5, 7, 9], ""),
        (",10,20/0,1.5,2.5/1,2.5,3.5", "", [2, 3], ""),
        ("wind,wind/0,1/4.5,6/7.5,8", "--header", [6, 7], ""),
        (",wind,wind/,0,1/0,4.5,6/1,7.5,8", "--header", [6, 7], ""),
        ("wind,sun/a,a/4.5,6/7.5,8", "--columns sun", [7], "taken for the header"),
        ('"a" "b"/"1" 1.5 2/"2" 3.5 6', "", [2.5, 4], ""),
        ('"a" "b"/"7" 1.5 2/"4" 3.5 6', "--columns b", [4], ""),
        ("a b/1 1.5 2/2 3.5 6", "--columns 2,3", [2.5, 4], ""),
        (",Unnamed: 0,a/0,5,1/1,9,3", "", [7, 2], "--exclude"),
        ("Unnamed: 0,a/5,1/9,3", "", [2], "--exclude"),
        ("id,a/1,5/2,1/3,3", "", [2, 3], "--exclude"),
        ("id,a/1,5/2,1/3,3", "--exclude id", [3], ""),
        ("a,weight/1,3/5,1", "", [3, 2], "--weights"),
        ("a;b/1;1.200/3;2.400", "--decimal ,", [2, 1800], ""),
        (CURVES, "--columns 2-5", [5, 6, 7, 8], ""),
        (CURVES, "--columns 5,1", [8, 5], ""),
        (CURVES, "--columns #2,#3", [5, 6], ""),
        ("a,b,c/1,2,3/5,6,9", "--columns c --columns a", [6, 3], ""),
        ("a,b\n" + ",\n" * 3000 + "1,2\n5,6\n", "--skip-missing", [3, 4], "3,000 of 3,002 rows"),
        ("t,a\n" + "x,\n" * 3000 + "y,2\n", "--columns a --skip-missing", [2], "3,000 of 3,001"),
        ("a,b\n" + "1,\n" * 3000 + "5,6\n", "--skip-missing", [5, 6], "3,000 of 3,001 rows"),
        ('a/""/""/1/5', "--skip-missing", [3], "2 of 4 rows"),
        ("a,b/1,2/,/5,6/,/,", "", [3, 4], "1 of 3 rows"),
        ("NA,EU/1,2/5,6", "--columns NA", [3], ""),
        ("date,NA/2024-01-02,1/2024-01-03,5", "--columns NA", [3], ""),
        ("date,a,b\n,MW,m/s\nd1,1,2\nd2,5,6\n", "--columns b,a", [4, 3], ""),
        ("a/[kt CO2]/1/5", "--columns a", [3], ""),
        ("a,,c/1,,2/5,,6", "", [3, 4], "as empty"),
        ("a,b/1,2/5,6/Source: the grid operator", "", [3, 4], "left out as a footer"),
        ("t,a/x,1/y,5/Source: ONS, 2024", "--columns a", [3], "left out as a footer"),
        ("t,a/x,1/y,5//Figures are provisional,/Printed today,", "--columns a", [3], "footer"),
        ('"price, net",b/1,2/5,6', ["--columns", '"price, net",b'], [3, 4], ""),
        ('"price, net",b/1,2/5,6', ["--columns", "price, net"], [3], ""),
        ('a,b,c,d/5%,$7.00,(5.0),TRUE/7%,"-$1,001.00",(1.0),FALSE', "", [0.06, -497, -3, 0.5], ""),
        ("a;b/1,5 %;7,00 €/2,5 %;1.001,00 €", "", [0.02, 504], ""),
        ("a,b\n1,n/e\n3,4\n5,6\n", "--missing n/e", [4, 5], "1 of 3 rows"),
        ("a,b/1,:/..,4/5,6", "--missing : --missing .. --skip-missing", [5, 6], "2 of 3 rows"),
        ("a,b/1,-999.0/3,4/5,6", "--missing -999", [4, 5], "1 of 3 rows"),
        ("site,10384,10147/A,1.5,2.5/B,2.5,3.5", "--columns 2", [3462.6666667], "--header"),
        ("land\tmw/A\t1.250/B\t980/C\t2.100", "--columns mw", [327.7833333], "--decimal"),
        ("1,/oops/2,3/4,5", "--delimiter ,", [3, 4], "row 1: 1 row(s) from here look like data"),
        ("...1,a/7,1/3,5", "", [5, 3], "--exclude"),
        (",,day,a/,,2024-01-02,1/,,2024-01-03,5", "", [3], "'day'"),
        ("month,a/01.2020,1/02.2020,5", "", [3], "'month'"),
        ("day,time,a/01.02.2024,00:00,1/01.02.2024,01:00,5", "", [3], "columns 'day', 'time'"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_table_is_read(mean, table, options, expected, remark):
    point, said = mean(table, options)
    assert point == pytest.approx(expected), said
    remarks = [line for line in said.splitlines() if "--transform standardize" not in line]
    assert remark in said if remark else not remarks


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("10,20,30/1.5,2.5,3.5/2.5,3.5,5.5", "", "--header"),
        ("0.25,0.5,1/1.512,2.501,3.587/2.523,3.511,5.542", "", "--header"),
        (f"{HOURS}\n{LOADS}", "", "--header"),
        ('"7","3","4"/1,2,8/5,6,1', "", "--header"),
        ("wind,wind/0,1/4.5,6/7.5,8", "", "--header"),
        ("a;b/1;1.200/3;2.400", "", "--decimal"),
        (CURVES, "--header --columns 2,3,4,5", "names and positions"),
        ("a,b/1,2/5,6", "--columns a,1", "chosen twice"),
        ("a,b/1,2/5,6", "--columns 1-3", "no column '1-3'"),
        ("a,b/1,2/5,6", "--exclude a,b", "no column besides"),
        ("a,b/1,/ERR,ERR/2,3/4,5", "--skip-missing", "row 3, column 'a': 'ERR'"),
        ("a/5%/7/6%", "", "row 3, column 'a': its units are mixed"),
        ("a/$5/€7", "", "units are mixed"),
        ("a/TRUE/2", "", "units are mixed"),
        ("a/1/(5/2", "", "row 3"),
        ("a,b\n1,n/e\n3,4\n5,6\n", "--skip-missing", "--missing 'n/e'"),
        ("a,b/..,1/3,4/5,6", "", "--missing '..'"),
        ("land,2019,2020,Change/DE,15,16,1/FR,3,4,1/IT,2,3,1", "--columns 2-3", "--header"),
        ("t,a/2024-01-01,1/2024-01-02,5/2024-01-03,2/max,5", "", "row 5: 'max,5' looks like"),
        ("t,a/capacity,50/2024-01-01,1/2024-01-02,5", "", "row 2: 'capacity,50' looks like"),
        ("a,b\n" + "n/e,1\n" * 900 + "2,3\n", "", "--missing 'n/e'"),
        ("a,b/1,2/a,b/5,6", "", "the header is repeated"),
        ("sep=,/a,b/1,2/5,x/7,8", "", "row 3, column 'b'"),
        ("a,b/1,2/Note: revised/5,6", "", "row 3"),
        ("t,a/x,1/y,5/New South Wales,", "--columns a", "row 4, column 'a': the value is missing"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_table_is_refused(mean, table, options, cause):
    point, said = mean(table, options)
    assert point is None and cause in said


FRAME = pd.DataFrame(
    {"a": [1.0, 5.0], "none": np.nan, "b": [2.0, 8.0]}, pd.Index([7, 9], name="id")
)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_packed_text(mean, pack):
    text, path = b"a,b\n1,2\n5,8\n", Path("packed")
    if pack:
        path.write_bytes(pack(text))
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("table.csv", text)
    assert mean(path) == ([3, 5], "")


@pytest.mark.parametrize("name", ["t.parquet", "t.feather", "parts"])
def test_an_index_is_left_out_unless_chosen(mean, name):
    if name == "parts":
        Path(name).mkdir()
        for i in range(2):
            FRAME[i : i + 1].to_parquet(f"parts/part.{i}.parquet")
    else:
        getattr(FRAME, f"to_{name[2:]}")(name)
    point, said = mean(Path(name))
    assert point == [3, 5] and "'id'" in said and "'none' as empty" in said
    assert mean(Path(name), "--columns id,b") == ([8, 5], "")


def test_a_fill_value_in_single_precision(mean):
    np.save("t.npy", np.float32([1, -999.9, 3, 1e20]))
    assert mean(Path("t.npy"), "--missing=-999.9 --missing 1e20")[0] == [2]


def test_a_workbook_in_a_batch(mean):
    with pd.ExcelWriter("t.xlsx") as book:
        pd.DataFrame({"x": [0]}).to_excel(book, sheet_name="cover")
        hours = pd.DataFrame([[1.125, 2], [5.125, 8], [-1, 3]], pd.date_range("2024", periods=3))
        hours.to_excel(book, sheet_name="load", index_label="day")
    assert mean(Path("t.xlsx"), "--sheet load --missing -1")[0] == [3.125, 5]
    job = 'name = "a"\ndata = "t.xlsx"\nn = 1\nsheet = 2\nmissing = -1\nexclude = ["day"]'
    Path("jobs.toml").write_text(f"[[job]]\n{job}")
    with pytest.warns(gq.AccuracyWarning, match="1 of 3 rows"):
        (job,) = batch.read_jobs("jobs.toml")
    assert job.law.data.tolist() == [[1.125, 2], [5.125, 8]]


def test_medoids_count_the_rows_that_were_left_out(command):
    Path("t.csv").write_text("Title\n\na,b\n,\n1,\n# remark\n7,7\n\n9,n/e\n2,3\n")
    options = "--skip-missing --missing n/e --method medoid -n 2 -o out.csv"
    assert command("generate", "--data", "t.csv", *options.split())[0] == 0
    assert gq.load("out.csv").indices.tolist() == [2, 4]
