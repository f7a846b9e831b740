"""The subcommand ``greedyq generate``, which builds one sequence or grid and writes it."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .._files import archive, parquet
from .._files.headings import named_headings
from .._files.labels import write_labels
from .._files.layouts import write_csv
from .._files.streams import atomic
from .._grids.grid import Grid
from .._grids.sequence import Sequence, as_grid, options_of
from .._kernels.jit import Floats
from .._load import load
from .._support.progress import on_a_terminal, progress_bar, say
from ..batch._job_files import job_from
from ..batch._jobs import Job, begin_job, columns_of, labels_of
from .arguments import INTERRUPTED, PIPE

_BAR_DELAY = 1.0  # seconds of work before a progress bar appears


def _is_close(old: Floats, new: Floats) -> bool:
    """Tell whether two transforms agree up to rounding.

    A matrix that is computed from a law's moments is rounded differently on another machine.
    """
    return bool(np.all(np.abs(old - new) <= 1e-9 * np.abs(old).max(axis=0)))


def _resumed(path: Path, fresh: Sequence, job: Job, seeded: bool) -> Sequence:
    """Load the sequence in a file, provided that it has the law and options of ``fresh``.

    ``fresh`` is the job's sequence before it is grown. The seeds are compared only if ``seeded``,
    which means that ``--seed`` was given.
    """
    stored = load(path)
    if not isinstance(stored, Sequence):
        raise ValueError(f"cannot resume {path}: it holds a grid, not a sequence")
    found, asked = options_of(stored), options_of(fresh)
    old, new = found.pop("transform"), asked.pop("transform")
    if np.shape(old) != np.shape(new) or not (old is None or _is_close(old, new)):
        raise ValueError(f"cannot resume {path}: it was made with another transform")
    asked.setdefault("circular", None)  # compare it even if only the file has it
    for key, value in asked.items():
        if found.get(key) != value and (seeded or key != "seed"):
            other = "another seed" if key == "seed" else f"{key} {found.get(key)}, not {value}"
            raise ValueError(f"cannot resume {path}: it was made with {other}")
    # A law that is stored as the kind "sampler" cannot be restored, so it is passed again.
    return stored if archive.summary(path)["law"]["kind"] != "sampler" else load(path, job.law)


def _write(item: Grid | Sequence, output: str, names: bool, shown: bool | float) -> None:
    """Write a file, or CSV to standard output. Rows that go to a terminal get no progress bar."""
    if output != PIPE:
        item.save(output, names=names, progress=shown)  # type: ignore[arg-type]
        return
    columns = item.columns if names else None
    with progress_bar(not sys.stdout.isatty() and shown, 0, len(item), "row", "writing") as report:
        write_csv(item.points, item.weights, sys.stdout.buffer, report, item.indices, columns)


def generate(args: argparse.Namespace) -> int:
    """Build what the arguments describe, write it, and return the exit status."""
    output, shown = Path(args.output), not args.quiet and on_a_terminal() and _BAR_DELAY
    if any(Path(name or "").suffix.lower() == ".parquet" for name in (args.output, args.labels)):
        parquet.require_pyarrow()
    not_for_job = ("command", "output", "resume", "quiet")
    options = {k: v for k, v in vars(args).items() if v is not None and k not in not_for_job}
    job = job_from(options | {"name": "output", "labels": bool(args.labels)}, Path(), {}, shown)
    if job.names and (names := columns_of(job)) and output.suffix.lower() != ".npz":
        named_headings(names)  # which refuses names that repeat, before any work is done
    built = begin_job(job)
    if isinstance(built, Sequence):
        if args.resume and output.exists():
            built = _resumed(output, built, job, args.seed is not None)
            built.law.columns = columns_of(job) or built.columns
        try:
            built.grow(job.n, error=job.error, progress=shown)  # type: ignore[arg-type]
        except KeyboardInterrupt:
            if not (args.resume and len(built)):
                raise
            built.save(output)
            held = f"{output} holds the first {len(built):,} points"
            say(f"interrupted; {held}, and --resume continues")
            return INTERRUPTED
    item = as_grid(built).matched() if job.matched else built
    # The labels are put in place only once the output is, so that a failure replaces neither.
    # A reader that closes the pipe early is no failure, and must not cost the labels.
    with ExitStack() as pending:
        if args.labels:
            file = pending.enter_context(atomic(args.labels))
            write_labels(labels_of(job, built), file, Path(args.labels).suffix)
            file.flush()
        if args.output == PIPE:
            pending.close()
        _write(item, args.output, job.names, shown)
    if not args.quiet and args.output != PIPE:
        error = item.error if isinstance(item, Grid) else item.errors[-1]
        print(f"{output}: {len(item):,} points, e_{item.r:g} = {error:.6g}")
    return 0
