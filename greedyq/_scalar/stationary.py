"""Stationary scalar grids, in which every point is the L^r-median of its own cell.

A law with a density uses Newton's method on all points at once. A law of atoms gets its global
optimum from ``partition.py`` if r >= 1, and otherwise uses Lloyd's method.

The *distortion* is e_r^r. A cell's *signed moment* is the integral of sign(t - x) |t - x|^(r-1)
about its point x, or -1 / r times the distortion's derivative in x.
"""

import numpy as np

from .._grids.grid import Grid
from .._kernels.jit import Floats
from .._kernels.tables.table import Table
from .._kernels.tridiagonal import solve_tridiagonal
from .._laws.scalar import ScalarLaw
from .._laws.tabulate.low_order_medians import concave_medians
from .._laws.tabulate.tables import density_at, moments
from .._support.checks import require_memory, warn
from .cells import scalar_grid
from .greedy import GreedyPoints
from .partition import optimal_points

_STEPS = 500  # the most steps of Newton's method; Lloyd's gets twenty times as many
# A point counts as stationary within this distance of its cell's L^r-median, in L^r radii of the
# cell. The looser limit applies when no step lowers the distortion any more.
_SETTLED, _NEARLY_SETTLED = 1e-11, 1e-7
# The damping is multiplied by _RAISE after a step that fails, and divided by _LOWER after one that
# succeeds. At _MOST_DAMPING a step is far shorter than Lloyd's, so only rounding can make it fail.
_RAISE, _LOWER, _MOST_DAMPING = 4, 8, 1e6
_LEAST_DISTORTION = 1e-300  # below this, underflow hides the differences between grids
_BOTH_STARTS_UP_TO = 200  # points; beyond, the greedy start is tried only if it is already better


def _bounds(x: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper ends of the cells of sorted points."""
    middle = 0.5 * (x[:-1] + x[1:])
    return np.append(-np.inf, middle), np.append(middle, np.inf)


def _companded(table: Table, n: int) -> Floats:
    """Place n points at quantiles of the limit density of optimal points.

    That density is proportional to f^(1 / (r + 1)), where f is the density of the law.
    """
    width = table.hi - table.lo
    share = (table.mass / np.where(width > 0, width, 1)) ** (1 / (table.r + 1)) * width
    total = np.cumsum(share)
    level = (np.arange(n) + 0.5) / n * total[-1]
    i = np.searchsorted(total, level)
    return table.hi[i] - (total[i] - level) / share[i] * width[i]


def _newton(table: Table, x: Floats) -> tuple[Floats, float, bool]:
    """Run Newton's method from the sorted points x, damped towards Lloyd's method.

    The Hessian of the distortion over r is tridiagonal. ``stiffness`` is its diagonal for fixed
    cells, and ``coupling`` comes from the moving boundary between two neighbours. Return the
    points, their distortion, and whether they are stationary.
    """
    r, damping = table.r, 1e-3 / len(x)
    mass, signed, inertia = moments(table, x, *_bounds(x))
    for _ in range(_STEPS):
        radius = (inertia / np.maximum(mass, 1e-300)) ** (1 / r)
        if r < 1:  # the radius of a low order can vanish beside an atom or a pole
            radius = np.maximum(radius, 1e-6 * np.diff(x).min())
        stiffness = mass  # minus the derivative of the signed moment, for a fixed cell
        if r != 2:
            h = 1e-4 * radius + 1e-300
            before, after = (moments(table, x + d, *_bounds(x))[1] for d in (-h, h))
            stiffness = np.maximum((before - after) / (2 * h), 1e-3 * mass * radius ** (r - 2))
        stiffness = np.maximum(np.nan_to_num(stiffness), 1e-300)
        defect = np.abs(signed) / stiffness - 8 * np.spacing(np.abs(x))
        settled = bool(np.all(defect <= _SETTLED * radius))
        coupling = 0.5 * (0.5 * np.diff(x)) ** (r - 1) * density_at(table, 0.5 * (x[:-1] + x[1:]))
        diagonal = stiffness - np.append(0.0, coupling) - np.append(coupling, 0.0)
        while True:
            step = signed.copy()
            if solve_tridiagonal(diagonal + damping * stiffness, -coupling, step):
                trial = x + step
                if np.all(np.diff(trial) > 0):
                    state = moments(table, trial, *_bounds(trial))
                    if state[2].sum() <= inertia.sum() * (1 + 1e-13) and state[0].min() > 0:
                        break
            damping = max(_RAISE * damping, 0.1 / len(x) ** 2)
            if damping > _MOST_DAMPING:
                return x, float(inertia.sum()), bool(np.all(defect <= _NEARLY_SETTLED * radius))
        x, (mass, signed, inertia), damping = trial, state, damping / _LOWER
        if settled and damping * len(x) ** 2 < 1e-2:
            break
    return x, float(inertia.sum()), settled


def _greedy(law: ScalarLaw, r: float, n: int, start: Floats | None = None) -> Floats:
    """Return up to n greedy points, sorted. They and ``start`` are in the table's units."""
    greedy = GreedyPoints(law, r, standard=start).extend(n)
    return np.sort(greedy.standard(len(greedy)))


def _lloyd(law: ScalarLaw, table: Table, n: int) -> tuple[Floats, bool]:
    """Run Lloyd's method on atoms, for r < 1. Return the points, and whether they are stationary.

    It starts from the greedy points. A point whose cell empties is placed again greedily.
    """
    x = _greedy(law, table.r, n)
    for _ in range(20 * _STEPS):
        lo, hi = _bounds(x)
        mass = moments(table, x, lo, hi)[0]
        if mass.min() == 0:
            x = _greedy(law, table.r, n, x[mass > 0])
            continue
        x, last = concave_medians(table, lo, hi), np.searchsorted(table.lo, hi, "right")
        if np.array_equal(np.searchsorted(table.lo, _bounds(x)[1], "right"), last):
            return x, True
    return x, False


def optimal_scalar(law: ScalarLaw, n: int, r: float) -> Grid:
    """Return a stationary grid with sorted points, no worse than the greedy one."""
    tabulated = law.tabulated(r)
    table, converged = tabulated.table, True
    if len(table.panel) == 0 and n >= len(table.lo):
        x = table.lo
        if n > len(x):
            warn(f"the law of {law.name} takes only {len(x):,} values, so the grid has as many")
    elif n == 1:
        x = _greedy(law, r, 1)
    elif len(table.panel) == 0 and r >= 1:
        x = optimal_points(table, n)
        if not _LEAST_DISTORTION < moments(table, x, *_bounds(x))[2].sum() < np.inf:
            warn(f"the distances in {law.name} span too wide a range for powers of order {r:g}")
    elif len(table.panel) == 0:
        x, converged = _lloyd(law, table, n)
    else:
        require_memory(400 * n, f"n = {n:,}")
        x, distortion, converged = _newton(table, _companded(table, n))
        # With several modes there are several stationary grids: the greedy start may win.
        greedy = _greedy(law, r, n)
        is_short = n <= _BOTH_STARTS_UP_TO
        if is_short or moments(table, greedy, *_bounds(greedy))[2].sum() < distortion:
            other = _newton(table, greedy)
            if other[1] < distortion * (1 - 1e-12):
                x, _, converged = other
    if not converged:
        warn(f"the {n:,}-point grid for {law.name} has not become stationary")
    return scalar_grid(law, tabulated, x, table.loc + table.scale * x)
