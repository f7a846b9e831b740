"""The command's arguments, and the checks on them that need no computation.

This module imports nothing heavy, so that ``--help`` and usage errors appear at once.
"""

import argparse
import os
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import NoReturn

from .._files.streams import format_of
from .._support.choices import KINDS, METHODS, RULES
from .._version import __version__

PIPE = "-"  # the output name that stands for standard output
INTERRUPTED = 130  # the exit status after Ctrl-C


class _Parser(argparse.ArgumentParser):
    """A parser that reports a usage error on one line, without the usage text."""

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"greedyq: error: {message}\n")


def _count(text: str) -> int:
    """Read a positive integer, written as 30000, 30_000 or 3e4."""
    try:
        number = Decimal(text)
        if 1 <= number < 10**30 and number == number.to_integral_value():
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"must be a positive integer, not {text!r}")


def _add_output(parser: argparse.ArgumentParser, metavar: str, text: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=text)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of ``greedyq`` and all its subcommands."""
    parser = _Parser(
        prog="greedyq", description="Build greedy quantization sequences with their weights."
    )
    parser.add_argument("--version", action="version", version=f"greedyq {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    generate = commands.add_parser("generate", help="build one sequence and write it to a file")
    add = generate.add_argument
    add(
        "law",
        nargs="?",
        metavar="LAW",
        help="the distribution, such as norm, 'gamma(2, scale=3)' or 'norm^3'",
    )
    add("-n", type=_count, help="the number of points; with --error, an upper limit")
    add("--error", type=float, metavar="E", help="stop as soon as the error is at most E")
    add(
        "--matched",
        action="store_true",
        help="write the last grid, moved to have the law's mean and covariance",
    )
    _add_output(
        generate,
        "FILE",
        "the file to write: .csv, .parquet, .npz (which can be grown) or .txt (the N_d_nopti "
        "layout); - writes CSV to standard output",
    )
    add("--names", action="store_true", help="head the columns with the data's names, not x1, x2")
    add(
        "--labels",
        metavar="FILE",
        help="also write each data row's number and its point's, both from 0, to .csv or .parquet",
    )
    add(
        "--kind",
        choices=KINDS,
        help="the kind of sequence, or optimal for one grid whose points are optimised together; "
        "default: greedy",
    )
    add("-r", "--r", type=float, help="the order of the error, from 1e-6 up; default: 2")
    add(
        "--norm",
        type=float,
        metavar="P",
        help="measure distances in the l^P norm, from 1 to inf; default: 2",
    )
    add(
        "--transform",
        metavar="T",
        help="a linear map to apply before distances are measured: standardize, whiten, a matrix "
        "such as '[[1, 0], [0, 5]]', or a file that holds one",
    )
    add("--circular", action="store_true", help="for box-muller: quantize angles on a circle")
    add(
        "--rule",
        choices=RULES,
        help="split the gap with the largest gain, or the largest inertia; default: gain",
    )
    add(
        "--method",
        choices=METHODS,
        help="integrate the law (exact), fit points to a sample (lloyd, clvq), or choose rows of "
        "the data (medoid); default: auto, which is exact for a scalar law and otherwise lloyd",
    )
    add("--seed", type=int, help="the seed of the samples; default: 0")
    add(
        "--samples",
        type=_count,
        help="the sample size, which by default grows with n; for medoids, rows drawn at each step",
    )
    add(
        "--resume",
        action="store_true",
        help="grow the .npz FILE if it exists; on Ctrl-C, save the points found so far",
    )
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")
    add = generate.add_argument_group("data instead of a law").add_argument
    add(
        "--data",
        metavar="FILE",
        help="a row for each observation: delimited text such as CSV, which may be compressed; "
        ".npy, .xlsx, Feather, or Parquet in a file or a folder",
    )
    add(
        "--columns",
        action="append",
        metavar="A,B",
        help="the columns to use, by name, by number from 1, or as a range such as 2-25; default: "
        "all but the weights and any leading labels",
    )
    add("--exclude", action="append", metavar="A,B", help="columns not to use")
    add("--sheet", help="the sheet of a workbook, by name or number; default: the first")
    add("--weights", metavar="COLUMN", help="the column that holds the rows' weights")
    add(
        "--delimiter",
        metavar="CHAR",
        help="the character between columns, or 'tab'; default: detected",
    )
    add(
        "--decimal",
        choices=(".", ","),
        metavar="MARK",
        help="the decimal mark, '.' or ','; default: detected",
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row is a header; default: detected",
    )
    add(
        "--skip-missing",
        action="store_true",
        default=None,
        help="leave out rows with an empty, NA or NaN value, and say how many",
    )
    add(
        "--missing",
        action="append",
        metavar="TEXT",
        help="leave out rows with this value, such as n/e or -999, and say how many",
    )
    add(
        "--keep-totals",
        action="store_true",
        default=None,
        help="treat rows that look like totals as data",
    )

    many = commands.add_parser("batch", help="build many sequences in parallel")
    many.add_argument(
        "jobs", metavar="JOBS.toml", help="a file of [[job]] tables, each with a name, a law and n"
    )
    _add_output(many, "DIR", "the folder for each job's NAME.npz, and for manifest.json")
    many.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")
    where = many.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=_count,
        metavar="K",
        help="the number of local processes; default: one per core",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    many.add_argument(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="give up if the cluster has no worker for this long; default: never",
    )

    info = commands.add_parser("info", help="describe a saved sequence or grid")
    info.add_argument("file", metavar="FILE", help="the file to describe")

    plot = commands.add_parser("plot", help="draw a saved sequence or grid")
    plot.add_argument("file", metavar="FILE", help="the file to draw")
    _add_output(plot, "PICTURE", "the image to write: .png, .svg or .pdf")
    plot.add_argument(
        "--show",
        choices=("weights", "errors", "cells", "cloud"),
        help="the picture to draw; default: weights, cells or cloud in dimension 1, 2 or 3, and "
        "the errors of a sequence",
    )

    ahead = commands.add_parser(
        "compile", help="compile and cache all kernels, so that later runs start at once"
    )
    ahead.add_argument("-q", "--quiet", action="store_true", help="print only errors")
    return parser


def _check_output(path: Path, source: str | None) -> None:
    """Refuse, before any work is done, an output that cannot be written or is the input."""
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"cannot write {path}: it is a folder, or its folder is read-only")
    if source and os.path.exists(source) and path.exists() and path.samefile(source):
        raise ValueError(f"cannot write {path}: it is the input")


def _check_result(path: Path, args: argparse.Namespace) -> None:
    """Do as `_check_output` does, for a file that ``generate`` writes and all that it reads."""
    _check_output(path, args.data)
    _check_output(path, args.transform)
    is_inside = args.data and Path(args.data).resolve() in path.resolve().parents
    if is_inside and path.suffix.lower() == ".parquet":
        raise ValueError(f"cannot write {path}: it would be a part of the input folder")


def _check_labels(args: argparse.Namespace) -> None:
    """Refuse a file of labels that cannot be written, or would replace another file in use."""
    path, output = Path(args.labels), Path(args.output)
    if path.suffix.lower() not in (".csv", ".txt", ".parquet"):
        raise ValueError(
            f"--labels needs a name that ends in .csv or .parquet, not {args.labels!r}"
        )
    _check_result(path, args)
    # Names that differ only in case are one file on many systems, even before it exists.
    is_output = os.path.realpath(path).casefold() == os.path.realpath(output).casefold()
    if is_output or (path.exists() and output.exists() and path.samefile(output)):
        raise ValueError(f"cannot write the labels to {path}: it is the output")


def check_arguments(args: argparse.Namespace) -> None:
    """Refuse the faults that argparse cannot see: options in conflict, and an unusable output."""
    if args.command == "plot":
        _check_output(Path(args.output), args.file)
    if args.command != "generate":
        return
    suffix = ".csv" if args.output == PIPE else format_of(args.output)
    if args.resume and suffix != ".npz":
        raise ValueError("--resume needs an .npz file: the other formats cannot be grown")
    if args.resume and args.matched:
        raise ValueError("--resume cannot go with --matched: a matched grid cannot be grown")
    if args.kind == "optimal" and args.resume:
        raise ValueError("--resume cannot go with --kind optimal: an optimal grid cannot be grown")
    if args.kind == "optimal" and (args.n is None or args.error is not None):
        raise ValueError("--kind optimal needs -n and takes no --error: its grid has one size")
    if args.names and suffix == ".txt":
        raise ValueError("--names needs .csv or .parquet: the N_d_nopti layout has no header")
    if args.labels is not None:
        _check_labels(args)
    if args.n is None and args.error is None:
        raise ValueError("-n is required, unless --error is given")
    if (args.law is None) == (args.data is None):
        raise ValueError("give either a law or data, and not both")
    if args.output != PIPE:
        _check_result(Path(args.output), args)
