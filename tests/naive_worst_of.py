"""Contracts on the worst of a few assets, by convolution. Nothing here imports greedyq.

Every log-price has an even mesh with the same spacing. The two levels at which the value jumps lie
midway between points, and the kinks where two prices are equal pass through points. So the error
is a series in the square of the spacing, whose first two terms are removed by extrapolation.
"""

import numpy as np
from naive_markets import Estimate
from scipy import fft

REACH = 5.5  # in standard deviations


def _solve(step, assets, dates, level, gap):
    """Return the value, the deltas and the gammas in one row, on a mesh of spacing `gap`."""
    vol, logs, dim = np.array(assets.vol), np.log(assets.spot), len(assets.spot)
    cov, drift = assets.corr * np.outer(vol, vol), assets.rate - np.array(assets.dividend)
    drift = drift - vol**2 / 2
    axes, waves = [], []
    for i in range(dim):
        size = fft.next_fast_len(int(2 * REACH * vol[i] * dates[-1] ** 0.5 / gap) + 2, real=True)
        middle = round((logs[i] + drift[i] * dates[-1] / 2 - np.log(level)) / gap)
        axes.append(np.log(level) + gap * (middle - size // 2 + np.arange(size) + 0.5))
        waves.append(2 * np.pi * (fft.rfftfreq if i == dim - 1 else fft.fftfreq)(size, gap))
    waves = np.meshgrid(*waves, indexing="ij", sparse=True)
    exponent = 1j * sum(drift[i] * waves[i] for i in range(dim)) - assets.rate
    exponent -= sum(cov[i, j] * waves[i] * waves[j] for i, j in np.ndindex(dim, dim)) / 2
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1)
    worst = np.exp(points.min(-1))
    values = step(dates[-1], worst, np.zeros_like(worst))
    for k in range(len(dates) - 2, -1, -1):
        spectrum = fft.rfftn(values) * np.exp(exponent * (dates[k + 1] - dates[k]))
        values = step(dates[k], worst, fft.irfftn(spectrum, worst.shape))
    moves = points.reshape(-1, dim) - logs - drift * dates[0]
    precision = np.linalg.inv(cov * dates[0])
    scores = moves @ precision
    masses = np.exp(-np.einsum("mi,mi->m", moves, scores) / 2)
    terms = np.exp(-assets.rate * dates[0]) * values.ravel() * masses / masses.sum()
    value, slope = terms.sum(), terms @ scores
    second = (scores.T * terms) @ scores - value * precision - np.diag(slope)
    gamma = second / np.outer(assets.spot, assets.spot)
    return np.concatenate([[value], slope / assets.spot, gamma.ravel()])


def rollback(step, assets, dates, levels):
    """Return the reference of the contract whose value is `step(t, worst price, later)`.

    The value may jump at the two `levels`. The `Assets` have no curves, and their correlation
    must be far from singular. The accuracy is the size of the last term of the extrapolation.
    """
    dim, span = len(assets.spot), abs(np.log(levels[1] / levels[0]))
    cov = assets.corr * np.outer(assets.vol, assets.vol)
    narrowest = np.sqrt(np.linalg.eigvalsh(cov)[0] * np.diff(dates, prepend=0).min())
    fewest = int(np.ceil(span / narrowest * (4 if dim == 2 else 1.3)))
    gaps = span / np.ceil(fewest * np.array([1, 1.4, 2]))
    rows = np.array([_solve(step, assets, dates, levels[0], gap) for gap in gaps])
    best, rough = (np.polyfit(gaps[k:] ** 2, rows[k:], 2 - k)[-1] for k in (0, 1))
    accuracy = np.abs(best - rough) + 1e-6 * np.abs(best) + 1e-7
    return {
        "value": Estimate(best[0], accuracy[0]),
        "delta": Estimate(best[1 : dim + 1], accuracy[1 : dim + 1]),
        "gamma": Estimate(*(row[dim + 1 :].reshape(dim, dim) for row in (best, accuracy))),
    }
