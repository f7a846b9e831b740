"""The paper's general bound on the greedy error, and the two that need only moments (section 2)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Integrand
from ._constants import ball_side, phi_root, pierce_constant, pierce_log_constant
from ._setting import checked_setting, negative_moment, size_factor


def general_bound(
    law: Any,
    n: ArrayLike,
    g: Integrand,
    epsilon: float,
    r: float = 2,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    r"""Bound the error of n greedy points, given a lower bound on the masses of small balls.

    Let :math:`a_1` be the first point, and :math:`V_d` the volume of the distance's unit ball.
    Suppose that some probability :math:`\nu` has :math:`\nu(B(x, t)) \ge g(x) V_d t^d` for every x
    in the law's support and every radius :math:`t \le \varepsilon \|x - a_1\|`. Then

    .. math::

        e_r \le (r / (d V_d \varphi(\varepsilon)))^{1/d} (E\, g(X)^{-r/d})^{1/r} (n - 1)^{-1/d},

    where :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`.
    It is not checked that such a :math:`\nu` exists, nor that the expectation is finite.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 2.
    g : callable
        Maps m points, of shape (m,) for a scalar law and otherwise (m, d), to m positive numbers.
    epsilon : float
        The :math:`\varepsilon` for which `g` is valid, strictly between 0 and 1/3.
    r : float, default 2
        The order of the error, at least 1e-6.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`\|x - y\| = |T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with d columns and rank d, or the name of one made from the law's covariance.
        Unless `norm` is 2, it must be square.

    Returns
    -------
    float or ndarray
        The bound, with the shape of `n`.

    See Also
    --------
    pierce_bound : This bound for a choice of `g` that needs only a moment of the law.
    zador_pierce_bound : This bound for a choice of `g` made from the law's density.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Proposition 2.3.
    """
    law, r, distance = setting = checked_setting(law, r, norm, transform)
    d = law.dim
    factor = phi_root(epsilon, d, r) * (r / d) ** (1 / d)
    constant = factor * setting.length_scale / ball_side(d, distance.p)
    return size_factor(n, 1, d) * constant * negative_moment(g, r / d, law, r) ** (1 / r)


def pierce_bound(
    law: Any,
    n: ArrayLike,
    r: float = 2,
    delta: float = 1,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    r"""Bound the error of n greedy points by a moment of order above r (Pierce's lemma).

    With :math:`a_1` the first point and :math:`\kappa` the `pierce_constant`,

    .. math:: e_r \le \kappa \, (E \|X - a_1\|^{r + \delta})^{1/(r + \delta)} (n - 1)^{-1/d}.

    The only hypothesis is that this moment is finite.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 2.
    r : float, default 2
        The order of the error, at least 1e-6.
    delta : float, default 1
        The amount :math:`\delta > 0` by which the moment's order exceeds r.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`\|x - y\| = |T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with d columns and rank d, or the name of one made from the law's covariance.

    Returns
    -------
    float or ndarray
        The bound, with the shape of `n`.

    Raises
    ------
    ValueError
        If the moment is infinite. That cannot be checked for a `greedyq.Sampler`.

    See Also
    --------
    pierce_log_bound : A bound for heavier tails.

    Notes
    -----
    The moment is taken about :math:`a_1`, as in the paper's proof. Its statement has the least
    moment about any point.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.4 (a).

    Examples
    --------
    >>> import greedyq as gq
    >>> gq.bounds.pierce_bound("norm", [10, 100]).round(2)
    array([168.55,  15.32])
    >>> bool(gq.sequence("norm", 100).errors[-1] < gq.bounds.pierce_bound("norm", 100))
    True
    """
    law, r, _ = setting = checked_setting(law, r, norm, transform)
    factor = pierce_constant(law.dim, r, delta) * size_factor(n, 1, law.dim)
    return factor * setting.radial_mean(lambda t: t ** (r + delta), r + delta) ** (1 / (r + delta))


def pierce_log_bound(
    law: Any,
    n: ArrayLike,
    r: float = 2,
    delta: float = 1,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    r"""Bound the error of n greedy points by a moment of order r with a logarithmic factor.

    With :math:`R = \|X - a_1\|` the distance to the first point, and :math:`\kappa` the
    `pierce_log_constant`,

    .. math::

        e_r \le \kappa \, (E[\max(R, 1)^r (\log \max(R, e))^{r/d + \delta}])^{1/r} (n - 1)^{-1/d}.

    The expectation must be finite, but only the moment of order r is checked. The bound does not
    scale with X, and is sharpest for a law whose spread is near 1.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 2.
    r : float, default 2
        The order of the error, at least 1e-6.
    delta : float, default 1
        The amount :math:`\delta > 0` by which the logarithm's power exceeds r / d.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the distance :math:`\|x - y\| = |T (x - y)|_p`.
    transform : array_like or {"standardize", "whiten"}, optional
        The matrix T, with d columns and rank d, or the name of one made from the law's covariance.

    Returns
    -------
    float or ndarray
        The bound, with the shape of `n`.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.4 (b), with
    the corrected constant of `pierce_log_constant`.
    """
    law, r, _ = setting = checked_setting(law, r, norm, transform)
    factor = pierce_log_constant(law.dim, r, delta) * size_factor(n, 1, law.dim)
    power = r / law.dim + delta
    return factor * setting.radial_mean(
        lambda t: np.maximum(t, 1) ** r * np.log(np.maximum(t, np.e)) ** power, r
    ) ** (1 / r)
