"""Turn compiled kernels into the bytes that our `cache` stores, and back."""

import pickle
import sys
from collections.abc import Callable
from typing import Any

import llvmlite
import numba

from .. import cache
from .names import CHANGED, changes, give_up_caching, private

_COMPILER = (
    sys.implementation.cache_tag,
    numba.__version__,
    llvmlite.__version__,
    bool(numba.config.BOUNDSCHECK),
    int(numba.config.OPT),
)
_reduce = private("compiler:CompileResult._reduce")
_rebuild = private("compiler:CompileResult._rebuild")
_start_runtime = private("runtime:rtsys.initialize")
_RUNTIME_PREFIX = b"NRT_"
_dumps = private("serialize:dumps")


def _variant(signature: Any, codegen: Any) -> str:
    """Name all that a kernel's code depends on besides its source."""
    return repr(([str(kind) for kind in signature], codegen.magic_tuple(), _COMPILER))


def _reduced_without_imports(compiled: Any) -> tuple[Any, ...]:
    """Return the picklable parts of a compiled kernel, less those that only cause imports.

    Each function that the kernel calls has an *environment*, which holds the Python objects that
    its code uses. Unpickling one imports the function's module, and Numba's module of array
    functions imports scipy.linalg. So the environments that hold no object are left out.
    """
    *code, environments = _reduce(compiled)
    return *code, tuple(environment for environment in environments if environment.consts)


class _DispatcherCache:
    """A dispatcher calls `load_overload` before it compiles a kernel, and `save_overload` after."""

    def __init__(self, kernel: str, inactive: Any) -> None:
        self._kernel, self._inactive = kernel, inactive

    def __getattr__(self, name: str) -> Any:
        """Leave all other requests to the dispatcher's original cache, which stores nothing."""
        return getattr(self._inactive, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if changes:
            return None
        try:
            if content := cache.load(self._kernel, _variant(signature, context.codegen())):
                stored_signature, code = pickle.loads(content)
                if stored_signature == signature:  # two different types can print alike
                    # Numba's own cache first calls context.refresh(), which is slow: it imports
                    # the compiler's whole library, and scipy.linalg. Code that is already compiled
                    # needs only the symbols of Numba's runtime, and only if it names any.
                    if _RUNTIME_PREFIX in content:
                        _start_runtime(context)
                    return _rebuild(context, *code)
        except CHANGED as error:
            give_up_caching(error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            # Dynamic globals are addresses in this process, which mean nothing in another.
            if not changes and not compiled.library.has_dynamic_globals:
                content = _dumps((signature, _reduced_without_imports(compiled)))
                cache.save(self._kernel, _variant(signature, compiled.codegen), content)
        except CHANGED as error:
            give_up_caching(error)


def use_our_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Make the dispatcher that Numba built for a function load from and save to our `cache`."""
    module = function.__module__.removeprefix(f"{cache.__package__}.")
    try:
        # If Numba had renamed these, the assignment would pass unnoticed, but reading them fails.
        inactive = dispatcher._cache
        inactive.load_overload, inactive.save_overload  # noqa: B018
        dispatcher._cache = _DispatcherCache(f"{module}.{function.__name__}", inactive)
    except CHANGED as error:
        give_up_caching(error)
