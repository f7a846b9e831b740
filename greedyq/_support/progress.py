"""Progress bars, and remarks to the user."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

Reporter = Callable[[int], None]  # takes the count done so far


def say(message: str) -> None:
    """Print one line on standard error."""
    print("greedyq: " + " ".join(message.split()), file=sys.stderr, flush=True)


def on_a_terminal() -> bool:
    """Tell whether a person, and not a log, reads standard error."""
    return sys.stderr is not None and sys.stderr.isatty()


def silent(done: int) -> None:
    """Report nothing."""


@contextmanager
def progress_bar(
    shown: bool | float, done: int, total: int | None, unit: str = "point", label: str | None = None
) -> Iterator[Reporter]:
    """Yield a function that takes the count done so far, and shows it in a progress bar.

    ``shown`` is a flag, or a float: the seconds to wait before the bar appears. ``done`` is the
    count at the start. With no ``total`` the bar only counts.
    """
    if not shown:
        yield silent
        return
    from tqdm.auto import tqdm

    # A delayed bar with no label is that of a growing sequence. It also waits for the first 500
    # points, whose time is mostly compilation.
    delay, least = (shown, 0 if label else 500) if isinstance(shown, float) else (0.0, 0)
    scaled = total is None or total > 9999
    new_bar = partial(tqdm, desc=label, total=total, unit=unit, unit_scale=scaled, delay=delay)
    bars: list[tqdm[Any]] = []
    with ExitStack() as stack:

        def report(count: int) -> None:
            count = min(count, total or count)
            if bars:
                bars[0].update(max(count - bars[0].n, 0))
            elif count >= least:
                bars.append(stack.enter_context(new_bar(initial=count)))

        report(done)
        yield report
