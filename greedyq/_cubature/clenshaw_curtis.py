"""Clenshaw-Curtis panels against the normal density, and the extrapolation of a tail.

A panel's nodes include its ends, so no jump can hide beside one, as it can from Gauss's rules.
Its error is the size of the last Chebyshev coefficients, which is never small by chance, as a
difference of two sums can be.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._kernels.cubature import tuning
from .._kernels.jit import Floats
from .integrand import Budgeted

_DEGREE = 16
_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_COEFFICIENTS = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _NODES - 1, _DEGREE))
_WEIGHTS = (1 / (1 - np.arange(0, _DEGREE + 1, 2) ** 2)) @ _TO_COEFFICIENTS[::2]
COST = len(_NODES)
EPS = np.finfo(float).eps
_NARROWEST = 4096 * EPS  # relative to its place; in a narrower panel the nodes are rounded


class QuadraturePanels(NamedTuple):
    """A row for each panel."""

    cuts: Floats  # its ends, and between them two places at which to split it, or one twice
    value: Floats
    error: Floats
    rounding: Floats  # the part of the error that no split removes


def nodes(lo: Floats, hi: Floats) -> Floats:
    """Return a row of scores for each panel."""
    z = lo[:, None] + (hi - lo)[:, None] * _NODES
    z[:, -1] = hi
    return z


def _cuts(z: Floats, values: Floats) -> Floats:
    """Cut out the gap between two nodes if most of the bending is there, and else halve."""
    curvatures = np.pad(np.abs(np.diff(np.diff(values) / np.diff(_NODES))), ((0, 0), (1, 1)))
    at_gaps, rows = curvatures[:, 1:] + curvatures[:, :-1], np.arange(len(z))
    gap = at_gaps.argmax(axis=1)
    is_local = at_gaps[rows, gap] > tuning.LOCAL_CURVATURE * curvatures.sum(axis=1)
    inner = np.where(is_local, [gap, gap + 1], _DEGREE // 2)
    return np.column_stack([z[:, 0], *z[rows, inner], z[:, -1]])


def measure(
    f: Budgeted, z: Floats, x: Floats, values: Floats, density_error: float
) -> QuadraturePanels:
    """Integrate the values at the scores z and points x, for a density with a relative doubt."""
    widths = z[:, -1] - z[:, 0]
    terms = values * (widths[:, None] * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi))[:, :, None]
    size, coefficients = _WEIGHTS @ np.abs(terms), _TO_COEFFICIENTS @ terms
    middle, last = (np.hypot.reduce(part, axis=1) for part in np.split(coefficients[:, 5:], 2, 1))
    # Where they hardly fall f is not resolved, and a singularity may hold more than shows.
    error = last * np.where(last > tuning.UNRESOLVED * middle, tuning.UNRESOLVED_SAFETY, 1.0)
    noise = EPS * size * (4 + z[:, :1] ** 2)
    is_narrowest = np.abs(x[:, -1] - x[:, 0]) < _NARROWEST * np.abs(x[:, 0])
    is_narrowest |= widths < np.maximum(_NARROWEST * np.abs(z[:, 0]), 1e-200)
    error = np.where(last < 4 * noise, noise, error)
    rounding = np.where((last < 4 * noise) | is_narrowest[:, None], error, 0.0)
    worst = f.ratios(size.sum(axis=0), error).argmax(axis=1)
    cuts = _cuts(z, values[np.arange(len(z)), :, worst])
    return QuadraturePanels(
        cuts, _WEIGHTS @ terms, error + density_error * size, rounding + density_error * size
    )


def tail_mean(values: Floats, ratio: float) -> tuple[Floats, Floats]:
    """Return the mean of f below a probability p, and its error, from f at p, p ratio, ...

    f is fitted as a + b p^-power, to the first three values and to the last three.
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
