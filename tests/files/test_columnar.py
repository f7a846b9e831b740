"""Columns from Feather files and from folders of Parquet parts."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from greedyq._files.columnar import is_columnar, opened

TABLE = pa.table(
    {
        "label": ["p", "q", "r"],
        "a": [1.5, None, 3],
        "none": pa.nulls(3),
        "level": pa.array([7, 9, 7]).dictionary_encode(),
    }
)


def numbers(path):
    assert is_columnar(path)
    with opened(path) as file:
        numeric = [k for k in range(len(file.names)) if file.is_numeric(k)]
        return dict(zip([file.names[k] for k in numeric], file.numbers(numeric).T, strict=True))


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream, pq.ParquetWriter])
def test_each_format_is_known_by_its_content(writer, tmp_path):
    path = tmp_path / "table.dat"
    with writer(str(path), TABLE.schema) as file:
        file.write_table(TABLE, 2)
    expected = {"a": [1.5, np.nan, 3], "none": [np.nan] * 3, "level": [7, 9, 7]}
    np.testing.assert_equal(numbers(path), expected)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="table.dat is not a whole (Feather|Parquet) file"):
        numbers(path)
    path.write_text("ARROW1,PAR1\n1,2\n")
    assert not is_columnar(path)


@pytest.mark.parametrize("write", [pd.DataFrame.to_parquet, pd.DataFrame.to_feather])
def test_the_index_of_a_frame(write, tmp_path):
    frame, path = pd.DataFrame({"a": [1, 2, 3], "b": [9, 4, 5], "c": [0.5, 1, 2]}), tmp_path / "t"
    for stored, names, index in [
        (frame, "abc", []),
        (frame.iloc[[2, 0, 1]], "abc", []),
        (frame.set_index(["b", "a"]), "cba", [1, 2]),
        (frame.rename(columns={"a": "__null_dask_index__"}), ["__null_dask_index__", *"bc"], [0]),
    ]:
        write(stored, path)
        with opened(path) as file:
            assert (file.names, file.index, file.count) == (list(names), index, 3)


def test_parts_are_read_in_natural_order_and_aligned_by_name(tmp_path):
    for k in range(12):
        columns = {"a": [k], "b": [-k]} if k % 2 else {"b": [-k / 1], "a": [k]}
        pq.write_table(pa.table(columns), tmp_path / f"part.{k}.parquet")
    pq.write_table(pa.table({"a": pa.array([], pa.string())}), tmp_path / "part.12.parquet")
    for name in ("_SUCCESS", "_metadata", ".part.0.parquet.crc"):
        (tmp_path / name).write_bytes(b"PAR1\x15")
    np.testing.assert_equal(numbers(tmp_path), {"a": np.arange(12), "b": -np.arange(12)})
    pq.write_table(pa.table({"a": [1], "b": ["text"]}), tmp_path / "part.12.parquet")
    assert list(numbers(tmp_path)) == ["a"]
    pq.write_table(pa.table({"a": [1]}), tmp_path / "part.12.parquet")
    with pytest.raises(ValueError, match="part.12.parquet have different columns.*'b'"):
        numbers(tmp_path)


def test_the_names_of_partition_folders_are_columns(tmp_path):
    table = pa.table({"a": [1, 2, 3, 4], "hour": [2, 10, 10, None], "site": ["1_0"] * 4})
    pq.write_to_dataset(table, tmp_path, partition_cols=["hour", "site"])
    np.testing.assert_equal(numbers(tmp_path), {"a": [1, 2, 3, 4], "hour": [2, 10, 10, np.nan]})
    with opened(tmp_path) as file:
        assert file.names == ["a", "hour", "site"]
        np.testing.assert_equal(file.numbers([1]), [[2], [10], [10], [np.nan]])


def test_folders_that_are_not_one_table(tmp_path):
    for name, message in [
        ("_SUCCESS", "holds no Parquet file"),
        ("b.csv", "'b.csv' in it is not a Parquet file"),
        ("a.parquet", "a.parquet is not a whole Parquet file"),
        ("_delta_log", "Delta Lake"),
    ]:
        (tmp_path / name).touch()
        with pytest.raises(ValueError, match=message):
            numbers(tmp_path)
