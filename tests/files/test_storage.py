"""Files: compatibility, damage, atomic writes and the text layouts."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from stored_examples import BLOCKS, FORMATS, SAMPLER

import greedyq as gq

DATA = Path(__file__).parents[1] / "data"


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in FORMATS for name in FORMATS[v]])
def test_stored_files_keep_opening(version, name, tmp_path):
    path = DATA / f"format_{version}" / f"{name}.npz"
    item = gq.load(path, {"sampler": SAMPLER, "blocks": BLOCKS}.get(name))
    plain = dict(np.load(path))
    item.save(tmp_path / "again.npz")
    assert dict(np.load(tmp_path / "again.npz"))["version"] == plain["version"] == version
    np.testing.assert_allclose(item.points, plain["points"], rtol=1e-15, atol=1e-15)
    np.testing.assert_allclose(item.weights, plain["weights"], rtol=1e-12)
    if name == "grid":
        np.testing.assert_allclose(item.centroids, item.points)
        assert item.lp_error(3) == pytest.approx(gq.optimal("expon", 9).lp_error(3))
    elif name == "cells":
        assert item.lp_error(3) == pytest.approx(FORMATS[3][name]().lp_error(3))
    else:
        np.testing.assert_allclose(item.errors, plain["errors"], rtol=1e-12)
        assert item.grow(20).errors[-1] == pytest.approx(
            FORMATS[version][name]().grow(20).errors[-1], rel=0.05
        )


def rewritten(source, target, **changes):
    """Copy an .npz file with some of its arrays replaced, and return the copy's path."""
    np.savez(target, **dict(np.load(source)) | changes)
    return target


def test_points_from_another_machine_are_kept(tmp_path):
    source = DATA / "format_1" / "scalar.npz"
    mirrored = 4 - np.load(source)["points"]
    seq = gq.load(rewritten(source, tmp_path / "other.npz", points=mirrored)).grow(30)
    np.testing.assert_array_equal(seq.points[:9], mirrored)
    np.testing.assert_allclose(seq.errors, gq.sequence("uniform(1, 2)", 30, r=3).errors)


def test_another_order_of_ties_costs_no_digits(tmp_path):
    seq = gq.sequence("norm(1e9, 0.1)", 200)
    seq.save(tmp_path / "own.npz")
    mirrored = 2e9 - seq.points
    other = gq.load(rewritten(tmp_path / "own.npz", tmp_path / "other.npz", points=mirrored))
    np.testing.assert_array_equal(other.points, mirrored)
    np.testing.assert_allclose(other.errors, seq.errors, rtol=1e-12)


def test_a_law_stored_as_text_may_have_had_another_unit(tmp_path):
    gq.sequence("poisson(50)", 1).save(tmp_path / "own.npz")
    other = rewritten(tmp_path / "own.npz", tmp_path / "other.npz", first=np.array([50.0]))
    assert gq.load(other).errors[0] == pytest.approx(50**0.5)


def test_a_sampler_is_needed_only_to_grow(tmp_path):
    path = DATA / "format_1" / "sampler.npz"
    seq = gq.load(path)
    assert seq.grid(5).integrate(lambda x: x[:, 0]) == pytest.approx(0.5, abs=0.1)
    with pytest.raises(ValueError, match="law="):
        seq.grow(12)
    seq.save(tmp_path / "again.npz")
    assert len(gq.load(tmp_path / "again.npz", SAMPLER).grow(12)) == 12


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("sampler", SAMPLER, gq.Sampler(lambda rng, size: rng.normal(size=(size, 2)))),
        ("density", gq.Density(lambda x: 2 + 2 * x, (0, 1)), gq.Density(lambda x: 2 - x, (0, 1))),
        ("product", ["uniform", "uniform(0, 2)"], "uniform^2"),
        ("scalar", "uniform(1, 2)", "norm^2"),
    ],
)
def test_a_law_passed_again_must_be_the_same(name, right, wrong):
    assert len(gq.load(DATA / "format_1" / f"{name}.npz", right).grow(16)) > 9
    with pytest.raises(ValueError, match="another"):
        gq.load(DATA / "format_1" / f"{name}.npz", wrong)


def test_damaged_foreign_and_newer_files(tmp_path):
    source, path = DATA / "format_1" / "rows.npz", tmp_path / "file.npz"
    whole = source.read_bytes()
    spot = whole.index(np.load(source)["points"].tobytes())
    for content in (
        b"",
        whole[:3],
        whole[: len(whole) // 2],
        whole[:-9],
        whole[:spot] + b"xx" + whole[spot + 2 :],
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="truncated"):
            gq.load(path)
    np.savez(path, points=[1.0])
    with pytest.raises(ValueError, match="not a greedyq file"):
        gq.load(path)
    with pytest.raises(ValueError, match="upgrade"):
        gq.load(rewritten(source, path, version=99))
    for changes in ({"donors": np.array([99])}, {"fitted": np.array([{}])}):
        with pytest.raises(ValueError, match="damaged"):
            gq.load(rewritten(source, path, **changes))


@pytest.mark.parametrize("name", ["old.npz", "old.csv", "old.txt"])
def test_a_failed_write_leaves_the_old_file(name, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / name).write_text("precious")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=name):
        gq.sequence("norm", 9).save(tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_a_huge_product_is_stored_by_its_axes(tmp_path):
    seq = gq.product("norm^3", 10**9)
    seq.save(tmp_path / "huge.npz")
    assert (tmp_path / "huge.npz").stat().st_size < 10**6
    np.testing.assert_array_equal(gq.load(tmp_path / "huge.npz").errors, seq.errors)


def test_the_nopti_layout(tmp_path):
    gq.sequence("uniform", 3).save(tmp_path / "3_1_nopti")
    cell = [1 / 108, 1 / 12]  # E |X - x|^2 and E |X - x| within a cell of length 1/3
    expected = [[1 / 3, x, *cell] for x in (1 / 2, 1 / 6, 5 / 6)] + [[0, 0, *cell]]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "3_1_nopti"), expected)
    gq.product("uniform^2", 9).save(tmp_path / "full.txt")
    table = np.loadtxt(tmp_path / "full.txt")
    np.savetxt(tmp_path / "9_2_nopti", table[:, :-1], newline="\r\n")
    short = gq.load(tmp_path / "9_2_nopti")
    assert short.points.shape == (9, 2) and short.error**2 == pytest.approx(1 / 54)
    with pytest.raises(ValueError, match="law="):
        short.lp_error(1)
    assert gq.load(tmp_path / "9_2_nopti", "uniform^2").lp_error(1) == pytest.approx(table[-1, -1])
    for broken in (table[:-1], table[1:], np.eye(4)):
        np.savetxt(tmp_path / "broken.txt", broken)
        with pytest.raises(ValueError, match="truncated"):
            gq.load(tmp_path / "broken.txt")
