"""Reading data from Parquet files, and writing grids to them."""

import decimal
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import greedyq as gq


@pytest.mark.parametrize(("law", "r"), [("gamma(2)", 3), ("norm^2", 2)])
def test_a_grid_keeps_its_law_error_and_order(law, r, command):
    assert command("generate", law, "-n", 50, "-r", r, "-o", "g.parquet")[0] == 0
    seq, table = gq.sequence(law, 50, r=r, rng=0), pq.read_table("g.parquet")
    np.testing.assert_array_equal(table.to_pandas(), np.column_stack([seq.points, seq.weights]))
    meta, grid = json.loads(table.schema.metadata[b"greedyq"]), gq.load("g.parquet")
    assert (meta["law"]["name"], meta["error"], meta["r"]) == (seq.law.name, seq.errors[-1], r)
    assert (grid.law.name, grid.error, grid.r) == (seq.law.name, seq.errors[-1], r)
    np.testing.assert_equal([grid.points, grid.weights], [seq.points, seq.weights])
    assert f"r:          {r}" in command("info", "g.parquet")[1]


def test_weights_of_a_higher_order_and_a_changed_table(tmp_path):
    path = tmp_path / "g.parquet"
    gq.sequence("norm", 31).grid(order=3).save(path)
    assert gq.load(path).order == 3
    table = pq.read_table(path)
    pq.write_table(table.set_column(0, "x", pa.array(2 * table["x"].to_numpy())), path)
    assert np.isnan(gq.load(path).error) and gq.load(path).law is None


def test_data_of_every_numeric_kind(command):
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2020", periods=4),
            "price": [decimal.Decimal(x) for x in ("0.1", "0.7", "2.3", "5.0")],
            "size": pd.array([1, None, 3, 2**60], "Int64"),
            "mass": np.float32([1, 2, 3, 0]),
        },
        index=list("abcd"),
    )
    frame.to_parquet("d.parquet")
    job = "generate", "--data", "d.parquet", "-n", 1, "-o", "s.npz"
    assert "column 'when': it holds timestamp" in command(*job, "--columns", "when")[2]
    job += "--columns", "price,size", "--weights", "mass"
    assert "row 2, column 3: nan" in command(*job)[2]
    assert "left out 1 of 4 rows" in command(*job, "--skip-missing")[2]
    np.testing.assert_allclose(gq.load("s.npz").points, [[1.75, 2.5]])


def test_faults(command, monkeypatch):
    command("generate", "norm", "-n", 99, "-o", "g.parquet")
    Path("cut.parquet").write_bytes(Path("g.parquet").read_bytes()[:900])
    pq.write_table(pa.table({"a": [1.0]}), "other.parquet")
    assert "not a whole Parquet file" in command("info", "cut.parquet")[2]
    assert "needs columns x" in command("info", "other.parquet")[2]
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert 'pip install ".[parquet]"' in command("generate", "norm", "-n", 9, "-o", "g.parquet")[2]


def test_a_flipped_bit_in_a_stored_number_is_an_error(tmp_path):
    path, seq = tmp_path / "g.parquet", gq.sequence("norm", 31)
    seq.save(path)
    damaged = bytearray(path.read_bytes())
    damaged[damaged.index(seq.points.tobytes()) + 80] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="g.parquet is not a whole Parquet file.*checksum"):
        gq.load(path)
