"""One step of the scalar engine, straight from the definitions. Nothing here imports greedyq.

Points are a list in the order of insertion. Nothing is updated: whatever is asked for is integrated
afresh, so these functions share no recurrence with the kernels that they check.
"""

from functools import cache
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize

TIE = 9e-10  # keys this close, relatively, count as equal


def _minimiser(f, lo, hi):
    options = {"xatol": 1e-11}
    return optimize.minimize_scalar(f, bounds=(lo, hi), method="bounded", options=options).x


class Density:
    """A law with a smooth density, and no mass to speak of outside [lo, hi]."""

    def __init__(self, pdf, lo, hi):
        self.pdf, self.lo, self.hi = pdf, lo, hi

    def integral(self, f, u, v):
        """Integrate f over u < t <= v."""
        u, v = max(u, self.lo), min(v, self.hi)
        if not u < v:
            return 0.0
        return integrate.quad(lambda t: f(t) * self.pdf(t), u, v, epsabs=0, epsrel=1e-11)[0]

    def candidates(self, a, b, r):
        """Return points of (a, b) among which is the best one."""
        mesh = np.linspace(max(a, self.lo), min(b, self.hi), 12)
        k = 1 + np.argmax([gain(self, a, b, x, r) for x in mesh[1:-1]])
        return [_minimiser(lambda x: -gain(self, a, b, x, r), mesh[k - 1], mesh[k + 1])]


class Atoms:
    """A law with the given masses at sorted values."""

    def __init__(self, values, masses):
        self.values, self.masses = np.array(values, float), np.array(masses) / np.sum(masses)

    def integral(self, f, u, v):
        """Integrate f over u < t <= v."""
        inside = (u < self.values) & (self.values <= v)
        return float(np.sum(f(self.values[inside]) * self.masses[inside]))

    def candidates(self, a, b, r):
        """Return the atoms in (a, b) and, for r > 1, the L^r-median of every run of them."""
        inside = (a < self.values) & (self.values < b)
        t, mass = self.values[inside], self.masses[inside]
        runs = [slice(i, j + 1) for i, j in combinations(range(len(t)), 2) if r > 1]
        medians = [
            _minimiser(lambda x, run=run: mass[run] @ np.abs(t[run] - x) ** r, *t[run][[0, -1]])
            for run in runs
        ]
        return [*t, *medians]


def gaps(points):
    """Return the ends of all gaps, from left to right."""
    return list(pairwise([-np.inf, *sorted(points), np.inf]))


def inertia(law, a, b, r):
    """Integrate the r-th power of the distance to the nearer end over the gap (a, b)."""
    middle = (a + b) / 2
    near_a = law.integral(lambda t: (t - a) ** r, a, middle)
    return near_a + law.integral(lambda t: (b - t) ** r, middle, b)


def gain(law, a, b, x, r):
    return inertia(law, a, b, r) - inertia(law, a, x, r) - inertia(law, x, b, r)


class Evaluated(NamedTuple):
    a: float
    b: float
    best: float  # NaN if no point gains anything
    gain: float
    inertia: float


@cache
def evaluate(law, a, b, r):
    """Find the best point of the gap (a, b) by trying all candidates."""
    tried = [(gain(law, a, b, x, r), x) for x in law.candidates(a, b, r)]
    most, best = max(tried, default=(0.0, np.nan))
    return Evaluated(a, b, best, most, inertia(law, a, b, r))


def next_gap(law, points, r, rule):
    """Return the leftmost of the gaps with the largest "gain", or the largest "inertia"."""
    evaluated = [evaluate(law, a, b, r) for a, b in gaps(points)]
    largest = max(getattr(gap, rule) for gap in evaluated)
    return next(gap for gap in evaluated if getattr(gap, rule) >= largest * (1 - TIE))


def error(law, points, r):
    return sum(inertia(law, a, b, r) for a, b in gaps(points)) ** (1 / r)


def weights(law, points):
    """Return the mass of each Voronoi cell. An atom on a boundary goes to the earlier point."""
    if isinstance(law, Atoms):
        nearest = np.abs(law.values[:, None] - points).argmin(axis=1)  # the first of equals
        return np.bincount(nearest, law.masses, len(points))
    ordered = sorted(points)
    cells = dict(zip(ordered, pairwise((a + b) / 2 for a, b in gaps(points)), strict=True))
    return np.array([law.integral(lambda t: 1.0, *cells[x]) for x in points])


def transfers(law, points):
    """Return p- and p+: the weight that the last point took from its left and right neighbour."""
    *earlier, x = points
    lost = weights(law, earlier) - weights(law, points)[:-1]
    return lost[np.less(earlier, x)].sum(), lost[np.greater(earlier, x)].sum()
