"""What a worker does with a job, whether it is a local process or part of a Dask cluster."""

import io
import time
from collections.abc import Generator
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from .._files.streams import atomic
from .._grids.grid import Grid
from .._grids.storable import write_archive
from .._support.checks import collected_warnings
from ._jobs import Job, begin_job, fingerprint

Results = Generator[tuple[Job, "Result"], None, None]  # in the order in which the jobs finish
WORKER_DIED = "its worker process died, perhaps for lack of memory"


class Result(NamedTuple):
    """What a worker sends back for one job. ``points`` is 0 if the job failed.

    The first four fields are the last four of `Outcome`, in the same order.
    """

    points: int = 0
    error: float | None = None
    seconds: float = 0.0
    message: str = ""
    content: bytes | None = None  # the file's bytes, from a worker that has no output folder


def describe(error: BaseException) -> str:
    """Return an exception's message on one line, with its type if that is an unexpected one."""
    plain = isinstance(error, ValueError | OSError)
    return " ".join(f"{error}".split() if plain else f"{type(error).__name__}: {error}".split())


def work(job: Job, folder: Path | None) -> Result:
    """Run a job, and write its file into ``folder``; if that is None, return the file's bytes.

    An exception becomes the message of a failed result.
    """
    began, buffer = time.perf_counter(), io.BytesIO()
    try:
        with collected_warnings() as messages:
            seq = begin_job(job).grow(job.n, error=job.error)
            item = seq.grid().matched() if job.matched else seq
            reached = item.error if isinstance(item, Grid) else float(seq.errors[-1])
            output = atomic(folder / f"{job.name}.npz", follow=False) if folder else None
            with output or nullcontext(buffer) as file:
                write_archive(item, file, fingerprint(job))
    except Exception as error:
        return Result(seconds=time.perf_counter() - began, message=describe(error))
    content = None if folder else buffer.getvalue()
    return Result(len(seq), reached, time.perf_counter() - began, "; ".join(messages), content)
