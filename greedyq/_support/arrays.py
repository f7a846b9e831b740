"""Small tools for arrays: read-only views, growth, alignment, and ownership after unpickling."""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

_Array = TypeVar("_Array", bound=NDArray[Any])
_Fields = TypeVar("_Fields", bound=tuple[Any, ...])
_CACHE_LINE = 64  # bytes


def read_only(array: _Array) -> _Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view


def each(change: Callable[[Any], Any], arrays: _Fields) -> _Fields:
    """Return a named tuple of arrays with a change applied to every one."""
    return cast(_Fields, cast(Any, arrays)._make(map(change, arrays)))


def enlarged(array: _Array, size: int) -> _Array:
    """Return the array if it has at least ``size`` rows, or else a longer copy padded with zeros.

    A copy is at least half as long again, so that repeated growth takes linear time.
    """
    if len(array) >= size:
        return array
    larger = np.zeros((max(size, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return cast(_Array, larger)


def clipped(array: _Array, low: float, high: float) -> _Array:
    """Return ``np.clip(array, low, high)``, whose checks take most of its time on a short array."""
    return cast(_Array, np.minimum(np.maximum(array, low), high))


def distinct(array: _Array) -> _Array:
    """Return ``np.unique`` of a flat array with no NaN, in half the time if the array is short."""
    array = cast(_Array, np.sort(array))
    is_new = np.empty(len(array), bool)
    is_new[:1], is_new[1:] = True, array[1:] != array[:-1]
    return cast(_Array, array[is_new])


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """Return an empty array that starts on a cache line, so that no SIMD load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)


def _owned(value: Any) -> Any:
    """Return a value with a copy of each array in it that is read-only or borrows its memory."""
    if isinstance(value, np.ndarray):
        is_own = type(value) is np.ndarray and value.flags.owndata and value.flags.writeable
        return value if is_own else np.array(value)
    if isinstance(value, tuple) and hasattr(value, "_make"):
        return each(_owned, value)
    if type(value) in (list, tuple):
        return type(value)(map(_owned, value))
    if type(value) is dict:
        return {key: _owned(item) for key, item in value.items()}
    return value


class OwnsArrays:
    """A base class for objects that, when unpickled, copy any array whose memory is not their own.

    joblib and Dask pass arrays as memory maps or buffers, which are read-only or shared with other
    workers. Kernels write through raw pointers, and would not notice either.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_owned(state))
