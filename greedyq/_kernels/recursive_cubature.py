"""The recursive cubature formula: a new point changes the sum only where it takes mass.

    I_j = I_(j-1) + sum over the donors i of point j of m_ji (f_j - f_i),

where m_ji is the mass that point j takes from the cell of point i: on the line, p- and p+.
"""

import numpy as np

from .jit import Floats, Ints, Longs, kernel


@kernel
def recursive_cubature(
    values: Floats, offsets: Longs, donors: Ints, masses: Floats, first: int, out: Floats
) -> None:
    """Write I_j for each column of ``values``.

    The sum starts from ``out[first]``. Point j took ``masses[k]`` from ``donors[k]`` for k in
    ``offsets[j]..offsets[j+1] - 1``; a negative donor is none.
    Rounding errors are carried along (Neumaier's sum).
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
