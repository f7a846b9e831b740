"""The private names of Numba that greedyq uses, which any release of Numba may change.

They serve four ends: to store compiled code in our `cache`, to keep a fork from interrupting the
compiler, to compile without reference counting, and to skip stages of the compiler that are of no
use. If one is missing or has changed, there is a warning, and every process compiles its kernels
again. Results stay the same. Numba's own cache is never switched on instead, because it can serve
outdated code. Without the compiler's lock, a fork during a compilation may also leave the child
unable to compile.

`jit` and `simd` generate code through Numba's low-level extension interface, which is documented.
"""

import pickle
import pkgutil
import sys
import threading
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import llvmlite
import numba

from . import cache

_COMPILER = (
    sys.implementation.cache_tag,
    numba.__version__,
    llvmlite.__version__,
    bool(numba.config.BOUNDSCHECK),
    int(numba.config.OPT),
)
_CHANGED = (AttributeError, ImportError, TypeError)  # what a renamed or reshaped name raises
_changes: list[str] = []
# These passes inline closures and fuse expressions on whole arrays. Kernels have neither.
_NEEDLESS_PASSES = ("InlineClosureLikes", "NopythonRewrites")


def _give_up_caching(cause: object) -> None:
    """Switch the cache off for the rest of the process, with a warning the first time."""
    _changes.append(f"Numba {numba.__version__} has changed a private name ({cause})")
    if len(_changes) == 1:
        cache.unsaved.append(_changes[0])
        warnings.warn(
            f"{_changes[0]}, so greedyq compiles its kernels again in every process; "
            "install a newer greedyq or an older Numba",
            RuntimeWarning,
            stacklevel=2,
        )


def _private(name: str) -> Any:
    """Import a name from ``numba.core``, or warn and return None."""
    try:
        return pkgutil.resolve_name(f"numba.core.{name}")
    except _CHANGED as error:
        _give_up_caching(error)
        return None


_reduce = _private("compiler:CompileResult._reduce")
_rebuild = _private("compiler:CompileResult._rebuild")
_start_runtime = _private("runtime:rtsys.initialize")
_RUNTIME_PREFIX = b"NRT_"
_dumps = _private("serialize:dumps")
COMPILER_LOCK = _private("compiler_lock:global_compiler_lock") or threading.RLock()
NO_REFERENCE_COUNTING = {"_nrt": False} if _private("cpu:CPUTargetOptions._nrt") else {}


def _lean_compiler() -> Any:
    """Return a subclass of Numba's compiler without the `_NEEDLESS_PASSES`, or else None."""
    compiler = _private("compiler:Compiler")
    if not (compiler and _private("compiler:Compiler.define_pipelines")):
        return None

    class LeanCompiler(compiler):  # type: ignore[misc, valid-type]
        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            for passes in (getattr(pipeline, "passes", []) for pipeline in pipelines):
                passes[:] = [one for one in passes if one[0].__name__ not in _NEEDLESS_PASSES]
            return pipelines

    return LeanCompiler


_LEAN_COMPILER = _lean_compiler()
FEWER_PASSES = {"pipeline_class": _LEAN_COMPILER} if _LEAN_COMPILER else {}


def _helper_options(*, optimise: bool) -> dict[str, Any]:
    """Return the options of ``njit`` under which a function gets no machine code of its own.

    Numba optimises each function together with copies of all that it calls, and makes machine code
    of the whole. Only the kernel's copy of a helper ever runs. Unless ``optimise`` is set, the
    helper is not optimised either until it is part of a kernel.
    """
    library, compiler = _private("codegen:JITCodeLibrary"), _LEAN_COMPILER
    last_stage = _private("cpu:CPUContext.get_executable.__code__.co_names")
    # That stage writes into the machine code, so it must do so through the method replaced below.
    if not (library and compiler and {"codegen", "set_env"} <= set(last_stage or ())):
        return {}

    class ForLinking(library):  # type: ignore[misc, valid-type]
        codegen = SimpleNamespace(set_env=lambda *_: None)

        def _finalize_final_module(self) -> None:
            self._finalized = True

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout
            if optimise:
                super()._optimize_functions(module)

        def _optimize_final_module(self) -> None:
            if optimise:
                super()._optimize_final_module()

    class HelperCompiler(compiler):  # type: ignore[misc, valid-type]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = ForLinking(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": HelperCompiler}


NO_MACHINE_CODE, NO_OPTIMISATION = _helper_options(optimise=True), _helper_options(optimise=False)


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
        if _changes:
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
        except _CHANGED as error:
            _give_up_caching(error)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            # Dynamic globals are addresses in this process, which mean nothing in another.
            if not _changes and not compiled.library.has_dynamic_globals:
                content = _dumps((signature, _reduced_without_imports(compiled)))
                cache.save(self._kernel, _variant(signature, compiled.codegen), content)
        except _CHANGED as error:
            _give_up_caching(error)


def use_our_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Make the dispatcher that Numba built for a function load from and save to our `cache`."""
    module = function.__module__.removeprefix(f"{__package__}.")
    try:
        # If Numba had renamed these, the assignment would pass unnoticed, but reading them fails.
        inactive = dispatcher._cache
        inactive.load_overload, inactive.save_overload  # noqa: B018
        dispatcher._cache = _DispatcherCache(f"{module}.{function.__name__}", inactive)
    except _CHANGED as error:
        _give_up_caching(error)
