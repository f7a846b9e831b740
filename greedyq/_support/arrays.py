"""Small tools for arrays that grow or are handed out."""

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
    """Return the array if it has ``size`` rows, or else a longer copy padded with zeros."""
    if len(array) >= size:
        return array
    larger = np.zeros((max(size, len(array) * 3 // 2), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return cast(_Array, larger)


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> Any:
    """Return an empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _CACHE_LINE, np.uint8)
    start = -room.ctypes.data % _CACHE_LINE
    return room[start : start + size].view(dtype).reshape(shape)


def _owned(value: Any) -> Any:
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
    """An object that copies, when it is unpickled, any array whose memory is not its own.

    joblib and Dask pass arrays as maps or buffers, read-only or shared with other workers,
    and kernels write through raw pointers.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_owned(state))
