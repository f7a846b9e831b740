"""A thread pool for ``nogil`` kernels that survives a fork, and the main thread's end."""

import concurrent.futures
import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import numba

from .limits import core_quota

_T = TypeVar("_T")
_pools: list[concurrent.futures.Executor] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # threads do not follow a fork


def thread_count() -> int:
    """Return ``GREEDYQ_NUM_THREADS``, or else ``NUMBA_NUM_THREADS``, or the cores at hand."""
    text = os.environ.get("GREEDYQ_NUM_THREADS")
    if not text:
        count = int(numba.config.NUMBA_NUM_THREADS)  # by default, the cores that it may run on
        return count if "NUMBA_NUM_THREADS" in os.environ else int(min(count, core_quota()))
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"GREEDYQ_NUM_THREADS must be a positive integer, not {text!r}")
    return int(text)


def _submit(function: Callable[[], None]) -> Future[None] | None:
    """Start a call on the pool; return None if Python refuses, as it does once main has ended."""
    try:
        if not _pools:
            _pools.append(concurrent.futures.ThreadPoolExecutor(max(thread_count(), 2), "greedyq"))
        return _pools[0].submit(function)
    except RuntimeError:
        return None


def in_parallel(function: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """Map a function over items, with the pool's help. No call outlives an interruption."""
    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        return [function(item) for item in items]
    waiting, outcomes = deque(range(len(items))), [Future[_T]() for _ in items]

    def take_turns() -> None:
        with suppress(IndexError):
            while True:
                i = waiting.popleft()
                if outcomes[i].set_running_or_notify_cancel():
                    try:
                        outcomes[i].set_result(function(items[i]))
                    except BaseException as error:
                        outcomes[i].set_exception(error)

    try:
        if not all(_submit(take_turns) for _ in range(min(thread_count(), len(items)))):
            take_turns()
        return [outcome.result() for outcome in outcomes]
    finally:
        wait([outcome for outcome in outcomes if not outcome.cancel()])


def slices(size: int, step: int) -> list[slice]:
    """Cut ``range(size)`` into slices that do not depend on the thread count."""
    return [slice(i, min(i + step, size)) for i in range(0, size, step)]
