"""A disk cache of compiled kernels that cannot serve the wrong code.

Numba's own cache keeps an index from signatures to numbered files, updates it without a
lock, and trusts whatever file it points to. Two cold processes, or one failed write, can
leave one signature pointing at the code of another. Here there is no index: a file is named
after its signature and processor, and starts with a checksum of that name, of the source of
all kernels and of its own content. A file that fails the check is compiled again.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

# Numba watches only a kernel's own file, but a kernel holds code from the others too.
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_SOURCE_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).digest()
_COMPILER = (
    sys.implementation.cache_tag,
    numba.__version__,
    llvmlite.__version__,
    bool(numba.config.BOUNDSCHECK),
    int(numba.config.OPT),
)
unsaved: list[str] = []  # why kernels could not be kept


class _Files:
    """One file for each of a kernel's keys. Numba's key is a signature and a processor."""

    def __init__(self, folder: str, kernel: str) -> None:
        self.folder, self.kernel = Path(folder), kernel

    def _identity(self, key: Any) -> bytes:
        signature, processor = key[:2]
        return repr((self.kernel, [str(kind) for kind in signature], processor, _COMPILER)).encode()

    def _path(self, key: Any) -> Path:
        label = hashlib.sha256(self._identity(key)).hexdigest()[:20]
        return self.folder / f"{self.kernel}-{label}.nbc"

    def _checksum(self, key: Any, content: bytes) -> bytes:
        return hashlib.sha256(_SOURCE_DIGEST + self._identity(key) + content).digest()

    def load(self, key: Any) -> Any:
        stored = self._path(key).read_bytes()
        checksum, content = stored[:32], stored[32:]
        if checksum != self._checksum(key, content):
            return None
        signature, code = pickle.loads(content)
        return code if signature == key[0] else None  # two types can print alike

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key[0], code))
        temporary = self.folder / f"{secrets.token_hex(8)}.partial"
        try:
            temporary.write_bytes(self._checksum(key, content) + content)
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.kernel}-*.nbc"):
            path.unlink(missing_ok=True)


class CheckedCache(FunctionCache):  # type: ignore[misc]
    """Numba's choice of folder and its serialisation, on checked files. Failures are misses."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module = function.__module__.rpartition(".")[2]
        self._cache_file = _Files(self.cache_path, f"{module}.{function.__name__}")

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            unsaved.append(str(error))
