"""Run the chosen subcommand. ``batch``, ``info`` and ``plot`` are implemented here."""

import argparse
import logging
import math
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from .. import batch
from .._files import archive
from .._files.streams import FilePath, atomic, rereadable
from .._load import load
from .._support.checks import collected_warnings
from .._support.frames import plain_name, some_of
from .._support.progress import on_a_terminal, say
from .compiling import announced, compile_all, leave_the_compilers_garbage
from .generate import generate


def _batch(args: argparse.Namespace) -> int:
    """Run a job file, and print its failures, warnings and totals. Return 1 if any job failed."""
    if args.scheduler:  # Dask logs tracebacks for the faults that are reported here in one line
        logging.disable(logging.CRITICAL)
    try:
        report = batch.run(
            args.jobs,
            args.output,
            workers=args.workers,
            scheduler=args.scheduler,
            wait=args.wait,
            progress=not args.quiet and on_a_terminal(),
        )
    finally:
        logging.disable(logging.NOTSET)
    for outcome in report.outcomes:
        if outcome.message and outcome.status != "skipped":
            kind = "error" if outcome.status == "failed" else "warning"
            say(f"{kind}: {outcome.name}: {outcome.message}")
    counts = Counter(outcome.status for outcome in report.outcomes)
    if not args.quiet:
        tally = ", ".join(f"{counts[key]:,} {key}" for key in ("done", "skipped", "failed"))
        speed = f"{report.points_per_second:,.0f} points per second"
        print(f"{tally} in {report.seconds:.1f} s; {speed}")
    return 1 if report.failed else 0


def _describe_matrix(rows: Any) -> str:
    return f"a {len(rows)} x {len(rows[0])} matrix"


def _facts(path: FilePath) -> dict[str, Any]:
    """Return what ``greedyq info`` prints about a file, by label; a None is not printed."""
    facts: dict[str, Any]
    if archive.is_archive(path):
        meta = archive.summary(path, verify=True)
        kind = meta["kind"] + ("" if meta["kind"] == "grid" else " sequence")
        law = meta["law"] and meta["law"]["name"]
        facts = {"kind": kind, "law": law, "points": meta["n"], "dimension": meta["dim"]}
        facts["columns"] = meta.get("columns") and some_of(plain_name(meta["columns"]))
        keys = "shape", "circular", "r", "norm", "error", "rule", "method", "samples", "order"
        facts |= {key: meta.get(key) for key in keys}
        facts["transform"] = meta.get("transform") and _describe_matrix(meta["transform"]["matrix"])
        facts["weights"] = None if meta.get("voronoi", True) else "not those of the points' cells"
        facts["format"] = f"npz, version {meta['version']}"
        facts["written by"] = f"greedyq {meta['greedyq']}"
    else:
        grid = load(path)
        law = grid.law and grid.law.name
        facts = {"kind": "grid", "law": law, "points": len(grid), "dimension": grid.dim}
        facts["columns"] = grid.columns and some_of(grid.columns)
        facts |= {} if math.isnan(grid.error) else {"r": grid.r, "error": grid.error}
        facts["norm"] = None if grid.norm == 2 else grid.norm
        facts["transform"] = None if grid.transform is None else _describe_matrix(grid.transform)
    return facts


def _info(args: argparse.Namespace) -> int:
    with rereadable(args.file) as path:
        facts = _facts(path)
    for key, value in facts.items():
        if value is not None:
            print(f"{key + ':':12}{value}")
    return 0


def _plot(args: argparse.Namespace) -> int:
    from .. import plot

    output = Path(args.output)
    figure = plot.figure_of(load(args.file), args.show)
    with atomic(output) as file:
        figure.savefig(file, format=output.suffix[1:].lower() or "png", dpi=150)
    return 0


def _say_warnings(messages: list[str]) -> None:
    for message in messages:
        say(f"warning: {message}")


def run(args: argparse.Namespace, *, owns_process: bool) -> int:
    """Run the subcommand, print the accuracy warnings that it gave, and return its exit status.

    ``owns_process`` tells whether the process ends with the subcommand.
    """
    if owns_process and args.command == "generate":
        leave_the_compilers_garbage()
    commands = {
        "generate": generate, "batch": _batch, "info": _info, "plot": _plot, "compile": compile_all
    }  # fmt: skip
    announces = on_a_terminal() and args.command != "compile" and not vars(args).get("quiet")
    with collected_warnings() as messages, announced() if announces else nullcontext():
        try:
            status = commands[args.command](args)
        except BrokenPipeError:
            _say_warnings(messages)
            raise
    _say_warnings(messages)
    return status
