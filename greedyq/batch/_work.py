"""What a worker does with a job, on any back end."""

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

Results = Generator[tuple[Job, "Result"], None, None]  # in the order in which they finish
WORKER_DIED = "its worker process died, perhaps for lack of memory"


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
            seq = begin_job(job).grow(job.n, error=job.error)
            item = seq.grid().matched() if job.matched else seq
            reached = item.error if isinstance(item, Grid) else float(seq.errors[-1])
            with (
                atomic(folder / f"{job.name}.npz", follow=False)
                if folder
                else nullcontext(buffer) as file
            ):
                write_archive(item, file, fingerprint(job))
    except Exception as error:
        return Result(seconds=time.perf_counter() - began, message=describe(error))
    content = None if folder else buffer.getvalue()
    return Result(len(seq), reached, time.perf_counter() - began, "; ".join(said), content)
