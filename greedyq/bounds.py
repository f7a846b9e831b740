"""Proven bounds on the error of greedy sequences, and on cubature errors.

The quantization bounds are those of El Nmeir, Luschgy and Pagès, "New approach to greedy
vector quantization", for the Euclidean norm; docs/theory.md states each constant. They
hold for a true greedy sequence, which begins at the law's L^r-median a_1. Sizes ``n`` may
be arrays. Moments of multivariate laws other than data are estimated from 2**18 draws.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, optimize, special

from ._build import sequence
from ._grids.grid import Grid
from ._grids.sequence import Sequence, voronoi_grid
from ._kernels.jit import Floats
from ._laws import measure, resolve
from ._laws.base import Law
from ._support.checks import Integrand, evaluate, finite_array, positive_integer, real_number
from .diagnostics import star_discrepancy, stationarity_defect

__all__ = [
    "general_bound",
    "holder_gradient_bound",
    "koksma_hlawka_bound",
    "lipschitz_bound",
    "mismatch_bound",
    "pierce_bound",
    "pierce_constant",
    "pierce_log_bound",
    "pierce_log_constant",
    "proinov_bound",
    "zador_constant",
    "zador_constant_range",
    "zador_limit",
    "zador_pierce_bound",
    "zador_pierce_constant",
]


def _orders(d: int, r: float) -> tuple[int, float]:
    return positive_integer(d, "d"), real_number(r, "r", 1)


def _ball_side(d: int) -> float:
    """Return V_d^(1/d), the side of the cube with the volume of the unit ball."""
    return float(np.sqrt(np.pi) * np.exp(-special.gammaln(1 + d / 2) / d))


def _rate(n: ArrayLike, lag: int, d: int) -> Any:
    sizes = finite_array(n, "n")
    if np.any(sizes <= lag) or np.any(sizes % 1):
        raise ValueError(f"n must be an integer of at least {lag + 1} for this bound")
    return ((sizes - lag) ** (-1 / d))[()]


def _phi_root(epsilon: float, d: int, r: float) -> float:
    """Return phi_r(epsilon)^(-1/d), where phi_r(u) = (3^-r - u^r) u^d."""
    if not 0 < real_number(epsilon, "epsilon") < 1 / 3:
        raise ValueError(f"epsilon must lie strictly between 0 and 1/3, not {epsilon}")
    return float((3.0**-r - epsilon**r) ** (-1 / d) / epsilon)


def _least(growth: float, d: int, r: float) -> float:
    """Minimise (1 + epsilon)^growth phi_r(epsilon)^(-1/d) over epsilon."""
    found = optimize.minimize_scalar(
        lambda e: (1 + e) ** growth * _phi_root(e, d, r),
        bounds=(1e-9, 1 / 3 - 1e-12),
        options={"xatol": 1e-10},
    )
    return float(found.fun)


def _mean_of(f: Callable[[Floats], Floats], law: Law, r: float, order: float) -> float:
    """Return E f(|X - a_1|)."""
    median = sequence(law, 1, r=r, rng=0).points[0]
    return measure.expectation(
        lambda x: f(np.linalg.norm((x - median).reshape(len(x), -1), axis=1)), law, order
    )


def _negative_moment(g: Integrand, exponent: float, law: Law, r: float) -> float:
    x, mass = law.discretised(r)
    values = evaluate(g, x)
    if values.ndim != 1 or values.min() <= 0:
        raise ValueError("g must give one positive number at every point of the law's support")
    return float(mass @ values**-exponent)


def zador_constant_range(d: int, r: float = 2) -> tuple[float, float]:
    """Return Zador's bounds on his constant: from balls below, and random points above."""
    d, r = _orders(d, r)
    return (d / (d + r)) ** (1 / r) / _ball_side(d), float(
        special.gamma(1 + r / d) ** (1 / r) / _ball_side(d)
    )


def zador_constant(d: int, r: float = 2) -> float:
    """Return the limit of n^(1/d) e_r for optimal quantizers of the unit cube.

    It is known for d = 1 and 2. For d = 3 and r = 2 the value is that of the body-centred
    cubic lattice, which is conjectured to be optimal. Otherwise see `zador_constant_range`.

    Examples
    --------
    >>> round(bounds.zador_constant(1) ** -2, 9)
    12.0
    """
    d, r = _orders(d, r)
    if d == 1:
        return 0.5 * (r + 1) ** (-1 / r)
    if d == 2:  # twelve triangles of a regular hexagon of unit area
        angular = integrate.quad(lambda t: np.cos(t) ** -(r + 2), 0, np.pi / 6)[0]
        return float((12 * angular / (r + 2) * 12 ** (-(r + 2) / 4)) ** (1 / r))
    if (d, r) == (3, 2):
        return float(np.sqrt(19 / (64 * 2 ** (1 / 3))))
    raise ValueError(
        f"Zador's constant is not known for d = {d}, r = {r:g}; use zador_constant_range"
    )


def _density_norm(law: Law, r: float) -> float:
    """Return the L^(d / (d + r)) norm of the density, to the power 1 / r."""
    return float(measure.density_power(law, r) ** (1 / r + 1 / law.dim))


def zador_limit(law: Any, r: float = 2) -> float:
    """Return the limit of n^(1/d) e_r for optimal quantizers of a law; 0 if it has no density.

    No sequence does better in the limit. The theorem assumes a finite moment of some
    order above r; only order r itself is checked.
    """
    law, r = resolve(law), real_number(r, "r", 1)
    return 0.0 if law.is_singular(r) else zador_constant(law.dim, r) * _density_norm(law, r)


def general_bound(law: Any, n: ArrayLike, g: Integrand, epsilon: float, r: float = 2) -> Any:
    """Bound e_r after n >= 2 greedy points, given a function g_epsilon.

    Not checked: some probability nu must give the ball of radius t about x a mass of at
    least g(x) V_d t^d, for all x in the support and t <= epsilon |x - a_1|; and
    g^(-r/d) must be integrable.
    """
    law, r = resolve(law), real_number(r, "r", 1)
    d = law.dim
    constant = _phi_root(epsilon, d, r) * (r / d) ** (1 / d) / _ball_side(d)
    return _rate(n, 1, d) * constant * _negative_moment(g, r / d, law, r) ** (1 / r)


def pierce_constant(d: int, r: float = 2, delta: float = 1) -> float:
    """Return the constant of `pierce_bound`."""
    (d, r), delta = _orders(d, r), real_number(delta, "delta", 0, strict=True)
    return float(
        (r / d) ** (1 / d)
        * delta
        / r
        * (1 + r / delta) ** (1 + delta / r + 1 / d)
        * _least(1, d, r)
    )


def pierce_bound(law: Any, n: ArrayLike, r: float = 2, delta: float = 1) -> Any:
    """Bound e_r after n >= 2 points by constant * ||X - a_1||_(r + delta) * (n - 1)^(-1/d).

    The moment must be finite, which is checked for every law but a `Sampler`.
    """
    law = resolve(law)
    factor = pierce_constant(law.dim, r, delta) * _rate(n, 1, law.dim)
    return factor * _mean_of(lambda t: t ** (r + delta), law, r, r + delta) ** (1 / (r + delta))


def pierce_log_constant(d: int, r: float = 2, delta: float = 1) -> float:
    """Return the constant of `pierce_log_bound`."""
    (d, r), delta = _orders(d, r), real_number(delta, "delta", 0, strict=True)
    return float((r / d * (1 + d + r / delta)) ** (1 / d) * _least(1 + 1 / d + delta / r, d, r))


def pierce_log_bound(law: Any, n: ArrayLike, r: float = 2, delta: float = 1) -> Any:
    """Bound e_r after n >= 2 points when only a logarithm more than order r is integrable.

    With T = |X - a_1|, the bound is constant * (n - 1)^(-1/d) times the r-th root of
    E[max(T, 1)^r log(max(T, e))^(r/d + delta)]. Only the moment of order r is checked.
    """
    law = resolve(law)
    factor, power = (
        pierce_log_constant(law.dim, r, delta) * _rate(n, 1, law.dim),
        r / law.dim + delta,
    )
    return factor * _mean_of(
        lambda t: np.maximum(t, 1) ** r * np.log(np.maximum(t, np.e)) ** power, law, r, r
    ) ** (1 / r)


def zador_pierce_constant(
    d: int, r: float = 2, *, radial: float = 1, distortion: float = 1, peakless: float = 1
) -> float:
    """Return the constant of `zador_pierce_bound`, which explains the keywords."""
    d, r = _orders(d, r)
    for name, value in (("radial", radial), ("peakless", peakless)):
        if not 0 < real_number(value, name) <= 1:
            raise ValueError(f"{name} must lie in (0, 1], not {value}")
    shape = (
        2
        * real_number(distortion, "distortion", 1) ** 2
        * radial ** (-1 / (d + r))
        * peakless ** (-1 / d)
    )
    return float(shape * (r / d) ** (1 / d) / _ball_side(d) * _least(0, d, r))


def _shape_of(law: Law, r: float) -> dict[str, float]:
    """Find the constants of the hybrid bound, where the law shows them."""
    if law.ellipsoid is not None:
        return {"distortion": max(float(np.sqrt(np.linalg.cond(law.ellipsoid))), 1.0)}
    if law.exact is None:
        raise ValueError(f"give radial, distortion and peakless: they are not known for {law.name}")
    table, median = law.exact.tabulated(r).table, sequence(law, 1, r=r).points[0]
    ends = table.loc + table.scale * np.array([table.lo[0], table.hi[-1]])
    x = np.append(law.discretised(r)[0], ends + 1e-12 * (median - ends))
    x = np.append(x, np.clip(2 * median - x, x.min(), x.max()))
    x = x[np.argsort(np.abs(x - median))]
    h = measure.density(law, x, r)
    felt = h > 1e-25 * measure.density(law, np.array([median]), r)
    radial = float((np.minimum.accumulate(h)[felt] / h[felt]).min())
    if np.any(table.lo == table.hi):
        raise ValueError(f"this needs a density, and {law.name} has atoms")
    if radial < 1e-6 or np.any(table.hi[:-1] != table.lo[1:]):
        raise ValueError(
            f"the density of {law.name} is not almost radially non-increasing about its median"
        )
    return {"radial": radial, "peakless": 1.0 if law.exact.fills_the_line else 0.5}


def zador_pierce_bound(law: Any, n: ArrayLike, r: float = 2, **shape: float) -> Any:
    """Bound e_r after n >= 2 points by constant * ||h||_(d/(d+r))^(1/r) * (n - 1)^(-1/d).

    The density h must live on a set A that is star-shaped about a_1. Three keywords
    describe it. They are found, and the hypotheses checked, for scalar, normal and Student
    laws; if any is given, all are taken on trust and default to 1.

    - ``radial``: M in (0, 1] such that h(y) >= M h(x) on A whenever y is no farther from
      a_1 than x in some norm;
    - ``distortion``: C >= 1 such that this norm is within a factor C of the Euclidean one;
    - ``peakless``: the least share of a ball about x in A, of radius up to |x - a_1|,
      that lies in A.
    """
    law, r = resolve(law), real_number(r, "r", 1)
    norm = _density_norm(law, r)
    return (
        zador_pierce_constant(law.dim, r, **(shape or _shape_of(law, r)))
        * norm
        * _rate(n, 1, law.dim)
    )


def mismatch_bound(
    law: Any, n: ArrayLike, s: float, g: Integrand, epsilon: float, r: float = 2
) -> Any:
    """Bound e_s, for r < s < d + r, after n >= 3 points of the L^r-greedy sequence.

    g is as in `general_bound`. Not checked: g^(-s / (d + r - s)) must be integrable.
    """
    law, r = resolve(law), real_number(r, "r", 1)
    d = law.dim
    if not r < real_number(s, "s") < d + r:
        raise ValueError(f"s must lie strictly between r = {r:g} and d + r = {d + r:g}, not {s}")
    constant = (
        2 ** (1 / d) * (r / d) ** (r / (d * (d + r))) * _phi_root(epsilon, d, r) / _ball_side(d)
    )
    exponent = s / (d + r - s)
    high, low = (_negative_moment(g, e, law, s) for e in (exponent, r / d))
    return _rate(n, 2, d) * constant * (high ** (1 / exponent) * low) ** (1 / (d + r))


def lipschitz_bound(grid: Grid | Sequence, lipschitz: float) -> float:
    """Bound the cubature error of Voronoi weights by ``lipschitz`` * e_1."""
    return real_number(lipschitz, "lipschitz", 0) * voronoi_grid(grid).lp_error(1)


def holder_gradient_bound(
    grid: Grid | Sequence, gradient: Integrand, holder: float, rho: float = 1
) -> float:
    """Bound the cubature error for an f whose gradient is rho-Hölder with constant ``holder``.

    The bound is ||gradient||_2 * (stationarity defect) + holder / (1 + rho) * e_(1+rho)^(1+rho),
    with the norms taken on the grid. The first term vanishes on a stationary grid.
    """
    grid = voronoi_grid(grid)
    if not 0 <= real_number(rho, "rho") <= 1:
        raise ValueError(f"rho must lie in [0, 1], not {rho}")
    slopes = evaluate(gradient, grid.points).reshape(len(grid), -1)
    if slopes.shape[1] != grid.dim:
        raise ValueError(f"gradient must return {grid.dim} values per point, not {slopes.shape[1]}")
    linear = np.sqrt(grid.weights @ (slopes**2).sum(axis=1)) * stationarity_defect(grid, 2)
    return float(
        linear + real_number(holder, "holder", 0) / (1 + rho) * grid.lp_error(1 + rho) ** (1 + rho)
    )


def koksma_hlawka_bound(
    points: ArrayLike, variation: float, weights: ArrayLike | None = None
) -> float:
    """Bound a rule's error on the unit cube, for f of given Hardy-Krause variation."""
    return real_number(variation, "variation", 0) * star_discrepancy(points, weights)


def proinov_bound(points: ArrayLike, modulus: float | Callable[[float], float]) -> float:
    """Bound the error of equal weights on the unit cube by 4 * modulus(D*^(1/d)).

    ``modulus`` is the modulus of continuity of f in the maximum norm, or its Lipschitz
    constant in that norm.
    """
    radius = star_discrepancy(points) ** (1 / np.size(np.asarray(points)[0]))
    return 4 * float(
        modulus(radius) if callable(modulus) else real_number(modulus, "modulus", 0) * radius
    )
