"""Checks on what users pass, and `AccuracyWarning`.

A check returns its value in a standard form, or raises a TypeError or ValueError. Its argument
``name`` is what the message calls the value.
"""

import inspect
import numbers
import os
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._kernels.jit import Floats
from .limits import memory_limit

Integrand = Callable[[Floats], ArrayLike]
_PACKAGE = str(Path(__file__).parent.parent) + os.sep


class AccuracyWarning(UserWarning):
    """The warning that a result may be less accurate, or have fewer points, than was asked for.

    It is the category of every warning that greedyq issues about a result. The result is still
    returned, and the message gives the cause.

    Examples
    --------
    Turn the warning into an error:

    >>> import warnings, greedyq as gq
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", gq.AccuracyWarning)
    ...     try:
    ...         gq.sequence(gq.Empirical([1, 1]), 5)
    ...     except gq.AccuracyWarning as warning:
    ...         print(warning)
    the sequence for 2 data values stops at 1 of 5 points: the error is 0
    """


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather this thread's accuracy warnings as text, instead of issuing them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def missing_extra(purpose: str, extra: str) -> ImportError:
    """Return the error for an optional dependency that is not installed."""
    return ImportError(
        f"{purpose} needs the {extra} extra: in the greedyq source folder, "
        f'run pip install ".[{extra}]" (the requirement is greedyq[{extra}])'
    )


def warn(message: str) -> None:
    """Issue an `AccuracyWarning`, attributed to the nearest calling line outside this package."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AccuracyWarning, stacklevel=level)


def positive_integer(value: Any, name: str) -> int:
    """Return ``value`` as an int of at least 1."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a positive integer, not {value!r}")
    if value < 1:
        raise ValueError(f"{name} must be a positive integer, not {value}")
    return int(value)


def real_number(value: Any, name: str, least: float = -np.inf, *, strict: bool = False) -> float:
    """Return ``value`` as a finite float of at least ``least``, or above it if ``strict``."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    number = float(value)
    if not np.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number}")
    if number < least or (strict and number == least):
        relation = "above" if strict else "at least"
        raise ValueError(f"{name} must be {relation} {least:g}, not {value}")
    return number


def one_of(value: Any, name: str, choices: Collection[Any]) -> Any:
    """Return ``value`` if it is among ``choices``."""
    if isinstance(value, bool) or not np.isscalar(value) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def _has_mask(value: Any) -> bool:
    if isinstance(value, list | tuple):
        nested = (list, tuple, np.ma.MaskedArray)
        if any(issubclass(kind, nested) for kind in set(map(type, value))):
            return any(map(_has_mask, value))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def unmasked(value: Any, name: str) -> Any:
    """Return ``value`` unless it has masked entries, whose mask NumPy would silently drop."""
    if _has_mask(value):
        raise ValueError(f"{name} has masked entries: drop or fill them first")
    return value


def order_of(r: Any, name: str = "r") -> float:
    """Return the order r of an error, as a float of at least 1e-6.

    An error is an r-th root, and taking that root multiplies relative rounding errors by 1 / r.
    """
    if (order := real_number(r, name, 0, strict=True)) < 1e-6:
        raise ValueError(f"{name} must be at least 1e-6, or rounding decides the error; not {r}")
    return order


def real_array(value: Any, name: str, copy: bool | None = None) -> Floats:
    """Return ``value``, which must be rectangular and real, as a C-ordered float64 array."""
    unmasked(value, name)
    try:
        raw = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    if raw.dtype.kind in "cmM":
        raise TypeError(f"{name} must hold real numbers, not {raw.dtype}")
    try:
        return np.array(raw, dtype=np.float64, order="C", copy=copy)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a rectangular array of real numbers: {error}") from None


def finite_array(value: Any, name: str) -> Floats:
    """Return a float64 copy of ``value``, which must be rectangular, real and finite."""
    array = real_array(value, name, copy=True)
    if not np.isfinite(array).all():
        where = tuple(np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        what = "NaN" if np.isnan(np.atleast_1d(array)[where]) else "an infinite value"
        place = f" at index {', '.join(map(str, where))}" if array.ndim else ""
        raise ValueError(f"{name} must be finite but holds {what}{place}")
    return array


def point_array(value: Any, name: str, dim: int, least: int = 1) -> Floats:
    """Return ``value`` as finite points of shape (m, dim), where m is at least ``least``."""
    points = finite_array(value, name)
    if points.ndim < 2 and (dim == 1 or points.size == dim):
        points = points.reshape(-1, dim)
    if points.ndim != 2 or points.shape[1] != dim:
        wanted = "(m,)" if dim == 1 else f"(m, {dim})"
        raise ValueError(f"{name} must have shape {wanted}, not {points.shape}")
    if len(points) < least:
        raise ValueError(f"{name} is empty")
    return points


def require_callable(f: Any, name: str = "f") -> None:
    if not callable(f):
        raise TypeError(f"{name} must be callable, not {type(f).__name__}")


def evaluate(f: Integrand, points: Floats, tail: tuple[int, ...] | None = None) -> Floats:
    """Call a vectorised integrand on m points, and return its checked (m,) or (m, k) values.

    ``tail`` is the shape, () or (k,), that one value had in an earlier call and must have again.
    """
    require_callable(f)
    # A copy, because f may work in place or be compiled for writable arrays only.
    return checked_values(f(np.array(points, order="C")), points, "f", tail)


def checked_values(
    result: Any, points: Floats, name: str, tail: tuple[int, ...] | None, may_fail: Any = False,
    order: Literal["C", "F"] = "C",
) -> Floats:  # fmt: skip
    """Check what the user's function ``name`` returned for m points, and return a float64 copy.

    The shape must be (m,) or (m, k), and (m, *tail) if ``tail`` is given. Values must be finite,
    except at the points where the boolean mask ``may_fail`` is true. The copy has the layout
    ``order``.
    """
    raw = np.asarray(unmasked(result, f"what {name} returns"))
    if raw.dtype.kind not in "biuf":
        raise TypeError(f"{name} must return real numbers, not {raw.dtype}")
    m = len(points)
    if raw.ndim not in (1, 2) or len(raw) != m:
        raise ValueError(
            f"{name} must return shape ({m},) or ({m}, k) for {m} points, not {raw.shape}: "
            "it has to be vectorised"
        )
    if tail not in (None, shape := raw.shape[1:]):
        raise ValueError(f"{name} changed shape: a value had shape {tail} and now has {shape}")
    values = np.array(raw, dtype=np.float64, order=order)
    if not np.isfinite(values).all() and (faults := ~(np.isfinite(values).T | may_fail).T).any():
        where = tuple(np.argwhere(faults)[0])
        what = "NaN" if np.isnan(values[where]) else values[where]
        raise ValueError(f"{name} returned {what} at the point {points[where[0]].tolist()}")
    return values


def require_memory(size: int, what: str) -> None:
    """Raise a ValueError, naming ``what``, if ``size`` bytes cannot fit in memory.

    Up to 128 MiB is allowed without looking up the limit.
    """
    if size > 1 << 27 and size > (limit := min(memory_limit(), 2.0**46)):
        raise ValueError(
            f"{what} needs about {min(size, 10**300) / 2**30:.3g} GiB of memory, "
            f"but only {limit / 2**30:.3g} GiB may be used here"
        )


def seed_from(rng: Any) -> int:
    """Draw the one integer from which all further randomness is derived."""
    try:
        return int(np.random.default_rng(rng).integers(1 << 62))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a non-negative integer or a generator: {error}"
        ) from None
