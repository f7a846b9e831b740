"""Invert the distribution function of a table."""

from .jit import Floats, Longs, kernel
from .polynomial import TERMS
from .table import ROW, Table, pieces


@kernel
def panel_quantiles(law: Table, panels: Longs, fractions: Floats, out: Floats) -> None:
    """Write the point that has a given fraction of its panel's mass to its left."""
    table = pieces(law)
    for j in range(len(out)):
        i, t = panels[j], 2.0 * fractions[j] - 1.0
        half = 0.5 * (table.hi[i] - table.lo[i])
        if half == 0.0:  # an atom
            out[j] = table.lo[i]
            continue
        origin = 0.0
        for k in range(TERMS - 1, -1, -1):
            origin = -(origin + table.panel[ROW * i + k] * (1.0 / (k + 1)))
        target = origin + fractions[j] * table.mass[i] / half
        for _ in range(30):
            value = integral = 0.0
            for k in range(TERMS - 1, -1, -1):
                value = value * t + table.panel[ROW * i + k]
                integral = (integral + table.panel[ROW * i + k] * (1.0 / (k + 1))) * t
            step = (integral - target) / value if value > 0.0 else 0.0
            t = min(max(t - step, -1.0), 1.0)
            if abs(step) < 1e-7:
                break
        out[j] = table.lo[i] + half * (1.0 + t)
