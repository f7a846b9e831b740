"""Fixtures that run greedyq's command, or a program in a fresh interpreter."""

import subprocess
import sys

import matplotlib
import pytest

from greedyq._cli import main

matplotlib.use("Agg")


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
