"""Keep the files that a batch would replace although no batch wrote them.

Only an intact file can be told from a batch's own damaged one, which is replaced.
"""

import itertools
import json
import os
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .._files import archive
from .._support.progress import say


def _is_other_json(path: Path) -> bool:
    """Tell whether a file is JSON, but not a batch's manifest."""
    with suppress(OSError, ValueError, RecursionError):
        content = json.loads(path.read_bytes())
        return not (isinstance(content, dict) and {"jobs", "points_per_second"} <= content.keys())
    return False


def _is_other_archive(path: Path) -> bool:
    """Tell whether a file is another program's archive, or greedyq's with no job's fingerprint."""
    with suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        with zipfile.ZipFile(path) as bundle:
            if not {"format.npy", "version.npy"} & set(bundle.namelist()):
                return True
        return not archive.summary(path).get("job")
    return False


def set_strangers_aside(manifest: Path, outputs: Iterable[Path]) -> None:
    """Give a free name to each of these files that no batch wrote, and say so."""
    for path in [*filter(_is_other_json, [manifest]), *filter(_is_other_archive, outputs)]:
        names = (path.with_suffix(f".kept-{k}{path.suffix}") for k in itertools.count(1))
        free = next(name for name in names if not os.path.lexists(name))
        path.rename(free)
        say(f"{path} was not written by a batch, so it is kept as {free.name}")
