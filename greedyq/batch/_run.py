"""Run the jobs whose files are missing or out of date, and keep a manifest."""

import json
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .._files import archive
from .._files.labels import holds_labels
from .._files.streams import PARTIAL, atomic
from .._laws.user import FileRows
from .._support.checks import positive_integer, real_number
from .._support.frames import plain_name
from .._support.progress import progress_bar
from .._support.threads import thread_count
from ._dask import connected, on_dask
from ._job_files import read_jobs
from ._jobs import Job, check_names, columns_of, fingerprint, labels_name
from ._local import exit_if_worker_is_importing, on_processes
from ._work import Result, describe

MANIFEST = "manifest.json"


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


def _check_labels(jobs: list[Job], folder: Path) -> None:
    """Refuse to write labels over a job's data, or over any file that holds something else."""
    laws = {job.law for job in jobs}
    sources = {data.path.resolve() for data in laws if isinstance(data, FileRows) and data.path}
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


def _receive(job: Job, result: Result, folder: Path) -> Outcome:
    """Return a finished job's outcome, after writing any files that the worker sent."""
    try:
        for name, content in result.files:
            with atomic(folder / name, follow=False) as file:
                file.write(content)
    except OSError as error:
        result = Result(seconds=result.seconds, message=describe(error))
    return Outcome(job.name, "done" if result.points else "failed", *result[:4])


def _write_manifest(folder: Path, report: Report) -> None:
    jobs = [outcome._asdict() for outcome in report.outcomes]
    manifest = {
        "version": 1,
        "seconds": report.seconds,
        "points_per_second": report.points_per_second,
        "jobs": jobs,
    }
    with atomic(folder / MANIFEST, follow=False) as file:
        file.write(json.dumps(manifest, indent=1).encode())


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
    others: look at `Report.failed`. The file ``folder/manifest.json`` lists every outcome.

    The sequences do not depend on the number of workers, or on whether Dask is used. In a script,
    call this function under ``if __name__ == "__main__":``.

    Parameters
    ----------
    jobs : iterable of Job, str or path-like
        The jobs, or the path of a TOML file for `read_jobs`. Their names must differ.
    folder : str or path-like
        The output folder, which is made if need be. One run at a time may use it.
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
    _check_labels(todo, target)
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        target.mkdir(parents=True, exist_ok=True)
        outcomes = _initial_outcomes(todo, target)
        todo = [job for job in todo if outcomes[job.name].status == "pending"]

        def report() -> Report:
            return Report(list(outcomes.values()), time.perf_counter() - began)

        def remove_partial_files() -> None:  # a writer that is killed leaves one behind
            for leftover in target.glob(PARTIAL):
                leftover.unlink(missing_ok=True)

        remove_partial_files()
        stack.callback(lambda: _write_manifest(target, report()))
        stack.callback(remove_partial_files)
        if todo:
            skipped = len(outcomes) - len(todo)
            advance = stack.enter_context(progress_bar(progress, skipped, len(outcomes), "job"))
            if client is None:
                results = on_processes(todo, target, count)
            else:
                results = on_dask(todo, client, wait)
            next_write = 0.0
            for done, (job, result) in enumerate(stack.enter_context(closing(results)), 1):
                outcomes[job.name] = _receive(job, result, target)
                advance(skipped + done)
                if time.monotonic() > next_write:
                    with suppress(OSError):  # the final write reports a lasting fault
                        _write_manifest(target, report())
                    # A longer manifest costs more to write, so it is written less often.
                    next_write = time.monotonic() + 1 + len(outcomes) / 2000
    return report()
