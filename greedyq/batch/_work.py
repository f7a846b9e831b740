"""What a worker does with a job, whether it is a local process or part of a Dask cluster."""

import io
import time
from collections.abc import Generator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO, NamedTuple

from .._files.labels import write_labels
from .._grids.grid import Grid
from .._grids.sequence import Sequence, as_grid
from .._grids.storable import write_archive
from .._support.checks import collected_warnings
from ._folder import Draft
from ._jobs import Job, begin_job, fingerprint, labels_name, labels_of

Finished = list[tuple[Job, "Result"]]  # jobs that came back together, each with its result
Results = Generator[Finished, None, None]
WORKER_DIED = "its worker process died, perhaps for lack of memory"


class Result(NamedTuple):
    """What a worker sends back for one job. ``points`` is 0 if the job failed.

    The first four fields are the last four of `Outcome`, in the same order.
    """

    points: int = 0
    error: float | None = None
    seconds: float = 0.0
    message: str = ""
    # The name and bytes of each file, from a worker that has no output folder.
    files: tuple[tuple[str, bytes], ...] = ()
    drafts: tuple[Draft, ...] = ()  # from a worker that has the folder


def describe(error: BaseException) -> str:
    """Return an exception's message on one line, with its type if that is an unexpected one."""
    plain = isinstance(error, ValueError | OSError)
    return " ".join(f"{error}".split() if plain else f"{type(error).__name__}: {error}".split())


def work(job: Job, folder: Path | None) -> Result:
    """Run a job, and write drafts of its files in ``folder``; if that is None, return their bytes.

    An exception becomes the message of a failed result.
    """
    began, buffers, drafts = time.perf_counter(), dict[str, io.BytesIO](), list[Draft]()

    def output(name: str) -> AbstractContextManager[BinaryIO]:
        if folder is None:
            return nullcontext(buffers.setdefault(name, io.BytesIO()))
        drafts.append(Draft.of(folder, name))
        return drafts[-1].writing()

    try:
        with collected_warnings() as messages:
            built, labels = begin_job(job), None
            if isinstance(built, Sequence):
                built.grow(job.n, error=job.error)
            item = as_grid(built).matched() if job.matched else built
            reached = item.error if isinstance(item, Grid) else float(item.errors[-1])
            if job.labels:
                write_labels(labels_of(job, built), text := io.BytesIO())
                with output(labels_name(job)) as file:
                    file.write(labels := text.getvalue())
            with output(f"{job.name}.npz") as file:
                write_archive(item, file, fingerprint(job, labels))
    except Exception as error:
        return Result(seconds=time.perf_counter() - began, message=describe(error))
    files = tuple((name, buffer.getvalue()) for name, buffer in buffers.items())
    seconds = time.perf_counter() - began
    return Result(len(item), reached, seconds, "; ".join(messages), files, tuple(drafts))
