"""What every law has, whatever form the user gave it in."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._support.arrays import OwnsArrays
from .tabulate.tables import density_at, gauss_nodes

if TYPE_CHECKING:
    from .scalar import ScalarLaw


class Factorisation(NamedTuple):
    """A law as a function of independent scalar laws: ``place`` maps rows of them to points."""

    laws: list["ScalarLaw"]
    place: Callable[[Floats], Floats]


class Moments(NamedTuple):
    """A mean, and a matrix with a row per coordinate whose ``root @ root.T`` is the covariance."""

    mean: Floats
    root: Floats


class Law(OwnsArrays, ABC):
    """A checked law. Code outside this folder asks these questions, and never for the class.

    ``name`` is for messages. ``text``, if there is one, parses back to the same law.
    Points of a law that ``is_scalar`` have shape (n,), and the others (n, dim).
    """

    dim: int
    is_scalar: bool

    def __init__(self, name: str, text: str | None = None) -> None:
        self.name, self.text = name, text

    def __repr__(self) -> str:
        return f"<law {self.name}>"

    @property
    def exact(self) -> "ScalarLaw | None":
        """The law itself, if it has a table that the exact engine can integrate."""
        return None

    @property
    def axes(self) -> "list[ScalarLaw] | None":
        """The law of each coordinate, if they are independent and have tables."""
        return None

    @property
    def rows(self) -> Floats | None:
        """Coordinates followed by a weight, if the law is a data set for the sampled engine."""
        return None

    @property
    def ellipsoid(self) -> Floats | None:
        """A matrix A such that the density falls as |A^-1 (x - mean)| grows, if one is known."""
        return None

    @property
    def is_standard_normal(self) -> bool | None:
        """Whether the law is N(0, I); None if it is not known by name."""
        if self.axes is None or not all(axis.text for axis in self.axes):
            return None
        return all(axis.normal == (0, 1) for axis in self.axes)

    def factors(self) -> Factorisation | None:
        """Write the law through independent scalar laws, if that can be done."""
        return None

    def parts(self, most: int) -> list[tuple[float, "Law"]]:
        """Write the law as a weighted sum of laws that `integrate` can each take whole.

        Independent coordinates are split only if that makes at most ``most`` parts.
        """
        return [(1.0, self)]

    def is_singular(self, r: float) -> bool:
        """Tell whether the law has no density. Here and below, r is a moment that it has."""
        return any(len(axis.tabulated(r).table.panel) == 0 for axis in self._known_axes())

    def may_be_finite(self, r: float) -> bool:
        """Tell whether finitely many points might bring the error to 0."""
        if self.axes is None:
            return self.ellipsoid is None
        return all(axis.is_singular(r) for axis in self.axes)

    def density(self, points: Floats, r: float) -> Floats:
        """Evaluate the density at rows of points."""
        pairs = zip((axis.tabulated(r).table for axis in self._known_axes()), points.T, strict=True)
        return np.prod([density_at(t, (x - t.loc) / t.scale) / t.scale for t, x in pairs], axis=0)

    def density_integral(self, power: float, r: float) -> float:
        """Integrate the density raised to a power."""
        tables = (axis.tabulated(r).table for axis in self._known_axes())
        return math.prod(gauss_nodes(t, power)[1].sum() * t.scale ** (1 - power) for t in tables)

    def _known_axes(self) -> "list[ScalarLaw]":
        if self.axes is None:
            raise ValueError(f"this needs the density, which is not known for {self.name}")
        return self.axes

    @abstractmethod
    def moments(self) -> Moments:
        """Return the mean and covariance, or raise a ValueError if there are none."""

    @abstractmethod
    def reach(self, directions: Floats) -> Floats:
        """Return the largest u . x over the support, for each row u; it may be infinite."""

    @abstractmethod
    def discretised(self, order: float) -> tuple[Floats, Floats]:
        """Return the points and weights of a fine rule, good for moments up to an order."""

    @abstractmethod
    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        """Describe the law as it serves the order r, and add its arrays under a prefix.

        The description needs a ``kind`` and the ``name``. Keep parameters in the arrays: those
        are what is compared with a law that the user passes again.
        """


def combinations(laws: Sequence[Law], most: int) -> list[tuple[float, list[Law]]]:
    """Return every way to take one part of each independent law; none if they are too many."""
    distinct = {id(law): law for law in laws}
    split = {key: law.parts(most) for key, law in distinct.items()}
    choices = [split[id(law)] for law in laws]
    if math.prod(map(len, choices)) > most:
        return []
    return [
        (math.prod(weight for weight, _ in choice), [law for _, law in choice])
        for choice in itertools.product(*choices)
    ]


def mixed_parts(laws: Sequence[Law], weights: Floats, most: int) -> list[tuple[float, Law]]:
    """Return the parts of a mixture."""
    return [
        (weight * share, part)
        for weight, law in zip(weights, laws, strict=True)
        for share, part in law.parts(most)
    ]


def joint_moments(laws: Sequence[Law]) -> Moments:
    """Return the moments of independent laws, side by side."""
    means, roots = zip(*(law.moments() for law in laws), strict=True)
    return Moments(np.hstack(means), block_diag(*roots))


def joint_reach(laws: Sequence[Law], directions: Floats) -> Floats:
    """Return the reach of independent laws, side by side."""
    blocks = np.split(directions, np.cumsum([law.dim for law in laws])[:-1], axis=1)
    return np.sum([law.reach(block) for law, block in zip(laws, blocks, strict=True)], axis=0)
