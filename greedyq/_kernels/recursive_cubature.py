"""The recursive cubature formula (section 4.1 of the paper).

Let I_j be the sum of weight times f over the Voronoi cells of the points up to a_j. The new point
a_j takes a mass m_ji from the cells of a few earlier points a_i, its *donors*, and no other weight
changes. So

    I_j = I_(j-1) + sum over the donors i of m_ji (f(a_j) - f(a_i)).

On the line the donors are the two neighbours of a_j, and the masses are the p- and p+ of
`scalar/weights.py`. The formula holds in any dimension, with more donors.
"""

import numpy as np

from .jit import Floats, Ints, Longs, kernel


@kernel
def recursive_cubature(
    values: Floats, offsets: Longs, donors: Ints, masses: Floats, first: int, out: Floats
) -> None:
    """Write I_j into ``out[j]`` for each j above ``first``, starting from the given ``out[first]``.

    ``values[j]`` is f(a_j), with a column for each integrand. Point j took ``masses[k]`` from the
    point ``donors[k]``, for k in ``offsets[j]..offsets[j+1] - 1``; a negative donor is skipped. The
    running sum is compensated for rounding (Neumaier's summation).
    """
    for column in range(values.shape[1]):
        total, carry = out[first, column], 0.0
        for j in range(first + 1, len(out)):
            change = 0.0
            for k in range(offsets[j], offsets[j + 1]):
                if donors[k] >= 0:
                    change += masses[k] * (values[j, column] - values[donors[k], column])
            new = total + change
            if np.isfinite(new):
                big = abs(total) >= abs(change)
                carry += (total - new) + change if big else (change - new) + total
            total = new
            out[j, column] = total + carry
