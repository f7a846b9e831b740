"""Mixtures of laws.

A mixture of scalar laws needs no new fit: its table is the weighted sum of their tables. Any other
mixture is sampled.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from .base import Law, mixed_parts
from .multivariate.composite import SampledMixtureLaw, as_sampled
from .multivariate.empirical import DataLaw
from .scalar import ScalarLaw, merge_ties, split_atoms
from .tabulate.tables import (
    DEEPEST,
    MEANS,
    ErrorBound,
    Tabulated,
    assemble,
    atom_table,
    noise_bound,
    unit_for,
)


class _PiecewiseDensity(NamedTuple):
    """A density on sorted panels that do not overlap.

    Row i of ``powers`` holds the density on [lo[i], hi[i]] as a polynomial on [-1, 1].
    """

    lo: Floats
    hi: Floats
    powers: Floats


def _restricted(part: _PiecewiseDensity, lo: Floats, hi: Floats) -> Floats:
    """Return the polynomials of a density on the finer panels [lo, hi].

    Each finer panel lies within one panel of the density, or outside them all, where it gets 0.
    """
    i = np.minimum(np.searchsorted(part.hi, lo, "right"), len(part.hi) - 1)
    inside = (part.lo[i] <= lo) & (hi <= part.hi[i])
    i, lo, hi = i[inside], lo[inside], hi[inside]
    width = part.hi[i] - part.lo[i]
    centre, shrink = ((lo - part.lo[i]) - (part.hi[i] - hi)) / width, (hi - lo) / width
    shifted = part.powers[i].T.copy()
    for done in range(TERMS - 1):  # a Taylor shift, by Horner's scheme for each coefficient
        for k in range(TERMS - 2, done - 1, -1):
            shifted[k] += centre * shifted[k + 1]
    powers = np.zeros((len(inside), TERMS))
    powers[inside] = shifted.T * shrink[:, None] ** np.arange(TERMS)
    return powers


def _sum(parts: list[_PiecewiseDensity], cuts: Floats) -> _PiecewiseDensity:
    """Add densities on the common refinement of their panels, which is also cut at ``cuts``."""
    if len(parts) > 2:  # by halves, or the work would grow as the square of their number
        parts = [_sum(half, cuts[:0]) for half in (parts[::2], parts[1::2])]
    edges = np.unique(np.concatenate([cuts, *(ends for part in parts for ends in part[:2])]))
    lo, hi = edges[:-1], edges[1:]
    powers = np.sum([_restricted(part, lo, hi) for part in parts], axis=0)
    kept = powers @ MEANS * np.minimum(hi - lo, 1) > 1e-305
    return _PiecewiseDensity(lo[kept], hi[kept], powers[kept])


def _with_masses(lo: Floats, hi: Floats, mass: Floats, powers: Floats) -> list[_PiecewiseDensity]:
    """Return densities whose sum has, on each panel [lo, hi], the given polynomial shape and mass.

    The ends have been rounded in moving to the mixture's units, so each polynomial is rescaled to
    its mass. A panel whose width has rounded to nothing becomes a flat one of the least width.
    """
    wide, parts = hi - lo > 1e-290, []
    if wide.any():
        height = mass[wide] / (hi - lo)[wide]
        shape = powers[wide] / (powers[wide] @ MEANS)[:, None]
        parts.append(_PiecewiseDensity(lo[wide], hi[wide], shape * height[:, None]))
    if not wide.all():
        starts, owner = np.unique(lo[~wide] * (np.abs(lo[~wide]) > 1e-270), return_inverse=True)
        stops = np.maximum(np.nextafter(starts, np.inf), starts + 1e-290)
        height = np.bincount(owner, mass[~wide]) / (stops - starts)
        parts.append(_PiecewiseDensity(starts, stops, np.outer(height, np.eye(TERMS)[0])))
    return parts


def _loc_and_unit(parts: list[Tabulated], weights: Floats, r: float) -> tuple[float, float]:
    """Return the ``loc`` and ``scale`` of a mixture's table."""
    tables = [part.table for part in parts]
    locs = np.array([table.loc for table in tables])
    # Use the heaviest component's location only if it is within a factor 2 of all the others.
    # Subtracting it is then exact, and saves digits.
    loc = float(locs[weights.argmax()])
    loc = loc if np.all(np.abs(locs - loc) <= 0.5 * abs(loc)) else 0.0
    x = np.concatenate([t.loc - loc + t.scale * e for t in tables for e in (t.lo, t.hi)])
    mass = np.concatenate([w * np.tile(t.mass, 2) for w, t in zip(weights, tables, strict=True)])
    log_moment = np.logaddexp.reduce(np.log(mass / 2) + r * np.log(np.abs(x - x[mass.argmax()])))
    return loc, unit_for(float(np.exp(log_moment / r)))


def add_tables(parts: list[Tabulated], weights: Floats, r: float) -> Tabulated:
    """Return the table of a mixture, from those of its components. It may mix atoms and panels."""
    with np.errstate(divide="ignore", under="ignore"):
        loc, unit = _loc_and_unit(parts, weights, r)
    atoms, masses, densities, bounds = [], [], [], []
    for weight, (table, bound) in zip(weights, parts, strict=True):
        lo, hi = ((table.loc - loc + table.scale * ends) / unit for ends in (table.lo, table.hi))
        mass, is_atom = weight * table.mass, table.lo == table.hi
        atoms.append(lo[is_atom])
        masses.append(mass[is_atom])
        # Convert the component's error bound to the mixture's units.
        size = weight * (table.scale / unit) ** r
        bounds.append(ErrorBound(*np.multiply(bound, [1, size, size, weight])))
        if not is_atom.all():
            lo, hi, mass = lo[~is_atom], hi[~is_atom], mass[~is_atom]
            densities += _with_masses(lo, hi, mass, table.panel[~is_atom, :TERMS])
            # Rounding the ends of a panel changes its height, which counts as noise.
            width = (table.hi - table.lo)[~is_atom] * (table.scale / unit) + 1e-300
            bounds.append(noise_bound(width, mass, np.abs((hi - lo) / width - 1), 0.0, r))
    relative, *amounts = np.array(bounds).T
    bound = ErrorBound(relative.max(), *np.sum(amounts, axis=1))
    x, mass = np.concatenate(atoms), np.concatenate(masses)
    if mass.any():
        x, shares = merge_ties(x, mass)
        mass = shares * mass.sum()
    if not densities:
        return Tabulated(atom_table(loc + unit * x, mass, r, unit), bound)
    x, mass = x[mass > 0], mass[mass > 0]
    lo, hi, powers = _sum(densities, x)
    mass = np.append(powers @ MEANS * (hi - lo), mass)
    lo, hi = np.append(lo, x), np.append(hi, x)
    powers, order = np.pad(powers, ((0, len(x)), (0, 0))), np.lexsort((hi, lo))
    table = assemble(lo[order], hi[order], mass[order], powers[order], r, loc, unit)
    return Tabulated(table, bound)


class MixtureLaw(ScalarLaw):
    """A mixture of scalar laws, with positive weights that sum to 1."""

    def __init__(self, name: str, laws: Sequence[ScalarLaw], weights: Floats) -> None:
        super().__init__(name)
        self.laws, self.weights = laws, weights
        self.is_finite = all(law.is_finite for law in laws)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        parts = [law.tabulated(r, deep=floor == DEEPEST) for law in self.laws]
        return add_tables(parts, self.weights, r)

    def parts(self, most: int) -> list[tuple[float, Law]]:
        try:
            return split_atoms(self, 2.0)
        except ValueError:  # a law with no variance has no table for r = 2
            return mixed_parts(self.laws, self.weights, most)


def mix(laws: Sequence[Law], weights: Floats, name: str | None = None) -> Law:
    """Return the mixture of laws that have equal dimensions.

    The weights are non-negative, and need not sum to 1. A mixture of data sets for the sampled
    engine is one data set.
    """
    if len(dims := sorted({law.dim for law in laws})) > 1:
        raise ValueError(f"the laws of a mixture must have one dimension, not {dims}")
    weights = weights / weights.max()
    laws = [law for law, weight in zip(laws, weights, strict=True) if weight > 0]
    weights = weights[weights > 0] / weights.sum()
    if len(laws) == 1:
        return laws[0]
    if name is None:
        terms = (f"{w:.3g} {law.name}" for w, law in zip(weights, laws, strict=True))
        name = f"a mixture of {' + '.join(terms) if len(laws) < 5 else f'{len(laws):,} laws'}"
    if len(scalars := [law for law in laws if isinstance(law, ScalarLaw)]) == len(laws):
        return MixtureLaw(name, scalars, weights)
    sampled = [as_sampled(law) for law in laws]
    rows = [law.rows for law in sampled if law.rows is not None]
    if len(rows) < len(laws):
        return SampledMixtureLaw(name, sampled, weights)
    shares = [w * part[:, -1] / part[:, -1].sum() for w, part in zip(weights, rows, strict=True)]
    return DataLaw(np.concatenate(rows)[:, :-1], np.concatenate(shares))
