"""Local Dask clusters that go wrong: no workers, wrong versions, deaths and a lost scheduler."""

import asyncio
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import dask
import distributed
import numpy as np
import pytest
from batch_jobs import contents, wait_for, write_jobs
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import greedyq as gq
from greedyq import batch
from greedyq._support.threads import in_parallel, thread_count
from greedyq.batch import _dask, _work

JOBS = '[[job]]\nname = "j"\nlaw = "norm"\nsweep.n = [5, 6, 7]'


@pytest.fixture(scope="module", autouse=True)
def quick_workers():
    """Fork Dask's workers from a server that has done their imports, which take seconds each."""
    if sys.platform != "linux":
        yield
        return
    from multiprocessing import forkserver

    multiprocessing.set_forkserver_preload(["distributed", "greedyq.batch", "scipy.stats"])
    forkserver.ensure_running()
    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        yield


def cluster(workers, **options):
    return LocalCluster(
        n_workers=workers, host="127.0.0.1", dashboard_address="127.0.0.1:0", **options
    )


def test_a_batch_says_that_it_waits_for_a_worker(command, monkeypatch):
    Path("jobs.toml").write_text(JOBS)
    with cluster(0, processes=False, protocol="tcp", threads_per_worker=1) as empty:
        arguments = "batch", "jobs.toml", "-o", "out", "-q", "--scheduler", empty.scheduler_address
        status, _, said = command(*arguments, "--wait", 0.3)
        assert status == 2 and "waiting for a worker" in said and "no worker joined" in said
        monkeypatch.setattr(_dask, "say", lambda _: empty.scale(1))  # once it says that it waits
        assert command(*arguments)[0] == 0


@pytest.fixture(scope="module")
def inside():
    """Yield the client of a cluster in this process, whose one worker has four threads."""
    with (
        cluster(1, processes=False, protocol="tcp", threads_per_worker=4) as one,
        Client(one, set_as_default=False) as client,
    ):
        yield client


def before_each_job(monkeypatch, action):
    begin_job = _work.begin_job
    monkeypatch.setattr(_work, "begin_job", lambda job: (action(), begin_job(job))[1])


def test_a_data_set_is_sent_once(inside, tmp_path, monkeypatch):
    sent, handlers = [], inside.cluster.scheduler.stream_handlers
    update_graph = handlers["update-graph"]
    data = gq.Empirical(np.random.default_rng(0).random(1000))

    async def counting(**message):
        sent.append(data.data.tobytes() in cloudpickle.dumps(message))
        await update_graph(**message)

    monkeypatch.setitem(handlers, "update-graph", counting)
    jobs = [batch.Job(f"j{n}", data, n) for n in range(1, 21)]
    assert not batch.run(jobs, tmp_path, scheduler=inside).failed
    assert len(sent) == 21 and sum(sent) == 1
    np.testing.assert_array_equal(gq.load(tmp_path / "j9.npz").points, gq.sequence(data, 9).points)
    wait_for(lambda: not inside.cluster.scheduler.tasks)


@pytest.mark.parametrize(("failures", "status"), [(0, "done"), (2, "done"), (9, "failed")])
def test_a_download_has_no_time_limit_but_few_attempts(
    inside, tmp_path, monkeypatch, failures, status
):
    handlers, attempts = inside.cluster.scheduler.handlers, []
    gather, sync = handlers["gather"], distributed.utils.sync

    async def slow(keys):
        attempts.append(keys)
        if len(attempts) <= failures:
            return {"status": "error", "keys": keys}
        await asyncio.sleep(0.1)
        return await gather(keys)

    def impatient(*arguments, callback_timeout=None, **options):  # any time-out expires at once
        return sync(*arguments, callback_timeout=callback_timeout and 0.01, **options)

    monkeypatch.setitem(handlers, "gather", slow)
    monkeypatch.setattr(distributed.utils, "sync", impatient)
    (outcome,) = batch.run([batch.Job("a", "norm", 5)], tmp_path, scheduler=inside).outcomes
    assert outcome.status == status and len(attempts) == min(failures + 1, 3)


@pytest.mark.parametrize(("count", "share"), [(1, 4), (2, 2), (5, 1)])
def test_jobs_share_their_workers_threads(inside, tmp_path, monkeypatch, count, share):
    def blas():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def look():
        nested = set(in_parallel(lambda _: thread_count(), range(8)))
        seen.append((thread_count(), nested, blas() - {1}))

    seen = []
    monkeypatch.setenv("GREEDYQ_NUM_THREADS", "64")
    before_each_job(monkeypatch, look)
    with threadpool_limits(2, "blas"):
        before = blas()
        batch.run([batch.Job(f"j{k}", "norm", 5) for k in range(count)], tmp_path, scheduler=inside)
        assert seen == [(share, {1}, set())] * count and blas() == before


@pytest.mark.parametrize("options", [{}, {"method": "medoid"}, {"kind": "optimal"}])
def test_ctrl_c_stops_a_running_job(inside, tmp_path, monkeypatch, options):
    started, written, (worker,) = threading.Event(), [], inside.cluster.workers.values()

    def until_cancelled():
        started.set()
        wait_for(lambda: any(task.state == "cancelled" for task in list(worker.state.executing)))

    def interrupted(_):
        assert started.wait(120)
        raise KeyboardInterrupt

    before_each_job(monkeypatch, until_cancelled)
    monkeypatch.setattr(_work, "write_archive", lambda *arguments: written.append(arguments))
    monkeypatch.setattr(_dask, "time", SimpleNamespace(monotonic=time.monotonic, sleep=interrupted))
    job = batch.Job("a", gq.Empirical(np.random.default_rng(0).random((99, 2))), 9, **options)
    with pytest.raises(KeyboardInterrupt):
        batch.run([job], tmp_path, scheduler=inside)
    wait_for(lambda: not worker.state.tasks)
    assert not written and os.listdir(tmp_path) == ["manifest.json"]


def test_hosts_are_checked_and_only_a_deadly_job_fails(tmp_path, monkeypatch):
    def pretend(version):
        import greedyq

        greedyq.__version__ = version

    def hide():
        sys.modules["greedyq"] = None

    started = tmp_path / "started"
    started.mkdir()

    def deadly(job, law, unfinished):
        """Kill the worker once all three jobs are on it. The other two succeed when retried."""
        import time

        from greedyq.batch._dask_task import batch_job

        is_first_try = not (started / job.name).exists()
        (started / job.name).touch()
        if job.name != "deadly" and not is_first_try:
            return batch_job(job, law, unfinished)
        for _ in range(12_000):
            if job.name == "deadly" and len(os.listdir(started)) == 3:
                os._exit(1)
            time.sleep(0.01)
        raise AssertionError("the three jobs never ran at once")

    data = gq.Empirical(np.arange(9))  # it must outlive the worker that holds it
    jobs = [batch.Job(name, data, 5) for name in ("deadly", "a", "b")]
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster(1, threads_per_worker=3) as one,
        Client(one) as client,
    ):
        client.run(pretend, "0.0.1")
        with pytest.raises(ImportError, match="worker at tcp.* has greedyq 0.0.1"):
            batch.run(jobs, tmp_path, scheduler=client)
        client.run(hide)
        with pytest.raises(ImportError, match="worker at tcp.* cannot import greedyq"):
            batch.run(jobs, tmp_path, scheduler=client)
        with monkeypatch.context() as patch:
            patch.setattr(_dask, "__version__", "9.9")
            with pytest.raises(ImportError, match="scheduler at tcp.* install greedyq 9.9"):
                batch.run(jobs, tmp_path, scheduler=client)
        client.restart()
        monkeypatch.setattr(_dask, "batch_job", deadly)
        report = batch.run(jobs, tmp_path, scheduler=client)
    assert [outcome.status for outcome in report.outcomes] == ["failed", "done", "done"]
    assert "died" in report.failed[0].message


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
def test_a_worker_killed_mid_job_loses_nothing(command, tmp_path):
    jobs = write_jobs('[[job]]\nname = "long"\nlaw = "norm^3"\nn = 600')
    local = dict(file for job in batch.read_jobs(jobs) for file in _work.work(job, None).files)
    with cluster(2, threads_per_worker=1) as two, Client(two) as client:
        (tmp_path / "elsewhere").mkdir()
        client.run(os.chdir, tmp_path / "elsewhere")  # workers must not use relative paths
        pids, busy = client.run(os.getpid), []

        def find_busy_workers():
            busy.extend(address for address, keys in client.processing().items() if keys)
            return busy

        def kill_a_busy_worker():
            wait_for(find_busy_workers)
            os.kill(pids[busy[0]], signal.SIGKILL)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        status = command("batch", jobs, "-o", "remote", "--scheduler", two.scheduler_address)[0]
        killer.join()
    assert busy and status == 0 and contents("remote") == local != {}
    assert not os.listdir("elsewhere")


def test_a_lost_scheduler_is_reported_in_one_line(tmp_path):
    (tmp_path / "jobs.toml").write_text(JOBS)
    serve = (
        "import sys, distributed\n"
        "c = distributed.LocalCluster(n_workers=0, dashboard_address='127.0.0.1:0')\n"
        "print(c.scheduler_address, flush=True); sys.stdin.read()"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | {"text": True}
    with subprocess.Popen([sys.executable, "-c", serve], **pipes) as scheduler:
        address = scheduler.stdout.readline().strip()
        arguments = ["-m", "greedyq", "batch", "jobs.toml", "-o", "out", "-q", "--scheduler"]
        with subprocess.Popen([sys.executable, *arguments, address], cwd=tmp_path, **pipes) as run:
            first = run.stderr.readline()
            scheduler.kill()
            said = run.communicate(timeout=120)[1]
    assert "waiting for a worker" in first
    assert run.returncode == 2 and said.count("\n") == 1 and "lost the Dask scheduler" in said
