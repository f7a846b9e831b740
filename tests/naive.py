"""Slow, obvious versions of what greedyq computes. Nothing here imports greedyq."""

import heapq
import itertools
from fractions import Fraction

import numpy as np
from scipy import optimize, special, stats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def quad(f, lo, hi, points=(), rtol=1e-13):
    """Halve intervals until Gauss's rule agrees with itself. ``f`` is vectorised."""
    if not lo < hi:
        return 0.0
    cuts = [p for p in (lo, hi, *points) if lo <= p <= hi and np.isfinite(p)] or [0.0]
    for end, edge, sign in ((lo, min(cuts), -1), (hi, max(cuts), 1)):
        if np.isinf(end):
            cuts += list(edge + sign * 0.01 * max(abs(edge), 1) * 2.0 ** np.arange(100))
    a, b, total = np.unique(cuts)[:-1], np.unique(cuts)[1:], 0.0

    def gauss(a, b):
        with np.errstate(all="ignore"):
            values = f((a + 0.5 * (b - a) * (1 + NODES[:, None])).ravel()).reshape(len(NODES), -1)
        return 0.5 * (b - a) * (WEIGHTS @ np.nan_to_num(values, posinf=0))

    while len(a):
        middle = 0.5 * (a + b)
        whole, left, right = gauss(np.r_[a, a, middle], np.r_[b, middle, b]).reshape(3, -1)
        fine = left + right
        again = np.abs(fine - whole) > rtol * (abs(total) + np.abs(fine).sum())
        again &= (a < middle) & (middle < b) & (again.sum() < 200)
        total += fine[~again].sum()
        a, b = np.r_[a[again], middle[again]], np.r_[middle[again], b[again]]
    return total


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


def inertia(pdf, support, points, r=2, breaks=(), rtol=1e-13):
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
        doubtful = ~(
            np.abs(fine - coarse) <= 1e3 * rtol * np.maximum(fine, np.nanmedian(fine))
        ) | ~np.isfinite(end + fine)
        for x in breaks:
            doubtful |= (np.minimum(start, end) < x) & (x < np.maximum(start, end))
        for i in np.flatnonzero(doubtful):
            a, b = sorted((start[i], end[i]))
            fine[i] = quad(lambda t, x=points[i]: abs(t - x) ** r * pdf(t), a, b, breaks, rtol)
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
    x = np.union1d(
        np.linspace(data.min(), data.max(), tries), quantiles if len(data) > tries else data
    )
    gains = np.concatenate([gain(part) for part in np.array_split(x, 40)])
    best = gains.max()
    for i in np.argsort(-gains)[:6]:
        bounds = x[max(i - 1, 0)], x[min(i + 1, len(x) - 1)]
        found = optimize.minimize_scalar(
            lambda z: -gain(z)[0], bounds=bounds, options={"xatol": 1e-12}
        )
        best = max(best, -found.fun)
    return best


def uniform_sequence(n):
    """The greedy sequence of U(0, 1) for r = 2 in exact fractions, ties from left to right."""

    def rated(a, b):
        if a == 0 or b == 1:  # the best point is a third of the way from the end
            gain, x = (b - a) ** 3 * Fraction(8, 27), b / 3 if a == 0 else (a + 2) / 3
        else:
            gain, x = (b - a) ** 3 / 16, (a + b) / 2
        return -float(gain), float(x), a, x, b

    half = Fraction(1, 2)
    points, gaps = [0.5], [rated(Fraction(0), half), rated(half, Fraction(1))]
    while len(points) < n:
        _, point, a, x, b = heapq.heappop(gaps)
        points.append(point)
        heapq.heappush(gaps, rated(a, x))
        heapq.heappush(gaps, rated(x, b))
    return np.array(points)


def integer_sequence(values, n):
    """The same for equal masses on a few integers, by trying the mean of every run of them."""
    means = sorted({Fraction(sum(run), len(run)) for run in _runs(sorted(values))})
    costs, points = [np.inf] * len(values), []
    for _ in range(n):
        trials = {
            x: [min(c, (v - x) ** 2) for c, v in zip(costs, values, strict=True)] for x in means
        }
        points.append(min(means, key=lambda x, trials=trials: sum(trials[x])))
        costs = trials[points[-1]]
    return np.array(points, dtype=float)


def _runs(items):
    return (items[i:j] for i, j in itertools.combinations(range(len(items) + 1), 2))


def star_discrepancy(points, mass):
    """Try every box whose corner has coordinates of the points, open and closed."""
    worst = 0.0
    for corner in itertools.product(*(np.append(column, 1.0) for column in points.T)):
        volume = np.prod(corner)
        closed, inside = (points <= corner).all(axis=1), (points < corner).all(axis=1)
        worst = max(worst, abs(mass[closed].sum() - volume), abs(mass[inside].sum() - volume))
    return worst


def basket_price(case):
    """Price by Sobol' points; return the standard error too.

    With P and N the long and short legs, (P - N)+ = P - min(P, N), which has light tails.
    """
    t, weights = case["maturity"], case["weights"] * (-1 if case["put"] else 1)
    strike = case["strike"] * np.exp(-case["rate"] * t) * (-1 if case["put"] else 1)
    amounts = np.append(weights * case["spot"] * np.exp(-case["dividend"] * t), -strike)
    long, short, s = np.maximum(amounts, 0), np.maximum(-amounts, 0), case["vol"] * np.sqrt(t)
    values = []
    for seed in range(8):
        z = special.ndtri(stats.qmc.Sobol(len(s), rng=seed).random(2**17) + 2.0**-31)
        growth = np.exp(z @ np.linalg.cholesky(case["corr"]).T * s - s * s / 2)
        legs = growth @ long[:-1] + long[-1], growth @ short[:-1] + short[-1]
        values.append(long.sum() - np.minimum(*legs).mean())
    return np.mean(values), stats.sem(values)
