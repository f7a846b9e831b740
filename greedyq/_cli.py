"""The ``greedyq`` command."""

import argparse
import io
import logging
import os
import sys
from collections import Counter
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NoReturn

from . import batch
from ._build import METHODS, RULES
from ._files import archive
from ._files.streams import atomic, format_of
from ._grids.sequence import Sequence, options_of
from ._load import load
from ._support.checks import collected_warnings
from ._support.progress import say
from ._version import __version__
from .batch._jobs import KINDS, Job, begin_job, job_from

_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"greedyq: error: {message}\n")


def _count(text: str) -> int:
    """Read 30000, 30_000 or 3e4."""
    try:
        number = Decimal(text)
        if 1 <= number < 10**30 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive integer, not {text!r}")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="greedyq", description="Greedy quantization sequences with their weights."
    )
    parser.add_argument("--version", action="version", version=f"greedyq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    generate = commands.add_parser("generate", help="write one sequence")
    generate.set_defaults(run=_generate)
    add = generate.add_argument
    add("law", nargs="?", metavar="LAW", help="such as norm, 'gamma(2, scale=3)' or 'norm^3'")
    add("-n", type=_count, help="the number of points; with --error, the most")
    add("--error", type=float, metavar="E", help="stop at the first size with this error or less")
    add(
        "--matched",
        action="store_true",
        help="write the grid, moved to have the law's mean and covariance",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="FILE",
        help=".csv, .npz (can be grown) or .txt (N_d_nopti)",
    )
    add("--kind", choices=KINDS, help="default: greedy")
    add("-r", "--r", type=float, help="the order of the error; default: 2")
    add("--rule", choices=RULES, help="which gap gets the next point; default: gain")
    add("--method", choices=METHODS, help="default: exact for a scalar law, else lloyd")
    add("--seed", type=int, help="default: 0")
    add("--samples", type=_count, help="the sample size; by default it grows with n")
    add(
        "--resume",
        action="store_true",
        help="grow the .npz FILE if it exists, and save it on Ctrl-C too",
    )
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add = generate.add_argument_group("data instead of a law").add_argument
    add("--data", metavar="FILE", help=".npy, or CSV and similar text")
    add("--columns", metavar="A,B", help="by name, or by number from 1; default: all")
    add("--weights", metavar="COLUMN", help="the column of weights")
    add("--delimiter", metavar="CHAR", help="needed only if the file is ambiguous; 'tab' works")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','; likewise")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a doubtful first row is a header",
    )
    add(
        "--skip-missing",
        action="store_true",
        default=None,
        help="leave out rows with an empty, NA or NaN value, and say how many",
    )
    add("--keep-totals", action="store_true", default=None, help="read rows that look like totals")

    many = commands.add_parser("batch", help="write many sequences")
    many.set_defaults(run=_batch)
    many.add_argument("jobs", metavar="JOBS.toml", help="[[job]] tables with name, law and n")
    many.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="gets NAME.npz and manifest.json"
    )
    many.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    where = many.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_count, metavar="K", help="local processes; default: one per core"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    many.add_argument(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="give up if the cluster has no worker for so long; default: never",
    )

    info = commands.add_parser("info", help="describe a file")
    info.set_defaults(run=_info)
    info.add_argument("file", metavar="FILE")

    plot = commands.add_parser("plot", help="draw a file")
    plot.set_defaults(run=_plot)
    plot.add_argument("file", metavar="FILE")
    plot.add_argument("-o", "--output", required=True, metavar="PICTURE", help=".png, .svg or .pdf")
    plot.add_argument(
        "--show", choices=("weights", "errors", "cells", "cloud"), help="default: by dimension"
    )
    return parser


def _check_output(path: Path, *inputs: str | None) -> None:
    """Fail before the work is done, rather than after."""
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or its folder is read-only")
    if path.exists() and any(
        name and os.path.exists(name) and path.samefile(name) for name in inputs
    ):
        raise ValueError(f"cannot write {path}: it is the input")


def _resumed(path: Path, fresh: Sequence, job: Job, seeded: bool) -> Sequence:
    """Open the sequence in a file, provided that it is the one asked for."""
    stored = load(path)
    if not isinstance(stored, Sequence):
        raise ValueError(f"cannot resume {path}: it holds a grid, not a sequence")
    found, asked = options_of(stored), options_of(fresh)
    for key, value in asked.items():
        if found.get(key) != value and (seeded or key != "seed"):
            other = "another seed" if key == "seed" else f"{key} {found.get(key)}, not {value}"
            raise ValueError(f"cannot resume {path}: it was made with {other}")
    return stored if archive.summary(path)["law"]["kind"] != "sampler" else load(path, job.law)


def _generate(args: argparse.Namespace) -> int:
    output = Path(args.output)
    if format_of(output) != ".npz" and args.resume:
        raise ValueError("--resume needs an .npz file: the text formats cannot be grown")
    if args.resume and args.matched:
        raise ValueError("--resume cannot go with --matched: a matched grid cannot be grown")
    if args.n is None and args.error is None:
        raise ValueError("-n is required, unless --error is given")
    _check_output(output, args.data)
    own = ("command", "run", "output", "resume", "quiet")
    options = {
        key: value for key, value in vars(args).items() if value is not None and key not in own
    }
    job = job_from(options | {"name": "output"}, Path(), {})
    seq = begin_job(job)
    if args.resume and output.exists():
        seq = _resumed(output, seq, job, args.seed is not None)
    try:
        seq.grow(job.n, error=job.error, progress=False if args.quiet else 1.0)  # type: ignore[arg-type]
    except KeyboardInterrupt:
        if not (args.resume and len(seq)):
            raise
        seq.save(output)
        say(f"interrupted; {output} holds the first {len(seq):,} points, and --resume continues")
        return _INTERRUPTED
    grid = seq.grid().matched() if job.matched else None
    (grid or seq).save(output)
    if not args.quiet:
        error = grid.error if grid else seq.errors[-1]
        print(f"{output}: {len(seq):,} points, e_{seq.r:g} = {error:.6g}")
    return 0


def _batch(args: argparse.Namespace) -> int:
    if args.scheduler:  # Dask logs tracebacks for the faults that are reported here in one line
        logging.disable(logging.CRITICAL)
    try:
        report = batch.run(
            args.jobs,
            args.output,
            workers=args.workers,
            scheduler=args.scheduler,
            wait=args.wait,
            progress=not args.quiet,
        )
    finally:
        logging.disable(logging.NOTSET)
    for outcome in report.outcomes:
        if outcome.message and outcome.status != "skipped":
            kind = "error" if outcome.status == "failed" else "warning"
            say(f"{kind}: {outcome.name}: {outcome.message}")
    counts = Counter(outcome.status for outcome in report.outcomes)
    if not args.quiet:
        tally = ", ".join(
            f"{counts[status]:,} {status}" for status in ("done", "skipped", "failed")
        )
        print(
            f"{tally} in {report.seconds:.1f} s; {report.points_per_second:,.0f} points per second"
        )
    return 1 if report.failed else 0


def _info(args: argparse.Namespace) -> int:
    facts: dict[str, Any]
    if archive.is_archive(args.file):
        meta = archive.summary(args.file, verify=True)
        facts = {
            "kind": meta["kind"] + ("" if meta["kind"] == "grid" else " sequence"),
            "law": meta["law"] and meta["law"]["name"],
        }
        facts |= {"points": meta["n"], "dimension": meta["dim"]}
        facts |= {
            key: meta.get(key)
            for key in ("shape", "r", "error", "rule", "method", "samples", "order")
        }
        facts |= {
            "format": f"npz, version {meta['version']}",
            "written by": f"greedyq {meta['greedyq']}",
        }
    else:
        grid = load(args.file)
        facts = {"kind": "grid", "points": len(grid), "dimension": grid.dim}
        facts |= {"r": grid.r, "error": grid.error} if grid.error == grid.error else {}
    for key, value in facts.items():
        if value is not None:
            print(f"{key + ':':12}{value}")
    return 0


def _plot(args: argparse.Namespace) -> int:
    from . import plot

    output = Path(args.output)
    _check_output(output, args.file)
    figure = plot._figure(load(args.file), args.show)
    with atomic(output) as file:
        figure.savefig(file, format=output.suffix[1:].lower() or "png", dpi=150)
    return 0


def main(argv: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a file name
            stream.reconfigure(errors="backslashreplace")
    args = _parser().parse_args(argv)
    try:
        with collected_warnings() as said:
            status: int = args.run(args)
    except KeyboardInterrupt:
        say("interrupted")
        return _INTERRUPTED
    except (ValueError, TypeError, ImportError, MemoryError, OSError) as error:
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        say(f"error: {cause}")
        return 2
    for message in said:
        say(f"warning: {message}")
    return status
