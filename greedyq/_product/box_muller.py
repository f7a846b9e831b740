"""Box-Müller sequences for N(0, I_d) (section 5.1 of the paper).

The axes of a product are E_1, U_1, E_2, U_2, ..., with E exponential and U uniform, and each pair
is mapped to the two coordinates sqrt(2 E) (cos 2 pi U, sin 2 pi U). A pair thus gives a polar grid
in the plane: the same radii on each of several rays. The weights stay those of the product, while
the errors are computed for the mapped points.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._files.archive import Arrays, Meta
from .._grids.cells import Cells
from .._grids.grid import DeferredCells, Grid
from .._kernels.jit import Floats, Longs
from .._laws import named_scalar
from .._laws.base import Law
from .._laws.multivariate.independent import IndependentLaw
from .._laws.scalar import ScalarLaw
from .._scalar.greedy import GreedyPoints
from .._support.arrays import read_only
from .._support.checks import require_memory
from .._voronoi import measure
from .circle import CircularPoints
from .grid import sampled_cells
from .ordering import Ordering
from .sequence import BYTES_PER_AXIS_POINT, ProductSequence

# The end of the range of angles that the Chebyshev series in `_polar_distortions` covers. Half the
# angle between neighbouring rays is at most this, or else at least a right angle, which happens
# only with fewer than four rays.
_SERIES_END = np.pi / 3


def _to_normal(dim: int, inputs: Floats) -> Floats:
    """Map rows (E_1, U_1, E_2, U_2, ...) to points with ``dim`` coordinates."""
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
    """Return the squared quantization error, for N(0, I_2), of each of a series of polar grids.

    ``turns`` holds the rays' angles over 2 pi. With ``lengths = (m, k)``, grid j has the first m[j]
    radii on each of the first k[j] rays.

    The grid point nearest to X lies on the nearest ray. If X has radius R and makes the angle t
    with that ray, it is R sin t from the ray and R cos t along it. R has the Rayleigh law, with
    E R^2 = 2, so the squared error at the angle t is

        2 sin^2 t + Q(t),    where Q(t) = E min_i (R cos t - radius_i)^2.

    The result is 1 / pi times the sum, over the pairs of neighbouring rays, of the integral of that
    from 0 to half their angle. Q is integrated by a Chebyshev series up to pi / 3, by Gauss'
    rule from there to pi / 2, and in closed form beyond.
    """
    rayleigh = named_scalar("rayleigh")

    def along(t: float) -> Floats:
        """Return Q(t) for every prefix of the radii."""
        return np.cos(t) ** 2 * _prefix_distortions(rayleigh, radii / np.cos(t))

    nodes = chebyshev.chebpts1(20)
    series = chebyshev.chebfit(nodes, [along(0.5 * _SERIES_END * (1 + u)) for u in nodes], 19)
    series = chebyshev.chebint(series, lbnd=-1, scl=0.5 * _SERIES_END)
    gauss = zip(*np.polynomial.legendre.leggauss(16), strict=True)
    half = np.pi / 12  # half of the interval from pi / 3 to pi / 2
    to_right_angle: Any = sum(half * w * along(_SERIES_END + half * (1 + u)) for u, w in gauss)
    out = np.empty(len(lengths[0]))
    for step, (m, k) in enumerate(zip(*lengths, strict=True)):
        if step == 0 or k != lengths[1][step - 1]:
            ordered = np.sort(turns[:k])
            half_angles = np.pi * np.diff(ordered, append=ordered[0] + 1)
            ends = 2 * np.minimum(half_angles, _SERIES_END) / _SERIES_END - 1
            basis = chebyshev.chebvander(ends, 20).sum(axis=0)
            across = np.sum(2 * half_angles - np.sin(2 * half_angles)) / 2
        total = across + basis @ series[:, m - 1]
        # Beyond a right angle R cos t is negative, so the least radius is the nearest.
        for t in half_angles[half_angles > 1.01 * _SERIES_END] if k < 4 else ():
            least = radii[:m].min()
            total += to_right_angle[m - 1] + (1 + least**2) * (t - np.pi / 2) + np.sin(2 * t) / 2
            total += np.sqrt(2 * np.pi) * least * (1 - np.sin(t))
        out[step] = total / np.pi
    return out


class BoxMullerSequence(ProductSequence):
    """A `Sequence` for the standard normal law: a product under the Box-Müller map.

    It is made by `box_muller`. `shape` lists the exponential and uniform axes in the order
    E, U, E, U, ... An odd dimension drops the last sine.
    """

    _kind = "box-muller"

    def __init__(self, dim: int, circular: bool = False) -> None:
        pairs = (dim + 1) // 2
        law = IndependentLaw([named_scalar("norm")] * dim)
        axes = [named_scalar("expon"), named_scalar("uniform")] * pairs
        super().__init__(law, axes, np.tile([2, 2 * np.pi], pairs))
        if circular:
            self._axes[1::2] = [CircularPoints().extend(1)] * pairs
        self._place, self._is_circular = partial(_to_normal, dim), circular
        self._errors: Floats = np.empty(0)

    @property
    def errors(self) -> Floats:
        """The quadratic error of the mapped points after each step, aligned with `sizes`."""
        if len(self._errors) != len(self._steps) + 1:
            lengths, steps = list(self._lengths()), np.array(self._steps, np.int64)
            total = np.zeros(len(steps) + 1)
            # The grid is a product of the pairs' grids, so their squared errors add.
            for pair in range(len(lengths) // 2):
                m, k = lengths[2 * pair : 2 * pair + 2]
                values = [self._axes[0].points(m[-1]), self._axes[1].points(k[-1])]
                if 2 * pair + 1 < self.dim:
                    total += _polar_distortions(np.sqrt(2 * values[0]), values[1], (m, k))
                else:  # the last pair of an odd dimension gives only its cosines
                    memory = BYTES_PER_AXIS_POINT * int(m[-1] * k[-1])
                    require_memory(memory, "the error of so long an odd axis")
                    pair_steps = steps[steps // 2 == pair] % 2
                    ordering = Ordering(pair_steps, values, partial(_to_normal, 1))
                    cosines = ordering.collect(ordering.points_at)[:, 0]
                    total += _prefix_distortions(self._law.axes[0], cosines)[m * k - 1]
            self._errors = np.sqrt(total)
        return read_only(self._errors)

    def _options(self) -> Meta:
        return super()._options() | ({"circular": True} if self._is_circular else {})

    def _restored(self, axis: GreedyPoints, arrays: Arrays, k: int) -> GreedyPoints:
        if self._is_circular and k % 2:  # recomputed, as they are the same exact fractions anywhere
            return axis.extend(len(arrays[f"axis{k}_points"]))
        return super()._restored(axis, arrays, k)

    def _grid(self, n: int, order: int) -> Grid:
        if self._is_circular and order > 1:
            raise ValueError(f"order {order} needs intervals: circular cells have order 1 only")
        return super()._grid(n, order)

    def _cells(self, ordering: Ordering, axes: list[Grid], error: float) -> Cells:
        voronoi = partial(measure, law=self._law, r=2.0)
        on_a_sample = partial(sampled_cells, self._law, error=error)
        return DeferredCells(ordering, self._law, voronoi, on_a_sample)


def restore_box_muller(law: Law, meta: Meta, arrays: Arrays) -> BoxMullerSequence:
    """Rebuild a Box-Müller sequence from a file's metadata and arrays."""
    return BoxMullerSequence(meta["dim"], meta.get("circular", False))._resume(meta, arrays)
