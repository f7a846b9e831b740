"""How grids and sequences are saved: each gives its own state, and `_files` writes that."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from .._files import archive, parquet
from .._files.archive import Arrays, Meta
from .._files.layouts import write_csv
from .._files.streams import FilePath, atomic, format_of
from .._kernels.jit import Floats, Longs
from .._laws.stored import version_for
from .._support.arrays import OwnsArrays
from .._support.frames import Names
from .._support.progress import Reporter, progress_bar


class Storable(OwnsArrays, ABC):
    """The base of `Grid` and `Sequence`, with what the file formats need from either."""

    if TYPE_CHECKING:

        @property
        def points(self) -> Floats: ...

        @property
        def weights(self) -> Floats: ...

        @property
        def indices(self) -> Longs | None: ...

        @property
        def columns(self) -> Names | None: ...

        def __len__(self) -> int: ...

    def _save(self, path: FilePath, names: bool, progress: bool) -> None:
        """Write the format that the path's suffix names. No partly written file is left there."""
        suffix = format_of(path)
        if not isinstance(names, bool | np.bool_):
            raise TypeError(f"names must be True or False, not {names!r}")
        if names and suffix == ".txt":
            raise ValueError("the N_d_nopti layout has no place for names: use .csv or .parquet")
        columns = self.columns if names else None
        shown = suffix != ".npz" and progress
        with progress_bar(shown, 0, len(self), "row", "writing") as report, atomic(path) as file:
            if suffix == ".npz":
                write_archive(self, file)
            elif suffix == ".csv":
                write_csv(self.points, self.weights, file, report, self.indices, columns)
            elif suffix == ".parquet":
                parquet.write(
                    self.points, self.weights, self._summary(), file, report, self.indices, columns
                )
            else:
                self._write_nopti(file, report)

    @abstractmethod
    def _summary(self) -> Meta:
        """Return the metadata of the grid at the present size, as a Parquet file holds it."""

    @abstractmethod
    def _state(self, arrays: Arrays) -> Meta:
        """Add this object's arrays for an ``.npz`` to ``arrays``, and return its metadata."""

    @abstractmethod
    def _write_nopti(self, file: BinaryIO, report: Reporter) -> None:
        """Write the grid at the present size in the ``N_d_nopti`` layout."""


def write_archive(item: Storable, file: BinaryIO, job: str | None = None) -> None:
    """Write an ``.npz`` in the oldest format version that can hold the item.

    ``job`` is the fingerprint of the batch job that made the item, if one did.
    """
    arrays: Arrays = {}
    meta: Meta = item._state(arrays) | {"job": job}
    meta |= {"columns": item.columns} if item.columns else {}
    needs_3 = meta["r"] < 1 or any(key in meta for key in ("norm", "transform", "circular"))
    needs_3 |= meta["kind"] == "product" and meta["r"] != 2
    archive.write(file, meta, arrays, max(3 if needs_3 else 1, version_for(meta["law"] or {})))
