"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

import importlib as _importlib
import typing as _typing

from ._build import box_muller, optimal, product, sequence, voronoi
from ._grids.grid import Grid
from ._grids.sequence import Sequence
from ._laws.user import Density, Empirical, Mixture, Sampler
from ._support import locks as _locks
from ._support.checks import AccuracyWarning
from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from . import batch, bounds, diagnostics, plot, pricing, processes  # noqa: F401
    from ._cubature.estimate import Estimate
    from ._cubature.integrate import integrate
    from ._load import load
    from ._trees.tree import Tree, tree

__all__ = [
    "AccuracyWarning",
    "Density",
    "Empirical",
    "Estimate",
    "Grid",
    "Mixture",
    "Sampler",
    "Sequence",
    "Tree",
    "box_muller",
    "integrate",
    "load",
    "optimal",
    "product",
    "sequence",
    "tree",
    "voronoi",
]


_LAZY = {
    "Estimate": "_cubature.estimate",
    "integrate": "_cubature.integrate",
    "load": "_load",
    "Tree": "_trees.tree",
    "tree": "_trees.tree",
}


def __getattr__(name: str) -> _typing.Any:
    """Import what a plain sequence does not need on first use, to keep start-up short."""
    if name not in (*_LAZY, "batch", "bounds", "diagnostics", "plot", "pricing", "processes"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _locks.IMPORTING:
        module = _importlib.import_module(f".{_LAZY.get(name, name)}", __name__)
    return getattr(module, name) if name in _LAZY else module


def __dir__() -> list[str]:
    return sorted({*globals(), *_LAZY})
