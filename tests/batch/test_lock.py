"""One run at a time may use a folder, and it removes no temporary file but a batch's."""

import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from greedyq import batch
from greedyq._files.streams import atomic
from greedyq.batch import _run
from greedyq.batch._folder import Draft
from greedyq.batch._work import work

JOBS = [batch.Job("a", "norm", 5)]


def run_here(jobs, folder, workers):
    yield [(job, work(job, folder)) for job in jobs]


def test_a_second_run_in_the_same_process_is_refused(tmp_path, monkeypatch):
    def beside_other_runs(*arguments):
        with ThreadPoolExecutor(1) as other:
            assert isinstance(other.submit(batch.run, JOBS, tmp_path).exception(), BlockingIOError)
        with pytest.raises(BlockingIOError, match="another batch is running in"):
            batch.run(JOBS, tmp_path / ".." / tmp_path.name)
        yield from run_here(*arguments)

    monkeypatch.setattr(_run, "on_processes", beside_other_runs)
    statuses = [batch.run(JOBS, tmp_path).outcomes[0].status for _ in range(2)]
    assert statuses == ["done", "skipped"]


def test_only_a_batchs_temporary_files_are_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(_run, "on_processes", run_here)
    users = {"notes.partial", ".greedyq-notes.partial", ".greedyq-batch-notes.partial"}
    for name in users:
        (tmp_path / name).touch()
    with Draft.of(tmp_path, "abandoned.npz").writing():
        pass
    with atomic(tmp_path / "other.csv"):  # as `greedyq generate` writes it
        batch.run(JOBS, tmp_path)
    assert set(os.listdir(tmp_path)) == users | {"a.npz", "manifest.json", "other.csv"}


def test_a_file_that_cannot_be_published_fails_its_job_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(_run, "on_processes", run_here)
    (tmp_path / "a.npz").mkdir()
    first, second = batch.run([*JOBS, batch.Job("b", "norm", 5)], tmp_path).outcomes
    assert (first.status, second.status) == ("failed", "done") and "a.npz" in first.message
    assert set(os.listdir(tmp_path)) == {"a.npz", "b.npz", "manifest.json"}
