"""The moments of Heston's variance v, and of X, the logarithm of the price over its forward."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._support.late_imports import special
from ..process import HestonDynamics

Complexes = NDArray[np.complex128]

# Below this modulus, 1 - (1 - exp(-z)) / z and 1 - log(1 + z) / z are summed as series.
_SMALL = 0.1
_EXP_SERIES, _LOG_SERIES = 1 / np.cumprod(np.arange(2.0, 12.0)), 1 / np.arange(2.0, 18.0)


def reverted(process: HestonDynamics, t: Any) -> Any:
    """Return (1 - exp(-kappa t)) / kappa, which is t if kappa is 0."""
    return t * special.exprel(-process.kappa * t)


def mean_variance(process: HestonDynamics, t: Any) -> Any:
    """Return E v at the times t."""
    return process.v0 + (process.theta - process.v0) * process.kappa * reverted(process, t)


def total_variance(process: HestonDynamics, t: Any) -> Any:
    """Return the integral of E v from 0 to each of the times t."""
    early = reverted(process, t)
    return process.v0 * early + process.theta * np.maximum(t - early, 0.0)


def _series_near_zero(z: Complexes, series: Floats, elsewhere: Complexes) -> Complexes:
    """Replace the values of a function by z times a power series in -z, where z is small."""
    found, is_small = np.array(elsewhere), np.abs(z) < _SMALL
    if len(small := np.asarray(z)[is_small]):
        found[is_small] = small * (np.vander(-small, len(series), increasing=True) @ series)
    return found


def _riccati(
    process: HestonDynamics, t: Any, p: Any, q: Any
) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """Return the A and B of `log_moments`, and the d and w of their formulas.

    `log_moments` has the equation for B', and defines b.
    With s = p^2 - p, d^2 = b^2 - xi^2 s, the root L = (b - d) / xi^2 = s / (b + d) of B',
    E = (1 - exp(-d t)) / d, and w = xi^2 (L - q) E / 2,

        B = (s E / 2 + q (exp(-d t) - xi^2 L E / 2)) / (1 + w),
        A = kappa theta (L t - (L - q) E log(1 + w) / w).

    Since Re d >= 0, the principal logarithm is the continuous one. L grows without bound as kappa
    and xi tend to 0, so what multiplies it is computed without cancellation.
    """
    kappa, xi, rho = process.kappa, process.xi, process.rho
    b, s = kappa - rho * xi * p, p * p - p
    # d^2 is expanded in p, because its terms in p^2 cancel as |rho| tends to 1.
    square = kappa**2 + xi * p * (xi - 2 * kappa * rho - xi * (1 - rho) * (1 + rho) * p)
    d = np.sqrt(square + 1e-30j)
    with np.errstate(all="ignore"):  # in the branches that are not taken, and at the poles of B
        root = np.where(np.abs(b + d) >= np.abs(b - d), s / (b + d), (b - d) / xi**2)
        e = -special.expm1(-d * t) / d
        w = xi**2 * (root - q) * e / 2
        slope = (s * e / 2 + q * (np.exp(-d * t) - xi**2 * root * e / 2)) / (1 + w)
        t_less_e = t * _series_near_zero(d * t, _EXP_SERIES, 1 - e / t)
        one_less_log = _series_near_zero(w, _LOG_SERIES, 1 - special.log1p(w) / w)
        integral = root * (t_less_e + e * one_less_log) + q * e * (1 - one_less_log)
        return kappa * process.theta * integral, slope, d, w


def affine_exponents(
    process: HestonDynamics, t: float, p: Complexes
) -> tuple[Complexes, Complexes]:
    """Return A and B with E exp(p X) = exp(A + B v0) at the time t, for Re p from 0 to 1.

    Both are continuous in p. They hold for xi = 0 too.
    """
    return _riccati(process, t, p, 0.0)[:2]


def log_moments(process: HestonDynamics, t: Floats, p: Floats, q: Floats) -> Floats:
    """Return log E exp(p X + q (v - E v)) at the times t; it may be infinite.

    It is A + B v0 - q E v, where B starts from q and A from 0, and

        B' = (p^2 - p) / 2 - b B + xi^2 B^2 / 2,    A' = kappa theta B,    b = kappa - rho xi p.
    """
    constant, slope, d, w = _riccati(process, t, p, q)
    with np.errstate(all="ignore"):  # where the moment is infinite
        found = (constant + slope * process.v0).real
        # B has a pole where 1 + w is 0. This multiple of 1 + w is real, and changes sign there.
        linear = ((1 + w) * np.exp(0.5j * d.imag * t)).real
    is_finite = (linear > 0) & (np.abs(d.imag) * t < 2 * np.pi) & np.isfinite(found)
    return np.where(is_finite, found - q * mean_variance(process, t), np.inf)
