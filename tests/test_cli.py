"""The command line, and data files as people save them."""

import sys
from pathlib import Path

import numpy as np
import pytest

import greedyq as gq
from greedyq._sequences.scalar import ScalarSequence


def test_the_main_job(command):
    assert command("generate", "norm", "-n", 30_000, "-o", "normal.csv")[0] == 0
    seq = gq.sequence("norm", 30_000)
    table = np.genfromtxt("normal.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["x"], seq.points)
    np.testing.assert_array_equal(table["weight"], seq.weights)


@pytest.mark.parametrize(
    ("options", "make"),
    [
        (["norm^2", "--seed", 4], lambda n: gq.sequence("norm^2", n, rng=4)),
        (["norm * expon", "--kind", "product"], lambda n: gq.product("norm * expon", n)),
        (["norm^3", "--kind", "box-muller"], lambda n: gq.box_muller(3, n)),
        (
            ["t(5)", "-r", 3, "--rule", "inertia"],
            lambda n: gq.sequence("t(5)", n, r=3, rule="inertia"),
        ),
        (["--data", "x.npy"], lambda n: gq.sequence(gq.Empirical(np.load("x.npy")), n)),
    ],
)
def test_kinds_and_resuming(command, options, make):
    np.save("x.npy", np.sqrt(np.arange(500)))
    for n in (20, 60, 30):
        assert command("generate", *options, "-n", n, "-o", "s.npz", "--resume")[0] == 0
    np.testing.assert_array_equal(gq.load("s.npz").points, make(60).points)
    assert f"points:     {len(make(60))}\n" in command("info", "s.npz")[1]
    assert command("plot", "s.npz", "-o", "s.png")[0] == 0
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")
    status, _, message = command("generate", "laplace", "-n", 99, "-o", "s.npz", "--resume")
    assert status and "cannot resume" in message and len(gq.load("s.npz")) <= 60


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["norm", "-n", 0], "positive integer"),
        (["norm", "-n", 2.5], "positive integer"),
        (["norm", "-n", "1e13"], "memory"),
        (["nrom", "-n", 5], "'norm'"),
        (["gamma(-1)", "-n", 5], "invalid parameters"),
        (["cauchy", "-n", 5], "infinite variance"),
        (["-n", 5], "either a law or data"),
        (["--data", "absent.csv", "-n", 5], "absent.csv: No such file"),
        (["--data", "out.csv", "-n", 5], "it is the input"),
        (["expon^2", "--kind", "box-muller", "-n", 5], "standard normal"),
        (["norm", "-n", 5, "--resume"], ".npz"),
        (["norm", "-n", 5, "-o", "out.xlsx"], "format"),
        (["norm", "-n", 5, "-o", "absent/out.csv"], "does not exist"),
    ],
)
def test_one_line_and_the_old_file_intact(command, arguments, cause):
    Path("out.csv").write_text("precious")
    status, output, message = command("generate", "-o", "out.csv", *arguments)
    assert status and not output and message.count("\n") == 1 and cause in message
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


def test_ctrl_c(command, monkeypatch):
    def interrupted(self, n, report):
        self._extend(7, report)
        raise KeyboardInterrupt

    monkeypatch.setattr(ScalarSequence, "_grow", interrupted)
    assert command("generate", "norm", "-n", 99, "-o", "a.npz")[0] == 130
    assert command("generate", "norm", "-n", 99, "-o", "b.npz", "--resume")[0] == 130
    assert not Path("a.npz").exists() and len(gq.load("b.npz")) == 7


def test_a_missing_extra_says_how_to_install_it(command, monkeypatch):
    for name in ("matplotlib.axes", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, "greedyq.plot", raising=False)
    monkeypatch.delitem(vars(gq), "plot", raising=False)
    Path("jobs.toml").write_text('[[job]]\nname = "a"\nlaw = "norm"\nn = 3')
    assert 'pip install ".[plot]"' in command("plot", "a.npz", "-o", "a.png")[2]
    assert (
        'pip install ".[dask]"'
        in command("batch", "jobs.toml", "-o", "out", "--scheduler", "127.0.0.1:1")[2]
    )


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


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("x,y\n1,2\n3,\n5,6\n", [], "row 3, column 'y': the value is missing"),
        ("1.5,oops\n3,4.5\n5,6\n", [], "row 1, column 2: 'oops' is not a number"),
        ("x,y\n1,2\n3,4,5\n5,6\n", [], "row 3: it has 3 cells"),
        ("x,y\n#DIV/0!,2\n3,4\n", [], "row 2, column 'x': '#DIV/0!'"),
        ("x\nabout 1.25\n2\n3\n", [], "row 2"),
        ("NaN\n1\n2\n", [], "row 1, column 1: 'NaN' is not a finite"),
        ("x,y\n1,2\n3,4\nTotal,6\n", [], "row 4"),
        ("id,y\na,2\nb,4\n", [], "--columns"),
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
