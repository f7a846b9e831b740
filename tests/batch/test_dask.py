"""Local Dask clusters that go wrong: no workers, wrong versions, deaths and a lost scheduler."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import dask
import pytest
from batch_jobs import contents, wait_for, write_jobs
from distributed import Client, LocalCluster

from greedyq import batch
from greedyq.batch import _dask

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


def test_hosts_are_checked_and_only_a_deadly_job_fails(tmp_path, monkeypatch):
    def pretend(version):
        import greedyq

        greedyq.__version__ = version

    def hide():
        sys.modules["greedyq"] = None

    started = tmp_path / "started"
    started.mkdir()

    def deadly(job, folder):
        """Kill the worker once all three jobs are on it. The other two succeed when retried."""
        import time

        from greedyq.batch._work import work

        is_first_try = not (started / job.name).exists()
        (started / job.name).touch()
        if job.name != "deadly" and not is_first_try:
            return work(job, folder)
        for _ in range(12_000):
            if job.name == "deadly" and len(os.listdir(started)) == 3:
                os._exit(1)
            time.sleep(0.01)
        raise AssertionError("the three jobs never ran at once")

    jobs = [batch.Job(name, "norm", 5) for name in ("deadly", "a", "b")]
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
        monkeypatch.setattr(_dask, "work", deadly)
        report = batch.run(jobs, tmp_path, scheduler=client)
    assert [outcome.status for outcome in report.outcomes] == ["failed", "done", "done"]
    assert "died" in report.failed[0].message


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
def test_a_worker_killed_mid_job_loses_nothing(command, tmp_path):
    jobs = write_jobs('[[job]]\nname = "long"\nlaw = "norm^3"\nn = 600')
    batch.run(jobs, "local", workers=1)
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
    assert busy and status == 0 and contents("remote") == contents("local")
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
