"""The command's arguments, and the faults that they show without any work."""

import argparse
import os
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NoReturn

from .._files.streams import format_of
from .._support.choices import KINDS, METHODS, RULES
from .._version import __version__

PIPE = "-"  # as the output
INTERRUPTED = 130  # the exit status after Ctrl-C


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


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="greedyq", description="Greedy quantization sequences with their weights."
    )
    parser.add_argument("--version", action="version", version=f"greedyq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    generate = commands.add_parser("generate", help="write one sequence")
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
        help=".csv, .parquet, .npz (can be grown) or .txt (N_d_nopti); - pipes CSV",
    )
    add("--kind", choices=KINDS, help="default: greedy")
    add("-r", "--r", type=float, help="the order of the error, above 0; default: 2")
    add("--norm", type=float, metavar="P", help="of the distance, from 1 to inf; default: 2")
    add(
        "--transform",
        metavar="T",
        help="standardize, whiten, '[[1, 0], [0, 5]]' or a matrix's file",
    )
    add("--circular", action="store_true", help="for box-muller: the angle's cells wrap around")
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
    add("--data", metavar="FILE", help=".npy, .parquet, or CSV and similar text")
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
    info.add_argument("file", metavar="FILE")

    plot = commands.add_parser("plot", help="draw a file")
    plot.add_argument("file", metavar="FILE")
    plot.add_argument("-o", "--output", required=True, metavar="PICTURE", help=".png, .svg or .pdf")
    plot.add_argument(
        "--show", choices=("weights", "errors", "cells", "cloud"), help="default: by dimension"
    )

    ahead = commands.add_parser(
        "compile", help="fill the cache of kernels, for images and services"
    )
    ahead.add_argument("-q", "--quiet", action="store_true", help="print only errors")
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


def check_arguments(args: argparse.Namespace) -> None:
    """Refuse what the parser cannot."""
    if args.command == "plot":
        _check_output(Path(args.output), args.file)
    if args.command != "generate":
        return
    suffix = ".csv" if args.output == PIPE else format_of(args.output)
    if args.resume and suffix != ".npz":
        raise ValueError("--resume needs an .npz file: the other formats cannot be grown")
    if args.resume and args.matched:
        raise ValueError("--resume cannot go with --matched: a matched grid cannot be grown")
    if args.n is None and args.error is None:
        raise ValueError("-n is required, unless --error is given")
    if (args.law is None) == (args.data is None):
        raise ValueError("give either a law or data, and not both")
    if args.output != PIPE:
        _check_output(Path(args.output), args.data)
