"""Fit a density by polynomials on adaptive panels, to a relative accuracy everywhere.

Each panel is interpolated at Chebyshev points, and is split until the last coefficients are small
next to the least value of the density on it. Splitting also stops where the panel is negligible,
where it is only a few floats wide, or where the density is too noisy to do better.

An *anchor* is a place where the density may be singular: an end of the support, a breakpoint, or 0.
Panels that fail next to an anchor are graded geometrically towards it. The tiny interval that is
left beside the anchor, its *sliver*, is not fitted but given the mass of a power law.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..._kernels.jit import Floats
from ..._kernels.tables.polynomial import TERMS
from ..._support.arrays import clipped, distinct
from .extent import Extent
from .source import Source
from .tables import MEANS, DensityPanels

Mask = NDArray[np.bool_]
_TOLERANCE = 1e-12  # the relative error to which a panel of appreciable mass is fitted
_MOST_PANELS = 400_000  # once so many have been tried, the rest are accepted as they are
# The most parts into which the first round splits a panel. That is enough to resolve an
# exponential tail without a third round.
_MOST_FIRST_PARTS = 32
# Two more nodes than coefficients: the surplus terms estimate the error. The nodes include
# the ends, so that a jump cannot hide between the last node and the edge.
_NODES = -np.cos(np.pi * np.arange(TERMS + 2) / (TERMS + 1))
# These matrices multiply a row on its right. They take values at the nodes to Chebyshev
# coefficients, values to derivatives at the nodes, and Chebyshev coefficients to those of powers.
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, TERMS + 1)).T.copy()
_DIFFERENTIATE = _TO_CHEBYSHEV @ chebyshev.chebval(_NODES, chebyshev.chebder(np.eye(TERMS + 2)))
TO_POWERS = np.array(
    [np.pad(chebyshev.cheb2poly(row), (0, TERMS - 1 - k)) for k, row in enumerate(np.eye(TERMS))]
)


class _Fit(NamedTuple):
    """The interpolants of some panels, with a row or an entry for each panel."""

    series: Floats  # Chebyshev coefficients
    error: Floats  # the size of the two coefficients that were dropped
    lowest: Floats  # the least and greatest values at the nodes
    highest: Floats


def _interpolate(source: Source, lo: Floats, hi: Floats) -> tuple[_Fit, Floats]:
    """Return each panel's fit, and the density at its nodes with NaN where it is not finite."""
    half = 0.5 * (hi - lo)[:, None]
    x = lo[:, None] + half * (1.0 + _NODES)
    # Move the end nodes just inside, so that a jump exactly on an edge does not spoil the fit.
    x[:, 0] = np.maximum(np.nextafter(lo, hi), lo + 1e-16 * half[:, 0])
    x[:, -1] = np.minimum(np.nextafter(hi, lo), hi - 1e-16 * half[:, 0])
    values = source(x)
    finite = np.isfinite(values)
    clean = values if finite.all() else np.where(finite, values, 0.0)
    series = clean @ _TO_CHEBYSHEV
    # On a panel that is narrow next to its distance from 0, rounding moves the nodes noticeably.
    # Taylor's formula carries the values back to the exact nodes.
    rounded = (np.abs(series[:, 1] * lo) > 1000 * half[:, 0] * series[:, 0]).nonzero()[0]
    if len(rounded):
        shift = (x[rounded] - lo[rounded, None]) / half[rounded] - (1 + _NODES)
        shift[np.abs(shift).max(axis=1) >= 4e-3] = 0.0  # too coarse to be put right
        moved = seen = clean[rounded]
        for _ in range(1 if np.abs(shift).max() < 1e-8 else 3):
            slope = moved @ _DIFFERENTIATE
            moved = seen - shift * (slope + 0.5 * shift * (slope @ _DIFFERENTIATE))
        series[rounded] = moved @ _TO_CHEBYSHEV
    error = np.abs(series[:, TERMS]) + np.abs(series[:, TERMS + 1])
    by_node = clean.T.copy()
    fit = _Fit(series[:, :TERMS], error, by_node.min(axis=0), by_node.max(axis=0))
    return fit, values if clean is values else np.where(finite, values, np.nan)


def split_evenly(lo: Floats, hi: Floats, parts: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Cut interval i into parts[i] equal parts, and return the lo and hi of all the parts."""
    owner = np.arange(len(lo)).repeat(parts)
    ends = parts.cumsum()
    step = np.arange(len(owner)) - (ends - parts)[owner]
    starts = lo[owner] + ((hi - lo) / parts)[owner] * step
    stops = np.concatenate([starts[1:], hi[-1:]])
    stops[ends - 1] = hi
    return starts, stops


def is_noise(
    error_on: Callable[[Floats, Floats], Floats], lo: Floats, width: Floats, error: Floats,
    shrink: tuple[int, int],
) -> Mask:  # fmt: skip
    """Tell for each panel whether the ``error`` of its fit is due to noise in the function.

    Noise is about as large on a much smaller panel, but the error of a kink or a wiggle is not.
    So ``error_on(lo, hi)`` fits two small panels inside each one. They are narrower by a factor
    in the range ``shrink``: the greatest that leaves them 64 floats wide.
    """
    starts, whole = (lo + np.outer([0.382, 0.141], width)).ravel(), np.tile(width, 2)
    small = np.clip(64 * np.spacing(np.abs(starts)), whole / shrink[1], whole / shrink[0])
    return error_on(starts, starts + small).reshape(2, -1).min(axis=0) > error / 30


class _Fitter:
    """Refines panels until each is resolved, negligible, or as good as the density allows."""

    def __init__(self, source: Source, extent: Extent, r: float, floor: float) -> None:
        self.source, self.extent, self.r, self.floor = source, extent, r, floor
        self.anchors = np.array(sorted({source.lo, source.hi, 0.0, *source.breakpoints.tolist()}))
        self.finest = 1e-20 * min(extent.width, extent.spread)  # the least scale to resolve
        self.slivers = self._slivers()
        self.done: list[tuple[Floats, Floats, Floats, Floats]] = []  # lo, hi, powers, noise
        self.poles: list[float] = []

    def run(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the lo, hi, powers and noise of the sorted panels, as in `DensityPanels`."""
        edges = self.extent.edges
        i = self.anchors[1:-1].searchsorted(edges) + 1
        # Move an edge that is very near an anchor onto it, to leave room for the sliver.
        for k in i - 1, i:
            gap = np.abs(self.extent.edges - self.anchors[k])
            edges = np.where(gap < 8 * self.slivers[k], self.anchors[k], edges)
        edges = distinct(edges)
        lo, hi = edges[:-1], edges[1:]
        depth = count = 0
        while len(lo):
            count += len(lo)
            lo, hi = self._refine(lo, hi, depth, count > _MOST_PANELS)
            depth += 1
        lo, hi, powers, noise = (np.concatenate(part) for part in zip(*self.done, strict=True))
        order = lo.argsort()
        order = order[(powers @ MEANS * (hi - lo))[order] > 0]
        return lo[order], hi[order], powers[order], noise[order]

    def _refine(self, lo: Floats, hi: Floats, depth: int, at_limit: bool) -> tuple[Floats, Floats]:
        """Move the finished panels to ``done``, split the others, and return their lo and hi.

        ``depth`` counts the earlier rounds. ``at_limit`` says that no panel may be split any more.
        """
        extent, width = self.extent, hi - lo
        fit, values = _interpolate(self.source, lo, hi)
        far = np.maximum(np.abs(lo - extent.centre), np.abs(hi - extent.centre)) / extent.spread
        # A panel with a small share of the mass and of the r-th moment is allowed a larger error.
        share = fit.highest * width / extent.mass * (1.0 + far**self.r)
        relative = fit.error / fit.lowest
        goal = clipped(self.floor / share, _TOLERANCE, 1e-4)
        good = relative <= goal
        # A panel with a kink is good once it is so narrow that its error changes no cell's mass.
        good |= (relative < 1e-4) & (relative * width < 1e-17 * min(extent.width, extent.spread))
        kept = share > self.floor
        is_undefined = np.isnan(values).any()
        if not is_undefined and (good | ~kept).all():
            self.done.append((lo[kept], hi[kept], fit.series[kept] @ TO_POWERS, 0.0 * lo[kept]))
            return lo[:0], hi[:0]
        if is_undefined:
            kept |= self._undefined(lo, hi, values)
        resolution = np.maximum(np.spacing(np.maximum(np.abs(lo), np.abs(hi))), self.finest / 16)
        # A failed panel is stuck if it cannot be split. If it still has mass, it may hold a pole.
        failed = kept & ~good
        stuck = failed & ((width <= 32 * resolution) | at_limit)
        incurable = stuck | self._noisy(lo, width, fit, values, failed & ~stuck, depth)
        powers = fit.series @ TO_POWERS
        if incurable.any():
            peaked = stuck & (not at_limit) & (fit.highest * width > 1e-13 * extent.mass)
            self.poles += [self._highest_point(lo[i], hi[i]) for i in np.flatnonzero(peaked)[:64]]
            # Where the polynomial is far off and splitting cannot help, use the mean value instead.
            flat = incurable & ~(relative < 1e-2)
            powers[flat] = 0.0
            powers[flat, 0] = np.nan_to_num(values[flat, 1:-1]).mean(axis=1)
        final = (kept & good | incurable).nonzero()[0]
        noise = np.where(good, 0.0, fit.error)
        self.done.append((lo[final], hi[final], powers[final], noise[final]))
        again = (failed & ~incurable).nonzero()[0]
        if len(again) == 0:
            return lo[again], hi[again]
        excess = np.where(np.isfinite(relative), relative, 1.0)[again] / goal[again]
        rough = (excess > 1e8) | (depth > 1)
        return self._divide(lo[again], hi[again], excess, rough, depth)

    def _undefined(self, lo: Floats, hi: Floats, values: Floats) -> Mask:
        """Return a mask of the panels that must not be dropped although some values are not finite.

        Raise if a density that need not be normalised is not finite over an interval that matters.
        For a normalised one, the check of the total reveals any loss.
        """
        bad, highest = np.isnan(values), np.nan_to_num(values).max(axis=1)
        wide = hi - lo > 1e-9 * np.maximum(self.extent.width, np.abs(lo))
        stretch = wide & (bad[:, 1:-1].sum(axis=1) > 1)
        # Excuse the outermost panels: formulas overflow far into a tail, where there is no mass.
        inside = (lo > self.extent.edges[1]) & (hi < self.extent.edges[-2])
        inside |= (lo <= self.source.lo) | (hi >= self.source.hi) | (len(self.extent.edges) < 6)
        if not self.source.is_normalised:
            inside |= highest * (hi - lo) > 1e-12 * self.extent.mass
            for i in np.flatnonzero(stretch & inside)[:1]:
                x = lo[i] + 0.5 * (hi[i] - lo[i]) * (1 + _NODES[1 + bad[i, 1:].argmax()])
                raise ValueError(
                    f"the density of {self.source.name} is NaN or infinite near x = {x:.6g}"
                )
        return np.asarray(bad.any(axis=1) & ~bad.all(axis=1) & (highest > 1e-100))

    def _noisy(
        self, lo: Floats, width: Floats, fit: _Fit, values: Floats, failed: Mask, depth: int
    ) -> Mask:
        """Return a mask of the failed panels whose error is noise, which splitting cannot cure."""
        noisy, typical = np.zeros(len(failed), bool), self.extent.mass / self.extent.width
        if depth < 2:
            return noisy
        suspects = np.flatnonzero(failed & (fit.error < 1e-2 * fit.lowest))
        if len(suspects) > 3:  # noise is never confined to so few panels
            noisy[suspects] = is_noise(
                lambda a, b: _interpolate(self.source, a, b)[0].error,
                lo[suspects], width[suspects], fit.error[suspects], shrink=(2, 2048),
            )  # fmt: skip
        if depth > 2:  # a formula that cancels leaves steps of one rounding error
            steps = (1e-9 * fit.lowest < fit.error) & (fit.error < 1e-15 * typical)
            noisy |= steps & (np.diff(values) == 0).any(axis=1)
        if depth > 3 and self.source.is_normalised and failed.sum() > 256:
            # A density that scipy computes by quadrature is rough on every scale.
            noisy |= fit.error < 1e-16 * 30 ** min(depth, 5) * typical
        return noisy & failed

    def _highest_point(self, lo: float, hi: float) -> float:
        """Return the point of a narrow panel at which the density is greatest or not finite."""
        x = np.linspace(lo, hi, 65)
        return float(x[np.nan_to_num(self.source(x), nan=np.inf).argmax()])

    def _divide(
        self, lo: Floats, hi: Floats, excess: Floats, rough: Mask, depth: int
    ) -> tuple[Floats, Floats]:
        """Split panels evenly, or geometrically towards an anchor; return the parts' lo and hi.

        ``excess`` is the ratio of each panel's error to its goal. A panel is graded if it is
        ``rough``, so that it may hold a singularity, and just one of its ends is an anchor.
        """
        graded = []
        even = np.ones(len(lo), dtype=bool)
        if rough.any():
            at_lo, at_hi = (self.anchors[self.anchors.searchsorted(e)] == e for e in (lo, hi))
            for i in (rough & (at_lo != at_hi)).nonzero()[0]:
                edges = self._grade(*((lo[i], hi[i]) if at_lo[i] else (hi[i], lo[i])))
                graded.append((edges[:-1], edges[1:]))
                even[i] = False
        # The error of a smooth fit falls as the tenth power of the width.
        least, most = 2 if depth < 2 else 4, 16 if depth else _MOST_FIRST_PARTS
        parts = clipped(np.ceil(1.3 * excess**0.1), least, most).astype(np.int64)
        if depth > 1 and len(lo) <= 4:  # an isolated kink or jump, which many parts locate faster
            parts[:] = np.clip((hi - lo) / (16 * np.spacing(np.abs(lo) + np.abs(hi))), 2, 64)
        starts, stops = zip(split_evenly(lo[even], hi[even], parts[even]), *graded, strict=True)
        return np.concatenate(starts), np.concatenate(stops)

    def _slivers(self) -> Floats:
        """Return the distance from each anchor within which the density is not fitted."""
        anchor = self.anchors
        ulp = np.spacing(np.abs(anchor))
        sliver = np.minimum(2.0**22 * ulp, 1e-7 * self.extent.spread)
        return np.maximum(np.where(anchor == 0, self.finest, sliver), np.maximum(4 * ulp, 1e-300))

    def _grade(self, anchor: float, other: float) -> Floats:
        """Return geometric edges from ``other`` to an anchor's sliver, and add that to ``done``.

        In the sliver the density is taken to be a power p of the distance to the anchor. It becomes
        a flat panel with the mass of that power law, and at a pole with its centroid too. If the
        mass is uncertain and there is a cdf, the cdf gives it.
        """
        source, sign, length = self.source, np.sign(other - anchor), abs(other - anchor)
        sliver = min(self.slivers.item(self.anchors.searchsorted(anchor)), length / 4)
        near = anchor + sign * sliver * np.array([1.0, 2.0, 4.0])
        d, f = np.abs(near - anchor), source(near)
        f[~np.isfinite(f)] = 0.0
        log_f, log_d = np.log(f), np.log(d)
        exponents = (log_f[1:] - log_f[:-1]) / (log_d[1:] - log_d[:-1])
        p, mass, error = 0.0, f[0] * d[0], f[0] * d[0]
        if abs(exponents[1] - exponents[0]) < 0.1:  # otherwise it is no power, and is taken as flat
            p = exponents[0]
            if p < -1 + 1e-6 and source.cdf is None:
                raise ValueError(
                    f"the density of {source.name} is not integrable at x = {anchor:g}"
                )
            mass = f[0] * d[0] / max(1 + p, 1e-6)
            error = mass * abs(exponents[1] - p) / max(1 + p, 1e-6) ** 2
        if error > 1e-13 and source.cdf is not None:
            tail = source.cdf if anchor < self.extent.centre else source.sf or source.cdf
            mass, error = abs(float(tail(near[0]) - tail(anchor))), 0.0
        width = d[0] * min(2 * (1 + p) / (2 + p), 1.0)  # at a pole, twice the centroid's distance
        end = anchor + sign * max(width, np.spacing(abs(anchor)), 1e-3 * d[0])
        if mass > self.floor * self.extent.mass:
            powers = np.zeros((1, TERMS))
            powers[0, 0] = mass / abs(end - anchor)
            ends = np.sort([anchor, end])
            self.done.append((ends[:1], ends[1:], powers, np.array([error / abs(end - anchor)])))
        # Four panels for each doubling of the distance resolve a power. A flat density needs fewer.
        count = int(np.log2(length / d[0]) * (0.25 if abs(p) < 1e-9 else 4.0)) + 2
        edges = anchor + sign * d[0] * (length / d[0]) ** (np.arange(count) / (count - 1))
        edges[0], edges[-1] = near[0], other
        return distinct(edges)


def fit_density(
    source: Source, extent: Extent, r: float, floor: float
) -> tuple[DensityPanels, Floats]:
    """Return the panels of a density, and any places that look like poles but are not anchors."""
    fitter = _Fitter(source, extent, r, floor)
    panels = DensityPanels(*fitter.run(), extent.centre, extent.spread, extent.missing)
    return panels, np.setdiff1d(fitter.poles, fitter.anchors) if fitter.poles else np.empty(0)
