"""The JIT options of every kernel, in one place.

Kernels release the GIL and never use ``prange``: under Numba's OpenMP layer a forked
child dies once its parent has run a parallel loop. They allocate nothing, so they are
compiled without reference counting, which would otherwise cost an atomic operation per
array per call.

There is no ``fastmath`` outside `reordered`, and no fused multiply-add outside that and
`simd.multiply_add`. Thousands of a scalar law's gains agree to twelve digits, so the order of its
points is the same on every processor only if every operation is rounded alike.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import njit, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from .numba_internals.caching import use_our_cache
from .numba_internals.names import NO_REFERENCE_COUNTING
from .numba_internals.stages import FEWER_PASSES, NO_MACHINE_CODE, NO_OPTIMISATION

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
# The fields of a NamedTuple as a plain tuple. A kernel rebuilds the NamedTuple from it.
Fields = tuple[Any, ...]
# Casts to int64. Numba compiles a helper anew for each integer type and for each literal that it
# is called with, so casting such arguments keeps the compiled versions down to one.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
_F = TypeVar("_F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    **NO_REFERENCE_COUNTING,
    **FEWER_PASSES,
}
# The helpers of these folders are optimised only as part of a kernel. Their calls are nested a
# dozen deep, and each level would optimise all the levels below it again.
_OPTIMISED_ONCE = (f"{__package__}.scalar.", f"{__package__}.tables.")


@contextmanager
def _without_collection() -> Iterator[None]:
    """Pause the garbage collector, which otherwise rescans all of scipy while Numba works."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    The function must lie in ``_kernels/``, since the cache notices no edit elsewhere.
    """
    if numba.config.DISABLE_JIT:  # compiled code overflows and divides by 0 without a warning
        return np.errstate(all="ignore")(function)
    dispatcher = njit(**_OPTIONS)(function)
    dispatcher.compile = _without_collection()(dispatcher.compile)
    use_our_cache(dispatcher, function)
    return cast(_F, dispatcher)


def _compile_helper(function: _F, **options: Any) -> _F:
    stages = NO_OPTIMISATION if function.__module__.startswith(_OPTIMISED_ONCE) else NO_MACHINE_CODE
    return cast(_F, njit(no_cpython_wrapper=True, **_OPTIONS | stages | options)(function))


def helper(function: _F) -> _F:
    """Compile a function that only kernels call."""
    return _compile_helper(function)


def inline(function: _F) -> _F:
    """Compile a helper that is always inlined, so that its tuples stay in registers."""
    return _compile_helper(function, forceinline=True)


def reordered(function: _F) -> _F:
    """Like `inline`, for arithmetic on finite numbers that may be fused and reordered.

    Sums then vectorise, but round differently from one processor to another.
    """
    return _compile_helper(function, forceinline=True, fastmath=True)


def spliced(function: _F) -> _F:
    """Paste a helper into its caller before compiling.

    Numba optimises a function again inside each of its callers and theirs, so each level of
    calls that disappears shortens the first compilation.
    """
    return cast(_F, njit(inline="always", **_OPTIONS)(function))


def raw(array: Any) -> Any:
    """View a C-contiguous array as flat memory.

    In compiled code the result is a bare pointer. An array costs seven words whenever it is
    passed, and a sign test on every index, so pointers cut both the run time and the compile
    time of the kernels. Under ``NUMBA_BOUNDSCHECK=1`` and ``NUMBA_DISABLE_JIT=1`` the result is
    a flat array instead, so a kernel must not index beyond the array or slice that it viewed.
    """
    return array.reshape(-1)


@intrinsic
def _pointer(_: Any, array: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), build) if array.layout == "C" else None


@intrinsic
def _flattened(_: Any, array: Any) -> Any:
    """View an array as one of a single dimension, whose indices can be checked."""
    flat = array.copy(ndim=1)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        view = context.make_array(flat)(context, builder)
        size = source.itemsize
        context.populate_array(
            view,
            data=source.data,
            shape=[source.nitems],
            strides=[size],
            itemsize=size,
            meminfo=None,
        )
        return view._getvalue()

    return flat(array), build


def bit_pattern(x: float) -> int:
    """Return the integer that has the bits of a float. Positive floats are ordered as these are."""
    return int(np.float64(x).view(np.int64))


@intrinsic
def _bit_cast(_: Any, x: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(types.int64))

    return types.int64(types.float64), build


if not numba.config.DISABLE_JIT:
    bit_pattern = _bit_cast
if numba.config.BOUNDSCHECK:
    raw = _flattened
elif not numba.config.DISABLE_JIT:
    raw = _pointer
