"""The exact star discrepancy in up to three dimensions, by a sweep along one axis.

    D* = sup over u in [0, 1]^d of |weight of the points in [0, u] - volume of [0, u]|

A box's weight is constant while u stays between neighbouring coordinates of the points. So the
supremum is reached at a corner u whose coordinates are those of points, or 1, with the box either
closed or open. The sweep visits distinct coordinates and not points, which makes ties come out
right. It takes the place of the formulas for equal weights in section 6.4 of the paper.
"""

from .jit import Floats, Longs, kernel, raw, reordered


@reordered
def _largest_difference(weight: Floats, z: Floats, area: float, count: int) -> float:
    """Return the largest |weight[k] - area * z[k]| for k < count: a row of boxes with one base."""
    worst = 0.0
    for k in range(count):
        difference = abs(weight[k] - area * z[k])
        worst = difference if difference > worst else worst
    return worst


@kernel
def sweep(
    x: Floats, y: Floats, z: Floats, starts: Longs, ranks: Longs, masses: Floats, below: Floats
) -> float:
    """Return the largest |weight - volume| among the boxes with a corner (x[i], y[j], z[k]).

    ``y`` and ``z`` are the sorted distinct coordinates of their axes, and ``x`` is the next run of
    those of the first axis. The points are sorted along that axis: those at ``x[i]`` are numbered
    from ``starts[i]`` to ``starts[i + 1] - 1``. Point p has the weight ``masses[p]``, and the
    indices ``ranks[p]`` in ``y`` and ``z``.

    ``below[j + 1, k + 1]`` carries, from call to call, the weight of the points passed so far that
    lie at or under ``(y[j], z[k])``. Points in a plane have the single y value 1, and boxes are
    then never open in y.
    """
    worst, is_planar = 0.0, len(y) == 1
    for i in range(len(x)):
        for j in range(len(y)):  # the open boxes, before the points at x[i] are added
            row = raw(below[j + is_planar])
            worst = max(worst, _largest_difference(row, raw(z), x[i] * y[j], len(z)))
        for j in range(len(y)):  # the closed boxes
            row = raw(below[j + 1, 1:])
            for p in range(starts[i], starts[i + 1]):
                if ranks[p, 0] <= j:
                    mass = masses[p]
                    for k in range(ranks[p, 1], len(z)):
                        row[k] += mass
            worst = max(worst, _largest_difference(row, raw(z), x[i] * y[j], len(z)))
    return worst


@kernel
def on_the_line(x: Floats, masses: Floats) -> float:
    """Return the star discrepancy of weights ``masses`` at sorted, distinct ``x`` that end in 1."""
    worst = below = 0.0
    for i in range(len(x)):
        worst = max(worst, abs(below - x[i]), abs(below + masses[i] - x[i]))
        below += masses[i]
    return worst
