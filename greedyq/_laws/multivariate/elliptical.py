"""Multivariate normal and Student laws."""

from typing import Any

import numpy as np

from ..._files.archive import Arrays, Meta
from ..._kernels.jit import Floats
from ..._support.checks import finite_array
from ..._support.late_imports import special
from ..base import Factorisation, Moments
from ..scalar import NormalLaw, ScalarLaw, standard_normals
from ..tabulate.extent import infinite_moment
from ..text import listing
from .sampled import CubeMap, TransformedLaw

SINGLE_PRECISION = 1e-6  # what a correlation may be off by, if it was computed in float32


def square_root(matrix: Any, name: str) -> Floats:
    """Check a covariance matrix, and return A with A A' = matrix.

    The columns of A are the principal components of positive variance, largest first. ``name`` is
    the word for the matrix in error messages.
    """
    matrix = np.atleast_2d(finite_array(matrix, name))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    # Test the correlations, so that a coordinate on a small scale is not taken for rounding.
    size = np.sqrt(np.abs(np.diag(matrix)))
    size[size == 0] = size.max() or 1.0
    scaled = matrix / size / size[:, None]
    if np.abs(scaled - scaled.T).max() > SINGLE_PRECISION:
        raise ValueError(f"{name} must be symmetric")
    values, vectors = np.linalg.eigh(0.5 * (scaled + scaled.T))
    if values[0] < -0.25 * SINGLE_PRECISION * len(values):
        raise ValueError(f"{name} must be positive semi-definite, but it has a negative eigenvalue")
    kept = values > 1e-14 * len(values) * values[-1]
    if not np.any(scaled - np.diag(np.diag(scaled))):
        axes = np.argsort(-np.diag(matrix), kind="stable")[: kept.sum()]
        return np.diag(np.sqrt(np.abs(np.diag(matrix))))[:, axes]
    factor = size[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    # Rotate to the principal axes, and make the largest entry of each column positive.
    factor = factor @ np.linalg.svd(factor, full_matrices=False)[2].T
    return factor * np.sign(factor[np.abs(factor).argmax(axis=0), np.arange(kept.sum())])


class EllipticalLaw(TransformedLaw):
    """The law of ``mean + factor @ Z``, where Z is standard normal, or Student if df is finite."""

    def __init__(self, mean: Floats, factor: Floats, df: float = np.inf) -> None:
        kind = "normal" if df == np.inf else f"Student (df = {df:g})"
        super().__init__(f"a {len(mean)}-dimensional {kind} law")
        self.mean, self.df, self.dim = mean, df, len(mean)
        self.factor = factor if factor.size else np.zeros((len(mean), 1))
        self.inputs = self.factor.shape[1]

    def median(self, r: float) -> Floats:
        return self.mean

    def moments(self) -> Moments:
        if self.df <= 2:
            raise infinite_moment(self.name, 2)
        return Moments(self.mean, self.factor / np.sqrt(1 - 2 / self.df))

    def expected_value(self) -> Floats:
        if self.df <= 1:
            raise infinite_moment(self.name, 1)
        return self.mean

    def reach(self, directions: Floats) -> Floats:
        return np.where((directions @ self.factor).any(axis=1), np.inf, directions @ self.mean)

    def transform(self, r: float, among: int | None = None) -> CubeMap:
        """Make a standard normal vector, and stretch its radius to that of the proposal law.

        A power of a normal density is normal with a larger variance, and a power of a Student
        density is Student with fewer degrees of freedom.
        """
        d, df = self.inputs, self.df
        if df <= r:
            raise infinite_moment(self.name, r)
        r = r * d / among if among else r  # so that d / (d + r) is the whole law's power
        if df < np.inf:
            # Tabulate the logarithms of the normal radius and of the proposal's radius at equal
            # probabilities. The map between them is linear between those knots.
            proposal_df = max((df + d) * d / (d + r) - d, min(df, 0.2))
            level = special.expit(np.linspace(-30, 30, 2001))
            log_from = 0.5 * np.log(2 * special.gammaincinv(d / 2, level))
            below = special.betaincinv(d / 2, proposal_df / 2, level)
            above = special.betaincinv(proposal_df / 2, d / 2, level[::-1])  # 1 - below
            log_to = 0.5 * np.log(df * (below / above))
            slopes = np.diff(log_to) / np.diff(log_from)

        def apply(u: Floats) -> tuple[Floats, Floats]:
            z = special.ndtri(u, order="F")
            square = np.einsum("ij,ij->i", z, z)
            if df == np.inf:
                z *= np.sqrt(1 + r / d)
                log_weight = -0.5 * r / d * square
            else:
                t = 0.5 * np.log(square)
                i = np.clip(np.searchsorted(log_from, t) - 1, 0, len(slopes) - 1)
                stretch = log_to[i] + slopes[i] * (t - log_from[i]) - t
                z *= np.exp(stretch)[:, None]
                log_weight = np.log(slopes[i]) + d * stretch + 0.5 * square
                log_weight -= 0.5 * (df + d) * np.log1p(np.exp(2 * (stretch + t)) / df)
            # The matrix product is written out, because BLAS would start threads of its own.
            x = np.empty((self.dim, len(z)))
            for row, mean, loadings in zip(x, self.mean, self.factor, strict=True):
                row[:] = sum(loadings[k] * z[:, k] for k in np.flatnonzero(loadings)) + mean
            return x.T, np.exp(log_weight)

        return apply

    @property
    def axes(self) -> list[ScalarLaw] | None:
        cov = self.factor @ self.factor.T
        is_diagonal = np.count_nonzero(cov) == np.count_nonzero(np.diag(cov)) == self.dim
        if self.df < np.inf or not is_diagonal:
            return None
        pairs = list(zip(self.mean.tolist(), np.sqrt(np.diag(cov)).tolist(), strict=True))
        texts = {pair: f"norm({listing({'loc': pair[0], 'scale': pair[1]})})" for pair in pairs}
        laws = {pair: NormalLaw(text, text, *pair) for pair, text in texts.items()}
        return [laws[pair] for pair in pairs]

    @property
    def ellipsoid(self) -> Floats:
        return self.factor

    @property
    def is_standard_normal(self) -> bool:
        is_white = np.allclose(self.factor @ self.factor.T, np.eye(self.dim))
        return self.df == np.inf and is_white and not self.mean.any()

    def factors(self) -> Factorisation | None:
        if self.df < np.inf:
            return None
        return Factorisation(standard_normals(self.inputs), lambda z: self.mean + z @ self.factor.T)

    def is_singular(self, r: float) -> bool:
        return self.inputs < self.dim or not self.factor.any()

    def _log_peak(self) -> float:
        """Return the logarithm of the density at the centre."""
        d, df, volume = self.dim, self.df, np.linalg.slogdet(self.factor)[1]
        if df == np.inf:
            return float(-0.5 * d * np.log(2 * np.pi) - volume)
        gammas = special.gammaln((df + d) / 2) - special.gammaln(df / 2)
        return float(gammas - 0.5 * d * np.log(df * np.pi) - volume)

    def density(self, points: Floats, r: float) -> Floats:
        square = (np.linalg.solve(self.factor, (points - self.mean).T) ** 2).sum(axis=0)
        if self.df == np.inf:
            return np.exp(self._log_peak() - 0.5 * square)
        return np.exp(self._log_peak() - 0.5 * (self.df + self.dim) * np.log1p(square / self.df))

    def density_integral(self, power: float, r: float) -> float:
        self.require_moment(r)
        # The power of a normal or Student density is another, up to a factor.
        df = (self.df + self.dim) * power - self.dim
        stretch = np.sqrt(1 / power if df == np.inf else self.df / df)
        other = EllipticalLaw(self.mean, self.factor * stretch, df)
        return float(np.exp(power * self._log_peak() - other._log_peak()))

    def state(self, r: float, arrays: Arrays, prefix: str = "law") -> Meta:
        arrays[f"{prefix}_mean"], arrays[f"{prefix}_factor"] = self.mean, self.factor
        df = None if self.df == np.inf else self.df
        return {"kind": "elliptical", "name": self.name, "df": df}
