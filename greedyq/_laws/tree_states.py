"""The law of a tree's state at one date: a point, normal, lognormal, or a histogram."""

from functools import partial

import numpy as np

from .._kernels.jit import Floats
from .._kernels.tables.polynomial import TERMS
from . import named_scalar
from .base import Law, Moments
from .multivariate.drawn import DrawnLaw
from .multivariate.elliptical import EllipticalLaw, square_root
from .multivariate.empirical import DataLaw
from .scalar import AtomicLaw, NormalLaw, ScalarLaw
from .tabulate.tables import ErrorBound, Tabulated, assemble, unit_for


def _draw_lognormal(mean: Floats, root: Floats, rng: np.random.Generator, size: int) -> Floats:
    return np.exp(mean + rng.standard_normal((size, root.shape[1])) @ root.T)


class _LognormalLaw(DrawnLaw):
    """The law of exp(mean + root @ Z), coordinate by coordinate, for a standard normal Z."""

    def __init__(self, mean: Floats, root: Floats) -> None:
        name = f"a {len(mean)}-dimensional lognormal law"
        super().__init__(name, partial(_draw_lognormal, mean, root))
        self._logarithm = mean, root @ root.T

    def moments(self) -> Moments:
        mean, cov = self._logarithm
        forward = np.exp(mean + 0.5 * np.diag(cov))
        return Moments(forward, forward[:, None] * square_root(np.expm1(cov), "the covariance"))

    def reach(self, directions: Floats) -> Floats:
        return np.where(directions.max(axis=1) > 0, np.inf, 0.0)


def point_law(point: Floats, is_scalar: bool) -> Law:
    """Return the law that has all its mass at one point."""
    law = AtomicLaw("", point, None) if is_scalar else DataLaw(point[None], None)
    law.name = "a single point"
    return law


def gaussian_state(mean: Floats, root: Floats, is_scalar: bool, is_logarithm: bool) -> Law:
    """Return the law of Y = mean + root @ Z for a standard normal Z.

    If Y ``is_logarithm`` of the state, return the law of exp(Y) instead.
    """
    if not root.any():
        return point_law(np.exp(mean) if is_logarithm else mean, is_scalar)
    if not is_scalar:
        return _LognormalLaw(mean, root) if is_logarithm else EllipticalLaw(mean, root)
    centre, std = float(mean[0]), float(np.abs(root).max())
    if is_logarithm:
        return _LazyNamedLaw(f"lognorm({std!r}, scale={float(np.exp(centre))!r})")
    text = f"norm(loc={centre!r}, scale={std!r})"
    return NormalLaw(text, text, centre, std)


class _LazyNamedLaw(ScalarLaw):
    """A scalar law given by its text, which is parsed only when a table is needed."""

    def __init__(self, text: str) -> None:
        super().__init__(text, text)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        return named_scalar(self.name)._tabulate(r, floor)


class HistogramLaw(ScalarLaw):
    """A law that spreads each mass evenly between two consecutive edges.

    The edges are sorted. A mass between two equal edges is an atom.
    """

    def __init__(self, name: str, edges: Floats, masses: Floats) -> None:
        super().__init__(name)
        kept = masses > 1e-280
        self._lo, self._hi = edges[:-1][kept], edges[1:][kept]
        self._masses = masses[kept] / masses[kept].sum()

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        masses = self._masses
        unit = unit_for(np.sqrt(masses @ (self._hi - masses @ self._lo) ** 2))
        lo, hi, powers = self._lo / unit, self._hi / unit, np.zeros((len(masses), TERMS))
        np.divide(masses, hi - lo, out=powers[:, 0], where=hi > lo)
        powers = powers if powers.any() else powers[:0]
        return Tabulated(assemble(lo, hi, masses, powers, r, 0.0, unit), ErrorBound())
