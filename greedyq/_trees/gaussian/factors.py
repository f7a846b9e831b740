"""Write a Gaussian process in terms of independent standard normal factors z.

At ``times[k]`` the process is ``means[k] + loadings[k] @ z``, and the next step takes z to

    z' = decays[k] * (rotations[k] @ z) + noises[k] * (independent standard normals),

where decays^2 + noises^2 = 1, so that z' is standard normal too.

Suppose that correlated components share their speed of mean reversion, and that their volatilities
stay in proportion. The Cholesky factor of the correlation then gives such factors with no rotation.
Otherwise no fixed basis does. The singular value decomposition of Cov(z', z) then gives a basis for
each date, and a rotation (an orthogonal matrix). With different speeds every step rotates a little.
With curves of volatility only the steps next to their knots rotate.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._laws.correlation import cholesky
from ..._support.without_scipy import exprel, pivot_order
from ..process import MOST_FACTORS, GaussianDynamics

_NEGLIGIBLE = 1e-14  # a direction with this share of the variance needs no factor
_ROUNDING = 1e-11  # of the entries of a matrix that counts as diagonal


class GaussianFactors(NamedTuple):
    """The arrays of the formula in this module's header."""

    means: Floats  # (times, dim)
    loadings: Floats  # (times, dim, factors)
    decays: Floats  # (steps, factors)
    noises: Floats  # (steps, factors)
    rotations: dict[int, Floats]  # (factors, factors), for the steps that rotate

    @property
    def count(self) -> int:  # type: ignore[override]
        """The number of factors; a process that never moves has one, with no loading."""
        return self.loadings.shape[2]

    @property
    def is_isotropic(self) -> bool:
        """Whether all factors take the same steps, so that any rotation of them would serve."""
        return not self.rotations and bool(np.ptp(self.decays, axis=1).max() <= _ROUNDING)


def _decay_integral(speeds: Floats, t: Floats) -> Floats:
    """Return the integral of exp(-speed u) from 0 to t, with shape (len(t), *speeds.shape)."""
    t = t.reshape(-1, *[1] * speeds.ndim)
    return t * exprel(-speeds * t)


def covariances(process: GaussianDynamics, begins: Floats, ends: Floats) -> Floats:
    """Return the covariance matrix of X at each of the ``ends``, given X at its ``begin``."""
    vols = process.vol.values
    rates = process.vol.with_values(process.corr * vols[:, None] * vols[:, :, None])
    if len(rates.knots):
        return rates.integral(ends) - rates.integral(begins)
    return rates.values * _decay_integral(np.add.outer(process.speed, process.speed), ends - begins)


def _fixed_basis(
    corr: Floats, speeds: Floats, covs: Floats, step_covs: Floats, steps: Floats
) -> tuple[Floats, Floats, Floats, dict[int, Floats]]:
    """Return the loadings, decays, noises and rotations, where no step needs to rotate.

    ``covs`` are the covariances at the times, and ``step_covs`` those that the steps add.
    """
    lower = cholesky(corr)
    kept = np.diag(lower) > 0
    stds, step_stds = (np.sqrt(np.diagonal(c, 0, 1, 2).clip(0)) for c in (covs, step_covs))
    decays = np.exp(-np.outer(steps, speeds)) * stds[:-1] / stds[1:]
    return stds[:, :, None] * lower[:, kept], decays[:, kept], (step_stds / stds[1:])[:, kept], {}


def _moving_basis(
    speeds: Floats, covs: Floats, steps: Floats
) -> tuple[Floats, Floats, Floats, dict[int, Floats]]:
    """Return the loadings, decays, noises and rotations, for any speeds and covariances.

    ``covs[k]`` is the covariance after the step k. ``roots[k]`` maps the factors to a state with
    that covariance, and ``whiteners[k]`` maps the state back.
    """
    stds = np.sqrt(np.diagonal(covs, axis1=1, axis2=2))
    eigenvalues, vectors = np.linalg.eigh(covs / stds[:, None] / stds[:, :, None])
    count = int(np.count_nonzero(eigenvalues.max(axis=0) > _NEGLIGIBLE))
    lengths = np.sqrt(np.maximum(eigenvalues[:, None, -count:], _NEGLIGIBLE))
    roots = stds[:, :, None] * vectors[:, :, -count:] * lengths
    whiteners = (vectors[:, :, -count:] / lengths / stds[:, :, None]).transpose(0, 2, 1)
    decays, rotations = np.zeros((len(covs), count)), {}
    is_basis_free = True  # as long as all factors have taken the same steps
    for k in range(1, len(covs)):
        carried = whiteners[k] @ (np.exp(-speeds * steps[k])[:, None] * roots[k - 1])
        gram = carried.T @ carried
        decay = np.sqrt(np.diag(gram))
        if decay.min() > 0 and np.abs(gram / np.outer(decay, decay) - np.eye(count)).max() < 1e-9:
            basis = carried / decay  # the old factors stay independent, so they need no rotation
        else:
            basis, decay, rotation = np.linalg.svd(carried)
            if is_basis_free:
                roots[:k] = roots[:k] @ rotation.T
            else:
                # Order the new factors as LU pivoting does. Each then stays close to the old
                # factor of the same index, so that the rotation can be split into shears.
                order = pivot_order(rotation)
                basis, decay, rotations[k] = basis[:, order], decay[order], rotation[order]
        roots[k], decays[k] = roots[k] @ basis, np.minimum(decay, 1.0)
        is_basis_free &= bool(np.ptp(decay) <= _ROUNDING)
    loadings = np.concatenate([np.zeros_like(roots[:1]), roots])
    return loadings, decays, np.sqrt((1 - decays) * (1 + decays)), rotations


def _has_fixed_basis(corr: Floats, speeds: Floats, vols: Floats) -> bool:
    """Tell whether correlated components share their speed and the shape of their volatility."""
    if len(corr) == 1 or (len(vols) == 1 and not speeds.any()):
        return True
    shapes = vols / vols.max(axis=0)
    differ = np.abs(shapes[:, None] - shapes[:, :, None]).max(axis=0) > _ROUNDING
    return not np.any((corr != 0) & (differ | np.not_equal.outer(speeds, speeds)))


def factors_of(process: GaussianDynamics, times: Floats, lead: float = 0.0) -> GaussianFactors:
    """Return the factors of a process, and refuse one that has more than `MOST_FACTORS`.

    With a ``lead``, which needs speeds of 0, the start is not a point. Its covariance is that
    multiple of the covariance that builds up by the last time.
    """
    start = np.log(process.start) if process.is_logarithm else process.start
    means = start + process.drift.integral(times)
    if process.speed.any():
        initial_drift = process.drift.values + process.speed * (process.level - start)
        means = start + initial_drift * _decay_integral(process.speed, times)
    dim, steps = len(start), np.diff(times)
    moving = np.flatnonzero(process.vol.until(times[-1]).values.any(axis=0))
    if len(moving) == 0:
        decays, noises = np.sqrt(np.array([times[:-1], steps]) / times[1:])[:, :, None]
        return GaussianFactors(means, np.zeros((len(times), dim, 1)), decays, noises, {})
    if len(moving) < dim:
        vol = process.vol.with_values(process.vol.values[:, moving])
        corr = process.corr[np.ix_(moving, moving)]
        process = process._replace(speed=process.speed[moving], vol=vol, corr=corr)
    covs = covariances(process, 0 * times, times)
    if not np.diagonal(covs[1]).all():  # a volatility starts at 0, yet each grid needs some width
        lead = max(lead, _NEGLIGIBLE)
    covs += lead * covs[-1]
    if _has_fixed_basis(process.corr, process.speed, process.vol.until(times[-1]).values):
        step_covs = covariances(process, times[:-1], times[1:])
        own, decays, noises, rotations = _fixed_basis(
            process.corr, process.speed, covs, step_covs, steps
        )
    else:
        own, decays, noises, rotations = _moving_basis(process.speed, covs[1:], steps)
    if own.shape[2] > MOST_FACTORS:
        what = "assets" if process.is_logarithm else "factors"
        raise ValueError(
            f"there are {own.shape[2]} independent {what}, and the limit is {MOST_FACTORS}: "
            "a tree's size grows as a power of their number"
        )
    loadings = np.zeros((len(times), dim, own.shape[2]))
    loadings[:, moving] = own
    return GaussianFactors(means, loadings, decays, noises, rotations)
