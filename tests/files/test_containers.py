"""Tables in compressed files, zip archives and workbooks."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import os
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import greedyq as gq
from greedyq._files.streams import name_of
from greedyq._files.unpacking import unpacked

TEXT = b"a,b\n" + b"".join(b"%d,%d\n" % (k, k * k) for k in range(40))


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return buffer.getvalue()


def saved(book, *replacements):
    """Return a workbook's bytes, with changes to its XML that other programs would make."""
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        members = {name: archive.read(name).replace(b" />", b"/>") for name in archive.namelist()}
    for old, new in replacements:
        assert any(old in content for content in members.values())
        members = {name: content.replace(old, new) for name, content in members.items()}
    return zipped(members)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def unpack(tmp_path):
    def content_of(packed, sheet=None):
        (path := tmp_path / "table.dat").write_bytes(packed)
        with unpacked(path, sheet) as plain:
            assert name_of(plain) == str(path)
            content = Path(plain).read_bytes()
        assert plain == path or not os.path.exists(plain)
        return content

    return content_of


STREAMS = [gzip.compress, bz2.compress, lzma.compress]
PACKERS = [*STREAMS, lambda content: zipped({"a.csv": content})]


@pytest.mark.parametrize("pack", [*PACKERS, bytes])
def test_a_container_is_known_by_its_content(pack, unpack):
    long = b"1" + np.random.default_rng(0).bytes(300_000)
    assert unpack(pack(TEXT)) == unpack(gzip.compress(pack(TEXT))) == TEXT
    assert unpack(pack(long)) == long and unpack(pack(b"")) == b""


@pytest.mark.parametrize("pack", PACKERS)
def test_a_truncated_or_corrupt_container(pack, unpack):
    whole = pack(TEXT)
    flipped = whole[:70] + bytes([whole[70] ^ 4]) + whole[71:]
    for damaged in (flipped, *(whole[:end] for end in range(10, len(whole), 9))):
        with pytest.raises(ValueError, match="table.dat is not a text file"):
            unpack(damaged)


@pytest.mark.parametrize("pack", STREAMS)
def test_no_stream_of_several_is_lost(pack, unpack):
    one = pack(TEXT)
    assert unpack(one + one + bytes(8) + one + bytes(4)) == 3 * TEXT
    with pytest.raises(ValueError, match="table.dat"):
        unpack(one + b"?" + one[1:])


def test_a_pipe_and_a_folder(tmp_path):
    reader, writer = os.pipe()
    os.write(writer, gzip.compress(TEXT))
    os.close(writer)
    with unpacked(f"/dev/fd/{reader}") as path:
        assert Path(path).read_bytes() == Path(path).read_bytes() == TEXT
        assert name_of(path) == f"/dev/fd/{reader}"
    os.close(reader)
    with unpacked(tmp_path) as path:
        assert path == tmp_path


def test_what_an_operating_system_adds_to_a_zip_is_ignored(unpack):
    clutter = dict.fromkeys(["d/", "__MACOSX/d/._a.csv", "d/.DS_Store", "Thumbs.db"], b"")
    assert unpack(zipped(clutter | {"./d/a.csv": TEXT})) == TEXT


@pytest.mark.parametrize(
    ("content", "sheet", "message"),
    [
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), None, "2 files .'a.csv', 'b.csv'"),
        (zipped({}), None, "holds no file"),
        (zipped({"mimetype": "", "content.xml": ""}), None, r"\.ods"),
        (zipped({"[Content_Types].xml": "<", "xl/workbook.xml": ""}), None, "as an .xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", None, r"\.xls workbook"),
        (b"\x28\xb5\x2f\xfd\0", None, "zstd"),
        (tarred(), None, "tar archive"),
        (TEXT, "1", "not an .xlsx workbook, so --sheet"),
    ],
    ids=range(8),
)
def test_refusals(content, sheet, message, unpack):
    with pytest.raises(ValueError, match=f"table.dat.*{message}"):
        unpack(content, sheet)


def test_every_kind_of_cell(unpack):
    rows = [
        [],
        [None, 'a "b",\nc', "é", "10"],
        [dt.date(2024, 1, 2), 0.1, -3, 1e-300],
        [dt.datetime(2024, 1, 2, 3, 4), True, False],
        [],
        [dt.time(5, 6), "#DIV/0!", "=1+1", dt.timedelta(hours=30)],
    ]
    book = workbook(data=rows)
    book["data"]["H9"].number_format = "0.00"  # a cell with a style and no value
    assert unpack(saved(book, (b'ref="A2:H9"', b'ref="A1:B2"'))).decode().split("\n") == [
        "sep=,",
        ",,,",
        ',"a ""b"", c","é","10"',
        "2024-01-02,0.1,-3,1e-300",
        "2024-01-02T03:04:00,TRUE,FALSE,",
        ",,,",
        '05:06:00,"#DIV/0!","#FORMULA!",PT108000S',
        "",
    ]


def test_the_stored_values_of_formulas(unpack):
    book = workbook(data=[["=1+1", '=""', "=2-2", 0]])
    stored = [
        (b"<f>1+1</f><v/>", b"<f>1+1</f><v>2</v>"),
        (b'<c r="B1">', b'<c r="B1" t="str">'),
        (b"<f>2-2</f><v/>", b"<f>2-2</f><v>0</v>"),
    ]
    assert unpack(saved(book, *stored)) == b'sep=,\n2,,"#FORMULA!",0\n'  # as XlsxWriter leaves it
    assert unpack(saved(book, *stored, (b' fullCalcOnLoad="1"', b""))) == b"sep=,\n2,,0,0\n"


def test_the_choice_of_a_sheet(unpack, monkeypatch):
    book = workbook(blank=[], secret=[[1]], Wind=[[2]], **{"2": [[3]]})
    book["secret"].sheet_state = "hidden"
    content = saved(book)
    with pytest.warns(gq.AccuracyWarning, match="'Wind'; --sheet can choose '2'$"):
        assert unpack(content) == b"sep=,\n2\n"
    for sheet, value in {"secret": 1, "wind": 2, "3": 2, "2": 3, "4": 3}.items():
        assert unpack(content, sheet) == b"sep=,\n%d\n" % value
    for sheet, message in {"5": "no sheet '5'; it has 'blank', ", "1": "'blank' is empty"}.items():
        with pytest.raises(ValueError, match=message):
            unpack(content, sheet)
    with pytest.raises(ValueError, match="no visible sheet with cells"):
        unpack(saved(workbook(blank=[])))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"greedyq\[excel\]"):
        unpack(content)
