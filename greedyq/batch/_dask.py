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

_ROLL_CALL = 2.0  # seconds between looks at which workers there are
_NUMERICS = ("numba", "numpy", "scipy")


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a Dask client for an address, or the caller's own."""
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
    """Return a function that reports versions on a host, even one that cannot import this file.

    Dask's own report reads the installed metadata, which says nothing of what imports.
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
    """Keeps watch on a cluster: who is there, whether they can do the work, and since when."""

    def __init__(self, client: Any, wait: float | None) -> None:
        self.client, self.wait = client, wait
        self.address = getattr(client.scheduler, "address", "its address")
        self.threads, self._due = 0, 0.0
        self._checked: set[str] = set()
        self._empty_since: float | None = None
        self._is_mixed = False
        with self.calling():
            found = client.run_on_scheduler(_versions_probe())
        self._check(f"the Dask scheduler at {self.address}", found)

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Turn the many ways in which a lost scheduler shows into one error."""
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

    def _check(self, host: str, found: dict[str, str | None]) -> None:
        if found["greedyq"] != __version__:
            has = f"has greedyq {found['greedyq']}" if found["greedyq"] else "cannot import greedyq"
            raise ImportError(f"{host} {has}: install greedyq {__version__} there")

    def _check_workers(self, addresses: list[str]) -> None:
        with self.calling():
            # One that dies meanwhile answers with an error, and is gone at the next roll call.
            answers = self.client.run(_versions_probe(), workers=addresses, on_error="return")
        for address, found in answers.items():
            if isinstance(found, BaseException):
                if not isinstance(found, OSError):
                    raise ImportError(f"the Dask worker at {address} failed: {describe(found)}")
                continue
            self._check(f"the Dask worker at {address}", found)
            self._checked.add(address)
            own = _versions_probe()()
            others = [f"{name} {found[name]}" for name in _NUMERICS if found[name] != own[name]]
            if others and not self._is_mixed:
                self._is_mixed = True
                say(
                    f"the Dask worker at {address} has {', '.join(others)}, unlike this "
                    "process, so results may differ by rounding"
                )

    def roll_call(self) -> None:
        """Count the threads, check any new worker, and say so if there is none."""
        if (now := time.monotonic()) < self._due:
            return
        with self.calling():
            workers = self.client.nthreads()
        if new := [address for address in workers if address not in self._checked]:
            self._check_workers(new)
        self.threads = sum(workers.values())
        self._due = time.monotonic() + (_ROLL_CALL if workers else 0.2)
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
    """Run jobs on a cluster.

    Dask reruns the jobs of a dead worker, but after a few deaths gives up on all that were
    there. Those are tried again at the end, one at a time, so that only the cause fails.
    """
    from distributed import KilledWorker

    cluster = _Cluster(client, wait)
    waiting, suspects, running = deque(jobs), deque[Job](), dict[Any, Job]()
    is_alone = False
    try:
        while waiting or suspects or running:
            cluster.roll_call()
            with cluster.calling():
                # Even with no worker some jobs are sent, for an adaptive cluster to scale up.
                while waiting and len(running) < 4 + 3 * cluster.threads:
                    job = waiting.popleft()
                    running[client.submit(work, job, None, pure=False)] = job
                if not running:
                    job, is_alone = suspects.popleft(), True
                    running[client.submit(work, job, None, pure=False)] = job
            finished = [future for future in running if future.done()]
            if not finished:
                time.sleep(0.005)
            for future in finished:
                try:
                    result = future.result(timeout=60)
                except KilledWorker:
                    if not is_alone:
                        suspects.append(running.pop(future))
                        continue
                    result = Result(message=WORKER_DIED)
                except Exception as error:
                    with cluster.calling():
                        client.nthreads()  # is it the job that failed, or the scheduler?
                    if isinstance(error, TimeoutError):  # its worker died with the result
                        continue
                    result = Result(message=describe(error))
                yield running.pop(future), result
    finally:
        if running and client.status == "running":
            with suppress(OSError):
                client.cancel(list(running))
