"""A disk cache of compiled kernels that cannot serve the wrong code.

Numba's own cache watches only the file that defines a kernel, though a kernel holds code from
other files too. It also keeps an index from signatures to numbered files, updates it without a
lock, and trusts whatever file it points to. Two processes that compile at once, or one failed
write, can leave one signature pointing at the code of another.

Here there is no index. A file is named after its kernel, signature and processor, and starts with a
checksum of that name, of the source of all kernels and of its own content. A file that fails the
check is compiled again. This module handles bytes alone; `numba_internals` turns them into code.
"""

import hashlib
import os
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path

import numba

_PACKAGE = resources.files(__package__)  # a folder, or part of a zip archive
_CHECKSUM_BYTES = 32
_NOWHERE = "no cache folder can be written: set NUMBA_CACHE_DIR to one that can"
unsaved: list[str] = []  # the reasons why this process cannot save its kernels


def _files(folder: Traversable, prefix: str = "") -> Iterator[tuple[str, Traversable]]:
    """Yield each file below a folder with its relative name, in a fixed order."""
    for item in sorted(folder.iterdir(), key=lambda item: item.name):
        if not item.is_dir():
            yield prefix + item.name, item
        elif item.name != "__pycache__":
            yield from _files(item, f"{prefix}{item.name}/")


def _digest_of_sources() -> bytes | None:
    """Hash the source of all kernels, or return None if some of it is not installed."""
    with suppress(OSError):
        files = dict(_files(_PACKAGE))
        modules = [name.removesuffix("c") for name in files if name.endswith((".py", ".pyc"))]
        if modules and all(name in files for name in modules):
            sources = [(name, files[name].read_bytes()) for name in dict.fromkeys(modules)]
            return hashlib.sha256(b"\0".join(n.encode() + text for n, text in sources)).digest()
    unsaved.append("their source files are not installed, so a change to them would go unseen")
    return None


_SOURCE_DIGEST = _digest_of_sources()


def _folders() -> Iterator[Path]:
    """Yield the folders that may hold the cache, in order of preference."""
    # Each installation has a subfolder of a shared cache, so that two do not evict each other.
    own = "greedyq-" + hashlib.sha256(os.fsencode(str(_PACKAGE))).hexdigest()[:20]
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, own)
    if isinstance(_PACKAGE, Path):
        yield _PACKAGE / "__pycache__"
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    default = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    for_user = Path(os.environ.get(variable) or os.path.expanduser(default))
    if for_user.is_absolute():  # it is not if the user has no home
        yield for_user / "numba" / own


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


def why_unsaved() -> str | None:
    """Say why kernels have not been saved, or will not be. Return None if nothing is wrong."""
    if unsaved:
        return unsaved[0]
    return None if any(map(_is_writable, _folders())) else _NOWHERE


def _file_name(kernel: str, variant: str) -> str:
    return f"{kernel}-{hashlib.sha256(variant.encode()).hexdigest()[:20]}.nbc"


def _checksum(name: str, content: bytes) -> bytes:
    assert _SOURCE_DIGEST is not None
    return hashlib.sha256(_SOURCE_DIGEST + name.encode() + content).digest()


def _read(path: Path) -> bytes | None:
    """Return a file's content, or None if the file is unreadable or fails its checksum."""
    with suppress(OSError):
        stored = path.read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == _checksum(path.name, content):
            return content
    return None


def load(kernel: str, variant: str) -> bytes | None:
    """Return what `save` stored for a kernel, or None if that is missing, damaged or outdated.

    ``variant`` names all that the code depends on besides the source: the signature, the
    processor and the compiler. The search covers every read-only folder, and the folder that
    `save` would write to. It skips the other writable ones, so that a new NUMBA_CACHE_DIR is
    filled even if the package already has a cache.
    """
    name, folders = _file_name(kernel, variant), list(_folders()) if _SOURCE_DIGEST else []
    for k, folder in enumerate(folders):
        if content := _read(folder / name):
            is_superseded = any(map(_is_writable, folders[:k])) and _is_writable(folder)
            if not is_superseded:
                return content
    return None


def save(kernel: str, variant: str, content: bytes) -> None:
    """Store a kernel in the first folder that can be written. A failure is noted in `unsaved`."""
    if _SOURCE_DIGEST is None:
        return
    name, folder = _file_name(kernel, variant), next(filter(_is_writable, _folders()), None)
    if folder is None:
        unsaved.append(_NOWHERE)
        return
    temporary = folder / f"{secrets.token_hex(8)}.partial"
    try:
        temporary.write_bytes(_checksum(name, content) + content)
        os.replace(temporary, folder / name)
    except OSError as error:
        unsaved.append(f"{error}: set NUMBA_CACHE_DIR to another folder")
    finally:
        with suppress(OSError):
            temporary.unlink()
