"""A batch's output folder: its lock, and the two steps by which a file gets there.

A file is first written under a temporary name, as a *draft*. The run that holds the lock then
*publishes* it: waits until it is on disk, and renames it. A worker writes only drafts, so it never
waits for the disk, and one that outlives a killed run cannot replace a file of the next run.
"""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

LOCK = ".greedyq.lock"
# Only a batch gives such names. Other commands may be writing their own temporary files here.
_DRAFT_NAME = re.compile(r"\.greedyq-batch-[0-9a-f]{16}\.partial")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder if need be, and hold its lock. Raise a BlockingIOError if another run does.

    The lock is the operating system's, and so ends with the process. Forked workers do not
    inherit it.
    """
    import filelock

    folder.mkdir(parents=True, exist_ok=True)
    # Taking the lock needs write access to its file, which another user's run may have left.
    lock = filelock.FileLock(folder / LOCK, mode=0o666)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise BlockingIOError(
            f"another batch is running in {folder}: wait for it to end, or choose another folder"
        ) from None
    try:
        yield
    finally:
        # A run that has opened the file meanwhile is refused, since filelock sees that it is gone.
        with suppress(OSError):
            (folder / LOCK).unlink()
        lock.release()


def remove_drafts(folder: Path) -> None:
    """Remove the drafts that were never published. The lock must be held."""
    for name in filter(_DRAFT_NAME.fullmatch, os.listdir(folder)):
        with suppress(OSError):
            (folder / name).unlink()


def _drop_from_memory(descriptor: int) -> None:
    """Ask the operating system to free its cached copy of a file that is on disk, if it can.

    The next drafts then reuse those pages, which is quicker than taking fresh ones.
    """
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)


class Draft(NamedTuple):
    """The temporary path of a file, and the path under which it is to be published."""

    temporary: str
    final: str

    @classmethod
    def of(cls, folder: Path, name: str) -> "Draft":
        """Choose a temporary path for a file of the folder."""
        temporary = f".greedyq-batch-{secrets.token_hex(8)}.partial"
        return cls(os.path.join(folder, temporary), os.path.join(folder, name))

    @contextmanager
    def _discarded_on_failure(self) -> Iterator[None]:
        """If the block fails, remove the temporary file, and name the final one in the error."""
        try:
            yield
        except BaseException as error:
            self.discard()
            if isinstance(error, OSError) and error.errno is not None:
                raise OSError(error.errno, error.strerror, self.final) from None
            raise

    @contextmanager
    def writing(self) -> Iterator[BinaryIO]:
        """Yield the temporary file, new and open for writing."""
        with self._discarded_on_failure(), open(self.temporary, "xb") as file:
            yield file

    def publish(self) -> None:
        """Once the temporary file is on disk, put it in the place and mode of the final one."""
        with self._discarded_on_failure():
            with open(self.temporary, "r+b", buffering=0) as file:
                os.fsync(file.fileno())
                _drop_from_memory(file.fileno())
            if os.path.isfile(self.final):
                with suppress(OSError):
                    shutil.copymode(self.final, self.temporary)
            os.replace(self.temporary, self.final)

    def discard(self) -> None:
        with suppress(OSError):
            os.unlink(self.temporary)


def write_whole(folder: Path, name: str, content: bytes) -> None:
    """Write a draft of a file, and publish it."""
    draft = Draft.of(folder, name)
    with draft.writing() as file:
        file.write(content)
    draft.publish()
