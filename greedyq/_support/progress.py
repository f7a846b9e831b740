"""Progress bars, and remarks to the user."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from .allowance import stop_if_cancelled

# Takes the count done so far. A fraction in it is the share that is done of a slow next item.
Reporter = Callable[[float], None]


def say(message: str) -> None:
    """Print one line on standard error."""
    print("greedyq: " + " ".join(message.split()), file=sys.stderr, flush=True)


def on_a_terminal() -> bool:
    """Tell whether a person, and not a log, reads standard error."""
    return sys.stderr is not None and sys.stderr.isatty()


def silent(done: float) -> None:
    """Report nothing. An engine reports wherever it can stop, so a cancelled job ends here."""
    stop_if_cancelled()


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
    # points, whose time is mostly compilation, unless a slow step reports its share.
    delay, least = (shown, 0 if label else 500) if isinstance(shown, float) else (0.0, 0)
    scaled = total is None or total > 9999
    new_bar = partial(tqdm, desc=label, total=total, unit=unit, unit_scale=scaled, delay=delay)
    bars: list[tqdm[Any]] = []
    with ExitStack() as stack:

        def report(reached: float) -> None:
            count, share = int(min(reached, total or reached)), reached % 1
            if bars:
                bars[0].set_postfix_str(f"next {share:.0%}" if share else "", refresh=False)
                bars[0].update(max(count - bars[0].n, 0))
            elif count >= least or share:
                bars.append(stack.enter_context(new_bar(initial=count, miniters=0)))

        report(done)
        yield report
