"""The order of the test files, and fixtures that run the command or a fresh interpreter."""

import gc
import os
import subprocess
import sys

# Idle BLAS threads spin, which takes a core from the other pytest worker. NumPy reads this once.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A child process must import the installed greedyq, as this one does, and not a checkout that
# happens to be its working folder.
os.environ["PYTHONSAFEPATH"] = "1"
# Dozens of child processes import greedyq, and would otherwise each compile it to bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import matplotlib
import pytest

from greedyq._cli import main

matplotlib.use("Agg")

# The order changes only the time taken. With an empty kernel cache, two workers begin by compiling
# an engine each, and the one that ends first goes on with tests that need no sampled engine.
FIRST = (
    "scalar/test_exact",
    "sampled/test_distances",
    "scalar/",
    "cubature/",
    "trees/",
    "pricing/",
)
# Dask leaves threads behind. Beside those, a batch must spawn its workers and cannot fork them.
LAST = "batch/test_dask"


def pytest_collection_modifyitems(items):
    def rank(item):
        name = item.nodeid.removeprefix("tests/")
        others = len(FIRST) + name.startswith(LAST)
        return next((k for k, start in enumerate(FIRST) if name.startswith(start)), others)

    items.sort(key=rank)


def pytest_collection_finish():
    gc.freeze()  # so that the collector does not scan scipy, Numba and Dask again and again


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in a scratch folder; return its status, output and error output."""
    monkeypatch.chdir(tmp_path)

    def run(*args):
        try:
            status = main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def python():
    """Run a program in a fresh interpreter and return what it prints."""

    def run(code, **options):
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, timeout=200, **options
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
