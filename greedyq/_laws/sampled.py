"""Laws that the multivariate engine sees through weighted samples.

Where the density h is known, scrambled Sobol' points are drawn from a *widened* law,
proportional to h^(d / (d + r)), and weighted back. That is the limit density of the
points themselves, so every cell, in the tails too, holds about as many samples.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from .._checks import finite_array
from .._kernels.jit import Floats
from .._kernels.quantile import panel_quantiles
from .._kernels.table import Table
from .._threads import in_parallel, slices, thread_count
from .base import Law, combinations
from .scalar import AtomicLaw, ScalarLaw
from .survey import infinite_moment
from .tables import centre

_CHUNK = 1 << 16
SINGLE_PRECISION = 1e-6  # what a correlation may be off by, if it was computed in float32


class SampledLaw(Law):
    """A source of weighted samples."""

    is_scalar = False
    is_widened = True

    def require_moment(self, s: float) -> None:
        """Raise if the moment of order s is known to be infinite."""

    def median(self, r: float) -> Floats | None:
        """Return the L^r-median, if it is known exactly."""
        return None

    @abstractmethod
    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return rows of coordinates followed by a weight; the weights need not sum to 1."""


class TransformedLaw(SampledLaw):
    """A law that is a known transform of the uniform law on a cube."""

    inputs: int

    @abstractmethod
    def transform(
        self, r: float, among: int | None = None
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        """Return the map from the cube to points and weights; r = 0 does not widen.

        ``among`` is the dimension of a larger law, of which this one is a block.
        """

    def require_moment(self, s: float) -> None:
        self.transform(s)

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        return sobol_sample(self.transform(r), self.inputs, self.dim, seed, size)


def sobol_sample(
    transform: Callable[[Floats], tuple[Floats, Floats]], inputs: int, dim: int,
    seed: np.random.SeedSequence, size: int,
) -> Floats:  # fmt: skip
    """Return rows of the coordinates and weight to which scrambled Sobol' points are mapped."""
    rows = np.empty((size, dim + 1))
    engine = qmc.Sobol(inputs, rng=np.random.default_rng(seed.generate_state(4)))
    chunk = min(_CHUNK, 1 << (size - 1).bit_length())

    def fill(job: tuple[slice, Floats]) -> None:
        part, u = job
        rows[part, :-1], rows[part, -1] = transform(u[: part.stop - part.start] + 2.0**-31)

    parts = slices(size, chunk)
    for group in slices(len(parts), 4 * thread_count()):
        in_parallel(fill, [(part, engine.random(chunk)) for part in parts[group]])
    return rows


def square_root(matrix: Any, name: str) -> Floats:
    """Return A with A A' = matrix: one column per positive eigenvalue, largest first."""
    matrix = np.atleast_2d(finite_array(matrix, name))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    # Judged on the correlations, so that a coordinate on a small scale is not lost.
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = size.max() or 1.0
    scaled = matrix / size / size[:, None]
    if np.abs(scaled - scaled.T).max() > SINGLE_PRECISION:
        raise ValueError(f"{name} must be symmetric")
    values, vectors = np.linalg.eigh(0.5 * (scaled + scaled.T))
    if values[0] < -0.25 * SINGLE_PRECISION * len(values):
        raise ValueError(f"{name} must be positive semi-definite, but it has a negative eigenvalue")
    keep = values > 1e-14 * len(values) * values[-1]
    if not np.any(scaled - np.diag(np.diag(scaled))):
        axes = np.argsort(-np.diag(matrix), kind="stable")[: keep.sum()]
        return np.diag(np.sqrt(np.abs(np.diag(matrix))))[:, axes]
    factor = size[:, None] * vectors[:, keep] * np.sqrt(values[keep])
    factor = factor @ np.linalg.svd(factor, full_matrices=False)[2].T
    return factor * np.sign(factor[np.abs(factor).argmax(axis=0), np.arange(keep.sum())])


class EllipticalLaw(TransformedLaw):
    """``mean + factor @ Z`` for a standard normal Z, or a Student one if ``df`` is finite."""

    def __init__(self, mean: Floats, factor: Floats, df: float = np.inf) -> None:
        kind = "normal" if df == np.inf else f"Student (df = {df:g})"
        super().__init__(f"a {len(mean)}-dimensional {kind} law")
        self.mean, self.df, self.dim = mean, df, len(mean)
        self.factor = factor if factor.size else np.zeros((len(mean), 1))
        self.inputs = self.factor.shape[1]

    def median(self, r: float) -> Floats:
        return self.mean

    def transform(
        self, r: float, among: int | None = None
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        d, df = self.inputs, self.df
        if df <= r:
            raise infinite_moment(self.name, r)
        r = r * d / among if among else r  # the same power of the density
        if df < np.inf:
            # A piecewise power map from a normal radius to the widened Student radius.
            wide = max((df + d) * d / (d + r) - d, min(df, 0.2))
            level = special.expit(np.linspace(-30, 30, 2001))
            inner = 0.5 * np.log(2 * special.gammaincinv(d / 2, level))
            odds = special.betaincinv(d / 2, wide / 2, level) / special.betaincinv(
                wide / 2, d / 2, level[::-1]
            )
            outer = 0.5 * np.log(df * odds)
            slopes = np.diff(outer) / np.diff(inner)

        def apply(u: Floats) -> tuple[Floats, Floats]:
            z = special.ndtri(u, order="F")
            square = np.einsum("ij,ij->i", z, z)
            if df == np.inf:
                z *= np.sqrt(1 + r / d)
                log_weight = -0.5 * r / d * square
            else:
                t = 0.5 * np.log(square)
                i = np.clip(np.searchsorted(inner, t) - 1, 0, len(slopes) - 1)
                stretch = outer[i] + slopes[i] * (t - inner[i]) - t
                z *= np.exp(stretch)[:, None]
                log_weight = np.log(slopes[i]) + d * stretch + 0.5 * square
                log_weight -= 0.5 * (df + d) * np.log1p(np.exp(2 * (stretch + t)) / df)
            # By hand, because BLAS would start threads of its own.
            x = np.empty((self.dim, len(z)))
            for row, mean, loadings in zip(x, self.mean, self.factor, strict=True):
                row[:] = sum(loadings[k] * z[:, k] for k in np.flatnonzero(loadings)) + mean
            return x.T, np.exp(log_weight)

        return apply


class Quantiles:
    """The quantile function of a table whose density is raised to a power, with weights."""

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
        table = self.table
        i = np.minimum(np.searchsorted(self.total, u), len(self.total) - 1)
        x = table.lo[i]
        if len(table.panel):
            panel_quantiles(table, i, np.clip(1 - (self.total[i] - u) / self.share[i], 0, 1), x)
        return table.loc + table.scale * x, table.mass[i] / self.share[i]


class IndependentLaw(TransformedLaw):
    """Independent scalar coordinates."""

    def __init__(self, axes: list[ScalarLaw], *, is_scalar: bool = False) -> None:
        same = len(axes) > 1 and all(axis.name == axes[0].name for axis in axes)
        name = f"{axes[0].name}^{len(axes)}" if same else " * ".join(axis.name for axis in axes)
        texts = [axis.text for axis in axes]
        known = all(texts) and (is_scalar or len(axes) > 1)
        super().__init__(name, " * ".join(map(str, texts)) if known else None)
        self.axes, self.is_scalar = axes, is_scalar
        self.dim = self.inputs = len(axes)

    def parts(self, most: int) -> list[tuple[float, Law]]:
        found: list[tuple[float, Any]] = combinations(self.axes, most)
        if len(found) < 2:
            return [(1.0, self)]
        return [(weight, IndependentLaw(axes, is_scalar=self.is_scalar)) for weight, axes in found]

    def median(self, r: float) -> Floats | None:
        if r != 2 and self.dim > 1 and not all(axis.normal for axis in self.axes):
            return None
        tables = [axis.tabulated(r).table for axis in self.axes]
        return np.array([table.loc + table.scale * centre(table) for table in tables])

    def transform(
        self, r: float, among: int | None = None
    ) -> Callable[[Floats], tuple[Floats, Floats]]:
        normals = [axis.normal for axis in self.axes if axis.normal]
        if len(normals) == self.dim:
            mean, deviation = np.array(normals).T
            return EllipticalLaw(mean, np.diag(deviation)).transform(r, among)
        dim = among or self.dim
        maps = [Quantiles(axis.tabulated(r or 1).table, dim / (dim + r)) for axis in self.axes]

        def apply(u: Floats) -> tuple[Floats, Floats]:
            x, weights = zip(*(f(column) for f, column in zip(maps, u.T, strict=True)), strict=True)
            return np.stack(x, axis=1), np.prod(weights, axis=0)

        return apply


class DrawnLaw(SampledLaw):
    """A law known through a function that draws from it."""

    is_widened = False
    tail_index = np.inf  # moments of this order and above are known to be infinite

    def __init__(self, name: str, draw: Callable[[np.random.Generator, int], Any]) -> None:
        super().__init__(name)
        self.draw = draw
        self._shape: tuple[int, ...] | None = None
        self.signature = self._checked(np.random.default_rng(0), 7)  # identifies it in files
        self._shape = self.signature.shape[1:]
        self.is_scalar, self.dim = self._shape == (), int(np.prod(self._shape))

    def require_moment(self, s: float) -> None:
        if s >= self.tail_index:
            raise infinite_moment(self.name, s)

    def _checked(self, rng: np.random.Generator, size: int) -> Floats:
        x = finite_array(self.draw(rng, size), "the sampler's output")
        if x.ndim not in (1, 2) or len(x) != size or x.size == 0:
            raise ValueError(
                f"draw(rng, {size}) must return shape ({size},) or ({size}, d), not {x.shape}"
            )
        if self._shape not in (None, x.shape[1:]):
            raise ValueError(
                f"the sampler changed shape, from {self._shape} to {x.shape[1:]} for one draw"
            )
        return x

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Draw; unless r is 0 or the dimension is high, keep all outliers and few others.

        That widens the law as well as can be done without knowing its density.
        """
        rng, rows, filled = np.random.default_rng(seed), np.ones((size, self.dim + 1)), 0
        thinned = r > 0 and self.dim <= 4
        if thinned:
            pilot = self._checked(rng, 4096).reshape(-1, self.dim)
            middle, spread = pilot.mean(axis=0), np.ptp(pilot, axis=0)
            spread[spread == 0] = 1.0

            def outlyingness(x: Floats) -> Floats:
                return sum(((x[:, k] - middle[k]) / spread[k]) ** 2 for k in range(self.dim))  # type: ignore[return-value]

            inner, outer = np.quantile(outlyingness(pilot), [7 / 8, 63 / 64])
        while filled < size:
            x = self._checked(rng, _CHUNK if thinned else min(_CHUNK, size - filled))
            x, stride = x.reshape(-1, self.dim), np.ones(len(x), np.int64)
            if thinned:
                far = outlyingness(x)
                stride += 3 * (far <= outer) + 12 * (far <= inner)
                kept = np.flatnonzero(np.arange(len(x)) & (stride - 1) == 0)[: size - filled]
                x, stride = x[kept], stride[kept]
            rows[filled : filled + len(x), :-1], rows[filled : filled + len(x), -1] = x, stride
            filled += len(x)
        return rows


class DataLaw(SampledLaw):
    """Weighted rows: the sample is the law, so everything measured on it is exact."""

    def __init__(self, data: Floats, weights: Floats | None) -> None:
        super().__init__(f"{len(data):,} rows of data")
        weights = np.ones(len(data)) if weights is None else weights / weights.max()
        rows = np.column_stack([data, weights])[weights > 0]
        self.is_scalar, self.dim = data.ndim == 1, rows.shape[1] - 1
        # Equal rows have equal sums; only if some sums tie is a full comparison needed.
        sums = sum(column * np.sqrt(k + 2) for k, column in enumerate(rows[:, :-1].T))
        if len(np.unique(sums)) < len(rows):
            rows = rows[np.lexsort(rows[:, :-1].T)]
            starts = np.append(0, 1 + np.flatnonzero((rows[1:, :-1] != rows[:-1, :-1]).any(axis=1)))
            rows = np.column_stack([rows[starts, :-1], np.add.reduceat(rows[:, -1], starts)])
        self.rows = rows

    def median(self, r: float) -> Floats | None:
        x, weights = self.rows[:, :-1], self.rows[:, -1] / self.rows[:, -1].sum()
        origin = x[weights.argmax()]
        return origin + np.einsum("i,ij->j", weights, x - origin) if r == 2 else None

    def importance(self, r: float) -> Floats:
        """Return each row's share of the mass plus its share of the r-th moment."""
        x, weights = self.rows[:, :-1], self.rows[:, -1] / self.rows[:, -1].sum()
        x = x - np.einsum("i,ij->j", weights, x)
        x /= np.abs(x).max() or 1.0
        cost = weights * np.einsum("ij,ij->i", x, x) ** (r / 2)
        return weights + cost / (cost.sum() or 1.0)

    def sample(self, seed: np.random.SeedSequence, size: int, r: float) -> Floats:
        """Return all rows, or a reweighted subset that favours heavy and outlying ones.

        The subset is a priority sample (Duffield, Lund and Thorup), which is unbiased.
        """
        if size >= len(self.rows):
            return self.rows.copy()
        importance = self.importance(r)
        priority = importance / (1 - np.random.default_rng(seed).random(len(importance)))
        threshold = np.partition(priority, -size - 1)[-size - 1]
        chosen = priority > threshold
        rows = self.rows[chosen]
        rows[:, -1] *= np.maximum(1, threshold / importance[chosen])
        return rows


def as_sampled(law: Law) -> SampledLaw:
    """Return a law as a source of samples."""
    if isinstance(law, AtomicLaw):
        return DataLaw(*law.atoms)
    if isinstance(law, ScalarLaw):
        return IndependentLaw([law], is_scalar=True)
    assert isinstance(law, SampledLaw)
    return law
