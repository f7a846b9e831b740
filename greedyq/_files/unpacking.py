"""Take a table out of its container: a pipe, a compressed file, a zip archive or a workbook.

A container is recognised by its first bytes, since a pipe has no suffix and a suffix can be wrong.
"""

import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .streams import CHUNK, FilePath, decoding, name_of, rereadable, spooled
from .workbook import sheet_as_csv

_MOST_LAYERS = 4  # of containers, one within another
_SIGNATURES = {  # a pattern of the first bytes of each kind of file
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "xls": rb"\xd0\xcf\x11\xe0",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "tar": rb".{257}ustar(\0|  \0)",
}
_MARKS = {  # the members that show a zip archive to be a workbook
    "xlsx": {"[Content_Types].xml", "xl/workbook.xml"},
    "xlsb": {"[Content_Types].xml", "xl/workbook.bin"},
    "ods": {"mimetype", "content.xml"},
}
_REFUSALS = {
    "xls": "is an .xls workbook, or one with a password; save it as plain .xlsx or as CSV",
    "xlsb": "is an .xlsb workbook, which cannot be read; save it as .xlsx or as CSV",
    "ods": "is an OpenDocument file (.ods), which cannot be read; save it as .xlsx or as CSV",
    "zstd": "is compressed with zstd, which cannot be read; unpack it with zstd -d",
    "tar": "is a tar archive, which cannot be read; unpack it with tar -xf",
}
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)


def _members(path: FilePath) -> list[str]:
    """Return the files in a zip archive, without those that an operating system adds."""
    with decoding(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        return [member for member in archive.namelist() if not _CLUTTER.search(member)]


def _container(path: FilePath) -> str | None:
    """Return the kind of container that a file is, or None for a plain file or a folder."""
    if os.path.isdir(path):
        return None
    with open(path, "rb") as file:
        head = file.read(512)
    kind = next((k for k, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)
    if kind == "zip":
        members = set(_members(path))
        kind = next((k for k, marks in _MARKS.items() if marks <= members), kind)
    if kind in _REFUSALS:
        raise ValueError(f"{name_of(path)} {_REFUSALS[kind]}")
    return kind


def _decompressor(kind: str) -> Any:
    """Return a decompressor of one stream. Python can be built without bz2 and lzma."""
    if kind == "bz2":
        import bz2

        return bz2.BZ2Decompressor()
    if kind == "xz":
        import lzma

        return lzma.LZMADecompressor()
    return zlib.decompressobj(16 + zlib.MAX_WBITS)  # 16 asks for gzip's header and checksum


def _decompressed(path: FilePath, kind: str) -> Iterator[bytes]:
    """Yield the content of a compressed file, which may be several streams padded with zeros.

    `bz2.open` and `lzma.open` would take a damaged later stream for padding, and lose its rows.
    """
    with open(path, "rb") as file, decoding(path, kind):
        stream = _decompressor(kind)
        while packed := file.read(CHUNK):
            while packed := packed.lstrip(b"\0") if stream.eof else packed:
                if stream.eof:
                    stream = _decompressor(kind)
                yield stream.decompress(packed)
                packed = stream.unused_data
        if not stream.eof:
            raise EOFError


def _only_member(path: FilePath) -> Iterator[bytes]:
    """Yield the content of the one file in a zip archive."""
    members = _members(path)
    if not members:
        raise ValueError(f"{name_of(path)} is a zip archive that holds no file")
    if len(members) > 1:
        listed = ", ".join(map(repr, members[:20])) + ", ..." * (len(members) > 20)
        raise ValueError(
            f"{name_of(path)} holds {len(members):,} files ({listed}); unpack the one to read"
        )
    with (
        decoding(path, "a zip archive"),
        zipfile.ZipFile(path) as archive,
        archive.open(members[0]) as file,
    ):
        while content := file.read(CHUNK):
            yield content


@contextmanager
def unpacked(path: FilePath, sheet: str | None = None) -> Iterator[FilePath]:
    """Yield the path of the table in a file. It can be opened many times, and keeps its `name_of`.

    A plain file or a folder is yielded as it is. Of a workbook, the ``sheet`` is yielded as CSV;
    see `sheet_as_csv`.
    """
    name = name_of(path)
    with ExitStack() as copies:
        if not os.path.isdir(path):
            path = copies.enter_context(rereadable(path))
        for _ in range(_MOST_LAYERS):
            kind = _container(path)
            if kind is None or kind == "xlsx":
                break
            content = _only_member(path) if kind == "zip" else _decompressed(path, kind)
            path = copies.enter_context(spooled(name, content))
        else:
            raise ValueError(f"{name} is packed {_MOST_LAYERS} or more times over; unpack it")
        if kind == "xlsx":
            path = copies.enter_context(spooled(name, sheet_as_csv(path, sheet)))
        elif sheet is not None:
            raise ValueError(f"{name} is not an .xlsx workbook, so --sheet does not apply to it")
        yield path
