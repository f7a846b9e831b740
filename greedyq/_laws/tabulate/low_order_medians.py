"""The L^r-medians of a table and of its cells for r < 1, where the error has many local minima."""

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.scalar.concave import write_medians
from ..._kernels.scalar.tuning import STACK_SIZE
from ..._kernels.tables.table import Table
from .tables import centre


def concave_medians(table: Table, lo: Floats, hi: Floats) -> Floats:
    """Return the L^r-median of each cell ``(lo, hi]``, or the leftmost if there are several.

    Every cell must have mass, and no panel may straddle the end of a cell.
    """
    edges, out = np.unique(np.append(table.lo, table.hi)), np.empty(len(lo))
    write_medians(table, table._replace(lo=edges, hi=edges), lo, hi, np.empty(STACK_SIZE), out)
    return out


def median(table: Table) -> float:
    """Return the L^r-median of a table, for any order."""
    if table.r >= 1:
        return centre(table)
    return float(concave_medians(table, np.array([-np.inf]), np.array([np.inf]))[0])
