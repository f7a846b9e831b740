"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

Report = Callable[[int], None]


def silent(done: int) -> None:
    """Report nothing."""


@contextmanager
def progress_bar(
    shown: bool | float, done: int, total: int, unit: str = "point"
) -> Iterator[Report]:
    """Yield a function that takes the count done so far.

    ``shown`` is a flag, or the seconds to wait before the bar appears.
    """
    if not shown:
        yield silent
        return
    from tqdm.auto import tqdm

    delay = shown if isinstance(shown, float) else 0.0
    with tqdm(total=total, initial=done, unit=unit, unit_scale=total > 9999, delay=delay) as bar:

        def report(count: int) -> None:
            bar.update(max(min(count, total) - bar.n, 0))

        yield report
