"""New points by greedy k-means++ (Arthur and Vassilvitskii, 2007).

Let D_i be the distance from row i to its nearest point. A few rows are drawn with probabilities
proportional to w_i D_i^2, and the new point is the one x among them with the largest gain,

    sum over i of w_i max(D_i^2 - |s_i - x|^2, 0).
"""

import numpy as np

from ..jit import Floats, Longs, helper, kernel, raw, wide
from ..simd import filled, load, smaller, store, total

LANES = 16


@helper
def _inertia_with(
    tiles: Floats, squares: Floats, size: int, dim: int, row: int, out: Floats
) -> float:
    """Write the squared distances D^2 as they would be with a point on a row. Return the inertia.

    Candidates are compared by the inertia that they leave, which a huge gain would round away.
    """
    x, inertia = (row - row % LANES) * (dim + 1) + row % LANES, filled(0.0, LANES)
    for i in range(0, size, LANES):
        at, square = i * (dim + 1), filled(0.0, LANES)
        for k in range(dim):
            apart = load(tiles, at + k * LANES, LANES) - tiles[x + k * LANES]
            square = square + apart * apart
        square = smaller(square, load(squares, i, LANES))
        store(out, i, square)
        inertia = inertia + square * load(tiles, at + dim * LANES, LANES)
    return total(inertia)


@kernel
def add_points(tiles: Floats, squares: Floats, draws: Floats, room: Floats, chosen: Longs) -> int:
    """Write the rows that become points to ``chosen``, and update the ``squares`` D^2.

    ``tiles[t, k, b]`` is entry k of row number t `LANES` + b. ``draws`` has a row of uniform
    numbers for each new point. ``room`` is work space of three rows as long as ``squares``. Return
    the number of new points, which falls short only if the inertia reaches 0.
    """
    size, dim, totals = len(squares), tiles.shape[1] - 1, raw(room[2])
    for new in range(len(chosen)):
        inertia = 0.0
        for i in range(size):
            inertia += tiles[i // LANES, dim, i % LANES] * squares[i]
            totals[i] = inertia
        if not inertia > 0.0:
            return new
        least, spare = np.inf, 0
        for draw in draws[new]:
            row, last = wide(0), size - 1
            while row < last:
                middle = (row + last) // 2
                is_beyond = totals[middle] <= draw * inertia and totals[middle] < inertia
                row, last = (middle + 1, last) if is_beyond else (row, middle)
            left = _inertia_with(raw(tiles), raw(squares), size, dim, row, raw(room[spare]))
            if left < least:
                least, chosen[new], spare = left, row, 1 - spare
        for i in range(size):
            squares[i] = room[1 - spare, i]
    return len(chosen)
