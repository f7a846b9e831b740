"""The disk cache of compiled kernels: it may miss, but never serve the wrong code."""

import os
import shutil
from pathlib import Path

import numba
import numpy as np
import pytest

import greedyq as gq
from greedyq._kernels.jit import kernel

COUNT_COMPILATIONS = """
from numba.core import event
with event.install_recorder("numba:compile") as recorder:
    import greedyq as gq
    {}
print(len(recorder.buffer))
"""


def test_a_later_process_compiles_nothing_for_any_law(python):
    gq.sequence("norm", 1000).weights  # noqa: B018
    job = "[gq.sequence(law, 30).grow(900).weights for law in ('gamma(2.3)', 'geom(0.001)')]"
    assert python(COUNT_COMPILATIONS.format(job)) == "0\n"


@pytest.fixture
def copied(tmp_path):
    """A copy of the package with no cache, and an environment in which it is the one found."""
    shutil.copytree(
        Path(gq.__file__).parent, tmp_path / "greedyq", ignore=shutil.ignore_patterns("__pycache__")
    )
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    return {"cwd": tmp_path, "env": env | {"PYTHONPATH": str(tmp_path)}}


SMALL_JOB = (
    "from greedyq import diagnostics; assert diagnostics.star_discrepancy([0.25, 0.75]) == 0.25"
)


def test_an_edit_to_any_kernel_misses_the_cache(python, copied):
    code = COUNT_COMPILATIONS.format(SMALL_JOB)
    assert python(code, **copied) != "0\n"
    with open(copied["cwd"] / "greedyq" / "_kernels" / "scalar" / "order.py", "a") as file:
        file.write("# an edit\n")
    assert python(code, **copied) != "0\n"


def test_an_install_with_nowhere_to_write(python, copied):
    # A plain file in the way of each cache folder stops even the superuser.
    root = copied["cwd"]
    for blocked in (root / "greedyq" / "_kernels" / "__pycache__", root / "home"):
        blocked.touch()
    copied["env"] |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(root / "home"))
    assert python(SMALL_JOB + "; print(diagnostics.__file__)", **copied).startswith(str(root))
    assert not list(root.rglob("*.nb?"))
    assert python("from greedyq._cli import main; print(main(['compile']))", **copied) == "2\n"


def half_of_first(x):
    return x[0] / 2


INTEGERS, REALS = np.array([6]), np.array([3.0])  # either's code misreads the other's bits


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def run_as_a_new_process():
    """Check both signatures on a fresh dispatcher; return how many it had to compile."""
    fresh = kernel(half_of_first)
    assert (fresh(INTEGERS), fresh(REALS)) == (3, 1.5)
    return sum(fresh.stats.cache_misses.values())


def test_two_cold_processes_cannot_mix_up_their_signatures(folder, monkeypatch):
    one, other, replace = kernel(half_of_first), kernel(half_of_first), os.replace

    def overtaken(*paths):  # the other process does all its work within this one's write
        monkeypatch.setattr(os, "replace", replace)
        other(REALS)
        replace(*paths)

    monkeypatch.setattr(os, "replace", overtaken)
    one(INTEGERS)
    assert other.signatures and run_as_a_new_process() == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda own, other: other,
        lambda own, other: b"",
        lambda own, other: own[: len(own) // 2],
        lambda own, other: own[:900] + bytes([own[900] ^ 1]) + own[901:],
    ],
    ids=["swapped", "empty", "truncated", "one bit"],
)
def test_a_damaged_file_is_compiled_again_and_mended(folder, damage):
    assert run_as_a_new_process() == 2
    one, other = folder.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    one.write_bytes(damage(*contents))
    other.write_bytes(damage(*contents[::-1]))
    assert (run_as_a_new_process(), run_as_a_new_process()) == (2, 0)


def test_a_file_that_cannot_be_read_or_written_is_compiled_again(folder):
    run_as_a_new_process()
    blocked, intact = folder.rglob("*.nbc")
    blocked.unlink()
    blocked.mkdir()
    assert (run_as_a_new_process(), run_as_a_new_process()) == (1, 1)
    assert set(blocked.parent.iterdir()) == {blocked, intact}


def test_each_order_gets_its_own_code():
    cubic = 6 - 0.5 * 6 + 0.25 * 3 - 0.125  # E (X - 1/2)^3; |X - 1/2|^3 differs below 1/2
    assert gq.voronoi([0.5], "expon", r=2).error ** 2 == pytest.approx(1.25)
    below = 2 * (6 * np.exp(-0.5) - cubic)
    assert gq.voronoi([0.5], "expon", r=3).error ** 3 == pytest.approx(cubic + below)
