"""Write a Gaussian process in terms of independent standard normal factors z.

At ``times[k]`` the process is ``means[k] + loadings[k] @ z``, and the next step takes z to

    z' = decays[k] * (rotations[k] @ z) + noises[k] * (independent standard normals),

where decays^2 + noises^2 = 1, so that z' is standard normal too.

If correlated components share their speed of mean reversion, the Cholesky factor of the
correlation gives such factors with no rotation. Otherwise no fixed basis does. The singular value
decomposition of Cov(z', z) then gives a basis for each date, and a rotation (an orthogonal
matrix), which is small when the step is.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._kernels.jit import Floats
from ..._laws.correlation import cholesky
from ..process import MOST_FACTORS, GaussianDynamics

_NEGLIGIBLE = 1e-14  # a direction with this share of the variance needs no factor


class GaussianFactors(NamedTuple):
    """The arrays of the formula in this module's header."""

    means: Floats  # (times, dim)
    loadings: Floats  # (times, dim, factors)
    decays: Floats  # (steps, factors)
    noises: Floats  # (steps, factors)
    rotations: Floats | None = None  # (steps, factors, factors), or None for a fixed basis

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of factors; a process that never moves has one, with no loading."""
        return self.loadings.shape[2]


def _decay_integral(speeds: Floats, t: Floats) -> Floats:
    """Return the integral of exp(-speed u) from 0 to t, with shape (len(t), *speeds.shape)."""
    t = t.reshape(-1, *[1] * speeds.ndim)
    return t * special.exprel(-speeds * t)


def _fixed_basis(process: GaussianDynamics, times: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the loadings, decays and noises, where correlated components share their speed."""
    moving = np.flatnonzero(process.vol) if process.vol.any() else np.array([0])
    lower = cholesky(process.corr[np.ix_(moving, moving)])
    kept = np.diag(lower) > 0
    root, speeds = np.zeros((len(process.vol), kept.sum())), process.speed[moving][kept]
    root[moving] = process.vol[moving, None] * lower[:, kept]
    stds, steps = np.sqrt(_decay_integral(2 * speeds, times)), np.diff(times)
    decays = np.exp(-np.outer(steps, speeds)) * stds[:-1] / stds[1:]
    noises = np.sqrt(_decay_integral(2 * speeds, steps)) / stds[1:]
    return root * stds[:, None], decays, noises


def _moving_basis(
    process: GaussianDynamics, times: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the loadings, decays, noises and rotations, for any speeds.

    ``covs[k]`` is the covariance at ``times[k + 1]`` for unit volatilities. ``roots[k]`` maps the
    factors to a state with that covariance, and ``whiteners[k]`` maps the state back.
    """
    moving = np.flatnonzero(process.vol)
    speeds, vols = process.speed[moving], process.vol[moving]
    corr = process.corr[np.ix_(moving, moving)]
    covs = corr * _decay_integral(np.add.outer(speeds, speeds), times[1:])
    stds = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
    eigenvalues, vectors = np.linalg.eigh(covs / stds[:, None] / stds[:, :, None])
    count = int(np.count_nonzero(eigenvalues.max(axis=0) > _NEGLIGIBLE))
    lengths = np.sqrt(np.maximum(eigenvalues[:, None, -count:], _NEGLIGIBLE))
    roots = stds[:, :, None] * vectors[:, :, -count:] * lengths
    whiteners = (vectors[:, :, -count:] / lengths / stds[:, :, None]).transpose(0, 2, 1)
    decays, rotations = np.zeros((len(covs), count)), np.tile(np.eye(count), (len(covs), 1, 1))
    for k in range(1, len(covs)):
        carried = np.exp(-speeds * (times[k + 1] - times[k]))[:, None] * roots[k - 1]
        basis, decay, rotation = np.linalg.svd(whiteners[k] @ carried)
        if k == 1:  # the first date's basis is free, so it can absorb this rotation
            roots[0], rotation = roots[0] @ rotation.T, np.eye(count)
        # Order the new factors as LU pivoting does. Each then stays close to the old factor of
        # the same index, so that the rotation can be split into shears.
        order = np.argsort(linalg.lu(rotation, p_indices=True)[0]) if count > 1 else [0]
        roots[k] = roots[k] @ basis[:, order]
        decays[k], rotations[k] = decay[order], rotation[order]
    loadings = np.zeros((len(times), len(process.vol), count))
    loadings[1:, moving] = vols[:, None] * roots
    decays = np.minimum(decays, 1.0)
    return loadings, decays, np.sqrt((1 - decays) * (1 + decays)), rotations


def factors_of(process: GaussianDynamics, times: Floats) -> GaussianFactors:
    """Return the factors of a process, and refuse one that has more than `MOST_FACTORS`."""
    start = np.log(process.start) if process.is_logarithm else process.start
    initial_drift = process.drift + process.speed * (process.level - start)
    means = start + initial_drift * _decay_integral(process.speed, times)
    linked = process.corr * np.outer(process.vol > 0, process.vol > 0) != 0
    must_rotate = np.any(linked & np.not_equal.outer(process.speed, process.speed))
    basis = _moving_basis if must_rotate else _fixed_basis
    found = GaussianFactors(means, *basis(process, times))
    if found.count > MOST_FACTORS:
        raise ValueError(
            f"the process has {found.count} independent factors, and the limit is {MOST_FACTORS}: "
            "a tree's size grows as a power of their number"
        )
    return found
