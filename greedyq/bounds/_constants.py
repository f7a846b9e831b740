"""The constants of the bounds, which depend on no law."""

import numpy as np
from scipy import integrate, optimize, special

from .._laws.transforms import check_norm
from .._support.checks import order_of, positive_integer, real_number


def orders(d: int, r: float) -> tuple[int, float]:
    return positive_integer(d, "d"), order_of(r)


def ball_side(d: int, p: float) -> float:
    """Return V_d^(1/d), the side of the cube with the volume of the unit ball of l^p."""
    return float(2 * np.exp(special.gammaln(1 + 1 / p) - special.gammaln(1 + d / p) / d))


def phi_root(epsilon: float, d: int, r: float) -> float:
    """Return phi_r(epsilon)^(-1/d), where phi_r(u) = (3^-r - u^r) u^d."""
    if not 0 < real_number(epsilon, "epsilon") < 1 / 3:
        raise ValueError(f"epsilon must lie strictly between 0 and 1/3, not {epsilon}")
    return float((3.0**-r - epsilon**r) ** (-1 / d) / epsilon)


def least_over_epsilon(growth: float, d: int, r: float) -> float:
    """Minimise (1 + epsilon)^growth phi_r(epsilon)^(-1/d) over epsilon."""
    found = optimize.minimize_scalar(
        lambda e: (1 + e) ** growth * phi_root(e, d, r),
        bounds=(1e-9, 1 / 3 - 1e-12),
        options={"xatol": 1e-10},
    )
    return float(found.fun)


def zador_constant_range(d: int, r: float = 2, *, norm: float = 2) -> tuple[float, float]:
    """Return Zador's bounds on his constant: from balls below, and random points above."""
    d, r = orders(d, r)
    side = ball_side(d, check_norm(norm))
    return (d / (d + r)) ** (1 / r) / side, float(special.gamma(1 + r / d) ** (1 / r) / side)


def zador_constant(d: int, r: float = 2, *, norm: float = 2) -> float:
    """Return the limit of n^(1/d) e_r for optimal quantizers of the unit cube.

    It is known where balls tile the space (d = 1, the maximum norm, norm 1 in the plane), and
    in the Euclidean plane. For d = 3 and r = 2 the Euclidean value is that of the body-centred
    cubic lattice, which is conjectured to be optimal. Otherwise see `zador_constant_range`.

    Examples
    --------
    >>> round(bounds.zador_constant(1) ** -2, 9)
    12.0
    """
    d, r = orders(d, r)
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
    """Return the constant of `pierce_bound`, which is the same in every norm."""
    (d, r), delta = orders(d, r), real_number(delta, "delta", 0, strict=True)
    return float(
        (r / d) ** (1 / d)
        * delta
        / r
        * (1 + r / delta) ** (1 + delta / r + 1 / d)
        * least_over_epsilon(1, d, r)
    )


def pierce_log_constant(d: int, r: float = 2, delta: float = 1) -> float:
    """Return the constant of `pierce_log_bound`."""
    (d, r), delta = orders(d, r), real_number(delta, "delta", 0, strict=True)
    return float(
        (r / d * (1 + d + r / delta)) ** (1 / d) * least_over_epsilon(1 + 1 / d + delta / r, d, r)
    )


def pierce_mismatch_constant(d: int, s: float, r: float = 2, delta: float = 1) -> float:
    """Return the constant of `pierce_mismatch_bound`."""
    (d, r), delta = orders(d, r), real_number(delta, "delta", 0, strict=True)
    beta = 1 + delta / mismatch_exponent(d, s, r)
    volume = 1 + d + d / (beta - 1)  # of the auxiliary density before it is normalised, over V_d
    root = (2 * (r / d) ** (r / (d + r)) * volume) ** (1 / d)
    return float(root * least_over_epsilon(1 + beta / d, d, r))


def mismatch_exponent(d: int, s: float, r: float) -> float:
    """Check s, and return s / (d + r - s)."""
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
    """Return the constant of `zador_pierce_bound`, which explains the keywords."""
    d, r = orders(d, r)
    for name, value in (("radial", radial), ("peakless", peakless)):
        if not 0 < real_number(value, name) <= 1:
            raise ValueError(f"{name} must lie in (0, 1], not {value}")
    shape = (
        2
        * real_number(distortion, "distortion", 1) ** 2
        * radial ** (-1 / (d + r))
        * peakless ** (-1 / d)
    )
    return float(
        shape * (r / d) ** (1 / d) / ball_side(d, check_norm(norm)) * least_over_epsilon(0, d, r)
    )
