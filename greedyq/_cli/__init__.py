"""The ``greedyq`` command. It checks its arguments before it imports NumPy, scipy or Numba."""

import errno
import gc
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from .._support.progress import say
from .arguments import INTERRUPTED, PIPE, build_parser, check_arguments


def _give_up_output() -> None:
    """Point the standard output at nothing, so that Python's flush at exit cannot fail again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _is_closed_pipe(error: Exception) -> bool:
    """Tell whether a write failed because the program reading our output has ended."""
    if sys.platform == "win32" and isinstance(error, OSError) and not error.filename:
        return error.errno in (errno.EPIPE, errno.EINVAL)  # Windows raises either
    return isinstance(error, BrokenPipeError)


@contextmanager
def _never_collected() -> Iterator[None]:
    """Hide the objects that this block makes from the garbage collector, for good.

    Modules live as long as the process. Scanning them again and again as they load, and once more
    at exit, would take a fifth of a short run.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def main(argv: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for name in "stdout", "stderr":
        if (stream := getattr(sys, name)) is None:  # it was closed
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a file name
            stream.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        check_arguments(args)
        # A program that passes its own arguments keeps its collector as it is.
        with _never_collected() if argv is None else nullcontext():
            from .commands import run

        status = run(args, owns_process=argv is None)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, ImportError, MemoryError, OSError) as error:
        if _is_closed_pipe(error):  # as under `| head`, which is no failure
            _give_up_output()
            return 0
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and not error.filename and vars(args).get("output") == PIPE:
            _give_up_output()
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        say(f"error: {cause}")
        return 2
