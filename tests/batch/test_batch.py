"""Batches of jobs on local processes: job files, reruns and failures."""

import itertools
import json
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from batch_jobs import JOBS, contents, wait_for, write_jobs

import greedyq as gq
from greedyq import batch
from greedyq.batch import _local, _work

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and signals")


def statuses(folder):
    return {
        job["name"]: job["status"]
        for job in json.loads(Path(folder, "manifest.json").read_text())["jobs"]
    }


@pytest.fixture
def jobs(command):
    return write_jobs()


def test_results_do_not_depend_on_the_workers(command, jobs):
    for workers in (1, 3):
        status, output, progress = command("batch", jobs, "-o", workers, "--workers", workers)
        assert (
            status == 0
            and "8 done" in output
            and "points per second" in output
            and progress == ""  # a progress bar is shown only on a terminal
        )
    assert contents("1") == contents("3") and len(contents("1")) == 8
    np.testing.assert_array_equal(
        gq.load("1/gamma-1.5-n=200.npz").points, gq.sequence("gamma(1.5)", 200).points
    )
    np.testing.assert_array_equal(
        gq.load("1/plane.npz").points, gq.sequence("norm^2", 20, rng=3).points
    )


def test_workers_beside_another_thread_are_spawned_and_give_the_same_files(jobs, monkeypatch):
    batch.run(jobs, "alone", workers=1)
    methods, get_context = [], multiprocessing.get_context
    monkeypatch.setattr(
        multiprocessing, "get_context", lambda m: methods.append(m) or get_context(m)
    )
    done = threading.Event()
    other = threading.Thread(target=done.wait)
    other.start()
    try:
        batch.run(jobs, "beside", workers=1)
    finally:
        done.set()
        other.join()
    assert methods == ["spawn"] and contents("beside") == contents("alone") != {}


def test_a_second_run_does_only_what_is_missing_or_changed(jobs):
    batch.run(jobs, "out")
    Path("out/gamma-1-n=50.npz").unlink()
    os.truncate("out/gamma-2-n=50.npz", 100)
    Path("prices.csv").write_text("day,close\nMon,1.5\nTue,2\nWed,4\nThu,8\n")
    Path(jobs).write_text(JOBS.replace("seed = 3", "seed = 4"))
    redone = {o.name for o in batch.run(jobs, "out").outcomes if o.status == "done"}
    assert redone == {"gamma-1-n=50", "gamma-2-n=50", "prices", "plane"}
    assert all(
        o.status == "skipped" and o.error > 0 and o.seconds > 0
        for o in batch.run(jobs, "out").outcomes
    )


def test_one_failure_does_not_stop_the_others(command):
    Path("jobs.toml").write_text(
        '[[job]]\nname = "{law}"\nn = 9\nsweep.law = ["cauchy", "norm", "bernoulli(0.5)"]'
    )
    status, _, message = command("batch", "jobs.toml", "-o", "out", "-q")
    assert status == 1 and "error: cauchy" in message and "warning: bernoulli" in message
    assert statuses("out") == {"cauchy": "failed", "norm": "done", "bernoulli(0.5)": "done"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('name = "../b"\nlaw = "norm"\nn = 3', "plain file name"),
        ('name = "b/{a}"\nlaw = "t({a})"\nn = 3\nsweep.a = [3]', "plain file name"),
        ("name = 'c:\\b'\nlaw = 'norm'\nn = 3", "plain file name"),
        ('name = "A"\nlaw = "norm"\nn = 3', "two jobs"),
        ('name = "b"\nlaw = "nrom"\nn = 3', "job 2 (b): unknown law"),
        ('name = "b"\nlaw = "gamma({a})"\nn = 3\nsweep.a = [1, -1]', "invalid parameters"),
        ('name = "b"\nlaw = "norm"\nn = 3\nsweep.a = [1]', "sweep.a"),
        ('name = "b"\nlaw = "norm"\nn = 3\nsede = 1', "did you mean 'seed'"),
        ('name = "b"\nlaw = "norm"', "n is missing"),
        ('name = "b"\nlaw = "norm^2"\nn = 3\nmethod = "exact"', "scalar law"),
        ('name = "b"\ndata = "absent.csv"\nn = 3', "absent.csv"),
        ("name = b", "line 6"),
    ],
)
def test_everything_is_checked_before_any_work(command, table, cause):
    Path("jobs.toml").write_text(
        '[[job]]\nname = "a"\nlaw = "norm"\nn = 3\n[[job]]\n' + table + "\n"
    )
    status, _, message = command("batch", "jobs.toml", "-o", "out")
    assert status == 2 and cause in message and not Path("out").exists()


MANY = """
[[job]]
name = "g"
law = "gamma({a})"
n = 20000
sweep.a = {start = 1, stop = 40, count = 40}
"""
# Runs the command, whose last job never ends.
NEVER_ENDING = """
import os, sys, time
from greedyq._cli import main
from greedyq.batch import _work
def begin_job(job, begin=_work.begin_job):
    if job.name == "g-a=40":
        time.sleep(200)
    return begin(job)
_work.begin_job = begin_job
main(["batch", "many.toml", "-o", "out", "--workers", "2", "-q"])
"""


def snapshot(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).iterdir()}


def stop(pid):
    """Suspend a process, and wait until all its threads have stopped."""
    os.kill(pid, signal.SIGSTOP)
    threads = Path(f"/proc/{pid}/task")
    wait_for(lambda: all("T (stopped)" in p.read_text() for p in threads.glob("*/status")))


@linux
def test_a_run_keeps_others_out_until_it_is_killed(command):
    Path("many.toml").write_text(MANY)
    with subprocess.Popen([sys.executable, "-c", NEVER_ENDING], stderr=subprocess.PIPE) as first:
        stopped = []
        try:
            wait_for(lambda: len(contents("out")) > 5)
            stopped = Path(f"/proc/{first.pid}/task/{first.pid}/children").read_text().split()
            for pid in first.pid, *map(int, stopped):
                stop(pid)
            before = snapshot("out")
            status, _, message = command("batch", "many.toml", "-o", "out")
            assert status == 2 and "another batch is running in out" in message
            assert snapshot("out") == before
            first.kill()
            first.wait()  # its workers cannot end while they are stopped
            kept = list(Path("out").glob("*.npz"))
            assert len(kept) < 40 and all(len(gq.load(path)) == 20_000 for path in kept)
            report = batch.run("many.toml", "out")
            assert len(os.listdir("out")) == 41
        finally:
            first.kill()
            for pid in stopped:
                os.kill(int(pid), signal.SIGCONT)
        first.communicate(timeout=60)  # returns once the workers have closed the pipe too
    assert sum(o.status == "skipped" for o in report.outcomes) == len(kept) and not report.failed


@pytest.fixture
def forking(monkeypatch):
    """Fork the workers even beside another test's idle thread, so that patches reach them."""
    context = multiprocessing.get_context("fork")
    monkeypatch.setattr(multiprocessing, "get_context", lambda _: context)


@linux
def test_only_a_job_that_always_kills_its_worker_fails(command, monkeypatch, forking):
    def begin_job(job, begin=_work.begin_job):
        is_first_try = not Path(job.name).exists()
        Path(job.name).touch()
        if job.name == "j9" or (job.name == "j0" and is_first_try):
            os.kill(os.getpid(), signal.SIGKILL)
        return begin(job)

    monkeypatch.setattr(_work, "begin_job", begin_job)
    report = batch.run([batch.Job(f"j{k}", "norm", 9) for k in range(40)], "out", workers=1)
    assert [(o.name, o.message) for o in report.failed] == [("j9", _work.WORKER_DIED)]
    assert len(contents("out")) + 1 == len(os.listdir("out")) == 40


@linux
def test_a_group_hands_back_the_jobs_that_it_has_no_time_for(tmp_path, monkeypatch, forking):
    clock = SimpleNamespace(monotonic=itertools.count().__next__)  # each job takes a second
    monkeypatch.setattr(_local, "time", clock)
    jobs = [batch.Job(f"j{k}", "norm", 9) for k in range(20)]
    groups = list(_local.on_processes(jobs, tmp_path, 1))
    assert len(groups) == 20 and {job for ((job, _),) in groups} == set(jobs)


@linux
def test_a_full_disk_leaves_no_broken_file(command, monkeypatch, forking):
    import resource

    def prepare(*arguments, original=_local._prepare_worker):
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))
        original(*arguments)

    monkeypatch.setattr(_local, "_prepare_worker", prepare)
    Path("many.toml").write_text(MANY)
    status, _, message = command("batch", "many.toml", "-o", "out", "--workers", 2)
    assert status == 1 and "File too large: 'out/g-a=1.npz'" in message
    assert os.listdir("out") == ["manifest.json"] and set(statuses("out").values()) == {"failed"}


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(
        "import threading\nfrom greedyq import batch\n"
        "threading.Thread(target=threading.Event().wait, daemon=True).start()  # rules out fork\n"
        "batch.run([batch.Job('a', 'norm', 9)], 'out')\n"
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200
    )
    assert done.returncode and "__main__" in done.stderr and "memory" not in done.stderr


def test_windows_gets_no_more_workers_than_it_can_wait_for(tmp_path, monkeypatch):
    def pool(workers):
        raise LookupError(workers)

    monkeypatch.setattr(_local, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(_local, "_pool", pool)
    with pytest.raises(LookupError, match="^61$"):
        batch.run([batch.Job(f"j{k}", "norm", 1) for k in range(99)], tmp_path, workers=99)
