"""Find where a density's mass lies and how far its tails matter, before it is fitted.

The density is evaluated at *probes*, which are spaced geometrically so as to cover every scale; an
*octave* is a doubling of the distance. The probes give rough quartiles, and *landmarks*: points
around each peak, which become panel edges so that the fit cannot step over it. Each tail is then
followed outwards until its share of the r-th moment is below the floor.
"""

from typing import NamedTuple

import numpy as np

from ..._kernels.jit import Floats
from ..._support.arrays import clipped, distinct
from .source import Source
from .tables import DEEPEST

_QUARTILES = np.array([0.25, 0.5, 0.75])
# The searches to try in turn while mass is missing. Each is a range of octaves, as powers of two,
# and the number of probes in an octave.
FINER_SEARCHES = (((-40, 60), 1024), ((-1000, 1000), 16), ((-4, 28), 32768))


class NoMassError(ValueError):
    """The density or cdf that was tried does not give the law a valid mass."""


class Extent(NamedTuple):
    """The edges of the first panels, and the scales against which a fit's accuracy is judged."""

    edges: Floats
    centre: float  # roughly the median
    width: float  # roughly half the interquartile range
    spread: float  # roughly the L^r distance to the centre
    mass: float  # roughly the integral of the density
    missing: float  # r-th moment beyond the edges, relative to mass * spread^r


def _probes(source: Source, octaves: tuple[int, int], per_octave: int) -> Floats:
    """Spread points geometrically about 0, the breakpoints and the ends of the support."""
    lo, hi = source.lo, source.hi
    steps = np.exp2(np.arange(octaves[0] * per_octave, octaves[1] * per_octave) / per_octave)
    evenly = []
    if hi - lo < np.inf:
        steps = (hi - lo) * steps[steps < 0.5]
        evenly = [lo + (hi - lo) * np.arange(16 * per_octave) / (16 * per_octave)]
    parts = [lo + steps, hi - steps, *evenly]
    if lo < 0 < hi or (not source.is_normalised and lo != 0 != hi):
        parts += [steps, -steps]
    parts += [p + sign * steps[::8] for p in source.breakpoints[:64] for sign in (-1, 1)]
    x = distinct(np.concatenate(parts))
    return x[(lo < x) & (x < hi)]


def _weigh(source: Source, x: Floats) -> tuple[Floats, Floats]:
    """Return the density at sorted points, and each one's mass by the trapezoidal rule."""
    if len(x) < 2:
        raise ValueError(f"the support of {source.name} holds too few floating-point numbers")
    values = source(x)
    values[~np.isfinite(values)] = 0.0
    padded = np.concatenate([x[:1], x, x[-1:]])
    return values, 0.5 * values * (padded[2:] - padded[:-2])


def _landmarks(x: Floats, values: Floats, mass: Floats) -> Floats:
    """Return points around the peaks that the probes x show, and the outermost probes with mass."""
    # A probe that stands out may be the flank of a peak between its neighbours.
    padded = np.concatenate([values[:1], values, values[-1:]])
    excess = values - 0.5 * (padded[:-2] + padded[2:])
    sharp = np.flatnonzero(excess > 1e-3 * values)
    sharp = sharp[(excess[sharp] >= np.roll(excess, 1)[sharp]) & (values[sharp] > DEEPEST)]
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    picks = np.union1d(tops[np.argsort(-mass[tops])[:256]], sharp[np.argsort(-mass[sharp])[:64]])
    around = np.linspace(x[np.maximum(picks - 1, 0)], x[np.minimum(picks + 1, len(x) - 1)], 9)
    ends = np.flatnonzero(values > 0)[[0, -1]]
    return np.append(around, x[ends][mass[ends] > 1e-30 * mass.max()])


def peaks(source: Source, octaves: tuple[int, int], per_octave: int) -> Floats:
    """Return the landmarks that one of the `FINER_SEARCHES` finds."""
    x = _probes(source, octaves, per_octave)
    values, mass = _weigh(source, x)
    return _landmarks(x, values, mass) if values.any() else x[:0]


def _search(source: Source) -> tuple[Floats, Floats, Floats]:
    """Probe ever more finely until some mass shows; return landmarks, probes and their masses."""
    for octaves, per_octave in (((-10, 14), 128), *FINER_SEARCHES):
        x = _probes(source, octaves, per_octave)
        if per_octave == 128:
            x = np.union1d(x, _probes(source, (-60, 60), 2))
        values, mass = _weigh(source, x)
        if mass.any() or source.cdf is not None:  # a cdf is a better guide than more probes
            break
    if not mass.any():
        return x[:0], x, mass
    landmarks = _landmarks(x, values, mass)
    if mass.max() > 0.1 * mass.sum():  # one probe has much of the mass, so look closely around it
        i = int(mass.argmax())
        x = np.union1d(x, np.linspace(x[max(i - 1, 0)], x[min(i + 1, len(x) - 1)], 4097))
        mass = _weigh(source, x)[1]
    return landmarks, x, mass


def _bulk(source: Source) -> tuple[Floats, Floats, Floats, Floats]:
    """Locate the bulk of the mass; return rough quartiles, landmarks, probes and their masses."""
    landmarks = source.landmarks
    is_found = False
    if source.is_scipys:
        # Many laws get their quantiles by slow root-finding, so try a few probes first.
        x = _probes(source, (-10, 8), 3)
        mass = _weigh(source, x)[1]
        is_found = abs(mass.sum() - 1) < 0.15 and mass.max() < 0.5
    # A user's law is always searched, since it may have small modes that its quartiles miss.
    if not (is_found or (source.is_scipys and source.cdf)):
        found, x, mass = _search(source)
        landmarks, is_found = np.append(landmarks, found), abs(mass.sum() - 1) < 0.15
    if source.cdf is not None and not is_found:
        x = source.quantiles(_QUARTILES)
        return x, landmarks, x, np.full(3, 1 / 3)
    if not mass.any():
        raise NoMassError(
            f"{source.name} has no mass: its density is 0 or NaN wherever it was probed; "
            "if it is a narrow peak, give its position in the breakpoints of a gq.Density"
        )
    total = mass.cumsum()
    where = total.searchsorted(_QUARTILES * total[-1]) + np.array([-1, 0, 1])
    return x[clipped(where, 0, len(x) - 1)], landmarks, x, mass


def _least_width(source: Source, centre: float, r: float) -> float:
    """Return a lower limit on the width, so that `_follow_tail` gets to where the r-th moment is.

    Most of the mass of a law such as gamma(0.001) lies within 1e-100 of 0, but none of its variance
    does.
    """
    x = _probes(source, (-1000, 20), 1)
    log_moment = np.log(_weigh(source, x)[1]) + r * np.log(np.abs(x - centre))
    distance = float(np.abs(x - centre)[log_moment.argmax()])
    return 1e-12 * distance if log_moment.max() > -np.inf else 0.0


def _follow_tail(
    source: Source, centre: float, width: float, sign: int, r: float, floor: float, least: float
) -> tuple[Floats, Floats, float]:
    """Step into the tail on the side ``sign``, past the distance ``least``, until negligible.

    The distance from the centre grows by sqrt(2) at each step. Return the distances, the logarithm
    of the part of the r-th moment near each, and the logarithm of the part beyond the last, all
    with ``width`` as the unit of length. Raise if the r-th moment diverges.
    """
    room = ((source.hi if sign > 0 else source.lo) - centre) * sign / width
    limit = min(room, 2.0 ** (940 / max(r, 1.0)), 1e300 / width)
    distance, log_moment, highest, log_floor = np.empty(0), np.empty(0), -np.inf, np.log(floor)
    for start, stop in ((0, 12), (12, 24), (24, 80), (80, 300), (300, 2000)):
        steps = np.exp2(0.5 * np.arange(start, stop))
        steps = steps[steps < limit]
        if len(steps) == 0:
            break
        values = source(centre + sign * width * steps)
        values[~(np.isfinite(values) & (values > 1e-305))] = 0.0
        distance = np.concatenate([distance, steps])
        # A step spans about log(2) / 2 = 0.35 times its distance.
        parts = np.log(0.35 * values * width) + (r + 1) * np.log(steps)
        log_moment = np.concatenate([log_moment, parts])
        highest = log_moment.max()
        negligible = log_moment[-2:].max() < log_floor + max(highest, -1e300)
        if (negligible or highest == -np.inf) and steps[-1] * width > least:
            break
    matters = (log_moment > log_floor + highest).nonzero()[0]
    last = max(matters[-1] if len(matters) else 0, distance.searchsorted(least / width))
    if len(distance) == 0 or (last >= len(distance) - 1 and limit == room):
        return np.append(distance, room), np.append(log_moment, -np.inf), -np.inf
    last = min(last, len(distance) - 1)
    ends_early = last + 1 == len(distance) or log_moment[last + 1] == -np.inf
    if ends_early and last >= 16 and np.isfinite(log_moment[last - 16 : last + 1]).all():
        earlier, slope = np.diff(log_moment[last - 16 : last + 1 : 8]) / 8
        # A power law that drops to 0 this far out has underflowed, not ended, so extrapolate it.
        far = last >= 60 or last + 1 == len(distance)
        if far and abs(slope - earlier) < 0.1 * (1 + abs(slope)):
            if slope > -1e-5 and room == np.inf:
                raise infinite_moment(source.name, r)
            left_out = log_moment[last] - np.log(-min(slope, -1e-5))
            return distance[: last + 1], log_moment[: last + 1], left_out
    return distance[: last + 2], log_moment[: last + 2], -np.inf


def infinite_moment(name: str, r: float) -> ValueError:
    """Return the error for a law whose r-th moment diverges."""
    moment = {1: "mean", 2: "variance"}.get(r, f"moment of order {r:g}")  # type: ignore[call-overload]
    return ValueError(
        f"{name} has infinite {moment}, or a tail too heavy to tell, "
        f"so every L^{r:g} error is infinite; truncate the law or lower the order"
    )


def find_extent(source: Source, r: float, floor: float) -> Extent:
    """Lay out the first panels, which cover all but the share ``floor`` of the r-th moment."""
    quartiles, landmarks, x, mass = _bulk(source)
    centre, total_mass = float(quartiles[1]), float(mass.sum())
    width = max(0.5 * float(quartiles[2] - quartiles[0]), 64 * np.spacing(abs(centre)), 1e-290)
    if width < 1e-12:
        width = max(width, _least_width(source, centre, r))
    known = np.concatenate([[centre], landmarks, source.breakpoints])
    parts = [known, centre + width * np.arange(-4, 5) / 4]
    log_moments = [np.log(mass) + r * np.log(np.abs(x - centre) / width + 0.5)]
    ends, missing = [], -np.inf
    for sign, end in ((-1, source.lo), (1, source.hi)):
        least = float((sign * (known - centre)).max())
        distance, log_moment, left_out = _follow_tail(source, centre, width, sign, r, floor, least)
        reached = distance[-1] == (end - centre) * sign / width
        ends.append(end if reached else centre + sign * width * distance[-1])
        parts.append(centre + sign * width * distance[:-1])
        log_moments.append(log_moment)
        missing = np.logaddexp(missing, left_out)
    in_tails = np.logaddexp.reduce(np.concatenate(log_moments[1:]))
    log_total = max(in_tails, np.logaddexp.reduce(log_moments[0]))
    stretch = (log_total - np.log(total_mass)) / r  # log(spread / width); rough for a low order
    spread = width * np.exp(stretch if r >= 1 else np.clip(stretch, -3, 10))
    if not spread < 1e300:
        raise infinite_moment(source.name, r)
    edges = distinct(clipped(np.concatenate([*parts, ends, [0.0]]), ends[0], ends[1]))
    return Extent(edges, centre, width, spread, total_mass, float(np.exp(missing - log_total)))
