"""The error of a sequence as a function of its size, compared with that of optimal grids."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._build import optimal
from .._grids.grid import Grid
from .._grids.sequence import Sequence
from .._kernels.jit import Floats, Longs
from .._support.checks import real_number


def checked_sequence(seq: Any) -> Sequence:
    """Return ``seq``, which must be a Sequence."""
    if not isinstance(seq, Sequence):
        raise TypeError(f"seq must be a Sequence, not {type(seq).__name__}")
    return seq


def grids_at(seq: Sequence, sizes: ArrayLike) -> list[Grid]:
    """Return the sequence's grid at each of the sizes."""
    return [checked_sequence(seq).grid(n) for n in np.ravel(sizes).tolist()]


def scaled_errors(seq: Sequence) -> Floats:
    """Return the scaled error :math:`n^{1/d} e_r` after each step of a sequence.

    It stays bounded if the error has the optimal order of convergence, :math:`n^{-1/d}`.

    Parameters
    ----------
    seq : Sequence
        The sequence to measure.

    Returns
    -------
    ndarray
        One value for each size n in ``seq.sizes``.

    See Also
    --------
    greedyq.bounds.zador_limit : The limit of the scaled error for optimal grids.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.diagnostics.scaled_errors(gq.sequence("uniform", 3)).round(3)
    array([0.289, 0.43 , 0.289])
    """
    return checked_sequence(seq).errors * seq.sizes ** (1 / seq.dim)


def optimal_ratio(seq: Sequence, sizes: ArrayLike, *, rng: Any = 0) -> Floats:
    """Return the error of a sequence divided by that of optimal grids of the same sizes.

    The ratio is what it costs to keep the earlier points fixed. Each grid comes from
    `greedyq.optimal`, which in general finds only a local optimum.

    Parameters
    ----------
    seq : Sequence
        The sequence to measure.
    sizes : array_like of int
        The numbers of points at which to measure it, none above ``len(seq)``. For a product, each
        is rounded down to an entry of ``seq.sizes``.
    rng : int or numpy.random.Generator or None, default 0
        The seed of the optimal grids' samples. A scalar law with a density or atoms needs none.

    Returns
    -------
    ndarray
        One ratio for each size.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.diagnostics.optimal_ratio(gq.sequence("uniform", 3), [2, 3]).round(2)
    array([1.49, 1.  ])
    """
    checked_sequence(seq)
    best = partial(optimal, seq.law, r=seq.r, norm=seq.norm, transform=seq.transform, rng=rng)
    return np.array([grid.error / best(len(grid)).error for grid in grids_at(seq, sizes)])


def mismatch_curve(seq: Sequence, s: float, sizes: ArrayLike) -> Floats:
    """Return the scaled error :math:`n^{1/d} e_s` of a sequence built for another order r.

    For a law that has all moments, it stays bounded when :math:`s < d + r`.

    Parameters
    ----------
    seq : Sequence
        The sequence to measure.
    s : float
        The order of the error to measure, above 0.
    sizes : array_like of int
        The numbers of points at which to measure it, none above ``len(seq)``. For a product, each
        is rounded down to an entry of ``seq.sizes``.

    Returns
    -------
    ndarray
        One value for each size.

    See Also
    --------
    greedyq.bounds.pierce_mismatch_bound : A bound on :math:`e_s`.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Corollary 3.2.
    """
    return np.array([len(g) ** (1 / g.dim) * g.lp_error(s) for g in grids_at(seq, sizes)])


def best_sizes(seq: Sequence, window: float = 1.25) -> Longs:
    """Return the sizes at which a sequence comes closest to optimal.

    They are the local minima n of the scaled error :math:`n^{1/d} e_r` at which it is also lowest
    among the sizes from ``n / window`` to ``n * window``.

    Parameters
    ----------
    seq : Sequence
        The sequence to measure.
    window : float, default 1.25
        A factor above 1. A larger one keeps fewer sizes.

    Returns
    -------
    ndarray of int
        The sizes in increasing order. Those above ``len(seq) / window`` cannot be judged, and are
        left out.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", section 6.1.

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.diagnostics.best_sizes(gq.sequence("norm", 400))
    array([  3,   7,  15,  31,  63, 127, 255])
    """
    window = real_number(window, "window", 1, strict=True)
    scaled, sizes = scaled_errors(seq), seq.sizes
    minima = 1 + np.flatnonzero((scaled[1:-1] < scaled[:-2]) & (scaled[1:-1] <= scaled[2:]))
    minima = minima[sizes[minima] * window <= sizes[-1]]
    lo = np.searchsorted(sizes, sizes[minima] / window)
    hi = np.searchsorted(sizes, sizes[minima] * window, "right")
    best = [i for i, a, b in zip(minima, lo, hi, strict=True) if a + scaled[a:b].argmin() == i]
    return sizes[best]
