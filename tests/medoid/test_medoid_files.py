"""Medoids in files, on the command line and in batches."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from medoid_twin import greedy_medoids

import greedyq as gq
from greedyq import batch

RNG = np.random.default_rng(0)
DATA, WEIGHTS = RNG.integers(0, 9, (120, 2)) / 10, RNG.integers(0, 3, 120)


def medoids(law, n=10):
    return gq.sequence(law, n, method="medoid", r=1)


@pytest.mark.parametrize("suffix", [".npz", ".csv", ".parquet"])
@pytest.mark.parametrize("data", [DATA, DATA[:, 0], DATA[:, :1]], ids=["rows", "values", "column"])
def test_a_grid_keeps_its_indices(data, suffix, tmp_path):
    grid = medoids(gq.Empirical(data, WEIGHTS), 6).grid(5)
    grid.save(path := tmp_path / f"a{suffix}")
    back = gq.load(path)
    for name in "points", "weights", "indices":
        np.testing.assert_array_equal(getattr(back, name), getattr(grid, name), strict=True)
    if suffix != ".npz":
        frame = pd.read_csv(path) if suffix == ".csv" else pd.read_parquet(path)
        assert list(frame)[-2:] == ["weight", "row"] and frame["row"].dtype == np.int64


@pytest.mark.parametrize("labels", [("a", "b"), (0.5, 1), (-1, 2)])
def test_another_programs_column_called_row_is_ignored(labels, tmp_path):
    frame = pd.DataFrame({"row": labels, "x": [1.5, 2.5], "weight": 0.5})
    frame.to_csv(tmp_path / "a.csv", index=False), frame.to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        assert gq.load(path).indices is None and gq.load(path).points.tolist() == [1.5, 2.5]


@pytest.mark.parametrize("data", [DATA, DATA @ [1, 10]], ids=["rows", "values"])
def test_only_a_file_of_medoids_keeps_the_order_of_the_rows(data, tmp_path):
    law, path = gq.Empirical(data, WEIGHTS), tmp_path / "a.npz"
    medoids(law, 3).save(path)
    assert np.load(path)["version"] == 4
    expected = greedy_medoids(data, 10, WEIGHTS, r=1)[0]
    for seq in medoids(gq.load(path).law), gq.load(path, law).grow(10):
        np.testing.assert_array_equal(seq.indices, expected)
    with pytest.raises(ValueError, match="another"):
        gq.load(path, gq.Empirical(data + 1))
    np.savez(tmp_path / "b.npz", **dict(np.load(path)) | {"chosen": np.array([0, 1, 120])})
    with pytest.raises(ValueError, match="damaged"):
        gq.load(tmp_path / "b.npz")
    gq.sequence(law, 3).save(path)
    assert np.load(path)["version"] == 1
    with pytest.raises(ValueError, match="pass the data itself"):
        medoids(gq.load(path).law)


@pytest.mark.parametrize(
    ("name", "count"), [("d.csv", 60), ("d.csv", 20_000), ("d.parquet", 60), ("d.npy", 60)]
)
def test_row_counts_the_skipped_rows_too(command, name, count):
    data = np.random.default_rng(1).integers(0, 9, (count, 2)) / 7
    data[[0, 1, 7, count // 2, count - 1], [0, 1, 1, 0, 1]] = np.nan
    data[-30:-2] += 5  # so that some medoids come from the end
    frame = pd.DataFrame(data, columns=["a", "b"])
    Path("d.csv").write_text("# a remark\n" + frame.to_csv(index=False))
    frame.to_parquet("d.parquet"), np.save("d.npy", data)
    job = "generate", "--data", name, "--skip-missing", "--method", "medoid", "-n", 20, "-o"
    assert command(*job, "a.npz")[0] == 0
    Path("a.csv").write_text(command(*job, "-")[1])
    for item in gq.load("a.csv"), gq.load("a.npz").grow(25):
        assert item.indices.max() > count // 2
        np.testing.assert_array_equal(data[item.indices], item.points)


def test_resuming_needs_the_same_rows_in_the_same_order(command):
    np.save("d.npy", DATA)
    job = "generate", "--data", "d.npy", "--method", "medoid", "-r", 1, "--resume", "-o", "a.npz"
    assert command(*job, "-n", 4)[0] == command(*job, "-n", 10)[0] == 0
    np.testing.assert_array_equal(gq.load("a.npz").indices, greedy_medoids(DATA, 10, r=1)[0])
    assert "medoid sequence" in command("info", "a.npz")[1]
    np.save("d.npy", DATA[::-1])
    status, _, message = command(*job, "-n", 12)
    assert status == 2 and "cannot resume" in message
    assert "gq.Empirical" in command("generate", "norm", *job[3:], "-n", 3)[2]


def test_a_batch_runs_again_if_the_rows_have_other_numbers(command):
    lines = ["[[job]]", "name = 'a'", "data = 'd.npy'", "n = 10", "r = 1", "method = 'medoid'"]
    Path("jobs.toml").write_text("\n".join([*lines, "skip_missing = true"]))
    for skipped in 0, 2:
        np.save("d.npy", np.r_[np.full((skipped, 2), np.nan), DATA])
        assert command("batch", "jobs.toml", "-o", "out", "--workers", 1)[0] == 0
        expected = greedy_medoids(DATA, 10, r=1)[0] + skipped
        np.testing.assert_array_equal(gq.load("out/a.npz").indices, expected)
    with pytest.raises(ValueError, match="rows of data"):
        batch.Job("a", "norm", 3, method="medoid")
