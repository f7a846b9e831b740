"""The error after each step: e_n^r is the sum of all gaps' inertias, and e_(n+1)^r plus a gain."""

import numpy as np

from ..jit import Floats, inline, kernel, raw


@inline
def _total(inertia: Floats, stop: int) -> float:
    a = b = c = d = 0.0  # four sums, so that no addition waits for the one before
    for i in range(0, stop - 3, 4):
        a, b = a + abs(inertia[i]), b + abs(inertia[i + 1])
        c, d = c + abs(inertia[i + 2]), d + abs(inertia[i + 3])
    for i in range(stop - stop % 4, stop):
        a += abs(inertia[i])
    return (a + b) + (c + d)


@kernel
def write_errors(inertia: Floats, gains: Floats, r: float, scale: float, errors: Floats) -> None:
    """Set the last ``len(gains)`` errors, from the inertias after the last of those steps.

    The sum runs backwards, so it only ever adds.
    """
    total, start = _total(raw(inertia), len(errors)), len(errors) - len(gains)
    gain, out, ceiling = raw(gains), raw(errors[start:]), errors[start - 1]
    for j in range(len(gains) - 1, -1, -1):
        out[j] = total
        total += gain[j]
    if r == 2.0:
        for j in range(len(gains)):
            error = scale * np.sqrt(out[j])
            out[j] = error if error < ceiling else ceiling
    else:
        for j in range(len(gains)):
            out[j] = min(scale * out[j] ** (1.0 / r), ceiling)
