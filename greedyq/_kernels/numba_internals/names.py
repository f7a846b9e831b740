"""Look up private names of Numba, and warn if one has changed."""

import pkgutil
import threading
import warnings
from typing import Any

import numba

from .. import cache

CHANGED = (AttributeError, ImportError, TypeError)  # what a renamed or reshaped name raises
changes: list[str] = []  # a description of each change that has been met


def give_up_caching(cause: object) -> None:
    """Switch the cache off for the rest of the process, with a warning the first time."""
    changes.append(f"Numba {numba.__version__} has changed a private name ({cause})")
    if len(changes) == 1:
        cache.unsaved.append(changes[0])
        warnings.warn(
            f"{changes[0]}, so greedyq compiles its kernels again in every process; "
            "install a newer greedyq or an older Numba",
            RuntimeWarning,
            stacklevel=2,
        )


def private(name: str) -> Any:
    """Import a name from ``numba.core``, or warn and return None."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except CHANGED as error:
        give_up_caching(error)
        return None


COMPILER_LOCK = private("compiler_lock:global_compiler_lock") or threading.RLock()
NO_REFERENCE_COUNTING = {"_nrt": False} if private("cpu:CPUTargetOptions._nrt") else {}
