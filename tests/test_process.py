"""Life in a process: forks, threads, limits, pickles and Ctrl-C."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import greedyq as gq

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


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
