"""Life in a process: the kernel cache, read-only installs, forks, threads and Ctrl-C."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import greedyq as gq

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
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
    with open(copied["cwd"] / "greedyq" / "_kernels" / "heap.py", "a") as file:
        file.write("# an edit\n")
    assert python(code, **copied) != "0\n"


def test_an_install_with_nowhere_to_write(python, copied):
    # A plain file in the way of each cache folder stops even the superuser.
    root = copied["cwd"]
    for blocked in (root / "greedyq" / "_kernels" / "__pycache__", root / "home"):
        blocked.touch()
    copied["env"] |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(root / "home"))
    assert python(SMALL_JOB + "; print(diagnostics.__file__)", **copied).startswith(str(root))
    assert not list(root.rglob("*.nbi"))


@posix
def test_a_forked_child_works_after_its_parent_used_threads(python):
    code = """
import os, greedyq as gq
def job():
    return gq.sequence("norm", 30_000).errors[-1], gq.sequence("norm^2", 30, rng=0).errors[-1]
expected = job()
if os.fork() == 0:
    os._exit(job() != expected)
print(os.wait()[1])
"""
    assert python(code) == "0\n"


@posix
@pytest.mark.parametrize(("law", "n"), [("'norm', r=1.5", 2 * 10**7), ("'norm^2', rng=0", 60_000)])
def test_ctrl_c_stops_a_long_run(python, law, n):
    code = f"""
import os, signal, threading, greedyq as gq
signal.signal(signal.SIGINT, signal.default_int_handler)
seq = gq.sequence(n=300, law={law})
threading.Timer(0.15, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    seq.grow({n})
except KeyboardInterrupt:
    stopped = len(seq)
again = gq.sequence(n=stopped + 100, law={law})
print(stopped < {n}, (seq.grow(stopped + 100).points == again.points).all())
"""
    assert python(code) == "True True\n"


def test_threads_may_share_a_sequence():
    seq = gq.sequence("gamma(2)", 1)
    with ThreadPoolExecutor(4) as pool:
        sums = list(
            pool.map(lambda n: seq.grow(n).grid(n).weights.sum(), range(1000, 200_000, 9000))
        )
    np.testing.assert_allclose(sums, 1)
    np.testing.assert_array_equal(seq.points, gq.sequence("gamma(2)", len(seq)).points)
