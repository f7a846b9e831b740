"""Multiply by a square matrix A with three entries in each row, such as a shear.

Row i has ``entries[i, k]`` in the column ``columns[i, k]``, for k = 0, 1 and 2.
"""

from ..jit import Floats, Longs, kernel


@kernel
def add_product(
    columns: Longs, entries: Floats, is_transposed: bool, vectors: Floats, out: Floats
) -> None:
    """Add A v, or else A^T v, to a row of ``out`` for each row v of ``vectors``."""
    for row in range(len(vectors)):
        for i in range(len(columns)):
            for k in range(3):
                if is_transposed:
                    out[row, columns[i, k]] += entries[i, k] * vectors[row, i]
                else:
                    out[row, i] += entries[i, k] * vectors[row, columns[i, k]]
