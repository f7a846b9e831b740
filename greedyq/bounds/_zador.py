"""Zador's limit and the hybrid Zador-Pierce bound, which both use a norm of the law's density."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._build import sequence
from .._laws import measure
from .._laws.base import Law
from .._support.distance import Distance
from ._constants import zador_constant, zador_pierce_constant
from ._setting import checked_setting, size_factor


def _density_norm(law: Law, r: float) -> float:
    """Return the L^(d / (d + r)) norm of the law's density, to the power 1 / r."""
    return float(measure.density_power(law, r) ** (1 / r + 1 / law.dim))


def zador_limit(law: Any, r: float = 2, *, norm: float = 2, transform: Any = None) -> float:
    r"""Return the limit of :math:`n^{1/d} e_r` for the optimal grids of a law.

    By Zador's theorem, for a law with density h in dimension d the limit is

    .. math:: J_{r,d} \, |\det T|^{1/d} \Big(\int h^{d/(d+r)}\Big)^{1/r + 1/d},

    where :math:`J_{r,d}` is `zador_constant`. No sequence does better in the limit. The theorem
    assumes a finite moment of some order above r, but only order r itself is checked.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    r : float, default 2
        The order of the error, at least 1e-6.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`\|x - y\| = |T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with d columns and rank d, or the name of one made from the law's covariance.
        Unless `norm` is 2, it must be square.

    Returns
    -------
    float
        The limit. It is 0 for a law that has no density, such as a discrete law or data.

    Raises
    ------
    ValueError
        If the law's density or Zador's constant is not known, or the moment is infinite.

    See Also
    --------
    greedyq.diagnostics.scaled_errors : The values of :math:`n^{1/d} e_r` along a sequence.

    Notes
    -----
    The paper prints the norm of h in :math:`L^{r/(r+d)}`. The right space is :math:`L^{d/(d+r)}`.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 1.1 (a).

    Examples
    --------
    >>> from greedyq import bounds
    >>> round(bounds.zador_limit("norm"), 4)
    1.6495
    """
    law, r, distance = setting = checked_setting(law, r, norm, transform)
    if law.is_singular(r):
        return 0.0
    constant = zador_constant(law.dim, r, norm=distance.p)
    return constant * setting.length_scale * _density_norm(law, r)


def _shape_constants(law: Law, r: float, distance: Distance) -> dict[str, float]:
    """Return the keywords of `zador_pierce_constant` for an elliptical or a scalar law.

    Any other law is refused, and so is a scalar law that breaks the theorem's hypotheses.
    """
    if law.ellipsoid is not None:
        # The density is a decreasing function of the norm whose balls are its level sets. Divide
        # that norm by the distance's: `ratio` bounds the quotient's maximum over its minimum.
        axes = law.ellipsoid if distance.matrix is None else distance.matrix @ law.ellipsoid
        ratio = np.linalg.cond(axes) * len(axes) ** abs(0.5 - 1 / distance.p)
        return {"distortion": max(float(np.sqrt(ratio)), 1.0)}
    if law.exact is None:
        raise ValueError(f"give radial, distortion and peakless: they are not known for {law.name}")
    table, median = law.exact.tabulated(r).table, sequence(law, 1, r=r).points[0]
    ends = table.loc + table.scale * np.array([table.lo[0], table.hi[-1]])
    # M is the least ratio h(y) / h(x) with y no farther from the median than x. It is sought among
    # quadrature nodes, points just inside the table's ends, and the mirror images of both.
    x = np.append(law.discretised(r)[0], ends + 1e-12 * (median - ends))
    x = np.append(x, np.clip(2 * median - x, x.min(), x.max()))
    x = x[np.argsort(np.abs(x - median))]
    h = measure.density(law, x, r)
    is_significant = h > 1e-25 * measure.density(law, np.array([median]), r)
    radial = float((np.minimum.accumulate(h)[is_significant] / h[is_significant]).min())
    if np.any(table.lo == table.hi):
        raise ValueError(f"this needs a density, and {law.name} has atoms")
    if radial < 1e-6 or np.any(table.hi[:-1] != table.lo[1:]):
        raise ValueError(
            f"the density of {law.name} is not almost radially non-increasing about the first point"
        )
    # An interval holds at least the half of each ball that faces the median.
    return {"radial": radial, "peakless": 1.0 if law.exact.fills_the_line else 0.5}


def zador_pierce_bound(
    law: Any, n: ArrayLike, r: float = 2, *, norm: float = 2, transform: Any = None, **shape: float
) -> Any:
    r"""Bound the error of n greedy points by the norm of the density in Zador's theorem.

    For a law with density h, and with :math:`\kappa` the `zador_pierce_constant`,

    .. math::

        e_r \le \kappa \, |\det T|^{1/d} \Big(\int h^{d/(d+r)}\Big)^{1/r + 1/d} (n - 1)^{-1/d}.

    The support must lie in a set A that is star-shaped about the first point :math:`a_1`, and h
    must be almost radially non-increasing on A. The keywords in `shape` quantify both hypotheses.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 2.
    r : float, default 2
        The order of the error, at least 1e-6.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`\|x - y\| = |T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with d columns and rank d, or the name of one made from the law's covariance.
        Unless `norm` is 2, it must be square.
    **shape : float
        If none is given, they are found and the hypotheses are checked, which is possible for
        scalar, normal and Student laws. If any is given, it is trusted and the others are 1.

        - ``radial`` is the M in (0, 1] such that :math:`h(y) \ge M h(x)` for x and y in A
          whenever y is no farther from :math:`a_1` than x, in some norm :math:`\|\cdot\|_0`.
        - ``distortion`` is the :math:`C \ge 1` such that :math:`\|\cdot\|_0` is within a factor C
          of the distance's norm.
        - ``peakless`` is the q in (0, 1] such that A holds at least the fraction q of every ball
          about an x in A whose radius is at most :math:`\|x - a_1\|`.

    Returns
    -------
    float or ndarray
        The bound, with the shape of `n`.

    Raises
    ------
    ValueError
        If the law has no known density. Without `shape`, also if the keywords cannot be found, or
        a hypothesis fails, as it does for every lognormal law.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.8, with the
    sharper constant of `zador_pierce_constant`.
    """
    law, r, distance = setting = checked_setting(law, r, norm, transform)
    size = _density_norm(law, r) * setting.length_scale
    shape = shape or _shape_constants(law, r, distance)
    constant = zador_pierce_constant(law.dim, r, norm=distance.p, **shape)
    return constant * size * size_factor(n, 1, law.dim)
