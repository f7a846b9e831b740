"""Run jobs on local processes."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing import connection
from pathlib import Path
from typing import Any

from .._build import sequence
from .._support.threads import thread_count
from ._jobs import Job
from ._work import WORKER_DIED, Result, Results, work

_MOST_ON_WINDOWS = 61  # Windows cannot wait for more processes at once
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


def on_processes(jobs: list[Job], folder: Path, workers: int) -> Results:
    """Run jobs on local processes, and yield each with its result as it finishes.

    A worker's death breaks the whole pool. Each job that was in the pool is then retried in a pool
    of its own, so that only a job that kills its worker fails.
    """
    sequence("norm", 200).weights  # noqa: B018 - compile once, not in every worker
    workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    waiting, retries = deque(jobs), deque[Job]()
    while waiting or retries:
        queue = deque([retries.popleft()]) if retries else waiting
        count = min(workers, len(queue))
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
                    retries.extend(list(running.values()) or [queue.popleft()])
                else:
                    for job in [*running.values(), *queue]:
                        yield job, Result(message=WORKER_DIED)
