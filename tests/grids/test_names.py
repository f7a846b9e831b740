"""Frames of pandas, polars and pyarrow, and the names of their columns."""

import csv
import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import greedyq as gq

RNG = np.random.default_rng(0)
DATA, WEIGHTS = RNG.normal(size=(60, 2)) * [1, 3], RNG.integers(1, 5, 60)
FRAME = pd.DataFrame(DATA, columns=["a", "b"])
LIBRARIES = pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])


def medoids(data, n=4):
    return gq.sequence(gq.Empirical(data), n, method="medoid")


def nearest(grid, rows):
    return ((rows[:, None] - grid.points) ** 2).sum(axis=2).argmin(axis=1)


@LIBRARIES
def test_a_table_gives_its_names_and_may_hold_the_weights(table):
    given = table({"a": DATA[:, 0], "w": WEIGHTS, "b": DATA[:, 1]})
    law = gq.Empirical(given, "w")
    assert law.columns == ("a", "b")
    np.testing.assert_array_equal(law.data, DATA)
    np.testing.assert_array_equal(law.weights, WEIGHTS)
    np.testing.assert_array_equal(
        gq.Empirical(given["a"], given["w"]).data, DATA[:, 0], strict=True
    )
    with pytest.raises(ValueError, match="no column 'v'"):
        gq.Empirical(given, "v")
    mixed = table({"d": [Decimal("0.1"), Decimal("2.5")], "t": [True, False]})
    assert gq.Empirical(mixed).data.tolist() == [[0.1, 1], [2.5, 0]]


@LIBRARIES
@pytest.mark.parametrize(
    "cell", [dt.date(2024, 1, 2), dt.time(3), dt.datetime(2024, 1, 2), dt.timedelta(1), "late"]
)
def test_a_column_of_other_things_is_named(table, cell):
    with pytest.raises(TypeError, match="column 'when' holds"):
        gq.Empirical(table({"a": [1.0, 2.0], "when": [cell, cell]}))


@pytest.mark.parametrize(
    "frame",
    [table({"a": [1, 2], "b": [1, None]}) for table in (pd.DataFrame, pl.DataFrame, pa.table)]
    + [pd.DataFrame({"a": [1, 2], "b": [1, pd.NA]}, dtype=kind) for kind in ("Int64", object)],
)
def test_a_missing_value_is_placed(frame):
    with pytest.raises(ValueError, match="column 'b' .* row 1"):
        gq.Empirical(frame)


def test_lazy_frames_are_refused_and_an_index_is_no_coordinate():
    with pytest.raises(TypeError, match="collect"):
        gq.Empirical(pl.LazyFrame({"a": [1.0]}))
    assert gq.Empirical(pa.table(FRAME.iloc[[5, 1, 2]])).columns == ("a", "b")
    assert gq.Empirical(pd.DataFrame(DATA)).columns is gq.Empirical(pl.Series([1])).columns is None


def test_weights_follow_the_index():
    dated = FRAME.set_axis(pd.date_range("2024", periods=60))
    plain, labelled = pd.Series(WEIGHTS), pd.Series(WEIGHTS, dated.index)
    for data, weights in (dated, labelled[::-1]), (FRAME, plain[::-1]), (dated, plain):
        np.testing.assert_array_equal(gq.Empirical(data, weights).weights, WEIGHTS)
    with pytest.raises(ValueError, match="cannot be aligned"):
        gq.Empirical(dated, labelled.shift(freq="D"))
    with pytest.raises(ValueError, match="shuffled"):
        gq.Empirical(FRAME.sort_values("a"), plain)


@pytest.mark.filterwarnings("ignore:matching has moved")
@pytest.mark.parametrize("data", [FRAME, FRAME["a"], FRAME[["a"]]], ids=["two", "series", "one"])
def test_every_engine_keeps_the_names(data, tmp_path):
    law, names, path = gq.Empirical(data), ("a", "b")[: data.size // 60], tmp_path / "a.npz"
    items = [gq.sequence(law, 6, method=m, rng=0) for m in ("auto", "lloyd", "medoid")]
    items += [gq.optimal(law, 5, rng=0), gq.voronoi(data[:5], law, transform="standardize")]
    for item in items:
        item.save(path)
        for copy in item, gq.load(path), pickle.loads(pickle.dumps(item)):
            grid = copy.grid(5) if isinstance(copy, gq.Sequence) else copy
            assert copy.columns == grid.columns == names
            assert grid.law is None or grid.matched().columns == names
            assert tuple(grid.to_frame()) == (*names, "weight")


@LIBRARIES
def test_points_are_found_by_name(table):
    law, grid = gq.Empirical(FRAME), medoids(FRAME).grid()
    turned = table({"b": DATA[:, 1], "note": ["text"] * 60, "a": DATA[:, 0]})
    np.testing.assert_array_equal(grid.quantize(turned), nearest(grid, DATA))
    np.testing.assert_array_equal(gq.voronoi(turned[:3], law).points, DATA[:3])
    assert gq.sequence(law, 2, method="medoid", start=turned[7:9]).indices.tolist() == [7, 8]
    with pytest.raises(ValueError, match="no column 'b'"):
        grid.quantize(table({"a": [1.0], "c": [2.0]}))
    foreign = table({"u": DATA[:, 0], "v": DATA[:, 1]})
    np.testing.assert_array_equal(grid.quantize(foreign), nearest(grid, DATA))


def test_a_row_is_read_by_name_and_default_labels_by_position():
    grid = medoids(FRAME.set_axis([1, 2], axis=1)).grid()
    np.testing.assert_array_equal(grid.quantize(pd.DataFrame(DATA)), nearest(grid, DATA))
    rows = [pd.Series({2: b, "note": "text", 1: a}) for a, b in DATA[:9]]
    assert list(map(grid.quantize, rows)) == nearest(grid, DATA[:9]).tolist()
    twice = medoids(FRAME.set_axis(["a", "a"], axis=1)).grid()
    with pytest.raises(ValueError, match="repeat"):
        twice.quantize(FRAME)


def test_a_frame_of_medoids_is_indexed_by_row():
    grid = medoids(FRAME).grid()
    expected = FRAME.iloc[grid.indices].assign(weight=grid.weights).rename_axis("row")
    pd.testing.assert_frame_equal(grid.to_frame(), expected)
    frame = medoids(FRAME.set_axis(["weight", "row"], axis=1)).grid().to_frame()
    assert list(frame) == ["weight_", "row", "weight"] and frame["weight"].sum() == pytest.approx(1)
    levels = pd.MultiIndex.from_product([["wind"], [0, 1]])
    frame = medoids(FRAME.set_axis(levels, axis=1)).grid().to_frame()
    assert frame["wind"].shape == (4, 2) and frame["weight"].tolist() == grid.weights.tolist()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize(
    "names",
    [("a", "b"), ("1", "2"), ("x", "y"), ("x2", "x1"), ("id", "x"), ("weight", "row"),
     ("weight_", "Weight"), ("=1+1", "'@a"), ("# m²", 'a,"b"\r\n;c'), (" a ", "NA"), ("\ra", "-1")],
)  # fmt: skip
def test_a_named_file_opens_again(names, suffix, tmp_path):
    grid, path = medoids(FRAME.set_axis(names, axis=1)).grid(), tmp_path / f"a{suffix}"
    for named in True, False:
        grid.save(path, names=named)
        back = gq.load(path)
        assert back.columns == (names if named else None)
        for part in "points", "weights", "indices":
            np.testing.assert_array_equal(getattr(back, part), getattr(grid, part), strict=True)


def test_a_spreadsheet_runs_no_name(tmp_path):
    names, path = ["=A1", "+b", "-c", "@d", "\te", "-1.5", "f,g"], tmp_path / "a.csv"
    medoids(pd.DataFrame(RNG.random((9, 7)), columns=names)).save(path, names=True)
    expected = ["'=A1", "'+b", "'-c", "'@d", "'\te", "-1.5", "f,g", "weight", "row"]
    assert next(csv.reader(path.read_text().splitlines())) == expected


def test_other_programs_files_and_faulty_names(tmp_path):
    path, seq = tmp_path / "a.csv", medoids(FRAME)
    path.write_text("id,x2,x1,weight\n7,1.5,2.5,1\n")
    assert gq.load(path).points.tolist() == [[2.5, 1.5]]
    seq.grid().to_frame().to_csv(path, sep=";")
    assert gq.load(path).columns == ("a", "b")
    np.testing.assert_array_equal(gq.load(path).indices, seq.indices)
    with pytest.raises(ValueError, match="law has the columns 'b', 'a'"):
        gq.load(path, gq.Empirical(FRAME[["b", "a"]]))
    with pytest.raises(ValueError, match="2 columns are named 'a'"):
        medoids(FRAME[["a", "a"]]).save(path, names=True)
    with pytest.raises(ValueError, match="no place for names"):
        seq.save(tmp_path / "a.txt", names=True)
    medoids(FRAME.set_axis([("u", 1), ("u", 2)], axis=1)).save(tmp_path / "a.npz")
    assert gq.load(tmp_path / "a.npz").columns == (("u", 1), ("u", 2))


def test_axes_are_labelled_with_the_names():
    ax = gq.plot.cells(medoids(FRAME.set_axis(["a", "$_$"], axis=1)), Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", r"\$_\$")
    ax.figure.draw_without_rendering()


def test_the_tables_of_a_mixture_must_agree():
    first = gq.Empirical(FRAME[:30])
    assert gq.voronoi(DATA[:2], gq.Mixture([first, gq.Empirical(FRAME[30:])])).columns == ("a", "b")
    with pytest.raises(ValueError, match="same order"):
        gq.sequence(gq.Mixture([first, gq.Empirical(FRAME[["b", "a"]])]), 2)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_text_and_categories_that_are_numbers_are_read(convert):
    frame = pd.DataFrame({"a": ["1.5", "7"], "b": pd.Categorical(["30", "20"]), "c": [4, 5]})
    data = gq.Empirical(convert(frame.astype({"c": "category"}))).data
    assert data.tolist() == [[1.5, 30, 4], [7, 20, 5]]
    with pytest.raises(TypeError, match="column 'b'"):
        gq.Empirical(convert(frame.assign(b=pd.Categorical(["high", "low"]))))
