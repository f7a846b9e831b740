"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

import importlib as _importlib
import typing as _typing

from . import _locks
from ._build import box_muller, optimal, product, sequence, voronoi
from ._checks import AccuracyWarning
from ._laws.user import Density, Empirical, Mixture, Sampler
from ._sequences.base import Sequence
from ._sequences.grid import Grid

if _typing.TYPE_CHECKING:
    from . import batch, bounds, diagnostics, plot, pricing  # noqa: F401
    from ._cubature.integrate import Estimate, integrate
    from ._storage import load

__version__ = "0.2.0"
__all__ = [
    "AccuracyWarning",
    "Density",
    "Empirical",
    "Estimate",
    "Grid",
    "Mixture",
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


_LAZY = {"Estimate": "_cubature.integrate", "integrate": "_cubature.integrate", "load": "_storage"}


def __getattr__(name: str) -> _typing.Any:
    """Import what a plain sequence does not need on first use, to keep start-up short."""
    if name not in (*_LAZY, "batch", "bounds", "diagnostics", "plot", "pricing"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _locks.IMPORTING:
        module = _importlib.import_module(f".{_LAZY.get(name, name)}", __name__)
    return getattr(module, name) if name in _LAZY else module


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
