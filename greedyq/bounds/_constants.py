"""The constants of the bounds. They depend on the dimension d and the order r, but on no law."""

import numpy as np

from .._laws.transforms import check_norm
from .._support.checks import order_of, positive_integer, real_number
from .._support.late_imports import integrate, optimize, special


def _dimension_and_order(d: int, r: float) -> tuple[int, float]:
    return positive_integer(d, "d"), order_of(r)


def ball_side(d: int, p: float) -> float:
    """Return V_d^(1/d), where V_d is the volume of the unit ball of the l^p norm."""
    return float(2 * np.exp(special.gammaln(1 + 1 / p) - special.gammaln(1 + d / p) / d))


def phi_root(epsilon: float, d: int, r: float) -> float:
    """Check epsilon, and return phi(epsilon)^(-1/d), where phi(u) = (3^-r - u^r) u^d."""
    if not 0 < real_number(epsilon, "epsilon") < 1 / 3:
        raise ValueError(f"epsilon must lie strictly between 0 and 1/3, not {epsilon}")
    return float((3.0**-r - epsilon**r) ** (-1 / d) / epsilon)


def _minimum_over_epsilon(growth: float, d: int, r: float) -> float:
    """Return the minimum of (1 + epsilon)^growth phi(epsilon)^(-1/d) over 0 < epsilon < 1/3."""
    found = optimize.minimize_scalar(
        lambda e: (1 + e) ** growth * phi_root(e, d, r),
        bounds=(1e-9, 1 / 3 - 1e-12),
        options={"xatol": 1e-10},
    )
    return float(found.fun)


def zador_constant_range(d: int, r: float = 2, *, norm: float = 2) -> tuple[float, float]:
    r"""Return a lower and an upper bound on Zador's constant, in any dimension and norm.

    With :math:`V_d` the volume of the unit ball, the constant :math:`J_{r,d}` satisfies

    .. math:: (d / (d + r))^{1/r} \le V_d^{1/d} J_{r,d} \le \Gamma(1 + r/d)^{1/r}.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    r : float, default 2
        The order of the error, at least 1e-6.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the :math:`\ell^p` norm that measures distances.

    Returns
    -------
    lower : float
        The value that the constant would have if every cell were a ball.
    upper : float
        The value that independent uniform points achieve.

    See Also
    --------
    zador_constant : The constant itself, where it is known.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 1.1 (a),
    defines the constant. The two bounds are Zador's, and are not in that paper.
    """
    d, r = _dimension_and_order(d, r)
    side = ball_side(d, check_norm(norm))
    return (d / (d + r)) ** (1 / r) / side, float(special.gamma(1 + r / d) ** (1 / r) / side)


def zador_constant(d: int, r: float = 2, *, norm: float = 2) -> float:
    r"""Return Zador's constant, which sets the error of optimal grids on the unit cube.

    The constant is :math:`J_{r,d} = \lim_n n^{1/d} e_r`, for the optimal n-point grids of the
    uniform law on :math:`[0, 1]^d`. It is known in these cases:

    - Balls tile the space: d = 1, the maximum norm, or norm 1 in the plane. Then
      :math:`J_{r,d} = (d / (d + r))^{1/r} V_d^{-1/d}`, with :math:`V_d` the unit ball's volume.
    - In the Euclidean plane, :math:`J_{r,2}^r` is the integral of :math:`|x|^r` over a regular
      hexagon of unit area about 0.
    - For d = 3, r = 2 and the Euclidean norm, the body-centred cubic lattice gives
      :math:`J_{2,3}^2 = 19 / (64 \cdot 2^{1/3})`. That it is optimal is a conjecture.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    r : float, default 2
        The order of the error, at least 1e-6.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the :math:`\ell^p` norm that measures distances.

    Returns
    -------
    float
        The constant.

    Raises
    ------
    ValueError
        In any other case than those above.

    See Also
    --------
    zador_constant_range : Bounds on the constant that hold in every case.
    zador_limit : The limit for any law.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 1.1 (a),
    defines the constant.

    Examples
    --------
    >>> from greedyq import bounds
    >>> round(bounds.zador_constant(1) ** -2, 9)
    12.0
    """
    d, r = _dimension_and_order(d, r)
    if (p := check_norm(norm)) == np.inf or d == 1 or (d, p) == (2, 1):
        return zador_constant_range(d, r, norm=p)[0]
    if d == p == 2:  # twelve triangles of a regular hexagon of unit area
        angular = integrate.quad(lambda t: np.cos(t) ** -(r + 2), 0, np.pi / 6)[0]
        return float((12 * angular / (r + 2) * 12 ** (-(r + 2) / 4)) ** (1 / r))
    if (d, r, p) == (3, 2, 2):
        return float(np.sqrt(19 / (64 * 2 ** (1 / 3))))
    raise ValueError(
        f"Zador's constant is not known for d = {d}, r = {r:g}, norm {p:g}; "
        "use zador_constant_range"
    )


def pierce_constant(d: int, r: float = 2, delta: float = 1) -> float:
    r"""Return the constant of `pierce_bound`, which is the same in every norm.

    With :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`, it is

    .. math::

        (r/d)^{1/d} (\delta/r) (1 + r/\delta)^{1 + \delta/r + 1/d}
        \min_{0 < \varepsilon < 1/3} (1 + \varepsilon) \varphi(\varepsilon)^{-1/d}.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    r : float, default 2
        The order of the error, at least 1e-6.
    delta : float, default 1
        Above 0. The bound uses the moment of order :math:`r + \delta`.

    Returns
    -------
    float
        The constant.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.4 (a), with
    its integral in closed form.
    """
    (d, r), delta = _dimension_and_order(d, r), real_number(delta, "delta", 0, strict=True)
    factor = (r / d) ** (1 / d) * delta / r * (1 + r / delta) ** (1 + delta / r + 1 / d)
    return float(factor * _minimum_over_epsilon(1, d, r))


def pierce_log_constant(d: int, r: float = 2, delta: float = 1) -> float:
    r"""Return the constant of `pierce_log_bound`, which is the same in every norm.

    With :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`, it is

    .. math::

        ((r/d) (1 + d + r/\delta))^{1/d} \min_{0 < \varepsilon < 1/3}
        (1 + \varepsilon)^{1 + 1/d + \delta/r} \varphi(\varepsilon)^{-1/d}.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    r : float, default 2
        The order of the error, at least 1e-6.
    delta : float, default 1
        Above 0. The bound's moment has a logarithm to the power :math:`r/d + \delta`.

    Returns
    -------
    float
        The constant.

    Notes
    -----
    The paper prints :math:`\varepsilon^{1/d + \delta/r}` where its proof supports
    :math:`(1 + \varepsilon)^{1/d + \delta/r}`. The printed constant would be 0 for d = 1.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.4 (b), with
    its integral in closed form.
    """
    (d, r), delta = _dimension_and_order(d, r), real_number(delta, "delta", 0, strict=True)
    factor = (r / d * (1 + d + r / delta)) ** (1 / d)
    return float(factor * _minimum_over_epsilon(1 + 1 / d + delta / r, d, r))


def pierce_mismatch_constant(d: int, s: float, r: float = 2, delta: float = 1) -> float:
    r"""Return the constant of `pierce_mismatch_bound`, which is the same in every norm.

    With :math:`\beta = 1 + \delta (d + r - s) / s` and
    :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`, it is

    .. math::

        (2 (r/d)^{r/(d+r)} (1 + d + d / (\beta - 1)))^{1/d} \min_{0 < \varepsilon < 1/3}
        (1 + \varepsilon)^{1 + \beta/d} \varphi(\varepsilon)^{-1/d}.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    s : float
        The order of the error that is bounded, strictly between r and d + r.
    r : float, default 2
        The order that the sequence is greedy for, at least 1e-6.
    delta : float, default 1
        Above 0. It sets :math:`\beta`, the power of the logarithm in the bound's moments.

    Returns
    -------
    float
        The constant.

    Notes
    -----
    The paper prints :math:`2 (1 + \varepsilon)^d \varepsilon^{\beta/d}` in place of
    :math:`(1 + \varepsilon)^{1 + \beta/d}`. The printed constant would be 0 for d = 1.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", the proof of
    Corollary 3.2.
    """
    (d, r), delta = _dimension_and_order(d, r), real_number(delta, "delta", 0, strict=True)
    beta = 1 + delta / mismatch_exponent(d, s, r)
    mass = 1 + d + d / (beta - 1)  # the integral of 1 / w in `pierce_mismatch_bound`, over V_d
    root = (2 * (r / d) ** (r / (d + r)) * mass) ** (1 / d)
    return float(root * _minimum_over_epsilon(1 + beta / d, d, r))


def mismatch_exponent(d: int, s: float, r: float) -> float:
    """Check that r < s < d + r, and return q = s / (d + r - s)."""
    if not r < real_number(s, "s") < d + r:
        raise ValueError(f"s must lie strictly between r = {r:g} and d + r = {d + r:g}, not {s}")
    return s / (d + r - s)


def zador_pierce_constant(
    d: int,
    r: float = 2,
    *,
    radial: float = 1,
    distortion: float = 1,
    peakless: float = 1,
    norm: float = 2,
) -> float:
    r"""Return the constant of `zador_pierce_bound`, for a density of a given shape.

    With :math:`V_d` the volume of the unit ball and
    :math:`\varphi(\varepsilon) = (3^{-r} - \varepsilon^r) \varepsilon^d`, it is

    .. math::

        2 C^2 M^{-1/(d+r)} (r / (d V_d q))^{1/d}
        \min_{0 < \varepsilon < 1/3} \varphi(\varepsilon)^{-1/d}.

    Parameters
    ----------
    d : int
        The dimension, at least 1.
    r : float, default 2
        The order of the error, at least 1e-6.
    radial : float, default 1
        The M in (0, 1] such that the density h has :math:`h(y) \ge M h(x)` whenever y is no farther
        from :math:`a_1` than x, in some norm :math:`\|\cdot\|_0`. Both x and y are in a set A that
        holds the support and is star-shaped about the first point :math:`a_1`.
    distortion : float, default 1
        The :math:`C \ge 1` such that :math:`\|\cdot\|_0` is within a factor C of the norm in use.
    peakless : float, default 1
        The q in (0, 1] such that A holds at least the fraction q of every ball about an x in A
        whose radius is at most :math:`\|x - a_1\|`.
    norm : float, default 2
        The p, from 1 to ``np.inf``, of the :math:`\ell^p` norm that measures distances.

    Returns
    -------
    float
        The constant.

    Notes
    -----
    The paper prints :math:`M^{-(d+r)}`. Its proof gives the sharper :math:`M^{-1/(d+r)}`.

    References
    ----------
    El Nmeir, Luschgy and Pagès, "New approach to greedy vector quantization", Theorem 2.8.
    """
    d, r = _dimension_and_order(d, r)
    for name, value in (("radial", radial), ("peakless", peakless)):
        if not 0 < real_number(value, name) <= 1:
            raise ValueError(f"{name} must lie in (0, 1], not {value}")
    distortion, side = real_number(distortion, "distortion", 1), ball_side(d, check_norm(norm))
    shape = 2 * distortion**2 * radial ** (-1 / (d + r)) * peakless ** (-1 / d)
    return float(shape * (r / d) ** (1 / d) / side * _minimum_over_epsilon(0, d, r))
