"""Saving: an object gives its own state, and `_files` writes it."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, BinaryIO

from .._files import archive, parquet
from .._files.archive import Arrays, Meta
from .._files.layouts import write_csv
from .._files.streams import FilePath, atomic, format_of
from .._kernels.jit import Floats
from .._laws.stored import version_for
from .._support.arrays import OwnsArrays
from .._support.progress import ProgressCallback, progress_bar


class Storable(OwnsArrays, ABC):
    """A grid or sequence, as the file formats see it."""

    if TYPE_CHECKING:

        @property
        def points(self) -> Floats: ...

        @property
        def weights(self) -> Floats: ...

        def __len__(self) -> int: ...

    def _save(self, path: FilePath, progress: bool) -> None:
        """Write a file. The path holds the old file or the whole new one, always."""
        suffix = format_of(path)
        shown = suffix != ".npz" and progress
        with progress_bar(shown, 0, len(self), "row", "writing") as report, atomic(path) as file:
            if suffix == ".npz":
                write_archive(self, file)
            elif suffix == ".csv":
                write_csv(self.points, self.weights, file, report)
            elif suffix == ".parquet":
                parquet.write(self.points, self.weights, self._summary(), file, report)
            else:
                self._write_nopti(file, report)

    @abstractmethod
    def _summary(self) -> Meta:
        """Describe the grid at the present size."""

    @abstractmethod
    def _state(self, arrays: Arrays) -> Meta:
        """Add to ``arrays`` all that an ``.npz`` holds of this object, and describe it."""

    @abstractmethod
    def _write_nopti(self, file: BinaryIO, report: ProgressCallback) -> None: ...


def write_archive(item: Storable, file: BinaryIO, job: str | None = None) -> None:
    """Write an ``.npz``; ``job`` is the fingerprint of the batch job behind it."""
    arrays: Arrays = {}
    meta: Meta = item._state(arrays) | {"job": job}
    is_general = meta["r"] < 1 or any(key in meta for key in ("norm", "transform", "circular"))
    is_general |= meta["kind"] == "product" and meta["r"] != 2
    archive.write(file, meta, arrays, 3 if is_general else version_for(meta["law"] or {}))
