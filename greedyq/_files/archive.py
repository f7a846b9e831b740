"""The ``.npz`` format, which docs/files.md describes."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np

from .._version import __version__
from .streams import FilePath, name_of

VERSION = 3  # the newest; a file gets the oldest that can hold it
Meta = dict[str, Any]  # whatever JSON can hold
Arrays = dict[str, Any]


class RefusalError(ValueError):
    """A file is whole, but is not what was asked for."""


def write(file: BinaryIO, meta: Meta, arrays: Arrays, version: int) -> None:
    """Write an archive that says which release and format version made it."""
    meta = meta | {"greedyq": __version__}
    arrays = {"format": "greedyq", "version": version, "meta": json.dumps(meta)} | arrays
    # Not numpy.savez, which stamps each member with the time: equal results make equal files.
    with zipfile.ZipFile(file, "w") as bundle:
        for name, array in arrays.items():
            with bundle.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def is_archive(path: FilePath) -> bool:
    """Tell whether a file is, or by its name should be, an ``.npz``."""
    with open(path, "rb") as file:
        return file.read(2) == b"PK" or name_of(path).lower().endswith(".npz")


@contextmanager
def opened(path: FilePath) -> Iterator[tuple[Meta, Any]]:
    """Yield the description and the arrays. A fault met in using them is reported as damage."""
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
    """Return a file's description without rebuilding anything; check its checksums if asked."""
    with opened(path) as (meta, bundle):
        if verify and (member := bundle.zip.testzip()):
            raise ValueError(f"{member} fails its checksum")
        return meta | {"version": int(bundle["version"])}
