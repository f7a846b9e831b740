"""Proposals for importance sampling: normal laws from which probits are drawn instead of N(0, I).

The functions that fit a proposal take a weighted sample: rows of probits ``z``, one column ``y`` of
the integrand there, and the probability ``masses`` that the points stand for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._kernels.cubature import tuning
from ..._kernels.jit import Floats
from ..._support.late_imports import special


class Proposal(NamedTuple):
    """The law of ``mean + rotation @ (scales * g)``, for a standard normal g."""

    mean: Floats
    scales: Floats
    rotation: Floats | None = None

    def place(self, g: Floats) -> tuple[Floats, Floats]:
        """Return the probits for rows of standard normal g, and their importance weights."""
        z = g * self.scales if self.rotation is None else g @ (self.rotation * self.scales).T
        z += self.mean
        return z, np.exp(self._log_weights(g, z))

    def log_weights(self, z: Floats) -> Floats:
        """Return the log of the standard normal density over the proposal's, at rows of probits."""
        g = z - self.mean if self.rotation is None else (z - self.mean) @ self.rotation
        return self._log_weights(g / self.scales, z)

    def _log_weights(self, g: Floats, z: Floats) -> Floats:
        return 0.5 * np.einsum("ij,ij->i", g - z, g + z) + np.log(self.scales).sum()


def _starting_with(direction: Floats) -> Floats:
    """Return a reflection whose first column lies along a direction."""
    v = direction / np.linalg.norm(direction)
    v[0] += np.copysign(1.0, v[0])
    return np.eye(len(v)) - np.outer(v, v) / abs(v[0])


def standard(dim: int) -> list[Proposal]:
    """Return the three proposals that need no fitting.

    They are N(0, I) itself, a law with a larger variance in every direction, and one with a larger
    variance along the diagonal alone. The second law's extra variance must shrink as the dimension
    grows, or its weights would degenerate. The third still reaches the events in which all
    coordinates are high at once, or all low.
    """
    zeros, ones = np.zeros(dim), np.ones(dim)
    wide = np.sqrt(1 + tuning.EXTRA_VARIANCE / dim**0.7)
    along = np.append(tuning.DIAGONAL_STD, ones[1:])
    return [
        Proposal(zeros, ones),
        Proposal(zeros, wide * ones),
        Proposal(zeros, along, _starting_with(ones)),
    ]


def _single_index(z: Floats, y: Floats, masses: Floats, direction: Floats) -> Floats:
    """Improve a direction so that y is as nearly as possible a function g of ``z @ direction``.

    Each step estimates g from means over bins, and then moves the direction by Gauss-Newton.
    """
    for _ in range(tuning.DIRECTION_STEPS):
        t = z @ direction
        order = t.argsort()
        bins = np.empty(len(t), np.int64)
        bins[order] = np.arange(len(t)) * tuning.DIRECTION_BINS // len(t)
        totals = np.bincount(bins, masses) + 1e-300
        places, levels = (np.bincount(bins, masses * a) / totals for a in (t, y))
        if not np.all(np.diff(places) > 0):
            break
        slopes = np.gradient(levels, places)[bins]
        residuals = y - levels[bins] - slopes * (t - places[bins])
        system = slopes[:, None] * (z - np.outer(t, direction))
        normal = system.T @ (masses[:, None] * system)
        ridge = (1e-3 * np.trace(normal) / len(normal) + 1e-300) * np.eye(len(normal))
        direction = direction + np.linalg.solve(normal + ridge, system.T @ (masses * residuals))
        direction /= np.linalg.norm(direction)
    return direction


def aligned(z: Floats, y: Floats, masses: Floats) -> Proposal | None:
    """Return a rotation of N(0, I) whose first axis is the direction on which y depends most.

    The first coordinate of Sobol' points is the most evenly spread. The search starts from the mean
    gradient of y, and from its direction of greatest mean curvature. The result is None unless the
    direction explains half of the variance of y.
    """
    y, dim = y - masses @ y / masses.sum(), z.shape[1]
    slope = (masses * y) @ z
    curvatures, axes = np.linalg.eigh(z.T @ ((masses * y)[:, None] * z))
    best, least = None, 0.5 * masses @ y**2
    for start in (slope, axes[:, np.abs(curvatures).argmax()]):
        if (length := np.linalg.norm(start)) > 0:
            direction = _single_index(z, y, masses, start / length)
            order = (z @ direction).argsort()
            pair_masses = np.sqrt(masses[order][1:] * masses[order][:-1])
            unexplained = 0.5 * pair_masses @ np.diff(y[order]) ** 2
            if unexplained < least:
                best, least = direction, unexplained
    return None if best is None else Proposal(np.zeros(dim), np.ones(dim), _starting_with(best))


def _fitted(z: Floats, shares: Floats, along: Proposal | None) -> Iterator[tuple[Proposal, int]]:
    """Yield proposals fitted to the probits z, whose weights ``shares`` sum to 1.

    Each comes with the number of parameters that it is charged for. The first ones are shifted or
    stretched along one direction: the diagonal, the mean, or the first axis of ``along``. The
    others are shifted and scaled coordinate by coordinate.
    """
    dim, mean = z.shape[1], shares @ z
    count = 1 / (shares @ shares)  # the effective sample size
    zeros, ones = np.zeros(dim), np.ones(dim)
    rotations = [(_starting_with(ones), 0)]
    if mean.any():
        rotations.append((_starting_with(mean), dim))
    if along is not None and along.rotation is not None:
        rotations.append((along.rotation, dim // 4))
    for rotation, fitted in rotations:
        t = z @ rotation[:, 0]
        yield Proposal((shares @ t) * rotation[:, 0], ones, rotation), fitted
        yield Proposal(zeros, np.append(np.sqrt(1 + shares @ t**2), ones[1:]), rotation), fitted
    variances = shares @ (z - mean) ** 2 + 0.1 / count**2
    is_moved = mean**2 > 4 * np.maximum(variances, 1.0) / count
    yield Proposal(mean * is_moved, ones), int(is_moved.sum())
    is_narrow, is_wide = variances < 0.3, variances > 1.5
    fitted = int(is_moved.sum() + 2 * (is_narrow | is_wide).sum())
    for inflation in (1.5, 3.0):
        narrow, wide = np.minimum(inflation * np.sqrt(variances), 1), np.sqrt(inflation * variances)
        scales = np.select([is_narrow, is_wide], [narrow, wide], 1.0)
        yield Proposal(mean * (is_moved | is_narrow), scales), fitted


def focused(z: Floats, y: Floats, masses: Floats, along: Proposal | None) -> Proposal | None:
    """Return a proposal that concentrates where |y| has its mass, or None if none gains enough.

    Proposals are ranked by the mean square of weight * y. ``along`` is the result of `aligned`.
    """
    shares = masses * np.abs(y)
    if not shares.sum() > 0:
        return None
    kept = shares > 1e-9 * shares.max()
    z, y, shares = z[kept], np.abs(y[kept]), shares[kept] / shares.sum()
    best, least = None, np.log(tuning.FOCUS_GAIN * shares @ y)
    for proposal, fitted in _fitted(z, shares, along):
        # The mean square is too low on the points of the fit, so Akaike's penalty is added.
        second = special.logsumexp(proposal.log_weights(z) + np.log(shares) + np.log(y))
        if (second := second + 2 * fitted * (shares @ shares)) < least:
            best, least = proposal, second
    return best
