"""greedyq within a process: forks, threads, cgroup limits, pickles and Ctrl-C."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import greedyq as gq
from greedyq._support import limits, threads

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
def test_ctrl_c_stops_a_long_run(python):
    """Another thread sends the signal once the run reports progress, so it can land anywhere."""
    code = """
import os, signal, threading, greedyq as gq
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt(n, trigger, **options):
    seq, under_way = gq.sequence(n=300, **options), threading.Event()
    def send():
        under_way.wait()
        os.kill(os.getpid(), signal.SIGINT)
    def report(done):
        if done > trigger:
            under_way.set()
        if done > n // 2:  # a slow sender must not let the run finish
            sender.join()
    sender, grow = threading.Thread(target=send, daemon=True), seq._grow
    sender.start()
    seq._grow = lambda n, _: grow(n, report)
    try:
        seq.grow(n)
    except KeyboardInterrupt:
        stopped = len(seq)
    del seq._grow
    again = gq.sequence(n=stopped + 100, **options)
    print(300 < stopped < n, (seq.grow(stopped + 100).points == again.points).all())

interrupt(2 * 10**7, 50_000, law="norm", r=1.5)
interrupt(60_000, 400, law="norm^2", rng=0)
"""
    assert python(code) == "True True\n" * 2


def test_threads_may_share_a_sequence():
    seq = gq.sequence("gamma(2)", 1)
    with ThreadPoolExecutor(4) as pool:
        sums = list(
            pool.map(lambda n: seq.grow(n).grid(n).weights.sum(), range(1000, 200_000, 9000))
        )
    np.testing.assert_allclose(sums, 1)
    np.testing.assert_array_equal(seq.points, gq.sequence("gamma(2)", len(seq)).points)


@posix
def test_a_child_forked_while_other_threads_hold_locks(python):
    code = """
import os, signal, threading, time, numpy as np, greedyq as gq
from greedyq._support import locks
from numba.core.compiler_lock import global_compiler_lock
growing, reading = gq.sequence("norm", 9), gq.sequence("norm", 9)
inside, forking, done = threading.Barrier(5), threading.Event(), threading.Event()
os.register_at_fork(before=forking.set)  # the last hook to be registered runs first
def hold(lock, until):
    with lock:
        inside.wait()
        until()
def until_the_fork_has_begun():
    forking.wait()
    time.sleep(0.05)  # a fork that did not wait for the lock would be over by then
def grow(n, report):
    inside.wait()
    done.wait()
growing._grow = grow
threading.Thread(target=growing.grow, args=(99,)).start()
threading.Thread(target=hold, args=(reading._lock, done.wait)).start()
for lock in (locks.RULES, global_compiler_lock):
    threading.Thread(target=hold, args=(lock, until_the_fork_has_begun)).start()
inside.wait()
if os.fork() == 0:
    signal.alarm(150)
    print(round(gq.integrate(np.exp, "uniform").value, 6), len(reading.grow(20).weights))
    try:
        growing.weights
    except RuntimeError as error:
        print("growing this sequence" in str(error), flush=True)
    os._exit(0)
done.set()
print(os.wait()[1])
"""
    assert python(code) == "1.718282 20\nTrue\n0\n"


def test_a_thread_that_outlives_the_main_one(python, monkeypatch):
    monkeypatch.setenv("GREEDYQ_NUM_THREADS", "2")
    code = """
import threading, greedyq as gq
def late():
    threading.main_thread().join()
    print(gq.sequence("norm^2", 30, rng=0).errors[-1], len(gq.sequence("norm", 2_200_000)))
threading.Thread(target=late).start()
"""
    assert python(code) == f"{gq.sequence('norm^2', 30, rng=0).errors[-1]} 2200000\n"


@pytest.mark.parametrize("mode", ["r", "r+", "buffers"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: gq.sequence("gamma(2)", 20),
        lambda: gq.sequence("norm * expon", 20, rng=0),
        lambda: gq.product("norm * expon", 20),
    ],
    ids=["scalar", "sampled", "product"],
)
def test_growing_from_memory_that_is_read_only_or_shared(make, mode, tmp_path):
    path, buffers = tmp_path / "shared", []
    joblib.dump(make(), path)
    before = path.read_bytes()
    if mode == "buffers":
        stream = pickle.dumps(make(), 5, buffer_callback=buffers.append)
        copy = pickle.loads(stream, buffers=[bytes(buffer.raw()) for buffer in buffers])
    else:
        copy = joblib.load(path, mmap_mode=mode)
    np.testing.assert_array_equal(copy.grow(60).weights, make().grow(60).weights)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        (
            "0::/jobs/mine",
            ["/ {}/v2 rw - cgroup2 cgroup2 rw"],
            {
                "v2/jobs/mine/cpu.max": "max 100000",
                "v2/jobs/cpu.max": "250000 100000",
                "v2/jobs/mine/memory.max": 2**29,
                "v2/jobs/memory.max": "max",
                "v2/other/memory.max": 1,
            },
        ),
        (
            "4:memory:/pod/mine\n2:cpu,cpuacct:/pod/mine",
            ["/pod {}/a\\040b rw - cgroup cgroup rw,memory", "/ {}/c rw - cgroup x rw,cpu,cpuacct"],
            {
                "a b/mine/memory.limit_in_bytes": 2**29,
                "c/pod/mine/cpu.cfs_quota_us": 150_000,
                "c/pod/mine/cpu.cfs_period_us": 50_000,
                "c/cpu.cfs_quota_us": -1,
                "c/cpu.cfs_period_us": 100_000,
            },
        ),
    ],
    ids=["version 2", "version 1"],
)
@posix
def test_the_limits_of_this_processs_cgroup(groups, mounts, files, tmp_path, monkeypatch, request):
    lines = [f"1 1 0:1 {mount.format(tmp_path)}" for mount in mounts]
    for name, content in (files | {"cgroup": groups, "mountinfo": "\n".join(lines)}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(limits, "_PROCESS", tmp_path)
    monkeypatch.setattr(threads.numba.config, "NUMBA_NUM_THREADS", 64)
    for name in ("NUMBA_NUM_THREADS", "GREEDYQ_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    limits.core_quota.cache_clear()
    request.addfinalizer(limits.core_quota.cache_clear)
    assert threads.thread_count() == 3
    with pytest.raises(ValueError, match="only 0.5 GiB"):
        gq.sequence("norm", 10**7)
