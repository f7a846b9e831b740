"""The command line."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import tqdm.auto

import greedyq as gq
from greedyq import _cli
from greedyq._cli import generate
from greedyq._files.layouts import write_csv
from greedyq._scalar.greedy import GreedyPoints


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
    extend = GreedyPoints.extend

    def interrupted(self, n, report=None):
        extend(self, min(n, 7))
        raise KeyboardInterrupt

    monkeypatch.setattr(GreedyPoints, "extend", interrupted)
    assert command("generate", "norm", "-n", 99, "-o", "a.npz")[0] == 130
    assert command("generate", "norm", "-n", 99, "-o", "b.npz", "--resume")[0] == 130
    monkeypatch.setattr(GreedyPoints, "extend", extend)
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


def test_a_console_that_lacks_the_letters_of_a_file_name(command, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    assert command("generate", "norm", "-n", 3, "-o", "σ.csv")[0] == 0
    assert console.buffer.getvalue().startswith(rb"\u03c3.csv: 3 points")


def test_csv_has_every_digit_at_any_scale(tmp_path):
    points = np.random.default_rng(0).integers(1, 2046 << 52, 40_000).view(float)
    points = np.append(points * np.resize([1, -1], 40_000), [0, 1, 1e22, 5e-324])
    with open(tmp_path / "t.csv", "wb") as file:
        write_csv(points, points[::-1], file, lambda rows: None)
    table = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(table.T, [points, points[::-1]])


def run_command(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "greedyq", *arguments],
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options,
    )


def test_a_pipe_gets_the_table_alone_and_may_close(command):
    status, table, message = command("generate", "expon", "-n", 2, "-o", "-")
    assert (status, message) == (0, "") and not list(Path().iterdir())
    assert table.startswith("x,weight\n") and len(table.splitlines()) == 3
    with run_command("generate", "norm", "-n", "1e5", "-o", "-") as process:
        assert process.stdout.readline() == b"x,weight\n"
        process.stdout.close()
        assert process.stderr.read() == b"" and process.wait() == 0


@pytest.mark.parametrize(
    ("platform", "file", "status"), [("win32", None, 0), ("win32", "a?.csv", 2), ("linux", None, 2)]
)
def test_windows_reports_a_closed_pipe_as_an_invalid_argument(monkeypatch, platform, file, status):
    def fail(args, owns_process):
        raise OSError(errno.EINVAL, "Invalid argument", file)

    monkeypatch.setattr("greedyq._cli.commands.run", fail)
    monkeypatch.setattr(_cli, "_give_up_output", lambda: None)
    monkeypatch.setattr(sys, "platform", platform)
    assert _cli.main(["generate", "norm", "-n", "9", "-o", "-"]) == status


@pytest.mark.parametrize(
    "arguments", [["--help"], ["--version"], ["nonsense"], ["generate", "norm", "-o", "a.csv"]]
)
def test_help_and_usage_errors_import_nothing_heavy(arguments):
    with run_command(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}) as process:
        imports = process.communicate()[1]
    assert b"argparse" in imports and b"numpy" not in imports


@pytest.mark.parametrize("is_terminal", [False, True])
def test_bars_and_the_word_on_compiling_are_for_a_terminal(command, monkeypatch, is_terminal):
    begin = generate.begin_job
    monkeypatch.setattr(generate, "_BAR_DELAY", 1e-9)
    monkeypatch.setattr(generate, "begin_job", lambda job: numba.njit(lambda: 1)() and begin(job))
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: is_terminal, raising=False)
    monkeypatch.setattr(tqdm.auto, "tqdm", lambda **o: tqdm.tqdm(**o | {"delay": 0}))
    np.savetxt("d.csv", np.sqrt(np.arange(2000)))
    job = "generate", "--data", "d.csv", "-n", 600, "-o", "a.csv"
    message = command(*job)[2]
    shown = [word in message for word in ("reading", "point", "writing")]
    assert shown == [is_terminal] * 3 and message.count("compiling kernels") == is_terminal
    assert command(*job, "-q")[2] == ""


def test_compile_reaches_every_kernel(python):
    code = """
import gc, numba
from greedyq._cli import main
from greedyq import diagnostics
assert main(["compile", "-q"]) == 0
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.dispatcher.Dispatcher)]
kernels = [k for k in kernels if type(k._cache).__name__ == "_DispatcherCache"]
print(len(kernels) > 40, *(k.__name__ for k in kernels if not k.signatures))
"""
    assert python(code) == "True\n"
