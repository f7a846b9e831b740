"""The public functions that build product sequences, and the checks on their arguments."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._laws import resolve
from .._laws.multivariate.composite import as_independent
from .._support.checks import finite_array, order_of, positive_integer
from .box_muller import BoxMullerSequence
from .sequence import ProductSequence, grow_to_shape


def begin_product(laws: Any, scales: ArrayLike | None = None, r: float = 2) -> ProductSequence:
    """Check the options of `product`, and return the product sequence that has one point."""
    given = resolve(laws)
    if (law := as_independent(given)) is None:
        raise ValueError(f"laws must be independent scalar laws, not {given.name}; use gq.sequence")
    given_scales = np.ones(law.dim) if scales is None else finite_array(scales, "scales")
    if given_scales.shape != (law.dim,) or given_scales.min() <= 0:
        raise ValueError(f"scales must be {law.dim} positive numbers, one per axis, not {scales!r}")
    return ProductSequence(law, law.axes, given_scales, order_of(r))


def product(
    laws: Any,
    n: int | None = None,
    *,
    shape: tuple[int, ...] | list[int] | None = None,
    scales: ArrayLike | None = None,
    r: float = 2,
) -> ProductSequence:
    r"""Build the greedy product sequence of independent scalar laws.

    Each coordinate has its own greedy sequence, called an axis, and the grid is the tensor
    product of the axes. Its weights are the products of theirs, and its error satisfies

    .. math:: e_r^r = e_{r,1}^r + \dots + e_{r,d}^r,

    where :math:`e_{r,k}` is the error of axis k. Each step adds one point to the axis where that
    sum falls most [1]_, and so adds a slab of points to the grid. A near-tie goes to the shorter
    axis, so identical axes take turns. The grid is not listed until ``points`` or ``weights``
    is read, so a very large one can still be integrated over.

    Parameters
    ----------
    laws : list or str
        The probability distribution of each coordinate: a list of scalar laws in any form but
        a `Sampler`, or text such as ``"norm^3"`` or ``"norm * expon"``.
    n : int, optional
        Stop at the last grid with at most this many points. Give either `n` or `shape`.
    shape : tuple of int, optional
        Stop when the axes have exactly these lengths.
    scales : array_like of shape (d,), optional
        Positive factors that multiply each axis's error when the next axis is chosen, so that
        an axis with a larger one gets more points. The points and the reported errors are not
        scaled. By default they are all 1.
    r : float, default 2
        The order of the error. Distances are measured in the :math:`\ell^r` norm, for which
        the formula above holds.

    Returns
    -------
    Sequence
        A sequence with one more property, ``shape``, the number of points on each axis. Its
        ``sizes`` lists the sizes that the grid has passed through.

    Raises
    ------
    ValueError
        If the laws are not independent scalar laws, or one has no moment of order `r`, or if
        both or neither of `n` and `shape` are given.

    Warns
    -----
    AccuracyWarning
        If the axes run out of points, as those of a finite law do, or if their errors may be
        inaccurate.

    See Also
    --------
    sequence : A true greedy sequence, which is more accurate and far slower to build.
    box_muller : A product in polar coordinates, for the standard normal law.

    References
    ----------
    .. [1] R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector
       quantization", section 4.2.

    Examples
    --------
    >>> import greedyq as gq
    >>> seq = gq.product("norm^2", 10)
    >>> seq.shape, seq.sizes
    ((3, 3), array([1, 2, 4, 6, 9]))
    >>> gq.product(["norm", "expon"], shape=(4, 2)).points.shape
    (8, 2)
    """
    if (n is None) == (shape is None):
        raise ValueError("give either n or shape, and not both")
    if shape is None:
        return begin_product(laws, scales, r).grow(positive_integer(n, "n"))
    seq = begin_product(laws, scales, r)
    if np.ndim(shape) != 1 or len(shape) != seq.dim:
        raise ValueError(f"shape must have {seq.dim} lengths, one per axis, not {shape!r}")
    lengths = tuple(positive_integer(length, "each length in shape") for length in shape)
    return grow_to_shape(seq, lengths)


def box_muller(d: int, n: int, *, circular: bool = False) -> ProductSequence:
    r"""Build the Box-Müller sequence for the standard normal law in d dimensions.

    Each pair of coordinates is

    .. math:: \sqrt{2E} \, (\cos 2\pi U, \sin 2\pi U),

    where E runs over a greedy sequence of the exponential law and U over one of the uniform law
    [1]_. The grid is the image of the product of these axes. Each step adds a point to the axis
    that most lowers the quadratic error of the vector of all the :math:`2E` and :math:`2\pi U`.

    Parameters
    ----------
    d : int
        The dimension. An odd one drops the last sine, so points that differed only there
        coincide.
    n : int
        Stop at the last grid with at most this many points.
    circular : bool, default False
        Whether to quantize U on a circle and not on an interval. Its points are then 0, 1/2,
        1/4, 3/4, 1/8, ..., and the cell of 0 wraps around. Such a grid has no weights of
        higher order.

    Returns
    -------
    Sequence
        A sequence with points of shape (m, d), and one more property, ``shape``, the lengths of
        the axes in the order E, U, E, U, ... Its weights are the products of the axes' weights,
        not the Voronoi weights of the mapped points. Its ``errors`` are the true quadratic
        errors of the mapped points.

    See Also
    --------
    product : A product of scalar sequences in Cartesian coordinates.

    References
    ----------
    .. [1] R. El Nmeir, H. Luschgy and G. Pagès, "New approach to greedy vector
       quantization", section 5.1.

    Examples
    --------
    >>> import greedyq as gq
    >>> seq = gq.box_muller(2, 100)
    >>> seq.shape, len(seq)
    ((11, 9), 99)
    """
    d, n = positive_integer(d, "d"), positive_integer(n, "n")
    if not isinstance(circular, bool | np.bool_):
        raise TypeError(f"circular must be True or False, not {circular!r}")
    return BoxMullerSequence(d, bool(circular)).grow(n)
