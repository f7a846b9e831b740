"""Assemble the `Table` that kernels read, bound its error, and integrate it.

A table describes (X - loc) / scale. Positions and moments are in those units, the *table's units*,
unless a function says otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.tables.build import build_quadratic_tree, build_series_tree, summarise_panels
from ..._kernels.tables.moments import interval_moments
from ..._kernels.tables.polynomial import TERMS
from ..._kernels.tables.table import BLOCK, QUADRATIC_BLOCK, QUADRATIC_ROW, ROW, SERIES_ROW, Table
from ..._support.without_scipy import brent_root

DEEPEST = 1e-280  # the lowest floor: below it, densities lose digits to underflow
MEANS = (np.arange(TERMS) % 2 == 0) / (np.arange(TERMS) + 1)  # the mean of t^k over [-1, 1]


class ErrorBound(NamedTuple):
    """An estimate of how far a table's faults may move e_r^r, in the table's units.

    Noise in the density or pmf moves e_r^r by at most the amount ``noise``, and by at most the
    fraction ``relative_noise``. ``missing`` is the inertia of what the table leaves out.
    ``underflow`` is the probability of the region where underflow left the density next to no
    digits.
    """

    relative_noise: float = 0.0
    noise: float = 0.0
    missing: float = 0.0
    underflow: float = 0.0

    def stored(self) -> list[float]:
        """Return the fields that a file holds. A sequence does not need ``underflow``."""
        return [float(self.relative_noise), float(self.noise), float(self.missing)]

    def cause(self, distortion: float) -> str | None:
        """Return a reason why e_r^r = ``distortion`` may be off by a relative 1e-7, or None."""
        if self.missing > 1e-7 * distortion:
            return "its far tail, or a long run of its atoms, is beyond what can be tabulated"
        if self.relative_noise > 1e-7 and self.noise > 1e-7 * distortion:
            return f"its density or pmf is noisy or unresolved (about {self.relative_noise:.0e})"
        return None


class Tabulated(NamedTuple):
    """A table and its error bound."""

    table: Table
    error_bound: ErrorBound


class DensityPanels(NamedTuple):
    """A density on sorted panels, before it is normalised and scaled into a table."""

    lo: Floats
    hi: Floats
    powers: Floats  # each panel's polynomial on [-1, 1]
    noise: Floats  # the error in each panel's density, where it could not be resolved
    centre: float
    spread: float  # roughly the L^r distance to the centre
    missing: float  # the r-th moment beyond the panels, relative to spread^r
    underflow: float = 0.0  # as in `ErrorBound`

    @property
    def height(self) -> Floats:
        """The mean density on each panel."""
        return self.powers @ MEANS

    @property
    def mass(self) -> Floats:
        return self.height * (self.hi - self.lo)


def floor_for(r: float) -> float:
    """Return the share of the r-th moment that a table may omit.

    The gain of the n-th point is of order n^-(r + 1). The floor is 1e-12 of that for n = 1e8, so
    the omission affects no sequence of up to 1e8 points.
    """
    return max(10.0 ** -min(8 * (r + 1) + 12, 300), DEEPEST)


def unit_for(spread: float) -> float:
    """Return the greatest power of two up to ``spread``, or 1 for 0. Dividing by it is exact.

    It is never subnormal, since its reciprocal would then overflow.
    """
    return math.ldexp(0.5, max(math.frexp(spread)[1], -1021)) if spread > 0 else 1.0


def assemble(
    lo: Floats, hi: Floats, mass: Floats, coefficients: Floats, r: float, loc: float, scale: float
) -> Table:
    """Build a table from its sorted pieces.

    ``coefficients`` has a row for each piece, with its density as a polynomial on [-1, 1]. If every
    piece is an atom, it has no rows.
    """
    panel = np.empty((len(coefficients), ROW))
    panel[:, :TERMS] = coefficients[:, :TERMS]
    leaves = 1 << (len(lo) // (QUADRATIC_BLOCK if r == 2 else BLOCK)).bit_length()
    tree = np.zeros((2 * leaves, QUADRATIC_ROW if r == 2 else SERIES_ROW))
    general = None if r == 2 else True
    table = Table(lo, hi, mass, panel, tree, float(r), float(loc), float(scale), general)
    summarise_panels(table)
    (build_quadratic_tree if r == 2 else build_series_tree)(table)
    return table


def noise_bound(
    width: Floats, mass: Floats, relative: Floats, distance: Floats | float, r: float
) -> ErrorBound:
    """Return the error bound that follows from a ``relative`` error in each panel's density.

    ``distance`` is that of each panel from the centre of the law.
    """
    # A panel's share of e_r^r is proportional to the integral of density^(1 / (r + 1)) over it.
    part, relative = (mass / width) ** (1 / (r + 1)) * width, np.minimum(relative, 1.0)
    noise = relative @ (mass * (1 + distance**r))
    return ErrorBound(float(relative @ part / part.sum()), float(noise))


def panel_table(panels: DensityPanels, r: float, loc: float, scale: float) -> Tabulated:
    """Build the table of ``loc + scale * X``, where X has the panels' density, normalised."""
    mass, unit = panels.mass, unit_for(panels.spread)
    total = mass.sum()
    lo, hi, mass = panels.lo / unit, panels.hi / unit, mass / total
    powers, bound = panels.powers * (unit / total), ErrorBound()
    kept = (mass > 1e-305) & (mass > 1e-305 * (hi - lo)) & np.isfinite(powers[:, 0])
    if not kept.all():
        lo, hi, mass, powers = lo[kept], hi[kept], mass[kept], powers[kept]
    if panels.noise.any():
        relative = panels.noise[kept] * (unit / total) * (hi - lo) / mass
        bound = noise_bound(hi - lo, mass, relative, np.abs(hi - panels.centre / unit), r)
    missing = panels.missing * (panels.spread / unit) ** r
    bound = bound._replace(missing=missing, underflow=panels.underflow)
    return Tabulated(assemble(lo, hi, mass, powers, r, loc, scale * unit), bound)


def with_order(table: Table, r: float) -> Table:
    """Return a table with the pieces of a given one, prepared for the order r."""
    if r == table.r:
        return table
    return assemble(table.lo, table.hi, table.mass, table.panel, r, table.loc, table.scale)


def atom_table(atoms: Floats, mass: Floats, r: float, spread: float | None = None) -> Table:
    """Build the table of sorted, distinct atoms with masses that sum to 1.

    The table's unit is near ``spread``, which by default is half the range of the atoms.
    """
    unit = unit_for(atoms[-1] / 2 - atoms[0] / 2 if spread is None else spread)
    atoms = atoms / unit
    return assemble(atoms, atoms, mass, np.empty((0, TERMS)), r, 0.0, unit)


def moments(table: Table, about: Floats, lo: Floats, hi: Floats) -> Floats:
    """Integrate a table over each interval (lo[j], hi[j]], about the point p = about[j].

    The three rows of the result are the integrals of 1, sign(t - p) |t - p|^(r - 1) and |t - p|^r:
    the mass, the *signed moment* and the inertia. The signed moment is -1 / r times the derivative
    of the inertia in p; for r = 2 it is the first moment about p.
    """
    out = np.empty((3, len(about)))
    about, lo, hi = (np.array(a, dtype=np.float64) for a in (about, lo, hi))
    interval_moments(table, about, lo, hi, out)
    return out


def density_at(table: Table, x: Floats) -> Floats:
    """Return the density of a table's panels at x, in the table's units. Atoms are ignored."""
    panels = np.flatnonzero(table.lo < table.hi)
    i = panels[np.minimum(np.searchsorted(table.hi[panels], x), len(panels) - 1)]
    t = 2 * (x - table.lo[i]) / (table.hi[i] - table.lo[i]) - 1
    values = np.polynomial.polynomial.polyval(np.clip(t, -1, 1), table.panel[i, :TERMS].T, False)
    return np.where(np.abs(t) <= 1, np.maximum(values, 0.0), 0.0)


def gauss_nodes(table: Table, power: float = 1.0) -> tuple[Floats, Floats]:
    """Return the nodes and weights of a 16-point Gauss rule on each piece of a table.

    The rule integrates against the density raised to ``power``. Atoms among panels count only if
    the power is 1. A table of atoms alone returns them with their masses.
    """
    if len(table.panel) == 0:
        return table.lo, table.mass
    t, w = np.polynomial.legendre.leggauss(16)
    half = 0.5 * (table.hi - table.lo)[:, None]
    values = np.maximum(np.polynomial.polynomial.polyval(t, table.panel[:, :TERMS].T), 0.0)
    weights = half * w * values**power
    if power == 1:
        weights += np.outer(table.mass * (table.lo == table.hi), w / 2)
    return (table.lo[:, None] + half * (1 + t)).ravel(), weights.ravel()


def centre(table: Table) -> float:
    """Return the L^r-median of a table for r >= 1, which is the mean if r = 2.

    It is the point about which the signed moment of the whole law is 0; see `moments`.
    """

    def totals(x: float) -> Floats:
        return moments(table, np.array([x]), np.array([-np.inf]), np.array([np.inf]))[:, 0]

    i = table.mass.argmax() if table.r == 2 else np.cumsum(table.mass).searchsorted(0.5 - 1e-15)
    x = float(0.5 * table.lo[i] + 0.5 * table.hi[i])
    if table.lo[i] == table.hi[i] and (table.r == 1 or len(table.lo) == 1):
        return x
    mass, signed_moment, inertia = totals(x)
    if table.r == 2:  # a second step, from nearer the mean, removes the rounding of the first
        x += signed_moment / mass
        mass, signed_moment, inertia = totals(x)
    spread = inertia ** (1 / table.r)
    slack = 4e-15 * spread
    if table.r == 2:
        x += signed_moment / mass
    elif signed_moment != 0 or table.r == 1:
        # The centre is within twice the L^r distance from any point to the law.
        lo, hi = max(x - 2.5 * spread, table.lo[0]), min(x + 2.5 * spread, table.hi[-1])
        tolerance = min(1e-16 * spread, 1e-16 * (table.hi[i] - table.lo[i]) or np.inf)

        def solve_for(level: float) -> float:
            return brent_root(lambda z: totals(z)[1] - level, lo, hi, tolerance, 1e-15, 2000)

        x = solve_for(0.0)
        if table.r == 1:
            # If there is next to no mass near the median, rounding would decide where it falls.
            # Take the middle of the interval of points that are as good.
            left, right = solve_for(1e-11), solve_for(-1e-11)
            if right - left > 1e-8 * spread:
                x, slack = 0.5 * (left + right), 1e-3 * (right - left)
    # A symmetric law should start exactly at its centre, which is usually a round number.
    for rounded in (0.0, round(x * 64) / 64 if abs(x) < 1e9 else x):
        if abs(x - rounded) < slack and table.lo[0] < rounded < table.hi[-1]:
            return rounded
    return float(x)
