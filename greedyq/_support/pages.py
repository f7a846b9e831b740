"""Have a second core fault in fresh memory while the first one computes."""

import ctypes
import mmap
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numpy.typing import NDArray

from .threads import thread_count

_POPULATE_WRITE = 23  # Linux 5.14 and later; older kernels refuse it, which is harmless
_STEP, _LEAST = 1 << 18, 900_000  # rows mapped at a time, and that repay a thread


@contextmanager
def prefaulted(arrays: list[NDArray[Any]], start: int, stop: int) -> Iterator[None]:
    """Map rows ``start..stop`` of the arrays in the background. Their content is not touched."""
    if sys.platform != "linux" or stop - start < _LEAST or thread_count() == 1:
        yield
        return
    advise, finished = ctypes.CDLL(None).madvise, threading.Event()
    advise.argtypes = (ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)

    def run() -> None:
        for row in range(start, stop, _STEP):
            for array in arrays:
                part = array[row : min(row + _STEP, stop)]
                excess = part.ctypes.data % mmap.PAGESIZE
                if finished.is_set() or advise(
                    part.ctypes.data - excess, part.nbytes + excess, _POPULATE_WRITE
                ):
                    return

    thread = threading.Thread(target=run, name="greedyq-pages")
    with suppress(RuntimeError):  # no new threads, once the main one has ended
        thread.start()
    try:
        yield
    finally:
        finished.set()
        if thread.is_alive():
            thread.join()
