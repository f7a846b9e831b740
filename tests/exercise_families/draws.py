"""Random parts that several families share."""

import numpy as np
from naive_markets import Curve

DAY = 1 / 365


def log_uniform(rng, low, high):
    """Return a number between `low` and `high` whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def either_sign(rng):
    """Return 1 for a call or -1 for a put."""
    return int(rng.choice([-1, 1]))


def correlation(rng, dim):
    """Return a random correlation matrix. One in three is singular or nearly so."""
    rows = rng.normal(size=(dim, dim + 1))
    if rng.random() < 1 / 3:
        rows = rng.choice([0, 0.003, 0.03, 0.1]) * rows + np.outer(
            rng.choice([-1, 1], dim), rows[0]
        )
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows @ rows.T


def mild_correlation(rng, dim):
    """Return a correlation matrix from one common factor, which is far from singular."""
    loadings = rng.uniform(0.2, 0.9, dim) * np.where(rng.random(dim) < 0.15, -1, 1)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def schedule(rng, maturity, most):
    """Return up to `most` exercise dates, evenly or unevenly spaced, that end at the maturity."""
    count = int(rng.choice([n for n in (1, 2, 4, 9, 12, 24, 52, 250) if n <= most]))
    gaps = np.ones(count) if rng.random() < 0.6 else rng.exponential(size=count) ** 1.5 + 0.02
    return maturity * np.cumsum(gaps) / gaps.sum()


def even_dates(maturity, count):
    """Return `count` evenly spaced dates that end at the maturity."""
    return np.linspace(0, maturity, count + 1)[1:]


def _pillars(rng, maturity):
    """Return the times of two to six quotes. The last may come before the maturity."""
    gaps = rng.uniform(0.2, 1, rng.integers(2, 7))
    return maturity * rng.uniform(0.7, 1.5) * np.cumsum(gaps) / gaps.sum()


def rate_curve(rng, maturity, low=0.0, high=0.09, changes_sign=False):
    """Return zero rates whose forwards lie between `low` and `high`, or alternate in sign."""
    times = _pillars(rng, maturity)
    forwards = rng.uniform(low, high, len(times))
    if changes_sign:
        forwards *= either_sign(rng) * (-1) ** np.arange(len(times))
    return Curve(times, np.cumsum(forwards * np.diff(times, prepend=0)) / times)


def vol_curve(rng, maturity, has_event=False):
    """Return implied volatilities. On an event day the forward volatility is 80% to 200%."""
    times, event = _pillars(rng, maturity), rng.uniform(0.02, 0.98) * (maturity - DAY)
    if has_event:
        times = np.unique([*times, event, event + DAY, 1.6 * maturity])
    forwards = rng.uniform(0.15, 0.4) * rng.uniform(0.6, 1.5, len(times))
    if has_event:
        forwards[(event < times) & (times <= event + DAY)] = rng.uniform(0.8, 2)
    return Curve(times, np.sqrt(np.cumsum(forwards**2 * np.diff(times, prepend=0)) / times))


def regular_dividends(rng, spot, maturity):
    """Return equal dividends, two or four a year. The last one falls after the maturity."""
    gap = rng.choice([0.25, 0.5])
    dates = np.arange(rng.uniform(0.05, 0.95) * min(gap, maturity), maturity + gap, gap)
    amount = spot * gap * rng.uniform(0.01, 0.06)
    return [(float(date), amount) for date in dates]
