"""Run jobs on a Dask cluster. Data goes to the workers, and files come back, as bytes."""

import time
import warnings
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from .._laws.user import Empirical
from .._support.checks import missing_extra
from .._support.progress import say
from .._version import __version__
from ._dask_task import batch_job, data_set, with_law
from ._jobs import Job
from ._work import WORKER_DIED, Result, Results, describe

_POLL_INTERVAL = 2.0  # seconds between requests for the list of workers
_NUMERICS = ("numba", "numpy", "scipy")  # another version of these may round differently
_FAILED = ("error", "cancelled")  # the statuses of a future that will have no result
_MOST_DOWNLOADS = 3  # attempts for one job, each after running it again
_NOT_DOWNLOADED = f"its result could not be fetched from a worker, in {_MOST_DOWNLOADS} attempts"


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


class _Tasks:
    """The jobs that are on the cluster, by their futures, and the data sets that they share.

    A data set is a task of its own, which is sent with the first job that needs it and dropped
    after the last. The scheduler keeps its input, so it outlives any worker; scattered data would
    not.
    """

    def __init__(self, client: Any, jobs: list[Job]) -> None:
        self.client, self.running = client, dict[Any, Job]()
        self._unfinished, self._uses = len(jobs), Counter(job.law for job in jobs)
        self._data_sets: dict[str | Empirical, Any] = {}

    def _future_of(self, data: Empirical) -> Any:
        future = self._data_sets.get(data)
        if future is None or future.status in _FAILED:  # Dask may blame it for a worker's death
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._data_sets[data] = self.client.submit(data_set, data, pure=False)
        return future

    def submit(self, job: Job) -> None:
        law = job.law if isinstance(job.law, str) else self._future_of(job.law)
        future = self.client.submit(batch_job, with_law(job, ""), law, self._unfinished, pure=False)
        self.running[future] = job

    def note_finished(self, job: Job) -> None:
        self._unfinished -= 1
        self._uses[job.law] -= 1
        if not self._uses[job.law]:
            self._data_sets.pop(job.law, None)

    def cancel(self) -> None:
        futures = [*self.running, *self._data_sets.values()]
        if futures and self.client.status == "running":
            with suppress(OSError):
                self.client.cancel(futures)


def _download(client: Any, future: Any) -> Result | None:
    """Return a finished task's result, however long its transfer takes, or None if that fails.

    This makes one attempt. ``Future.result`` would make them without end, and its time-out cannot
    tell a slow transfer from a lost result.
    """
    answer = client.sync(client.scheduler.gather, keys=[future.key])
    return answer["data"][future.key] if answer["status"] == "OK" else None


def on_dask(jobs: list[Job], client: Any, wait: float | None) -> Results:
    """Run jobs on a cluster, and yield each with its result as it finishes.

    Dask reruns the jobs of a dead worker, but after a few deaths it gives up on every job that was
    on those workers. Such jobs are retried at the end, one at a time, so that only a job that
    kills its worker fails. A job whose result cannot be downloaded also runs again, a few times.
    """
    from distributed import KilledWorker

    cluster, tasks = _Cluster(client, wait), _Tasks(client, jobs)
    waiting, suspects, running = deque(jobs), deque[Job](), tasks.running
    is_alone, failed_downloads = False, Counter[str]()

    def result_of(future: Any, job: Job) -> Result | None:
        """Return the result of a task that has ended, or else queue its job to run again."""
        try:
            if future.status in _FAILED:
                future.result()  # raises the task's exception, and transfers nothing
            if (result := _download(client, future)) is not None:
                return result
        except KilledWorker:
            if is_alone:
                return Result(message=WORKER_DIED)
            suspects.append(job)
            return None
        except Exception as error:
            with cluster.scheduler_call():
                client.nthreads()  # raises if it is the scheduler that failed
            return Result(message=describe(error))
        failed_downloads[job.name] += 1
        if failed_downloads[job.name] == _MOST_DOWNLOADS:
            return Result(message=_NOT_DOWNLOADED)
        waiting.appendleft(job)
        return None

    try:
        while waiting or suspects or running:
            cluster.poll_workers()
            with cluster.scheduler_call():
                # Some jobs are sent even if there is no worker, so that an adaptive cluster grows.
                while waiting and len(running) < 4 + 3 * cluster.threads:
                    tasks.submit(waiting.popleft())
                if not running:
                    tasks.submit(suspects.popleft())
                    is_alone = True
            ended = [future for future in running if future.done()]
            if not ended:
                time.sleep(0.005)
            for future in ended:
                if future.done():  # it is not if its worker has died since, and Dask reruns it
                    result, job = result_of(future, running[future]), running.pop(future)
                    future.release()
                    if result is not None:
                        tasks.note_finished(job)
                        yield [(job, result)]
    finally:
        tasks.cancel()
