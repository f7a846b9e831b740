"""Files: the ``.npz`` format, the two text layouts, and users' data."""

import os
from pathlib import Path
from typing import Any

from .._laws import resolve
from .._sequences.base import Sequence
from .._sequences.grid import Grid
from . import archive, layouts
from .files import FilePath, atomic


def format_of(path: FilePath) -> str:
    """Return the suffix that decides how a path is written."""
    name = Path(path)
    suffix = ".txt" if name.name.endswith("_nopti") else name.suffix.lower()
    if suffix not in (".npz", ".csv", ".txt"):
        raise ValueError(
            f"cannot tell the format of {os.fspath(path)!r}: the name must end in .npz, "
            ".csv or .txt"
        )
    return suffix


def save(item: Sequence | Grid, path: FilePath) -> None:
    """Write a sequence or grid. The path holds the old file or the whole new one, always."""
    suffix = format_of(path)
    with atomic(path) as file:
        if suffix == ".npz":
            archive.write(item, file)
        elif suffix == ".csv":
            layouts.write_csv(item.points, item.weights, file)
        else:
            layouts.write_nopti(item if isinstance(item, Grid) else item.grid(), file)


def load(path: FilePath, law: Any = None) -> Any:
    """Open what ``save`` wrote, or a grid in the ``N_d_nopti`` layout.

    An ``.npz`` file gives back the `Sequence` or `Grid`; a sequence then grows as the
    unsaved one would have. A text file gives a `Grid`. No file can run code.

    Parameters
    ----------
    path : str or path
    law : optional
        The law, where the file cannot hold it. A sequence for a `Sampler` needs it to
        grow or to measure cells, and a grid from a text file needs it for whatever the
        file does not list. Points and weights never need it.
    """
    law = None if law is None else resolve(law)
    if archive.is_archive(path):
        return archive.read(path, law)
    return (layouts.read_csv if Path(path).suffix.lower() == ".csv" else layouts.read_nopti)(
        path, law
    )
