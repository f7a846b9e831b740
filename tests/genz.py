"""Genz's six test families, with closed-form integrals. Nothing here imports greedyq.

The families and their difficulties follow A. Genz, "Testing multidimensional integration
routines" (1984). Under the normal law they are taken on the real line as they stand,
except the corner peak, which has a pole there and is composed with the normal cdf.
"""

import itertools
import math

import numpy as np
from scipy import special

# The sum of each family's coefficients c. A larger sum makes a harder integrand.
DIFFICULTY = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "gaussian": 7.03,
    "kink": 20.4,
    "jump": 4.3,
}
SMOOTH = list(DIFFICULTY)[:4]


def draw(family, d, law, rng):
    """Return an integrand on (m, d) points, and its mean under "uniform" or "norm"."""
    c, w = rng.uniform(0.05, 1, d), rng.random(d)
    c *= DIFFICULTY[family] / c.sum()
    normal = law == "norm"
    if normal and family != "corner peak":  # the same spread as on the unit cube
        c, w = c / np.sqrt(12), np.sqrt(12) * (w - 0.5)
    ndtr = special.ndtr
    if family == "oscillatory":
        mean = np.exp(-c @ c / 2) if normal else np.prod(np.expm1(1j * c) / (1j * c))
        return lambda x: np.cos(6 * w[0] + x @ c), (np.exp(6j * w[0]) * mean).real
    if family == "product peak":
        flat = (np.arctan(c * (1 - w)) + np.arctan(c * w)) / c
        means = special.voigt_profile(w, 1, 1 / c) * np.pi / c if normal else flat
        return lambda x: 1 / np.prod(1 + (c * (x - w)) ** 2, axis=1), means.prod()
    if family == "corner peak":
        t, weights = special.roots_genlaguerre(120, d)
        mean = weights @ special.exprel(-t[:, None] * c).prod(axis=1) / math.factorial(d)
        return lambda x: (1 + (ndtr(x) if normal else x) @ c) ** -(d + 1.0), mean
    if family == "gaussian":
        flat = np.sqrt(np.pi) / (2 * c) * (special.erf(c * (1 - w)) + special.erf(c * w))
        means = (
            np.exp(-((c * w) ** 2) / (1 + 2 * c * c)) / np.sqrt(1 + 2 * c * c) if normal else flat
        )
        return lambda x: np.exp(-(((x - w) * c) ** 2).sum(axis=1)), means.prod()
    if family == "kink":
        flat = (2 - np.exp(-c * w) - np.exp(-c * (1 - w))) / c
        bell = np.exp(c * c / 2) * (np.exp(-c * w) * ndtr(w - c) + np.exp(c * w) * ndtr(-w - c))
        return lambda x: np.exp(-np.abs(x - w) @ c), (bell if normal else flat).prod()
    cut = np.where(np.arange(d) < 2, w, np.inf if normal else 1.0)
    means = np.exp(c * c / 2) * ndtr(cut - c) if normal else np.expm1(c * cut) / c
    return lambda x: np.exp(x @ c) * (x[:, :2] <= w[:2]).all(axis=1), means.prod()


def cases(families, dims, seeds):
    """Yield the family, dimension, law, integrand and exact mean of each combination."""
    for family, d, law, seed in itertools.product(families, dims, ("uniform", "norm"), seeds):
        rng = np.random.default_rng([seed, d, list(DIFFICULTY).index(family)])
        yield family, d, law, *draw(family, d, law, rng)
