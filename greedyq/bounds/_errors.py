"""Bounds on the quantization error of greedy sequences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._build import sequence
from .._kernels.jit import Floats
from .._laws import measure, resolve
from .._laws.base import Law
from .._laws.transforms import distance_for
from .._support.checks import Integrand, evaluate, finite_array, order_of
from .._support.distance import Distance
from ._constants import (
    ball_side,
    mismatch_exponent,
    phi_root,
    pierce_constant,
    pierce_log_constant,
    pierce_mismatch_constant,
    zador_constant,
    zador_pierce_constant,
)


class _Setting(NamedTuple):
    law: Law
    r: float
    distance: Distance

    @property
    def stretch(self) -> float:
        """|det T|^(1/d), by which the transform lengthens a cube's side."""
        matrix, d = self.distance.matrix, self.law.dim
        if matrix is None or d == 1:
            return self.distance.on_the_line()
        if len(matrix) > d and self.distance.p != 2:
            raise ValueError("this needs the volume of a ball, and so a square transform")
        return float(np.exp(np.log(np.abs(np.linalg.qr(matrix).R.diagonal())).mean()))

    def mean_of(self, f: Callable[[Floats], Floats], order: float) -> float:
        """Return E f(|X - a_1|)."""
        law, r, distance = self
        median = sequence(law, 1, r=r, norm=distance.p, transform=distance.matrix, rng=0).points[0]
        return measure.expectation(
            lambda x: f(distance.lengths((x - median).reshape(len(x), -1))), law, order
        )


def _setting(law: Any, r: float, norm: float, transform: Any) -> _Setting:
    law, r = resolve(law), order_of(r)
    distance = distance_for(law, norm, transform)
    distance.require_full_rank()
    return _Setting(law, r, distance)


def _rate(n: ArrayLike, lag: int, d: int) -> Any:
    sizes = finite_array(n, "n")
    if np.any(sizes <= lag) or np.any(sizes % 1):
        raise ValueError(f"n must be an integer of at least {lag + 1} for this bound")
    return ((sizes - lag) ** (-1 / d))[()]


def _negative_moment(g: Integrand, exponent: float, law: Law, r: float) -> float:
    x, mass = law.discretised(r)
    values = evaluate(g, x)
    if values.ndim != 1 or values.min() <= 0:
        raise ValueError("g must give one positive number at every point of the law's support")
    return float(mass @ values**-exponent)


def _density_norm(law: Law, r: float) -> float:
    """Return the L^(d / (d + r)) norm of the density, to the power 1 / r."""
    return float(measure.density_power(law, r) ** (1 / r + 1 / law.dim))


def zador_limit(law: Any, r: float = 2, *, norm: float = 2, transform: Any = None) -> float:
    """Return the limit of n^(1/d) e_r for optimal quantizers of a law; 0 if it has no density.

    No sequence does better in the limit. The theorem assumes a finite moment of some
    order above r; only order r itself is checked.
    """
    law, r, distance = given = _setting(law, r, norm, transform)
    if law.is_singular(r):
        return 0.0
    return zador_constant(law.dim, r, norm=distance.p) * given.stretch * _density_norm(law, r)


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
    """Bound e_r after n >= 2 greedy points, given a function g_epsilon.

    Not checked: some probability nu must give the ball of radius t about x a mass of at
    least g(x) V_d t^d, for all x in the support and t <= epsilon |x - a_1|; and
    g^(-r/d) must be integrable. V_d is the volume of the unit ball of the distance.
    """
    law, r, distance = given = _setting(law, r, norm, transform)
    d = law.dim
    constant = (
        phi_root(epsilon, d, r) * (r / d) ** (1 / d) * given.stretch / ball_side(d, distance.p)
    )
    return _rate(n, 1, d) * constant * _negative_moment(g, r / d, law, r) ** (1 / r)


def pierce_bound(
    law: Any,
    n: ArrayLike,
    r: float = 2,
    delta: float = 1,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    """Bound e_r after n >= 2 points by constant * ||X - a_1||_(r + delta) * (n - 1)^(-1/d).

    The moment must be finite, which is checked for every law but a `Sampler`.
    """
    law, r, _ = given = _setting(law, r, norm, transform)
    factor = pierce_constant(law.dim, r, delta) * _rate(n, 1, law.dim)
    return factor * given.mean_of(lambda t: t ** (r + delta), r + delta) ** (1 / (r + delta))


def pierce_log_bound(
    law: Any,
    n: ArrayLike,
    r: float = 2,
    delta: float = 1,
    *,
    norm: float = 2,
    transform: Any = None,
) -> Any:
    """Bound e_r after n >= 2 points when only a logarithm more than order r is integrable.

    With T = |X - a_1|, the bound is constant * (n - 1)^(-1/d) times the r-th root of
    E[max(T, 1)^r log(max(T, e))^(r/d + delta)]. Only the moment of order r is checked.
    """
    law, r, _ = given = _setting(law, r, norm, transform)
    factor, power = (
        pierce_log_constant(law.dim, r, delta) * _rate(n, 1, law.dim),
        r / law.dim + delta,
    )
    return factor * given.mean_of(
        lambda t: np.maximum(t, 1) ** r * np.log(np.maximum(t, np.e)) ** power, r
    ) ** (1 / r)


def _shape_of(law: Law, r: float, distance: Distance) -> dict[str, float]:
    """Find the constants of the hybrid bound, where the law shows them."""
    if law.ellipsoid is not None:
        axes = law.ellipsoid if distance.matrix is None else distance.matrix @ law.ellipsoid
        ratio = np.linalg.cond(axes) * len(axes) ** abs(0.5 - 1 / distance.p)
        return {"distortion": max(float(np.sqrt(ratio)), 1.0)}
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


def zador_pierce_bound(
    law: Any, n: ArrayLike, r: float = 2, *, norm: float = 2, transform: Any = None, **shape: float
) -> Any:
    """Bound e_r after n >= 2 points by constant * ||h||_(d/(d+r))^(1/r) * (n - 1)^(-1/d).

    The density h must live on a set A that is star-shaped about a_1. Three keywords
    describe it. They are found, and the hypotheses checked, for scalar, normal and Student
    laws; if any is given, all are taken on trust and default to 1.

    - ``radial``: M in (0, 1] such that h(y) >= M h(x) on A whenever y is no farther from
      a_1 than x in some norm;
    - ``distortion``: C >= 1 such that this norm is within a factor C of the distance's;
    - ``peakless``: the least share of a ball about x in A, of radius up to |x - a_1|,
      that lies in A.
    """
    law, r, distance = given = _setting(law, r, norm, transform)
    size = _density_norm(law, r) * given.stretch
    return (
        zador_pierce_constant(law.dim, r, norm=distance.p, **(shape or _shape_of(law, r, distance)))
        * size
        * _rate(n, 1, law.dim)
    )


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
    """Bound e_s, for r < s < d + r, after n >= 3 points of the L^r-greedy sequence.

    g is as in `general_bound`. Not checked: g^(-s / (d + r - s)) must be integrable.
    """
    law, r, distance = given = _setting(law, r, norm, transform)
    d, exponent = law.dim, mismatch_exponent(law.dim, s, r)
    constant = (
        2 ** (1 / d)
        * (r / d) ** (r / (d * (d + r)))
        * phi_root(epsilon, d, r)
        * given.stretch
        / ball_side(d, distance.p)
    )
    high, low = (_negative_moment(g, e, law, s) for e in (exponent, r / d))
    return _rate(n, 2, d) * constant * (high ** (1 / exponent) * low) ** (1 / (d + r))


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
    """Bound e_s, for r < s < d + r, after n >= 3 points of the L^r-greedy sequence, from moments.

    It is `mismatch_bound` for g = c / w, with w = max(T, 1)^d log(max(T, e))^(1 + delta / q),
    where T = |X - a_1| and q = s / (d + r - s). The moment of order d q is checked, but not the
    logarithm more that w^q needs.
    """
    law, r, _ = given = _setting(law, r, norm, transform)
    d, q = law.dim, mismatch_exponent(law.dim, s, r)
    factor = pierce_mismatch_constant(d, s, r, delta) * _rate(n, 2, d)

    def mean_power(power: float) -> float:
        def of_w(t: Floats) -> Floats:
            return (np.maximum(t, 1) ** d * np.log(np.maximum(t, np.e)) ** (1 + delta / q)) ** power

        with np.errstate(over="ignore"):
            return given.mean_of(of_w, d * power)

    return factor * (mean_power(q) ** (1 / q) * mean_power(r / d)) ** (1 / (d + r))
