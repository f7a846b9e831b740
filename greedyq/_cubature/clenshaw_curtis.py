"""Clenshaw-Curtis quadrature against the normal density, and the extrapolation of a tail.

A panel here is an interval of probits (see `probit.py`) with 17 Chebyshev nodes. These include its
ends, so no jump can hide between an end and the first node, as it can with Gauss's rules. The error
estimate is the norm of the last six Chebyshev coefficients, which is not small by chance as the
difference of two quadrature sums can be.
"""

from typing import NamedTuple

import numpy as np

from .._kernels.cubature import tuning
from .._kernels.jit import Floats
from .._support.late_imports import special
from .integrand import BudgetedIntegrand

_DEGREE = 16
_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)  # on [0, 1]
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_WEIGHTS = (1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)) @ _TO_COEFFICIENTS[::2]
COST = len(_NODES)  # evaluations for one panel
EPS = np.finfo(float).eps
_NARROWEST = 4096 * EPS  # relative width below which rounding displaces a panel's nodes


class QuadraturePanels(NamedTuple):
    """Integrated panels, a row for each. All fields but ``cuts`` have f's columns."""

    cuts: Floats  # the lower end, two probits to split at (equal for a halving), the upper end
    value: Floats
    error: Floats
    rounding: Floats  # the part of the error that no split removes


def nodes(lo: Floats, hi: Floats) -> Floats:
    """Return the nodes of the panels from the probits ``lo`` to ``hi``, a row for each panel."""
    z = lo[:, None] + (hi - lo)[:, None] * _NODES
    z[:, -1] = hi
    return z


def _cuts(z: Floats, values: Floats) -> Floats:
    """Return `QuadraturePanels.cuts`, from the nodes z and one column of f at them.

    If most of the curvature lies at two neighbouring nodes, f probably has a jump or a kink between
    them, and that interval is cut out. Otherwise the panel is halved.
    """
    curvatures = np.pad(np.abs(np.diff(np.diff(values) / np.diff(_NODES))), ((0, 0), (1, 1)))
    at_gaps, rows = curvatures[:, 1:] + curvatures[:, :-1], np.arange(len(z))
    gap = at_gaps.argmax(axis=1)
    is_local = at_gaps[rows, gap] > tuning.LOCAL_CURVATURE * curvatures.sum(axis=1)
    inner = np.where(is_local, [gap, gap + 1], _DEGREE // 2)
    return np.column_stack([z[:, 0], *z[rows, inner], z[:, -1]])


def measure(
    f: BudgetedIntegrand, z: Floats, x: Floats, values: Floats, density_error: float
) -> QuadraturePanels:
    """Integrate f times the normal density over each panel, and estimate the error.

    ``z`` holds the probits of the nodes and ``x`` their points, a row for each panel; ``values``
    has f's columns as a third axis. ``density_error`` is the relative error of the law's density.
    """
    widths = z[:, -1] - z[:, 0]
    terms = values * (widths[:, None] * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))[:, :, None]
    size, coefficients = _WEIGHTS @ np.abs(terms), _TO_COEFFICIENTS @ terms
    middle, last = (np.hypot.reduce(part, axis=1) for part in np.split(coefficients[:, 5:], 2, 1))
    # If the coefficients hardly fall, f is not resolved, and a singularity may hold more than the
    # nodes show.
    error = last * np.where(last > tuning.UNRESOLVED * middle, tuning.UNRESOLVED_SAFETY, 1.0)
    noise = EPS * size * (4 + z[:, :1] ** 2)
    is_narrowest = np.abs(x[:, -1] - x[:, 0]) < _NARROWEST * np.abs(x[:, 0])
    is_narrowest |= widths < np.maximum(_NARROWEST * np.abs(z[:, 0]), 1e-200)
    error = np.where(last < 4 * noise, noise, error)
    rounding = np.where((last < 4 * noise) | is_narrowest[:, None], error, 0.0)
    worst = f.ratios(size.sum(axis=0), error).argmax(axis=1)
    cuts = _cuts(z, values[np.arange(len(z)), :, worst])
    of_density = density_error * size
    return QuadraturePanels(cuts, _WEIGHTS @ terms, error + of_density, rounding + of_density)


def tail_mean(values: Floats, ratio: float) -> tuple[Floats, Floats]:
    """Return the mean of f over a tail of probability p, and the error of that mean.

    ``values`` has four rows: f at the tail probabilities u = p ratio^k, for k = 0 to 3. The model
    f = a + b u^-power is fitted to the first three, which gives the mean, and to the last three.
    The error is a multiple of the difference between the two fits' means. It is infinite if both
    powers are about 1 or more.
    """
    steps = -np.diff(values, axis=0)
    with np.errstate(all="ignore"):
        powers = np.log(steps[:-1] / steps[1:]) / np.log(ratio)
    is_regular = np.isfinite(powers).all(axis=0)
    is_regular &= np.abs(steps[0]) > 64 * EPS * np.abs(values[0])
    powers = np.where(is_regular, powers, 0.0)
    clipped = np.clip(powers, -50.0, 0.9999)
    excess = steps[0] / ((1 - clipped) * np.log(ratio) * special.exprel(-clipped * np.log(ratio)))
    spread = np.where(is_regular, np.ptp(excess, axis=0), np.ptp(values, axis=0))
    diverges = powers.min(axis=0) > 0.9999
    mean = values[0] + excess[0] * (is_regular & ~diverges)
    return mean, np.where(diverges, np.inf, tuning.TAIL_SAFETY * spread)
