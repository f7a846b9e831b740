"""Slow, obvious versions of what greedyq computes. Nothing here imports greedyq."""

import heapq
import itertools
from fractions import Fraction

import numpy as np
from scipy import optimize, special, stats
from scipy.spatial.distance import cdist

NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def quad(f, lo, hi, points=(), rtol=1e-13):
    """Integrate a vectorised f, halving each interval until that no longer changes its Gauss sum.

    The range is first cut at `points`, and an infinite tail into intervals of doubling length.
    """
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
    """Return the probability of each cell. The upper half uses sf, which keeps its digits there."""
    left, right = cells(points, *law.support())
    upper = points > law.median()
    return np.where(upper, law.sf(left) - law.sf(right), law.cdf(right) - law.cdf(left))


def inertia(pdf, support, points, r=2, breaks=(), rtol=1e-13):
    """Return the integral of |t - point|^r pdf(t) over each cell.

    Each half of a cell gets two Gauss rules. `quad` takes over where they disagree, where the
    half is unbounded, or where it holds one of the `breaks` of the density.
    """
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
        needs_quad = ~(
            np.abs(fine - coarse) <= 1e3 * rtol * np.maximum(fine, np.nanmedian(fine))
        ) | ~np.isfinite(end + fine)
        for x in breaks:
            needs_quad |= (np.minimum(start, end) < x) & (x < np.maximum(start, end))
        for i in np.flatnonzero(needs_quad):
            a, b = sorted((start[i], end[i]))
            fine[i] = quad(lambda t, x=points[i]: abs(t - x) ** r * pdf(t), a, b, breaks, rtol)
        total += fine
    return total


def squared_distances(data, points):
    data, points = (np.reshape(a, (len(a), -1)) for a in (data, points))
    return cdist(data, points, "sqeuclidean")


def distortion(data, mass, points, r=2):
    """Return e_r^r on weighted data, in any dimension."""
    return mass @ squared_distances(data, points).min(axis=1) ** (r / 2) / mass.sum()


def best_gain(data, mass, points, r=2, tries=2000):
    """Return the most that one more point can lower e_r^r on sorted scalar data.

    The gain is evaluated at `tries` or more places, and then maximised near the best six.
    """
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
    """Return the greedy sequence of U(0, 1) for r = 2, in exact arithmetic. Ties go left first."""

    def evaluate_gap(a, b):
        if a == 0 or b == 1:  # the best point is a third of the way from the end
            gain, x = (b - a) ** 3 * Fraction(8, 27), b / 3 if a == 0 else (a + 2) / 3
        else:
            gain, x = (b - a) ** 3 / 16, (a + b) / 2
        return -float(gain), float(x), a, x, b

    half = Fraction(1, 2)
    points, gaps = [0.5], [evaluate_gap(Fraction(0), half), evaluate_gap(half, Fraction(1))]
    while len(points) < n:
        _, point, a, x, b = heapq.heappop(gaps)
        points.append(point)
        heapq.heappush(gaps, evaluate_gap(a, x))
        heapq.heappush(gaps, evaluate_gap(x, b))
    return np.array(points)


def integer_sequence(values, n):
    """Return the greedy sequence for r = 2 of equal masses on a few integers. Ties go left first.

    The best point is the mean of some run of consecutive values, so every run is tried.
    """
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
    """Return the star discrepancy, by trying every open and closed box that the points span."""
    worst = 0.0
    for corner in itertools.product(*(np.append(column, 1.0) for column in points.T)):
        volume = np.prod(corner)
        closed, inside = (points <= corner).all(axis=1), (points < corner).all(axis=1)
        worst = max(worst, abs(mass[closed].sum() - volume), abs(mass[inside].sum() - volume))
    return worst


def basket_price(case):
    """Return a basket's price by Sobol' points, and the standard error.

    With P and N the long and short legs, max(P - N, 0) = P - min(P, N). The mean of P is known,
    and min(P, N) has light tails.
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
