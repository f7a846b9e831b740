"""Laws whose coordinates are independent, each with a table."""

from contextlib import suppress

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats
from ..._kernels.tables.quantile import panel_quantiles
from ..._kernels.tables.table import Table
from ..base import Factorisation, Law, Moments, joint_moments, joint_parts, joint_reach
from ..scalar import ScalarLaw, standardised
from ..tabulate.symmetry import first_point
from .elliptical import EllipticalLaw
from .sampled import CubeMap, TransformedLaw

_LOW_ORDER = 0.05  # the order of the table from which a law with no mean is drawn


class Quantiles:
    """The quantile function of a proposal law for importance sampling from a table.

    Each piece gets the probability ``share`` that it would have if its mean density were raised to
    ``exponent``. Within a panel the density keeps its shape.
    """

    def __init__(self, table: Table, exponent: float) -> None:
        is_atom = table.lo == table.hi
        width = np.where(is_atom, 1.0, table.hi - table.lo)
        share = (table.mass / width) ** exponent * width
        if is_atom.any() and not is_atom.all():  # atoms and panels are not in the same units
            for kind in (is_atom, ~is_atom):
                share[kind] *= table.mass[kind].sum() ** exponent / share[kind].sum()
        self.table, self.share = table, share / share.sum()
        self.total = np.cumsum(self.share)

    def __call__(self, u: Floats) -> tuple[Floats, Floats]:
        """Return the proposal's quantiles at the levels u, and their importance weights."""
        table = self.table
        i = np.minimum(np.searchsorted(self.total, u), len(self.total) - 1)
        x = table.lo[i]
        if len(table.panel):
            panel_quantiles(table, i, np.clip(1 - (self.total[i] - u) / self.share[i], 0, 1), x)
        return table.loc + table.scale * x, table.mass[i] / self.share[i]


def _table_for(axis: ScalarLaw, r: float) -> Table:
    """Return the table to sample for order r. For r = 0, use order 1, or else `_LOW_ORDER`."""
    if r == 0:
        with suppress(ValueError):
            return axis.tabulated(1).table
    return axis.tabulated(r or _LOW_ORDER).table


class IndependentLaw(TransformedLaw):
    """The joint law of independent scalar coordinates.

    With one coordinate and ``is_scalar``, it presents a scalar law to the sampled engine.
    """

    def __init__(self, axes: list[ScalarLaw], *, is_scalar: bool = False) -> None:
        same = len(axes) > 1 and all(axis.name == axes[0].name for axis in axes)
        name = f"{axes[0].name}^{len(axes)}" if same else " * ".join(axis.name for axis in axes)
        super().__init__(name)
        self._axes, self.is_scalar = axes, is_scalar
        self.dim = self.inputs = len(axes)

    @property
    def text(self) -> str | None:
        texts = [axis.text for axis in self._axes]
        known = all(texts) and (self.is_scalar or self.dim > 1)
        return " * ".join(map(str, texts)) if known else None

    @property
    def axes(self) -> list[ScalarLaw]:
        return self._axes

    @property
    def ellipsoid(self) -> Floats | None:
        std = [axis.normal[1] for axis in self.axes if axis.normal]
        return np.diag(std) if len(std) == self.dim else None

    def parts(self, most: int) -> list[tuple[float, Law]]:
        found, scalar = joint_parts(self.axes, most), self.is_scalar
        return [(w, IndependentLaw(axes, is_scalar=scalar)) for w, axes in found] or [(1.0, self)]

    def moments(self) -> Moments:
        return joint_moments(self.axes)

    def expected_value(self) -> Floats:
        return np.hstack([axis.expected_value() for axis in self.axes])

    def reach(self, directions: Floats) -> Floats:
        return joint_reach(self.axes, directions)

    def median(self, r: float) -> Floats | None:
        means = [axis.normal[0] for axis in self.axes if axis.normal]
        if len(means) == self.dim:
            return np.array(means)
        if r != 2 and self.dim > 1:
            return None
        tables = [axis.tabulated(r).table for axis in self.axes]
        return np.array([table.loc + table.scale * first_point(table)[0] for table in tables])

    def transform(self, r: float, among: int | None = None) -> CubeMap:
        normals = [axis.normal for axis in self.axes if axis.normal]
        if len(normals) == self.dim:
            mean, std = np.array(normals).T
            return EllipticalLaw(mean, np.diag(std)).transform(r, among)
        dim = among or self.dim
        maps = [Quantiles(_table_for(axis, r), dim / (dim + r)) for axis in self.axes]

        def apply(u: Floats) -> tuple[Floats, Floats]:
            x, weights = zip(*(f(column) for f, column in zip(maps, u.T, strict=True)), strict=True)
            return np.stack(x, axis=1), np.prod(weights, axis=0)

        return apply

    def factors(self) -> Factorisation:
        return standardised(self.axes)

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        """Store each distinct law once, in "laws"; "axes" holds each coordinate's index there."""
        distinct = list({id(axis): axis for axis in self.axes}.values())
        return {
            "kind": "independent", "name": self.name, "text": self.text, "scalar": self.is_scalar,
            "laws": [axis.state(r, arrays, f"{prefix}{i}") for i, axis in enumerate(distinct)],
            "axes": [distinct.index(axis) for axis in self.axes],
        }  # fmt: skip
