"""Greedy vector quantization: nested point sets with cubature weights, fast and exact."""

import importlib as _importlib
import os as _os
import sys as _sys
import typing as _typing

from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from . import batch, bounds, diagnostics, plot, pricing, processes  # noqa: F401
    from ._build import box_muller, optimal, product, sequence, voronoi
    from ._cubature.estimate import Estimate
    from ._cubature.integrate import integrate
    from ._grids.grid import Grid
    from ._grids.sequence import Sequence
    from ._laws.user import Density, Empirical, Mixture, Sampler
    from ._load import load
    from ._support.checks import AccuracyWarning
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

_CORE = {
    **dict.fromkeys(("box_muller", "optimal", "product", "sequence", "voronoi"), "_build"),
    **dict.fromkeys(("Density", "Empirical", "Mixture", "Sampler"), "_laws.user"),
    "AccuracyWarning": "_support.checks",
    "Grid": "_grids.grid",
    "Sequence": "_grids.sequence",
}
_HOMES = _CORE | {
    "Estimate": "_cubature.estimate",
    "integrate": "_cubature.integrate",
    "load": "_load",
    "Tree": "_trees.tree",
    "tree": "_trees.tree",
}


def __getattr__(name: str) -> _typing.Any:
    """Import what a plain sequence does not need on first use, to keep start-up short."""
    if name not in (*_HOMES, "batch", "bounds", "diagnostics", "plot", "pricing", "processes"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _importlib.import_module("._support.locks", __name__).IMPORTING:
        module = _importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


def _is_the_command() -> bool:
    """Tell whether this is ``greedyq`` or ``python -m greedyq``. A wrong guess costs only time."""
    program = (getattr(_sys, "argv", None) or [""])[0]
    if program == "-m":
        return _sys.orig_argv[-len(_sys.argv)] in (__name__, f"-m{__name__}")
    return _os.path.splitext(_os.path.basename(program))[0] == __name__


# The command reads its arguments before it imports NumPy. A program imports the core now, since
# that is not safe beside a fork, or once the main thread has ended.
if not _is_the_command():
    globals().update({name: __getattr__(name) for name in _CORE})
