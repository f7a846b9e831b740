"""Hartigan's moves of single rows, which can leave a fixed point of Lloyd's method.

Moving a row s of weight w from a cell of mass M and mean a to one of mass M' and mean a' also moves
both means. It lowers the inertia by w times

    |s - a|^2 M / (M - w)  -  |s - a'|^2 M' / (M' + w),

which can be positive although a is the nearer. That matters where cells hold few rows.
"""

from ..jit import Fields, Longs, kernel, raw
from ..nearest.squared_distances import squared_distance
from .lloyd import Clustering

_ROUNDING = 1e-9  # a relative gain, or a share of a cell's mass, below this is not trusted


@kernel
def move_rows(fields: Fields, tried: Longs) -> int:
    """Move each of the rows ``tried`` to its best cell, and return how many moved.

    The points must be the means, and stay so. The leads and the first moments become invalid.
    """
    c = Clustering(*fields)
    (n, dim), rows, points, mass, moved = c.points.shape, raw(c.rows), raw(c.points), c.mass, 0
    for i in tried:
        at, weight, own = i * (dim + 1), c.rows[i, dim], c.owner[i]
        rest, best = mass[own] - weight, -1
        if rest <= _ROUNDING * mass[own]:
            continue
        least = squared_distance(rows, at, points, own * dim, dim, None) * (mass[own] / rest)
        least *= 1.0 - _ROUNDING
        for k in range(n):
            square = squared_distance(rows, at, points, k * dim, dim, None)
            if k != own and square * mass[k] < least * (mass[k] + weight):
                least, best = square * (mass[k] / (mass[k] + weight)), k
        if best >= 0:
            mass[own], mass[best], c.owner[i] = rest, mass[best] + weight, best
            for j in range(dim):
                c.points[own, j] -= (rows[at + j] - c.points[own, j]) * (weight / rest)
                c.points[best, j] += (rows[at + j] - c.points[best, j]) * (weight / mass[best])
            moved += 1
    return moved
