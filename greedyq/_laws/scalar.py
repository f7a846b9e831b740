"""Laws on the line. Each one makes a table for a given order, and the rest follows from that."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from .._kernels.tables.table import Table
from .._support.locks import cached_property
from .base import Factorisation, Law, Moments
from .tabulate import tables
from .tabulate.density import tabulate
from .tabulate.extent import infinite_moment
from .tabulate.lattice import LatticeSource, tabulate_lattice
from .tabulate.source import Source
from .tabulate.standard_normal import tabulate_normal
from .tabulate.tables import DEEPEST, ErrorBound, Tabulated


class ScalarLaw(Law):
    """A law on the line that has a table, and so can be integrated without sampling.

    A subclass need only write `_tabulate`.
    """

    dim = 1
    is_scalar = True
    normal: tuple[float, float] | None = None  # mean and standard deviation, if the law is normal
    # Whether the law has finitely many atoms, all in its table, and no other mass. `integrate` can
    # then sum over the law exactly.
    is_finite = False

    def __init__(self, name: str, text: str | None = None) -> None:
        super().__init__(name, text)
        self._tables: dict[tuple[float, float], Tabulated] = {}

    def tabulated(self, r: float, *, deep: bool = False) -> Tabulated:
        """Return the table for order r with its error bound. Each table is built once.

        A table normally omits tails that are too light to affect a sequence. A ``deep`` one keeps
        as much of them as floating point can hold.
        """
        key = (float(r), DEEPEST if deep else tables.floor_for(r))
        if key not in self._tables:
            self._tables[key] = self._tabulate(*key)
        return self._tables[key]

    @abstractmethod
    def _tabulate(self, r: float, floor: float) -> Tabulated:
        """Build a table that omits at most the share ``floor`` of the r-th moment.

        Raise a ValueError if that moment is infinite.
        """

    @property
    def exact(self) -> "ScalarLaw":
        return self

    @property
    def axes(self) -> list["ScalarLaw"]:
        return [self]

    @property
    def fills_the_line(self) -> bool:
        """Whether the support is known to be unbounded on both sides, for the hybrid bound."""
        return self.normal is not None

    @property
    def ppf(self) -> Callable[[Floats], Floats] | None:
        """The quantile function if there is one that needs no table, and otherwise None.

        `integrate` falls back on it for a law that cannot be tabulated.
        """
        return None

    def factors(self) -> Factorisation:
        return standardised([self])

    def moments(self) -> Moments:
        if self.normal:
            return Moments(np.array(self.normal[:1]), np.array([self.normal[1:]]))
        table = self.tabulated(2.0).table
        mean, everywhere = np.array([tables.centre(table)]), np.array([np.inf])
        variance = tables.moments(table, mean, -everywhere, everywhere)[2]
        return Moments(table.loc + table.scale * mean, table.scale * np.sqrt(variance)[:, None])

    def _widest_table(self) -> Table:
        """Return the table for order 2, or for order 1 if the variance is infinite."""
        try:
            return self.tabulated(2.0).table
        except ValueError:
            return self.tabulated(1.0).table

    def expected_value(self) -> Floats:
        if self.normal:
            return np.array(self.normal[:1])
        table = tables.with_order(self._widest_table(), 2.0)
        return np.array([table.loc + table.scale * tables.centre(table)])

    def reach(self, directions: Floats) -> Floats:
        """Take the ends of the table, which are finite, as the ends of the support."""
        table, u = self._widest_table(), directions[:, 0]
        return u * (table.loc + table.scale * np.where(u < 0, table.lo[0], table.hi[-1]))

    def discretised(self, order: float) -> tuple[Floats, Floats]:
        table = self.tabulated(order).table
        x, mass = tables.gauss_nodes(table)
        return table.loc + table.scale * x, mass / mass.sum()

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        """Store the table for order r."""
        table, error_bound = self.tabulated(r)
        arrays[f"{prefix}_lo"], arrays[f"{prefix}_mass"] = table.lo, table.mass
        if len(table.panel):
            arrays[f"{prefix}_hi"], arrays[f"{prefix}_density"] = table.hi, table.panel[:, :TERMS]
        mixed = len(table.panel) and np.any(table.lo == table.hi)
        # The key "doubt" holds the table's `ErrorBound`. Its name is part of the file format.
        return {
            "kind": "mixed table" if mixed else "table", "name": self.name, "text": self.text,
            "loc": table.loc, "scale": table.scale, "doubt": error_bound.stored(),
        }  # fmt: skip


class ContinuousLaw(ScalarLaw):
    """The law of ``loc + scale * X`` for an X with a density."""

    def __init__(
        self, source: Source, text: str | None = None, loc: float = 0.0, scale: float = 1.0
    ) -> None:
        super().__init__(source.name, text)
        self.source, self.loc, self.scale = source, loc, scale

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        if r >= self.source.tail_index:
            raise infinite_moment(self.name, r)
        return tabulate(self.source, r, floor, self.loc, self.scale)

    @property
    def fills_the_line(self) -> bool:
        return (self.source.lo, self.source.hi) == (-np.inf, np.inf)

    @property
    def ppf(self) -> Callable[[Floats], Floats] | None:
        standard = self.source.ppf
        return (lambda u: self.loc + self.scale * standard(u)) if standard else None


class NormalLaw(ScalarLaw):
    """A normal law. All of them share the panels of N(0, 1), and differ in loc and scale."""

    normal: tuple[float, float]

    def __init__(self, name: str, text: str, loc: float, scale: float) -> None:
        super().__init__(name, text)
        self.normal = (loc, scale)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_normal(r, floor, *self.normal)


_STANDARD_NORMAL = NormalLaw("norm", "norm", 0.0, 1.0)


def standardised(axes: list[ScalarLaw]) -> Factorisation:
    """Return the `Factorisation` of independent coordinates.

    Every normal coordinate is written in terms of one N(0, 1), so that they share its rules.
    """
    loc, scale = np.array([axis.normal or (0.0, 1.0) for axis in axes]).T
    laws = [_STANDARD_NORMAL if axis.normal else axis for axis in axes]
    return Factorisation(laws, lambda z: loc + scale * z)


def standard_normals(count: int) -> list[ScalarLaw]:
    """Return a list of ``count`` references to the one shared N(0, 1)."""
    return [_STANDARD_NORMAL] * count


class LatticeLaw(ScalarLaw):
    """The law of ``loc + K`` for an integer-valued K."""

    def __init__(self, lattice: LatticeSource, text: str | None = None, loc: float = 0.0) -> None:
        super().__init__(lattice.name, text)
        self.lattice, self.loc = lattice, loc
        self.is_finite = lattice.is_short
        # Cleared for a law read from a file, which must open even if the law would be refused.
        self.is_strict = True

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_lattice(self.lattice, r, self.loc, self.is_strict)

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        if self.text:  # the table can be huge, and the text rebuilds it
            return {"kind": "text", "name": self.name, "text": self.text}
        return super().state(r, arrays, prefix)


def merge_ties(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Return the sorted, distinct values of positive weight, and their masses, which sum to 1."""
    if weights is None:
        atoms, mass = np.sort(values), np.broadcast_to(1.0, len(values))
    else:
        order = np.argsort(values)
        # Scaling by a power of two rounds nothing, and keeps the sum from overflowing.
        mass = np.ldexp(weights[order], -np.frexp(weights.max())[1])
        atoms, mass = values[order][mass > 0], mass[mass > 0]
    is_new = atoms[1:] != atoms[:-1]
    if not is_new.all():
        starts = np.append(0, np.flatnonzero(is_new) + 1)
        atoms, mass = atoms[starts], np.add.reduceat(mass, starts)
    return atoms, mass / (len(values) if weights is None else mass.sum())


class AtomicLaw(ScalarLaw):
    """A law on finitely many weighted values. ``atoms`` is the pair (values, masses)."""

    is_finite = True

    def __init__(self, name: str, values: Floats, weights: Floats | None) -> None:
        super().__init__(name)
        self.atoms = merge_ties(values, weights)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return Tabulated(tables.atom_table(*self.atoms, r), ErrorBound())


class StoredLaw(ScalarLaw):
    """A law whose table was read from a file.

    For another order than the stored one, the ``original`` law is tabulated if it is known.
    Otherwise the stored pieces serve every order. A law with a density that is not normal may be
    given as a function that finds it. That imports scipy, and so is put off until it is needed.
    """

    def __init__(
        self, name: str, stored: Tabulated, original: ScalarLaw | Callable[[], Law | None] | None
    ) -> None:
        super().__init__(name)
        self._stored, self._given = stored, original
        self.is_finite = len(stored.table.panel) == 0
        if isinstance(original, ScalarLaw):
            self.normal, self.is_finite = original.normal, original.is_finite

    @cached_property
    def _original(self) -> ScalarLaw | None:
        law = self._given() if callable(self._given) else self._given
        return law.exact if law else None

    @property
    def text(self) -> str | None:
        return self._original.text if self._original else None

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        if r != self._stored.table.r and self._original is not None:
            return self._original.tabulated(r, deep=floor == DEEPEST)
        return self._stored._replace(table=tables.with_order(self._stored.table, r))

    def parts(self, most: int) -> list[tuple[float, Law]]:
        return split_atoms(self, self._stored.table.r)

    def moments(self) -> Moments:
        found, table = super().moments(), self._stored.table
        # A table has a finite variance even if its law has not. Take the law's as infinite if
        # pieces of next to no mass hold a noticeable share of it.
        if table.r < 2 and self._original is None:
            far = table.mass < 1e-15
            distance = (table.loc + table.scale * table.lo[far] - found.mean) / found.root[0]
            if table.mass[far] @ distance**2 > 1e-6:
                raise infinite_moment(self.name, 2)
        return found


class _WithoutAtoms(ScalarLaw):
    """The continuous part of a law: its panels alone, rescaled to a mass of 1."""

    def __init__(self, law: ScalarLaw) -> None:
        super().__init__(law.name)
        self._law = law

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        table, error_bound = self._law.tabulated(r, deep=floor == DEEPEST)
        kept = table.lo < table.hi
        total = table.mass[kept].sum()
        pieces = table.lo[kept], table.hi[kept], table.mass[kept] / total, table.panel[kept] / total
        return Tabulated(tables.assemble(*pieces, r, table.loc, table.scale), error_bound)


def split_atoms(law: ScalarLaw, r: float) -> list[tuple[float, Law]]:
    """Return the `Law.parts` of a scalar law: its atoms and its panels, if it has both."""
    table = law.tabulated(r).table
    is_atom = table.lo == table.hi
    if is_atom.all() or not is_atom.any():
        return [(1.0, law)]
    atoms = AtomicLaw(law.name, table.loc + table.scale * table.lo[is_atom], table.mass[is_atom])
    return [(table.mass[is_atom].sum(), atoms), (table.mass[~is_atom].sum(), _WithoutAtoms(law))]
