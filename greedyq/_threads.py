"""A thread pool for ``nogil`` kernels that survives a fork."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numba

_T = TypeVar("_T")
_pools: list[ThreadPoolExecutor] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # threads do not follow a fork


def thread_count() -> int:
    """Return ``GREEDYQ_NUM_THREADS`` if it is set, or else Numba's thread count."""
    text = os.environ.get("GREEDYQ_NUM_THREADS")
    if not text:
        return int(numba.config.NUMBA_NUM_THREADS)
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"GREEDYQ_NUM_THREADS must be a positive integer, not {text!r}")
    return int(text)


def submit(function: Callable[..., _T], *args: Any) -> Future[_T]:
    """Start a call on the pool."""
    if not _pools:
        _pools.append(ThreadPoolExecutor(max(thread_count(), 2), "greedyq"))
    return _pools[0].submit(function, *args)


def in_parallel(function: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """Map a function over items on the pool. No call outlives an interruption."""
    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        return [function(item) for item in items]
    futures: list[Future[_T]] = []
    try:
        futures.extend(submit(function, item) for item in items)
        return [future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def slices(size: int, step: int) -> list[slice]:
    """Cut ``range(size)`` into slices that do not depend on the thread count."""
    return [slice(i, min(i + step, size)) for i in range(0, size, step)]
