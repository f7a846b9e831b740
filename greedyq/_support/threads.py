"""A thread pool for ``nogil`` kernels that survives a fork, and the main thread's end."""

import concurrent.futures
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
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


def _submit(function: Callable[[], None]) -> None:
    """Start a call on the pool, unless Python refuses, as it does once main has ended."""
    with suppress(RuntimeError):
        if not _pools:
            _pools.append(concurrent.futures.ThreadPoolExecutor(max(thread_count(), 2), "greedyq"))
        _pools[0].submit(function)


def in_parallel(function: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """Map a function over items, with the pool's help. No call outlives an interruption.

    The caller takes its share, so that it loses little if the pool is slow to wake.
    """
    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        return [function(item) for item in items]
    waiting, results = deque(range(len(items))), list[Any]([None] * len(items))
    failures: dict[int, BaseException] = {}

    def take_turns(caught: type[BaseException]) -> None:
        with suppress(IndexError):
            while True:
                i = waiting.popleft()
                try:
                    results[i] = function(items[i])
                except caught as error:
                    failures[i] = error
                    waiting.clear()

    def assist(busy: threading.Lock) -> None:
        with busy:
            take_turns(BaseException)

    helpers = [threading.Lock() for _ in range(min(thread_count(), len(items)) - 1)]
    try:
        for busy in helpers:
            _submit(partial(assist, busy))
        take_turns(Exception)
    finally:
        waiting.clear()
        for busy in helpers:
            with busy:
                pass
    if failures:
        raise failures[min(failures)]
    return results


def slices(size: int, step: int) -> list[slice]:
    """Cut ``range(size)`` into slices that do not depend on the thread count."""
    return [slice(i, min(i + step, size)) for i in range(0, size, step)]
