"""A thread pool for kernels that release the GIL.

It still works in a forked child, and after the main thread has ended.
"""

import concurrent.futures
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numba

from .allowance import current_allowance, stop_if_cancelled, within
from .limits import core_quota

_T = TypeVar("_T")
_pools: list[concurrent.futures.Executor] = []  # holds the one pool, once it has been made
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pools.clear)  # a forked child has none of its threads


def _threads_of_process() -> int:
    """Return ``GREEDYQ_NUM_THREADS``, or else ``NUMBA_NUM_THREADS``, or the usable cores."""
    text = os.environ.get("GREEDYQ_NUM_THREADS")
    if not text:
        count = int(numba.config.NUMBA_NUM_THREADS)  # by default, the cores in the affinity mask
        return count if "NUMBA_NUM_THREADS" in os.environ else int(min(count, core_quota()))
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"GREEDYQ_NUM_THREADS must be a positive integer, not {text!r}")
    return int(text)


def thread_count() -> int:
    """Return the number of threads to use: those of the process, within any job's allowance."""
    count, allowance = _threads_of_process(), current_allowance()
    return min(count, allowance.threads) if allowance else count


def _submit(function: Callable[[], None]) -> None:
    """Start a call on the pool. Do nothing if Python refuses, as after the main thread ends."""
    with suppress(RuntimeError):
        if not _pools:
            size = max(_threads_of_process(), 2)
            _pools.append(concurrent.futures.ThreadPoolExecutor(size, "greedyq"))
        _pools[0].submit(function)


def in_parallel(function: Callable[[Any], _T], items: Iterable[Any]) -> list[_T]:
    """Return ``[function(item) for item in items]``, computed on several threads.

    The calling thread takes items too, so little is lost if the pool is slow to wake. If calls
    fail, the exception of the earliest item is raised. After a failure or Ctrl-C no new call
    starts, and those under way are waited for.
    """

    def call(item: Any) -> _T:
        stop_if_cancelled()
        return function(item)

    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        return [call(item) for item in items]
    waiting, results = deque(range(len(items))), list[Any]([None] * len(items))
    failures: dict[int, BaseException] = {}
    # These threads use up a job's allowance, so a call on one of them may start no more.
    allowance = current_allowance()
    allowance_of_each = allowance and allowance._replace(threads=1)

    def take_turns(caught: type[BaseException]) -> None:
        with within(allowance_of_each), suppress(IndexError):
            while True:
                i = waiting.popleft()
                try:
                    results[i] = call(items[i])
                except caught as error:
                    failures[i] = error
                    waiting.clear()

    def assist(busy: threading.Lock) -> None:
        with busy:
            take_turns(BaseException)

    # Each pool thread holds its lock while it works, so taking the lock waits for it to finish.
    busy_locks = [threading.Lock() for _ in range(min(thread_count(), len(items)) - 1)]
    try:
        for busy in busy_locks:
            _submit(partial(assist, busy))
        take_turns(Exception)
    finally:
        waiting.clear()
        for busy in busy_locks:
            with busy:
                pass
    if failures:
        raise failures[min(failures)]
    return results


def slices(size: int, step: int) -> list[slice]:
    """Cut ``range(size)`` into slices of length ``step``, whatever the number of threads."""
    return [slice(i, min(i + step, size)) for i in range(0, size, step)]
