"""Laws as plain data: a JSON description, and arrays under a common prefix."""

import hashlib
import json
from typing import Any

import numpy as np

from .._kernels.polynomial import TERMS
from .._laws import from_text, resolve
from .._laws.base import Law
from .._laws.composite import BlockLaw, MixedLaw
from .._laws.kde import KernelLaw
from .._laws.sampled import DataLaw, DrawnLaw, EllipticalLaw, IndependentLaw
from .._laws.scalar import LatticeLaw, ScalarLaw, StoredLaw
from .._laws.tables import Doubt, Tabulated, assemble
from .._laws.user import Empirical
from .._progress import silent
from .._sequences.scalar import ScalarSequence
from .stored import AbsentLaw

Arrays = dict[str, Any]


def encode(law: Law, r: float, arrays: Arrays, prefix: str = "law") -> dict[str, Any]:
    """Describe a law as it serves the order r, and add its arrays to ``arrays``."""
    if isinstance(law, LatticeLaw) and law.text:  # its table can be huge, and its text is exact
        return {"kind": "text", "name": law.name, "text": law.text}
    if isinstance(law, ScalarLaw):
        table, doubt = law.tabulated(r)
        arrays[f"{prefix}_lo"], arrays[f"{prefix}_mass"] = table.lo, table.mass
        if len(table.panel):
            arrays[f"{prefix}_hi"], arrays[f"{prefix}_density"] = table.hi, table.panel[:, :TERMS]
        mixed = len(table.panel) and np.any(table.lo == table.hi)
        return {
            "kind": "mixed table" if mixed else "table", "name": law.name, "text": law.text,
            "loc": table.loc, "scale": table.scale, "doubt": list(map(float, doubt)),
        }  # fmt: skip
    if isinstance(law, IndependentLaw):
        distinct = list({id(axis): axis for axis in law.axes}.values())
        return {
            "kind": "independent", "name": law.name, "text": law.text, "scalar": law.is_scalar,
            "laws": [encode(axis, r, arrays, f"{prefix}{i}") for i, axis in enumerate(distinct)],
            "axes": [distinct.index(axis) for axis in law.axes],
        }  # fmt: skip
    if isinstance(law, EllipticalLaw):
        arrays[f"{prefix}_mean"], arrays[f"{prefix}_factor"] = law.mean, law.factor
        return {"kind": "elliptical", "name": law.name, "df": law.df if law.df < np.inf else None}
    if isinstance(law, DataLaw):
        arrays[f"{prefix}_rows"] = law.rows
        return {"kind": "data", "name": law.name, "scalar": law.is_scalar}
    if isinstance(law, KernelLaw):
        arrays[f"{prefix}_rows"], arrays[f"{prefix}_factor"] = law.data.rows, law.noise.factor
        return {"kind": "kde", "name": law.name}
    if isinstance(law, BlockLaw | MixedLaw):
        parts = [encode(part, r, arrays, f"{prefix}{i}_") for i, part in enumerate(law.laws)]
        if isinstance(law, BlockLaw):
            return {"kind": "blocks", "name": law.name, "laws": parts}
        arrays[f"{prefix}_weights"] = law.weights
        return {"kind": "mixture", "name": law.name, "laws": parts}
    assert isinstance(law, DrawnLaw | AbsentLaw)
    arrays[f"{prefix}_signature"] = law.signature
    return {"kind": "sampler", "name": law.name}


def version_for(about: dict[str, Any]) -> int:
    """Return the first format version that can hold a law so described."""
    own = 2 if about.get("kind") in ("mixed table", "kde", "blocks", "mixture") else 1
    return max([own, *map(version_for, about.get("laws", []))])


def decode(
    about: dict[str, Any], r: float, arrays: Arrays, given: Law | None = None, prefix: str = "law"
) -> Law:
    """Rebuild a law. ``given`` is the user's word for what it was, and must agree."""
    law = _decode(about, r, arrays, given, prefix)
    law.name = about["name"]
    if given is not None and not _agree(law, given, r):
        raise MismatchError(f"law is {given.name}, but the file was made for another: {law.name}")
    return law if given is None else _completed(law, given)


def _completed(stored: Any, given: Any) -> Any:
    """Put the samplers of a law that agrees with a stored one where the file has none."""
    if isinstance(stored, BlockLaw | MixedLaw):
        stored.laws = list(map(_completed, stored.laws, given.laws))
    return given if isinstance(stored, AbsentLaw) else stored


class MismatchError(ValueError):
    """The law that a user passes is not the one in the file."""


def _decode(about: dict[str, Any], r: float, arrays: Arrays, given: Law | None, prefix: str) -> Law:
    match about["kind"]:
        case "text":
            lattice = from_text(about["text"])
            if isinstance(lattice, LatticeLaw):
                lattice.is_strict = False
            return lattice
        case "table" | "mixed table":
            lo, mass = (np.array(arrays[f"{prefix}_{name}"], np.float64) for name in ("lo", "mass"))
            hi = np.array(arrays.get(f"{prefix}_hi", lo), np.float64)
            density = arrays.get(f"{prefix}_density", np.empty((0, TERMS)))
            shaped = lo.shape == hi.shape == mass.shape == (len(lo),) and len(density) in (
                0,
                len(lo),
            )
            if not (shaped and mass.min() > 0 and np.all(lo <= hi) and np.all(hi[:-1] <= lo[1:])):
                raise ValueError("its law is inconsistent")
            table = assemble(lo, hi, mass, density, r, about["loc"], about["scale"])
            try:
                original = from_text(about["text"]) if about["text"] else given
            except ValueError:  # this scipy no longer knows the name; the table is enough
                original = None
            stored = Tabulated(table, Doubt(*about["doubt"]))
            return StoredLaw(
                about["name"], stored, original if isinstance(original, ScalarLaw) else None
            )
        case "independent":
            parts = getattr(given, "axes", [given] if about["scalar"] else [])
            hints = dict(zip(about["axes"], parts, strict=False))
            laws: list[Any] = [
                _decode(part, r, arrays, hints.get(i), f"{prefix}{i}")
                for i, part in enumerate(about["laws"])
            ]
            return IndependentLaw([laws[i] for i in about["axes"]], is_scalar=about["scalar"])
        case "elliptical":
            return EllipticalLaw(
                arrays[f"{prefix}_mean"], arrays[f"{prefix}_factor"], about["df"] or np.inf
            )
        case "data":
            return _data(arrays[f"{prefix}_rows"], about["scalar"])
        case "kde":
            data = _data(arrays[f"{prefix}_rows"], False)
            return KernelLaw(about["name"], data, arrays[f"{prefix}_factor"])
        case "blocks" | "mixture":
            hints = dict(enumerate(getattr(given, "laws", [])))
            laws = [
                _decode(part, r, arrays, hints.get(i), f"{prefix}{i}_")
                for i, part in enumerate(about["laws"])
            ]
            if about["kind"] == "blocks":
                return BlockLaw(laws)
            return MixedLaw(about["name"], laws, arrays[f"{prefix}_weights"])
        case "sampler":
            return AbsentLaw(about["name"], arrays[f"{prefix}_signature"])
    raise ValueError(f"its law is of an unknown kind, {about['kind']!r}")


def _data(rows: Any, is_scalar: bool) -> DataLaw:
    law = DataLaw(rows[:1, 0] if is_scalar else rows[:1, :-1], None)
    law.rows = np.array(rows, np.float64)
    return law


def _agree(stored: Law, given: Law, r: float) -> bool:
    """Compare two laws by a few figures, loosely enough to hold across machines."""
    if stored.dim != given.dim:
        return False
    if isinstance(stored, BlockLaw | MixedLaw):
        if not isinstance(given, type(stored)) or len(given.laws) != len(stored.laws):
            return False
        weights = [getattr(law, "weights", 1) for law in (stored, given)]
        pairs = zip(stored.laws, given.laws, strict=True)
        return np.allclose(weights[0], weights[1], atol=0) and all(_agree(*p, r) for p in pairs)
    if isinstance(stored, IndependentLaw):
        parts = getattr(given, "axes", [given])
        return len(parts) == stored.dim and all(
            _agree(a, b, r) for a, b in zip(stored.axes, parts, strict=True)
        )
    figures = [_figures(law, r) for law in (stored, given)]
    return figures[0].shape == figures[1].shape and np.allclose(
        figures[0], figures[1], rtol=1e-7, atol=0
    )


def _figures(law: Law, r: float) -> Any:
    if isinstance(law, DataLaw) and law.is_scalar:
        law = resolve(Empirical(law.rows[:, 0], law.rows[:, 1]))
    if isinstance(law, ScalarLaw):
        seq = ScalarSequence(law, r)
        seq._extend(4, silent)
        return np.append(seq.errors, abs(seq.points[0]) + seq.errors[0])
    arrays: Arrays = {}
    encode(law, r, arrays)
    return np.concatenate([np.ravel(a) for a in arrays.values()] + [[1 / getattr(law, "df", 1)]])


def digest(law: Law, r: float) -> str:
    """Return text that is the same for the same law."""
    if law.text:
        return law.text
    arrays: Arrays = {}
    about = encode(law, r, arrays)
    content = b"".join(np.ascontiguousarray(a).tobytes() for a in arrays.values())
    return f"{law.name} ({hashlib.sha256(json.dumps(about).encode() + content).hexdigest()[:12]})"
