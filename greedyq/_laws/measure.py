"""Densities, and integrals against a law, for the bounds and diagnostics."""

import numpy as np

from .._kernels.jit import Floats
from .._support.checks import Integrand, evaluate
from .._support.distance import Distance, norms
from .base import Law
from .scalar import ScalarLaw
from .tabulate.tables import density_at, moments


def expectation(f: Integrand, law: Law, order: float) -> float:
    """Return E f(X), for an f that grows no faster than |x|^order."""
    x, mass = law.discretised(order)
    return float(mass @ evaluate(f, x))


def _require_density(law: Law, r: float) -> None:
    if law.is_singular(r):
        raise ValueError(f"this needs a density, and {law.name} has none")


def density(law: Law, points: Floats, r: float) -> Floats:
    """Evaluate the density of a law that has a moment of order r."""
    _require_density(law, r)
    return law.density(points.reshape(len(points), law.dim), r)


def density_power(law: Law, r: float) -> float:
    """Return the integral of h^(d / (d + r)), for the density h of a law in dimension d."""
    _require_density(law, r)
    return float(law.density_integral(law.dim / (law.dim + r), r))


def cdf_limits(law: ScalarLaw, x: Floats, r: float) -> tuple[Floats, Floats]:
    """Return P(X < x) and P(X <= x), which differ at an atom."""
    table = law.tabulated(r).table
    z, lowest = (x - table.loc) / table.scale, np.full(len(x), -np.inf)
    return moments(table, z, lowest, np.nextafter(z, -np.inf))[0], moments(table, z, lowest, z)[0]


def cdf_of_density_power(law: ScalarLaw, x: Floats, r: float) -> Floats:
    """Return the cdf at x of the law whose density is proportional to h^(1 / (1 + r)).

    h is the density of ``law``.
    """
    _require_density(law, r)
    table, power = law.tabulated(r).table, 1 / (1 + r)
    z = (x - table.loc) / table.scale
    edges = np.union1d(np.append(table.lo, table.hi), np.clip(z, table.lo[0], table.hi[-1]))
    t, w = np.polynomial.legendre.leggauss(8)
    half = 0.5 * np.diff(edges)
    parts = sum(
        weight * half * density_at(table, edges[:-1] + half * (1 + node)) ** power
        for node, weight in zip(t, w, strict=True)
    )
    return np.interp(z, edges, np.append(0.0, np.cumsum(parts)) / np.sum(parts))


def ball_masses(law: Law, centres: Floats, radii: Floats, distance: Distance, r: float) -> Floats:
    """Return the probabilities of closed balls. Row i of ``radii`` holds radii about centre i."""
    if law.exact is not None:
        table, half_width = law.exact.tabulated(r).table, radii / distance.on_the_line()
        ends = centres - half_width, centres + half_width
        lo, hi = (((end - table.loc) / table.scale).ravel() for end in ends)
        return moments(table, hi, np.nextafter(lo, -np.inf), hi)[0].reshape(radii.shape)
    x, mass = law.discretised(r)
    images, masses = distance.images(x.reshape(len(x), -1)), np.empty(radii.shape)
    for i, centre in enumerate(distance.images(centres)):
        near = np.flatnonzero(np.abs(images[:, 0] - centre[0]) <= radii[i].max())
        masses[i] = mass[near] @ (norms(images[near] - centre, distance.p)[:, None] <= radii[i])
    return masses
