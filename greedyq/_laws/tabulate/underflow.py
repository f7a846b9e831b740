"""Densities whose values are all so small that their tails underflow, as a likelihood's can be.

Such a density is multiplied by a power of two before it is fitted, which rounds nothing. Values
that have already underflowed in the user's function are lost. Their share is estimated from the
smallest values that floating point could still hold.
"""

from dataclasses import replace

import numpy as np

from ..._kernels.jit import Floats
from .source import Source
from .tables import DensityPanels

TINY_PEAK = 1e-250  # a peak above this leaves 50 orders of magnitude for the tails
_LAST_VALUES = 1e-319  # floats below this have about four digits or fewer
_MOST_LOST = 1e-7  # the share of the r-th moment beyond which the density is refused


def amplified(source: Source, peak: float) -> Source:
    """Return the source with its density multiplied by a power of two near 1 / peak."""
    exponent = -int(np.frexp(peak)[1])

    def pdf(x: Floats) -> Floats:
        return np.ldexp(source(x), exponent)

    return replace(source, pdf=pdf, exponent=exponent)


def with_loss(source: Source, panels: DensityPanels, r: float) -> DensityPanels:
    """Record on the panels an estimate of what has underflowed, or raise if it is too much."""
    far = np.abs(0.5 * (panels.lo + panels.hi) - panels.centre) / panels.spread
    moments = panels.mass * (1 + far**r)
    is_last = panels.height < np.ldexp(_LAST_VALUES, source.exponent)
    lost, mass = (share[is_last].sum() / share.sum() for share in (moments, panels.mass))
    if not lost <= _MOST_LOST:
        raise ValueError(
            f"the density of {source.name} is at most about 1e{-0.30103 * source.exponent:.0f}, so "
            "small that its tails underflow; scale it up, as by subtracting the greatest value of "
            "its logarithm before taking the exponential"
        )
    return panels._replace(missing=panels.missing + lost, underflow=mass)
