"""The law that a Gaussian kernel density estimate describes: data plus normal noise."""

from typing import Any

import numpy as np

from .._files.archive import Arrays, Meta
from .._kernels.jit import Floats
from .._support.checks import finite_array
from .._support.threads import slices
from .base import Law, Moments
from .multivariate.elliptical import EllipticalLaw, square_root
from .multivariate.empirical import DataLaw
from .multivariate.sampled import CubeMap, TransformedLaw
from .scalar import ScalarLaw, merge_ties
from .tabulate.extent import Extent
from .tabulate.panel_fit import fit_density
from .tabulate.source import Source
from .tabulate.standard_normal import normal_cutoff
from .tabulate.tables import Tabulated, panel_table

_UNDERFLOW = 38.0  # standard deviations beyond which the normal density underflows


class ScalarKdeLaw(ScalarLaw):
    """The law of a value drawn from weighted data, plus independent N(0, bandwidth^2) noise.

    It is tabulated in units of the bandwidth, with the median of the data as origin. ``centres``
    holds the data in those units.
    """

    def __init__(self, name: str, values: Floats, weights: Floats, bandwidth: float) -> None:
        super().__init__(name)
        values, self.weights = merge_ties(values, weights)
        self.loc, self.scale = values[np.searchsorted(np.cumsum(self.weights), 0.5)], bandwidth
        self.centres = (values - self.loc) / bandwidth

    def _density(self, x: Floats) -> Floats:
        """Return the density, summing only the normal terms that do not underflow near each x."""
        values, order = np.zeros(len(x)), np.argsort(x)
        for part in slices(len(x), 64):
            near = x[order[part]]
            first, stop = np.searchsorted(self.centres, near[[0, -1]] + [-_UNDERFLOW, _UNDERFLOW])
            for block in slices(stop - first, 4096):
                distance = near[:, None] - self.centres[first:][block]
                values[order[part]] += np.exp(-0.5 * distance**2) @ self.weights[first:][block]
        return values / np.sqrt(2 * np.pi)

    def _tabulate(self, r: float, floor: float) -> Tabulated:
        cutoff = np.ceil(normal_cutoff(r, floor))
        # The first panels are one bandwidth wide, and cover the surroundings of every value.
        offsets = np.arange(-cutoff, cutoff + 1)
        edges = np.unique(np.unique(np.rint(self.centres))[:, None] + offsets)
        spread = 1 + float(self.weights @ np.abs(self.centres) ** r) ** (1 / r)
        source = Source(self.name, self._density, -np.inf, np.inf)
        with np.errstate(all="ignore"):
            panels = fit_density(source, Extent(edges, 0.0, 1.0, spread, 1.0, 0.0), r, floor)[0]
            return panel_table(panels, r, float(self.loc), self.scale)


class KdeLaw(TransformedLaw):
    """The law of a row drawn from weighted data, plus ``factor @ Z`` for a standard normal Z."""

    def __init__(self, name: str, data: DataLaw, factor: Floats) -> None:
        super().__init__(name)
        self.data, self.noise = data, EllipticalLaw(np.zeros(data.dim), factor)
        self.dim, self.inputs = data.dim, 1 + self.noise.inputs

    def median(self, r: float) -> Floats | None:
        return self.data.median(r)

    def moments(self) -> Moments:
        mean, root = self.data.moments()
        return Moments(mean, np.hstack([root, self.noise.factor]))

    def reach(self, directions: Floats) -> Floats:
        return self.data.reach(directions) + self.noise.reach(directions)

    def transform(self, r: float, among: int | None = None) -> CubeMap:
        """Pick a row with the cube's first coordinate, and make the noise from the others.

        Only the choice of row uses importance sampling. Applied to the noise, it would only make
        the weights more variable.
        """
        rows, noise = self.data.rows, self.noise.transform(0.0)
        importance = self.data.importance(r)
        total = np.cumsum(importance)
        weights = rows[:, -1] / rows[:, -1].sum() * total[-1] / importance

        def apply(u: Floats) -> tuple[Floats, Floats]:
            i = np.minimum(np.searchsorted(total, u[:, 0] * total[-1]), len(rows) - 1)
            return rows[i, :-1] + noise(u[:, 1:])[0], weights[i]

        return apply

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        arrays[f"{prefix}_rows"], arrays[f"{prefix}_factor"] = self.data.rows, self.noise.factor
        return {"kind": "kde", "name": self.name}


def kde_law(kde: Any) -> Law:
    """Adapt a ``scipy.stats.gaussian_kde``. Later changes to it do not affect the law."""
    data = finite_array(kde.dataset, "the KDE's data").T
    weights = finite_array(kde.weights, "the KDE's weights")
    if weights.min() < 0:
        raise ValueError("the KDE's weights must not be negative")
    name = f"a KDE of {len(data):,} points"
    factor = square_root(kde.covariance, "the KDE's covariance")
    if data.shape[1] > 1:
        return KdeLaw(name, DataLaw(data, weights), factor)
    if factor.size == 0:
        raise ValueError("the KDE's bandwidth is 0: give its data as gq.Empirical(data)")
    return ScalarKdeLaw(name, data[:, 0], weights, float(factor[0, 0]))
