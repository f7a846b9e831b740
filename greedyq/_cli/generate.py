"""The subcommand ``greedyq generate``, which builds or resumes one sequence and writes it."""

import argparse
import sys
from pathlib import Path

import numpy as np

from .._files import archive, parquet
from .._files.layouts import write_csv
from .._files.streams import format_of
from .._grids.grid import Grid
from .._grids.sequence import Sequence, options_of
from .._kernels.jit import Floats
from .._load import load
from .._support.progress import on_a_terminal, progress_bar, say
from ..batch._job_files import job_from
from ..batch._jobs import Job, begin_job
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


def _write_to_stdout(item: Grid | Sequence, shown: bool | float) -> None:
    """Write CSV to standard output, with no progress bar if the rows go to a terminal."""
    with progress_bar(not sys.stdout.isatty() and shown, 0, len(item), "row", "writing") as report:
        write_csv(item.points, item.weights, sys.stdout.buffer, report, item.indices)


def generate(args: argparse.Namespace) -> int:
    """Build the sequence that the arguments describe, write it, and return the exit status."""
    output, shown = Path(args.output), not args.quiet and on_a_terminal() and _BAR_DELAY
    if args.output != PIPE and format_of(output) == ".parquet":
        parquet.require_pyarrow()
    not_for_job = ("command", "output", "resume", "quiet")
    options = {k: v for k, v in vars(args).items() if v is not None and k not in not_for_job}
    job = job_from(options | {"name": "output"}, Path(), {}, shown)
    seq = begin_job(job)
    if args.resume and output.exists():
        seq = _resumed(output, seq, job, args.seed is not None)
    try:
        seq.grow(job.n, error=job.error, progress=shown)  # type: ignore[arg-type]
    except KeyboardInterrupt:
        if not (args.resume and len(seq)):
            raise
        seq.save(output)
        say(f"interrupted; {output} holds the first {len(seq):,} points, and --resume continues")
        return INTERRUPTED
    grid = seq.grid().matched() if job.matched else None
    if args.output == PIPE:
        _write_to_stdout(grid or seq, shown)
        return 0
    (grid or seq).save(output, progress=shown)  # type: ignore[arg-type]
    if not args.quiet:
        error = grid.error if grid else seq.errors[-1]
        print(f"{output}: {len(seq):,} points, e_{seq.r:g} = {error:.6g}")
    return 0
