"""Small tools for arrays that grow or are handed out."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

_Array = TypeVar("_Array", bound=NDArray[Any])
_Fields = TypeVar("_Fields", bound=tuple[Any, ...])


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
