"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

from ._build import optimal, sequence, voronoi
from ._checks import AccuracyWarning
from ._laws.user import Density, Empirical, Sampler
from ._sequences.base import Sequence
from ._sequences.grid import Grid

__version__ = "0.1.0"
