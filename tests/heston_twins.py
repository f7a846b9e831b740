"""The steps of Heston's trees in plain NumPy and scipy. Nothing here imports greedyq.

`x` holds the sorted points of the axis that a step leads to. A transition matrix has a row for each
source and a column for each of those points.
"""

import numpy as np
from scipy import integrate, stats
from subcell_twins import parabola

NODES, WEIGHTS = np.polynomial.legendre.leggauss(60)


def _bases(x, order):
    """Return b such that b[j, k] has the coefficients of 1, x and x^2 for point k on cell j."""
    bases = np.zeros((len(x), len(x), 3))
    if order == 1:
        bases[:, :, 0] = np.eye(len(x))
        return bases
    for j in range(len(x)):
        near = np.arange(3) + np.clip(j - 1, 0, len(x) - 3)
        bases[j, near] = np.linalg.inv(np.vander(x[near], increasing=True)).T
    return bases


def variance_rows(x, sources, kappa, theta, xi, dt, order):
    """Return the transition of a square-root process, from the noncentral chi-square law.

    With F_k its distribution function for k degrees of freedom, and c its noncentrality,

        E[X; X < b] = k F_{k+2} + c F_{k+4},
        E[X^2; X < b] = k (k + 2) F_{k+4} + 2 c (k + 2) F_{k+6} + c^2 F_{k+8}.

    scipy refuses k = 0, so F_k is taken as F_{k+2} plus twice the density of that law.
    """
    unit = xi**2 * (-np.expm1(-kappa * dt) / kappa if kappa else dt) / 4
    k, c = 4 * kappa * theta / xi**2, np.exp(-kappa * dt) * sources[:, None] / unit
    edges = (x[1:] + x[:-1]) / 2 / unit

    def cells(below):
        return np.diff(below, axis=1, prepend=0, append=1)

    f2, f4, f6, f8 = (cells(stats.ncx2.cdf(edges, k + more, c)) for more in (2, 4, 6, 8))
    mass = cells(stats.ncx2.cdf(edges, k + 2, c) + 2 * stats.ncx2.pdf(edges, k + 2, c))
    first, second = k * f2 + c * f4, k * (k + 2) * f4 + 2 * c * (k + 2) * f6 + c**2 * f8
    return np.einsum("pij,jkp->ik", [mass, unit * first, unit**2 * second], _bases(x, order))


def variance_moments(v, kappa, theta, xi, dt):
    """Return the mean and the variance of a square-root process, a time `dt` after it was `v`."""
    decay, span = np.exp(-kappa * dt), -np.expm1(-kappa * dt) / kappa if kappa else dt
    return theta + (v - theta) * decay, xi**2 * span * (v * decay + kappa * theta * span / 2)


def line_rows(x, means, std, order):
    """Return the transition from normal laws, whose mass beyond an outer point is put there."""
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    z = ((edges - means[:, None]) / std).clip(-10, 10)
    half = np.diff(z)[:, :, None] / 2
    nodes = z[:, :-1, None] + half * (1 + NODES)
    masses, places = half * WEIGHTS * stats.norm.pdf(nodes), means[:, None, None] + std * nodes
    moments = [(masses * places**power).sum(axis=2) for power in range(3)]
    rows = np.einsum("pij,jkp->ik", moments, _bases(x, order))
    rows[:, 0] += stats.norm.cdf(z[:, 0])
    rows[:, -1] += stats.norm.sf(z[:, -1])
    return rows


def interpolated(x, values, places):
    """Return, at each place, the parabola of the nearest point's cell."""
    return np.array([parabola(x, values, np.abs(x - at).argmin())(at) for at in places])


def log_moment(market, t, p, q):
    """Return log E exp(p X + q (v - E v)), where X is the logarithm of the price over its forward.

    Riccati's equation is solved numerically. The moment is infinite if the solution blows up.
    """
    _, v0, kappa, theta, xi, rho = market[:6]

    def slopes(_, y):
        b = y[1]
        return kappa * theta * b, (p * p - p) / 2 - (kappa - rho * xi * p) * b + (xi * b) ** 2 / 2

    def blows_up(_, y):
        return y[1] - 1e5

    blows_up.terminal = True
    found = integrate.solve_ivp(
        slopes, (0, t), [0, q], "DOP853", events=blows_up, rtol=1e-10, atol=1e-12
    )
    mean = variance_moments(v0, kappa, theta, xi, t)[0]
    return np.inf if found.status else found.y[:, -1] @ [1, v0] - q * mean
