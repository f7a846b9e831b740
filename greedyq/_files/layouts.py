"""Grids as text: CSV, and the ``N_d_nopti`` layout of quantization-based pricers."""

import os
import re
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._kernels.jit import Floats
from .._support.threads import slices
from .delimited import read_sheet
from .streams import FilePath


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


def write_nopti(
    points: Floats, weights: Floats, by_cell: list[Floats], totals: list[float], file: BinaryIO
) -> None:
    """Write weight, coordinates and the errors conditional on each cell; then the totals.

    ``by_cell`` holds the integrals of the squared distance, and perhaps of the distance.
    """
    means = [np.divide(s, weights, out=np.zeros(len(s)), where=weights > 0) for s in by_cell]
    _write_rows(file, [weights, points, *means], "%25.16e", "")
    _write_rows(file, [np.array([[0.0] * (1 + points[0].size) + totals])], "%25.16e", "")


def _require_unit_sum(path: FilePath, weights: Floats, tolerance: float) -> None:
    if not abs(weights.sum() - 1) <= tolerance:
        raise ValueError(
            f"{os.fspath(path)} is truncated or not a grid: "
            f"its weights sum to {weights.sum():.9g}, not 1"
        )


def read_csv(path: FilePath) -> tuple[Floats, Floats]:
    """Return the points and weights that `write_csv` wrote."""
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
    return points.copy(), weights.copy()


def read_nopti(path: FilePath) -> tuple[Floats, Floats, dict[float, Floats], float]:
    """Read the ``N_d_nopti`` layout, with or without its L1 column.

    Return the points, the weights, the cells' moments by order, and the error.
    """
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
    return points, weights, listed, np.sqrt(last[1 + dim])
