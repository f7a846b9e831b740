"""The error after each step: e_n^r is the sum of all gaps' inertias, and e_(n+1)^r plus a gain."""

import numpy as np

from ..jit import Floats, helper, inline, kernel, raw
from ..simd import filled, load, magnitude, total

_LANES = 32


@inline
def _total(inertia: Floats, stop: int) -> float:
    sums, whole, rest = filled(0.0, _LANES), stop - stop % _LANES, 0.0
    for i in range(0, whole, _LANES):
        sums = sums + magnitude(load(inertia, i, _LANES))
    for i in range(whole, stop):
        rest += abs(inertia[i])
    return total(sums) + rest


@helper
def take_roots(out: Floats, count: int, r: float, scale: float, ceiling: float) -> None:
    """Turn inertias into errors, which rounding must not lift above the one before them."""
    if r == 2.0:
        for j in range(count):
            error = scale * np.sqrt(out[j])
            out[j] = error if error < ceiling else ceiling
    else:
        for j in range(count):
            error = scale * (out[j] if r == 1.0 else out[j] ** (1.0 / r))
            out[j] = error if error < ceiling else ceiling


@kernel
def write_errors(inertia: Floats, gains: Floats, r: float, scale: float, errors: Floats) -> None:
    """Set the last ``len(gains)`` errors, from the inertias after the last of those steps.

    The sum runs backwards, so it only ever adds.
    """
    inertia_left, start = _total(raw(inertia), len(errors)), len(errors) - len(gains)
    gain, out, ceiling = raw(gains), raw(errors[start:]), errors[start - 1]
    for j in range(len(gains) - 1, -1, -1):
        out[j] = inertia_left
        inertia_left += gain[j]
    take_roots(out, len(gains), r, scale, ceiling)
