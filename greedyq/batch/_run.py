"""Run the jobs whose files are missing or out of date, and keep a manifest."""

import json
import os
import threading
import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .._files import archive
from .._files.labels import holds_labels
from .._laws.user import FileRows
from .._support.checks import positive_integer, real_number
from .._support.frames import plain_name
from .._support.progress import Reporter, progress_bar
from .._support.threads import thread_count
from ._dask import connected, on_dask
from ._folder import locked, remove_drafts, write_whole
from ._job_files import read_jobs
from ._jobs import Job, check_names, columns_of, fingerprint, labels_name
from ._local import exit_if_worker_is_importing, on_processes
from ._strangers import set_strangers_aside
from ._work import Finished, Result, Results, describe

MANIFEST = "manifest.json"
# The threads that wait for the disk. More hide a slower disk, but keep more results in memory.
_PUBLISHERS = 8


class Outcome(NamedTuple):
    """The record of what became of one job in a run.

    Attributes
    ----------
    name : str
        The job's name.
    status : {"done", "skipped", "failed", "pending"}
        A job is skipped if its file was up to date. It is pending only in the manifest of a run
        that has not finished.
    points : int
        The number of points in the job's file, or 0 if the job failed or is pending.
    error : float or None
        The quantization error of those points, or None if there are none.
    seconds : float or None
        The time that the job took. A skipped job has that of the earlier run, if the manifest
        still holds it.
    message : str
        The cause of a failure, or any warnings, or else empty.
    """

    name: str
    status: str
    points: int = 0
    error: float | None = None
    seconds: float | None = None
    message: str = ""


class Report(NamedTuple):
    """The result of `run`: the outcome of each job, and the time taken.

    Attributes
    ----------
    outcomes : list of Outcome
        One for each job, in the order of the jobs.
    seconds : float
        The wall time of the whole run.
    """

    outcomes: list[Outcome]
    seconds: float

    @property
    def failed(self) -> list[Outcome]:
        """The outcomes of the jobs that failed."""
        return [outcome for outcome in self.outcomes if outcome.status == "failed"]

    @property
    def points_per_second(self) -> float:
        """The points generated in this run, per second of wall time."""
        return sum(o.points for o in self.outcomes if o.status == "done") / self.seconds


def _check_outputs(jobs: list[Job], folder: Path) -> None:
    """Refuse to write over a job's data, or to write labels over a file of something else."""
    laws = {job.law for job in jobs}
    sources = {data.path.resolve() for data in laws if isinstance(data, FileRows) and data.path}
    for path in (folder / f"{job.name}.npz" for job in jobs if sources):
        if path.resolve() in sources:
            raise ValueError(f"cannot write {path}: it is an input")
    for path in (folder / labels_name(job) for job in jobs if job.labels):
        if path.resolve() in sources:
            raise ValueError(f"cannot write the labels to {path}: it is an input")
        if path.exists() and path.stat().st_size and not holds_labels(path):
            raise ValueError(f"cannot write the labels to {path}: it holds something else")


def _initial_outcomes(jobs: list[Job], folder: Path) -> dict[str, Outcome]:
    """Return each job's outcome by name: skipped if its file is up to date, and otherwise pending.

    The file itself decides, because the manifest of a killed run may be out of date. The manifest
    supplies only the earlier time and message.
    """
    earlier = {}
    with suppress(OSError, ValueError, LookupError, TypeError):
        entries = json.loads((folder / MANIFEST).read_bytes())["jobs"]
        earlier = {e["name"]: (e["seconds"], e["message"]) for e in entries if e["points"]}
    outcomes = {}
    for job in jobs:
        outcomes[job.name] = Outcome(job.name, "pending")
        with suppress(OSError, ValueError):
            meta = archive.summary(folder / f"{job.name}.npz", verify=True)
            labels = (folder / labels_name(job)).read_bytes() if job.labels else None
            # The names are not in the fingerprint, so that files from before them stay valid.
            names = plain_name(meta["columns"]) if "columns" in meta else None
            has_its_names = names == columns_of(job) or not (names or job.names)
            if meta["job"] == fingerprint(job, labels) and has_its_names:
                past = earlier.get(job.name, ())
                outcomes[job.name] = Outcome(job.name, "skipped", meta["n"], meta["error"], *past)
    return outcomes


def _publish(job: Job, result: Result, folder: Path) -> Outcome:
    """Return a finished job's outcome, after publishing its drafts or the files that it sent."""
    try:
        for draft in result.drafts:
            draft.publish()
        for name, content in result.files:
            write_whole(folder, name, content)
    except OSError as error:
        result = Result(seconds=result.seconds, message=describe(error))
    return Outcome(job.name, "done" if result.points else "failed", *result[:4])


class _Ledger:
    """The outcomes of a run by name, and the manifest that lists them. Threads may share it."""

    def __init__(self, folder: Path, outcomes: dict[str, Outcome], began: float) -> None:
        self.folder, self.outcomes, self._began = folder, outcomes, began
        self.finished = sum(outcome.status != "pending" for outcome in outcomes.values())
        self._lock, self._next_write = threading.Lock(), 0.0

    def report(self) -> Report:
        return Report(list(self.outcomes.values()), time.perf_counter() - self._began)

    def write_manifest(self) -> None:
        report = self.report()
        manifest = {
            "version": 1,
            "seconds": report.seconds,
            "points_per_second": report.points_per_second,
            "jobs": [outcome._asdict() for outcome in report.outcomes],
        }
        write_whole(self.folder, MANIFEST, json.dumps(manifest, indent=1).encode())

    def record(self, outcome: Outcome, advance: Reporter) -> None:
        """Note an outcome, report the progress, and write the manifest if that is due."""
        with self._lock:
            self.outcomes[outcome.name] = outcome
            self.finished += 1
            advance(self.finished)
            if time.monotonic() > self._next_write:
                with suppress(OSError):  # the final write reports a lasting fault
                    self.write_manifest()
                # A longer manifest costs more to write, so it is written less often.
                self._next_write = time.monotonic() + 1 + len(self.outcomes) / 2000


def _publish_all(results: Results, ledger: _Ledger, advance: Reporter) -> None:
    """Publish and record each result on another thread, so that no worker waits for the disk."""

    def keep(finished: Finished) -> None:
        for job, result in finished:
            ledger.record(_publish(job, result, ledger.folder), advance)

    under_way = deque[Future[None]]()
    with ThreadPoolExecutor(_PUBLISHERS, "greedyq-publisher") as publishers, closing(results):
        for finished in results:
            under_way.append(publishers.submit(keep, finished))
            if len(under_way) > _PUBLISHERS:
                under_way.popleft().result()
        for future in under_way:
            future.result()


def run(
    jobs: Iterable[Job] | str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    wait: float | None = None,
    progress: bool = False,
) -> Report:
    """Build many sequences in parallel, and write each to ``folder/name.npz``.

    All jobs are checked before any starts. A job whose file is intact and up to date is skipped,
    so a run that was interrupted can simply be repeated. A job that fails does not stop the
    others: look at `Report.failed`. The file ``folder/manifest.json`` lists every outcome. If a
    file that no batch wrote is in the way, it is renamed, with a notice on standard error.

    The sequences do not depend on the number of workers, or on whether Dask is used. In a script,
    call this function under ``if __name__ == "__main__":``.

    Parameters
    ----------
    jobs : iterable of Job, str or path-like
        The jobs, or the path of a TOML file for `read_jobs`. Their names must differ.
    folder : str or path-like
        The output folder, which is made if need be. It is locked during the run.
    workers : int, optional
        The number of local processes. By default there is one for each core that this process
        may use. It cannot be given with `scheduler`.
    scheduler : str or distributed.Client, optional
        The address or client of a Dask cluster to run on instead. The scheduler and its workers
        need this release of greedyq, but no shared disk.
    wait : float, optional
        Give up once the cluster has had no worker for this many seconds. By default the run says
        that it is waiting, and waits without limit.
    progress : bool, default False
        Show a progress bar.

    Returns
    -------
    Report
        The outcome of each job, and the time taken.

    Raises
    ------
    BlockingIOError
        If another run, in any process or thread, is using the folder. Nothing there is changed.
    ImportError
        If a scheduler is given and Dask is missing, or a host lacks this release of greedyq.
    OSError
        If the folder cannot be written, the scheduler cannot be reached or is lost, or `wait`
        runs out. Finished files are kept.

    Examples
    --------
    >>> import greedyq as gq
    >>> jobs = [gq.batch.Job("normal", "norm", 100)]
    >>> gq.batch.run(jobs, "results", workers=1).failed
    []
    >>> len(gq.load("results/normal.npz"))
    100
    >>> gq.batch.run(jobs, "results", workers=1).outcomes[0].status
    'skipped'
    """
    exit_if_worker_is_importing()
    began, target = time.perf_counter(), Path(folder)
    if workers is not None and scheduler is not None:
        raise ValueError("give either workers or scheduler, and not both")
    if wait is not None and scheduler is None:
        raise ValueError("wait applies only to a Dask scheduler")
    wait = None if wait is None else real_number(wait, "wait", 0)
    count = thread_count() if workers is None else positive_integer(workers, "workers")
    todo = read_jobs(jobs) if isinstance(jobs, str | os.PathLike) else list(jobs)
    if not all(isinstance(job, Job) for job in todo):
        raise TypeError("jobs must be Job objects, or the path of a job file")
    check_names(todo)
    _check_outputs(todo, target)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        stack.enter_context(locked(target))
        ledger = _Ledger(target, _initial_outcomes(todo, target), began)
        todo = [job for job in todo if ledger.outcomes[job.name].status == "pending"]
        set_strangers_aside(target / MANIFEST, (target / f"{job.name}.npz" for job in todo))
        remove_drafts(target)  # those of a killed run
        stack.callback(ledger.write_manifest)
        stack.callback(remove_drafts, target)
        if todo:
            total = len(ledger.outcomes)
            advance = stack.enter_context(progress_bar(progress, ledger.finished, total, "job"))
            if client is None:
                results = on_processes(todo, target, count)
            else:
                results = on_dask(todo, client, wait)
            _publish_all(results, ledger, advance)
    return ledger.report()
