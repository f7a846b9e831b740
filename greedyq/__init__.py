"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

from ._build import box_muller, optimal, product, sequence, voronoi
from ._checks import AccuracyWarning
from ._cubature.integrate import Estimate, integrate
from ._laws.user import Density, Empirical, Sampler
from ._sequences.base import Sequence
from ._sequences.grid import Grid

__version__ = "0.1.0"
