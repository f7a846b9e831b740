"""Tables of discrete laws: data, and probability mass functions on the integers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import warn
from .._kernels.jit import Floats
from .survey import infinite_moment
from .tables import Doubt, Tabulated, atom_table

_EXACT = 1 << 20  # integers to either side of the median that are listed one by one
_LUMPS = 1 << 14  # beyond them, runs of integers merge into this many atoms per doubling


def merge_ties(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Return the sorted, distinct values that have mass, and masses that sum to 1."""
    if weights is None:
        atoms, mass = np.sort(values), np.broadcast_to(1.0, len(values))
    else:
        order = np.argsort(values)
        mass = np.ldexp(weights[order], -np.frexp(weights.max())[1])
        atoms, mass = values[order][mass > 0], mass[mass > 0]
    fresh = atoms[1:] != atoms[:-1]
    if not fresh.all():
        starts = np.append(0, np.flatnonzero(fresh) + 1)
        atoms, mass = atoms[starts], np.add.reduceat(mass, starts)
    return atoms, mass / (len(values) if weights is None else mass.sum())


def _side(
    name: str, pmf: Callable[[Floats], Any], median: float, sign: int, room: float, r: float
) -> tuple[Floats, Floats, Floats, float]:
    """List one side of a law: distances, masses, run lengths and the moment left out."""
    parts = [(np.empty(0), np.empty(0), np.empty(0))]
    start, stop, moments, left_out = 1.0, 64.0, [0.0], 0.0
    while start <= room:
        run = 1.0 if stop <= _EXACT else 2 * (stop // (4 * _LUMPS)) + 1
        first = np.arange(start, min(stop, room + 1), run)
        runs = np.minimum(run, room + 1 - first)
        distance = first + 0.5 * (runs - 1)
        mass = (
            np.nan_to_num(np.asarray(pmf(median + sign * np.floor(distance)), dtype=float)) * runs
        )
        parts.append((distance, mass, runs))
        moments.append(float(mass @ distance**r))
        start, stop = first[-1] + runs[-1], 2 * stop
        if room > _EXACT and moments[-1] <= (1e-280 if stop < 4096 else 1e-40) * sum(moments):
            break
        if abs(median) + stop > 2.0**52 and start <= room:
            ratio = moments[-1] / moments[-2] if moments[-2] else 0.0
            if not ratio < 0.9999:
                raise infinite_moment(name, r)
            left_out = moments[-1] * ratio / (1 - ratio)
            break
    distance, mass, runs = (np.concatenate(part) for part in zip(*parts, strict=True))
    return distance, mass, runs, left_out


def tabulate_lattice(
    name: str,
    pmf: Callable[[Floats], Any],
    support: tuple[float, float],
    median: float,
    r: float,
    loc: float,
) -> Tabulated:
    """Tabulate ``loc + K`` for an integer-valued K."""
    with np.errstate(all="ignore"):
        below = _side(name, pmf, median, -1, median - support[0], r)
        above = _side(name, pmf, median, 1, support[1] - median, r)
        offset = np.concatenate([-below[0][::-1], [0.0], above[0]])
        mass = np.concatenate([below[1][::-1], pmf(np.array([median])), above[1]])
        runs = np.concatenate([below[2][::-1], [1.0], above[2]])
    total = mass.sum()
    if not total > 0:
        raise ValueError(f"{name} has no mass on the integers")
    if abs(total - 1) > 1e-7:
        warn(f"the probabilities of {name} sum to {total:.9g}, not 1; they were rescaled")
    offset, runs, mass = (a[mass > 1e-300] for a in (offset, runs, mass / total))
    table = atom_table(
        loc + (median + offset), mass, r, float(mass @ np.abs(offset) ** r) ** (1 / r)
    )
    merged = mass @ (0.5 * (runs - 1)) ** r / (r + 1)
    return Tabulated(table, Doubt(missing=(below[3] + above[3] + merged) / table.scale**r))
