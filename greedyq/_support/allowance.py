"""What a scheduler allows the job on this thread: a number of threads, until it is cancelled.

A Dask worker runs several jobs in one process, each on a thread that never hears Ctrl-C. So
neither an environment variable nor a signal can restrain one job, and the engines consult its
allowance instead.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Allowance(NamedTuple):
    threads: int
    is_cancelled: Callable[[], bool]


class JobCancelled(BaseException):
    """Ends a job that is no longer wanted. Like a KeyboardInterrupt, it is not a failure."""


_current: ContextVar[Allowance | None] = ContextVar("allowance", default=None)
current_allowance = _current.get  # returns None outside a scheduler's job


@contextmanager
def within(allowance: Allowance | None) -> Iterator[None]:
    """Hold this thread to an allowance."""
    token = _current.set(allowance)
    try:
        yield
    finally:
        _current.reset(token)


def stop_if_cancelled() -> None:
    """Raise `JobCancelled` if this thread's job has been cancelled."""
    if (allowance := _current.get()) and allowance.is_cancelled():
        raise JobCancelled
