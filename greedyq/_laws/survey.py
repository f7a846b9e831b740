"""Find where a density lives and how far its tails matter, before it is fitted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._kernels.jit import Floats
from .tables import DEEPEST

_QUARTILES = np.array([0.25, 0.5, 0.75])


@dataclass
class Source:
    """A density to tabulate. With a ``cdf`` it is normalised, and is checked against it."""

    name: str
    pdf: Callable[[Floats], Any]
    lo: float
    hi: float
    breakpoints: Floats = field(default_factory=lambda: np.empty(0))
    landmarks: Floats = field(default_factory=lambda: np.empty(0))  # where to look closely
    cdf: Callable[[Any], Any] | None = None
    sf: Callable[[Any], Any] | None = None
    ppf: Callable[[Any], Any] | None = None
    tail_index: float = np.inf  # moments of this order and above are known to be infinite

    def __call__(self, x: Floats) -> Floats:
        """Evaluate the density, whose values may be NaN or infinite."""
        flat = x.flatten()
        try:
            raw = np.asarray(self.pdf(flat))
        except OverflowError:  # Boost raises where other densities return inf
            if x.size == 1:
                return np.full(x.shape, np.nan)
            return np.concatenate([self(part) for part in np.array_split(flat, 2)]).reshape(x.shape)
        if raw.dtype.kind not in "biuf" or raw.shape not in (flat.shape, ()):
            raise ValueError(
                f"pdf must return one real number per point, shape {flat.shape}, "
                f"not {raw.dtype} of shape {raw.shape}"
            )
        values = (
            raw.astype(np.float64).reshape(x.shape) if raw.ndim else np.full(x.shape, 1.0 * raw)
        )
        if (values < 0).any():
            # Formulas that cancel dip below zero by a rounding error.
            slack = 1e-14 * np.max(values, where=np.isfinite(values), initial=0.0)
            if (values < -max(slack, 1e-9 if self.cdf else 0.0)).any():
                worst = np.nanargmin(values)
                raise ValueError(
                    f"the density of {self.name} is negative: "
                    f"{values.flat[worst]:.3g} at x = {x.flat[worst]:.6g}"
                )
            values[values < 0] = 0.0
        return values


class Survey(NamedTuple):
    """First panel edges, and the scales against which accuracy is judged."""

    edges: Floats
    centre: float
    width: float  # of the bulk
    spread: float  # roughly the L^r distance to the centre
    mass: float
    missing: float  # r-th moment beyond the edges, relative to mass * spread^r


def _probes(source: Source, octaves: tuple[int, int], per_octave: int) -> Floats:
    """Spread points geometrically about 0, the breakpoints and the ends of the support."""
    lo, hi = source.lo, source.hi
    steps = np.exp2(np.arange(octaves[0] * per_octave, octaves[1] * per_octave) / per_octave)
    if hi - lo < np.inf:
        steps = (hi - lo) * steps[steps < 0.5]
        parts = [
            lo + steps,
            hi - steps,
            lo + (hi - lo) * np.arange(16 * per_octave) / (16 * per_octave),
        ]
    else:
        parts = [lo + steps, hi - steps]
    if lo < 0 < hi or (source.cdf is None and lo != 0 != hi):
        parts += [steps, -steps]
    parts += [p + sign * steps[::8] for p in source.breakpoints[:64] for sign in (-1, 1)]
    x = np.unique(np.concatenate(parts))
    return x[(lo < x) & (x < hi)]


def _weigh(source: Source, x: Floats) -> tuple[Floats, Floats]:
    """Return the density at sorted points, and a rough mass for each."""
    if len(x) < 2:
        raise ValueError(f"the support of {source.name} holds too few floating-point numbers")
    values = source(x)
    values[~np.isfinite(values)] = 0.0
    steps = np.diff(x, prepend=x[0], append=x[-1])
    return values, 0.5 * values * (steps[1:] + steps[:-1])


def _bulk(source: Source) -> tuple[Floats, Floats, Floats, Floats]:
    """Return quartiles, landmarks, and probes with their masses."""
    landmarks = source.landmarks
    if source.ppf is not None:
        # Many laws get their ppf by root-finding: use it only if a glance is not enough.
        x = _probes(source, (-10, 8), 3)
        mass = _weigh(source, x)[1]
        if not (abs(mass.sum() - 1) < 0.15 and mass.max() < 0.5):
            x = np.clip(np.asarray(source.ppf(_QUARTILES), dtype=float), source.lo, source.hi)
            if not np.isfinite(x).all():
                raise ValueError(f"the quartiles of {source.name} are not finite numbers")
            return x, landmarks, x, np.full(3, 1 / 3)
    else:
        for octaves, per_octave in (((-10, 14), 128), ((-40, 60), 1024), ((-1000, 1000), 16)):
            x = _probes(source, octaves, per_octave)
            if per_octave == 128:
                x = np.union1d(x, _probes(source, (-60, 60), 2))
            values, mass = _weigh(source, x)
            if mass.sum() > 0:
                break
        else:
            raise ValueError(
                f"{source.name} has no mass: its density is 0 or NaN wherever it was probed; "
                "if it is a narrow peak, give its position in breakpoints"
            )
        # A probe that stands out may be the flank of a peak between its neighbours.
        fence = np.concatenate([values[:1], values, values[-1:]])
        excess = values - 0.5 * (fence[:-2] + fence[2:])
        sharp = np.flatnonzero(excess > 1e-3 * values)
        sharp = sharp[(excess[sharp] >= np.roll(excess, 1)[sharp]) & (values[sharp] > DEEPEST)]
        peaks = np.flatnonzero((values > fence[:-2]) & (values >= fence[2:]))
        picks = np.union1d(
            peaks[np.argsort(-mass[peaks])[:256]], sharp[np.argsort(-mass[sharp])[:64]]
        )
        around = np.linspace(x[np.maximum(picks - 1, 0)], x[np.minimum(picks + 1, len(x) - 1)], 9)
        seen = np.flatnonzero(values > 0)
        landmarks = np.concatenate(
            [around.ravel(), x[seen[[0, -1]]][mass[seen[[0, -1]]] > 1e-30 * mass.max()]]
        )
        if mass.max() > 0.1 * mass.sum():
            i = int(mass.argmax())
            x = np.union1d(x, np.linspace(x[max(i - 1, 0)], x[min(i + 1, len(x) - 1)], 4097))
            mass = _weigh(source, x)[1]
    total = np.cumsum(mass)
    where = np.searchsorted(total, _QUARTILES * total[-1]) + np.array([-1, 0, 1])
    return x[np.clip(where, 0, len(x) - 1)], landmarks, x, mass


def _march(
    source: Source, centre: float, width: float, sign: int, r: float, floor: float, known: float
) -> tuple[Floats, Floats, float]:
    """Walk into a tail until it is negligible, and at least ``known`` from the centre.

    Return distances in widths, the log of the r-th moment near each, and the log of the
    moment left out.
    """
    room = ((source.hi if sign > 0 else source.lo) - centre) * sign / width
    limit = min(room, 2.0 ** (940 / max(r, 1.0)), 1e300 / width)
    distance, level = np.empty(0), np.empty(0)
    for start, stop in ((0, 12), (12, 24), (24, 80), (80, 300), (300, 2000)):
        steps = np.exp2(0.5 * np.arange(start, stop))
        steps = steps[steps < limit]
        if len(steps) == 0:
            break
        values = source(centre + sign * width * steps)
        values[~(np.isfinite(values) & (values > 1e-305))] = 0.0
        distance = np.append(distance, steps)
        level = np.append(level, np.log(0.35 * values * width) + (r + 1) * np.log(steps))
        negligible = level[-2:].max() < np.log(floor) + max(level.max(), -1e300)
        if (negligible or level.max() == -np.inf) and steps[-1] * width > known:
            break
    matters = np.flatnonzero(level > np.log(floor) + level.max(initial=-np.inf))
    last = max(matters[-1] if len(matters) else 0, np.searchsorted(distance, known / width))
    if len(distance) == 0 or (last >= len(distance) - 1 and limit == room):
        return np.append(distance, room), np.append(level, -np.inf), -np.inf
    last = min(last, len(distance) - 1)
    ends_early = last + 1 == len(distance) or level[last + 1] == -np.inf
    if ends_early and last >= 16 and np.isfinite(level[last - 16 : last + 1]).all():
        slope, earlier = (
            (level[last] - level[last - 8]) / 8,
            (level[last - 8] - level[last - 16]) / 8,
        )
        # A power law that stops dead this far out has underflowed, not ended.
        far = last >= 60 or last + 1 == len(distance)
        if far and abs(slope - earlier) < 0.1 * (1 + abs(slope)):
            if slope > -1e-5 and room == np.inf:
                raise infinite_moment(source.name, r)
            left_out = level[last] - np.log(-min(slope, -1e-5))
            return distance[: last + 1], level[: last + 1], left_out
    return distance[: last + 2], level[: last + 2], -np.inf


def infinite_moment(name: str, r: float) -> ValueError:
    """Return the error for a law whose r-th moment diverges."""
    moment = {1: "mean", 2: "variance"}.get(r, f"moment of order {r:g}")  # type: ignore[call-overload]
    return ValueError(
        f"{name} has infinite {moment}, or a tail too heavy to tell, "
        f"so every L^{r:g} error is infinite; truncate the law or lower the order"
    )


def survey(source: Source, r: float, floor: float) -> Survey:
    """Lay out first panels that cover all but a share ``floor`` of the r-th moment."""
    quartiles, landmarks, x, mass = _bulk(source)
    centre, total = float(quartiles[1]), float(mass.sum())
    width = max(0.5 * float(quartiles[2] - quartiles[0]), 64 * np.spacing(abs(centre)), 1e-290)
    known = np.concatenate([[centre], landmarks, source.breakpoints])
    parts = [known, centre + width * np.arange(-4, 5) / 4]
    levels = [np.log(mass) + r * np.log(np.abs(x - centre) / width + 0.5)]
    ends, missing = [], -np.inf
    for sign, end in ((-1, source.lo), (1, source.hi)):
        reach = float((sign * (known - centre)).max())
        distance, level, left_out = _march(source, centre, width, sign, r, floor, reach)
        reached = distance[-1] == (end - centre) * sign / width
        ends.append(end if reached else centre + sign * width * distance[-1])
        parts.append(centre + sign * width * distance[:-1])
        levels.append(level)
        missing = np.logaddexp(missing, left_out)
    moment = max(np.logaddexp.reduce(np.concatenate(levels[1:])), np.logaddexp.reduce(levels[0]))
    spread = width * np.exp((moment - np.log(total)) / r)
    if not spread < 1e300:
        raise infinite_moment(source.name, r)
    edges = np.unique(np.clip(np.concatenate([*parts, ends, [0.0]]), ends[0], ends[1]))
    return Survey(edges, centre, width, spread, total, float(np.exp(missing - moment)))
