"""Tables of laws on the integers, from their probability mass functions (pmf).

scipy's generic ``ppf`` and ``cdf`` are avoided, because they sum the pmf, which can take gigabytes.
Integers are listed outwards from one or more *centres* until the rest is negligible. Near a centre
each integer is an atom. Farther out, a *run* of consecutive integers is merged into one atom at its
middle. If mass is then missing, more centres are sought.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import warn
from .extent import infinite_moment
from .source import invert, real_values
from .tables import ErrorBound, Tabulated, atom_table

_ONE_BY_ONE = 1 << 20  # integers on each side of a lone centre that are an atom each
_RUNS_PER_DOUBLING = 1 << 14  # beyond those, the atoms for each doubling of the distance
_LARGEST = 2.0**52  # beyond it, floats cannot hold the midpoint of two integers
_MOST_CENTRES = 16  # the most peaks about which integers are listed
_PROBES = 4096  # points for each doubling of the distance, in the search for missing mass


@dataclass
class LatticeSource:
    """A law on the integers from ``lo`` to ``hi``, to be tabulated.

    ``middle`` returns a point in the bulk of the law. It is given only for scipy's own laws, whose
    mass lies about that point or at an end. ``cdf`` is given only if it has its own formula, and
    does not just sum the pmf.
    """

    name: str
    pmf: Callable[[Floats], Any]
    lo: float
    hi: float
    middle: Callable[[], Any] | None = None
    cdf: Callable[[Floats], Any] | None = None

    @property
    def is_short(self) -> bool:
        """Whether the support is so short that every integer in it is an atom of the table."""
        return bool(self.hi - self.lo <= _ONE_BY_ONE)

    def __call__(self, k: Floats) -> Floats:
        """Return the pmf at k, with 0 in place of values that are not finite."""
        mass = np.nan_to_num(real_values(self.pmf, k, "pmf"), posinf=0.0)
        if mass.min(initial=0.0) < -1e-15:
            raise ValueError(f"the pmf of {self.name} is negative at {k[mass.argmin()]:.0f}")
        return np.maximum(mass, 0.0)


class _Listing:
    """The atoms of a law on the integers, listed outwards from some centres.

    ``atoms`` is sorted. Each has a ``mass``, and stands for the number of integers in ``runs``.
    ``total`` is the sum of the masses, and ``left_out`` estimates the r-th moment beyond the atoms.
    """

    def __init__(self, law: LatticeSource, r: float, centres: Floats, known: Floats) -> None:
        """List outwards from the sorted centres, at least as far as the ``known`` integers."""
        self.law, self.r, self.exact = law, r, _ONE_BY_ONE // len(centres)
        self.left_out = 0.0
        self._blocks = [np.stack([centres, law(centres), np.ones(len(centres))])]
        for a, b in pairwise(centres):
            self._walk(a, 1, 1, (b - a) // 2, np.inf)
            self._walk(b, -1, 1, (b - a - 1) // 2, np.inf)
        for centre, sign, end in ((centres[0], -1, law.lo), (centres[-1], 1, law.hi)):
            room, least = sign * (end - centre), (sign * (known - centre)).max(initial=0)
            if room <= self.exact:
                self._walk(centre, sign, 1, room, np.inf)
            elif abs(end) > _LARGEST or self._is_flat(end, -sign):
                self._walk(centre, sign, 1, room, least)
            elif self._walk(centre, sign, 1, half := max(room // 2, self.exact), least):
                self._walk(end, -sign, 0, room - half - 1, np.inf)  # mass may crowd at the end
        rows = np.concatenate(self._blocks, axis=1)
        self._blocks.clear()
        self.atoms, self.mass, self.runs = rows[:, np.argsort(rows[0], kind="stable")]
        self.total = float(self.mass.sum())

    def _is_flat(self, end: float, inwards: int) -> bool:
        """Tell whether the pmf is nearly constant over the last 100 integers at an end."""
        mass = self.law(end + inwards * np.array([0.0, 1.0, 99.0]))
        return bool(np.ptp(mass) <= 1e-3 * mass.max())

    def _walk(self, origin: float, sign: int, start: float, room: float, least: float) -> bool:
        """List the integers origin + sign * k, for k from ``start`` to ``room``.

        Once k is past ``least``, stop if a doubling of k adds next to nothing to the r-th moment.
        Stop also before passing `_LARGEST`. Return whether ``room`` was reached.
        """
        stop, moments = 64.0, [0.0]
        while start <= room:
            run = 1.0 if stop <= self.exact else 2 * (stop // (4 * _RUNS_PER_DOUBLING)) + 1
            first = np.arange(start, min(stop, room + 1), run)
            runs = np.minimum(run, room + 1 - first)
            distance = first + 0.5 * (runs - 1)
            mass = self.law(origin + sign * np.floor(distance)) * runs
            self._blocks.append(np.stack([origin + sign * distance, mass, runs])[:, mass > 0])
            moments.append(float(mass[mass > 0] @ distance[mass > 0] ** self.r))
            start, stop = first[-1] + runs[-1], 2 * stop
            if start > least and moments[-1] <= (1e-280 if stop < 4096 else 1e-40) * sum(moments):
                return False
            if abs(origin + sign * stop) > _LARGEST and start <= room:
                self._extrapolate(moments)
                return False
        return True

    def _extrapolate(self, moments: list[float]) -> None:
        """Add the rest of a tail to ``left_out``, or raise if it does not converge.

        ``moments`` holds the r-th moment of each doubling, and is continued as a geometric series.
        """
        ratio = moments[-1] / moments[-2] if moments[-2] else np.inf if moments[-1] else 0.0
        if ratio < 0.9999:
            self.left_out += moments[-1] * ratio / (1 - ratio)
        elif ratio < 0.9999 * 2 ** (self.r + 1) and np.isinf(self.law.hi - self.law.lo):
            raise infinite_moment(self.law.name, self.r)
        else:
            raise _too_wide(self.law.name)

    def noise(self) -> float:
        """Estimate the relative rounding error of the pmf, from its fourth differences."""
        if not self.total > 0:
            return 0.0
        ranks = np.searchsorted(np.cumsum(self.mass), self.total * np.linspace(0.02, 0.98, 32))
        k = np.floor(self.atoms[ranks])[:, None] + np.arange(5)
        rough = np.nan_to_num(np.abs(np.diff(np.log(self.law(k)), 4)), nan=1.0)
        # The differences measure noise only on a very wide law, where the true ones are smaller.
        wide = np.ptp(k) > 10_000 and np.quantile(rough, 0.75) < 0.1
        return float(np.quantile(rough, 0.75)) / 8 if wide else 0.0


def _too_wide(name: str) -> ValueError:
    return ValueError(f"{name} reaches beyond 2**52, where floats cannot list the integers")


def _find_centres(law: LatticeSource, start: float) -> tuple[Floats, Floats]:
    """Probe the pmf widely for missing mass; return ``centres`` and ``known`` for a `_Listing`.

    The centres are the highest peaks that lie well apart. The known integers include every probe
    that has mass.
    """
    steps = np.unique(np.floor(np.exp2(np.arange(52 * _PROBES) / _PROBES)))
    steps = np.union1d(steps, np.outer(np.arange(1000), 10.0 ** np.arange(16)))  # round numbers
    parts = [start - steps, start + steps, law.hi - steps, -steps, steps]
    if law.cdf is not None:
        levels = np.append((np.arange(256) + 0.5) / 256, [1e-12, 1 - 1e-12])
        parts.append(np.ceil(invert(law.cdf, levels, law.lo - 1, law.hi)))
    k = np.unique(np.concatenate(parts))
    k = k[(law.lo <= k) & (k <= law.hi) & (np.abs(k) < _LARGEST)]
    mass = law(k)
    around = np.pad(mass, 4)
    is_peak = mass >= np.maximum(around[3:-5], around[5:-3])
    is_peak &= mass > 1.001 * 0.5 * (around[:-8] + around[8:])
    centres: list[float] = []
    for x in k[is_peak][np.argsort(-mass[is_peak], kind="stable")]:
        if len(centres) < _MOST_CENTRES and all(abs(x - c) > 1 << 16 for c in centres):
            centres.append(x)
    known = np.concatenate([k[mass > 0], [start - _ONE_BY_ONE, start + _ONE_BY_ONE]])
    known = np.append(known, np.add.outer(centres, [-_ONE_BY_ONE, _ONE_BY_ONE]))
    return np.sort(centres or [start]), known


def _list_all(law: LatticeSource, r: float, search: bool) -> _Listing:
    """List a law from one centre. If mass is missing and ``search`` is set, list it from more."""
    start = float(np.clip(0.0, law.lo, law.hi))
    if law.middle is not None:
        middle = float(law.middle())
        start = float(np.clip(np.round(middle), law.lo, law.hi)) if np.isfinite(middle) else start
    if not abs(start) < _LARGEST:
        raise _too_wide(law.name)
    margin = 0 if law.middle else 256
    listing = _Listing(law, r, np.array([start]), start + np.array([-margin, margin]))
    complete = max(start - law.lo, law.hi - start) <= _ONE_BY_ONE
    # In a user's law, a distant mode of tiny mass can hold most of the variance.
    slack = 1e-7 if law.middle else 1e-12
    if complete or not search or abs(listing.total - 1) <= slack:
        return listing
    if abs(listing.total - 1) <= 3 * listing.noise():
        return listing
    del listing
    return _Listing(law, r, *_find_centres(law, start))


def tabulate_lattice(law: LatticeSource, r: float, loc: float, strict: bool) -> Tabulated:
    """Tabulate the law of ``loc + K``, where ``law`` describes K.

    If ``strict``, missing mass is sought, and one of scipy's own laws is refused if it still does
    not sum to 1. Any other law that does not sum to 1 is rescaled, with a warning unless the
    noise of its pmf explains the difference.
    """
    with np.errstate(all="ignore"):
        listing = _list_all(law, r, strict)
        total, noise = listing.total, 0.0
        if not total > 0:
            raise ValueError(f"no mass of {law.name} was found on the integers")
        if abs(total - 1) > 1e-7:
            fault = f"the probabilities of {law.name} sum to {total:.9g}, not 1"
            if abs(total - 1) <= 3 * listing.noise():
                noise = abs(total - 1)
            elif law.middle and strict:
                raise ValueError(f"{fault}, as scipy computes them, so it cannot be quantized")
            else:
                warn(f"{fault}, and a search found no more; they were rescaled")
    kept = listing.mass > 1e-300
    atoms, runs, mass = listing.atoms[kept], listing.runs[kept], listing.mass[kept] / total
    median = atoms[np.searchsorted(np.cumsum(mass), 0.5)]
    table = atom_table(loc + atoms, mass, r, float(mass @ np.abs(atoms - median) ** r) ** (1 / r))
    merged = mass @ (0.5 * (runs - 1)) ** r / (r + 1)  # the inertia inside the runs
    return Tabulated(table, ErrorBound(noise, noise, (listing.left_out + merged) / table.scale**r))
