"""Solve A x = b for a symmetric positive definite tridiagonal matrix, by A = L D L^T.

The steps are those of LAPACK's ``dptsv``. Trees solve such systems to place their axes, and
importing ``scipy.linalg`` for that would take longer than pricing on them.
"""

from .jit import Floats, kernel


@kernel
def solve_tridiagonal(diagonal: Floats, beside: Floats, b: Floats) -> bool:
    """Overwrite b with x, and the diagonal with D. Return False if A is not positive definite.

    ``beside`` holds the n - 1 entries next to the diagonal.
    """
    n = len(b)
    for i in range(n):
        if i > 0:
            multiplier = beside[i - 1] / diagonal[i - 1]
            diagonal[i] -= multiplier * beside[i - 1]
            b[i] -= multiplier * b[i - 1]
        if not diagonal[i] > 0:
            return False
    b[n - 1] /= diagonal[n - 1]
    for i in range(n - 2, -1, -1):
        b[i] = b[i] / diagonal[i] - b[i + 1] * (beside[i] / diagonal[i])
    return True
