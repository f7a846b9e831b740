"""The contract of a law: everything that the rest of the package may ask of one.

To add a law, subclass `ScalarLaw` in scalar.py or `SampledLaw` in multivariate/sampled.py, which
each say what is left to write. The methods here that are not abstract have safe defaults; override
those that the law can answer better.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats, Longs
from .._support.arrays import OwnsArrays
from .._support.frames import Names
from .._support.late_imports import linalg
from .tabulate.tables import density_at, gauss_nodes

if TYPE_CHECKING:
    from .scalar import ScalarLaw


class Factorisation(NamedTuple):
    """A law written as a function of independent scalar laws.

    ``place`` maps an array with a column for each of ``laws`` to rows of points of the law.
    """

    laws: list["ScalarLaw"]
    place: Callable[[Floats], Floats]


class Moments(NamedTuple):
    """The mean of a law, and a square root of its covariance.

    ``root`` has a row for each coordinate, and the covariance is ``root @ root.T``.
    """

    mean: Floats
    root: Floats


class Observations(NamedTuple):
    """Data as the user passed it: in its order, with its repeats and its rows of weight 0."""

    values: Floats  # of shape (m,) or (m, d)
    weights: Floats | None
    numbers: Longs | None  # each row's number in its file, if some rows there were left out

    @property
    def rows(self) -> Floats:
        """The values, with shape (m, d) even if they are scalars."""
        return self.values.reshape(len(self.values), -1)


class Law(OwnsArrays, ABC):
    """A probability distribution whose parameters have been checked.

    Code outside this folder uses these methods, and never tests for a subclass. Where a method
    takes an order r, the law must have a finite r-th moment; r selects the table to read.

    ``name`` describes the law in messages. An array of n points has shape (n,) if the law
    ``is_scalar``, and (n, dim) otherwise.
    """

    dim: int
    is_scalar: bool
    # The data, if the law is a data set for the sampled engine. Each row holds the coordinates and
    # then a weight; the weights need not sum to 1. The sampled engine and `integrate` use the rows
    # to sum over the law exactly.
    rows: Floats | None = None
    observed: Observations | None = None  # if the law is a user's `Empirical`; medoids need it
    columns: Names | None = None  # the names of the coordinates, if the user's data has any

    def __init__(self, name: str, text: str | None = None) -> None:
        self.name, self._text = name, text

    def __repr__(self) -> str:
        return f"<law {self.name}>"

    @property
    def text(self) -> str | None:
        """The string from which `from_text` rebuilds the law, or None if there is none."""
        return self._text

    @property
    def exact(self) -> "ScalarLaw | None":
        """The law itself if it is a `ScalarLaw`, and otherwise None.

        Callers choose the scalar engine when it is not None.
        """
        return None

    @property
    def axes(self) -> "list[ScalarLaw] | None":
        """The law of each coordinate if they are independent and have tables, and otherwise None.

        Product grids need it, and the default methods for the density are built on it.
        """
        return None

    @property
    def ellipsoid(self) -> Floats | None:
        """A matrix A such that the density is a decreasing function of |A^-1 (x - mean)|, or None.

        The hybrid bound takes its constants from A. The sampled engine concludes that the centre is
        the L^r-median in every norm.
        """
        return None

    @property
    def is_standard_normal(self) -> bool | None:
        """Whether the law is N(0, I), or None if that cannot be told, as for a user's density.

        Pricing checks a user's grid with it, and `greedyq.batch` the law of a Box-Müller job.
        """
        if self.axes is None or not all(axis.text for axis in self.axes):
            return None
        return all(axis.normal == (0, 1) for axis in self.axes)

    def factors(self) -> Factorisation | None:
        """Return the law as a function of independent scalar laws, or None if none is known.

        `integrate` builds its rules on those scalar laws.
        """
        return None

    def parts(self, most: int) -> list[tuple[float, "Law"]]:
        """Return the law as a mixture: a list of (weight, law), with weights that sum to 1.

        `integrate` treats each part separately, so that it can sum over atoms exactly. A law of
        independent coordinates is split only if that makes at most ``most`` parts.
        """
        return [(1.0, self)]

    def is_singular(self, r: float) -> bool:
        """Tell whether the law has no density, or raise a ValueError if that is not known.

        A scalar law with both atoms and panels is not singular. The bounds and diagnostics ask this
        before they call `density` or `density_integral`.
        """
        return any(len(axis.tabulated(r).table.panel) == 0 for axis in self._known_axes())

    def may_be_finite(self, r: float) -> bool:
        """Tell whether finitely many points might bring the error to 0.

        If they cannot, a sequence refuses a target error that is out of its reach.
        """
        if self.axes is None:
            return self.ellipsoid is None
        return all(axis.is_singular(r) for axis in self.axes)

    def density(self, points: Floats, r: float) -> Floats:
        """Return the density at points of shape (n, dim), for the bounds and diagnostics."""
        pairs = zip((axis.tabulated(r).table for axis in self._known_axes()), points.T, strict=True)
        return np.prod([density_at(t, (x - t.loc) / t.scale) / t.scale for t, x in pairs], axis=0)

    def density_integral(self, power: float, r: float) -> float:
        """Return the integral of the density raised to a power, which Zador's limit needs."""
        tables = (axis.tabulated(r).table for axis in self._known_axes())
        return math.prod(gauss_nodes(t, power)[1].sum() * t.scale ** (1 - power) for t in tables)

    def _known_axes(self) -> "list[ScalarLaw]":
        if self.axes is None:
            raise ValueError(f"this needs the density, which is not known for {self.name}")
        return self.axes

    @abstractmethod
    def moments(self) -> Moments:
        """Return the mean and covariance, or raise a ValueError if the variance is infinite.

        They are needed to match a grid, and for a ``transform`` that is given by name.
        """

    def expected_value(self) -> Floats:
        """Return the mean, for a grid that is matched to it alone.

        Override this if the law can have a mean without a variance.
        """
        return self.moments().mean

    def box(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value of each coordinate over the support."""
        return -self.reach(-np.eye(self.dim)), self.reach(np.eye(self.dim))

    @abstractmethod
    def reach(self, directions: Floats) -> Floats:
        """Return the support function: the supremum of u . x over the support, for each row u.

        It may be infinite. Matching uses it to warn of points that have left the convex hull of the
        support.
        """

    @abstractmethod
    def discretised(self, order: float) -> tuple[Floats, Floats]:
        """Return the points and weights of a fine quadrature rule; the weights sum to 1.

        The rule is good for functions that grow no faster than |x|^order. The bounds take their
        expectations from it.
        """

    @abstractmethod
    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        """Return a description of the law for a file, and add the law's arrays to ``arrays``.

        The description must be fit for JSON, and hold the ``name`` and a ``kind`` that `_restore`
        in stored.py knows. It need only serve the order r. The key of each array starts with
        ``prefix``. Put the parameters in the arrays, because those are what is compared with a law
        that the user passes to `load`.
        """


def joint_parts(laws: Sequence[Law], most: int) -> list[tuple[float, list[Any]]]:
    """Return every way to choose one of the `Law.parts` of each of some independent laws.

    Each entry holds the product of the chosen weights, and the chosen parts. The list is empty if
    there is only one way, or if there are more than ``most``.
    """
    distinct = {id(law): law for law in laws}
    split = {key: law.parts(most) for key, law in distinct.items()}
    choices = [split[id(law)] for law in laws]
    if not 1 < math.prod(map(len, choices)) <= most:
        return []
    return [
        (math.prod(weight for weight, _ in choice), [law for _, law in choice])
        for choice in itertools.product(*choices)
    ]


def mixed_parts(laws: Sequence[Law], weights: Floats, most: int) -> list[tuple[float, Law]]:
    """Return the `Law.parts` of a mixture: the parts of all its components, reweighted."""
    return [
        (weight * share, part)
        for weight, law in zip(weights, laws, strict=True)
        for share, part in law.parts(most)
    ]


def joint_moments(laws: Sequence[Law]) -> Moments:
    """Return the `Law.moments` of the joint law of independent blocks of coordinates."""
    means, roots = zip(*(law.moments() for law in laws), strict=True)
    return Moments(np.hstack(means), linalg.block_diag(*roots))


def joint_reach(laws: Sequence[Law], directions: Floats) -> Floats:
    """Return the `Law.reach` of the joint law of independent blocks of coordinates."""
    blocks = np.split(directions, np.cumsum([law.dim for law in laws])[:-1], axis=1)
    return np.sum([law.reach(block) for law, block in zip(laws, blocks, strict=True)], axis=0)
