"""Parameters that are given once for all factors or once for each, and their correlation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.arrays import read_only
from .._support.checks import finite_array
from .multivariate.elliptical import SINGLE_PRECISION, square_root


class Correlated(NamedTuple):
    """Checked parameters, with an entry for each factor."""

    vectors: list[Floats]
    corr: Floats
    root: Floats  # corr = root @ root.T, with a column for each principal component
    is_scalar: bool  # whether every parameter was a single number


def vector(value: ArrayLike, name: str) -> Floats:
    """Return a number, or a list of at least one, as an array."""
    array = finite_array(value, name)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"{name} must be a number or a non-empty list of numbers, not of shape {array.shape}"
        )
    return array


def cholesky(corr: Floats) -> Floats:
    """Return the lower factor of a correlation matrix, which may be singular."""
    lower = np.zeros_like(corr)
    for j in range(len(corr)):
        column = corr[j:, j] - lower[j:, :j] @ lower[j, :j]
        if column[0] > 1e-13:
            lower[j:, j] = column / np.sqrt(column[0])
    return lower / np.linalg.norm(lower, axis=1, keepdims=True)


def correlated(each: str, corr: ArrayLike | None, **parameters: ArrayLike) -> Correlated:
    """Bring parameters, ``vol`` among them, to one length. ``each`` names a factor in messages."""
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
    if np.abs(mended - matrix).max() > 1e-13:  # every method must use the same valid matrix
        matrix = np.where(np.eye(dim, dtype=bool), 1.0, mended.clip(-1, 1))
    vectors = [read_only(np.broadcast_to(a, dim).copy()) for a in given.values()]
    return Correlated(vectors, read_only(matrix), root, not lengths)
