"""Keep the files that a batch would replace although no batch wrote them.

A batch knows its own files by their first bytes, so that it still replaces one that is truncated.
"""

import itertools
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .._files import archive
from .._support.progress import say

_HEAD = 300  # bytes, which hold the first member of an archive or the first keys of a manifest


def _lacks(path: Path, mark: bytes) -> bool:
    """Tell whether a path is a file with some content, but without a mark near its start."""
    if not path.is_file():
        return False
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD)
    except OSError:  # it cannot be known to be a batch's
        return True
    return bool(head) and mark not in head


def _is_other_archive(path: Path) -> bool:
    """Tell whether a file is not greedyq's, or is one that has no job's fingerprint."""
    with suppress(OSError, ValueError):
        return not archive.summary(path).get("job")
    return _lacks(path, "greedyq".encode("utf-32-le"))  # the value of the member "format"


def set_strangers_aside(manifest: Path, outputs: Iterable[Path]) -> None:
    """Rename each of these files that no batch wrote, and say so. No job writes the new name."""
    strangers = [manifest] if _lacks(manifest, b'"points_per_second"') else []
    for path in [*strangers, *filter(_is_other_archive, outputs)]:
        names = (path.with_name(f"{path.name}.kept-{k}") for k in itertools.count(1))
        free = next(name for name in names if not os.path.lexists(name))
        path.rename(free)
        say(f"{path} does not look like a batch's file, so it is kept as {free.name}")
