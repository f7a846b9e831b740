"""Locks that are safe across a fork.

A forked child has only the thread that forked. A lock that another thread held at that moment would
stay held in the child for ever. So a fork either waits for a lock, or gives the child a new one.
"""

import os
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from .._kernels.numba_internals.names import COMPILER_LOCK

# The thread pool registers a fork hook on import. Hooks run in reverse order, so importing it first
# makes a fork take the pool's lock after ours, as any other thread does.
with suppress(RuntimeError):  # the main thread has ended
    import concurrent.futures.thread  # noqa: F401

_T = TypeVar("_T")
RULES = threading.RLock()  # for the cubature rules that all threads share
IMPORTING = threading.RLock()  # for the modules that are imported on first use
# A fork waits for these, in the order in which one thread may take them.
_HELD_ACROSS_FORKS = (RULES, IMPORTING, COMPILER_LOCK)


class SequenceLock:
    """A re-entrant lock that a fork does not wait for, since growth can take minutes.

    The child gets a fresh lock. If another thread was growing the sequence, the child's
    copy of the sequence is half updated, and refuses to be used.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._grower: int | None = None
        self._is_half_updated = False
        _SEQUENCE_LOCKS.add(self)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SequenceLock, ()  # a copy has a lock of its own

    def __enter__(self) -> None:
        if self._is_half_updated:
            raise RuntimeError(
                "another thread was growing this sequence when the process forked, "
                "so this copy is incomplete: build it again, or fork after it has grown"
            )
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    @contextmanager
    def growing(self) -> Iterator[None]:
        """Mark the sequence as being changed. The lock must be held."""
        before, self._grower = self._grower, threading.get_ident()
        try:
            yield
        finally:
            self._grower = before

    def after_fork(self) -> None:
        """In the child, replace the lock if a thread that no longer exists was holding it."""
        if self._lock.acquire(blocking=False):  # it was free, or is the forking thread's
            self._lock.release()
        else:
            self._lock, self._is_half_updated = threading.RLock(), self._grower is not None


_SEQUENCE_LOCKS = weakref.WeakSet[SequenceLock]()


def _before_fork() -> None:
    for lock in _HELD_ACROSS_FORKS:
        lock.acquire()


def _after_fork() -> None:
    for lock in _HELD_ACROSS_FORKS:
        lock.release()


def _in_child() -> None:
    _after_fork()
    for lock in _SEQUENCE_LOCKS:
        lock.after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)


class cached_property(Generic[_T]):
    """`functools.cached_property` without the lock that all instances share in Python 3.11."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> _T:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))
