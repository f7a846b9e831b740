"""Modules that are imported when one of their names is first read.

Importing ``scipy.stats`` takes longer than starting Numba, and the normal law, data, stored files
and Black-Scholes trees need no part of scipy. So the package takes scipy's subpackages from here:
``from .late_imports import special``, and then ``special.ndtr(x)`` as usual.

Read such a name only inside a function. At the top level of a module it would undo the saving, and
could deadlock with a thread that holds `IMPORTING` and is waiting for that module.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

from .locks import IMPORTING


class LateModule:
    """Stands for a module, and imports it on first use. A fork waits for that import to end."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._module: ModuleType | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools such as doctest probe every global for special names
            raise AttributeError(name)
        return getattr(self.imported(), name)

    def imported(self) -> ModuleType:
        """Return the module itself."""
        if self._module is None:
            with IMPORTING:
                self._module = importlib.import_module(self._name)
        return self._module

    @property
    def is_imported(self) -> bool:
        """Whether any code has imported the module. Until then, its classes have no instances."""
        return self._name in sys.modules


fft = LateModule("scipy.fft")
integrate = LateModule("scipy.integrate")
linalg = LateModule("scipy.linalg")
ndimage = LateModule("scipy.ndimage")
optimize = LateModule("scipy.optimize")
sparse_linalg = LateModule("scipy.sparse.linalg")
spatial = LateModule("scipy.spatial")
special = LateModule("scipy.special")
stats = LateModule("scipy.stats")
