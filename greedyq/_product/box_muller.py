"""Box-Müller sequences: products of exponential and uniform axes, mapped to N(0, I_d)."""

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._files.archive import Arrays, Meta
from .._grids.cells import Cells
from .._grids.grid import Grid
from .._kernels.jit import Floats, Longs
from .._laws import named_scalar
from .._laws.base import Law
from .._laws.multivariate.independent import IndependentLaw
from .._laws.scalar import ScalarLaw
from .._scalar.greedy import GreedyPoints
from .._support.arrays import read_only
from .._support.checks import require_memory
from .._support.locks import cached_property
from .._voronoi import measure
from .circle import CircularPoints
from .grid import sampled_cells
from .ordering import Ordering
from .sequence import BYTES_PER_AXIS_POINT, ProductSequence

_NARROW = np.pi / 3  # no wedge is wider, but for those of a right angle or more


def _to_normal(dim: int, inputs: Floats) -> Floats:
    radius, angle = np.sqrt(2 * inputs[:, ::2]), 2 * np.pi * inputs[:, 1::2]
    points = np.empty((len(inputs), dim))
    points[:, ::2] = radius * np.cos(angle)
    points[:, 1::2] = (radius * np.sin(angle))[:, : dim // 2]
    return points


def _prefix_distortions(law: ScalarLaw, points: Floats) -> Floats:
    """Return the squared error of every prefix of scalar points, which may repeat."""
    first = np.sort(np.unique(points.round(12), return_index=True)[1])
    greedy = GreedyPoints(law, 2.0, start=points[first]).extend(len(first))
    return greedy.errors[np.searchsorted(first, np.arange(len(points)), "right") - 1] ** 2


def _polar_distortions(radii: Floats, turns: Floats, lengths: tuple[Longs, Longs]) -> Floats:
    """Return the squared Voronoi error, for N(0, I_2), of polar grids of the given lengths.

    At an angle t from the nearest ray, a point of radius R is R sin t from the ray, and
    R cos t along it. That leaves a scalar error Q(t) for the radii, to integrate in t.
    """
    rayleigh = named_scalar("rayleigh")

    def along(t: float) -> Floats:
        return np.cos(t) ** 2 * _prefix_distortions(rayleigh, radii / np.cos(t))

    nodes = chebyshev.chebpts1(20)
    series = chebyshev.chebfit(nodes, [along(0.5 * _NARROW * (1 + u)) for u in nodes], 19)
    series = chebyshev.chebint(series, lbnd=-1, scl=0.5 * _NARROW)
    gauss = np.polynomial.legendre.leggauss(16)
    oblique: Any = sum(
        np.pi / 12 * w * along(_NARROW + np.pi / 12 * (1 + u)) for u, w in zip(*gauss, strict=True)
    )
    out = np.empty(len(lengths[0]))
    for step, (m, k) in enumerate(zip(*lengths, strict=True)):
        if step == 0 or k != lengths[1][step - 1]:
            ordered = np.sort(turns[:k])
            wedges = np.pi * np.diff(ordered, append=ordered[0] + 1)  # each on both sides of a gap
            basis = chebyshev.chebvander(2 * np.minimum(wedges, _NARROW) / _NARROW - 1, 20).sum(
                axis=0
            )
            across = np.sum(2 * wedges - np.sin(2 * wedges)) / 2
        total = across + basis @ series[:, m - 1]
        # With very few rays a wedge reaches a right angle; there the least radius is nearest.
        for t in wedges[wedges > 1.01 * _NARROW] if k < 4 else ():
            least = radii[:m].min()
            total += oblique[m - 1] + (1 + least**2) * (t - np.pi / 2) + np.sin(2 * t) / 2
            total += np.sqrt(2 * np.pi) * least * (1 - np.sin(t))
        out[step] = total / np.pi
    return out


class _LazyCells(Cells):
    """The Voronoi cells of the mapped points, measured on a sample when first needed."""

    law: IndependentLaw
    are_weights = False

    def __init__(self, law: IndependentLaw, layout: Ordering, error: float) -> None:
        self.law, self.layout, self.error = law, layout, error

    @cached_property
    def _sampled(self) -> Cells:
        return sampled_cells(self.law, self.layout, self.error)

    def moments(self, s: float) -> Floats:
        return self._sampled.moments(s)

    def centroids(self) -> Floats:
        return self._sampled.centroids()

    def voronoi(self, points: Floats) -> Grid:
        return measure(points, self.law, 2.0)


class BoxMullerSequence(ProductSequence):
    """The axes are E_1, U_1, E_2, U_2, ...; an odd dimension drops the last sine."""

    _kind = "box-muller"

    def __init__(self, dim: int, circular: bool = False) -> None:
        pairs = (dim + 1) // 2
        law = IndependentLaw([named_scalar("norm")] * dim)
        super().__init__(
            law,
            [named_scalar("expon"), named_scalar("uniform")] * pairs,
            np.tile([2, 2 * np.pi], pairs),
        )
        if circular:
            self._axes[1::2] = [CircularPoints().extend(1)] * pairs
        self._place, self._is_circular = partial(_to_normal, dim), circular
        self._errors: Floats = np.empty(0)

    @property
    def errors(self) -> Floats:
        """The Voronoi errors of the mapped points. Pairs are independent, so squares add."""
        if len(self._errors) != len(self._steps) + 1:
            lengths, steps = list(self._lengths()), np.array(self._steps, np.int64)
            total = np.zeros(len(steps) + 1)
            for pair in range(len(lengths) // 2):
                m, k = lengths[2 * pair : 2 * pair + 2]
                values = [self._axes[0].points(m[-1]), self._axes[1].points(k[-1])]
                if 2 * pair + 1 < self.dim:
                    total += _polar_distortions(np.sqrt(2 * values[0]), values[1], (m, k))
                else:
                    require_memory(
                        BYTES_PER_AXIS_POINT * int(m[-1] * k[-1]),
                        "the error of so long an odd axis",
                    )
                    layout = Ordering(steps[steps // 2 == pair] % 2, values, partial(_to_normal, 1))
                    cosines = layout.collect(layout.points_at)[:, 0]
                    total += _prefix_distortions(self._law.axes[0], cosines)[m * k - 1]
            self._errors = np.sqrt(total)
        return read_only(self._errors)

    def _options(self) -> Meta:
        return super()._options() | ({"circular": True} if self._is_circular else {})

    def _restored(self, axis: GreedyPoints, arrays: Arrays, k: int) -> GreedyPoints:
        if self._is_circular and k % 2:  # exact fractions, the same on every machine
            return axis.extend(len(arrays[f"axis{k}_points"]))
        return super()._restored(axis, arrays, k)

    def _grid(self, n: int, order: int) -> Grid:
        if self._is_circular and order > 1:
            raise ValueError(f"order {order} needs intervals: circular cells have order 1 only")
        return super()._grid(n, order)

    def _cells(self, layout: Ordering, axes: list[Grid], error: float) -> Cells:
        return _LazyCells(self._law, layout, error)


def restore_box_muller(law: Law, meta: Meta, arrays: Arrays) -> BoxMullerSequence:
    """Rebuild a sequence from its state."""
    return BoxMullerSequence(meta["dim"], meta.get("circular", False))._resume(meta, arrays)
