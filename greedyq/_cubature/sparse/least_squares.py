"""More accurate weights for given nodes, by least squares, within limits that keep them stable."""

import numpy as np

from ..._kernels.jit import Floats
from ..._kernels.tables.table import Table
from ..._laws.tabulate.tables import gauss_nodes
from ..._support.late_imports import linalg, special

_DEGREE = 31  # the highest polynomial degree that is tried
MOST_NORM = 1.6  # the limit on sum |w|: a larger one buys degree, but amplifies roughness in f
_MOST_CHANGE = 300  # n weights may change by this over n^2 in all, so that a fine rule stays local
_MOST_NORM_FOR_NORMAL = 1.2  # the limit on sum |w| in `fit_to_normal`
_FEW_NODES = 64  # a table with at most so many atoms or nodes needs no smaller rule
# `fit_to_normal` fits the waves AMPLITUDE exp(-DECAY w) exp(i w x + (x / BELL_WIDTH)^2 / 2), for
# each frequency w.
_FREQUENCIES, _AMPLITUDE, _DECAY, _BELL_WIDTH = np.arange(0, 23, 0.1), 0.3, 1.3, 2.5
# It also fits Hermite polynomials. Up to EXACT_DEGREE they are normalised and weighted by
# EXACT_WEIGHT, so as to be nearly exact. From there to LAST_DEGREE they are weighted as in the
# expansion of exp(GROWTH x).
_EXACT_DEGREE, _EXACT_WEIGHT, _GROWTH, _LAST_DEGREE = 8, 1e4, 1.4, 40


def gauss_rule(table: Table, origin: float) -> tuple[Floats, Floats]:
    """Return the Gauss rule of a table's law: its nodes less ``origin``, and its weights.

    The three-term recurrence of the orthogonal polynomials comes from the Stieltjes procedure.
    """
    x, mass = gauss_nodes(table)
    x = x - origin
    if len(x) <= _FEW_NODES:
        return x, mass
    means, off_diagonal, older, q = [], [0.0], 0 * x, np.sqrt(mass / mass.sum())
    for _ in range((_DEGREE + 1) // 2):
        means.append(float(np.sum(x * q * q)))
        older, q = q, (x - means[-1]) * q - off_diagonal[-1] * older
        off_diagonal.append(float(np.sqrt(np.sum(q * q))))
        q /= off_diagonal[-1]
    nodes = linalg.eigh_tridiagonal(means, off_diagonal[1:-1], eigvals_only=True)
    older, q, total = 0 * nodes, 1 + 0 * nodes, 0 * nodes
    for k, mean in enumerate(means):
        total += q * q
        older, q = q, ((nodes - mean) * q - off_diagonal[k] * older) / off_diagonal[k + 1]
    return nodes, 1 / total


def raise_degree(x: Floats, weights: Floats, gauss: tuple[Floats, Floats]) -> Floats:
    """Return weights for the nodes x that are exact to the highest degree within the limits.

    Each degree adds the least change to ``weights`` that makes it exact. The exact integrals come
    from ``gauss``, the result of `gauss_rule`.
    """
    n, best, trial = len(x), weights, weights
    z = np.concatenate([x, gauss[0]]) / np.abs(x).max()
    basis = np.zeros((min(n, _DEGREE + 1), len(z)))  # orthonormal on the nodes
    basis[0] = n**-0.5
    for k in range(1, len(basis)):
        q = z * basis[k - 1]
        for _ in range(2):
            q -= np.einsum("i,ij->j", np.einsum("ij,j->i", basis[:k, :n], q[:n]), basis[:k])
        basis[k] = q = q / np.sqrt(np.sum(q[:n] ** 2))
        trial = trial + q[:n] * (gauss[1] @ q[n:] - np.sum(trial * q[:n]))
        change = np.abs(trial - weights).sum()
        if np.abs(trial).sum() <= MOST_NORM and change <= _MOST_CHANGE / n**2:
            best = trial
    return best


def fit_to_normal(x: Floats, weights: Floats) -> Floats:
    """Return weights for N(0, 1) on the nodes x, fitted to the kinds of function met in practice.

    Polynomial degree alone is a poor guide on the line: it serves exponentials, but not functions
    that level off, such as a smoothed payoff. So waves are fitted along with Hermite polynomials.
    The fit corrects ``weights`` by ridge regression, with the least ridge that keeps sum |w| within
    its limit; if none does, they are returned unchanged.
    """
    frequency, degree = _FREQUENCIES[:, None], np.arange(_LAST_DEGREE + 1)
    amplitude, variance = _AMPLITUDE * np.exp(-_DECAY * frequency), 1 / (1 - _BELL_WIDTH**-2)
    waves = amplitude * np.exp(1j * frequency * x + 0.5 * (x / _BELL_WIDTH) ** 2)
    means = amplitude * np.sqrt(variance) * np.exp(-0.5 * variance * frequency**2)
    size = np.where(
        degree <= _EXACT_DEGREE,
        _EXACT_WEIGHT / np.sqrt(special.factorial(degree)),
        _GROWTH**degree / special.factorial(degree),
    )
    hermite = np.polynomial.hermite_e.hermevander(x, _LAST_DEGREE) * size
    system = np.vstack([waves.real, waves.imag, hermite.T])
    target = np.concatenate([means[:, 0], 0 * means[:, 0], size * (degree == 0)])
    scale = np.exp(-0.25 * x * x)  # keeps weights in the tails accurate in the relative sense
    left, values, right = np.linalg.svd(system * scale, full_matrices=False)
    residual = left.T @ (target - system @ weights)
    for ridge in 10.0 ** np.arange(-10, 0, 0.5):
        trial = weights + scale * (right.T @ (residual * values / (values**2 + ridge**2)))
        if np.abs(trial).sum() <= _MOST_NORM_FOR_NORMAL:
            return trial
    return weights
