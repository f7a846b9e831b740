"""Fit a law by its distribution function, where the density is unknown or falls short.

The cdf is interpolated on adaptive panels and the polynomials are differentiated. No peak,
however narrow, can hide between the nodes. The price is an absolute noise of about 1e-16 in
every probability, which blurs a tail unless the law has a formula of its own for it.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._kernels.tables.polynomial import TERMS
from .extent import NoMassError, infinite_moment
from .panel_fit import TO_POWERS, is_noise, split_evenly
from .source import Source, real_values
from .tables import MEANS, DensityPanels

_DEGREE = TERMS + 2  # two terms beyond those of the density's integral estimate the error
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T
# These matrices multiply a row on its right. The first takes Chebyshev coefficients to the
# coefficients of powers in the derivative, and the second takes those to values at the nodes.
_TO_SLOPE = chebyshev.chebder(np.eye(TERMS + 1)).T @ TO_POWERS
_AT_NODES = np.vander(_NODES, TERMS, increasing=True).T
_ROUNDING = 1e-15  # the relative error assumed in a value of the cdf, and in a node
_MOST_PANELS = 100_000  # once so many have been tried, the rest are accepted as they are


def _tail(source: Source, x: Floats, upper: bool) -> Floats:
    """Return the probability above x if ``upper``, and otherwise that below x."""
    assert source.cdf is not None
    if upper and source.sf is not None:
        return real_values(source.sf, x, "sf")
    below = real_values(source.cdf, x, "cdf")
    return 1 - below if upper else below


def _tail_edges(source: Source, origin: float, upper: bool, r: float, floor: float) -> Floats:
    """Return edges at doubling distances, up to the support's end or a negligible tail."""
    end, sign = (source.hi, 1) if upper else (source.lo, -1)
    edges, moment, before = [origin], 0.0, 1.0
    for octave in range(int(940 / max(r, 2))):
        x = origin + sign * 2.0**octave
        if sign * (x - end) >= 0:
            return np.array([*edges, end])
        tail = float(_tail(source, np.array([x]), upper)[0])
        if tail != tail or (tail >= before and before < 1e-12):  # only noise is left
            break
        edges.append(x)
        moment, before = max(moment, tail * 2.0 ** (octave * r)), tail
        if tail * 2.0 ** (octave * r) <= floor * moment:
            break
    return np.array(edges)


def _interpolate(source: Source, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """Return the cdf at each panel's nodes, and the Chebyshev series of its rise over the panel.

    Above the median, the values are cdf - 1 if there is a survival function, which keeps digits.
    """
    x = lo[:, None] + 0.5 * (hi - lo)[:, None] * (1 + _NODES)
    x[:, -1] = hi
    values = _tail(source, x, False)
    if source.sf is not None and (upper := values[:, 0] > 0.5).any():
        values[upper] = -_tail(source, x[upper], True)
    if not np.isfinite(values).all():
        where = x[~np.isfinite(values)][0]
        raise NoMassError(f"the cdf of {source.name} is not a finite number at x = {where:.6g}")
    if (fall := np.diff(values)).min() < -1e-7:
        where = x[:, 1:].flat[fall.argmin()]
        raise NoMassError(f"the cdf of {source.name} decreases near x = {where:.6g}")
    return values, (values - values[:, :1]) @ _TO_CHEBYSHEV


def _error(series: Floats) -> Floats:
    """Return the size of the Chebyshev terms that are dropped, which estimates a fit's error."""
    return np.abs(series[:, TERMS + 1 :]).sum(axis=1)


def _slope(series: Floats, noise: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Differentiate each series, less the trailing terms that are below its noise.

    Return the derivatives as polynomials on [-1, 1], and whether each is positive at every node.
    """
    terms = series[:, : TERMS + 1]
    clear = np.logical_or.accumulate(np.abs(terms[:, ::-1]) > noise[:, None], axis=1)[:, ::-1]
    powers = (terms * clear) @ _TO_SLOPE
    return powers, (powers @ _AT_NODES).min(axis=1) > 0


def _centre_and_spread(lo: Floats, hi: Floats, mass: Floats, r: float) -> tuple[float, float]:
    """Return a median of some panels, and a lower bound on the L^r distance to it."""
    order = np.argsort(lo)
    i = order[np.searchsorted(np.cumsum(mass[order]), 0.5 * mass.sum())]
    distance = np.maximum(np.maximum(lo - hi[i], lo[i] - hi), 0.0)
    log_moment = np.logaddexp.reduce(np.log(mass) + r * np.log(distance))
    return float(0.5 * lo[i] + 0.5 * hi[i]), float(np.exp(log_moment / r))


def _refine(source: Source, edges: Floats, r: float) -> Floats:
    """Split panels until each is resolved, and return a row for each, in order.

    A row holds lo, hi, the mass, the unresolved error in the cdf, and then the coefficients of the
    density.
    """
    lo, hi, done, count = edges[:-1], edges[1:], np.empty((0, 4 + TERMS)), 0
    while len(lo):
        values, series = _interpolate(source, lo, hi)
        mass, error, width = np.maximum(values[:, -1] - values[:, 0], 0), _error(series), hi - lo
        # Both the values and the nodes are rounded.
        position = np.maximum(np.abs(lo), np.abs(hi))
        noise = _ROUNDING * (np.abs(values).max(axis=1) + mass * position / width)
        powers, positive = _slope(series, 0.2 * noise)
        smooth = error <= 1e-13 * mass + noise
        suspects = np.flatnonzero(~smooth & (error < 1e-7))
        if count > 200 and len(suspects) > 3:  # splitting cannot improve a noisy panel
            smooth[suspects] = is_noise(
                lambda a, b: _error(_interpolate(source, a, b)[1]),
                lo[suspects], width[suspects], error[suspects], shrink=(64, 64),
            )  # fmt: skip
        # Where the mass is only a few rounding errors, the computed cdf is a staircase.
        stairs = (np.diff(values) == 0).any(axis=1) & (mass < 30 * _ROUNDING)
        starts, stops, masses = np.hstack([done[:, :3].T, [lo, hi, mass]])
        centre, spread = _centre_and_spread(starts, stops, masses, r)
        count += len(lo)
        # A mass that is hardly above the noise has no shape that can be fitted. Its panel is only
        # split until it is narrow next to its distance from the centre.
        shapeless = stairs | (smooth & (mass < 1e3 * np.maximum(noise, error)))
        final = np.where(shapeless, 64 * width <= np.abs(lo - centre) + spread, smooth & positive)
        narrow = width <= np.maximum(max(1e-20 * spread, 1e-300), 8 * np.spacing(position))
        final |= narrow | (mass == 0) | (count > _MOST_PANELS)
        powers[~(smooth & positive)] = np.eye(TERMS)[0]
        powers *= (mass / width / (powers @ MEANS))[:, None]
        error[narrow | (error <= 1e-13 * mass + noise)] = 0.0
        rows = np.column_stack([lo, hi, mass, error, powers])
        done = np.concatenate([done, rows[final & (mass > 0)]])
        lo, hi = lo[~final], hi[~final]
        lo, hi = split_evenly(lo, hi, np.full(len(lo), 4))
    return done[np.argsort(done[:, 0])]


def _inertia_beyond(name: str, distance: Floats, mass: Floats, left_out: float, r: float) -> float:
    """Estimate the logarithm of the inertia beyond the outermost panel of one tail.

    ``distance`` from the centre and ``mass`` list the panels, outermost first. ``left_out`` is the
    probability beyond them. The tail probability is taken to go on falling as distance^-index, with
    the index that it has over the last panels.
    """
    tail = left_out + np.cumsum(mass)
    cut = max(left_out, tail[0])
    if cut > 1e-9:  # the law ends here
        return -np.inf
    levels = np.log(cut * np.array([1e2, 10**3.5, 1e5]))
    outer, middle, inner = np.interp(levels, np.log(tail), np.log(distance))
    # Take the smaller step, since the other may cross the empty space before a small, distant mode.
    step = min(outer - middle, middle - inner)
    index = math.log(10**1.5) / step if step > 0 else np.inf
    if index <= 1.01 * r:
        raise infinite_moment(name, r)
    log_distance = outer + math.log(1e2) / index
    return float(math.log(2 * cut) + r * (log_distance + np.log(r / 2 / (index - r))))


def fit_cdf(source: Source, r: float, floor: float) -> DensityPanels:
    """Return the panels of a law's density, from its cdf alone."""
    origin = float(np.clip(0.0, source.lo, source.hi))
    edges = np.union1d(*(_tail_edges(source, origin, upper, r, floor) for upper in (False, True)))
    below, above = _tail(source, edges[:1], False)[0], _tail(source, edges[-1:], True)[0]
    if not (abs(below) < 1e-9 and abs(above) < 1e-9):
        raise NoMassError(
            f"the cdf of {source.name} must rise from 0 to 1, but runs from {below:.9g} at "
            f"x = {edges[0]:.3g} to {1 - above:.9g} at x = {edges[-1]:.3g}"
        )
    rows = _refine(source, edges, r)
    lo, hi, mass, error = rows[:, :4].T
    if not abs(mass.sum() - 1) < 1e-7:
        raise NoMassError(f"the cdf of {source.name} gives a total mass of {mass.sum():.9g}")
    centre, spread = _centre_and_spread(lo, hi, mass, r)
    spread, beyond = spread or float(hi[-1] - lo[0]), -np.inf
    for end, side, inner, left_out in (
        (source.lo, np.flatnonzero(hi < centre), hi, below),
        (source.hi, np.flatnonzero(lo > centre)[::-1], lo, above),
    ):
        if np.isinf(end) and len(side):
            distance = np.abs(inner[side] - centre)
            log_moment = _inertia_beyond(source.name, distance, mass[side], max(left_out, 0), r)
            beyond = np.logaddexp(beyond, log_moment)
    missing = float(np.exp(beyond - r * np.log(spread)))
    # The inertia inside panels of tiny mass and unknown shape counts as missing too.
    flat = (mass < 1e3 * _ROUNDING) & ~rows[:, 5:].any(axis=1)
    missing += float(mass[flat] @ (0.5 * (hi - lo)[flat] / spread) ** r) / (r + 1)
    return DensityPanels(lo, hi, rows[:, 4:], error / (hi - lo), centre, spread, missing)
