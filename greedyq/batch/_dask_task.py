"""A job as a task on a Dask worker: it keeps to its share of threads, and stops if cancelled."""

import copy
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._laws.user import Empirical
from .._support.allowance import Allowance, JobCancelled, within
from ._jobs import Job
from ._work import Result, work


class _SerialBlas:
    """Holds BLAS to one thread while any job runs, since its setting is that of the whole process.

    The last job to end restores what the first one found.
    """

    def __init__(self) -> None:
        self._lock, self._jobs = threading.Lock(), 0
        self._first_limit: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        import scipy.linalg  # noqa: F401 - it has its own BLAS, which can be limited once loaded
        from threadpoolctl import threadpool_limits

        with self._lock:
            if self._jobs == 0:
                self._first_limit = threadpool_limits(1, "blas")
            self._jobs += 1
        try:
            yield
        finally:
            with self._lock:
                self._jobs -= 1
                if self._jobs == 0:
                    self._first_limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


def with_law(job: Job, law: str | Empirical) -> Job:
    """Return a copy of a job with another law, and do not check it again."""
    changed = copy.copy(job)
    object.__setattr__(changed, "law", law)
    return changed


def data_set(data: Empirical) -> Empirical:
    """Return the data. As a task, this puts a data set where the jobs that use it can share it."""
    return data


def batch_job(job: Job, law: str | Empirical, unfinished: int) -> Result:
    """Run a job on a law, and return its files as bytes.

    ``unfinished`` counts the batch's jobs that may run at the same time, this one included. They
    share the worker's threads equally, so each has one unless the batch is short or nearly done.
    """
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    share = max(worker.state.nthreads // unfinished, 1)
    try:
        # Dask cannot stop a running task. It only marks the task, and waits for it to return.
        with _SERIAL_BLAS.held(), within(Allowance(share, lambda: task.state == "cancelled")):
            return work(with_law(job, law), None)
    except JobCancelled:
        raise Reschedule from None  # Dask then drops the task, unless it is wanted again
