"""Invert the distribution function of a table."""

from ..jit import Floats, Longs, kernel
from .polynomial import TERMS
from .table import Table, column, pieces

_MOST_STEPS = 30  # of Newton's method
_LAST_STEP = 1e-7  # a step this short, in half-widths, is the last: it leaves about its square


@kernel
def panel_quantiles(law: Table, panels: Longs, fractions: Floats, out: Floats) -> None:
    """Write to ``out[j]`` the point with ``fractions[j]`` of piece ``panels[j]`` to its left.

    The fraction is one of mass. The point is found by Newton's method on the antiderivative of the
    panel's polynomial.
    """
    table = pieces(law)
    for j in range(len(out)):
        i, t = panels[j], 2.0 * fractions[j] - 1.0
        half = 0.5 * (table.hi[i] - table.lo[i])
        if half == 0.0:  # an atom
            out[j] = table.lo[i]
            continue
        origin = 0.0  # becomes the antiderivative at -1
        for k in range(TERMS - 1, -1, -1):
            origin = -(origin + column(table, i, k) * (1.0 / (k + 1)))
        target = origin + fractions[j] * table.mass[i] / half
        for _ in range(_MOST_STEPS):
            value = integral = 0.0
            for k in range(TERMS - 1, -1, -1):
                value = value * t + column(table, i, k)
                integral = (integral + column(table, i, k) * (1.0 / (k + 1))) * t
            step = (integral - target) / value if value > 0.0 else 0.0
            t = min(max(t - step, -1.0), 1.0)
            if abs(step) < _LAST_STEP:
                break
        out[j] = table.lo[i] + half * (1.0 + t)
