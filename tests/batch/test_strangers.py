"""A run keeps the files in its way that no batch wrote."""

import json
import os

import numpy as np
import pytest

import greedyq as gq
from greedyq import batch
from greedyq.batch import _run
from greedyq.batch._work import work

JOBS = [batch.Job("a", "norm", 5)]


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    def run_here(jobs, folder, workers):
        yield [(job, work(job, folder)) for job in jobs]

    monkeypatch.setattr(_run, "on_processes", run_here)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.npz", lambda path: np.savez(path, format="csr", version=3)),
        ("a.npz", lambda path: path.write_text("notes")),
        ("manifest.json", lambda path: path.write_text("{}\n{}")),
        ("a.npz", lambda path: gq.sequence("norm", 9).save(path)),
        ("manifest.json", lambda path: path.write_text(json.dumps({"jobs": []}), "utf-16")),
    ],
)
def test_a_users_file_is_renamed_and_never_replaces_an_earlier_one(tmp_path, capsys, name, write):
    for count in 1, 2:
        write(tmp_path / name)
        content, kept = (tmp_path / name).read_bytes(), f"{name}.kept-{count}"
        assert not batch.run(JOBS, tmp_path).failed
        assert (tmp_path / kept).read_bytes() == content and kept in capsys.readouterr().err
    assert len(gq.load(tmp_path / "a.npz")) == 5 and len(os.listdir(tmp_path)) == 4


def test_a_batchs_own_files_are_replaced_if_outdated_or_damaged(tmp_path):
    batch.run(JOBS, tmp_path)
    batch.run([batch.Job("a", "norm", 6)], tmp_path)
    for path in list(tmp_path.iterdir()):
        path.write_bytes(path.read_bytes()[:-40])
    assert batch.run(JOBS, tmp_path).outcomes[0].status == "done"
    assert set(os.listdir(tmp_path)) == {"a.npz", "manifest.json"}


def test_a_job_may_not_replace_its_data(tmp_path):
    np.savez(tmp_path / "a.npz", np.arange(9.0))
    (tmp_path / "jobs.toml").write_text('[[job]]\nname = "a"\ndata = "a.npz"\nn = 2')
    with pytest.raises(ValueError, match="it is an input"):
        batch.run(tmp_path / "jobs.toml", tmp_path)
    assert set(os.listdir(tmp_path)) == {"a.npz", "jobs.toml"}
