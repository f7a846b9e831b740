"""Run jobs on a Dask cluster. Data goes to the workers, and files come back, as bytes."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._support.checks import missing_extra
from .._support.progress import say
from .._version import __version__
from ._jobs import Job
from ._work import WORKER_DIED, Result, Results, describe, work

_POLL_INTERVAL = 2.0  # seconds between requests for the list of workers
_NUMERICS = ("numba", "numpy", "scipy")  # another version of these may round differently


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a Dask client for an address. A client that is passed in is yielded and left open."""
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("a scheduler", "dask") from None
    if isinstance(scheduler, Client):
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a timeout, if the scheduler is gone
            client.close(timeout=5)


def _versions_probe() -> Any:
    """Return a function that reports the versions of the packages that a host imports.

    The function is nested so that it is pickled by value, and runs even on a host without greedyq.
    Dask's own report reads the installed metadata, which may not be that of what is imported.
    """

    def versions() -> dict[str, str | None]:
        found: dict[str, str | None] = {}
        for name in ("greedyq", "numba", "numpy", "scipy"):
            try:
                found[name] = __import__(name).__version__
            except Exception:
                found[name] = None
        return found

    return versions


class _Cluster:
    """A monitor of a Dask cluster: it counts the worker threads and checks each host's versions.

    ``wait`` is the number of seconds for which the cluster may have no worker, or None for ever.
    """

    def __init__(self, client: Any, wait: float | None) -> None:
        self.client, self.wait = client, wait
        self.address = getattr(client.scheduler, "address", "its address")
        self.threads, self._next_poll = 0, 0.0
        self._checked: set[str] = set()
        self._empty_since: float | None = None
        self._has_warned = False  # about a worker's versions of `_NUMERICS`
        with self.scheduler_call():
            found = client.run_on_scheduler(_versions_probe())
        self._require_release(f"the Dask scheduler at {self.address}", found)

    @contextmanager
    def scheduler_call(self) -> Iterator[None]:
        """Wrap calls to the scheduler, and turn every sign of its loss into one ConnectionError."""
        lost = ConnectionError(
            f"lost the Dask scheduler at {self.address}; "
            "the finished files are kept, so run the batch again to continue"
        )
        if self.client.status != "running":
            raise lost
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) or self.client.status != "running":
                raise lost from None
            raise

    def _require_release(self, host: str, found: dict[str, str | None]) -> None:
        """Refuse a host whose versions, ``found``, lack this release of greedyq."""
        if found["greedyq"] != __version__:
            has = f"has greedyq {found['greedyq']}" if found["greedyq"] else "cannot import greedyq"
            raise ImportError(f"{host} {has}: install greedyq {__version__} there")

    def _check_workers(self, addresses: list[str]) -> None:
        """Require this release of greedyq on new workers, and say once if other versions differ."""
        with self.scheduler_call():
            # A worker that dies meanwhile answers with an error, and is gone at the next poll.
            answers = self.client.run(_versions_probe(), workers=addresses, on_error="return")
        for address, found in answers.items():
            if isinstance(found, BaseException):
                if not isinstance(found, OSError):
                    raise ImportError(f"the Dask worker at {address} failed: {describe(found)}")
                continue
            self._require_release(f"the Dask worker at {address}", found)
            self._checked.add(address)
            own = _versions_probe()()
            others = [f"{name} {found[name]}" for name in _NUMERICS if found[name] != own[name]]
            if others and not self._has_warned:
                self._has_warned = True
                say(
                    f"the Dask worker at {address} has {', '.join(others)}, unlike this "
                    "process, so results may differ by rounding"
                )

    def poll_workers(self) -> None:
        """Count the threads and check any new worker, unless the last poll was recent.

        If there is no worker, say so once, and raise a TimeoutError after ``wait`` seconds.
        """
        if (now := time.monotonic()) < self._next_poll:
            return
        with self.scheduler_call():
            workers = self.client.nthreads()
        if new := [address for address in workers if address not in self._checked]:
            self._check_workers(new)
        self.threads = sum(workers.values())
        self._next_poll = time.monotonic() + (_POLL_INTERVAL if workers else 0.2)
        if workers:
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = now
            say(f"waiting for a worker: the Dask scheduler at {self.address} has none")
        elif self.wait is not None and now - self._empty_since >= self.wait:
            raise TimeoutError(
                f"no worker joined the Dask scheduler at {self.address} in {self.wait:g} s"
            )


def on_dask(jobs: list[Job], client: Any, wait: float | None) -> Results:
    """Run jobs on a cluster, and yield each with its result as it finishes.

    Dask reruns the jobs of a dead worker, but after a few deaths it gives up on every job that was
    on those workers. Such jobs are retried at the end, one at a time, so that only a job that
    kills its worker fails.
    """
    from distributed import KilledWorker

    cluster = _Cluster(client, wait)
    waiting, retries, running = deque(jobs), deque[Job](), dict[Any, Job]()
    is_retrying = False
    try:
        while waiting or retries or running:
            cluster.poll_workers()
            with cluster.scheduler_call():
                # Some jobs are sent even if there is no worker, so that an adaptive cluster grows.
                while waiting and len(running) < 4 + 3 * cluster.threads:
                    job = waiting.popleft()
                    running[client.submit(work, job, None, pure=False)] = job
                if not running:
                    job, is_retrying = retries.popleft(), True
                    running[client.submit(work, job, None, pure=False)] = job
            finished = [future for future in running if future.done()]
            if not finished:
                time.sleep(0.005)
            for future in finished:
                try:
                    result = future.result(timeout=60)
                except KilledWorker:
                    if not is_retrying:
                        retries.append(running.pop(future))
                        continue
                    result = Result(message=WORKER_DIED)
                except Exception as error:
                    with cluster.scheduler_call():
                        client.nthreads()  # raises if it is the scheduler that failed
                    if isinstance(error, TimeoutError):  # the result died with its worker
                        continue
                    result = Result(message=describe(error))
                yield [(running.pop(future), result)]
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))
