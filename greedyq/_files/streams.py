"""Write files atomically, read pipes more than once, and decode text in its own encoding."""

import codecs
import os
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

FilePath = str | os.PathLike[str]
CHUNK = 1 << 18  # the number of bytes that are copied at once
_BYTE_ORDER_MARKS = (  # UTF-32 comes first, as its little-endian mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def atomic(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a temporary file that replaces ``path`` once it is whole and on disk.

    A symbolic link stays, and its target is replaced.
    """
    final = Path(os.path.realpath(path))
    temporary = final.with_name(f".greedyq-{secrets.token_hex(8)}.partial")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            if final.is_file():
                shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


class _Spooled(os.PathLike[str]):
    """The path of a temporary copy. It opens the copy, but prints as the original's name."""

    def __init__(self, name: str, copy: str) -> None:
        self.name, self.copy = name, copy

    def __fspath__(self) -> str:
        return self.copy

    def __str__(self) -> str:
        return self.name


def name_of(path: FilePath) -> str:
    """Return what a file is called in messages."""
    return str(path) if isinstance(path, _Spooled) else os.fspath(path)


@contextmanager
def spooled(name: str, content: Iterable[bytes]) -> Iterator[FilePath]:
    """Yield the path of a temporary file with some content, which messages call ``name``."""
    with tempfile.TemporaryDirectory() as folder:
        copy = os.path.join(folder, os.path.basename(name))
        with open(copy, "wb") as file:
            file.writelines(content)
        yield _Spooled(name, copy)


@contextmanager
def rereadable(path: FilePath) -> Iterator[FilePath]:
    """Yield a path that can be opened many times, even if the given one is a pipe."""
    if stat.S_ISREG(os.stat(path).st_mode):
        yield path
        return
    with (
        open(path, "rb") as stream,
        spooled(os.fspath(path), iter(lambda: stream.read(CHUNK), b"")) as copy,
    ):
        yield copy


@contextmanager
def decoding(path: FilePath, kind: str) -> Iterator[None]:
    """Turn an error in decoding a ``kind`` of file into a ValueError that names the file.

    The libraries that unpack files raise errors of many classes on damaged bytes.
    """
    try:
        yield
    except (ImportError, MemoryError):
        raise
    except Exception as error:
        raise ValueError(
            f"{name_of(path)} is not a text file, and cannot be read as {kind}: "
            f"{str(error) or 'it is truncated'}"
        ) from None


def encoding_of(path: FilePath) -> str:
    """Return UTF-16 or UTF-32 if a file begins as one does, or else UTF-8 or Windows-1252."""
    with open(path, "rb") as file:
        head = file.read(400)
        if marked := [name for mark, name in _BYTE_ORDER_MARKS if head.startswith(mark)]:
            return marked[0]
        if head.rstrip(b"\0").count(0) > len(head) // 3:  # UTF-16 without a mark
            return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(CHUNK), b""), "utf-8"):
                pass
        except UnicodeDecodeError:
            return "cp1252"
    return "utf-8"


def clean_text(text: str, name: str) -> str:
    """Return decoded text without byte-order marks. ``name`` is the file's, for an error."""
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # DOS's end-of-file mark, or padding
    if "\0" in text:
        raise ValueError(f"{name} is not a text file; unpack it, or export it as CSV")
    return text


def read_text(path: FilePath) -> str:
    """Return a file's text, with every line ending in LF."""
    with rereadable(path) as path:
        return clean_text(Path(path).read_text(encoding_of(path), "replace"), name_of(path))


def format_of(path: FilePath) -> str:
    """Return the suffix that decides how a path is written."""
    name = Path(path)
    suffix = ".txt" if name.name.endswith("_nopti") else name.suffix.lower()
    if suffix not in (".npz", ".csv", ".parquet", ".txt"):
        raise ValueError(
            f"cannot tell the format of {os.fspath(path)!r}: the name must end in .npz, "
            ".csv, .parquet or .txt"
        )
    return suffix
