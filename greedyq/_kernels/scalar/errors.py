"""The error after each insertion of a batch.

Let a batch take the sequence from m to n points, and let g_k be the gain of point k. Then

    e_n^r     = the sum of the inertias of all gaps between the n points,
    e_(k-1)^r = e_k^r + g_k,    for k = n, n - 1, ..., m + 2.

The first line sums the local inertias of the paper's section 4.1, of which each insertion has
replaced one by two. The second runs backwards, so that it only adds positive terms. Subtracting
gains from e_1^r would lose all digits, because e_n^r falls like n^-r.

What is stored for point k is min(scale * e_k, the stored error of point m). The factor converts
from the table's units, and the minimum keeps rounding from raising the error between batches.
For a symmetric law this file sums only the left side's e_k^r, and mirror.py finds the errors.
"""

import numpy as np

from ..jit import Floats, helper, inline
from ..simd import filled, load, magnitude, total

_LANES = 32  # partial sums, which advance side by side in vector registers


@inline
def _total_inertia(inertia: Floats, stop: int) -> float:
    """Return the sum of ``abs(inertia[:stop])``. A sign only marks a gap that cannot be split."""
    sums, whole, rest = filled(0.0, _LANES), stop - stop % _LANES, 0.0
    for i in range(0, whole, _LANES):
        sums = sums + magnitude(load(inertia, i, _LANES))
    for i in range(whole, stop):
        rest += abs(inertia[i])
    return total(sums) + rest


@helper
def take_roots(out: Floats, start: int, stop: int, r: float, scale: float) -> None:
    """Replace each e^r in ``out[start:stop]`` by min(scale * e, ``out[start - 1]``)."""
    ceiling = out[start - 1]
    if r == 2.0:  # a loop of its own, with no call to pow
        for j in range(start, stop):
            error = scale * np.sqrt(out[j])
            out[j] = error if error < ceiling else ceiling
    else:
        for j in range(start, stop):
            error = scale * (out[j] if r == 1.0 else out[j] ** (1.0 / r))
            out[j] = error if error < ceiling else ceiling


@helper
def write_errors(
    inertia: Floats, gains: Floats, start: int, stop: int, r: float, scale: float, errors: Floats
) -> None:
    """Write ``errors[start:stop]``, for a batch that made those entries with the given ``gains``.

    ``inertia`` and ``errors`` are fields of `LinkedPoints`.
    """
    error_to_the_r = _total_inertia(inertia, stop)
    for k in range(stop - 1, start - 1, -1):
        errors[k] = error_to_the_r
        error_to_the_r += gains[k - start]
    take_roots(errors, start, stop, r, scale)
