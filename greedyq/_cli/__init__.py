"""The ``greedyq`` command. Until its arguments are found sound, it imports nothing heavy."""

import io
import sys

from .._support.progress import say
from .arguments import INTERRUPTED, build_parser, check_arguments


def main(argv: list[str] | None = None) -> int:
    """Run the command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack the letters of a file name
            stream.reconfigure(errors="backslashreplace")
    args = build_parser().parse_args(argv)
    try:
        check_arguments(args)
        from .commands import run

        return run(args)
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    except (ValueError, TypeError, ImportError, MemoryError, OSError) as error:
        cause = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            cause = f"{error.filename}: {error.strerror}"
        say(f"error: {cause}")
        return 2
