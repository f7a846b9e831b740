"""Options of ``njit`` that skip stages of the compiler, to shorten the first call.

Numba compiles each function into a *library* of LLVM code. It links copies of all that the function
calls into that library, optimises the whole, and makes machine code of it. Only the kernel's copy
of a helper ever runs, so much of that work on helpers is wasted.

`FEWER_PASSES`     skips two passes over Numba's own form of a function.
`NO_MACHINE_CODE`  for a helper: also makes no machine code.
`NO_OPTIMISATION`  for a helper: also leaves the linking and the optimisation to the kernel.

If Numba has changed so that a stage cannot be skipped, the stage is run.
"""

from types import SimpleNamespace
from typing import Any

from .names import private

# These passes inline closures and fuse expressions on whole arrays. Kernels have neither.
_NEEDLESS_PASSES = ("InlineClosureLikes", "NopythonRewrites")


def _uses(method: str, *names: str) -> bool:
    """Tell whether a method of Numba's still refers to some names, on which a subclass relies."""
    return set(names) <= set(private(f"{method}.__code__.co_names") or ())


def _compiler(library: Any = None) -> dict[str, Any]:
    """Return the options that skip the `_NEEDLESS_PASSES`, and use a given class of library."""
    if not private("compiler:Compiler.define_pipelines"):
        return {}

    class Lean(private("compiler:Compiler")):  # type: ignore[misc]
        def define_pipelines(self) -> Any:
            pipelines = super().define_pipelines()
            for passes in (getattr(pipeline, "passes", []) for pipeline in pipelines):
                passes[:] = [one for one in passes if one[0].__name__ not in _NEEDLESS_PASSES]
            return pipelines

        def compile_extra(self, function: Any) -> Any:
            if library:
                self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

    return {"pipeline_class": Lean}


def _without_machine_code() -> Any:
    """Return a class of library that can only be linked into others, or else None."""
    library = private("codegen:JITCodeLibrary")
    # The last stage writes into the machine code, and must do so through the stand-in below.
    if not (library and _uses("cpu:CPUContext.get_executable", "codegen", "set_env")):
        return None

    class ForLinking(library):  # type: ignore[misc, valid-type]
        codegen = SimpleNamespace(set_env=lambda *_: None)

        def _finalize_final_module(self) -> None:
            self._finalized = True

    return ForLinking


def _without_optimisation(library: Any) -> Any:
    """Return a subclass of ``library`` whose code is neither optimised nor linked at first."""
    linking = "_linking_libraries", "_get_module_for_linking"
    if not (library and _uses("codegen:JITCodeLibrary.finalize", *linking)):
        return library

    class Unlinked(library):  # type: ignore[misc]
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def finalize(self) -> None:
            self._finalize_final_module()

        def _list_after_callees(self, listed: dict[Any, None]) -> None:
            for callee in self._linking_libraries:
                if isinstance(callee, Unlinked) and callee not in listed:
                    callee._list_after_callees(listed)
                listed.setdefault(callee)
            listed.setdefault(self)

        def _get_module_for_linking(self) -> Any:
            """Link the helper with all that it needs, now that an optimised caller asks for it."""
            self._list_after_callees(listed := dict[Any, None]())
            # The linker drops any function that nothing calls yet, so callers go before callees.
            own, *callees = map(library._get_module_for_linking, reversed(listed))
            whole = own.clone()
            for module in callees:
                whole.link_in(module, preserve=True)
            return whole

    return Unlinked


_FOR_LINKING = _without_machine_code()
FEWER_PASSES = _compiler()
NO_MACHINE_CODE = _compiler(_FOR_LINKING)
NO_OPTIMISATION = _compiler(_without_optimisation(_FOR_LINKING))
