"""The moments of Heston's variance v, and of X, the logarithm of the price over its forward."""

from typing import Any

import numpy as np
from scipy import special

from ..._kernels.jit import Floats
from ..process import HestonDynamics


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


def log_moments(process: HestonDynamics, t: Floats, p: Floats, q: Floats) -> Floats:
    """Return log E exp(p X + q (v - E v)) at the times t, or infinity where that moment is.

    It is A + B v0 - q E v, where B starts from q and A from 0, and

        B' = (p^2 - p) / 2 - b B + xi^2 B^2 / 2,    A' = kappa theta B,    b = kappa - rho xi p.

    The solution is written about a root of B', in a form that stays accurate as xi tends to 0.
    """
    xi, b, source = process.xi, process.kappa - process.rho * process.xi * p, p * p - p
    root = np.sqrt(b * b - xi * xi * source + 1e-30j)
    with np.errstate(all="ignore"):  # where the moment is infinite
        level = np.where(b > 0, source / (b + root), (b - root) / xi**2)
        pull = (q - level) * xi**2 * -special.expm1(-root * t) / (2 * root)
        slope = level + (q - level) * np.exp(-root * t) / (1 - pull)
        integral = level * t - 2 / xi**2 * special.log1p(-pull)
        found = (process.kappa * process.theta * integral + slope * process.v0).real
        # B has a pole where this real solution of the associated linear equation first meets 0.
        linear = ((1 - pull) * np.exp(0.5j * root.imag * t)).real
    is_finite = (linear > 0) & (np.abs(root.imag) * t < 2 * np.pi) & np.isfinite(found)
    return np.where(is_finite, found - q * mean_variance(process, t), np.inf)
