"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

import importlib as _importlib
import typing as _typing

from ._build import box_muller, optimal, product, sequence, voronoi
from ._checks import AccuracyWarning
from ._cubature.integrate import Estimate, integrate
from ._laws.user import Density, Empirical, Sampler
from ._sequences.base import Sequence
from ._sequences.grid import Grid
from ._storage import load

if _typing.TYPE_CHECKING:
    from . import batch, bounds, diagnostics, plot, pricing  # noqa: F401

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "Density",
    "Empirical",
    "Estimate",
    "Grid",
    "Sampler",
    "Sequence",
    "box_muller",
    "integrate",
    "load",
    "optimal",
    "product",
    "sequence",
    "voronoi",
]


def __getattr__(name: str) -> object:
    """Import a submodule on first use, so that ``import greedyq`` stays light."""
    if name in ("batch", "bounds", "diagnostics", "plot", "pricing"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
