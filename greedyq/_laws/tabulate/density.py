"""Tabulate a continuous law, and account for all of its mass.

A fit of the density can miss a narrow peak or a distant mode. If the density should integrate to 1
and the panels fall short, the missing mass is sought and the fit is repeated. If that fails too,
the cdf is fitted instead.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._kernels.jit import Floats
from ..._support.checks import warn
from .cdf import fit_cdf
from .extent import FINER_SEARCHES, NoMassError, find_extent, peaks
from .panel_fit import fit_density
from .source import Source, invert, real_values
from .tables import DensityPanels, Tabulated, panel_table
from .underflow import TINY_PEAK, amplified, with_loss

_TOLERANCE = 1e-7  # how far from 1 the integral of a normalised density may be


def _where_cdf_disagrees(source: Source, panels: DensityPanels, attempt: int) -> Floats:
    """Return quantiles in the few intervals where the cdf shows the most mass that panels lack."""
    assert source.cdf is not None
    marks = panels.hi[:: 1 + len(panels.hi) // 128]
    true = np.concatenate([[0.0], real_values(source.cdf, marks, "cdf"), [1.0]])
    found = np.append(0.0, np.cumsum(panels.mass))
    found = np.concatenate([[0.0], found[np.searchsorted(panels.hi, marks, "right")], found[-1:]])
    lack = np.nan_to_num(np.diff(true - found))
    worst = np.argsort(-lack)[:4]
    worst = worst[lack[worst] > (1e-10 if source.is_scipys else 1e-13)]
    levels = np.linspace(true[worst], true[worst + 1], 19)[1:-1].ravel()
    if len(levels) == 0:
        return levels
    # After the first attempt, invert the cdf: a ppf that did not lead to the mass may be wrong.
    return invert(source.cdf, levels, source.lo, source.hi) if attempt else source.quantiles(levels)


def _quantiles_beyond(source: Source, panels: DensityPanels) -> Floats:
    """Return quantiles of any mass beyond the outermost panels.

    The cdf and the survival function there reveal masses too small to change the rounded total.
    """
    clues = [np.empty(0)]
    for tail, sign, end in ((source.cdf, 1, panels.lo[:1]), (source.sf, -1, panels.hi[-1:])):
        if tail is not None and len(end) and (lost := real_values(tail, end, "cdf")[0]) > 1e-30:
            levels = sign * lost * np.linspace(0.1, 0.9, 9)
            x = invert(lambda t: sign * tail(t), levels, source.lo, source.hi)  # noqa: B023
            clues.append(x[source(x) > 0])  # with no density, the "mass" is a rounding error
    return np.concatenate(clues)


def _highest_of_each_cluster(source: Source, poles: Floats) -> Floats:
    """Return the point of highest density in each cluster of sorted, nearly equal poles."""
    apart = np.diff(poles) > 1e-9 * np.abs(poles[1:])
    height = np.nan_to_num(source(poles), nan=np.inf)
    groups = np.split(np.arange(len(poles)), np.flatnonzero(apart) + 1)
    return np.array([poles[group[height[group].argmax()]] for group in groups])


def _noise(panels: DensityPanels) -> float:
    """Return how far noise in the density's values may move the total mass of the panels."""
    return float(3 * panels.noise @ (panels.hi - panels.lo))


def _fit_and_search(source: Source, r: float, floor: float) -> DensityPanels:
    """Fit the density. While mass is known to be missing, look for it and fit again.

    Poles that the first fit meets become breakpoints of the next. Places where missing mass may lie
    become landmarks.
    """
    searches = iter(FINER_SEARCHES)
    for attempt in range(6):
        extent = find_extent(source, r, floor)
        if not source.is_normalised and extent.mass < TINY_PEAK * extent.width:
            source = amplified(source, extent.mass / extent.width)
            extent = find_extent(source, r, floor)
        panels, poles = fit_density(source, extent, r, floor)
        if len(poles) and attempt == 0:
            poles = _highest_of_each_cluster(source, poles)
            source = replace(source, breakpoints=np.append(source.breakpoints, poles))
            continue
        # A distant mode of tiny mass can hold most of the variance, so the total must be very close
        # to 1. scipy's own laws have no such modes, and are allowed more.
        slack = 1e-9 * 30 ** min(attempt, 1) if source.is_scipys else 3e-12
        is_short = source.is_normalised and panels.mass.sum() < 1 - slack - _noise(panels)
        if source.cdf is not None:
            clues = _where_cdf_disagrees(source, panels, attempt) if is_short else np.empty(0)
            if not source.is_scipys:
                clues = np.append(clues, _quantiles_beyond(source, panels))
            if len(clues) == 0:
                break
        elif is_short and (search := next(searches, None)) is not None:
            clues = peaks(source, *search)
        else:
            break
        source = replace(source, landmarks=np.append(source.landmarks, clues))
    return with_loss(source, panels, r) if source.exponent else panels


def _is_the_density(source: Source, panels: DensityPanels) -> bool:
    """Tell whether panels fitted to the cdf agree with the density at their midpoints.

    If they do, the density is right, and its own fit had only failed to find some of the mass.
    """
    shaped = panels.powers[:, 1:].any(axis=1)
    values = source(0.5 * (panels.lo + panels.hi)[shaped])
    return bool(np.abs(values / panels.powers[shaped, 0] - 1) @ panels.mass[shaped] < 1e-8)


def _panels(source: Source, r: float, floor: float) -> DensityPanels:
    """Return panels from the density or else the cdf; warn or raise if their mass is wrong."""
    if source.pdf is None:
        return fit_cdf(source, r, floor)
    try:
        panels = _fit_and_search(source, r, floor)
    except NoMassError:
        if source.cdf is None:
            raise
        return fit_cdf(source, r, floor)
    total = panels.mass.sum()
    if source.is_normalised and not abs(total - 1) <= _TOLERANCE:
        # If noise explains the difference, no mass is missing; record it in the error bound.
        if abs(total - 1) <= min(_noise(panels), 1e-3):
            return panels._replace(noise=np.maximum(panels.noise, abs(total - 1) * panels.height))
        fault = f"the density of {source.name} integrates to {total:.9g}, not 1"
        if source.cdf is not None:  # a fit of the cdf cannot miss any mass
            with suppress(NoMassError):
                panels = fit_cdf(source, r, floor)
                if not (source.is_scipys and _is_the_density(source, panels)):
                    warn(f"{fault}; its cdf was used instead")
                return panels
        if source.is_scipys:
            raise ValueError(f"{fault}, where it can be evaluated, so it cannot be quantized")
        if 0 < total < np.inf:
            warn(f"{fault}, and a search found no more; it was rescaled")
    if not 0 < total < np.inf:
        raise NoMassError(f"{source.name} has no mass that can be normalised: it sums to {total}")
    return panels


def tabulate(source: Source, r: float, floor: float, loc: float, scale: float) -> Tabulated:
    """Tabulate the law of ``loc + scale * X``, where ``source`` describes X."""
    with np.errstate(all="ignore"):
        return panel_table(_panels(source, r, floor), r, loc, scale)
