"""Tabulate a continuous law, and account for all of its mass."""

from dataclasses import replace

import numpy as np

from .._checks import warn
from .._kernels.jit import Floats
from .cdf import fit_cdf
from .panels import fit_density
from .source import Source, invert, real_values
from .survey import FINER_SEARCHES, NoMassError, peaks, survey
from .tables import Panels, Tabulated, panel_table

_TOLERANCE = 1e-7  # on the total of a normalised density


def _where_cdf_disagrees(source: Source, panels: Panels, attempt: int) -> Floats:
    """Return quantiles inside the stretches that hold more mass than the panels do."""
    assert source.cdf is not None
    marks = panels.hi[:: 1 + len(panels.hi) // 128]
    true = np.concatenate([[0.0], real_values(source.cdf, marks, "cdf"), [1.0]])
    found = np.append(0.0, np.cumsum(panels.mass))
    found = np.concatenate([[0.0], found[np.searchsorted(panels.hi, marks, "right")], found[-1:]])
    lack = np.nan_to_num(np.diff(true - found))
    worst = np.argsort(-lack)[:4]
    worst = worst[lack[worst] > 1e-10]
    levels = np.linspace(true[worst], true[worst + 1], 19)[1:-1].ravel()
    if len(levels) == 0:
        return levels
    # A ppf that has not led to the mass at once may be wrong.
    return invert(source.cdf, levels, source.lo, source.hi) if attempt else source.quantiles(levels)


def _highest_of_each_cluster(source: Source, poles: Floats) -> Floats:
    apart = np.diff(poles) > 1e-9 * np.abs(poles[1:])
    height = np.nan_to_num(source(poles), nan=np.inf)
    groups = np.split(np.arange(len(poles)), np.flatnonzero(apart) + 1)
    return np.array([poles[group[height[group].argmax()]] for group in groups])


def _search(source: Source, r: float, floor: float) -> Panels:
    """Fit the density; while mass is known to be missing, look for it and fit again."""
    searches = iter(FINER_SEARCHES)
    for attempt in range(6):
        panels, poles = fit_density(source, survey(source, r, floor), r, floor)
        if len(poles) and attempt == 0:
            poles = _highest_of_each_cluster(source, poles)
            source = replace(source, breakpoints=np.append(source.breakpoints, poles))
            continue
        slack = 1e-9 * 30 ** min(attempt, 1) + 3 * panels.noise @ (panels.hi - panels.lo)
        if not (source.is_normalised and panels.mass.sum() < 1 - slack):
            break
        if source.cdf is not None:
            clues = _where_cdf_disagrees(source, panels, attempt)
        elif (search := next(searches, None)) is not None:
            clues = peaks(source, *search)
        else:
            break
        if len(clues) == 0 and source.cdf is not None:
            break
        source = replace(source, landmarks=np.append(source.landmarks, clues))
    return panels


def _panels(source: Source, r: float, floor: float) -> Panels:
    if source.pdf is None:
        return fit_cdf(source, r, floor)
    try:
        panels = _search(source, r, floor)
    except NoMassError:
        if source.cdf is None:
            raise
        return fit_cdf(source, r, floor)
    total = panels.mass.sum()
    if source.is_normalised and not abs(total - 1) <= _TOLERANCE:
        fault = f"the density of {source.name} integrates to {total:.9g}, not 1"
        if source.cdf is not None:  # no mass can hide from it
            try:
                panels = fit_cdf(source, r, floor)
            except NoMassError:
                pass
            else:
                if not source.is_scipys:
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
