"""Greedy vector quantization: nested point sets with cubature weights.

A *law* is a probability distribution. To quantize it is to replace it by a few points, each
weighted by the probability of the region that is nearest to it. A *greedy sequence* adds the points
one at a time, each where it lowers the quantization error most, and never moves them. So its
first n points are a cubature rule for every n.

>>> import numpy as np, greedyq as gq
>>> seq = gq.sequence("norm", 255)
>>> round(seq.grid().integrate(np.cos), 4)  # E cos(X), for a standard normal X
0.6065

Give a law as a scipy distribution, as text such as ``"gamma(2)"`` or ``"norm^3"``, as a list of
independent coordinates, or as a `Density`, `Empirical` (data), `Mixture` or `Sampler`.

- `sequence` builds the greedy `Sequence` of a law. `product` and `box_muller` build cheaper ones
  for independent coordinates and for the standard normal law.
- A `Grid` is a fixed set of points with weights. `Sequence.grid` takes one from a sequence,
  `voronoi` weights points of your own, and `optimal` optimises all the points at once.
- `integrate` computes an expectation to a tolerance.
- `tree` quantizes a stochastic process, for conditional expectations and optimal stopping.
- `load` opens a sequence or grid that was saved.

The submodules are `pricing` (options), `processes` (for trees), `bounds` (theoretical error
bounds), `diagnostics` (properties of grids), `plot` (figures), `batch` (many jobs at once) and
`cluster` (an estimator for scikit-learn).

Bad input raises ``ValueError`` or ``TypeError``. A result that may be less accurate than was asked
for comes with an `AccuracyWarning`.
"""

import importlib as _importlib
import os as _os
import sys as _sys
import typing as _typing

from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from . import batch, bounds, cluster, diagnostics, plot, pricing, processes  # noqa: F401
    from ._build import optimal, sequence, voronoi
    from ._cubature.estimate import Estimate
    from ._cubature.integrate import integrate
    from ._grids.grid import Grid
    from ._grids.sequence import Sequence
    from ._laws.user import Density, Empirical, Mixture, Sampler
    from ._load import load
    from ._product.builders import box_muller, product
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

# The module that defines each public name. The core is imported with the package, and the other
# names on first use.
_CORE = {
    **dict.fromkeys(("optimal", "sequence", "voronoi"), "_build"),
    **dict.fromkeys(("box_muller", "product"), "_product.builders"),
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
_SUBMODULES = "batch", "bounds", "cluster", "diagnostics", "plot", "pricing", "processes"


def __getattr__(name: str) -> _typing.Any:
    """Import a public name or a submodule on first use, which keeps start-up short."""
    if name not in (*_HOMES, *_SUBMODULES):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _importlib.import_module("._support.locks", __name__).IMPORTING:
        module = _importlib.import_module(f".{_HOMES.get(name, name)}", __name__)
    return getattr(module, name) if name in _HOMES else module


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})


def _is_the_command() -> bool:
    """Tell whether the running program is ``greedyq`` or ``python -m greedyq``.

    A wrong guess only changes when the core is imported.
    """
    program = (getattr(_sys, "argv", None) or [""])[0]
    if program == "-m":
        return _sys.orig_argv[-len(_sys.argv)] in (__name__, f"-m{__name__}")
    return _os.path.splitext(_os.path.basename(program))[0] == __name__


# The command puts off importing the core, so that it can read its arguments before NumPy loads.
# Any other program imports the core here, because a later import is not safe while another thread
# forks, or once the main thread has ended.
if not _is_the_command():
    globals().update({name: __getattr__(name) for name in _CORE})
