"""Run jobs on local processes."""

import math
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import chain, islice
from multiprocessing import connection
from pathlib import Path
from typing import Any

from .._build import sequence
from .._support.threads import thread_count
from ._jobs import Job
from ._work import WORKER_DIED, Result, Results, work

_MOST_ON_WINDOWS = 61  # Windows cannot wait for more processes at once
# Short jobs go to a worker in groups that take about this long. Longer groups need fewer messages,
# but more work is lost if the run is killed.
_GROUP_SECONDS = 0.1
_LEAST_JOB_SECONDS = 0.002  # a shorter job counts as this long, which bounds a group's size
_UNGUARDED = (
    "the worker processes could not start. Each imports the main script again, so the script "
    'must be a file, and call batch.run under `if __name__ == "__main__":`'
)


def exit_if_worker_is_importing() -> None:
    """End this process if it is a new worker that is still importing the main script.

    A spawned worker imports that script again. If the script lacks a ``__main__`` guard, the
    worker reaches `run`, and must not touch the output folder.
    """
    if getattr(multiprocessing.current_process(), "_inheriting", False):
        raise SystemExit(1)  # quietly, because the parent process reports the cause


def _prepare_worker(threads: int, stop: Any) -> None:
    """Set a worker's thread count, and leave Ctrl-C to its parent.

    The worker exits at once when the pipe ``stop`` gets a message, or the parent dies, even if the
    parent is killed outright.
    """
    os.environ["GREEDYQ_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def exit_with_parent() -> None:
        connection.wait([stop, multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool of started workers that share the cores. An exception ends them at once."""
    # A fork saves each worker seconds of imports. It is safe only if every other thread is
    # greedyq's or tqdm's.
    can_fork = all(
        t is threading.current_thread() or t.name.startswith("greedyq")
        for t in threading.enumerate()
        if "tqdm" not in type(t).__module__
    )
    method = "fork" if can_fork and sys.platform == "linux" else "spawn"
    context = multiprocessing.get_context(method)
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
                trials = [pool.submit(int) for _ in range(workers)]  # starts the workers
            if method == "spawn" and all(t.exception() for t in trials):
                raise RuntimeError(_UNGUARDED)
            yield pool
        except BaseException:
            signal_stop.send(None)
            raise


def _work_through(group: list[Job], folder: Path) -> list[Result]:
    """Run the first jobs of a group. If they prove slow, leave the rest for any worker to take."""
    results, deadline = [], time.monotonic() + 2 * _GROUP_SECONDS
    for job in group:
        results.append(work(job, folder))
        if time.monotonic() > deadline:
            break
    return results


def _in_groups(waiting: deque[Job], suspects: deque[Job], folder: Path, workers: int) -> Results:
    """Run the waiting jobs in one pool. If a worker dies, move the pool's jobs to ``suspects``."""
    running: dict[Future[list[Result]], list[Job]] = {}
    size, most_running = 1, 2 * workers
    with _pool(workers) as pool:
        try:
            while waiting or running:
                while waiting and len(running) < most_running:
                    # The last groups are smaller, so that the workers end together.
                    group = list(islice(waiting, min(size, 1 + len(waiting) // most_running)))
                    running[pool.submit(_work_through, group, folder)] = group
                    for _ in group:
                        waiting.popleft()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    results, group = future.result(), running.pop(future)
                    waiting.extendleft(reversed(group[len(results) :]))
                    each = sum(result.seconds for result in results) / len(results)
                    size = math.ceil(_GROUP_SECONDS / max(each, _LEAST_JOB_SECONDS))
                    yield list(zip(group, results, strict=False))
        except BrokenProcessPool:
            suspects.extend(list(chain(*running.values())) or [waiting.popleft()])


def _one_by_one(suspects: deque[Job], folder: Path) -> Results:
    """Run jobs singly in one worker, until one of them kills it."""
    with _pool(1) as pool:
        try:
            while suspects:
                job = suspects.popleft()
                yield [(job, pool.submit(work, job, folder).result())]
        except BrokenProcessPool:
            yield [(job, Result(message=WORKER_DIED))]


def on_processes(jobs: list[Job], folder: Path, workers: int) -> Results:
    """Run jobs on local processes, and yield them with their results as they finish.

    A worker's death breaks the whole pool. The jobs that were in the pool are then retried one by
    one, so that only a job that kills its worker fails.
    """
    sequence("norm", 200).weights  # noqa: B018 - compile once, not in every worker
    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    waiting, suspects = deque(jobs), deque[Job]()
    while waiting or suspects:
        if suspects:
            yield from _one_by_one(suspects, folder)
        else:
            yield from _in_groups(waiting, suspects, folder, min(workers, len(waiting)))
