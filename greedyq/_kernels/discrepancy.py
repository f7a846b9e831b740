"""The exact star discrepancy in up to three dimensions, by a sweep along one axis.

Between neighbouring coordinate values a box's weight is constant, so the discrepancy is
reached at a corner made of such values, with the box either closed or open. Working on
distinct values, not on points, is what makes ties come out right.
"""

from .jit import Floats, Longs, kernel, raw, reordered


@reordered
def _worst(weight: Floats, z: Floats, area: float, count: int) -> float:
    worst = 0.0
    for k in range(count):
        gap = abs(weight[k] - area * z[k])
        worst = gap if gap > worst else worst
    return worst


@kernel
def sweep(
    x: Floats, y: Floats, z: Floats, starts: Longs, ranks: Longs, masses: Floats, below: Floats
) -> float:
    """Return the largest |weight - volume| among boxes whose first side is one of ``x``.

    The points with first coordinate ``x[i]`` are ``starts[i]..starts[i + 1] - 1``, and
    ``ranks`` places them in y and z. ``below[j + 1, k + 1]`` carries, from call to call,
    the weight of the points passed so far that lie at or under ``(y[j], z[k])``.
    Points in a plane have the single y value 1, and boxes are then never open in y.
    """
    worst, flat = 0.0, len(y) == 1
    for i in range(len(x)):
        for j in range(len(y)):
            worst = max(worst, _worst(raw(below[j + flat]), raw(z), x[i] * y[j], len(z)))
        for j in range(len(y)):
            row = raw(below[j + 1, 1:])
            for p in range(starts[i], starts[i + 1]):
                if ranks[p, 0] <= j:
                    mass = masses[p]
                    for k in range(ranks[p, 1], len(z)):
                        row[k] += mass
            worst = max(worst, _worst(row, raw(z), x[i] * y[j], len(z)))
    return worst


@kernel
def on_the_line(x: Floats, masses: Floats) -> float:
    """Return the discrepancy of distinct, sorted scalar points that include 1."""
    worst = below = 0.0
    for i in range(len(x)):
        worst = max(worst, abs(below - x[i]), abs(below + masses[i] - x[i]))
        below += masses[i]
    return worst
