"""The ``greedyq`` command. Until its arguments are found sound, it imports nothing heavy."""

import io
import os
import sys

from .._support.progress import say
from .arguments import INTERRUPTED, PIPE, build_parser, check_arguments


def _give_up_output() -> None:
    """Keep Python's last flush from failing again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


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
        from .commands import run

        status = run(args)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has had enough
        _give_up_output()
        return 0
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, ImportError, MemoryError, OSError) as error:
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and not error.filename and vars(args).get("output") == PIPE:
            _give_up_output()
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        say(f"error: {cause}")
        return 2
