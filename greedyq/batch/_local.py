"""Where jobs run. Both back ends yield each job with its result, as they finish."""

import io
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, nullcontext
from multiprocessing import connection
from pathlib import Path
from typing import Any, NamedTuple

from .._build import sequence
from .._checks import collected_warnings, missing_extra
from .._storage import archive
from .._storage.files import atomic
from .._threads import thread_count
from ._jobs import Job

Results = Generator[tuple[Job, "Result"], None, None]


class Result(NamedTuple):
    """What a worker sends back. ``points`` is 0 if the job failed."""

    points: int = 0
    error: float | None = None
    seconds: float = 0.0
    message: str = ""
    content: bytes | None = None  # the file, from a worker that cannot write it


def describe(error: BaseException) -> str:
    """Say what went wrong, on one line."""
    plain = isinstance(error, ValueError | OSError)
    return " ".join(f"{error}".split() if plain else f"{type(error).__name__}: {error}".split())


def work(job: Job, folder: Path | None) -> Result:
    """Run a job. Write its file into ``folder``, or with None return the file's content."""
    began, buffer = time.perf_counter(), io.BytesIO()
    try:
        with collected_warnings() as said:
            seq = job._begin().grow(job.n)
            with (
                atomic(folder / f"{job.name}.npz", follow=False)
                if folder
                else nullcontext(buffer) as file
            ):
                archive.write(seq, file, job._fingerprint())
    except Exception as error:
        return Result(seconds=time.perf_counter() - began, message=describe(error))
    content = None if folder else buffer.getvalue()
    return Result(
        len(seq), float(seq.errors[-1]), time.perf_counter() - began, "; ".join(said), content
    )


def _prepare_worker(threads: int, stop: Any) -> None:
    os.environ["GREEDYQ_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:  # leave with the parent, even one that was killed outright
        connection.wait([stop, multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    # A fork saves each worker seconds of imports, but is safe only without foreign threads.
    alone = all(
        t is threading.current_thread() or t.name.startswith("greedyq")
        for t in threading.enumerate()
        if "tqdm" not in type(t).__module__
    )
    context = multiprocessing.get_context("fork" if alone and sys.platform == "linux" else "spawn")
    stop, signal_stop = context.Pipe(duplex=False)
    threads = max(thread_count() // workers, 1)
    with (
        stop,
        signal_stop,
        ProcessPoolExecutor(workers, context, _prepare_worker, (threads, stop)) as pool,
    ):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*multi-threaded.*fork", DeprecationWarning)
                pool.submit(int)  # forks now
            yield pool
        except BaseException:
            signal_stop.send(None)
            raise


def on_processes(jobs: list[Job], folder: Path, workers: int) -> Results:
    """Run jobs on local processes. Jobs under way when one dies are tried again, alone."""
    sequence("norm", 200).weights  # noqa: B018 - compile once, not in every worker
    waiting, suspects = deque(jobs), deque[Job]()
    while waiting or suspects:
        queue, count = (
            (deque([suspects.popleft()]), 1) if suspects else (waiting, min(workers, len(waiting)))
        )
        running: dict[Future[Result], Job] = {}
        with _pool(count) as pool:
            try:
                while queue or running:
                    while queue and len(running) < 3 * count:
                        running[pool.submit(work, queue[0], folder)] = queue[0]
                        queue.popleft()
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        result = future.result()
                        yield running.pop(future), result
            except BrokenProcessPool:
                if queue is waiting:
                    suspects.extend(list(running.values()) or [queue.popleft()])
                else:
                    for job in [*running.values(), *queue]:
                        yield (
                            job,
                            Result(message="its worker process died, perhaps for lack of memory"),
                        )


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
    with client:
        yield client


def on_dask(jobs: list[Job], client: Any) -> Results:
    """Run jobs on a cluster, which reruns those of a lost worker. Files come back as bytes."""
    from distributed import as_completed

    waiting, running = iter(jobs), dict[Any, Job]()
    finished = as_completed(loop=client.loop)
    window, checked = 0, -1.0
    try:
        while True:
            if time.monotonic() > checked + 2:  # workers come and go
                window, checked = 4 + 3 * sum(client.nthreads().values()), time.monotonic()
            for job in itertools.islice(waiting, max(window - len(running), 0)):
                future = client.submit(work, job, None, pure=False)
                running[future] = job
                finished.add(future)
            if not running:
                return
            future = next(finished)
            try:
                result = future.result()
            except Exception as error:
                result = Result(message=describe(error))
            yield running.pop(future), result
    finally:
        if running:
            client.cancel(list(running))
