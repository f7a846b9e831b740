"""Distortion mismatch: bounds on e_s for a sequence that is greedy for r < s (section 3)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .._support.checks import Integrand
from ._constants import ball_side, mismatch_exponent, phi_root, pierce_mismatch_constant
from ._setting import checked_setting, negative_moment, size_factor


def mismatch_bound(
    law: Any,
    n: ArrayLike,
    s: float,
    g: Integrand,
    epsilon: float,
    r: float = 2,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    r"""Bound the error of order s of n points that are greedy for a lower order r.

    Let :math:`a_1` be the first point, and :math:`V_d` the volume of the distance's unit ball.
    Suppose that some probability :math:`\nu` has :math:`\nu(B(x, t)) \ge g(x) V_d t^d` for every x
    in the law's support and every radius :math:`t \le \varepsilon \|x - a_1\|`. Then, with
    :math:`q = s / (d + r - s)`,

    .. math::

        e_s \le \kappa \, ((E\, g(X)^{-q})^{1/q} \, E\, g(X)^{-r/d})^{1/(d+r)} (n - 2)^{-1/d},

    where :math:`\kappa = (2 (r/d)^{r/(d+r)} / (V_d \varphi(\varepsilon)))^{1/d}` and
    :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`.
    It is not checked that such a :math:`\nu` exists, nor that the expectations are finite.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 3.
    s : float
        The order of the error that is bounded, strictly between r and d + r.
    g : callable
        Maps m points, of shape (m,) for a scalar law and otherwise (m, d), to m positive numbers.
    epsilon : float
        The :math:`\varepsilon` for which `g` is valid, strictly between 0 and 1/3.
    r : float, default 2
        The order that the sequence is greedy for, at least 1e-6.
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
    pierce_mismatch_bound : This bound for a choice of `g` that needs only moments of the law.
    greedyq.diagnostics.mismatch_curve : The values of :math:`n^{1/d} e_s` along a sequence.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 3.1.
    """
    law, r, distance = setting = checked_setting(law, r, norm, transform)
    d, exponent = law.dim, mismatch_exponent(law.dim, s, r)
    factor = 2 ** (1 / d) * (r / d) ** (r / (d * (d + r))) * phi_root(epsilon, d, r)
    constant = factor * setting.length_scale / ball_side(d, distance.p)
    high, low = (negative_moment(g, e, law, s) for e in (exponent, r / d))
    return size_factor(n, 2, d) * constant * (high ** (1 / exponent) * low) ** (1 / (d + r))


def pierce_mismatch_bound(
    law: Any,
    n: ArrayLike,
    s: float,
    r: float = 2,
    delta: float = 1,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    r"""Bound the error of order s of n points that are greedy for order r, by moments.

    Let :math:`R = \|X - a_1\|` be the distance to the first point, :math:`q = s / (d + r - s)` and
    :math:`w = \max(R, 1)^d (\log \max(R, e))^{1 + \delta/q}`. With :math:`\kappa` the
    `pierce_mismatch_constant`,

    .. math:: e_s \le \kappa \, ((E\, w^q)^{1/q} \, E\, w^{r/d})^{1/(d+r)} (n - 2)^{-1/d}.

    This is `mismatch_bound` for a g proportional to 1 / w. It needs :math:`E\, w^q` to be finite.
    The moment of order :math:`d q` is checked, but the further logarithmic factor is not.

    Parameters
    ----------
    law : law
        The distribution of X, in any form that `greedyq.sequence` takes: a scipy distribution,
        text such as ``"norm^2"``, a list of independent laws, or one of greedyq's law classes.
    n : int or array_like of int
        The number of points, at least 3.
    s : float
        The order of the error that is bounded, strictly between r and d + r.
    r : float, default 2
        The order that the sequence is greedy for, at least 1e-6.
    delta : float, default 1
        The :math:`\delta > 0` in the power of the logarithm.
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
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", the proof of
    Corollary 3.2, with the corrected constant of `pierce_mismatch_constant`.
    """
    law, r, _ = setting = checked_setting(law, r, norm, transform)
    d, q = law.dim, mismatch_exponent(law.dim, s, r)
    factor = pierce_mismatch_constant(d, s, r, delta) * size_factor(n, 2, d)

    def mean_power(power: float) -> float:
        def of_w(t: Floats) -> Floats:
            return (np.maximum(t, 1) ** d * np.log(np.maximum(t, np.e)) ** (1 + delta / q)) ** power

        with np.errstate(over="ignore"):
            return setting.radial_mean(of_w, d * power)

    return factor * (mean_power(q) ** (1 / q) * mean_power(r / d)) ** (1 / (d + r))
