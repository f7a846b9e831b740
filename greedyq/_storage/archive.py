"""The ``.npz`` format, which docs/files.md describes."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np

from .._kernels.pool import Ledger
from .._kernels.refine import Candidates
from .._laws import from_text
from .._laws.base import Law
from .._progress import silent
from .._sequences.base import Sequence
from .._sequences.box_muller import BoxMullerSequence
from .._sequences.grid import Grid
from .._sequences.multivariate import Epoch, SampledSequence
from .._sequences.product import ProductSequence
from .._sequences.samples import TRAINING, Sampling
from .._sequences.scalar import ScalarSequence
from . import laws
from .files import FilePath
from .laws import Arrays
from .stored import StoredCells

VERSION = 2  # the newest; a file gets the oldest that can hold it
_MOST_LISTED = 1 << 25  # coordinates of a product beyond which only its axes are stored
Meta = dict[str, Any]


def options(seq: Sequence) -> Meta:
    """Return what, besides the law, decides which points a sequence has."""
    if isinstance(seq, ScalarSequence):
        return {"kind": "scalar", "r": seq.r, "rule": seq.rule}
    if isinstance(seq, SampledSequence):
        sampling = seq._sampling
        return {
            "kind": "sampled",
            "r": seq.r,
            "method": seq.method,
            "samples": sampling.samples,
            "seed": sampling.seed,
        }
    assert isinstance(seq, ProductSequence)
    kind = "box-muller" if isinstance(seq, BoxMullerSequence) else "product"
    return {"kind": kind, "r": seq.r, "scales": seq._scales.tolist()}


def _pack_scalar(seq: ScalarSequence, arrays: Arrays, prefix: str) -> None:
    arrays[f"{prefix}points"] = seq.points
    arrays[f"{prefix}first"] = seq._standard(max(seq._given, 1))


def _unpack_scalar(law: Any, r: float, rule: str, arrays: Arrays, prefix: str) -> ScalarSequence:
    """Grow the sequence again, which restores the engine's state to the bit.

    Another processor or release may round differently, or break a tie the other way.
    The stored points then become given points, so that they never change.
    """
    points, first = (np.array(arrays[prefix + name], np.float64) for name in ("points", "first"))
    if (
        points.ndim != 1
        or first.ndim != 1
        or not (len(first) and np.isfinite(first).all() and np.isfinite(points).all())
    ):
        raise ValueError("its points are not a list of finite numbers")
    table, given = law.tabulated(r).table, points[: len(first)].copy()
    standard = (points - table.loc) / table.scale
    # A law that is stored as text may have been tabulated in another unit.
    rounding = 1e-15 * (np.abs(given) + abs(table.loc))
    if np.all(np.abs(table.loc + table.scale * first - given) <= rounding):
        seq = ScalarSequence(law, r, rule, given, first)
        seq._extend(len(points), silent)
        if np.array_equal(seq.points, points):
            return seq
        # Applying loc and scale has cost digits. A point that recurs gets its own back.
        seq._extend(2 * len(points) if table.loc else 1, silent)
        _, stored, regrown = np.intersect1d(points, seq.points, return_indices=True)
        standard[stored] = seq._standard(len(seq))[regrown]
    seq = ScalarSequence(law, r, rule, points, standard)
    seq._extend(len(points), silent)
    return seq


def _pack_sampled(seq: SampledSequence, arrays: Arrays) -> Meta:
    trainer, ledger, n = seq._trainer, seq._ledger, len(seq)
    arrays.update(
        {f"candidate_{name}": array for name, array in trainer.candidates._asdict().items()}
    )
    arrays.update({f"closing{i}": epoch.closing for i, epoch in enumerate(seq._epochs)})
    arrays.update(
        fitted=trainer.points[: len(trainer)], closing=seq._latest_weights(),
        inertia=ledger.inertia[:n], offsets=ledger.offsets[: n + 1],
        donors=ledger.donors[: ledger.offsets[n]], masses=ledger.masses[: ledger.offsets[n]],
    )  # fmt: skip
    epochs = [[epoch.first, float(epoch.inertia)] for epoch in seq._epochs]
    return {
        "unit": seq._unit,
        "draws": int(trainer.counters[1]),
        "fitted_on": int(trainer.fitted_on[0]),
        "epochs": epochs,
    }


def _unpack_sampled(law: Any, meta: Meta, arrays: Arrays) -> SampledSequence:
    def floats(name: str) -> Any:
        return np.array(arrays[name], np.float64, order="C")

    sampling, n = Sampling(law, meta["r"], meta["seed"], meta["samples"]), meta["n"]
    seq = SampledSequence(sampling, meta["method"], floats("fitted") * meta["unit"], meta["unit"])
    trainer = seq._trainer
    trainer.counters[1], trainer.fitted_on[0] = meta["draws"], meta["fitted_on"]
    empty = trainer.candidates._asdict().items()
    trainer.candidates = found = Candidates(
        *(np.array(arrays[f"candidate_{k}"], a.dtype, order="C") for k, a in empty)
    )
    offsets, donors = arrays["offsets"].astype(np.int64), arrays["donors"].astype(np.int32)
    seq._ledger = ledger = Ledger(
        floats("inertia"), offsets, donors, floats("masses"), np.array([n])
    )
    seq._epochs = [
        Epoch(int(first), inertia, floats(f"closing{i}"))
        for i, (first, inertia) in enumerate(meta["epochs"])
    ]
    seq._closing, seq._size = floats("closing"), n
    # Kernels do not check their indices.
    if not (
        len(trainer) >= n == len(ledger.inertia) == len(offsets) - 1 == len(seq._closing)
        and trainer.points.shape[1:] == found.position.shape[1:] == (law.dim,)
        and len({len(array) for array in list[Any](found)}) == 1
        and offsets[0] == 0 and np.all(np.diff(offsets) >= 0)
        and offsets[-1] == len(donors) == len(ledger.masses)
        and np.all((donors >= 0) & (donors < n))
        and np.all((found.anchor >= 0) & (found.anchor < sampling.size(TRAINING, len(trainer) + 1)))
    ):  # fmt: skip
        raise ValueError("its arrays do not fit together")
    return seq


def _unpack_product(law: Any, meta: Meta, arrays: Arrays) -> ProductSequence:
    if meta["kind"] == "box-muller":
        seq: ProductSequence = BoxMullerSequence(meta["dim"])
    else:
        seq = ProductSequence(law, law.axes, np.array(meta["scales"], np.float64))
    restored: dict[int, ScalarSequence] = {}
    for k, axis in enumerate(seq._axes):
        if id(axis) not in restored:
            restored[id(axis)] = _unpack_scalar(axis._law, 2.0, "gain", arrays, f"axis{k}_")
    seq._axes = [restored[id(axis)] for axis in seq._axes]
    seq._steps, seq._size = arrays["steps"].astype(np.int64).tolist(), meta["n"]
    if seq.sizes[-1] != len(seq) or any(
        m > len(a) for m, a in zip(seq.shape, seq._axes, strict=True)
    ):
        raise ValueError("its arrays do not fit together")
    return seq


def _pack_grid(grid: Grid, arrays: Arrays) -> Meta:
    arrays.update(points=grid.points, weights=grid.weights)
    for name, s in (("inertia", grid.r), ("squared", 2.0), ("absolute", 1.0), ("centroids", None)):
        with suppress(ValueError):  # the moment is infinite, or the law is not at hand
            if s is None or name == "inertia" or s != grid.r:
                arrays[name] = grid.centroids if s is None else grid._cells.moments(s)
    law = grid.law and {"name": grid.law.name, "text": grid.law.text}
    return {
        "kind": "grid",
        "r": grid.r,
        "order": grid.order,
        "voronoi": grid._cells.are_weights,
        "law": law,
    }


def _unpack_grid(law: Law | None, meta: Meta, arrays: Arrays) -> Grid:
    points, weights = (np.asarray(arrays[name], np.float64) for name in ("points", "weights"))
    if weights.shape != points.shape[:1] or points.ndim not in (1, 2):
        raise ValueError("its arrays do not fit together")
    if law is None and meta["law"] and meta["law"]["text"]:
        with suppress(ValueError):
            law = from_text(meta["law"]["text"])
    orders = {"absolute": 1.0, "squared": 2.0, "inertia": meta["r"]}
    listed = {s: arrays[name] for name, s in orders.items() if name in arrays}
    cells = StoredCells(points, meta["r"], law, listed, arrays.get("centroids"))
    cells.are_weights = meta["voronoi"]
    return Grid(
        points,
        weights,
        np.nan if meta["error"] is None else meta["error"],
        meta["r"],
        cells,
        meta["order"],
    )


def write(item: Sequence | Grid, file: BinaryIO, job: str | None = None) -> None:
    """Write a sequence or grid; ``job`` is the fingerprint of the batch job behind it."""
    from .. import __version__

    arrays: Arrays = {}
    if isinstance(item, Grid):
        meta, error = _pack_grid(item, arrays), item.error
    else:
        meta = options(item) | {"law": laws.encode(item._law, item.r, arrays)}
        arrays.update(sizes=item.sizes, errors=item.errors)
        error = float(arrays["errors"][-1])
        if not isinstance(item, ProductSequence) or len(item) * item.dim <= _MOST_LISTED:
            arrays.update(points=item.points, weights=item.weights)
        if isinstance(item, ScalarSequence):
            _pack_scalar(item, arrays, "")
        elif isinstance(item, SampledSequence):
            meta |= _pack_sampled(item, arrays)
        elif isinstance(item, ProductSequence):
            arrays["steps"], meta["shape"] = np.array(item._steps, np.int64), list(item.shape)
            for k, axis in enumerate(item._axes):
                _pack_scalar(axis, arrays, f"axis{k}_")
    meta |= {
        "n": len(item),
        "dim": item.dim,
        "error": error if error == error else None,
        "job": job,
        "greedyq": __version__,
    }
    version = laws.version_for(meta["law"] or {})
    arrays = {"format": "greedyq", "version": version, "meta": json.dumps(meta)} | arrays
    # Not numpy.savez, which stamps each member with the time: equal results make equal files.
    with zipfile.ZipFile(file, "w") as bundle:
        for name, array in arrays.items():
            with bundle.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def is_archive(path: FilePath) -> bool:
    """Tell whether a file is, or by its name should be, an ``.npz``."""
    with open(path, "rb") as file:
        return file.read(2) == b"PK" or os.fspath(path).lower().endswith(".npz")


class _ForeignError(ValueError):
    pass


@contextmanager
def _opened(path: FilePath) -> Iterator[tuple[Meta, Any]]:
    name = os.fspath(path)
    with open(path, "rb") as file:
        try:
            if file.read(2) != b"PK":
                raise _ForeignError(
                    f"{name} is not a greedyq file, or is truncated: it is not an .npz archive"
                )
            file.seek(0)
            with np.load(file, allow_pickle=False) as bundle:
                if "format" not in bundle or str(bundle["format"]) != "greedyq":
                    raise _ForeignError(f"{name} is not a greedyq file: it is some other archive")
                if (version := int(bundle["version"])) > VERSION:
                    raise _ForeignError(
                        f"{name} has format version {version}, newer than the {VERSION} "
                        "that this release reads: upgrade greedyq"
                    )
                yield json.loads(str(bundle["meta"])), bundle
        except (_ForeignError, laws.MismatchError) as error:
            raise ValueError(str(error)) from None
        except (
            zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError,
            AttributeError, NotImplementedError, OSError, RuntimeError,
        ) as error:  # fmt: skip
            raise ValueError(f"{name} is truncated or damaged: {error}") from None


def summary(path: FilePath, *, verify: bool = False) -> Meta:
    """Return a file's description without rebuilding anything; check its checksums if asked."""
    with _opened(path) as (meta, bundle):
        if verify and (member := bundle.zip.testzip()):
            raise ValueError(f"{member} fails its checksum")
        return meta | {"version": int(bundle["version"])}


def read(path: FilePath, given: Law | None) -> Sequence | Grid:
    """Rebuild a sequence or grid."""
    with _opened(path) as (meta, bundle):
        arrays, kind = dict(bundle), meta["kind"]
        if kind == "grid":
            if given is not None and given.dim != meta["dim"]:
                raise laws.MismatchError(
                    f"law has dimension {given.dim} but the file's points have {meta['dim']}"
                )
            return _unpack_grid(given, meta, arrays)
        law = laws.decode(meta["law"], meta["r"], arrays, given)
        if kind == "scalar":
            return _unpack_scalar(law, meta["r"], meta["rule"], arrays, "")
        return (_unpack_sampled if kind == "sampled" else _unpack_product)(law, meta, arrays)
