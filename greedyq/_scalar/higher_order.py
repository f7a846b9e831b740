"""Cubature weights on scalar points that integrate polynomials of a higher degree exactly."""

import numpy as np

from .._kernels.jit import Floats
from .._laws.tabulate.tables import with_order
from .._support.checks import warn
from .cells import Intervals

LARGE_NORM = 10.0  # sum of |w| beyond which a rule amplifies noise enough to warn


def higher_order_weights(cells: Intervals, order: int) -> Floats:
    """Return the weights of the rule that integrates a local interpolant of the integrand.

    On each cell the integrand is replaced by its polynomial through ``order`` consecutive points,
    centred on the cell's own point where the ends allow. With n points, the rule is exact for
    polynomials of degree below ``min(order, n)``.
    """
    n = len(cells.standard)
    p = min(order, n)
    if p == 1:
        return np.ones(1)
    try:
        wider = cells.table_for(p - 1)
    except ValueError as error:
        raise ValueError(f"order {order} needs a finite moment of order {p - 1}: {error}") from None
    table = wider.table if wider else cells.table
    rank = np.argsort(cells.standard)
    x = cells.standard[rank] * (cells.table.scale / table.scale)
    signed = []  # the integrals of (t - x)^k by cell, for k = 0, 1, ...
    for s in range(2, p + 1, 2):
        mass, odd, even = cells.integrate(with_order(table, s))[:, rank]
        signed += [mass, odd, even] if s == 2 else [odd, even]
    # Each cell interpolates at the points first..first + p - 1, scaled to span a length of 1.
    first = np.clip(np.arange(n) - p // 2, 0, n - p)
    unit = x[first + p - 1] - x[first]
    nodes = [(x[first + j] - x) / unit for j in range(p)]
    signed = [moment / unit**k for k, moment in enumerate(signed[:p])]
    weights = np.zeros(n)
    for j in range(p):
        # Multiply in the linear factors of Lagrange's polynomial j, one at a time. terms[k] is the
        # integral of the k-th power times the factors so far, so each factor uses up one moment.
        terms = signed
        for other in nodes[:j] + nodes[j + 1 :]:
            inverse = 1 / (nodes[j] - other)
            terms = [(terms[k + 1] - other * terms[k]) * inverse for k in range(len(terms) - 1)]
        weights[rank] += np.bincount(first + j, terms[0], n)
    return weights


def check_cancellation(norm: float, order: int) -> None:
    """Warn if the weights of a rule, whose absolute values sum to ``norm``, cancel heavily."""
    if not norm <= LARGE_NORM:
        warn(
            f"the order-{order} weights have sum |w| = {norm:.3g}, so they amplify rounding and "
            "roughness in the integrand; use more points or a lower order"
        )
