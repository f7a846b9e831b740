"""Slow, obvious versions of what greedyq computes. Nothing here imports greedyq."""

import itertools
import warnings

import numpy as np
from scipy import integrate, optimize

NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)


def quad(f, lo, hi, points=()):
    """Adaptive quadrature, cut at ``points`` and geometrically along an infinite end."""
    if not lo < hi:
        return 0.0
    cuts = [p for p in points if lo < p < hi]
    start = [p for p in (lo, hi, *cuts, 0.0) if np.isfinite(p)]
    for end, sign in ((lo, -1), (hi, 1)):
        if np.isinf(end):
            edge = sign * max(sign * p for p in start if lo <= p <= hi)
            cuts += list(edge + sign * max(abs(edge), 1) * 0.01 * 4.0 ** np.arange(40))
    edges = np.unique([p for p in (lo, hi, *cuts) if np.isfinite(p)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return sum(
            integrate.quad(f, a, b, epsabs=0, epsrel=1e-11, limit=200)[0]
            for a, b in itertools.pairwise(edges)
        )


def cells(points, lo=-np.inf, hi=np.inf):
    """Return the ends of each point's cell within the support."""
    order = np.argsort(points)
    middle = 0.5 * (points[order][1:] + points[order][:-1])
    left, right = np.empty(len(points)), np.empty(len(points))
    left[order], right[order] = np.append(lo, middle), np.append(middle, hi)
    return np.clip(left, lo, hi), np.clip(right, lo, hi)


def weights(law, points):
    """Cell probabilities from whichever of cdf and sf is the smaller."""
    left, right = cells(points, *law.support())
    upper = points > law.median()
    return np.where(upper, law.sf(left) - law.sf(right), law.cdf(right) - law.cdf(left))


def inertia(pdf, support, points, r=2, breaks=()):
    """Integrate |t - point|^r over each cell: by Gauss where two rules agree, else by quad."""
    left, right = cells(points, *support)
    total = np.zeros(len(points))
    for end in (left, right):
        start = np.clip(points, left, right)
        length = np.where(np.isfinite(end), end - start, 0.0)

        def gauss(a, b, start=start, length=length):
            u = a + (b - a) * 0.5 * (1 + NODES)  # squared below, to smooth a fractional power
            d = length[:, None] * u**2
            with np.errstate(all="ignore"):
                values = np.abs((start - points)[:, None] + d) ** r * pdf(start[:, None] + d)
                return np.abs(length) * (b - a) * ((values * u) @ WEIGHTS)

        coarse, fine = gauss(0, 1), gauss(0, 0.6) + gauss(0.6, 1)
        doubtful = ~(np.abs(fine - coarse) <= 1e-10 * fine) | ~np.isfinite(end)
        for x in breaks:
            doubtful |= (np.minimum(start, end) < x) & (x < np.maximum(start, end))
        for i in np.flatnonzero(doubtful):
            a, b = sorted((start[i], end[i]))
            fine[i] = quad(lambda t, x=points[i]: abs(t - x) ** r * pdf(t), a, b, breaks)
        total += fine
    return total


def squared_distances(data, points):
    data, points = (np.reshape(a, (len(a), -1)) for a in (data, points))
    return ((data[:, None, :] - points[None, :, :]) ** 2).sum(axis=2)


def distortion(data, mass, points, r=2):
    """The r-th power of the error on weighted data, in any dimension."""
    return mass @ squared_distances(data, points).min(axis=1) ** (r / 2) / mass.sum()


def best_gain(data, mass, points, r=2, tries=2000):
    """The most that one more scalar point can gain: a scan, then a polish of its peaks."""
    before = np.abs(data[:, None] - points).min(axis=1) ** r
    mass = mass / mass.sum()

    def gain(x):
        return np.maximum(before - np.abs(data - np.atleast_1d(x)[:, None]) ** r, 0) @ mass

    quantiles = data[np.searchsorted(np.cumsum(mass), np.linspace(0, 0.9999, tries // 4))]
    x = np.union1d(np.linspace(data.min(), data.max(), tries), quantiles if len(data) > tries else data)
    gains = np.concatenate([gain(part) for part in np.array_split(x, 40)])
    best = gains.max()
    for i in np.argsort(-gains)[:6]:
        bounds = x[max(i - 1, 0)], x[min(i + 1, len(x) - 1)]
        found = optimize.minimize_scalar(lambda z: -gain(z)[0], bounds=bounds, options={"xatol": 1e-12})
        best = max(best, -found.fun)
    return best


def star_discrepancy(points, mass):
    """Try every box whose corner has coordinates of the points, open and closed."""
    worst = 0.0
    for corner in itertools.product(*(np.append(column, 1.0) for column in points.T)):
        volume = np.prod(corner)
        closed, inside = (points <= corner).all(axis=1), (points < corner).all(axis=1)
        worst = max(worst, abs(mass[closed].sum() - volume), abs(mass[inside].sum() - volume))
    return worst
