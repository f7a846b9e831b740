"""An archive that is laid out in memory is the one that `zipfile` and NumPy would write."""

import io
import sys

import numpy as np

from greedyq._files import npz

TABLE = np.arange(24.0).reshape(4, 6)
ARRAYS = {
    "text": "größe", "no_text": "", "number": 4, "flags": TABLE > 9, "rows": TABLE,
    "columns": TABLE.T, "strided": TABLE[::-1, ::2], "strided_columns": TABLE.T[::2],
    "one_column": TABLE[:, 1], "empty": np.empty((0, 3), np.int32), "swapped": TABLE.astype(">f4"),
}  # fmt: skip


def test_both_ways_of_writing_agree(monkeypatch):
    npz.write_npz(in_memory := io.BytesIO(), ARRAYS)
    monkeypatch.setattr(npz, "_MOST_BYTES_IN_MEMORY", 0)
    npz.write_npz(streamed := io.BytesIO(), ARRAYS)
    if sys.platform != "win32" and sys.version_info >= (3, 11, 4):  # others fill headers otherwise
        assert in_memory.getvalue() == streamed.getvalue()
    with np.load(io.BytesIO(in_memory.getvalue())) as bundle:
        assert bundle.zip.testzip() is None and list(bundle) == list(ARRAYS)
        for name, array in ARRAYS.items():
            np.testing.assert_array_equal(bundle[name], array, strict=True)
