"""Data files as people save them, read through the command line."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

import greedyq as gq
from greedyq._files.data import read_data

CLEAN = "x,y\n1.5,-2\n1250.25,0.125\n-3,7\n"
SAVED = {
    "no header": CLEAN[4:],
    "title": "Survey of 2024\nsite: north, upper\n\n" + CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "latin": CLEAN.replace("x", "Größe").encode("cp1252"),
    "european": "x;y\n1,5;-2\n1.250,25;0,125\n-3;7\n",
    "excel hint": "sep=;\nx;y;;\n1,5;-2;;\n;;;\n1 250,25;0,125;;\n-3;7;;\n",
    "blank rows": CLEAN.replace("\n", "\n\n , \n"),
    "quoted": '"x","y"\n"1.5","\u22122"\n"1,250.25","0.125"\n-3,7',
    "savetxt": "# x y\n 1.5e0  -2\n1.25025D3 .125\n-3 7\n",
    "pandas": ",0,1\n0,1.5,-2\n1,1250.25,0.125\n2,-3,7\n",
}


def generate(command, content, *options):
    """Fit two points to a data file. Return the output file's text, or the error message."""
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    status, _, message = command(
        "generate", "--data", "data.csv", "-n", 2, "-o", "out.csv", *options
    )
    return message if status else Path("out.csv").read_text()


@pytest.mark.parametrize("name", SAVED)
def test_data_as_people_save_it(command, name):
    assert generate(command, SAVED[name]) == generate(command, CLEAN)
    np.testing.assert_allclose(gq.load("out.csv").points, [[416.25, 5.125 / 3], [1250.25, 0.125]])


def test_columns_and_weights_by_name(command):
    content = "id,Count,price,note\na,3,1.5,\nb,0,99,n/a\nc,1,5.5,late\n"
    generate(command, content, "--columns", "price", "--weights", "count")
    assert gq.load("out.csv").points.tolist() == [2.5, 5.5]
    generate(command, "price\n1,5\n2\n5,5\n")
    assert gq.load("out.csv").points.tolist() == [3, 5.5]
    for options, first in ((["--decimal", ","], 2.5), (["--delimiter", ","], [2, 5])):
        generate(command, "1,5\n2,5\n3,5\n", *options)
        assert gq.load("out.csv").points[0].tolist() == first


TRADES = "day,desk,price,size,lots\nMon,a,99.125,240,1\nTue,b,500,8000,5\nWed,c,1000,12000,10\n"
PRICE = ["--columns", "price,size"]


def remarks(command, content, *options):
    """Fit one point to a data file. Return the point, and what was printed on standard error."""
    Path("data.csv").write_text(content)
    status, _, said = command("generate", "--data", "data.csv", "-n", 1, "-o", "out.csv", *options)
    assert status == 0, said
    return gq.load("out.csv").points[0].tolist(), said


def test_rows_that_only_resemble_a_total_are_data(command):
    for last in ("Thu,Max,1,1,1", "Thu,Total SA,1,1,1"):
        point, said = remarks(command, TRADES + last, *PRICE)
        assert point == pytest.approx([400.03125, 5060.25]) and not said
    assert remarks(command, "rating,x\naverage,1\ngood,2\naverage,6\n", "--columns", "x") == (3, "")
    assert remarks(command, "a,b\n1,5\n2,7\n3,3\n6,\n", "--skip-missing")[0] == [2, 5]
    assert remarks(command, "n,v\nBP,3\nTotal,5\n", "--columns", "v", "--keep-totals") == (4, "")


@pytest.mark.parametrize(
    ("content", "remark"),
    [
        ("v\n120\n340\n560\n75\n1095\n", "row 6: it is the sum"),
        ("v\n120\n340\n560\n75\n1095\n273.75\n", "row 6: it is the sum"),
        ("v\n1095\n120\n340\n560\n75\n", "row 2: it is the sum"),
        ("a,1O.5\nb,2.5\nc,4.5\n", "row 1: 'a,1O.5' was taken for the header"),
        ("2020-01-01,ERR\n2020-01-02,2.5\n2020-01-03,4.5\n", "row 1: '2020-01-01,ERR' was"),
        ("id,v\nA1,5\n#2,1000\nA3,7\n", "row 3: it was left out as a comment"),
    ],
)
def test_a_suspicious_row_is_named(command, content, remark):
    assert remark in remarks(command, content, "--columns", 1 + ("," in content))[1]


def test_a_column_may_be_headed_by_a_hash(command):
    assert remarks(command, "#,name,v\n1,a,5\n2,b,7\n", "--columns", "v") == (6, "")


def test_a_suspicious_header_is_named(command):
    for content, row in (("loss\nunknown\n2\n9\n", 2), ("about 1.5\n2\n9\n", 1)):
        point, said = remarks(command, content)
        assert point == 5.5 and f"row {row}:" in said and "taken for the header" in said
    assert remarks(command, "Report\n\nVaR 99.5\n2\n9\n", "--header") == (5.5, "")
    assert remarks(command, "Report\n\nloss\n2\n9\n") == (5.5, "")


def test_skip_missing_says_how_many_rows(command):
    content = "id,x,w,note\na,,1,\nb,2,1,\nc,NA,1,x\nd,7,#N/A,\ne,6,3,n/a\nf\n"
    point, said = remarks(command, content, "--columns", "x", "--weights", "w", "--skip-missing")
    assert point == 5 and "left out 4 of 6 rows" in said
    np.save("x.npy", [[1, 2], [np.nan, 9], [3, 4]])
    arguments = "generate", "--data", "x.npy", "-n", 1, "-o", "out.csv"
    assert "--skip-missing" in command(*arguments)[2]
    assert "left out 1 of 3 rows" in command(*arguments, "--skip-missing")[2]
    assert gq.load("out.csv").points.tolist() == [[2, 3]]
    Path("jobs.toml").write_text('[[job]]\nname = "a"\ndata = "x.npy"\nn = 1\nskip_missing = true')
    status, _, said = command("batch", "jobs.toml", "-o", "out")
    assert status == 0 and "left out 1 of 3 rows" in said


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("x,y\n1,2\n3,\n5,6\n", [], "row 3, column 'y': the value is missing"),
        ("1.5,oops\n3,4.5\n5,6\n", [], "row 1, column 2: 'oops' is not a number"),
        ("x,y\n1,2\n3,4,5\n5,6\n", [], "row 3: it has 3 cells"),
        ("x,y\n#DIV/0!,2\n3,4\n", [], "row 2, column 'x': '#DIV/0!'"),
        ("x\nabout 1.25\n2\n3\n", [], "row 2"),
        ("loss\nabout 1.5\n2.25\n9\n", [], "row 2, column 'loss': 'about 1.5' is not a number"),
        ("loss\nabout 1.5\n2.25\n9\n", ["--header"], "row 2"),
        ("Title\nloss\n<2\n$3\n2.25\n9\n", [], "row 3, column 'loss': '<2'"),
        ("id,x\na,ca. 1.5\nb,2\nc,3\n", ["--columns", "2"], "row 2, column 'x'"),
        ("id,x\na,\nb,2\nc,3\n", ["--columns", "2"], "row 2, column 'x': the value is missing"),
        (TRADES + "Total,,1599.125,20240,16\n", PRICE, "row 5: 'Total,,1599.125,20240,16' looks"),
        (TRADES + "Summe,,1599.125,20240,16\n", [*PRICE, "--skip-missing"], "row 5"),
        (TRADES + ",,1599.125,20240,16\n", PRICE, "row 5"),
        (TRADES + "Average,all,533.04,6747,5\n", PRICE, "row 5"),
        (TRADES + "North total,x,1599.125,20240,16\nThu,d,1,2,3\nFri,e,1,2,3\n", PRICE, "row 5"),
        ("n,v\na,10.1\nb,20.2\nc,35.3\nd,4.1\n,69.8\n", ["--columns", "v"], "row 6"),
        ("n,v\na,1\nb,2\nTotal,6\nSource,\n", ["--columns", "v", "--skip-missing"], "row 4"),
        ("land,2019,2020\nA,1.5,2.5\nB,2.5,3\n", ["--columns", "2,3"], "header of years"),
        ("x\nNA\nNaN\n", ["--skip-missing"], "every row"),
        ("x\n1\ninf\n2\n", ["--skip-missing"], "row 3"),
        ("x\n1\noops\n2\n", ["--skip-missing"], "row 3"),
        ("NaN\n1\n2\n", [], "row 1, column 1: 'NaN' is not a finite"),
        ("x,y\n1,2\n3,4\nTotal,6\n", [], "row 4"),
        ("x,id,y\n1,a,2\n5,b,4\n", [], "--columns"),
        ("1,5\n2,5\n3,5\n", [], "one number or two"),
        ("x;y\n1.250;2\n3;4\n", [], "thousands"),
        ("0,1\n1.5,2.5\n3.5,4.5\n", [], "--header"),
        (CLEAN, ["--weights", "y"], "row 2, column 'y': the weight -2 is negative"),
        (CLEAN, ["--columns", "z"], "no column 'z'; it has 'x', 'y'"),
        ("x,y\n", [], "no rows"),
        (b"PK\3\4 a workbook", [], "not a text file"),
    ],
)
def test_bad_data_is_located(command, content, options, cause):
    assert cause in generate(command, content, *options)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_data_from_a_pipe_is_read_whole(command):
    os.mkfifo("f.csv")
    text = "\n".join(map(str, range(100_001)))
    writer = threading.Thread(target=Path("f.csv").write_text, args=[text])
    writer.start()
    assert command("generate", "--data", "f.csv", "-n", 1, "-o", "-")[1].split()[1] == "50000.0,1.0"
    writer.join()


@pytest.mark.parametrize("length", [12, 30_000])
@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (['"oops,3'], "row 6: .* quote left open"),
        (['",3', "e,4", '",5'], "row 6: .* quote left open"),
        ([",113"], "row 6: .* total"),
        (["Average,28.25"], "row 6: .* total"),
    ],
)
def test_faults_among_the_rows(tmp_path, rows, cause, length):
    lines = [
        "name,v",
        "a,11",
        "b,23",
        "c,37",
        "d,42",
        *rows,
        *(f"row{k},{k % 7}" for k in range(length)),
    ]
    (tmp_path / "t.csv").write_text("\n".join(lines))
    with pytest.raises(ValueError, match=cause):
        read_data(tmp_path / "t.csv", ["v"])


def test_a_remark_may_have_several_lines(tmp_path):
    (tmp_path / "t.csv").write_text('v,note\n1,x\n2,"first,\nand second"\n4,y\n')
    assert read_data(tmp_path / "t.csv", ["v"])[0].tolist() == [1, 2, 4]
