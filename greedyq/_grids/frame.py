"""A grid as a pandas DataFrame."""

from typing import Any

import numpy as np

from .._files.headings import ROW, WEIGHT, standard_names
from .._kernels.jit import Floats, Longs
from .._support.checks import missing_extra
from .._support.frames import Names


def grid_frame(points: Floats, weights: Floats, indices: Longs | None, names: Names | None) -> Any:
    """Return the DataFrame that `Grid.to_frame` describes."""
    try:
        import pandas
    except ImportError:
        raise missing_extra("to_frame", "pandas") from None
    given = names or standard_names(points[0].size, points.ndim == 1)
    has_levels = all(isinstance(name, tuple) and len(name) == len(given[0]) for name in given)
    # Under a header of several levels, the first level alone must select the weights.
    paths = [name if has_levels else (name,) for name in given]
    spare, taken = WEIGHT, {path[0] for path in paths}
    while spare in taken:
        spare += "_"
    paths = [(spare, *path[1:]) if path[0] == WEIGHT else path for path in paths]
    paths.append((WEIGHT, *[""] * (len(paths[0]) - 1)))
    columns = pandas.MultiIndex.from_tuples(paths) if has_levels else [path[0] for path in paths]
    index_name = None if ROW in taken else ROW
    index = None if indices is None else pandas.Index(indices.copy(), name=index_name)
    return pandas.DataFrame(np.column_stack([points, weights]), index, columns)
