"""Run the jobs whose files are missing or out of date, and keep a manifest."""

import json
import os
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .._files import archive
from .._files.streams import PARTIAL, atomic
from .._support.checks import positive_integer, real_number
from .._support.progress import progress_bar
from .._support.threads import thread_count
from ._dask import connected, on_dask
from ._job_files import read_jobs
from ._jobs import Job, check_names, fingerprint
from ._local import leave_if_starting_up, on_processes
from ._work import Result, describe

MANIFEST = "manifest.json"


class Outcome(NamedTuple):
    """What became of a job.

    ``status`` is "done", "skipped" (its file was up to date), "failed" or "pending".
    ``error`` is the quantization error; ``message`` holds any warning or cause of failure.
    """

    name: str
    status: str
    points: int = 0
    error: float | None = None
    seconds: float | None = None
    message: str = ""


class Report(NamedTuple):
    """The outcomes of a run, in the order of its jobs, and its wall time."""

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


def _existing(jobs: list[Job], folder: Path) -> dict[str, Outcome]:
    """Judge each job by its own file, since a killed run leaves the manifest behind it."""
    earlier = {}
    with suppress(OSError, ValueError, LookupError, TypeError):
        entries = json.loads((folder / MANIFEST).read_bytes())["jobs"]
        earlier = {e["name"]: (e["seconds"], e["message"]) for e in entries if e["points"]}
    outcomes = {}
    for job in jobs:
        outcomes[job.name] = Outcome(job.name, "pending")
        with suppress(OSError, ValueError):
            meta = archive.summary(folder / f"{job.name}.npz", verify=True)
            if meta["job"] == fingerprint(job):
                outcomes[job.name] = Outcome(
                    job.name, "skipped", meta["n"], meta["error"], *earlier.get(job.name, ())
                )
    return outcomes


def _receive(job: Job, result: Result, folder: Path) -> Outcome:
    if result.content is not None:
        try:
            with atomic(folder / f"{job.name}.npz", follow=False) as file:
                file.write(result.content)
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
    """Write ``folder/name.npz`` for each job, and ``folder/manifest.json``.

    All jobs are checked before any starts. One whose file is up to date is skipped, and
    one that fails does not stop the others: look at ``Report.failed``. The files do not
    depend on the number of workers or the back end. In a script, call this under
    ``if __name__ == "__main__":``.

    Parameters
    ----------
    jobs : iterable of Job, or the path of a job file
    folder : path
        It is made if need be. One run at a time may use it.
    workers : int, optional
        The number of local processes; by default one per core that this process may use.
    scheduler : str or distributed.Client, optional
        Run on this Dask cluster instead. The scheduler and its workers need this release of
        greedyq, but no shared disk.
    wait : float, optional
        Give up once the cluster has had no worker for so many seconds. By default the run
        says that it is waiting, and waits.
    progress : bool
        Show a progress bar.
    """
    leave_if_starting_up()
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
    with ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connected(scheduler))
        target.mkdir(parents=True, exist_ok=True)
        outcomes = _existing(todo, target)
        todo = [job for job in todo if outcomes[job.name].status == "pending"]

        def report() -> Report:
            return Report(list(outcomes.values()), time.perf_counter() - began)

        def sweep_up() -> None:  # what killed writers left
            for leftover in target.glob(PARTIAL):
                leftover.unlink(missing_ok=True)

        sweep_up()
        stack.callback(lambda: _write_manifest(target, report()))
        stack.callback(sweep_up)
        if todo:
            advance = stack.enter_context(
                progress_bar(progress, len(outcomes) - len(todo), len(outcomes), "job")
            )
            if client is None:
                results = on_processes(todo, target, count)
            else:
                results = on_dask(todo, client, wait)
            due = 0.0
            for done, (job, result) in enumerate(stack.enter_context(closing(results)), 1):
                outcomes[job.name] = _receive(job, result, target)
                advance(len(outcomes) - len(todo) + done)
                if time.monotonic() > due:
                    with suppress(OSError):  # the last attempt will say so
                        _write_manifest(target, report())
                    due = time.monotonic() + 1 + len(outcomes) / 2000
    return report()
