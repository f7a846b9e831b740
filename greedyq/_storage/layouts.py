"""Grids as text: CSV, and the ``N_d_nopti`` layout of quantization-based pricers."""

import os
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._kernels.jit import Floats
from .._laws.base import Law
from .._sequences.grid import Grid
from .._threads import slices
from .files import FilePath
from .stored import StoredCells
from .tabular import read_sheet


def _write_rows(file: BinaryIO, columns: list[Floats], cell: str, separator: str) -> None:
    for part in slices(len(columns[0]), 1 << 14):
        block = np.column_stack([column[part] for column in columns])
        line = separator.join([cell] * block.shape[1]) + "\n"
        file.write(((line * len(block)) % tuple(block.ravel().tolist())).encode())


def write_csv(points: Floats, weights: Floats, file: BinaryIO) -> None:
    """Write a row per point, with the shortest digits that read back exactly."""
    names = ["x"] if points.ndim == 1 else [f"x{k + 1}" for k in range(points.shape[1])]
    file.write(",".join([*names, "weight\n"]).encode())
    _write_rows(file, [points, weights], "%r", ",")


def write_nopti(grid: Grid, file: BinaryIO) -> None:
    """Write weight, coordinates and the conditional squared and L1 errors; then the totals."""
    if grid.order != 1:
        raise ValueError(
            "the N_d_nopti layout holds probabilities: save a grid of order 1, or use .csv"
        )
    sums = [grid._cells.moments(2.0)]
    if not isinstance(grid._cells, StoredCells) or grid._cells.law or 1.0 in grid._cells._listed:
        sums.append(grid._cells.moments(1.0))
    weights = grid.weights
    means = [
        np.divide(total, weights, out=np.zeros(len(grid)), where=weights > 0) for total in sums
    ]
    _write_rows(file, [weights, grid.points, *means], "%25.16e", "")
    squared = grid.error**2 if grid.r == 2 else sums[0].sum()
    _write_rows(
        file,
        [np.array([[0.0] * (1 + grid.dim) + [squared] + [total.sum() for total in sums[1:]]])],
        "%25.16e",
        "",
    )


def _require_unit_sum(path: FilePath, weights: Floats, tolerance: float) -> None:
    if not abs(weights.sum() - 1) <= tolerance:
        raise ValueError(
            f"{os.fspath(path)} is truncated or not a grid: "
            f"its weights sum to {weights.sum():.9g}, not 1"
        )


def read_csv(path: FilePath, law: Law | None) -> Grid:
    """Read what `write_csv` wrote. The error is NaN unless the law is given."""
    sheet = read_sheet(path)
    names = [name.lower() for name in sheet.names]
    axes = [names.index(x) for x in ("x", *(f"x{k + 1}" for k in range(len(names)))) if x in names]
    if "weight" not in names or not axes:
        raise ValueError(
            f"{os.fspath(path)} is not a greedyq grid: it needs columns x (or x1...) and weight"
        )
    values = sheet.numbers([*axes, names.index("weight")])
    points, weights = (
        values[:, 0] if [names[k] for k in axes] == ["x"] else values[:, :-1],
        values[:, -1],
    )
    _require_unit_sum(path, weights, 1e-6)
    cells = StoredCells(points.copy(), 2.0, law, {})
    return Grid(
        cells.points,
        weights.copy(),
        np.sqrt(cells.moments(2.0).sum()) if law else np.nan,
        2.0,
        cells,
    )


def read_nopti(path: FilePath, law: Law | None) -> Grid:
    """Read the ``N_d_nopti`` layout, with or without its L1 column."""
    name, sheet = os.fspath(path), read_sheet(path)
    rows = sheet.numbers(list(range(sheet.width)))
    last, width = rows[-1], sheet.width
    if width < 3 or len(rows) < 2 or last[: max(width - 2, 2)].any():
        raise ValueError(
            f"{name} is truncated or not in the N_d_nopti layout: "
            "its last row must be zeros, then the total errors"
        )
    dim = width - (3 if width > 3 and (last[-2] != 0 or last[-1] == 0) else 2)
    if (label := re.fullmatch(r"(\d+)_(\d+)_nopti(\.txt)?", Path(path).name)) and not last.any():
        dim = int(label[2]) if width - 3 <= int(label[2]) <= width - 2 else dim
    weights, points = rows[:-1, 0].copy(), rows[:-1, 1 : 1 + dim].copy()
    _require_unit_sum(path, weights, 1e-3)
    if weights.min() < 0 or rows[:, 1 + dim :].min() < 0:
        raise ValueError(
            f"{name} is not in the N_d_nopti layout: it has a negative weight or error"
        )
    listed = {
        s: weights * column for s, column in zip((2.0, 1.0), rows[:-1, 1 + dim :].T, strict=False)
    }
    for total, stated in zip(listed.values(), last[1 + dim :], strict=True):
        if not abs(total.sum() - stated) <= 0.02 * stated:
            raise ValueError(
                f"{name} is truncated or damaged: "
                f"its cells add up to an error of {total.sum():.6g}, not {stated:.6g}"
            )
    points = points[:, 0] if dim == 1 else points
    return Grid(points, weights, np.sqrt(last[1 + dim]), 2.0, StoredCells(points, 2.0, law, listed))
