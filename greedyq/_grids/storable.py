"""Saving: an object gives its own state, and `_files` writes it."""

from abc import ABC, abstractmethod
from typing import BinaryIO

from .._files import archive
from .._files.archive import Arrays, Meta
from .._files.streams import FilePath, atomic, format_of
from .._laws.stored import version_for
from .._support.arrays import OwnsArrays


class Storable(OwnsArrays, ABC):
    """A grid or sequence, as the three file formats see it."""

    def _save(self, path: FilePath) -> None:
        """Write a file. The path holds the old file or the whole new one, always."""
        suffix = format_of(path)
        with atomic(path) as file:
            if suffix == ".npz":
                write_archive(self, file)
            elif suffix == ".csv":
                self._write_csv(file)
            else:
                self._write_nopti(file)

    @abstractmethod
    def _state(self, arrays: Arrays) -> Meta:
        """Add to ``arrays`` all that an ``.npz`` holds of this object, and describe it."""

    @abstractmethod
    def _write_csv(self, file: BinaryIO) -> None: ...

    @abstractmethod
    def _write_nopti(self, file: BinaryIO) -> None: ...


def write_archive(item: Storable, file: BinaryIO, job: str | None = None) -> None:
    """Write an ``.npz``; ``job`` is the fingerprint of the batch job behind it."""
    arrays: Arrays = {}
    meta: Meta = item._state(arrays) | {"job": job}
    archive.write(file, meta, arrays, version_for(meta["law"] or {}))
