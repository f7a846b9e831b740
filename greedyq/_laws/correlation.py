"""Check the parameters of a model with correlated factors, such as the assets of a basket.

Each parameter is one number for all factors, or a list with an entry for each.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import finite_array
from .multivariate.elliptical import SINGLE_PRECISION, square_root


class Correlated(NamedTuple):
    """The checked parameters of correlated factors."""

    vectors: list[Floats]  # the parameters in the order given, each with an entry per factor
    corr: Floats
    root: Floats  # corr = root @ root.T, with a column for each principal component
    is_scalar: bool  # whether every parameter was a single number


def vector(value: ArrayLike, name: str) -> Floats:
    """Check that a value is a number or a non-empty list of numbers, and return it as an array."""
    array = finite_array(value, name)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"{name} must be a number or a non-empty list of numbers, not of shape {array.shape}"
        )
    return array


def cholesky(corr: Floats) -> Floats:
    """Return the lower Cholesky factor of a correlation matrix, which may be singular."""
    lower = np.zeros_like(corr)
    for j in range(len(corr)):
        column = corr[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > 1e-13:
            lower[j:, j] = column / np.sqrt(column[0])
    return lower / np.linalg.norm(lower, axis=1, keepdims=True)


def correlated(each: str, corr: ArrayLike | None, **parameters: ArrayLike) -> Correlated:
    """Check the parameters and their correlation, and broadcast them to one number of factors.

    The parameters must include ``vol``. ``corr`` is a matrix, one number for every pair, or None
    for independence. ``each`` is the word for a factor in error messages.
    """
    given = {name: vector(value, name) for name, value in parameters.items()}
    matrix = finite_array(0.0 if corr is None else corr, "corr")
    if matrix.ndim and (matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]):
        raise ValueError(f"corr must be a square matrix, not of shape {matrix.shape}")
    lengths = {name: len(a) for name, a in (given | {"corr": matrix}).items() if a.ndim}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(f"the lengths must agree, one entry per {each}, but {counts}")
    dim = max(lengths.values(), default=1)
    if given["vol"].min() < 0:
        raise ValueError(f"vol must not be negative, not {given['vol'].min()}")
    if np.abs(matrix).max() > 1 + SINGLE_PRECISION:
        raise ValueError("corr must lie between -1 and 1, or it is not positive semi-definite")
    if matrix.ndim == 0:
        matrix = np.where(np.eye(dim, dtype=bool), 1.0, matrix)
    if np.abs(np.diag(matrix) - 1).max() > SINGLE_PRECISION:
        raise ValueError("corr must have ones on its diagonal")
    root = square_root(matrix, "corr")
    root = root / np.linalg.norm(root, axis=1, keepdims=True)
    mended = root @ root.T
    # Replace a matrix that was only nearly valid, so that methods which use corr agree with those
    # which use its root.
    if np.abs(mended - matrix).max() > 1e-13:
        matrix = np.where(np.eye(dim, dtype=bool), 1.0, mended.clip(-1, 1))
    vectors = [read_only(np.broadcast_to(a, dim).copy()) for a in given.values()]
    return Correlated(vectors, read_only(matrix), root, not lengths)
