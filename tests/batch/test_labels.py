"""Optimal grids, names and labels, on the command line and in batches."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import greedyq as gq
from greedyq import batch
from greedyq.batch._run import _publish
from greedyq.batch._work import work

DATA = np.random.default_rng(0).normal(size=(50, 2))
DATA[[0, 7], 1] = np.nan
KEPT = np.flatnonzero(np.isfinite(DATA[:, 1]))
GENERATE = "generate", "--data", "d.csv", "--skip-missing", "-n", 4


@pytest.fixture(autouse=True)
def _data(command):
    pd.DataFrame(DATA, columns=["a", "b"]).to_csv("d.csv", index=False)


def check_labels(frame, grid):
    nearest = ((DATA[KEPT, None] - grid.points) ** 2).sum(axis=2).argmin(axis=1)
    assert frame.to_dict("list") == {"row": KEPT.tolist(), "point": nearest.tolist()}


@pytest.mark.parametrize("how", [(), ("--method", "medoid"), ("--kind", "optimal")])
def test_each_row_gets_its_point(command, how):
    assert command(*GENERATE, *how, "-o", "a.csv", "--labels", "l.parquet")[0] == 0
    check_labels(pd.read_parquet("l.parquet"), grid := gq.load("a.csv"))
    assert command(*GENERATE, *how, "--matched", "-o", "-", "--labels", "l.csv")[0] == 0
    check_labels(pd.read_csv("l.csv"), grid)
    if "optimal" in how:
        means = pd.DataFrame(DATA[KEPT]).groupby(pd.read_csv("l.csv")["point"]).mean()
        np.testing.assert_allclose(grid.points, means, atol=1e-12)


def test_names_are_written_on_request(command):
    assert command(*GENERATE, "-o", "-")[1].startswith("x1,x2,weight\n")
    assert command(*GENERATE, "--names", "-o", "-")[1].startswith("a,b,weight\n")
    assert command(*GENERATE, "--names", "-o", "a.parquet")[0] == 0
    assert "'a', 'b'" in command("info", "a.parquet")[1]
    gq.sequence(gq.Empirical(DATA[KEPT]), 2, rng=0).save("a.npz")
    assert command(*GENERATE, "--resume", "-o", "a.npz")[0] == 0
    assert gq.load("a.npz").columns == ("a", "b")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--kind optimal --resume", "cannot be grown"),
        ("--kind optimal --error 1", "no --error"),
        ("--kind optimal --method medoid", "none of error, rule and method"),
        ("--labels ./d.csv", "it is the input"),
        ("--labels ./a.csv -o a.csv", "it is the output"),
        ("--labels l.npz", "ends in .csv"),
        ("--names -o a.txt", "no header"),
        ("--labels l.csv --norm 1 -o a.txt", "Euclidean"),
    ],
)
def test_a_refusal_writes_nothing(command, options, cause):
    before = Path("d.csv").read_bytes()
    status, _, message = command(*GENERATE, "-o", "a.npz", *options.split())
    assert status == 2 and cause in message
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_a_batch_keeps_its_labels_up_to_date():
    def run(labels, folder="out"):
        lines = "name = 'a'", "data = 'd.csv'", "skip_missing = true", "kind = 'optimal'", "n = 4"
        Path("jobs.toml").write_text("\n".join(["[[job]]", *lines, f"labels = {labels}"]))
        return batch.run("jobs.toml", folder, workers=1).outcomes[0].status

    with pytest.warns(gq.AccuracyWarning, match="left out"):  # noqa: PT031
        assert [run("true"), run("true")] == ["done", "skipped"]
        Path("out/a.labels.csv").write_text("row,point\n")
        assert run("true") == "done"
        check_labels(pd.read_csv("out/a.labels.csv"), gq.load("out/a.npz"))
        Path("out/notes.csv").write_text("mine")
        faults = (
            ("d.csv", ".", "an input"),
            ("notes.csv", "out", "else"),
            ("../l.csv", ".", "plain"),
        )
        for name, folder, cause in faults:
            with pytest.raises(ValueError, match=cause):
                run(repr(name), folder)


def test_a_worker_without_a_folder_sends_both_files_and_new_names_are_noticed():
    def job(columns, **options):
        return batch.Job("a", gq.Empirical(pd.DataFrame(DATA[KEPT], columns=columns)), 3, **options)

    def is_current(job):
        return batch._run._initial_outcomes([job], Path())["a"].status == "skipped"

    for names in None, ["a", "b"]:
        sent = job(names, labels="l.csv")
        assert _publish(sent, work(sent, None), Path()).status == "done"
        assert is_current(sent) and len(pd.read_csv("l.csv")) == len(KEPT)
        assert is_current(job(["u", "v"], labels="l.csv")) == (names is None)
        assert not is_current(job(["u", "v"], labels="l.csv", names=True))
    with pytest.raises(ValueError, match="labels applies only to data"):
        batch.Job("a", "norm", 3, labels=True)
    with pytest.raises(ValueError, match="two jobs write their labels"):
        batch.run([sent, batch.Job("b", sent.law, 3, labels="L.csv")], "out")
