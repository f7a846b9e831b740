"""Local Dask clusters that go wrong: no workers, wrong versions, deaths and a lost scheduler."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster

from greedyq import batch
from greedyq.batch import _dask

JOBS = '[[job]]\nname = "j"\nlaw = "norm"\nsweep.n = [5, 6, 7]'


def cluster(workers, **options):
    return LocalCluster(
        n_workers=workers, host="127.0.0.1", dashboard_address="127.0.0.1:0", **options
    )


def test_a_batch_says_that_it_waits_for_a_worker(command):
    Path("jobs.toml").write_text(JOBS)
    with cluster(0, processes=False, protocol="tcp", threads_per_worker=1) as empty:
        arguments = "batch", "jobs.toml", "-o", "out", "-q", "--scheduler", empty.scheduler_address
        status, _, said = command(*arguments, "--wait", 0.3)
        assert status == 2 and "waiting for a worker" in said and "no worker joined" in said
        threading.Timer(1, empty.scale, [1]).start()
        assert command(*arguments)[0] == 0


def test_hosts_are_checked_and_only_a_deadly_job_fails(tmp_path, monkeypatch):
    def pretend(version):
        import greedyq

        greedyq.__version__ = version

    def hide():
        sys.modules["greedyq"] = None

    def deadly(job, folder):
        import time

        from greedyq.batch._work import work

        if job.name == "deadly":
            os._exit(1)
        time.sleep(0.2)  # long enough to share its fate
        return work(job, folder)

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
