"""Scalar laws, each reduced to one ability: to make a table for a given order."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from .base import Factorisation, Law, Moments
from .tabulate.density import tabulate
from .tabulate.extent import infinite_moment
from .tabulate.lattice import LatticeSource, tabulate_lattice
from .tabulate.source import Source
from .tabulate.standard_normal import tabulate_normal
from .tabulate.tables import (
    DEEPEST,
    ErrorBound,
    Tabulated,
    assemble,
    atom_table,
    centre,
    floor_for,
    gauss_nodes,
    moments,
    with_order,
)


class ScalarLaw(Law):
    """A law on the line that can be integrated exactly."""

    dim = 1
    is_scalar = True
    normal: tuple[float, float] | None = None  # mean and deviation, if the law is normal

    def __init__(self, name: str, text: str | None = None) -> None:
        super().__init__(name, text)
        self._tables: dict[tuple[float, float], Tabulated] = {}

    def tabulated(self, r: float, *, deep: bool = False) -> Tabulated:
        """Return the table for order r; a ``deep`` one keeps all the tail that floats hold."""
        key = (float(r), DEEPEST if deep else floor_for(r))
        if key not in self._tables:
            self._tables[key] = self._tabulate(*key)
        return self._tables[key]

    @abstractmethod
    def _tabulate(self, r: float, floor: float) -> Tabulated:
        """Tabulate all but a share ``floor`` of the r-th moment."""

    @property
    def exact(self) -> "ScalarLaw":
        return self

    @property
    def axes(self) -> list["ScalarLaw"]:
        return [self]

    @property
    def fills_the_line(self) -> bool:
        """Whether the support is known to have no end."""
        return self.normal is not None

    @property
    def is_finite(self) -> bool:
        """Whether the law is on finitely many atoms, all of which its table lists."""
        return False

    @property
    def ppf(self) -> Callable[[Floats], Floats] | None:
        """The quantile function, if there is one that needs no table."""
        return None

    def factors(self) -> Factorisation:
        return standardised([self])

    def moments(self) -> Moments:
        if self.normal:
            return Moments(np.array(self.normal[:1]), np.array([self.normal[1:]]))
        table = self.tabulated(2.0).table
        mean, everywhere = np.array([centre(table)]), np.array([np.inf])
        variance = moments(table, mean, -everywhere, everywhere)[2]
        return Moments(table.loc + table.scale * mean, table.scale * np.sqrt(variance)[:, None])

    def reach(self, directions: Floats) -> Floats:
        table, u = self.tabulated(2.0).table, directions[:, 0]
        return u * (table.loc + table.scale * np.where(u < 0, table.lo[0], table.hi[-1]))

    def discretised(self, order: float) -> tuple[Floats, Floats]:
        table = self.tabulated(order).table
        x, mass = gauss_nodes(table)
        return table.loc + table.scale * x, mass / mass.sum()

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        table, error_bound = self.tabulated(r)
        arrays[f"{prefix}_lo"], arrays[f"{prefix}_mass"] = table.lo, table.mass
        if len(table.panel):
            arrays[f"{prefix}_hi"], arrays[f"{prefix}_density"] = table.hi, table.panel[:, :TERMS]
        mixed = len(table.panel) and np.any(table.lo == table.hi)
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
    """A normal law."""

    normal: tuple[float, float]

    def __init__(self, name: str, text: str, loc: float, scale: float) -> None:
        super().__init__(name, text)
        self.normal = (loc, scale)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_normal(r, floor, *self.normal)


_STANDARD_NORMAL = NormalLaw("norm", "norm", 0.0, 1.0)


def standardised(axes: list[ScalarLaw]) -> Factorisation:
    """Return independent laws as factors. All normal ones become N(0, 1), to share its rules."""
    loc, scale = np.array([axis.normal or (0.0, 1.0) for axis in axes]).T
    laws = [_STANDARD_NORMAL if axis.normal else axis for axis in axes]
    return Factorisation(laws, lambda z: loc + scale * z)


def standard_normals(count: int) -> list[ScalarLaw]:
    """Return N(0, 1) so many times."""
    return [_STANDARD_NORMAL] * count


class LatticeLaw(ScalarLaw):
    """The law of ``loc + K`` for an integer-valued K."""

    def __init__(self, lattice: LatticeSource, text: str | None = None, loc: float = 0.0) -> None:
        super().__init__(lattice.name, text)
        self.lattice, self.loc = lattice, loc
        self.is_strict = True  # a file must open even if its law would be refused

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return tabulate_lattice(self.lattice, r, self.loc, self.is_strict)

    @property
    def is_finite(self) -> bool:
        return self.lattice.is_short

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        if self.text:  # the table can be huge, and the text is exact
            return {"kind": "text", "name": self.name, "text": self.text}
        return super().state(r, arrays, prefix)


def merge_ties(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Return the sorted, distinct values that have mass, and masses that sum to 1."""
    if weights is None:
        atoms, mass = np.sort(values), np.broadcast_to(1.0, len(values))
    else:
        order = np.argsort(values)
        mass = np.ldexp(weights[order], -np.frexp(weights.max())[1])
        atoms, mass = values[order][mass > 0], mass[mass > 0]
    is_new = atoms[1:] != atoms[:-1]
    if not is_new.all():
        starts = np.append(0, np.flatnonzero(is_new) + 1)
        atoms, mass = atoms[starts], np.add.reduceat(mass, starts)
    return atoms, mass / (len(values) if weights is None else mass.sum())


class AtomicLaw(ScalarLaw):
    """Finitely many weighted values."""

    def __init__(self, name: str, values: Floats, weights: Floats | None) -> None:
        super().__init__(name)
        self.atoms = merge_ties(values, weights)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return Tabulated(atom_table(*self.atoms, r), ErrorBound())

    @property
    def is_finite(self) -> bool:
        return True


class StoredLaw(ScalarLaw):
    """A table read from a file. Other orders use the original law where it is known."""

    def __init__(self, name: str, stored: Tabulated, original: ScalarLaw | None) -> None:
        super().__init__(name, original.text if original else None)
        self._stored, self._original = stored, original
        self.normal = original.normal if original else None

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        if self._original is not None and r != self._stored.table.r:
            return self._original.tabulated(r, deep=floor == DEEPEST)
        return self._stored._replace(table=with_order(self._stored.table, r))

    @property
    def is_finite(self) -> bool:
        return self._original.is_finite if self._original else len(self._stored.table.panel) == 0

    def parts(self, most: int) -> list[tuple[float, Law]]:
        return split_atoms(self, self._stored.table.r)

    def moments(self) -> Moments:
        found, table = super().moments(), self._stored.table
        if self._original is None and table.r < 2:  # a table is finite, even if the variance is not
            far = table.mass < 1e-15
            distance = (table.loc + table.scale * table.lo[far] - found.mean) / found.root[0]
            if table.mass[far] @ distance**2 > 1e-6:
                raise infinite_moment(self.name, 2)
        return found


class _WithoutAtoms(ScalarLaw):
    """A law given that it does not fall on an atom."""

    def __init__(self, law: ScalarLaw) -> None:
        super().__init__(law.name)
        self._law = law

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        table, error_bound = self._law.tabulated(r, deep=floor == DEEPEST)
        kept = table.lo < table.hi
        total = table.mass[kept].sum()
        pieces = table.lo[kept], table.hi[kept], table.mass[kept] / total, table.panel[kept] / total
        return Tabulated(assemble(*pieces, r, table.loc, table.scale), error_bound)


def split_atoms(law: ScalarLaw, r: float) -> list[tuple[float, Law]]:
    """Return the atoms of a law and the rest, with their weights, if it has both."""
    table = law.tabulated(r).table
    is_atom = table.lo == table.hi
    if is_atom.all() or not is_atom.any():
        return [(1.0, law)]
    atoms = AtomicLaw(law.name, table.loc + table.scale * table.lo[is_atom], table.mass[is_atom])
    return [(table.mass[is_atom].sum(), atoms), (table.mass[~is_atom].sum(), _WithoutAtoms(law))]
