"""The ``.npz`` format, which docs/files.md describes."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from .._version import __version__
from .npz import write_npz
from .streams import FilePath, name_of

VERSION = 4  # the newest format version; a file is written in the oldest that can hold it
Meta = dict[str, Any]  # a file's metadata: any values that JSON can hold
Arrays = dict[str, Any]  # a file's arrays, by name


class RefusalError(ValueError):
    """The error for a file that is refused for a reason other than damage; see `opened`."""


def write(file: BinaryIO, meta: Meta, arrays: Arrays, version: int) -> None:
    """Write metadata and arrays as an ``.npz``, marked with the release and format version."""
    meta = meta | {"greedyq": __version__}
    arrays = {"format": "greedyq", "version": version, "meta": json.dumps(meta)} | arrays
    write_npz(file, arrays)


def is_archive(path: FilePath) -> bool:
    """Tell whether a file is, or by its name should be, an ``.npz``."""
    with open(path, "rb") as file:
        return file.read(2) == b"PK" or name_of(path).lower().endswith(".npz")


@contextmanager
def opened(path: FilePath) -> Iterator[tuple[Meta, Any]]:
    """Yield an archive's metadata, and its arrays as a mapping that reads them on demand.

    If the ``with`` block fails while it uses them, the file is reported as damaged, in a
    ValueError. Only a `RefusalError` keeps its own message.
    """
    name = name_of(path)
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise RefusalError(
                    f"{name} is not a greedyq file, or is truncated: it is not an .npz archive"
                )
            file.seek(0)
            with np.load(file, allow_pickle=False) as bundle:
                if "format" not in bundle or str(bundle["format"]) != "greedyq":
                    raise RefusalError(f"{name} is not a greedyq file: it is some other archive")
                if (version := int(bundle["version"])) > VERSION:
                    raise RefusalError(
                        f"{name} has format version {version}, newer than the {VERSION} "
                        "that this release reads: upgrade greedyq"
                    )
                yield json.loads(str(bundle["meta"])), bundle
        except RefusalError as error:
            raise ValueError(str(error)) from None
        except (
            zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError,
            AttributeError, NotImplementedError, OSError, RuntimeError,
        ) as error:  # fmt: skip
            raise ValueError(f"{name} is truncated or damaged: {error}") from None


def summary(path: FilePath, *, verify: bool = False) -> Meta:
    """Return a file's metadata and format version. With ``verify``, test its checksums too."""
    with opened(path) as (meta, bundle):
        if verify and (member := bundle.zip.testzip()):
            raise ValueError(f"{member} fails its checksum")
        return meta | {"version": int(bundle["version"])}
