"""Write arrays as an ``.npz``: an uncompressed zip archive with one ``.npy`` member for each.

Equal results must make equal files, and `numpy.savez` would stamp each member with the time. Here
every member has the earliest date that the zip format allows.

`zipfile` goes back to each member's header to fill in its checksum. For a short sequence those
seeks and small writes cost a third as much as finding the points. So a small archive is laid out
in memory, in the records of PKWARE's APPNOTE.TXT, section 4.3, and is written in one call.
"""

import io
import struct
import zipfile
import zlib
from functools import lru_cache
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_MOST_BYTES_IN_MEMORY = 1 << 24  # a larger archive is streamed, so that it is never copied whole
_ZIP64 = 45  # the version of the zip format that has 64-bit sizes
_MADE_ON_UNIX = 3 << 8
_OWNER_MAY_WRITE = 0o600 << 16
_SEE_EXTRA_FIELD = 0xFFFFFFFF  # in place of a 32-bit size
# The version needed, no flags, no compression, and midnight on 1 January 1980.
_STORED = struct.pack("<5H", _ZIP64, 0, 0, 0, 1 << 5 | 1)


def write_npz(file: BinaryIO, arrays: dict[str, Any]) -> None:
    """Write arrays, whose names are ASCII, to a file that is empty so far."""
    members = {f"{name}.npy": np.asarray(array) for name, array in arrays.items()}
    is_small = sum(array.nbytes for array in members.values()) <= _MOST_BYTES_IN_MEMORY
    if is_small and all(array.dtype.kind in "biufU" for array in members.values()):
        file.write(_laid_out(members))
        return
    with zipfile.ZipFile(file, "w") as bundle:
        for name, array in members.items():
            with bundle.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@lru_cache(maxsize=64)
def _npy_header(dtype: str, shape: tuple[int, ...], is_by_column: bool) -> bytes:
    fields = {"descr": dtype, "fortran_order": is_by_column, "shape": shape}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), fields)
    return header.getvalue()


def _laid_out(members: dict[str, NDArray[Any]]) -> bytes:
    """Return the bytes of an archive: each member after its header, then their directory."""
    body: list[Any] = []
    directory, offset = b"", 0
    for text, array in members.items():
        name, is_by_column = text.encode("ascii"), array.flags.fnc
        header = _npy_header(array.dtype.str, array.shape, is_by_column)
        values = array.ravel("F" if is_by_column else "C").data
        size, checksum = len(header) + array.nbytes, zlib.crc32(values, zlib.crc32(header))
        extra = struct.pack("<2H2Q", 1, 16, size, size)  # field 1, of 16 bytes, holds the sizes
        local = struct.pack(
            "<4s10s3L2H", b"PK\3\4", _STORED, checksum, _SEE_EXTRA_FIELD, _SEE_EXTRA_FIELD,
            len(name), len(extra),
        ) + name + extra  # fmt: skip
        directory += struct.pack(
            "<4sH10s3LH8x2L", b"PK\1\2", _MADE_ON_UNIX | _ZIP64, _STORED, checksum, size, size,
            len(name), _OWNER_MAY_WRITE, offset,
        ) + name  # fmt: skip
        body += local, header, values
        offset += len(local) + size
    end = struct.pack("<4s4x2H2L2x", b"PK\5\6", len(members), len(members), len(directory), offset)
    return b"".join([*body, directory, end])
