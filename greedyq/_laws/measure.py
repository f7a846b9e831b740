"""Densities, and integrals against a law, for the bounds and diagnostics."""

import numpy as np
from scipy import special

from .._checks import Integrand, evaluate
from .._kernels.jit import Floats
from . import as_sampled
from .base import Law
from .sampled import DataLaw, EllipticalLaw, IndependentLaw
from .scalar import ScalarLaw
from .tables import density_at, gauss_nodes, moments


def weighted_points(law: Law, order: float) -> tuple[Floats, Floats]:
    """Return a fine discrete version of a law, good for moments up to an order.

    It is exact for atoms and data, Gauss's rule on a scalar density, and else a sample.
    """
    if isinstance(law, ScalarLaw):
        table = law.tabulated(max(order, 1)).table
        x, mass = gauss_nodes(table)
        return table.loc + table.scale * x, mass / mass.sum()
    sampled = as_sampled(law)
    size = len(sampled.rows) if isinstance(sampled, DataLaw) else 1 << 18
    rows = sampled.sample(np.random.SeedSequence(0), size, order)
    return rows[:, 0] if law.is_scalar else rows[:, :-1], rows[:, -1] / rows[:, -1].sum()


def expectation(f: Integrand, law: Law, order: float) -> float:
    """Return E f(X), for an f that grows no faster than the power ``order``."""
    x, mass = weighted_points(law, order)
    return float(mass @ evaluate(f, x))


def _axes(law: Law) -> list[ScalarLaw]:
    if isinstance(law, ScalarLaw):
        return [law]
    if isinstance(law, IndependentLaw):
        return law.axes
    raise ValueError(f"this needs the density, which is not known for {law.name}")


def is_singular(law: Law, r: float) -> bool:
    """Tell whether a law is known to have no density."""
    if isinstance(law, EllipticalLaw):
        return law.inputs < law.dim or not law.factor.any()
    return isinstance(law, DataLaw) or any(len(a.tabulated(r).table.panel) == 0 for a in _axes(law))


def _require_density(law: Law, r: float) -> None:
    if is_singular(law, r):
        raise ValueError(f"this needs a density, and {law.name} has none")


def _log_peak(law: EllipticalLaw) -> float:
    d, df = law.dim, law.df
    volume = np.linalg.slogdet(law.factor)[1]
    if df == np.inf:
        return float(-0.5 * d * np.log(2 * np.pi) - volume)
    return float(
        special.gammaln((df + d) / 2)
        - special.gammaln(df / 2)
        - 0.5 * d * np.log(df * np.pi)
        - volume
    )


def density(law: Law, points: Floats, r: float) -> Floats:
    """Evaluate the density of a law that has a moment of order r."""
    _require_density(law, r)
    points = points.reshape(len(points), law.dim)
    if isinstance(law, EllipticalLaw):
        square = (np.linalg.solve(law.factor, (points - law.mean).T) ** 2).sum(axis=0)
        fall = (
            0.5 * square
            if law.df == np.inf
            else 0.5 * (law.df + law.dim) * np.log1p(square / law.df)
        )
        return np.exp(_log_peak(law) - fall)
    tables = [axis.tabulated(r).table for axis in _axes(law)]
    return np.prod(
        [
            density_at(t, (x - t.loc) / t.scale) / t.scale
            for t, x in zip(tables, points.T, strict=True)
        ],
        axis=0,
    )


def density_power(law: Law, r: float) -> float:
    """Return the integral of the density to the power d / (d + r)."""
    _require_density(law, r)
    d = law.dim
    power = d / (d + r)
    if isinstance(law, EllipticalLaw):
        law.require_moment(r)
        # The power of a normal or Student density is another, up to a factor.
        df = (law.df + d) * power - d
        stretch = np.sqrt(1 / power if df == np.inf else law.df / df)
        return float(
            np.exp(
                power * _log_peak(law)
                - _log_peak(EllipticalLaw(law.mean, law.factor * stretch, df))
            )
        )
    total = 1.0
    for axis in _axes(law):
        table = axis.tabulated(r).table
        total *= gauss_nodes(table, power)[1].sum() * table.scale ** (1 - power)
    return float(total)


def distribution(law: ScalarLaw, x: Floats, r: float, power: float = 1.0) -> Floats:
    """Return the cdf at x of the law, or of the one with its density to a power."""
    table = law.tabulated(r).table
    z = (x - table.loc) / table.scale
    if power == 1:
        return moments(table, z, np.full(len(z), -np.inf), z)[0]
    _require_density(law, r)
    edges = np.union1d(np.append(table.lo, table.hi), np.clip(z, table.lo[0], table.hi[-1]))
    t, w = np.polynomial.legendre.leggauss(8)
    half = 0.5 * np.diff(edges)
    parts = sum(
        weight * half * density_at(table, edges[:-1] + half * (1 + node)) ** power
        for node, weight in zip(t, w, strict=True)
    )
    return np.interp(z, edges, np.append(0.0, np.cumsum(parts)) / np.sum(parts))
